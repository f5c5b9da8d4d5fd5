"""The stationary state of one fish, in the frame of a school that moves at a fixed speed V.

With u = v - V, and z = omega times the fish's place in the school,

    dz = omega u dt,    du = [f(V + u) - J u - omega z] dt + sqrt(2 noise) dW,    f(v) = T(|v|) v.

The density is taken to be a fixed weight times a polynomial in z and u, and the mean of every
polynomial of that degree is required to be stationary (Galerkin's method). The weight is Gaussian
in z, so that only neighbouring degrees in z are linked.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.thrust import SPEEDS, Thrust
from langevin_school.theory.full_model.blocks import Factors, Tridiagonal
from langevin_school.theory.full_model.polynomials import Basis, gaussian_basis
from langevin_school.theory.full_model.products import Links, products
from langevin_school.theory.full_model.weight import Weight

UNRESOLVED = "the expansion of one fish's distribution does not converge here"

# Of omega over the other rates. The results differ from their limit by its inverse square, and
# the rounding error grows as its square.
STIFFEST = 3e3
_AT_REST = 1e-4  # stands for V = 0 in F(V)/V, as a share of the spread of the velocities


@dataclass(frozen=True)
class Fish:
    """The parameters of the equation, and the `degree` to which its solution is expanded."""

    thrust: Thrust
    coupling: float
    noise: float
    omega: float
    dim: int
    degree: int = 0

    @cached_property
    def thrust_rate(self) -> float:
        """For Niwa's thrust it is kappa."""
        if cruise := self.thrust.cruising_speed:
            beside = cruise * np.array([0.9, 1.1])  # the thrust may jump at the cruising speed
            return float(-np.diff(self.thrust(beside))[0] / 0.4)
        # Under a mere drag, it is the rate at the speed where the drag spends what the noise gives.
        spent = SPEEDS**2 * (self.coupling - self.thrust(SPEEDS))
        return abs(float(self.thrust(SPEEDS[np.argmax(spent > self.noise)])))

    @property
    def rate(self) -> float:
        """A measure of how fast a fish's velocity relaxes."""
        return self.coupling + self.thrust_rate

    @property
    def thermal_speed(self) -> float:
        """A measure of the spread that the noise gives to a velocity."""
        return float(np.sqrt(self.noise / self.rate))

    @property
    def typical_speed(self) -> float:
        return max(self.thrust.cruising_speed, 3 * self.thermal_speed)

    @property
    def is_stiff(self) -> bool:
        """Whether a fish circles so fast that there is a free energy, to within 0.1%."""
        return self.omega >= 25 * self.rate

    @property
    def frequency(self) -> float:
        """Omega, or less if that makes no difference."""
        return min(self.omega, STIFFEST * self.rate)


class Means(NamedTuple):
    """Stationary means of one fish."""

    force: float  # the thrust along V, which is F(V)
    velocity_variance: float
    size_sq: float


class Expansion:
    """The equations of the means of the `products`, and their stationary solution."""

    def __init__(self, fish: Fish, speed: float) -> None:
        self.fish, self.speed = fish, speed
        # A strong thrust sets a fish circling. Its velocity is then wider than the weight, which is
        # warmed to suit, and its place has lighter tails than a Gaussian, which is narrowed. These
        # choices change only how soon the expansion converges.
        strength = min(fish.thrust_rate / (fish.thrust_rate + 3 * fish.coupling), 0.8)
        warming = 0.8 * strength / (1 + (fish.rate / fish.frequency) ** 2)
        narrowing = 0.93 - 0.2 * strength
        temperature = fish.noise / (1 - warming)
        nodes, push = Weight(
            fish.thrust,
            fish.coupling,
            temperature,
            fish.dim,
            speed,
            fish.typical_speed,
            fish.degree,
        ).rule
        self.velocity = Basis(nodes, fish.dim, fish.degree)
        self.position = gaussian_basis(fish.dim, fish.degree)
        along = speed + nodes.along
        thrust = fish.thrust(np.hypot(along, nodes.across))
        self.force = self.velocity.coefficients(thrust * along)
        # A constant force only moves the centre. With the weight's push in place of J V, that
        # centre stays near z = 0, however weak the spring.
        gain = thrust - fish.coupling
        drift = (warming * (gain * along + push), warming * gain * nodes.across)
        self._own_motion = self.velocity.generator(fish.noise, *drift)
        # The widths in z, along V and across it, are first those in u. A rough solution mends them.
        squares = np.array([nodes.along, nodes.across]) ** 2 @ nodes.weight
        self.widths = np.sqrt(squares / [1, fish.dim - 1] if fish.dim > 1 else squares[[0, 0]])
        self._solve(max(4, fish.degree // 2))
        self.widths = narrowing * np.sqrt(np.maximum(self.spread(), self.widths**2 / 2))
        self._solve(fish.degree)

    def _transport(self, links: Links) -> Array:
        """omega (u . grad_z - z . grad_u), between two levels."""
        width = np.where(links.is_across, self.widths[1], self.widths[0])
        moving = links.slope / width * self.velocity.product.take(links.velocity)
        pulling = links.product * width * self.velocity.slope.take(links.velocity)
        return links.matrix(self.fish.frequency * (moving - pulling))

    def _solve(self, degree: int) -> None:
        levels, above, below, to_the_constant, self.products = products(
            self.fish.dim, self.fish.degree, degree
        )
        self.generator = Tridiagonal(
            [self._own_motion[np.ix_(u, u)] * (z[:, None] == z) for z, u in levels],
            [self._transport(links) for links in above],
            [self._transport(links) for links in below],
        )
        self.factors = Factors(self.generator)
        # The column of the constant, which the generator leaves out, drives the others.
        z, u = self.products
        driven = self._own_motion[u, 0] * (z == 0)
        self.generator.split(driven)[1] += self._transport(to_the_constant)[:, 0]
        # The mean of each product, on (position's function, velocity's function).
        self.means = np.zeros_like(self._own_motion)
        self.means[z, u], self.means[0, 0] = self.factors.solve(-driven), 1.0

    def _over_positions(self, values: Array) -> float:
        return float(self.position.coefficients(values) @ self.means[:, 0])

    @property
    def centre(self) -> float:
        """The mean of z along V."""
        return self.widths[0] * self._over_positions(self.position.nodes.along)

    def spread(self) -> Array:
        """The variance of a component of z, along V and across it."""
        (along, across, _), others = self.position.nodes, self.fish.dim - 1
        sideways = self._over_positions(across**2) / others if others else 1.0
        squares = self.widths**2 * [self._over_positions(along**2), sideways]
        return squares - [self.centre**2, 0]

    def summary(self) -> Means:
        along, across, _ = self.velocity.nodes
        variance = self.velocity.coefficients(along**2 + across**2) @ self.means[0]
        size_sq = self.spread() @ [1, self.fish.dim - 1] / self.fish.omega**2
        return Means(float(self.force @ self.means[0]), float(variance), float(size_sq))


@contextmanager
def guarded() -> Iterator[None]:
    """Where rounding leaves no solution, that is a failure to converge."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError):
        raise NotApplicableError(UNRESOLVED) from None


@lru_cache(maxsize=20_000)
def means(fish: Fish, speed: float) -> Means:
    with guarded():
        return Expansion(fish, speed).summary()


def growth(fish: Fish, speed: float) -> float:
    """F(V)/V, which at rest is F'(0). The school speeds up where it is positive."""
    speed = max(abs(speed), _AT_REST * fish.thermal_speed)
    return means(fish, speed).force / speed
