"""Time series that another simulator wrote: arrays, tables, and NumPy or netCDF files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.decoding import check_readable
from langevin_school.core.errors import InputError, warn
from langevin_school.tracks.limits import FILE_LIMIT, check_size
from langevin_school.tracks.refusals import parsing
from langevin_school.tracks.tables.groups import REPLICAS, replicas_in
from langevin_school.tracks.tables.sheet import Sheet, from_frame, is_number, is_record
from langevin_school.tracks.tables.text import from_text
from langevin_school.tracks.tables.times import times_in, with_times
from langevin_school.tracks.timing.timeline import on_time_grid

_TIMES = ("time", "t")
_COUNTERS = ("step", "frame", "iteration")  # they order the records, but are no time


@dataclass(frozen=True)
class Series:
    """Named series on (replica, time), with the time between records if the file gives it."""

    values: dict[str, Array]
    dt: float | None = None
    burn_in: float = 0.0  # a run that this package saved states its own


def _real(name: str, given: Any) -> Array:
    try:
        array = np.ma.filled(np.ma.asarray(given).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None
    if np.isinf(array).any():
        raise InputError(f"{name} holds infinity, so its run has diverged; a gap is NaN")
    return np.asarray(array)


def _stacked(rows: Sequence[Array], places: Sequence[np.ndarray] = ()) -> Array:
    """Stack replicas on (replica, time), with NaN where there is no record.

    `places` are the indices in time of each one's records. By default they follow one another.
    """
    places = places or [np.arange(len(row)) for row in rows]
    check_size(shape := (len(rows), max(at.max(initial=-1) for at in places) + 1), "the series")
    whole = np.full(shape, np.nan)
    for replica, at, row in zip(whole, places, rows, strict=True):
        replica[at] = row
    return whole


def on_replica_and_time(name: str, given: Any) -> Array:
    """A checked copy of an array, of a list of replicas, or of a variable with named dimensions."""
    if isinstance(given, xr.DataArray) and "time" in given.dims:
        given = given.transpose(..., "time")
    if isinstance(given, list | tuple) and given and all(hasattr(e, "__len__") for e in given):
        rows = [_real(name, each) for each in given]
        if any(row.ndim != 1 for row in rows):
            raise InputError(f"each replica of {name} must be one row of numbers")
        array = _stacked(rows)
    else:
        array = _real(name, given)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"{name} must be on (replica, time), not of the shape {array.shape}")
    return np.atleast_2d(array)


def _bare(title: str) -> str:
    """A column's name without its case, its unit in brackets, or the mark of a comment."""
    text = normalize("NFKC", title).strip().lstrip("#% ")
    return " ".join(re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]$", "", text).casefold().split())


def _column(titles: Sequence[str], names: Sequence[str]) -> int | None:
    """The column of the first of these names that the table has, as it is spelled or nearly so."""
    for name in names:
        found = [k for k, title in enumerate(titles) if title == name]
        found = found or [k for k, title in enumerate(titles) if _bare(title) == name.casefold()]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called {name!r}")
        if found:
            return found[0]
    return None


def _titles(sheet: Sheet, columns: Sequence[str] | None) -> list[str]:
    width = sheet.width
    if columns is not None and len(columns) != width:
        raise InputError(f"it has {width} columns, and `columns` names {len(columns)}")
    if columns is not None:
        return list(columns)
    if not sheet.head:
        raise InputError("it has no header that names the series: add one, or give `columns`")
    if not sheet.names[width - 1]:
        raise InputError(
            "its rows have more fields than its header: name every column, and write decimal points"
        )
    return sheet.names


def _from_sheet(sheet: Sheet, wanted: Sequence[str], columns: Sequence[str] | None) -> Series:
    titles, flat, taken = _titles(sheet, columns), {}, []
    if sheet.width == 1:  # there an empty line is a record with no value
        first, last = sheet.body.index[[0, -1]]
        lines = sheet.body.index.union([k for k in sheet.empty_rows if first < k < last])
        sheet = replace(sheet, body=sheet.body.reindex(lines))
    for name in wanted:
        column = _column(titles, [name])
        if column is None:
            column = titles.index(checks.choice("column", name, filter(None, titles)))
        flat[name] = _real(name, sheet.numbers(column))
        taken.append(column)
    others = ["" if k in taken else title for k, title in enumerate(titles)]
    time, counter = (_column(others, each) for each in (_TIMES, _COUNTERS))
    sheet, clock, times = replace(sheet, head=[titles]), counter if time is None else time, None
    if clock is not None:
        lines = sheet.body.index
        sheet, times = with_times(sheet, clock, times_in(sheet, clock, None), warn)
        flat = {name: each[lines.isin(sheet.body.index)] for name, each in flat.items()}
    taken += [each for each in (time, counter) if each is not None]
    rows = replicas_in(sheet, taken, clock, times, flat.values())
    if times is None:
        return Series({k: _stacked([each[row] for row in rows]) for k, each in flat.items()})
    rows, places, step = on_time_grid(times, rows, lambda row: f"line {sheet.body.index[row]}")
    values = {k: _stacked([each[row] for row in rows], places) for k, each in flat.items()}
    return Series(values, None if time is None else step)


def _from_npy(path: Path, wanted: Sequence[str], columns: Sequence[str] | None) -> Series:
    """Read one series on (replica, time), or a table if its columns have or are given names."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError:
        raise InputError("it holds pickled objects, which are not read, or is damaged") from None
    check_size(array.shape, "the series")
    if array.dtype.names or (columns is not None and array.ndim == 2):
        return _from_sheet(from_frame(pd.DataFrame(array), None), wanted, columns)
    if len(wanted) > 1:
        raise InputError(f"it holds one series, and the study names several: {', '.join(wanted)}")
    return Series({wanted[0]: on_replica_and_time(wanted[0], array)})


def _from_netcdf(path: Path, wanted: Sequence[str], engine: Any) -> Series:
    """Read variables on `time` and at most one other dimension, such as `replica`."""
    with (
        path.open("rb") as raw,
        xr.open_dataset(raw, engine=engine, decode_times=False, decode_timedelta=False) as held,
    ):
        time = next((name for name in (*_TIMES, *_COUNTERS) if name in held.dims), None)
        if time is None:
            raise InputError("none of its dimensions is called 'time'")
        values = {}
        for name in wanted:
            variable = held[checks.choice("variable", name, map(str, held.data_vars))]
            if time not in variable.dims or set(variable.dims) - {time, *REPLICAS}:
                raise InputError(f"{name} is on {variable.dims}, not on ('replica', 'time')")
            check_size(variable.shape, "the series")
            values[name] = on_replica_and_time(name, variable.transpose(..., time).values)
        burn_in = checks.number("its burn_in", held.attrs.get("burn_in", 0.0), minimum=0)
        if time not in held.coords:
            return Series(values, None, burn_in)
        times = _real("the time", held[time].values)
    if np.isnan(times).any():
        raise InputError("a record has no time")
    rows, places, step = on_time_grid(times, [np.arange(len(times))], lambda k: f"record {k + 1}")
    values = {k: _stacked(list(each[:, rows[0]]), places * len(each)) for k, each in values.items()}
    return Series(values, step if time in _TIMES else None, burn_in)


def _from_file(
    path: Path, wanted: Sequence[str], columns: Sequence[str] | None, decimal: str | None
) -> Series:
    """Read the series in the format that the file's content shows, whatever its name."""
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"\x93NUMPY"):
        return _from_npy(path, wanted, columns)
    if start.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        return _from_netcdf(path, wanted, "scipy" if start.startswith(b"CDF") else "h5netcdf")
    if start.startswith((b"PK\x03\x04", b"\x80", b"\x1f\x8b")):
        raise InputError("it is an archive, a workbook or a pickle: save it as csv, npy or netCDF")
    names = {name.casefold() for name in wanted}

    def is_header(row: list[str]) -> bool:
        words = [cell for cell in row if cell]
        has_name = any(cell.casefold() in names or _bare(cell) in names for cell in words)
        return has_name and not any(map(is_number, words))

    sheet = from_text(path, is_header, decimal, is_record)
    return _from_sheet(sheet, wanted, columns)


def read_series(
    path: Path,
    wanted: Sequence[str],
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
) -> Series:
    """Read the `wanted` series. `columns` names the columns of a table that has no header."""
    check_readable(path, FILE_LIMIT)
    try:
        with parsing(str(path)):
            return _from_file(path, wanted, columns, decimal)
    except InputError as error:  # a study writes that option in its own way
        raise InputError(re.sub(r"--decimal (\S)", r'decimal = "\1"', str(error))) from None
