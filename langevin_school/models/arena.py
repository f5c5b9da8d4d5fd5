"""Where a school swims: in open water, in a periodic box, or in a tank.

Each kind gives the free flight of a fish twice: in NumPy, and as source for the kernel.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from langevin_school.core.arrays import Array, Box, shortest
from langevin_school.kernels.source import Source

_BOUNCES = 16  # in one step; a fish that grazes the wall more often slides along it
_OFF_THE_WALL = 1e-100  # the least distance from a wall, at which a force may still be finite


@dataclass(frozen=True)
class Arena:
    """Open water. The other kinds have `sides`: those of the smallest box that holds them."""

    sides: tuple[float, ...] = ()

    @property
    def period(self) -> float:
        """The shortest distance after which the space repeats, or 0 if it never does."""
        return 0.0

    @property
    def periods(self) -> Box:
        return self.period

    @property
    def centre(self) -> float:
        """Each of its coordinates."""
        return 0.0

    @property
    def greatest_distance(self) -> float:
        return math.hypot(*self.sides) if self.sides else math.inf

    @property
    def volume(self) -> float:
        """Or its area, or its length."""
        return math.prod(self.sides) if self.sides else math.inf

    def scaled(self, factor: float) -> Self:
        return replace(self, sides=tuple(factor * side for side in self.sides))

    def shortest(self, offsets: Array) -> Array:
        """The shortest way from one fish to another, given the difference of their positions."""
        return offsets

    def clearance(self, x: Array) -> Array:
        """Each fish's distance from the nearest wall; negative outside."""
        return np.full(x.shape[1], np.inf)

    def flown(self, x: Array, v: Array, span: float) -> tuple[Array, Array]:
        """Positions and velocities on (axis, fish), after a time with no force."""
        return x + span * v, v

    def write_flight(self, code: Source) -> None:
        """Write lines that do the same to one fish's x0, ... and v0, ... in the time `span`."""
        code.line("x@ += span * v@")


class PeriodicBox(Arena):
    """Coordinates run from 0 to the side."""

    @property
    def period(self) -> float:
        return self.sides[0]

    @property
    def centre(self) -> float:
        return self.period / 2

    @property
    def greatest_distance(self) -> float:
        return super().greatest_distance / 2

    def shortest(self, offsets: Array) -> Array:
        return offsets - self.period * np.rint(offsets / self.period)

    def flown(self, x: Array, v: Array, span: float) -> tuple[Array, Array]:
        return (x + span * v) % self.period, v

    def write_flight(self, code: Source) -> None:
        code.number("box", self.period)
        code.line("x@ += span * v@", "x@ -= box * np.floor(x@ / box)")


@dataclass(frozen=True)
class OblongBox(Arena):
    """The periodic box of a recording whose axes differ. Some may have walls, and no period."""

    is_periodic: tuple[bool, ...] = ()

    @property
    def period(self) -> float:
        return min(compress(self.sides, self.is_periodic))

    @property
    def periods(self) -> Box:
        return np.multiply(self.sides, self.is_periodic)

    def shortest(self, offsets: Array) -> Array:
        return shortest(offsets, self.periods)


class Tank(Arena, ABC):
    """It is centred on the origin. A fish bounces off a wall as light does off a mirror."""

    @abstractmethod
    def walls(self, x: Array) -> Iterator[tuple[Array, Array]]:
        """For each wall, the fish's distances from it, and the inward direction on (axis, fish)."""

    @abstractmethod
    def write_walls(self, code: Source, push: Callable[[str], str]) -> None:
        """Write lines that add to f0, ... each wall's push, given as code of the distance."""


class RectangularTank(Tank):
    @property
    def _lengths(self) -> Array:
        return np.array(self.sides)[:, None]

    def clearance(self, x: Array) -> Array:
        return (self._lengths / 2 - np.abs(x)).min(axis=0)

    def walls(self, x: Array) -> Iterator[tuple[Array, Array]]:
        for axis, side in enumerate(self.sides):
            for sign in (1, -1):
                distance = np.maximum(side / 2 + sign * x[axis], _OFF_THE_WALL)
                yield distance, sign * np.eye(len(x))[axis, :, None]

    def write_walls(self, code: Source, push: Callable[[str], str]) -> None:
        low, high = (push(f"max(0.5 * side@ {sign} x@, {_OFF_THE_WALL})") for sign in "+-")
        code.number_each(dict(zip(code.each("side@"), self.sides, strict=True)))
        code.line(f"f@ += {low} - {high}")

    def flown(self, x: Array, v: Array, span: float) -> tuple[Array, Array]:
        # Unfolded, the path is straight, and crosses one mirror image of the tank after another.
        images, within = np.divmod(x + span * v + self._lengths / 2, self._lengths)
        sign = 1 - 2 * (images % 2)
        return sign * (within - self._lengths / 2), sign * v

    def write_flight(self, code: Source) -> None:
        code.number_each(dict(zip(code.each("side@"), self.sides, strict=True)))
        code.line(
            "x@ += span * v@",
            "image@ = np.rint(x@ / side@)",
            "sign@ = where(image@ == 2.0 * np.rint(0.5 * image@), 1.0, -1.0)",
            "x@, v@ = sign@ * (x@ - image@ * side@), sign@ * v@",
        )


class RoundTank(Tank):
    """An interval, a disc or a ball."""

    @property
    def radius(self) -> float:
        return self.sides[0] / 2

    @property
    def greatest_distance(self) -> float:
        return 2 * self.radius

    @property
    def volume(self) -> float:
        return super().volume * (1.0, math.pi / 4, math.pi / 6)[len(self.sides) - 1]

    def clearance(self, x: Array) -> Array:
        return self.radius - np.linalg.norm(x, axis=0)

    def walls(self, x: Array) -> Iterator[tuple[Array, Array]]:
        out = np.linalg.norm(x, axis=0) + _OFF_THE_WALL
        yield np.maximum(self.radius - out, _OFF_THE_WALL), -x / out

    def write_walls(self, code: Source, push: Callable[[str], str]) -> None:
        code.number("tank_radius", self.radius)
        code.line(
            f"from_centre = math.sqrt({code.summed('x@ * x@')}) + {_OFF_THE_WALL}",
            f"inward = {push(f'max(tank_radius - from_centre, {_OFF_THE_WALL})')}",
            "f@ -= inward * (x@ / from_centre)",
        )

    def flown(self, x: Array, v: Array, span: float) -> tuple[Array, Array]:
        x, v, left = x.copy(), v.copy(), np.full(x.shape[1], span)
        for _ in range(_BOUNCES):
            leaving = np.flatnonzero((self.clearance(x + left * v) < 0) & v.any(axis=0))
            if not len(leaving):
                break
            place, motion = x[:, leaving], v[:, leaving]
            speed_sq, outward = (motion**2).sum(axis=0), (place * motion).sum(axis=0)
            room = np.maximum(self.radius**2 - (place**2).sum(axis=0), 0)
            wait = (np.sqrt(outward**2 + speed_sq * room) - outward) / speed_sq
            x[:, leaving] = place = place + wait * motion
            normal = place / np.linalg.norm(place, axis=0)
            v[:, leaving] -= 2 * (motion * normal).sum(axis=0) * normal
            left[leaving] -= wait
        x += left * v
        return x * (self.radius / np.maximum(np.linalg.norm(x, axis=0), self.radius)), v

    def write_flight(self, code: Source) -> None:
        code.number("tank_radius", self.radius)
        with code.block(f"for _ in range({_BOUNCES})"):
            code.line(f"speed2 = {code.summed('v@ * v@')}")
            code.line(f"end2 = {code.summed('(x@ + span * v@) ** 2')}")
            code.line("leaves = (end2 > tank_radius**2) & (speed2 > 0.0)")
            with code.block("if not anywhere(leaves)"):
                code.line("break")
            code.line(
                f"outward = {code.summed('x@ * v@')}",
                f"room = max(tank_radius**2 - ({code.summed('x@ * x@')}), 0.0)",
                "wait = (math.sqrt(outward**2 + speed2 * room) - outward) / speed2",
                "wait = where(leaves, wait, 0.0)",
                "x@ += wait * v@",
                "span -= wait",
                f"turn = 2.0 * ({code.summed('x@ * v@')}) / ({code.summed('x@ * x@')})",
                "v@ -= where(leaves, turn, 0.0) * x@",
            )
        code.line("x@ += span * v@", f"out2 = {code.summed('x@ * x@')}")
        with code.block("if anywhere(out2 > tank_radius**2)"):
            code.line("x@ *= where(out2 > tank_radius**2, tank_radius / math.sqrt(out2), 1.0)")
