"""Verlet neighbour lists, which serve for many steps (Verlet 1967).

A list holds all particles within the reach and a skin beyond it. It is complete until some particle
has moved by half the skin, relative to the school. Where lists do not pay, because particles cross
the skin at once or have very many neighbours, the cell list is used for a while.
"""

from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array, Box
from langevin_school.kernels.cells import (
    CellList,
    bin_particles,
    nearby_runs,
    nearest_image,
    side_along,
)
from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import WIDTH, bits, load, spread

_SKIN = 0.2  # as a share of the reach
_SHORTEST_USE = 3  # steps: a list that serves for fewer costs more than it saves
_PAUSE = 200  # steps on the cell list, before lists are tried again
_MOST_EACH, _MOST = 64, 2**25  # entries for each particle on average, and in all
COLUMNS = np.arange(WIDTH, dtype=np.uint32)
_AGE, _PAUSED = 0, 1  # indices in `Lists.clock`


class Lists(NamedTuple):
    """Verlet lists, with particles numbered in the cell list's order, in blocks of `WIDTH`.

    Block b has the rows of `others` from `ends[b]` to `ends[b + 1]`, with a column for each
    particle, so a row is one neighbour for each lane. One with no more neighbours lists itself.

    `listed_at` and `clock` are the whole state: the rest can be rebuilt from them. A checkpoint
    keeps them, since they set the order of the sums.
    """

    listed_at: Array  # the positions, on (axis, particle), that the lists were made from
    clock: Any  # the steps that they have served, and those that are left of a pause
    is_made: Any  # whether the rest has been made from `listed_at`: after a restart it has not
    ends: Any
    others: Any
    rows: Any  # where the columns of one block end


def capacity(n: int) -> int:
    return min(_MOST_EACH * n, max(_MOST, 32 * n))


def lists_for(dim: int, n: int) -> Lists:
    """Allocate empty lists for n particles. Entries that are never used cost no memory."""
    ends, others = np.zeros(n // WIDTH + 2, int), np.empty((capacity(n) // WIDTH, WIDTH), np.uint32)
    clock, is_made = np.zeros(2, int), np.zeros(1, bool)
    return Lists(np.zeros((dim, n)), clock, is_made, ends, others, np.zeros(WIDTH, int))


@inlined
def is_listed(lists: Lists) -> bool:
    """Whether this step's neighbours are in the lists. If not, they are in the cells."""
    return lists.clock[_AGE] > 0


@inlined
def _list_one(
    i: int, stretches: int, reach: float, box: Box, cell_list: CellList, lists: Lists
) -> Any:
    """Fill particle i's column. Returns the row after its last, or -1 if there is no room."""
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
                offset = nearest_image(
                    load(places, (axis, j)) - places[axis, i], side_along(box, axis)
                )
                r2 += offset * offset
            # One bit for each lane that is within reach, lies in this stretch, and is not i itself.
            near = bits(r2 <= reach * reach) & ((1 << min(last - j, WIDTH)) - 1)
            near &= ~(1 << (i - j)) if j <= i < j + WIDTH else -1
            for lane in range(WIDTH):  # one that is too far is overwritten, to avoid a branch
                others[row, column] = j + lane
                row += np.uint64(near >> lane & 1)
    return np.int64(row)


@lean
def _build(reach: float, box: Box, cell_list: CellList, lists: Lists) -> bool:
    """Build the lists from `listed_at`, and return whether they fit in their array."""
    bin_particles(lists.listed_at, reach, box, cell_list)
    n, rows, cell, stretches = cell_list.order.size, lists.rows, -1, 0
    for first in range(0, n, WIDTH):
        block = first // WIDTH
        rows[:] = lists.ends[block]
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
        lists.ends[block + 1] = end
    lists.is_made[0] = True
    return True


@lean
def _has_moved(x: Array, limit: float, box: Box, listed_at: Array, squares: Array) -> bool:
    """Whether some particle has moved by over `limit`, relative to the mean displacement."""
    n = np.uint64(x.shape[1])
    for axis in range(len(x)):
        shared, side = 0.0, side_along(box, axis)
        for i in range(n):
            shared += nearest_image(x[axis, i] - listed_at[axis, i], side)
        shared /= n
        for i in range(n):
            own = nearest_image(x[axis, i] - listed_at[axis, i], side) - shared
            squares[i] = own * own + (squares[i] if axis else 0.0)
    moved = 0
    for i in range(n):
        moved += squares[i] > limit * limit
    return moved > 0


@inlined
def _reset(x: Array, lists: Lists) -> None:
    lists.is_made[0] = False
    for axis in range(len(x)):
        for i in range(np.uint64(x.shape[1])):
            lists.listed_at[axis, i] = x[axis, i]


@lean
def refresh(x: Array, reach: float, box: Box, cell_list: CellList, lists: Lists) -> None:
    """Update the lists or the cells for the positions `x`, and fill `cell_list.ordered`."""
    clock, skin = lists.clock, _SKIN * reach
    if is_listed(lists) and _has_moved(x, 0.5 * skin, box, lists.listed_at, cell_list.near[0]):
        has_paid = clock[_AGE] >= _SHORTEST_USE
        clock[_AGE], clock[_PAUSED] = 0, 0 if has_paid else _PAUSE
    if not clock[_PAUSED]:
        if not is_listed(lists):
            _reset(x, lists)
        do_fit = lists.is_made[0] or _build(reach + skin, box, cell_list, lists)
        clock[_PAUSED] = 0 if do_fit else _PAUSE
    if clock[_PAUSED]:
        clock[_PAUSED] -= 1
        bin_particles(x, reach, box, cell_list)
        return
    clock[_AGE] += 1
    for axis in range(len(x)):
        for i in range(np.uint64(x.shape[1])):
            cell_list.ordered[axis, i] = x[axis, np.uint64(cell_list.order[i])]
