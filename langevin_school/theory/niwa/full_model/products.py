"""The products of a polynomial in position and one in velocity, and which of them are linked."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.theory.niwa.full_model import angles
from langevin_school.theory.niwa.full_model.polynomials import Basis, Shape, gaussian_basis, labels

_ROUNDING = 1e-7  # the entries of the position's matrices are 0, or of order 1


class Level(NamedTuple):
    """A set of products, as the indices of each one's two factors and of its channel."""

    position: np.ndarray
    velocity: np.ndarray
    channel: np.ndarray


class Links(NamedTuple):
    """The matrix entries between two levels that are not always zero."""

    shape: tuple[int, int]
    entry: np.ndarray  # of the block, as a flat index
    velocity: np.ndarray  # the entry of the velocity's matrices, likewise
    is_across: np.ndarray
    product: Array  # the entries of the position's matrices, times the angular mean
    slope: Array

    def matrix(self, values: Array) -> Array:
        block = np.zeros(self.shape)
        block.reshape(-1)[self.entry] = values
        return block


class Products(NamedTuple):
    """The products in levels, by degree in the position. The constant, of mean 1, is left out."""

    levels: list[Level]
    above: list[Links]
    below: list[Links]
    to_the_constant: Links  # from the level of degree 1; no other is linked to it
    whole: Level  # all the levels in a row


def _links(position: Basis, cosine: Array, rows: Level, columns: Level) -> Links:
    order = labels(position.shape, position.max_degree).order
    angular = cosine[np.ix_(rows.channel, columns.channel)]
    is_linked = np.abs(position.product[np.ix_(rows.position, columns.position)]) > _ROUNDING
    i, j = np.nonzero(is_linked & (angular != 0))
    a, b = rows.position[i], columns.position[j]
    slope = np.where(np.abs(position.slope[a, b]) > _ROUNDING, position.slope[a, b], 0.0)
    return Links(
        (len(rows.position), len(columns.position)),
        i * len(columns.position) + j,
        rows.velocity[i] * len(order) + columns.velocity[j],
        order[a] != order[b],
        angular[i, j] * position.product[a, b],
        angular[i, j] * slope,
    )


@cache
def products(shape: Shape, max_degree: int, degree: int, total: int = 0) -> Products:
    """The products up to `degree`, with factors from the bases of `max_degree`.

    Without an axis they are those of one `total` angular order.
    """
    pairs, cosine = (
        angles.about_the_axis(shape, max_degree)
        if shape.has_axis
        else angles.of_total(shape.across, max_degree, total)
    )
    order, own = labels(shape, max_degree)
    channel_of = np.full((order.max() + 1,) * 2, -1)
    channel_of[tuple(pairs.T)] = np.arange(len(pairs))
    channel = channel_of[np.ix_(order, order)]
    is_kept = (channel >= 0) & (own[:, None] + own <= degree)
    is_kept[0, 0] = False
    factors = (np.nonzero(is_kept & (own[:, None] == k)) for k in range(degree + 1))
    levels = [Level(z, u, channel[z, u]) for z, u in factors]
    position = gaussian_basis(shape, max_degree)
    return Products(
        levels,
        [_links(position, cosine, low, high) for low, high in pairwise(levels)],
        [_links(position, cosine, high, low) for low, high in pairwise(levels)],
        _links(position, cosine, levels[1], Level(*np.zeros((3, 1), int))),
        Level(*map(np.concatenate, zip(*levels, strict=True))),
    )
