"""The branches of steady states along one parameter, and where their stability changes.

Each branch is followed by its own arclength, so that it is not lost at a fold.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, newton

from langevin_school.core.errors import InputError, NotApplicableError, held_warnings
from langevin_school.theory.mean_field.fluctuations import Fluctuations, stability_of
from langevin_school.theory.mean_field.search import Search, first_state
from langevin_school.theory.mean_field.state import (
    LOST,
    Point,
    State,
    better_grid,
    corrected,
    refined,
    steady,
)
from langevin_school.theory.mean_field.symmetry import symmetries_of
from langevin_school.theory.solver.discretised import Discretised
from langevin_school.theory.solver.particle import Particle

_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.1, 0.4, 2e-3
_BESIDE = 0.03  # the first step off a branch, along a mode that turns unstable
_STRAIGHT = 0.95  # the least cosine of the angle by which a branch may bend in one step
_MOST_POINTS, _MOST_BRANCHES = 120, 10
_TOLERANCE = 1e-5


class Path:
    """A parameter from `low` to `high`. Its coordinate u is a logarithm, but for near 0."""

    def __init__(self, particle: Particle, name: str, low: float, high: float) -> None:
        self._model, self._n, self.name = particle.model, particle.n, name
        self._unit = min(abs(low), abs(high)) / 4 if low * high > 0 else (high - low) / 16
        self.ends = self.place(low), self.place(high)
        self.particle = lru_cache(maxsize=8)(self._particle)

    def place(self, value: float) -> float:
        return math.asinh(value / self._unit)

    def value(self, u: float) -> float:
        return self._unit * math.sinh(u)

    def _particle(self, u: float) -> Particle:
        try:
            with held_warnings():
                return Particle(self._model.replace(**{self.name: self.value(u)}), self._n)
        except (InputError, OverflowError) as reason:
            raise NotApplicableError(str(reason)) from None

    def __call__(self, on_grid: Discretised, u: float) -> Discretised:
        return on_grid.of(self.particle(u))

    def heading(self, state: State, u: float, sign: float) -> Point | None:
        """The point of a steady state, with its branch's direction towards higher or lower u."""
        tangent = np.append(np.zeros(len(state.field) + len(state.speeds)), sign)
        return corrected(Point(state, u, tangent), self, _TOLERANCE)

    def ahead(self, point: Point, step: float, tolerance: float = _TOLERANCE) -> Point | None:
        """The point of the branch that lies a step along the tangent."""
        state, u, tangent = point
        change, count = step * tangent, len(state.field)
        with suppress(NotApplicableError):
            field, speeds = state.field + change[:count], state.speeds + change[count:-1]
            guess = State(self(state.on_grid, u + change[-1]), state.symmetries, field, speeds)
            return corrected(Point(guess, u + change[-1], tangent), self, tolerance, most=7)
        return None


class Traced(NamedTuple):
    """A point of a branch, and in how many directions it is unstable."""

    point: Point
    unstable: int

    @classmethod
    def at(cls, point: Point) -> "Traced":
        return cls(point, stability_of(point.state).unstable)


@dataclass(eq=False)
class Change:
    """Where a branch turns unstable: a `distance` along the tangent at the point `near`."""

    path: Path
    near: Point
    distance: float
    point: Point
    kind: str = ""

    @property
    def value(self) -> float:
        return self.path.value(self.point.u)

    def value_on(self, factor: float) -> float:
        """The parameter's value, found again on a grid that is finer by a factor."""
        on_grid = self.near.state.on_grid
        if on_grid.refined(factor).grid == on_grid.grid:
            return self.value
        start = self.path.heading(
            refined(self.near.state, factor), self.near.u, self.near.tangent[-1]
        )
        last = [self.point]

        def growth(distance: float) -> float:
            if not (start and (found := self.path.ahead(start, distance, 1e-7))):
                raise NotApplicableError(LOST)
            last[0] = found
            return Fluctuations(found.state, None, factor**2).growth

        try:
            newton(growth, self.distance, x1=self.distance + 1e-3, tol=1e-6, maxiter=12)
        except RuntimeError:
            raise NotApplicableError(LOST) from None
        return self.path.value(last[0].u)


def _cosine(one: Point, two: Point) -> float:
    count, scales = len(one.state.field), one.state.scales
    return float(
        one.tangent[:count] @ (two.tangent[:count] / scales**2) + one.tangent[-1] * two.tangent[-1]
    )


class Diagram:
    """The branches through some `seeds`, which are steady at the coordinate `u`, and any others."""

    def __init__(self, path: Path, seeds: Sequence[State], u: float) -> None:
        self.path, self.branches, self.changes = path, list[list[Traced]](), list[Change]()
        self._offshoots: list[Point] = []
        low, high = path.ends
        places = [low + 0.2 * (high - low), low + 0.8 * (high - low)]
        # A symmetry may hold at one value alone, as where a field is 0.
        symmetries = None
        with suppress(NotApplicableError):
            symmetries = seeds and symmetries_of(path(seeds[0].on_grid, places[0] + 0.01))
        if seeds and symmetries == seeds[0].symmetries and low <= u <= high:
            self._through(sorted(seeds, key=lambda each: not each.is_disordered), u)
        else:
            places.insert(0, low + 0.47 * (high - low))
        for place in places:
            if self.changes and len(self.branches[0][0].point.state.on_grid.grid.axes) > 1:
                break  # in two variables a search takes seconds
            with suppress(NotApplicableError):
                found = Search().run(first_state(path.particle(place)), effort=0.4)
                self._through([each.state for each in found], place)
        self.changes.sort(key=lambda each: each.value)

    def _through(self, states: Sequence[State], u: float) -> None:
        for state in states:
            if len(self.branches) >= _MOST_BRANCHES or any(map(state.is_like, self.states_at(u))):
                continue
            if start := self.path.heading(state, u, 1.0):
                down = self._followed(start._replace(tangent=-start.tangent), _FIRST_STEP)
                self.branches.append([*down[:0:-1], *self._followed(start, _FIRST_STEP)])
            while self._offshoots and len(self.branches) < _MOST_BRANCHES:
                start = self._offshoots.pop(0)
                if not any(map(start.state.is_like, self.states_at(start.u))):
                    self.branches.append(self._followed(start, _BESIDE))

    def states_at(self, u: float) -> Iterator[State]:
        """The states in which the branches pass a coordinate."""
        for branch in self.branches:
            for one, two in pairwise(each.point for each in branch):
                if (one.u - u) * (two.u - u) > 0 or one.u == two.u:
                    continue
                share, state = (u - one.u) / (two.u - one.u), two.state
                other = one.state.on(state.on_grid)
                field = other.field + share * (state.field - other.field)
                speeds = other.speeds + share * (state.speeds - other.speeds)
                with suppress(NotApplicableError):
                    guess = State(self.path(state.on_grid, u), state.symmetries, field, speeds)
                    if found := steady(guess):
                        yield found

    def _on_a_better_grid(self, point: Point) -> Point | None:
        for _ in range(8):
            if not (on_grid := better_grid(point.state)):
                return point
            state = point.state.on(on_grid)
            if len(state.field) == len(point.state.field):
                found = corrected(point._replace(state=state), self.path, _TOLERANCE)
            else:
                found = self.path.heading(state, point.u, point.tangent[-1])
            if found is None:
                return None
            point = found
        return None

    def _followed(self, start: Point, step: float) -> list[Traced]:
        """The branch from a point on, until it leaves the range, meets another, or is lost."""
        found, (low, high) = [Traced.at(start)], self.path.ends
        with suppress(NotApplicableError):
            while step > _SHORTEST_STEP and len(found) < _MOST_POINTS:
                last = found[-1]
                slope = last.point.tangent[-1]
                room = ((high if slope > 0 else low) - last.point.u) / (slope or 1e-300)
                if room < _SHORTEST_STEP:
                    break
                taken = min(step, room)
                point = self.path.ahead(last.point, taken)
                if point is None or (cosine := _cosine(last.point, point)) < _STRAIGHT:
                    step = taken / 2
                    continue
                here, has_turned = Traced.at(point), point.tangent[-1] * slope < 0
                if has_turned and here.unstable == last.unstable:
                    break  # it has passed through a more symmetric state, into its own mirror image
                if bool(here.unstable) != bool(last.unstable):
                    self._locate(last, here, taken, has_turned)
                if not (better := self._on_a_better_grid(point)) or not better.state.is_resolved:
                    break
                found.append(here._replace(point=better))
                step = min(step * (1.6 if cosine > 0.99 else 1.0), _LONGEST_STEP)
        return found

    def _locate(self, before: Traced, after: Traced, step: float, has_turned: bool) -> None:
        """Find where the stability changes within a step, and what kind of change it is."""
        points = {0.0: before.point, step: after.point}

        def growth(distance: float) -> float:
            if distance not in points:
                if not (found := self.path.ahead(before.point, distance, 1e-7)):
                    raise NotApplicableError(LOST)
                points[distance] = found
            return stability_of(points[distance].state).growth

        distance = min(points, key=lambda each: abs(growth(each)))
        if growth(0.0) * growth(step) < 0:
            distance = brentq(growth, 0.0, step, xtol=1e-7)
        change = Change(self.path, before.point, distance, points[distance])
        if any(abs(change.point.u - each.point.u) < 1e-3 for each in self.changes):
            return
        stable, unstable = (after, before) if before.unstable else (before, after)
        if has_turned:
            orders = (each.point.state.order for each in (stable, unstable))
            change.kind = (
                "spinodal_ordered" if next(orders) > next(orders) else "spinodal_disordered"
            )
        else:
            change.kind = self._kind_of(change.point, unstable.point.u - stable.point.u)
        self.changes.append(change)

    def _kind_of(self, point: Point, unstable_side: float) -> str:
        """The kind of a bifurcation, from the side to which the new branch leaves."""
        state = point.state
        way = stability_of(state).leading()
        if not way.is_steady:
            return "oscillation"
        tangent = np.concatenate([way.field, np.zeros(len(way.speeds) + 1)])
        start = Point(replace(state, speeds=way.speeds), point.u, tangent)
        sides = [
            self.path.ahead(start._replace(tangent=k * tangent), _BESIDE, 1e-7) for k in (1, -1)
        ]
        found = [each for each in sides if each]
        self._offshoots += found[
            : 1 if len(found) == 2 and found[0].state.is_like(found[1].state) else 2
        ]
        if not found:
            return "instability"
        if all((each.u - point.u) * unstable_side > 0 for each in found):
            return "continuous"
        return "spinodal_disordered" if state.is_disordered else "spinodal_ordered"

    @property
    def covered(self) -> tuple[float, float]:
        """The lowest and the highest value to which any branch was followed."""
        places = [each.point.u for branch in self.branches for each in branch]
        return self.path.value(min(places)), self.path.value(max(places))
