"""Trials that follow one another in a file, each of which sets the clock back."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.reading import Reading

_FEWEST = 3  # instants of a trial: with fewer, some rows were repeated by mistake


class Restarts(NamedTuple):
    """The rows at which the clock is set back."""

    rows: np.ndarray = np.zeros(0, int)
    have_same_fish: bool = False  # so that the parts cannot be one school

    def parts(self, count: int) -> list[slice]:
        return [slice(*ends) for ends in zip([0, *self.rows], [*self.rows, count], strict=True)]


def _at_repeats(instants: Array, fish: np.ndarray, falls: np.ndarray) -> np.ndarray | None:
    """The rows where the clock goes back and a (fish, instant) repeats; None if none repeats."""
    keys = pd.factorize(instants)[0] * (int(fish.max()) + 1) + fish
    keys[fish < 0] = -1 - np.arange((fish < 0).sum())
    if pd.Index(keys).is_unique:
        return None
    order = np.argsort(keys, kind="stable")
    is_again = keys[order[1:]] == keys[order[:-1]]
    again = np.full(len(keys), len(keys))
    again[order[:-1][is_again]] = order[1:][is_again]
    first_repeat = np.minimum.accumulate(again[::-1])[::-1]  # of any row from this one on
    begins = [0]
    while (repeat := first_repeat[begins[-1]]) < len(keys):
        fall = falls[max(falls.searchsorted(repeat, "right") - 1, 0)]
        if not begins[-1] < fall <= repeat:
            return np.zeros(0, int)
        begins.append(fall)
    return np.array(begins[1:], int)


def restarts(
    instants: Array, fish: np.ndarray | None = None, is_in_order: bool = False
) -> Restarts:
    """Where the clock of some rows is set back, if that is not just the next fish's first row.

    The code of a row with no `fish` is -1. Rows that are known to be in order may have any length.
    """
    falls = np.flatnonzero(instants[1:] < instants[:-1]) + 1
    if not len(falls):
        return Restarts()
    repeats = _at_repeats(instants, np.zeros(len(instants), int) if fish is None else fish, falls)
    found = Restarts(falls if repeats is None or is_in_order else repeats, repeats is not None)
    if is_in_order:
        return found
    if (len(found.rows) + 1) * _FEWEST > len(instants):
        return Restarts()
    for part in found.parts(len(instants)):
        count = len(pd.unique(instants[part]))
        # Without repeats, only a school that is listed frame by frame shows where it begins anew.
        if count < _FEWEST or (repeats is None and len(instants[part]) < 1.5 * count):
            return Restarts()
    return found


def begins_anew(instants: Array, parts: list[slice]) -> bool:
    """Whether each part after the first goes back to about where the one before it began.

    The ends of the parts do not count, since one mistyped time also makes the clock fall.
    """
    inner = [instants[part][1:-1] for part in parts]
    lows, highs = (np.array([end(each) for each in inner]) for end in (np.min, np.max))
    goes_back = lows[1:] <= lows[:-1] + 0.1 * (highs - lows)[:-1]
    return bool((goes_back & (highs[1:] >= lows[:-1])).all())


def _resumes(found: Detections, before: np.ndarray, part: np.ndarray) -> bool:
    """Whether these rows start from a later snapshot of those before, as from a checkpoint."""
    instant = found.instant[part[0]]
    old, new = (found.position[rows[found.instant[rows] == instant]] for rows in (before, part))
    if instant == found.instant[before[0]] or old.shape != new.shape:
        return False
    return np.allclose(np.sort(old, axis=0), np.sort(new, axis=0), 1e-5, 1e-5 * np.ptp(old))


def _runs(found: Detections, parts: list[np.ndarray], reading: Reading) -> list[np.ndarray]:
    """The rows of each run of a simulator. A resumed run replaces the snapshots that it repeats."""
    runs = parts[:1]
    for part in parts[1:]:
        if _resumes(found, runs[-1], part):
            instant = found.instant[part[0]]
            reading.drop(f"the snapshots that were made again when the run resumed at {instant:g}")
            before = runs.pop()
            part = np.append(before[found.instant[before] < instant], part)
        runs.append(part)
    return runs


def one_trial(found: Detections, reading: Reading) -> Detections:
    """The rows of the trial that is wanted, if the clock shows several."""
    again = restarts(found.instant, found.first_fish, found.is_simulated)
    if not len(again.rows) or (found.is_pooled and not again.have_same_fish):
        return found
    slices = again.parts(len(found.instant))
    if not found.is_simulated and not begins_anew(found.instant, slices):
        return found  # a later step reports any repeated rows
    trials = [np.arange(part.start, part.stop) for part in slices]
    trials = _runs(found, trials, reading) if found.is_simulated else trials
    names = [str(k + 1) for k in range(len(trials))]
    why = f"its clock starts again{found.on_line(trials[-1][0])}"
    wanted = reading.pick("trial", names, can_pool=not again.have_same_fish, why=why)
    return found.entries(np.concatenate([trials[names.index(name)] for name in wanted]))
