"""DeepLabCut's table, which Lightning Pose and sleap-io write too.

Its header has the rows scorer, individuals, bodyparts and coords; with one animal, no individuals.
A point that was not found keeps a position, and has a low likelihood.
"""

from dataclasses import replace

import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import LIKELIHOOD_CUTOFF, Layout, Place
from langevin_school.tracks.tables.names import AXES
from langevin_school.tracks.tables.rows import detections
from langevin_school.tracks.tables.sheet import Sheet, is_number
from langevin_school.tracks.words import quoted

_LANDMARKS = "single"  # the individual that holds points of the arena


def _head(sheet: Sheet) -> dict[str, list[str]]:
    """The rows above the coordinates, by their first cell."""
    padding = [""] * len(sheet.names)
    return {next(filter(None, row), "").lower(): row + padding for row in sheet.head[:-1]}


def recognises(sheet: Sheet) -> bool:
    return "bodyparts" in _head(sheet)


def _with_frames_from_images(sheet: Sheet, first: int, last: int) -> Sheet:
    """Number labelled frames by the paths of their images, as in labeled-data/VIDEO/img0012.png.

    The path is in one column or in three. The first becomes the frame, and a new one the video.
    """
    paths = sheet.body[list(range(first, last))].map(str).agg("/".join, axis=1)
    parts = paths.str.extract(r"([^/\\]*)[/\\]*[^/\\\d]*(\d+)\.\w+$")
    if parts[1].isna().any():
        raise InputError(
            f"line {parts[1].isna().idxmax()} begins with no frame number and no image"
        )
    body = sheet.body.copy()
    body[first], body[body.shape[1]] = pd.to_numeric(parts[1]), parts[0]
    return replace(sheet, body=body)


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    head, coords = _head(sheet), [name.lower() for name in sheet.names]
    nobody = [""] * len(coords)
    scorers, animals = head.get("scorer", nobody), head.get("individuals", nobody)
    scorer = reading.pick_one(
        "scorer", list(dict.fromkeys(scorers[k] for k, name in enumerate(coords) if name == "x"))
    )
    columns: dict[tuple[str, str], dict[str, int]] = {}
    for k, name in enumerate(coords):
        if name in (*AXES, "likelihood") and scorers[k] == scorer:
            columns.setdefault((animals[k], head["bodyparts"][k]), {})[name] = k
    if any(fish != _LANDMARKS for fish, _ in columns) and any(_LANDMARKS in key for key in columns):
        columns = {key: each for key, each in columns.items() if key[0] != _LANDMARKS}
        reading.drop(f"the individual {_LANDMARKS!r}, which holds landmarks")
    for key, each in columns.items():
        if not {"x", "y"} <= set(each):
            raise InputError(f"the point {quoted(' '.join(key).strip())} lacks its x or its y")
    places = {
        key: Place(tuple(each[axis] for axis in AXES if axis in each), each.get("likelihood"))
        for key, each in columns.items()
    }
    first, groups = next(k for k, name in enumerate(coords) if name), {}
    if not is_number(str(sheet.body[first].iloc[0])):
        sheet = _with_frames_from_images(sheet, first, coords.index("x"))
        groups = {"video": sheet.body.shape[1] - 1}
    names = [
        " ".join(filter(None, (animals[k], head["bodyparts"][k], name))) if k > first else ""
        for k, name in enumerate(coords)
    ]
    about = {"cutoff": LIKELIHOOD_CUTOFF}
    layout = Layout("DeepLabCut", places, {"frame": first}, groups, about=about)
    found = detections(replace(sheet, head=[names]), layout, reading)
    return replace(found, columns={})  # the names of the fish and of the point say it all
