"""A table whose names show no position: bare coordinates, or a polarization."""

from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, as_series, from_grid, is_polarization
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.rows import counted_frames
from langevin_school.tracks.tables.sheet import Sheet


def _filled(sheet: Sheet) -> list[int]:
    return [k for k in sheet.body.columns if sheet.body[k].notna().any()]


def fish_after_fish(sheet: Sheet, reading: Reading) -> Detections:
    """Read bare coordinates, fish after fish, as `columns` "wide" or "wide3d" asks."""
    dim, used = 3 if reading.columns == "wide3d" else 2, _filled(sheet)
    if not used or len(used) % dim:
        raise InputError(
            f"{len(used)} columns are not {dim} for each fish, as {reading.columns} needs"
        )
    values = sheet.vectors(used).reshape(len(sheet.body), -1, dim)
    reading.say(f"Each row is a frame, and each {dim} columns are a fish.")
    frames = counted_frames(sheet, values, reading)
    return from_grid("wide table", values, frame=frames, is_counted=True, is_guessed=True)


def polarization_or_refusal(sheet: Sheet, reading: Reading) -> Detections:
    if len(used := _filled(sheet)) == 2:
        values = sheet.vectors(used)
        if is_polarization(values):
            reading.warn(
                "two columns that make a vector no longer than 1 are read as the polarization"
            )
            frames = counted_frames(sheet, values, reading)
            return as_series(from_grid("table", values[:, None], frame=frames))
    raise InputError(
        ("its header names no x and y" if sheet.head else "it has no header")
        + ": say what the columns are, as in --columns frame=1,id=2,x=3,y=4 or --columns wide"
    )
