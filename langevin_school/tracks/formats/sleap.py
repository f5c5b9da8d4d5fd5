"""SLEAP's analysis file, and the tables that SLEAP and sleap-io export.

A point that a person has corrected has no score, and replaces the prediction.
"""

import json
import re
from dataclasses import replace

import h5py
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.tracks.detections import Detections, from_grid, real_array
from langevin_school.tracks.formats.hdf5 import texts, whole
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import SCORE_CUTOFF, Layout, Place, columns_by_name
from langevin_school.tracks.tables.rows import detections
from langevin_school.tracks.tables.sheet import Sheet

_SLOT = re.compile(r"(inst\d+)\.(.+)", re.I)  # in a table with one row for each frame


def recognises_hdf5(file: h5py.File) -> bool:
    return "node_names" in file and "tracks" in file


def _ordered(stored: h5py.Dataset, usual: list[str]) -> Array:
    """A dataset with its axes in our order. sleap-io can write them in any, and then names them."""
    dims = json.loads(stored.attrs["dims"]) if "dims" in stored.attrs else usual
    order = [dims.index(each) for each in ("frame", "track", "xy", "node") if each in dims]
    return real_array(whole(stored).transpose(order), copy=False)


def from_hdf5(file: h5py.File, reading: Reading) -> Detections:
    values, scores = _ordered(file["tracks"], ["track", "xy", "node", "frame"]), None
    if "point_scores" in file:
        scores = _ordered(file["point_scores"], ["track", "node", "frame"])
    names = texts(file["track_names"]) if "track_names" in file else []
    return from_grid(
        "SLEAP",
        values,
        names if len(names) == values.shape[1] else None,
        points=texts(file["node_names"]),
        likelihood=scores,
        cutoff=SCORE_CUTOFF,
        units=["px"],
    )


def recognises(sheet: Sheet) -> bool:
    named = columns_by_name(sheet)
    has_scores = named.keys() & {"instancescore", "trackscore", "inst0trackscore"}
    return "frameidx" in named and bool(has_scores)


def _with_a_row_for_each_instance(sheet: Sheet) -> Sheet:
    """Give each instance a row. A slot such as inst0 is no identity: its `track` column is."""
    matches = {k: _SLOT.fullmatch(name) for k, name in enumerate(sheet.names) if name}
    shared = {sheet.names[k]: k for k, found in matches.items() if not found}
    slots: dict[str, dict[str, int]] = {}
    for k, found in matches.items():
        if found:
            slots.setdefault(found[1], dict(shared))[found[2]] = k
    if not slots:
        return sheet
    parts = [
        sheet.body[list(each.values())].set_axis(list(each), axis=1) for each in slots.values()
    ]
    own = [name for name in parts[0] if name not in shared]
    body = pd.concat(parts, ignore_index=True).dropna(how="all", subset=own)
    return replace(sheet, head=[list(body)], body=body.set_axis(range(body.shape[1]), axis=1))


def _without_replaced(sheet: Sheet, keys: list[int], score: int | None, track: int) -> Sheet:
    if score is None:
        return sheet
    is_corrected = sheet.body[score].isna()
    alike = is_corrected.groupby([sheet.body[k] for k in keys], dropna=False)
    is_replaced = alike.transform("any") & ~is_corrected & sheet.body[track].notna()
    return replace(sheet, body=sheet.body[~is_replaced])


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    sheet = _with_a_row_for_each_instance(sheet)
    named, exact = columns_by_name(sheet), columns_by_name(sheet, str.lower)
    roles = {"frame": named["frameidx"], "id": named["track"]}
    if "node" in named:  # a row for each point
        roles["point"] = named["node"]
        places = {("", ""): Place((named["x"], named["y"]), named.get("score"))}
    else:
        nodes = [name[:-2] for name in sheet.names if name.lower().endswith(".x")]
        places = {
            ("", node): Place(
                (exact[f"{node.lower()}.x"], exact[f"{node.lower()}.y"]),
                exact.get(f"{node.lower()}.score"),
            )
            for node in nodes
        }
    videos = [named[name] for name in ("videoidx", "video", "videopath") if name in named]
    groups = {"video": videos[0]} if videos else {}
    score = named.get("instancescore", named.get("score"))
    sheet = _without_replaced(sheet, [*roles.values(), *groups.values()], score, roles["id"])
    layout = Layout("SLEAP", places, roles, groups, untracked=(), about={"cutoff": SCORE_CUTOFF})
    return detections(sheet, layout, reading)
