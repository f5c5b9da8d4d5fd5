"""Signs that what was read is not one school of identified fish. Each gives a warning."""

from collections.abc import Sequence

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.neighbours import Neighbours
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.pieces import steps_by_piece
from langevin_school.tracks.positions.grid import TrackArray
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.words import listed

_FRAMES = 100  # the most frames that a check samples
_MANY_SWAPPED, _MOST_SWAPPED = 0.2, 0.5  # of the steps; random identities give 1 - 1/N
_RIGID = 0.1  # the scatter of a distance within one body, over that distance
_PATCH = 0.2  # degrees, which are some 20 km
_MOST_POINTS = 64  # on one body


def _sampled(frames: np.ndarray) -> np.ndarray:
    return frames[:: -(-len(frames) // _FRAMES) or 1]


def _check_identities(position: Array, reading: Reading) -> None:
    """Warn if identities seem to be shuffled from frame to frame.

    Once the school's own motion is subtracted, a fish should be nearest to where it was. In a dense
    school it often is not. But there it swims on, whereas a step to a fish that was drawn at random
    is on average half undone by the next.
    """
    placed = np.isfinite(position[..., 0])
    throughout = placed[:-2] & placed[1:-1] & placed[2:]
    swapped = steps = 0
    undone = squares = 0.0
    for frame in _sampled(np.flatnonzero(throughout.sum(axis=1) > 1)):
        places = position[frame : frame + 3, throughout[frame]]
        moves = np.diff(places, axis=0)
        step, following = moves - np.median(moves, axis=1, keepdims=True)
        nearest = Neighbours(places[0]).distance_to(places[0] + step)
        rounding = 1e-9 * np.ptp(places)
        swapped += int((np.linalg.norm(step, axis=1) > nearest + rounding).sum())
        steps += len(step)
        undone, squares = undone - (step * following).sum(), squares + (step**2).sum()
    is_random = undone > 0.2 * squares and swapped > _MANY_SWAPPED * steps
    is_mostly = swapped > _MOST_SWAPPED * steps and position.shape[2] > 1
    if steps >= 10 and (is_random or is_mostly):
        reading.warn(
            f"in {swapped / steps:.0%} of the steps a fish lands nearer to where another was than "
            "to where it was itself, so a step is as long as the distance between fish. If the "
            "identities mean nothing, neither do speed and polarization"
        )


def _check_skeleton(position: Array, reading: Reading) -> None:
    """Warn if the "fish" travel at fixed distances from each other, as points of one body do."""
    whole = position[_sampled(np.flatnonzero(np.isfinite(position[..., 0]).all(axis=1)))]
    if len(whole) < 10 or position.shape[1] > _MOST_POINTS:
        return
    distances = np.linalg.norm(whole[:, :, None] - whole[:, None], axis=3)
    low, usual, high = np.quantile(distances, [0.16, 0.5, 0.84], axis=0)
    np.fill_diagonal(usual, np.inf)
    pairs = np.arange(len(usual)), usual.argmin(axis=1)
    has_travelled = np.ptp(whole.mean(axis=1), axis=0).max() > 5 * np.median(usual[pairs])
    if has_travelled and np.median((high - low)[pairs] / 2 - _RIGID * usual[pairs]) < 0:
        reading.warn(
            "each fish keeps its distance to its neighbour, as the points of one body do: check "
            "that they are fish"
        )


def _spacing(position: Array) -> float:
    """The median distance from a fish to its nearest neighbour."""
    placed = np.isfinite(position[..., 0])
    frames = _sampled(np.flatnonzero(placed.sum(axis=1) > 1))[::10]
    if not len(frames):
        return np.inf
    return float(np.median(Neighbours(position[frames]).nearest(1).distance))


def _ranges(values: Array, track: np.ndarray | None, count: int) -> Array:
    """The minimum, maximum and path length of each track, from a coordinate on (frame, fish)."""
    if track is None:
        by_piece = [np.nansum(np.abs(steps), axis=0) for steps in steps_by_piece(values)]
        return np.array([np.fmin.reduce(values), np.fmax.reduce(values), np.sum(by_piece, axis=0)])
    found, is_there = np.full((3, count), np.nan), track >= 0
    np.fmin.at(found[0], track[is_there], values[is_there])
    np.fmax.at(found[1], track[is_there], values[is_there])
    steps = np.nan_to_num(np.abs(np.diff(values, axis=0, append=np.nan)))
    found[2] = np.bincount(track[is_there], steps[is_there], count)
    return found


def _check_arenas(grid: TrackArray, names: Sequence[str], reading: Reading) -> None:
    """Warn if two groups of fish never cross a line between them, as in separate arenas."""
    position = grid.position
    for values in np.moveaxis(position[..., :2], 2, 0):
        ranges = _ranges(values, grid.track, len(names))
        seen = np.flatnonzero(np.isfinite(ranges[0]))
        lows, highs, travelled = ranges[:, seen]
        order = np.argsort(lows)
        gaps = lows[order][1:] - np.maximum.accumulate(highs[order])[:-1]
        if not len(gaps) or gaps.max() <= 0:
            continue
        sides = np.split(order, [gaps.argmax() + 1])
        are_far = min(map(len, sides)) > 1 and gaps.max() > 4 * _spacing(position)
        # Or they are close, but each fish has swum up and down its own side many times.
        ranges = highs - lows
        have_roamed = np.median(travelled - 6 * ranges) > 0 and np.median(ranges) > gaps.max()
        if are_far or have_roamed:
            one, other = (listed((names[k] for k in np.sort(seen[each])), 4) for each in sides)
            reading.warn(
                f"the fish {one} never meet the fish {other}: if they are in separate arenas, "
                "choose one school with --fish"
            )
            return


def _check_third_axis(position: Array, reading: Reading) -> None:
    if position.shape[2] == 3 and not reading.asks_for_z:
        low, high = np.nanmin(position, axis=(0, 1)), np.nanmax(position, axis=(0, 1))
        if low[2] >= 0 and high[2] <= 1 and (high - low)[:2].min() > 30:
            reading.warn("z lies between 0 and 1, as a likelihood does: check that it is a length")


def _check_degrees(position: Array, reading: Reading) -> None:
    """Warn if x and y look like longitude and latitude: a small patch far from the origin."""
    low, high = np.nanmin(position[..., :2], axis=(0, 1)), np.nanmax(position[..., :2], axis=(0, 1))
    if (high - low).max() < _PATCH and abs(low[0]) <= 180 and 5 < abs(low[1]) <= 90:
        reading.warn("x and y may be degrees: if they are, give --columns lon=NAME,lat=NAME")


def check_plausibility(grid: TrackArray, found: Detections, reading: Reading) -> None:
    position = grid.position
    unseen = [found.names[k] for k in np.flatnonzero(np.isnan(position[..., 0]).all(axis=0))]
    if unseen and grid.track is None:
        reading.say(f"These fish have no position in any frame: {listed(unseen)}.")
    _check_identities(position, reading)
    _check_arenas(grid, found.names, reading)
    _check_third_axis(position, reading)
    if position.shape[2] > 1 and found.units[0] == "length":
        _check_degrees(position, reading)
    if found.is_guessed and position.shape[2] > 1:
        _check_skeleton(position, reading)
