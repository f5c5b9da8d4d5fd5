"""The periodic box of a recording: from its file or the user, checked against the positions."""

from dataclasses import replace
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array, Box, shortest, wrapped
from langevin_school.core.errors import InputError
from langevin_school.core.space import read_sides, sides_as_text
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.pieces import pieces_with_next, sampled_steps, steps_by_piece
from langevin_school.tracks.positions.axes import extents
from langevin_school.tracks.reading import Reading

_OVERHANG = 1.1  # box sides that wrapped positions may span: simulators wrap only now and then
# If over 2% of the steps are longer than 0.4 of a side, some went the long way round the box.
_FAR, _MANY_FAR = 0.4, 0.02


def sides_from(box: Any, scale: float) -> tuple[float, ...] | None:
    """The `box` option in the file's lengths: one side, one for each axis, or () for "none"."""
    if box is None:
        return None
    if isinstance(box, str) and box.lower() == "none":
        return ()
    sides = read_sides("box", box, allow_zero=True)
    if len(sides) > 3:
        raise InputError(f"box has at most three sides, as in 12x10x8, not {len(sides)}")
    return tuple(side / scale for side in sides)


def _as_box(periods: Array) -> Box:
    """The periods as a `Box`: one number for a square or a cube, and 0 for open space."""
    return float(periods[0]) if np.allclose(periods, periods[0], rtol=1e-6, atol=0) else periods


def _wrapped_axes(position: Array) -> np.ndarray:
    """Whether, along each axis, several fish leave at one edge and re-enter at the opposite one."""
    spans, lengths = extents(position), np.linalg.norm(sampled_steps(position), axis=2)
    lengths, found = lengths[lengths > 0], np.zeros(len(spans), bool)
    if not len(lengths):
        return found
    usual, leaps, crossings, fish = np.quantile(lengths, 0.75), 0, 0, set[int]()
    for steps in steps_by_piece(position):
        is_across = (np.abs(steps) > 0.7 * spans) & (spans > 6 * usual)
        where = np.nonzero(is_across.any(axis=2))
        left = steps[where] - np.sign(steps[where]) * spans * is_across[where]
        is_crossing = np.linalg.norm(left, axis=1) <= 2.5 * usual
        found |= is_across[where][is_crossing].any(axis=0)
        leaps, crossings = leaps + len(left), crossings + int(is_crossing.sum())
        fish.update(where[1][is_crossing].tolist())
    return found & (len(fish) > 1 and 2 * crossings > leaps)


def _refuse_unstated_box(position: Array, scale: float) -> None:
    """Refuse wrapped positions with no box: each crossing would be a step across the school."""
    if _wrapped_axes(position).any():
        spans = " by ".join(f"{scale * span:.4g}" for span in extents(position))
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


def _is_unwrapped(position: Array, periods: Array, scale: float) -> bool:
    """Whether positions are unwrapped, if the file does not say. It checks the user's sides."""
    spans, is_wrapped = extents(position), _wrapped_axes(position)
    for axis in np.flatnonzero(is_wrapped):
        if not periods[axis] / _OVERHANG < spans[axis] < _OVERHANG * periods[axis]:
            raise InputError(
                f"--box gives {scale * periods[axis]:g} along {'xyz'[axis]}, but the fish leave "
                f"and come back at edges that are about {scale * spans[axis]:.4g} apart"
            )
    return not is_wrapped.any() and bool(((spans > _OVERHANG * periods) & (periods > 0)).any())


def _effective_box(position: Array, periods: Array, reading: Reading) -> Box:
    """The box, or 0 if nothing reaches across its edges, so that it acts as open space."""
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


def has_ambiguous_steps(position: Array, box: Box) -> bool:
    """Whether wrapped positions move so far in a frame that the minimum image may be wrong."""
    steps = shortest(sampled_steps(position), box)
    is_far = (np.abs(steps) > _FAR * np.where(box, box, np.inf)).any(axis=2)
    return bool(is_far.sum() > _MANY_FAR * np.isfinite(steps[..., 0]).sum())


def periodic_box(
    found: Detections, position: Array, axes: list[int], scale: float, reading: Reading
) -> tuple[Detections, Box]:
    """The detections, marked if they are unwrapped, and the periodic box in the file's lengths."""
    if found.is_series:
        return found, 0.0
    periods = np.resize(found.periods or 0.0, 3)[axes]
    if reading.box is not None:
        stated, periods = periods, _declared(axes, reading)
        if stated.any() and periods.any() and not np.allclose(stated, periods, rtol=1e-3):
            reading.warn(f"--box overrides the file's box, which is {sides_as_text(stated, 6)}")
    elif not periods.any() and not found.is_anonymous and not found.is_geographic:
        _refuse_unstated_box(position, scale)
    if not periods.any():
        return found, 0.0
    if found.is_ours:
        return found, _as_box(periods)
    if not found.is_unwrapped and not found.is_anonymous:
        found = replace(found, is_unwrapped=_is_unwrapped(position, periods, scale))
    return found, _effective_box(position, periods, reading)
