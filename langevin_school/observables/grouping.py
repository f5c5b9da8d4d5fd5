"""Observables of the groups: sets of fish joined by steps no longer than the model's link.

The link is 5 body lengths, or the reach of the interaction for vicsek, zones and couzin.
"""

import math

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.jit import compiled
from langevin_school.observables.frames import Frames


def groups(frames: Frames) -> Array:
    """The number of groups, a lone fish counting as one. No unit. Zheng et al. 2001, Fig. 2."""
    return frames.labels(frames.link).max(axis=1) + 1.0


def stragglers(frames: Frames) -> Array:
    """The number of fish with no other within the link. No unit. Viscido et al. 2004."""
    return np.count_nonzero(frames.nearest > frames.link, axis=1).astype(float)


def polarity(frames: Frames) -> Array:
    """1 - (the mean angle between a fish's velocity and its group's) / 90 degrees. No unit.

    Viscido et al. 2004, eq. 5: averaged over groups of two or more, and NaN if there is none. A
    fish or a group at rest counts as 90 degrees.
    """
    return _within_groups(frames.v, frames.labels(frames.link))[0]


def speed_in_groups(frames: Frames) -> Array:
    """The length of a group's mean velocity. Unit: speed. Viscido et al. 2004, "group speed".

    It is averaged over groups of two or more, and NaN if there is none.
    """
    return _within_groups(frames.v, frames.labels(frames.link))[1]


@compiled
def _within_groups(v: Array, labels: Array) -> Array:
    frames, dim, n = v.shape
    out, sums, tally = np.empty((2, frames)), np.empty((n, dim)), np.empty((n, 3))
    for frame in range(frames):
        sums[:], tally[:] = 0.0, 0.0  # each group's members, their angles, and its squared sum
        for i in range(n):
            for axis in range(dim):
                sums[labels[frame, i], axis] += v[frame, axis, i]
        for i in range(n):
            group, dot, own, whole = labels[frame, i], 0.0, 0.0, 0.0
            for axis in range(dim):
                dot += v[frame, axis, i] * sums[group, axis]
                own, whole = own + v[frame, axis, i] ** 2, whole + sums[group, axis] ** 2
            cosine = dot / math.sqrt(own * whole) if own * whole > 0 else 0.0
            tally[group, 0] += 1
            tally[group, 1] += math.acos(min(max(cosine, -1.0), 1.0))
            tally[group, 2] = whole
        count, aligned, speed = 0.0, 0.0, 0.0
        for group in range(n):
            if tally[group, 0] > 1:
                count += 1
                aligned += 1 - tally[group, 1] / tally[group, 0] / (math.pi / 2)
                speed += math.sqrt(tally[group, 2]) / tally[group, 0]
        out[0, frame], out[1, frame] = (
            (aligned / count, speed / count) if count else (np.nan, np.nan)
        )
    return out
