"""The reports on a recording: its analysis, and a fit."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from langevin_school.core.chart import Chart, Map, Trace
from langevin_school.core.text_table import cell
from langevin_school.figures.plot import figure_of
from langevin_school.fitting.result import Fit, rows_of
from langevin_school.fitting.summary import described, speed_against_order, tables_of
from langevin_school.plots.charts import draw_chart
from langevin_school.report.pages import embedded, render


def _drawn(chart: Chart | Map) -> Figure:
    figure = Figure(figsize=(6.8, 4.8), layout="constrained")
    draw_chart(chart, figure.add_subplot())
    return figure


def fit_page(fit: Fit) -> str:
    return render(
        "measurements",
        title=fit.title,
        lines=[*fit.understood, *fit.notes, fit.verdict],
        problems=fit.problems,
        tables=[rows_of(name, rows) for name, rows in fit.tables.items() if rows],
        images=[embedded(_drawn(chart)) for chart in fit.charts],
        cell=cell,
    )


def analysis_page(analysis: xr.Dataset, found: dict[str, Any]) -> str:
    shown = [
        k
        for k in ("polarization", "group_speed", "nnd")
        if found["observables"].get(k, {}).get("mean") is not None
    ]
    figures = [figure_of(analysis, "paths")] if "position" in analysis else []
    figures += [
        figure_of(analysis, kind, name) for name in shown for kind in ("series", "histogram")
    ]
    figures += [figure_of(analysis, "spectrum", name) for name in found["spectra"]]
    if against := speed_against_order(analysis):
        order, speed = against[1][:: -(-len(against[1]) // 1500)].T
        ylabel, xlabel = against[0].split(" against ")
        figures.append(
            _drawn(Chart(against[0], xlabel, ylabel, [Trace("points", "frames", order, speed)]))
        )
    return render(
        "measurements",
        title=found["source"],
        lines=described(found),
        problems=found["warnings"],
        tables=tables_of(found),
        images=list(map(embedded, figures)),
        cell=cell,
    )
