"""Tracks from a table: long, wide, one animal's, or DeepLabCut's."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError, warn
from langevin_school.tracks import headers
from langevin_school.tracks.headers import AXES, Layout
from langevin_school.tracks.recording import (
    CENTRAL_POINTS,
    Options,
    Recording,
    as_series,
    check_size,
    is_polarization,
    one_point,
    positive,
)
from langevin_school.tracks.spreadsheet import Sheet

_SECONDS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60}
_NOT_FISH = {*CENTRAL_POINTS, "", "pos", "position", "head", "tail", "vel", "velocity", "midline"}
_POLARIZATION = {"m", "p", "pol", "polarization", "polarisation", "vel"}


def _role(sheet: Sheet, layout: Layout, chosen: Mapping[str, str], role: str) -> int | None:
    """The column of a role. Two candidates are one if they hold the same."""
    if role in chosen:
        return layout.roles.get(role)
    found = [k for k in headers.candidates(sheet.names, role) if k not in layout.roles.values()]
    found = [k for k in found if sheet.body[k].notna().any()]
    if role == "time":  # a timestamp has no known unit
        found = [k for k in found if "stamp" not in sheet.names[k].lower()] or found
    if len({pd.factorize(sheet.body[k])[0].tobytes() for k in found}) > 1:
        listed = " and ".join(repr(sheet.names[k]) for k in found)
        raise InputError(f"{listed} could each be the {role}: choose with --columns {role}=NAME")
    return found[0] if found else None


def _complete(sheet: Sheet, column: int) -> Array:
    values = sheet.numbers(column)
    if not np.isfinite(values).all():
        line = sheet.body.index[~np.isfinite(values)][0]
        raise InputError(f"line {line} has nothing in {sheet.title(column)}")
    return values


def frames_from_times(times: Array) -> tuple[Array, float]:
    """Frame numbers for times that may be rounded or have gaps, and the time between frames."""
    moments, place = np.unique(times, return_inverse=True)
    gaps = np.diff(moments)
    if not len(gaps):
        raise InputError("it holds only one moment in time")
    usual = gaps[gaps < 1.6 * np.quantile(gaps, 0.25, method="lower")].mean()
    steps = np.rint(gaps / usual)
    if steps.min() < 1 or np.abs(gaps / usual - steps)[steps < 5].max() > 0.35:
        raise InputError(
            "its times are unevenly spaced: give frame numbers, with --columns frame=NAME"
        )
    return np.append(0, np.cumsum(steps))[place], float(np.ptp(moments) / steps.sum())


def _clock(sheet: Sheet, frame: int | None, time: int | None) -> tuple[Array | None, float | None]:
    """Each row's frame, and the frame rate if the times give one."""
    frames, interval = None if frame is None else _complete(sheet, frame), 0.0
    if frame is not None and frames is not None and np.abs(frames - np.rint(frames)).max() > 1e-3:
        raise InputError(
            f"{sheet.title(frame)} is not whole: if it is time, use --columns time=NAME"
        )
    if time is None:
        return frames, None
    if frames is None:
        frames, interval = frames_from_times(_complete(sheet, time))
    else:
        try:
            times = sheet.numbers(time)
        except InputError as error:
            warn(f"the times give no frame rate: {error}")
            return frames, None
        known = np.isfinite(times)
        if known.any() and np.ptp(frames[known]):
            interval = float(np.ptp(times[known]) / np.ptp(frames[known]))
    name, unit = headers.without_unit(sheet.names[time].lower())
    counts_frames = not unit and name != "seconds" and (interval >= 1 or "stamp" in name)
    if counts_frames or unit not in _SECONDS or not interval:
        return frames, None
    return frames, 1 / (interval * _SECONDS[unit])


def _scattered(
    sheet: Sheet, rows: Array, frames: Array, fish: np.ndarray, count: int
) -> tuple[Array, Array]:
    """The rows of a long table on (frame, fish, axis), and those frames."""
    present, place = np.unique(np.rint(frames), return_inverse=True)
    check_size((len(present), count, rows.shape[1]))
    values = np.full((len(present), count, rows.shape[1]), np.nan)
    values[place, fish] = rows
    twice = pd.Series(place * count + fish).duplicated().to_numpy()
    if twice.any():
        line, frame = sheet.body.index[twice][0], frames[twice][0]
        raise InputError(
            f"line {line}: one identity appears twice in frame {frame:g}; remove the row, or name "
            "the right columns with --columns id=NAME,frame=NAME"
        )
    return values, present


def _points(sheet: Sheet, points: Mapping[str, list[int]]) -> Array:
    """On (row, axis, point)."""
    dim = min(map(len, points.values()))
    columns = [[sheet.numbers(k) for k in each[:dim]] for each in points.values()]
    values = np.array(columns).transpose(2, 1, 0)
    return values[:, :2] if dim == 3 and np.isnan(values[:, 2]).all() else values


def _counted(sheet: Sheet, values: Array) -> Array:
    """The frames of a table that has one row for each, and no clock."""
    lines, frames = sheet.body.index.to_numpy(), np.arange(len(values), dtype=float)
    hollow = [k for k in sheet.hollow if lines[0] < k < lines[-1]]
    are_gaps = np.isnan(values).any() or values[0].size <= 3
    if hollow:
        taken = "frames in which no one was seen" if are_gaps else "no frames at all"
        warn(f"empty rows, as on line {hollow[0]}, are taken as {taken}: number the frames")
    return frames + np.searchsorted(hollow, lines) if are_gaps else frames


def _deeplabcut(sheet: Sheet, point: str | None) -> Recording:
    rows = {next(filter(None, row), "").lower(): row for row in sheet.head}
    first = next(k for k, cell in enumerate(sheet.names) if cell)
    animals = rows.get("individuals", ["1"] * len(sheet.names))
    places = zip(animals, rows["bodyparts"], sheet.names, strict=False)
    columns = {
        (a, b, c.lower()): k
        for k, (a, b, c) in enumerate(places)
        if c.lower() in AXES and a != "single"
    }
    ids, parts, axes = (list(dict.fromkeys(each)) for each in zip(*columns, strict=True))
    values = np.full((len(sheet.body), len(ids), len(axes), len(parts)), np.nan)
    for (animal, part, axis), k in columns.items():
        values[:, ids.index(animal), axes.index(axis), parts.index(part)] = sheet.numbers(k)
    return Recording("DeepLabCut", one_point(values, parts, point), _complete(sheet, first), ids)


def _unlabelled(sheet: Sheet, chosen: Mapping[str, str] | str) -> Recording:
    used = [k for k in sheet.body.columns if sheet.body[k].notna().any()]
    if isinstance(chosen, str):
        dim = 3 if chosen == "wide3d" else 2
        if len(used) % dim:
            raise InputError(f"{len(used)} columns are not {dim} for each fish, as {chosen} needs")
        values = np.column_stack([sheet.numbers(k) for k in used])
        return Recording(
            "wide table",
            values.reshape(len(values), -1, dim),
            _counted(sheet, values),
            unit="length",
        )
    if len(used) == 2 and is_polarization(
        values := np.column_stack([sheet.numbers(k) for k in used])
    ):
        warn("two columns that make a vector no longer than 1 are read as the polarization")
        return as_series(values, "table", _counted(sheet, values))
    raise InputError(
        ("its header names no x and y" if sheet.head else "it has no header")
        + ": say what the columns are, as in --columns frame=1,id=2,x=3,y=4 or --columns wide"
    )


def _format_of(names: list[str]) -> str | None:
    marks = {
        "FastTrack": "imagenumber",
        "SLEAP": "instance.score",
        "TRex": "#wcentroid",
        "idTracker": "probid1",
    }
    return next((key for key, mark in marks.items() if any(mark in n.lower() for n in names)), None)


def _first_replica(sheet: Sheet) -> Sheet:
    for column in headers.candidates(sheet.names, "replica"):
        codes, labels = sheet.labels(column)
        if len(labels) > 1:
            warn(f"the table holds {len(labels)} replicas, and the first is read")
            return replace(sheet, body=sheet.body[codes == 0])
    return sheet


def _warn_of_slips(ids: Sequence[str], rows: np.ndarray) -> None:
    """A slip in an identity makes one fish two, and hides a step."""
    alike = Counter(headers.squeezed(each) for each in ids)
    odd = [
        each
        for each, count in zip(ids, rows, strict=True)
        if count == 1 or alike[headers.squeezed(each)] > 1
    ]
    if odd:
        warn(f"these identities are seen once or spelt alike, and are kept apart: {shown(odd)}")


def from_sheet(sheet: Sheet, options: Options) -> Recording:
    chosen = headers.column_choices(options.columns)
    if not chosen and any(next(filter(None, row), "").lower() == "bodyparts" for row in sheet.head):
        return _deeplabcut(sheet, options.point)
    if isinstance(chosen, str) or not (layout := headers.layout_of(sheet.names, chosen)).points:
        return _unlabelled(sheet, chosen)
    sheet, known = _first_replica(sheet), _format_of(sheet.names)
    frame, identity = (_role(sheet, layout, chosen, role) for role in ("frame", "id"))
    frames, fps = _clock(sheet, frame, _role(sheet, layout, chosen, "time"))
    keys, values = list(layout.points), _points(sheet, layout.points)
    unit = headers.without_unit(sheet.names[layout.points[keys[0]][0]])[1]
    found = Recording(known or "long table", values, frames, fps=positive(fps))
    if frames is None and identity is None:
        found.frames = _counted(sheet, values)
    found.unit = unit or ("px" if known else "length")
    if identity is None and len(keys) > 1 and known != "TRex" and not _NOT_FISH & set(keys):
        found.format, found.values, found.ids = known or "wide table", values.swapaxes(1, 2), keys
        return found
    rows = one_point(values, keys, options.point, usual=known is not None)
    for column, name in enumerate(sheet.names):
        if known == "TRex" and re.match(r"missing\b", name.lower()):
            rows[sheet.numbers(column) == 1] = np.nan
    if chosen.get("id") == "none" and frames is not None:
        return _anonymous(sheet, layout, rows, frames, found)
    if identity is None:
        if frames is not None and len(np.unique(frames)) < len(frames):
            raise InputError(
                "a frame has several rows, and no column is the identity: use --columns id=NAME"
            )
        if len(keys) == 1 and keys[0] in _POLARIZATION:
            return replace(as_series(rows, "table", found.frames), fps=found.fps)
        return replace(found, format=known or "table", values=rows[:, None])
    if frames is None:
        raise InputError("no column is the frame or the time: name one with --columns frame=NAME")
    fish, found.ids = sheet.labels(identity)
    if (nameless := (fish < 0) & np.isfinite(rows).any(axis=1)).any():
        raise InputError(
            f"line {sheet.body.index[nameless][0]} has nothing in {sheet.title(identity)}"
        )
    _warn_of_slips(found.ids, np.bincount(fish[fish >= 0]))
    named = replace(sheet, body=sheet.body[fish >= 0])
    kept = (each[fish >= 0] for each in (rows, frames, fish))
    found.values, found.frames = _scattered(named, *kept, len(found.ids))  # type: ignore[call-arg]
    return found


def _anonymous(
    sheet: Sheet, layout: Layout, rows: Array, frames: Array, found: Recording
) -> Recording:
    """Fish with no identity. Each row may bring its own velocity, in vx and vy."""
    given = [layout.roles.get(f"v{axis}") for axis in AXES[: rows.shape[1]]]
    steps = [np.full(len(rows), np.nan) if k is None else sheet.numbers(k) for k in given]
    place = pd.Series(frames).groupby(frames).cumcount().to_numpy()
    both, found.frames = _scattered(
        sheet, np.column_stack([rows, *steps]), frames, place, place.max() + 1
    )
    found.values, found.velocities = np.split(both, 2, axis=2)
    return found
