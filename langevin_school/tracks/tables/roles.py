"""Finding the columns of a plain table that give a row's frame, time, identity and body point."""

import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.tables.names import ranks, unit_of
from langevin_school.tracks.tables.sheet import Sheet

Roles = dict[str, int | None]


def _column_of(sheet: Sheet, role: str, taken: set[int | None]) -> int | None:
    """The column that has this role, if any. Candidates with the same content count as one."""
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


def roles_in(sheet: Sheet, chosen: Roles) -> Roles:
    roles: Roles = {}
    for role in ("frame", "time", "date", "id", "point", "ix", "iy", "iz"):
        if role in chosen:
            roles[role] = chosen[role]
        elif (column := _column_of(sheet, role, set(chosen.values()))) is not None:
            roles[role] = column
    if "date" in roles and roles.get("time") is None and roles.get("frame") is None:
        roles["time"] = roles.pop("date")
    if "point" not in chosen and "point" in roles:
        keys = [roles.get(role) for role in ("frame", "time", "id")]
        if keys[:2] == [None, None] or not sheet.has_repeats(keys):
            del roles["point"]  # it only numbers the rows
    return roles
