"""Which columns of a table part it into trials, arenas or other groups, for tracks and series."""

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.names import bare
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.words import GROUPS, LOOSE_GROUPS, quoted, vocabulary, words_of

_END = re.compile("(id|idx|index|name|number|num|no|nr|path|tag|label)$")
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
    """The other columns that hold a few words or whole numbers, each with the code of each row."""
    for column, name in enumerate(sheet.names[: sheet.body.shape[1]]):
        cells = sheet.body[column]
        if (
            column in taken
            or not name
            or (cells.dtype.kind == "f" and (cells[:1000] % 1 > 0).any())
        ):
            continue
        codes, labels = pd.factorize(cells)
        if 1 < len(labels) <= len(codes) / 2:
            yield column, codes


def _parts_the_animals(codes: np.ndarray, animals: np.ndarray) -> bool:
    """Whether each animal keeps one label, and most share theirs with another."""
    own = np.zeros(animals.max() + 1, int)
    own[animals] = codes
    if (own[animals] != codes).any() or (own < 0).any():
        return False
    members = np.bincount(own)
    return bool(len(members) > 1 and 2 * len(members) <= len(own))


def groups_in(
    sheet: Sheet, roles: Mapping[str, int | None], taken: Collection[int | None], reading: Reading
) -> tuple[dict[str, int], bool]:
    """The columns that may tell one school from another; and whether a trait parts the animals."""
    groups, has_trait, identity = {}, False, roles.get("id")
    keys = [roles.get(role) for role in ("frame", "time", "id", "point")]
    others = list(labelling_columns(sheet, taken))
    overlap = bool(others) and any(k is not None for k in keys[:2]) and sheet.has_repeats(keys)
    animals = None
    if identity is not None and others:
        animals = pd.factorize(sheet.body[identity], use_na_sentinel=False)[0]
    for column, name in enumerate(sheet.names):  # a group that is alone may still be picked
        if kind_of(name) in GROUPS and column not in taken and sheet.body[column].nunique() == 1:
            groups[kind_of(name)] = column
    for column, codes in others:
        name, kind = sheet.names[column], kind_of(sheet.names[column])
        is_kept = animals is not None and _parts_the_animals(codes, animals)
        if kind in GROUPS or (kind in LOOSE_GROUPS and (overlap or is_kept)):
            groups[kind] = column
        elif is_kept and _TRAITS & {kind, *words_of(name)} and kind not in reading.picks:
            has_trait = True
            reading.doubt(
                f"the column {quoted(name)} parts the animals into groups, which are taken as one "
                f"school: --pick {kind}=NAME takes one of them, and {kind}=all says that all belong"
            )
        elif is_kept:
            groups[kind] = column
    if overlap and identity is not None and sheet.has_repeats([*keys, *groups.values()]):
        # Whatever it is called, a column that tells the repeated rows apart names their trials.
        for column, _ in others:
            if not sheet.has_repeats([*keys, *groups.values(), column]):
                groups[kind_of(sheet.names[column])] = column
                break
    return groups, has_trait
