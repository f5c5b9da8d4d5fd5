"""An outside force, which depends on place and time."""

from dataclasses import dataclass

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.equations.formula import Formula
from langevin_school.kernels.source import Source
from langevin_school.models.terms.snapshot import Snapshot
from langevin_school.models.terms.term import FishTerm


@dataclass(frozen=True)
class Field(FishTerm):
    """Its component along one axis, a formula in x, y, z and t."""

    axis: int
    formula: Formula

    @property
    def uses_time(self) -> bool:  # type: ignore[override]
        return self.formula.uses("t")

    def acceleration(self, now: Snapshot) -> Array:
        force = np.zeros_like(now.x)
        force[self.axis] = self.formula(**dict(zip("xyz", now.x, strict=False)), t=now.time)
        return force

    def write(self, code: Source, space: Space) -> None:
        name, place = f"field{self.axis}", dict(zip("xyz", code.each("x@"), strict=False))
        code.number_each(self.formula.numbers(name))
        code.line(f"f{self.axis} += {self.formula.source(name, **place, t='now')}")

    def cost(self, n: int, space: Space) -> float:
        return n * (0.2 + 5 * self.formula.slow_calls)
