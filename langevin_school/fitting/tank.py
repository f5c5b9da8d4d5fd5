"""The tank of a recording: its shape, its size, and where it lies in the tracker's coordinates.

All three come from how far the fish get in each direction. Fish that keep clear of the wall make
the tank look smaller than it is.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.space import RoundTank, Space, sides_as_text, space_from
from langevin_school.fitting.recording import Placement, Recording

SHAPES = ("auto", "round", "rectangular")
_POINTS = 100_000  # positions that are looked at
_OUTLIERS = 1e-4  # the share of them that may be false detections, beyond the wall
_MOST_OUTSIDE = 0.02  # the share of them that may lie outside a tank that the user gives
_LEAST_GAIN = 0.02  # the share of area saved, for which a rectangle is rotated off the axes


class PlacedSpace(NamedTuple):
    """The space of a recording, and where it lies in the tracker's coordinates."""

    space: Space
    placement: Placement
    remark: str = ""
    slack: float = 0.0  # the possible error of its centre, if the fish keep clear of the wall


def _points(recording: Recording) -> Array:
    positions = recording.positions
    every = -(-positions[..., 0].size // _POINTS)
    points = positions[::every].reshape(-1, recording.dim)
    return np.asarray(points[np.isfinite(points[:, 0])])


def _farthest(points: Array, directions: Array) -> Array:
    """How far the fish get along each direction."""
    return np.array([np.quantile(points @ each, 1 - _OUTLIERS) for each in directions])


def _round(points: Array) -> tuple[Array, Placement]:
    """The smallest disc or ball that holds the fish."""
    dim, middle, scale = points.shape[1], points.mean(axis=0), points.std(axis=0).max()
    directions = np.random.default_rng(0).standard_normal((48 * dim, dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions = np.vstack([directions, -directions])
    extent = _farthest((points - middle) / scale, directions)
    # The radius must be at least reach - direction . centre, in every direction.
    rows = -np.column_stack([directions, np.ones(len(directions))])
    centre = (
        middle + scale * linprog(np.eye(dim + 1)[-1], rows, -extent, bounds=(None, None)).x[:-1]
    )
    radius = np.quantile(np.linalg.norm(points - centre, axis=1), 1 - _OUTLIERS)
    return np.array([2 * radius]), Placement(centre)


def _box_along(points: Array, axes: Array) -> tuple[Array, Array]:
    """The sides and the centre of the smallest box along these axes, which are columns."""
    high, low = _farthest(points, axes.T), -_farthest(points, -axes.T)
    return high - low, axes @ ((high + low) / 2)


def _rectangular(points: Array) -> tuple[Array, Placement]:
    """The smallest box around the fish, which in 2D may be rotated, as cameras often are."""
    sides, centre = _box_along(points, np.eye(points.shape[1]))
    if points.shape[1] == 2:
        angles = np.radians(np.arange(-45, 45, 0.5))
        rotations = [np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in angles]
        few = points[:: -(-len(points) // 20_000)]
        rotation = min(rotations, key=lambda each: float(_box_along(few, each)[0].prod()))
        rotated_sides, rotated_centre = _box_along(points, rotation)
        if rotated_sides.prod() < (1 - _LEAST_GAIN) * sides.prod():
            return rotated_sides, Placement(rotated_centre, rotation)
    return sides, Placement(centre)


def _smallest_tank(points: Array, shape: str) -> tuple[Space, Placement]:
    """The smallest tank of one of the `SHAPES` that holds the points, to five digits."""
    if not np.ptp(points, axis=0).all():
        raise InputError("the fish do not move along every axis, so they show no tank")
    ways = {"round": [_round], "rectangular": [_rectangular], "auto": [_round, _rectangular]}
    found = [
        (space_from(points.shape[1], tank=sides_as_text(sizes, 5)), placement)
        for sizes, placement in (way(points) for way in ways[shape])
    ]
    return min(found, key=lambda each: each[0].volume)


def _without_tank(recording: Recording) -> Space:
    """The open water or the periodic box. Along an axis with no period, a box spans the fish."""
    space = space_from(recording.dim, recording.box)
    if np.isfinite(space.sides).all():
        return space
    sides = np.where(recording.box, recording.box, np.ptp(_points(recording), axis=0))
    return replace(space, sides=tuple(sides.tolist()))


def _share_outside(points: Array, tank: Space, placement: Placement) -> float:
    return float(np.mean(tank.clearance(placement.of(points).T) < -0.005 * min(tank.sides)))


def _placed(points: Array, tank: Space) -> tuple[Placement, float]:
    """Place a tank of a known size, at the origin if the fish allow, and bound the error."""
    if len(tank.sides) != (dim := points.shape[1]):
        raise InputError(f"the tank {tank.tank} needs one side for each of {dim} dimensions")
    if _share_outside(points, tank, Placement()) <= 10 * _OUTLIERS:
        return Placement(), 0.0
    shape = "round" if isinstance(tank, RoundTank) else "rectangular"
    smallest, placement = _smallest_tank(points, shape)
    if (outside := _share_outside(points, tank, placement)) > _MOST_OUTSIDE:
        raise InputError(
            f"{outside:.0%} of the positions lie outside a tank of {tank.tank}, and the fish need "
            f"{smallest.tank}: check its unit, or give --tank auto"
        )
    slack = float(np.subtract(tank.sides, smallest.sides).max()) / 2
    return placement, slack if slack > 0.005 * min(tank.sides) else 0.0


def _where(placement: Placement, dim: int) -> str:
    centre = ", ".join(f"{each:.5g}" for each in np.zeros(dim) + placement.centre)
    if placement.rotation is None:
        return f"centred on ({centre})"
    angle = np.degrees(np.arctan2(placement.rotation[1, 0], placement.rotation[0, 0]))
    return f"centred on ({centre}) and turned by {angle:.3g} degrees"


def placed_space(recording: Recording, tank: float | str | None) -> PlacedSpace:
    """The space of a recording whose `tank` is a size, one of the `SHAPES`, None or "none"."""
    word = tank.lower() if isinstance(tank, str) else None
    if tank is None or word == "none":
        return PlacedSpace(_without_tank(recording), Placement())
    if np.any(recording.box):
        raise InputError("these fish swim in a periodic box, so they can have no tank")
    points, slack = _points(recording), 0.0
    if word and word.isalpha():
        space, placement = _smallest_tank(points, checks.choice("tank", word, (*SHAPES, "none")))
        how = "The smallest tank that holds the fish"
    else:
        space, how = space_from(recording.dim, tank=tank), "The tank"
        placement, slack = _placed(points, space)
    is_round = isinstance(space, RoundTank)
    shape = f"is round, {space.tank:g} across" if is_round else f"has the sides {space.tank}"
    remark = f"{how} {shape}, {_where(placement, recording.dim)}."
    return PlacedSpace(space, placement, remark, slack)
