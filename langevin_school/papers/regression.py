"""Least squares and the analysis of variance, as the papers use them."""

from typing import Any

import numpy as np


def least_squares(y: np.ndarray, *predictors: np.ndarray) -> Any:
    """Fit ordinary least squares with statsmodels. The last parameter is the constant."""
    from statsmodels.regression.linear_model import OLS

    return OLS(y, np.column_stack([*predictors, np.ones(len(y))])).fit()


def slope(x: np.ndarray, y: np.ndarray) -> float:
    """The slope of the least-squares line."""
    return float(np.polyfit(x, y, 1)[0])


def two_way_anova(values: np.ndarray) -> np.ndarray:
    """The F statistics of a, b and their interaction, for `values` on (a, b, replicate)."""
    import pandas as pd
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    first, second, _ = np.indices(values.shape)
    data = pd.DataFrame({"y": values.ravel(), "a": first.ravel(), "b": second.ravel()})
    return np.asarray(anova_lm(ols("y ~ C(a) * C(b)", data).fit())["F"][:3])
