"""The positions and velocities of some frames, with gaps, from which the curves are measured."""

from dataclasses import dataclass

import numpy as np

from langevin_school.core.arrays import Array, Box, shortest
from langevin_school.stats.series import defined_mean


@dataclass(frozen=True)
class Motion:
    """Positions `x` and velocities `v`, the forward differences, on (frame, fish, axis)."""

    x: Array
    v: Array
    columns: np.ndarray | None = None  # which of a recording's columns these are, if not all
    images: np.ndarray | None = None  # the crossings of a periodic box, if they were counted
    tracks: np.ndarray | None = None  # on (frame, fish), their numbers, if tracks share columns

    @property
    def numbers(self) -> np.ndarray:
        """The number of each column."""
        return np.arange(self.x.shape[1]) if self.columns is None else self.columns


def steps_of(x: Array, box: Box, images: np.ndarray | None = None) -> Array:
    """The steps to each next frame, by minimum image if there are no `images`. The last is NaN."""
    steps = np.diff(x, axis=0, append=np.nan)
    if images is not None:
        return np.asarray(steps + box * np.diff(images, axis=0, append=0))
    return shortest(steps, box)


def about_mean(values: Array) -> Array:
    """Vectors on (frame, fish, axis), less the mean of those that each frame has."""
    return values - defined_mean(values.swapaxes(1, 2))[:, None]
