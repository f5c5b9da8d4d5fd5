"""Writing a result's reports."""

import os
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from langevin_school.core import files, reports, results
from langevin_school.core.errors import InputError, alert
from langevin_school.fitting.result import Fit
from langevin_school.fitting.summary import findings
from langevin_school.models.model_file import model_text
from langevin_school.report.junit import junit
from langevin_school.report.measurements import analysis_page, fit_page, run_findings, run_page
from langevin_school.report.scorecard import scorecard_page
from langevin_school.runs.saving.storage import as_netcdf
from langevin_school.verdicts.outcome import Outcome
from langevin_school.verdicts.scorecard import REPORT_VERSION, Scorecard

Reportable = Scorecard | Outcome | Fit | xr.Dataset

_MODEL_FILE_NOTE = "The next fit in this folder replaces this file, unless you have changed it."


def _files_of(result: Reportable) -> tuple[str, dict[str, str | bytes]]:
    """The kind of a result's report, and the content of each of its files by name."""
    if isinstance(result, Outcome):
        result = Scorecard(result.chart.title, None, 1.0, (result,))
    more: dict[str, str | bytes] = {}
    found: Mapping[str, object]
    if isinstance(result, Scorecard):
        kind, found, page = reports.OF_VERDICTS, result.to_dict(), scorecard_page(result)
        more["report.xml"] = junit(result)
        if result.sweep is not None:
            more[reports.SWEEP] = as_netcdf(result.sweep)
    elif isinstance(result, Fit):
        kind, found, page = reports.OF_A_FIT, result.to_dict(), fit_page(result)
        try:
            if result.model:
                more["model.toml"] = model_text(result.model, f"{_MODEL_FILE_NOTE} {result.title}")
        except InputError as reason:
            alert(f"model.toml is not written: {reason}")
    elif isinstance(result, xr.Dataset) and str(result.attrs.get("kind")) == "run":
        results.require(result, "run", "observe")
        of_run = run_findings(result)
        kind, found, page = reports.OF_A_RUN, of_run, run_page(result, of_run)
    else:
        results.require(result, "analysis", "observe")
        of_analysis = findings(result)
        kind, found, page = reports.OF_AN_ANALYSIS, of_analysis, analysis_page(result, of_analysis)
        more["analysis.nc"] = as_netcdf(result)
    as_json = files.as_json({"format_version": REPORT_VERSION, **found}) + "\n"
    return kind, {"report.json": as_json, **more, "report.html": page}


def write_reports(by_folder: Mapping[Path, Reportable]) -> list[Path]:
    """Write reports of one kind, all of them or none. Returns the paths of their pages."""
    contents: dict[Path, bytes] = {}
    for folder, result in by_folder.items():
        kind, own = _files_of(result)
        for path, each in zip(files.in_folder(folder, own), own.values(), strict=True):
            contents[path] = files.printable(each).encode() if isinstance(each, str) else each
    outdated = [path for folder in by_folder for path in reports.outdated(folder, contents)]
    files.write_together(contents, kind, outdated)
    return [folder / "report.html" for folder in by_folder]


def write_report(
    result: Scorecard | Outcome | Fit | xr.Dataset, folder: str | os.PathLike[str]
) -> Path:
    """Write a report for people, report.html, and the same findings for programs, report.json.

    The page holds its own figures and needs no network, so it can be sent as one file. Either all
    of the report's files are written or none is. An unchanged report on the same kind of result is
    replaced. Any other file that is in the way is kept under another name, with a warning, and so
    is what remains of an earlier report.

    Args:
        result: What to report on. A scorecard (from `compare`, `validate` or `run_study`) or one
            outcome (from `judge`) also gets report.xml, in the JUnit format that CI servers read.
            A study with a sweep also gets study.nc, and a fit that gives a model model.toml. An
            analysed recording (from `analyze`) also gets analysis.nc. A run gets the two files
            alone.
        folder: The folder to write in. It is made if it does not exist.

    Returns:
        The path of report.html.

    Examples:
        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Vicsek(box=5), 20, steps=400, burn_in=100, replicas=8, seed=1)
        >>> outcome = ls.judge(run, "polarization", predicted=1.0, tolerance="10%")
        >>> page = ls.write_report(outcome, "report")
        >>> sorted(path.name for path in page.parent.iterdir())
        ['report.html', 'report.json', 'report.xml']
    """
    return write_reports({Path(folder): result})[0]
