"""The transitions as the noise varies.

Disorder changes stability where F'(0) = 0. An ordered state ends where its curve turns back.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.bifurcations import NEVER_UNSTABLE, NO_SUCH_NOISE, Transition
from langevin_school.theory.full_model import continuation
from langevin_school.theory.full_model.degrees import sure_growth
from langevin_school.theory.full_model.fish import UNRESOLVED, Fish
from langevin_school.theory.full_model.landmarks import (
    Coexistence,
    Fold,
    Point,
    Threshold,
    at_noise,
)
from langevin_school.theory.full_model.scanning import sign_changes

_RISING, _SPEEDING_UP = np.array([0.0, 1.0]), np.array([1.0, 0.0])


class Diagram:
    """Of a fish whose own noise does not matter."""

    def __init__(self, fish: Fish) -> None:
        self.fish, self.zeros = fish, fish.thrust.zeros
        self._lost: set[float] = set()  # ln of the noises at which a search did not converge

    @property
    def _lowest(self) -> float:
        """ln of the weakest noise that is searched. That of order is a rate times a speed^2."""
        rate = max(self.fish.coupling, 0.1 * self.fish.thrust_rate)
        return math.log(2e-3 * rate * self.zeros[0] ** 2)

    def _thresholds(self) -> Iterator[Threshold]:
        """From the highest down, as far as the expansion converges."""
        if not len(self.zeros):
            return

        def rest_growth(log_noise: float) -> float:
            try:
                return sure_growth(at_noise(self.fish, log_noise), 0.0)
            except NotApplicableError:
                self._lost.add(log_noise)
                raise

        with suppress(NotApplicableError):
            top = math.log(self.fish.rate * self.zeros[-1] ** 2)
            while rest_growth(top) > 0:
                top += 1
            logs = np.arange(top, self._lowest, -0.7 / min(len(self.zeros), 3))
            yield from (Threshold(self.fish, rough) for rough, _ in sign_changes(rest_growth, logs))

    @cached_property
    def critical_noise(self) -> float:
        """The highest threshold."""
        for threshold in self._thresholds():
            return threshold.noise
        if self._lost:
            raise NotApplicableError(
                f"{NEVER_UNSTABLE} at which the expansion converges, which a weak one does not"
            )
        raise NotApplicableError(NEVER_UNSTABLE)

    def _followed(self, points: list[Point], heading: np.ndarray) -> list[Point]:
        """These points of a curve, and those after them."""
        try:
            for point in continuation.curve(self.fish, points[-1], heading, self._lowest):
                points.append(point)
        except NotApplicableError:
            self._lost.add(points[-1].log_noise)
        return points

    def _from_weak_noise(self, square: float) -> list[Point]:
        """The curve that starts at a zero of the thrust, from the weakest noise that converges."""
        for rise in (0, 1.5, 3):
            points = self._followed([Point(square, self._lowest + rise)], _RISING)
            if points[-1].log_noise > self._lowest + 3 or points[-1].square < 0.8 * square:
                break
        return points

    @cached_property
    def _landmarks(self) -> list[Threshold | Fold | Coexistence]:
        """From the lowest noise up."""
        thresholds, curves = list(self._thresholds()), list[list[Point]]()

        def is_reached(point: Point, within: tuple[float, float]) -> bool:
            return any(np.all(np.abs(np.subtract(each[-1], point)) < within) for each in curves)

        for zero in self.zeros[::-2]:  # those that a lone fish keeps to
            square = (zero / self.zeros[-1]) ** 2
            if not is_reached(Point(square, self._lowest), (0.05 * square, 2.0)):
                curves.append(self._from_weak_noise(square))
        for threshold in thresholds:
            if not is_reached(Point(0.0, threshold.rough), (1e-9, 0.1)):
                with suppress(NotApplicableError):
                    start = continuation.at_rest(self.fish, threshold.rough)
                    curves.append(self._followed(start, _SPEEDING_UP))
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
        folds = [
            fold
            for k, fold in enumerate(folds)
            if not any(fold.is_near(earlier) for earlier in folds[:k])
        ]
        found: list[Threshold | Fold | Coexistence] = [*thresholds, *folds]
        if self.fish.is_stiff and folds:
            highest = max(folds, key=lambda fold: fold.rough)
            below = (each for each in thresholds if each.rough < highest.rough + 0.01)
            found.append(Coexistence(highest, next(below, None)))
        return sorted(found, key=lambda each: each.rough)

    @cached_property
    def transitions(self) -> tuple[Transition, ...]:
        """Those that converge, lowest first."""
        found = []
        for each in self._landmarks:
            try:
                found.append(Transition(each.noise, each.kind))
            except NotApplicableError:
                self._lost.add(each.rough)
        return tuple(sorted(found))

    @property
    def lost_at(self) -> float | None:
        """The highest noise at which some search did not converge."""
        self.transitions  # noqa: B018 - making them is what finds that out
        return math.exp(max(self._lost)) if self._lost else None

    def noise_of(self, kind: str) -> float | None:
        """The highest of this kind; or None if every transition that is found is continuous."""
        has_fold = any(isinstance(each, Fold) for each in self._landmarks)
        if not has_fold and all(each.kind == "continuous" for each in self.transitions):
            return None
        if kind == "coexistence" and not self.fish.is_stiff:
            raise NotApplicableError(
                "there is a free energy only with no grouping force, or with a very stiff one"
            )
        for each in reversed(self._landmarks):
            if each.kind == kind:
                return each.noise
        raise NotApplicableError(UNRESOLVED if self.lost_at else NO_SUCH_NOISE)


@lru_cache(maxsize=256)
def _diagram(fish: Fish) -> Diagram:
    return Diagram(fish)


def diagram(fish: Fish) -> Diagram:
    """Shared by all the models that differ from this one in their noise alone."""
    return _diagram(replace(fish, noise=1.0))
