"""Operations on point clouds: preparing initial conditions, and centring in a periodic box."""

import math

import numpy as np

from langevin_school.core.arrays import Array, Box
from langevin_school.kernels.agents import principal, turned
from langevin_school.kernels.cells import nearest_image, side_along
from langevin_school.kernels.jit import compiled, lean


@lean
def centre(points: Array, stretch: float) -> None:
    """Move the mean of points on (axis, particle) to the origin, and scale them by `stretch`."""
    n = np.uint64(points.shape[1])
    for axis in range(len(points)):
        total = 0.0
        for i in range(n):
            total += points[axis, i]
        for i in range(n):
            points[axis, i] = (points[axis, i] - total / n) * stretch


@compiled
def set_speeds(v: Array, uniform: Array, shares: Array, speeds: Array) -> None:
    """Rescale each velocity to a speed drawn by inverse transform sampling from `uniform`.

    `shares` is the cumulative distribution at `speeds`. It rises from 0 to 1 in a number of cells
    that is a power of two.
    """
    n = np.uint64(v.shape[1])
    cells, stride = np.zeros(n, np.uint32), np.uint32(shares.size // 2)
    while stride:  # one bisection step for all particles, with no branch or dependence between them
        for i in range(n):
            cells[i] += stride * np.uint32(shares[cells[i] + stride] <= uniform[i])
        stride >>= np.uint32(1)
    for i in range(n):
        cell = np.uint64(cells[i])
        above = cell + np.uint64(1)
        within = (uniform[i] - shares[cell]) / (shares[above] - shares[cell])
        square = 0.0
        for axis in range(len(v)):
            square += v[axis, i] ** 2
        stretch = (speeds[cell] + within * (speeds[above] - speeds[cell])) / math.sqrt(square)
        for axis in range(len(v)):
            v[axis, i] *= stretch


@lean
def gather_in_box(x: Array, box: Box, out: Array) -> None:
    """Write minimum-image offsets from the circular mean to `out`, on (frame, axis, particle)."""
    n = np.uint64(x.shape[2])
    for frame in range(len(x)):
        for axis in range(x.shape[1]):
            cosines, sines, side = 0.0, 0.0, side_along(box, axis)
            for i in range(n if side else np.uint64(0)):
                cosine, sine = turned(1.0, 0.0, principal(x[frame, axis, i] * (2 * math.pi / side)))
                cosines, sines = cosines + cosine, sines + sine
            middle = side * math.atan2(sines, cosines) / (2 * math.pi)
            for i in range(n):
                out[frame, axis, i] = nearest_image(x[frame, axis, i] - middle, side)
