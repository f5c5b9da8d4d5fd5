"""Velocities from tracked positions that have gaps. No gap is ever bridged."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TypeAlias, TypeGuard

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.observables.curves.motion import Motion, steps_of
from langevin_school.tracks.dataset import (
    box_of,
    images_of,
    interval_of,
    intervals_of,
    is_anonymous,
    stated_velocity,
)
from langevin_school.tracks.read import read_tracks

# What `read_tracks` reads: a file or a folder, several files, a dataset, a DataFrame or an array.
TrackSource: TypeAlias = (
    str | PathLike[str] | Sequence[str | PathLike[str]] | xr.Dataset | ArrayLike
)

_JUMP = 5.0  # times the 95th percentile of the steps
_FEWEST_STEADY = 5  # steps, from which that percentile can be taken


def is_run(source: object) -> TypeGuard[xr.Dataset]:
    return isinstance(source, xr.Dataset) and source.attrs.get("kind") == "run"


def as_tracks(source: TrackSource) -> xr.Dataset:
    """The source as a dataset of tracks, read by `read_tracks` unless it is one already."""
    if not (isinstance(source, xr.Dataset) and source.attrs.get("kind") == "tracks"):
        return read_tracks(source)
    if "uneven" not in source.attrs:
        interval_of(source)  # the user may have cut frames out
    return source


def units_of(tracks: xr.Dataset) -> dict[str, str]:
    return {"length": tracks["position"].attrs["units"], "time": tracks["time"].attrs["units"]}


def in_units(unit: str, units: Mapping[str, str]) -> str:
    """A unit such as "length/time", in the recording's own `units` of length and time."""
    return unit.replace("time", units["time"]).replace("length", units["length"])


def smoothed(x: Array, window: int) -> Array:
    """Apply a quadratic Savitzky-Golay filter within each unbroken stretch of each track.

    At a stretch's ends the parabola of its first or last window is used.
    """
    from scipy.signal import savgol_filter

    out = x.copy()
    for fish, track in enumerate(x.swapaxes(0, 1)):
        edges = np.flatnonzero(np.diff(np.isfinite(track[:, 0]), prepend=False, append=False))
        for begin, end in edges.reshape(-1, 2):
            longest_odd = (end - begin - 1) | 1
            if (width := min(window, longest_odd)) > 3:
                out[begin:end, fish] = savgol_filter(track[begin:end], width, 2, axis=0)
    return out


def longest_real_step(steps: Array, has_identities: bool) -> float:
    """The length beyond which a step is a jump: a multiple of the steps' 95th percentile.

    If over 5% of the steps are jumps, that percentile is a jump itself. So it is also taken among
    the steps that are like the one before and the one after, which a jump hardly ever is. The
    median would not do, since fish may rest for most of the time.
    """
    lengths = np.linalg.norm(steps, axis=2)
    if not (lengths > 0).any():
        return 0.0
    usual = float(np.quantile(lengths[lengths > 0], 0.95))
    changes = np.linalg.norm(np.diff(steps, axis=0), axis=2)
    steady = lengths[1:-1][np.maximum(changes[1:], changes[:-1]) < lengths[1:-1] / 2]
    if has_identities and len(steady) >= _FEWEST_STEADY:
        usual = min(usual, float(np.quantile(steady, 0.95)))
    return _JUMP * usual


def has_own_velocities(tracks: xr.Dataset, smooth: int | None = None) -> bool:
    """Whether velocities are the file's. Otherwise they are the steps from frame to frame."""
    return smooth is None and stated_velocity(tracks) is not None


def motion_of(
    tracks: xr.Dataset, smooth: int | None = None, max_step: float | None = None
) -> tuple[Motion, np.ndarray]:
    """The motion of all the tracks, and a mask on (frame, fish) of the steps that are jumps.

    A step longer than `max_step` is a tracking error: the position after it becomes a gap.
    """
    x = np.array(tracks["position"].transpose("time", "fish", "axis").values)
    box, has_identities = box_of(tracks), not is_anonymous(tracks)
    if "uneven" in tracks.attrs:
        intervals = np.diff(tracks["time"].values, append=np.nan)[:, None, None]
        usual = float(np.median(intervals_of(tracks)))
    else:
        usual = interval_of(tracks)
        intervals = np.array(usual)
    stated = stated_velocity(tracks)

    def differences() -> Array:
        if has_identities or stated is None:
            return steps_of(x, box, images_of(tracks))
        return stated * usual

    steps, is_too_long = differences(), np.zeros((*x.shape[:2], 1), bool)
    if max_step is not None:
        longest = checks.number("max_step", max_step, minimum=0, strict=True)
        is_too_long = np.linalg.norm(steps, axis=2, keepdims=True) > longest
        if has_identities:
            x[1:][is_too_long[:-1, :, 0]] = np.nan
        steps = np.where(is_too_long, np.nan, differences())
    if stated is not None and smooth is None:
        steps, intervals = np.where(is_too_long | np.isnan(x), np.nan, stated), np.array(1.0)
    v = steps / intervals
    jumps = np.linalg.norm(v, axis=2) > longest_real_step(v, has_identities)
    if smooth is not None:
        window = checks.whole("smooth", smooth, minimum=5, maximum=10_001)
        if window % 2 == 0 or np.any(box) or not has_identities:
            raise InputError("smooth needs an odd number of frames, identities, and open water")
        x = smoothed(x, window)
        v = differences() / interval_of(tracks)
    return Motion(x, v), jumps
