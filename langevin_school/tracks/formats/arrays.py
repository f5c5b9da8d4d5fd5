"""Bare arrays of positions or of records: in memory, or in NumPy's files."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, as_series, from_grid, real_array
from langevin_school.tracks.formats import pickles, unread
from langevin_school.tracks.limits import check_size, check_unpacked
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables import plain
from langevin_school.tracks.tables.sheet import Sheet, from_frame
from langevin_school.tracks.words import quoted

_SMOOTHER = 3.0  # factor by which positions change less between frames than between fish


def _roughness(values: np.ndarray, axis: int) -> float:
    squares = np.square(np.diff(real_array(values[:300, :300]), axis=axis))
    squares = squares[np.isfinite(squares)]
    return float(np.sqrt(np.quantile(squares, 0.75))) if len(squares) else np.nan


def in_order(given: Any, reading: Reading, frames: int | None = None) -> Any:
    """Transpose an array of three dimensions to (frame, fish, axis). `frames` may be known."""
    shape = np.shape(given)
    if len(shape) != 3 or min(shape) == 0:
        return given
    small = [k for k in (2, 1, 0) if shape[k] <= 3]
    if len(small) == 2 and shape[2] > 3:
        raise InputError(
            f"in the shape {shape}, either of two dimensions could be x and y: save the positions "
            "on (frame, fish, axis)"
        )
    order = [k for k in range(3) if k not in small[:1]] + small[:1]
    values = given.transpose(order)
    if frames in values.shape[:2] and values.shape[0] != values.shape[1]:
        is_by_fish = frames == values.shape[1]
    else:
        is_by_fish = 1 < len(values) < values.shape[1]
        is_by_fish = is_by_fish and _SMOOTHER * _roughness(values, 1) < _roughness(values, 0)
    if is_by_fish:
        order[:2] = order[1::-1]
    if order != [0, 1, 2]:
        names = (("frame", "fish", "axis")[order.index(k)] for k in range(3))
        reading.say(f"The array is on ({', '.join(names)}).")
    return given.transpose(order)


def from_table(table: pd.DataFrame, reading: Reading) -> Detections:
    """Read a table of named columns, of which some may hold bytes for text."""
    for name in table.columns[table.dtypes.map(lambda each: each.kind in "OS")]:
        table[name] = table[name].map(
            lambda each: each.decode() if isinstance(each, bytes) else each
        )
    return plain.from_sheet(from_frame(table, None), reading)


def from_array(given: Any, reading: Reading, format: str = "array", **about: Any) -> Detections:
    """Read positions on (frame, fish, axis), a polarization vector on (frame, axis), or a table.

    The reading takes the array over, and may change it.
    """
    if fields := getattr(getattr(given, "dtype", None), "names", None):
        rows, columns = np.ravel(given), dict[str, np.ndarray]()
        for name in fields:  # a field may be a vector, as a position is
            parts = rows[name].reshape(len(rows), -1).T.astype(rows[name].dtype.newbyteorder("="))
            titles = [name] if len(parts) == 1 else [f"{name}_{axis}" for axis in "xyz"]
            columns |= dict(zip(titles, parts, strict=False))
        return from_table(pd.DataFrame(columns), reading)
    values = real_array(given, copy=False)
    if values.ndim == 2 and (reading.columns or values.shape[1] > 3):
        body = pd.DataFrame(values, index=range(1, len(values) + 1))
        return plain.from_sheet(Sheet([], body), reading)
    if values.ndim == 2 and values.shape[1] in (2, 3):
        return as_series(from_grid(format, values[:, None], **about))
    if values.ndim != 3 or not 1 <= values.shape[2] <= 3:
        raise InputError(f"expected positions on (frame, fish, axis), not the shape {values.shape}")
    if values.shape[1] > values.shape[0]:
        reading.warn(f"the array is read as {len(values)} frames of {values.shape[1]} fish")
    return from_grid(format, values, is_guessed=True, **about)


def from_bare(given: Any, reading: Reading) -> Detections:
    """Read an array whose order of dimensions is not stated, and must be inferred."""
    return from_array(in_order(given, reading), reading)


def in_npy(path: Path) -> Any:
    """The array in an npy file, or the dictionary that was pickled in one."""
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, kind = read(file)
        check_size(shape)
        return pickles.unpickle(file) if kind.hasobject else np.load(path, allow_pickle=False)


def in_npz(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an npz file, without pickled objects, which hold notes and are not needed."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if not all(name.endswith(".npy") for name in names):
        raise unread.refusal("a zip archive or a document", "unpack it, and give the tracks' file")
    check_unpacked(path)
    held = {}
    with np.load(path, allow_pickle=False) as arrays:
        for name in arrays:
            try:
                held[name] = arrays[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                if len(arrays) == 1 or name in ("trajectories", "position", "positions"):
                    raise unread.refusal(
                        f"a pickle in {quoted(name)}", "save plain arrays"
                    ) from None
    return held
