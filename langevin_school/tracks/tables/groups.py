"""Which columns of a table split it into trials, arenas or other groups, for tracks and series."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, warn
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import Layout
from langevin_school.tracks.tables.names import bare
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.timing.trials import begins_anew, restarts
from langevin_school.tracks.words import GROUPS, LOOSE_GROUPS, quoted, vocabulary, words_of

REPLICAS = ("replica", "run", "seed", "trial")
_OF_RUNS = set(REPLICAS) | vocabulary(
    "rep replicate repeat repetition realization realisation simulation session experiment exp"
)
_END = re.compile("(id|idx|index|name|number|num|no|nr|path|tag|label)$")
_JUMP = 5.0  # times the usual change from one row to the next
_MOST_VALUES = 50  # distinct values in a column of labels, if they are not whole numbers
# Words for what an animal or its track is like, in which the members of one school may differ.
_TRAITS = vocabulary(
    """sex gender species type kind class category age stage size length width height mass weight
    radius diameter area color colour morph strain genotype phenotype role rank status state
    leader informed duration count frames points spots z"""
)


def kind_of(name: str) -> str:
    """The word by which a column's groups are picked: "trial" for Trial_ID."""
    kind = _END.sub("", bare(name))
    return kind if kind in GROUPS | LOOSE_GROUPS else bare(name)


def labelling_columns(
    sheet: Sheet, taken: Collection[int | None]
) -> Iterator[tuple[int, np.ndarray]]:
    """The columns not `taken` that hold few distinct values, each with the code of each row."""
    for column, name in enumerate(sheet.names[: sheet.body.shape[1]]):
        cells = sheet.body[column]
        is_measured = not _is_whole(cells[:1000]) and cells[:1000].nunique() > _MOST_VALUES
        if column not in taken and name and not is_measured:
            codes, labels = pd.factorize(cells)
            if 1 < len(labels) <= len(codes) / 2:
                yield column, codes


def _is_whole(cells: pd.Series) -> bool:
    """Whether these are words or whole numbers."""
    return cells.dtype.kind != "f" or not (cells % 1 > 0).any()


def jumps_between_labels(
    codes: np.ndarray, values: Array, animals: np.ndarray | None = None
) -> bool:
    """Whether each label lasts for one stretch of rows, at whose end the values jump.

    The rows of each of the `animals` follow one another, in the order of time.
    """
    is_step = np.ones(len(codes) - 1, bool) if animals is None else np.diff(animals) == 0
    is_end = (np.diff(codes) != 0) & is_step
    most = min(codes.max() * ((~is_step).sum() + 1), len(codes) / 4)
    changes = np.nan_to_num(np.abs(np.diff(values)))
    return bool(
        0 < is_end.sum() <= most and changes[is_end].mean() > _JUMP * changes[is_step].mean()
    )


def _members(codes: np.ndarray, animals: np.ndarray) -> np.ndarray:
    """The number of animals with each label; empty unless each keeps one label and most share."""
    own = np.zeros(animals.max() + 1, int)
    own[animals] = codes
    members = np.bincount(own.clip(0))
    is_kept = (own[animals] == codes).all() and own.min() >= 0
    return members if is_kept and 2 * len(members) <= len(own) else members[:0]


def _ends_a_trial(sheet: Sheet, layout: Layout, codes: np.ndarray, animals: np.ndarray) -> bool:
    """Whether the animals' positions jump each time that this label changes."""
    clock = next(
        (k for role in ("frame", "time") if (k := layout.roles.get(role)) is not None), None
    )
    instants = np.arange(len(codes)) if clock is None else sheet.numbers(clock, is_lenient=True)
    if pd.Series(codes).groupby(instants).nunique().max() > 1:
        return False
    order = np.lexsort((instants, animals))
    axes = [axis for place in layout.places.values() for axis in place.axes][:8]
    positions = (sheet.numbers(axis)[order] for axis in axes)
    return any(jumps_between_labels(codes[order], each, animals[order]) for each in positions)


def groups_in(
    sheet: Sheet, layout: Layout, taken: Collection[int | None], reading: Reading
) -> tuple[dict[str, int], bool]:
    """The columns that may tell schools apart, and whether a trait like sex splits the animals."""
    groups = {
        kind_of(name): column
        for column, name in enumerate(sheet.names[: sheet.body.shape[1]])
        if kind_of(name) in GROUPS and column not in taken
        if sheet.body[column].nunique() <= len(sheet.body) / 2  # or else it names each frame
    }
    if not (others := list(labelling_columns(sheet, {*taken, *groups.values()}))):
        return groups, False
    keys = [layout.roles.get(role) for role in ("frame", "time", "id", "point")]
    has_clock, identity, has_trait = keys[:2] != [None, None], keys[2], False
    animals = np.zeros(len(sheet.body), int)
    if identity is not None:
        animals = pd.factorize(sheet.body[identity], use_na_sentinel=False)[0]
    is_identified = identity is not None or len({fish for fish, _ in layout.places}) > 1
    overlap = has_clock and sheet.has_repeats([*keys, *groups.values()])
    for column, codes in others:
        name, kind = sheet.names[column], kind_of(sheet.names[column])
        members = _members(codes, animals)
        is_named_trait = bool(_TRAITS & {kind, *words_of(name)})
        is_trait = is_named_trait or not _is_whole(sheet.body[column])
        if overlap and is_identified and not sheet.has_repeats([*keys, *groups.values(), column]):
            groups[kind], overlap = column, False  # it tells the repeated rows apart
        elif kind in LOOSE_GROUPS and (overlap or len(members)):
            groups[kind] = column
        elif len(members) and (is_trait or (members > 1).sum() < 2):
            has_trait |= is_named_trait
            if kind not in reading.picks:
                reading.warn(
                    f"the column {quoted(name)} splits the animals into groups, which are taken as "
                    f"one school: --pick {kind}=NAME takes one, and {kind}=all says that all belong"
                )
        elif len(members) or (
            is_identified
            and not overlap
            and not groups
            and _ends_a_trial(sheet, layout, codes, animals)
        ):
            groups[kind] = column
    return groups, has_trait


def _are_names(cells: pd.Series) -> bool:
    """Whether these are words or count from 0 or 1, unlike the values of a parameter."""
    numbers = pd.to_numeric(pd.Series(cells.unique()), errors="coerce")
    return bool(numbers.isna().all() or (numbers.min() in (0, 1) and numbers.max() <= len(numbers)))


def _run_columns(
    sheet: Sheet, taken: Sequence[int], clock: int | None, values: Iterable[Array]
) -> list[int]:
    """The columns that tell the runs of a series apart, by their names or else their content."""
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
        is_parted = times is not None and len(parts) > 1 and begins_anew(times[rows], parts)
        found += [rows[part] for part in parts] if is_parted else [rows]
    return found
