"""Following a curve F(V, noise) = 0, on which the ordered states lie.

The curve is followed by its length, so that it may turn back in either variable. A place is the
pair (V, ln(noise)), each in its own unit.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.optimize import newton

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.niwa.full_model.branches import growth_at, speed_at
from langevin_school.theory.niwa.full_model.degrees import fair_degree
from langevin_school.theory.niwa.full_model.fish import UNRESOLVED, Fish
from langevin_school.theory.niwa.full_model.landmarks import (
    NEAR_REST,
    Point,
    at_noise,
    noise_keeping,
)

_LOG_UNIT = 4.0  # this change in ln(noise) counts as much as one cruising speed
_SHORTEST, _LONGEST_IN_SPEED, _LONGEST = 0.02, 0.15, 0.4  # steps
_MOST_STEPS = 200


def _point(place: Array) -> Point:
    return Point(float(place[0] ** 2), float(place[1] * _LOG_UNIT))


def _corrected(fish: Fish, guess: Array, heading: Array) -> Array | None:
    """The place on the curve that is abreast of the guess, if there is one near."""
    near, normal = _point(guess), heading[::-1] * [1, -1]
    degree = fair_degree(at_noise(fish, near.log_noise), speed_at(fish, near.square))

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
    """The end of a curve near this noise, and the point beside it, which gives its slope."""
    roots = {x: noise_keeping(fish, Point(x, log_noise)) for x in (0.0, NEAR_REST)}
    return [Point(x, root.at(0.5)[1][0]) for x, root in roots.items()]


def curve(fish: Fish, start: Point, heading: Array, lowest: float) -> Iterator[Point]:
    """The points after `start`, until the curve comes to rest or to the ln(noise) `lowest`."""
    here, step = np.array([start.square**0.5, start.log_noise / _LOG_UNIT]), _LONGEST_IN_SPEED
    for _ in range(_MOST_STEPS):
        guess = here + step * heading
        if guess[0] < _SHORTEST and heading[0] < 0:
            yield from reversed(at_rest(fish, _point(here).log_noise))
            return
        found = _corrected(fish, guess, heading)
        turn = np.inf if found is None else np.linalg.norm(found - guess) / step
        if turn > 0.6 and step > _SHORTEST:
            step /= 2
            continue
        if found is None:
            break
        here, heading = found, (found - here) / np.linalg.norm(found - here)
        yield _point(here)
        if _point(here).log_noise < lowest:
            return
        longest = _LONGEST_IN_SPEED / max(abs(heading[0]), _LONGEST_IN_SPEED / _LONGEST)
        step = min(step * (2 if turn < 0.2 else 1), longest)
    raise NotApplicableError(UNRESOLVED)
