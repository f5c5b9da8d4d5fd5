"""Positions such as (0, 0) and (-1, -1), which a tracker writes for a fish that it did not see."""

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.words import counted

_USUAL = (0.0, -1.0)
_JUMP = 3.0  # times the 90th percentile of the other steps
_OTHERS_TRIED = 3


def _candidates(plane: Array) -> list[float]:
    """The values that x and y share: the usual ones, and those that are most often repeated."""
    counts = pd.Series(plane[(plane == plane[..., :1]).all(axis=2), 0]).value_counts()
    repeated = counts.index[counts > 1][:_OTHERS_TRIED]
    return list(dict.fromkeys([*(each for each in _USUAL if each in counts), *repeated]))


def _is_placeholder(plane: Array, value: float, there: np.ndarray, has_steps: bool) -> bool:
    """A fish swims to a real position, but it jumps to a placeholder."""
    steps = np.linalg.norm(np.diff(plane, axis=0), axis=2)
    is_step = np.isfinite(steps) & has_steps
    to_or_from = steps[is_step & (there[1:] != there[:-1])]
    others = steps[is_step & ~there[1:] & ~there[:-1] & (steps > 0)]
    if len(to_or_from) and len(others):
        return bool(np.median(to_or_from) > _JUMP * np.quantile(others, 0.9))
    # A fish that is never anywhere else is taken for absent, if no other comes near.
    rest = plane[~there]
    rest = rest[np.isfinite(rest).all(axis=1)]
    is_typical = value in _USUAL or abs(value) >= 999
    return is_typical and len(rest) > 0 and bool(value < rest.min() or value > rest.max())


def without_placeholders(position: Array, has_identities: bool, reading: Reading) -> Array:
    """Only x and y are looked at, since a z of 0 is ordinary."""
    position = position.copy()
    plane = position[..., :2]
    if reading.missing is not None:
        there = (plane == reading.missing).any(axis=2)
        if there.any():
            reading.drop(f"{counted(there.sum(), 'position')} with the value {reading.missing:g}")
        position[there] = np.nan
        return position
    for value in _candidates(plane):
        there = (plane == value).all(axis=2)
        spot = f"({', '.join([f'{value:g}'] * plane.shape[2])})"
        count = counted(there.sum(), "position")
        if _is_placeholder(plane, value, there, has_identities):
            position[there] = np.nan
            reading.drop(f"{count} at {spot}")
            reading.doubt(
                f"{spot} is taken to mean that a fish was not seen, which makes gaps of {count}: "
                "--missing none keeps them"
            )
        elif value in _USUAL and there[1:].sum() > max(2, 0.02 * there.size):
            reading.doubt(
                f"{count} are exactly {spot}: if that means not seen, give --missing {value:g}"
            )
    return position
