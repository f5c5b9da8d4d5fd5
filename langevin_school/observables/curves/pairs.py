"""Curves of pairs of fish: how many lie at each distance and bearing, and how alike they move."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, gamma

from langevin_school.core.arrays import Array, Box
from langevin_school.core.space import RectangularTank, RoundTank, Space
from langevin_school.kernels.cells import nearest_image, side_along
from langevin_school.kernels.jit import compiled
from langevin_school.observables.curves.motion import Motion, about_mean
from langevin_school.observables.curves.shuffling import Paired, Partner, paired
from langevin_school.stats.blocks import Sums
from langevin_school.stats.crossing import first_crossing

_FEWEST_PAIRS = 20  # in a bin, seen or expected, for it to have a value
_BLURRED = 0.3  # less blur than this is mostly the noise of its own estimate


@compiled
def _measure_pairs(
    here: Array, heading: Array, own: Array, others: Array, u: Array, box: Box, out: Array
) -> None:
    """Measure one fish's pairs with all the `others`, on (axis, fish), in loops that vectorise.

    The rows of `out` are the distance, the product of the two u, and the other's place ahead and
    to the left; in three dimensions, ahead and away from the fish's line.
    """
    dim, n = len(others), np.uint64(others.shape[1])
    distance, product, ahead, side = out[0], out[1], out[2], out[3]
    out[:] = 0.0
    for axis in range(dim):
        place, forward, mine = here[axis], heading[axis], own[axis]
        left = (heading[0] if axis else -heading[1]) if dim == 2 else 0.0
        row, theirs, period = others[axis], u[axis], side_along(box, axis)
        for j in range(n):
            offset = nearest_image(row[j] - place, period) if period else row[j] - place
            distance[j] += offset * offset
            product[j] += mine * theirs[j]
            ahead[j] += offset * forward
            side[j] += offset * left
    for j in range(n if dim == 3 else np.uint64(0)):
        side[j] = math.sqrt(max(distance[j] - ahead[j] * ahead[j], 0.0))
    for j in range(n):
        distance[j] = math.sqrt(distance[j])


@compiled
def _histogram_pairs(
    x: Array,
    others: Array,
    heading: Array,
    u: Array,
    box: Box,
    every: int,
    widths: Array,
    near: Array,
    far: Array,
    around: Array,
) -> None:
    """Add up the pairs of every `every`-th fish of `x` with the `others` of the same frame.

    The first four arrays are on (frame, axis, fish), with NaN where they have no value; `u` is the
    velocity less the school's. `widths` are those of a bin of each result. `near` counts pairs by
    distance. `far` has columns for their number, their distance and the product of their u.
    `around` is the map of neighbours. There is no neighbour search, since `far` spans the school.
    """
    frames, _, n = x.shape
    found, half = np.empty((4, n)), len(around) / 2
    per_near, per_far, per_cell = 1 / widths[0], 1 / widths[1], 1 / widths[2]
    for frame in range(frames):
        for i in range(frame % every, n, every):
            if math.isnan(x[frame, 0, i]):
                continue
            own = x[frame, :, i], heading[frame, :, i], u[frame, :, i]
            _measure_pairs(*own, others[frame], u[frame], box, found)
            found[:, i] = np.nan  # which fails each of the tests below
            for j in range(np.uint64(n)):
                distance, product = found[0, j], found[1, j]
                if distance * per_near < len(near):
                    near[np.uint64(distance * per_near)] += 1
                if distance * per_far < len(far) and not math.isnan(product):
                    k = np.uint64(distance * per_far)
                    far[k, 0] += 1
                    far[k, 1] += distance
                    far[k, 2] += product
                if distance * per_cell < 1.5 * half:
                    row, column = found[2, j] * per_cell + half, found[3, j] * per_cell + half
                    if 0 <= row < 2 * half and 0 <= column < 2 * half:
                        around[np.uint64(row), np.uint64(column)] += 1


def _overlap(space: Space, r: Array) -> Array:
    """The share of the space that stays inside it when shifted by r, in a random direction."""
    dim = len(space.sides)
    if isinstance(space, RoundTank):
        return np.asarray(betainc((dim + 1) / 2, 0.5, np.maximum(1 - (r / space.sides[0]) ** 2, 0)))
    if not isinstance(space, RectangularTank):
        return np.ones_like(r)  # a periodic box, up to half its side
    even = (np.arange(48) + 0.5) / 48
    angle, height = (each.ravel() for each in np.meshgrid(np.pi / 2 * even, even * (dim == 3)))
    level = np.sqrt(1 - height**2)
    directions = np.array([level * np.cos(angle), level * np.sin(angle), height])[:dim]
    shifts = (directions if dim > 1 else np.ones((1, 1))) / np.array(space.sides)[:, None]
    return np.array([np.maximum(1 - each * shifts, 0).prod(axis=0).mean() for each in r])


def ideal_shares(space: Space, edges: Array) -> Array:
    """The share of the pairs in each bin of distance, for an ideal gas of fish in this space."""
    dim, (nodes, weights) = len(space.sides), np.polynomial.legendre.leggauss(4)
    half = np.diff(edges)[:, None] / 2
    r = edges[:-1, None] + half * (1 + nodes)
    shell = 2 * np.pi ** (dim / 2) / gamma(dim / 2) * r ** (dim - 1)
    density = shell * _overlap(space, r.ravel()).reshape(r.shape) / space.volume
    return np.asarray((half * density) @ weights)


def _focal(x: Array, every: int) -> np.ndarray:
    """The mask, on (frame, fish), of the fish whose pairs `_histogram_pairs` counts."""
    is_chosen = np.arange(x.shape[1]) % every == np.arange(len(x))[:, None] % every
    return np.asarray(np.isfinite(x[..., 0]) & is_chosen)


def _pair_count(focal: np.ndarray, others: np.ndarray) -> int:
    """The number of pairs of a focal fish with a different one, from masks on (frame, fish)."""
    return int(focal.sum(axis=1) @ others.sum(axis=1) - (focal & others).sum())


@dataclass(frozen=True)
class PairCurves:
    """The bins of g(r) out to `near`, of C(r) to `far`, and of the neighbour map to `around`."""

    space: Space
    dim: int
    near: float
    far: float
    around: float
    bins: int
    cells: int  # along each side of the map: an even number

    @property
    def _widths(self) -> Array:
        return np.array([self.near / self.bins, self.far / self.bins, 2 * self.around / self.cells])

    @property
    def distances(self) -> Array:
        return (np.arange(self.bins) + 0.5) * self._widths[0]

    @property
    def separations(self) -> Array:
        return (np.arange(self.bins) + 0.5) * self._widths[1]

    @property
    def places(self) -> Array:
        return (np.arange(self.cells) + 0.5) * self._widths[2] - self.around

    @cached_property
    def _ideal(self) -> Array:
        return ideal_shares(self.space, np.linspace(0, self.near, self.bins + 1))

    def _histograms(self, x: Array, others: Array, v: Array, u: Array, every: int) -> list[Array]:
        found = [np.zeros(self.bins), np.zeros((self.bins, 3)), np.zeros((self.cells,) * 2)]
        with np.errstate(all="ignore"):  # a fish at rest has no heading
            heading = v / np.linalg.norm(v, axis=2, keepdims=True)
        arrays = (
            np.ascontiguousarray(each.swapaxes(1, 2), float) for each in (x, others, heading, u)
        )
        _histogram_pairs(*arrays, self.space.periods, every, self._widths, *found)
        return found

    def _shares(self, pair: Paired, every: int) -> Array:
        """The share of the pairs in each bin, of fish from two different frames."""
        made = _pair_count(_focal(pair.own, every), np.isfinite(pair.other[..., 0]))
        unknown = np.full(pair.own.shape, np.nan)
        return self._histograms(pair.own, pair.other, unknown, unknown, every)[0] / max(made, 1)

    def sums_of(self, motion: Motion, most_pairs: float, partner: Partner | None) -> Sums:
        """The sums over one block. Without a partner, independent fish are spread evenly.

        If there are too many pairs, they are sampled: first by frame, and then by fish.
        """
        frames, n = motion.x.shape[:2]
        excess = frames * n**2 / most_pairs
        stride = int(np.clip(math.ceil(excess), 1, max(frames // 8, 1)))
        x, v, every = motion.x[::stride], motion.v[::stride], max(math.ceil(excess / stride), 1)
        u, is_placed = about_mean(v), np.isfinite(x[..., 0])
        u[np.isfinite(v[..., 0]).sum(axis=1) < 2] = np.nan
        is_focal = _focal(x, every)
        near, far, around = self._histograms(x, x, v, u, every)
        if partner:
            pair = paired(motion, partner, stride, is_open=not self.space.sides)
            shares = self._shares(pair, every)
            blurred = self._shares(pair.blurred_again(), every) if pair.blur > _BLURRED else shares
        else:
            shares = blurred = self._ideal
        pairs = _pair_count(is_focal, is_placed)
        squares = np.square(u).sum(axis=2)
        return {
            "near": near * shares.any(),  # a block that has no reference is left out
            "ideal": shares * pairs,
            "blurred": blurred * pairs,
            "far": far.T,
            "fluctuation": np.array([np.nansum(squares), np.isfinite(squares).sum()]),
            "around": around,
            "headed": np.asarray((is_focal & (np.square(v).sum(axis=2) > 0)).sum()),
        }

    def sharpening(self, sums: Sums) -> Array:
        """The factor on the reference that undoes its blur, to first order.

        The centre of a school that wanders is known only from its fish, and the error of that
        smooths any sharp edge of the density.
        """
        return np.asarray(sums["ideal"] / np.where(sums["blurred"] > 0, sums["blurred"], np.nan))

    def pair_correlation(self, sums: Sums) -> Array:
        """g(r): the pairs at each distance, over those that independent fish would give."""
        ideal = np.where(sums["ideal"] >= _FEWEST_PAIRS, sums["ideal"], np.nan)
        return np.asarray(sums["near"] / (ideal * self.sharpening(sums)))

    def velocity_correlation(self, sums: Sums) -> Array:
        """<u_i . u_j> at each distance, over <u^2>, where u is a velocity less the school's."""
        (count, _, products), (squares, fish) = sums["far"], sums["fluctuation"]
        return np.asarray(
            products / np.where(count >= _FEWEST_PAIRS, count, np.nan) * fish / squares
        )

    def correlation_length(self, sums: Sums) -> float:
        """Where C(r) first falls through 0 (Cavagna et al. 2010); NaN if it does not."""
        c, r = self.velocity_correlation(sums), sums["far"][1] / sums["far"][0]
        c, r = c[np.isfinite(c)], r[np.isfinite(c)]
        return first_crossing(r, -c, 0.0) if len(c) and c[0] > 0 else math.nan

    @property
    def cell_sizes(self) -> Array:
        """The area of each cell of the map or, in three dimensions, the volume of its ring."""
        ring = 2 * np.pi * np.abs(self.places) if self.dim == 3 else np.ones(self.cells)
        return np.tile(ring * self._widths[2] ** 2, (self.cells, 1))

    def neighbour_density(self, sums: Sums) -> Array:
        """The number density of other fish, on (ahead, to the left) of one that moves."""
        counts = sums["around"] + sums["around"][:, ::-1] * (self.dim == 3)
        return counts / (self.cell_sizes * sums["headed"]) * (1 if self.dim > 1 else np.nan)
