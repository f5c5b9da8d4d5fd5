"""Sums over blocks of time, and the errors of anything that is made of their totals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import stdtrit

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import LEVEL, Estimate

Sums = Mapping[str, Array]  # by name
_MOST_MEMORY = 0.7  # the correlation of successive blocks, beyond which they cannot tell it


@dataclass(frozen=True)
class Band:
    """Values with their standard errors, which have `dof` degrees of freedom."""

    value: Array
    stderr: Array
    dof: float
    memory: float = 0.0  # the correlation between successive blocks that the errors allow for

    def reach(self, among: int = 1) -> Array:
        """Half the 95% interval, widened (Bonferroni) to hold for `among` values at once."""
        return np.asarray(stdtrit(self.dof, 1 - (1 - LEVEL) / (2 * among)) * self.stderr)

    def ends(self, least: float = -np.inf) -> tuple[Array, Array]:
        """Of the 95% intervals, whose lower ends are cut at the `least` value that is possible."""
        reach = self.reach()
        return np.maximum(self.value - reach, least), self.value + reach

    def estimates(self, among: int = 1) -> list[Estimate]:
        pairs = zip(np.ravel(self.value), np.ravel(self.stderr), strict=True)
        return [Estimate.student(value, stderr, self.dof, among) for value, stderr in pairs]

    def at_least(self, stderr: Array) -> Self:
        return replace(self, stderr=np.maximum(self.stderr, stderr))


def _memory(without: Array) -> float:
    """The correlation of each block's effect with the next one's, averaged over the values."""
    count = len(without)
    effects = without.reshape(count, -1) - without.reshape(count, -1).mean(axis=0)
    squares = np.square(effects).sum(axis=0)
    varies = squares > 0
    if not varies.any():
        return 0.0
    found = np.mean((effects[1:] * effects[:-1]).sum(axis=0)[varies] / squares[varies])
    # In a short series this comes out low by (1 + 3 rho) / count (Kendall 1954).
    return float(np.clip((count * found + 1) / max(count - 3, 1), 0, _MOST_MEMORY))


@dataclass(frozen=True)
class Blocks:
    """Each of the `sums` is on (block, ...). Blocks that are `in_time` may remember each other."""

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

    def without_each(self, statistic: Callable[[Sums], Array | float]) -> Array:
        """The statistic with each block left out in turn."""
        total = self.total
        rests = (
            {name: total[name] - each[block] for name, each in self.sums.items()}
            for block in range(len(self))
        )
        return np.array([statistic(rest) for rest in rests])

    def band(self, statistic: Callable[[Sums], Array | float]) -> Band:
        """By the jackknife. The statistic must not change if all the sums are doubled.

        It may be NaN where the sums do not define it.
        """
        with np.errstate(all="ignore"):
            value, without = np.asarray(statistic(self.total)), self.without_each(statistic)
            memory = _memory(without) if self.in_time else 0.0
            # The rests share all but one block, so they scatter far less than independent ones.
            variance = (len(self) - 1) * without.var(axis=0) * (1 + memory) / (1 - memory)
        return Band(value, np.sqrt(variance), len(self) - 1, memory)

    def estimate(self, statistic: Callable[[Sums], Array | float]) -> Estimate:
        """Of one number."""
        return self.band(statistic).estimates()[0]


def in_blocks(of_frames: Sums, block_of_frame: np.ndarray, count: int) -> Sums:
    """From sums on (frame, ...) to sums on (block, ...). The frames are in order."""
    present, begins = np.unique(block_of_frame, return_index=True)
    found = {}
    for name, each in of_frames.items():
        found[name] = np.zeros((count, *each.shape[1:]))
        found[name][present] = np.add.reduceat(each, begins, axis=0, dtype=float)
    return found
