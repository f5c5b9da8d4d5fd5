"""The series that an equation is fitted to, from an array, a run or a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from langevin_school.core import checks, results
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.fitting.analysis import analyze
from langevin_school.fitting.motion import TrackSource, as_tracks, has_own_velocities, is_run
from langevin_school.runs.control_variates import components
from langevin_school.runs.summary import settled
from langevin_school.stats.series import ends_early, is_settled
from langevin_school.tracks import account
from langevin_school.tracks.dataset import interval_of
from langevin_school.tracks.detections import real_array

_VELOCITY = components(3)
_BETWEEN = 4  # empty records after a replica, which no sample can span


@dataclass(frozen=True)
class ObservedSeries:
    """An evenly spaced series of `values` on (time, variable); NaN in gaps and between replicas."""

    values: Array
    times: Array
    dt: float
    source: str = "a series"
    is_from_positions: bool = False  # so that each value is a mean over a step, with jitter
    understood: tuple[str, ...] = ()
    unit: str = ""  # of the values, if it is known
    time_unit: str = ""

    @classmethod
    def even(cls, values: Array, dt: float, source: str = "a series") -> Self:
        values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.nan)
        return cls(values, dt * np.arange(len(values), dtype=float), dt, source)

    @property
    def has_data(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.values[:, 0]))

    @property
    def trials(self) -> np.ndarray:
        """The number of each record's trial or replica, each of which sets the clock back."""
        return np.cumsum(np.diff(self.times, prepend=-np.inf) <= 0)

    def thinned(self, every: int) -> Self:
        values, times = self.values[::every], self.times[::every]
        values = np.where(np.diff(times, prepend=-np.inf)[:, None] > 0, values, np.nan)
        return replace(self, values=values, times=times, dt=every * self.dt)


def _of_a_run(run: xr.Dataset, names: Sequence[str]) -> ObservedSeries:
    values = np.stack([settled(run, name) for name in names], axis=2)
    times = run["time"].values[is_settled(run["time"].values, run.attrs["burn_in"])]
    if len(gaps := np.diff(times)) < 2:
        raise InputError("this run has too few records after its burn-in")
    if ends_early(gaps):
        values[:, -1] = np.nan
    values = np.pad(values, ((0, 0), (0, _BETWEEN), (0, 0)), constant_values=np.nan)
    series = ObservedSeries.even(
        values.reshape(-1, len(names)), float(gaps[0]), source=results.label_of(run)
    )
    clock = times[0] + series.times[: values.shape[1]]
    time_unit = run["time"].attrs.get("units", "")
    return replace(series, times=np.tile(clock, len(values)), time_unit=time_unit)


def vectors_of(source: TrackSource, dt: float | None = None) -> ObservedSeries:
    """A series of vectors: an array with its `dt`, a recorded polarization, or a group velocity."""
    if dt is not None:
        values = real_array(source)
        if values.ndim not in (1, 2) or values.size > 3 * len(values):
            raise InputError("the series must be on (time) or (time, axis)")
        dt = checks.number("dt", dt, minimum=0, strict=True)
        return ObservedSeries.even(values.reshape(len(values), -1), dt)
    if is_run(source) and _VELOCITY[0] in source:
        return _of_a_run(source, [name for name in _VELOCITY if name in source])
    tracks = as_tracks(source)
    dt, is_velocity = interval_of(tracks), "position" in tracks
    if is_velocity:
        names = _VELOCITY[: tracks.sizes["axis"]]
        found = analyze(tracks, observe=names)
        values = np.column_stack([found[name] for name in names])
        unit = found[names[0]].attrs["units"]
    else:
        values, unit = tracks["polarization_vector"].values, "1"
    return replace(
        ObservedSeries.even(values, dt, tracks.attrs["source"]),
        times=tracks["time"].values - tracks["time"].values[0],
        is_from_positions=is_velocity and not has_own_velocities(tracks),
        understood=account.in_full(tracks),
        unit=unit,
        time_unit=tracks["time"].attrs["units"],
    )


def variables_of(source: TrackSource, names: Sequence[str]) -> ObservedSeries:
    """A run's series of these names; or else the components of `vectors_of`, in order."""
    if is_run(source) and (set(names) & set(source) or _VELOCITY[0] not in source):
        held = [str(name) for name in source if source[name].dims == ("replica", "time")]
        return _of_a_run(
            source, [checks.choice("series in these data", name, held) for name in names]
        )
    series = vectors_of(source)
    if series.values.shape[1] != len(names):
        raise InputError(
            f"the equation has {len(names)} variables, and the data a vector of "
            f"{series.values.shape[1]}: give series by name, with as_run"
        )
    what = "polarization vector" if series.unit == "1" else "group velocity"
    return replace(series, understood=(*series.understood, f"({', '.join(names)}) is the {what}."))
