"""Linear equations in any number of variables, whose moments obey closed equations."""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.phase_space.analysis import PhaseSpace
from langevin_school.theory.solver.modes import LinearEquation

_MOST_PRODUCTS = 625


def is_linear(space: PhaseSpace) -> bool:
    """Whether every formula is of the first degree in the variables, and there are no walls."""
    equations = space.coefficients.equations
    if any(end.kind != "open" for ends in space.ranges for end in ends):
        return False
    return all(
        each.is_polynomial(*equations.variables)
        and sp.Poly(each, *equations.variables).total_degree() <= 1
        for each in equations.formulas
    )


def _decays(matrix: Array) -> bool:
    eigenvalues = np.linalg.eigvals(matrix)
    return bool(eigenvalues.real.max() < -1e-12 * np.abs(eigenvalues).max())


class Linear:
    """The exact moments of dy = (A y + c) dt + sum_j (G_j y + b_j) dW_j."""

    def __init__(self, space: PhaseSpace) -> None:
        self.coefficients = coefficients = space.coefficients
        equations, origin = coefficients.equations, np.zeros(space.dim)
        slopes = [sp.diff(each, y) for each in equations.formulas for y in equations.variables]
        values = coefficients.evaluate(slopes, origin).reshape(-1, space.dim)
        self.slopes, self.constant = values[: space.dim], coefficients.drift(origin)
        self.noise_slopes = values[space.dim :].reshape(space.dim, -1, space.dim).swapaxes(0, 1)

    @cached_property
    def mean(self) -> Array:
        if not _decays(self.slopes):
            raise NotApplicableError(
                "the mean does not settle, as a mode of the drift does not decay"
            )
        return np.asarray(np.linalg.solve(self.slopes, -self.constant), float)

    def _change_of_products(self, power: int) -> Array:
        """The matrix by which the moments of the order `power` change in time, by Ito's rule."""
        unit = np.eye(len(self.slopes))

        def acting(matrix: Array, places: Sequence[int]) -> Array:
            factors: list[Any] = [matrix if k in places else unit for k in range(power)]
            return np.asarray(reduce(np.kron, factors))

        pairs = list(combinations(range(power), 2))
        terms = [acting(self.slopes, [k]) for k in range(power)]
        terms += [acting(each, pair) for each in self.noise_slopes if each.any() for pair in pairs]
        return np.asarray(sum(terms))

    def lacks_moment(self, power: int) -> bool:
        """Whether moments of this even order are known to grow without bound."""
        is_small = len(self.slopes) ** power <= _MOST_PRODUCTS
        return is_small and not self.is_gaussian and not _decays(self._change_of_products(power))

    @cached_property
    def covariance(self) -> Array:
        """The covariance C, from A C + C A^T + sum_j G_j C G_j^T + 2 D(mean) = 0."""
        source, change = 2 * self.coefficients.diffusion(self.mean), self._change_of_products(2)
        if not _decays(change):
            raise NotApplicableError(
                "the second moments grow without bound, or keep a memory of the start"
            )
        return np.asarray(np.linalg.solve(change, -source.ravel()), float).reshape(source.shape)

    @property
    def equation(self) -> LinearEquation:
        """The equation with a constant noise that has the same correlations."""
        change = self.slopes @ self.covariance
        return LinearEquation(self.slopes, -change - change.T)

    def moment(self, axis: int, power: int) -> float:
        variance = self.covariance[axis, axis]  # without it, not even the mean is sure to exist
        return float(self.mean[axis] if power == 1 else self.mean[axis] ** 2 + variance)

    @property
    def is_gaussian(self) -> bool:
        return not self.noise_slopes.any()

    def slowest_rate(self) -> float:
        self.covariance  # noqa: B018 - it refuses if there is no stationary state
        if not self.is_gaussian:
            raise NotApplicableError("with a noise that grows with the state it has no closed form")
        return float(-np.linalg.eigvals(self.slopes).real.max())
