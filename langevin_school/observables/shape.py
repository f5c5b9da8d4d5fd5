"""Observables of the positions. X is the school's centre."""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels import proximity
from langevin_school.kernels.jit import compiled, inlined
from langevin_school.observables.frames import Frames
from langevin_school.observables.motion import unit

_COLLISION = 0.3  # body lengths


def size_sq(frames: Frames) -> Array:
    """The mean over fish of |x - X|^2. Unit: length^2. Niwa 1994, eq. 28."""
    return frames.summed("positions")[-1]


def expanse(frames: Frames) -> Array:
    """The mean over fish of |x - X|. Unit: length. Zheng et al. 2001, eq. 14."""
    squares = np.einsum("fai,fai->fi", frames.offsets, frames.offsets)
    return np.sqrt(squares, out=squares).mean(axis=1)


def spread(frames: Frames) -> Array:
    """The standard deviation of a coordinate (over N), averaged over axes. Unit: length.

    Aoki 1982, Fig. 4.
    """
    return np.sqrt(np.square(frames.offsets).mean(axis=2)).mean(axis=1)


def compactness(frames: Frames) -> Array:
    """1 over `spread`; NaN if all fish coincide. Unit: 1/length. Aoki 1982, Fig. 8."""
    width = spread(frames)
    return 1 / np.where(width > 0, width, np.nan)


def milling(frames: Frames) -> Array:
    """The length of the mean of r x h, from 0 to 1. No unit. Couzin et al. 2002.

    r is the direction from X to a fish and h its heading. A fish at X or at rest adds 0.
    """
    moments = np.einsum("fai,fbi->fab", unit(frames.offsets), unit(frames.v)) / frames.v.shape[2]
    return np.sqrt(np.square(moments - moments.swapaxes(1, 2)).sum(axis=(1, 2)) / 2)


def nnd(frames: Frames) -> Array:
    """The mean over fish of the distance to the nearest other. Unit: length.

    Zheng et al. 2001, eq. 13; Viscido et al. 2004, eq. 7.
    """
    return frames.nearest.mean(axis=1)


def collisions(frames: Frames) -> Array:
    """The mean over fish of the number of others within 0.3 body lengths. No unit.

    Zheng et al. 2001, eq. 15.
    """
    out = np.zeros(len(frames.x))
    proximity.count_within(frames.x, _COLLISION * frames.body, frames.box, frames.space, out)
    return out / frames.x.shape[2]


@compiled
def _diameters(x: Array) -> Array:
    """Only points far from the middle of one long chord can be the ends of a longer one."""
    frames, dim, n = x.shape
    out, squares, ends = np.zeros(n), np.empty(frames), np.empty(frames, np.int64)
    for i in range(n):
        first = _farthest(x, i, x[0, :, i], squares)
        second = _farthest(x, i, x[first, :, i], squares)
        chord = np.sqrt(squares[second])
        radius = np.sqrt(squares[_farthest(x, i, (x[first, :, i] + x[second, :, i]) / 2, squares)])
        count = 0
        for frame in range(frames):
            if np.sqrt(squares[frame]) >= (chord - radius) * (1 - 1e-9):
                ends[count], count = frame, count + 1
        for a in ends[:count]:
            for b in ends[:count]:
                square = 0.0
                for axis in range(dim):
                    square += (x[a, axis, i] - x[b, axis, i]) ** 2
                out[i] = max(out[i], square)
    return np.sqrt(out)


@inlined
def _farthest(x: Array, i: int, point: Array, squares: Array) -> int:
    best = 0
    for frame in range(len(x)):
        squares[frame] = 0.0
        for axis in range(len(point)):
            squares[frame] += (x[frame, axis, i] - point[axis]) ** 2
        best = frame if squares[frame] > squares[best] else best
    return best


def mobility(frames: Frames) -> Array:
    """The greatest distance between two points of a fish's path, averaged over fish. Unit: length.

    Aoki 1982, Fig. 8. It is one number for all the frames, burn-in included.
    """
    x = np.unwrap(frames.x, axis=0, period=frames.box) if frames.box else frames.x
    return np.full(len(x), _diameters(np.ascontiguousarray(x)).mean())
