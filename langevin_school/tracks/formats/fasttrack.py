"""FastTrack's tracking.txt and tracking.db: a row for each object and frame, in pixels."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd

from langevin_school.tracks.detections import Detections
from langevin_school.tracks.formats import unread
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables import plain
from langevin_school.tracks.tables.layout import Layout, columns_by_name, places_of
from langevin_school.tracks.tables.rows import detections
from langevin_school.tracks.tables.sheet import Sheet, from_frame


def files_in(folder: Path) -> list[Path]:
    paths = (folder / name for name in ("tracking.db", "tracking.txt"))
    return [path for path in paths if path.is_file()][:1]


def recognises(sheet: Sheet) -> bool:
    return {"imagenumber", "id", "xbody", "ybody"} <= set(columns_by_name(sheet))


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    named = columns_by_name(sheet)
    places = places_of(("head", "tail", "body"), named)
    roles = {"frame": named["imagenumber"], "id": named["id"]}
    return detections(sheet, Layout("FastTrack", places, roles, about={"centre": "body"}), reading)


def from_database(path: Path, reading: Reading) -> Detections:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as base:
        if not base.execute(
            "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'tracking'"
        ).fetchone():
            raise unread.refusal(
                "a database without FastTrack's table 'tracking'", "save it as csv"
            )
        sheet = from_frame(pd.read_sql("SELECT * FROM tracking", base), None)
    return from_sheet(sheet, reading) if recognises(sheet) else plain.from_sheet(sheet, reading)
