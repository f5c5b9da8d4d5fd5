"""A LAMMPS text dump in the style atom or custom. Each snapshot is a frame.

Coordinates are plain (x), scaled to the box (xs), unwrapped (xu), or both (xsu). Image flags (ix)
unwrap those that are not.
"""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.decoding import read_text
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.formats import unread
from langevin_school.tracks.formats.snapshots import Particles, Snapshots, from_snapshots
from langevin_school.tracks.limits import FILE_LIMIT
from langevin_school.tracks.reading import Reading


class _Snapshot(NamedTuple):
    step: float
    time: float  # NaN unless the dump was asked for it
    flags: list[str]  # of each boundary: pp is periodic
    bounds: Array  # on (axis, end)
    names: list[str]
    size: int
    atoms: str


def _snapshots(text: str) -> Iterator[_Snapshot]:
    items: dict[str, str] = {}
    flags: list[str] = []
    for item in f"\n{text}".split("\nITEM: ")[1:]:
        title, _, body = item.partition("\n")
        words = title.split()
        if words[:1] == ["ENTRIES"]:
            raise unread.refusal("a LAMMPS dump in the style local", "use the style atom or custom")
        if words[:1] == ["BOX"]:
            title, flags = "BOX", words[2:][-3:] or ["ff"] * 3
        items[title.strip()] = body
        if words[:1] == ["ATOMS"]:
            step, time = float(items["TIMESTEP"]), float(items.get("TIME", "nan"))
            bounds = np.array(items["BOX"].split(), float).reshape(3, -1)
            if bounds[:, 2:].any():
                raise unread.refusal("a LAMMPS dump with a triclinic box", "convert it to csv")
            bounds = bounds[:, :2]
            count = int(items["NUMBER OF ATOMS"])
            yield _Snapshot(step, time, flags, bounds, words[1:], count, body.strip("\n"))
            items = {}


def _whole_snapshots(text: str, reading: Reading) -> list[_Snapshot]:
    found = list(_snapshots(text))
    # A dump that is still being written, or whose run was killed, ends in mid-snapshot.
    if found and found[-1].size:
        last = found[-1].atoms
        if len(last.split()) != found[-1].size * len(found[-1].names):
            reading.drop(f"the last snapshot, at the timestep {found.pop().step:.0f}, which is cut")
        elif text.endswith(last):
            reading.warn("the dump does not end in a line break, so its last number may be cut")
    found = [each for each in found if each.size]
    if not found:
        raise InputError("it is a LAMMPS dump, but holds no whole snapshot")
    if any(each.names != found[0].names for each in found):
        raise InputError("the columns of this LAMMPS dump change from one snapshot to another")
    return found


def _positions(atoms: pd.DataFrame, bounds: Array, is_periodic: np.ndarray) -> tuple[Array, bool]:
    """The positions, and whether they are unwrapped. A periodic axis is made to begin at 0.

    `bounds` is on (row, axis, end).
    """
    columns, is_unwrapped = [], True
    for axis, letter in enumerate("xyz"):
        style = next((each for each in ("u", "su", "", "s") if letter + each in atoms), None)
        if style is None:
            break
        low, high = bounds[:, axis].T
        values = atoms[letter + style].to_numpy(float)
        values = low + values * (high - low) if "s" in style else values
        if "u" not in style and f"i{letter}" in atoms:
            values = values + atoms[f"i{letter}"].to_numpy(float) * (high - low)
        elif "u" not in style and is_periodic[axis] and np.ptp(values):
            is_unwrapped = False
        columns.append(values - low * is_periodic[axis])
    if not columns:
        raise InputError("this LAMMPS dump has no positions: add x, y and z to it")
    return np.column_stack(columns), is_unwrapped


def from_dump(path: Path, reading: Reading) -> Detections:
    snapshots = _whole_snapshots(read_text(path, FILE_LIMIT), reading)
    first, counts = snapshots[0], [each.size for each in snapshots]
    lines = io.StringIO("\n".join(each.atoms for each in snapshots))
    atoms = pd.read_csv(lines, sep=r"\s+", names=first.names, index_col=False)
    if len(atoms) != sum(counts):
        raise InputError("a snapshot of this LAMMPS dump has fewer or more atoms than it says")
    bounds = np.array([each.bounds for each in snapshots])
    is_periodic = np.array([flag == "pp" for flag in first.flags])
    position, is_unwrapped = _positions(atoms, np.repeat(bounds, counts, axis=0), is_periodic)
    velocity = None
    if "vx" in atoms:  # a flat z needs no velocity
        velocity = atoms.reindex(columns=["vx", "vy", "vz"][: position.shape[1]]).to_numpy(
            float, copy=True
        )
    steps, times = [each.step for each in snapshots], [each.time for each in snapshots]
    headers = Snapshots(counts, steps, times, np.diff(bounds)[..., 0] * is_periodic)
    particles = Particles(position, velocity, atoms.get("id"), atoms.get("type"), is_unwrapped)
    return from_snapshots("LAMMPS", headers, particles, reading)
