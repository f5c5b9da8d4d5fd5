"""The force towards each other fish."""

import math
from functools import lru_cache

import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.equations.symbols import r
from langevin_school.kernels.source import Source
from langevin_school.models.terms.neighbours import NeighbourTerm
from langevin_school.models.terms.snapshot import Snapshot
from langevin_school.models.terms.term import Encounters


@lru_cache(maxsize=256)
def over_distance(force: sp.Expr) -> sp.Expr:
    """Divided term by term, so that odd powers of r become even, and need no square root."""
    factor, rest = force.as_independent(r, as_Add=False)
    return factor * sp.Add(*(term / r for term in sp.Add.make_args(rest)))


class PairForce(NeighbourTerm):
    """pair(r, ahead) e, where e is the direction to the other fish. Positive attracts."""

    name = "pair"
    vector = "d@"

    @property
    def uses_velocity(self) -> bool:  # type: ignore[override]
        return self.formula.uses("ahead")

    def acceleration(self, now: Snapshot) -> Array:
        pairs = now.pairs(self.neighbourhood)
        return self._weighted_sum(pairs, pairs.direction)

    def size_source(self, code: Source) -> str:
        per_length = self.formula.part(over_distance(self.formula.expression))
        return self._formula_source(code, per_length)

    def fastest_rate(self, speed: float, space: Space) -> float:
        # Both fish give way, so their distance changes as under twice the force.
        return self.profile(space).encounter_rate(speed, 2 * self.neighbourhood.weight)

    def close_encounters(
        self, temperature: float, dim: int, n: int, space: Space
    ) -> Encounters | None:
        profile = self.profile(space)
        extent = profile.extent(temperature * dim)
        if extent is None:
            return None
        # In open water, a pair is taken to stay within a few times the range.
        density = (n - 1) / space.volume if space.sides else 1 / (4 * extent) ** dim
        sphere = (2, 2 * math.pi, 4 * math.pi)[dim - 1]
        weight = self.neighbourhood.weight
        return profile.encounters(extent, temperature, weight, 2, density * sphere, dim)
