"""The tank of a recording: its shape, its size, and where it lies in the tracker's coordinates.

All three come from how far the fish get in each direction. Fish that keep clear of the wall make
the tank look smaller than it is.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.fitting.recording import Placement, Recording
from langevin_school.models import school_terms
from langevin_school.models.arena import Arena, OblongBox
from langevin_school.models.school import School

SHAPES = ("auto", "round", "rectangular")
_POINTS = 100_000  # positions that are looked at
_STRAYS = 1e-4  # the share of them that may be false detections, beyond the wall
_MOST_OUTSIDE = 0.02  # of them, for a tank that the user gives
_LEAST_GAIN = 0.02  # in area, for which a rectangle is turned away from the tracker's axes


class Tank(NamedTuple):
    """`size` is a `School`'s parameter `tank`, or None in open water."""

    size: float | str | None
    placement: Placement
    remark: str = ""
    slack: float = 0.0  # how far off its place may be, where the fish keep clear of the wall


def _points(recording: Recording) -> Array:
    positions = recording.positions
    every = -(-positions[..., 0].size // _POINTS)
    points = positions[::every].reshape(-1, recording.dim)
    return np.asarray(points[np.isfinite(points[:, 0])])


def _farthest(points: Array, directions: Array) -> Array:
    """How far the fish get along each direction."""
    return np.array([np.quantile(points @ each, 1 - _STRAYS) for each in directions])


def _round(points: Array) -> tuple[Array, Placement]:
    """The smallest disc or ball that holds the fish."""
    dim, middle, scale = points.shape[1], points.mean(axis=0), points.std(axis=0).max()
    directions = np.random.default_rng(0).standard_normal((48 * dim, dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions = np.vstack([directions, -directions])
    reach = _farthest((points - middle) / scale, directions)
    # The radius must be at least reach - direction . centre, in every direction.
    rows = -np.column_stack([directions, np.ones(len(directions))])
    centre = middle + scale * linprog(np.eye(dim + 1)[-1], rows, -reach, bounds=(None, None)).x[:-1]
    radius = np.quantile(np.linalg.norm(points - centre, axis=1), 1 - _STRAYS)
    return np.array([2 * radius]), Placement(centre)


def _box_along(points: Array, axes: Array) -> tuple[Array, Array]:
    """The sides and the centre of the smallest box along these axes, which are columns."""
    high, low = _farthest(points, axes.T), -_farthest(points, -axes.T)
    return high - low, axes @ ((high + low) / 2)


def _rectangular(points: Array) -> tuple[Array, Placement]:
    """In a plane it may be turned, since a camera is seldom square to the tank."""
    sides, centre = _box_along(points, np.eye(points.shape[1]))
    if points.shape[1] == 2:
        angles = np.radians(np.arange(-45, 45, 0.5))
        turns = [np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in angles]
        few = points[:: -(-len(points) // 20_000)]
        turn = min(turns, key=lambda each: float(_box_along(few, each)[0].prod()))
        turned_sides, turned_centre = _box_along(points, turn)
        if turned_sides.prod() < (1 - _LEAST_GAIN) * sides.prod():
            return turned_sides, Placement(turned_centre, turn)
    return sides, Placement(centre)


def _estimated(points: Array, shape: str) -> tuple[Array, Placement]:
    if not np.ptp(points, axis=0).all():
        raise InputError("the fish do not move along every axis, so they show no tank")
    ways = {"round": [_round], "rectangular": [_rectangular], "auto": [_round, _rectangular]}
    found = [way(points) for way in ways[shape]]
    dim = points.shape[1]
    return min(found, key=lambda each: arena_for(_as_parameter(each[0]), 0.0, dim).volume)


def arena_for(size: float | str | None, box: float, dim: int) -> Arena:
    return school_terms.arena_of({"tank": size, "box": box, "dim": dim})


def arena_of(recording: Recording, tank: float | str | None) -> Arena:
    """The space of a recording. Along an axis that has no period, it reaches as far as the fish."""
    if not isinstance(box := recording.box, np.ndarray):
        return arena_for(tank, box, recording.dim)
    sides = np.where(box, box, np.ptp(_points(recording), axis=0))
    return OblongBox(tuple(sides.tolist()), tuple((box > 0).tolist()))


def _share_outside(points: Array, size: float | str, placement: Placement) -> float:
    arena = arena_for(size, 0.0, points.shape[1])
    return float(np.mean(arena.clearance(placement.of(points).T) < -0.005 * min(arena.sides)))


def _placed(points: Array, size: float | str) -> tuple[Placement, float]:
    """Where a tank of a known size lies: about the origin, if the fish allow. Also the slack."""
    if isinstance(size, str) and size.count("x") + 1 != points.shape[1]:
        raise InputError(f"the tank {size} needs one side for each of {points.shape[1]} dimensions")
    if _share_outside(points, size, Placement()) <= 10 * _STRAYS:
        return Placement(), 0.0
    sizes, placement = _estimated(points, "rectangular" if isinstance(size, str) else "round")
    if (outside := _share_outside(points, size, placement)) > _MOST_OUTSIDE:
        raise InputError(
            f"{outside:.0%} of the positions lie outside a tank of {size}, and the fish need "
            f"{_as_parameter(sizes)}: check its unit, or give --tank auto"
        )
    arena = arena_for(size, 0.0, points.shape[1])
    slack = float(np.max(np.array(arena.sides) - sizes)) / 2
    return placement, slack if slack > 0.005 * min(arena.sides) else 0.0


def _as_parameter(sizes: Array) -> float | str:
    return float(f"{sizes[0]:.5g}") if len(sizes) == 1 else "x".join(f"{e:.5g}" for e in sizes)


def _where(placement: Placement, dim: int) -> str:
    centre = ", ".join(f"{each:.5g}" for each in np.zeros(dim) + placement.centre)
    if placement.turn is None:
        return f"centred on ({centre})"
    angle = np.degrees(np.arctan2(placement.turn[1, 0], placement.turn[0, 0]))
    return f"centred on ({centre}) and turned by {angle:.3g} degrees"


def tank_of(recording: Recording, given: float | str | None) -> Tank:
    """`given` is a size, one of the `SHAPES`, or None or "none" for no tank."""
    word = given.lower() if isinstance(given, str) else None
    if given is None or word == "none":
        return Tank(None, Placement())
    if np.any(recording.box):
        raise InputError("these fish swim in a periodic box, so they can have no tank")
    points, slack = _points(recording), 0.0
    if word and word.isalpha():
        sizes, placement = _estimated(points, checks.choice("tank", word, (*SHAPES, "none")))
        size, how = _as_parameter(sizes), "The smallest tank that holds the fish"
    else:
        size, how = School.declared()["tank"].check("tank", given), "The tank"
        placement, slack = _placed(points, size)
    shape = f"has the sides {size}" if isinstance(size, str) else f"is round, {size:g} across"
    return Tank(size, placement, f"{how} {shape}, {_where(placement, recording.dim)}.", slack)
