"""Checking a file's velocities against the displacements of its fish."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array, Box, shortest
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.pieces import sampled_frames
from langevin_school.tracks.positions.box import has_ambiguous_steps
from langevin_school.tracks.positions.grid import TrackArray
from langevin_school.tracks.reading import Reading


class _Correlations(NamedTuple):
    """Correlations of steps and velocities, from -1 to 1. One that cannot be measured is 0."""

    of_steps: float  # each step with the next
    of_velocities: float  # each velocity with the next
    of_both: float  # a velocity with the step that follows it

    @property
    def velocities_are_noise(self) -> bool:
        """Whether the fish keep their course while their velocities do not, as if overdamped."""
        return self.of_steps > max(0.2, 2 * abs(self.of_velocities), 2 * abs(self.of_both))

    @property
    def steps_are_wrong(self) -> bool:
        """Whether the velocities persist but the steps disagree, as if they wrapped the box."""
        return self.of_velocities > 0.5 and self.of_both < 0.8 * self.of_velocities


def _correlation(one: Array, other: Array) -> float:
    both = np.isfinite(one + other)
    size = np.linalg.norm(one[both]) * np.linalg.norm(other[both])
    return float(one[both] @ other[both] / size) if size else 0.0


def _correlations(position: Array, velocity: Array, box: Box) -> _Correlations:
    """Correlate the steps and the velocities. For unwrapped positions `box` is 0."""
    frames = sampled_frames(position)
    later = frames[frames + 2 < len(position)] + 1
    steps, next_steps = (shortest(position[k + 1] - position[k], box) for k in (frames, later))
    return _Correlations(
        _correlation(steps[: len(later)], next_steps),
        _correlation(velocity[frames], velocity[frames + 1]),
        _correlation(velocity[frames], steps),
    )


def with_checked_velocities(
    found: Detections, grid: TrackArray, box: Box, reading: Reading
) -> tuple[Detections, TrackArray]:
    """Drop the file's velocities if they are noise, and the identities if steps are ambiguous."""
    position, velocity = grid.position, grid.velocity
    if velocity is not None and not found.is_anonymous and not np.nan_to_num(velocity).any():
        velocity = None
    box = 0.0 if found.is_unwrapped else box
    is_ambiguous = (
        bool(np.any(box)) and not found.is_anonymous and has_ambiguous_steps(position, box)
    )
    if velocity is not None and not found.is_anonymous and not found.is_ours:
        correlations = _correlations(position, velocity, box)
        is_ambiguous |= bool(np.any(box)) and correlations.steps_are_wrong
        if correlations.velocities_are_noise and not is_ambiguous:
            reading.warn(
                "the file's velocities are not used: they change at random while the fish keep "
                "their course, as in an overdamped simulation"
            )
            velocity = None
    if is_ambiguous:
        left = "no velocity" if velocity is None else "no displacement"
        reading.warn(
            "the fish may go more than halfway round the box from one frame to the next, so they "
            f"have {left}: save unwrapped positions or image flags, or more frames"
        )
        found = replace(found, is_anonymous=True)
    if velocity is not None and not np.isnan(velocity).all():
        reading.say("The velocities are the file's own, in its own unit of time.")
    elif found.is_anonymous:
        velocity = np.full(position.shape, np.nan)
    return found, grid._replace(velocity=velocity)
