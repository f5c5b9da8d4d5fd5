"""A table's cells under its header, and reading a column as numbers or as labels."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError
from langevin_school.tracks.words import natural_key

SAMPLE = 200  # lines that decide the layout
_GAPS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "<na>")
SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?])"
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,'\u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf")


class NoRowsError(InputError):
    """Raised for a table with at most a header. Among several files, such a one is skipped."""

    def __init__(self) -> None:
        super().__init__("it holds no rows of numbers")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip().lower()))


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in _GAPS


def is_data(row: list[str]) -> bool:
    numbers = sum(map(is_number, row))
    return numbers > 0 and 2 * numbers >= sum(not is_gap(cell) for cell in row)


@dataclass
class Sheet:
    """A table's cells, as the rows of its head and a body of data.

    `head` holds the rows down to the header, which is its last; it is empty if there is none. The
    columns of `body` are numbered from 0, and its index is the line's number in the file.
    """

    head: list[list[str]]
    body: pd.DataFrame
    decimal: str | None = None
    empty_rows: Sequence[int] = ()  # lines of empty cells, which are not in the body
    under: Sequence[list[str]] = ()  # the rows between the header and the body, such as units
    is_spaced: bool = False  # blanks delimit the cells, so a name of two words looks like two
    path: Path | None = None

    @cached_property
    def names(self) -> list[str]:
        row = self.head[-1] if self.head else []
        return [cell.strip() for cell in row] + [""] * (self.body.shape[1] - len(row))

    @property
    def width(self) -> int:
        """The number of columns of the body, up to the last that holds something."""
        filled = np.flatnonzero(self.body.notna().any().to_numpy())
        return int(filled[-1]) + 1 if len(filled) else 0

    def has_repeats(self, columns: Sequence[int | None]) -> bool:
        """Whether two rows agree in all of these columns."""
        return bool(self.body.duplicated([k for k in columns if k is not None]).any())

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

    def numbers(self, column: int, is_lenient: bool = False) -> Array:
        """A column as numbers, with NaN for a gap. Other text is refused, unless `is_lenient`."""
        raw = self.body[column]
        if pd.api.types.is_numeric_dtype(raw):
            return raw.to_numpy(float, copy=True, na_value=np.nan)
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
        found = found.fillna(pd.to_numeric(cells[found.isna()].str.normalize("NFKC"), "coerce"))
        if found.isna().any() and not is_lenient:
            line = found.index[found.isna()][0]
            raise InputError(
                f"line {line}: {shown(raw[line])} in {self.title(column)} is no number"
            )
        return found.reindex(raw.index).to_numpy(float, copy=True, na_value=np.nan)

    def vectors(self, columns: Sequence[int]) -> Array:
        """The numbers of these columns, on (row, column)."""
        return np.column_stack([self.numbers(k) for k in columns])

    def first_gap(self, column: int, lacks: np.ndarray) -> str:
        """The message about the first of these rows, which have no value in this column."""
        return f"line {self.body.index[lacks][0]} has nothing in {self.title(column)}"

    def labels(self, column: int) -> tuple[Any, list[str]]:
        """Each row's code, which is -1 for a blank, and the labels in natural order."""
        codes, raw = pd.factorize(self.body[column])
        texts = [
            re.sub(r"^0*(\d+)([.,]0*)?$", r"\1", normalize("NFKC", str(each)).strip())
            for each in raw
        ]
        ordered = sorted(set(texts) - {""}, key=natural_key)
        place = {text: k for k, text in enumerate(ordered)}
        return np.array([place.get(text, -1) for text in [*texts, ""]])[codes], ordered


def has_number(row: list[str]) -> bool:
    return any(map(is_number, row))


def has_values(row: list[str]) -> bool:
    """Whether a row under the header holds numbers, or words for their absence."""
    return has_number(row) or (bool("".join(row).strip("-")) and all(map(is_gap, row)))


def is_record(row: list[str]) -> bool:
    """Whether a row under the header was meant as data, unlike a comment or a row of units."""
    text = "".join(row)
    if text.startswith("#"):
        return bool(re.fullmatch(SPREADSHEET_ERROR, row[0]))
    return has_values(row) or bool(re.search(r"\d[.,\uff0e]\d", text))


def split(
    rows: list[list[str]],
    is_header: Callable[[list[str]], bool],
    begins: Callable[[list[str]], bool] = has_values,
) -> tuple[int, int]:
    """The number of rows in the head, and the row at which the data begin."""
    header = next((k for k, row in enumerate(rows) if is_header(row)), None)
    begin = 0 if header is None else header + 1
    widest = Counter(sum(map(bool, row)) for row in rows[begin:] if any(row)).most_common(1)
    for k, row in enumerate(rows[begin:], begin):
        titled = header is None and 2 * sum(map(bool, row)) <= widest[0][0] if widest else False
        if (is_data(row) or (header is not None and begins(row))) and not titled:
            if header is None:
                above = [j for j in range(k) if sum(map(bool, rows[j])) >= 2]
                header = above[-1] if above else -1
            return header + 1, k
    raise NoRowsError


def without_repeated_header(sheet: Sheet) -> Sheet:
    """Drop rows that repeat the header, as when files were concatenated."""
    named = [k for k, name in enumerate(sheet.names) if name and not is_number(name)][:2]
    if named and not any(pd.api.types.is_numeric_dtype(sheet.body[k]) for k in named):
        sheet.body = sheet.body[~sheet.body[named].eq([sheet.names[k] for k in named]).all(axis=1)]
    return sheet


def from_frame(frame: pd.DataFrame, decimal: str | None) -> Sheet:
    """A DataFrame as a sheet. Its index becomes columns, if it is named or like DeepLabCut's."""
    levels = frame.columns.nlevels
    head = [list(map(str, frame.columns.get_level_values(k))) for k in range(levels)]
    body = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        name = "time" if name is None and index.dtype.kind in "mM" else name
        if name is None and levels > 1:
            titles = [str(each or "") if level == 0 else "" for each in frame.columns.names]
        elif name is not None and str(name) not in head[-1]:
            titles = [""] * (levels - 1) + [str(name)]
        else:
            continue
        head = [[title, *row] for title, row in zip(titles, head, strict=True)]
        body = pd.concat([pd.Series(index), body], axis=1, ignore_index=True)
    return Sheet(head, body.set_axis(range(1, len(frame) + 1)), decimal)
