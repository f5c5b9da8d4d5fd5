"""Converting a table and its layout to detections."""

from dataclasses import replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, StatedTimes, from_grid
from langevin_school.tracks.limits import check_size
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.choices import chosen_columns, overridden
from langevin_school.tracks.tables.layout import Layout, Place
from langevin_school.tracks.tables.long import from_long_table
from langevin_school.tracks.tables.names import bare, ranks, unit_of
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.tables.times import times_in, with_times
from langevin_school.tracks.words import GROUPS, listed, normalized, quoted


def _title(sheet: Sheet, column: int) -> str:
    return quoted(sheet.names[column]) if sheet.names[column] else f"column {column + 1}"


def _without_totals(sheet: Sheet, reading: Reading) -> Sheet:
    """Drop a spreadsheet's last row if it is a total or a mean of the others."""
    label = next((str(cell) for cell in sheet.body.iloc[-1].dropna()), "")
    if normalized(label) not in ("total", "totals", "sum", "mean", "average"):
        return sheet
    if sheet.body.iloc[:-1].eq(label).any(axis=None):
        return sheet
    reading.drop(f"the last row, {quoted(label)}")
    return replace(sheet, body=sheet.body.iloc[:-1])


def _picked(sheet: Sheet, layout: Layout, reading: Reading) -> tuple[Sheet, list[int]]:
    """The rows of one school, and the columns of any groups that the user has pooled."""
    asked = {bare(name): k for k, name in enumerate(sheet.names) if bare(name) in reading.picks}
    asked = {kind: k for kind, k in asked.items() if kind}
    replicas = dict(zip(["replica"], ranks(sheet.names, "replica")[0], strict=False))
    pooled = []
    for kind, column in (asked | dict(layout.groups) | replicas).items():
        if kind not in asked and column in asked.values():  # it is picked by its full name
            continue
        codes, names = sheet.labels(column)
        if not names:
            continue
        is_plain = kind in GROUPS and kind == bare(sheet.names[column])
        why = "" if is_plain else f"{sheet.title(column)} splits its rows into groups"
        wanted = (
            [reading.pick_first(kind, names)]
            if kind == "replica"
            else reading.pick(kind, names, why=why)
        )
        if len(wanted) > 1:
            pooled.append(column)
        elif len(names) > 1:
            sheet = replace(sheet, body=sheet.body[codes == names.index(wanted[0])])
    return sheet, pooled


def counted_frames(sheet: Sheet, values: Array, reading: Reading) -> Array:
    """The frames of a table that has one row for each, and no clock."""
    lines, frames = sheet.body.index.to_numpy(), np.arange(len(values), dtype=float)
    empty_rows = [k for k in sheet.empty_rows if k < lines[-1]]
    are_gaps = np.isnan(values).any() or values[0].size <= 3
    if empty_rows:
        taken = "frames in which no one was seen" if are_gaps else "no frames at all"
        reading.warn(
            f"empty rows, as on line {empty_rows[0]}, are taken as {taken}: number the frames"
        )
    return frames + np.searchsorted(empty_rows, lines) if are_gaps else frames


def _clock(sheet: Sheet, layout: Layout, reading: Reading) -> tuple[Sheet, StatedTimes]:
    """The rows that can be placed in time, and their frames and times."""
    frame, time, date = map(layout.roles.get, ("frame", "time", "date"))
    clock: StatedTimes = {}
    if frame is not None:
        clock["frame"] = frames = sheet.numbers(frame)
        if (lacks := ~np.isfinite(frames)).any():
            raise InputError(sheet.first_gap(frame, lacks))
        if np.abs(frames - np.rint(frames)).max() > 1e-3:
            raise InputError(
                f"{sheet.title(frame)} is not whole: if it is time, use --columns time=NAME"
            )
    if time is None:
        return sheet, clock
    try:
        times = times_in(sheet, time, date)
    except InputError as error:
        if frame is None:
            raise
        reading.warn(f"the times give no frame rate: {error}")
        return sheet, clock
    values = times.values
    if frame is None:
        sheet, values = with_times(sheet, time, times, reading.warn)
    elif times.fault:
        reading.warn(f"{times.fault}, so the other rows give the frame rate")
    return sheet, clock | {"time": values, "time_unit": times.unit or layout.time_unit}


def _position(sheet: Sheet, place: Place) -> Array:
    """The position that these columns give, on (row, axis)."""
    position = sheet.vectors(place.axes)
    if place.opposite:
        return (position + sheet.vectors(place.opposite)) / 2
    return position + sheet.vectors(place.sides) / 2 if place.sides else position


def _units(sheet: Sheet, layout: Layout, point: str) -> str:
    """The one unit of a point, on all its axes and for all the fish."""
    places = [place for (_, name), place in layout.places.items() if name == point]
    if len({len(place.axes) for place in places}) > 1:
        raise InputError("some fish have a z and others none: give --columns z=none")
    if layout.about.get("is_geographic"):
        heights = {unit_of(sheet, k).lower() for place in places for k in place.axes[2:]}
        if heights - {"", "m", "meters", "metres"}:
            raise InputError("a height beside longitude and latitude must be in metres")
        return "m"
    units = {unit_of(sheet, k) for place in places for k in place.axes} - {""}
    if len({unit.lower() for unit in units}) > 1:
        raise InputError(
            f"its coordinates are in different units ({listed(sorted(units))}): convert them, or "
            "leave z out with --columns z=none"
        )
    return min(units, default=layout.unit)


def _values(
    sheet: Sheet, layout: Layout, fish: list[str], points: list[str]
) -> tuple[Array, Array]:
    """The positions on (row, fish, axis, point), and their likelihoods on (row, fish, point)."""
    dim = max(len(place.axes) for place in layout.places.values())
    check_size(shape := (len(sheet.body), len(fish), dim, len(points)))
    position, likelihood = np.full(shape, np.nan), np.full(shape[:2] + shape[3:], np.nan)
    numbers = {name: k for k, name in enumerate(fish)}
    for (name, point), place in layout.places.items():
        which, where = numbers[name], points.index(point)
        position[:, which, : len(place.axes), where] = _position(sheet, place)
        if place.likelihood is not None:
            likelihood[:, which, where] = sheet.numbers(place.likelihood)
    if (absent := layout.roles.get("absent")) is not None:  # such a position may be interpolated
        position[sheet.numbers(absent) == 1] = np.nan
    return position, likelihood


def _described(sheet: Sheet, place: Place) -> str:
    titles = ", ".join(_title(sheet, k) for k in place.coordinates)
    return f"the middle of {titles}" if place.opposite or place.sides else titles


def _say_columns(sheet: Sheet, layout: Layout, reading: Reading) -> None:
    meanings = {"frame": "frame", "time": "time", "id": "identity", "point": "body point"}
    roles = [
        f"the {meaning} is in {_title(sheet, column)}"
        for role, meaning in meanings.items()
        if (column := layout.roles.get(role)) is not None
    ]
    if layout.roles.get("frame") is None and layout.roles.get("time") is None:
        roles.insert(0, "each row is a frame")
    sentence = "; ".join(roles)
    reading.say(f"{sentence[0].upper()}{sentence[1:]}.")
    used = {sheet.names[k] for k in layout.used() if k is not None}
    unused = [name for name in sheet.names if name and name not in used]
    if unused := [name for name in unused if bare(name) not in reading.picks]:
        reading.say(f"These columns are not used: {listed(unused)}.")


def detections(sheet: Sheet, layout: Layout, reading: Reading) -> Detections:
    layout = overridden(layout, chosen_columns(sheet.names, reading.columns))
    if not layout.places:
        raise InputError(f"it has {layout.format}'s header, but no columns of x and y")
    sheet, pooled = _picked(_without_totals(sheet, reading), layout, reading)
    sheet, clock = _clock(sheet, layout, reading)
    fish, points = (list(dict.fromkeys(each)) for each in zip(*layout.places, strict=True))
    position, likelihood = _values(sheet, layout, fish, points)
    if not clock:
        if "id" in layout.roles and len(fish) == 1:
            raise InputError(
                "no column is the frame or the time: name one with --columns frame=NAME"
            )
        clock = {"frame": counted_frames(sheet, position[..., 0], reading), "is_counted": True}
    has_likelihood = any(place.likelihood is not None for place in layout.places.values())
    found = from_grid(
        layout.format,
        position,
        fish,
        line=sheet.body.index.to_numpy(),
        likelihood=likelihood if has_likelihood else None,
        points=points,
        units=[_units(sheet, layout, point) for point in points],
        columns={key: _described(sheet, place) for key, place in layout.places.items()},
        is_pooled=bool(pooled),
        **clock,
        **layout.about,
    )
    if len(fish) == 1:
        found = from_long_table(sheet, layout, found, pooled, reading)
    _say_columns(sheet, layout, reading)
    return found
