"""Many frames of a recording at once, in the form in which a school's terms take one moment.

A missing fish still pushes the others. So for each one that is missing, a fish that is seen is
drawn by lot to stand in: it counts twice in the forces. A stand-in is left out of the instruments,
or its own force would be counted twice against itself. If the missing fish are like the rest, sums
over neighbours are then unbiased.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.kernels.neighbours import Neighbours
from langevin_school.models.terms.snapshot import TINY, ForcePairs, Neighbourhood, Snapshot

_SEARCHES_KEPT = 3  # a free reach needs so many at once


class Attendance(NamedTuple):
    """On (frame, fish)."""

    counts: Array  # how many fish each stands for; 0 if it is missing
    is_itself: np.ndarray  # whether it is seen, and stands for no other


def attendance(is_seen: np.ndarray, n: int, random: np.random.Generator) -> Attendance:
    """Up to half of those that are seen stand in for the rest of the `n` fish.

    One lot serves all these frames, so that the same fish stand in for as long as they can.
    """
    seen = is_seen.sum(axis=1, keepdims=True)
    missing = np.maximum(n - seen, 0)
    stand_ins = np.minimum(missing, seen // 2)
    # In each frame, those that are seen take their turns 1, 2, ... in the order of the lot.
    order = random.permutation(is_seen.shape[1])
    turn = np.empty(is_seen.shape, int)
    turn[:, order] = is_seen[:, order].cumsum(axis=1)
    stands_in = is_seen & (turn <= stand_ins)
    counts = is_seen + stands_in * missing / np.maximum(stand_ins, 1)  # they share the missing
    return Attendance(counts, is_seen & ~stands_in & (seen > 1))


def listed_for(nearest: int) -> int:
    """How many neighbours are listed if the `nearest` count, since some may count for nothing."""
    return 2 * nearest + 2 if nearest else 0


class _Neighbours(NamedTuple):
    """As in `ForcePairs`."""

    fish: NDArray[np.intp]
    other: NDArray[np.intp]
    offset: Array
    distance: Array


@dataclass(frozen=True)
class Scene:
    """Positions on (axis, frame, fish), with NaN in gaps. Only focal fish get their neighbours."""

    x: Array
    is_focal: np.ndarray
    space: Space
    _searches: dict[tuple[float, int], _Neighbours] = field(default_factory=dict)

    @cached_property
    def flat(self) -> Array:
        """On (axis, frame and fish), with 0 in the gaps."""
        return np.nan_to_num(self.x).reshape(len(self.x), -1)

    @cached_property
    def _tree(self) -> Neighbours:
        return Neighbours(np.moveaxis(self.x, 0, -1), self.space.periods, self.is_focal)

    def neighbours(self, around: Neighbourhood) -> _Neighbours:
        key = around.reach, around.nearest
        if key not in self._searches:
            if len(self._searches) >= _SEARCHES_KEPT:
                del self._searches[next(iter(self._searches))]  # the oldest
            found = self._tree.pairs(around.reach, listed_for(around.nearest))
            fish, other = found.i, found.j
            apart = self.flat.take(other, axis=1) - self.flat.take(fish, axis=1)
            offset = self.space.shortest(np.asarray(apart))
            distance = np.sqrt(np.square(offset).sum(axis=0) + TINY)
            self._searches[key] = _Neighbours(fish, other, offset, distance)
        return self._searches[key]


def _up_to(most: int, fish: np.ndarray, count: Array) -> Array:
    """The counts of each fish's neighbours, cut off at a total of `most`.

    Both arrays have an entry for each pair. A fish's pairs lie together, with the nearest first.
    """
    begins = np.flatnonzero(np.diff(fish, prepend=-1))  # each fish's first pair
    lengths = np.diff(begins, append=len(fish))
    before = np.cumsum(count) - count  # in all the earlier pairs, whichever fish they belong to
    nearer = before - np.repeat(before[begins], lengths)  # in this fish's earlier pairs
    return np.clip(most - nearer, 0, count)


@dataclass(frozen=True)
class FrameBatch(Snapshot):
    """The fish of all the frames of a `scene`, side by side. Each feels only its own frame."""

    scene: Scene
    counts: Array  # on (frame, fish)
    n: int  # in the whole school
    _pairs: dict[tuple[float, int], ForcePairs] = field(default_factory=dict, init=False)

    def towards_mean(self, values: Array) -> Array:
        by_frame = values.reshape(len(values), *self.counts.shape)
        # For each axis a and frame f, the sum over the fish i, each as often as it counts.
        total = np.einsum("afi,fi->af", by_frame, self.counts)[..., None]
        counted = self.counts.sum(axis=1, keepdims=True)
        pull = (total - counted * by_frame) / self.n
        return np.asarray(pull.reshape(values.shape))

    def pairs(self, around: Neighbourhood) -> ForcePairs:
        key = around.reach, around.nearest
        if key not in self._pairs:
            fish, other, offset, distance = self.scene.neighbours(around)
            count = self.counts.take(other)
            if around.nearest:
                count = _up_to(around.nearest, fish, count)
            self._pairs[key] = ForcePairs(fish, other, offset, distance, self.v, count)
        return self._pairs[key]
