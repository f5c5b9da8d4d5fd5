"""ToxTrac's Tracking_RealSpace.txt, and its Tracking.txt in pixels, which has no header.

The columns of both are the clock, the arena, the track, x, y and a label. The label is 0 where the
position is the tracker's prediction.
"""

import numpy as np

from langevin_school.tracks.detections import Detections
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import Layout, Place
from langevin_school.tracks.tables.names import bare
from langevin_school.tracks.tables.rows import detections
from langevin_school.tracks.tables.sheet import Sheet

_HEADER = ["time", "arena", "track", "posx", "posy", "label"]


def recognises(sheet: Sheet) -> bool:
    if sheet.head:
        return [bare(name) for name in sheet.names[:6]] == _HEADER
    # Six bare columns could be anything, so the file must have kept its name.
    if sheet.path is None or not sheet.path.name.startswith("Tracking") or sheet.width != 6:
        return False
    return bool(sheet.body[5].isin(range(4)).all() and sheet.body[1].isin(range(1000)).all())


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    roles = {"time" if sheet.head else "frame": 0, "id": 2}
    if predicted := np.count_nonzero(sheet.numbers(5) == 0):
        reading.say(f"{predicted:,} positions in the file are ToxTrac's predictions, and are kept.")
    layout = Layout("ToxTrac", {("", ""): Place((3, 4))}, roles, {"arena": 1}, time_unit="s")
    return detections(sheet, layout, reading)
