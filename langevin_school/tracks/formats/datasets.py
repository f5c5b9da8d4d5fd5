"""xarray datasets and their netCDF files: this package's, and those of the movement package."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from langevin_school.core.arrays import Box
from langevin_school.core.errors import InputError
from langevin_school.core.results import space_of
from langevin_school.tracks import account
from langevin_school.tracks.dataset import box_of, is_anonymous, stated_velocity, tracks_in
from langevin_school.tracks.detections import (
    Detections,
    StatedTimes,
    as_series,
    from_grid,
    labelled,
    positive,
    real_array,
)
from langevin_school.tracks.limits import check_size
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import LIKELIHOOD_CUTOFF, SCORE_CUTOFF

_DIMENSIONS = {
    "space": "axis",
    "individual": "fish",
    "individuals": "fish",
    "keypoints": "keypoint",
    "frame": "time",
}
_GIVE_LIKELIHOODS = ("DeepLabCut", "LightningPose")


def is_netcdf(file: h5py.File) -> bool:
    position = file.get("position")
    has_dimensions = position is not None and "DIMENSION_LIST" in position.attrs
    return "_NCProperties" in file.attrs or "kind" in file.attrs or has_dimensions


def from_netcdf(path: Path, reading: Reading, engine: Any = "scipy") -> Detections:
    of_engine = {"phony_dims": "sort"} if engine == "h5netcdf" else {}
    with (
        path.open("rb") as raw,
        xr.open_dataset(
            raw, engine=engine, decode_times=False, decode_timedelta=False, backend_kwargs=of_engine
        ) as dataset,
    ):
        return from_dataset(dataset, reading)


def _aligned(variable: xr.DataArray, position: xr.DataArray) -> np.ndarray:
    """The values of a variable for the same replica as these positions, and in the same order."""
    same = {"replica": position["replica"]} if "replica" in variable.dims else {}
    return variable.sel(same).compute().transpose(*position.dims).values


def _unwrapped(dataset: xr.Dataset, box: Box, reading: Reading) -> xr.DataArray:
    """The positions of a dataset, unwrapped if it has a periodic box and image flags."""
    position = _ordered(dataset["position"], reading)
    if not np.any(box) or "image" not in dataset:
        return position
    return position.copy(data=position.values + box * _aligned(dataset["image"], position))


def _from_saved_tracks(tracks: xr.Dataset, reading: Reading) -> Detections:
    stored = tracks.attrs
    for sentence in account.understood(tracks):
        reading.say(sentence if sentence.startswith("At first: ") else f"At first: {sentence}")
    for message in account.doubts(tracks):
        reading.warn(message)
    has_pauses, tracks = "paused" in tracks.coords, account.recorded(tracks)
    about: StatedTimes = {
        "frame": real_array(tracks["frame"].values),
        "fps": positive(stored.get("fps")),
    }
    if has_pauses or ("uneven" in stored and "fps" not in stored):
        about |= {"time": real_array(tracks["time"].values), "time_unit": tracks["time"].units}
        if "uneven" in stored and "fps" not in stored and about["time_unit"] != "frame":
            del about["frame"]
    if "position" not in tracks:
        vector = tracks["polarization_vector"].values[:, None]
        return as_series(from_grid("langevin-school", vector, **about))
    position = _unwrapped(tracks, box := box_of(tracks), reading)
    found = from_grid(
        "langevin-school",
        position.values,
        position["fish"].values.tolist(),
        velocity=stated_velocity(tracks),
        velocity_time_unit=stored.get("velocity_time_unit"),
        body=positive(stored.get("body_length")),
        units=[position.attrs["units"]],
        periods=tuple(np.ravel(box).tolist()),
        is_unwrapped="image" in tracks,
        is_anonymous=is_anonymous(tracks),
        is_ours=True,
        **about,
    )
    if (track := tracks_in(tracks)) is None:
        return found
    codes = track.ravel()
    found = found.rows(codes >= 0)
    names = tracks["track_name"].values.tolist()
    return replace(found, fish=labelled(codes[codes >= 0], names).remove_unused_categories())


def _ordered(variable: xr.DataArray, reading: Reading) -> xr.DataArray:
    """The variable on (time, fish, axis, keypoint), as far as it has those dimensions."""
    renames = {old: new for old, new in _DIMENSIONS.items() if old in variable.dims}
    variable = variable.rename({k: new for k, new in renames.items() if new not in variable.coords})
    for other in [str(dim) for dim in variable.dims if dim not in _DIMENSIONS.values()]:
        if variable.ndim > 3:
            names = [str(each) for each in variable[other].values]
            name = (reading.pick_first if other == "replica" else reading.pick_one)(other, names)
            variable = variable.isel({other: names.index(name)})
    order = [dim for dim in ("time", "fish", "axis", "keypoint") if dim in variable.dims]
    check_size(variable.shape)
    # Until it is in memory, xarray would transpose it through an index of several times its size.
    return variable.compute().transpose(*order, ...)


def _from_run(run: xr.Dataset, position: xr.DataArray, box: Box, reading: Reading) -> Detections:
    velocity = None
    if "velocity" in run and reading.wants_velocities:
        velocity = real_array(_aligned(run["velocity"], position))
    return from_grid(
        "langevin-school",
        real_array(position.values, copy=False),
        position["fish"].values.tolist(),
        velocity=velocity,
        time=real_array(position["time"].values),
        time_unit="s",
        body=1.0,
        units=[position.attrs.get("units", "px")],
        periods=tuple(np.ravel(box).tolist()),
        is_unwrapped="image" in run,
        is_ours=True,
    )


def _clock(dataset: xr.Dataset, time: xr.DataArray) -> StatedTimes:
    if time.dtype.kind in "mM":
        return {"time": (time - time[0]).values / np.timedelta64(1, "s"), "time_unit": "s"}
    unit = str(time.attrs.get("units") or dataset.attrs.get("time_unit") or "")
    return {"time": real_array(time.values), "time_unit": unit.partition(" since")[0]}


def _from_movement(dataset: xr.Dataset, position: xr.DataArray, reading: Reading) -> Detections:
    stated = {**dataset.attrs, **position.attrs}
    has_points = "keypoint" in position.dims
    likelihood = cutoff = None
    if "confidence" in dataset:
        scores = _ordered(dataset["confidence"], reading).broadcast_like(position.isel(axis=0))
        scores = scores.transpose("time", "fish", ...)
        likelihood = real_array(scores.values).reshape(*position.shape[:2], -1)
        is_likelihood = stated.get("source_software") in _GIVE_LIKELIHOODS
        cutoff = LIKELIHOOD_CUTOFF if is_likelihood else SCORE_CUTOFF
    return from_grid(
        "movement",
        real_array(position.values, copy=False),
        position["fish"].values.tolist(),
        points=[str(each) for each in position["keypoint"].values] if has_points else [""],
        likelihood=likelihood,
        cutoff=cutoff,
        body=positive(stated.get("body_length")),
        units=[str(stated.get("space_unit") or stated.get("units") or stated.get("unit") or "px")],
        fps=positive(stated.get("fps")),
        **_clock(dataset, position["time"]),
    )


def from_dataset(dataset: xr.Dataset, reading: Reading) -> Detections:
    kind = dataset.attrs.get("kind")
    if kind in ("tracks", "analysis"):
        return _from_saved_tracks(dataset, reading)
    if "position" not in dataset:
        remedy = ": simulate it with --trajectories" * (
            kind == "run" and dataset.attrs.get("n") != 1
        )
        raise InputError(f"it has no variable 'position'{remedy}")
    box: Box = 0.0
    if kind == "run":
        stated = json.loads(dataset.attrs.get("parameters", "{}")).get("box")
        box = stated if isinstance(stated, float) else space_of(dataset).periods
    position = _unwrapped(dataset, box, reading)
    if position.dims[:3] != ("time", "fish", "axis") or position.sizes["axis"] > 3:
        raise InputError(f"'position' must be on time, individual and space, not {position.dims}")
    if kind == "run":
        return _from_run(dataset, position, box, reading)
    return _from_movement(dataset, position, reading)
