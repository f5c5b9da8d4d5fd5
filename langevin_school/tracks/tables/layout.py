"""What each column of a table holds. A format states it, and for a plain table it is guessed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from langevin_school.core.errors import InputError
from langevin_school.tracks.tables.names import AXES
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.words import squeezed

LIKELIHOOD_CUTOFF = 0.6  # DeepLabCut's own `pcutoff`
SCORE_CUTOFF = 0.2  # SLEAP's own `peak_threshold`; a sound score is often far under 1


@dataclass(frozen=True)
class Place:
    """The columns of one position. If it is the middle of a box, `axes` are those of a corner."""

    axes: tuple[int, ...]
    likelihood: int | None = None
    opposite: tuple[int, ...] = ()  # the other corner
    sides: tuple[int, ...] = ()  # or the width and the height

    @property
    def coordinates(self) -> tuple[int, ...]:
        return self.axes + self.opposite + self.sides


@dataclass(frozen=True)
class Layout:
    format: str
    places: Mapping[tuple[str, str], Place]  # by (fish, point); the fish is "" in a long table
    # Of frame, time, date, id, point, vx, vy and vz; and of absent, a flag for a fish not seen.
    roles: Mapping[str, int | None] = field(default_factory=dict)
    groups: Mapping[str, int] = field(default_factory=dict)  # such as the arena, by kind
    unit: str = "px"  # unless the header states one
    time_unit: str = ""  # likewise
    untracked: tuple[str, ...] | None = (
        None  # the identities that mean none, if a row may have none
    )
    about: Mapping[str, Any] = field(default_factory=dict)  # more fields of `Detections`

    def used(self) -> Iterator[int | None]:
        yield from (*self.roles.values(), *self.groups.values())
        for place in self.places.values():
            yield from (*place.coordinates, place.likelihood)

    def overridden(self, chosen: Mapping[str, int | None]) -> "Layout":
        """With the columns that the user has chosen."""
        places, about = dict(self.places), dict(self.about)
        if (named := named_place(chosen)) is not None:
            same = [each for each in places.values() if each.axes[:2] == named.axes[:2]]
            places = {("", ""): replace(named, likelihood=same[0].likelihood if same else None)}
            about["is_geographic"] = chosen.get("lon") is not None
        for key, place in places.items():
            places[key] = _amended(place, chosen)
        if chosen.get("likelihood") is not None and not about.get("cutoff"):
            about["cutoff"] = LIKELIHOOD_CUTOFF
        if len({fish for fish, _ in places}) > 1 and any(
            chosen.get(role) is not None for role in ("id", "z", "width", "likelihood")
        ):
            raise InputError("each fish has its own columns, so --columns can name only the clock")
        kinds = {kind: chosen[kind] for kind in ("arena", "trial") if kind in chosen}
        taken = set(chosen.values())
        groups = {kind: k for kind, k in self.groups.items() if k not in taken} | kinds
        roles = {role: k for role, k in self.roles.items() if k not in taken}
        roles |= {role: k for role, k in chosen.items() if role in _OF_A_ROW}
        groups = {kind: k for kind, k in groups.items() if k is not None}
        return replace(self, places=places, roles=roles, groups=groups, about=about)  # type: ignore[arg-type]


_OF_A_ROW = ("frame", "time", "id", "point", "vx", "vy", "vz")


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
    if sides := tuple(k for role in ("width", "height") if (k := chosen.get(role)) is not None):
        if len(sides) != 2 or len(place.axes) != 2:
            raise InputError("a box needs the columns x, y, width and height, and no z")
        place = replace(place, sides=sides, opposite=())
    return replace(place, likelihood=chosen.get("likelihood", place.likelihood))


def columns_by_name(sheet: Sheet) -> dict[str, int]:
    """For a format whose names are fixed. Of two columns with one name, the first counts."""
    return {squeezed(name): k for k, name in reversed(list(enumerate(sheet.names))) if name}
