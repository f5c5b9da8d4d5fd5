"""Parsing a column of times, which holds numbers, times of day, or dates with times."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError
from langevin_school.tracks.tables.names import bare, unit_of
from langevin_school.tracks.tables.sheet import Sheet, is_gap
from langevin_school.tracks.timing.clock import UNKNOWN
from langevin_school.tracks.words import counted

_DAY = 86400.0
_FEW = 0.02  # of the rows: so many may lack their time, and be left out
# Hours, minutes and seconds; or minutes and seconds, which only a fraction tells from hours.
_TIME_OF_DAY = r"^(?:(\d+):|(?=\d+:\d\d[.,]))(\d+):(\d\d(?:[.,]\d+)?)$"


class Times(NamedTuple):
    values: Array  # NaN for a gap, and for a cell that is no time
    unit: str
    fault: str = ""  # the message about the first such cell


def _times_of_day(texts: pd.Series) -> Array | None:
    parts = texts.str.extract(_TIME_OF_DAY)
    if parts[2].isna().mean() > 0.5:
        return None
    hours, minutes = (pd.to_numeric(parts[k]).fillna(0).to_numpy(float) for k in (0, 1))
    seconds = 3600 * hours + 60 * minutes + parts[2].str.replace(",", ".").to_numpy(float)
    ordered = np.sort(seconds[np.isfinite(seconds)])
    gaps = np.diff(ordered)
    if len(gaps) and gaps.max() > _DAY / 2 and ordered[-1] < _DAY:  # it ran through midnight
        return seconds + _DAY * (seconds <= ordered[gaps.argmax()])
    return seconds


def _since_the_first(instants: pd.Series) -> Array:
    return (instants - instants.min()).dt.total_seconds().to_numpy(float)


def _dates(texts: pd.Series) -> Array:
    """Seconds since the earliest date, read day first or month first, whichever spans less."""
    texts = texts.str.replace(r"(?<=:\d\d),", ".", regex=True)
    dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if dates.notna().mean() > 1 - _FEW:
        return _since_the_first(dates)
    readings = [
        pd.to_datetime(texts, format="mixed", dayfirst=first, utc=True, errors="coerce")
        for first in (True, False)
    ]
    return min(map(_since_the_first, readings), key=lambda each: np.fmax.reduce(each))


def _clock_times(sheet: Sheet, column: int, date: int | None) -> Array:
    """A column of times of day or of dates, in seconds."""
    cells = sheet.body[column].dropna().astype(str).str.strip()
    cells = cells[~cells.map(is_gap).astype(bool)]
    cells = cells[cells.str.contains(r"\d[-:/]\w|\w[-/]\d|[.].*[.]")]
    if cells.str.fullmatch(r"\d+:\d\d").all():
        raise InputError(
            f"{shown(cells.iloc[0])} in {sheet.title(column)} could be hours or minutes: write "
            "times as 00:00:00"
        )
    if date is not None and cells.str.match(r"\d+:\d\d:").all():
        days = sheet.body[date][cells.index].astype(str).str.replace(" 00:00:00", "").str.strip()
        cells = days + " " + cells
    place, distinct = pd.factorize(cells)
    texts = pd.Series(distinct, dtype=object)
    seconds = _times_of_day(texts)
    seconds = (_dates(texts) if seconds is None else seconds)[place]
    return pd.Series(seconds, cells.index).reindex(sheet.body.index).to_numpy(float)


def _is_clock_time(text: str) -> bool:
    return ":" in text or text.count("/") == 2 or text.strip("-").count("-") == 2


def times_in(sheet: Sheet, column: int, date: int | None) -> Times:
    """The times of a column, of which a few cells may be unreadable. `date` may hold the day."""
    raw, name = sheet.body[column], bare(sheet.names[column])
    if raw.dtype.kind in "mM":
        return Times(_since_the_first(raw), "s")
    firsts = [text for text in map(str, raw.dropna().head(50)) if not is_gap(text)]
    if 2 * sum(map(_is_clock_time, firsts)) > len(firsts):
        values, unit = _clock_times(sheet, column, date), "s"
    else:
        implied = "s" if name.endswith(("seconds", "sec")) else UNKNOWN if "stamp" in name else ""
        values, unit = sheet.numbers(column, is_lenient=True), unit_of(sheet, column) or implied
    values = np.where(np.isfinite(values), values, np.nan)
    bad = raw[np.isnan(values)].dropna().astype(str)
    if (bad := bad[~bad.map(is_gap).astype(bool)]).empty:
        return Times(values, unit)
    fault = f"line {bad.index[0]}: {shown(bad.iloc[0])} in {sheet.title(column)} is no time"
    if 2 * len(bad) > len(values):
        raise InputError(fault)
    return Times(values, unit, fault)


def with_times(
    sheet: Sheet, column: int, times: Times, warn: Callable[[str], None]
) -> tuple[Sheet, Array]:
    """The rows that have a time, and those times. A table with too many others is refused."""
    if not (lacks := np.isnan(times.values)).any():
        return sheet, times.values
    fault = times.fault or sheet.first_gap(column, lacks)
    if lacks.sum() > _FEW * len(lacks):
        raise InputError(fault)
    warn(f"{fault}, so {counted(int(lacks.sum()), 'row')} with no time cannot be used")
    return replace(sheet, body=sheet.body[~lacks]), times.values[~lacks]
