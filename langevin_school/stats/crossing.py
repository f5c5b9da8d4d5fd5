"""Where curves cross."""

import numpy as np

from langevin_school.core.arrays import Array


def first_crossing(x: Array, y: Array, level: float) -> float:
    """Where `y` first rises through `level`, by linear interpolation; NaN if it never does."""
    rises = np.flatnonzero((y[:-1] < level) & (y[1:] >= level))
    if not len(rises):
        return np.nan
    k = rises[0]
    return float(np.interp(level, y[k : k + 2], x[k : k + 2]))


def fitted_zero(x: Array, y: Array) -> float:
    """The zero of a line fitted to noisy points."""
    gradient, intercept = np.polyfit(x, y, 1)
    return float(-intercept / gradient)


def curved_zero(x: Array, y: Array) -> float:
    """The zero of a parabola fitted to noisy points, by one step from that of the line."""
    zero = fitted_zero(x, y)
    height = np.polyfit(x - zero, y, 2)[-1]
    return float(zero - height / slope(x, y))


def mismatch_weights(sizes: Array) -> Array:
    """Weights w for which sum(w R_N) is zero whenever R_N = a + b / sqrt(N), for three sizes.

    At a mean-field transition a moment ratio has that form, so the sum's zero is the crossing of
    the curves with its leading finite-size shift removed. The largest size has weight 1.
    """
    x = np.asarray(sizes, float) ** -0.5
    weights = 1 / np.array([np.prod(each - x[x != each]) for each in x])
    return weights / weights[x.argmin()]


def slope(x: Array, y: Array) -> float:
    """Of the least-squares line."""
    return float(np.polyfit(x, y, 1)[0])
