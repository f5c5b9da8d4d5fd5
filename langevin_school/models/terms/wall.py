"""The push of a tank's walls."""

from dataclasses import dataclass

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space, Tank
from langevin_school.equations.formula import Formula
from langevin_school.kernels.source import Source
from langevin_school.kernels.space_source import write_walls
from langevin_school.models.terms.profile import Profile
from langevin_school.models.terms.snapshot import Snapshot
from langevin_school.models.terms.term import Encounters, FishTerm


@dataclass(frozen=True)
class Wall(FishTerm):
    """Each wall pushes inwards, by a formula in the fish's distance r from it."""

    formula: Formula

    def acceleration(self, now: Snapshot) -> Array:
        assert isinstance(now.space, Tank)
        return sum(self.formula(r=r) * inward for r, inward in now.space.walls(now.x))  # type: ignore[return-value]

    def write(self, code: Source, space: Space) -> None:
        assert isinstance(space, Tank)
        with code.function("wall", "r", "The push of a wall at the distance r."):
            code.number_each(self.formula.numbers("wall"))
            code.line(f"return {self.formula.source('wall', r='r')}")
        write_walls(code, space, push="wall(numbers, {})".format)

    def profile(self, space: Space) -> Profile:
        attraction = self.formula.part(-self.formula.expression)
        return Profile("wall", attraction, space.greatest_distance)

    def fastest_rate(self, speed: float, space: Space) -> float:
        return self.profile(space).encounter_rate(speed, strength=1.0)

    def close_encounters(
        self, temperature: float, dim: int, n: int, space: Space
    ) -> Encounters | None:
        profile = self.profile(space)
        extent, area = profile.extent(temperature * dim), sum(2 / side for side in space.sides)
        return None if extent is None else profile.encounters(extent, temperature, 1.0, 1, area, 1)

    def cost(self, n: int, space: Space) -> float:
        return n * (2 + 10 * self.formula.slow_calls)
