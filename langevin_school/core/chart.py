"""The data of a figure. Claims say what to show; `plots` draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from langevin_school.core.estimate import Estimate

Numbers = Sequence[float] | np.ndarray


@dataclass(frozen=True)
class Trace:
    """Measured points (with intervals), a theory's line, or a mark across the x or y axis.

    A "band" shades the stretch of the x axis from `x[0]` to `x[1]`. A "ribbon" is a line, shaded
    from `low` to `high`. "paths" are thin lines, on axes of one scale. `joined` links the
    points by a thin line.
    """

    kind: Literal["points", "line", "x", "y", "band", "ribbon", "paths"]
    label: str
    x: Numbers = ()
    y: Numbers = ()
    low: Numbers = ()
    high: Numbers = ()
    joined: bool = False


def points(label: str, x: Numbers, estimates: Sequence[Estimate]) -> Trace:
    y, low, high = np.array([(each.value, each.low, each.high) for each in estimates]).T
    return Trace("points", label, x, y, low, high)


def line(label: str, x: Numbers, y: Numbers) -> Trace:
    return Trace("line", label, x, y)


@dataclass(frozen=True)
class Chart:
    """`log` names the logarithmic axes."""

    title: str
    xlabel: str
    ylabel: str
    traces: Sequence[Trace]
    log: Literal["", "x", "y", "xy"] = ""


@dataclass(frozen=True)
class Map:
    """`values` on (x, y), in cells with these centres. Colours run from 0 to `most`."""

    title: str
    xlabel: str
    ylabel: str
    x: Numbers
    y: Numbers
    values: np.ndarray
    label: str
    most: float
