"""The sheets of a workbook. Formulas give their stored values."""

import re
import zipfile
from pathlib import Path

import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.limits import check_unpacked
from langevin_school.tracks.tables.names import is_header
from langevin_school.tracks.tables.sheet import (
    NoRowsError,
    Sheet,
    has_number,
    split,
    without_repeated_header,
)

_TOP = 5000  # rows, among which the data must begin
# The cells that a sheet's rectangle may have: in any case, and for each cell that is filled.
_MOST_EMPTY, _SPARSE = 500_000, 20
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')


def recognises(path: Path, start: bytes) -> bool:
    """Whether this file, which begins with `start`, is an xlsx, ods or xls workbook."""
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            return any(k.startswith("xl/") or k == "content.xml" for k in archive.namelist())
    # Other OLE documents have no stream called Workbook.
    is_ole = start.startswith(b"\xd0\xcf\x11\xe0")
    return is_ole and "Workbook".encode("utf-16-le") in path.read_bytes()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))


def _refuse_far_cells(path: Path) -> None:
    """Refuse a stray far cell: a sheet is read as a rectangle, which could take gigabytes."""
    with zipfile.ZipFile(path) as archive:
        sheets = [
            name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/\w+\.xml", name)
        ]
        for name in sheets:
            count, last, rights = 0, (b"A", b"1"), dict[bytes, bytes]()
            with archive.open(name) as file:
                rest = b""
                while block := file.read(2**22):
                    rows, _, rest = (rest + block).rpartition(b"row>")
                    cells = _FILLED.findall(rows)
                    count, last = count + len(cells), cells[-1] if cells else last
                    rights.update(cells)
            right = max(rights, key=_column_number, default=b"A")
            area = int(last[1]) * _column_number(right)
            if area > max(_MOST_EMPTY, _SPARSE * count):
                is_low = int(last[1]) > count
                cell = b"".join(last if is_low else (right, rights[right])).decode()
                raise InputError(
                    f"the cell {cell} of {Path(name).stem} lies far from the others: delete it"
                )


def sheets_in(path: Path, decimal: str | None) -> tuple[dict[str, Sheet], list[str]]:
    """The sheets whose header names positions, or else all with numbers; and the others' names."""
    if zipfile.is_zipfile(path):
        check_unpacked(path)
        _refuse_far_cells(path)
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
        (titled if header and is_header(rows[header - 1]) else others)[str(name)] = (
            without_repeated_header(sheet)
        )
    if not titled and not others:
        raise NoRowsError
    found = titled or others
    return found, [str(name) for name, cells in every.items() if name not in found and cells.size]
