"""The user's own particles: the equations of one of them, which may feel the others."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import sympy as sp

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import flattened
from langevin_school.core.errors import InputError, warn
from langevin_school.core.space import Space
from langevin_school.core.state import POSITION, SPECIES, State, Variable, position_and_velocity
from langevin_school.equations.checking import check_differences
from langevin_school.equations.operators import DISTANCE, OFFSET, Deviate, Other, Sum, X
from langevin_school.equations.phase_space.alone import RangesAlone, among_its_like
from langevin_school.equations.phase_space.coefficients import Coefficients
from langevin_school.equations.sde_text import AXES, symbol
from langevin_school.equations.system import System
from langevin_school.equations.terms import Term
from langevin_school.kernels.noise import Stream
from langevin_school.models import surroundings
from langevin_school.models.as_school import as_school
from langevin_school.models.base import Parameter
from langevin_school.models.documenting import documented
from langevin_school.models.equation_model import EquationModel, equations
from langevin_school.models.particle_starts import Starts
from langevin_school.models.school import School
from langevin_school.observables.registry import OBSERVABLES, Observable
from langevin_school.observables.variables import (
    observables_of,
    observables_of_axes,
    of_species,
    order_of,
)

_EXAMPLE = "dtheta = 2*mean(sin(theta_j - theta))*dt + dW"


def _name(name: str, value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value and next(iter(flattened({value.strip(): None})))
    raise InputError(f"{name} must name an observable, not {checks.shown(value)}")


@documented
class Particles(EquationModel):
    """N particles under your own equations, written for one of them.

        dx = v*cos(theta)*dt;  dy = v*sin(theta)*dt
        dtheta = (omega + J*mean(sin(theta_j - theta)))*dt + sqrt(2*D)*dW
        omega ~ normal(0, sigma)

    Each particle has its own noises. x, y and z, if present, are its position. `sum(f)` and
    `mean(f)` run over its neighbours, of which f may use any `q_j`, the distance `r`, and the
    offsets `rx`, `ry` and `rz`. A line `name := formula` names a quantity, and `name ~ law` draws a
    start or a constant. Events are written `at rate R: q = formula`, `every T: ...` and
    `when CONDITION: ...`, and `past(f, tau)` is the value of f a time tau ago.

    Any other name is a parameter. With `species={"A": 0.3, "B": 0.7}`, one may be given for each
    species, as `v={"A": 1, "B": 2}`, or for each pair, as `J={"A": {"B": 0.5}}` is A's response
    to B. The names `v.A` and `J.A.B` mean the same.

    Examples:
        Kuramoto's oscillators, of one frequency and with noise.

        >>> import langevin_school as ls
        >>> text = "dtheta = K*mean(sin(theta_j - theta))*dt + dW"
        >>> model = ls.Particles(text, angles="theta", K=2)
        >>> run = ls.simulate(model, 1000, time=100, seed=1)
        >>> round(ls.summarize(run)["theta_order"]["mean"], 2)
        0.83
    """

    name = "particles"
    source = "your own equations"
    starts = ("disordered", "polarized")
    readable = ("reach", "box", "density", "tank")

    equations: str = equations(_EXAMPLE)
    reach: float | None = surroundings.REACH
    neighbours: int | str = surroundings.NEIGHBOURS
    box: Any = surroundings.BOX
    density: float | None = surroundings.DENSITY
    tank: Any = surroundings.TANK
    order: str | None = Parameter(  # type: ignore[assignment]
        None,
        "",
        "the observable by which a transition is found; by default the first angle's or variable's",
        "an observable's name",
        _name,
    )

    def __init__(
        self,
        equations: str | Sequence[str] = _EXAMPLE,
        *,
        bounds: str | None = None,
        calculus: Literal["ito", "stratonovich"] = "ito",
        angles: str | Sequence[str] | None = None,
        reach: float | None = None,
        neighbours: int | Literal["voronoi"] = 0,
        box: float | str | Sequence[float] | None = None,
        density: float | None = None,
        tank: float | str | Sequence[float] | None = None,
        order: str | None = None,
        **parameters: Any,
    ) -> None: ...

    @property
    def dim(self) -> int:  # type: ignore[override]
        return self.written.dim

    def _check_together(self) -> None:
        self.species.check_shares(self._values)
        self._check_surroundings()
        if self.calculus == "stratonovich":
            self._check_stratonovich()
        super()._check_together()
        if self.order:
            checks.choice("observable to be the order,", self.order, self.observables())

    def _check_surroundings(self) -> None:
        written, values = self.written, self._values
        given = [k for k in ("reach", "neighbours", "box", "density", "tank") if values[k]]
        if given and not self.dim:
            raise InputError(f"{given[0]} needs a position: give equations for x, or x and y, ...")
        surroundings.check_surroundings(values, self.dim)
        has_partners = written.everything.has(Sum, Other, DISTANCE, *OFFSET)
        for name in {"reach", "neighbours"}.intersection(given):
            if not (has_partners or symbol(name) in written.parameters):
                warn(f"{name} has no effect without a sum(...) or a mean(...)")
        if values["box"] or values["density"]:
            check_differences(written)
        bounded = self.read(values)[1].keys() & written.variables[: self.dim]
        if bounded and (spaces := {"box", "density", "tank"}.intersection(given)):
            raise InputError(
                f"give bounds on {min(map(str, bounded))} or a {min(spaces)}, not both"
            )

    def _check_stratonovich(self) -> None:
        """Refuse a noise whose slope along itself is not that of its formula."""
        written = self.written
        for column in zip(*written.noise, strict=True):
            sums = sp.Tuple(*column).atoms(Sum)
            is_local = bool(self.reach or self.neighbours)
            by_place = any(is_local or each.has(DISTANCE, *OFFSET) for each in sums)
            is_nested = any(k.has(Sum) for each in sums for k in each.atoms(Other))
            if is_nested or (by_place and any(column[: self.dim])):
                raise InputError(
                    "a noise that depends on where the neighbours are, or on their own sums, has "
                    "no drift of Stratonovich's that a formula gives: write it in Ito's calculus"
                )

    def checked_size(self, n: Any) -> int:
        if n is None:
            raise InputError(f"the {self.name} model needs a number of particles: give n (--n)")
        size = checks.whole("n", n, minimum=1, maximum=2**32)
        surroundings.check_size(self._values, self.dim, size)
        counts = list(self.species.counts(self._values, size)) if self.species.names else []
        for name, count in zip(self.species.shares, counts, strict=True):
            if self._values[name] and not count:
                raise InputError(
                    f"{name}={self._values[name]:g} of {size} particles is none: raise n"
                )
        return size

    def numbers(self, space: Space) -> dict[str, float]:
        numbers = super().numbers(space)
        for name in (k for k in self.readable if symbol(k) in self.written.parameters):
            numbers[name] = space.box if name == "box" else self._values[name]  # type: ignore[assignment]
            if not isinstance(numbers[name], float):
                raise InputError(f"the equations use {name}, which must then be given as a number")
        return numbers

    @cached_property
    def _ranges(self) -> RangesAlone:
        written = self.written.converted(self.calculus, "ito")
        varying = (k for k in written.parameters if self.species.rank(k.name) or k.name == "box")
        space = surroundings.space_of(self._values, self.dim, 1)
        values = next(self._values_by_species(space))
        coefficients = Coefficients(among_its_like(written, tuple(varying)), values)
        return RangesAlone(coefficients, list(map(self._bound, written.variables)))

    @cached_property
    def state_variables(self) -> tuple[Variable, ...]:
        names = [each.name for each in (*self.written.variables, *self.written.constants)]
        own = [
            Variable(name, range=(low.place, high.place), is_angle=name in self.angle_names)
            for name, (low, high) in zip(names, self._ranges.ranges, strict=False)
        ]
        if self._has_velocity:
            return position_and_velocity(self.dim)
        position = [Variable(POSITION, self.dim, "length")] * bool(self.dim)
        kinds = [Variable(SPECIES, is_constant=True)] * bool(self.species.names)
        return (*position, *own[self.dim :], *kinds)

    @property
    def _has_velocity(self) -> bool:
        return self.written.has_velocity and not self.species.names

    def as_written(self, n: int) -> System:
        space = surroundings.space_of(self._values, self.dim, n)
        assembly = self.assembly(space, surroundings.neighbourhood_of(self._values))
        return assembly.system(self.state_variables, n, self._ranges)

    @cached_property
    def _school(self) -> School | None:
        """The `School` whose equations these are, if they are one's."""
        ito = self.written.converted(self.calculus, "ito")
        if not self._has_velocity or self.angles or symbol("box") in ito.parameters:
            return None
        is_free = all(end.kind == "open" for ends in self._ranges.ranges for end in ends)
        return as_school(ito, self._values, self.numbers(Space())) if is_free else None

    def _system(self, n: int) -> System:
        system = self.as_written(n)
        if self._school and n > 1:
            return replace(self._school.system(n), derived=system.derived)
        return system

    def step_by_formula(
        self, n: int, order: int, start: State | None, amplified: bool
    ) -> float | None:
        """The school's step, for particles that start as fast as these do."""
        if not (self._school and n > 1):
            return None
        some = start or self.start(min(n, 1000), self.starts[0], np.random.default_rng(0))
        (some,) = self.completed_starts([some], n, Stream(0))
        return self._school.step_by_formula(n, order, some, amplified)

    @property
    def link(self) -> float:
        return self.reach or super().link

    @property
    def may_be_periodic(self) -> bool:
        return super().may_be_periodic or any(k.kind == "when" for k in self.written.events)

    @property
    def fixed_at_start(self) -> frozenset[str]:
        laws = dict(self.written.laws)
        names = {k.name for each in self.written.constants for k in laws[each].free_symbols}
        dotted = {".".join([name, each]) for name in names for each in self.species.names}
        by_species = any(map(self.species.rank, names))
        return frozenset([*names, *dotted, *self.species.shares * by_species])

    @property
    def has_random_constants(self) -> bool:
        return any(dict(self.written.laws)[k].has(Deviate) for k in self.written.constants)

    # What can be measured.

    @property
    def _of_position(self) -> dict[str, Observable]:
        return observables_of_axes(AXES[: self.dim], is_position=True)

    @cached_property
    def _observables(self) -> dict[str, Observable]:
        found = {**OBSERVABLES, **self._of_position} if self.dim else {}
        found |= observables_of_axes(self._inner, False) if self._has_velocity else {}
        for each in self.state_variables:
            if not each.axes and each.name != SPECIES:
                found |= order_of(each) | observables_of(each)
        for name, _ in self.written.quantities:
            found |= observables_of(Variable(name), is_derived=True)
        return found | {
            f"{name}.{species}": of_species(each, kind)
            for kind, species in enumerate(self.species.names)
            for name, each in found.items()
            if not each.of_path
        }

    def observables(self) -> Mapping[str, Observable]:
        return self._observables

    @cached_property
    def _inner(self) -> list[str]:
        """The names of the variables other than the position."""
        return [each.name for each in self.written.variables[self.dim :]]

    @cached_property
    def order_parameter(self) -> str:  # type: ignore[override]
        if self.order:
            return self.order
        if angles := [name for name in self.angle_names if name in self._inner]:
            return f"{angles[0]}_order"
        drifts = sp.Tuple(*self.written.drift[: self.dim])
        if self._inner and drifts.has(*map(symbol, self._inner)):
            return "polarization"
        return f"{self._inner[0]}_order" if self._inner else "x"

    @property
    def order_dim(self) -> int:
        name = self.order_parameter.partition(".")[0]
        if name in {f"{k}_{kind}" for k in self.angle_names for kind in ("order", "nematic")}:
            return 2
        return self.dim if name in ("polarization", "group_speed") else 1

    def default_observables(self) -> tuple[str, ...]:
        own, laws = [], dict(self.written.laws)
        for name in (*self._inner, *dict(self.written.quantities)):
            law = laws.get(symbol(name))
            is_spin = isinstance(law, sp.Piecewise) and len({k.expr**2 for k in law.args}) == 1
            kinds = ("_order", "_nematic", "_rate") if name in self.angle_names else ("", "_sq")
            own += [name + kind for kind in kinds[: 1 if is_spin and len(kinds) == 2 else None]]
        names = [self.order_parameter, *own, *(f"{k}.{s}" for k in own for s in self.species.names)]
        if any(self.written.drift[: self.dim]):
            names += ["polarization", "group_speed"]
        if not (self.box or self.density):
            names += [*self._of_position, *["size_sq"] * bool(self.dim)]
        return tuple(dict.fromkeys(names))

    # Where it starts.

    def laws(self, system: System) -> list[Term]:
        assembly = self.assembly(system.space, surroundings.neighbourhood_of(self._values))
        return [assembly.law(*each) for each in self.written.laws]

    def _starts(self, system: System) -> Starts:
        kinds = self.species.of_each(self._values, system.n) if self.species.names else None
        names = [each.name for each in (*self.written.variables, *self.written.constants)]
        return Starts(system, names, self._ranges.ranges, self.laws(system), kinds)

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        return self._starts(self.system(n)).drawn(kind, random)

    def _more_start(self, state: State, stream: Stream) -> Mapping[str, Array]:
        system = self.system(next(iter(state.values())).shape[-1])
        return self._starts(system).drawn("disordered", stream.for_start(), state)

    def completed_starts(self, states: Sequence[State], n: int, stream: Stream) -> list[State]:
        inside = self.space(n).nearest_inside
        states = [k.having(position=inside(k.x)) if POSITION in k else k for k in states]
        return super().completed_starts(states, n, stream)

    def given_start(self, n: int, given: Any) -> State:
        """Values by name: one number for all particles, or an array with one for each."""
        return self._starts(self.system(n)).given(given)

    def crowded_start(self, n: int) -> State | None:
        is_placed = (
            not dict(self.written.laws).keys().isdisjoint(self.written.variables[: self.dim])
        )
        if is_placed and self.system(n).local:
            return self.start(n, self.starts[0], np.random.default_rng(0))
        return None

    def pilot_starts(self, sample: System, start: State | None) -> list[State]:
        starts = self._starts(sample)
        if sample.local and sample.space.sides:  # the laws of the positions are for a larger space
            starts = replace(starts, laws=[k for k in starts.laws if k.targets[0] not in X])
        drawn = (starts.drawn(kind, np.random.default_rng(0)) for kind in self.starts)
        states = [start] if start else list(drawn)
        starts.check(states[0])
        return states
