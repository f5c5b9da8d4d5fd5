"""The reports on what was measured: a run, the analysis of a recording, and a fit."""

import math
from collections.abc import Iterable, Sequence
from typing import TypedDict

import xarray as xr
from matplotlib.figure import Figure

from langevin_school.core import results
from langevin_school.core.chart import Chart, Trace
from langevin_school.core.documents import Document
from langevin_school.core.errors import held_warnings, warn
from langevin_school.core.text_table import cell
from langevin_school.figures import rebuilding
from langevin_school.figures.plot import figure_of
from langevin_school.fitting.result import Fit, rows_of
from langevin_school.fitting.summary import described, speed_against_order, tables_of
from langevin_school.observables.labels import label_in
from langevin_school.plots.titles import title_of
from langevin_school.report.pages import embedded, render
from langevin_school.runs.summary import Summary, summarize

_PICTURED = ("polarization", "group_speed", "nnd")
_MOST_POINTS = 1500


class RunFindings(TypedDict):
    """The JSON report on a run."""

    source: str
    replicas: int
    records: int
    burn_in: float
    warnings: list[str]
    observables: Summary


def _page(
    title: str,
    lines: Sequence[str],
    problems: Sequence[str],
    tables: Sequence[object],
    figures: Iterable[Figure],
) -> str:
    """A page of paragraphs, warnings, tables and figures."""
    return render(
        "measurements",
        title=title,
        lines=lines,
        problems=problems,
        tables=tables,
        images=[(embedded(each), _alt_text(each)) for each in figures],
        cell=cell,
    )


def _alt_text(figure: Figure) -> str:
    """The labels of a figure's axes, which describe it to a reader who cannot see it."""
    ax = figure.axes[0]
    return f"{ax.get_ylabel()} against {ax.get_xlabel()}".replace("\n", " ")


def _series_and_histograms(result: xr.Dataset, names: Iterable[str]) -> list[Figure]:
    return [figure_of(result, kind, name) for name in names for kind in ("series", "histogram")]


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
        "source": _source(rebuilding.described(run)),
        "replicas": run.sizes.get("replica", 1),
        "records": run.sizes["time"],
        "burn_in": run.attrs["burn_in"],
        "warnings": list(warnings),
        "observables": observables,
    }


def run_page(run: xr.Dataset, found: RunFindings) -> str:
    names = [name for name, each in found["observables"].items() if each["mean"] is not None]
    size = "Replicas: {replicas}. Records of each: {records}. Burn-in: {burn_in:g}.".format(**found)
    lines = [size, "Each time average has a 95% interval from low to high."]
    title, table = title_of(rebuilding.described(run)), rows_of("observable", found["observables"])
    return _page(title, lines, found["warnings"], [table], _series_and_histograms(run, names))


def fit_page(fit: Fit) -> str:
    lines = [*fit.understood, *fit.notes, fit.verdict]
    tables = [rows_of(name, rows) for name, rows in fit.tables.items() if rows]
    return _page(fit.title, lines, fit.problems, tables, map(figure_of, fit.charts))


def _speed_against_order(analysis: xr.Dataset) -> list[Figure]:
    """A plot of speed against order in evenly spaced frames; none if either is constant."""
    against = speed_against_order(analysis)
    if against is None:
        return []
    names, pairs = against
    speed_name, order_name = names.split(" against ")
    order, speed = pairs[:: math.ceil(len(pairs) / _MOST_POINTS)].T
    frames = Trace("points", "one frame", order, speed)
    xlabel, ylabel = label_in(analysis, order_name), label_in(analysis, speed_name)
    return [figure_of(Chart(title_of(analysis), xlabel, ylabel, [frames]))]


def analysis_page(analysis: xr.Dataset, found: Document) -> str:
    averages = found["observables"]
    shown = [name for name in _PICTURED if name in averages and averages[name]["mean"] is not None]
    figures = [figure_of(analysis, "paths")] if "position" in analysis else []
    figures += _series_and_histograms(analysis, shown)
    figures += [figure_of(analysis, "spectrum", name) for name in found["spectra"]]
    figures += _speed_against_order(analysis)
    return _page(found["source"], described(found), found["warnings"], tables_of(found), figures)
