"""The frames of a recording's array: those that the file has, and empty ones for its gaps."""

from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.tracks.timing.clock import FrameClock

_ROOM = 250_000  # positions that the array may always hold before its gaps are shortened
_MOST_KEPT = 100  # frames of a gap that is shortened


class Timeline(NamedTuple):
    rows: np.ndarray  # the frame of the array for each clock entry; -1 for none
    numbers: np.ndarray  # the file's number of each frame of the array
    times: Array
    paused: np.ndarray  # whether a frame only stands for a pause
    unit: str
    fps: float | None
    is_even: bool


def _shortened(clock: FrameClock, width: int) -> np.ndarray:
    """The array's frames from each instant to the next, with gaps cut if they would dominate."""
    steps = np.diff(clock.spacing.places)
    count, is_leap = len(steps), np.zeros(len(steps), bool)
    is_leap[clock.spacing.leaps - 1] = True
    steps = np.where(is_leap, 2, steps)
    longest = steps.max()
    if steps.sum() > max(4 * count, _ROOM // width):
        longest = _MOST_KEPT
        while longest > 2 and np.minimum(steps, longest).sum() > 4 * count:
            longest //= 2
    return np.asarray(np.minimum(steps, max(longest, 2)))


def timeline_of(clock: FrameClock, positions: int) -> Timeline:
    """The timeline of a recording that has this number of positions in all."""
    spacing, steps = clock.spacing, _shortened(clock, max(positions // len(clock.ticks), 1))
    rows = np.append(0, steps.cumsum())
    ticks = np.interp(np.arange(rows[-1] + 1), rows, clock.ticks)
    numbers, paused = clock.pauses.file_frames(np.rint(ticks))
    # The empty frames of a gap that is shortened, or is out of step, are no frames of the file's.
    is_false = ~np.isclose(np.diff(clock.ticks), steps * clock.stride, rtol=1e-9, atol=0)
    stands_in = np.append(np.repeat(is_false | (not spacing.is_even), steps), False)
    stands_in[rows] = False
    of_instant = np.full(len(spacing.is_kept), -1)
    of_instant[spacing.is_kept] = rows
    times = ticks / (clock.fps or 1)
    if clock.times is not None:
        times = np.interp(np.arange(len(ticks)), rows, clock.times)
    unit = "s" if clock.fps else clock.unit
    return Timeline(
        of_instant[clock.instant],
        numbers,
        times,
        paused | stands_in,
        unit,
        clock.fps,
        spacing.is_even,
    )
