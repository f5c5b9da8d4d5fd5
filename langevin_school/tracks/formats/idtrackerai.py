"""idtracker.ai's trajectories, in each of its containers. They are always in pixels.

Its `id_probabilities` rate the identity and not the position, so they are not used as likelihoods.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from langevin_school.core.decoding import read_text
from langevin_school.core.documents import Document
from langevin_school.tracks.detections import Detections, labelled, positive
from langevin_school.tracks.formats import pickles, unread
from langevin_school.tracks.formats.arrays import from_array, from_bare
from langevin_school.tracks.formats.hdf5 import text, whole
from langevin_school.tracks.reading import ALL, Reading
from langevin_school.tracks.tables import plain
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.words import listed, natural_key

# The names that its versions have used, the most finished first, and the containers of each.
_STEMS = (
    *("validated", "trajectories_validated", "without_gaps", "trajectories_wo_gaps"),
    *("trajectories", "with_gaps", "trajectories_wo_identification"),
)
_ENDINGS = (
    ".h5",
    ".hdf5",
    ".npy",
    ".pickle",
    "_csv/trajectories.csv",
    "_tidy.csv",
    ".parquet",
    ".csv",
)
_REGION = re.compile(r"Region_\d+")
_TIDY = ["frame", "time", "individual", "x", "y", "probability"]


def files_in(folder: Path) -> list[Path]:
    """The one file to read in a session's folder, or in a folder within it."""
    for place in (folder, folder / "trajectories_wo_gaps", folder / "trajectories"):
        for path in (place / f"{stem}{ending}" for stem in _STEMS for ending in _ENDINGS):
            if path.is_file():
                return [path]
    return []


def _items(value: Any) -> list[Any]:
    return [pickles.plain(each) for each in np.ravel(np.array(pickles.plain(value), object))]


def _labelled(found: Detections, labels: Any) -> Detections:
    """Name the fish by their labels, or else from 1, though some containers count from 0."""
    count = len(found.names)
    names = [text(each) for each in _items(labels)]
    names = names if len(names) == count else [str(k + 1) for k in range(count)]
    renamed = dict(zip(found.names, names, strict=True))
    columns = {(renamed.get(fish, fish), point): k for (fish, point), k in found.columns.items()}
    return replace(found, fish=labelled(found.fish.codes, names), columns=columns)


def _of_one_group(found: Detections, groups: Any, reading: Reading) -> Detections:
    """Select one arena (a region of the video), or one of the user's groups within a school."""
    members = {
        str(name): [found.names[int(k) - 1] for k in _items(each) if 0 < k <= len(found.names)]
        for name, each in (groups.items() if isinstance(groups, Mapping) else ())
    }
    regions = {name: each for name, each in members.items() if _REGION.fullmatch(name) and each}
    own = {name: each for name, each in members.items() if name not in regions and each}
    if reading.fish:  # the user has chosen already
        return found
    for kind, named, usual in (("arena", regions, None), ("group", own, ALL)):
        if len(named) > 1 or (named and kind in reading.picks):
            wanted = reading.pick(kind, sorted(named, key=natural_key), usual)
            found = found.of_fish(named[wanted[0]]) if len(wanted) == 1 else found
    return found


def _described(found: Detections, about: Mapping[str, Any], reading: Reading) -> Detections:
    def stated(name: str) -> float | None:
        return positive(pickles.plain(about.get(name)))

    if pixels := stated("length_unit"):
        reading.say(
            f"The file's calibration, of {pixels:.6g} pixels to the unit, is not applied: "
            f"--scale {1 / pixels:.6g} would do so."
        )
    found = _labelled(found, about.get("identities_labels"))
    found = _of_one_group(found, about.get("identities_groups"), reading)
    fps, body = stated("frames_per_second"), stated("body_length")
    return replace(found, format="idtracker.ai", units=["px"], fps=fps, body=body, is_guessed=False)


def from_dict(held: Any, reading: Reading) -> Detections:
    if not isinstance(held, dict) or "trajectories" not in held:
        keys = f" of {listed(held, 4)}" if isinstance(held, dict) else ""
        raise unread.refusal(f"a pickle{keys} and not idtracker.ai's", "give the h5 or the csv")
    return _described(from_array(pickles.plain(held["trajectories"]), reading), held, reading)


def from_pickle(path: Path, reading: Reading) -> Detections:
    with path.open("rb") as file:
        held = pickles.unpickle(file)
    return from_bare(held, reading) if hasattr(held, "shape") else from_dict(held, reading)


def recognises_hdf5(file: h5py.File) -> bool:
    marks = {"frames_per_second", "body_length", "id_probabilities"} & {*file, *file.attrs}
    return isinstance(file.get("trajectories"), h5py.Dataset) and bool(marks)


def from_hdf5(file: h5py.File, reading: Reading) -> Detections:
    groups = {name: whole(each) for name, each in file.get("identities_groups", {}).items()}
    about = {**file.attrs, "identities_groups": groups}
    return _described(from_array(whole(file["trajectories"]), reading), about, reading)


def attributes_in(metadata: Mapping[bytes, bytes]) -> Document:
    """The attributes that idtracker.ai stores in a Parquet file's metadata."""
    return json.loads(metadata.get(b"idtrackerai_attributes", b"{}"))


def _attributes_beside(sheet: Sheet) -> Document:
    """The attributes in the JSON file beside a table that still has its own name and header."""
    if sheet.path is None or not any(sheet.path.stem in (s, f"{s}_tidy") for s in _STEMS):
        return {}
    is_tidy = sheet.path.stem.endswith("_tidy")
    beside = sheet.path.with_name("attributes_tidy.json" if is_tidy else "attributes.json")
    if {"x", "x1"} & set(sheet.names) and beside.is_file():
        with suppress(ValueError, TypeError):
            about = json.loads(read_text(beside, 1e8))
            return dict(about) if "frames_per_second" in about else {}
    return {}


def recognises(sheet: Sheet) -> bool:
    return sheet.names == _TIDY or bool(_attributes_beside(sheet))


def with_attributes(sheet: Sheet, about: Mapping[str, Any], reading: Reading) -> Detections:
    names = ["" if name == "probability" else name for name in sheet.names]
    found = _described(plain.from_sheet(replace(sheet, head=[names]), reading), about, reading)
    # With no rate known, it writes the times as if that were 1.
    return replace(found, time_unit="s" if found.fps else "")


def from_sheet(sheet: Sheet, reading: Reading) -> Detections:
    return with_attributes(sheet, _attributes_beside(sheet), reading)
