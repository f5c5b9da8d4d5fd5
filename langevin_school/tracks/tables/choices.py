"""The `columns` option, by which the user says what a table's columns are."""

from collections.abc import Mapping

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.tracks.tables.names import AXES, bare

NONE = "none"  # no column has this role, whatever the names suggest
ROLES = (
    *("frame", "time", "id", *AXES, "vx", "vy", "vz"),
    *("lon", "lat", "width", "height", "likelihood", "point", "arena", "trial"),
)


def column_choices(columns: Mapping[str, object] | str | None) -> dict[str, str] | str:
    """The option as {role: column}, or as one of the words "wide" and "wide3d"."""
    if isinstance(columns, str):
        if "=" not in columns:
            if columns not in ("wide", "wide3d"):
                raise InputError(
                    "columns must be wide, wide3d, or a list such as frame=1,id=2,x=3,y=4"
                )
            return columns
        columns = dict(part.partition("=")[::2] for part in columns.split(","))
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map roles to columns, not {checks.shown(columns)}")
    return {
        checks.choice("column role", str(role).strip(), ROLES): str(column).strip()
        for role, column in (columns or {}).items()
    }


def _named(names: list[str], wanted: str) -> int:
    for spelling in (str, bare):
        matches = [k for k, name in enumerate(names) if name and spelling(name) == spelling(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches and not wanted.isdecimal():
            raise InputError(f"several columns are called {wanted!r}: give its number, from 1")
    if wanted.isdecimal():
        return checks.whole("a column's number", wanted, minimum=1, maximum=len(names)) - 1
    return names.index(checks.choice("column", wanted, filter(None, names)))


def chosen_columns(names: list[str], choices: Mapping[str, str] | str) -> dict[str, int | None]:
    """The column of each role that the user has spoken of, or None for no column."""
    if isinstance(choices, str):
        return {}
    chosen = {role: None if each == NONE else _named(names, each) for role, each in choices.items()}
    taken = [column for column in chosen.values() if column is not None]
    if len(set(taken)) < len(taken):
        raise InputError("--columns gives one column two roles")
    return chosen
