"""Least squares and the analysis of variance, by statsmodels."""

from typing import Any

import numpy as np

from langevin_school.arrays import Array


def least_squares(y: Array, *predictors: Array) -> Any:
    """statsmodels' fit. Its last parameter is the constant."""
    from statsmodels.regression.linear_model import OLS

    return OLS(y, np.column_stack([*predictors, np.ones(len(y))])).fit()


def two_way_anova(values: Array) -> Array:
    """F of the first factor, the second and their interaction. `values` is on (a, b, replicate)."""
    a, b = (
        np.eye(size)[index.ravel()][:, 1:]
        for size, index in zip(values.shape[:2], np.indices(values.shape), strict=False)
    )
    both = (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)
    fits = [least_squares(values.ravel(), *(a, b, both)[:terms]) for terms in range(4)]
    # In a balanced design each term's sum of squares does not depend on the order of the terms.
    explained, spent = -np.diff([(fit.ssr, fit.df_resid) for fit in fits], axis=0).T
    return np.asarray(explained / spent / fits[-1].mse_resid)
