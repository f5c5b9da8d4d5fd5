"""Summaries of trials that may fail: the most probable outcome, and where half succeed."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate


def most_probable(times: Array, tick: float) -> float:
    """The mode of times that are multiples of `tick`, after a Gaussian smoothing; NaN if none."""
    ticks = np.rint(times[np.isfinite(times)] / tick).astype(int)
    if not len(ticks):
        return np.nan
    # The peak is on the short side, whose width is not inflated by the long tail.
    width = np.ptp(np.percentile(ticks, [16, 50])) * len(ticks) ** -0.2
    return float(
        gaussian_filter1d(np.bincount(ticks) * 1.0, width + 0.1, mode="constant").argmax() * tick
    )


def half_point(x: Array, successes: Array, trials: int) -> Estimate:
    """Where the chance of success is 1/2, by logistic regression.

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
    chance, spare = fit.mu[: len(x)].clip(1e-15, 1 - 1e-15), len(x) - 2
    misfit = np.sum((successes - trials * chance) ** 2 / (trials * chance * (1 - chance)))
    excess = max(1.0, misfit / spare) if spare else 1.0
    steepness, offset = fit.params
    gradient = np.array([offset / steepness**2, -1 / steepness])
    error = np.sqrt(excess * gradient @ fit.normalized_cov_params @ gradient)
    return Estimate.student(-offset / steepness, error, spare if excess > 1 else np.inf)
