"""Dropping a flat axis of a recording, and converting longitude and latitude to metres."""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.pieces import steps_by_piece
from langevin_school.tracks.reading import Reading

_EQUATOR, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # of WGS 84, which GPS uses; in metres
_ROUNDING = 1e-9  # of the widest axis
_FAR = 3e5  # metres from the middle, at which the plane shortens a length by 0.1%


def extents(position: Array) -> Array:
    """The range of the positions along each axis, which is NaN for an axis that has none."""
    return np.asarray(np.fmax.reduce(position, (0, 1)) - np.fmin.reduce(position, (0, 1)))


def _is_a_height(position: Array) -> bool:
    """Whether fish move, yet each keeps its own z, as when that is the height of a person."""
    moves = np.zeros(3, bool)
    for steps in steps_by_piece(position):
        moves |= (np.abs(steps) > 0).any(axis=(0, 1))
    return bool(moves[:2].any() and not moves[2])


def varying_axes(position: Array, reading: Reading, is_simulated: bool) -> list[int]:
    """The axes to keep. Many trackers write three coordinates for a flat arena, which has two."""
    axes = list(range(position.shape[2]))
    if len(axes) < 3:
        return axes
    widths = extents(position)
    for axis in reversed(axes):
        is_flat = widths[axis] <= _ROUNDING * np.fmax.reduce(widths)
        if np.isnan(widths[axis]) or (is_flat and not reading.asks_for_z):
            state = "constant" if is_flat else "empty"
            reading.drop(f"the axis {'xyz'[axis]}, which is {state}")
            return [each for each in axes if each != axis]
    if not reading.asks_for_z and not is_simulated and _is_a_height(position):
        reading.drop("the axis z, along which no fish ever moves (--columns z=NAME keeps it)")
        return axes[:2]
    return axes


def in_metres(degrees: Array, reading: Reading) -> Array:
    """Longitude and latitude as metres east and north, on the tangent plane at their mean.

    A third axis is a height in metres already.
    """
    if (np.abs(degrees[..., 1]) > 90).any() or (np.abs(degrees[..., 0]) > 360).any():
        raise InputError("a longitude or a latitude is out of range: they must be in degrees")
    lon, lat = np.radians(degrees[..., 0]), np.radians(degrees[..., 1])
    # The mean direction, since a plain mean fails across the date line.
    lon0, lat0 = np.angle(np.nanmean(np.exp(1j * lon))), np.nanmean(lat)
    axis_ratio_sq = (1 - _FLATTENING) ** 2

    def from_the_centre(lon: Array, lat: Array) -> Array:
        radius = _EQUATOR / np.sqrt(np.cos(lat) ** 2 + axis_ratio_sq * np.sin(lat) ** 2)
        across = np.cos(lat)
        return radius * np.array(
            [across * np.cos(lon), across * np.sin(lon), axis_ratio_sq * np.sin(lat)]
        )

    outward, east, polar = from_the_centre(lon - lon0, lat)
    middle = from_the_centre(np.zeros(()), np.asarray(lat0))
    north = np.cos(lat0) * (polar - middle[2]) - np.sin(lat0) * (outward - middle[0])
    reading.say(
        "Degrees became metres east and north of "
        f"longitude {np.degrees(lon0):.5f}, latitude {np.degrees(lat0):.5f}."
    )
    angle = np.nanmax(np.hypot(np.angle(np.exp(1j * (lon - lon0))) * np.cos(lat0), lat - lat0))
    if angle * _EQUATOR > _FAR:
        reading.warn(
            f"the animals range {angle * _EQUATOR / 1e3:,.0f} km from their middle, where a flat "
            f"map shortens lengths by up to {1 - np.cos(min(angle, np.pi / 2)):.1%}"
        )
    return np.concatenate([np.stack([east, north], axis=2), degrees[..., 2:]], axis=2)
