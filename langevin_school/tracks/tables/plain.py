"""A table of no known format. Its layout is guessed from its names, or it is refused."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, as_series, from_grid, is_polarization
from langevin_school.tracks.identities import doubt_slips
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables import positions
from langevin_school.tracks.tables.choices import chosen_columns
from langevin_school.tracks.tables.headers import mended
from langevin_school.tracks.tables.layout import Layout, Place, named_place
from langevin_school.tracks.tables.names import bare, ranks, unit_of
from langevin_school.tracks.tables.positions import Words
from langevin_school.tracks.tables.rows import counted_frames, detections
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.tables.wide import Places, fish_and_points
from langevin_school.tracks.words import GROUPS, LOOSE_GROUPS, listed

_POLARIZATION = {"m", "p", "pol", "polarization", "polarisation", "vel"}
_DEPTHS = {"z", "depth", "altitude", "alt", "elevation", "heightabovemsl", "heightaboveellipsoid"}
_GROUP_END = re.compile("(id|idx|index|name|number|num|no|nr|path)$")
_NO_TRACK = "-1"  # the identity that several trackers give to a detection outside their tracks

Roles = dict[str, int | None]


def _column_of(sheet: Sheet, role: str, taken: set[int | None]) -> int | None:
    """Two candidates are one if they hold the same."""
    for rank in ranks(sheet.names, role):
        codes = {k: pd.factorize(sheet.body[k])[0] for k in rank if k not in taken}
        found = [k for k in codes if codes[k].max() > 0] or [
            k for k in codes if codes[k].max() == 0
        ]
        if len({codes[k].tobytes() for k in found}) > 1:
            names = " and ".join(repr(sheet.names[k]) for k in found)
            raise InputError(f"{names} could each be the {role}: choose with --columns {role}=NAME")
        if found:
            return max(found, key=lambda k: bool(unit_of(sheet, k)))
    return None


def _has_repeats(sheet: Sheet, columns: list[int | None]) -> bool:
    return bool(sheet.body.duplicated([k for k in columns if k is not None]).any())


def _roles(sheet: Sheet, chosen: Roles) -> Roles:
    roles: Roles = {
        role: chosen[role] for role in ("frame", "time", "id", "point") if role in chosen
    }
    for role in ("frame", "time", "date", "id", "point"):
        if role not in chosen and (k := _column_of(sheet, role, set(chosen.values()))) is not None:
            roles[role] = k
    if "date" in roles and roles.get("time") is None and roles.get("frame") is None:
        roles["time"] = roles.pop("date")
    if "point" not in chosen and "point" in roles:
        keys = [roles.get(role) for role in ("frame", "time", "id")]
        if keys[:2] == [None, None] or not _has_repeats(sheet, keys):
            del roles["point"]  # it only numbers the rows
    return roles


def _groups(sheet: Sheet, roles: Roles, taken: set[int | None]) -> dict[str, int]:
    """The columns that may tell one school from another."""
    groups, identity = {}, roles.get("id")
    for column, name in enumerate(sheet.names):
        kind = _GROUP_END.sub("", bare(name))
        if kind not in GROUPS | LOOSE_GROUPS or column in taken:
            continue
        values = sheet.body[column]
        keys = [roles.get(role) for role in ("frame", "time", "id", "point")]
        overlap = any(k is not None for k in keys[:2]) and _has_repeats(sheet, keys)
        if 2 * values.nunique() > len(values) or (values.nunique() > 50 and kind == "file"):
            continue  # it names each frame
        is_kept = identity is not None and values.groupby(sheet.body[identity]).nunique().max() < 2
        if kind in LOOSE_GROUPS and not overlap and not is_kept:
            continue  # a fish passes from one to another
        groups[kind] = column
    return groups


def _places(
    sheet: Sheet, vectors: dict[Words, Place], is_long: bool, reading: Reading
) -> tuple[Places, float | None]:
    vectors = positions.without_derived(vectors)
    if box := positions.box_by_edges(sheet):
        vectors = {of: each for of, each in vectors.items() if each.axes != box.axes}
        vectors = vectors if vectors.keys() & {(), ("center",)} else vectors | {("middle",): box}
    if not vectors:
        return {}, None
    vectors, cutoff = positions.with_scores(sheet, vectors)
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


def _doubt_unused(sheet: Sheet, layout: Layout, chosen: Roles, reading: Reading) -> None:
    """Columns that are left over may show that a position is not all that it seems."""
    used = set(layout.overridden(chosen).used())
    spare = {bare(name): k for k, name in enumerate(sheet.names) if k not in used}
    varying = {name for name, k in spare.items() if sheet.body[k].nunique() > 1}
    if "z" not in chosen and (depths := sorted(varying & _DEPTHS)):
        name = sheet.names[spare[depths[0]]]
        reading.doubt(
            f"{listed([name])} is not used, so the school is flat: --columns z=NAME adds the third "
            "axis, and z=none says that there is none"
        )
    has_sides = {"w", "h"} <= varying or {"width", "height"} <= varying
    if has_sides and list(layout.places) == [("", "")] and "x" not in chosen:
        reading.doubt(
            "x and y are taken as the middle of each box: if they are its corner, give "
            "--columns width=NAME,height=NAME"
        )


def _unnamed(sheet: Sheet, reading: Reading) -> Detections:
    used = [k for k in sheet.body.columns if sheet.body[k].notna().any()]
    is_wide = isinstance(reading.columns, str)
    if is_wide or len(used) == 2:
        dim = 3 if reading.columns == "wide3d" else 2
        if is_wide:  # a fish that was never seen has empty columns among the others
            used = [k for k in range(used[0], used[-1] + 1) if k in used or sheet.names[k]]
        if len(used) % dim:
            raise InputError(
                f"{len(used)} columns are not {dim} for each fish, as {reading.columns} needs"
            )
        values = np.column_stack([sheet.numbers(k) for k in used])
        frames = counted_frames(sheet, values, reading)
        grid = values.reshape(len(values), -1, dim)
        if is_wide:
            reading.say(f"Each row is a frame, and each {dim} columns are a fish.")
            return from_grid("wide table", grid, frame=frames, is_counted=True)
        if is_polarization(values):
            reading.doubt(
                "two columns that make a vector no longer than 1 are read as the polarization"
            )
            return as_series(from_grid("table", grid, frame=frames))
    raise InputError(
        ("its header names no x and y" if sheet.head else "it has no header")
        + ": say what the columns are, as in --columns frame=1,id=2,x=3,y=4 or --columns wide"
    )


def _checked_identities(found: Detections, layout: Layout, reading: Reading) -> Detections:
    if "id" not in layout.roles:
        clock = found.time if found.frame is None else found.frame
        if len(found.names) == 1 and pd.Series(clock).duplicated().any():
            raise InputError(
                "a frame has several rows, and no column is the identity: use --columns id=NAME"
            )
    elif layout.roles["id"] is not None:
        if _NO_TRACK in found.names and not any(n[0] == "-" for n in found.names if n != _NO_TRACK):
            found = replace(found, fish=found.fish.remove_categories([_NO_TRACK]))
        doubt_slips(found.fish, reading)
    return found


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    if isinstance(reading.columns, str):
        return _unnamed(sheet, reading)
    sheet = mended(sheet, reading)
    chosen = chosen_columns(sheet.names, reading.columns)
    named, taken = named_place(chosen), set(chosen.values())
    vectors: dict[Words, Place] = {(): named} if named else {}
    vectors, in_degrees = (vectors, False) if named else positions.vectors_in(sheet, taken)
    if not vectors and not positions.box_by_edges(sheet):
        return _unnamed(sheet, reading)
    roles = _roles(sheet, chosen)
    if "id" not in roles and len(vectors) == 1 and "".join(*vectors) in _POLARIZATION:
        layout = Layout("table", {("", ""): next(iter(vectors.values()))}, roles)
        return as_series(detections(sheet, layout, reading))
    is_long = roles.get("id") is not None or ("id" in roles and len(vectors) < 3)
    if (
        is_long
        and len(vectors) > 2
        and sheet.body[roles["id"]].nunique() == 1
        and "id" not in chosen
    ):
        del roles["id"]  # it names the recording, and each fish has its own columns
        is_long = False
    places, cutoff = _places(sheet, vectors, is_long, reading)
    if not places:
        return _unnamed(sheet, reading)
    is_wide = len({fish for fish, _ in places}) > 1
    layout = Layout(
        "long table" if is_long else "wide table" if is_wide else "table",
        places,
        roles,
        _groups(sheet, roles, taken | set(roles.values())),
        unit="length",
        about={"cutoff": cutoff, "is_geographic": in_degrees},
    )
    _doubt_unused(sheet, layout, chosen, reading)
    return _checked_identities(detections(sheet, layout, reading), layout, reading)
