"""Neighbour counts, nearest-neighbour distances and clusters, at a fixed cost per particle.

Positions are on (frame, axis, particle).
"""

import math
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array, Box
from langevin_school.kernels.cells import (
    bin_particles,
    gather,
    nearby_runs,
    nearest_image,
    side_along,
)
from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import WIDTH, how_many, least, load, spread
from langevin_school.kernels.simd_ops import where

_SAMPLE = 12  # particles whose neighbours are found by brute force, to size the cells
_FEW = 40  # particles left over, for which brute force is cheaper than wider cells


@inlined
def _squares(x: Array, i: int, near: Array, j: int, box: Box) -> Any:
    r2 = spread(0.0)
    for axis in range(x.shape[0]):
        offset = nearest_image(load(near, (axis, j)) - x[axis, i], side_along(box, axis))
        r2 += offset * offset
    return r2


@lean
def count_within(x: Array, reach: float, box: Box, cell_list: Any, out: Array) -> None:
    for frame in range(len(x)):
        for cell in range(bin_particles(x[frame], reach, box, cell_list)):
            count = gather(cell, cell_list)
            for k in range(cell_list.starts[cell], cell_list.starts[cell + 1]):
                close = -1  # it finds itself
                for j in range(0, count, WIDTH):
                    close += how_many(
                        _squares(cell_list.ordered, k, cell_list.near, j, box) < reach * reach
                    )
                out[frame] += close


@lean
def _nearest_distance(x: Array, i: int, near: Array, count: int, box: Box) -> float:
    """The distance from particle i to its nearest neighbour. `near` includes i itself."""
    best, zeros = spread(np.inf), 0
    for j in range(0, count, WIDTH):
        r2 = _squares(x, i, near, j, box)
        best, zeros = where((r2 < best) & (r2 > 0.0), r2, best), zeros + how_many(r2 == 0.0)
    return 0.0 if zeros > 1 else math.sqrt(least(best))


@inlined
def _typical_spacing(x: Array, box: Box, cell_list: Any, out: Array) -> float:
    """The median nearest-neighbour distance in a sample, which a few outliers do not move."""
    n, gap = x.shape[1], 0.0
    for k in range(_SAMPLE):
        out[k] = _nearest_distance(x, k * n // _SAMPLE, cell_list.ordered, n, box)
    for k in range(_SAMPLE):
        below = 0
        for other in range(_SAMPLE):
            below += out[other] < out[k]
        gap = max(gap, out[k]) if below <= _SAMPLE // 2 else gap
    return gap


@lean
def nearest_distances(x: Array, box: Box, cell_list: Any, out: Array) -> None:
    """Write each particle's nearest-neighbour distance to `out`.

    The cells are widened for the particles that have no neighbour within one cell's width.
    """
    n = x.shape[2]
    for frame in range(len(x)):
        here, found, left = x[frame], out[frame], n
        bin_particles(here, np.inf, box, cell_list)
        reach = 3 * _typical_spacing(here, box, cell_list, found) if n > 4 * _FEW else 0.0
        found[:] = -1.0
        while left > _FEW and 0 < reach < np.inf:
            cells = bin_particles(here, reach, box, cell_list)
            for cell in range(cells):
                count = 0
                for k in range(cell_list.starts[cell], cell_list.starts[cell + 1]):
                    if found[cell_list.order[k]] < 0:
                        count = count or gather(cell, cell_list)
                        gap = _nearest_distance(cell_list.ordered, k, cell_list.near, count, box)
                        if gap <= reach or cells == 1:
                            found[cell_list.order[k]], left = gap, left - 1
            reach *= 4
        for i in range(n):
            if found[i] < 0:
                found[i] = _nearest_distance(here, i, cell_list.ordered, n, box)


@inlined
def _swap(cell_list: Any, a: int, b: int) -> None:
    cell_list.order[a], cell_list.order[b] = cell_list.order[b], cell_list.order[a]
    for axis in range(cell_list.dim):
        cell_list.ordered[axis, a], cell_list.ordered[axis, b] = (
            cell_list.ordered[axis, b],
            cell_list.ordered[axis, a],
        )


@inlined
def _push_near(
    k: int, limit: float, box: Box, cell_list: Any, free: Any, stack: Any, top: int
) -> int:
    """Push the k-th particle's unlabelled neighbours. In a cell they start at `free[cell]`."""
    for run in range(0, nearby_runs(cell_list.cell[cell_list.order[k]], cell_list), 2):
        for cell in range(cell_list.runs[run], cell_list.runs[run + 1]):
            for j in range(free[cell], cell_list.starts[cell + 1]):
                r2 = 0.0
                for axis in range(cell_list.dim):
                    offset = cell_list.ordered[axis, j] - cell_list.ordered[axis, k]
                    r2 += nearest_image(offset, side_along(box, axis)) ** 2
                if r2 <= limit:
                    _swap(cell_list, j, free[cell])
                    stack[top], top = free[cell], top + 1
                    free[cell] += 1
    return top


@lean
def label_groups(
    x: Array, link: float, box: Box, cell_list: Any, free: Any, stack: Any, out: Any
) -> None:
    """Number from 0 the clusters of particles that are joined by steps of at most `link`."""
    for frame in range(len(x)):
        cells, label = bin_particles(x[frame], link, box, cell_list), 0
        for cell in range(cells):
            free[cell] = cell_list.starts[cell]
        for cell in range(cells):
            while free[cell] < cell_list.starts[cell + 1]:
                stack[0], taken, top = free[cell], 0, 1
                free[cell] += 1
                while taken < top:
                    out[frame, cell_list.order[stack[taken]]] = label
                    top = _push_near(stack[taken], link * link, box, cell_list, free, stack, top)
                    taken += 1
                label += 1
