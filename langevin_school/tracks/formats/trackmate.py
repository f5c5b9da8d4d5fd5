"""TrackMate's table of spots, its saved session, and its simple XML of tracks.

A spot's own ID is no identity: that is TRACK_ID. A flat image has a z of 0.
"""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, labelled, positive
from langevin_school.tracks.formats import unread
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import Layout, Place, columns_by_name
from langevin_school.tracks.tables.rows import detections
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.timing.clock import SECONDS

_OTHER_TABLES = {"trackxlocation": "tracks", "edgexlocation": "edges"}
_NO_TRACK = ("None", "\u00f8")


def recognises(sheet: Sheet) -> bool:
    named = set(columns_by_name(sheet))
    is_spots = {"positionx", "positiony", "positiont", "frame"} <= named
    return is_spots or bool(named & set(_OTHER_TABLES))


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    named = columns_by_name(sheet)
    for name, table in _OTHER_TABLES.items():
        if name in named and "positionx" not in named:
            raise unread.refusal(f"TrackMate's table of {table}", "export its table of spots")
    axes = tuple(named[name] for axis in "xyz" if (name := f"position{axis}") in named)
    roles = {"frame": named["frame"], "time": named["positiont"], "id": named.get("trackid")}
    layout = Layout("TrackMate", {("", ""): Place(axes)}, roles, unit="length", untracked=_NO_TRACK)
    return detections(sheet, layout, reading)


def _from_simple(root: ElementTree.Element) -> Detections:
    tracks = root.findall("particle")
    spots = [
        [number, *(float(spot.get(name, "nan")) for name in "txyz")]
        for number, track in enumerate(tracks)
        for spot in track.findall("detection")
    ]
    if not spots:
        raise InputError("it is TrackMate's, and holds no tracks")
    rows = np.array(spots)
    interval = positive(root.get("frameInterval"))
    seconds = SECONDS.get(root.get("timeUnits", "").lower())
    return Detections(
        "TrackMate",
        rows[:, 2:, None],
        labelled(rows[:, 0].astype(int), range(len(tracks))),
        frame=rows[:, 1],
        units=[root.get("spaceUnits") or "length"],
        fps=1 / (interval * seconds) if interval and seconds else None,
    )


def _from_session(model: ElementTree.Element) -> Detections:
    """Read a saved session. Edges define the tracks; those that its filters hide do not count."""
    shown = [each.get("TRACK_ID", "") for each in model.iterfind("FilteredTracks/TrackID")]
    track_of = {
        edge.get(end): track.get("TRACK_ID")
        for track in model.iterfind("AllTracks/Track")
        for edge in track.iterfind("Edge")
        for end in ("SPOT_SOURCE_ID", "SPOT_TARGET_ID")
    }
    spots = [each for each in model.iter("Spot") if each.get("VISIBILITY", "1") != "0"]
    if not spots:
        raise InputError("it is TrackMate's, and holds no spots")
    names = ("FRAME", "POSITION_T", "POSITION_X", "POSITION_Y", "POSITION_Z")
    rows = np.array([[float(spot.get(name, "nan")) for name in names] for spot in spots])
    codes = pd.Index(shown).get_indexer([track_of.get(spot.get("ID"), "") for spot in spots])
    return Detections(
        "TrackMate",
        rows[:, 2:, None],
        labelled(codes, shown).remove_unused_categories(),
        frame=rows[:, 0],
        time=rows[:, 1],
        time_unit=model.get("timeunits", ""),
        units=[model.get("spatialunits") or "length"],
    )


def from_xml(path: Path, reading: Reading) -> Detections:
    root = ElementTree.parse(path).getroot()
    model = root.find("Model")
    return _from_simple(root) if model is None else _from_session(model)
