"""The products of a polynomial in place and one in velocity, and which of them are linked."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.theory.niwa.full_model import angles
from langevin_school.theory.niwa.full_model.polynomials import Basis, Shape, gaussian_basis, labels

_ROUNDING = 1e-7  # the entries of the place's matrices are 0, or of order 1


class Level(NamedTuple):
    """Some products: each one's two factors and its channel, by their index."""

    place: np.ndarray
    velocity: np.ndarray
    channel: np.ndarray


class Links(NamedTuple):
    """The entries between two levels that are not always zero."""

    shape: tuple[int, int]
    entry: np.ndarray  # of the block, as a flat index
    velocity: np.ndarray  # the entry of the velocity's matrices, likewise
    is_across: np.ndarray
    product: Array  # the entries of the place's matrices, times the angular mean
    slope: Array

    def matrix(self, values: Array) -> Array:
        block = np.zeros(self.shape)
        block.reshape(-1)[self.entry] = values
        return block


class Products(NamedTuple):
    """In levels, by their degree in the place. The constant is left out: its mean is always 1."""

    levels: list[Level]
    above: list[Links]
    below: list[Links]
    to_the_constant: Links  # from the level of degree 1; no other is linked to it
    whole: Level  # all the levels in a row


def _links(place: Basis, cosine: Array, rows: Level, columns: Level) -> Links:
    order = labels(place.shape, place.most).order
    angular = cosine[np.ix_(rows.channel, columns.channel)]
    is_linked = np.abs(place.product[np.ix_(rows.place, columns.place)]) > _ROUNDING
    i, j = np.nonzero(is_linked & (angular != 0))
    a, b = rows.place[i], columns.place[j]
    slope = np.where(np.abs(place.slope[a, b]) > _ROUNDING, place.slope[a, b], 0.0)
    return Links(
        (len(rows.place), len(columns.place)),
        i * len(columns.place) + j,
        rows.velocity[i] * len(order) + columns.velocity[j],
        order[a] != order[b],
        angular[i, j] * place.product[a, b],
        angular[i, j] * slope,
    )


@cache
def products(shape: Shape, most: int, degree: int, total: int = 0) -> Products:
    """Those up to `degree`, with factors from the bases of the degree `most`.

    Without an axis they are those of one `total` angular order.
    """
    pairs, cosine = (
        angles.about_the_axis(shape, most)
        if shape.has_axis
        else angles.of_total(shape.across, most, total)
    )
    order, own = labels(shape, most)
    channel_of = np.full((order.max() + 1,) * 2, -1)
    channel_of[tuple(pairs.T)] = np.arange(len(pairs))
    channel = channel_of[np.ix_(order, order)]
    is_kept = (channel >= 0) & (own[:, None] + own <= degree)
    is_kept[0, 0] = False
    factors = (np.nonzero(is_kept & (own[:, None] == k)) for k in range(degree + 1))
    levels = [Level(z, u, channel[z, u]) for z, u in factors]
    place = gaussian_basis(shape, most)
    return Products(
        levels,
        [_links(place, cosine, low, high) for low, high in pairwise(levels)],
        [_links(place, cosine, high, low) for low, high in pairwise(levels)],
        _links(place, cosine, levels[1], Level(*np.zeros((3, 1), int))),
        Level(*map(np.concatenate, zip(*levels, strict=True))),
    )
