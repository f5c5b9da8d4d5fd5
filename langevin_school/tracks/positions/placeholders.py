"""Positions such as (0, 0) and (-1, -1), which a tracker writes for a fish that it did not see."""

import math

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.tracks.pieces import pieces, pieces_with_next
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.words import counted

_USUAL = (0.0, -1.0)
_JUMP = 3.0  # times the 90th percentile of the other steps
_OTHERS_TRIED = 3
_FEWEST_JUMPS = 8
_SAMPLE = 100_000  # positions, among which the repeated ones are sought
_PIECES_KEPT = 8  # chunks' worth of steps that are kept, to measure an ordinary step


def _candidates(plane: Array) -> list[Array]:
    """The usual placeholders, and the positions that are most often repeated.

    A calibration may have moved a placeholder anywhere.
    """
    rows = plane.reshape(-1, plane.shape[2])
    if len(rows) > _SAMPLE:
        rows = rows[np.random.default_rng(0).integers(len(rows), size=_SAMPLE)]
    counts = pd.DataFrame(rows).value_counts()
    usual = [(value,) * plane.shape[2] for value in _USUAL]
    repeated = counts.index[counts > 1][:_OTHERS_TRIED]
    return list(map(np.array, dict.fromkeys([*usual, *repeated])))


def _is_at(plane: Array, spot: Array) -> np.ndarray:
    """Whether each position on (frame, fish) is exactly at this spot."""
    there = np.empty(plane.shape[:2], bool)
    for piece in pieces(plane):
        there[piece] = (plane[piece] == spot).all(axis=2)
    return there


def _step_lengths(plane: Array, there: np.ndarray) -> tuple[Array, Array]:
    """The lengths of the steps to or from a spot, and of the nonzero steps elsewhere."""
    to_or_from, elsewhere = [], []
    every = pieces_with_next(plane)
    thinning = math.ceil(len(every) / _PIECES_KEPT)
    for piece in every:
        lengths = np.linalg.norm(np.diff(plane[piece], axis=0), axis=2)
        is_step, before, after = np.isfinite(lengths), there[piece][:-1], there[piece][1:]
        to_or_from.append(lengths[is_step & (before != after)])
        moves = lengths[is_step & ~before & ~after & (lengths > 0)]
        elsewhere.append(moves[::thinning].copy())
    return np.concatenate(to_or_from), np.concatenate(elsewhere)


def _lies_apart(plane: Array, value: float, there: np.ndarray) -> bool:
    """Whether this value is outside the range of all the positions that are not `there`."""
    low, high = np.inf, -np.inf
    for piece in pieces(plane):
        rest = plane[piece][~there[piece] & np.isfinite(plane[piece]).all(axis=2)]
        low, high = rest.min(initial=low), rest.max(initial=high)
    return bool(low <= high and not low <= value <= high)


def _is_placeholder(plane: Array, spot: Array, there: np.ndarray, has_identities: bool) -> bool:
    """Whether this spot is a placeholder: a fish jumps to one, but swims to a real position."""
    is_typical = np.ptp(spot) == 0 and (spot[0] in _USUAL or abs(spot[0]) >= 999)
    # Any other spot may be a fish at rest, unless two are there at once, and fish often jump to it.
    if not is_typical and there.sum(axis=1).max() < 2:
        return False
    to_or_from, others = _step_lengths(plane, there) if has_identities else (np.zeros(0),) * 2
    if not is_typical and len(to_or_from) < _FEWEST_JUMPS:
        return False
    if len(to_or_from) and len(others):
        return bool(np.median(to_or_from) > _JUMP * np.quantile(others, 0.9))
    # A fish that is never anywhere else is taken for absent, if no other comes near.
    return bool(is_typical) and _lies_apart(plane, spot[0], there)


def _blank(position: Array, there: np.ndarray) -> None:
    np.copyto(position, np.nan, where=there[..., None])


def drop_placeholders(position: Array, has_identities: bool, reading: Reading) -> None:
    """Set placeholders to NaN, in place. Only x and y are tested, since a z of 0 is ordinary."""
    plane = position[..., :2]
    if reading.missing is not None:
        there = (plane == reading.missing).any(axis=2)
        if there.any():
            reading.drop(f"{counted(there.sum(), 'position')} with the value {reading.missing:g}")
        _blank(position, there)
        return
    for spot in _candidates(plane):
        if not (there := _is_at(plane, spot)).any():
            continue
        name = "(" + ", ".join(f"{each:g}" for each in spot) + ")"
        count = counted(there.sum(), "position")
        if _is_placeholder(plane, spot, there, has_identities):
            _blank(position, there)
            reading.drop(f"{count} at {name}")
            reading.warn(
                f"{name} is taken to mean that a fish was not seen, which makes gaps of {count}: "
                "--missing none keeps them"
            )
        elif spot[0] in _USUAL and not np.ptp(spot) and there[1:].sum() > max(2, 0.02 * there.size):
            reading.warn(
                f"{count} are exactly {name}: if that means not seen, give --missing {spot[0]:g}"
            )
