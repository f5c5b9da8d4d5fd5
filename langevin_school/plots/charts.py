"""The figure of a claim: its evidence, and under it the test itself."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from langevin_school.claims.chart import Chart, Trace
from langevin_school.claims.claim import Outcome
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
    elif trace.kind == "line":
        ax.plot(trace.x, trace.y, ls=dashes, lw=1.4, **look)
    elif trace.kind == "x":
        ax.axvline(trace.x[0], ls=dashes, lw=1.2, **look)
    else:
        ax.axhline(trace.y[0], ls=dashes, lw=1.2, **look)


def draw_chart(chart: Chart, ax: Axes) -> Axes:
    """Points carry their 95% intervals."""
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


def draw_verdict(outcome: Outcome, ax: Axes) -> Axes:
    """The measured interval against the band that the tolerance allows."""
    centre, room, (low, high) = outcome.predicted, outcome.tolerance, outcome.interval
    ax.axvspan(centre - room, centre + room, color=colour(2), alpha=0.2, lw=0)
    ax.axvline(centre, color=colour(2), lw=1.2)
    ax.plot([low, high], [0, 0], color="black", lw=1.5)
    ax.plot([outcome.measured], [0], "o", color="black", ms=4)
    ax.set(yticks=[], ylim=(-1, 1))
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.set_xlabel(f"measured (black) and tolerance (green): {outcome.verdict}", fontsize=9)
    ax.tick_params(labelsize=8)
    return ax


def claim_figure(outcome: Outcome) -> Figure:
    figure = Figure(figsize=(6.4, 4.8))
    draw_chart(outcome.chart, figure.add_axes((0.13, 0.29, 0.84, 0.61)))
    draw_verdict(outcome, figure.add_axes((0.13, 0.1, 0.84, 0.06)))
    return figure
