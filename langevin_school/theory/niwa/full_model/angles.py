"""The angular factors that pair a polynomial in a fish's position with one in its velocity.

A channel is a pair of angular orders, the position's and the velocity's, with the one normalised
function of the two directions that goes with it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import gammaln, lpmv

from langevin_school.core.arrays import Array
from langevin_school.theory.niwa.full_model.polynomials import Shape, orders

_ROUNDING = 1e-9  # the means here are 0, or far larger


class Channels(NamedTuple):
    """A set of channels, and the matrix that couples them.

    `cosine[i, j]` is the mean of factors i and j times the cosine between the two vectors. About an
    axis, its diagonal is 1, and stands for the two vectors' components along that axis.
    """

    pairs: np.ndarray  # the angular orders, with shape (channel, 2): position, then velocity
    cosine: Array


@cache
def about_the_axis(shape: Shape, max_degree: int) -> Channels:
    """The channels that a rotation about V, or a reflection across it, leaves unchanged.

    In three dimensions the factor is cos(m times the angle between the vectors, seen along V).
    """
    order = np.array(orders(shape, max_degree))
    beside = np.where(order[:-1] == 0, 1 / np.sqrt(shape.across or 1), 0.5)
    cosine = np.eye(len(order)) + np.diag(beside, 1) + np.diag(beside, -1)
    return Channels(np.column_stack([order, order]), cosine)


class _Directions(NamedTuple):
    """A quadrature rule over two directions. Its arrays broadcast together."""

    position: Array  # each direction's angle from the first axis
    velocity: Array
    between: Array  # in three dimensions, the angle between them when seen along that axis
    weight: Array

    @property
    def cosine(self) -> Array:
        sines = np.sin(self.position) * np.sin(self.velocity) * np.cos(self.between)
        return np.cos(self.position) * np.cos(self.velocity) + sines


@cache
def _directions(dim: int, max_degree: int) -> _Directions:
    count = max_degree // 2 + 4
    between = np.pi * (np.arange(count) + 0.5) / count if dim == 3 else np.zeros(1)
    if dim == 3:
        cosines, weight = np.polynomial.legendre.leggauss(count)
        angle = np.arccos(cosines)
    else:
        angle = np.linspace(0, 2 * np.pi, 2 if dim == 1 else 2 * count, endpoint=False)
        weight = np.ones_like(angle)
    whole = np.outer(weight, weight)[..., None] * np.ones_like(between)
    return _Directions(angle[:, None, None], angle[:, None], between, whole / whole.sum())


def _coupled(a: int, b: int, total: int, grid: _Directions) -> Array:
    """Spherical harmonics of the orders a and b, coupled to this total with none about the axis."""
    m = np.arange(-min(a, b), min(a, b) + 1)
    # The Clebsch-Gordan coefficients are an eigenvector of the squared total angular momentum.
    steps = np.sqrt((a * (a + 1) - m * (m + 1)) * (b * (b + 1) - m * (m + 1)))[:-1]
    coefficients = eigh_tridiagonal(-2.0 * m**2, steps)[1][:, total - abs(a - b)] * (-1.0) ** m
    m = np.abs(m)[:, None]

    def harmonics(order: int, angle: Array) -> Array:
        norm = np.exp((gammaln(order - m + 1) - gammaln(order + m + 1)) / 2)
        return norm * lpmv(m, order, np.cos(angle.ravel()))

    both = harmonics(a, grid.position)[:, :, None] * harmonics(b, grid.velocity)[:, None]
    return np.tensordot(both, coefficients[:, None] * np.cos(m * grid.between), (0, 0))


def _factor(dim: int, a: int, b: int, total: int, grid: _Directions) -> Array | None:
    if dim == 3:
        exists = abs(a - b) <= total <= a + b and (a + b + total) % 2 == 0
        return _coupled(a, b, total, grid) if exists else None
    if abs(a - b) == total:
        return np.cos(a * grid.position - b * grid.velocity)
    return np.cos(a * grid.position + b * grid.velocity) if dim == 2 and a + b == total else None


@cache
def _factors(dim: int, max_degree: int, total: int) -> tuple[np.ndarray, Array]:
    """The pairs, and their factors at the nodes, each times the root of the node's weight."""
    grid, every = _directions(dim, max_degree), orders(Shape(False, dim), max_degree)
    found = {
        (a, b): (factor * np.sqrt(grid.weight)).ravel()
        for a in every
        for b in every
        if a + b <= max_degree and (factor := _factor(dim, a, b, total, grid)) is not None
    }
    values = np.array(list(found.values()))
    return np.array(list(found)), values / np.linalg.norm(values, axis=1, keepdims=True)


def _means(dim: int, max_degree: int, rows: int, columns: int, of: Array) -> Array:
    """The matrix elements of a function of the directions, between two total angular orders."""
    (_, left), (_, right) = _factors(dim, max_degree, rows), _factors(dim, max_degree, columns)
    found = (
        left * np.broadcast_to(of, _directions(dim, max_degree).weight.shape).ravel()
    ) @ right.T
    return np.where(np.abs(found) > _ROUNDING, found, 0.0)


@cache
def of_total(dim: int, max_degree: int, total: int) -> Channels:
    """The channels that rotate as a scalar (`total` 0), a vector (1) or a tensor (2)."""
    cosine = _means(dim, max_degree, total, total, _directions(dim, max_degree).cosine)
    return Channels(_factors(dim, max_degree, total)[0], cosine)


@cache
def along_the_axis(dim: int, max_degree: int, rows: int, columns: int, which: int) -> Array:
    """The mean cosine of position (0) or velocity (1) with the first axis, between total orders.

    It links a row's channel to the column's whose order, in that vector, is one lower or one
    higher. The result's axes are (lower or higher, the row's order in position, that in velocity).
    """
    means = _means(dim, max_degree, rows, columns, np.cos(_directions(dim, max_degree)[which]))
    left, right = (_factors(dim, max_degree, total)[0] for total in (rows, columns))
    i, j = np.nonzero(means)
    found = np.zeros((2, max_degree + 1, max_degree + 1))
    found[(right[j, which] > left[i, which]).astype(int), left[i, 0], left[i, 1]] = means[i, j]
    return found
