"""Estimates from independent replicas: means, and smooth functions of means."""

from collections.abc import Callable, Sequence

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import Estimate
from langevin_school.stats.blocks import Blocks


def mean_of(samples: Array, among: int = 1) -> Estimate:
    """Estimate the mean of independent samples, with Student's interval.

    Args:
        samples: A NumPy array of two or more independent numbers, such as one for each replica.
            The records of one run are not independent, and would give too narrow an interval.
        among: The number of estimates whose intervals must all hold at once. Each is widened to
            match, by Bonferroni's rule.

    Returns:
        The mean, with its standard error and its 95% interval.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> found = claims.mean_of(np.array([0.9, 1.0, 1.1, 1.2]))
        >>> round(found.value, 2), round(found.low, 2), round(found.high, 2)
        (1.05, 0.84, 1.26)
    """
    count = len(samples)
    return Estimate.student(samples.mean(), samples.std(ddof=1) / count**0.5, count - 1, among)


def jackknife_all(
    statistic: Callable[[Array], Array | float], samples: Array, jointly: bool = False
) -> list[Estimate]:
    """Estimate several smooth functions of a mean at once, as `jackknife` does one.

    Args:
        statistic: A function that takes the mean of the samples over their first axis, and returns
            a one-dimensional array of results.
        samples: A NumPy array whose first axis runs over independent samples, such as replicas.
        jointly: Whether to widen the intervals so that all of them hold at once with a chance of
            95%, as `largest_gap` needs. By default each holds by itself with that chance.

    Returns:
        A list with an `Estimate` of each result.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> speeds = np.array([[1.0, 0.8, 0.5], [1.1, 0.9, 0.5], [0.9, 0.7, 0.5]])
        >>> over_the_first = claims.jackknife_all(lambda mean: mean[1:] / mean[0], speeds)
        >>> [round(each.value, 2) for each in over_the_first]
        [0.8, 0.5]
    """
    sums = Blocks({"sum": samples, "count": np.ones(len(samples))})
    band = sums.band(lambda each: np.atleast_1d(statistic(each["sum"] / each["count"])))
    return band.estimates(among=band.value.size if jointly else 1)


def jackknife(statistic: Callable[[Array], Array | float], samples: Array) -> Estimate:
    """Estimate a smooth function of a mean, such as a ratio or a slope.

    The value is the function of the mean of all the samples. Its error comes from the way in which
    it changes as each sample in turn is left out, which is the method called the jackknife.

    Args:
        statistic: A function that takes the mean of the samples over their first axis, and returns
            one number.
        samples: A NumPy array whose first axis runs over independent samples, such as replicas.

    Returns:
        The function's value, with its standard error and its 95% interval.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> pairs = np.array([[2.0, 1.0], [2.2, 1.0], [1.9, 1.1], [1.9, 0.9]])
        >>> ratio = claims.jackknife(lambda mean: mean[0] / mean[1], pairs)
        >>> round(ratio.value, 2), round(ratio.stderr, 2)
        (2.0, 0.11)
    """
    return jackknife_all(statistic, samples)[0]


def covering(best: Estimate, *others: Estimate) -> Estimate:
    """The `best` estimate, with an interval that covers those of the others too."""
    lows, highs = zip(*((each.low, each.high) for each in (best, *others)), strict=True)
    return Estimate(best.value, best.stderr, min(lows), max(highs))


def largest_gap(estimates: Sequence[Estimate], targets: Sequence[float] | Array) -> Estimate:
    """Estimate the largest distance between measured points and a predicted curve.

    This turns a claim about a whole curve into a claim about one number, whose predicted value is
    zero.

    Args:
        estimates: The measured points. Their intervals must all hold at once, as those of
            `jackknife_all` do with `jointly=True`.
        targets: The predicted value at each point.

    Returns:
        The largest distance. Its interval runs from the least to the most that this distance can be
        while every point stays inside its own interval.

    Examples:
        >>> from langevin_school import claims
        >>> found = [claims.Estimate(1.0, 0.05, 0.9, 1.1), claims.Estimate(2.5, 0.1, 2.3, 2.7)]
        >>> print(claims.largest_gap(found, [1.0, 2.0]))
        0.5 [0.3, 0.7]
    """
    pairs = list(zip(estimates, targets, strict=True))
    worst, target = max(pairs, key=lambda pair: abs(pair[0].value - pair[1]))
    low = max(max(each.low - goal, goal - each.high, 0.0) for each, goal in pairs)
    high = max(max(each.high - goal, goal - each.low) for each, goal in pairs)
    return Estimate(float(abs(worst.value - target)), worst.stderr, float(low), float(high))


def grouped(samples: Array, groups: int) -> Array:
    """Split replicas into about `groups` equal groups, on (group, member, ...); drop the rest."""
    size = max(1, len(samples) // groups)
    usable = len(samples) // size * size
    return samples[:usable].reshape(-1, size, *samples.shape[1:])


def in_groups(samples: Array, groups: int = 40) -> Array:
    """Average replicas in equal groups, so that a jackknife has fewer samples to leave out.

    Args:
        samples: A NumPy array whose first axis runs over independent replicas.
        groups: The least number of groups to make, if there are that many replicas. The groups are
            as large as that allows, and replicas that do not fill a last group are dropped.

    Returns:
        The mean of each group, in an array whose first axis runs over the groups.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> claims.in_groups(np.arange(7.0), groups=3).tolist()
        [0.5, 2.5, 4.5]
    """
    return grouped(samples, groups).mean(axis=1)
