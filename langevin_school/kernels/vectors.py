"""Vectors in three dimensions, as tuples of numbers or of lanes."""

import math
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.jit import inlined
from langevin_school.kernels.lanes import load, total
from langevin_school.kernels.simd_ops import where


@inlined
def three(values: Any, place: int) -> tuple[Any, Any, Any]:
    return np.float64(values[place]), np.float64(values[place + 1]), np.float64(values[place + 2])


@inlined
def load3(near: Array, row: int, j: int) -> tuple[Any, Any, Any]:
    return load(near, (row, j)), load(near, (row + 1, j)), load(near, (row + 2, j))


@inlined
def offsets3(state: Array, i: int, near: Array, j: int) -> tuple[Any, Any, Any]:
    """The vectors from particle i to the lanes of neighbours that begin at j."""
    x, y, z = load3(near, 0, j)
    return x - state[0, i], y - state[1, i], z - state[2, i]


@inlined
def dot3(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def added3(sums: Any, mask: Any, weight: Any, terms: Any) -> tuple[Any, Any, Any]:
    return (
        sums[0] + where(mask, weight * terms[0], 0.0),
        sums[1] + where(mask, weight * terms[1], 0.0),
        sums[2] + where(mask, weight * terms[2], 0.0),
    )


@inlined
def total3(a: Any) -> tuple[float, float, float]:
    return total(a[0]), total(a[1]), total(a[2])


@inlined
def unit3(a: Any, otherwise: Any) -> Any:
    """The unit vector along `a`, or `otherwise` if `a` is nearly zero."""
    length = math.sqrt(dot3(a, a))
    return (a[0] / length, a[1] / length, a[2] / length) if length > 1e-12 else otherwise
