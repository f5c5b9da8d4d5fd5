"""A `Chart`: measured points, theories' lines and marks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from langevin_school.core.chart import Chart, Map, Trace
from langevin_school.plots.style import DASHES, MARKERS, colour, finish, plain


def _trace(ax: Axes, trace: Trace, index: int, among_kind: int) -> None:
    look: dict[str, Any] = {"color": colour(index), "label": plain(trace.label)}
    dashes = DASHES[among_kind % len(DASHES)]
    if trace.kind == "points":
        y, errors = np.asarray(trace.y), None
        if len(trace.low):
            errors = np.maximum([y - trace.low, trace.high - y], 0)
        marker = MARKERS[among_kind % len(MARKERS)]
        ax.errorbar(trace.x, y, errors, fmt=marker, ms=3.5, lw=1, zorder=3, **look)
        if trace.joined:
            order = np.argsort(trace.x)
            ax.plot(np.asarray(trace.x)[order], y[order], lw=0.7, color=look["color"])
    elif trace.kind == "band":
        ax.axvspan(trace.x[0], trace.x[1], alpha=0.25, lw=0, **look)
    elif trace.kind == "ribbon":
        ax.plot(trace.x, trace.y, ls=dashes, lw=1.4, **look)
        ax.fill_between(trace.x, trace.low, trace.high, color=look["color"], alpha=0.25, lw=0)
    elif trace.kind == "paths":
        ax.plot(trace.x, trace.y, lw=0.8, **look)
        ax.set_aspect("equal", adjustable="datalim")
    elif trace.kind == "line":
        ax.plot(trace.x, trace.y, ls=dashes, lw=1.4, **look)
    elif trace.kind == "x":
        ax.axvline(trace.x[0], ls=dashes, lw=1.2, **look)
    else:
        ax.axhline(trace.y[0], ls=dashes, lw=1.2, **look)


def _draw_map(chart: Map, ax: Axes) -> Axes:
    cells = ax.pcolormesh(chart.x, chart.y, chart.values.T, vmin=0, vmax=chart.most)
    ax.figure.colorbar(cells, ax=ax, label=plain(chart.label))
    ax.set_aspect("equal")
    return finish(ax, chart.title, chart.xlabel, chart.ylabel)


def draw_chart(chart: Chart | Map, ax: Axes) -> Axes:
    """Points and ribbons carry their 95% intervals."""
    if isinstance(chart, Map):
        return _draw_map(chart, ax)
    for index, trace in enumerate(chart.traces):
        _trace(ax, trace, index, sum(each.kind == trace.kind for each in chart.traces[:index]))
    for name in chart.log:
        ax.set(**{f"{name}scale": "log"})
        axis = ax.xaxis if name == "x" else ax.yaxis
        low, high = axis.get_view_interval()
        axis.set_minor_formatter(NullFormatter())
        if high < 100 * low:  # too short a range for the powers of ten alone
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 4 * low else range(1, 10)))
            axis.set_major_formatter(ScalarFormatter())
    return finish(ax, chart.title, chart.xlabel, chart.ylabel)
