"""Helpers for the kernels of agent models: angles, fields of view, ranking, random numbers.

The state has a column for each particle. Its rows are the position, then the heading.
"""

import math
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import WIDTH, counting, least, load, spread, store
from langevin_school.kernels.noise import box_muller
from langevin_school.kernels.simd_ops import where

PER_WORD = 2.0**-32


def view_limit(half_angle: float) -> float:
    """The threshold that `in_view` uses for a field of view of this half-angle, in degrees.

    It is the cosine squared, with the cosine's sign, so that the test needs no square root.
    """
    cosine = math.cos(math.radians(half_angle))
    return cosine * abs(cosine) if half_angle < 180 else -2.0


@inlined
def in_view(ahead: Any, r2: Any, limit: float) -> Any:
    """Whether a neighbour is in the field of view. One at the very same place never is.

    `ahead` is its offset along the heading, and `r2` its squared distance.
    """
    return (ahead * abs(ahead) >= limit * r2) & (r2 > 0.0)


@inlined
def turned(x: Any, y: Any, angle: Any) -> tuple[Any, Any]:
    """Rotate (x, y) by an angle of at most pi either way. Numbers or lanes; good to 1e-13."""
    # The Taylor series are summed for an eighth of the angle, which is then doubled three times.
    a = angle * 0.125
    q = a * a
    sine = 1 / 120 + q * (-1 / 5040 + q * (1 / 362880 - q / 39916800))
    sine = a + a * q * (-1 / 6 + q * sine)
    cosine = 1 / 24 + q * (-1 / 720 + q * (1 / 40320 + q * (-1 / 3628800 + q / 479001600)))
    cosine = 1.0 + q * (-0.5 + q * cosine)
    for _ in range(3):
        sine, cosine = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine
    return cosine * x - sine * y, sine * x + cosine * y


@inlined
def principal(angle: Any) -> Any:
    """Wrap lanes of angles into [-pi, pi]."""
    return angle - 2 * math.pi * np.rint(angle * (0.5 / math.pi))


@inlined
def angle_to(hx: Any, hy: Any, x: Any, y: Any) -> Any:
    """Lanes of the signed angle from a heading to a vector; 0 for the zero vector."""
    along, across = hx * x + hy * y, hx * y - hy * x
    # Halve the angle three times, then sum the series of the arctangent.
    base = abs(along) + 1e-150
    for _ in range(3):
        base = base + math.sqrt(base * base + across * across)
    t = across / base
    q, series = t * t, spread(0.0)
    for odd in range(17, 0, -2):
        series = 1.0 / odd - q * series
    acute = 8.0 * t * series
    return where(along < 0.0, where(across < 0.0, -math.pi, math.pi) - acute, acute)


@inlined
def pop_minimum(keys: Array, count: int) -> tuple[int, float]:
    """The index and value of the least key, which is then set to infinity; index -1 if none."""
    best, place = spread(np.inf), spread(-1.0)
    for j in range(0, count, WIDTH):
        key = load(keys, j)
        best, place = where(key < best, key, best), where(key < best, counting(j), place)
    value = least(best)
    found = int(least(where(best == value, place, np.inf)))
    if found >= 0:
        keys[found] = np.inf
    return found, value


@inlined
def uniform(bits: Any, place: int) -> Any:
    """Lanes of uniform deviates between 0 and 1, from raw 32-bit words."""
    return (load(bits, place) + 0.5) * PER_WORD


@lean
def fill_normals(bits: Any, place: int, pairs: int, out: Any) -> None:
    for i in range(np.uint64(pairs)):
        other = i + np.uint64(pairs)
        out[i], out[other] = box_muller(bits[np.uint64(place) + i], bits[np.uint64(place) + other])


@inlined
def gamma_speed(normals: Any, i: int, n: int, terms: int, rate: float) -> Any:
    """Lanes of gamma deviates of shape `terms`/2, from the squares of `normals` from row 1 on."""
    squares = spread(0.0)
    for row in range(1, terms + 1):
        squares += load(normals, row * n + i) * load(normals, row * n + i)
    return squares * (0.5 / rate)


@inlined
def swim(state: Array, v: Array, i: int, x: Any, y: Any, speed: Any, dt: float) -> None:
    """Set the headings of lanes of particles in the plane to that of (x, y), and move them."""
    inverse = 1.0 / math.sqrt(x * x + y * y)
    for axis, heading in ((0, x * inverse), (1, y * inverse)):
        store(state, (axis + 2, i), heading)
        store(v, (axis, i), speed * heading)
        store(state, (axis, i), load(state, (axis, i)) + dt * speed * heading)


@inlined
def record(state: Array, v: Array, frame: int, xs: Array, vs: Array) -> None:
    for axis in range(vs.shape[1]):
        for i in range(np.uint64(vs.shape[2])):
            vs[frame, axis, i] = v[axis, i]
        for i in range(np.uint64(vs.shape[2] if xs.size else 0)):
            xs[frame, axis, i] = state[axis, i]
