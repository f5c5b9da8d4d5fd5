"""`Frames`: the positions and velocities from which an observable is computed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array, Box
from langevin_school.kernels import cells, clouds, proximity, sums


@dataclass(frozen=True)
class Frames:
    """Positions `x` and velocities `v`, each on (frame, axis, fish), with no gaps.

    Frames come in blocks only to spread the cost of a call. Each is measured alone.
    """

    x: Array
    v: Array
    box: Box = 0.0
    link: float = 5.0  # fish within this distance are in one group
    body: float = 1.0  # the length of a fish
    others: Mapping[str, Array] = field(default_factory=dict)  # the state's other variables
    # The means of `kernels/sums.py` that are known, by kind. With them, `x` and `v` may be empty.
    sums: dict[str, Array] = field(default_factory=dict)

    def summed(self, kind: str) -> Array:
        """The means over the fish of their "velocities", "headings" or "positions"."""
        if kind not in self.sums:
            x = self.offsets if np.any(self.box) and kind == "positions" else self.x
            self.sums[kind] = sums.summed(kind, x if kind == "positions" else self.v)
        return self.sums[kind]

    def angular_order(self, name: str) -> Array:
        """The lengths of the means of exp(iq) and exp(2iq) for an angle q, on (which, frame)."""
        if (key := f"order of {name}") not in self.sums:
            self.sums[key] = sums.angular_order(np.ascontiguousarray(self.others[name]))
        return self.sums[key]

    def part(self, first: int, last: int) -> "Frames":
        """The frames of the particles from `first` up to `last`."""
        if (first, last) not in self._parts:
            x, v = (np.ascontiguousarray(each[..., first:last]) for each in (self.x, self.v))
            others = {name: each[..., first:last] for name, each in self.others.items()}
            self._parts[first, last] = replace(self, x=x, v=v, others=others, sums={})
        return self._parts[first, last]

    @cached_property
    def _parts(self) -> dict[tuple[int, int], "Frames"]:
        return {}

    @cached_property
    def offsets(self) -> Array:
        """The positions relative to the school's centre (in a periodic box, the circular mean)."""
        if not np.any(self.box):
            return self.x - self.x.mean(axis=2, keepdims=True)
        gathered = np.empty(self.x.shape)
        clouds.gather_in_box(self.x, self.box, gathered)
        gathered -= gathered.mean(axis=2, keepdims=True)
        return gathered

    @property
    def cell_list(self) -> cells.CellList:
        """A new, empty cell list. It is not kept, since it is larger than the frame itself."""
        return cells.cell_list_for(self.x.shape[1], *self.x.shape[1:])

    @property
    def nearest(self) -> Array:
        """Each fish's distance to its nearest neighbour, on (frame, fish)."""
        out = np.empty(self.x.shape[::2])
        proximity.nearest_distances(self.x, self.box, self.cell_list, out)
        return out

    def labels(self, link: float) -> NDArray[np.int64]:
        """The index of each fish's group, on (frame, fish)."""
        out, cell_list = np.empty(self.x.shape[::2], int), self.cell_list
        room = (np.empty_like(cell_list.starts), np.empty_like(cell_list.order))
        proximity.label_groups(self.x, link, self.box, cell_list, *room, out)
        return out
