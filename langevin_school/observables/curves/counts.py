"""Number fluctuations: how much the count of fish in a window varies, against its mean."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.space import RoundTank, Space
from langevin_school.observables.curves.motion import Motion
from langevin_school.observables.curves.shuffling import Partner, paired, standardised
from langevin_school.stats.blocks import Sums

_DIVISIONS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256, 512)  # along each axis
_MOST_POSITIONS = 300_000  # of a block
_FEWEST_FREE = 4  # fish in open water, for their counts to fluctuate
_FITTED_FROM = 1.0  # fish in a window: with fewer, any school scatters as independent fish do


@dataclass(frozen=True)
class Counts:
    """Grids of windows over a region with these `sides`.

    The region is the box, the largest square or cube in a tank, or else one about the school.
    """

    space: Space
    sides: Array
    divisions: tuple[int, ...]

    @classmethod
    def of(cls, space: Space, n: int, dim: int) -> Self:
        """Grids to suit `n` fish. In open water the unit is their mean distance from the centre."""
        sides = np.array(space.sides or (2.25 / math.sqrt(dim),) * dim)
        if isinstance(space, RoundTank):
            sides = sides / math.sqrt(dim)
        most = max(min(2 * n, 4096), 2**dim)
        return cls(space, sides, tuple(each for each in _DIVISIONS if each**dim <= most))

    def _in_region(self, x: Array) -> Array:
        """Coordinates that run from 0 to 1 across the region."""
        if np.any(self.space.periods):
            return x / self.sides % 1.0
        if not self.space.sides:
            x = standardised(x)
        return x / self.sides + 0.5

    def _counts(self, x: Array) -> Iterator[Array]:
        """For each grid, the number of fish in its windows, on (frame, window)."""
        x = self._in_region(x)
        is_inside = ((x >= 0) & (x < 1)).all(axis=2)
        frame, inside = np.nonzero(is_inside)[0], x[is_inside]
        for division in self.divisions:
            grid = (division,) * x.shape[2]
            cell = np.ravel_multi_index(tuple((inside * division).astype(int).T), grid, "clip")
            windows = math.prod(grid)
            flat = np.bincount(frame * windows + cell, minlength=len(x) * windows)
            yield flat.reshape(len(x), windows).astype(float)

    def _against_even(self, x: Array) -> Array:
        """The sums of the counts, against a uniform density: the same share in each window."""
        seen, found = np.isfinite(x[..., 0]).sum(axis=1, keepdims=True), []
        for counts in self._counts(x):
            share = 1 / counts.shape[1]
            squares = np.square(counts - share * seen).sum()
            found.append([counts.size, counts.sum(), squares, (1 - share) * counts.sum()])
        return np.array(found)

    def _against_shuffled(self, own: Array, other: Array) -> Array:
        """The sums of the counts, from the differences between paired frames.

        Swapping a random half of the fish between the two makes them independent. It keeps the
        density, the fixed total, and whatever centring and scaling do to the counts.
        """
        if not self.space.sides:
            own, other = standardised(own), standardised(other)
        is_missing = np.isnan(own + other)
        own, other = (np.where(is_missing, np.nan, x) for x in (own, other))
        swap = np.random.default_rng(0).random((*own.shape[:2], 1)) < 0.5
        # Of a very few fish in open water, centring and scaling leave nothing to fluctuate.
        weight = bool(self.space.sides) or own.shape[1] >= _FEWEST_FREE
        frames = own, other, np.where(swap, other, own), np.where(swap, own, other)
        return np.array(
            [
                [a.size, a.sum(), weight * np.square(a - b).sum(), weight * np.square(c - d).sum()]
                for a, b, c, d in zip(*map(self._counts, frames), strict=True)
            ]
        )

    def sums_of(self, motion: Motion, partner: Partner | None) -> Sums:
        """The sums over one block, from which the number fluctuations follow.

        For each grid, "counts" has the number of windows, their fish, their squared deviations, and
        those of independent fish. "mixing" says how far the fish move between paired frames.
        """
        stride = -(-motion.x[..., 0].size // _MOST_POSITIONS) or 1
        if partner is None:
            return {"counts": self._against_even(motion.x[::stride]).T, "mixing": np.zeros(3)}
        pair = paired(motion, partner, stride, is_open=not self.space.sides)
        return {"counts": self._against_shuffled(pair.own, pair.other).T, "mixing": pair.mixing}

    def means(self, sums: Sums) -> Array:
        """The mean count in a window of each grid."""
        return np.asarray(sums["counts"][1] / sums["counts"][0])

    def number_fluctuations(self, sums: Sums) -> Array:
        """The standard deviation of a count, scaled so that independent fish give sqrt(mean)."""
        return np.asarray(np.sqrt(self.means(sums) * sums["counts"][2] / sums["counts"][3]))

    def exponent(self, sums: Sums, total: Sums) -> float:
        """The exponent of the deviation against the mean: 1/2 for independent fish, and up to 1.

        The grids that are fitted, at least three, are chosen by the `total` sums.
        """
        is_fitted = (self.means(total) >= _FITTED_FROM) & (self.number_fluctuations(total) > 0)
        x, y = (np.log(f(sums)[is_fitted]) for f in (self.means, self.number_fluctuations))
        if len(x) < 3 or not np.isfinite(y).all():
            return math.nan
        return float(np.polyfit(x, y, 1)[0])
