"""The moment ratio, or Binder ratio, <m^4>/<m^2>^2 of an order parameter m (Binder 1981).

It rises from 1 in order to its Gaussian value in disorder, the more sharply the larger the school.
"""

import math

from langevin_school.core.arrays import Array
from langevin_school.models.base import Model

HALFWAY = 1.25  # a ratio that is well clear of order, and of disorder in any dimension


def moment_ratio(moments: Array) -> Array:
    """The ratio <m^4>/<m^2>^2, from moments whose last axis ends with <m^2> and <m^4>."""
    return moments[..., -1] / moments[..., -2] ** 2


def critical_ratio(dim: int) -> float:
    """The moment ratio under the density exp(-m^4), as at a continuous mean-field transition."""
    return math.gamma(dim / 4 + 1) * math.gamma(dim / 4) / math.gamma(dim / 4 + 0.5) ** 2


def gaussian_ratio(model: Model) -> float:
    """The moment ratio in disorder. An unknown order parameter is taken as a Gaussian scalar."""
    return 1 + 2 / model.order_dim
