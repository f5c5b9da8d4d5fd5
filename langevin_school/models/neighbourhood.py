"""The neighbours that a user's rule is handed. A k-d tree finds them, in open water or a box."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError


@dataclass(frozen=True)
class Pairs:
    """Fish `j[p]` is a neighbour of fish `i[p]`, for each pair p. No fish is its own neighbour."""

    i: NDArray[np.intp]
    j: NDArray[np.intp]
    _x: Array
    _box: float

    @cached_property
    def offset(self) -> Array:
        """From fish i to the nearest image of fish j, on (pair, axis)."""
        offset = self._x[self.j] - self._x[self.i]
        return offset - self._box * np.rint(offset / self._box) if self._box else offset

    @cached_property
    def distance(self) -> Array:
        """The length of `offset`, on (pair)."""
        return np.asarray(np.linalg.norm(self.offset, axis=1))

    @cached_property
    def count(self) -> NDArray[np.intp]:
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
        return np.column_stack([self.sum(column) for column in values.T])

    def mean(self, values: Any) -> Array:
        """As `sum`, over the number of neighbours. It is zero for a fish that has none."""
        return np.asarray((self.sum(values).T / np.maximum(self.count, 1)).T)


class Neighbours:
    """Who is near whom at the start of a step. Nothing is searched until it is asked for."""

    def __init__(self, x: Array, box: float) -> None:
        """`x` is on (fish, axis), and inside the box if there is one."""
        self._x, self._box = x, box

    @cached_property
    def _tree(self) -> Any:
        # A tree serves one step only, so it is built the quick way.
        return KDTree(self._x, boxsize=self._box or None, balanced_tree=False, compact_nodes=False)

    def within(self, radius: float) -> Pairs:
        """The pairs that are at most `radius` apart, each of them both ways round."""
        radius = checks.number("the radius", radius, minimum=0)
        if self._box and radius > self._box / 2:
            raise InputError(
                f"the radius {radius:g} is over half the box ({self._box:g}), so a fish would meet "
                "two images of another"
            )
        first, second = self._tree.query_pairs(radius, output_type="ndarray").T
        return Pairs(np.append(first, second), np.append(second, first), self._x, self._box)

    def nearest(self, k: int) -> Pairs:
        """Each fish with its `k` nearest, nearest first; with all others, if there are fewer."""
        n = len(self._x)
        k = min(checks.whole("the number of neighbours", k, minimum=1), n - 1)
        found = self._tree.query(self._x, k + 1)[1]
        # Where fish coincide, a fish need not come first in its own list, nor be in it at all.
        dropped = found == np.arange(n)[:, None]
        dropped[~dropped.any(axis=1), -1] = True
        return Pairs(np.repeat(np.arange(n), k), found[~dropped], self._x, self._box)
