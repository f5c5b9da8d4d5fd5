"""Reducing the body points that a tracker found to one position for each fish."""

from dataclasses import replace

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, labelled
from langevin_school.tracks.reading import ALL, Reading, match
from langevin_school.tracks.words import listed, normalized, quoted

CENTRAL = (
    "wcentroid",
    "body",
    "centroid",
    "center",
    "centre",
    "bodycenter",
    "bodycentre",
    "middle",
)
_PLAIN = ("", "pos", "position")
_MANY = 0.05  # of the positions: to drop so many by default deserves a warning


def _cutoff(found: Detections, reading: Reading) -> float | None:
    return found.cutoff if reading.min_likelihood is None else reading.min_likelihood


def _is_poor(found: Detections, reading: Reading) -> np.ndarray:
    """Whether the likelihood of each (row, point) is under the cut-off."""
    cutoff = _cutoff(found, reading)
    if found.likelihood is None or not cutoff:
        return np.zeros((len(found.position), len(found.points)), bool)
    return found.likelihood < cutoff


def _most_central(position: Array, is_poor: np.ndarray, names: list[str]) -> int:
    """The most central body point, among those that are seldom missing and are not the tail."""
    present = np.isfinite(position[:, :2]).all(axis=1) & ~is_poor
    seen = present.sum(axis=0) * [1e-9 if "tail" in name else 1 for name in names]
    usable = np.flatnonzero(seen >= 0.9 * seen.max())
    whole = position[present[:, usable].all(axis=1), :2][..., usable]
    away = np.linalg.norm(whole - whole.mean(axis=2, keepdims=True), axis=1).sum(axis=0)
    return int(usable[away.argmin()])


def _chosen(found: Detections, reading: Reading) -> int:
    points, names = list(found.points), [normalized(each) for each in found.points]
    if reading.point and points == [""]:
        reading.warn("the file has no body points, so --point does nothing")
    elif reading.point is not None:
        name = match(reading.point, points)
        return points.index(checks.choice("point", reading.point, points) if name is None else name)
    if len(points) == 1:
        return 0
    if found.centre in points:
        return points.index(found.centre)
    if "unwrapped" in points:
        return points.index("unwrapped")
    known = [names.index(name) for name in (*CENTRAL, *_PLAIN) if name in names]
    chosen = known[0] if known else _most_central(found.position, _is_poor(found, reading), names)
    if len(found.names) > 1:  # a single animal is refused later, and needs no warning
        reading.warn(
            f"of the points {listed((each or '(plain)' for each in points), 24)}, "
            f"{normalized(points[chosen]) or 'the plain one'} is used: --point picks another"
        )
    return chosen


def _only(found: Detections, chosen: int, reading: Reading) -> Detections:
    name = found.points[chosen]
    if len(found.points) > 1:
        others = listed(each or "(plain)" for each in found.points)
        reading.say(f"The point is {quoted(name or '(plain)')}, of {others}.")
    elif name not in (*_PLAIN, ALL):
        reading.say(f"The point is {quoted(name)}.")
    return found.at_points([chosen])


def _points_as_fish(found: Detections, reading: Reading) -> Detections:
    """Make each body point a fish, for a tracker that was taught each animal as a body part."""
    if len(set(found.units)) > 1:
        raise InputError(f"the points differ in their unit: {listed(dict.fromkeys(found.units))}")
    count, is_alone = len(found.points), len(found.names) == 1
    names = {
        (fish, point): point if is_alone else f"{fish} {point}"
        for fish in found.names
        for point in found.points
    }
    of = found.fish.codes[:, None].astype(int)
    codes = np.where(of < 0, -1, of * count + np.arange(count)).ravel()
    reading.say("Each point is taken as a fish.")
    if found.rows_per_entry > 1:  # a grid stays one, and keeps its clock
        repeated = replace(found, rows_per_entry=found.rows_per_entry * count)
    else:
        repeated = found.rows(np.repeat(np.arange(len(of)), count))
    return replace(
        repeated,
        position=found.position.swapaxes(1, 2).reshape(len(codes), -1, 1),
        likelihood=None if found.likelihood is None else found.likelihood.reshape(-1, 1),
        fish=labelled(codes, list(names.values())),
        points=[""],
        columns={(names[key], ""): each for key, each in found.columns.items() if key in names},
    )


def with_one_point(found: Detections, reading: Reading) -> Detections:
    if reading.point == ALL and ALL not in found.points:
        return _points_as_fish(found, reading)
    return _only(found, _chosen(found, reading), reading)


def without_poor_detections(found: Detections, reading: Reading) -> Detections:
    """Make gaps of unlikely positions, which a tracker gives for points that it did not find."""
    if found.likelihood is None:
        if reading.min_likelihood:
            reading.warn("the file gives no likelihoods, so --min-likelihood does nothing")
        return found
    cutoff, placed = _cutoff(found, reading), np.isfinite(found.position[:, 0, 0])
    poor = _is_poor(found, reading)[:, 0] & placed
    rule = f"a likelihood under {cutoff or 0:g}"
    if not poor.any():
        reading.say(f"No position has {rule}." if cutoff else "The likelihoods are not used.")
        return found
    if poor.sum() == placed.sum():
        raise InputError(f"every position has {rule}: lower --min-likelihood, or make it 0")
    share = poor.sum() / placed.sum()
    reading.drop(f"{poor.sum():,} positions ({share:.1%}) with {rule} (--min-likelihood)")
    if share > _MANY and reading.min_likelihood is None:
        reading.warn(
            f"{share:.1%} of the positions have {rule}, and are gaps: see --min-likelihood"
        )
    found.position[poor] = np.nan
    return found
