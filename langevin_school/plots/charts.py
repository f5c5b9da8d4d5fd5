"""Drawing a `Chart` (measured points, theories' lines and marks) or a `Map`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from langevin_school.core.chart import Chart, Map, Trace
from langevin_school.plots.style import DASHES, MARKERS, colour, finish, plain, upright_label


def _points(trace: Trace, tint: str, marker: str, ax: Axes) -> None:
    x, y = np.asarray(trace.x), np.asarray(trace.y)
    bars = np.maximum([y - trace.low, trace.high - y], 0) if len(trace.low) else None
    label = plain(trace.label)
    ax.errorbar(x, y, bars, fmt=marker, ms=3.5, lw=1, zorder=3, color=tint, label=label)
    if trace.joined:
        order = np.argsort(x)
        ax.plot(x[order], y[order], lw=0.7, color=tint)


def _trace(trace: Trace, index: int, among_kind: int, ax: Axes) -> None:
    """Draw one trace. `index` picks its colour, and `among_kind` its dash or marker."""
    tint, label, dashes = colour(index), plain(trace.label), DASHES[among_kind % len(DASHES)]
    match trace.kind:
        case "points":
            _points(trace, tint, MARKERS[among_kind % len(MARKERS)], ax)
        case "band":
            ax.axvspan(trace.x[0], trace.x[1], alpha=0.25, lw=0, color=tint, label=label)
        case "paths":
            ax.plot(trace.x, trace.y, lw=0.8, color=tint, label=label)
            ax.set_aspect("equal", adjustable="datalim")
        case "line" | "ribbon":
            ax.plot(trace.x, trace.y, ls=dashes, lw=1.4, color=tint, label=label)
            if trace.kind == "ribbon":
                ax.fill_between(trace.x, trace.low, trace.high, color=tint, alpha=0.25, lw=0)
        case "x":
            ax.axvline(trace.x[0], ls=dashes, lw=1.2, color=tint, label=label)
        case "y":
            ax.axhline(trace.y[0], ls=dashes, lw=1.2, color=tint, label=label)


def _tick_logarithmic(axis: Axis) -> None:
    """Number a logarithmic axis plainly, where it is too short for the powers of ten alone."""
    low, high = axis.get_view_interval()
    axis.set_minor_formatter(NullFormatter())
    if high < 100 * low:
        multiples = (1, 2, 5) if high > 4 * low else range(1, 10)
        axis.set_major_locator(LogLocator(subs=multiples))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))


def make_logarithmic(ax: Axes, names: str) -> None:
    """Make the axes that are named logarithmic: "x", "y" or "xy". Draw the data first."""
    if "x" in names:
        ax.set_xscale("log")
        _tick_logarithmic(ax.xaxis)
    if "y" in names:
        ax.set_yscale("log")
        _tick_logarithmic(ax.yaxis)


def _draw_map(chart: Map, ax: Axes) -> Axes:
    cells = ax.pcolormesh(chart.x, chart.y, chart.values.T, vmin=0, vmax=chart.most)
    ax.figure.colorbar(cells, ax=ax, label=upright_label(ax, chart.label))
    ax.set_aspect("equal")
    return finish(ax, chart.title, chart.xlabel, chart.ylabel)


def draw_chart(chart: Chart | Map, ax: Axes) -> Axes:
    """Draw a chart or a map. Points and ribbons carry their 95% intervals."""
    if isinstance(chart, Map):
        return _draw_map(chart, ax)
    for index, trace in enumerate(chart.traces):
        among_kind = sum(each.kind == trace.kind for each in chart.traces[:index])
        _trace(trace, index, among_kind, ax)
    make_logarithmic(ax, chart.log)
    return finish(ax, chart.title, chart.xlabel, chart.ylabel)
