"""A number with its 95% confidence interval, and ways to get one from independent replicas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from langevin_school.arrays import Array

LEVEL = 0.95


@dataclass(frozen=True)
class Estimate:
    """`value`, its standard error, and the 95% interval from `low` to `high`."""

    value: float
    stderr: float
    low: float
    high: float

    @classmethod
    def student(cls, value: float, stderr: float, dof: float, among: int = 1) -> Self:
        """With Student's interval, widened (Bonferroni) to hold for `among` estimates at once."""
        reach = float(stdtrit(dof, 1 - (1 - LEVEL) / (2 * among))) * stderr
        return cls(float(value), float(stderr), float(value - reach), float(value + reach))

    def within(self, low: float, high: float = np.inf) -> Self:
        """Cut to the range that is possible. The truth lies there, so no coverage is lost."""
        value, *ends = np.clip([self.value, self.low, self.high], low, high).tolist()
        return type(self)(value, self.stderr, *ends)

    def __str__(self) -> str:
        return f"{self.value:.5g} [{self.low:.5g}, {self.high:.5g}]"


def mean_of(samples: Array, among: int = 1) -> Estimate:
    """The mean of independent samples."""
    count = len(samples)
    return Estimate.student(samples.mean(), samples.std(ddof=1) / count**0.5, count - 1, among)


def jackknife_all(
    statistic: Callable[[Array], Array | float], samples: Array, jointly: bool = False
) -> list[Estimate]:
    """Smooth functions of the mean over the first axis of `samples`, which must be independent.

    If `jointly`, the intervals hold for all of the results at once.
    """
    count, total = len(samples), samples.sum(axis=0)
    values = np.atleast_1d(statistic(total / count))
    without = np.array([np.atleast_1d(statistic((total - one) / (count - 1))) for one in samples])
    errors = np.sqrt((count - 1) * without.var(axis=0))
    among = len(values) if jointly else 1
    return [Estimate.student(v, e, count - 1, among) for v, e in zip(values, errors, strict=True)]


def jackknife(statistic: Callable[[Array], Array | float], samples: Array) -> Estimate:
    """One smooth function of the mean over the first axis of `samples`."""
    return jackknife_all(statistic, samples)[0]


def largest_gap(estimates: Sequence[Estimate], targets: Sequence[float] | Array) -> Estimate:
    """The largest distance of any estimate from its target. The intervals must hold jointly."""
    pairs = list(zip(estimates, targets, strict=True))
    worst, target = max(pairs, key=lambda pair: abs(pair[0].value - pair[1]))
    low = max(max(each.low - goal, goal - each.high, 0.0) for each, goal in pairs)
    high = max(max(each.high - goal, goal - each.low) for each, goal in pairs)
    return Estimate(float(abs(worst.value - target)), worst.stderr, float(low), float(high))


def in_groups(samples: Array, groups: int = 40) -> Array:
    """Means of equal groups of replicas, to keep a jackknife short. Any remainder is dropped."""
    size = max(1, len(samples) // groups)
    usable = len(samples) // size * size
    return samples[:usable].reshape(-1, size, *samples.shape[1:]).mean(axis=1)
