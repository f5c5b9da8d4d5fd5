"""Repairing a plain table's header that does not give exactly one name to each column."""

import re
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.choices import NONE
from langevin_school.tracks.tables.names import bare, ranks
from langevin_school.tracks.tables.sheet import Sheet, is_number


def _has_row_names(sheet: Sheet) -> bool:
    """Whether the first column holds row names, which R writes with no name in the header."""
    first = sheet.body[0].map(str)
    is_measured = any(is_number(cell) and not cell.removesuffix(".0").isdecimal() for cell in first)
    if is_measured or first.duplicated().any():
        return False
    if not any(0 in rank for role in ("frame", "time") for rank in ranks(sheet.names, role)):
        return True
    # The first column could be the clock itself. If it is not, the second one is, and runs forward.
    second = pd.to_numeric(sheet.body[1].astype(str).str.replace(",", "."), errors="coerce")
    steps = np.diff(second.to_numpy(float))
    rises = steps[steps > 0]
    return len(rises) > 0 and (steps >= 0).mean() > 0.6 and rises.std() < 0.3 * rises.mean()


def _aligned(sheet: Sheet, reading: Reading) -> Sheet:
    named, width = max(k for k, name in enumerate(sheet.names, 1) if name), sheet.width
    if width == named + 1 == len(sheet.head[-1]) + 1 and _has_row_names(sheet):
        reading.say("The first column names the rows, and the header begins at the second.")
        under = [["", *row] for row in sheet.under]
        return replace(sheet, head=[["", *sheet.head[-1]]], under=under)
    # Columns that are given by their numbers need no header.
    given = [] if isinstance(reading.columns, str) else list(chain(*reading.columns.values()))
    is_numbered = given and all(each.isdecimal() or each == NONE for each in given)
    is_off = width > len(sheet.head[-1]) or (sheet.is_spaced and 0 < width < named)
    if is_off and not is_numbered:
        raise InputError(
            f"its header has {named} names and its rows have {width} fields, so the names may be "
            "shifted: mend it, or number the columns, as in --columns frame=1,id=2,x=3,y=4"
        )
    return replace(sheet, head=[[""] * width]) if is_off else sheet


def _with_merged_header(sheet: Sheet) -> Sheet:
    """Merge a header of two rows, whose upper row names each fish, often once for all its axes."""
    names = sheet.names
    if sum(bare(name) == "x" for name in names) < 2 or len(sheet.head) < 2:
        return sheet
    upper, owner, joined = sheet.head[-2] + [""] * len(names), "", []
    for above, name in zip(upper, names, strict=False):
        owner = above or owner
        is_of_a_fish = bare(name) in ("x", "y", "z", "likelihood", "score", "confidence")
        joined.append(f"{owner} {name}" if is_of_a_fish else name or above)
    return replace(sheet, head=[joined])


def _with_first_numbered(sheet: Sheet) -> Sheet:
    """Number the first x and y too, where R or pandas renamed x, y, x, y as x, y, x.1, y.1."""
    if not {"x.1", "y.1"} <= {name.lower() for name in sheet.names}:
        return sheet
    return replace(sheet, head=[[re.sub(r"^([xyzXYZ])$", r"\1.0", each) for each in sheet.names]])


def with_repaired_header(sheet: Sheet, reading: Reading) -> Sheet:
    if not any(sheet.names):
        return sheet
    sheet = _aligned(sheet, reading)
    return sheet if "x" in reading.columns else _with_first_numbered(_with_merged_header(sheet))
