"""Mean first-passage times from recorded series, of which some may be censored."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.stats.means import jackknife_all

_OVERSHOOT = 0.5826  # -zeta(1/2)/sqrt(2 pi): how far a random walk passes a level, in steps
_GROUPS = 40
_FEWEST_PASSAGES = 20
_FEWEST_STEPS = 200  # close to a level, to tell how their size changes there
_SIGNIFICANT = 3.0  # standard errors
# The rate may yet change this many times as much as between the last two quarters of the passages.
_TREND_FACTOR = 4.0


class Waits(NamedTuple):
    """For each replica, the record of its first passage, or its last record if it has none."""

    records: NDArray[np.int64]
    has_passed: NDArray[np.bool_]


def _distances(series: Array, levels: Sequence[float]) -> list[Array]:
    """How far each record still is from each level. It is NaN from a replica's first gap on."""
    series = np.where(np.logical_and.accumulate(np.isfinite(series), axis=1), series, np.nan)
    found = []
    for level in levels:
        sides = np.sign(level - series[:, 0])
        if not abs(sides.sum()) == len(series):
            raise NotApplicableError(f"the replicas do not all start on one side of {level:g}")
        found.append(sides[0] * (level - series))
    return found


def _first_within(distances: Sequence[Array], margins: Sequence[float]) -> Waits:
    is_there = np.any([a <= b for a, b in zip(distances, margins, strict=True)], axis=0)
    has_passed, last = is_there.any(axis=1), np.isfinite(distances[0]).sum(axis=1) - 1
    return Waits(np.where(has_passed, is_there.argmax(axis=1), last), has_passed)


def _rms_step(distance: Array, waits: Waits) -> float:
    """The root mean square of the change between two records, close to a level."""
    before, change = distance[:, :-1], np.diff(distance, axis=1)
    is_waiting = np.arange(change.shape[1]) < waits.records[:, None]
    crosses = is_waiting & (distance[:, 1:] <= 0)
    if not crosses.any():
        return 0.0
    # Steps are chosen by where they begin, since those that cross are longer than most.
    rough = float(np.sqrt(np.mean(change[crosses] ** 2)))
    is_near = is_waiting & (before <= 2 * rough)
    places, squares = before[is_near] / rough, change[is_near] ** 2
    if len(places) < _FEWEST_STEPS or np.ptp(places) < 0.5:
        return float(np.sqrt(squares.mean()))
    # The noise may depend on the state, so its variance is extrapolated linearly to the level.
    at_level = np.polyval(np.polyfit(places, squares, 1), _OVERSHOOT / 2)
    return float(np.sqrt(max(at_level, squares.mean() / 4)))


def first_passages(series: Array, levels: Sequence[float]) -> tuple[Waits, Waits]:
    """The first passages of series on (replica, time) through any of the levels.

    The first result is as the records show it. The second allows for a path that goes on between
    its records, and can touch a level unseen: bringing the level nearer makes up for that
    (Siegmund's correction).
    """
    series = series[np.isfinite(series[:, 0])]
    if not len(series):
        raise NotApplicableError("no replica has a first record, from which to time its passage")
    distances = _distances(series, levels)
    seen = _first_within(distances, [0.0] * len(levels))
    margins = [_OVERSHOOT * _rms_step(each, seen) for each in distances]
    return seen, _first_within(distances, margins)


def _counts(waits: Waits) -> tuple[Array, Array]:
    """The distinct records at which waits end, and the numbers of passages and of ends at each.

    The counts are on (group of replicas, passages or ends, record).
    """
    records, place = np.unique(waits.records, return_inverse=True)
    groups = min(_GROUPS, len(place))
    counts = np.zeros((groups, 2, len(records)))
    for which, weight in enumerate((waits.has_passed, np.ones(len(place)))):
        np.add.at(counts[:, which], (np.arange(len(place)) % groups, place), weight)
    return records.astype(float), counts


def _at_risk(counts: Array) -> Array:
    return np.cumsum(counts[1, ::-1])[::-1]


def _survival(counts: Array) -> Array:
    """The share still waiting after each record, by the method of Kaplan and Meier."""
    return np.cumprod(1 - counts[0] / np.maximum(_at_risk(counts), 1e-300))


def still_waiting(waits: Waits, records: Array) -> list[Estimate]:
    """The share of the replicas that have not passed by each of these records."""
    ends, counts = _counts(waits)
    places = np.searchsorted(ends, records, side="right")
    return jackknife_all(lambda mean: np.append(1.0, _survival(mean))[places], counts)


def mean_wait(waits: Waits) -> tuple[Estimate, str | None]:
    """The mean wait in records, and any reason why it cannot be trusted.

    A replica that ends before it has passed is censored. Those still waiting when the records end
    are taken to go on passing at the rate of the latest quarter of the passages, as they do once a
    Markov process has forgotten its start. The interval allows for a trend in that rate.
    """
    passed = waits.records[waits.has_passed]
    if len(passed) < _FEWEST_PASSAGES:
        raise NotApplicableError(
            f"{len(passed)} of {len(waits.records)} replicas reach the threshold, and a mean "
            f"wait needs {_FEWEST_PASSAGES}"
        )
    if not passed.any():
        raise NotApplicableError("the records are too far apart to time the passage")
    records, counts = _counts(waits)
    spans = np.diff(records, prepend=0.0)
    middle, late = (records >= each for each in np.quantile(passed, [0.5, 0.75]))

    def waits_left(mean: Array) -> Array:
        """The mean further wait, at the rate of the third quarter and of the fourth."""
        exposure = spans * _at_risk(mean)
        parts = (middle & ~late if (middle & ~late).any() else late, late)
        return np.array([exposure[each].sum() / max(mean[0, each].sum(), 1e-9) for each in parts])

    def numbers(mean: Array) -> Array:
        survival, (earlier, later) = _survival(mean), waits_left(mean)
        total = spans @ np.append(1.0, survival[:-1]) + survival[-1] * later
        unseen = survival[-1] * later / total
        return np.array([np.log(total), np.log(later / earlier), unseen, survival[-1]])

    log, slowing, unseen, unfinished = jackknife_all(numbers, counts)

    def end(side: int) -> float:
        trend = side * np.clip(side * slowing.value + slowing.stderr, 0, 2)
        shift = math.log1p(unseen.value * math.expm1(_TREND_FACTOR * trend))
        return math.exp(log.value + side * math.hypot(log.high - log.value, shift))

    found = Estimate(math.exp(log.value), math.exp(log.value) * log.stderr, end(-1), end(1))
    censored = f"{unfinished.value:.0%} of the replicas are still waiting at the end"
    if unfinished.value > 0.5:
        return found, f"{censored}, which is too many to tell their mean: run them for longer"
    if unfinished.value > 0 and slowing.value > _SIGNIFICANT * slowing.stderr:
        return found, f"{censored}, and pass ever more slowly, so the mean may be far longer"
    return found, None
