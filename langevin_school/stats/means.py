"""Estimates from independent replicas: means, and smooth functions of means."""

from collections.abc import Callable, Sequence

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import Estimate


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


def grouped(samples: Array, groups: int) -> Array:
    """Replicas in about so many equal groups, on (group, member, ...). Any remainder is dropped."""
    size = max(1, len(samples) // groups)
    usable = len(samples) // size * size
    return samples[:usable].reshape(-1, size, *samples.shape[1:])


def in_groups(samples: Array, groups: int = 40) -> Array:
    """Means of equal groups of replicas, to keep a jackknife short. Any remainder is dropped."""
    return grouped(samples, groups).mean(axis=1)
