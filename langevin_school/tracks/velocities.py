"""Whether the velocities that a file states are those with which its fish move."""

from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array, Box, shortest
from langevin_school.tracks.pieces import sampled_frames


class Likeness(NamedTuple):
    """Correlations from -1 to 1, which are 0 where nothing shows them."""

    of_steps: float  # each with the next
    of_velocities: float  # each with the next
    of_both: float  # a velocity with the step that follows it

    @property
    def velocities_are_noise(self) -> bool:
        """Whether the fish keep their course while their velocities do not, as if overdamped."""
        return self.of_steps > max(0.2, 2 * abs(self.of_velocities), 2 * abs(self.of_both))

    @property
    def steps_are_wrong(self) -> bool:
        """Whether the fish keep their velocities and yet step elsewhere, as if round a box."""
        return self.of_velocities > 0.5 and self.of_both < 0.8 * self.of_velocities


def _correlation(one: Array, other: Array) -> float:
    both = np.isfinite(one + other)
    size = np.linalg.norm(one[both]) * np.linalg.norm(other[both])
    return float(one[both] @ other[both] / size) if size else 0.0


def likeness(position: Array, velocity: Array, box: Box) -> Likeness:
    """How the steps and the velocities resemble each other. For unwrapped ones `box` is 0."""
    frames = sampled_frames(position)
    later = frames[frames + 2 < len(position)] + 1
    steps, next_steps = (shortest(position[k + 1] - position[k], box) for k in (frames, later))
    return Likeness(
        _correlation(steps[: len(later)], next_steps),
        _correlation(velocity[frames], velocity[frames + 1]),
        _correlation(velocity[frames], steps),
    )
