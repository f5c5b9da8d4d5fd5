"""A table as people really save it: finding its delimiter, its header and its numbers."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.checks import shown
from langevin_school.core.decoding import read_text
from langevin_school.core.errors import InputError
from langevin_school.tracks.recording import FILE_LIMIT

_SAMPLE = 200  # lines that decide the layout
_SPARE = 3  # empty fields that may trail a row
_GAPS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "<na>")
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,'\u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf")
_BLANKS = " "


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip().lower()))


def _is_gap(cell: str) -> bool:
    return cell.strip().lower() in _GAPS


def _is_data(row: list[str]) -> bool:
    numbers = sum(map(is_number, row))
    return numbers > 0 and 2 * numbers >= sum(not _is_gap(cell) for cell in row)


@dataclass
class Sheet:
    """`head` holds the rows down to the header, which is its last; it is empty if there is none.

    The columns of `body` are numbered from 0, and its index is the line's number in the file.
    """

    head: list[list[str]]
    body: pd.DataFrame
    decimal: str | None = None
    hollow: Sequence[int] = ()  # lines of empty cells, which are not in the body

    @property
    def names(self) -> list[str]:
        row = self.head[-1] if self.head else []
        return [cell.strip() for cell in row] + [""] * (self.body.shape[1] - len(row))

    def title(self, column: int) -> str:
        return f"column {shown(self.names[column]) if self.names[column] else column + 1}"

    def _mark(self, cells: pd.Series, column: int) -> str:
        """The decimal mark, from this column if it shows it, and else from the file's top."""
        commas = cells[cells.str.contains(",", regex=False)]
        if self.decimal or commas.empty:
            return self.decimal or "."
        if not commas.str.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?").all():
            return ","
        if cells.str.contains(".", regex=False).any():
            return "."
        if len(commas) == len(cells):
            return ","
        raise InputError(
            f"{shown(commas.iloc[0])} in {self.title(column)} could have a decimal comma or a "
            "thousands separator: say which with --decimal , or --decimal ."
        )

    def numbers(self, column: int) -> Array:
        """A gap is NaN. Anything else that is not a number is refused, with its line."""
        raw = self.body[column]
        if pd.api.types.is_numeric_dtype(raw):
            return np.array(raw, float)
        cells = raw.dropna().astype(str).str.strip().str.replace("\u2212", "-", regex=False)
        cells = cells[~cells.str.lower().isin(_GAPS)]
        mark = self._mark(cells, column)
        group = "[" + {",": ".", ".": ","}[mark] + "' \u00a0\u202f\u2019]"
        grouped = cells.str.contains(group)
        if grouped.any():
            grouped &= cells.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+(\{mark}\d*)?")
            cells = cells.mask(grouped, cells.str.replace(group, "", regex=True))
        if mark == ",":  # a dot that is left over makes the cell unreadable, as it should
            cells = cells.str.replace(".", "!", regex=False).str.replace(",", ".", regex=False)
        found = pd.to_numeric(cells, errors="coerce")
        if found.isna().any():
            line = found.index[found.isna()][0]
            raise InputError(
                f"line {line}: {shown(raw[line])} in {self.title(column)} is no number"
            )
        return np.array(found.reindex(raw.index), float)

    def labels(self, column: int) -> tuple[Any, list[str]]:
        """Each row's code, which is -1 for a blank, and the labels in natural order."""
        codes, raw = pd.factorize(self.body[column])
        texts = [
            re.sub(r"^0*(\d+)([.,]0*)?$", r"\1", normalize("NFKC", str(each)).strip())
            for each in raw
        ]
        ordered = sorted(set(texts) - {""}, key=natural)
        place = {text: k for k, text in enumerate(ordered)}
        return np.array([place.get(text, -1) for text in [*texts, ""]])[codes], ordered


def natural(text: str) -> list[Any]:
    """A key that sorts fish2 before fish10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d{1,18})", text))]


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == _BLANKS:
        return [line.lstrip("# ").replace('"', "").split() for line in lines]
    return [
        next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
        for line in lines
    ]


def _delimiter(lines: list[str]) -> str:
    """The one that leaves the largest share of the cells numbers."""

    def score(delimiter: str) -> float:
        rows = [row for row in _rows(lines, delimiter) if any(row)]
        rows = rows[len(rows) // 2 :]
        if not rows or Counter(map(len, rows)).most_common(1)[0][0] < 2:
            return -1
        cells = [cell for row in rows for cell in row if cell.strip()]
        return sum(is_number(cell) or _is_gap(cell) for cell in cells) / max(len(cells), 1)

    return max(
        ("\t", ";", "|", ",", _BLANKS), key=lambda each: score(each) - 0.01 * (each == _BLANKS)
    )


def _has_number(row: list[str]) -> bool:
    return any(map(is_number, row))


def is_record(row: list[str]) -> bool:
    """Whether a row under the header was meant as data, unlike a comment or a row of units."""
    text = "".join(row)
    if text.startswith("#"):
        return bool(re.fullmatch(r"#[A-Z/0]+[!?]?", row[0]))  # a spreadsheet's error
    is_gaps = bool(text.strip("-")) and all(map(_is_gap, row))
    return is_gaps or _has_number(row) or bool(re.search(r"\d[.,\uff0e]\d", text))


def _split(
    rows: list[list[str]],
    is_header: Callable[[list[str]], bool],
    begins: Callable[[list[str]], bool] = _has_number,
) -> tuple[int, int]:
    """The rows that the head takes, and the row at which the data begin."""
    header = next((k for k, row in enumerate(rows) if is_header(row)), None)
    begin = 0 if header is None else header + 1
    widest = Counter(sum(map(bool, row)) for row in rows[begin:] if any(row)).most_common(1)
    for k, row in enumerate(rows[begin:], begin):
        titled = header is None and 2 * sum(map(bool, row)) <= widest[0][0] if widest else False
        if (_is_data(row) or (header is not None and begins(row))) and not titled:
            if header is None:
                above = [j for j in range(k) if sum(map(bool, rows[j])) >= 2]
                header = above[-1] if above else -1
            return header + 1, k
    raise InputError("it holds no rows of numbers")


def _tidied(sheet: Sheet) -> Sheet:
    """Without repeats of the header, as when files are joined."""
    named = [k for k, name in enumerate(sheet.names) if name and not is_number(name)][:2]
    if named and not any(pd.api.types.is_numeric_dtype(sheet.body[k]) for k in named):
        sheet.body = sheet.body[~sheet.body[named].eq([sheet.names[k] for k in named]).all(axis=1)]
    return sheet


def from_text(
    path: Path,
    is_header: Callable[[list[str]], bool],
    decimal: str | None,
    begins: Callable[[list[str]], bool] = _has_number,
) -> Sheet:
    """The table in a text file. Under a header, its data start at the first row that `begins`."""
    text = read_text(path, FILE_LIMIT)[0]
    lines = [line.rstrip("\n") for line in islice(io.StringIO(text[:20_000_000]), _SAMPLE)]
    delimiter = _delimiter(lines)
    rows = [[cell.strip() for cell in row] for row in _rows(lines, delimiter)]
    header, begin = _split(rows, is_header, begins)
    width = max(map(len, rows[max(header - 1, 0) :]))
    cells = [cell for row in rows[begin:] for cell in row if is_number(cell)]
    commas = [cell for cell in cells if "," in cell]
    dots = any(
        re.search(r"\.\d*$", cell) and not re.fullmatch(r"-?[1-9]\d{0,2}(\.\d{3})+", cell)
        for cell in cells
    )
    if decimal is None and commas and (dots or delimiter == ";"):
        decimal = "." if dots else ","
    # Comments below the header are blanked, so that the lines keep their numbers.
    data = text.split("\n", begin)[-1]
    data = re.sub(r"(?m)^#(?!N/A).*$", "", data) if "\n#" in data else data
    try:
        body = pd.read_csv(
            io.StringIO(data),
            sep=r"\s+" if delimiter == _BLANKS else delimiter,
            names=range(width + _SPARE),
            index_col=False,
            dtype=str if commas or decimal == "," else None,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=["", "nan", "NaN"],
            low_memory=False,
        )
    except ValueError as error:
        raise InputError(
            f"its rows are uneven, or a quote is left open ({error})".replace("\n", "")
        ) from None
    body.index += begin + 1
    if (extra := body.iloc[:, width:].notna().any(axis=1)).any():
        raise InputError(f"line {extra.idxmax()} has more fields than the others")
    # A row of NaN is a frame in which no one was seen. A row of nothing is no row.
    void = body.index[body.isna().all(axis=1)]
    texts = data.split("\n") if len(void) else []
    empty = {k: texts[k - begin - 1] for k in void if "a" not in texts[k - begin - 1].lower()}
    hollow = [k for k, line in empty.items() if line.strip(" ")]
    if re.search("[Nn]a[Nn]", data) if hollow else False:
        hollow = []  # this file has a word for a gap
    return _tidied(Sheet(rows[:header], body.iloc[:, :width].drop(list(empty)), decimal, hollow))


def check_unpacked(path: Path, limit: float = FILE_LIMIT) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(each.file_size for each in archive.infolist())
    if size > limit:
        raise InputError(f"it unpacks to {size / 1e6:,.0f} MB; the limit is {limit / 1e6:,.0f} MB")


def from_workbook(path: Path, is_header: Callable[[list[str]], bool], decimal: str | None) -> Sheet:
    """The one sheet of an xlsx file that holds tracks. Formulas give their stored values."""
    check_unpacked(path)
    found = {}
    for name, cells in pd.read_excel(
        path, None, header=None, dtype=object, engine="calamine", keep_default_na=False
    ).items():
        rows = cells.head(_SAMPLE).astype(str).map(str.strip).to_numpy().tolist()
        if any(map(_is_data, rows)):
            found[name] = (rows, cells)
    titled = {name: each for name, each in found.items() if any(map(is_header, each[0]))} or found
    if len(titled) != 1:
        listed = ", ".join(map(shown, titled)) or "none"
        raise InputError(f"exactly one sheet must hold tracks (these do: {listed}): save it alone")
    ((rows, cells),) = titled.values()
    header, begin = _split(rows, is_header)
    body = cells.iloc[begin:].mask(lambda each: each.eq("")).infer_objects()
    body.index += 1
    empty = body.index[body.isna().all(axis=1)]
    return _tidied(Sheet(rows[:header], body.drop(empty), decimal, list(empty)))


def from_frame(frame: pd.DataFrame, decimal: str | None) -> Sheet:
    head = [list(map(str, frame.columns.get_level_values(k))) for k in range(frame.columns.nlevels)]
    body = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
    return Sheet(head, body, decimal)
