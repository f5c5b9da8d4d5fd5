"""A table of no known format. Its layout is guessed from its names, or it is refused."""

import re
from dataclasses import replace

import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, as_series, positive
from langevin_school.tracks.positions.identities import warn_of_typos
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables import positions, unnamed
from langevin_school.tracks.tables.choices import (
    chosen_columns,
    has_several_fish,
    named_place,
    named_series,
    overridden,
    places_of_each_fish,
)
from langevin_school.tracks.tables.groups import groups_in
from langevin_school.tracks.tables.headers import with_repaired_header
from langevin_school.tracks.tables.layout import Layout, Place
from langevin_school.tracks.tables.names import bare
from langevin_school.tracks.tables.positions import Words
from langevin_school.tracks.tables.roles import Roles, roles_in
from langevin_school.tracks.tables.rows import detections
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.tables.wide import Places, fish_and_points
from langevin_school.tracks.words import quoted

_POLARIZATION = {"m", "p", "pol", "polarization", "polarisation", "vel"}
_DEPTHS = {"z", "depth", "altitude", "alt", "elevation", "heightabovemsl", "heightaboveellipsoid"}
_MANY_REPEATS = 0.2  # of the rows: if more repeat a frame, the table holds several fish
_RATE = re.compile(
    r"\b(?:fps|frame ?_?rate|frames per second)\b[^\w#]{0,4}(\d+(?:[.,]\d+)?)(?![/\d])"
    r"|(?<![\w./])(\d+(?:[.,]\d+)?) ?fps\b",
    re.I,
)
_NO_TRACK = "-1"  # the identity that several trackers give to a detection outside their tracks


def _places(
    sheet: Sheet, vectors: dict[Words, Place], is_long: bool, reading: Reading
) -> tuple[Places, float | None]:
    vectors = positions.without_derived(vectors)
    if box := positions.box_by_edges(sheet):
        # Beside a box, the MOT format has world coordinates that are all -1.
        vectors = {
            of: place
            for of, place in vectors.items()
            if place.axes != box.axes and sheet.body[place.axes[0]].nunique() > 1
        }
        if not vectors.keys() & {(), ("center",)}:
            vectors["middle",] = box
    if not vectors:
        return {}, None
    vectors, cutoff = positions.with_scores(sheet, vectors)
    are_numbered = len(vectors) > 2 and all("".join(of).isdecimal() for of in vectors)
    if is_long and are_numbered and reading.point is None:
        raise InputError(
            "a row has both an identity and numbered positions: if these are points of one "
            "fish, choose with --point NAME; if they are fish, give --columns id=none"
        )
    if is_long:
        places = {("", "".join(of)): place for of, place in vectors.items()}
    else:
        places = fish_and_points(vectors, reading)
    by_fish: dict[str, dict[str, Place]] = {}
    for (fish, point), place in places.items():
        by_fish.setdefault(fish, {})[point] = place
    return {
        (fish, point): place
        for fish, points in by_fish.items()
        for point, place in positions.with_middle(points).items()
    }, cutoff


def _warn_of_unused(sheet: Sheet, layout: Layout, chosen: Roles, reading: Reading) -> None:
    """Warn if unused columns suggest a third axis, frame numbers, or that x and y are a corner."""
    used = set(overridden(layout, chosen).used())
    spare = {bare(name): k for k, name in enumerate(sheet.names) if k not in used}
    suggestive = spare.keys() & {*_DEPTHS, "w", "h", "width", "height"}
    varying = {name for name in suggestive if sheet.body[spare[name]].nunique() > 1}
    if "z" not in chosen and (depths := sorted(varying & _DEPTHS)):
        name = sheet.names[spare[depths[0]]]
        reading.warn(
            f"{quoted(name)} is not used, so the school is flat: --columns z=NAME adds the third "
            "axis, and z=none says that there is none"
        )
    if not {"frame", "time"} & {*layout.roles, *chosen} and not sheet.names[0]:
        numbers = pd.to_numeric(sheet.body[0], errors="coerce")
        if numbers.is_monotonic_increasing and (numbers.diff() > 1).any():
            reading.warn(
                "each row is taken as the next frame, but the first column skips some numbers: if "
                "it is the frame, give --columns frame=1"
            )
    has_sides = {"w", "h"} <= varying or {"width", "height"} <= varying
    if has_sides and list(layout.places) == [("", "")] and "x" not in chosen:
        reading.warn(
            "x and y are taken as the middle of each box: if they are its corner, give "
            "--columns width=NAME,height=NAME"
        )


def _checked_identities(found: Detections, layout: Layout, reading: Reading) -> Detections:
    if "id" not in layout.roles:
        is_repeat = pd.Series(found.instant).duplicated()
        if len(found.names) == 1 and is_repeat.mean() > _MANY_REPEATS:
            raise InputError(
                "a frame has several rows, and no column is the identity: use --columns id=NAME"
            )
        if len(found.names) == 1 and is_repeat.any() and found.line is not None:
            raise InputError(
                f"line {found.line[is_repeat.argmax()]} repeats the frame or the time of an "
                "earlier line: remove one of them"
            )
    elif layout.roles["id"] is not None:
        if _NO_TRACK in found.names and not any(n[0] == "-" for n in found.names if n != _NO_TRACK):
            found = replace(found, fish=found.fish.remove_categories([_NO_TRACK]))
        warn_of_typos(found.fish, reading)
    return found


def _clock_in(sheet: Sheet, chosen: Roles) -> Roles:
    """The columns of the frame, time and date, for a table with no column of identities."""
    roles = roles_in(sheet, chosen | {"id": None, "point": None})
    return {role: column for role, column in roles.items() if role in ("frame", "time", "date")}


def _as_laid_out(sheet: Sheet, layout: Layout, chosen: Roles, reading: Reading) -> Detections:
    """The detections of one school, with the frame rate that a remark above the table may give."""
    final = overridden(layout, chosen)
    groups, has_trait = groups_in(sheet, final, {*chosen.values(), *final.used()}, reading)
    found = detections(sheet, replace(layout, groups=groups), reading)
    remarks = " ".join(cell for row in sheet.head[:-1] for cell in row)
    rate = _RATE.search(remarks) if found.time is None else None
    fps = rate and positive((rate[1] or rate[2]).replace(",", "."))
    return replace(found, fps=fps or None, is_pooled=found.is_pooled or has_trait)


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    if isinstance(reading.columns, str):
        return unnamed.fish_after_fish(sheet, reading)
    sheet = with_repaired_header(sheet, reading)
    chosen = chosen_columns(sheet.names, reading.columns)
    if series := named_series(chosen):
        layout = Layout("table", {("", ""): series}, _clock_in(sheet, chosen))
        return as_series(_as_laid_out(sheet, layout, chosen, reading))
    if has_several_fish(reading.columns):
        places = places_of_each_fish(sheet.names, reading.columns)
        layout = Layout("wide table", places, _clock_in(sheet, chosen), unit="length")
        return _as_laid_out(sheet, layout, chosen, reading)
    named, taken = named_place(chosen), set(chosen.values())
    vectors: dict[Words, Place] = {(): named} if named else {}
    vectors, in_degrees = (vectors, False) if named else positions.vectors_in(sheet, taken)
    if not vectors and not positions.box_by_edges(sheet):
        return unnamed.polarization_or_refusal(sheet, reading)
    roles = roles_in(sheet, chosen)
    if "id" not in roles and len(vectors) == 1 and "".join(*vectors) in _POLARIZATION:
        layout = Layout("table", {("", ""): next(iter(vectors.values()))}, roles)
        return as_series(_as_laid_out(sheet, layout, chosen, reading))
    if len(vectors) > 2 and "id" in roles:
        # An identity that never changes names the recording, and each fish has its own columns.
        column = roles["id"]
        if column is None or ("id" not in chosen and sheet.body[column].nunique() == 1):
            del roles["id"]
    is_long = "id" in roles
    places, cutoff = _places(sheet, vectors, is_long, reading)
    if not places:
        return unnamed.polarization_or_refusal(sheet, reading)
    is_wide = len({fish for fish, _ in places}) > 1
    layout = Layout(
        "long table" if is_long else "wide table" if is_wide else "table",
        places,
        roles,
        unit="length",
        about={"cutoff": cutoff, "is_geographic": in_degrees, "is_guessed": is_wide},
    )
    _warn_of_unused(sheet, layout, chosen, reading)
    return _checked_identities(_as_laid_out(sheet, layout, chosen, reading), layout, reading)
