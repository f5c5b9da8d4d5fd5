"""The reports on a recording: its analysis, and a fit."""

import math

import xarray as xr
from matplotlib.figure import Figure

from langevin_school.core.chart import Chart, Map, Trace
from langevin_school.core.documents import Document
from langevin_school.core.text_table import cell
from langevin_school.figures.plot import figure_of
from langevin_school.fitting.result import Fit, rows_of
from langevin_school.fitting.summary import described, speed_against_order, tables_of
from langevin_school.observables.labels import label_in
from langevin_school.plots.charts import draw_chart
from langevin_school.plots.style import FIGURE_SIZE
from langevin_school.plots.titles import title_of
from langevin_school.report.pages import picture, render

_PICTURED = ("polarization", "group_speed", "nnd")
_MOST_POINTS = 1500


def _drawn(chart: Chart | Map) -> Figure:
    figure = Figure(figsize=FIGURE_SIZE, layout="constrained")
    draw_chart(chart, figure.add_subplot())
    return figure


def fit_page(fit: Fit) -> str:
    return render(
        "measurements",
        title=fit.title,
        lines=[*fit.understood, *fit.notes, fit.verdict],
        problems=fit.problems,
        tables=[rows_of(name, rows) for name, rows in fit.tables.items() if rows],
        images=[picture(_drawn(chart)) for chart in fit.charts],
        cell=cell,
    )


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
    return [_drawn(Chart(title_of(analysis), xlabel, ylabel, [frames]))]


def analysis_page(analysis: xr.Dataset, found: Document) -> str:
    averages = found["observables"]
    shown = [name for name in _PICTURED if name in averages and averages[name]["mean"] is not None]
    figures = [figure_of(analysis, "paths")] if "position" in analysis else []
    figures += [
        figure_of(analysis, kind, name) for name in shown for kind in ("series", "histogram")
    ]
    figures += [figure_of(analysis, "spectrum", name) for name in found["spectra"]]
    figures += _speed_against_order(analysis)
    return render(
        "measurements",
        title=found["source"],
        lines=described(found),
        problems=found["warnings"],
        tables=tables_of(found),
        images=list(map(picture, figures)),
        cell=cell,
    )
