"""Orthonormal polynomials of a vector, under a weight that is symmetric about an axis or a point.

A vector has the component x along the axis, if there is one, and the length r of its other
components. A function of the basis is r^m times a polynomial in x and r^2, times a harmonic of the
order m in the direction of those components. The harmonics are left to `angles`.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import roots_genlaguerre, roots_hermitenorm

from langevin_school.core.arrays import Array
from langevin_school.kernels.jit import compiled


class Nodes(NamedTuple):
    """A quadrature rule for means under a weight."""

    along: Array
    across: Array
    weight: Array


class Labels(NamedTuple):
    """The angular order and the whole degree of each function of a basis."""

    order: np.ndarray
    degree: np.ndarray


class Shape(NamedTuple):
    """Whether the weight has an axis, and how many dimensions there are beside it."""

    has_axis: bool
    across: int

    @property
    def order_gap(self) -> int:
        """By how much the orders of a product's two factors may differ."""
        return 0 if self.has_axis else 2


def orders(shape: Shape, max_degree: int) -> range:
    """The angular orders of a factor in a product up to `max_degree`. A line has only 0 and 1."""
    return range(1 + (shape.across if shape.across < 2 else (max_degree + shape.order_gap) // 2))


def _counts(shape: Shape, max_degree: int, order: int) -> list[int]:
    """How many of the terms x^a r^(2b) have each degree, as far as a factor of this order needs.

    The other factor has about the same order, and so at least that degree.
    """
    degrees = range(max_degree - order - max(order - shape.order_gap, 0) + 1)
    if not shape.has_axis:
        return [1 - k % 2 for k in degrees]
    return [k // 2 + 1 if shape.across else 1 for k in degrees]


@cache
def labels(shape: Shape, max_degree: int) -> Labels:
    """Label the functions that can be one factor of a product of degree up to `max_degree`."""
    pairs = [
        (m, m + k)
        for m in orders(shape, max_degree)
        for k, count in enumerate(_counts(shape, max_degree, m))
        for _ in range(count)
    ]
    return Labels(*np.array(pairs).T)


@compiled
def _orthonormalise(table: Array, new: int) -> None:
    """Make this function of the table orthogonal to those before it, and of unit length."""
    nodes = table.shape[2]
    for _ in range(3):  # where most of it cancels, another pass removes the rounding of the last
        before = np.sum(table[0, new] ** 2)
        for old in range(new):
            overlap = 0.0
            for node in range(nodes):
                overlap += table[0, new, node] * table[0, old, node]
            if overlap**2 > 1e-30 * before:  # most overlaps vanish, by the recurrence
                for which in range(3):
                    for node in range(nodes):
                        table[which, new, node] -= overlap * table[which, old, node]
        after = np.sum(table[0, new] ** 2)
        if after > 0.01 * before:
            break
    for which in range(3):
        for node in range(nodes):
            table[which, new, node] /= np.sqrt(after)


@compiled
def _orthonormal(first: Array, x: Array, r_sq: Array, starts: np.ndarray) -> Array:
    """The functions of one order at the nodes, each times the root of the node's weight.

    The result has shape (which, function, node). `which` lists the value, and the slopes of the
    polynomial part in x and in r^2. The functions of degree k begin at `starts[k]`. Each is x or
    r^2 times an earlier one (Arnoldi's method), since plain powers would be too nearly parallel.
    """
    table = np.zeros((3, starts[-1], len(first)))
    for node in range(len(first)):
        table[0, 0, node] = first[node]
    _orthonormalise(table, 0)
    for k in range(1, len(starts) - 1):
        for new in range(starts[k], starts[k + 1]):
            old, factor, slope = new - starts[k] + starts[k - 1], x, 1
            if old == starts[k]:  # an even degree has one function more, a pure power of r^2
                old, factor, slope = starts[k - 1] - 1, r_sq, 2
            for node in range(len(first)):
                for which in range(3):
                    table[which, new, node] = factor[node] * table[which, old, node]
                table[slope, new, node] += table[0, old, node]
            _orthonormalise(table, new)
    return table


@dataclass(frozen=True, eq=False)
class Basis:
    """The functions of `labels(shape, max_degree)`, and matrices of operators between them.

    Entry [i, j] of a matrix is the mean of function j times the operator applied to function i.
    """

    nodes: Nodes
    shape: Shape
    max_degree: int

    @cached_property
    def _over_r(self) -> Array:
        return 1 / np.where(self.nodes.across > 0, self.nodes.across, np.inf)

    @cached_property
    def _by_order(self) -> list[tuple[slice, Array, Array, Array]]:
        """Each order's slice of the basis, its values, and their slopes in x and in r."""
        along, across, weight = self.nodes
        unit = np.sqrt(weight @ (along**2 + across**2))  # so that no unit of speed can overflow
        order, found = labels(self.shape, self.max_degree).order, []
        for m in orders(self.shape, self.max_degree):
            starts = np.cumsum([0, *_counts(self.shape, self.max_degree, m)])
            first = np.sqrt(weight) * (across / (across.max() or 1)) ** m
            value, by_x, by_square = _orthonormal(first, along / unit, (across / unit) ** 2, starts)
            by_x, by_square = by_x / unit, by_square / unit**2
            by_r = 2 * self.nodes.across * by_square + m * self._over_r * value
            found.append((slice(*np.searchsorted(order, [m, m + 1])), value, by_x, by_r))
        return found

    def _zeros(self) -> Array:
        return np.zeros(2 * labels(self.shape, self.max_degree).order.shape)

    @cached_property
    def product(self) -> Array:
        """The matrix of multiplication by x (between equal orders) and by r (neighbouring ones)."""
        matrix = self._zeros()
        for rows, value, _, _ in self._by_order:
            matrix[rows, rows] = (value * self.nodes.along) @ value.T
        for (lower, value, _, _), (upper, next_value, _, _) in pairwise(self._by_order):
            matrix[lower, upper] = (value * self.nodes.across) @ next_value.T
            matrix[upper, lower] = matrix[lower, upper].T
        return matrix

    @cached_property
    def slope(self) -> Array:
        """The gradient: along x between equal orders, and across it between neighbouring ones."""
        matrix = self._zeros()
        for rows, value, by_x, _ in self._by_order:
            matrix[rows, rows] = by_x @ value.T
        for m, (low, high) in enumerate(pairwise(self._by_order)):
            (lower, value, _, by_r), (upper, next_value, _, next_by_r) = low, high
            matrix[lower, upper] = (by_r - m * self._over_r * value) @ next_value.T
            turning = (m + self.shape.across - 1) * self._over_r
            matrix[upper, lower] = (next_by_r + turning * next_value) @ value.T
        return matrix

    def along(self, matrix: Array) -> Array:
        """The part of `product` or of `slope` that is along the axis."""
        order = labels(self.shape, self.max_degree).order
        return matrix * (order[:, None] == order)

    def generator(self, diffusion: float, along: Array, across: Array) -> Array:
        """The generator of the diffusion that leaves the weight unchanged, plus this drift."""
        matrix = self._zeros()
        for m, (rows, value, by_x, by_r) in enumerate(self._by_order):
            turning = np.sqrt(m * (m + self.shape.across - 2)) * self._over_r * value
            gradients = by_x @ by_x.T + by_r @ by_r.T + turning @ turning.T
            matrix[rows, rows] = (by_x * along + by_r * across) @ value.T - diffusion * gradients
        return matrix

    def coefficients(self, values: Array, order: int = 0) -> Array:
        """Expand a harmonic of this order, times a function with these values at the nodes."""
        rows, value, _, _ = self._by_order[order]
        found = np.zeros(len(labels(self.shape, self.max_degree).order))
        found[rows] = value @ (np.sqrt(self.nodes.weight) * values)
        return found


@cache
def gaussian_basis(shape: Shape, max_degree: int) -> Basis:
    """The basis for a standard normal weight: Hermite polynomials along, and Laguerre across."""
    absent = np.zeros(1), np.ones(1)
    along, weight = roots_hermitenorm(max_degree + 3) if shape.has_axis else absent
    halves, shares = (
        roots_genlaguerre(max_degree + 3, shape.across / 2 - 1) if shape.across else absent
    )
    whole = np.outer(weight, shares).ravel()
    across = np.tile(np.sqrt(2 * halves), len(along))
    return Basis(
        Nodes(np.repeat(along, len(halves)), across, whole / whole.sum()), shape, max_degree
    )
