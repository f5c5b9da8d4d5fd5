"""Where a transition lies, from the moment ratios of growing sizes, whatever its exponents.

In order the ratio R = <m^4>/<m^2>^2 falls towards 1 as the size grows, and in disorder it rises
towards its Gaussian value. So the curves of two sizes cross at the transition, and each size's rise
closes in on it. All is done in ln(R - 1), which is nearly straight and evenly noisy.

Samples have the axes (replica, size, probe, moment), with the moments <m^2> and <m^4>. The probes
run from order to disorder. Even replicas began in order, and odd ones in disorder.
"""

import numpy as np
from scipy import stats

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.stats.crossing import best_split, fitted_zero, slope
from langevin_school.stats.means import jackknife, jackknife_all
from langevin_school.transitions.estimator import Location
from langevin_school.transitions.finite_size import remaining_drift_factor
from langevin_school.transitions.moment_ratio import HALFWAY, moment_ratio

_DEEP_IN_ORDER = 1.08  # below this ratio the curves run together in 2D, and cross by accident
_SLOWEST = 0.25  # finite-size drift is taken to fall at least as this power of N: nu = 2 in 2D
_FALSE_ALARM = 0.005  # the chance of each sign of a first-order transition where there is none


def _excess(moments: Array) -> Array:
    return np.log(np.maximum(moment_ratio(moments) - 1, 1e-12))


def _gap(moments: Array, smaller: int) -> Array:
    """How far ln(R - 1) of the next size lies above that of this one, at each probe."""
    return _excess(moments[smaller + 1]) - _excess(moments[smaller])


def _about_the_crossing(probes: Array, samples: Array, smaller: int) -> slice | None:
    """The four probes about a pair's crossing, if it is clear of the noise."""
    gaps = jackknife_all(lambda moments: _gap(moments, smaller), samples)
    scores = np.array([each.value / max(each.stderr, 1e-12) for each in gaps])
    # The split that best puts negative gaps before it and positive ones after.
    last = int(np.cumsum(np.clip(scores, -3, 3))[:-1].argmin())
    sides = (-scores[: last + 1], scores[last + 1 :])
    if any(side.sum() < 2 * np.sqrt(len(side)) for side in sides):
        return None
    first = int(np.clip(last - 1, 0, len(probes) - 4))
    near = slice(first, first + 4)
    rise = jackknife(lambda moments: slope(probes[near], _gap(moments, smaller)[near]), samples)
    return near if rise.low > 0 else None


def by_crossing(probes: Array, sizes: Array, samples: Array) -> Location | None:
    """Where the two largest sizes' ratios cross; None unless the last two pairs clearly do.

    The interval reaches to where the crossing would end if its drift fell as 1/sqrt(N), with that
    place's own error. It is widened by what a parabola in place of a line would change.
    """
    sizes, samples = sizes[-3:], samples[:, -3:]
    before, near = (_about_the_crossing(probes, samples, smaller) for smaller in (0, 1))
    if before is None or near is None:
        return None

    def crossings(moments: Array) -> Array:
        earlier = fitted_zero(probes[before], _gap(moments, 0)[before])
        later = fitted_zero(probes[near], _gap(moments, 1)[near])
        drift = later - earlier
        return np.array([later, drift, later + remaining_drift_factor(sizes) * drift])

    last, drift, limit = jackknife_all(crossings, samples)
    mean = samples.mean(axis=0)
    if np.interp(last.value, probes, moment_ratio(mean[-1])) < _DEEP_IN_ORDER:
        return None
    gap = _gap(mean, 1)[near]
    parabola_at_crossing = np.polyval(np.polyfit(probes[near], gap, 2), last.value)
    bend = abs(parabola_at_crossing / slope(probes[near], gap))
    low, high = min(last.low, limit.low) - bend, max(last.high, limit.high) + bend
    return Location(Estimate(last.value, last.stderr, float(low), float(high)), drift.value)


def by_extrapolation(probes: Array, sizes: Array, samples: Array) -> Location:
    """Extrapolate the position of the ratio's rise to infinite N, with a drift as 1/sqrt(N).

    The interval holds the largest size's own rise, and the end of a drift that falls as N^(-1/4).
    """
    sizes, samples, level = sizes[-3:], samples[:, -3:], np.log(HALFWAY - 1)
    curves = _excess(samples.mean(axis=0))
    passed = [best_split(curve, level) for curve in curves]
    if None in passed[1:]:
        raise NotApplicableError(
            "each size loses its order at a very different value, and their ratios do not cross"
        )
    # The smallest size only shows whether the drift slows. If it rises beyond the probes, the
    # nearest of them stands in, which can only understate the slowing.
    beyond = probes[-1] if curves[0].mean() < level else probes[0]
    growth, slowest = sizes[2] / sizes[1], -np.diff(sizes**-_SLOWEST)

    def rises(moments: Array) -> Array:
        first, second, third = (
            beyond if k is None else fitted_zero(probes[k : k + 2], curve[k : k + 2] - level)
            for curve, k in zip(_excess(moments), passed, strict=True)
        )
        drift = third - second
        ends = [third + drift / (growth**power - 1) for power in (0.5, _SLOWEST)]
        too_slow = abs(drift) - abs(second - first) * slowest[1] / slowest[0]
        return np.array([third, drift, *ends, too_slow])

    last, drift, likely, farthest, too_slow = jackknife_all(rises, samples)
    if too_slow.low > 0:
        raise NotApplicableError(
            "that value keeps moving as the school grows: choose larger sizes, for these are too "
            "small or else there is no transition"
        )
    low, high = min(last.low, farthest.low), max(last.high, farthest.high)
    return Location(Estimate(likely.value, likely.stderr, low, high), drift.value)


def first_order_signs(samples: Array, gaussian_ratio: float) -> dict[str, list[int]]:
    """The signs of a first-order transition in the largest size, and the probes that show each."""
    largest, probes = samples[:, -1], samples.shape[2]
    # Where a school switches between phases, m has two peaks, and a larger ratio than either alone.
    t_threshold = stats.t.isf(_FALSE_ALARM / probes, len(largest) - 1)
    ratios = jackknife_all(moment_ratio, largest)
    overshoots = [
        k for k, r in enumerate(ratios) if r.value - t_threshold * r.stderr > gaussian_ratio
    ]
    # Where it does not switch, it stays in the phase that it began in.
    ordered, disordered = largest[0::2, :, 0].T, largest[1::2, :, 0].T
    remembers = [
        k
        for k, (first, second) in enumerate(zip(ordered, disordered, strict=True))
        if first.mean() > 1.2 * second.mean()
        and stats.ttest_ind(first, second, alternative="greater").pvalue < _FALSE_ALARM / probes
    ]
    signs = {
        "has a moment ratio beyond that of disorder": overshoots,
        "remembers whether it began in order": remembers,
    }
    return {sign: shown for sign, shown in signs.items() if shown}
