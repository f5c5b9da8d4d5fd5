"""One fish in a school at rest, and the series of F in a small V.

At rest no direction is special, so the equations decouple by the total angular order of the
products. Each part is far smaller than the whole, which allows the high degrees that a circling
fish needs. A small V then enters through two terms of the generator,

    push d/dv - omega V d/dz,

each of which changes the total order by one. The push is J V less F: it keeps the mean of z at 0.
"""

from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.theory.niwa.full_model.angles import along_the_axis
from langevin_school.theory.niwa.full_model.blocks import Factors
from langevin_school.theory.niwa.full_model.fish import Fish
from langevin_school.theory.niwa.full_model.galerkin import Galerkin, Linearised, Means
from langevin_school.theory.niwa.full_model.polynomials import Shape, labels
from langevin_school.theory.niwa.full_model.products import Products, products

Totals = tuple[int, int]  # of the rows and of the columns

_POSITION, _VELOCITY = 0, 1
_SCALAR, _VECTOR, _TENSOR = 0, 1, 2  # the total angular orders


def _degree_factor(fish: Fish) -> float:
    """The factor by which the degree at rest exceeds `fish.degree`. In 1D nothing decouples."""
    if fish.dim == 1:
        return 1
    is_mild = fish.thrust.law.is_even_polynomial and fish.thrust_rate < 1.5 * fish.coupling
    return 1.25 if is_mild else 2


class Rest:
    """The Galerkin solution for one fish in a school at rest.

    A table of means is indexed by (position's function, velocity's), and is of one total order.
    """

    def __init__(self, fish: Fish) -> None:
        self.fish, self.shape = fish, Shape(False, fish.dim)
        self.degree = round(fish.degree * _degree_factor(fish))
        self.solution = Galerkin(fish, 0.0, self.shape, self.degree)
        self._order = labels(self.shape, self.degree).order
        self._width = self.solution.widths[1]

    def means(self) -> Means:
        return self.solution.summary(0.0)

    def _products(self, total: int) -> Products:
        return products(self.shape, self.degree, self.degree, total)

    def _table(self, means: Array, total: int) -> Array:
        table = np.zeros_like(self.solution.means)
        table[self._products(total).whole[:2]] = means
        return table

    def _along(self, matrix: Array, which: int, table: Array, totals: Totals) -> Array:
        """The first component of a vector operator on the position or on the velocity.

        The result is its mean under `table`, which is of the second total, when it is applied to
        each product of the first.
        """
        (z, u, _), order = self._products(totals[0]).whole, self._order
        angular = along_the_axis(self.fish.dim, self.degree, *totals, which)[:, order[z], order[u]]
        parts = (matrix * (order == order[:, None] + step) for step in (-1, 1))
        tables = [part @ table if which == _POSITION else table @ part.T for part in parts]
        return angular[0] * tables[0][z, u] + angular[1] * tables[1][z, u]

    def _grad_u(self, table: Array, totals: Totals) -> Array:
        return self._along(self.solution.velocity.slope, _VELOCITY, table, totals)

    def _grad_z(self, table: Array, totals: Totals) -> Array:
        slope = self.solution.position.slope / self._width
        return self._along(slope, _POSITION, table, totals)

    def _times_z(self, table: Array) -> Array:
        product = self.solution.position.product * self._width
        return self._along(product, _POSITION, table, (_VECTOR, _SCALAR))

    @cached_property
    def _constant(self) -> Array:
        """The table whose only mean is that of the constant."""
        table = np.zeros_like(self.solution.means)
        table[0, 0] = 1.0
        return table

    @cached_property
    def linearised(self) -> Linearised:
        solution, dim = self.solution, self.fish.dim
        velocity, means, speeds = solution.velocity, solution.means, solution.velocity.nodes.across
        force = np.zeros_like(means)
        force[:, 0] = velocity.coefficients(solution.thrust * speeds, order=1)
        return Linearised(
            solution.factors_on(self._products(_VECTOR)),
            grad_u=self._grad_u(means, (_VECTOR, _SCALAR)),
            grad_z=self._grad_z(means, (_VECTOR, _SCALAR)),
            cov_u=self._along(velocity.product, _VELOCITY, means, (_VECTOR, _SCALAR)),
            cov_z=self._times_z(means),
            force=self._along(force, _VELOCITY, self._constant, (_VECTOR, _SCALAR)),
            u_sq=solution.over_velocities(speeds**2) / dim,
            z_sq=float(solution.position_moments(2)[1]) / dim,
        )

    def _centred(self, driving: Array) -> tuple[Array, float]:
        """The vector part that this drives, with the further push that keeps the mean of z at 0."""
        vector, z = self.linearised, self._times_z(self._constant)
        driven, pushed = vector.factors.solve(-driving), vector.factors.solve(-vector.grad_u)
        push = -float(z @ driven / (z @ pushed))
        return driven + push * pushed, push

    @cached_property
    def _first_order(self) -> tuple[Array, float]:
        return self._centred(-self.fish.frequency * self.linearised.grad_z)

    def linear(self) -> float:
        """The coefficient of V in F, which is F'(0)."""
        return float(self.linearised.force @ self._first_order[0])

    def cubic(self) -> float:
        """The coefficient of V^3 in F."""
        first, push = self._first_order

        def driving(table: Array, totals: Totals) -> Array:
            grad_u, grad_z = self._grad_u(table, totals), self._grad_z(table, totals)
            return push * grad_u - self.fish.frequency * grad_z

        factors: dict[int, Factors] = {_SCALAR: self.solution.factors}
        if self.fish.dim > 1:
            factors[_TENSOR] = self.solution.factors_on(self._products(_TENSOR))
        third = np.zeros_like(first)
        for total, each in factors.items():
            second = each.solve(-driving(self._table(first, _VECTOR), (total, _VECTOR)))
            third += driving(self._table(second, total), (_VECTOR, total))
        return float(self.linearised.force @ self._centred(third)[0])
