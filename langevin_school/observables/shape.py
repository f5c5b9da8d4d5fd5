"""Observables of the positions."""

from langevin_school.arrays import Array
from langevin_school.observables.frames import Frames
from langevin_school.observables.motion import scatter


def size_sq(frames: Frames) -> Array:
    """The mean over fish of |x - X|^2, X being the centre. Unit: length^2. Niwa 1994, eq. 28."""
    return scatter(frames.x)
