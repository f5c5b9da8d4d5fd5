"""The user's own stochastic differential equation."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import sympy as sp

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.equations.code import evaluate
from langevin_school.equations.sde_text import (
    TIME,
    Bound,
    Equations,
    bounds_text,
    equations_text,
    read_bounds,
    read_equations,
    symbol,
)
from langevin_school.models import sde_fixed_points
from langevin_school.models.base import Model, Parameter, State, option
from langevin_school.models.drive import Drive
from langevin_school.models.school import needed_by
from langevin_school.models.sde_coefficients import Coefficients
from langevin_school.models.sde_domain import Range, ranges_of, tail_index
from langevin_school.models.sde_fixed_points import FixedPoint, resting_places
from langevin_school.models.sde_wells import Wells, wells_of
from langevin_school.observables.frames import Frames
from langevin_school.observables.registry import Observable

_EXAMPLE = "dx = -x*dt + dW"
# A result holds variables and swept parameters by name, beside these.
_IN_RESULTS = (
    *("n", "time", "replica", "fish", "axis", "direction", "failure", "correlation_times", "paths"),
    *(
        "position",
        "velocity",
        "start_position",
        "start_velocity",
        "stationary_density",
        "slowest_rate",
        "first_passage_time",
    ),
)


def _power(axis: int, exponent: int, frames: Frames) -> Array:
    return frames.v[:, axis, 0] ** exponent


class SDE(Model):
    """Your own stochastic differential equation, in a few variables.

        dx = a(x, y, t)*dt + b(x, y, t)*dW1 + c(x, y, t)*dW2;  dy = ...

    The noises dW, dW1, dW2, ... are independent, and equations may share one. Each variable x gives
    the observables x and x_sq. A run starts at the stable fixed point that has the most stationary
    weight, unless it is given a start such as {"x": 0.2}.

    Args:
        equations: Text, with ; or new lines between equations; or SymPy's `Eq(dx, ...)`, or a
            list of those. Any name but a variable, t, dt and a noise is a parameter.
        bounds: Reflecting bounds, such as "-1 <= m <= 1; x >= 0". They may use parameters.
        calculus: How a noise that depends on the state is read, "ito" or "stratonovich".
        **parameters: A number for each parameter.

    Examples:
        A particle in a double well, and the mean of its squared position.

        >>> import langevin_school as ls
        >>> well = ls.SDE("dx = (x - x^3)*dt + g*dW", g=0.5)
        >>> well.variables
        ('x',)
        >>> round(ls.predict(well)["x_sq"]["fokker_planck"], 3)
        0.852
    """

    name = "sde"
    source = "your own equations"
    family = "sde"
    methods = ("platen", "euler", "sdeint")
    starts = ("default", "opposite")
    has_fish = False

    equations: str = Parameter(  # type: ignore[assignment]
        _EXAMPLE,
        "",
        "as in a paper, with ; between them; other names in them become parameters",
        "dx = formula*dt + formula*dW",
        lambda name, value: equations_text(value),
    )
    bounds: str | None = Parameter(  # type: ignore[assignment]
        None,
        "",
        "where a variable is reflected, with ; between them",
        "x >= 0, or -1 <= x <= 1",
        lambda name, value: bounds_text(value),
    )
    calculus: str = option("how a noise that depends on the state is read", "ito", "stratonovich")

    def __init__(
        self,
        equations: str | sp.Eq | Sequence[sp.Eq] = _EXAMPLE,
        *,
        bounds: str | None = None,
        calculus: Literal["ito", "stratonovich"] = "ito",
        **parameters: Any,
    ) -> None:
        super().__init__(equations=equations, bounds=bounds, calculus=calculus, **parameters)

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> tuple[Equations, Mapping[sp.Symbol, Bound]]:
        """The equations and the bounds among these parameters."""
        equations = read_equations(equations_text(given.get("equations", _EXAMPLE)))
        return equations, read_bounds(bounds_text(given.get("bounds")), equations.variables)

    @classmethod
    def accepted(cls, given: Mapping[str, Any]) -> dict[str, Parameter]:
        equations, bounds = cls.read(given)
        in_bounds = (each for bound in bounds.values() for each in sp.Tuple(*bound).free_symbols)
        parameters = sorted({each.name for each in (*equations.parameters, *in_bounds)})
        variables = [each.name for each in equations.variables]
        taken = {*_IN_RESULTS, *cls.declared(), "self", *(f"{name}_sq" for name in variables)}
        for name in (*variables, *parameters):
            if name in taken:
                raise InputError(
                    f"the equations cannot use the name {name}, which means something else in a "
                    "result: choose another"
                )
        for name in set(variables) & set(given):
            raise InputError(f"{name} is a variable, not a parameter: give it a value in the start")
        return cls.declared() | dict.fromkeys(parameters, needed_by("equation"))

    def _check_together(self) -> None:
        plain = np.array([sde_fixed_points.inner_point(a.place, b.place) for a, b in self.ranges])
        if not self.coefficients.is_real_at(plain):
            self.default_start  # noqa: B018 - it searches for a real state, and refuses if none is

    def _shown(self) -> Parameters:
        return {name: value for name, value in self._values.items() if value is not None}

    @cached_property
    def coefficients(self) -> Coefficients:
        """The drift and the noise in Ito's calculus, whichever they were written in."""
        equations, declared = self.read(self._values)[0], self.declared()
        values = {
            symbol(name): value for name, value in self._values.items() if name not in declared
        }
        return Coefficients(equations.converted(self.calculus, "ito"), values)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables, in the order of their equations."""
        return self.coefficients.names

    @property
    def axes(self) -> tuple[str, ...]:
        return self.variables

    @property
    def dim(self) -> int:  # type: ignore[override]
        return len(self.variables)

    @property
    def order_parameter(self) -> str:  # type: ignore[override]
        return self.variables[0]

    def _bound(self, variable: sp.Symbol) -> tuple[float, float]:
        bound = self.read(self._values)[1].get(variable, Bound())
        values = {key: np.float64(value) for key, value in self.coefficients.values.items()}
        with np.errstate(all="ignore"):
            low, high = (float(evaluate(limit, values)) for limit in bound)
        if not low < high:
            raise InputError(f"the bounds leave {variable} no room: from {low:g} to {high:g}")
        return low, high

    @cached_property
    def ranges(self) -> list[Range]:
        """The ends of each variable's range: its bounds, or where the formulas stop being real."""
        bounds = [self._bound(each) for each in self.coefficients.equations.variables]
        return ranges_of(self.coefficients, bounds)

    @cached_property
    def fixed_points(self) -> list[FixedPoint]:
        return sde_fixed_points.fixed_points(self.coefficients, self.ranges)

    @cached_property
    def default_start(self) -> Array:
        return sde_fixed_points.default_start(self.coefficients, self.ranges, self.fixed_points)

    @cached_property
    def drive(self) -> Drive | None:
        equations = self.coefficients.equations
        found = Drive(equations.formulas, TIME, equations.variables, self.coefficients.values)
        return found if equations.has_time else None

    @cached_property
    def is_noiseless(self) -> bool:
        noise = sp.Tuple(*self.coefficients.equations.formulas[self.dim :])
        zeros = {symbol: 0 for symbol, value in self.coefficients.values.items() if not value}
        return all(each == 0 for each in noise.xreplace(zeros))

    @property
    def may_be_periodic(self) -> bool:
        return self.dim > 1 or self.drive is not None

    @cached_property
    def wells(self) -> Wells | None:
        if self.is_noiseless or (self.drive and not self.drive.is_periodic):
            return None
        return wells_of(self.coefficients, self.ranges, self.fixed_points, self.default_start)

    def has_infinite_variance(self, observable: str) -> bool:
        """In one variable, the tails of the stationary density are known from the equation."""
        if self.dim > 1:
            return False
        power = 1 if observable in self.variables else 2
        return tail_index(self.coefficients, self.ranges[0]) <= 2 * power

    def observables(self) -> Mapping[str, Observable]:
        found = {}
        for axis, (name, (low, high)) in enumerate(zip(self.variables, self.ranges, strict=True)):
            measured = partial(Observable, unit="1", needs_fish=False)
            found[name] = measured(partial(_power, axis, 1), range=(low.place, high.place))
            squares = (0.0, max(abs(low.place), abs(high.place)) ** 2)
            found[f"{name}_sq"] = measured(partial(_power, axis, 2), range=squares)
        return found

    def default_observables(self) -> tuple[str, ...]:
        return tuple(self.observables())

    def checked_size(self, n: Any) -> int:
        """An equation has no number of fish, so any that is given is ignored."""
        return 1

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        return as_state(self.values_at(kind))

    def named_values(self, what: str, given: Any) -> dict[int, float]:
        """By each variable's index, from {"x": 1} or "x=1; y=2", or a number if there is just x."""
        if isinstance(given, str) and "=" in given:
            pairs = [each.partition("=") for each in re.split("[;,]", given) if each.strip()]
            given = {name.strip(): value for name, _, value in pairs}
            if len(given) < len(pairs):
                raise InputError(f"the {what} gives a variable twice")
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

    def given_start(self, n: int, given: Any) -> State:
        """Values of some of the variables; the others start as they do by default."""
        if isinstance(given, State):
            given = (given.x.T, given.v.T)
        if isinstance(given, tuple | list) and len(given) == 2 and np.ndim(given[1]) == 2:
            saved = super().given_start(n, given).v[:, 0]
            given = dict(zip(self.variables, saved, strict=True))
        values = self.named_values("start", given)
        y = np.zeros(self.dim) if len(values) == self.dim else self.values_at("default").copy()
        y[list(values)] = list(values.values())
        is_on_a_wall = any(
            end == (value, "wall")
            for value, ends in zip(y, self.ranges, strict=True)
            for end in ends
        )
        if not (self.coefficients.is_real_at(y) or is_on_a_wall):
            raise InputError(sde_fixed_points.why_not_real(self.coefficients, y))
        return as_state(y)

    def values_at(self, start: Any) -> Array:
        """The variables at a start of any kind. None is the lowest stable state."""
        if start is None:
            return self.default_start
        if isinstance(start, str) and start in self.starts:
            heaviest = self.wells.weighty[0] if self.wells else self.default_start
            return self.opposite_to(heaviest) if start == "opposite" else heaviest
        return self.given_start(1, start).v[:, 0]

    def opposite_to(self, y: Array) -> Array:
        """The farthest well that has any weight, or else a state some way off."""
        others = (
            self.wells.weighty
            if self.wells
            else resting_places(self.coefficients, self.fixed_points)
        )
        return sde_fixed_points.opposite_start(self.coefficients, self.ranges, others, y)

    def opposite_start(self, start: object) -> str | State:
        if start is None or (isinstance(start, str) and start in self.starts):
            return "default" if start == "opposite" else "opposite"
        return as_state(self.opposite_to(self.values_at(start)))


def as_state(y: Array) -> State:
    """The variables take the place of one body's velocity."""
    return State(np.zeros((len(y), 1)), np.array(y, float)[:, None])
