"""Many frames of a recording at once, in the form in which a school's terms take one snapshot.

A missing fish still pushes the others, so it is imputed (hot-deck imputation): a fish that is seen
is drawn at random as its donor, and counts twice in the forces. A donor is left out of the
instruments, or its own force would be counted twice against itself. If the missing fish are like
the rest, sums over neighbours are then unbiased.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.equations.operators import TINY
from langevin_school.equations.snapshot import ForcePairs, Snapshot
from langevin_school.equations.terms import Neighbourhood
from langevin_school.kernels.neighbours import Neighbours

_SEARCHES_KEPT = 3  # a free reach needs so many at once


class Imputation(NamedTuple):
    """The weights on (frame, fish) by which the fish that are seen make up for the missing ones."""

    counts: Array  # how many fish each stands for; 0 if it is missing
    counts_once: np.ndarray  # whether it is seen, and is no donor


def impute(is_seen: np.ndarray, n: int, random: np.random.Generator) -> Imputation:
    """Choose up to half of the fish that are seen as donors for the rest of the `n`.

    One random order serves all these frames, so that the donors change as seldom as possible.
    """
    seen = is_seen.sum(axis=1, keepdims=True)
    missing = np.maximum(n - seen, 0)
    donors = np.minimum(missing, seen // 2)
    # In each frame, those that are seen are ranked 1, 2, ... in that order.
    order = random.permutation(is_seen.shape[1])
    rank = np.empty(is_seen.shape, int)
    rank[:, order] = is_seen[:, order].cumsum(axis=1)
    is_donor = is_seen & (rank <= donors)
    counts = is_seen + is_donor * missing / np.maximum(donors, 1)  # they share the missing
    return Imputation(counts, is_seen & ~is_donor & (seen > 1))


def listed_for(nearest: int) -> int:
    """How many neighbours are listed if the `nearest` count, since some may count for nothing."""
    return 2 * nearest + 2 if nearest else 0


class _Neighbours(NamedTuple):
    """Pairs of neighbours, with the fields of `ForcePairs` that depend on positions alone."""

    fish: NDArray[np.intp]
    other: NDArray[np.intp]
    offset: Array
    distance: Array


@dataclass(frozen=True)
class FramePositions:
    """Positions on (axis, frame, fish), with NaN in gaps. Only focal fish get their neighbours."""

    x: Array
    is_focal: np.ndarray
    space: Space
    _searches: dict[tuple[float, int], _Neighbours] = field(default_factory=dict)

    @cached_property
    def flat(self) -> Array:
        """The positions on (axis, frame and fish), with 0 in the gaps."""
        return np.nan_to_num(self.x).reshape(len(self.x), -1)

    @cached_property
    def _tree(self) -> Neighbours:
        return Neighbours(np.moveaxis(self.x, 0, -1), self.space.periods, self.is_focal)

    def neighbours(self, reach: float, nearest: int) -> _Neighbours:
        key = reach, nearest
        if key not in self._searches:
            if len(self._searches) >= _SEARCHES_KEPT:
                del self._searches[next(iter(self._searches))]  # the oldest
            found = self._tree.pairs(reach, listed_for(nearest))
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


@dataclass(frozen=True, kw_only=True)
class FrameBatch(Snapshot):
    """The fish of many frames, side by side as one snapshot. Each feels only its own frame."""

    positions: FramePositions
    counts: Array  # on (frame, fish)
    n: int  # in the whole school

    def mean(self, values: Array) -> Array:
        """For each fish, its frame's mean, in which any that are uncounted are like itself."""
        by_frame = values.reshape(self.counts.shape)
        total = np.einsum("fi,fi->f", by_frame, self.counts)[:, None]
        uncounted = self.n - self.counts.sum(axis=1, keepdims=True)
        return np.ravel(total + uncounted * by_frame) / self.n

    def find_pairs(self, around: Neighbourhood) -> ForcePairs:
        nearest = around.nearest
        fish, other, offset, distance = self.positions.neighbours(around.reach, nearest)
        count = self.counts.take(other)
        count = _up_to(nearest, fish, count) if nearest else count
        return ForcePairs(fish, other, offset, distance, count)
