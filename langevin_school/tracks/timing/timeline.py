"""The time axis of a recording or a series: the file's instants, with empty ones in its gaps.

An empty frame is the only mark of a break, so code that bridges no gap need not know of pauses.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, warn
from langevin_school.tracks.timing.clock import FrameClock
from langevin_school.tracks.timing.spacing import spacing_of, usual_step
from langevin_school.tracks.words import counted

_ROOM = 250_000  # positions that the array may always hold before its gaps are shortened
_MOST_KEPT = 100  # frames of a gap that is shortened
_LONGEST_GAP = 1000  # records of a series: a shorter gap is never taken for a typo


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


def on_time_grid(
    times: Array, replicas: Sequence[np.ndarray], where: Callable[[int], str]
) -> tuple[list[np.ndarray], list[np.ndarray], float | None]:
    """Put each replica of a series on a uniform time grid from its first record.

    It gives the rows of each that are kept, their indices on the grid, and the grid's step.
    `where` describes a row's location in the file, for messages.
    """
    replicas = [rows[np.argsort(times[rows], kind="stable")] for rows in replicas]
    gaps = np.concatenate([np.diff(times[rows]) for rows in replicas])
    if not gaps.all():
        row = np.concatenate([rows[1:] for rows in replicas])[gaps.argmin()]
        raise InputError(
            f"a time appears twice, at {where(row)}: remove it, name the runs in a column "
            "'replica', or print more digits"
        )
    step = usual_step(gaps) if len(gaps) else None
    kept, places, steps, counts, dropped = [], [], [], [], 0
    for rows in replicas:
        if len(rows) < 2:
            kept.append(rows)
            places.append(np.zeros(1, int))
            continue
        spacing = spacing_of(times[rows], step=step)
        if not spacing.is_even:
            own = np.diff(times[rows])
            low, high = gaps.min(), max(own.max(), np.median(gaps))
            raise InputError(
                f"the records are {low:.4g} to {high:.4g} apart, and a time average needs them "
                "evenly spaced"
            )
        if leap := spacing.first_leap(_LONGEST_GAP):
            before, after, suspect = rows[list(leap)]
            raise InputError(
                f"the time leaps from {times[before]:.12g} to {times[after]:.12g} at "
                f"{where(suspect)}: mend it, or name the runs in a column 'replica'"
            )
        kept.append(rows[spacing.is_kept])
        places.append(spacing.places)
        steps.append(spacing.step)
        counts.append(len(spacing.places))
        dropped += int((~spacing.is_kept[1:-1]).sum())
    if dropped:
        warn(f"{counted(dropped, 'record')} out of step with the others cannot be used")
    return kept, places, float(np.average(steps, weights=counts)) if steps else None
