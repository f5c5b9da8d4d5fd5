"""Shaping a cloud of random points, on (axis, fish), into a school's start."""

import math

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.jit import lean


@lean
def centre(points: Array, stretch: float) -> None:
    """Move their mean to the origin, and stretch them."""
    n = np.uint64(points.shape[1])
    for axis in range(len(points)):
        total = 0.0
        for i in range(n):
            total += points[axis, i]
        for i in range(n):
            points[axis, i] = (points[axis, i] - total / n) * stretch


@lean
def set_speeds(v: Array, uniform: Array, shares: Array, speeds: Array) -> None:
    """Keep each direction, and give it the speed below which lies a `uniform` share of the fish.

    `shares` rises from 0 to 1 in a number of cells that is a power of two.
    """
    for i in range(np.uint64(v.shape[1])):
        cell, stride = np.uint64(0), np.uint64(shares.size // 2)
        while stride:  # bisection, with no branch to mispredict
            cell += stride * np.uint64(shares[cell + stride] <= uniform[i])
            stride >>= np.uint64(1)
        above = cell + np.uint64(1)
        within = (uniform[i] - shares[cell]) / (shares[above] - shares[cell])
        square = 0.0
        for axis in range(len(v)):
            square += v[axis, i] ** 2
        stretch = (speeds[cell] + within * (speeds[above] - speeds[cell])) / math.sqrt(square)
        for axis in range(len(v)):
            v[axis, i] *= stretch
