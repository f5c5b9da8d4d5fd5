"""Summaries of trials that may fail: the most probable outcome, and where half succeed."""

import warnings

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
    counts, design = np.column_stack([successes, trials - successes]), np.vander(x, 2)
    with warnings.catch_warnings(
        action="ignore"
    ):  # two points are fitted perfectly, as they should
        fit = GLM(counts, design, Binomial()).fit()
    excess = max(1.0, fit.pearson_chi2 / fit.df_resid) if fit.df_resid else 1.0
    steepness, offset = fit.params
    gradient = np.array([offset / steepness**2, -1 / steepness])
    error = np.sqrt(excess * gradient @ fit.normalized_cov_params @ gradient)
    return Estimate.student(-offset / steepness, error, fit.df_resid if excess > 1 else np.inf)
