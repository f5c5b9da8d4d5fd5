"""Which columns of a plain table say when a row is, whose it is, and of which school."""

import re

import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.tables.names import bare, ranks, unit_of
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.words import GROUPS, LOOSE_GROUPS

_GROUP_END = re.compile("(id|idx|index|name|number|num|no|nr|path)$")

Roles = dict[str, int | None]


def _column_of(sheet: Sheet, role: str, taken: set[int | None]) -> int | None:
    """Two candidates are one if they hold the same."""
    for rank in ranks(sheet.names, role):
        codes = {k: pd.factorize(sheet.body[k])[0] for k in rank if k not in taken}
        filled = [k for k in codes if codes[k].max() >= 0]
        found = [k for k in filled if codes[k].max() > 0] or filled  # one that varies comes first
        if len({codes[k].tobytes() for k in found}) > 1:
            names = " and ".join(repr(sheet.names[k]) for k in found)
            raise InputError(f"{names} could each be the {role}: choose with --columns {role}=NAME")
        if found:
            return max(found, key=lambda k: bool(unit_of(sheet, k)))
    return None


def _has_repeats(sheet: Sheet, columns: list[int | None]) -> bool:
    return bool(sheet.body.duplicated([k for k in columns if k is not None]).any())


def roles_in(sheet: Sheet, chosen: Roles) -> Roles:
    roles: Roles = {}
    for role in ("frame", "time", "date", "id", "point"):
        if role in chosen:
            roles[role] = chosen[role]
        elif (column := _column_of(sheet, role, set(chosen.values()))) is not None:
            roles[role] = column
    if "date" in roles and roles.get("time") is None and roles.get("frame") is None:
        roles["time"] = roles.pop("date")
    if "point" not in chosen and "point" in roles:
        keys = [roles.get(role) for role in ("frame", "time", "id")]
        if keys[:2] == [None, None] or not _has_repeats(sheet, keys):
            del roles["point"]  # it only numbers the rows
    return roles


def groups_in(sheet: Sheet, roles: Roles, taken: set[int | None]) -> dict[str, int]:
    """The columns that may tell one school from another."""
    groups, identity = {}, roles.get("id")
    for column, name in enumerate(sheet.names):
        kind = _GROUP_END.sub("", bare(name))
        if kind not in GROUPS | LOOSE_GROUPS or column in taken:
            continue
        values = sheet.body[column]
        keys = [roles.get(role) for role in ("frame", "time", "id", "point")]
        overlap = any(k is not None for k in keys[:2]) and _has_repeats(sheet, keys)
        if 2 * values.nunique() > len(values):
            continue  # it names each frame
        is_kept = identity is not None and values.groupby(sheet.body[identity]).nunique().max() < 2
        if kind in LOOSE_GROUPS and not overlap and not is_kept:
            continue  # a fish passes from one to another
        groups[kind] = column
    return groups
