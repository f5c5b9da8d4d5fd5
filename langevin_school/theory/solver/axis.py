"""The axes of a grid: an interval, a circle, or the few values that a variable jumps between."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.phase_space.domain import Range

Indices = NDArray[np.intp]

NODES = 48  # along an interval at a resolution of 1, if both axes need as many
HALF_WIDTH = 4  # of a stencil: the differences are of twice this order
OFFSETS = np.arange(-HALF_WIDTH, HALF_WIDTH + 1)
NEAR_A_CLIFF = "runs come near to where the equations stop being real"
_DEEPEST = 200.0  # how far a log axis may go below its centre: a square must not underflow
_AROUND = np.arange(-2, 4)  # the nodes between which a value is interpolated, from that below it


def _weights(offsets: Array, order: int) -> Array:
    """The weights that give a derivative at 0 from the values at `offsets`, on (row, node)."""
    size, unit = offsets.shape[1], np.abs(offsets).max(axis=1, keepdims=True)
    powers = (offsets / unit)[:, None, :] ** np.arange(size)[:, None]
    wanted = math.factorial(order) * np.eye(size)[None, :, [order]]
    return np.asarray(np.linalg.solve(powers, wanted)[..., 0] / unit**order)


@cache
def _damping(half: int) -> Array:
    """What turns central differences into upwind ones of the order below, at a spacing of 1."""
    signs = (-1.0) ** (np.arange(-half, half + 1) + 1)
    binomials = [math.comb(2 * half, k) for k in range(2 * half + 1)]
    return np.asarray(signs * binomials / (half * math.comb(2 * half, half)))


@cache
def _upwind_table(half: int) -> tuple[Array, Array]:
    """Cell Peclet numbers p, and the damping's share at which exp(-p k) solves the equations."""
    peclet, offsets = np.geomspace(0.4, 30.0, 400), np.arange(-half, half + 1.0)
    wave = np.exp(-np.outer(peclet, offsets))
    first, second = (wave @ _weights(offsets[None], order)[0] for order in (1, 2))
    shares = -(second / peclet + first) / (wave @ _damping(half))
    return np.array([0.0, *peclet, 1e3]), np.array([0.0, *shares, 1.0])


class Stencil(NamedTuple):
    """Finite differences at each node, as weights on (node, neighbour) of the nodes `columns`.

    They are central, and narrow towards an end. At an end, `second` assumes that there is no slope,
    and `inward` is the one-sided slope.
    """

    columns: Indices
    first: Array
    second: Array
    damping: Array
    inward: Array
    short: Array  # the first derivative to the fourth order, which mixed derivatives are made of
    half: Indices  # the half width at each node
    spacing: Array

    @classmethod
    def of(cls, columns: Indices, offsets: Array, half: Indices, spacing: Array) -> "Stencil":
        first, second, damping, inward, short = np.zeros((5, *columns.shape))
        for size in set(half.tolist()) - {0}:
            rows = np.flatnonzero(half == size)
            wide, near = (
                (rows[:, None], HALF_WIDTH + np.arange(-k, k + 1)) for k in (size, min(size, 2))
            )
            first[wide], second[wide] = (_weights(offsets[wide], order) for order in (1, 2))
            damping[wide] = _damping(size) / spacing[rows, None]
            short[near] = _weights(offsets[near], 1)
        return cls(columns, first, second, damping, inward, short, half, spacing)

    def upwind_share(self, peclet: Array, nodes: Indices) -> Array:
        """The share of the damping that balances drift and diffusion exactly, at these nodes."""
        shares = np.interp(peclet, *_upwind_table(HALF_WIDTH))
        for size in range(1, HALF_WIDTH * bool(self.half[0] == 0)):
            is_so = self.half[nodes] == size
            shares[is_so] = np.interp(peclet[is_so], *_upwind_table(size))
        return np.asarray(shares)


def _lagrange(distances: Array, is_used: Array) -> Array:
    """Lagrange's weights, given each used node's distance from the value, on (..., node)."""
    weights = is_used.astype(float)
    for k in range(len(_AROUND)):
        gaps = distances[..., [k]] - distances
        is_other = is_used[..., [k]] & (gaps != 0)
        weights *= np.divide(distances[..., [k]], gaps, out=np.ones_like(gaps), where=is_other)
    return weights


@dataclass(frozen=True)
class Interval:
    """Nodes from `low` to `high`, even within `width` of `centre` and ever wider beyond.

    `is_cut` says of each end whether it is an artificial cut-off, past which the variable goes on
    to the `ends` of its range. If there is an `origin`, the other numbers are logarithms of the
    distance above it.
    """

    low: float
    high: float
    centre: float
    width: float
    is_cut: tuple[bool, bool]
    ends: Range
    origin: float | None = None
    count: int = NODES
    growth: float = 0.1  # the power of the factor on its nodes by which its span grows with them

    def place(self, value: float) -> float:
        """The grid coordinate of a value: itself, or the log of its distance above `origin`."""
        if self.origin is None:
            return value
        return math.log(value - self.origin) if value > self.origin else -math.inf

    def ending_at(self, side: int, place: float, is_cut: bool = False) -> Self:
        if side == 0:
            return replace(self, low=place, is_cut=(is_cut, self.is_cut[1]))
        return replace(self, high=place, is_cut=(self.is_cut[0], is_cut))

    def cut_at(self, side: int, place: float) -> Self:
        """The axis with an end moved to `place`, or as far as the variable's range lets it."""
        limit = self.place(self.ends[side].place)
        place = (max, min)[side](place, limit)
        if place == limit and self.ends[side].kind == "cliff":
            raise NotApplicableError(NEAR_A_CLIFF)
        if self.origin is not None:
            place = float(np.clip(place, self.centre - _DEEPEST, self.centre + _DEEPEST))
        return self.ending_at(side, place, is_cut=place != limit)

    def within(self, ends: Range) -> Self:
        """The axis for another range. An end that was at a wall moves with the wall."""
        axis = replace(self, ends=ends)
        for side, place in enumerate((self.low, self.high)):
            axis = axis.cut_at(side, place if self.is_cut[side] else axis.place(ends[side].place))
        return axis

    def widened(self, side: int, factor: float) -> Self:
        """The axis with a cut end `factor` times as many nodes from the centre."""
        if not self.is_cut[side]:
            return self
        span = math.asinh(((self.low, self.high)[side] - self.centre) / self.width)
        return self.cut_at(side, self.centre + self.width * math.sinh(factor * span))

    def refined(self, factor: float) -> Self:
        """The axis with more nodes. It also grows, so that a dependence on its length shows."""
        # A slow mode may grow as a power of the distance from an origin, and needs more room.
        wider = self.widened(0, factor ** (self.growth if self.origin is None else 0.25))
        return replace(wider.widened(1, factor**self.growth), count=round(self.count * factor))

    @cached_property
    def places(self) -> Array:
        first, last = np.arcsinh((np.array([self.low, self.high]) - self.centre) / self.width)
        found = self.centre + self.width * np.sinh(np.linspace(first, last, self.count))
        found[[0, -1]] = self.low, self.high
        return found

    @cached_property
    def nodes(self) -> Array:
        return self.places if self.origin is None else self.origin + np.exp(self.places)

    @cached_property
    def edges(self) -> Array:
        """The borders of the cells that the nodes stand for."""
        padded = np.pad(self.nodes, 1, "edge")
        return (padded[1:] + padded[:-1]) / 2

    @cached_property
    def widths(self) -> Array:
        """The length that each node stands for: its mass under a diffusion with no drift."""
        columns, second = self.stencil.columns, self.stencil.second
        starts = columns.shape[1] * np.arange(self.count + 1)
        matrix = sparse.csr_array((second.ravel(), columns.ravel(), starts)).T.tocsc()
        found = np.append(1.0, spsolve(matrix[1:, 1:], -matrix[1:, [0]].toarray()))
        found *= (self.high - self.low) / found.sum()
        return found if self.origin is None else found * np.exp(self.places)

    @cached_property
    def stencil(self) -> Stencil:
        rows, places = np.arange(self.count), self.places
        columns = np.clip(rows[:, None] + OFFSETS, 0, self.count - 1)
        offsets, half = places[columns] - places[:, None], np.minimum(rows, rows[::-1])
        found = Stencil.of(columns, offsets, np.minimum(half, HALF_WIDTH), np.gradient(places))
        for row, inwards, is_cut in zip((0, -1), (1, -1), self.is_cut, strict=True):
            near = HALF_WIDTH + inwards * np.arange(2 if is_cut else 3)
            gaps = offsets[row, near]
            found.inward[row, near] = _weights(gaps[None], 1)[0]
            # With no slope at the end, (u - u_0)/gap^2 is a straight line, from half the curvature.
            shares = 2 * (_weights(gaps[None, 1:], 0)[0] / gaps[1:] ** 2)
            found.second[row, near] = -shares.sum(), *shares
        return found

    def interpolation(self, values: Array) -> tuple[Indices, Array]:
        """The nodes about each value and their weights. A value beyond an end counts as on it."""
        values = np.clip(values, self.nodes[0], self.nodes[-1])
        places = values if self.origin is None else np.log(values - self.origin)
        below = np.clip(self.places.searchsorted(places, "right") - 1, 0, self.count - 2)[..., None]
        half = np.minimum(below + 1, self.count - 1 - below)
        columns = np.clip(below + _AROUND, 0, self.count - 1)
        is_used = np.abs(_AROUND - 0.5) < half
        return columns, _lagrange(self.places[columns] - places[..., None], is_used)


@dataclass(frozen=True)
class Circle:
    """Even nodes from `low`, for a variable that has this `period`."""

    low: float = -math.pi
    period: float = 2 * math.pi
    count: int = 32

    def refined(self, factor: float) -> Self:
        return replace(self, count=4 * round(self.count * factor / 4))

    @cached_property
    def nodes(self) -> Array:
        return self.low + self.period / self.count * np.arange(self.count)

    @cached_property
    def edges(self) -> Array:
        return self.low + self.period / self.count * (np.arange(self.count + 1) - 0.5)

    @property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def stencil(self) -> Stencil:
        columns = (np.arange(self.count)[:, None] + OFFSETS) % self.count
        spacing = np.full(self.count, self.period / self.count)
        half = np.full(self.count, HALF_WIDTH)
        return Stencil.of(columns, np.outer(spacing, OFFSETS), half, spacing)

    def interpolation(self, values: Array) -> tuple[Indices, Array]:
        places = (values[..., None] - self.low) * self.count / self.period
        columns = np.floor(places) + _AROUND
        weights = _lagrange(columns - places, np.ones(columns.shape, bool))
        return (columns % self.count).astype(np.intp), weights


@dataclass(frozen=True)
class Levels:
    """The `values` that a variable jumps between. Beyond an end that `is_cut` there are more."""

    values: tuple[float, ...]
    is_cut: tuple[bool, bool] = (False, False)
    period: float = 0.0  # of an angle, or of a position in a box

    @property
    def count(self) -> int:
        return len(self.values)

    def refined(self, factor: float) -> Self:
        return self

    @cached_property
    def nodes(self) -> Array:
        return np.array(self.values)

    @property
    def widths(self) -> Array:
        return np.ones(self.count)

    def interpolation(self, values: Array) -> tuple[Indices, Array]:
        values = in_one_turn(values, self.period)
        nearest = ((self.nodes[1:] + self.nodes[:-1]) / 2).searchsorted(values)[..., None]
        return nearest, np.ones(nearest.shape)


def in_one_turn(values: Array, period: float) -> Array:
    """Angles from -pi up to pi, or positions from 0 up to their period. A period of 0 is none."""
    if not period:
        return values
    half = 0.5 * (period == 2 * np.pi)
    return np.asarray(period * (np.round(values / period + half, 11) % 1 - half))


Axis = Interval | Circle | Levels
