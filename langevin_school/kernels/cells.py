"""A cell list for open and for periodic space.

Cell coordinates wrap around the grid. In a periodic box that is the geometry. In open space it
is a hash, which keeps the grid small however far the particles scatter: distant ones may share a
cell, and the caller's distance test drops them. A caller does:

    for cell in range(bin_particles(x, reach, box, cell_list)):
        count = gather(cell, cell_list)
        for k in range(cell_list.starts[cell], cell_list.starts[cell + 1]):
            # particle cell_list.order[k], whose neighbours are all among cell_list.near[:, :count]
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from langevin_school.core.arrays import Array, Box
from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import WIDTH, load, padded, spread, store

_WORTHWHILE = 64  # below this many particles, one cell is faster
RUNS = 36  # ends of ranges: nine rows of cells surround a cell, and wrapping may split each in two
_Indices = NDArray[Any]  # of 32 or of 64 bits


class CellList(NamedTuple):
    """The work arrays of a cell list, for particles whose first `dim` rows are their position.

    `ordered` and `near` end in NaN, for which every test of a distance fails.
    """

    dim: int
    most: int  # the most cells along an axis
    order: _Indices  # the particles, sorted by their cells
    starts: _Indices  # where each cell's particles begin in that order
    shape: _Indices  # how many cells there are at present along each of three axes
    cell: _Indices  # the cell of each particle
    runs: _Indices  # the ranges of cells that `nearby_runs` found
    ordered: Array  # the particles' data, in the sorted order
    near: Array  # the data of the particles that `gather` found


def cell_list_for(rows: int, dim: int, n: int) -> CellList:
    most = int((4 * n) ** (1 / dim)) + 3 if n >= _WORTHWHILE else 1
    index = np.int32 if max(n, most**dim) < 2**30 else np.int64  # the former halves the memory
    order, starts, cell = (np.zeros(k, index) for k in (n, most**dim + 2, n))
    shape, runs = np.zeros(3, int), np.zeros(4 * RUNS, int)  # for loops within loops
    return CellList(dim, most, order, starts, shape, cell, runs, padded(rows, n), padded(rows, n))


def side_along(box: Any, axis: int) -> Any:
    """The period of one axis, in a box that has one side or a side for each."""
    return box[axis] if np.ndim(box) else box


@overload(side_along)
def _side_along(box, axis):  # type: ignore[no-untyped-def]  # Numba compares the signatures
    many = types.Array | types.UniTuple
    return (lambda box, axis: box[axis]) if isinstance(box, many) else lambda box, axis: box


@inlined
def _cut_axis(
    x: Array, axis: int, reach: float, box: float, cell_list: CellList, stride: int
) -> int:
    """Cut an axis into cells, and add `stride` times each particle's index on it to its cell.

    Returns the number of cells. Fewer than four would save nothing, as each has two beside it.
    """
    n, low, high = cell_list.order.size, np.inf, -np.inf
    for i in range(0 if box else n):
        low, high = min(low, x[axis, i]), max(high, x[axis, i])
    cells = box / reach if box else (high - low) / reach + 1
    if not cells >= 4:  # also when a position is NaN
        return 1
    count = int(min(cells, cell_list.most))
    low, per_length = (0.0, count / box) if box else (low, 1 / reach)
    for i in range(n):
        place = np.floor((x[axis, i] - low) * per_length)
        wrapped = place - count * np.floor((place + 0.5) / count)
        cell_list.cell[i] += stride * (int(wrapped) if 0 <= wrapped < count else 0)
    return count


@lean
def bin_particles(x: Array, reach: float, box: Box, cell_list: CellList) -> int:
    """Sort particles into cells at least `reach` wide, and count the cells. `box` is 0 if open."""
    n, cell, starts, cells = cell_list.order.size, cell_list.cell, cell_list.starts, 1
    cell[:] = 0
    cell_list.shape[:] = 1
    for axis in range(cell_list.dim if cell_list.most > 1 else 0):
        side = side_along(box, axis)
        cell_list.shape[axis] = _cut_axis(
            x, axis, reach * (1 + 1e-9) + 1e-100, side, cell_list, cells
        )
        cells *= cell_list.shape[axis]
    starts[: cells + 2] = 0
    if cells == 1:
        starts[1] = n
        for i in range(n):
            cell_list.order[i] = i
    else:
        # A counting sort. Cell c is counted at c + 2, so the running sum leaves its start at c + 1.
        # Filling the cell moves that entry on to its end, which is the start of cell c + 1.
        for i in range(n):
            starts[cell[i] + 2] += 1
        for k in range(2, cells + 2):
            starts[k] += starts[k - 1]
        for i in range(n):
            cell_list.order[starts[cell[i] + 1]] = i
            starts[cell[i] + 1] += 1
    for row in range(cell_list.ordered.shape[0]):
        for k in range(np.uint64(n)):
            cell_list.ordered[row, k] = x[row, np.uint64(cell_list.order[k])]
        store(cell_list.ordered, (row, n), spread(np.nan))
    return cells


@inlined
def _adjacent(place: int, step: int, count: int) -> int:
    moved = place + step
    return count - 1 if moved < 0 else 0 if moved == count else moved


@inlined
def nearby_runs(cell: int, cell_list: CellList, first: int = 0) -> int:
    """Write into `runs` the start and end (exclusive) of each range of cells around `cell`.

    They begin at the entry `first`, two for each range. Returns the entry after the last.
    """
    nx, ny, nz, runs = cell_list.shape[0], cell_list.shape[1], cell_list.shape[2], cell_list.runs
    line, cx = divmod(cell, nx)
    cz, cy = divmod(line, ny)
    count = first
    for dz in range(-1 if nz > 1 else 0, 2 if nz > 1 else 1):
        for dy in range(-1 if ny > 1 else 0, 2 if ny > 1 else 1):
            row = nx * (_adjacent(cy, dy, ny) + ny * _adjacent(cz, dz, nz))
            runs[count], runs[count + 1] = row + max(cx - 1, 0), row + min(cx + 2, nx)
            count += 2
            if nx > 1 and (cx == 0 or cx == nx - 1):  # the cell at the other end of the row
                runs[count], runs[count + 1] = row + nx - 1 - cx, row + nx - cx
                count += 2
    return count


@lean
def _copy_nearby(cell: int, cell_list: CellList) -> int:
    count, rows = 0, cell_list.near.shape[0]
    for run in range(0, nearby_runs(cell, cell_list), 2):
        begin, end = (
            cell_list.starts[cell_list.runs[run]],
            cell_list.starts[cell_list.runs[run + 1]],
        )
        for k in range(0, end - begin, WIDTH):
            for row in range(rows):
                store(cell_list.near, (row, count + k), load(cell_list.ordered, (row, begin + k)))
        count += end - begin
    store(cell_list.near, (0, count), spread(np.nan))
    return count


@inlined
def gather(cell: int, cell_list: CellList) -> int:
    """Copy the particles in and around a cell into `near` and count them; 0 for an empty cell."""
    return (
        _copy_nearby(cell, cell_list) if cell_list.starts[cell] < cell_list.starts[cell + 1] else 0
    )


@inlined
def nearest_image(offset: Any, box: float) -> Any:
    """The minimum image of an offset, or of lanes of them, in a periodic box; 0 is no box."""
    return offset - box * np.rint(offset * (1 / box)) if box else offset
