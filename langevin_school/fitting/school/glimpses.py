"""Many frames of a recording at once, in the form in which a school's terms take one moment.

A missing fish still pushes the others. So for each one that is missing, a fish that is seen is
drawn by lot to stand in: it counts twice in the forces. A stand-in is left out of the instruments,
or its own force would be counted twice against itself. If the missing fish are like the rest, sums
over neighbours are then unbiased.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.cells import nearest_image
from langevin_school.kernels.jit import compiled
from langevin_school.models.terms.neighbours import Neighbourhood, Pairs
from langevin_school.models.terms.term import TINY, Moment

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
    order = random.permutation(is_seen.shape[1])
    turn = np.empty(is_seen.shape, int)
    turn[:, order] = is_seen[:, order].cumsum(axis=1)
    stands_in = is_seen & (turn <= stand_ins)
    counts = is_seen + stands_in * missing / np.maximum(stand_ins, 1)
    return Attendance(counts, is_seen & ~stands_in & (seen > 1))


@compiled
def _search(
    x: Array, is_focal: np.ndarray, box: float, reach: float, most: int, found: np.ndarray
) -> int:
    """List each focal fish's neighbours in `found`, and return how many pairs there are.

    `x` is on (axis, frame, fish), and a fish's number is its place in (frame, fish) when that is
    flattened. If `most` is not 0, only so many nearest are listed, in order. A list that is too
    short is left unfinished.
    """
    dim, frames, width = x.shape
    squares, count = np.empty(width), 0
    for frame in range(frames):
        for i in range(width):
            if not is_focal[i] or math.isnan(x[0, frame, i]):
                continue
            squares[:] = 0.0
            for axis in range(dim):
                row, here = x[axis, frame], x[axis, frame, i]
                if box:
                    for j in range(width):
                        squares[j] += nearest_image(row[j] - here, box) ** 2
                else:
                    for j in range(width):
                        squares[j] += (row[j] - here) ** 2
            squares[i], begin = np.nan, count
            for j in range(width):
                if not squares[j] <= reach * reach:
                    continue
                place = count
                if most:  # insert it in order, and drop the farthest if there are too many
                    if count - begin < most:
                        count += 1
                    while place > begin and squares[found[1, place - 1] % width] > squares[j]:
                        found[1, place] = found[1, place - 1]
                        place -= 1
                else:
                    count += 1
                if count < found.shape[1]:
                    found[0, count - 1], found[1, place] = frame * width + i, frame * width + j
    return count


class _Neighbours(NamedTuple):
    """As in `Pairs`."""

    fish: Any
    other: Any
    offset: Array
    distance: Array


@dataclass(frozen=True)
class Scene:
    """Positions on (axis, frame, fish), with NaN in gaps. Only focal fish get their neighbours."""

    x: Array
    is_focal: np.ndarray
    box: float
    _searches: dict[tuple[float, int], _Neighbours] = field(default_factory=dict)

    @cached_property
    def flat(self) -> Array:
        """On (axis, frame and fish), with 0 in the gaps."""
        return np.nan_to_num(self.x).reshape(len(self.x), -1)

    def _listed(self, reach: float, most: int) -> np.ndarray:
        room = self.x.shape[1] * int(self.is_focal.sum()) * (most or min(self.x.shape[2], 64)) + 1
        while True:
            found = np.empty((2, room), np.intp)
            count = _search(self.x, self.is_focal, self.box, reach, most, found)
            if count < room:
                return found[:, :count]
            room = count + 1

    def neighbours(self, around: Neighbourhood) -> _Neighbours:
        key = around.reach, around.nearest
        if key not in self._searches:
            if len(self._searches) >= _SEARCHES_KEPT:
                del self._searches[next(iter(self._searches))]
            # Some of the nearest may count for nothing, so more are listed.
            fish, other = self._listed(around.reach, around.nearest and 2 * around.nearest + 2)
            offset: Any = self.flat.take(other, axis=1) - self.flat.take(fish, axis=1)
            if self.box:
                offset -= self.box * np.rint(offset / self.box)
            distance = np.sqrt(np.square(offset).sum(axis=0) + TINY)
            self._searches[key] = _Neighbours(fish, other, offset, distance)
        return self._searches[key]


def _up_to(most: int, fish: np.ndarray, count: Array) -> Array:
    """The counts of each fish's neighbours, who are in order, cut off at a total of `most`."""
    before = np.cumsum(count) - count
    begins = np.flatnonzero(np.diff(fish, prepend=-1))
    nearer = before - np.repeat(before[begins], np.diff(begins, append=len(fish)))
    return np.clip(most - nearer, 0, count)


@dataclass(frozen=True)
class Glimpses(Moment):
    """The fish of all the frames of a `scene`, side by side. Each feels only its own frame."""

    scene: Scene
    counts: Array  # on (frame, fish)
    n: int  # in the whole school
    _pairs: dict[tuple[float, int], Pairs] = field(default_factory=dict, init=False)

    def towards_mean(self, values: Array) -> Array:
        by_frame = values.reshape(len(values), *self.counts.shape)
        total = np.einsum("afi,fi->af", by_frame, self.counts)[..., None]
        pull = (total - self.counts.sum(axis=1, keepdims=True) * by_frame) / self.n
        return np.asarray(pull.reshape(values.shape))

    def pairs(self, around: Neighbourhood) -> Pairs:
        key = around.reach, around.nearest
        if key not in self._pairs:
            fish, other, offset, distance = self.scene.neighbours(around)
            count = self.counts.take(other)
            if around.nearest:
                count = _up_to(around.nearest, fish, count)
            self._pairs[key] = Pairs(fish, other, offset, distance, self.v, count)
        return self._pairs[key]
