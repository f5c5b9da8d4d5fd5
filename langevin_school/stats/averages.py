"""Time averages of series, with error bars and the checks that say whether those can be trusted.

`simulate`, `summarize`, sweeps, `judge`, studies and `compare` all average here. A *flaw* means
that a 95% interval would not hold the true mean so often, and then none is given. A *doubt* leaves
the interval standing, but says that the series cannot show that they have forgotten their start.

Each replica gives a dozen numbers, so those that ran on different machines are judged together.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.special import chdtri, fdtr, fdtrc, stdtr

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import Estimate
from langevin_school.stats.replica_statistics import ReplicaStatistics, statistics_of
from langevin_school.stats.series import LONG_ENOUGH, defined_mean

MOST_MISSING = 0.1  # of the records: gaps need not fall at random, and more could move a mean far
_LEVEL = 0.001  # the chance that sound series fail a test
_SHORTEST, _SHORTEST_ALONE = 5.0, 20.0  # correlation times in each of several replicas, and in one
# Ratios of the power in the slowest cosine modes to that in faster ones. The first signals a mode
# about as slow as the series is long, the second a slower one (by chance, once in 1,000 times).
_RISING, _UNSAMPLED = 2.8, 6.6
_SLOW_LEVEL = 0.2  # the chance of allowing for a slow mode where there is none
# Limits on the skewness of the mean: negligible, the most under a heavy tail, and the most of all.
_LEAST_SKEW, _MOST_SKEW_IF_HEAVY, _MOST_SKEW = 0.05, 0.2, 1.0
_WIDENING = 1.5  # half-widths per unit of skewness; from the coverage of lognormal series
_HEAVY = 0.55  # in `ReplicaStatistics.tail` (Hill's estimate); the variance is infinite beyond 0.5
_SHARED = 1.5  # times the variance that the mean of independent replicas would have
HEAVY_TAIL = "a few extreme records decide it, as under a heavy tail, so its error is unknown"
CONSTANT = "it never changes, so nothing shows how far or how rarely it might"
_DRIFTS = "it is still drifting: run for longer, or leave out a longer burn-in"
_DEPENDENT = "its replicas are not independent: give each a seed of its own"

Kind = Literal["stationary", "noiseless", "heavy-tailed", "transient", "one number", "quenched"]
KINDS: tuple[Kind, ...] = get_args(Kind)


class Known(NamedTuple):
    """What is known about a series before it is averaged.

    A stationary series is the usual `kind`. A noiseless one may rightly be constant, and a
    heavy-tailed one has an infinite variance. A transient one follows a drive that does not repeat,
    so its average holds only for the times of the run. A series of the kind "one number" repeats,
    in every record, one value that describes the whole replica. Each replica of a quenched one has
    drawn constants of its own, and so a mean of its own.
    """

    kind: Kind = "stationary"
    range: tuple[float, float] = (-math.inf, math.inf)  # the least and greatest possible values
    bias: float = 0.0  # the share of the mean by which a time step may have moved it


NOTHING_KNOWN = Known()


@dataclass(frozen=True)
class Average:
    """A time average. Its interval is NaN if there is a `flaw`."""

    estimate: Estimate
    scatter: Estimate  # the mean with its sampling interval alone, whatever the flaws
    median: float  # of the replicas' averages
    span: float  # the length of one replica's series, in correlation times
    flaw: str | None = None
    doubts: tuple[str, ...] = ()

    @property
    def reservations(self) -> tuple[str, ...]:
        """Why no verdict may rest on it, if the runs cannot be made again from another start."""
        return (self.flaw,) if self.flaw else self.doubts

    def flawed(self, flaw: str | None) -> "Average":
        """A copy with this flaw and no interval, if a flaw is given and it has none yet."""
        if self.flaw or not flaw:
            return self
        estimate = replace(self.estimate, low=math.nan, high=math.nan)
        return replace(self, estimate=estimate, flaw=flaw, doubts=())


class _Replicas:
    """The statistics of the replicas that have any value, taken together."""

    def __init__(self, statistics: Array) -> None:
        self.missing = 1 - statistics[0].sum() / (len(statistics[0]) * np.nanmax(statistics[1]))
        defined = statistics[:, statistics[0] > 0]
        self.each, self.count = ReplicaStatistics(*defined), defined.shape[1]
        self.typical = typical = ReplicaStatistics(*defined.mean(axis=1).tolist())
        self.length, self.mean = float(typical.length), float(typical.mean)
        self.offsets = self.each.mean - self.mean
        self.between = float(np.square(self.offsets).sum()) / max(self.count - 1, 1)
        self.variance = float(typical.variance + np.square(self.offsets).mean())
        self.is_constant = not self.variance**0.5 > 1e-12 * abs(self.mean)
        # The variance of one replica's mean, by the sum of its autocorrelation. Centring on the
        # series' own mean hides about one degree of freedom's share of it.
        self.dof = max(self.length / (2 * float(typical.window) + 1), 1.0)
        products = self.each.variance * self.each.correlation_time
        self.summed = float(products.mean()) / self.length * (1 + 1 / self.dof)
        self.own_variance, self.own_dof = self._with_slow_modes()

    def _with_slow_modes(self) -> tuple[float, float]:
        """The variance of a replica's mean, from its own records, and its degrees of freedom.

        The sum of the autocorrelation stops where that first vanishes, and so misses a weak, slow
        mode under a fast or oscillating one. The power of the slowest cosines does not.
        """
        typical, summed, dof = self.typical, self.summed, self.dof
        if self.count == 1 and typical.lowest_power > np.fmax(_RISING * typical.high_power, summed):
            return float(typical.lowest_power), min(dof, 2)
        slowest = {4: typical.lowest_power, 8: (typical.lowest_power + typical.low_power) / 2}
        for modes, power in slowest.items():
            count = modes * self.count
            if power * count > chdtri(count, _SLOW_LEVEL) * summed:
                return float(power), min(dof, modes - 1)
        return summed, dof

    @property
    def span(self) -> float:
        """The length of one replica's series, in correlation times."""
        if self.is_constant:
            return self.length
        # Replicas that disagree shorten it, but a few often scatter beyond their errors by chance.
        between = self.between * (self.count - 1) / chdtri(max(self.count - 1, 1), 0.05)
        return float(min(self.length, self.variance / max(self.own_variance, between, 1e-300)))

    @property
    def skewness(self) -> float:
        """The skewness of the mean, if the third moment fades as the second does."""
        each, offsets = self.each, self.offsets
        if self.is_constant:
            return 0.0
        third = float((each.third_moment + 3 * each.variance * offsets + offsets**3).mean())
        # The factor is 1 for independent records, and 3/2 for a slow, exponential decay.
        factor = 1.5 - 0.5 * self.span / self.length
        return factor * third / self.variance / math.sqrt(self.variance * self.count * self.span)

    def estimate(self, kind: Kind) -> Estimate:
        """Student's interval, lengthened on the side of a long tail (Johnson 1978)."""
        variance, dof = self.own_variance, self.own_dof
        if self.count > 1:
            variance, dof = self.between / self.count, self.count - 1
        elif self.typical.present < 2 or kind == "one number":
            variance = math.nan
        found = Estimate.student(self.mean, math.sqrt(variance), dof)
        skewness = self.skewness if kind in ("stationary", "noiseless") else 0.0
        # A sample that lacks its rare, large values has both too low a mean and too small an error.
        longer = max(abs(skewness) - _LEAST_SKEW, 0.0) * (found.high - found.value) * _WIDENING
        if skewness > 0:
            return replace(found, high=found.high + longer)
        return replace(found, low=found.low - longer)

    @property
    def drifts(self) -> bool:
        """Whether the first fifth differs from the last half by more than chance."""
        typical = self.typical
        if self.length < 20 or abs(typical.change) <= 1e-12 * abs(self.mean):
            return False
        # A drift adds little to the faster cosines. A fifth and a half have 5 and 2 times the
        # variance of the whole.
        variance = 7 * float(max(typical.low_power, typical.high_power))
        if self.count > 1:
            variance = max(variance, float(self.each.change.var(ddof=1)))
        error = math.sqrt(variance / self.count)
        return not error or 2 * stdtr(self.count + 7, -abs(typical.change) / error) < _LEVEL

    @property
    def scatter(self) -> tuple[float, float, float]:
        """The degrees of freedom and F statistic of the means' scatter against their errors."""
        ratio = self.between / self.own_variance if self.own_variance else math.inf
        return self.count - 1, self.count * self.own_dof, ratio

    def flaws(self, kind: Kind) -> Iterator[str]:
        """Yield the reasons to give no interval. The first is the likeliest cause of the rest."""
        if self.count == 1 and (kind == "one number" or self.typical.present < 2):
            yield "it is one number, which has no error without replicas"
        if kind == "quenched":
            if self.count == 1:
                yield "it holds for one draw of the constants, so it has no error without replicas"
            elif self.drifts:
                yield _DRIFTS
            return
        if kind == "one number" or (kind == "transient" and self.count > 1):
            return
        # Rounding error shows a quantity that is conserved. Without it, one may just be stuck.
        if self.is_constant and not self.typical.variance and kind != "noiseless":
            yield CONSTANT
        if self.is_constant:
            return
        if not math.sqrt(self.typical.variance) > 1e-12 * abs(self.mean):
            yield "its replicas disagree: each stays at a value of its own"
        if self.drifts:
            yield _DRIFTS
        if self.span < (_SHORTEST if self.count > 1 else _SHORTEST_ALONE):
            yield f"it is only {self.span:.2g} correlation times long"
        if self.count == 1 and self.typical.lowest_power > _UNSAMPLED * self.typical.high_power:
            yield "it has a mode too slow for one series of this length: add replicas"
        # If replicas scatter more than their slowest cosines imply, correlations outlast the run.
        ratio = self.between / (float(self.typical.lowest_power) or math.nan)
        if ratio > _RISING and fdtrc(self.count - 1, 4 * self.count, ratio) < _LEVEL:
            yield "its replicas disagree: they remember their starts, or are not runs of one model"
        skewness = abs(self.skewness)
        if not skewness < (_MOST_SKEW_IF_HEAVY if self.typical.tail > _HEAVY else _MOST_SKEW):
            yield HEAVY_TAIL
        if kind == "heavy-tailed":  # a short run may not have met the tail yet
            yield "its stationary variance is infinite, so no run shows the error of its average"

    def doubts(self, kind: Kind) -> Iterator[str]:
        if self.missing > MOST_MISSING:
            yield f"{self.missing:.0%} of its records are missing, and gaps need not fall at random"
        if kind == "one number" or kind == "transient" or self.is_constant:
            return
        span = self.span
        if kind == "quenched":  # its replicas rightly disagree
            span = (
                float(self.typical.variance / self.own_variance) if self.own_variance else math.inf
            )
        if span < LONG_ENOUGH:
            yield f"it is only {span:.2g} correlation times long ({LONG_ENOUGH} are advised)"
        elif kind != "quenched" and self.count > 1 and fdtrc(*self.scatter) < _LEVEL:
            yield (
                f"its replicas disagree, by {self.scatter[2] ** 0.5:.2g} times their own errors: "
                "they remember their starts, or are not runs of one model"
            )

    def average(self, known: Known) -> Average:
        scatter = self.estimate(known.kind)
        estimate = scatter.widened(known.bias * self.mean).within(*known.range)
        found = Average(estimate, scatter, float(np.median(self.each.mean)), self.span)
        if flaw := next(self.flaws(known.kind), None):
            return found.flawed(flaw)
        return replace(found, doubts=tuple(self.doubts(known.kind)))


def average_of(statistics: Array, known: Known = NOTHING_KNOWN) -> Average:
    """The average of independent replicas, given their `statistics_of`, on (field, replica)."""
    return _Replicas(statistics).average(known)


def _are_dependent(series: Array, replicas: _Replicas) -> bool:
    """Whether replicas are copies, or share their noise."""
    deviations = np.nan_to_num(series - defined_mean(series)[:, None])
    varying = deviations[deviations.any(axis=1)]
    if len(varying) < 2 or replicas.is_constant or not replicas.summed:
        return False
    if len({row.tobytes() for row in varying}) < len(varying):
        return True
    # A common drive also moves replicas together, but leaves the scatter of their means as it is.
    together = len(series) * deviations.mean(axis=0).var() > _SHARED * deviations.var()
    dof = replicas.count - 1, replicas.count * replicas.dof
    is_too_alike = fdtr(*dof, replicas.between / replicas.summed) < _LEVEL
    return bool(together and is_too_alike and not replicas.drifts)


def average(series: Array, known: Known = NOTHING_KNOWN, is_ours: bool = True) -> Average:
    """The average of series on (replica, time). A NaN is left out, and one value must be defined.

    The error comes from the scatter of the replicas, or from a lone one's autocorrelation. Series
    from elsewhere are also tested for replicas that are not independent.
    """
    replicas = _Replicas(statistics_of(series))
    found = replicas.average(known)
    if is_ours:
        return found
    if _are_dependent(series, replicas):
        return replace(found, flaw=None).flawed(_DEPENDENT)
    return found.flawed(CONSTANT if replicas.is_constant else None)
