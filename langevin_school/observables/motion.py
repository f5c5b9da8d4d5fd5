"""Observables of the velocities alone.

v is a fish's velocity and h = v/|v| is its heading. V, the group velocity, is the mean of v over
the fish.
"""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.observables.frames import Frames


def _squared_length(vectors: Array) -> Array:
    """The squared lengths of vectors on (axis, frame)."""
    return sum(np.square(vectors[1:]), np.square(vectors[0]))


def _mean_heading(frames: Frames) -> Array:
    """The mean unit velocity of the moving fish, on (axis, frame)."""
    means = frames.summed("headings")
    heading, share_moving = means[:-2], means[-2]  # a fish at rest has added 0 to the first
    return heading / np.maximum(share_moving, 1e-300)


def group_speed_sq(frames: Frames) -> Array:
    """The squared length of the group velocity, |V|^2. Its unit is a squared speed.

    Niwa (1994, eq. 37) writes Z for its mean over runs.
    """
    return _squared_length(frames.summed("velocities")[:-1])


def group_speed(frames: Frames) -> Array:
    """The length of the group velocity, |V|: the speed at which the school's centre moves.

    Its unit is a speed. It is the order parameter of Niwa (1994, eq. 36).
    """
    return np.sqrt(group_speed_sq(frames))


def group_velocity(frames: Frames, axis: int) -> Array:
    """The component of the group velocity V along one axis.

    Its unit is a speed. The reduced model of Niwa (1994, eq. 31) is an equation for V.
    """
    return frames.summed("velocities")[axis]


def velocity_variance(frames: Frames) -> Array:
    """The mean over the fish of |v - V|^2, which says how far their velocities scatter.

    It is summed over the axes, and its unit is a squared speed (Niwa 1994, eq. 29).
    """
    return frames.summed("velocities")[-1]


def polarization(frames: Frames) -> Array:
    """The length of the mean heading: 1 if all fish swim the same way, and near 0 in disorder.

    It has no unit, and Moore (2015) calls it alignment. A fish at rest has no heading and is left
    out. If all are at rest the result is 0.
    """
    return np.sqrt(_squared_length(_mean_heading(frames)))


def speed(frames: Frames) -> Array:
    """The mean over the fish of their own speeds |v|, whichever way they swim.

    Its unit is a speed (Aoki 1982).
    """
    return frames.summed("headings")[-1]


def speed_sq(frames: Frames) -> Array:
    """The mean over the fish of |v|^2, which is twice the kinetic energy per unit mass.

    Its unit is a squared speed. It equals the squared group speed plus the velocity variance of
    Niwa (1994).
    """
    return group_speed_sq(frames) + velocity_variance(frames)


def unit(vectors: Array, axis: int = 1) -> Array:
    """Normalise vectors whose components lie along this axis. A zero vector stays zero."""
    length = np.linalg.norm(vectors, axis=axis, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def angular_deviation(frames: Frames) -> Array:
    """The mean over the fish of the angle between h and the mean heading. Its unit is the degree.

    It is 0 if all swim the same way, and near 90 in disorder. Zheng et al. (2001, eq. 10) call it
    polarization. A fish at rest is left out. Where there is no mean heading the result is 90.
    """
    heading = unit(frames.v)
    cosine = np.einsum("fai,fa->fi", heading, unit(_mean_heading(frames).T))
    # The angle is 90 degrees less the arcsine. A fish at rest has the cosine 0, so it adds nothing
    # to a sum of arcsines, and need only be left out of the count.
    complements = np.degrees(np.arcsin(np.clip(cosine, -1, 1)))
    moving = np.maximum(heading.any(axis=1).sum(axis=1), 1)
    return 90 - complements.sum(axis=1) / moving
