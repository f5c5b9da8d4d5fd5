"""The two forces between all pairs that need only the school's means, and so cost O(N)."""

from dataclasses import dataclass

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.kernels.source import Source
from langevin_school.models.terms.snapshot import Snapshot
from langevin_school.models.terms.term import FishTerm


@dataclass(frozen=True)
class Spring(FishTerm):
    """stiffness (X - x), where X is the school's centre."""

    stiffness: float

    uses_centre = is_cheap = is_social = True

    def acceleration(self, now: Snapshot) -> Array:
        return self.stiffness * now.towards_mean(now.x)

    def write(self, code: Source, space: Space) -> None:
        code.line(f"f@ += {code.number('stiffness', self.stiffness)} * (c@ - x@)")

    def fastest_rate(self, speed: float, space: Space) -> float:
        return float(abs(self.stiffness) ** 0.5)


@dataclass(frozen=True)
class UniformAlignment(FishTerm):
    """coupling (V - v), where V is the school's mean velocity."""

    coupling: float

    uses_position = False
    uses_velocity = is_social = True

    def acceleration(self, now: Snapshot) -> Array:
        return self.coupling * now.towards_mean(now.v)

    def write(self, code: Source, space: Space) -> None:
        code.line(f"f@ += {code.number('coupling', self.coupling)} * (m@ - v@)")

    def fastest_rate(self, speed: float, space: Space) -> float:
        return abs(self.coupling)
