"""A grid over one or two variables, and the finite differences of a generator on it.

What is discretised is the generator L = a . grad + D : grad grad, the adjoint of the Fokker-Planck
operator. A reflecting wall is then a zero normal slope, whatever the correlation of the noises, and
the nodes' masses are the weights of a rule of quadrature. The differences are of eighth order, with
just enough upwinding to be exact for the exponential in which drift and diffusion balance
(exponential fitting). For a variable with no noise of its own, they are the stable differences of
seventh order.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.solver.axis import (
    HALF_WIDTH,
    Axis,
    Circle,
    Indices,
    Interval,
    Levels,
    Stencil,
)

_NEAR = slice(HALF_WIDTH - 2, HALF_WIDTH + 3)
_AT_ONCE = 1e8  # times the rate of any motion: that of an event which cannot wait


@dataclass(frozen=True)
class Grid:
    """The nodes of some `axes`, once for each class of particles. The last axis runs fastest.

    A class is a species, or a value of the drawn constants. No particle changes its class.
    """

    axes: tuple[Axis, ...]
    classes: int = 1

    def refined(self, factor: float) -> "Grid":
        return replace(self, axes=tuple(axis.refined(factor) for axis in self.axes))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return (self.classes, *(axis.count for axis in self.axes))

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def _indices(self) -> Indices:
        return np.indices(self.shape).reshape(len(self.shape), -1)

    @property
    def kind(self) -> Indices:
        """The class of each node."""
        return np.asarray(self._indices[0])

    @property
    def index(self) -> Indices:
        """Each node's place along each axis, on (axis, node)."""
        return self._indices[1:]

    @cached_property
    def y(self) -> Array:
        """The variables, on (variable, node)."""
        return np.array([axis.nodes[k] for axis, k in zip(self.axes, self.index, strict=True)])

    @property
    def smooth_coordinates(self) -> Array:
        """The variables on (coordinate, node), with a cosine and a sine for each periodic one."""
        found = []
        for axis, y in zip(self.axes, self.y, strict=True):
            angle = 2 * np.pi * y / axis.period if isinstance(axis, Circle) else None
            found += [y] if angle is None else [np.cos(angle), np.sin(angle)]
        return np.array(found)

    def stride(self, k: int) -> int:
        return math.prod(self.shape[k + 2 :])

    def is_at(self, k: int, side: int) -> NDArray[np.bool_]:
        return np.asarray(self.index[k] == (0, self.axes[k].count - 1)[side])

    def marginal(self, masses: Array, k: int) -> Array:
        """The masses at each node of one axis."""
        return np.asarray(np.bincount(self.index[k], masses), float)

    @cached_property
    def widths(self) -> Array:
        """The length or the area that each node of one class stands for."""
        return np.ravel(reduce(np.multiply.outer, (axis.widths for axis in self.axes)))

    def alone(self, k: int) -> "Grid":
        """The grid of one axis."""
        return Grid((self.axes[k],))

    def power(self, k: int, power: int) -> Array:
        """The values whose mean is that of a variable or its square. An angle is from -pi to pi."""
        axis, y = self.axes[k], self.y[k]
        if not isinstance(axis, Circle):
            return np.asarray(y**power)
        # The sawtooth jumps at an end, but only the harmonics that the grid holds have any mean.
        middle, unit = axis.low + axis.period / 2, axis.period / (2 * np.pi)
        harmonics = np.arange(1, axis.count // 2)
        phases, signs = np.outer((y - middle) / unit, harmonics), (-1.0) ** harmonics
        first = -2 * unit * np.sin(phases) @ (signs / harmonics)
        second = unit**2 * (np.pi**2 / 3 + 4 * np.cos(phases) @ (signs / harmonics**2))
        return np.asarray(middle + first if power == 1 else middle**2 + 2 * middle * first + second)

    def places_to_show(self, masses: Array) -> list[Array]:
        """Even values of each variable, over all but the far tails of these masses."""
        found, count = [], 401 if len(self.axes) == 1 else 121
        for k, axis in enumerate(self.axes):
            if isinstance(axis, Circle):
                found.append(np.linspace(axis.low, axis.low + axis.period, count))
                continue
            rows = np.abs([self.marginal(each, k) for each in masses.reshape(-1, self.size)])
            shares = np.cumsum(rows, axis=1) / rows.sum(axis=1, keepdims=True)
            first, last = (shares > 1e-5).argmax(1).min(), (shares > 1 - 1e-5).argmax(1).max()
            nodes = axis.nodes[max(first - 1, 0) : last + 2]
            found.append(
                nodes if isinstance(axis, Levels) else np.linspace(nodes[0], nodes[-1], count)
            )
        return found

    def density(self, masses: Array, places: Sequence[Array]) -> Array:
        """The density of all the classes together, on the grid of these places.

        Along a variable that has levels it is a probability. A ripple below 0 is cut off.
        """
        at_nodes = masses.reshape(self.classes, -1).sum(axis=0) / self.widths
        points = np.meshgrid(*places, indexing="ij")
        columns, weights = self.interpolation(range(len(points)), points)
        return np.maximum((at_nodes[columns] * weights).sum(axis=-1), 0)

    def interpolation(self, axes: Sequence[int], values: Sequence[Array]) -> tuple[Indices, Array]:
        """The nodes about some points, and their weights, on (..., node).

        The points have `values` along these `axes`, and are at the first node of any other.
        """
        columns: Indices = np.zeros(1, np.intp)
        weights: Array = np.ones(1)
        for k, along in zip(axes, np.broadcast_arrays(*values), strict=True):
            own, shares = self.axes[k].interpolation(along)
            columns = columns[..., None] + self.stride(k) * own[..., None, :]
            weights = weights[..., None] * shares[..., None, :]
            columns, weights = columns.reshape(*along.shape, -1), weights.reshape(*along.shape, -1)
        return columns, weights

    def deposit(self, points: Array, masses: Array, kinds: Indices | int = 0) -> Array:
        """Masses at the nodes that have the same moments as these at `points` of some classes."""
        columns, weights = self.interpolation(range(len(self.axes)), list(points))
        columns = columns + np.reshape(kinds, (-1, 1)) * (self.size // self.classes)
        found = np.bincount(columns.ravel(), (weights * masses[:, None]).ravel(), self.size)
        return np.asarray(found, float)

    @cached_property
    def _stencils(self) -> dict[int, Stencil]:
        """The stencil of each axis that has one, at every node of the grid."""
        found, nodes = {}, np.arange(self.size)
        for k, axis in enumerate(self.axes):
            if not isinstance(axis, Levels):
                own = Stencil(*(each[self.index[k]] for each in axis.stencil))
                steps = (own.columns - self.index[k][:, None]) * self.stride(k)
                found[k] = own._replace(columns=nodes[:, None] + steps)
        return found

    def _in_places(self, drift: Array, diffusion: Array) -> tuple[Array, Array]:
        """The coefficients in the grid's own coordinates, by Ito's rule for a logarithm."""
        for k, axis in enumerate(self.axes):
            if isinstance(axis, Interval) and axis.origin is not None:
                distance, drift, diffusion = self.y[k] - axis.origin, drift.copy(), diffusion.copy()
                drift[k] = drift[k] / distance - diffusion[k, k] / distance**2
                diffusion[k] /= distance
                diffusion[:, k] /= distance
        if not (np.isfinite(drift).all() and np.isfinite(diffusion).all()):
            raise NotApplicableError("on a grid the formulas must be finite up to each wall")
        return drift, diffusion

    def _along(self, k: int, drift: Array, diffusion: Array) -> Array:
        """The weights of the drift and the diffusion along one axis."""
        axis, stencil = self.axes[k], self._stencils[k]
        assert not isinstance(axis, Levels)
        carried = np.abs(drift) * stencil.spacing
        peclet = carried / (diffusion + 1e-30 * carried + 1e-300)
        upwind = np.abs(drift) * axis.stencil.upwind_share(peclet, self.index[k])
        weights = drift[:, None] * stencil.first + diffusion[:, None] * stencil.second
        weights += upwind[:, None] * stencil.damping
        for side, inwards in enumerate((1, -1) * isinstance(axis, Interval)):
            assert isinstance(axis, Interval)
            # A wall where the noise vanishes imposes nothing.
            is_free = axis.is_cut[side] | (diffusion <= 1e-12 * diffusion.max())
            rows = np.flatnonzero(self.is_at(k, side) & is_free & (inwards * drift > 0))
            weights[rows] += drift[rows, None] * stencil.inward[rows]
        return weights

    def matrix(self, drift: Array, diffusion: Array) -> sparse.csr_array:
        """The generator of a drift on (variable, node), and a diffusion with one more such axis."""
        drift, diffusion = self._in_places(drift, diffusion)
        parts: list[tuple[Any, Array]] = [(np.arange(self.size)[:, None], np.zeros((self.size, 1)))]
        for k, stencil in self._stencils.items():
            parts.append((stencil.columns, self._along(k, drift[k], diffusion[k, k])))
        if len(self._stencils) == 2 and diffusion[0, 1].any():
            one, two = self._stencils.values()
            columns = (
                one.columns[:, _NEAR, None] + two.columns[:, None, _NEAR] - parts[0][0][:, None]
            )
            mixed = one.short[:, _NEAR, None] * two.short[:, None, _NEAR]
            parts.append((columns, 2 * diffusion[0, 1][:, None, None] * mixed))
        columns, weights = (
            np.hstack([part[k].reshape(self.size, -1) for part in parts]) for k in (0, 1)
        )
        starts = columns.shape[1] * np.arange(self.size + 1)
        return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (self.size,) * 2)

    def slope(self, values: Array, k: int) -> Array:
        """The derivative along one variable of functions on (node, function)."""
        stencil, axis = self._stencils[k], self.axes[k]
        found = np.einsum("ij,ijk->ik", stencil.first, values[stencil.columns])
        if isinstance(axis, Interval) and axis.origin is not None:
            found /= (self.y[k] - axis.origin)[:, None]
        return np.asarray(found)

    def along(self, values: Array, velocity: Array) -> Array:
        """The change of functions on (node, function) along a velocity on (variable, node)."""
        return np.sum(
            [velocity[k, :, None] * self.slope(values, k) for k in self._stencils], axis=0
        )

    def carried(self, masses: Array, velocity: Array) -> Array:
        """The rate at which a velocity changes the masses, which is the adjoint of `along`."""
        flows = (
            np.bincount(
                k.columns.ravel(), (k.first.T * masses * velocity[axis]).T.ravel(), self.size
            )
            for axis, k in self._stencils.items()
        )
        return np.asarray(np.sum(list(flows), axis=0), float)

    def bump(self) -> Array:
        """Smooth masses for one class, over the whole grid but for its cut-off ends."""
        parts = [
            np.hanning(axis.count + 2)[1:-1] ** 2
            if isinstance(axis, Interval) and all(axis.is_cut)
            else np.ones(axis.count)
            for axis in self.axes
        ]
        found = reduce(np.multiply.outer, parts).ravel()
        return np.asarray(found / found.sum())

    def leaving(self, k: int, side: int, drift: Array, diffusion: Array) -> Array:
        """Rates that take a particle at once from each node by which it would pass an end."""
        drift, diffusion = self._in_places(drift, diffusion)
        if k not in self._stencils:
            raise NotApplicableError("a threshold must be on a variable that moves between jumps")
        spacing = self._stencils[k].spacing
        outwards = np.maximum((-1, 1)[side] * drift[k], 0)
        is_noisy = diffusion[k, k] > 1e-12 * diffusion[k, k].max()
        pace = np.abs(drift[k]) / spacing + diffusion[k, k] / spacing**2
        return np.asarray(_AT_ONCE * pace.max() * self.is_at(k, side) * (is_noisy | (outwards > 0)))
