"""Finite-size scaling of an order parameter m, from its moments on a grid.

Near a continuous transition at p_c, with x = (p - p_c) N^a,

    <m^4>/<m^2>^2 = R(x),    <m> = N^-b M(x),    N (<m^2> - <m>^2) = N^c X(x).

Mean-field theory has a = 1/2, b = 1/4 and c = 1/2.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.stats.crossing import best_split, fitted_zero, slope
from langevin_school.stats.means import jackknife, jackknife_all
from langevin_school.transitions.moment_ratio import moment_ratio

NAMES = ("critical", "inverse_nu", "beta_over_nu", "gamma_over_nu")


def variance(moments: Array) -> Array:
    """The variance of m, from moments whose last axis begins with <m> and <m^2>."""
    return moments[..., 1] - moments[..., 0] ** 2


def order_exponent(place: float, x: Array, sizes: Sequence[int], samples: Array) -> float:
    """The power of N with which <m^2> falls at x = `place`, between the two largest sizes.

    `samples` has the axes (replica, size, x, moment), and its moments end with <m^2> and <m^4>.
    """
    squares = np.log(samples.mean(axis=0)[-2:, :, -2])
    return -slope(np.log(sizes[-2:]), np.array([np.interp(place, x, each) for each in squares]))


def _window(curve: Array, level: float, half_width: float, least: int) -> slice | None:
    """At least `least` points about a crossing of the level: those within `half_width` of it."""
    k = best_split(curve, level)
    if k is None or len(curve) < least:
        return None
    low, high = k, k + 2
    while low > 0 and abs(curve[low - 1] - level) < half_width:
        low -= 1
    while high < len(curve) and abs(curve[high] - level) < half_width:
        high += 1
    while high - low < least:
        # Widen the side that has fewer points, unless it has reached its end of the curve.
        has_fewer_below = k - low < high - k - 1
        if low > 0 and (has_fewer_below or high == len(curve)):
            low -= 1
        else:
            high += 1
    return slice(low, high)


def level_crossing(x: Array, samples: Array, by_ratio: bool, level: float) -> Estimate | None:
    """The x at which the moment ratio (if `by_ratio`) or <m> crosses a level.

    `samples` has the axes (replica, x, moment). With one replica the interval is NaN.
    """

    def curve(moments: Array) -> Array:
        return moment_ratio(moments) if by_ratio else moments[..., 0]

    mean = curve(samples.mean(axis=0))
    near = _window(mean, level, 0.2, 2) if len(x) > 1 else None
    if near is None:
        return None

    def zero(moments: Array) -> float:
        return float(np.clip(fitted_zero(x[near], curve(moments)[near] - level), x[0], x[-1]))

    if len(samples) == 1:
        return Estimate(zero(samples[0]), np.nan, np.nan, np.nan)
    return jackknife(zero, samples)


class _Curves:
    """Local fits about the crossing. Their windows are fixed once, so the jackknife is smooth."""

    def __init__(self, x: Array, sizes: Array, mean: Array) -> None:
        self.x, self.sizes = x, sizes
        ratios = moment_ratio(mean)
        span = np.ptp(ratios[-1])
        # Far from the transition all curves lie together, so the crossing is sought on the rise.
        rise = np.abs(ratios[-1] - (ratios[-1].min() + span / 2)) < 0.45 * span
        rise = np.convolve(rise, [1, 1, 1], "same") > 0  # with one more point on either side
        gap = (ratios[-1] - ratios[0])[rise]
        k = best_split(gap, 0.0) if rise.sum() > 1 else None
        if k is None:
            raise NotApplicableError("the moment ratios of the sizes do not cross in this range")
        share = gap[k] / (gap[k] - gap[k + 1])
        self.guess = float(np.interp(share, [0, 1], x[rise][k : k + 2]))
        level = float(np.interp(self.guess, x, ratios[-1]))
        windows = [_window(each, level, 0.3 * span, 4) for each in ratios]
        if None in windows:
            raise NotApplicableError("each size needs four points about the crossing")
        if np.count_nonzero(np.abs(ratios[-1] - level) < 0.3 * span) < 3:
            raise NotApplicableError("the grid is too coarse for the largest size's transition")
        self.windows = windows

    def _fits(self, curves: Array) -> list[Polynomial]:
        return [
            Polynomial.fit(self.x[near], curve[near], min(3, len(curve[near]) - 2))
            for near, curve in zip(self.windows, curves, strict=True)
        ]

    def estimates(self, moments: Array, first: int, last: int) -> Array:
        """The critical value and the exponents (`NAMES`), from the sizes `first` to `last`.

        `moments` has the axes (size, x, moment).
        """
        used, ratios = slice(first, last + 1), self._fits(moment_ratio(moments))
        near = self.x[self.windows[last]]
        # The crossing is sought over twice the width of the largest size's window.
        fine = np.linspace(1.5 * near[0] - 0.5 * near[-1], 1.5 * near[-1] - 0.5 * near[0], 801)
        gap = ratios[last](fine) - ratios[first](fine)
        changes = np.flatnonzero(np.diff(gap > 0))
        if not len(changes):
            raise NotApplicableError("the crossing is lost in the noise: sample for longer")
        k = changes[np.abs(fine[changes] - self.guess).argmin()]
        critical = fitted_zero(fine[k : k + 2], gap[k : k + 2])
        logs = np.log(self.sizes[used])
        steepness = np.log([abs(fit.deriv()(critical)) for fit in ratios[used]])
        order, spread = (
            np.array([fit(critical) for fit in self._fits(np.log(each))[used]])
            for each in (moments[..., 0], variance(moments))
        )
        # At the transition these three are powers of N, whose exponents give a, b and c.
        exponents = (slope(logs, steepness), -slope(logs, order), 1 + slope(logs, spread))
        return np.array([critical, *exponents])


def remaining_drift_factor(sizes: Array) -> float:
    """The finite-size drift still to come, as a multiple of the drift that was seen.

    The drift seen is that from the smaller half of the sizes to the larger half. Corrections to
    scaling are assumed to fall as 1/sqrt(N).
    """
    return float(1 / np.expm1(np.log(sizes[-1] / sizes[0]) / 4))


def scaling_estimates(x: Array, sizes: Array, samples: Array) -> dict[str, Estimate]:
    """The critical value and the exponents, from the larger half of the sizes.

    `samples` has the axes (replica, size, x, moment).
    `stderr` is statistical. The interval is also widened by the drift that remains, judged from
    the smaller half's estimate as if corrections fell as 1/sqrt(N).
    """
    curves, logs = _Curves(x, sizes, samples.mean(axis=0)), np.log(sizes)
    # The size nearest the middle, in the logarithm, ends the lower half and begins the upper.
    middle = 1 + int(np.abs(logs[1:-1] - (logs[0] + logs[-1]) / 2).argmin())
    lower, upper = pairwise((0, middle, len(sizes) - 1))
    found = jackknife_all(lambda moments: curves.estimates(moments, *upper), samples)
    earlier = curves.estimates(samples.mean(axis=0), *lower)
    to_come = remaining_drift_factor(sizes)
    estimates = {}
    for name, each, before in zip(NAMES, found, earlier, strict=True):
        drift = float(abs(each.value - before) * to_come)
        estimates[name] = Estimate(each.value, each.stderr, each.low - drift, each.high + drift)
    return estimates
