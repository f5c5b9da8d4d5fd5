"""Niwa's grouping force: the pull of a uniform sphere of fish (Niwa 1994, eqs. 13 and 14)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.equations import symbols
from langevin_school.equations.code import source_of
from langevin_school.equations.formula import root_of
from langevin_school.kernels.source import Source
from langevin_school.models.terms.snapshot import Snapshot
from langevin_school.models.terms.term import FishTerm
from langevin_school.symbolic.steps.sphere import sphere


@cache
def _derived(side: str) -> str:
    """Code for the force over the distance, from the derived expression."""
    names = {symbols.a: "attraction", symbols.b: "repulsion", symbols.R: "radius"}
    return source_of(sp.expand(-sphere()[side] / symbols.r), {**names, symbols.r: root_of("r2")})


@dataclass(frozen=True)
class Sphere(FishTerm):
    """Each pair attracts with the force attraction - repulsion / r^2."""

    attraction: float
    repulsion: float
    radius: float

    uses_centre = True

    def acceleration(self, now: Snapshot) -> Array:
        a, b, radius = self.attraction, self.repulsion, self.radius
        inward = now.x.mean(axis=1, keepdims=True) - now.x
        r = np.linalg.norm(inward, axis=0)
        far = np.maximum(r, radius)
        inside = a / radius - b / radius**3 - a * r**2 / (5 * radius**3)
        outside = (a - (a * radius**2 / 5 + b) / far**2) / far
        return np.where(r <= radius, inside, outside) * inward

    def write(self, code: Source, space: Space) -> None:
        code.number_each(vars(self))
        code.line(
            f"r2 = {code.summed('(c@ - x@) ** 2')}",
            f"inward = where(r2 <= radius**2, {_derived('inside')}, {_derived('outside')})",
            "f@ += inward * (c@ - x@)",
        )

    def fastest_rate(self, speed: float, space: Space) -> float:
        return float((self.attraction / self.radius + 2 * self.repulsion / self.radius**3) ** 0.5)
