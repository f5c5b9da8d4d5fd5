"""Whether the velocities that a file states are those with which its fish move."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array, Box, shortest
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.pieces import sampled_frames
from langevin_school.tracks.positions.box import hides_crossings
from langevin_school.tracks.positions.grid import TrackArray
from langevin_school.tracks.reading import Reading


class _Likeness(NamedTuple):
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


def _likeness(position: Array, velocity: Array, box: Box) -> _Likeness:
    """How the steps and the velocities resemble each other. For unwrapped ones `box` is 0."""
    frames = sampled_frames(position)
    later = frames[frames + 2 < len(position)] + 1
    steps, next_steps = (shortest(position[k + 1] - position[k], box) for k in (frames, later))
    return _Likeness(
        _correlation(steps[: len(later)], next_steps),
        _correlation(velocity[frames], velocity[frames + 1]),
        _correlation(velocity[frames], steps),
    )


def with_its_motion(
    found: Detections, grid: TrackArray, box: Box, reading: Reading
) -> tuple[Detections, TrackArray]:
    """Keep the file's velocities if they are the motion, and follow no fish by doubtful steps."""
    position, velocity = grid.position, grid.velocity
    if velocity is not None and not found.is_anonymous and not np.nan_to_num(velocity).any():
        velocity = None
    box = 0.0 if found.is_unwrapped else box
    is_lost = bool(np.any(box)) and not found.is_anonymous and hides_crossings(position, box)
    if velocity is not None and not found.is_anonymous and not found.is_ours:
        alike = _likeness(position, velocity, box)
        is_lost |= bool(np.any(box)) and alike.steps_are_wrong
        if alike.velocities_are_noise and not is_lost:
            reading.doubt(
                "the file's velocities are not used: they change at random while the fish keep "
                "their course, as in an overdamped simulation"
            )
            velocity = None
    if is_lost:
        left = "no velocity" if velocity is None else "no displacement"
        reading.doubt(
            "the fish may go more than halfway round the box from one frame to the next, so they "
            f"have {left}: save unwrapped positions or image flags, or more frames"
        )
        found = replace(found, is_anonymous=True)
    if velocity is not None and not np.isnan(velocity).all():
        reading.say("The velocities are the file's own, in its own unit of time.")
    elif found.is_anonymous:
        velocity = np.full(position.shape, np.nan)
    return found, grid._replace(velocity=velocity)
