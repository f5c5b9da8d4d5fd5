"""Arranging rows of detections in an array on (frame, fish, axis). An absent row is a gap."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.limits import check_size
from langevin_school.tracks.pieces import pieces
from langevin_school.tracks.positions.fragments import Columns, columns_of
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.timing.timeline import Timeline
from langevin_school.tracks.words import quoted


class TrackArray(NamedTuple):
    position: Array  # on (frame, fish, axis)
    velocity: Array | None
    track: np.ndarray | None = None  # on (frame, fish), if tracks share the columns; -1 for none


def _refuse_repeats(found: Detections, timeline: Timeline, cells: np.ndarray) -> None:
    if np.bincount(cells[cells >= 0]).max() < 2:
        return
    entry = int((pd.Series(cells).duplicated().to_numpy() & (cells >= 0)).argmax())
    where = "" if found.line is None else f"line {found.line[entry]}: "
    who = "" if found.rows_per_entry > 1 else found.names[found.fish.codes[entry]]
    raise InputError(
        f"{where}one identity{who and f', {quoted(who)},'} appears twice in frame "
        f"{timeline.numbers[timeline.rows[entry]]}; remove the row, choose among several trials "
        "with --pick COLUMN=VALUE, or name the right columns with --columns id=NAME,frame=NAME"
    )


def _filled(rows: Array, cells: np.ndarray, count: int) -> Array:
    """An array of `count` cells, each with the rows of one clock entry. The cell -1 is dropped."""
    entries = rows.reshape(len(cells), -1)
    if len(cells) == count and cells[0] == 0 and (np.diff(cells) == 1).all():
        # The rows are a whole grid already. Those from a pickle or a table may be read-only.
        return np.require(entries, float, ["C", "W"])
    whole = np.full((count + 1, entries.shape[1]), np.nan)
    whole[cells] = entries
    return whole[:count]


def on_grid(found: Detections, timeline: Timeline, reading: Reading) -> TrackArray:
    """Arrange the rows on the frames of a timeline. The result may reuse their memory."""
    columns = Columns(found.first_fish, 1)
    if found.rows_per_entry == 1:
        columns = columns_of(found.first_fish, timeline.rows, len(found.names))
    shape = (len(timeline.times), columns.width * found.rows_per_entry, found.position.shape[1])
    check_size(shape)
    # A cell holds one clock entry: a fish in a frame, or a grid's whole frame.
    cells, count = timeline.rows * columns.width, shape[0] * columns.width
    cells += columns.of_rows
    cells[timeline.rows < 0] = -1
    _refuse_repeats(found, timeline, cells)

    def arranged(rows: Array) -> Array:
        values = _filled(rows, cells, count).reshape(shape)
        for piece in pieces(values):
            values[piece][np.isinf(values[piece])] = np.nan
        return values

    velocity = None if found.velocity is None else arranged(found.velocity)
    grid = TrackArray(arranged(found.position[..., 0]), velocity)
    if not columns.are_shared:
        return grid
    reading.say(f"The {len(found.names):,} tracks take turns in {columns.width:,} columns.")
    track = np.full(count + 1, -1, np.int32)
    track[cells] = found.first_fish
    return grid._replace(track=track[:count].reshape(shape[:2]))
