"""Least squares and the analysis of variance, by statsmodels."""

from typing import Any

import numpy as np

from langevin_school.core.arrays import Array


def least_squares(y: Array, *predictors: Array) -> Any:
    """statsmodels' fit. Its last parameter is the constant."""
    from statsmodels.regression.linear_model import OLS

    return OLS(y, np.column_stack([*predictors, np.ones(len(y))])).fit()


def two_way_anova(values: Array) -> Array:
    """F of the first factor, the second and their interaction. `values` is on (a, b, replicate)."""
    import pandas as pd
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    first, second, _ = np.indices(values.shape)
    data = pd.DataFrame({"y": values.ravel(), "a": first.ravel(), "b": second.ravel()})
    return np.asarray(anova_lm(ols("y ~ C(a) * C(b)", data).fit())["F"][:3])
