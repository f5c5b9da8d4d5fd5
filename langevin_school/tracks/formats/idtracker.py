"""The first idTracker's table: X1, Y1, ProbId1 and so on, with a row for each frame.

ProbId is the probability of the identity, and is often NaN where the position is sound.
"""

from langevin_school.tracks.detections import Detections
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import Layout, Place, columns_by_name
from langevin_school.tracks.tables.rows import detections
from langevin_school.tracks.tables.sheet import Sheet


def recognises(sheet: Sheet) -> bool:
    """Whether this is idTracker's table. With added columns, such as a clock, it is a plain one."""
    names = columns_by_name(sheet)
    return "probid1" in names and set(names) == {
        f"{stem}{k + 1}" for k in range(len(names) // 3) for stem in ("x", "y", "probid")
    }


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    named = columns_by_name(sheet)
    numbers = range(1, len(named) // 3 + 1)
    places = {(str(k), ""): Place((named[f"x{k}"], named[f"y{k}"])) for k in numbers}
    return detections(sheet, Layout("idTracker", places), reading)
