"""What a table's column names mean."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from langevin_school.core import checks
from langevin_school.core.errors import InputError

AXES = ("x", "y", "z")
ROLES = ("frame", "time", "id", *AXES, "vx", "vy", "vz")

_SUBJECTS = "fish individual track animal subject object particle trajectory agent tag"
_NAMES = {
    "frame": {
        base + end
        for base in ("frame", "frames", "image", "step", "timestep")
        for end in ("", "idx", "index", "number", "num", "no", "nr", "id")
    },
    "time": {"time", "t", "seconds", "sec", "timestamp", "elapsed", "elapsedtime"},
    "id": {"id", "ids", "identity", "name", "label"}
    | {
        base + end
        for base in _SUBJECTS.split()
        for end in ("", "s", "id", "name", "number", "no", "idx", "index")
    },
    "replica": {"replica"},
}
_UNIT = re.compile(
    r"\s*(?:[(\[]([^()\[\]]*)[)\]]|(?:[_/ ]|\bin )(px|pixels?|[mc]?m|bl|m?s|sec))$", re.I
)
# An axis letter stands alone, beside a digit, or before a capital as in xBody.
_AXIS = re.compile(r"(?<![^\W\d_])[xyzXYZ](?![^\W\d_])|^[xyz](?=[A-Z])|(?<=[a-z])[XYZ]$")
_GLUED = re.compile(r"([xyz])(head|tail|body|pos|position|coord)|(pos|position|coord|m|p)([xyz])")


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def without_unit(name: str) -> tuple[str, str]:
    name = name.strip().lstrip("# ")
    found = _UNIT.search(name)
    if not found or not found.start():
        return name, ""
    return name[: found.start()], (found[1] or found[2] or "").strip()


def coordinate(name: str) -> tuple[str, str] | None:
    """The axis that a column holds, and of what: ("x", "head") for xHead, ("y", "2") for Y2."""
    name = without_unit(name)[0]
    if glued := _GLUED.fullmatch(name.lower()):
        return glued[1] or glued[4], glued[2] or glued[3]
    if found := list(_AXIS.finditer(name)):
        last = found[-1] if found[-1].end() == len(name) else found[0]
        return last[0].lower(), squeezed(name[: last.start()] + name[last.end() :])
    return None


def is_header(row: list[str]) -> bool:
    axes = {found[0] for cell in row if len(cell) < 60 and (found := coordinate(cell))}
    timed = any(squeezed(without_unit(cell)[0]) in _NAMES["frame"] for cell in row)
    return "x" in axes and ("y" in axes or timed)


@dataclass
class Layout:
    """`roles` gives a column for frame, time, id, ...; `points` the columns of each x, y, z."""

    roles: dict[str, int] = field(default_factory=dict)
    points: dict[str, list[int]] = field(default_factory=dict)


def column_choices(columns: Mapping[str, object] | str | None) -> dict[str, str] | str:
    """The `columns` option as {role: column}, or as one of the words "wide" and "wide3d"."""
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
    for spelling in (str, lambda name: squeezed(without_unit(name)[0])):
        matches = [k for k, name in enumerate(names) if name and spelling(name) == spelling(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches and not wanted.isdecimal():
            raise InputError(f"several columns are called {wanted!r}: give its number, from 1")
    if wanted.isdecimal():
        return checks.whole("a column's number", wanted, minimum=1, maximum=len(names)) - 1
    return names.index(checks.choice("column", wanted, filter(None, names)))


def candidates(names: list[str], role: str) -> list[int]:
    return [k for k, name in enumerate(names) if squeezed(without_unit(name)[0]) in _NAMES[role]]


def layout_of(names: list[str], chosen: Mapping[str, str]) -> Layout:
    """The columns that the user chose, and the coordinates that the names show."""
    layout = Layout({role: _named(names, each) for role, each in chosen.items() if each != "none"})
    if len(set(layout.roles.values())) < len(layout.roles):
        raise InputError("--columns gives one column two roles")
    if any(axis in layout.roles for axis in AXES):
        layout.points[""] = [layout.roles[axis] for axis in AXES if axis in layout.roles]
        return layout
    found: dict[str, dict[str, int]] = {}
    for column, name in enumerate(names):
        if (meaning := coordinate(name)) and chosen.get(meaning[0]) != "none":
            if meaning[0] in found.setdefault(meaning[1], {}):
                raise InputError(f"two columns are {name!r}: number them, as in --columns x=3,y=4")
            found[meaning[1]][meaning[0]] = column
    flat = not any("y" in axes for axes in found.values())
    for key, axes in found.items():
        if "x" in axes and ("y" in axes or flat):
            layout.points[key] = [axes[axis] for axis in AXES if axis in axes]
        elif key.isdecimal():
            raise InputError(f"the column {names[min(axes.values())]!r} lacks its other coordinate")
    return layout
