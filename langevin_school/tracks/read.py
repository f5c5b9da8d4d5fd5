"""Recognising a tracker's file, and making one dataset of it."""

import json
import os
import re
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.decoding import check_readable, read_text
from langevin_school.core.errors import InputError, warn
from langevin_school.core.version import FORMAT_VERSION
from langevin_school.tracks import binary, headers, spreadsheet
from langevin_school.tracks.columns import from_sheet
from langevin_school.tracks.recording import FILE_LIMIT, Options, Recording, check_size, from_array

_ONE_FISH = re.compile(r"(.*)_(?:id|fish)(\d+)")
_SIGNATURES = {
    b"\x93NUMPY": binary.from_npy,
    b"\x89HDF": binary.from_hdf5,
    b"MATLAB 5": binary.from_mat,
    b"SQLite format": binary.from_sqlite,
}
_OTHERS = {
    b"PAR1": "Parquet",
    b"\xd0\xcf\x11\xe0": "an old Excel file",
    b"MATLAB 7.3": "MATLAB 7.3",
}


def _from_text(path: Path, options: Options) -> Recording:
    found = from_sheet(spreadsheet.from_text(path, headers.is_header, options.decimal), options)
    beside = path.with_name("attributes_tidy.json" if "tidy" in path.stem else "attributes.json")
    if beside.is_file():
        with suppress(ValueError, TypeError):
            about = json.loads(read_text(beside, 1e8)[0])
            if "frames_per_second" in about:
                return binary.with_idtracker(found, about)
    return found


def _from_file(path: Path, options: Options) -> Recording:
    """By what the file holds, whatever it is called."""
    with path.open("rb") as file:
        start = file.read(16)
    for mark, kind in _OTHERS.items():
        if start.startswith(mark):
            raise InputError(f"it is {kind}, which is not read: save it as csv")
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            is_workbook = any(name.startswith("xl/") for name in archive.namelist())
        if not is_workbook:
            return binary.from_npz(path, options)
        return from_sheet(
            spreadsheet.from_workbook(path, headers.is_header, options.decimal), options
        )
    reader = next(
        (each for mark, each in _SIGNATURES.items() if start.startswith(mark)), _from_text
    )
    return reader(path, options)


def _guarded(path: Path, options: Options) -> Recording:
    check_readable(path, FILE_LIMIT)
    try:
        return _from_file(path, options)
    except InputError as error:
        named = str(error).startswith("cannot read")
        raise InputError(error if named else f"cannot read {str(path)!r}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # each format's library has its own ways to report a broken file
        raise InputError(
            f"cannot read {str(path)!r}: it is damaged, or not tracks ({checks.shown(error, 90)})"
        ) from error


def _files_in(folder: Path) -> list[Path]:
    """idtracker.ai's csv folder, or TRex's files of one video."""
    if (folder / "trajectories.csv").is_file():
        return [folder / "trajectories.csv"]
    for suffix in (".npz", ".csv"):
        found = [
            p
            for p in folder.glob(f"[!.]*{suffix}")
            if _ONE_FISH.fullmatch(p.stem) and "_posture_" not in p.stem
        ]
        if len(videos := sorted({_ONE_FISH.sub(r"\1", path.stem) for path in found})) > 1:
            raise InputError(
                f"{str(folder)!r} holds {len(videos)} videos: name one, as {videos[0]}_*"
            )
        if found:
            return sorted(found, key=lambda path: spreadsheet.natural(path.stem))
    raise InputError(
        f"{str(folder)!r} holds neither trajectories.csv nor files such as VIDEO_id0.npz"
    )


def _frames(found: Recording) -> Array:
    frames = (
        np.arange(len(found.values), dtype=float) if found.frames is None else np.rint(found.frames)
    )
    if not np.isfinite(frames).all() or len(np.unique(frames)) < len(frames):
        raise InputError(
            "a frame number is missing or appears twice: remove the row, or see --columns"
        )
    return frames


def _joined(parts: Sequence[Recording], paths: Sequence[Path]) -> Recording:
    """Files of one animal each, aligned on their frames."""
    if any(part.values.shape[1] > 1 or part.is_series for part in parts):
        raise InputError("several files make one recording only if each holds one animal: give one")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a file is given twice")
    rates = [part.fps or 0 for part in parts]
    if len({(part.values.shape[2], part.unit) for part in parts}) > 1 or np.ptp(rates) > 0.01 * max(
        rates
    ):
        raise InputError("the files differ in their unit, their dimension or their frame rate")
    frames = np.unique(np.concatenate([_frames(part) for part in parts]))
    check_size(shape := (len(frames), len(parts), parts[0].values.shape[2]))
    values = np.full(shape, np.nan)
    for k, part in enumerate(parts):
        values[np.searchsorted(frames, _frames(part)), k] = part.values[:, 0]
    bodies = [part.body for part in parts if part.body]
    body, first = float(np.median(bodies)) if bodies else None, parts[0]
    return Recording(
        first.format, values, frames, [p.stem for p in paths], first.fps, body, first.unit
    )


def _recording(source: Any, options: Options) -> tuple[Recording, str]:
    if isinstance(source, xr.Dataset):
        return binary.from_dataset(source, options), "dataset"
    if isinstance(source, pd.DataFrame):
        return from_sheet(spreadsheet.from_frame(source, options.decimal), options), "table"
    listed = source if isinstance(source, list | tuple) and source else [source]
    if not all(isinstance(each, str | os.PathLike) for each in listed):
        return from_array(source), "array"
    paths = [
        p for each in map(Path, listed) for p in (_files_in(each) if each.is_dir() else [each])
    ]
    parts = [_guarded(path, options) for path in paths]
    if len(parts) == 1:
        return parts[0], paths[0].name
    return _joined(parts, paths), f"{paths[0].name} and {len(paths) - 1} more"


def _dataset(found: Recording, name: str) -> xr.Dataset:
    """On every frame from the first to the last, so that an absent frame is a gap."""
    frames = _frames(found)
    if len(frames) < 2 or not np.isfinite(found.values).all(axis=2).any():
        raise InputError(f"{name} holds fewer than two frames with a position")
    if found.values.shape[1] < 2 and not found.is_series:
        raise InputError(
            f"{name} holds one animal: give the files of all, or use --columns id=NAME"
        )
    offsets = (frames - frames.min()).astype(int)
    if (stride := int(np.gcd.reduce(offsets))) > 1:
        warn(f"only every {stride}th frame is there, so a step spans {stride} frames")
    check_size(shape := (offsets.max() // stride + 1, *found.values.shape[1:]))

    def filled(rows: Array) -> Array:
        whole = np.full(shape, np.nan)
        whole[offsets // stride] = np.where(
            np.isfinite(rows).all(axis=2, keepdims=True), rows, np.nan
        )
        return whole

    numbers = int(frames.min()) + stride * np.arange(shape[0])
    time = ("time", numbers / (found.fps or 1), {"units": "s" if found.fps else "frame"})
    coordinates: dict[str, Any] = {
        "time": time,
        "frame": ("time", numbers),
        "axis": list("xyz"[: shape[2]]),
    }
    dims, variables = ("time", "fish", "axis"), dict[str, Any]()
    if found.is_series:
        variables["polarization_vector"] = (("time", "axis"), filled(found.values)[:, 0])
    else:
        variables["position"] = (dims, filled(found.values), {"units": found.unit})
        coordinates["fish"] = [str(each) for each in found.ids or range(shape[1])]
    if found.velocities is not None:
        variables["velocity"] = (dims, filled(found.velocities))
    about = {
        "kind": "tracks",
        "format_version": FORMAT_VERSION,
        "source": name,
        "format": found.format,
    }
    known = {"fps": found.fps, "body_length": found.body, "box": found.box}
    return xr.Dataset(variables, coordinates, about | {k: v for k, v in known.items() if v})


def read_tracks(
    source: Any,
    *,
    columns: Mapping[str, Any] | str | None = None,
    point: str | None = None,
    decimal: str | None = None,
    fps: float | None = None,
    scale: float | None = None,
    unit: str | None = None,
    body_length: float | None = None,
) -> xr.Dataset:
    """Read what a tracker wrote. Each option overrides the file.

    Args:
        source: A file, a folder, a list of one-animal files, a DataFrame, an xarray Dataset, or an
            array on (frame, fish, axis). A file may have at most 1 GB.
        columns: A table's columns by role (frame, time, id, x, y, z), each a name or a number from
            1; or "wide" or "wide3d" for bare coordinates, fish after fish.
        point: The body point to follow.
        decimal: "." or ",", where a table leaves that in doubt.
        fps: Frames a second. With none known, time is counted in frames.
        scale, unit: Lengths are multiplied by `scale`, and are then in `unit`.
        body_length: In that unit.

    Returns:
        `position` on (time, fish, axis), NaN in gaps; or `polarization_vector` on (time, axis).
    """
    given = {"fps": fps, "scale": scale, "body_length": body_length}
    fps, scale, body_length = (
        None if value is None else checks.number(name, value, minimum=0, strict=True)
        for name, value in given.items()
    )
    if decimal is not None:
        checks.choice("decimal mark", decimal, (".", ","))
    found, name = _recording(source, Options(columns, point, decimal))
    if scale and not found.is_series:
        found.values, found.box, found.unit = found.values * scale, found.box * scale, "length"
        found.body = found.body and found.body * scale
        found.velocities = None if found.velocities is None else found.velocities * scale
    found.fps, found.body, found.unit = (
        fps or found.fps,
        body_length or found.body,
        unit or found.unit,
    )
    return _dataset(found, name)
