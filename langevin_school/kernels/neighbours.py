"""Neighbour search outside the kernels, by a k-d tree, in open space or a periodic box."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from langevin_school.core import checks
from langevin_school.core.arrays import Array, Box, shortest, wrapped
from langevin_school.core.errors import InputError

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Pairs:
    """Pairs of neighbours: fish `j[p]` is a neighbour of fish `i[p]`. No fish is its own."""

    i: Indices
    j: Indices
    _x: Array
    _box: Box

    @cached_property
    def offset(self) -> Array:
        """The vector from fish i to the nearest image of fish j, on (pair, axis)."""
        return shortest(self._x.take(self.j, axis=0) - self._x.take(self.i, axis=0), self._box)

    @cached_property
    def distance(self) -> Array:
        """The length of `offset`, on (pair)."""
        return np.asarray(np.linalg.norm(self.offset, axis=1))

    @cached_property
    def count(self) -> Indices:
        """The number of each fish's neighbours, on (fish)."""
        return np.bincount(self.i, minlength=len(self._x))

    def sum(self, values: Any) -> Array:
        """Each fish's sum over its neighbours: from (pair) or (pair, axis) to (fish, ...)."""
        values, n = np.asarray(values), len(self._x)
        if values.ndim not in (1, 2) or len(values) != len(self.i):
            raise InputError(
                f"a sum over neighbours takes one value or vector for each of the {len(self.i)} "
                f"pairs, such as v[near.j], not the shape {values.shape}"
            )
        if np.iscomplexobj(values):  # headings in the plane are often written so
            return self.sum(values.real) + 1j * self.sum(values.imag)
        if values.ndim == 1:
            return np.bincount(self.i, values, n).astype(float)
        return np.array([np.bincount(self.i, column, n) for column in values.T], float).T

    def mean(self, values: Any) -> Array:
        """Each fish's mean over its neighbours, shaped as in `sum`; zero if it has none."""
        return np.asarray((self.sum(values).T / np.maximum(self.count, 1)).T)


class Neighbours:
    """A neighbour search in one frame, or in each of many, which runs only when asked.

    `x` is on (fish, axis) or (frame, fish, axis), with NaN where a fish is missing. Fish are
    numbered through all the frames in turn, and only those of one frame are neighbours. If
    `is_focal` is given, on (fish), the fish that it does not mark are given no neighbours.
    """

    def __init__(self, x: Array, box: Box = 0.0, is_focal: NDArray[np.bool_] | None = None) -> None:
        self._x, self._box, self._n = x.reshape(-1, x.shape[-1]), box, x.shape[-2]
        self._has_frames = len(self._x) > self._n
        self._period = min((side for side in np.ravel(box).tolist() if side), default=math.inf)
        self._is_focal = None if is_focal is None or is_focal.all() else is_focal

    @cached_property
    def _is_present(self) -> NDArray[np.bool_]:
        return np.asarray(reduce(np.logical_and, np.isfinite(self._x).T))

    @cached_property
    def _present(self) -> Indices:
        """The indices of the particles that the tree holds, in its order."""
        return self._is_present.nonzero()[0]

    @cached_property
    def _focal(self) -> Indices:
        """The indices of the focal particles within the tree."""
        if self._is_focal is None:
            return np.arange(len(self._present))
        return np.flatnonzero(self._is_focal[self._present % self._n])

    @cached_property
    def _farthest(self) -> float:
        """A length that exceeds any distance within a frame, if there are several frames."""
        if not self._has_frames:
            return math.inf
        return 1 + 4 * float(np.abs(self._x[self._present]).max(initial=0) + np.max(self._box))

    def _tree_of(self, numbers: Indices) -> Any:
        from scipy.spatial import KDTree  # which a short command has no need to load

        points, sides = wrapped(self._x.take(numbers, axis=0), self._box), self._box
        if self._has_frames:  # one more axis sets the frames far apart
            points = np.column_stack([points, numbers // self._n * 2 * self._farthest])
            sides = np.append(np.resize(sides, self._x.shape[1]), 0.0)
        # A tree serves few searches, so it is built the quick way.
        quickly = {"balanced_tree": False, "compact_nodes": False}
        return KDTree(points, boxsize=sides if self._period < math.inf else None, **quickly)

    @cached_property
    def _tree(self) -> Any:
        return self._tree_of(self._present)

    def _among_all(self) -> tuple[Indices, Indices]:
        i = self._present[self._focal]
        frame, own = np.divmod(i, self._n)
        is_other = self._is_present.reshape(-1, self._n)[frame]
        is_other[np.arange(len(i)), own] = False
        row, other = np.nonzero(is_other)
        return i[row], (frame * self._n)[row] + other

    def _within(self, reach: float) -> tuple[Indices, Indices]:
        if self._is_focal is None:
            first, second = self._present[self._tree.query_pairs(reach, output_type="ndarray").T]
            return np.concatenate([first, second]), np.concatenate([second, first])
        focal = self._present[self._focal]
        near = self._tree_of(focal).sparse_distance_matrix(self._tree, reach, output_type="ndarray")
        i, j = focal[near["i"]], self._present[near["j"]]
        return i[i != j], j[i != j]

    def _nearest(self, reach: float, most: int) -> tuple[Indices, Indices]:
        points, ranks = self._tree.data.take(self._focal, axis=0), max(min(most + 1, self._n), 2)
        bound = math.nextafter(reach, math.inf)
        found = self._tree.query(points, ranks, distance_upper_bound=bound)[1]
        # Where particles coincide, one need not come first in its own list, nor be in it at all.
        # So the first is dropped, unless it can take the particle's own place further on.
        i, j = self._focal.repeat(ranks - 1), found[:, 1:].ravel()
        j = np.where(i == j, found[:, 0].repeat(ranks - 1), j)
        is_found = j < len(self._present)
        return self._present[i[is_found]], self._present[j[is_found]]

    def pairs(self, reach: float = math.inf, most: int = 0) -> Pairs:
        """The pairs of each fish with the others within `reach`.

        If `most` is not 0 only so many nearest count. A fish's pairs then lie together, with the
        nearest first.
        """
        if most:
            i, j = self._nearest(min(reach, self._farthest), most)
        else:
            i, j = self._within(reach) if reach < self._farthest else self._among_all()
        return Pairs(i, j, self._x, self._box)

    def within(self, radius: float) -> Pairs:
        """The pairs that are at most `radius` apart, each of them both ways round."""
        radius = checks.number("the radius", radius, minimum=0)
        if radius > self._period / 2:
            raise InputError(
                f"the radius {radius:g} is over half the box ({self._period:g}), so a fish would "
                "meet two images of another"
            )
        return self.pairs(reach=radius)

    def nearest(self, k: int) -> Pairs:
        """The pairs of each fish with its `k` nearest, nearest first, or with all if fewer."""
        return self.pairs(most=checks.whole("the number of neighbours", k, minimum=1))

    def distance_to(self, points: Array) -> Array:
        """The distance from each of these points to the nearest fish, if there is one frame."""
        return np.asarray(self._tree.query(wrapped(points, self._box))[0])
