"""Robust statistics of independent runs: quantiles, proportions, rank tests and the bootstrap."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrik

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import LEVEL, Estimate

_TAIL = (1 - LEVEL) / 2
_RESAMPLES = 400


def quantile(values: Array, level: float) -> Estimate:
    """A quantile, with a distribution-free interval between two order statistics."""
    ordered, count = np.sort(values), len(values)
    # The number of values below the true quantile is binomial. These are that binomial's quantiles.
    fewest, most = np.ceil([bdtrik(tail, count, level) for tail in (_TAIL, 1 - _TAIL)])
    places = np.clip([fewest - 1, most], 0, count - 1).astype(int)
    low, high = ordered[places].tolist()
    stderr = (high - low) / 3.92  # a normal 95% interval is that many standard errors wide
    return Estimate(float(np.quantile(values, level)), stderr, low, high)


def share(outcomes: NDArray[np.bool_ | np.integer | np.floating]) -> Estimate:
    """Estimate the chance of success from independent trials.

    The interval is that of Clopper and Pearson, which holds even if no trial succeeds or all do.

    Args:
        outcomes: A NumPy array with 1 or True for each success, and 0 or False for each failure.

    Returns:
        The share of successes, with its standard error and its 95% interval.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> found = claims.share_of(np.array([True] * 18 + [False] * 2))
        >>> found.value, round(found.low, 2), round(found.high, 2)
        (0.9, 0.68, 0.99)
    """
    from scipy import stats  # which is slow to load

    count, hits = len(outcomes), int(outcomes.sum())
    low, high = stats.binomtest(hits, count).proportion_ci(LEVEL, method="exact")
    return Estimate(hits / count, float(outcomes.std() / count**0.5), float(low), float(high))


def superiority(lesser: Array, greater: Array, among: int = 1) -> Estimate:
    """The Mann-Whitney estimate of P(`greater` > `lesser`). A tie counts as half."""

    def placements(these: Array, those: Array) -> Array:
        ordered = np.sort(those)
        return (ordered.searchsorted(these) + ordered.searchsorted(these, "right")) / 2 / len(those)

    wins, losses = placements(greater, lesser), placements(lesser, greater)
    fewest = min(len(wins), len(losses))
    # DeLong's variance, with a floor for samples that do not overlap.
    variance = max(wins.var(ddof=1) / len(wins) + losses.var(ddof=1) / len(losses), fewest**-2)
    return Estimate.student(wins.mean(), variance**0.5, fewest - 1, among).within(0, 1)


def bootstrap(statistic: Callable[..., float], samples: list[Array], seed: int) -> Estimate:
    """A statistic of independent samples, with its percentile interval."""
    from scipy import stats

    # SciPy refuses a sample of one. Twice the same value resamples to the same thing.
    data = [each if len(each) > 1 else np.repeat(each, 2) for each in samples]
    options = {"n_resamples": _RESAMPLES, "confidence_level": LEVEL, "method": "percentile"}
    found = stats.bootstrap(
        data, statistic, vectorized=False, random_state=np.random.default_rng(seed), **options
    )
    value, (low, high) = float(statistic(*samples)), map(float, found.confidence_interval)
    return Estimate(value, float(found.standard_error), min(low, value), max(high, value))
