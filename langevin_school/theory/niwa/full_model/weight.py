"""The weight under which a fish's velocity is expanded: its distribution with no grouping force.

That is exp(-(U(|v|) + J v^2/2 - h v_1) / temperature), where the constant force h (the push) gives
it the mean V. It already has the shape that the thrust gives, such as a thin shell or a kink, so
that a polynomial of low degree can supply the rest.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from langevin_school.core.arrays import Array
from langevin_school.models.niwa.velocity_distribution import cosine_over_x, log_angular
from langevin_school.theory.niwa.full_model.fish import Fish
from langevin_school.theory.niwa.full_model.polynomials import Nodes

_FEWEST_NODES = 12  # in one piece of the range of speeds
# The speeds at which the weight is first tabulated, in units of a typical speed; and further ones
# on either side of V, where a weak noise leaves a narrow peak.
_EVERYWHERE = np.append(np.linspace(0, 2, 301), np.geomspace(2, 1e3, 120))
_BESIDE = np.geomspace(1e-7, 0.1, 60)


@cache
def _unit_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True)
class Weight:
    """The weight for a school of this `speed`, with a quadrature for polynomials up to `degree`."""

    fish: Fish
    temperature: float
    speed: float
    degree: int

    @property
    def _depth(self) -> float:
        """How far the logarithm of the weight is followed. Higher degrees reach further out."""
        return 30 + 1.2 * self.degree

    def _energy(self, s: Array) -> Array:
        """The energy over the temperature, without the push. It is finite under any drag."""
        with np.errstate(over="ignore", invalid="ignore"):
            energy = (
                self.fish.thrust.potential(s) + self.fish.coupling * s**2 / 2
            ) / self.temperature
        return np.nan_to_num(energy, nan=1e200, posinf=1e200)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Rising speeds, and the energy at each."""
        offsets = self.fish.typical_speed * np.concatenate([-_BESIDE, _BESIDE])
        s = np.unique(
            np.append(self.fish.typical_speed * _EVERYWHERE, self.speed + offsets).clip(0)
        )
        return s, self._energy(s)

    def _rough_push(self) -> float:
        """Estimate the push that gives the mean V, by the trapezoidal rule on the table."""
        s, energy = (each[1:] for each in self._table)
        unpushed = np.log(np.gradient(s) * s ** (self.fish.dim - 1)) - energy

        def excess(log_push: float) -> float:
            field = np.exp(log_push) * s / self.temperature
            logs = unpushed + field + log_angular(field, self.fish.dim)
            weight = np.exp(logs - logs.max())
            mean = weight @ (s * field * cosine_over_x(field, self.fish.dim)) / weight.sum()
            return float(np.log(mean / self.speed))

        low = high = np.log(
            self.speed * (self.fish.coupling + self.temperature / self.fish.typical_speed**2)
        )
        while excess(high) < 0:
            low, high = high, high + 1
        while excess(low) > 0:
            low, high = low - 1, low
        return float(np.exp(brentq(excess, low, high, xtol=1e-6)))

    def _speeds(self, push: float) -> tuple[Array, Array]:
        """Gauss-Legendre nodes where the weight matters, and the logarithm of their weights."""
        table, energy = self._table
        logs = push * table / self.temperature - energy
        matters = logs > logs.max() - self._depth
        cells = np.concatenate([[False], matters[:-1] | matters[1:], [False]])
        pieces, kinks = [], self.fish.thrust.kinks
        for low, high in table[np.flatnonzero(np.diff(cells))].reshape(-1, 2):
            pieces += list(pairwise([low, *kinks[(low < kinks) & (kinks < high)], high]))
        # In one dimension each speed has only two directions, so more speeds are needed.
        count = (2 * self.degree + 16) * (2 if self.fish.dim == 1 else 1)
        total, rules = sum(high - low for low, high in pieces), []
        for low, high in pieces:
            nodes, weights = _unit_rule(_FEWEST_NODES + round(count * (high - low) / total))
            rules.append([low + (high - low) * nodes, (high - low) * weights])
        s, lengths = np.hstack(rules)
        logs = push * s / self.temperature - self._energy(s)
        return s, np.log(lengths * s ** (self.fish.dim - 1)) + logs

    def _directions(self, push: float, s: Array) -> tuple[Array, Array]:
        """Angles from V and weights, of shape (speed, direction). A strong push narrows them."""
        if self.fish.dim == 1:
            return np.tile([0.0, np.pi], (len(s), 1)), np.ones((len(s), 2))
        # The weight falls as exp(-push s (1 - cos) / temperature).
        extent = np.minimum(self._depth * self.temperature / np.maximum(push * s, 1e-200), 2)
        count = self.degree + 10
        if self.fish.dim == 2:  # the midpoint rule is the best for a periodic function
            widest = 2 * np.arcsin(np.sqrt(extent / 2))[:, None]
            return widest * (np.arange(count) + 0.5) / count, np.repeat(widest, count, axis=1)
        nodes, weights = _unit_rule(count)
        return 2 * np.arcsin(np.sqrt(np.outer(extent / 2, nodes))), np.outer(extent, weights)

    def at_rest(self) -> Nodes:
        """The quadrature nodes for a school at rest, in the speed alone."""
        s, logs = self._speeds(0.0)
        weight = np.exp(logs - logs.max())
        return Nodes(np.zeros_like(s), s, weight / weight.sum())

    def about_the_axis(self) -> tuple[Nodes, float]:
        """The quadrature nodes for a moving school, in u = v - V, and the push."""
        push = self._rough_push()
        s, logs = self._speeds(push)
        angle, shares = self._directions(push, s)
        behind = 2 * s[:, None] * np.sin(angle / 2) ** 2
        logs = (logs[:, None] + np.log(shares) - push * behind / self.temperature).ravel()
        along = (s[:, None] - self.speed - behind).ravel()
        across = (s[:, None] * np.sin(angle)).ravel() * (self.fish.dim > 1)
        weight = np.exp(logs - logs.max())
        # A weak spring magnifies any mean of u, so Newton's method removes it on these very nodes.
        for _ in range(4):
            change = -(weight @ along) / (weight @ along**2)
            weight, push = weight * np.exp(change * along), push + change * self.temperature
        return Nodes(along, across, weight / weight.sum()), push
