"""The equations for the means of polynomials in a fish's position and velocity.

The density is taken to be a fixed weight times a polynomial in z and u, and the mean of every
polynomial of that degree is required to be stationary (Galerkin's method). The weight is Gaussian
in z, so that only neighbouring degrees in z are linked.
"""

from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.theory.niwa.full_model.blocks import Factors, Tridiagonal
from langevin_school.theory.niwa.full_model.fish import Fish
from langevin_school.theory.niwa.full_model.polynomials import Basis, Shape, gaussian_basis
from langevin_school.theory.niwa.full_model.products import Links, Products, products
from langevin_school.theory.niwa.full_model.weight import Weight


class Means(NamedTuple):
    """Stationary means of one fish."""

    force: float  # the thrust along V, which is F(V)
    velocity_variance: float
    size_sq: float


class Linearised(NamedTuple):
    """The inputs to the linear response of V. Vectors run over the products of `factors`.

    The next four, times the coefficients of any psi, give the stationary means of d psi / d u,
    d psi / d z, u psi and z psi. All are along V, and z is measured from its mean.
    """

    factors: Factors  # of the generator
    grad_u: Array
    grad_z: Array
    cov_u: Array
    cov_z: Array
    force: Array  # the coefficients of the thrust along V
    u_sq: float
    z_sq: float


class Galerkin:
    """The stationary solution, among the products that have all the symmetry of the `shape`.

    `means` holds each product's mean, indexed by (position's function, velocity's function).
    """

    def __init__(self, fish: Fish, speed: float, shape: Shape, degree: int) -> None:
        self.fish, self.shape, self.degree = fish, shape, degree
        # A strong thrust sets a fish circling, and its velocities are then spread more widely than
        # the weight, whose temperature is raised to suit. That affects only how fast it converges.
        strength = min(fish.thrust_rate / (fish.thrust_rate + 3 * fish.coupling), 0.75)
        warming = strength / (1 + (fish.rate / fish.frequency) ** 2)
        weight = Weight(fish, fish.noise / (1 - warming), speed, degree)
        nodes, push = weight.about_the_axis() if shape.has_axis else (weight.at_rest(), 0.0)
        self.velocity, self.position = Basis(nodes, shape, degree), gaussian_basis(shape, degree)
        along = speed + nodes.along
        self.thrust = fish.thrust(np.hypot(along, nodes.across))  # at the nodes
        # A constant force only moves the centre. With the weight's push in place of J V, that
        # centre stays near z = 0, however weak the spring.
        gain = self.thrust - fish.coupling
        drift = (warming * (gain * along + push), warming * gain * nodes.across)
        self._own_motion = self.velocity.generator(fish.noise, *drift)
        # The weight's widths in z, along the axis and across it, are at first those in u.
        squares = np.array([nodes.along, nodes.across]) ** 2 @ nodes.weight
        self.widths = np.sqrt(squares / [1, shape.across or 1])
        # Rough solutions then correct them. Under a poor weight only a low degree is reliable.
        for rough in sorted({max(4, degree // 2), *(k for k in (4, 8, 16) if 3 * k <= degree)}):
            self._solve(rough)
            self.widths = self._fitting_widths()
        self._solve(degree)

    def _transport(self, links: Links) -> Array:
        """The block of omega (u . grad_z - z . grad_u) between two levels."""
        width = np.where(links.is_across, self.widths[1], self.widths[0])
        moving = links.slope / width * self.velocity.product.take(links.velocity)
        pulling = links.product * width * self.velocity.slope.take(links.velocity)
        return links.matrix(self.fish.frequency * (moving - pulling))

    def factors_on(self, among: Products) -> Factors:
        """Factorise the generator, which gives the rates of change of these products' means."""
        own = [self._own_motion[np.ix_(u, u)] * (z[:, None] == z) for z, u, _ in among.levels]
        above, below = ([*map(self._transport, each)] for each in (among.above, among.below))
        return Factors(Tridiagonal(own, above, below))

    def _solve(self, degree: int) -> None:
        self.products = products(self.shape, self.degree, degree)
        self.factors = self.factors_on(self.products)
        # The column of the constant, which the generator leaves out, drives the others.
        z, u, _ = self.products.whole
        driven = self._own_motion[u, 0] * (z == 0)
        self.factors.matrix.split(driven)[1] += self._transport(self.products.to_the_constant)[:, 0]
        self.means = np.zeros_like(self._own_motion)
        self.means[z, u], self.means[0, 0] = self.factors.solve(-driven), 1.0

    def over_velocities(self, values: Array) -> float:
        """The mean of a function that has these values at the velocity's nodes."""
        return float(self.velocity.coefficients(values) @ self.means[0])

    def _over_positions(self, values: Array) -> float:
        return float(self.position.coefficients(values) @ self.means[:, 0])

    @property
    def centre(self) -> float:
        """The mean of z along the axis."""
        return float(self.widths[0] * self._over_positions(self.position.nodes.along))

    def position_moments(self, power: int) -> Array:
        """The central moments of z, along the axis and across it. An absent part gives 0."""
        along, across, _ = self.position.nodes
        distances = (self.widths[0] * along - self.centre, self.widths[1] * across)
        return np.array([self._over_positions(each**power) for each in distances])

    def _fitting_widths(self) -> Array:
        """The weight's widths for a rough solution: narrower for light tails, wider for heavy."""
        components = np.array([1, self.shape.across or 1])
        second, fourth = self.position_moments(2), self.position_moments(4)
        variance = np.maximum(second / components, self.widths**2 / 2)
        gaussian = components * (components + 2) * variance**2
        tails = np.clip(fourth / np.maximum(gaussian, 1e-300), 0.5, 2)
        return np.sqrt(variance) * tails**0.7  # an empirical power, for the fastest convergence

    def summary(self, force: float) -> Means:
        along, across, _ = self.velocity.nodes
        size_sq = float(self.position_moments(2).sum()) / self.fish.omega**2
        return Means(force, self.over_velocities(along**2 + across**2), size_sq)
