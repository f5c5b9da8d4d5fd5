"""Pseudo-arclength continuation of a curve F(V, noise) = 0, on which the ordered states lie.

The curve is followed by its length, so that it may turn back in either variable. The steps are
taken in the scaled coordinates (V, ln(noise)), each in its own unit.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.optimize import newton

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.niwa.full_model.bifurcation_points import (
    Point,
    at_noise,
    noise_for_speed,
    points_at,
)
from langevin_school.theory.niwa.full_model.branches import NEAR_REST, growth_at, speed_at
from langevin_school.theory.niwa.full_model.degrees import search_degree
from langevin_school.theory.niwa.full_model.fish import UNRESOLVED, Fish

_LOG_UNIT = 4.0  # this change in ln(noise) counts as much as one cruising speed
_SHORTEST, _LONGEST_IN_SPEED, _LONGEST = 0.02, 0.15, 0.4  # steps
_MOST_STEPS = 200


def _point(scaled: Array) -> Point:
    return Point(float(scaled[0] ** 2), float(scaled[1] * _LOG_UNIT))


def _corrected(fish: Fish, guess: Array, tangent: Array) -> Array | None:
    """The corrector step: move the guess along the normal onto the curve, if that is near."""
    near, normal = _point(guess), tangent[::-1] * [1, -1]
    degree = search_degree(at_noise(fish, near.log_noise), speed_at(fish, near.square))

    def equation(offset: float) -> float:
        if abs(offset) > _LONGEST_IN_SPEED:
            raise RuntimeError
        square, log_noise = _point(guess + offset * normal)
        return growth_at(at_noise(fish, log_noise, degree), square)

    with suppress(RuntimeError):
        offset = newton(equation, 0.0, x1=2e-3, tol=3e-4, maxiter=8)
        return guess + offset * normal if abs(offset) < _LONGEST_IN_SPEED else None
    return None


def at_rest(fish: Fish, log_noise: float) -> list[Point]:
    """The end of a curve at V = 0 near this noise, and a point beside it for its slope."""
    roots = {x: noise_for_speed(fish, Point(x, log_noise)) for x in (0.0, NEAR_REST)}
    return points_at(roots, 0.5)


def curve(fish: Fish, start: Point, tangent: Array, lowest: float) -> Iterator[Point]:
    """The points after `start`, until the curve comes to rest or to the ln(noise) `lowest`."""
    here, step = np.array([start.square**0.5, start.log_noise / _LOG_UNIT]), _LONGEST_IN_SPEED
    for _ in range(_MOST_STEPS):
        guess = here + step * tangent
        if guess[0] < _SHORTEST and tangent[0] < 0:
            yield from reversed(at_rest(fish, _point(here).log_noise))
            return
        found = _corrected(fish, guess, tangent)
        turn = np.inf if found is None else np.linalg.norm(found - guess) / step
        if turn > 0.6 and step > _SHORTEST:
            step /= 2
            continue
        if found is None:
            break
        here, tangent = found, (found - here) / np.linalg.norm(found - here)
        yield _point(here)
        if _point(here).log_noise < lowest:
            return
        longest = _LONGEST_IN_SPEED / max(abs(tangent[0]), _LONGEST_IN_SPEED / _LONGEST)
        step = min(step * (2 if turn < 0.2 else 1), longest)
    raise NotApplicableError(UNRESOLVED)
