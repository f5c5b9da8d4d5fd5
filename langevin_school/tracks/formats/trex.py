"""TRex's export: an npz or a csv file for each animal, called VIDEO_id0 or VIDEO_fish0.

Plain X and Y are the head. Where `missing` is 1, a position may have been interpolated.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from langevin_school.tracks.detections import Detections, from_grid, positive, real_array
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import Layout, Place, columns_by_name
from langevin_school.tracks.tables.names import without_unit
from langevin_school.tracks.tables.rows import detections
from langevin_school.tracks.tables.sheet import Sheet

_ONE_FISH = re.compile(r"(.*)_(?:id|fish)\d+\.(?:npz|csv)(?:\.gz)?")
_EXTRA = re.compile(
    r".*_((posture|recognition|visual_field|tags?)_(id|fish)\d+|statistics|memory|tracklet_images.*)\.npz"
)
_CENTRE = "wcentroid"


def is_extra(path: Path) -> bool:
    """Whether this is one of the optional exports that lie beside the tracks."""
    return bool(_EXTRA.fullmatch(path.name))


def video_of(path: Path) -> str | None:
    found = _ONE_FISH.fullmatch(path.name)
    return found[1] if found and not is_extra(path) else None


def files_in(folder: Path) -> list[Path]:
    for place in (folder, folder / "data"):
        for pattern in ("[!.]*.npz", "[!.]*.csv*"):
            if found := [path for path in place.glob(pattern) if video_of(path)]:
                return found
    return []


def _points(names: Mapping[str, Any]) -> dict[str, tuple[str, str]]:
    """The fields of each point, among names in lower case."""
    endings = [name[1:] for name in names if name[:2] in ("x", "x#") and f"y{name[1:]}" in names]
    return {each[1:] or "head": (f"x{each}", f"y{each}") for each in endings}


def recognises_arrays(arrays: Mapping[str, Any]) -> bool:
    return any(name[:2] in ("X", "X#") and np.ndim(arrays[name]) == 1 for name in arrays)


def from_arrays(stored: Mapping[str, Any]) -> Detections:
    arrays = {name.lower(): each for name, each in stored.items()}
    points = _points(arrays)
    values = real_array([[arrays[name] for name in pair] for pair in points.values()]).T
    if "missing" in arrays:
        values[arrays["missing"] == 1] = np.nan
    per_pixel, fps = positive(arrays.get("cm_per_pixel")), positive(arrays.get("frame_rate"))
    clock = {name: real_array(arrays[name]) for name in ("frame", "time") if name in arrays}
    if fps and "frame" in clock:  # the times are in single precision, so too coarse in a long video
        clock.pop("time", None)
    lengths = real_array(arrays.get("midline_length", []))  # in pixels
    lengths = lengths[np.isfinite(lengths)]
    return from_grid(
        "TRex",
        values[:, None],
        points=list(points),
        centre=_CENTRE,
        time_unit="s",
        fps=fps,
        body=positive(np.median(lengths) * per_pixel) if per_pixel and len(lengths) else None,
        units=["px" if per_pixel == 1 else "cm" if per_pixel else "nominal cm"],
        frame=clock.get("frame"),
        time=clock.get("time"),
    )


def _fields(sheet: Sheet) -> dict[str, int]:
    return columns_by_name(sheet, lambda name: without_unit(name)[0].lower())


def recognises(sheet: Sheet) -> bool:
    fields = _fields(sheet)
    has_centroid = any(name.startswith("x#") for name in fields)
    return bool(_points(fields)) and (has_centroid or {"missing", "midline_length"} <= set(fields))


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    fields = _fields(sheet)
    places = {("", name): Place((fields[x], fields[y])) for name, (x, y) in _points(fields).items()}
    names = {"frame": "frame", "time": "time", "absent": "missing", "id": "id"}
    roles = {role: fields[name] for role, name in names.items() if name in fields}
    layout = Layout("TRex", places, roles, time_unit="s", about={"centre": _CENTRE})
    return detections(sheet, layout, reading)
