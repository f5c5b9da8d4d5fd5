"""Lists of the fish within reach, which serve for many steps (Verlet 1967).

A list holds all who are within the reach and a skin beyond it. It is complete until some fish has
moved by half the skin, as seen from the school. Where lists do not pay, because the fish cross the
skin at once or have very many neighbours, the cells are used for a while in their place.
"""

from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.cells import CellList, bin_particles, nearby_runs, nearest_image
from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import WIDTH, bits, load, spread

_SKIN = 0.2  # of the reach
_SHORTEST_USE = 3  # steps: a list that serves for fewer costs more than it saves
_PAUSE = 200  # steps on the cells, before lists are tried again
_MOST_EACH, _MOST = 64, 2**25  # entries for each fish on average, and in all
COLUMNS = np.arange(WIDTH, dtype=np.uint32)
_AGE, _PAUSED = 0, 1  # places in the clock


class Lists(NamedTuple):
    """Fish are counted as the cells sorted them, and `WIDTH` of them in turn form a team.

    Team t has the rows of `others` from `ends[t]` to `ends[t + 1]`, with a column for each fish, so
    that a row is one neighbour for each lane. A fish that has no more neighbours lists itself.

    `listed_at` and `clock` are all its history: from them, the rest is made again.
    """

    listed_at: Array  # the positions, on (axis, fish), that the lists were made from
    clock: Any  # the steps that they have served, and those that are left of a pause
    is_made: Any  # whether the rest has been made from `listed_at`: after a restart it has not
    ends: Any
    others: Any
    rows: Any  # where the columns of one team end


def capacity(n: int) -> int:
    return min(_MOST_EACH * n, max(_MOST, 32 * n))


def lists_for(dim: int, n: int) -> Lists:
    """Entries that are never used cost no memory."""
    ends, others = np.zeros(n // WIDTH + 2, int), np.empty((capacity(n) // WIDTH, WIDTH), np.uint32)
    clock, is_made = np.zeros(2, int), np.zeros(1, bool)
    return Lists(np.zeros((dim, n)), clock, is_made, ends, others, np.zeros(WIDTH, int))


@inlined
def is_listed(lists: Lists) -> bool:
    """Whether this step's neighbours are in the lists. If not, they are in the cells."""
    return lists.clock[_AGE] > 0


@inlined
def _list_one(
    i: int, stretches: int, reach: float, box: float, cell_list: CellList, lists: Lists
) -> Any:
    """Fill fish i's column. Returns the row after its last, or -1 if there is no room."""
    places, others, column = cell_list.ordered, lists.others, np.uint64(i % WIDTH)
    row = np.uint64(lists.ends[i // WIDTH])
    for run in range(0, stretches, 2):
        first, last = (
            cell_list.starts[cell_list.runs[run]],
            cell_list.starts[cell_list.runs[run + 1]],
        )
        if np.int64(row) + last - first + WIDTH > len(others):
            return -1
        for j in range(first, last, WIDTH):
            r2 = spread(0.0)
            for axis in range(cell_list.dim):
                offset = nearest_image(load(places, (axis, j)) - places[axis, i], box)
                r2 += offset * offset
            # One bit for each lane that is within reach, lies in this stretch, and is not fish i.
            near = bits(r2 <= reach * reach) & ((1 << min(last - j, WIDTH)) - 1)
            near &= ~(1 << (i - j)) if j <= i < j + WIDTH else -1
            for lane in range(WIDTH):  # one who is too far is overwritten, which needs no branch
                others[row, column] = j + lane
                row += np.uint64(near >> lane & 1)
    return np.int64(row)


@lean
def _make(reach: float, box: float, cell_list: CellList, lists: Lists) -> bool:
    """Whether the lists fit."""
    bin_particles(lists.listed_at, reach, box, cell_list)
    n, rows, cell, stretches = cell_list.order.size, lists.rows, -1, 0
    for first in range(0, n, WIDTH):
        team = first // WIDTH
        rows[:] = lists.ends[team]
        for i in range(first, min(first + WIDTH, n)):
            if i >= cell_list.starts[cell + 1]:
                while i >= cell_list.starts[cell + 1]:
                    cell += 1
                stretches = nearby_runs(cell, cell_list)
            rows[i - first] = _list_one(i, stretches, reach, box, cell_list, lists)
        end = 0
        for lane in range(WIDTH):
            if rows[lane] < 0:
                return False
            end = max(end, rows[lane])
        for lane in range(WIDTH):
            for row in range(rows[lane], end):
                lists.others[row, lane] = first + lane
        lists.ends[team + 1] = end
    lists.is_made[0] = True
    return True


@lean
def _has_strayed(x: Array, limit: float, box: float, listed_at: Array, squares: Array) -> bool:
    """Whether some fish has moved by over `limit`, not counting the move that all have shared."""
    n = np.uint64(x.shape[1])
    for axis in range(len(x)):
        shared = 0.0
        for i in range(n):
            shared += nearest_image(x[axis, i] - listed_at[axis, i], box)
        shared /= n
        for i in range(n):
            own = nearest_image(x[axis, i] - listed_at[axis, i], box) - shared
            squares[i] = own * own + (squares[i] if axis else 0.0)
    strays = 0
    for i in range(n):
        strays += squares[i] > limit * limit
    return strays > 0


@inlined
def _list_anew(x: Array, lists: Lists) -> None:
    lists.is_made[0] = False
    for axis in range(len(x)):
        for i in range(np.uint64(x.shape[1])):
            lists.listed_at[axis, i] = x[axis, i]


@lean
def refresh(x: Array, reach: float, box: float, cell_list: CellList, lists: Lists) -> None:
    """Get ready to find the neighbours at `x`, and put those positions into `space.ordered`."""
    clock, skin = lists.clock, _SKIN * reach
    if is_listed(lists) and _has_strayed(x, 0.5 * skin, box, lists.listed_at, cell_list.near[0]):
        has_paid = clock[_AGE] >= _SHORTEST_USE
        clock[_AGE], clock[_PAUSED] = 0, 0 if has_paid else _PAUSE
    if not clock[_PAUSED]:
        if not is_listed(lists):
            _list_anew(x, lists)
        do_fit = lists.is_made[0] or _make(reach + skin, box, cell_list, lists)
        clock[_PAUSED] = 0 if do_fit else _PAUSE
    if clock[_PAUSED]:
        clock[_PAUSED] -= 1
        bin_particles(x, reach, box, cell_list)
        return
    clock[_AGE] += 1
    for axis in range(len(x)):
        for i in range(np.uint64(x.shape[1])):
            cell_list.ordered[axis, i] = x[axis, np.uint64(cell_list.order[i])]
