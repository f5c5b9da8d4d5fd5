"""Summaries of trials that may fail: the most probable outcome, and where half succeed."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate


def most_probable(times: Array, tick: float) -> float:
    """Find the most probable of some waiting times, which is the peak of their histogram.

    The histogram is first smoothed by a Gaussian, which is narrower the more times there are.

    Args:
        times: A NumPy array of times, none of them negative. NaN or infinity marks a wait that
            never ended, and is left out.
        tick: The width of a bin, in the same unit. The times should be multiples of it, as they are
            of a model's time step.

    Returns:
        The time at the peak, which is a multiple of `tick`; or NaN if no wait ended.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> waits = np.array([1.5, 2.0, 2.0, 2.0, 2.5, 4.0, 9.0, np.nan])
        >>> claims.most_probable(waits, tick=0.5)
        2.0
    """
    ticks = np.rint(times[np.isfinite(times)] / tick).astype(int)
    if not len(ticks):
        return np.nan
    # The peak is on the short side, whose width is not inflated by the long tail.
    width = np.ptp(np.percentile(ticks, [16, 50])) * len(ticks) ** -0.2
    counts = np.bincount(ticks).astype(float)
    smoothed = gaussian_filter1d(counts, width + 0.1, mode="constant")  # it refuses a width of 0
    return float(smoothed.argmax() * tick)


def half_point(x: Array, successes: Array, trials: int) -> Estimate:
    """The x at which the chance of success is 1/2, by logistic regression.

    Where the points stray from a logistic curve by more than chance, the error grows to match.
    """
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    if not successes.min() < trials / 2 < successes.max():
        raise NotApplicableError("the share that recovers does not pass 1/2 within these distances")
    if np.count_nonzero((successes > 0) & (successes < trials)) < 2:
        raise NotApplicableError("fewer than two distances have mixed outcomes: space them closer")
    # A row for each x's successes and one for its failures. Given shares, statsmodels would warn
    # that two points are fitted perfectly, as they should be.
    outcomes, design = np.repeat([1.0, 0.0], len(x)), np.vander(np.tile(x, 2), 2)
    counts = np.concatenate([successes, trials - successes])
    with np.errstate(all="ignore"):
        fit = GLM(outcomes, design, Binomial(), freq_weights=counts).fit()
    chance = fit.mu[: len(x)].clip(1e-15, 1 - 1e-15)
    dof = len(x) - 2  # the degrees of freedom that the two parameters leave
    chi_squared = np.sum((successes - trials * chance) ** 2 / (trials * chance * (1 - chance)))
    dispersion = max(1.0, chi_squared / dof) if dof else 1.0
    steepness, offset = fit.params
    # The half point is -offset / steepness, and its error follows from that ratio's gradient.
    gradient = np.array([offset / steepness**2, -1 / steepness])
    error = np.sqrt(dispersion * gradient @ fit.normalized_cov_params @ gradient)
    return Estimate.student(-offset / steepness, error, dof if dispersion > 1 else np.inf)
