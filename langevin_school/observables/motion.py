"""Observables of the velocities alone."""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.observables.frames import Frames


def _squared_length(vectors: Array) -> Array:
    """Of vectors on (axis, frame)."""
    return sum(np.square(vectors[1:]), np.square(vectors[0]))


def _mean_heading(frames: Frames) -> Array:
    """The mean unit velocity of the moving fish, on (axis, frame)."""
    means = frames.summed("headings")
    return means[:-2] / np.maximum(means[-2], 1e-300)


def group_speed_sq(frames: Frames) -> Array:
    """|V|^2, where V is the mean velocity. Unit: speed^2. Niwa 1994: its mean is Z, eq. 37."""
    return _squared_length(frames.summed("velocities")[:-1])


def group_speed(frames: Frames) -> Array:
    """|V|, where V is the mean velocity. Unit: speed. Niwa 1994, eq. 36."""
    return np.sqrt(group_speed_sq(frames))


def group_velocity(frames: Frames, axis: int) -> Array:
    """One component of the mean velocity V. Unit: speed. Niwa 1994, eq. 31."""
    return frames.summed("velocities")[axis]


def velocity_variance(frames: Frames) -> Array:
    """The mean over fish of |v - V|^2. Unit: speed^2. Niwa 1994, eq. 29."""
    return frames.summed("velocities")[-1]


def polarization(frames: Frames) -> Array:
    """The length of the mean of v/|v|, from 0 to 1. No unit. Moore 2015 calls it alignment.

    A fish at rest has no heading and is left out. If all are at rest the result is 0.
    """
    return np.sqrt(_squared_length(_mean_heading(frames)))


def speed(frames: Frames) -> Array:
    """The mean over fish of |v|. Unit: speed. Aoki 1982."""
    return frames.summed("headings")[-1]


def speed_sq(frames: Frames) -> Array:
    """The mean over fish of |v|^2, twice the kinetic energy. Unit: speed^2.

    It is the sum of the squared group speed and the velocity variance of Niwa 1994.
    """
    return group_speed_sq(frames) + velocity_variance(frames)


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
    cosine = np.einsum("fai,fa->fi", heading, unit(_mean_heading(frames).T))
    moving = np.maximum(heading.any(axis=1).sum(axis=1), 1)
    return 90 - np.degrees(np.arcsin(np.clip(cosine, -1, 1))).sum(axis=1) / moving
