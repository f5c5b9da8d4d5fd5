"""Sums over blocks of time, and block-jackknife errors for any function of their totals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import stdtrit

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import LEVEL, Estimate

Sums = Mapping[str, Array]  # by name
_MOST_CORRELATION = 0.7  # between successive blocks; they cannot measure a higher one


@dataclass(frozen=True)
class Band:
    """Values with their standard errors, which have `dof` degrees of freedom."""

    value: Array
    stderr: Array
    dof: float
    block_correlation: float = 0.0  # between successive blocks, which the errors allow for

    def half_width(self, among: int = 1) -> Array:
        """The half-width of the 95% interval, widened (Bonferroni) for `among` values at once."""
        return np.asarray(stdtrit(self.dof, 1 - (1 - LEVEL) / (2 * among)) * self.stderr)

    def ends(self, least: float = -np.inf) -> tuple[Array, Array]:
        """The lower and upper ends of the 95% intervals, cut off at the `least` possible value."""
        half_width = self.half_width()
        return np.maximum(self.value - half_width, least), self.value + half_width

    def estimates(self, among: int = 1) -> list[Estimate]:
        pairs = zip(np.ravel(self.value), np.ravel(self.stderr), strict=True)
        return [Estimate.student(value, stderr, self.dof, among) for value, stderr in pairs]

    def at_least(self, stderr: Array) -> Self:
        return replace(self, stderr=np.maximum(self.stderr, stderr))


def _lag_one_correlation(left_out: Array) -> float:
    """The correlation between successive blocks' jackknife values, averaged over components."""
    count = len(left_out)
    effects = left_out.reshape(count, -1) - left_out.reshape(count, -1).mean(axis=0)
    squares = np.square(effects).sum(axis=0)
    varies = squares > 0
    if not varies.any():
        return 0.0
    found = np.mean((effects[1:] * effects[:-1]).sum(axis=0)[varies] / squares[varies])
    # In a short series this comes out low by (1 + 3 rho) / count (Kendall 1954).
    return float(np.clip((count * found + 1) / max(count - 3, 1), 0, _MOST_CORRELATION))


@dataclass(frozen=True)
class Blocks:
    """Named sums, each on (block, ...). If `in_time`, successive blocks may be correlated."""

    sums: Sums
    in_time: bool = False

    @classmethod
    def of(cls, blocks: Sequence[Sums], in_time: bool = False) -> Self:
        return cls({name: np.array([each[name] for each in blocks]) for name in blocks[0]}, in_time)

    def __len__(self) -> int:
        return len(next(iter(self.sums.values())))

    @property
    def total(self) -> Sums:
        return {name: each.sum(axis=0) for name, each in self.sums.items()}

    def leave_one_out(self, statistic: Callable[[Sums], Array | float]) -> Array:
        """The statistic with each block left out in turn."""
        total = self.total
        rests = (
            {name: total[name] - each[block] for name, each in self.sums.items()}
            for block in range(len(self))
        )
        return np.array([statistic(rest) for rest in rests])

    def band(self, statistic: Callable[[Sums], Array | float]) -> Band:
        """A statistic of the totals, with its jackknife errors.

        The statistic must not change if all the sums are doubled. It may be NaN where they do not
        define it.
        """
        with np.errstate(all="ignore"):
            value, left_out = np.asarray(statistic(self.total)), self.leave_one_out(statistic)
            rho = _lag_one_correlation(left_out) if self.in_time else 0.0
            # Jackknife samples share nearly all blocks, so scatter far less than independent ones.
            variance = (len(self) - 1) * left_out.var(axis=0) * (1 + rho) / (1 - rho)
        return Band(value, np.sqrt(variance), len(self) - 1, rho)

    def estimate(self, statistic: Callable[[Sums], Array | float]) -> Estimate:
        """A scalar statistic of the totals, with its jackknife interval."""
        return self.band(statistic).estimates()[0]


def in_blocks(of_frames: Sums, block_of_frame: np.ndarray, count: int) -> Sums:
    """Add up sums on (frame, ...) into sums on (block, ...). The frames must be in order."""
    present, begins = np.unique(block_of_frame, return_index=True)
    found = {}
    for name, each in of_frames.items():
        found[name] = np.zeros((count, *each.shape[1:]))
        found[name][present] = np.add.reduceat(each, begins, axis=0, dtype=float)
    return found
