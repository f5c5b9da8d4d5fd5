"""The user's own stochastic differential equation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import sympy as sp

from langevin_school.core.space import Space
from langevin_school.core.state import VELOCITY, State, Variable
from langevin_school.equations.phase_space.alone import RangesAlone, undelayed
from langevin_school.equations.phase_space.analysis import STARTS, PhaseSpace
from langevin_school.equations.phase_space.coefficients import Coefficients
from langevin_school.equations.phase_space.domain import Range, tail_index
from langevin_school.equations.sde_text import (
    symbol,
)
from langevin_school.equations.system import System
from langevin_school.equations.terms import Neighbourhood
from langevin_school.models.base import start_array
from langevin_school.models.equation_model import EquationModel, equations
from langevin_school.observables.registry import Observable
from langevin_school.observables.variables import observables_of

_EXAMPLE = "dx = -x*dt + dW"
_MOST_WELLS = 6  # from which the step's pilot run sets out


class SDE(EquationModel):
    """Your own stochastic differential equation, in a few variables.

        dx = a(x, y, t)*dt + b(x, y, t)*dW1 + c(x, y, t)*dW2;  dy = ...

    The noises dW, dW1, dW2, ... are independent, and equations may share one. Each variable x gives
    the observables x and x_sq. A run starts at the stable fixed point that has the most stationary
    weight, unless it is given a start such as {"x": 0.2}. Named quantities, events and delays
    are written as for `Particles`.

    Args:
        equations: Text, with ; or new lines between equations; or SymPy's `Eq(dx, ...)`, or a
            list of those. Any name but a variable, t, dt and a noise is a parameter.
        bounds: Reflecting bounds, such as "-1 <= m <= 1; x >= 0". They may use parameters.
        calculus: How a noise that depends on the state is read, "ito" or "stratonovich".
        angles: The names of the variables that have the period 2 pi.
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
    starts = STARTS
    has_fish = False

    equations: str = equations(_EXAMPLE)

    def __init__(
        self,
        equations: str | sp.Eq | Sequence[sp.Eq] = _EXAMPLE,
        *,
        bounds: str | None = None,
        calculus: Literal["ito", "stratonovich"] = "ito",
        angles: str | Sequence[str] | None = None,
        **parameters: Any,
    ) -> None:
        own = {"bounds": bounds, "calculus": calculus, "angles": angles}
        super().__init__(equations=equations, **own, **parameters)

    @cached_property
    def coefficients(self) -> Coefficients:
        """The drift and the noise in Ito's calculus, with any delay taken as zero."""
        values = {symbol(name): value for name, value in self.numbers(Space()).items()}
        return Coefficients(undelayed(self.written.converted(self.calculus, "ito")), values)

    @cached_property
    def beyond_diffusion(self) -> str | None:
        """What it has beside a drift and a noise on the line: events, a delay or angles."""
        return self.written.beyond_diffusion(self.angles)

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

    @cached_property
    def _phase_space(self) -> PhaseSpace:
        kind = RangesAlone if self.written.events or self.angles else PhaseSpace
        return kind(self.coefficients, list(map(self._bound, self.written.variables)))

    @property
    def phase_space(self) -> PhaseSpace | None:
        return None if self.beyond_diffusion else self._phase_space

    @property
    def ranges(self) -> list[Range]:
        """The two ends of each variable's range."""
        return self._phase_space.ranges

    @cached_property
    def state_variables(self) -> tuple[Variable, ...]:
        return tuple(
            Variable(k, range=(a.place, b.place), is_shared=True, is_angle=k in self.angle_names)
            for k, (a, b) in zip(self.variables, self.ranges, strict=True)
        )

    @cached_property
    def derived_variables(self) -> tuple[Variable, ...]:
        return tuple(replace(each, is_shared=True) for each in super().derived_variables)

    def _system(self, n: int) -> System:
        return self.assembly(Space(), Neighbourhood()).system(
            self.state_variables, 1, self._phase_space
        )

    @property
    def may_be_periodic(self) -> bool:
        return self.dim > 1 or self.drive is not None or self.beyond_diffusion is not None

    def has_infinite_variance(self, observable: str) -> bool:
        """Whether the stationary density's tails are too heavy; known only in one variable."""
        if self.dim > 1 or not self.phase_space or observable not in self._own_observables:
            return False
        power = 1 if observable in self.variables else 2
        return tail_index(self.coefficients, self.phase_space.ranges[0]) <= 2 * power

    def observables(self) -> Mapping[str, Observable]:
        derived = (observables_of(each, is_derived=True) for each in self.derived_variables)
        return self._own_observables | {k: v for each in derived for k, v in each.items()}

    @cached_property
    def _own_observables(self) -> dict[str, Observable]:
        return {k: v for each in self.state_variables for k, v in observables_of(each).items()}

    def default_observables(self) -> tuple[str, ...]:
        """All its observables, but for an angle's orders, which are 1 for a single particle."""
        idle = {f"{name}_{kind}" for name in self.angle_names for kind in ("order", "nematic")}
        return tuple(name for name in self.observables() if name not in idle)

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
        return self._phase_space.state_at(self._phase_space.values_at(given))

    def opposite_start(self, start: object) -> str | State:
        if start is None or (isinstance(start, str) and start in self.starts):
            return "default" if start == "opposite" else "opposite"
        space = self._phase_space
        return space.state_at(space.opposite_to(space.values_at(start)))

    def pilot_starts(self, sample: System, start: State | None) -> list[State]:
        """The start, its opposite, and the other wells that a stationary run would visit."""
        space = self._phase_space
        first = space.values_at(start or "default")
        others = self.wells.weighty[:_MOST_WELLS] if self.wells else []
        distinct = {each.tobytes(): each for each in (first, space.opposite_to(first), *others)}
        return list(map(space.state_at, distinct.values()))
