"""Positions such as (0, 0) and (-1, -1), which a tracker writes for a fish that it did not see."""

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.words import counted

_USUAL = (0.0, -1.0)
_JUMP = 3.0  # times the 90th percentile of the other steps
_OTHERS_TRIED = 3
_FEWEST_JUMPS = 8
_SAMPLE = 100_000  # positions, among which the repeated ones are sought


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


def _is_placeholder(plane: Array, steps: Array, spot: Array, there: np.ndarray) -> bool:
    """A fish swims to a real position, but it jumps to a placeholder."""
    is_step = np.isfinite(steps)
    is_typical = np.ptp(spot) == 0 and (spot[0] in _USUAL or abs(spot[0]) >= 999)
    to_or_from = steps[is_step & (there[1:] != there[:-1])]
    # Any other spot may be a fish at rest, unless two are there at once, and fish often jump to it.
    if not is_typical and (there.sum(axis=1).max() < 2 or len(to_or_from) < _FEWEST_JUMPS):
        return False
    others = steps[is_step & ~there[1:] & ~there[:-1] & (steps > 0)]
    if len(to_or_from) and len(others):
        return bool(np.median(to_or_from) > _JUMP * np.quantile(others, 0.9))
    # A fish that is never anywhere else is taken for absent, if no other comes near.
    rest = plane[~there & np.isfinite(plane).all(axis=2)]
    return bool(is_typical and len(rest) and not rest.min() <= spot[0] <= rest.max())


def _step_lengths(plane: Array) -> Array:
    """Axis by axis, which takes half the memory."""
    lengths = np.zeros((len(plane) - 1, plane.shape[1]))
    for values in np.moveaxis(plane, 2, 0):
        np.hypot(lengths, np.diff(values, axis=0), out=lengths)
    return lengths


def drop_placeholders(position: Array, has_identities: bool, reading: Reading) -> None:
    """Make gaps of them, in place. Only x and y are looked at, since a z of 0 is ordinary."""
    plane = position[..., :2]
    if reading.missing is not None:
        there = (plane == reading.missing).any(axis=2)
        if there.any():
            reading.drop(f"{counted(there.sum(), 'position')} with the value {reading.missing:g}")
        position[there] = np.nan
        return
    steps = _step_lengths(plane)
    steps += 0 if has_identities else np.nan
    for spot in _candidates(plane):
        if not (there := (plane == spot).all(axis=2)).any():
            continue
        name = "(" + ", ".join(f"{each:g}" for each in spot) + ")"
        count = counted(there.sum(), "position")
        if _is_placeholder(plane, steps, spot, there):
            position[there] = steps[there[1:] | there[:-1]] = np.nan
            reading.drop(f"{count} at {name}")
            reading.doubt(
                f"{name} is taken to mean that a fish was not seen, which makes gaps of {count}: "
                "--missing none keeps them"
            )
        elif spot[0] in _USUAL and not np.ptp(spot) and there[1:].sum() > max(2, 0.02 * there.size):
            reading.doubt(
                f"{count} are exactly {name}: if that means not seen, give --missing {spot[0]:g}"
            )
