"""Lists of the fish within reach, which serve for many steps (Verlet 1967).

A list holds all who are within the reach and a skin beyond it. It is complete until some fish has
moved by half the skin, as seen from the school. Where lists do not pay, because the fish cross the
skin at once or have very many neighbours, the cells are used for a while in their place.
"""

from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.cells import Space, nearby_runs, regroup
from langevin_school.kernels.jit import inlined, lean

_SKIN = 0.2  # of the reach
_SHORTEST_USE = 3  # steps: a list that serves for fewer costs more than it saves
_PAUSE = 200  # steps on the cells, before lists are tried again
_MOST_EACH, _MOST = 64, 2**25  # entries for each fish on average, and in all
_AGE, _PAUSED = 0, 1  # places in the clock


class Lists(NamedTuple):
    """Fish are counted as the cells sorted them. Fish i lists `others[ends[i] : ends[i + 1]]`.

    `listed_at` and `clock` are all its history: from them, the rest is made again.
    """

    listed_at: Array  # the positions, on (axis, fish), that the lists were made from
    clock: Any  # the steps that they have served, and those that are left of a pause
    is_made: Any
    ends: Any
    others: Any


def capacity(n: int) -> int:
    return min(_MOST_EACH * n, max(_MOST, 8 * n))


def lists_for(dim: int, n: int) -> Lists:
    """Entries that are never used cost no memory."""
    ends, others = np.zeros(n + 1, np.uint64), np.empty(capacity(n), np.uint32)
    return Lists(np.zeros((dim, n)), np.zeros(2, np.int64), np.zeros(1, bool), ends, others)


@inlined
def is_listed(lists: Lists) -> bool:
    """Whether this step's neighbours are in the lists. If not, they are in the cells."""
    return lists.clock[_AGE] > 0


@inlined
def _shortest(offset: float, box: float, per_box: float) -> float:
    """In open water `box` and `per_box` are 0."""
    return offset - box * np.rint(offset * per_box)


@lean
def _make(reach: float, box: float, is_each_pair_once: bool, space: Space, lists: Lists) -> bool:
    """Whether the lists fit."""
    cells = regroup(lists.listed_at, reach, box, space)
    places, starts, runs, others = space.ordered, space.starts, space.runs, lists.others
    per_box, count = 1 / box if box else 0.0, np.uint64(0)
    # With fewer than three axes the first is read again, and counts for nothing.
    y_axis, z_axis = min(1, space.dim - 1), 2 if space.dim > 2 else 0
    for cell in range(cells):
        stretches = nearby_runs(cell, space) if starts[cell] < starts[cell + 1] else 0
        for i in range(starts[cell], starts[cell + 1]):
            x, y, z = places[0, i], places[y_axis, i], places[z_axis, i]
            for run in range(0, stretches, 2):
                first, last = starts[runs[run]], starts[runs[run + 1]]
                first = max(first, i + 1) if is_each_pair_once else first
                if np.int64(count) + last - first > others.size:
                    return False
                for j in range(np.uint64(first), np.uint64(last)):
                    r2 = _shortest(places[0, j] - x, box, per_box) ** 2
                    r2 += _shortest(places[y_axis, j] - y, box, per_box) ** 2 if y_axis else 0.0
                    r2 += _shortest(places[z_axis, j] - z, box, per_box) ** 2 if z_axis else 0.0
                    others[count] = j  # and is overwritten if it is too far, which needs no branch
                    count += np.uint64((r2 <= reach * reach) & (j != np.uint64(i)))
            lists.ends[i + 1] = count
    lists.is_made[0] = True
    return True


@lean
def _has_strayed(x: Array, limit: float, box: float, listed_at: Array, squares: Array) -> bool:
    """Whether some fish has moved by over `limit`, not counting the move that all have shared."""
    n, per_box = np.uint64(x.shape[1]), 1 / box if box else 0.0
    for axis in range(len(x)):
        shared = 0.0
        for i in range(n):
            shared += _shortest(x[axis, i] - listed_at[axis, i], box, per_box)
        shared /= n
        for i in range(n):
            own = _shortest(x[axis, i] - listed_at[axis, i], box, per_box) - shared
            squares[i] = own * own + (squares[i] if axis else 0.0)
    strays = 0
    for i in range(n):
        strays += squares[i] > limit * limit
    return strays > 0


@lean
def refresh(
    x: Array, reach: float, box: float, is_each_pair_once: bool, space: Space, lists: Lists
) -> None:
    """Get ready to find the neighbours at `x`, and put those positions into `space.ordered`."""
    clock, skin, n = lists.clock, _SKIN * reach, np.uint64(x.shape[1])
    if clock[_AGE] and _has_strayed(x, 0.5 * skin, box, lists.listed_at, space.near[0]):
        clock[_PAUSED] = _PAUSE if clock[_AGE] < _SHORTEST_USE else 0
        clock[_AGE] = 0
    if not (clock[_AGE] or clock[_PAUSED]):
        lists.is_made[0] = False
        for axis in range(len(x)):
            for i in range(n):
                lists.listed_at[axis, i] = x[axis, i]
    is_needed = not (clock[_PAUSED] or lists.is_made[0])
    if is_needed and not _make(reach + skin, box, is_each_pair_once, space, lists):
        clock[_PAUSED] = _PAUSE
    if clock[_PAUSED]:
        clock[_PAUSED] -= 1
        regroup(x, reach, box, space)
        return
    clock[_AGE] += 1
    for axis in range(len(x)):
        for i in range(n):
            space.ordered[axis, i] = x[axis, np.uint64(space.order[i])]
