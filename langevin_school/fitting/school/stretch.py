"""Some consecutive frames of a recording, with all that does not depend on the parameters.

Arrays are on (axis, frame, fish), and hold 0 where they have no value.
"""

from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.fitting.motion import Motion
from langevin_school.fitting.school.glimpses import Attendance, Scene, attendance
from langevin_school.models.arena import Arena
from langevin_school.models.terms.term import TINY


def earlier(values: Any, frames: int) -> np.ndarray:
    """What each frame's values were so many frames before; or will be, if that is negative."""
    found = np.zeros_like(values)
    if frames > 0:
        found[..., frames:, :] = values[..., :-frames, :]
    else:
        found[..., :frames, :] = values[..., -frames:, :]
    return found


def unit(vectors: Array) -> Array:
    return vectors / np.sqrt(np.square(vectors).sum(axis=0) + TINY)


class Stretch:
    """The `velocity` of a frame is the mean of the steps `backward` and `forward` from it."""

    def __init__(
        self,
        motion: Motion,
        times: Array,
        n: int,
        arena: Arena,
        margin: float,
        focal_share: float,
        seed: int,
    ) -> None:
        """No fish is used that might bounce off a wall, or come within the `margin` of one.

        `n` is the size of the whole school, or 0 if its fish do not feel one another.
        """
        random = np.random.default_rng(seed)
        x, forward = (
            np.ascontiguousarray(each.transpose(2, 0, 1)) for each in (motion.x, motion.v)
        )
        self.dt, self.n, self.arena, self.margin = float(times[1] - times[0]), n, arena, margin
        self.times, self.shape = np.repeat(times, x.shape[2]), x.shape
        is_focal = random.permutation(x.shape[2]) < focal_share * x.shape[2]
        self.scene = Scene(x, is_focal, arena.period)

        self.has_arrived = earlier(np.isfinite(forward[0]), 1)  # by a step with no gap or jump
        is_known = self.has_arrived & np.isfinite(forward[0])
        self.forward = np.nan_to_num(forward)
        self.backward = earlier(self.forward, 1)
        self.velocity = is_known * (self.forward + self.backward) / 2
        self.acceleration = is_known * (self.forward - self.backward) / self.dt
        attending = attendance(is_known, n, random) if n else Attendance(is_known * 1.0, is_known)
        self.counts, self.is_itself = attending.counts, attending.is_itself

        # Each fish is nudged along its heading, or else across it: see `Residuals.corrected`.
        self.is_nudged_along = random.random(is_known.shape) < 1 / len(x)
        heading, drawn = unit(self.velocity), random.standard_normal(x.shape)
        across = unit(drawn - heading * (heading * drawn).sum(axis=0))
        self.nudge = np.where(self.is_nudged_along, heading * np.sign(drawn[0]), across)

    def is_clear(self, frames: int) -> np.ndarray:
        """Whether a fish that swims straight on stays off the walls for so many frames."""
        x = self.scene.flat
        ends = (x, x + frames * self.dt * self.backward.reshape(x.shape))
        clearance = np.minimum(*map(self.arena.clearance, ends))
        return np.asarray(clearance > self.margin).reshape(self.shape[1:])
