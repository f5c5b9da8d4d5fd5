"""The report on a run: its averages, the warnings about them, and each series."""

from typing import TypedDict

import xarray as xr

from langevin_school.core import results
from langevin_school.core.errors import held_warnings, warn
from langevin_school.core.text_table import cell
from langevin_school.figures.plot import figure_of
from langevin_school.figures.rebuilding import described
from langevin_school.fitting.result import rows_of
from langevin_school.plots.titles import title_of
from langevin_school.report.pages import picture, render
from langevin_school.runs.summary import Summary, summarize


class RunFindings(TypedDict):
    """The JSON report on a run."""

    source: str
    replicas: int
    records: int
    burn_in: float
    warnings: list[str]
    observables: Summary


def _source(run: xr.Dataset) -> str:
    """The model as the command line takes it, and the number of fish."""
    n = results.size_at(run)
    return ", ".join(filter(None, (results.label_of(run), f"N = {n}" if n else "")))


def run_findings(run: xr.Dataset) -> RunFindings:
    with held_warnings() as warnings:
        observables = summarize(run)
    for message in warnings:
        warn(message)
    return {
        "source": _source(described(run)),
        "replicas": run.sizes.get("replica", 1),
        "records": run.sizes["time"],
        "burn_in": run.attrs["burn_in"],
        "warnings": list(warnings),
        "observables": observables,
    }


def run_page(run: xr.Dataset, found: RunFindings) -> str:
    names = [name for name, each in found["observables"].items() if each["mean"] is not None]
    figures = [figure_of(run, kind, name) for name in names for kind in ("series", "histogram")]
    size = "Replicas: {replicas}. Records of each: {records}. Burn-in: {burn_in:g}.".format(**found)
    return render(
        "measurements",
        title=title_of(described(run)),
        lines=[size, "Each time average has a 95% interval from low to high."],
        problems=found["warnings"],
        tables=[rows_of("observable", found["observables"])],
        images=list(map(picture, figures)),
        cell=cell,
    )
