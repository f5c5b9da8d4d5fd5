"""The size of the school: Niwa's two estimates, and the self-consistent (Hartree) density."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations import symbols
from langevin_school.equations.code import evaluate
from langevin_school.models.niwa.model import Niwa
from langevin_school.symbolic.steps import size as derived
from langevin_school.symbolic.steps.sphere import sphere
from langevin_school.theory.closure import Closure

_SHELLS = 400


class DensityProfile(NamedTuple):
    """The share of the fish in each of a set of equally thick spherical shells."""

    radius: Array
    share: Array

    @property
    def size_sq(self) -> float:
        return float(self.share @ self.radius**2)

    @property
    def density(self) -> Array:
        """The share of the fish per unit volume."""
        return self.share / (4 * np.pi * self.radius**2 * (self.radius[1] - self.radius[0]))


@lru_cache(maxsize=16)
def hartree(a: float, b: float, temperature: float, shells: int) -> DensityProfile:
    """The self-consistent Boltzmann density under the pair force, in three dimensions."""
    top = 3 * np.sqrt(b / a) + 25 * temperature / a
    radius = (np.arange(shells) + 0.5) * top / shells
    values = {symbols.r: radius[:, None], symbols.shell: radius, symbols.a: a, symbols.b: b}
    inner, outer = (evaluate(sphere()[name], values) for name in ("inner_shell", "outer_shell"))
    potential = np.where(radius < radius[:, None], inner, outer)

    def share(field: Array, temp: float) -> Array:
        weight = radius**2 * np.exp(-(field - field.min()) / temp)
        return weight / weight.sum()

    def mismatch(field: Array, temp: float) -> tuple[Array, Array]:
        p = share(field, temp)
        felt = potential @ p
        return field - felt, np.eye(shells) + (potential - felt[:, None]) * p / temp

    # Iterating as the paper proposes oscillates in a cold school. Newton's method finds the same
    # fixed point, if the temperature is lowered to its value in steps.
    field, hot = a * radius, max(temperature, np.sqrt(a * b))
    for temp in np.geomspace(hot, temperature, 2 + int(2 * np.log(hot / temperature))):
        for _ in range(60):
            error, slope = mismatch(field, temp)
            if np.abs(error).max() < 1e-9 * temp:
                break
            change = np.linalg.solve(slope, error)
            field = field - change / max(
                1.0, np.ptp(change[share(field, temp) > 1e-8]) / (2 * temp)
            )
        else:
            raise NotApplicableError("the iteration did not converge: the school is too cold")
    return DensityProfile(radius, share(field, temperature))


class Size:
    """Predictions of the mean squared distance from the school's centre."""

    def __init__(self, closure: Closure) -> None:
        model = closure.model
        if not isinstance(model, Niwa) or not model.is_held_together:
            raise NotApplicableError("without a grouping force the school spreads for ever")
        if model.grouping != "harmonic" and model.dim != 3:
            raise NotApplicableError("the paper's sphere is worked out in three dimensions only")
        self.closure, self.model = closure, model
        self.values: dict = {
            symbols.omega: model.omega,
            symbols.a: model.attraction,
            symbols.b: model.repulsion,
            symbols.R: model.radius(closure.n),
        }

    def eq28(self) -> float:
        """The size of a damped oscillator in the sphere's mean stiffness (eq. 28, first line)."""
        harmonic = self.model.grouping == "harmonic"
        formula = derived.oscillator_size() if harmonic else derived.size()["sphere"]
        size = self.closure.value(formula, {**self.values, derived.damping: self.closure.damping()})
        if not size >= 0:
            raise NotApplicableError("the sphere is so small that its force repels")
        return float(size)

    def eq26(self) -> float:
        """The size of the uniform sphere that the paper assumes (eq. 26)."""
        return float(self.closure.value(sphere()["size_sq"], self.values))

    def profile(self) -> DensityProfile:
        """The Hartree density at the temperature of eq. 29: with no thrust, exact as N grows."""
        temperature = self.closure.velocity_variance() / 3
        if temperature == 0:
            raise NotApplicableError("the noise is 0")
        shells = round(_SHELLS * self.closure.resolution)
        return hartree(self.model.attraction, self.model.repulsion, temperature, shells)
