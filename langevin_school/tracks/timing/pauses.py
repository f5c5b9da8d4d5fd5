"""Where times and frame numbers disagree: a pause, a mistyped time, or a rate that changes."""

from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.timing.spacing import autocorrelation, resolution
from langevin_school.tracks.words import counted


class Pauses(NamedTuple):
    """A recording's pauses. Each becomes empty frames, so time stays true and no step spans it."""

    ends: Array = np.zeros(0)  # the first frame after each, by the file's numbers
    lengths: Array = np.zeros(0)  # in frames

    def with_room(self, frames: Array) -> Array:
        """The file's frame numbers, with room for the pauses."""
        before = np.append(0, self.lengths.cumsum())
        return frames + before[np.searchsorted(self.ends, frames, "right")]

    def file_frames(self, shifted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The file's number of each of these frames, and whether it lies in a pause.

        A frame in a pause has the number of the frame that ends it.
        """
        ends = self.with_room(self.ends)
        passed = np.searchsorted(ends, shifted, "right")
        numbers = shifted - np.append(0, self.lengths.cumsum())[passed]
        next_end = np.append(self.ends, np.inf)[passed]
        return np.minimum(numbers, next_end).astype(int), numbers >= next_end


def stray_times(frames: Array, times: Array) -> np.ndarray:
    """Which times lie outside those of the two frames beside them, though these are in order."""
    is_stray = np.zeros(len(times), bool)
    if len(times) > 4:
        before, own, after = times[:-2], times[1:-1], times[2:]
        slack = np.median(np.diff(times) / np.diff(frames)) * (frames[2:] - frames[:-2])
        is_stray[1:-1] = (before <= after) & ((own < before - slack) | (own > after + slack))
    return is_stray


def has_changing_rate(frames: Array, times: Array) -> bool:
    """Whether the time from frame to frame truly varies, beyond rounding, jitter and pauses."""
    gaps = np.diff(times)
    if len(gaps) < 10 or gaps.min() <= 0:
        return False
    intervals = gaps / np.diff(frames)
    low, usual, high = np.quantile(intervals, [0.1, 0.5, 0.9], method="nearest")
    if high - low <= max(0.1 * usual, 1.01 * resolution(times) / np.median(np.diff(frames))):
        return False
    if np.mean(np.abs(intervals / usual - np.rint(intervals / usual).clip(1, 4)) > 0.1) < 0.05:
        # A camera that drops frames leaves whole numbers of them, one gap at a time.
        return autocorrelation(np.log(intervals)) > 0.5
    return autocorrelation(np.log(intervals)) > (-0.2 if high > 2 * low else 0.3)


def pauses_in(ticks: Array, times: Array, stride: float, reading: Reading) -> tuple[Pauses, float]:
    """The pauses of a clock that shows `times` at the frames `ticks`, and its time per frame."""
    spans, gaps = np.diff(ticks), np.diff(times)
    usual = float(np.quantile(gaps / spans, 0.5, method="lower"))
    if usual <= 0:
        raise InputError("its times fall as its frames rise: see --columns")
    excess = gaps - usual * spans
    jitter = float(np.quantile(np.abs(excess), 0.9, method="lower"))
    rounding = 1.5 * resolution(times)
    is_pause = (excess > max(0.75 * usual * stride, 6 * jitter, rounding)) | (gaps < 0)
    interval = float(gaps[~is_pause].sum() / spans[~is_pause].sum())
    if jitter > max(usual * np.median(spans) / 3, rounding):
        reading.warn("the times jitter, and the frames are taken as evenly spaced")
    ends = ticks[1:][is_pause]
    if len(ends):
        reading.warn(
            f"the clock shows {counted(len(ends), 'pause')}, the first before frame "
            f"{ends[0]:.0f}. A pause is a gap, and does not count in the frame rate"
        )
    lengths = stride * np.maximum(np.rint(excess[is_pause] / interval / stride), 1)
    return Pauses(ends, lengths), interval
