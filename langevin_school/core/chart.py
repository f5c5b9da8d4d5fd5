"""The data of a figure. Claims say what to show; `plots` draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from langevin_school.core.estimate import Estimate

Numbers = Sequence[float] | np.ndarray


@dataclass(frozen=True)
class Trace:
    """One set of points, one line or one mark in a `Chart`.

    The functions `points` and `line` make the two commonest kinds.

    Args:
        kind: What is drawn. "points" are measurements, and "line" is a curve. "x" is an upright
            mark at `x[0]`, and "y" a level mark at `y[0]`. "band" shades the x axis from `x[0]` to
            `x[1]`. "ribbon" is a line that is shaded from `low` to `high`. "paths" are thin lines,
            on axes of one scale.
        label: Its name in the legend.
        x: The places along the x axis. A level mark needs none.
        y: The value at each place. An upright mark or a band needs none.
        low: The lower end of each value's interval. Without it, points have no error bars.
        high: The upper end of each value's interval.
        joined: Whether a thin line links the points.

    Examples:
        >>> from langevin_school import claims
        >>> level = claims.Trace("y", "predicted", y=[0.25])
        >>> level.kind, level.y
        ('y', [0.25])
    """

    kind: Literal["points", "line", "x", "y", "band", "ribbon", "paths"]
    label: str
    x: Numbers = ()
    y: Numbers = ()
    low: Numbers = ()
    high: Numbers = ()
    joined: bool = False


def points(label: str, x: Numbers, estimates: Sequence[Estimate]) -> Trace:
    """Make a trace of measured points, each with its 95% interval.

    Args:
        label: Their name in the legend.
        x: The place of each point along the x axis.
        estimates: The measurement at each place.

    Returns:
        A `Trace` of the kind "points".

    Examples:
        >>> from langevin_school import claims
        >>> found = [claims.Estimate(0.8, 0.05, 0.7, 0.9), claims.Estimate(0.5, 0.05, 0.4, 0.6)]
        >>> trace = claims.points("simulation", [0.1, 0.2], found)
        >>> trace.y.tolist(), trace.low.tolist()
        ([0.8, 0.5], [0.7, 0.4])
    """
    y, low, high = np.array([(each.value, each.low, each.high) for each in estimates]).T
    return Trace("points", label, x, y, low, high)


def line(label: str, x: Numbers, y: Numbers) -> Trace:
    """Make a trace that is a line, such as a theory's curve.

    Args:
        label: Its name in the legend.
        x: The places along the x axis, in the order in which they are joined.
        y: The value at each place.

    Returns:
        A `Trace` of the kind "line".

    Examples:
        >>> from langevin_school import claims
        >>> trace = claims.line("theory", [0.0, 0.1, 0.2], [1.0, 0.5, 0.0])
        >>> trace.kind, trace.label
        ('line', 'theory')
    """
    return Trace("line", label, x, y)


@dataclass(frozen=True)
class Chart:
    """The data of the figure that goes with a claim.

    A chart draws nothing by itself. `plot` and `write_report` draw it when they are given the
    claim's outcome. All its text is shown as it is written, and none is read as TeX.

    Args:
        title: The words above the figure.
        xlabel: The label of the x axis.
        ylabel: The label of the y axis.
        traces: The points, lines and marks, in the order of the legend.
        log: The axes that are logarithmic: "x", "y" or "xy". By default neither is.

    Examples:
        >>> from langevin_school import claims
        >>> theory = claims.line("theory", [8, 64, 512], [0.5, 0.0625, 0.0078])
        >>> chart = claims.Chart("Disorder", "number of fish N", "order", [theory], log="xy")
        >>> [trace.label for trace in chart.traces]
        ['theory']
    """

    title: str
    xlabel: str
    ylabel: str
    traces: Sequence[Trace]
    log: Literal["", "x", "y", "xy"] = ""


@dataclass(frozen=True)
class Map:
    """The data of a heat map: `values` on (x, y), in cells with the centres `x` and `y`.

    Colours run from 0 to `most`.
    """

    title: str
    xlabel: str
    ylabel: str
    x: Numbers
    y: Numbers
    values: np.ndarray
    label: str
    most: float
