"""What each column of a table holds. A format states it, and for a plain table it is guessed."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from langevin_school.core.errors import InputError
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.words import normalized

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
    # The columns of frame, time, date, id, point, vx, vy, vz and absent (a fish was not seen).
    roles: Mapping[str, int | None] = field(default_factory=dict)
    groups: Mapping[str, int] = field(default_factory=dict)  # such as the arena, by kind
    unit: str = "px"  # unless the header states one
    time_unit: str = ""  # unless the header states one
    # The identities that mean no track. None if every row must have a track.
    untracked: tuple[str, ...] | None = None
    about: Mapping[str, Any] = field(default_factory=dict)  # more fields of `Detections`

    def used(self) -> Iterator[int | None]:
        yield from (*self.roles.values(), *self.groups.values())
        for place in self.places.values():
            yield from (*place.coordinates, place.likelihood)


class _Columns(dict[str, int]):
    def __missing__(self, name: str) -> int:
        raise InputError(f"it lacks the column {name!r}, which its format has")


def columns_by_name(sheet: Sheet, spelt: Callable[[str], str] = normalized) -> dict[str, int]:
    """The column of each name, for a format with fixed names. Of duplicates, the first counts."""
    found = _Columns()
    for column, name in enumerate(sheet.names):
        if name:
            found.setdefault(spelt(name), column)
    return found


def places_of(points: Iterable[str], named: Mapping[str, int]) -> dict[tuple[str, str], Place]:
    """The columns of each of these body points that the table has, such as xhead and yhead."""
    present = (point for point in points if f"x{point}" in named)
    return {("", point): Place((named[f"x{point}"], named[f"y{point}"])) for point in present}
