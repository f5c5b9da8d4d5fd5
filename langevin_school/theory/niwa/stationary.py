"""Integrals over the distribution exp(-N F(V) / noise) that a free energy F gives a school of N."""

import numpy as np

from langevin_school.core import quadrature
from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.bifurcations import Bifurcations


class StationaryDistribution:
    """The distribution of the length of a vector, as a quadrature rule: `speed` and `weight`."""

    def __init__(self, bifurcations: Bifurcations, n: int) -> None:
        if bifurcations.fish.thrust.is_zero:
            raise NotApplicableError(
                "with no thrust V diffuses for ever, and has no stationary distribution"
            )
        self._landscape, self._n = bifurcations, n
        speeds = [branch.speed for branch in bifurcations.branches]
        start = max(
            speeds[-1], 1e-6 * np.sqrt(bifurcations.fish.noise / (n * bifurcations.fish.coupling))
        )
        self.top = quadrature.far_edge(self._log_vector_density, start)
        edges = np.array([*speeds, self.top])
        self.speed, self.weight, self._log_norm = quadrature.rule(
            self._log_density, edges[:-1], edges[1:], bifurcations.fish.resolution
        )

    def _log_vector_density(self, speed: Array) -> Array:
        return -self._n * self._landscape.free_energy(speed) / self._landscape.fish.noise

    def _log_density(self, speed: Array) -> Array:
        shell = (self._landscape.fish.dim - 1) * np.log(np.maximum(speed, 1e-300))
        return shell + self._log_vector_density(speed)

    def density(self, speed: Array) -> Array:
        """The probability density of the length."""
        return np.exp(self._log_density(speed) - self._log_norm)

    def moment(self, power: int) -> float:
        return float(self.weight @ self.speed**power)

    @property
    def extent(self) -> tuple[float, float]:
        """The speeds between which all but a negligible part of the probability lies."""
        held = self.speed[self.weight > 1e-14]
        return float(held[0]), float(held[-1])
