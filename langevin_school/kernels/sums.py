"""Means over the fish of each frame, from which the usual observables follow.

Each function reads the first `count` fish of frames on (frame, axis, fish), and fills `out`, on
(column, frame), from the frame `first` on. The arrays may be `packed`.
"""

import math
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.either import fma, where
from langevin_school.kernels.jit import lean, strict
from langevin_school.kernels.packs import SMALL_SCHOOL, in_lanes

KINDS = ("velocities", "headings", "positions")


def _scatter(points: Any, count: int, out: Any, first: int) -> None:
    """The columns are the mean, and then the mean squared distance from it.

    Offsets are taken from the first point, so a far or a fast school loses no digits.
    """
    points, out, dim = in_lanes(points), in_lanes(out), points.shape[1]
    for frame in range(len(points)):
        variance = 0.0
        for axis in range(dim):
            origin, offsets, squares = points[frame, axis, 0], 0.0, 0.0
            for i in range(np.uint64(count)):
                offset = points[frame, axis, i] - origin
                offsets += offset
                squares = fma(offset, offset, squares)
            mean = offsets / count
            out[axis, first + frame] = origin + mean
            variance += squares / count - mean * mean
        out[dim, first + frame] = variance


def _headings(v: Any, count: int, out: Any, first: int) -> None:
    """The columns are the mean of v/|v|, the share of fish that move at all, and the mean speed."""
    v, out, dim = in_lanes(v), in_lanes(out), v.shape[1]
    # So that one loop serves any dimension, an axis that is lacking is read as 0 times the first.
    y, z = 1 % dim, 2 % dim
    has_y, has_z = 1.0 * (dim > 1), 1.0 * (dim > 2)
    for frame in range(len(v)):
        along_x = along_y = along_z = moving = speeds = 0.0
        for i in range(np.uint64(count)):
            vx, vy, vz = v[frame, 0, i], has_y * v[frame, y, i], has_z * v[frame, z, i]
            speed = math.sqrt(fma(vz, vz, fma(vy, vy, vx * vx)))
            inverse = where(speed > 0.0, 1.0 / speed, 0.0)
            along_x += vx * inverse
            along_y += vy * inverse
            along_z += vz * inverse
            moving += where(speed > 0.0, 1.0, 0.0)
            speeds += speed
        for axis in range(dim):
            along = where(axis == 0, along_x, where(axis == 1, along_y, along_z))
            out[axis, first + frame] = along / count
        out[dim, first + frame], out[dim + 1, first + frame] = moving / count, speeds / count


def _total(values: Any) -> float:
    total = 0.0
    for i in range(np.uint64(values.size)):
        total += values[i]
    return total


# A small school is summed fish by fish, so that its replicas get the same digits in any pack.
_scatter_in_turn, _scatter_freely = strict(_scatter), lean(_scatter)
_headings_in_turn, _headings_freely = strict(_headings), lean(_headings)
_total_in_turn, _total_freely = strict(_total), lean(_total)


def columns(kind: str, dim: int) -> int:
    return dim + (2 if kind == "headings" else 1)


def summed(kind: str, x: Array, v: Array) -> Array:
    """The sums of one of the `KINDS`, on (column, frame)."""
    points = x if kind == "positions" else v
    (frames, dim, n), element = points.shape, points.dtype if points.dtype.names else float
    out, is_small = np.empty((columns(kind, dim), frames), element), n <= SMALL_SCHOOL
    if kind == "headings":
        (_headings_in_turn if is_small else _headings_freely)(points, n, out, 0)
    else:
        (_scatter_in_turn if is_small else _scatter_freely)(points, n, out, 0)
    return out


def merged(kind: str, parts: Array, counts: Array) -> Array:
    """A school's sums from those of its parts, on (part, column, frame), of so many fish each."""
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
def total_of(values: Any, first: int, count: int, is_in_turn: bool) -> float:
    """The sum of a stretch of an array."""
    stretch = values[first : first + count]
    return float(_total_in_turn(stretch) if is_in_turn else _total_freely(stretch))


@lean
def record(
    seen: Array, count: int, parts: Any, chunk: int, begin: int, frame: int, xs: Array, vs: Array
) -> None:
    """Deal with one chunk of a frame, whose velocities and positions are `seen[0]` and `seen[1]`.

    It is summed into each array of `parts` that has frames: there is one for each of the `KINDS`,
    on (chunk, column, frame). It is copied into `xs` and `vs` if they have fish.
    """
    of_velocities, of_headings, of_positions = parts
    if of_velocities.size:
        _scatter_freely(seen[:1], count, of_velocities[chunk], frame)
    if of_headings.size:
        _headings_freely(seen[:1], count, of_headings[chunk], frame)
    if of_positions.size:
        _scatter_freely(seen[1:2], count, of_positions[chunk], frame)
    for kind, frames in enumerate((vs, xs)):
        for axis in range(frames.shape[1] if frames.size else 0):
            for i in range(np.uint64(count)):
                frames[frame, axis, np.uint64(begin) + i] = seen[kind, axis, i]
