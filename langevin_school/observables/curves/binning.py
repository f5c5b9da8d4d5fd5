"""All the curves together: their bins, their sums over one block of frames, and their bands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.space import Space
from langevin_school.observables.curves.counts import Counts
from langevin_school.observables.curves.displacement import Displacement
from langevin_school.observables.curves.motion import Motion
from langevin_school.observables.curves.pairs import PairCurves
from langevin_school.observables.curves.shuffling import Partner, has_mixed
from langevin_school.stats.blocks import Band, Blocks, Sums

_NEAR, _AROUND = 6.0, 3.0  # the reach of g(r) and of the map, in distances to the nearest neighbour
_MIXED = 2.0  # fish that move by this many such distances no longer have the same neighbours


class Curve(NamedTuple):
    """A curve's values and errors at the points `x`. A map has the same `x` along both axes."""

    x: Array
    band: Band


def _typical_scales(motions: Sequence[Motion], space: Space) -> tuple[float, float, int]:
    """The usual distance to the nearest fish and to the farthest, and the most fish in a frame."""
    nearest, farthest, most = [], [], 0
    for motion in motions:
        frames = np.flatnonzero(np.isfinite(motion.x[..., 0]).sum(axis=1) > 1)
        for frame in frames[:: -(-len(frames) // 8) or 1]:
            x = motion.x[frame][np.isfinite(motion.x[frame, :, 0])]
            focal = x[:: -(-len(x) // 16), None]
            between = np.linalg.norm(space.shortest(x - focal), axis=2)
            nearest += np.partition(between, 1, axis=1)[:, 1].tolist()
            farthest.append(between.max())
            most = max(most, len(x))
    if not np.any(nearest):
        raise InputError("no frame holds two fish in different places")
    return float(np.mean(nearest)), float(np.median(farthest)), most


@dataclass(frozen=True)
class Binning:
    """The bins of all the curves, shared by all the schools compared."""

    pairs: PairCurves
    counts: Counts
    displacement: Displacement
    spacing: float  # the usual distance to the nearest neighbour

    @classmethod
    def of(
        cls,
        motions: Sequence[Motion],
        frames: int,
        dt: float,
        space: Space,
        bins: int,
        max_distance: float | None = None,
    ) -> Self:
        """Choose bins to suit these samples of a school, measured in blocks of so many `frames`."""
        spacing, across, n = _typical_scales(motions, space)
        across *= 0.999  # it is the distance of a real pair, which should not lie on an edge
        dim, limit = motions[0].x.shape[2], space.period / 2 or space.greatest_distance
        if max_distance and max_distance > limit:
            raise InputError(f"in this box or tank, max_distance can be {limit:g} at most")
        near = max_distance or min(_NEAR * spacing, across, limit)
        far = max_distance or min(across, limit)
        around = min(_AROUND * spacing, limit)
        pairs = PairCurves(space, dim, near, far, around, bins, cells=2 * math.ceil(bins / 3))
        return cls(
            pairs, Counts.of(space, n, dim), Displacement.of(frames, space.periods, dt), spacing
        )

    def sums_of(self, motion: Motion, most_pairs: float, partner: Partner | None) -> Sums:
        """The sums over one block. Without a partner, independent fish are spread evenly."""
        return {
            **self.pairs.sums_of(motion, most_pairs, partner),
            **self.counts.sums_of(motion, partner),
            **self.displacement.sums_of(motion),
        }

    def has_reference(self, blocks: Blocks) -> bool:
        """Whether the fish change places enough for shuffled frames to be independent."""
        return has_mixed(blocks.total["mixing"], _MIXED * self.spacing)

    def _against_reference(self, blocks: Blocks, band: Band, shared: bool = False) -> Band:
        """The band, or NaN without a reference; widened if paired blocks have `shared` terms."""
        if not self.has_reference(blocks):
            return Band(band.value * np.nan, band.stderr * np.nan, band.dof)
        is_paired = shared and blocks.total["mixing"].any()
        return replace(band, stderr=band.stderr * math.sqrt(2)) if is_paired else band

    def curves(self, blocks: Blocks) -> dict[str, Curve]:
        pairs, counts, paths, total = self.pairs, self.counts, self.displacement, blocks.total
        with np.errstate(all="ignore"):
            # The error of a bin, even of an empty one, is at least the effect of one more pair.
            g = blocks.band(pairs.pair_correlation).at_least(1 / total["ideal"])
            # At a sharp edge, sharpening removes only about half of the blur.
            left = g.value * np.log(pairs.sharpening(total)) / 2
            g = replace(g, stderr=np.hypot(g.stderr, left))
            density = blocks.band(pairs.neighbour_density)
            density = density.at_least(1 / (pairs.cell_sizes * total["headed"]))
            means, deviation = counts.means(total), blocks.band(counts.number_fluctuations)
        return {
            "pair_correlation": Curve(pairs.distances, self._against_reference(blocks, g)),
            "velocity_correlation": Curve(
                pairs.separations, blocks.band(pairs.velocity_correlation)
            ),
            "number_fluctuations": Curve(
                means, self._against_reference(blocks, deviation, shared=True)
            ),
            "mean_squared_displacement": Curve(
                paths.lags * paths.dt, blocks.band(paths.mean_squared_displacement)
            ),
            "neighbour_density": Curve(pairs.places, density),
        }

    def numbers(self, blocks: Blocks) -> dict[str, Band]:
        """The correlation length and the fluctuation exponent, with their errors.

        One that is undefined when a block is left out is due to chance, and is NaN.
        """
        exponent = partial(self.counts.exponent, total=blocks.total)
        found = {
            "correlation_length": blocks.band(self.pairs.correlation_length),
            "fluctuation_exponent": self._against_reference(
                blocks, blocks.band(exponent), shared=True
            ),
        }
        return {
            name: replace(band, value=np.where(np.isnan(band.stderr), np.nan, band.value))
            for name, band in found.items()
        }
