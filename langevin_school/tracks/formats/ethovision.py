"""EthoVision XT's raw data: a text file or a sheet for each subject, arena and trial.

Pairs of a key and a value come first, then the columns' names, then their units.
"""

from dataclasses import replace

from langevin_school.tracks.detections import Detections
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import Layout, columns_by_name, places_of
from langevin_school.tracks.tables.rows import detections
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.words import normalized


def recognises(sheet: Sheet) -> bool:
    return {"trialtime", "recordingtime", "xcenter", "ycenter"} <= set(columns_by_name(sheet))


def _groups(sheet: Sheet) -> dict[str, str]:
    pairs = ([cell for cell in row if cell] for row in sheet.head[:-1])
    stated = {normalized(pair[0]): " ".join(pair[1].split()) for pair in pairs if len(pair) > 1}
    names = {"experiment": "experiment", "trial": "trialname", "arena": "arenaname"}
    return {kind: stated[key] for kind, key in names.items() if key in stated}


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    named = columns_by_name(sheet)
    places = places_of(("center", "nose", "tail"), named)
    # The recording time starts anew in each arena. The trial's time is common to all.
    roles = {"time": named["trialtime"]}
    layout = Layout(
        "EthoVision", places, roles, unit="cm", time_unit="s", about={"centre": "center"}
    )
    return replace(detections(sheet, layout, reading), groups=_groups(sheet))
