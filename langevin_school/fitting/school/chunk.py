"""A chunk of consecutive frames of a recording, with all that does not depend on the parameters.

Arrays are on (axis, frame, fish), and hold 0 where they have no value. With x for the positions,
the frame t has

    backward     = (x[t] - x[t-1]) / dt
    forward      = (x[t+1] - x[t]) / dt
    velocity     = (forward + backward) / 2
    acceleration = (forward - backward) / dt
"""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.fitting.school.frame_batch import FramePositions, Imputation, impute
from langevin_school.observables.curves.motion import Motion
from langevin_school.observables.motion import unit


def earlier(values: np.ndarray, frames: int) -> np.ndarray:
    """At each frame t, the values of the frame t - `frames`. They are on (..., frame, fish)."""
    if not frames:
        return values
    found = np.zeros_like(values)
    found[..., frames:, :] = values[..., :-frames, :]
    return found


def later(values: np.ndarray, frames: int) -> np.ndarray:
    """At each frame t, the values of the frame t + `frames`. They are on (..., frame, fish)."""
    if not frames:
        return values
    found = np.zeros_like(values)
    found[..., :-frames, :] = values[..., frames:, :]
    return found


class Chunk:
    """The motion in some frames, its imputation, and the random choices that a fit makes once."""

    def __init__(
        self,
        motion: Motion,
        times: Array,
        n: int,
        space: Space,
        margin: float,
        focal_share: float,
        seed: int,
    ) -> None:
        """Take the differences of the positions, and make the random choices.

        No fish is used that might bounce off a wall, or come within the `margin` of one.
        `n` is the size of the whole school, or 0 if its fish do not feel one another.
        """
        random = np.random.default_rng(seed)
        x = np.ascontiguousarray(motion.x.transpose(2, 0, 1))
        forward = np.ascontiguousarray(motion.v.transpose(2, 0, 1))
        dim, _, tracks = self.shape = x.shape
        self.dt, self.n, self.space, self.margin = float(times[1] - times[0]), n, space, margin
        self.times = np.repeat(times, tracks)  # of each fish of each frame, side by side
        is_focal = random.permutation(tracks) < focal_share * tracks
        self.positions = FramePositions(x, is_focal, space)

        # On (frame, fish): whether the steps from and into a frame have no gap or jump.
        moves_on = np.isfinite(forward[0])
        self.has_arrived = earlier(moves_on, 1)
        is_known = self.has_arrived & moves_on
        self.forward = np.nan_to_num(forward)
        self.backward = earlier(self.forward, 1)
        self.velocity = is_known * (self.forward + self.backward) / 2
        self.acceleration = is_known * (self.forward - self.backward) / self.dt
        imputation = impute(is_known, n, random) if n else Imputation(is_known * 1.0, is_known)
        self.counts, self.counts_once = imputation.counts, imputation.counts_once

        # Each velocity is perturbed along its heading or across it: see `Residuals.corrected`.
        # The heading is one of `dim` directions, and is drawn as often as any other.
        self.is_perturbed_along = random.random(is_known.shape) < 1 / dim
        heading, drawn = unit(self.velocity, axis=0), random.standard_normal(x.shape)
        along = heading * np.sign(drawn[0])
        across = unit(drawn - heading * (heading * drawn).sum(axis=0), axis=0)
        self.perturbation = np.where(self.is_perturbed_along, along, across)

    def is_clear(self, frames: int) -> np.ndarray:
        """Whether a fish that swims straight on stays off the walls for so many frames."""
        here = self.positions.flat
        there = here + frames * self.dt * self.backward.reshape(here.shape)
        # A tank is convex, so a straight path is nearest to the wall at one of its ends.
        clearance = np.minimum(self.space.clearance(here), self.space.clearance(there))
        return np.asarray(clearance > self.margin).reshape(self.shape[1:])
