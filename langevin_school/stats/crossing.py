"""Locating where a sampled curve crosses a level, or zero."""

import numpy as np

from langevin_school.core.arrays import Array


def first_crossing(x: Array, y: Array, level: float) -> float:
    """Where `y` first rises through `level`, by linear interpolation; NaN if it never does."""
    rises = np.flatnonzero((y[:-1] < level) & (y[1:] >= level))
    if not len(rises):
        return np.nan
    k = rises[0]
    return float(np.interp(level, y[k : k + 2], x[k : k + 2]))


def best_split(curve: Array, level: float) -> int | None:
    """The k after which a noisy curve is best said to have changed sides of `level`, if any."""
    sides = np.sign(curve - level)
    before = np.cumsum(sides)[:-1]
    score = np.abs(sides.sum() - 2 * before)  # the sum of the signs after k, less that up to k
    score[sides[:-1] == sides[1:]] = -1  # the curve must change sides there
    best = int(score.argmax())
    return best if score[best] > abs(sides.sum()) else None


def rising_passage(x: Array, curve: Array, level: float) -> float:
    """Where a noisy curve rises through a level, at its `best_split`; NaN if it does not."""
    k = best_split(curve, level)
    if k is None or curve[k] > curve[k + 1]:
        return np.nan
    return float(np.interp(level, curve[k : k + 2], x[k : k + 2]))


def fitted_zero(x: Array, y: Array) -> float:
    """The zero of a line fitted to noisy points."""
    gradient, intercept = np.polyfit(x, y, 1)
    return float(-intercept / gradient)


def parabola_zero(x: Array, y: Array) -> float:
    """The zero of a parabola fitted to noisy points, by one Newton step from the line's zero."""
    zero = fitted_zero(x, y)
    height = np.polyfit(x - zero, y, 2)[-1]
    return float(zero - height / slope(x, y))


def slope(x: Array, y: Array) -> float:
    """The slope of the least-squares line."""
    return float(np.polyfit(x, y, 1)[0])
