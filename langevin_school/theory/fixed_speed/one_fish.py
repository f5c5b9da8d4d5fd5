"""The heading e of one fish in a field h: the von Mises-Fisher distribution, exp(h . e) / M(h).

M is the mean of exp(h . e) over all directions: I_0(h) in the plane, and sinh(h)/h in space.
"""

import numpy as np
from scipy.special import i0e, i1e

from langevin_school.core.arrays import Array
from langevin_school.models.niwa.velocity_distribution import log_angular
from langevin_school.theory.bifurcations import root

_WEAK = 0.02  # below this field a series is used, since the closed forms cancel


def log_norm(field: Array, dim: int) -> Array:
    """ln M(h), to full relative precision, since it is multiplied by N, however large."""
    square = field**2 / dim
    series = square / 2 - square**2 / (4 * (dim + 2)) + square**3 / (3 * (dim + 2) * (dim + 4))
    return np.where(field < _WEAK, series, field + log_angular(field, dim))


def response(field: Array | float, dim: int) -> Array:
    """The mean of e along the field, over the field. It is also the mean square across it."""
    square, strong = np.square(field) / dim, np.maximum(field, _WEAK)
    series = (1 - square / (dim + 2) + 2 * square**2 / ((dim + 2) * (dim + 4))) / dim
    mean = i1e(strong) / i0e(strong) if dim == 2 else 1 / np.tanh(strong) - 1 / strong
    return np.where(np.less(field, _WEAK), series, mean / strong)


def field_for(polarization: float, dim: int) -> float:
    """The field in which the mean of e has this length, which must be less than 1."""

    def excess(field: float) -> float:
        return field * float(response(field, dim)) - polarization

    return root(excess, 0.0, dim / (1 - polarization))


def self_consistent_field(strength: float, dim: int) -> float:
    """The self-consistent field h = K p of infinitely many fish, where K is J speed^2 / noise."""
    if strength <= dim:
        return 0.0
    return root(lambda field: strength * float(response(field, dim)) - 1, 0.0, strength)
