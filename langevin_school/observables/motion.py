"""Observables of the velocities alone."""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.jit import compiled
from langevin_school.observables.frames import Frames


def group_speed_sq(frames: Frames) -> Array:
    """|V|^2, where V is the mean velocity. Unit: speed^2. Niwa 1994: its mean is Z, eq. 37."""
    return np.square(frames.group_velocity).sum(axis=1)


def group_speed(frames: Frames) -> Array:
    """|V|, where V is the mean velocity. Unit: speed. Niwa 1994, eq. 36."""
    return np.sqrt(group_speed_sq(frames))


def group_velocity(frames: Frames, axis: int) -> Array:
    """One component of the mean velocity V. Unit: speed. Niwa 1994, eq. 31."""
    return frames.group_velocity[:, axis]


def velocity_variance(frames: Frames) -> Array:
    """The mean over fish of |v - V|^2. Unit: speed^2. Niwa 1994, eq. 29."""
    return scatter(frames.v)


def polarization(frames: Frames) -> Array:
    """The length of the mean of v/|v|, from 0 to 1. No unit. Moore 2015 calls it alignment.

    A fish at rest has no heading and is left out. If all are at rest the result is 0.
    """
    return np.sqrt(np.square(mean_heading(frames.v)).sum(axis=1))


def speed(frames: Frames) -> Array:
    """The mean over fish of |v|. Unit: speed. Aoki 1982."""
    return np.linalg.norm(frames.v, axis=1).mean(axis=1)


def speed_sq(frames: Frames) -> Array:
    """The mean over fish of |v|^2, twice the kinetic energy. Unit: speed^2.

    It is the sum of the squared group speed and the velocity variance of Niwa 1994.
    """
    return np.einsum("fai,fai->f", frames.v, frames.v) / frames.v.shape[2]


def unit(vectors: Array) -> Array:
    """The directions of vectors along axis 1; zero for a vector that has none."""
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def angular_deviation(frames: Frames) -> Array:
    """The mean angle between a fish's heading and the mean heading. Unit: degrees.

    Zheng et al. 2001, eq. 10, who call it polarization. A fish at rest is left out. Where there is
    no mean heading the result is 90.
    """
    heading = unit(frames.v)
    cosine = np.einsum("fai,fa->fi", heading, unit(mean_heading(frames.v)))
    moving = np.maximum(heading.any(axis=1).sum(axis=1), 1)
    return 90 - np.degrees(np.arcsin(np.clip(cosine, -1, 1))).sum(axis=1) / moving


@compiled
def scatter(points: Array) -> Array:
    """The mean squared distance of each frame's points from their mean."""
    frames, dim, n = points.shape
    out = np.zeros(frames)
    for frame in range(frames):
        for axis in range(dim):
            row = points[frame, axis]
            mean, total = 0.0, 0.0
            for i in range(n):
                mean += row[i]
            mean /= n
            for i in range(n):
                total += (row[i] - mean) ** 2
            out[frame] += total / n
    return out


@compiled
def mean_heading(v: Array) -> Array:
    """The mean unit velocity of the moving fish, on (frame, axis)."""
    frames, dim, n = v.shape
    out, inverse = np.zeros((frames, dim)), np.empty(n)
    for frame in range(frames):
        inverse[:] = 0.0
        for axis in range(dim):
            for i in range(n):
                inverse[i] += v[frame, axis, i] ** 2
        moving = 0
        for i in range(n):
            moving += inverse[i] > 0
            inverse[i] = 1 / np.sqrt(inverse[i]) if inverse[i] > 0 else 0.0
        for axis in range(dim):
            total = 0.0
            for i in range(n):
                total += v[frame, axis, i] * inverse[i]
            out[frame, axis] = total / max(moving, 1)
    return out
