"""The mean squared displacement of a fish, within unbroken stretches of its track."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from langevin_school.core.arrays import Array, Box
from langevin_school.observables.curves.motion import Motion, steps_of
from langevin_school.stats.blocks import Sums

_LAGS = 24
_MOST_STARTS = 50_000  # of a block, at each lag
_TOO_FAST = 1e-4  # of the steps; with more, uncounted crossings of a box could matter
_FEWEST_STARTS = 20


@dataclass(frozen=True)
class Displacement:
    """The mean squared displacement at each of these `lags`, which are in frames."""

    lags: np.ndarray
    box: Box
    dt: float  # between two frames

    @classmethod
    def of(cls, frames: int, box: Box, dt: float) -> Self:
        """Choose logarithmically spaced lags for blocks of so many `frames`."""
        lags = np.geomspace(1, max(3 * frames // 4, 1), _LAGS).round().astype(int)
        return cls(np.unique(lags), box, dt)

    def sums_of(self, motion: Motion) -> Sums:
        """The sum and the number of the squared displacements in one block, at each lag.

        A step with no velocity is a gap or a jump, and is not spanned: it may lead to another fish.
        """
        steps = steps_of(motion.x, self.box, motion.images)[:-1]
        is_broken = ~np.isfinite(steps[..., 0] + motion.v[:-1, :, 0])
        if np.any(self.box) and motion.images is None:  # fast fish may have gone the long way round
            half = np.where(self.box, self.box, np.inf) / 2
            is_broken |= np.mean(self.dt * np.abs(motion.v) > half) > _TOO_FAST
        steps[is_broken] = 0.0
        path, breaks = (
            np.cumsum(np.concatenate([np.zeros((1, *each.shape[1:])), each]), axis=0)
            for each in (steps, is_broken)
        )
        every, found = -(-breaks.size // _MOST_STARTS) or 1, np.zeros((2, len(self.lags)))
        for k, lag in enumerate(self.lags):
            begins = np.arange(0, len(path) - lag, every)
            is_whole = breaks[begins + lag] == breaks[begins]
            moved = path[begins + lag] - path[begins]
            squares = np.einsum("fia,fia->fi", moved, moved)
            found[:, k] = squares[is_whole].sum(), is_whole.sum()
        return {"displacement": found}

    def mean_squared_displacement(self, sums: Sums) -> Array:
        squares, count = sums["displacement"]
        return np.asarray(squares / np.where(count >= _FEWEST_STARTS, count, np.nan))
