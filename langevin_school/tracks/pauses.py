"""Pauses: where the clock runs on between two frames, as when a camera stops or drops some."""

from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.words import counted


class Pauses(NamedTuple):
    """Each becomes a gap of empty frames, so that time stays true and no step spans it."""

    ends: Array = np.zeros(0)  # the first frame after each, by the file's numbers
    lengths: Array = np.zeros(0)  # in frames

    def spread(self, frames: Array) -> Array:
        """The file's frame numbers, with room for the pauses."""
        before = np.append(0, self.lengths.cumsum())
        return frames + before[np.searchsorted(self.ends, frames, "right")]

    def undone(self, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The file's number of each of these frames, and whether it lies in a pause.

        A frame in a pause has the number of the frame that ends it.
        """
        ends = self.spread(self.ends)
        passed = np.searchsorted(ends, spread, "right")
        numbers = spread - np.append(0, self.lengths.cumsum())[passed]
        next_end = np.append(self.ends, np.inf)[passed]
        return np.minimum(numbers, next_end).astype(int), numbers >= next_end


def _resolution(times: Array) -> float:
    """The last digit to which the times were printed, or that single precision keeps."""
    is_single = (times == times.astype(np.float32)).all()
    least = float(np.spacing(np.float32(np.abs(times).max()))) if is_single else 0.0
    for digits in range(7):
        if np.abs(times - times.round(digits)).max() <= 1e-3 * 10.0**-digits:
            return max(10.0**-digits, least)
    return least


def pauses_in(ticks: Array, times: Array, stride: float, reading: Reading) -> tuple[Pauses, float]:
    """The pauses of a clock that shows `times` at the frames `ticks`, and its time per frame."""
    spans, gaps = np.diff(ticks), np.diff(times)
    usual = float(np.quantile(gaps / spans, 0.5, method="lower"))
    if usual <= 0:
        raise InputError("its times fall as its frames rise: see --columns")
    excess = gaps - usual * spans
    jitter = float(np.quantile(np.abs(excess), 0.9, method="lower"))
    rounding = 1.5 * _resolution(times)
    is_pause = (excess > max(0.75 * usual * stride, 6 * jitter, rounding)) | (gaps < 0)
    interval = float(gaps[~is_pause].sum() / spans[~is_pause].sum())
    if jitter > max(usual * np.median(spans) / 3, rounding):
        reading.doubt("the times are uneven, and the frames are taken as evenly spaced")
    ends = ticks[1:][is_pause]
    if len(ends):
        reading.doubt(
            f"the clock shows {counted(len(ends), 'pause')}, the first before frame "
            f"{ends[0]:.0f}. A pause is a gap, and does not count in the frame rate"
        )
    lengths = stride * np.maximum(np.rint(excess[is_pause] / interval / stride), 1)
    return Pauses(ends, lengths), interval
