"""Detecting a file's format from its content, whatever its name, and calling its reader."""

import bz2
import gzip
import lzma
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py

from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.formats import (
    arrays,
    containers,
    datasets,
    deeplabcut,
    ethovision,
    fasttrack,
    gsd,
    hdf5,
    idtracker,
    idtrackerai,
    lammps,
    matlab,
    pandas_store,
    sleap,
    sleap_labels,
    toxtrac,
    trackmate,
    trex,
    unread,
    xyz,
)
from langevin_school.tracks.joining import Part
from langevin_school.tracks.limits import FILE_LIMIT, check_size
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables import plain, text, workbook
from langevin_school.tracks.tables.choices import has_several_fish
from langevin_school.tracks.tables.names import is_header
from langevin_school.tracks.tables.sheet import NoRowsError, Sheet, from_frame
from langevin_school.tracks.words import listed

_START = 4096  # bytes, in which a signature lies
_DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# Each has `recognises(sheet)` and `from_sheet(sheet, reading)`.
_TABLES = (
    deeplabcut,
    ethovision,
    trackmate,
    sleap,
    fasttrack,
    trex,
    toxtrac,
    idtracker,
    idtrackerai,
)


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    """Read a table by a tracker's rules if its header shows which, or else as a plain table."""
    if sheet.body.empty:
        raise NoRowsError
    if not isinstance(reading.columns, str) and not has_several_fish(reading.columns):
        for format in _TABLES:
            if format.recognises(sheet):
                return format.from_sheet(sheet, reading)
    return plain.from_sheet(sheet, reading)


def _from_hdf5(path: Path, reading: Reading) -> Detections:
    with path.open("rb") as raw, h5py.File(raw) as file:  # by name, HDF5 would insist on a lock
        unread.refuse_hdf5(file)
        for format in (sleap_labels, sleap, idtrackerai):
            if format.recognises_hdf5(file):
                return format.from_hdf5(file, reading)
        if keys := pandas_store.tables_in(file):
            table = pandas_store.frame_in(file, keys, reading)
            return from_sheet(from_frame(table, None), reading)
        if not datasets.is_netcdf(file):
            return containers.from_named(hdf5.named_arrays(file), "HDF5", reading)
    return datasets.from_netcdf(path, reading, "h5netcdf")


def _from_workbook(path: Path, reading: Reading) -> list[Part]:
    sheets, others = workbook.sheets_in(path, reading.decimal)
    if others:
        reading.say(f"These sheets hold no tracks: {listed(others)}.")
    if all(map(ethovision.recognises, sheets.values())):  # a sheet for each subject
        return [Part(name, from_sheet(sheet, reading)) for name, sheet in sheets.items()]
    wanted = reading.pick("sheet", list(sheets))
    names = wanted if len(wanted) > 1 else [path.stem]
    found = (from_sheet(sheets[name], reading) for name in wanted)
    return [Part(*each) for each in zip(names, found, strict=True)]


def _from_npz(path: Path, reading: Reading) -> Detections:
    held = arrays.in_npz(path)
    if trex.recognises_arrays(held):
        return trex.from_arrays(held)
    return containers.from_named(held, "array", reading)


def _from_npy(path: Path, reading: Reading) -> Detections:
    held = arrays.in_npy(path)
    if isinstance(held, dict):
        return idtrackerai.from_dict(held, reading)
    return arrays.from_bare(held, reading)


def _from_parquet(path: Path, reading: Reading) -> Detections:
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(
            "it is Parquet, which needs an extra: pip install 'langevin-school[parquet]'"
        ) from None
    with path.open("rb") as file:
        stored = ParquetFile(file)
        check_size((stored.metadata.num_rows, stored.metadata.num_columns))
        table = stored.read()
    sheet = from_frame(table.to_pandas(), reading.decimal)
    if about := idtrackerai.attributes_in(table.schema.metadata or {}):
        return idtrackerai.with_attributes(sheet, about, reading)
    return from_sheet(sheet, reading)


# By the pattern that the start of a file matches.
_READERS: dict[bytes, Callable[[Path, Reading], Detections]] = {
    rb"PK\x03\x04": _from_npz,
    rb"\x93NUMPY": _from_npy,
    rb"\x89HDF": _from_hdf5,
    rb"MATLAB 5": matlab.from_mat,
    rb"MATLAB 7\.3": matlab.from_mat_hdf5,
    rb"CDF[\x01\x02]": datasets.from_netcdf,
    rb"SQLite format": fasttrack.from_database,
    rb"PAR1": _from_parquet,
    rb"ITEM: ": lammps.from_dump,
    rb"(\xdf\x65){4}": gsd.from_trajectory,
    rb"\x80[\x02-\x05]": idtrackerai.from_pickle,
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<(TrackMate|Tracks)\b": trackmate.from_xml,
}


def _unpacked(path: Path, decompressor: Callable[[Path], Any], folder: Path) -> Path:
    target, size = folder / path.stem, 0
    with decompressor(path) as source, target.open("wb") as copy:
        while block := source.read(2**22):
            if (size := size + len(block)) > FILE_LIMIT:
                raise InputError(
                    f"it unpacks to over {FILE_LIMIT / 1e6:,.0f} MB, which is the limit"
                )
            copy.write(block)
    if not size:
        raise InputError("it is empty")
    return target


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START)


def _parts(path: Path, given: Path, reading: Reading) -> list[Part]:
    """Read the content at `path`, which is the `given` file or its decompressed copy."""
    start = _start_of(path)
    if workbook.recognises(path, start):
        return _from_workbook(path, reading)
    for signature, reader in _READERS.items():
        if re.match(signature, start):
            return [Part(path.stem, reader(path, reading))]
    if xyz.recognises(start):
        return [Part(path.stem, xyz.from_trajectory(path, reading))]
    unread.refuse_by_start(start, path.suffix)
    sheet = text.from_text(path, is_header, reading.decimal)
    sheet.path = given.with_name(path.name)
    return [Part(path.stem, from_sheet(sheet, reading))]


def parts_in(path: Path, reading: Reading) -> list[Part]:
    start = _start_of(path)
    for signature, decompressor in _DECOMPRESSORS.items():
        if start.startswith(signature):
            with tempfile.TemporaryDirectory() as folder:
                return _parts(_unpacked(path, decompressor, Path(folder)), path, reading)
    return _parts(path, path, reading)
