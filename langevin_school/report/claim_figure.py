"""The figure of a claim: its evidence, and under it the test itself."""

import math
import textwrap
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from langevin_school.core.chart import Chart
from langevin_school.plots.charts import draw_chart
from langevin_school.plots.style import colour, wrapped
from langevin_school.verdicts.outcome import Outcome, allowed, form_of

# A narrow figure has large letters for its size, and so can still be read on a phone.
FIGURE_WIDTH, DPI = 4.6, 130
_LINE_LENGTH = 52  # letters across that width
_UPRIGHT_LENGTH = 36  # letters up the side of the evidence
_LINE_HEIGHT = 0.18  # inches


def _wrapped(text: str, lines: int, length: int = _LINE_LENGTH) -> str:
    return wrapped(text, length, lines)


def shade_allowed(lower: float, upper: float, ax: Axes) -> None:
    """Shade in green the band that a claim allows."""
    ax.axvspan(lower, upper, color=colour(2), alpha=0.17, lw=0, zorder=0)


def _strip_caption(outcome: Outcome) -> str:
    form = form_of(outcome)
    if form == "trend":
        return "black: pairs of runs in which the trend holds\ngreen: over half"
    if form == "one_run":
        return "black: our median; orange: the paper's run\ngreen: our central 95% on that side"
    green = "green: allowed, around the prediction" if form == "value" else "green: allowed"
    return f"black: {_wrapped(outcome.quantity, 1, _LINE_LENGTH - 7)}\n{green}"


def draw_verdict(outcome: Outcome, ax: Axes) -> Axes:
    """Draw the measured interval against the band that the claim allows."""
    form, (lower, upper) = form_of(outcome), allowed(outcome)
    if form == "one_run":  # only the edge on the printed value's side is known
        above = outcome.predicted > outcome.measured
        lower, upper = (outcome.measured, upper) if above else (lower, outcome.measured)
        ax.plot([outcome.predicted], [0], "D", color=colour(1), ms=5, zorder=3)
    elif form in ("trend", "over"):  # a bound is stated from its limit, which is the prediction
        upper = max(outcome.predicted, outcome.measured)
    elif form in ("gap", "under"):
        lower = min(outcome.predicted, outcome.measured)
    elif form == "value":
        ax.axvline(outcome.predicted, color=colour(2), lw=1.2)
    if np.isfinite([lower, upper]).all():
        shade_allowed(lower, upper, ax)
    ax.plot(outcome.interval, [0, 0], color="black", lw=1.5)
    ax.plot([outcome.measured], [0], "o", color="black", ms=4, clip_on=False)
    ax.locator_params("x", nbins=5)
    if form == "trend":
        ax.set_xlim(0, 1)
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(yticks=[], ylim=(-1, 1))
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.set_xlabel(_strip_caption(outcome), fontsize=9)
    ax.tick_params(labelsize=9)
    return ax


def _move_legend_above(ax: Axes, figure: Figure, top: float, columns: int) -> None:
    """Move the legend above the axes, since in so narrow a figure it would cover the data."""
    inside = ax.get_legend()
    if inside is None:
        return
    inside.remove()
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(
        handles,
        [textwrap.fill(each, _LINE_LENGTH, max_lines=2) for each in labels],
        loc="upper left",
        bbox_to_anchor=(0.01, top),
        ncols=columns,
        frameon=False,
        fontsize=9,
        labelspacing=0.3,
        borderaxespad=0.2,
    )


def _height_of(text: str) -> float:
    return _LINE_HEIGHT * len(text.splitlines())


def chart_figure(chart: Chart, outcome: Outcome | None = None) -> Figure:
    """A figure of a chart: its title, legend and evidence, and under them any `outcome`'s test.

    It is laid out by hand, in inches, which is much quicker than a layout engine.
    """
    title, xlabel = _wrapped(chart.title, 3), _wrapped(chart.xlabel, 2, _LINE_LENGTH - 8)
    ylabel = _wrapped(chart.ylabel, 3, _UPRIGHT_LENGTH)
    columns = 2 if all(len(each.label) < _LINE_LENGTH / 2 - 4 for each in chart.traces) else 1
    legend_lines = sum(len(_wrapped(each.label, 2).splitlines()) for each in chart.traces)
    legend_height = _LINE_HEIGHT * math.ceil(legend_lines / columns) + 0.2

    # These are measured upwards from the foot of the figure, and rightwards from its left edge.
    strip_bottom, strip_height, chart_height = 0.65, 0.2, 2.5
    chart_bottom = (1.3 if outcome else 0.4) + _height_of(xlabel)
    title_bottom = chart_bottom + chart_height + legend_height
    height = title_bottom + _height_of(title) + 0.05
    left = 0.62 + max(_height_of(ylabel), _LINE_HEIGHT)
    width = FIGURE_WIDTH - left - 0.23
    figure = Figure(figsize=(FIGURE_WIDTH, height))

    def axes(bottom: float, size: float) -> Axes:
        place = (left / FIGURE_WIDTH, bottom / height, width / FIGURE_WIDTH, size / height)
        return figure.add_axes(place)

    ax = draw_chart(replace(chart, title=""), axes(chart_bottom, chart_height))
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if "x" not in chart.log:
        ax.locator_params("x", nbins=5)
    figure.text(0.03, title_bottom / height, title, va="bottom", fontsize=9)
    _move_legend_above(ax, figure, title_bottom / height, columns)
    if outcome:
        draw_verdict(outcome, axes(strip_bottom, strip_height))
    return figure
