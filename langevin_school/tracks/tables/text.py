"""Reading a table from a text file, with detection of its delimiter and its decimal mark."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from itertools import islice, takewhile
from pathlib import Path

import pandas as pd

from langevin_school.core.decoding import read_text
from langevin_school.core.errors import InputError
from langevin_school.tracks.limits import FILE_LIMIT
from langevin_school.tracks.tables.sheet import (
    SAMPLE,
    SPREADSHEET_ERROR,
    Sheet,
    has_values,
    is_gap,
    is_number,
    split,
    without_repeated_header,
)

_SPARE = 3  # empty fields that may trail a row
_BLANKS = " "
_COMMENT = f"(?!{SPREADSHEET_ERROR})#"
_MOST_EMPTY = 20_000_000  # cells that a few long rows may add to the table


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == _BLANKS:  # a unit in brackets belongs to the name before it
        lines = [re.sub(r" (?=[(\[])", "", " ".join(line.lstrip("# ").split())) for line in lines]
    return [
        next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
        for line in lines
    ]


def _delimiter(lines: list[str]) -> str:
    """The delimiter that makes the largest share of the cells numbers."""

    def score(delimiter: str) -> float:
        rows = [row for row in _rows(lines, delimiter) if any(row)]
        rows = rows[len(rows) // 2 :]
        if not rows or Counter(map(len, rows)).most_common(1)[0][0] < 2:
            return -1
        cells = [cell for row in rows for cell in row if cell.strip()]
        return sum(is_number(cell) or is_gap(cell) for cell in cells) / max(len(cells), 1)

    return max(
        ("\t", ";", "|", ",", _BLANKS), key=lambda each: score(each) - 0.01 * (each == _BLANKS)
    )


def _top(text: str) -> tuple[list[str], list[str]]:
    """The first lines, and those with digits among them. Tracking may begin after many gaps."""
    every = io.StringIO(text[:20_000_000])
    lines = list(islice(every, SAMPLE))
    with_digits = [line for line in lines if re.search(r"\d", line)]
    if len(with_digits) < SAMPLE / 2:
        for line in every:
            lines.append(line)
            with_digits += [line] if re.search(r"\d", line) else []
            if len(with_digits) == SAMPLE:
                break
    else:
        with_digits = lines
    return [line.rstrip("\n") for line in lines], [line.rstrip("\n") for line in with_digits]


def _decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """The mark that these numbers show, if they hold commas and leave no doubt."""
    has_points = any(
        re.search(r"\.\d*$", cell) and not re.fullmatch(r"-?[1-9]\d{0,2}(\.\d{3})+", cell)
        for cell in cells
    )
    if any("," in cell for cell in cells) and (has_points or delimiter == ";"):
        return "." if has_points else ","
    return None


def _body(data: str, delimiter: str, width: int, first_line: int, as_text: bool) -> pd.DataFrame:
    # Comments below the header are blanked, so that the lines keep their numbers.
    data = re.sub(f"(?m)^{_COMMENT}.*$", "", data) if "\n#" in data else data
    try:
        body = pd.read_csv(
            io.StringIO(data),
            sep=r"\s+" if delimiter == _BLANKS else delimiter,
            names=range(width + _SPARE),
            index_col=False,
            dtype=str if as_text else None,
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
    body.index += first_line
    if (extra := body.iloc[:, width:].notna().any(axis=1)).any():
        raise InputError(f"line {extra.idxmax()} has more fields than the others")
    return body.iloc[:, :width]


def _empty_lines(body: pd.DataFrame, data: str) -> tuple[list[int], list[int]]:
    """The lines that are not data, and those among them that are rows of empty cells."""
    void = body.index[body.isna().all(axis=1)]
    texts = data.split("\n") if len(void) else []
    lines = {k: texts[k - body.index[0]] for k in void}
    comments = [k for k, line in lines.items() if line.startswith("#")]
    # A row of NaN is a frame in which no one was seen, and stays.
    blank = [k for k, line in lines.items() if not line.startswith("#") and "a" not in line.lower()]
    if body.shape[1] == 1:  # an empty cell leaves an empty line, but so does double spacing
        empty_rows = blank if 3 * len(blank) < len(body) else []
    else:
        empty_rows = [k for k in blank if lines[k].strip(" ")]
    has_word_for_gap = bool(empty_rows and re.search("[Nn]a[Nn]", data))
    return comments + blank, [] if has_word_for_gap else empty_rows


def _width(rows: list[list[str]], first: int, lines: int) -> int:
    """The most cells in a row from the `first` on. A stray one must not widen all the `lines`."""
    widths = [len(row) for row in rows[first:]]
    usual = sorted(widths)[len(widths) // 2]
    if max(widths) > 10 * usual and (max(widths) - usual) * lines > _MOST_EMPTY:
        line = first + 1 + widths.index(max(widths))
        raise InputError(f"line {line} has {max(widths):,} fields, and the others {usual}")
    return max(widths)


def _comment_rows(lines: list[str], is_header: Callable[[list[str]], bool]) -> list[list[str]]:
    """The comments above a table as rows: a header and its units in cells, and a remark whole.

    A header in a comment may use another delimiter than the rows do.
    """
    comments = takewhile(lambda line: re.match(f"{_COMMENT}|%|//|\\s*$", line), lines)
    remarks = [line.lstrip("#%/ \t") for line in comments]
    rows = [[remark] for remark in remarks]
    for k, remark in reversed(list(enumerate(remarks))):
        delimiter = next((each for each in "\t;|," if each in remark), _BLANKS)
        cells = [cell.strip() for cell in _rows([remark], delimiter)[0]]
        if is_header(cells):
            rows[k] = cells
            break
        if not any(map(is_number, cells)) and all(len(cell) < 12 for cell in cells):
            rows[k] = cells  # they may be units
    return rows


def from_text(
    path: Path,
    is_header: Callable[[list[str]], bool],
    decimal: str | None,
    begins: Callable[[list[str]], bool] = has_values,
) -> Sheet:
    """The table in a text file. Under a header, its data start at the first row that `begins`."""
    text = read_text(path, FILE_LIMIT)
    lines, with_digits = _top(text)
    delimiter = _delimiter(with_digits or lines)
    rows = [[cell.strip() for cell in row] for row in _rows(lines, delimiter)]
    comments = _comment_rows(lines, is_header)
    if any(map(is_header, rows[len(comments) : len(comments) + 1])):  # so they are only remarks
        comments = [[" ".join(row)] for row in comments]
    rows[: len(comments)] = comments
    header, begin = split(rows, is_header, begins)
    width = _width(rows, max(header - 1, 0), text.count("\n"))
    cells = [cell for row in rows[begin:] for cell in row if is_number(cell)]
    decimal = decimal or _decimal_mark(cells, delimiter)
    data = text.split("\n", begin)[-1]
    as_text = decimal == "," or any("," in cell for cell in cells)
    body = _body(data, delimiter, width, begin + 1, as_text)
    skipped, empty_rows = _empty_lines(body, data)
    under = rows[header:begin]
    empty_rows = [
        k for k, row in enumerate(under, header + 1) if len(row) > 1 and not any(row)
    ] + empty_rows
    is_spaced = delimiter == _BLANKS
    return without_repeated_header(
        Sheet(rows[:header], body.drop(skipped), decimal, empty_rows, under, is_spaced)
    )
