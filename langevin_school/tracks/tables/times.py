"""A column of times, which holds numbers, times of day, or dates with times."""

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError
from langevin_school.tracks.clock import UNKNOWN
from langevin_school.tracks.tables.names import bare, unit_of
from langevin_school.tracks.tables.sheet import Sheet, is_gap

_DAY = 86400.0
# Hours, minutes and seconds; or minutes and seconds, which only a fraction tells from hours.
_TIME_OF_DAY = r"^(?:(\d+):|(?=\d+:\d\d[.,]))(\d+):(\d\d(?:[.,]\d+)?)$"


def _times_of_day(texts: pd.Series) -> Array | None:
    parts = texts.str.extract(_TIME_OF_DAY)
    if parts[2].isna().any():
        return None
    hours, minutes = (pd.to_numeric(parts[k]).fillna(0).to_numpy(float) for k in (0, 1))
    seconds = 3600 * hours + 60 * minutes + parts[2].str.replace(",", ".").to_numpy(float)
    ordered = np.sort(seconds)
    gaps = np.diff(ordered)
    if len(gaps) and gaps.max() > _DAY / 2 and ordered[-1] < _DAY:  # it ran through midnight
        return seconds + _DAY * (seconds <= ordered[gaps.argmax()])
    return seconds


def _since_the_first(moments: pd.Series) -> Array:
    return (moments - moments.min()).dt.total_seconds().to_numpy(float)


def _dates(texts: pd.Series) -> Array:
    """Of day first and month first, the one that makes the recording shorter is right."""
    texts = texts.str.replace(r"(?<=:\d\d),", ".", regex=True)
    dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if dates.notna().all():
        return _since_the_first(dates)
    readings = [
        pd.to_datetime(texts, format="mixed", dayfirst=first, utc=True, errors="coerce")
        for first in (True, False)
    ]
    return min(map(_since_the_first, readings), key=lambda each: np.fmax.reduce(each))


def _clock_times(sheet: Sheet, column: int, date: int | None) -> Array:
    """In seconds."""
    cells = sheet.body[column].dropna().astype(str).str.strip()
    cells = cells[~cells.map(is_gap).astype(bool)]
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
    if (is_bad := np.isnan(seconds) | ~cells.str.contains("[-:/]|[.].*[.]").to_numpy(bool)).any():
        line = cells.index[is_bad][0]
        raise InputError(f"line {line}: {shown(cells[line])} in {sheet.title(column)} is no time")
    return pd.Series(seconds, cells.index).reindex(sheet.body.index).to_numpy(float)


def times_in(sheet: Sheet, column: int, date: int | None) -> tuple[Array, str]:
    """The times, and their unit. `date` is a column that may hold the day."""
    raw, name = sheet.body[column], bare(sheet.names[column])
    if raw.dtype.kind in "mM":
        return _since_the_first(raw), "s"
    first = next((text for text in map(str, raw.dropna().head(50)) if not is_gap(text)), "")
    if ":" in first or first.count("/") == 2 or first.strip("-").count("-") == 2:
        return _clock_times(sheet, column, date), "s"
    implied = "s" if name.endswith(("seconds", "sec")) else UNKNOWN if "stamp" in name else ""
    return sheet.numbers(column), unit_of(sheet, column) or implied
