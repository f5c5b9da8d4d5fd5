"""Making one recording of several files or sheets."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, labelled
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.timing.trials import restarts
from langevin_school.tracks.words import natural_key, quoted


class Part(NamedTuple):
    name: str  # of the file or the sheet, and so of its fish
    found: Detections


def _of_one_school(parts: Sequence[Part], reading: Reading) -> Sequence[Part]:
    for kind in dict.fromkeys(kind for part in parts for kind in part.found.groups):
        names = [part.found.groups.get(kind, "") for part in parts]
        wanted = reading.pick(kind, sorted(set(names), key=natural_key))
        parts = [part for part, name in zip(parts, names, strict=True) if name in wanted]
    return parts


def _check_alike(parts: Sequence[Part]) -> None:
    def traits(found: Detections) -> dict[str, object]:
        return {
            "unit": set(found.units),
            "dimension": found.position.shape[1],
            "likelihoods": found.likelihood is None,
            "clock": (found.is_counted, found.frame is None, found.time is None, found.time_unit),
            "kind of coordinates": (found.is_geographic, found.periods),
        }

    first = parts[0]
    for other in parts[1:]:
        differing = [k for k, each in traits(other.found).items() if each != traits(first.found)[k]]
        if not np.isclose(first.found.fps or 0, other.found.fps or 0, rtol=0.01):
            differing.append("frame rate")
        if differing:
            raise InputError(
                f"{quoted(first.name)} and {quoted(other.name)} differ in their {differing[0]}"
            )


def _with_shared_points(parts: Sequence[Detections]) -> list[Detections]:
    """The parts with only the body points that they all have, in the same order."""
    shared = [name for name in parts[0].points if all(name in part.points for part in parts)]
    if not shared:
        raise InputError("the files have no body point in common: name the columns alike")
    return [part.at_points([part.points.index(name) for name in shared]) for part in parts]


def _concatenated(arrays: Sequence[Array | None]) -> Array | None:
    """The arrays concatenated, or None if any is missing."""
    present = [each for each in arrays if each is not None]
    return np.concatenate(present) if len(present) == len(arrays) else None


def _stacked(parts: Sequence[Detections], codes: Sequence[Any], names: Sequence[str]) -> Detections:
    """Concatenate the rows of all the parts, none of which is a grid of several fish."""
    bodies = [part.body for part in parts if part.body]
    return replace(
        parts[0],
        position=np.concatenate([part.position for part in parts]),
        fish=labelled(np.concatenate(codes), names),
        frame=_concatenated([part.frame for part in parts]),
        time=_concatenated([part.time for part in parts]),
        likelihood=_concatenated([part.likelihood for part in parts]),
        velocity=_concatenated([part.velocity for part in parts]),
        line=_concatenated([part.line for part in parts]),
        body=float(np.median(bodies)) if bodies else None,
    )


def _joined_snapshots(parts: Sequence[Detections]) -> Detections:
    """Join a simulator's files, of which there may be one per snapshot, period or processor."""
    if parts[0].is_counted:  # so they follow one another in the order given
        begins = np.cumsum([0, *(part.instant[-1] + 1 for part in parts)])
        parts = [
            replace(each, frame=each.instant + k) for each, k in zip(parts, begins, strict=False)
        ]
    parts = sorted(parts, key=lambda part: part.instant[0])
    for k, (part, following) in enumerate(pairwise(parts)):
        begin = following.instant[0]
        if part.instant[0] < part.instant[-1] == begin:  # both have the snapshot between them
            parts[k] = part.rows(part.instant < begin)
    names = sorted({name for part in parts for name in part.names}, key=natural_key)
    found = _stacked(parts, [part.fish.set_categories(names).codes for part in parts], names)
    found = replace(found, is_unwrapped=all(part.is_unwrapped for part in parts))
    if restarts(found.instant, found.first_fish).have_same_fish:
        return found
    return found.rows(np.argsort(found.instant, kind="stable"))


def joined(parts: Sequence[Part], reading: Reading) -> Detections:
    parts = _of_one_school(parts, reading)
    every = [part.found for part in parts]
    if len(every) == 1:
        return every[0]
    _check_alike(parts)
    every = _with_shared_points(every)
    if all(each.is_simulated for each in every):
        return _joined_snapshots(every)
    if any(len(each.names) > 1 or each.is_series for each in every):
        raise InputError(
            "several files or sheets make one recording only if each holds one animal: give one"
        )
    if every[0].is_counted and len({len(each.position) for each in every}) > 1:
        reading.warn(
            "the files differ in length and have no clock, so they are taken to begin together"
        )
    codes = [np.full(len(each.position), place, np.int32) for place, each in enumerate(every)]
    return _stacked(every, codes, [part.name for part in parts])
