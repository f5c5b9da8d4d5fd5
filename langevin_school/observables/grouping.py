"""Observables of the groups: sets of fish joined by steps no longer than the model's link.

The link is 5 body lengths, or the reach of the interaction for vicsek, zones and couzin.
"""

import math

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.jit import compiled
from langevin_school.observables.frames import Frames


def groups(frames: Frames) -> Array:
    """The number of groups, a lone fish counting as one.

    It has no unit (Zheng et al. 2001, Fig. 2).
    """
    return frames.labels(frames.link).max(axis=1).astype(float) + 1


def stragglers(frames: Frames) -> Array:
    """The number of fish that have no neighbour within the distance that links a group.

    It has no unit (Viscido et al. 2004).
    """
    return np.count_nonzero(frames.nearest > frames.link, axis=1).astype(float)


def polarity(frames: Frames) -> Array:
    """How nearly the fish of a group swim the same way: 1 if they all do, and near 0 in disorder.

        polarity = 1 - (mean angle between a fish's velocity and its group's) / (90 degrees)

    It has no unit (Viscido et al. 2004, eq. 5). It is averaged over the groups of two or more fish,
    and is NaN if there is none. If a fish or its group is at rest, the angle counts as 90 degrees.
    """
    return _within_groups(frames.v, frames.labels(frames.link))[0]


def speed_in_groups(frames: Frames) -> Array:
    """The length of the mean velocity of a group's fish, averaged over the groups.

    Its unit is a speed, and Viscido et al. (2004) call it the group speed. Only groups of two or
    more fish count, and it is NaN if there is none.
    """
    return _within_groups(frames.v, frames.labels(frames.link))[1]


@compiled
def _within_groups(v: Array, labels: Array) -> Array:
    """The polarity and the speed in groups, on (which of the two, frame)."""
    frames, dim, n = v.shape
    out = np.full((2, frames), np.nan)
    # For each group, of which there are at most n: the sum of its velocities, the squared length
    # of that sum, its number of fish, and the sum of their angles.
    total, total_sq, members, angles = np.empty((n, dim)), np.empty(n), np.empty(n), np.empty(n)
    for frame in range(frames):
        total[:], members[:], angles[:] = 0.0, 0.0, 0.0
        for i in range(n):
            for axis in range(dim):
                total[labels[frame, i], axis] += v[frame, axis, i]

        for i in range(n):
            group = labels[frame, i]
            dot, own_sq, whole_sq = 0.0, 0.0, 0.0
            for axis in range(dim):
                dot += v[frame, axis, i] * total[group, axis]
                own_sq += v[frame, axis, i] ** 2
                whole_sq += total[group, axis] ** 2
            cosine = dot / math.sqrt(own_sq * whole_sq) if own_sq * whole_sq > 0 else 0.0
            members[group] += 1
            angles[group] += math.acos(min(max(cosine, -1.0), 1.0))
            total_sq[group] = whole_sq

        count, polarities, speeds = 0.0, 0.0, 0.0
        for group in range(n):
            if members[group] > 1:
                count += 1
                polarities += 1 - angles[group] / members[group] / (math.pi / 2)
                speeds += math.sqrt(total_sq[group]) / members[group]
        if count:
            out[0, frame], out[1, frame] = polarities / count, speeds / count
    return out
