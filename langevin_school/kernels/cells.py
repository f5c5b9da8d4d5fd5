"""A cell list for open and for periodic space.

Cell coordinates wrap around the grid. In a periodic box that is the geometry. In open water it
is a hash, which keeps the grid small however far the fish scatter: distant fish may share a cell,
and the caller's distance test drops them.
"""

from typing import Any

import numpy as np

from langevin_school.arrays import Array
from langevin_school.kernels.jit import compiled, inlined

MAX_RUNS = 18  # nine rows of cells in three dimensions, each cut in two at most by the wrap
_WORTHWHILE = 64  # below this many fish, one cell is faster


@compiled
def sort_into_cells(x: Array, reach: float, box: float) -> tuple[Any, Any, Any]:
    """Group the fish at `x` (axis, fish) into cells at least `reach` wide; `box` is 0 if open.

    Returns the fish in order of cell, where each cell starts in that order, and the grid's shape.
    """
    dim, n = x.shape
    most = int((4.0 * n) ** (1.0 / dim)) + 3
    shape = np.ones(3, np.int64)
    cell = np.zeros(n, np.int64)
    stride = 1
    for axis in range(dim if n >= _WORTHWHILE else 0):
        low = 0.0 if box else x[axis].min()
        cells = box / reach if box else (x[axis].max() - low) / reach + 1
        if not cells >= 4:  # also when a position is NaN
            continue
        count = int(min(cells, most))
        per_length = count / box if box else 1 / reach
        for i in range(n):
            place = np.floor((x[axis, i] - low) * per_length)
            wrapped = place - count * np.floor(place / count)
            cell[i] += stride * (int(wrapped) if 0 <= wrapped < count else 0)
        shape[axis] = count
        stride *= count
    starts = np.zeros(stride + 1, np.int64)
    for i in range(n):
        starts[cell[i] + 1] += 1
    starts = np.cumsum(starts)
    order, filled = np.empty(n, np.int64), starts.copy()
    for i in range(n):
        order[filled[cell[i]]] = i
        filled[cell[i]] += 1
    return order, starts, shape


@inlined
def nearby_runs(cell: int, starts: Any, shape: Any, runs: Any) -> int:
    """Put into `runs` the (begin, end) of each stretch of sorted fish in or beside `cell`.

    Returns how many stretches there are.
    """
    nx, ny, nz = shape[0], shape[1], shape[2]
    cx, cy, cz = cell % nx, cell // nx % ny, cell // (nx * ny)
    count = 0
    for dz in range(-1 if nz > 1 else 0, 2 if nz > 1 else 1):
        for dy in range(-1 if ny > 1 else 0, 2 if ny > 1 else 1):
            row = nx * ((cy + dy) % ny + ny * ((cz + dz) % nz))
            runs[count, 0] = starts[row + max(cx - 1, 0)]
            runs[count, 1] = starts[row + min(cx + 2, nx)]
            count += 1
            if nx > 1 and (cx == 0 or cx == nx - 1):
                across = row + nx - 1 - cx
                runs[count, 0], runs[count, 1] = starts[across], starts[across + 1]
                count += 1
    return count
