"""Finding the tracks among the named arrays of a NumPy, MATLAB or HDF5 file."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, positive, real_array
from langevin_school.tracks.formats.arrays import from_array, from_table, in_order
from langevin_school.tracks.formats.hdf5 import text, whole
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.names import SUBJECTS, is_header
from langevin_school.tracks.words import GROUPS, listed, natural_key, words_of

Arrays = Mapping[str, Any]  # by path, as in "trial 1/x"

_POSITIONS = ("trajectories", "position", "positions")
_VECTORS = (("vel_x", "vel_y"), ("mx", "my"))  # of the polarization
_CLOCKS = {"frame": ("frame", "frames"), "time": ("time", "times", "t")}
_RATES = ("fps", "frame_rate", "frames_per_second", "framerate")
_UNITS = ("unit", "units", "space_unit", "length_unit")


def _squeezed_shape(array: Any) -> tuple[int, ...]:
    """The shape without the axes of length 1, which MATLAB gives to every vector."""
    return tuple(side for side in np.shape(array) if side > 1)


def _has_fields(array: Any) -> bool:
    return bool(getattr(getattr(array, "dtype", None), "names", None))


def _beside(arrays: Arrays, names: tuple[str, ...], size: int) -> Any:
    """The first of these arrays that has this many values."""
    found = (arrays[name] for name in names if name in arrays and np.size(arrays[name]) == size)
    return next((np.ravel(whole(each)) for each in found), None)


def _axes_in(arrays: Arrays) -> list[str]:
    """The names of the arrays that hold one coordinate each."""
    for axes in ("xyz", "XYZ"):
        found = [axis for axis in axes if axis in arrays and _squeezed_shape(arrays[axis])]
        if found[:2] == list(axes[:2]):
            return found
    return []


def _is_one_track(arrays: Arrays) -> bool:
    axes = _axes_in(arrays)
    return bool(axes) and len(_squeezed_shape(arrays[axes[0]])) == 1


def _as_columns(arrays: Arrays) -> pd.DataFrame | None:
    """The table that vectors of one length make, if their names are those of a table of tracks."""
    by_length = defaultdict(list)
    for name, each in arrays.items():
        if len(sides := _squeezed_shape(each)) == 1 and not _has_fields(each):
            by_length[sides[0]].append(name)
    for names in filter(is_header, by_length.values()):
        return pd.DataFrame({name: np.ravel(whole(arrays[name])) for name in names})
    return None


def _of_each_fish(folders: Mapping[str, Arrays]) -> pd.DataFrame:
    """A long table, from folders that hold one track each."""
    tables = [pd.DataFrame(_as_columns(each)).assign(id=name) for name, each in folders.items()]
    if not any(name in tables[0] for names in _CLOCKS.values() for name in names):
        if len(set(map(len, tables))) > 1:
            raise InputError(f"the tracks in {listed(folders)} differ in length, and have no clock")
        tables = [each.assign(frame=each.index) for each in tables]
    return pd.concat(tables, ignore_index=True)


def _folders(arrays: Arrays) -> dict[str, Arrays]:
    """The arrays of each struct, cell or HDF5 group that has coordinates, by their own names."""
    found = defaultdict[str, dict[str, Any]](dict)
    for path, each in arrays.items():
        folder, _, name = path.rpartition("/")
        found[folder][name] = each
    return {
        folder: found[folder]
        for folder in sorted(found, key=natural_key)
        if folder and (_axes_in(found[folder]) or _as_columns(found[folder]) is not None)
    }


def _stacked(arrays: Arrays) -> tuple[Any, list[str]] | None:
    """The polarization vector or the positions, from an array for each axis; and their names."""
    for names in _VECTORS:
        if all(name in arrays for name in names):
            return np.column_stack([np.ravel(whole(arrays[k])) for k in names]), list(names)
    axes = _axes_in(arrays)
    has_whole = any(np.ndim(each) == 3 and np.shape(each)[2] <= 3 for each in arrays.values())
    if axes and len(_squeezed_shape(arrays[axes[0]])) == 2 and not has_whole:
        axes = [name for name in axes if np.shape(arrays[name]) == np.shape(arrays[axes[0]])]
        return np.stack([whole(arrays[name]) for name in axes], axis=2), axes
    return None


def _chosen(arrays: Arrays, reading: Reading) -> str:
    """The name of the one array that holds the tracks."""
    shapes = {name: np.shape(each) for name, each in arrays.items()}
    fitting = [name for name, shape in shapes.items() if len(shape) == 3 and min(shape) <= 3]
    fitting = [name for name in fitting if shapes[name][2] <= 3] or fitting
    fitting += [
        k for k, each in arrays.items() if _has_fields(each) and is_header(each.dtype.names)
    ]
    fitting = fitting or [name for name, shape in shapes.items() if len(shape) > 1 and shape[0] > 1]
    if not fitting:
        raise InputError(f"none of its arrays is on (frame, fish, axis): {listed(shapes)}")
    usual = [name for name in fitting if name.lower() in _POSITIONS]
    return reading.pick_one("array", fitting, usual[0] if len(usual) == 1 else None)


def _from_positions(values: Any, arrays: Arrays, format: str, reading: Reading) -> Detections:
    """Read an array of positions, with the frames and the times of the arrays beside it."""
    names = (name for each in _CLOCKS.values() for name in each if name in arrays)
    values = in_order(values, reading, next((np.size(arrays[name]) for name in names), None))
    clocks = {}
    for role, spellings in _CLOCKS.items():
        clock = _beside(arrays, spellings, len(values))
        if clock is not None and clock.dtype.kind in "iuf":
            clocks[role] = real_array(clock) - (clock.min() if role == "frame" else 0)
            reading.say(f"The {role} is in the array beside it, and counts from the first row.")
    return from_array(values, reading, format, **clocks)


def _found(arrays: Arrays, format: str, reading: Reading) -> tuple[Detections, Arrays]:
    """The tracks, and the arrays and attributes that may describe them."""
    stacked = None if "array" in reading.picks else _stacked(arrays)
    if stacked is None and not any(np.ndim(each) == 3 for each in arrays.values()):
        top = {name: each for name, each in arrays.items() if "/" not in name}
        if "array" not in reading.picks and (table := _as_columns(top)) is not None:
            return from_table(table, reading), arrays
    if stacked is None and "array" not in reading.picks and (folders := _folders(arrays)):
        words = {word for folder in folders for word in words_of(folder)}
        are_fish = len(folders) > 1 and all(map(_is_one_track, folders.values()))
        if (
            are_fish
            and (words & SUBJECTS or not words & GROUPS)
            and not any("id" in each for each in folders.values())
        ):
            return from_table(_of_each_fish(folders), reading), arrays
        # Cells are named by their numbers alone, if that tells them apart.
        short = [re.sub(r"^\w+\{(\d+)\}$", r"\1", folder) for folder in folders]
        named = dict(
            zip(short if len(set(short)) == len(short) else folders, folders.values(), strict=True)
        )
        own = named[reading.pick_first("trial", list(named))]
        notes = {
            k: each for k, each in arrays.items() if "/" not in k and len(_squeezed_shape(each)) < 2
        }
        return _found({**notes, **own}, format, reading)
    if stacked is None:
        name = _chosen(arrays, reading)
        stacked = whole(arrays[name]), [name]
    values, names = stacked
    reading.say(f"The values are those of {listed(names)}.")
    folder = names[0].rpartition("/")[0] + "/"
    near = {k.removeprefix(folder): each for k, each in arrays.items() if k.startswith(folder)}
    about = {**getattr(arrays[names[0]], "attrs", {}), **arrays, **near}
    return _from_positions(values, about, format, reading), about


def from_named(arrays: Arrays, format: str, reading: Reading) -> Detections:
    """The tracks among some arrays. Others may give their clock, their rate and their unit."""
    found, about = _found(arrays, format, reading)
    found = replace(found, fps=positive(_beside(about, _RATES, 1)) or found.fps)
    unit = _beside(about, _UNITS, 1)
    if unit is not None and unit.dtype.kind in "OSU" and not found.is_series:
        return replace(found, units=[text(unit[0])])
    return found
