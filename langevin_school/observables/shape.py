"""Observables of the positions.

x is a fish's position. X, the school's centre, is the mean of x over the fish.
"""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels import proximity
from langevin_school.kernels.jit import compiled, inlined
from langevin_school.observables.frames import Frames
from langevin_school.observables.motion import unit

_COLLISION = 0.3  # body lengths


def size_sq(frames: Frames) -> Array:
    """The mean over the fish of |x - X|^2, the squared distance from the centre.

    Its unit is a squared length. Niwa (1994, eq. 28) takes it as the measure of a school's size.
    """
    return frames.summed("positions")[-1]


def expanse(frames: Frames) -> Array:
    """The mean over the fish of |x - X|, the distance from the centre.

    Its unit is a length. The name is that of Zheng et al. (2001, eq. 14).
    """
    squares = np.einsum("fai,fai->fi", frames.offsets, frames.offsets)
    return np.sqrt(squares, out=squares).mean(axis=1)


def spread(frames: Frames) -> Array:
    """The standard deviation of the fish's positions along an axis, averaged over the axes.

    Its unit is a length (Aoki 1982, Fig. 4). The variance of N fish is divided by N, not N - 1.
    """
    return np.sqrt(np.square(frames.offsets).mean(axis=2)).mean(axis=1)


def compactness(frames: Frames) -> Array:
    """One divided by the `spread`, or NaN if all the fish coincide.

    Its unit is an inverse length (Aoki 1982, Fig. 8).
    """
    width = spread(frames)
    return 1 / np.where(width > 0, width, np.nan)


def milling(frames: Frames) -> Array:
    """The length of the mean of the cross product r x h: 1 if all fish circle the centre one way.

    r is the direction from the centre to a fish and h is its heading, each of length 1, so it has
    no unit (Couzin et al. 2002). A fish that is at the centre, or at rest, adds 0.
    """
    moments = np.einsum("fai,fbi->fab", unit(frames.offsets), unit(frames.v)) / frames.v.shape[2]
    # In two dimensions or three, this holds each component of the cross product twice.
    antisymmetric = moments - moments.swapaxes(1, 2)
    return np.sqrt(np.square(antisymmetric).sum(axis=(1, 2)) / 2)


def nnd(frames: Frames) -> Array:
    """The mean over the fish of the distance from each to its nearest neighbour.

    Its unit is a length (Zheng et al. 2001, eq. 13; Viscido et al. 2004, eq. 7).
    """
    return frames.nearest.mean(axis=1)


def collisions(frames: Frames) -> Array:
    """The mean over the fish of the number of others within 0.3 body lengths.

    It has no unit. A pair counts once for each of its two fish (Zheng et al. 2001, eq. 15).
    """
    out = np.zeros(len(frames.x))
    proximity.count_within(frames.x, _COLLISION * frames.body, frames.box, frames.cell_list, out)
    return out / frames.x.shape[2]


@compiled
def _diameters(x: Array) -> Array:
    """For each fish, the greatest distance between two points of its path.

    Only points far from the middle of one long chord can be the ends of a longer one, so few of
    the pairs need to be tried.
    """
    frames, dim, n = x.shape
    out, squares, ends = np.zeros(n), np.empty(frames), np.empty(frames, np.int64)
    for i in range(n):
        first = _farthest(x, i, x[0, :, i], squares)
        second = _farthest(x, i, x[first, :, i], squares)
        chord = np.sqrt(squares[second])
        middle = (x[first, :, i] + x[second, :, i]) / 2
        radius = np.sqrt(squares[_farthest(x, i, middle, squares)])
        # No point is beyond `radius` from the middle. So by the triangle inequality, each end of a
        # longer chord is at least `chord - radius` from it.
        count = 0
        for frame in range(frames):
            if np.sqrt(squares[frame]) >= (chord - radius) * (1 - 1e-9):
                ends[count] = frame
                count += 1
        for a in ends[:count]:
            for b in ends[:count]:
                square = 0.0
                for axis in range(dim):
                    square += (x[a, axis, i] - x[b, axis, i]) ** 2
                out[i] = max(out[i], square)
    return np.sqrt(out)


@inlined
def _farthest(x: Array, i: int, point: Array, squares: Array) -> int:
    """The frame in which fish i is farthest from a point. `squares` gets each squared distance."""
    best = 0
    for frame in range(len(x)):
        squares[frame] = 0.0
        for axis in range(len(point)):
            squares[frame] += (x[frame, axis, i] - point[axis]) ** 2
        best = frame if squares[frame] > squares[best] else best
    return best


def mobility(frames: Frames) -> Array:
    """The greatest distance between two recorded points of a fish's path, averaged over the fish.

    Its unit is a length, and it says how far the school travels (Aoki 1982, Fig. 8). It is one
    number for all the frames, burn-in included. In a periodic box the path is unwrapped.
    """
    return np.full(len(frames.x), _diameters(np.ascontiguousarray(frames.x)).mean())
