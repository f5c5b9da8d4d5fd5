"""Number fluctuations: how much the count of fish in a window varies, against its mean."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.fitting.motion import Motion, about_mean
from langevin_school.models.arena import Arena, RoundTank
from langevin_school.stats.blocks import Sums

_DIVISIONS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256, 512)  # along each axis
_MOST_POSITIONS = 300_000  # of a block
_FITTED_FROM = 1.0  # fish in a window: with fewer, any school scatters as independent fish do


@dataclass(frozen=True)
class Counts:
    """Grids of windows over a region with these `sides`.

    The region is the box, the largest square or cube in a tank, or else one about the school.
    """

    arena: Arena
    sides: Array
    divisions: tuple[int, ...]

    @classmethod
    def of(cls, arena: Arena, n: int, dim: int, spread: float) -> Self:
        """`spread` is the standard deviation of a coordinate, which serves in open water."""
        sides = np.array(arena.sides or (2 * spread,) * dim)
        if isinstance(arena, RoundTank):
            sides = sides / math.sqrt(dim)
        most = max(min(2 * n, 4096), 2**dim)
        return cls(arena, sides, tuple(each for each in _DIVISIONS if each**dim <= most))

    def _in_region(self, x: Array) -> Array:
        """Coordinates that run from 0 to 1 across the region."""
        if self.arena.period:
            return x / self.sides % 1.0
        if not self.arena.sides:
            x = about_mean(x)
        return x / self.sides + 0.5

    def sums_of(self, motion: Motion) -> Sums:
        x = motion.x[np.isfinite(motion.x[..., 0]).sum(axis=1) > 1]
        x = self._in_region(x[:: -(-x[..., 0].size // _MOST_POSITIONS) or 1])
        seen = np.isfinite(x[..., 0]).sum(axis=1) * 1.0
        is_inside = ((x >= 0) & (x < 1)).all(axis=2)
        frame, inside = np.nonzero(is_inside)[0], x[is_inside]
        sums = {"seen": np.array([len(seen), seen.sum(), seen @ seen])}
        for division in self.divisions:
            grid = (division,) * x.shape[2]
            cell = np.ravel_multi_index(tuple((inside * division).astype(int).T), grid, "clip")
            windows = math.prod(grid)
            flat = np.bincount(frame * windows + cell, minlength=len(x) * windows)
            counts = flat.reshape(len(x), windows) * 1.0
            sums[f"in {division}"] = np.array([counts.sum(0), seen @ counts, (counts**2).sum(0)])
        return sums

    def _mean_and_variance(self, sums: Sums, division: int) -> tuple[float, float]:
        """A window has its own share of whoever is seen, so gaps and a steady pattern add nothing.

        With N fixed, independent fish would have the variance N p (1 - p) for a share p. The
        variance is divided by that 1 - p.
        """
        (frames, seen, seen_sq), (count, with_seen, squares) = sums["seen"], sums[f"in {division}"]
        share = np.full(len(count), 1 / len(count)) if self.arena.period else count / seen
        variance = (squares - 2 * share * with_seen + share**2 * seen_sq).mean() / frames
        return count.mean() / frames, variance * share.sum() / (share * (1 - share)).sum()

    def means(self, sums: Sums) -> Array:
        """The mean count in a window of each grid."""
        return np.array([self._mean_and_variance(sums, each)[0] for each in self.divisions])

    def number_fluctuations(self, sums: Sums) -> Array:
        """Its standard deviation."""
        return np.sqrt([self._mean_and_variance(sums, each)[1] for each in self.divisions])

    def exponent(self, sums: Sums, total: Sums) -> float:
        """Of the deviation against the mean: 1/2 for independent fish, and up to 1.

        The grids that are fitted, at least three, are chosen by the `total` sums.
        """
        is_fitted = (self.means(total) >= _FITTED_FROM) & (self.number_fluctuations(total) > 0)
        x, y = (np.log(f(sums)[is_fitted]) for f in (self.means, self.number_fluctuations))
        if len(x) < 3 or not np.isfinite(y).all():
            return math.nan
        return float(np.polyfit(x, y, 1)[0])
