"""`read_tracks`: the steps from a tracker's file to one dataset, with an account of each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, warn
from langevin_school.tracks.account import as_attributes
from langevin_school.tracks.dataset import as_dataset
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.joining import joined
from langevin_school.tracks.pieces import pieces
from langevin_school.tracks.positions.axes import in_metres, varying_axes
from langevin_school.tracks.positions.box import periodic_box, sides_from
from langevin_school.tracks.positions.grid import TrackArray, on_grid
from langevin_school.tracks.positions.identities import identified
from langevin_school.tracks.positions.placeholders import drop_placeholders
from langevin_school.tracks.positions.plausibility import check_plausibility
from langevin_school.tracks.positions.points import with_one_point, without_poor_detections
from langevin_school.tracks.positions.velocities import with_checked_velocities
from langevin_school.tracks.reading import ALL, Reading, fish_from, picks_from
from langevin_school.tracks.refusals import naming_source
from langevin_school.tracks.sources import parts_of
from langevin_school.tracks.tables.choices import column_choices
from langevin_school.tracks.timing.clock import clock_of
from langevin_school.tracks.timing.timeline import timeline_of
from langevin_school.tracks.timing.trials import one_trial
from langevin_school.tracks.words import counted, listed, quoted


def _refuse_one_animal(found: Detections, points: Sequence[str]) -> None:
    if len(found.names) > 1 or found.is_series:
        return
    if len(points) > 1:
        raise InputError(
            f"it holds one animal, with the points {listed(points)}: if each is a fish, give "
            f"--point {ALL}"
        )
    raise InputError("it holds one animal: give the files of all, or use --columns id=NAME")


def _complete_vectors(values: Array, axes: list[int]) -> tuple[Array, int]:
    """The vectors on these axes, with a gap for each that lacks a component, and how many did.

    It may reuse the array.
    """
    values = values if len(axes) == values.shape[2] else values.take(axes, axis=2)
    broken = 0
    for piece in pieces(values):
        is_known = np.isfinite(values[piece])
        is_broken = is_known.any(axis=2) & ~is_known.all(axis=2)
        values[piece][is_broken] = np.nan
        broken += int(is_broken.sum())
    return values, broken


def _cleaned(found: Detections, grid: TrackArray, reading: Reading) -> tuple[TrackArray, list[int]]:
    """The tracks without placeholders or flat axes, and the axes that are kept."""
    position, velocity = grid.position, grid.velocity
    is_exact = found.is_simulated or found.is_ours or found.is_series or any(reading.box or ())
    if reading.missing is not None or not is_exact:
        drop_placeholders(position, not found.is_anonymous, reading)
    axes = list(range(position.shape[2]))
    if not found.is_ours and not found.is_series:
        axes = varying_axes(position, reading, found.is_simulated)
    position, broken = _complete_vectors(position, axes)
    if broken:
        reading.drop(f"{counted(broken, 'position')} with a coordinate missing")
    velocity = None if velocity is None else _complete_vectors(velocity, axes)[0]
    if np.isfinite(position[..., 0]).any(axis=1).sum() < 2:
        raise InputError("it holds fewer than two frames with a position")
    if found.is_geographic:
        position = in_metres(position, reading)
    return TrackArray(position, velocity, grid.track), axes


def _say_lengths(
    found: Detections, grid: TrackArray, scale: float | None, reading: Reading
) -> None:
    if not found.is_series:
        unit, dim = found.units[0], grid.position.shape[2]
        scaled = f", after multiplying by {scale:g}" if scale else ""
        named = "no known unit" if unit == "length" else quoted(unit)
        reading.say(f"Lengths are in {named}{scaled}, in {dim} dimension{'s' * (dim > 1)}.")


def _missing_value(missing: Any) -> float | None:
    if missing is None:
        return None
    return (
        math.nan if str(missing).lower() in ("none", "nan") else checks.number("missing", missing)
    )


def read_tracks(
    source: Any,
    *,
    columns: Mapping[str, Any] | str | None = None,
    point: str | None = None,
    pick: Mapping[str, Any] | str | None = None,
    fish: Sequence[Any] | str | None = None,
    min_likelihood: float | None = None,
    missing: float | str | None = None,
    decimal: str | None = None,
    fps: float | None = None,
    scale: float | None = None,
    unit: str | None = None,
    body_length: float | None = None,
    box: float | Sequence[float] | str | None = None,
) -> xr.Dataset:
    """Read what a tracker or a simulator wrote. Each option overrides the file.

    Args:
        source: A file, a folder, a list of one-animal files, a DataFrame, an xarray Dataset, or an
            array on (frame, fish, axis). A file may have at most 1 GB.
        columns: A table's columns by role (frame, time, id, x, y, z and others), each a name or a
            number from 1, or for x, y and z a list with one for each fish; or "wide" or "wide3d"
            for bare coordinates, fish after fish.
        point: The body point to follow; or "all", if each point is a fish.
        pick: Which arena, trial, sheet, array or the like to read, as in {"arena": 2}. Any column
            of a table can be picked by.
        fish: The names of the fish to keep.
        min_likelihood: A less likely position is a gap. By default it is 0.6 for a likelihood such
            as DeepLabCut's and 0.2 for a score such as SLEAP's. 0 keeps every position.
        missing: A position whose x or y has this value is a gap. By default a placeholder such as
            (0, 0) is recognised by the jumps to it. "none" keeps every position.
        decimal: "." or ",", where a table leaves that in doubt.
        fps: Frames a second. With none known, time is counted in frames.
        scale: Lengths are multiplied by this, as from pixels to centimetres.
        unit: The name of the unit that lengths are in after that, such as "cm".
        body_length: The length of a fish, in that unit. Some observables need it.
        box: The side of a periodic box, in that unit; or a side for each axis, as in "12x10", with
            0 for an axis that is not periodic; or "none". By default it is the file's.

    Returns:
        A dataset with `position` on (time, fish, axis), which is NaN in gaps; or with
        `polarization_vector` on (time, axis), if the source is such a series. Its attribute
        `understood` says how the source was read, and what was dropped. If there are very many
        short tracks, they take turns in the columns along fish, and `track` says which is where.

    Examples:
        >>> import langevin_school as ls
        >>> import pandas as pd
        >>> table = {"frame": [0, 0, 1, 1], "id": list("abab"), "x": [2, 8, 3, 9], "y": [5, 6] * 2}
        >>> pd.DataFrame(table).to_csv("fish.csv", index=False)
        >>> tracks = ls.read_tracks("fish.csv", fps=25, scale=0.5, unit="cm")
        >>> tracks["position"].sel(fish="b", axis="x").values
        array([4. , 4.5])
        >>> tracks["time"].values
        array([0.  , 0.04])
    """
    given = {"fps": fps, "scale": scale, "body_length": body_length}
    fps, scale, body_length = (
        None if value is None else checks.number(name, value, minimum=0, strict=True)
        for name, value in given.items()
    )
    if min_likelihood is not None:
        min_likelihood = checks.number("min_likelihood", min_likelihood, minimum=0)
    reading = Reading(
        columns=column_choices(columns),
        point=None if point is None else str(point),
        decimal=None if decimal is None else checks.choice("decimal mark", decimal, (".", ",")),
        fps=fps,
        min_likelihood=min_likelihood,
        missing=_missing_value(missing),
        picks=picks_from(pick),
        fish=fish_from(fish),
        box=sides_from(box, scale or 1.0),
    )
    parts, name = parts_of(source, reading)
    with naming_source(name):
        # Each step frees the arrays of the one before, since a recording may be large.
        found = joined(parts, reading)
        del parts
        found = one_trial(found, reading)
        reading.check_picks_were_used()
        points = found.points
        found = identified(with_one_point(found, reading), reading)
        found = without_poor_detections(found, reading)
        timeline = timeline_of(clock_of(found, reading), len(found.position))
        found = replace(found, frame=None, time=None)
        grid = on_grid(found, timeline, reading)
        found, timeline = found.without_rows(), timeline._replace(rows=np.empty(0))
        _refuse_one_animal(found, () if reading.fish else points)
        grid, axes = _cleaned(found, grid, reading)
        found, sides = periodic_box(found, grid.position, axes, scale or 1.0, reading)
        found, grid = with_checked_velocities(found, grid, sides, reading)
        is_exact = found.is_simulated or found.is_ours or found.is_series or np.any(sides)
        if not is_exact and not found.is_anonymous:
            check_plausibility(grid, found, reading)

    if scale and not found.is_series:
        for lengths in (grid.position, grid.velocity):
            if lengths is not None:
                lengths *= scale
        sides = sides * scale
        found = replace(found, body=found.body and found.body * scale, units=["length"])
    found = replace(found, units=[unit or found.units[0]])
    _say_lengths(found, grid, scale, reading)
    for message in reading.warnings:
        warn(message)
    about = {"source": name, "body_length": body_length or found.body}
    return as_dataset(found, grid, timeline, sides, about | as_attributes(reading))
