"""Where particles move: in open water, in a periodic box, or in a tank."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array, Box, shortest

BOUNCES = 16  # in one step; a particle that grazes the wall more often slides along it
OFF_THE_WALL = 1e-100  # the least distance from a wall, at which a force may still be finite


def read_sides(name: str, given: Any, allow_zero: bool = False) -> tuple[float, ...]:
    """Parse lengths that are given as one number, as several, or as text such as "4x3"."""
    if isinstance(given, str):
        sides = re.split("[xX\N{MULTIPLICATION SIGN}]", given)
    else:
        sides = np.ravel(np.array(given, object)).tolist()
    return tuple(checks.number(name, side, minimum=0, strict=not allow_zero) for side in sides)


def sides_as_text(sides: Iterable[float] | float, digits: int = 15) -> str:
    """Lengths in the form "4x3", which `read_sides` reads."""
    return "x".join(f"{side:.{digits}g}" for side in np.ravel(np.array(sides)))


def sides_as_parameter(sides: tuple[float, ...]) -> float | str:
    """Lengths as a model holds them: one as a number, which can be swept, and several as text."""
    return sides[0] if len(sides) == 1 else sides_as_text(sides)


@dataclass(frozen=True)
class Space:
    """Unbounded space (open water), and the base class of the spaces that have `sides`.

    The sides are those of the smallest box that holds the space. Positions and velocities are on
    (axis, particle).
    """

    sides: tuple[float, ...] = ()

    @property
    def period(self) -> float:
        """The shortest distance after which the space repeats, or 0 if it never does."""
        return 0.0

    @property
    def periods(self) -> Box:
        """The period along each axis, or one number if it is the same along all."""
        return 0.0

    @property
    def tank(self) -> float | str | None:
        """The value of a model's parameter `tank` that gives this space."""
        return None

    @property
    def centre(self) -> Array:
        """The position of the middle, as a column."""
        return np.zeros((len(self.sides), 1))

    @property
    def greatest_distance(self) -> float:
        return math.hypot(*self.sides) if self.sides else math.inf

    @property
    def volume(self) -> float:
        """The volume, which is an area in two dimensions and a length in one."""
        return math.prod(self.sides) if self.sides else math.inf

    def scaled(self, factor: float) -> Self:
        return replace(self, sides=tuple(factor * side for side in self.sides))

    def shortest(self, offsets: Array) -> Array:
        """Differences of positions under the minimum-image convention.

        If the periods differ, the last dimension must be the axis.
        """
        return shortest(offsets, self.periods)

    @property
    def box(self) -> float | str | None:
        """The value of a model's parameter `box` that gives this space."""
        return sides_as_parameter(tuple(np.ravel(self.periods).tolist())) or None

    def wrapped(self, x: Array) -> Array:
        """A copy of positions on (..., axis, particle), moved into the box if there is one."""
        if not self.period:
            return x.copy()
        sides = np.array(self.sides)[:, None]
        inside = x - sides * np.floor(x / sides)  # which is several times faster than %
        inside[(inside < 0) | (inside >= sides)] = 0.0  # only rounding leaves it outside
        return inside

    def nearest_inside(self, x: Array) -> Array:
        """Positions on (axis, particle), wrapped into a box, or moved to the wall of a tank."""
        return self.wrapped(x)

    def crossings(self, offsets: Array) -> Array:
        """The whole numbers of periods in differences of positions on (..., axis, particle)."""
        return np.rint(offsets / np.array(self.sides)[:, None])

    def clearance(self, x: Array) -> Array:
        """Each particle's distance from the nearest wall, which is negative outside."""
        return np.full(x.shape[1], np.inf)

    def drift_positions(self, x: Array, v: Array, span: float) -> tuple[Array, Array]:
        """The positions and velocities after the time `span` with no force."""
        return x + span * v, v


@dataclass(frozen=True)
class PeriodicBox(Space):
    """A box whose opposite faces are joined, with coordinates from 0 to each side.

    A recording's box may be periodic along some axes only, which `is_periodic` then marks.
    """

    is_periodic: tuple[bool, ...] = (True, True, True)

    @property
    def period(self) -> float:
        return min(compress(self.sides, self.is_periodic))

    @cached_property
    def periods(self) -> Box:  # type: ignore[override]
        periods = np.where(self.is_periodic[: len(self.sides)], self.sides, 0.0)
        return self.period if np.ptp(periods) == 0 else periods

    @property
    def centre(self) -> Array:
        return np.array(self.sides)[:, None] / 2

    @property
    def greatest_distance(self) -> float:
        pairs = zip(self.sides, self.is_periodic, strict=False)
        return math.hypot(*(side / 2 if is_periodic else side for side, is_periodic in pairs))

    def drift_positions(self, x: Array, v: Array, span: float) -> tuple[Array, Array]:
        return self.wrapped(x + span * v), v


class Tank(Space, ABC):
    """A space centred on the origin, whose walls reflect a particle specularly."""

    @abstractmethod
    def walls(self, x: Array) -> Iterator[tuple[Array, Array]]:
        """For each wall, the particles' distances from it and the inward direction."""


class RectangularTank(Tank):
    """A tank that is a rectangle or a cuboid, with its sides along the axes."""

    @property
    def tank(self) -> float | str:
        return sides_as_parameter(self.sides)

    @property
    def _lengths(self) -> Array:
        return np.array(self.sides)[:, None]

    def clearance(self, x: Array) -> Array:
        return (self._lengths / 2 - np.abs(x)).min(axis=0)

    def nearest_inside(self, x: Array) -> Array:
        return np.clip(x, -self._lengths / 2, self._lengths / 2)

    def walls(self, x: Array) -> Iterator[tuple[Array, Array]]:
        for axis, side in enumerate(self.sides):
            for sign in (1, -1):
                distance = np.maximum(side / 2 + sign * x[axis], OFF_THE_WALL)
                yield distance, sign * np.eye(len(x))[axis, :, None]

    def drift_positions(self, x: Array, v: Array, span: float) -> tuple[Array, Array]:
        # Unfolded, the path is straight, and crosses one mirror image of the tank after another.
        images, within = np.divmod(x + span * v + self._lengths / 2, self._lengths)
        sign = 1 - 2 * (images % 2)
        return sign * (within - self._lengths / 2), sign * v


class RoundTank(Tank):
    """A tank that is an interval, a disc or a ball."""

    @property
    def tank(self) -> float:
        return self.sides[0]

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

    def nearest_inside(self, x: Array) -> Array:
        return x * (self.radius / np.maximum(np.linalg.norm(x, axis=0), self.radius))

    def walls(self, x: Array) -> Iterator[tuple[Array, Array]]:
        out = np.linalg.norm(x, axis=0) + OFF_THE_WALL
        yield np.maximum(self.radius - out, OFF_THE_WALL), -x / out

    def drift_positions(self, x: Array, v: Array, span: float) -> tuple[Array, Array]:
        x, v, left = x.copy(), v.copy(), np.full(x.shape[1], span)
        for _ in range(BOUNCES):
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
        return self.nearest_inside(x + left * v), v


def read_tank(given: Any) -> tuple[float, ...]:
    """The diameter of a round tank, or the sides of a rectangular one."""
    return read_sides("each size of the tank", given)


def space_from(dim: int, box: Box | None = None, tank: Any = None) -> Space:
    """The space that the parameters `box` and `tank` give.

    An axis whose period in `box` is 0 has an infinite side.
    """
    if box is not None and np.any(box):
        periods = np.resize(box, dim).tolist()
        is_periodic = tuple(period > 0 for period in periods)
        return PeriodicBox(tuple(period or math.inf for period in periods), is_periodic)
    if tank is None:
        return Space()
    sizes = read_tank(tank)
    return RoundTank(sizes * dim) if len(sizes) == 1 else RectangularTank(sizes)
