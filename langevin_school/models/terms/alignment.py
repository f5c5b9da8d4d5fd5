"""Alignment that depends on where the other fish are."""

from dataclasses import dataclass

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.kernels.source import Source
from langevin_school.models.terms.neighbours import NeighbourTerm
from langevin_school.models.terms.snapshot import Snapshot


class Alignment(NeighbourTerm):
    """align(r, ahead) (w - v), where w is the other's velocity and v the fish's own."""

    name = "align"
    vector = "(w@ - v@)"
    uses_velocity = True

    def acceleration(self, now: Snapshot) -> Array:
        pairs = now.pairs(self.neighbourhood)
        return self._weighted_sum(pairs, pairs.velocity_difference)

    def size_source(self, code: Source) -> str:
        return self._formula_source(code, self.formula)

    def fastest_rate(self, speed: float, space: Space) -> float:
        profile = self.profile(space)
        length = profile.length(speed)
        if length is None:
            return 0.0
        r = np.linspace(0.05, 1, 20) * length
        strongest = np.abs(self.formula(r=r, ahead=np.array([[-1.0], [1.0]]))).max()
        return max(2 * self.neighbourhood.weight * float(strongest), 2 * speed / length)


@dataclass(frozen=True)
class WeightedAlignment(Alignment):
    """Niwa's local rule (1994, eq. 15): relax to the mean velocity of self and neighbours.

    The neighbours share their part of that mean in proportion to their distance to the power
    -`power`. The formula is the constant rate.
    """

    power: float = 0.0

    def acceleration(self, now: Snapshot) -> Array:
        pairs = now.pairs(self.neighbourhood)
        weight = np.hypot(pairs.distance, 1e-15) ** -self.power
        total = pairs.summed(weight * pairs.count, now.x.shape[1])
        pulls = self._weighted_sum(pairs, weight * pairs.velocity_difference)
        return pairs.others / (pairs.others + 1) * (pulls / np.where(total > 0, total, 1))

    def cost(self, n: int, space: Space) -> float:
        """As if every fish were near every other, since the grouping force may bring them so."""
        return (0.3 + 10 * (self.power > 0)) * n**2

    def write_reset(self, code: Source) -> None:
        code.line("total = 0.0")

    def size_source(self, code: Source) -> str:
        code.number("falloff", self.power)
        return "power(r2 + 1e-30, -0.5 * falloff)" if self.power else "1.0"

    def write_tally(self, code: Source) -> None:
        code.line("total += size")

    def factor_source(self, code: Source) -> str:
        rate = self._formula_source(code, self.formula)
        return f"where(total > 0.0, {rate} * others / ((others + 1.0) * total), 0.0)"
