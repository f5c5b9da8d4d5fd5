"""`PhaseSpace`: where one particle's variables can go, where they rest, and where they start."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.state import State
from langevin_school.equations.phase_space import fixed_points as points
from langevin_school.equations.phase_space.coefficients import Coefficients
from langevin_school.equations.phase_space.domain import inner_point, ranges_of
from langevin_school.equations.phase_space.wells import Wells, wells_of
from langevin_school.equations.sde_text import is_periodic

STARTS = ("default", "opposite")


def by_name(what: str, text: str) -> dict[str, str]:
    """Read "x=1; y=2" into the text of each value."""
    pairs = [each.partition("=") for each in re.split("[;,]", text) if each.strip()]
    found = {name.strip(): value for name, _, value in pairs}
    if len(found) < len(pairs):
        raise InputError(f"the {what} gives a variable twice")
    return found


class PhaseSpace:
    """The phase space of these equations. A point in it is an array with each variable's value."""

    def __init__(self, coefficients: Coefficients, bounds: Sequence[tuple[float, float]]) -> None:
        """Find the `ranges`: each variable's bounds, or where the formulas stop being real."""
        self.coefficients, self.ranges = coefficients, ranges_of(coefficients, bounds)
        self.variables, self.dim = coefficients.names, coefficients.dim
        plain = np.array([inner_point(low.place, high.place) for low, high in self.ranges])
        if not coefficients.is_real_at(plain):
            self.default_start  # noqa: B018 - it searches for a real state, and refuses if none is

    @cached_property
    def fixed_points(self) -> list[points.FixedPoint]:
        return points.fixed_points(self.coefficients, self.ranges)

    @cached_property
    def default_start(self) -> Array:
        return points.default_start(self.coefficients, self.ranges, self.fixed_points)

    @cached_property
    def wells(self) -> Wells | None:
        """The stable states between which only the noise moves a run, if there are several."""
        coefficients = self.coefficients
        if coefficients.is_noiseless or not is_periodic(coefficients.equations.formulas):
            return None
        return wells_of(coefficients, self.ranges, self.fixed_points, self.default_start)

    def points(self, rows: Array) -> Array:
        """The points at which particles are, given the rows of their state."""
        return rows

    def state_at(self, y: Array) -> State:
        """The named state of a particle at this point."""
        return State(zip(self.variables, np.array(y, float)[:, None], strict=True))

    def named_values(self, what: str, given: Any) -> dict[int, float]:
        """Read {"x": 1}, "x=1; y=2", or a number if there is just x, into values by index."""
        if isinstance(given, str) and "=" in given:
            given = by_name(what, given)
        if self.dim == 1 and isinstance(given, str | int | float | np.number):
            given = {self.variables[0]: given}
        if not isinstance(given, Mapping) or not given:
            example = f"{self.variables[0]}=0.5"
            raise InputError(
                f"the {what} must name values, as in {example}, not {checks.shown(given)}"
            )
        found = {}
        for name, value in given.items():
            axis = self.variables.index(checks.choice("variable", str(name), self.variables))
            found[axis] = checks.number(f"the {what}'s {name}", value)
            low, high = self.ranges[axis]
            if not low.place <= found[axis] <= high.place:
                raise InputError(
                    f"the {what} {name}={found[axis]:g} is outside the bounds, or where the "
                    f"equations are not real: {name} can be from {low.place:g} to {high.place:g}"
                )
        return found

    def _given_point(self, given: Any) -> Array:
        """The point with these values of some variables. The others start as they do by default."""
        values = self.named_values("start", given)
        y = np.zeros(self.dim) if len(values) == self.dim else self.values_at("default").copy()
        y[list(values)] = list(values.values())
        is_on_a_wall = any(
            (value, "wall") in ends for value, ends in zip(y, self.ranges, strict=True)
        )
        if not (self.coefficients.is_real_at(y) or is_on_a_wall):
            raise InputError(points.why_not_real(self.coefficients, y))
        return y

    def values_at(self, start: Any) -> Array:
        """The point at which a start of any kind lies. None is the lowest stable state."""
        if start is None:
            return self.default_start
        if isinstance(start, State):
            return start.rows[:, 0]
        if isinstance(start, str) and start in STARTS:
            heaviest = self.wells.weighty[0] if self.wells else self.default_start
            return self.opposite_to(heaviest) if start == "opposite" else heaviest
        return self._given_point(start)

    def opposite_to(self, y: Array) -> Array:
        """The farthest well that has any weight, or else a state some way off."""
        others = (
            self.wells.weighty
            if self.wells
            else points.resting_places(self.coefficients, self.fixed_points)
        )
        return points.opposite_start(self.coefficients, self.ranges, others, y)
