"""Forces between all pairs that fade with distance, and can be cut off in a large school."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from langevin_school.equations.terms import Term

_NEGLIGIBLE = 1e-3  # the share of a force, summed over space, that may be left beyond the cutoff


def cutoff_distance(terms: Sequence[Term], spacing: float, farthest: float, dim: int) -> float:
    """A distance beyond which the forces between fish hardly matter; infinity if there is none.

    They are weighed from the usual `spacing` of the fish out to the `farthest` pair. The distance
    moves in coarse steps, so that one search for neighbours serves many values.
    """
    r, found = np.linspace(spacing, farthest, 2000), 0.0
    for term in (each for each in terms if each.is_pairwise):
        assert term.law
        size = np.abs(term.law(r=r, ahead=np.array([[-1.0], [0.0], [1.0]]))).max(axis=0)
        beyond = np.cumsum((size * r ** (dim - 1))[::-1])[::-1]
        if term.neighbourhood.is_local or not np.isfinite(beyond[0]):
            return math.inf
        found = max(found, r[beyond >= _NEGLIGIBLE * beyond[0]].max())
    if not 0 < found < farthest / 2:
        return math.inf
    return float(farthest * 1.25 ** math.ceil(math.log(found / farthest, 1.25)))


def cut_off(reach: float, terms: Sequence[Term]) -> list[Term]:
    """Copy the terms, with the forces between fish cut off at the distance `reach`."""
    if reach == math.inf:
        return list(terms)
    return [
        replace(each, neighbourhood=replace(each.neighbourhood, reach=reach))
        if each.is_pairwise
        else each
        for each in terms
    ]
