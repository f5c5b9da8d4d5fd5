"""Tracks from NumPy, MATLAB, HDF5, netCDF and SQLite files, and from xarray datasets."""

import json
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from langevin_school.core.errors import InputError, warn
from langevin_school.tracks import pickles
from langevin_school.tracks.columns import frames_from_times, from_sheet
from langevin_school.tracks.recording import (
    Options,
    Recording,
    as_series,
    check_size,
    from_array,
    one_point,
    positive,
    real_array,
)
from langevin_school.tracks.spreadsheet import check_unpacked, from_frame


def with_idtracker(found: Recording, about: Mapping[str, Any]) -> Recording:
    """With what idtracker.ai says of its positions, which are always in pixels."""
    found.format, found.unit = "idtracker.ai", "px"
    found.fps = positive(pickles.plain(about.get("frames_per_second"))) or found.fps
    found.body = positive(pickles.plain(about.get("body_length")))
    return found


def from_npy(path: Path, options: Options) -> Recording:
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, kind = read(file)
        check_size(shape)
        if not kind.hasobject:
            return from_array(np.load(path, allow_pickle=False))
        held = pickles.unpickle(file)
    if not isinstance(held, dict) or "trajectories" not in held:
        raise InputError("it is a pickle, but not idtracker.ai's: it has no 'trajectories'")
    return with_idtracker(from_array(pickles.plain(held["trajectories"])), held)


def _trex(arrays: Mapping[str, Any], point: str | None) -> Recording:
    """Plain X and Y are the head."""
    suffixes = [key[1:] for key in arrays if key[:2] in ("X", "X#") and "Y" + key[1:] in arrays]
    points = np.array([[real_array(arrays[axis + each]) for each in suffixes] for axis in "XY"])
    names = [each or "head" for each in suffixes]
    values = one_point(points.transpose(2, 0, 1), names, point, usual=True)
    if "missing" in arrays:  # such a position may have been interpolated
        values[arrays["missing"] == 1] = np.nan
    frames = real_array(arrays["frame"]) if "frame" in arrays else None
    per_pixel, fps = positive(arrays.get("cm_per_pixel")), positive(arrays.get("frame_rate"))
    if fps is None and frames is not None and "time" in arrays and np.ptp(arrays["time"]):
        fps = positive(np.ptp(frames) / np.ptp(arrays["time"]))
    lengths = real_array(arrays.get("midline_length", []))
    lengths = lengths[np.isfinite(lengths)]
    body = positive(np.median(lengths) * per_pixel) if per_pixel and len(lengths) else None
    unit = "px" if per_pixel == 1 else "cm" if per_pixel else "nominal cm"
    return Recording("TRex", values[:, None], frames, None, fps, body, unit)


def _from_named(arrays: Mapping[str, Any], format: str) -> Recording:
    for pair in (("vel_x", "vel_y"), ("mx", "my")):
        if all(name in arrays for name in pair):
            return from_array(np.column_stack([np.ravel(arrays[name]) for name in pair]), format)
    names = [name for name in arrays if not name.startswith("__")]
    known = [name for name in ("trajectories", "position", "positions") if name in arrays] or names
    if len(known) != 1:
        raise InputError(f"none of its arrays is 'trajectories' or 'position': {', '.join(names)}")
    return from_array(arrays[known[0]], format)


def from_npz(path: Path, options: Options) -> Recording:
    check_unpacked(path)
    with np.load(path, allow_pickle=False) as arrays:
        if any(key[:2] in ("X", "X#") for key in arrays):
            return _trex(arrays, options.point)
        return _from_named(arrays, "array")


def from_mat(path: Path, options: Options) -> Recording:
    from scipy.io import loadmat, whosmat

    for _, shape, _ in whosmat(path):
        check_size(shape)
    return _from_named(loadmat(path), "MATLAB")


def from_sqlite(path: Path, options: Options) -> Recording:
    """FastTrack's tracking.db."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as base:
        if not base.execute(
            "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'tracking'"
        ).fetchone():
            raise InputError("it is a database, but has no table 'tracking' as FastTrack's does")
        frame = pd.read_sql("SELECT * FROM tracking", base)
    return from_sheet(from_frame(frame, None), options)


def _read(dataset: h5py.Dataset) -> Any:
    check_size(dataset.shape)
    return dataset[()]


def _texts(dataset: h5py.Dataset) -> list[str]:
    return [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each)
        for each in _read(dataset)
    ]


def _sleap(file: h5py.File, point: str | None) -> Recording:
    dims = json.loads(file["tracks"].attrs.get("dims", '["track", "xy", "node", "frame"]'))
    values = real_array(_read(file["tracks"])).transpose(
        [dims.index(k) for k in ("frame", "track", "xy", "node")]
    )
    ids = _texts(file["track_names"]) if "track_names" in file else []
    chosen = one_point(values, _texts(file["node_names"]), point)
    return Recording("SLEAP", chosen, ids=ids if len(ids) == values.shape[1] else None)


def _pandas_store(group: h5py.Group, options: Options) -> Recording:
    """DeepLabCut's table. pandas would unpickle its column names without restriction."""
    if "table" in group:
        table = _read(group["table"])
        frames, values = table["index"], table["values_block_0"]
        columns = pickles.unpickle(bytes(group["table"].attrs["values_block_0_kind"]))
    else:
        frames, values = _read(group["axis1"]), _read(group["block0_values"])
        levels = [
            np.array(_texts(group[f"block0_items_level{k}"]))[
                _read(group[f"block0_items_label{k}"])
            ]
            for k in range(group.attrs["block0_items_nlevels"])
        ]
        columns = list(zip(*levels, strict=True))
    rows = ("scorer", *["individuals"] * (len(columns[0]) == 4), "bodyparts", "coords")
    frame = pd.DataFrame(
        np.column_stack([frames, values]), columns=pd.MultiIndex.from_tuples([rows, *columns])
    )
    return from_sheet(from_frame(frame, None), options)


def from_hdf5(path: Path, options: Options) -> Recording:
    with h5py.File(path) as file:
        if "trajectories" in file:
            return with_idtracker(from_array(_read(file["trajectories"])), file.attrs)
        if "node_names" in file and "tracks" in file:
            return _sleap(file, options.point)
        for key in ("df_with_missing", "tracks"):
            if key in file:
                return _pandas_store(file[key], options)
    with xr.open_dataset(path, engine="h5netcdf", decode_times=False, phony_dims="sort") as dataset:
        return from_dataset(dataset, options)


def _read_before(tracks: xr.Dataset) -> Recording:
    about, frames = tracks.attrs, real_array(tracks["frame"].values)
    if "position" not in tracks:
        found = as_series(tracks["polarization_vector"].values, "langevin-school", frames)
        return replace(found, fps=positive(about.get("fps")))
    position = tracks["position"]
    given = "velocity" in tracks and about["kind"] == "tracks"
    return Recording(
        "langevin-school",
        position.values,
        frames,
        position["fish"].values.tolist(),
        positive(about.get("fps")),
        positive(about.get("body_length")),
        position.attrs["units"],
        float(about.get("box", 0)),
        velocities=tracks["velocity"].values if given else None,
    )


def from_dataset(dataset: xr.Dataset, options: Options) -> Recording:
    """One of our own runs, or one in the style of the movement package."""
    if dataset.attrs.get("kind") in ("tracks", "analysis"):
        return _read_before(dataset)
    if "position" not in dataset:
        mend = ": simulate it with --trajectories" * (dataset.attrs.get("kind") == "run")
        raise InputError(f"it has no variable 'position'{mend}")
    position, ours = dataset["position"], dataset.attrs.get("kind") == "run"
    aliases = {
        "space": "axis",
        "individual": "fish",
        "individuals": "fish",
        "keypoints": "keypoint",
    }
    position = position.rename({old: new for old, new in aliases.items() if old in position.dims})
    if "replica" in position.dims:
        if position.sizes["replica"] > 1:
            warn(f"the run has {position.sizes['replica']} replicas, and the first is read")
        position = position.isel(replica=0)
    if not {"time", "fish", "axis"} <= set(position.dims) <= {"time", "fish", "axis", "keypoint"}:
        raise InputError(f"'position' must be on time, individual and space, not {position.dims}")
    check_size(position.shape)
    times = real_array(position["time"].values)
    if ours and len(times) > 2 and not np.isclose(times[-1] - times[-2], times[1] - times[0]):
        position, times = position.isel(time=slice(-1)), times[:-1]  # the last record came early
    values = real_array(position.transpose("time", "fish", "axis", ...).values)
    if values.ndim == 4:
        values = one_point(values, list(map(str, position["keypoint"].values)), options.point)
    frames, interval = frames_from_times(times)
    timed = ours or dataset.attrs.get("time_unit") == "seconds"
    stated = positive(dataset.attrs.get("fps"))
    fps = 1 / interval if timed else stated and stated / interval
    box = json.loads(dataset.attrs.get("parameters", "{}")).get("box", 0)
    return Recording(
        "langevin-school" if ours else "movement",
        values,
        frames,
        position["fish"].values.tolist(),
        fps,
        1.0 if ours else positive(dataset.attrs.get("body_length")),
        position.attrs.get("units", "px"),
        float(box),
    )
