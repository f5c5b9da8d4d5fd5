"""Choosing the degree of the expansion: low ones to search with, and rising ones to refine.

A solution costs about the ninth power of its degree in three dimensions. So whatever is sought is
first bracketed at the lowest degree that can be trusted, and then only polished at higher ones.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.niwa.full_model.fish import UNRESOLVED, Fish
from langevin_school.theory.niwa.full_model.solutions import cubic, growth

# By dimension. Each is so far above the last that their difference bounds the error of the higher.
_DEGREES = {1: (8, 12, 18, 28, 44, 70, 110), 2: (4, 6, 9, 12, 16, 20, 24), 3: (4, 6, 9, 12, 16, 20)}
_STRONG = (1.5, 4.0)  # the thrust's rate over J: past each, one more low degree is skipped

_CLOSE = 0.02  # of the scale of F(V)/V: two degrees that agree to this are good enough to search
_NEWTON_TOLERANCE = 2e-4  # a Newton step this short leaves an error that is a small share of it
_HOPELESS = 0.02  # after a change this large, the last and slowest degree is not worth trying


def _skipped_degrees(fish: Fish) -> int:
    return sum(fish.thrust_rate > each * fish.coupling for each in _STRONG)


def _searching_degrees(fish: Fish) -> tuple[int, ...]:
    return _DEGREES[fish.dim][_skipped_degrees(fish) : -1]


def refining_degrees(fish: Fish) -> tuple[int, ...]:
    """The degrees whose results are reported, as opposed to those that only serve a search."""
    return _DEGREES[fish.dim][max(2, 1 + _skipped_degrees(fish)) :]


def refinements(resolution: float) -> int:
    """How many degrees past the first this resolution stands for."""
    return round(math.log2(2 * resolution))


def growth_scale(fish: Fish) -> float:
    """A typical size of F(V)/V."""
    return min(fish.thrust_rate, fish.coupling + fish.omega)


def _by_degree(fish: Fish, speed: float) -> Callable[[int], float]:
    return lambda degree: growth(replace(fish, degree=degree), speed)


def resolved_growth(fish: Fish, speed: float) -> float:
    """F(V)/V at the lowest degree that leaves no doubt of its sign."""
    at = _by_degree(fish, speed)
    for lower, degree in pairwise(_searching_degrees(fish)):
        change = abs(at(degree) - at(lower))
        is_a_root = degree > refining_degrees(fish)[0] and change < _CLOSE * growth_scale(fish)
        if is_a_root or change < 0.2 * abs(at(degree)):
            return at(degree)
    raise NotApplicableError(UNRESOLVED)


def search_degree(fish: Fish, speed: float, with_cubic: bool = False) -> int:
    """The lowest degree that is good enough to search with, near a root of F."""
    at, close = _by_degree(fish, speed), _CLOSE * growth_scale(fish)

    def cubic_agrees(*degrees: int) -> bool:
        a, b = (cubic(replace(fish, degree=k)) * fish.thrust.cruising_speed**2 for k in degrees)
        return abs(a - b) < max(close, 0.2 * abs(b))

    for lower, degree in pairwise(_searching_degrees(fish)):
        if abs(at(degree) - at(lower)) < close and (not with_cubic or cubic_agrees(lower, degree)):
            return degree
    raise NotApplicableError(UNRESOLVED)


class Root:
    """A root of `equations(degree, x)`, which is followed from a guess as the degree rises.

    Each unknown must be scaled so that a change of 1 is large. The root may lie up to
    `max_distance` from the guess.
    """

    def __init__(
        self,
        equations: Callable[[int, Array], Sequence[float]],
        guess: Sequence[float],
        fish: Fish,
        max_distance: float = 0.5,
    ) -> None:
        self._equations, self.guess = equations, np.array(guess, float)
        self._max_distance = max_distance
        self._degrees = refining_degrees(fish)
        self._tried: dict[int, Array | None] = {}
        self._slopes: Array | None = None
        self._refining = threading.Lock()  # claims that run side by side share their theories

    def _newton(self, degree: int, x: Array) -> Array | None:
        """Find the root by Broyden's method, starting from the Jacobian of a lower degree."""

        def equations(at: Array) -> Array:
            return np.array(self._equations(degree, at))

        value = equations(x)
        if (slopes := self._slopes) is None:
            nudged = [equations(x + nudge) for nudge in 1e-3 * np.eye(len(x))]
            slopes = (np.array(nudged) - value).T / 1e-3
        for _ in range(8):
            step = -np.linalg.lstsq(slopes, value, rcond=None)[0]
            length = float(np.abs(step).max())
            step *= min(1.0, 0.3 / (length or 1))
            x = x + step
            if length < _NEWTON_TOLERANCE:
                self._slopes = slopes
                return x
            if np.abs(x - self.guess).max() > self._max_distance:
                break
            before, value = value, equations(x)
            next_length = np.abs(np.linalg.lstsq(slopes, value, rcond=None)[0]).max()
            if next_length > 2 * length:  # it diverges
                break
            slopes = slopes + np.outer(value - before - slopes @ step, step) / (step @ step)
        self._slopes = None
        return None

    def _is_worth_trying(self, degree: int, found: list[Array]) -> bool:
        if len(self._tried) - len(found) > 1:
            return False
        if degree < self._degrees[-1]:
            return True
        return len(found) > 1 and bool(np.abs(found[-1] - found[-2]).max() < _HOPELESS)

    def at(self, resolution: float) -> tuple[int, Array]:
        """The degree for this resolution, and its root. Degrees too low to have one are skipped."""
        found: list[Array] = []
        for degree in self._degrees:
            with self._refining:
                if degree not in self._tried:
                    if not self._is_worth_trying(degree, found):
                        break
                    self._tried[degree] = self._newton(degree, found[-1] if found else self.guess)
            if (root := self._tried[degree]) is not None:
                found.append(root)
                if len(found) > refinements(resolution):
                    return degree, root
        raise NotApplicableError(UNRESOLVED)
