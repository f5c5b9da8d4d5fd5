"""The search, at low degrees, for the noises at which the stationary states change.

Disorder changes stability where F'(0) = 0. An ordered state ends where its curve turns back.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.niwa.full_model import continuation
from langevin_school.theory.niwa.full_model.bifurcation_points import (
    BifurcationPoint,
    Coexistence,
    Fold,
    Point,
    Threshold,
    at_noise,
)
from langevin_school.theory.niwa.full_model.degrees import resolved_growth
from langevin_school.theory.niwa.full_model.fish import Fish
from langevin_school.theory.niwa.full_model.scanning import sign_changes

_RISING, _SPEEDING_UP = np.array([0.0, 1.0]), np.array([1.0, 0.0])


class Search:
    """One search, not to be reused. `unresolved` gathers each ln(noise) that did not converge."""

    def __init__(self, fish: Fish) -> None:
        self.fish, self.zeros = fish, fish.thrust.zeros
        self.unresolved: list[float] = []

    @property
    def _lowest(self) -> float:
        """ln of the weakest noise that is searched. Transitions lie near a rate times a speed^2."""
        rate = max(self.fish.coupling, 0.1 * self.fish.thrust_rate)
        return math.log(2e-3 * rate * self.zeros[0] ** 2)

    def _rest_growth(self, log_noise: float) -> float:
        try:
            return resolved_growth(at_noise(self.fish, log_noise), 0.0)
        except NotApplicableError:
            self.unresolved.append(log_noise)
            raise

    def thresholds(self) -> Iterator[Threshold]:
        """The thresholds from the highest down, as far as the expansion converges."""
        if not len(self.zeros):
            return
        with suppress(NotApplicableError):
            top = math.log(self.fish.rate * self.zeros[-1] ** 2)
            while self._rest_growth(top) > 0:
                top += 1
            logs = np.arange(top, self._lowest, -0.7 / min(len(self.zeros), 3))
            for rough, _ in sign_changes(self._rest_growth, logs):
                yield Threshold(self.fish, rough)

    def _followed(self, points: list[Point], tangent: np.ndarray) -> list[Point]:
        """Extend these points of a curve by continuation, as far as it converges."""
        try:
            for point in continuation.curve(self.fish, points[-1], tangent, self._lowest):
                points.append(point)
        except NotApplicableError:
            self.unresolved.append(points[-1].log_noise)
        return points

    def _from_weak_noise(self, square: float) -> list[Point]:
        """The curve that starts at a zero of the thrust, from the weakest noise that converges."""
        for rise in (0, 1.5, 3):
            points = self._followed([Point(square, self._lowest + rise)], _RISING)
            if points[-1].log_noise > self._lowest + 3 or points[-1].square < 0.8 * square:
                break
        return points

    def _curves(self, thresholds: list[Threshold]) -> list[list[Point]]:
        """The curves of ordered states. Each starts at a weak noise, or else at a threshold."""
        curves: list[list[Point]] = []

        def is_reached(point: Point, within: tuple[float, float]) -> bool:
            return any(np.all(np.abs(np.subtract(each[-1], point)) < within) for each in curves)

        for zero in self.zeros[::-2]:  # the stable speeds of a lone fish
            square = (zero / self.zeros[-1]) ** 2
            if not is_reached(Point(square, self._lowest), (0.05 * square, 2.0)):
                curves.append(self._from_weak_noise(square))
        for threshold in thresholds:
            if not is_reached(Point(0.0, threshold.rough), (1e-9, 0.1)):
                with suppress(NotApplicableError):
                    start = continuation.at_rest(self.fish, threshold.rough)
                    curves.append(self._followed(start, _SPEEDING_UP))
        return curves

    def _folds(self, curves: list[list[Point]]) -> list[Fold]:
        folds = [
            Fold(self.fish, [a, b, c])
            for points in curves
            for a, b, c in zip(points, points[1:], points[2:], strict=False)
            if (b.log_noise - a.log_noise) * (c.log_noise - b.log_noise) < 0
        ]
        # Beside a tricritical point, the error of the search can put a false wiggle in the curve.
        slow = [fold for fold in folds if fold.square < 0.1]
        with suppress(NotApplicableError):
            if len(slow) == 2 and any(fold.is_past_rest for fold in slow):
                folds = [fold for fold in folds if fold not in slow]
        # A curve that two searches have each followed in part may show one fold twice.
        return [
            fold
            for k, fold in enumerate(folds)
            if not any(fold.is_near(earlier) for earlier in folds[:k])
        ]

    def bifurcation_points(self) -> list[BifurcationPoint]:
        """All thresholds, folds and coexistence points, from the lowest noise up."""
        thresholds = list(self.thresholds())
        folds = self._folds(self._curves(thresholds))
        found: list[BifurcationPoint] = [*thresholds, *folds]
        if self.fish.is_stiff and folds:
            highest = max(folds, key=lambda fold: fold.rough)
            below = (each for each in thresholds if each.rough < highest.rough + 0.01)
            found.append(Coexistence(highest, next(below, None)))
        return sorted(found, key=lambda each: each.rough)
