"""Resolving the user's source (files, folders or data in memory), and reading each part."""

import os
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from langevin_school.core.decoding import check_readable
from langevin_school.core.errors import InputError
from langevin_school.core.files import printable
from langevin_school.tracks import recognising
from langevin_school.tracks.detections import real_array
from langevin_school.tracks.formats import arrays, datasets, fasttrack, idtrackerai, trex
from langevin_school.tracks.joining import Part
from langevin_school.tracks.limits import FILE_LIMIT
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.refusals import parsing
from langevin_school.tracks.tables.sheet import NoRowsError, from_frame
from langevin_school.tracks.words import listed, natural_key, split_groups, words_of


def _numbered_files(folder: Path) -> list[Path]:
    """The one family of files whose names differ only in their numbers, as fish1 and fish2 do."""
    families = defaultdict(list)
    for path in folder.glob("[!.]*"):
        if path.is_file():
            families[re.sub(r"[\d ]+", "#", path.name)].append(path)
    several = [paths for paths in families.values() if len(paths) > 1]
    return several[0] if len(several) == 1 else []


def _files_in(folder: Path) -> list[Path]:
    for find in (idtrackerai.files_in, trex.files_in, fasttrack.files_in, _numbered_files):
        if found := find(folder):
            return sorted(found, key=lambda path: natural_key(path.name))
    raise InputError(
        f"{str(folder)!r} is no folder of idtracker.ai, TRex or FastTrack, and holds no one set of "
        "numbered files: name the files"
    )


def _groups_in_name(path: Path) -> dict[str, str]:
    """The video, trial or the like in a file's name. A folder often holds several."""
    if video := trex.video_of(path):
        return {"video": printable(video)}
    return split_groups(words_of(path.stem))[0]


def _in_file(path: Path, reading: Reading) -> list[Part]:
    check_readable(path, FILE_LIMIT)
    with parsing(str(path)):
        try:
            return recognising.parts_in(path, reading)
        except NoRowsError:
            return []


def _in_files(paths: list[Path], reading: Reading) -> list[Part]:
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a file is given twice")
    parts, empty, are_several = [], [], len(paths) > 1
    for path in paths:
        is_blank = are_several and path.is_file() and not path.stat().st_size
        held = [] if is_blank else _in_file(path, reading)
        empty += [] if held else [path.name]
        for name, found in held:
            groups = found.groups or (_groups_in_name(path) if are_several else {})
            parts.append(Part(printable(name), replace(found, groups=groups)))
    if not parts:
        raise InputError(f"cannot read {str(paths[0])!r}: {NoRowsError()}")
    if empty:
        reading.drop(f"{listed(empty)}, with no rows")
        reading.warn(f"these files hold no rows, and are skipped: {listed(empty)}")
    return parts


def parts_of(source: Any, reading: Reading) -> tuple[list[Part], str]:
    """The detections of each file or sheet of a source, and the source's name."""
    if isinstance(source, xr.Dataset):
        return [Part("", datasets.from_dataset(source, reading).with_own_arrays())], "dataset"
    if isinstance(source, pd.DataFrame):
        sheet = from_frame(source, reading.decimal)
        return [Part("", recognising.from_sheet(sheet, reading))], "table"
    given = source if isinstance(source, list | tuple) and source else [source]
    if not all(isinstance(each, str | os.PathLike) for each in given):
        has_fields = isinstance(source, np.ndarray) and source.dtype.names
        found = arrays.from_bare(source if has_fields else real_array(source), reading)
        return [Part("", found)], "array"
    paths = [p for each in map(Path, given) for p in (_files_in(each) if each.is_dir() else [each])]
    if extras := [path for path in paths if trex.is_extra(path) and len(paths) > 1]:
        reading.say(
            f"These exports of TRex hold no tracks: {listed(path.name for path in extras)}."
        )
        paths = [path for path in paths if path not in extras] or paths
    more = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
    return _in_files(paths, reading), printable(paths[0].name) + more
