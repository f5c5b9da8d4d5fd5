"""The sheets of a workbook. Formulas give their stored values."""

import zipfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from langevin_school.tracks.limits import check_unpacked
from langevin_school.tracks.tables.sheet import NoRowsError, Sheet, has_number, split, tidied

_TOP = 5000  # rows, among which the data must begin


def is_old_excel(path: Path) -> bool:
    """Other documents have the same container, but no stream of this name."""
    return "Workbook".encode("utf-16-le") in path.read_bytes()


def sheets_in(
    path: Path, is_header: Callable[[list[str]], bool], decimal: str | None
) -> tuple[dict[str, Sheet], list[str]]:
    """The sheets that have such a header, or else all with numbers; and the others' names."""
    if zipfile.is_zipfile(path):
        check_unpacked(path)
    with path.open("rb") as file:  # so that its name does not decide how it is read
        every = pd.read_excel(
            file, None, header=None, dtype=object, engine="calamine", keep_default_na=False
        )
    titled: dict[str, Sheet] = {}
    others: dict[str, Sheet] = {}
    for name, cells in every.items():
        rows = cells.head(_TOP).map(lambda cell: str(cell).strip()).to_numpy().tolist()
        if not any(map(has_number, rows)):
            continue
        try:
            header, begin = split(rows, is_header)
        except NoRowsError:
            continue
        body = cells.iloc[begin:].mask(lambda each: each.eq("")).infer_objects()
        body.index += 1
        empty = body.index[body.isna().all(axis=1)]
        sheet = Sheet(rows[:header], body.drop(empty), decimal, list(empty), rows[header:begin])
        (titled if header and is_header(rows[header - 1]) else others)[str(name)] = tidied(sheet)
    if not titled and not others:
        raise NoRowsError
    found = titled or others
    return found, [str(name) for name, cells in every.items() if name not in found and cells.size]
