"""Writing a result's reports."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from langevin_school.core import files, keeping, results
from langevin_school.core.errors import InputError, alert
from langevin_school.fitting.result import Fit
from langevin_school.fitting.summary import findings
from langevin_school.models.model_file import model_text
from langevin_school.report.junit import junit
from langevin_school.report.measurements import analysis_page, fit_page
from langevin_school.report.run import run_findings, run_page
from langevin_school.report.scorecard import scorecard_page
from langevin_school.runs.storage import save
from langevin_school.verdicts.claim import Outcome
from langevin_school.verdicts.scorecard import REPORT_VERSION, Scorecard

NAMES = ("report.json", "report.xml", "report.html")
_OF_A_FIT = "The next fit in this folder replaces this file."
# A key that tells each kind of report from those after it.
_KINDS = {
    "claims": "verdicts",
    "problems": "a fit",
    "spectra": "an analysis",
    "observables": "a run",
}


def _kind_of(report: Any) -> str | None:
    keys = report if isinstance(report, dict) else ()
    return next((kind for key, kind in _KINDS.items() if key in keys), None)


def _keep_another_kind(paths: list[Path], found: dict[str, Any]) -> None:
    """If the folder holds a report of something else, set all of its files aside."""
    try:
        kind = _kind_of(json.loads(paths[0].read_bytes()))
    except (OSError, ValueError, RecursionError):
        return
    if kind != _kind_of(found):
        kept = [files.set_aside(path).name for path in paths if path.exists()]
        alert(
            f"{str(paths[0].parent)!r} held a report of {kind or 'something else'}, which is kept "
            f"as {', '.join(kept)}"
        )


def _is_of_a_fit(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.readline().startswith(f"# {_OF_A_FIT}".encode())
    return False


def _write_model(fit: Fit, path: Path) -> None:
    """An earlier fit's model must not be taken for this one's, and the user's own must survive."""
    is_stale = _is_of_a_fit(path) and not keeping.is_input(path)
    try:
        text = fit.model and model_text(fit.model, f"{_OF_A_FIT} {fit.title}")
    except InputError as reason:
        alert(f"{path.name} is not written: {reason}")
        text = None
    is_in_the_way = path.exists() and not is_stale if text else is_stale
    if is_in_the_way:
        alert(f"{str(path)!r} is not this fit's model, and is kept as {files.set_aside(path).name}")
    if text:
        files.write_text(path, text)


def write_report(
    result: Scorecard | Outcome | Fit | xr.Dataset, folder: str | os.PathLike[str]
) -> Path:
    """Write report.json and a self-contained report.html.

    Args:
        result: A scorecard or one outcome of `judge`, which also get report.xml (JUnit); a fit,
            which also gets model.toml; a run; or an analysis, which also gets analysis.nc.
        folder: Where to write. It is made if need be.

    Returns:
        The path of the HTML page.
    """
    if isinstance(result, Outcome):
        result = Scorecard(result.chart.title, None, 1.0, (result,))
    is_run = isinstance(result, xr.Dataset) and str(result.attrs.get("kind")) == "run"
    if not isinstance(result, Scorecard | Fit):
        results.require(result, "run" if is_run else "analysis", "observe")
    as_json, as_xml, as_html = files.in_folder(Path(folder), NAMES)
    if isinstance(result, xr.Dataset):
        found = run_findings(result) if is_run else findings(result)
    else:
        found = result.to_dict()
    _keep_another_kind([as_json, as_xml, as_html], found)
    files.write_text(as_json, files.as_json({"format_version": REPORT_VERSION, **found}) + "\n")
    if isinstance(result, Scorecard):
        files.write_text(as_xml, junit(result))
        page = scorecard_page(result)
    elif isinstance(result, Fit):
        page = fit_page(result)
        _write_model(result, Path(folder) / "model.toml")
    elif is_run:
        page = run_page(result, found)
    else:
        save(result, Path(folder) / "analysis.nc")
        page = analysis_page(result, found)
    files.write_text(as_html, page)
    return as_html
