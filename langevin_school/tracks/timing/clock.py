"""The instants of a recording and its frame rate, from the frame numbers and times in its file."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.timing.pauses import Pauses, has_changing_rate, pauses_in, stray_times
from langevin_school.tracks.timing.spacing import (
    JITTER_TOLERANCE,
    Spacing,
    spacing_of,
    uneven_spacing,
    usual_step,
)
from langevin_school.tracks.words import counted, quoted

STEPS = "step"  # the unit of a simulator's count of its time steps
UNKNOWN = "?"  # the unit of a clock that neither counts frames nor is known to be in seconds
_SPELLINGS = {
    1e-9: "ns nanosecond",
    1e-6: "us \u03bcs microsecond",
    1e-3: "ms msec millisecond",
    1.0: "s sec second",
    60.0: "min minute",
    3600.0: "h hr hour",
    86400.0: "d day",
}
SECONDS = {
    word + plural: factor
    for factor, words in _SPELLINGS.items()
    for word in words.split()
    for plural in ("", "s")
}
_MANY_ROWS = 1_000_000
_FASTEST = 1e-4  # a bare time with a smaller step is in days, as a spreadsheet's dates are

_OWN_CLOCKS = "the fish are not sampled at the same moments: resample them on one clock"


class FrameClock(NamedTuple):
    """The distinct instants of a file, in order. `ticks` and `times` cover only those kept."""

    instant: np.ndarray  # the index of the instant of each clock entry
    spacing: Spacing
    ticks: Array  # frame numbers, with room for the pauses
    stride: float = 1  # the usual step between ticks
    fps: float | None = None
    origin: str = "as the file states"  # where the rate comes from, for the log
    pauses: Pauses = Pauses()
    times: Array | None = None  # if they are uneven, and so do not follow from the ticks
    unit: str = "frame"  # of time, if there is no rate


def _own_steps(fish: np.ndarray, times: Array) -> tuple[Array, Array]:
    """The times at the start and at the end of each step from a fish's row to its next."""
    if len(fish) > _MANY_ROWS:  # a subset of the fish is enough
        is_taken = fish <= np.quantile(fish[:: len(fish) // 1000 | 1], _MANY_ROWS / len(fish))
        fish, times = fish[is_taken], times[is_taken]
    order = np.lexsort((times, fish))
    times = times[order]
    is_step = (np.diff(fish[order]) == 0) & (np.diff(times) > 0)
    if not is_step.any():
        raise InputError("it holds only one moment in time")
    return times[:-1][is_step], times[1:][is_step]


def _instants(found: Detections, times: Array) -> tuple[np.ndarray, Array]:
    """The index of each clock entry's instant, and the time of each instant.

    Times that are much closer than a step are one instant, rounded or logged differently.
    """
    place, distinct = pd.factorize(times, sort=True)
    before, after = _own_steps(found.first_fish, times)
    is_own = np.zeros(len(distinct), bool)  # some fish has both this time and the one before it
    ends = distinct.searchsorted(after)
    is_own[ends[distinct[ends - 1] == before]] = True
    if found.is_simulated or is_own[1:].all():
        return place, distinct
    step = usual_step(after - before)
    is_first = is_own | (np.diff(distinct, prepend=-np.inf) > JITTER_TOLERANCE * step)
    firsts, lasts = distinct[is_first], distinct[np.roll(is_first, -1)]
    gaps = np.diff(firsts + lasts) / 2
    if (
        not len(gaps)
        or (lasts - firsts).max() > step / 2
        or usual_step(gaps) < (1 - JITTER_TOLERANCE) * step
    ):
        raise InputError(_OWN_CLOCKS)
    return (np.cumsum(is_first) - 1)[place], (firsts + lasts) / 2


def _rate(found: Detections, interval: float, reading: Reading) -> tuple[float | None, str]:
    """The frame rate for this interval, if the unit of time can be told, and how it was found."""
    unit = found.time_unit.lower()
    if unit in SECONDS:
        return 1 / (interval * SECONDS[unit]), "by the file's times"
    if unit in ("", UNKNOWN) and _FASTEST < interval < 1:
        return 1 / interval, "if the times, which have no unit, are in seconds"
    if unit not in ("", UNKNOWN, STEPS, "frame", "frames"):
        reading.warn(f"the times give no frame rate, since their unit {quoted(unit)} is not known")
    return None, ""


def _counts_frames(found: Detections, times: Array, interval: float, reading: Reading) -> bool:
    """Whether these times are frame numbers, perhaps of every so many frames."""
    if found.time_unit.lower() not in ("", "frame", "frames") or (times != np.rint(times)).any():
        return False
    gaps = np.diff(times)
    if abs(times[0]) > 1e8 or np.mean(gaps[gaps < 5 * interval] % round(interval) != 0) > 0.1:
        return False
    # A step of 40 at 25 frames a second is far more likely in milliseconds.
    fits_a_unit = np.isclose(interval * (reading.fps or 0), [1, 1e3, 1e6], rtol=0.02).any()
    return bool(found.time_unit) or not fits_a_unit


def _by_frames(found: Detections, frames: Array, reading: Reading) -> FrameClock:
    instant, numbers = pd.factorize(frames, sort=True)
    if len(numbers) < 2:
        raise InputError("it holds fewer than two frames with a position")
    if np.abs(numbers).max() > 2**53:
        raise InputError("its frame numbers are too large: see --columns")
    spacing = spacing_of(numbers, is_exact=True, is_complete=found.is_simulated)
    if spacing.is_even and (stride := round(spacing.step)) > 1:
        reading.warn(f"only one frame in {stride} is there, so a step spans {stride} frames")
    return FrameClock(instant, spacing, numbers[spacing.is_kept], spacing.step, found.fps)


def _at_own_times(
    found: Detections, instant: np.ndarray, times: Array, reading: Reading, numbers: Array | None
) -> FrameClock:
    """The clock of uneven records, which have no frame rate."""
    spacing, unit = uneven_spacing(times), found.time_unit
    if reading.fps:
        raise InputError("its records are unevenly spaced, so --fps cannot say when they were made")
    if rate := _rate(found, spacing.step, reading)[0]:
        times, unit = times / (rate * spacing.step), "s"
    ticks = np.arange(len(times), dtype=float) if numbers is None else numbers
    unit = "time" if unit in ("", UNKNOWN) else unit
    return FrameClock(instant, spacing, ticks, times=times - times[0], unit=unit)


def _by_times(found: Detections, times: Array, reading: Reading) -> FrameClock:
    if not np.isfinite(times).all():
        raise InputError("a row has no time")
    instant, distinct = _instants(found, times)
    is_exact = found.time_unit == STEPS
    spacing = spacing_of(distinct, is_exact=is_exact, is_complete=found.is_simulated)
    if _counts_frames(found, distinct, spacing.step, reading):
        reading.say("The times are taken as a count of frames.")
        return _by_frames(found, times - times.min(), reading)
    if not spacing.is_even:
        return _at_own_times(found, instant, distinct, reading, None)
    if not (is_kept := spacing.is_kept[instant]).all():
        fish = found.first_fish
        if not np.isin(fish[~is_kept], fish[is_kept]).all():
            raise InputError(_OWN_CLOCKS)
    if is_exact:
        reading.say(f"A frame is {counted(round(spacing.step), 'time step')}.")
    ticks, (fps, origin) = spacing.places.astype(float), _rate(found, spacing.step, reading)
    if found.fps:  # it is more exact than rounded times, but some frames may have been left out
        ratio = found.fps / fps if fps else 1
        if abs(ratio / (stride := max(round(ratio), 1)) - 1) < 0.02:
            return FrameClock(instant, spacing, ticks * stride, stride, found.fps)
    return FrameClock(instant, spacing, ticks, 1, fps, origin)


def _frame_times(
    found: Detections, rows: pd.DataFrame, reading: Reading
) -> "pd.Series[float] | None":
    """The time of each frame; None if each fish counts its frames from its own start."""
    frame_times = rows.groupby("frame")["time"].agg(["min", "max"])
    if frame_times["min"].nunique() < 2:
        return frame_times["min"]
    before, after = _own_steps(rows["fish"].to_numpy(), rows["time"].to_numpy())
    is_odd = frame_times["max"] - frame_times["min"] > 0.75 * usual_step(after - before)
    if is_odd.sum() <= max(1, 0.01 * len(frame_times)):
        if is_odd.any():
            reading.warn(
                f"the rows of frame {is_odd.idxmax():.0f} differ in their time, which is not used"
            )
        return frame_times["min"][~is_odd]
    # One of the two is counted from each fish's own start.
    starts = rows.groupby("fish").min()
    if starts["frame"].nunique() == 1:
        reading.warn("each fish's frames count from its own start, so the times align them")
        return None
    if starts["time"].nunique() > 1:
        raise InputError(
            "the fish's frames and times disagree: use --columns frame=none or time=none"
        )
    reading.warn("each fish's times count from its own start, so the frames align them")
    return rows[rows["fish"] == rows["fish"].mode()[0]].groupby("frame")["time"].min()


def _by_both(found: Detections, frames: Array, times: Array, reading: Reading) -> FrameClock:
    rows = pd.DataFrame({"frame": frames, "time": times, "fish": found.first_fish}, copy=False)
    if not (known := np.isfinite(times)).all():
        rows = rows[known]
    if (frame_times := _frame_times(found, rows, reading)) is None:
        return _by_times(found, times, reading)
    if frame_times.nunique() < 2:
        return _by_frames(found, frames, reading)
    if (is_stray := stray_times(frame_times.index.to_numpy(), frame_times.to_numpy())).any():
        frame = frame_times.index[is_stray][0]
        reading.warn(
            f"the time of frame {frame:.0f}{found.on_line(int((frames == frame).argmax()))} does "
            "not fit those beside it, and is not used"
        )
        frame_times = frame_times[~is_stray]
    if has_changing_rate(frame_times.index.to_numpy(), frame_times.to_numpy()) and not reading.fps:
        instant, numbers = pd.factorize(frames, sort=True)
        times = frame_times.reindex(numbers).interpolate("index", limit_area="inside").to_numpy()
        if np.isfinite(times).all():
            return _at_own_times(found, instant, times, reading, numbers)
    ticks = frame_times[frame_times.diff() != 0]
    if 2 < len(ticks) < len(frame_times):  # a clock coarser than the frames began in mid-tick
        ticks = ticks.iloc[1:]
    stride = usual_step(np.diff(frame_times.index), is_exact=True)
    pauses, interval = pauses_in(ticks.index.to_numpy(), ticks.to_numpy(), stride, reading)
    clock = _by_frames(found, pauses.with_room(frames), reading)._replace(pauses=pauses)
    if found.fps:
        return clock
    fps, origin = _rate(found, interval, reading)
    return clock._replace(fps=fps, origin=origin)


def _of_the_file(found: Detections, reading: Reading) -> FrameClock:
    if found.frame is None:
        return _by_times(found, found.instant, reading)
    if not np.isfinite(found.frame).all():
        raise InputError("a frame number is missing: remove the row, or see --columns")
    if found.time is None:
        return _by_frames(found, np.rint(found.frame), reading)
    return _by_both(found, np.rint(found.frame), found.time, reading)


def _warn_of_leaps(found: Detections, clock: FrameClock, reading: Reading) -> None:
    """Warn of a gap far longer than the recording, which may be a mistyped frame or time."""
    if (leap := clock.spacing.first_leap()) is None or len(clock.pauses.ends):
        return
    before, after, suspect = (int((clock.instant == each).argmax()) for each in leap)
    reading.warn(
        f"the {'time' if found.frame is None else 'frame number'} leaps from "
        f"{found.instant[before]:.12g} to {found.instant[after]:.12g}{found.on_line(suspect)}. "
        "That is read as a pause: correct it if it is a typo"
    )


def clock_of(found: Detections, reading: Reading) -> FrameClock:
    clock = _of_the_file(found, reading)
    _warn_of_leaps(found, clock, reading)
    if dropped := int((~clock.spacing.is_kept).sum()):
        reading.drop(f"{counted(dropped, 'frame')} out of step with the others")
    if reading.fps:
        if clock.fps and abs(clock.fps / reading.fps - 1) > 0.01:
            reading.warn(
                f"--fps {reading.fps:g} overrides the file's {clock.fps:.5g} frames a second"
            )
        clock = clock._replace(fps=reading.fps, origin="as given")
    if not clock.spacing.is_even:
        reading.warn(
            "the frames are unevenly spaced. Each is taken at its own time, and counts for as long "
            "as it lasts; a longer step cuts more corners, and so gives a lower speed"
        )
    if clock.fps:
        reading.say(f"The rate is {clock.fps:.5g} frames a second, {clock.origin}.")
    elif clock.times is None:
        reading.say("No frame rate is known, so speeds are per frame: give --fps.")
    else:
        reading.say(f"Time is in the unit {quoted(clock.unit)}.")
    return clock
