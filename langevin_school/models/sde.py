"""The user's own stochastic differential equation."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import sympy as sp

from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.core.state import VELOCITY, State, Variable
from langevin_school.equations.code import evaluate
from langevin_school.equations.phase_space.analysis import STARTS, PhaseSpace
from langevin_school.equations.phase_space.coefficients import Coefficients, truncated
from langevin_school.equations.phase_space.domain import tail_index
from langevin_school.equations.sde_text import (
    Bound,
    Equations,
    bounds_text,
    equations_text,
    read_bounds,
    read_equations,
    symbol,
)
from langevin_school.equations.system import Drive, System
from langevin_school.equations.terms import Role, Term, Vector, components
from langevin_school.models.base import Parameter, needed_by, option, start_array
from langevin_school.models.continuous import ContinuousModel
from langevin_school.observables.registry import Observable, observables_of

_EXAMPLE = "dx = -x*dt + dW"
_MOST_WELLS = 6  # from which the step's pilot run sets out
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
_DERIVED = ("{}_sq", "{}_trajectory", "start_{}")  # and these, for each variable


@lru_cache(maxsize=256)
def _in_components(equations: Equations) -> tuple[Vector, ...]:
    """The drift, and then each noise's amplitudes, in the symbols of a `System`."""
    new = {each: components(each.name)[0] for each in equations.variables}
    vectors = equations.drift, *zip(*equations.noise, strict=True)
    return tuple(tuple(truncated(each.xreplace(new)) for each in vector) for vector in vectors)


class SDE(ContinuousModel):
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
    methods = ("platen", "euler", "sdeint")
    starts = STARTS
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
        taken = {
            *_IN_RESULTS,
            *cls.declared(),
            "self",
            *(form.format(k) for form in _DERIVED for k in variables),
        }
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
        self.phase_space  # noqa: B018 - it refuses equations that are nowhere real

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
    def phase_space(self) -> PhaseSpace:
        bounds = [self._bound(each) for each in self.coefficients.equations.variables]
        return PhaseSpace(self.coefficients, bounds)

    @cached_property
    def state_variables(self) -> tuple[Variable, ...]:
        ranges = zip(self.variables, self.phase_space.ranges, strict=True)
        return tuple(Variable(k, range=(a.place, b.place), is_shared=True) for k, (a, b) in ranges)

    def _system(self, n: int) -> System:
        targets = [components(name)[0] for name in self.variables]
        drift, *noises = (
            Term.of("equations", Role.OTHER, targets, each, self.coefficients.values.items())
            for each in _in_components(self.coefficients.equations)
        )
        return System(self.state_variables, (drift,), tuple(noises), phase_space=self.phase_space)

    @property
    def drive(self) -> Drive | None:
        return self.system(1).drive

    @property
    def is_noiseless(self) -> bool:
        return self.coefficients.is_noiseless

    @property
    def may_be_periodic(self) -> bool:
        return self.dim > 1 or self.drive is not None

    def has_infinite_variance(self, observable: str) -> bool:
        """Whether the stationary density's tails are too heavy; known only in one variable."""
        if self.dim > 1:
            return False
        power = 1 if observable in self.variables else 2
        return tail_index(self.coefficients, self.phase_space.ranges[0]) <= 2 * power

    def observables(self) -> Mapping[str, Observable]:
        return {k: v for each in self.state_variables for k, v in observables_of(each).items()}

    def default_observables(self) -> tuple[str, ...]:
        return tuple(self.observables())

    def checked_size(self, n: Any) -> int:
        """An equation has no number of fish, so any that is given is ignored."""
        return 1

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        return self.given_start(n, kind)

    def given_start(self, n: int, given: Any) -> State:
        """Values of some variables, or of all as the velocity of one fish, as an .npz file has."""
        if isinstance(given, tuple | list) and len(given) == 2 and np.ndim(given[1]) == 2:
            velocity = start_array(Variable(VELOCITY, self.dim), 1, given[1])
            given = dict(zip(self.variables, velocity[:, 0], strict=True))
        return self.phase_space.state_at(self.phase_space.values_at(given))

    def opposite_start(self, start: object) -> str | State:
        if start is None or (isinstance(start, str) and start in self.starts):
            return "default" if start == "opposite" else "opposite"
        space = self.phase_space
        return space.state_at(space.opposite_to(space.values_at(start)))

    def pilot_starts(self, sample: System, start: State | None) -> list[State]:
        """The start, its opposite, and the other wells that a stationary run would visit."""
        space = self.phase_space
        first = space.values_at(start or "default")
        others = space.wells.weighty[:_MOST_WELLS] if space.wells else []
        distinct = {each.tobytes(): each for each in (first, space.opposite_to(first), *others)}
        return list(map(space.state_at, distinct.values()))
