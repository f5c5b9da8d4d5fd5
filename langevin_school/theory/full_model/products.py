"""The products of a polynomial in position and one in velocity, and which of them are linked.

They are the products of at most a given degree that a rotation about V, or a reflection across it,
leaves unchanged. So both factors have the same angular order m, and in three dimensions they share
the factor cos(m times the angle between the two vectors, seen along V).
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.theory.full_model.polynomials import gaussian_basis, labels

_ROUNDING = 1e-8  # the entries of the position's matrices are 0, or of order 1


class Level(NamedTuple):
    """The products of one degree in the position: each one's two factors, by their index."""

    position: np.ndarray
    velocity: np.ndarray


class Links(NamedTuple):
    """The entries between two levels that are not always zero."""

    shape: tuple[int, int]
    place: np.ndarray  # in the block, as a flat index
    velocity: np.ndarray  # the entry of the velocity's matrices, as a flat index
    is_across: np.ndarray
    product: Array  # the entries of the position's matrices, times the angular factor
    slope: Array

    def matrix(self, values: Array) -> Array:
        block = np.zeros(self.shape)
        block.reshape(-1)[self.place] = values
        return block


class Products(NamedTuple):
    """The constant is left out, since its mean is always 1."""

    levels: list[Level]
    above: list[Links]
    below: list[Links]
    to_the_constant: Links  # from the first level in z; no other is linked to it
    whole: Level  # all the levels in a row


def _links(dim: int, most: int, rows: Level, columns: Level) -> Links:
    position, order = gaussian_basis(dim, most), labels(dim, most).order
    is_linked = np.abs(position.product) > _ROUNDING
    i, j = np.nonzero(is_linked[np.ix_(rows.position, columns.position)])
    a, b = rows.position[i], columns.position[j]
    is_across = order[a] != order[b]
    # Across V, the mean of the cosine times the two normalised angular factors.
    cosine = np.where(np.minimum(order[a], order[b]) == 0, 1 / np.sqrt(max(dim - 1, 1)), 0.5)
    factor = np.where(is_across, cosine, 1.0)
    slope = np.where(np.abs(position.slope[a, b]) > _ROUNDING, position.slope[a, b], 0.0)
    return Links(
        (len(rows.position), len(columns.position)),
        i * len(columns.position) + j,
        rows.velocity[i] * len(order) + columns.velocity[j],
        is_across,
        factor * position.product[a, b],
        factor * slope,
    )


@cache
def products(dim: int, most: int, degree: int) -> Products:
    """Those up to `degree`, with factors from the bases of the degree `most`."""
    order, own = labels(dim, most)
    is_kept = (order[:, None] == order) & (own[:, None] + own <= degree)
    is_kept[0, 0] = False
    levels = [Level(*np.nonzero(is_kept & (own[:, None] == k))) for k in range(degree + 1)]
    return Products(
        levels,
        [_links(dim, most, low, high) for low, high in pairwise(levels)],
        [_links(dim, most, high, low) for low, high in pairwise(levels)],
        _links(dim, most, levels[1], Level(*np.zeros((2, 1), int))),
        Level(*map(np.concatenate, zip(*levels, strict=True))),
    )
