"""Means over the particles of each frame, from which the usual observables follow.

Each function reads the first `count` particles of frames on (frame, axis, particle), and fills
`out`, on (column, frame), from the frame `first` on.

A small school is summed one particle at a time, and its arrays may be `packed`, so that its
replicas get the same digits in any pack. A larger one is summed eight at a time. Both are `strict`:
left free to reorder a sum, LLVM rounds it differently in each kernel that calls it, and which of
those copies runs depends on what a process has loaded before.
"""

import math
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.elementary import cos, sin
from langevin_school.kernels.jit import compiled, strict, strict_inlined
from langevin_school.kernels.lanes import WIDTH, counting, load, spread, total
from langevin_school.kernels.packs import SMALL_SCHOOL, in_lanes
from langevin_school.kernels.simd_ops import fma, where

KINDS = ("velocities", "headings", "positions")


@strict_inlined
def _load8(points: Array, frame: int, axis: int, i: int, count: int, filler: float) -> Any:
    """Load a coordinate of eight particles from i on, in any order. Empty lanes get `filler`."""
    if i + WIDTH <= count:
        return load(points, (frame, axis, i))
    begin = max(count - WIDTH, 0)  # so that nothing is read beyond a row of eight or more
    is_wanted = (counting(begin) >= i) & (counting(begin) < count)
    return where(is_wanted, load(points, (frame, axis, begin)), filler)


@strict_inlined
def _add_offset(so_far: Any, offset: Any) -> Any:
    """Add one offset to the running sums of the offsets and of their squares."""
    return so_far[0] + offset, fma(offset, offset, so_far[1])


@strict_inlined
def _mean_and_variance(offsets: Any, squares: Any, count: int) -> Any:
    mean = offsets / count
    return mean, squares / count - mean * mean


@strict
def _moments_serial(points: Any, count: int, out: Any, first: int) -> None:
    """Fill `out` with the mean along each axis, and then the mean squared distance from it.

    Offsets are taken from the first point, so a far or a fast school loses no digits.
    """
    points, out, dim = in_lanes(points), in_lanes(out), points.shape[1]
    for frame in range(len(points)):
        variance = 0.0
        for axis in range(dim):
            origin, sums = points[frame, axis, 0], (0.0, 0.0)
            for i in range(np.uint64(count)):
                sums = _add_offset(sums, points[frame, axis, i] - origin)
            mean, along_axis = _mean_and_variance(sums[0], sums[1], count)
            out[axis, first + frame] = origin + mean
            variance += along_axis
        out[dim, first + frame] = variance


@strict
def _moments_simd(points: Array, count: int, out: Array, first: int) -> None:
    dim = points.shape[1]
    for frame in range(len(points)):
        variance = 0.0
        for axis in range(dim):
            origin, sums = points[frame, axis, 0], (spread(0.0), spread(0.0))
            for i in range(0, count, WIDTH):
                sums = _add_offset(sums, _load8(points, frame, axis, i, count, origin) - origin)
            mean, along_axis = _mean_and_variance(total(sums[0]), total(sums[1]), count)
            out[axis, first + frame] = origin + mean
            variance += along_axis
        out[dim, first + frame] = variance


@strict_inlined
def _add_heading(so_far: Any, dim: int, vx: Any, vy: Any, vz: Any) -> Any:
    """Add a particle to the sums of v/|v| along each axis, of the number moving, and of |v|.

    So that one loop serves any dimension, an axis that is lacking may be given any number.
    """
    along_x, along_y, along_z, moving, speeds = so_far
    vy, vz = vy * (1.0 * (dim > 1)), vz * (1.0 * (dim > 2))
    speed = math.sqrt(fma(vz, vz, fma(vy, vy, vx * vx)))
    inverse = where(speed > 0.0, 1.0 / speed, 0.0)
    return (
        fma(vx, inverse, along_x),
        fma(vy, inverse, along_y),
        fma(vz, inverse, along_z),
        moving + where(speed > 0.0, 1.0, 0.0),
        speeds + speed,
    )


@strict_inlined
def _in_column(sums: Any, column: int, dim: int) -> Any:
    """The sum from `_add_heading` for a column of the output, skipping axes beyond `dim`."""
    return sums[column if column < dim else column - dim + 3]


@strict
def _headings_serial(v: Any, count: int, out: Any, first: int) -> None:
    """Fill `out` with the mean of v/|v|, the share of particles that move, and the mean speed."""
    v, out, dim = in_lanes(v), in_lanes(out), v.shape[1]
    y, z = 1 % dim, 2 % dim
    for frame in range(len(v)):
        sums = (0.0, 0.0, 0.0, 0.0, 0.0)
        for i in range(np.uint64(count)):
            sums = _add_heading(sums, dim, v[frame, 0, i], v[frame, y, i], v[frame, z, i])
        for column in range(dim + 2):
            out[column, first + frame] = _in_column(sums, column, dim) / count


@strict
def _headings_simd(v: Array, count: int, out: Array, first: int) -> None:
    dim, zero = v.shape[1], spread(0.0)
    x, y, z = 0 % dim, 1 % dim, 2 % dim
    for frame in range(len(v)):
        sums = (zero, zero, zero, zero, zero)
        for i in range(0, count, WIDTH):
            vx, vy = _load8(v, frame, x, i, count, 0.0), _load8(v, frame, y, i, count, 0.0)
            sums = _add_heading(sums, dim, vx, vy, _load8(v, frame, z, i, count, 0.0))
        for column in range(dim + 2):
            out[column, first + frame] = total(_in_column(sums, column, dim)) / count


def columns(kind: str, dim: int) -> int:
    return dim + (2 if kind == "headings" else 1)


def summed(kind: str, points: Array) -> Array:
    """The sums of one of the `KINDS`, of positions or of velocities, on (column, frame)."""
    (frames, dim, n), element = points.shape, points.dtype if points.dtype.names else float
    out, is_small = np.empty((columns(kind, dim), frames), element), n <= SMALL_SCHOOL
    if is_small:
        kernel = _headings_serial if kind == "headings" else _moments_serial
    else:
        kernel = _headings_simd if kind == "headings" else _moments_simd
        points = np.ascontiguousarray(points, float)
    kernel(points, n, out, 0)
    return out


def merged(kind: str, parts: Array, counts: Array) -> Array:
    """Merge the sums of a school's parts, on (part, column, frame), of `counts` particles each."""
    if len(parts) == 1:
        return parts[0]

    def mean(values: Array) -> Array:
        # A running sum keeps its order whatever the number of frames; `sum` does not.
        return np.cumsum(values * counts[:, None, None], axis=0)[-1] / counts.sum()

    with np.errstate(all="ignore"):  # the caller checks for divergence
        whole = mean(parts)
        if kind != "headings":
            whole[-1] += sum(mean(np.square(parts[:, :-1] - whole[:-1])))
    return whole


@strict
def total_of(values: Any, first: int, count: int, is_serial: bool) -> float:
    """The sum of `count` elements from `first` on, added serially or eight at a time."""
    in_eights, lanes = 0 if is_serial else count // WIDTH * WIDTH, spread(0.0)
    for i in range(first, first + in_eights, WIDTH):
        lanes += load(values, i)
    found: float = total(lanes)
    for i in range(first + in_eights, first + count):
        found += values[i]
    return found


@strict
def record(
    buffer: Array, count: int, parts: Any, chunk: int, begin: int, frame: int, xs: Array, vs: Array
) -> None:
    """Record one chunk of a frame, with velocities in `buffer[0]` and positions in `buffer[1]`.

    It is summed into each array of `parts` that has frames: there is one for each of the `KINDS`,
    on (chunk, column, frame). It is copied into `xs` and `vs` unless they are empty.
    """
    of_velocities, of_headings, of_positions = parts
    if of_velocities.size:
        _moments_simd(buffer[:1], count, of_velocities[chunk], frame)
    if of_headings.size:
        _headings_simd(buffer[:1], count, of_headings[chunk], frame)
    if of_positions.size:
        _moments_simd(buffer[1:2], count, of_positions[chunk], frame)
    for kind, frames in enumerate((vs, xs)):
        for axis in range(frames.shape[1] if frames.size else 0):
            for i in range(np.uint64(count)):
                frames[frame, axis, np.uint64(begin) + i] = buffer[kind, axis, i]


@compiled
def angular_order(angles: Array) -> Array:
    """The lengths of the means of exp(iq) and exp(2iq), for angles q on (frame, particle)."""
    frames, n = angles.shape
    out = np.empty((2, frames))
    for frame in range(frames):
        x = y = xx = xy = 0.0
        for i in range(n):
            across, up = cos(angles[frame, i]), sin(angles[frame, i])
            x, y, xx, xy = x + across, y + up, xx + across * across, xy + across * up
        out[0, frame] = min(np.sqrt(x * x + y * y) / n, 1.0)
        out[1, frame] = min(np.sqrt((2 * xx - n) ** 2 + 4 * xy * xy) / n, 1.0)
    return out
