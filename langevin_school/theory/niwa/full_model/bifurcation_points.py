"""Thresholds, folds and coexistence points, each refined from where a search has found it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.convergence import converged
from langevin_school.theory.niwa.full_model.branches import (
    NEAR_REST,
    free_energy,
    growth_at,
    speed_at,
)
from langevin_school.theory.niwa.full_model.degrees import Root
from langevin_school.theory.niwa.full_model.fish import UNRESOLVED, Fish
from langevin_school.theory.niwa.full_model.solutions import cubic, growth


class Point(NamedTuple):
    """A point on a curve of ordered states."""

    square: float  # V^2, in cruising speeds
    log_noise: float


def at_noise(fish: Fish, log_noise: float, degree: int = 0) -> Fish:
    return replace(fish, noise=math.exp(log_noise), degree=degree)


def noise_for_speed(fish: Fish, near: Point) -> Root:
    """The root in ln(noise) at which the speed of `near` is stationary."""

    def equation(degree: int, x: Array) -> list[float]:
        return [growth_at(at_noise(fish, x[0], degree), near.square)]

    return Root(equation, [near.log_noise], fish)


def points_at(roots: dict[float, Root], resolution: float) -> list[Point]:
    """The points of a curve at this resolution, given the root in ln(noise) for each V^2."""
    return [Point(square, root.at(resolution)[1][0]) for square, root in roots.items()]


class Threshold:
    """A noise at which disorder changes stability."""

    def __init__(self, fish: Fish, log_noise: float) -> None:
        self.fish, self.rough = fish, log_noise
        self._root = noise_for_speed(fish, Point(0.0, log_noise))

    @cached_property
    def noise(self) -> float:
        return converged(lambda resolution: math.exp(self._root.at(resolution)[1][0]))

    @cached_property
    def kind(self) -> str:
        """The kind of transition, which is continuous if the cubic term of F is negative."""
        degree, (log_noise,) = self._root.at(0.5)
        is_continuous = cubic(at_noise(self.fish, log_noise, degree)) < 0
        return "continuous" if is_continuous else "spinodal_disordered"


class Fold:
    """A saddle-node, where a curve turns back: the vertex of a parabola through three points."""

    kind = "spinodal_ordered"

    def __init__(self, fish: Fish, points: list[Point]) -> None:
        self.fish, self._points = fish, points
        self.square, self.rough = points[1]

    def is_near(self, other: "Fold") -> bool:
        return abs(self.rough - other.rough) < 0.05 and abs(self.square - other.square) < 0.1

    @staticmethod
    def _vertex(points: list[Point]) -> tuple[Point, Array]:
        """The vertex, kept near the points and at V^2 >= 0, and the parabola's coefficients."""
        squares, logs = np.transpose(points)
        parabola, span = np.polyfit(squares, logs, 2), np.ptp(squares)
        turn = -parabola[1] / (2 * parabola[0])
        square = float(np.clip(turn, max(min(squares) - span, 0), max(squares) + span))
        return Point(square, float(np.polyval(parabola, square))), parabola

    @cached_property
    def _beside(self) -> dict[float, Root]:
        """The roots at three points closely about the vertex, keyed by their V^2."""
        points = self._points
        for _ in range(6):
            vertex, parabola = self._vertex(points)
            gap = 0.005 + 0.04 * vertex.square
            squares = max(vertex.square, gap + 2 * NEAR_REST) + gap * np.array([-1, 0, 1])
            roots = {
                x: noise_for_speed(self.fish, Point(x, float(np.polyval(parabola, x))))
                for x in squares
            }
            points = points_at(roots, 0.5)
            if abs(self._vertex(points)[0].square - vertex.square) < gap:
                return roots
        raise NotApplicableError(UNRESOLVED)

    @property
    def is_past_rest(self) -> bool:
        """Whether refinement puts the vertex at V^2 < 0, so that the curve does not turn."""
        return self._refined_vertex(0.5).square == 0

    def _refined_vertex(self, resolution: float) -> Point:
        return self._vertex(points_at(self._beside, resolution))[0]

    @cached_property
    def noise(self) -> float:
        return converged(lambda resolution: math.exp(self._refined_vertex(resolution).log_noise))


class Coexistence:
    """The noise at which the ordered state that ends at a fold has the free energy of disorder."""

    kind = "coexistence"

    def __init__(self, fold: Fold, threshold: Threshold | None) -> None:
        self.fish = fish = fold.fish
        # The guess is exact for a free energy of the sixth degree in V.
        self.rough = fold.rough - (0.25 * (fold.rough - threshold.rough) if threshold else 0.15)

        def equations(degree: int, x: Array) -> list[float]:
            there = at_noise(fish, x[1], degree)
            speed = speed_at(fish, max(x[0], NEAR_REST))
            return [growth(there, speed), free_energy(there, speed) / speed**2]

        self._root = Root(
            equations, [min(1.4 * fold.square, 0.9), self.rough], fish, max_distance=1.0
        )

    @cached_property
    def noise(self) -> float:
        return converged(lambda resolution: math.exp(self._root.at(resolution)[1][1]))


BifurcationPoint = Threshold | Fold | Coexistence
