"""Where the moment ratios of growing sizes cross, with nothing assumed about exponents.

In order the ratio R = <m^4>/<m^2>^2 falls towards 1 as the size grows, and in disorder it rises
towards its Gaussian value. So the gap between two sizes changes sign at the transition. The gap is
taken in ln(R - 1), which is nearly straight there and about equally noisy everywhere.

Samples are on (replica, size, probe, moment), with the moments <m^2> and <m^4>. The probes run
from order to disorder. Even replicas began in order, and odd ones in disorder.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import t as student
from scipy.stats import ttest_ind

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.stats.crossing import fitted_zero, slope
from langevin_school.stats.finite_size import moment_ratio, share_still_to_drift
from langevin_school.stats.means import jackknife, jackknife_all

_FALSE_ALARM = 0.005  # the chance of each sign of a first-order transition where there is none
_UNCLEAR = "raise the effort, or choose sizes that are farther apart"


class SizeCrossing(NamedTuple):
    """The crossing of the two largest sizes, and how far it is from that of the two before."""

    place: Estimate
    drift: float


def _gap(moments: Array, smaller: int) -> Array:
    """At each probe, between the size of this index and the next."""
    excess = np.log(np.maximum(moment_ratio(moments[smaller : smaller + 2]) - 1, 1e-12))
    return excess[1] - excess[0]


def _about_the_crossing(places: Array, samples: Array, smaller: int) -> slice:
    """The four probes about a pair's crossing. They are fixed once, so the jackknife is smooth."""
    gaps = jackknife_all(lambda moments: _gap(moments, smaller), samples)
    scores = np.array([each.value / max(each.stderr, 1e-12) for each in gaps])
    # The split that best puts negative gaps before it and positive ones after.
    last = int(np.cumsum(np.clip(scores, -3, 3))[:-1].argmin())
    for side in (-scores[: last + 1], scores[last + 1 :]):
        if side.sum() < 2 * np.sqrt(len(side)):
            raise NotApplicableError(
                f"the moment ratios of the sizes do not clearly cross: {_UNCLEAR}"
            )
    first = int(np.clip(last - 1, 0, len(places) - 4))
    near = slice(first, first + 4)
    rise = jackknife(lambda moments: slope(places[near], _gap(moments, smaller)[near]), samples)
    if rise.low <= 0:
        raise NotApplicableError(f"the moment ratios of the sizes run together: {_UNCLEAR}")
    return near


def size_crossing(places: Array, sizes: Array, samples: Array) -> SizeCrossing:
    """From the three largest sizes. `stderr` is statistical, and the interval holds more.

    It reaches to where the crossing would end if its drift fell as 1/sqrt(N), with that place's
    own error. It also holds the crossing of a parabola, since the gap is not quite straight.
    """
    pairs = (len(sizes) - 3, len(sizes) - 2)
    windows = [_about_the_crossing(places, samples, smaller) for smaller in pairs]
    to_come = share_still_to_drift(sizes[-3:])

    def crossings(moments: Array) -> Array:
        earlier, later = (
            fitted_zero(places[near], _gap(moments, smaller)[near])
            for smaller, near in zip(pairs, windows, strict=True)
        )
        return np.array([later, later - earlier, later + to_come * (later - earlier)])

    last, drift, limit = jackknife_all(crossings, samples)
    near = windows[-1]
    parabola = np.polyfit(places[near], _gap(samples.mean(axis=0), pairs[-1])[near], 2)
    bend = abs(
        np.polyval(parabola, last.value) / slope(places[near], np.polyval(parabola, places[near]))
    )
    low, high = min(last.low, limit.low) - bend, max(last.high, limit.high) + bend
    return SizeCrossing(Estimate(last.value, last.stderr, float(low), float(high)), drift.value)


def signs_of_a_jump(samples: Array, gaussian_ratio: float) -> dict[str, Array]:
    """The signs of a first-order transition in the largest size, and the probes that show each."""
    largest, probes = samples[:, -1], samples.shape[2]
    signs = {}
    # Where two phases take turns, m has two peaks, and so a larger ratio than either has alone.
    ratios = jackknife_all(moment_ratio, largest)
    errors = np.array([each.stderr for each in ratios])
    needed = student.isf(_FALSE_ALARM / probes, len(largest) - 1) * errors
    overshoots = np.array([each.value for each in ratios]) - gaussian_ratio > needed
    signs["has a moment ratio beyond that of disorder"] = overshoots
    ordered, disordered = largest[0::2, :, 0], largest[1::2, :, 0]
    differs = ordered.mean(axis=0) > 1.2 * disordered.mean(axis=0)
    chance = np.ones(probes)
    if differs.any():
        test = ttest_ind(ordered[:, differs], disordered[:, differs], alternative="greater")
        chance[differs] = test.pvalue
    signs["remembers whether it began in order"] = chance < _FALSE_ALARM / probes
    return {sign: np.flatnonzero(shows) for sign, shows in signs.items() if shows.any()}
