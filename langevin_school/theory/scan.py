"""Predictions along a parameter, to lay over a sweep. They are NaN where a theory gives none."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import brentq

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError, NotApplicableError, held_warnings
from langevin_school.models.base import Model
from langevin_school.models.sizes import MANY
from langevin_school.theory.family import Family
from langevin_school.theory.registry import theories_for
from langevin_school.theory.varied import Varied

_FACTORS = np.geomspace(1e-3, 1e3, 13)  # on a school's parameter, among which a threshold is sought


def _value_or_nan(model: Model, changes: Parameters, compute: Callable[[Family], float]) -> float:
    parameters = {name: value for name, value in changes.items() if name != "n"}
    try:
        with held_warnings():
            return compute(theories_for(model.replace(**parameters), int(changes.get("n", MANY))))
    except (NotApplicableError, InputError):
        return np.nan


def curve(model: Model, n: int, name: str, values: Array, quantity: str, theory: str) -> Array:
    """One quantity by one theory, as the parameter `name` (which may be n) takes these values."""

    def compute(theories: Family) -> float:
        return theories.value(quantity, theory)

    return np.array([_value_or_nan(model, {"n": n, name: value}, compute) for value in values])


def threshold(
    model: Model, theory: str, name: str, values: Sequence[float], **others: object
) -> float:
    """The highest value of `name`, within `values`, at which disorder changes stability.

    `others` sets other parameters, and `n` for a school whose forces depend on it.
    """

    def growth(value: float) -> float:
        changes = {**others, name: float(value)}
        return _value_or_nan(model, changes, lambda theories: theories.rest_growth(theory))

    rates = np.array([growth(value) for value in values])
    changes = np.flatnonzero(rates[:-1] * rates[1:] <= 0)
    if not len(changes):
        return np.nan
    return float(brentq(growth, *values[changes[-1] : changes[-1] + 2], rtol=1e-6))


def critical(theories: Family, theory: str) -> float:
    """The value of the theories' varied parameter at which disorder changes its stability."""
    vary = theories.vary
    assert vary
    if vary.critical in theories.quantities:
        return theories.checked_value(vary.critical, theory)
    values = np.linspace(*vary.between, 13) if vary.between else (vary.value or 1.0) * _FACTORS
    if np.isnan(
        found := threshold(theories.model, theory, vary.name, values.tolist(), n=theories.n)
    ):
        raise NotApplicableError(
            f"disorder does not change its stability as {vary.name} goes from {values[0]:.3g} to "
            f"{values[-1]:.3g}"
        )
    return found


def transitions(model: Model, vary: Varied, **others: object) -> tuple[float, float]:
    """The critical value of `Particles` within a range, and where their order ends by a jump."""

    found = [np.nan, np.nan]

    def compute(theories: Family) -> float:
        for k, name in enumerate((vary.critical, "spinodal_ordered")):
            with suppress(NotApplicableError):
                found[k] = theories.varying(vary).value(name, "mean_field")
        return 0.0

    _value_or_nan(model, {**others, vary.name: vary.value}, compute)
    return found[0], found[1]
