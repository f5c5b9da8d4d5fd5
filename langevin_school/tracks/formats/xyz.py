"""XYZ trajectories. The extended kind names its columns, and states its box and its time.

ASE parses each frame's header. Its own reader is not used, since it admits only chemical elements.
"""

import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.decoding import read_text
from langevin_school.core.documents import Document
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.formats import unread
from langevin_school.tracks.formats.snapshots import (
    Particles,
    Snapshots,
    by_order,
    from_snapshots,
    needs_extra,
)
from langevin_school.tracks.limits import FILE_LIMIT
from langevin_school.tracks.reading import Reading

_START = re.compile(
    rb"(\xef\xbb\xbf)? *\d+ *\r?\n[^\n]*\n[ \t]*\S+([ \t]+[-+]?[\d.]\S*|[ \t]+\w+){2}"
)
_EXTENDED = re.compile(r"\b(Properties|Lattice)\s*=", re.I)
_IN_A_REMARK = r"\b{}\s*[:=]?\s*(\d+\.?\d*(?:e[-+]?\d+)?)"  # as in "Atoms. Timestep: 100"


def recognises(start: bytes) -> bool:
    """Whether this is XYZ: a count of particles, a remark, that many lines, and the next count."""
    if not _START.match(start):
        return False
    count, _, *lines = start.removeprefix(b"\xef\xbb\xbf").split(b"\n")
    return int(count) >= len(lines) - 1 or len(lines[int(count)].split()) < 2


def _frames(text: str, reading: Reading) -> tuple[list[int], list[str], list[str]]:
    """The count and the remark of each frame that is whole and not empty, and all their rows."""
    lines, begin = text.rstrip().split("\n"), 0
    counts, remarks, rows = [], [], []
    while begin < len(lines):
        if not lines[begin].strip().isdecimal():
            raise InputError(f"line {begin + 1} should hold the number of particles of a frame")
        count = int(lines[begin])
        own = lines[begin + 2 : begin + 2 + count]
        if len(own) < count or (own and len(own[-1].split()) < len(own[0].split())):
            if begin + 2 + count < len(lines):
                raise InputError(f"the frame on line {begin + 1} has fewer particles than it says")
            reading.drop(f"the last snapshot, from line {begin + 1}, which is cut")
        elif count:
            counts.append(count)
            remarks.append(lines[begin + 1])
            rows += own
        begin += count + 2
    if not counts:
        raise InputError("it is an XYZ file, but holds no whole snapshot")
    return counts, remarks, rows


def _clock(remarks: Sequence[str], name: str) -> list[float] | None:
    found = [re.search(_IN_A_REMARK.format(name), remark, re.I) for remark in remarks]
    values = [float(each[1]) for each in found if each]
    return values if len(values) == len(remarks) and len(set(values)) > (len(values) > 1) else None


def _periods(header: Document) -> Array:
    cell = np.array(header.get("lattice", np.zeros((3, 3))), float).reshape(3, 3)
    sides, is_periodic = np.abs(np.diag(cell)), np.resize(header.get("pbc", True), 3).astype(bool)
    if is_periodic.any() and not np.allclose(np.abs(cell), np.diag(sides), atol=1e-9 * sides.max()):
        raise unread.refusal("a run in a tilted (triclinic) box", "convert it to csv")
    return np.asarray(sides * is_periodic)


def _columns(headers: Sequence[Document], table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The columns of each property. Those of a plain file are a name and the position."""
    from ase.io.extxyz import parse_properties

    if len(stated := {header.get("properties") for header in headers}) > 1:
        raise InputError("the columns of this XYZ file change from one frame to another")
    plain = f"species:S:1:pos:R:{min(table.shape[1] - 1, 3)}"
    columns, begin = {}, 0
    for name, (_, width) in parse_properties(stated.pop() or plain)[0].items():
        columns[name.lower()], begin = table.iloc[:, begin : begin + width], begin + width
    if begin > table.shape[1]:
        raise InputError("the rows of this XYZ file have fewer columns than its Properties")
    return columns


def from_trajectory(path: Path, reading: Reading) -> Detections:
    try:
        from ase.io.extxyz import key_val_str_to_dict
    except ImportError:
        raise needs_extra("an XYZ file") from None
    counts, remarks, rows = _frames(read_text(path, FILE_LIMIT), reading)
    parsed = (key_val_str_to_dict(each if _EXTENDED.search(each) else "plain") for each in remarks)
    headers = [{key.lower(): value for key, value in each.items()} for each in parsed]
    table = pd.read_csv(io.StringIO("\n".join(rows)), sep=r"\s+", header=None, low_memory=False)
    if len(table) < len(rows):
        raise InputError("a frame of this XYZ file has an empty line among its particles")
    columns, periods = _columns(headers, table), np.array(list(map(_periods, headers)))

    def first_of(names: Iterable[str], kind: type = float) -> np.ndarray | None:
        return next((columns[k].to_numpy(kind, copy=True) for k in names if k in columns), None)

    if (position := first_of(["pos", "positions"])) is None:
        raise InputError("this XYZ file has no positions: its Properties must have pos")
    if (images := first_of(["image", "images", "periodic_image"])) is not None:
        position += images * periods[0, : position.shape[1]]
    ids, types = first_of(["id", "ids"], object), first_of(["type", "species"], object)
    particles = Particles(
        position,
        first_of(["velo", "vel", "velocity", "velocities"]),
        by_order(counts) if ids is None else ids[:, 0],
        None if types is None else types[:, 0].astype(str),
        images is not None,
    )
    steps, times = _clock(remarks, "(?:time)?step"), _clock(remarks, "time")
    return from_snapshots("XYZ", Snapshots(counts, steps, times, periods), particles, reading)
