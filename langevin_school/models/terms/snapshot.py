"""A school at one time, and its pairs of neighbours, as the NumPy form of a force sees them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.kernels.neighbours import Neighbours

TINY = 1e-200  # added to a square, so that a direction of no length is zero and not NaN
_CROWD = 30  # the neighbours that a fish is taken to have in open water


@dataclass(frozen=True)
class ForcePairs:
    """Each fish with each other that it counts. `offset` points to the other, on (axis, pair)."""

    fish: NDArray[np.intp]
    other: NDArray[np.intp]
    offset: Array
    distance: Array
    v: Array  # of all the fish, on (axis, fish)
    count: Array  # how many fish each other stands for: 1, unless a recording misses some

    @cached_property
    def direction(self) -> Array:
        return self.offset / self.distance

    @cached_property
    def velocity_difference(self) -> Array:
        """The other's velocity less the fish's own."""
        return self.v.take(self.other, axis=1) - self.v.take(self.fish, axis=1)

    @cached_property
    def ahead(self) -> Array:
        """The cosine between the fish's heading and the direction to the other."""
        heading = self.v / np.sqrt(np.square(self.v).sum(axis=0) + TINY)
        return (heading.take(self.fish, axis=1) * self.offset).sum(axis=0) / self.distance

    @cached_property
    def others(self) -> Array:
        """How many each fish counts."""
        return self.summed(self.count, self.v.shape[1])[0]

    def summed(self, values: Array, n: int) -> Array:
        """For each fish, the sum over its pairs of values on (pair,) or on (axis, pair)."""
        return np.array([np.bincount(self.fish, row, n) for row in np.atleast_2d(values)], float)


@dataclass(frozen=True)
class Neighbourhood:
    """The others within `reach`; of those, only the `nearest` if that is not 0.

    A sum over them is multiplied by `weight`, and divided by their number if `is_mean`.
    """

    reach: float = math.inf
    nearest: int = 0
    weight: float = 1.0
    is_mean: bool = False

    @property
    def is_local(self) -> bool:
        return self.reach < math.inf or self.nearest > 0

    def candidates(self, n: int, space: Space) -> float:
        """About how many others a kernel looks at for each fish."""
        if self.nearest:
            return min(n, 20.0 * self.nearest)
        if not self.is_local:
            return n
        share = math.prod(min(3 * self.reach / side, 1) for side in space.sides)
        return min(n, 8 + (n * share if space.sides else 3 * _CROWD))


@dataclass(frozen=True)
class Snapshot:
    """A school at one time. Positions `x` and velocities `v` are on (axis, fish).

    A term learns of the other fish only through `towards_mean` and `pairs`. A fit overrides those
    two, to give the terms many frames at once, with gaps.
    """

    x: Array
    v: Array
    time: float | Array
    space: Space

    @cached_property
    def speed(self) -> Array:
        return np.linalg.norm(self.v, axis=0)

    @cached_property
    def heading(self) -> Array:
        """Zero for a fish at rest."""
        return self.v / np.sqrt(self.speed**2 + TINY)

    def towards_mean(self, values: Array) -> Array:
        """The school's mean of values on (axis, fish), less each fish's own."""
        return values.mean(axis=1, keepdims=True) - values

    def pairs(self, around: Neighbourhood) -> ForcePairs:
        """Each fish with each other that counts."""
        found = Neighbours(self.x.T, self.space.periods).pairs(around.reach, around.nearest)
        offset = found.offset.T
        distance = np.sqrt(np.square(offset).sum(axis=0) + TINY)
        return ForcePairs(found.i, found.j, offset, distance, self.v, np.ones(len(distance)))
