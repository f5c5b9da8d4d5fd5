"""The periodic box of a recording: as its file states it, as the user does, or as it shows."""

from dataclasses import replace
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array, Box, shortest, wrapped
from langevin_school.core.errors import InputError
from langevin_school.core.space import read_sides, sides_as_text
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.pieces import pieces_with_next, sampled_steps
from langevin_school.tracks.reading import Reading

_OVERHANG = 1.1  # sides that wrapped positions may span: a simulator wraps them only now and then
_FAR, _MANY_FAR = 0.4, 0.02  # of a side, and of the steps: with more, some went the long way round


def sides_from(box: Any, scale: float) -> tuple[float, ...] | None:
    """The `box` option before the scale: one side, a side for each axis, or none for "none"."""
    if box is None:
        return None
    if isinstance(box, str) and box.lower() == "none":
        return ()
    sides = read_sides("box", box, allow_zero=True)
    if len(sides) > 3:
        raise InputError(f"box has at most three sides, as in 12x10x8, not {len(sides)}")
    return tuple(side / scale for side in sides)


def _as_box(periods: Array) -> Box:
    """One number for a square or a cube, and 0 for open water."""
    return float(periods[0]) if np.allclose(periods, periods[0], rtol=1e-6, atol=0) else periods


def _spans(position: Array) -> Array:
    return np.asarray(np.fmax.reduce(position, (0, 1)) - np.fmin.reduce(position, (0, 1)))


def _wrapped_axes(position: Array) -> np.ndarray:
    """Along which axes several fish leave at one edge, and go on from the opposite one."""
    spans, lengths = _spans(position), np.linalg.norm(sampled_steps(position), axis=2)
    lengths, found = lengths[lengths > 0], np.zeros(len(spans), bool)
    if not len(lengths):
        return found
    usual, leaps, crossings, fish = np.quantile(lengths, 0.75), 0, 0, set[int]()
    for piece in pieces_with_next(position):
        steps = np.diff(position[piece], axis=0)
        is_across = (np.abs(steps) > 0.7 * spans) & (spans > 6 * usual)
        where = np.nonzero(is_across.any(axis=2))
        left = steps[where] - np.sign(steps[where]) * spans * is_across[where]
        is_crossing = np.linalg.norm(left, axis=1) <= 2.5 * usual
        found |= is_across[where][is_crossing].any(axis=0)
        leaps, crossings = leaps + len(left), crossings + int(is_crossing.sum())
        fish.update(where[1][is_crossing].tolist())
    return found & (len(fish) > 1 and 2 * crossings > leaps)


def _refuse_unstated_box(position: Array, scale: float) -> None:
    """Without its box, each crossing of an edge would be a step across the whole school."""
    if _wrapped_axes(position).any():
        spans = " by ".join(f"{scale * span:.4g}" for span in _spans(position))
        raise InputError(
            f"fish leave at one edge and come back at the other, in a region of about {spans}: "
            "give the sides of the periodic box, as in --box 10 or --box 12x10, or else --box none"
        )


def _declared(axes: list[int], reading: Reading) -> Array:
    """The user's side for each of these axes of the file."""
    sides = np.array(reading.box or (0.0,))
    if len(sides) in (1, len(axes)):
        return np.resize(sides, len(axes))
    if len(sides) == 3 and len(axes) == 2:
        return sides[axes]
    raise InputError(f"--box has {len(sides)} sides, and the positions have {len(axes)} axes")


def _goes_beyond(position: Array, periods: Array, scale: float) -> bool:
    """Whether positions are unwrapped, if the file does not say. It checks the user's sides."""
    spans, is_wrapped = _spans(position), _wrapped_axes(position)
    for axis in np.flatnonzero(is_wrapped):
        if not periods[axis] / _OVERHANG < spans[axis] < _OVERHANG * periods[axis]:
            raise InputError(
                f"--box gives {scale * periods[axis]:g} along {'xyz'[axis]}, but the fish leave "
                f"and come back at edges that are about {scale * spans[axis]:.4g} apart"
            )
    return not is_wrapped.any() and bool(((spans > _OVERHANG * periods) & (periods > 0)).any())


def _box_that_matters(position: Array, periods: Array, reading: Reading) -> Box:
    """The box; or 0 if nothing reaches across its edges, and so it is as open water."""
    halves = np.where(periods > 0, periods / 2, np.inf)
    for piece in pieces_with_next(position):
        x = position[piece]
        widths = np.fmax.reduce(x, axis=1) - np.fmin.reduce(x, axis=1)
        has_left = np.abs(wrapped(x, periods) - x) > 0
        if (widths > halves).any() or (np.abs(np.diff(x, axis=0)) > halves).any() or has_left.any():
            box = _as_box(periods)
            walls = " and ".join(
                axis for axis, side in zip("xyz", periods, strict=False) if not side
            )
            sides = f"the side{'s' * np.ndim(box)} {sides_as_text(box, 6)}"
            reading.say(f"The box is periodic{walls and f' except along {walls}'}, with {sides}.")
            return box
    reading.say("The box is periodic, but nothing reaches across its edges.")
    return 0.0


def hides_crossings(position: Array, box: Box) -> bool:
    """Whether wrapped positions move so far in a frame that the short way may be the wrong one."""
    steps = shortest(sampled_steps(position), box)
    is_far = (np.abs(steps) > _FAR * np.where(box, box, np.inf)).any(axis=2)
    return bool(is_far.sum() > _MANY_FAR * np.isfinite(steps[..., 0]).sum())


def in_its_box(
    found: Detections, position: Array, axes: list[int], scale: float, reading: Reading
) -> tuple[Detections, Box]:
    """The periodic box in the file's lengths, and whether the positions are unwrapped."""
    if found.is_series:
        return found, 0.0
    periods = np.resize(found.periods or 0.0, 3)[axes]
    if reading.box is not None:
        stated, periods = periods, _declared(axes, reading)
        if stated.any() and periods.any() and not np.allclose(stated, periods, rtol=1e-3):
            reading.doubt(f"--box overrides the file's box, which is {sides_as_text(stated, 6)}")
    elif not periods.any() and not found.is_anonymous and not found.is_geographic:
        _refuse_unstated_box(position, scale)
    if not periods.any():
        return found, 0.0
    if found.is_ours:
        return found, _as_box(periods)
    if not found.is_unwrapped and not found.is_anonymous:
        found = replace(found, is_unwrapped=_goes_beyond(position, periods, scale))
    return found, _box_that_matters(position, periods, reading)
