"""The K nearest neighbours of each particle, at a fixed cost per particle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array, Box
from langevin_school.kernels.cells import (
    CellList,
    bin_particles,
    nearby_runs,
    nearest_image,
    side_along,
)
from langevin_school.kernels.jit import inlined, lean

_FEW = 16  # particles left over, for which brute force is cheaper than wider cells


class Nearest(NamedTuple):
    """Neighbour lists: row i holds the `counts[i]` nearest to particle i, the nearest first."""

    others: NDArray[np.int64]
    squares: Array  # their squared distances
    counts: NDArray[np.int64]
    width: Array  # the initial cell width, which adapts from call to call and changes no result


def nearest_for(n: int, most: int) -> Nearest:
    shape = (n, max(1, min(most, n - 1)))
    return Nearest(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(n, np.int64), np.zeros(1))


@inlined
def _insert_candidates(
    k: int, begin: int, end: int, limit: float, box: Box, cell_list: CellList, found: Nearest
) -> None:
    """Insert into the k-th sorted particle's list any nearer ones from `begin` to `end`."""
    i, most = cell_list.order[k], found.others.shape[1]
    for j in range(begin, end):
        r2 = 0.0
        for axis in range(cell_list.dim):
            offset = cell_list.ordered[axis, j] - cell_list.ordered[axis, k]
            r2 += nearest_image(offset, side_along(box, axis)) ** 2
        if j == k or not r2 <= limit:
            continue
        other, place = cell_list.order[j], found.counts[i]
        # Of two at the same distance the lower index is the nearer, whichever was seen first.
        while place and (found.squares[i, place - 1], found.others[i, place - 1]) > (r2, other):
            if place < most:
                found.squares[i, place] = found.squares[i, place - 1]
                found.others[i, place] = found.others[i, place - 1]
            place -= 1
        if place < most:
            found.squares[i, place], found.others[i, place] = r2, other
            found.counts[i] = min(found.counts[i] + 1, most)


@lean
def _search_within(
    x: Array, width: float, reach: float, box: Box, cell_list: CellList, found: Nearest
) -> int:
    """Finish each particle that has enough neighbours within `width`, and count those left."""
    left, most = 0, found.others.shape[1]
    for cell in range(bin_particles(x, width, box, cell_list)):
        runs = 0
        for k in range(cell_list.starts[cell], cell_list.starts[cell + 1]):
            i = cell_list.order[k]
            if found.counts[i] >= 0:
                continue
            found.counts[i], runs = 0, runs or nearby_runs(cell, cell_list)
            for run in range(0, runs, 2):
                begin, end = (
                    cell_list.starts[cell_list.runs[run]],
                    cell_list.starts[cell_list.runs[run + 1]],
                )
                _insert_candidates(k, begin, end, width * width, box, cell_list, found)
            if found.counts[i] < most and width < reach:
                found.counts[i], left = -1, left + 1
    return left


@lean
def find_nearest(x: Array, reach: float, box: Box, cell_list: CellList, found: Nearest) -> None:
    """Fill `found` for positions on (axis, particle). Only neighbours within `reach` count."""
    n, width = cell_list.order.size, found.width[0]
    found.counts[:] = -1  # not yet found
    if not width > 0.0:  # begin far below the mean spacing, and widen from there
        for i in range(n):
            width = max(width, abs(x[0, i] - x[0, 0]) / n)
    left = _search_within(x, min(width, reach), reach, box, cell_list, found)
    # Cells are best when a few particles in a hundred need wider ones.
    found.width[0] = width * (2.0 if left > n / 2 else 1.1 if left > n / 20 else 0.97)
    for _ in range(40):
        if left <= _FEW or not width > 0.0:
            break
        width *= 2.0
        left = _search_within(x, min(width, reach), reach, box, cell_list, found)
    for k in range(n):
        if found.counts[cell_list.order[k]] < 0:
            found.counts[cell_list.order[k]] = 0
            _insert_candidates(k, 0, n, reach * reach, box, cell_list, found)
