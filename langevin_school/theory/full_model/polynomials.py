"""Orthonormal polynomials of a vector, under a weight that is symmetric about the first axis.

A vector has the component x along that axis and the length r across it. A function of the basis is
r^m times a polynomial in x and r^2, times an angular factor of order m. The angular factors are
left to whoever pairs two vectors: in three dimensions m is any whole number, in two it is 0 or 1
(even or odd), and in one it is 0.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import roots_genlaguerre, roots_hermitenorm

from langevin_school.core.arrays import Array


class Nodes(NamedTuple):
    """A quadrature rule for means under a weight."""

    along: Array
    across: Array
    weight: Array


class Labels(NamedTuple):
    """The angular order and the whole degree of each function of a basis."""

    order: np.ndarray
    degree: np.ndarray


def _orders(dim: int, most: int) -> range:
    return range({1: 0, 2: 1, 3: most // 2}[dim] + 1)


def _new_at(degree: int, dim: int) -> int:
    """How many of the products x^a r^(2b) have this degree."""
    return 1 if dim == 1 else degree // 2 + 1


@cache
def labels(dim: int, most: int) -> Labels:
    """Of the functions that can be one factor of a product whose degree is at most `most`.

    The other factor has the same order m, and so a degree of at least m.
    """
    pairs = [
        (m, m + k)
        for m in _orders(dim, most)
        for k in range(most - 2 * m + 1)
        for _ in range(_new_at(k, dim))
    ]
    return Labels(*np.array(pairs).T)


def _orthonormalise(new: Array, earlier: Array) -> Array:
    """In place, against the earlier functions and one another. Returns the length left of each."""
    new -= (new[0] @ earlier[0].T) @ earlier
    overlaps = np.linalg.cholesky(new[0] @ new[0].T)
    new[:] = np.linalg.inv(overlaps) @ new
    return np.diagonal(overlaps)


def _orthonormal(nodes: Nodes, dim: int, order: int, most: int) -> Array:
    """The functions of one order at the nodes, each times the root of the node's weight.

    The result is on (which, function, node), where `which` lists the value, and the slopes of the
    polynomial part in x and in r^2. Each degree is made from those before it (Arnoldi's method),
    since plain powers would be too nearly parallel.
    """
    starts = np.cumsum([0, *(_new_at(k, dim) for k in range(most + 1))])
    table = np.zeros((3, starts[-1], len(nodes.weight)))
    first = np.sqrt(nodes.weight) * nodes.across**order
    table[0, 0] = first / np.linalg.norm(first)
    for k in range(1, most + 1):
        begin, end = starts[k], starts[k + 1]
        new, last = table[:, begin:end], table[:, starts[k - 1] : begin]
        count = last.shape[1]
        new[:, :count] = last * nodes.along
        new[1, :count] += last[0]
        if count < end - begin:  # an even degree also has a pure power of r^2
            pure = table[:, starts[k - 1] - 1]
            new[:, -1] = pure * nodes.across**2
            new[2, -1] += pure[0]
        lengths = np.linalg.norm(new[0], axis=1)
        # Where most of a function cancels, a second pass removes the rounding of the first.
        if np.min(_orthonormalise(new, table[:, :begin]) / lengths) < 0.1:
            _orthonormalise(new, table[:, :begin])
    return table


@dataclass(frozen=True, eq=False)
class Basis:
    """The functions of `labels(dim, most)`, and the matrices of operators between them.

    Entry [i, j] of a matrix is the mean of function j times the operator applied to function i.
    """

    nodes: Nodes
    dim: int
    most: int

    @cached_property
    def _over_r(self) -> Array:
        return 1 / np.where(self.nodes.across > 0, self.nodes.across, np.inf)

    @cached_property
    def _by_order(self) -> list[tuple[slice, Array, Array, Array]]:
        """Each order's place in the basis, its values, and their slopes in x and in r."""
        order, found = labels(self.dim, self.most).order, []
        for m in _orders(self.dim, self.most):
            value, by_x, by_square = _orthonormal(self.nodes, self.dim, m, self.most - 2 * m)
            by_r = 2 * self.nodes.across * by_square + m * self._over_r * value
            found.append((slice(*np.searchsorted(order, [m, m + 1])), value, by_x, by_r))
        return found

    def _zeros(self) -> Array:
        return np.zeros(2 * labels(self.dim, self.most).order.shape)

    @cached_property
    def product(self) -> Array:
        """Multiplying by x, between equal orders, and by r, between neighbouring ones."""
        matrix = self._zeros()
        for place, value, _, _ in self._by_order:
            matrix[place, place] = (value * self.nodes.along) @ value.T
        for (lower, value, _, _), (upper, next_value, _, _) in pairwise(self._by_order):
            matrix[lower, upper] = (value * self.nodes.across) @ next_value.T
            matrix[upper, lower] = matrix[lower, upper].T
        return matrix

    @cached_property
    def slope(self) -> Array:
        """The gradient: along x between equal orders, and across it between neighbouring ones."""
        matrix = self._zeros()
        for place, value, by_x, _ in self._by_order:
            matrix[place, place] = by_x @ value.T
        for m, (low, high) in enumerate(pairwise(self._by_order)):
            (lower, value, _, by_r), (upper, next_value, _, next_by_r) = low, high
            matrix[lower, upper] = (by_r - m * self._over_r * value) @ next_value.T
            turning = (m + self.dim - 2) * self._over_r
            matrix[upper, lower] = (next_by_r + turning * next_value) @ value.T
        return matrix

    def along(self, matrix: Array) -> Array:
        """The part of `product` or of `slope` that is along the axis."""
        order = labels(self.dim, self.most).order
        return matrix * (order[:, None] == order)

    def generator(self, diffusion: float, along: Array, across: Array) -> Array:
        """Of the diffusion that leaves the weight unchanged, plus a drift with these components."""
        matrix = self._zeros()
        for m, (place, value, by_x, by_r) in enumerate(self._by_order):
            turning = value * self._over_r
            gradients = by_x @ by_x.T + by_r @ by_r.T + m * (m + self.dim - 3) * turning @ turning.T
            matrix[place, place] = (by_x * along + by_r * across) @ value.T - diffusion * gradients
        return matrix

    def coefficients(self, values: Array) -> Array:
        """Of a function of x and r with these values at the nodes."""
        place, value, _, _ = self._by_order[0]
        found = np.zeros(len(labels(self.dim, self.most).order))
        found[place] = value @ (np.sqrt(self.nodes.weight) * values)
        return found


@cache
def gaussian_basis(dim: int, most: int) -> Basis:
    """Under the standard normal weight: Hermite's polynomials along, and Laguerre's across."""
    along, weight = roots_hermitenorm(most + 2)
    across = np.zeros_like(along)
    if dim > 1:
        halves, shares = roots_genlaguerre(most + 2, (dim - 3) / 2)
        across, weight = np.tile(np.sqrt(2 * halves), len(along)), np.outer(weight, shares).ravel()
        along = np.repeat(along, len(halves))
    return Basis(Nodes(along, across, weight / weight.sum()), dim, most)
