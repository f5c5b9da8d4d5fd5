"""Splitting the records of a series into replicas, and putting them on a uniform time grid."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, warn
from langevin_school.tracks.limits import check_size
from langevin_school.tracks.tables.groups import jumps_between_labels, kind_of, labelling_columns
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.timing.spacing import spacing_of, usual_step
from langevin_school.tracks.timing.trials import begins_anew, restarts
from langevin_school.tracks.words import counted, quoted, vocabulary

REPLICAS = ("replica", "run", "seed", "trial")
_OF_RUNS = set(REPLICAS) | vocabulary(
    "rep replicate repeat repetition realization realisation simulation session experiment exp"
)
_LONGEST_GAP = 1000  # records: a shorter gap is never taken for a typo


class Placed(NamedTuple):
    """The rows of one replica that are kept, and their indices on the time grid."""

    rows: np.ndarray
    places: np.ndarray


def _are_names(cells: pd.Series) -> bool:
    """Whether these are words or count from 0 or 1, unlike the values of a parameter."""
    numbers = pd.to_numeric(pd.Series(cells.unique()), errors="coerce")
    return bool(numbers.isna().all() or (numbers.min() in (0, 1) and numbers.max() <= len(numbers)))


def _run_columns(
    sheet: Sheet, taken: Sequence[int], clock: int | None, values: Iterable[Array]
) -> list[int]:
    """The columns that tell the runs apart, by their names or else by what they hold."""
    kinds = (
        (k, kind_of(name)) for k, name in enumerate(sheet.names[: sheet.width]) if k not in taken
    )
    named = [
        k
        for k, kind in kinds
        if {kind, kind.removesuffix("id")} & _OF_RUNS and sheet.body[k].count()
    ]
    overlap = clock is not None and sheet.has_repeats([clock, *named])
    for column, codes in labelling_columns(sheet, [*taken, *named]):
        ends_repeats = overlap and not sheet.has_repeats([clock, *named, column])
        jumps = (jumps_between_labels(codes, each) for each in values)
        if ends_repeats or (not named and not overlap and any(jumps)):
            if not _are_names(sheet.body[column]):
                raise InputError(
                    f"{sheet.title(column)} splits it into runs: call that column 'replica' if "
                    "they are runs of one model, and otherwise give each a file"
                )
            warn(f"the column {quoted(sheet.names[column])} is taken to name the replicas")
            return [*named, column]
    return named


def replicas_in(
    sheet: Sheet,
    taken: Sequence[int],
    clock: int | None,
    times: Array | None,
    values: Iterable[Array],
) -> list[np.ndarray]:
    """The rows of each replica. `taken` are the columns of the series and of the `clock`."""
    codes = np.zeros(len(sheet.body), int)
    for column in _run_columns(sheet, taken, clock, values):
        own, names = sheet.labels(column)
        if (own < 0).any():
            line = sheet.body.index[own.argmin()]
            raise InputError(f"line {line} does not say which replica it is")
        codes = pd.factorize(codes * len(names) + own, sort=True)[0]
    found = []
    for rows in np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1]):
        parts = [] if times is None else restarts(times[rows]).parts(len(rows))
        is_parted = times is not None and len(parts) > 1 and begins_anew(times[rows], parts).all()
        found += [rows[part] for part in parts] if is_parted else [rows]
    return found


def on_time_grid(
    times: Array, replicas: Sequence[np.ndarray], where: Callable[[int], str]
) -> tuple[list[Placed], float | None]:
    """Put each replica on a uniform time grid from its first record, and give the grid's step.

    `where` describes a row's location in the file, for messages.
    """
    replicas = [rows[np.argsort(times[rows], kind="stable")] for rows in replicas]
    gaps = np.concatenate([np.diff(times[rows]) for rows in replicas])
    if not gaps.all():
        row = np.concatenate([rows[1:] for rows in replicas])[gaps.argmin()]
        raise InputError(
            f"a time appears twice, at {where(row)}: remove it, name the runs in a column "
            "'replica', or print more digits"
        )
    step = usual_step(gaps) if len(gaps) else None
    found, steps, dropped = [], [], 0
    for rows in replicas:
        if len(rows) < 2:
            found.append(Placed(rows, np.zeros(1, int)))
            continue
        spacing = spacing_of(times[rows], step=step)
        if not spacing.is_even:
            own = np.diff(times[rows])
            low, high = gaps.min(), max(own.max(), np.median(gaps))
            raise InputError(
                f"the records are {low:.4g} to {high:.4g} apart, and a time average needs them "
                "evenly spaced"
            )
        rows, dropped = rows[spacing.is_kept], dropped + int((~spacing.is_kept[1:-1]).sum())
        for leap in spacing.leaps[np.diff(spacing.places)[spacing.leaps - 1] > _LONGEST_GAP]:
            before, after = rows[leap - 1 : leap + 1]
            raise InputError(
                f"the time leaps from {times[before]:.12g} to {times[after]:.12g} at "
                f"{where(before if 2 * leap < len(rows) else after)}: mend it, or name the runs in "
                "a column 'replica'"
            )
        found.append(Placed(rows, spacing.places))
        steps.append((spacing.step, len(rows)))
    if dropped:
        warn(f"{counted(dropped, 'record')} out of step with the others cannot be used")
    return found, sum(step * count for step, count in steps) / sum(
        k for _, k in steps
    ) if steps else None


def gridded(values: Array, replicas: Sequence[Placed]) -> Array:
    """The values on (replica, time), with NaN where there is no record."""
    check_size(
        shape := (len(replicas), max(each.places[-1] for each in replicas) + 1), "the series"
    )
    whole = np.full(shape, np.nan)
    for row, each in zip(whole, replicas, strict=True):
        row[each.places] = values[each.rows]
    return whole
