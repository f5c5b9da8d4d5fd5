"""The `columns` option, by which the user says what a table's columns are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.tracks.tables.layout import LIKELIHOOD_CUTOFF, Layout, Place
from langevin_school.tracks.tables.names import AXES, bare

NONE = "none"  # no column has this role, whatever the names suggest
_OF_A_ROW = ("frame", "time", "id", "point", "vx", "vy", "vz", "ix", "iy", "iz")
_OF_A_PLACE = (*AXES, "lon", "lat", "width", "height", "likelihood")
_OF_A_SERIES = ("mx", "my", "mz")
_GROUPS = ("arena", "trial")
ROLES = _OF_A_ROW + _OF_A_PLACE + _OF_A_SERIES + _GROUPS

Choices = Mapping[str, Sequence[str]]  # the columns of each role; only an axis may have several


def column_choices(columns: Mapping[str, object] | str | None) -> Choices | str:
    """The option as the columns of each role, or as one of the words "wide" and "wide3d"."""
    pairs: list[tuple[object, object]]
    if isinstance(columns, str):
        if "=" not in columns:
            if columns not in ("wide", "wide3d"):
                raise InputError(
                    "columns must be wide, wide3d, or a list such as frame=1,id=2,x=3,y=4"
                )
            return columns
        pairs = [part.partition("=")[::2] for part in columns.split(",")]
    elif isinstance(columns, Mapping | None):
        pairs = [
            (role, each)
            for role, given in (columns or {}).items()
            for each in (given if isinstance(given, list | tuple) else [given])
        ]
    else:
        raise InputError(f"columns must map roles to columns, not {checks.shown(columns)}")
    found: dict[str, tuple[str, ...]] = {}
    for given, column in pairs:
        role = checks.choice("column role", str(given).strip(), ROLES)
        if role in found and role not in AXES:
            raise InputError(
                f"--columns gives {role} twice: only x, y and z come once for each fish"
            )
        found[role] = (*found.get(role, ()), str(column).strip())
    if len({len(found[axis]) for axis in AXES if found.get(axis, (NONE,)) != (NONE,)}) > 1:
        raise InputError("--columns must give each of x, y and z once for each fish")
    return found


def has_several_fish(choices: Choices) -> bool:
    return len(choices.get("x", ())) > 1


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


def chosen_columns(names: list[str], choices: Choices | str) -> dict[str, int | None]:
    """The column of each role that the user has given, or None for no column.

    Columns that are given for each fish in turn are left to `places_of_each_fish`.
    """
    if isinstance(choices, str):
        return {}
    found = {
        role: [None if each == NONE else _named(names, each) for each in columns]
        for role, columns in choices.items()
    }
    taken = [column for each in found.values() for column in each if column is not None]
    if len(set(taken)) < len(taken):
        raise InputError("--columns gives one column two roles")
    return {role: columns[0] for role, columns in found.items() if len(columns) == 1}


def places_of_each_fish(names: list[str], choices: Choices) -> dict[tuple[str, str], Place]:
    """The positions of the fish 1, 2 and so on, whose columns the user has listed."""
    axes = [choices[axis] for axis in AXES if len(choices.get(axis, ())) > 1]
    return {
        (str(number), ""): Place(tuple(_named(names, each) for each in columns))
        for number, columns in enumerate(zip(*axes, strict=True), 1)
    }


def named_series(chosen: Mapping[str, int | None]) -> Place | None:
    """The polarization vector whose columns the user has named, if any."""
    axes = tuple(k for role in _OF_A_SERIES if (k := chosen.get(role)) is not None)
    if axes and (chosen.get("mx") is None or chosen.get("my") is None or "x" in chosen):
        raise InputError("--columns must name both mx and my, and then no position")
    return Place(axes) if axes else None


def named_place(chosen: Mapping[str, int | None]) -> Place | None:
    """The position whose columns the user has named, if any."""
    for roles in (("lon", "lat"), AXES[:2]):
        axes = [column for role in roles if (column := chosen.get(role)) is not None]
        if axes and chosen.get(roles[0]) is None:
            raise InputError(f"--columns names {roles[1]} without {roles[0]}")
        if len(axes) == 1 and roles[0] == "lon":
            raise InputError("--columns names lon without lat")
        if axes:
            return Place(tuple(axes))
    return None


def _amended(place: Place, chosen: Mapping[str, int | None]) -> Place:
    if "z" in chosen:
        z = chosen["z"]
        place = replace(place, axes=place.axes[:2] + (() if z is None else (z,)))
    if chosen.get("y", 0) is None:
        place = replace(
            place, axes=place.axes[:1], opposite=place.opposite[:1], sides=place.sides[:1]
        )
    if sides := tuple(k for role in ("width", "height") if (k := chosen.get(role)) is not None):
        if len(sides) != 2 or len(place.axes) != 2:
            raise InputError("a box needs the columns x, y, width and height, and no z")
        place = replace(place, sides=sides, opposite=())
    return replace(place, likelihood=chosen.get("likelihood", place.likelihood))


def overridden(layout: Layout, chosen: Mapping[str, int | None]) -> Layout:
    """The layout, with the user's choices of columns in place of its own."""
    places, about = dict(layout.places), dict(layout.about)
    if (named := named_place(chosen)) is not None:
        same = [each for each in places.values() if each.axes[:2] == named.axes[:2]]
        places = {("", ""): replace(named, likelihood=same[0].likelihood if same else None)}
        about["is_geographic"] = chosen.get("lon") is not None
    places = {key: _amended(place, chosen) for key, place in places.items()}
    if chosen.get("likelihood") is not None and not about.get("cutoff"):
        about["cutoff"] = LIKELIHOOD_CUTOFF
    is_wide = len({fish for fish, _ in places}) > 1
    if is_wide and any(chosen.get(role) is not None for role in ("id", *_OF_A_PLACE)):
        raise InputError("each fish has its own columns, so --columns can name only the clock")
    taken = set(chosen.values())
    roles = {role: k for role, k in layout.roles.items() if k not in taken}
    roles |= {role: k for role, k in chosen.items() if role in _OF_A_ROW}
    groups = {kind: k for kind, k in layout.groups.items() if k not in taken and kind not in chosen}
    groups |= {kind: k for kind in _GROUPS if (k := chosen.get(kind)) is not None}
    return replace(layout, places=places, roles=roles, groups=groups, about=about)
