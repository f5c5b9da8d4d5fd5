"""The states from which `Particles` start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.state import POSITION, SPECIES, VELOCITY, State, Variable
from langevin_school.equations.operators import DISTANCE, OFFSET, Other, components, other
from langevin_school.equations.phase_space.analysis import by_name
from langevin_school.equations.phase_space.domain import inner_point
from langevin_school.equations.sde_text import AXES
from langevin_school.equations.snapshot import Draws, Snapshot
from langevin_school.equations.system import System
from langevin_school.equations.terms import Role, Term
from langevin_school.models.base import start_array
from langevin_school.models.starts import check_inside, drawn_positions


def _plain(variable: Variable, wanted: float) -> float:
    low, high = variable.range
    return wanted if low <= wanted <= high else inner_point(low, high)


@dataclass(frozen=True)
class Starts:
    """The starts of a system, some of whose variables and constants are drawn from `laws`."""

    system: System
    laws: Sequence[Term]
    species: Array | None  # the number of each particle's

    @property
    def _names(self) -> list[str]:
        """The user's name for each row of the state."""
        own = [each.name for each in self.system.variables if each.name != POSITION]
        return [*AXES[: self.system.dim], *own]

    def _usual(self, variable: Variable, random: np.random.Generator) -> Array:
        """Positions spread over the space, angles over the circle, and anything else at 0."""
        system = self.system
        if variable.name == POSITION:
            may_collide = any(each.reads(DISTANCE, *OFFSET) for each in system.terms)
            # The species lie in order, so the sites of a lattice are dealt out at random.
            x = random.permutation(drawn_positions(system, may_collide, random), axis=1)
            for row, side, place in (each for each in system.ends("wall") if each[0] < system.dim):
                x[row] = place + (1, -1)[side] * np.abs(x[row] - place)
            for row, (low, high) in enumerate(self._ends[: system.dim]):
                x[row] = random.uniform(low, high, system.n) if high - low < np.inf else x[row]
            return x
        if variable.name == SPECIES and self.species is not None:
            return self.species
        if variable.is_angle:
            return random.uniform(-np.pi, np.pi, system.n)
        return np.full(system.n, _plain(variable, 0.0))

    @property
    def _ends(self) -> list[tuple[float, float]]:
        assert self.system.phase_space
        return [(low.place, high.place) for low, high in self.system.phase_space.ranges]

    def _can_order(self, variable: Variable) -> bool:
        """Whether it is an angle or a variable that the neighbours or the position follow."""
        system, (symbol, *_) = self.system, components(variable.name, variable.axes)
        moving = (*system.terms, *system.noises, *(each.change for each in system.events))
        if variable.name == POSITION or not any(symbol in term.targets for term in moving):
            return False
        is_felt = any(
            f.has(other(symbol)) or any(k.has(symbol) for k in f.atoms(Other))
            for term in system.all_terms
            for f in term.formulas
        )
        return (
            variable.is_angle
            or is_felt
            or any(k.reads(symbol) for k in system.having(Role.SWIMMING))
        )

    def drawn(self, kind: str, random: np.random.Generator, given: State | None = None) -> State:
        """A start that keeps any `given` values. A "polarized" one has all the particles alike."""
        system, given = self.system, given or State()
        variables = {each.name: each for each in system.variables}
        kept = {k: given[k] for k, each in variables.items() if k in given and not each.is_constant}
        state = State(
            {
                k: kept[k] if k in kept else self._usual(each, random)
                for k, each in variables.items()
            }
        )
        rows, draws = state.rows, Draws(random)
        state, laws = state.from_rows(rows), {law.targets[0]: law for law in self.laws}
        for name, each in variables.items() if kind == "polarized" else ():
            if self._can_order(each) and components(name)[0] not in laws:
                state[name][:] = 0.0 if each.is_angle else _plain(each, 1.0)
        for target, law in laws.items():
            row = system.components.index(target)
            name = POSITION if row < system.dim else self._names[row]
            if name in kept:
                continue
            rows[row] = Snapshot(state, draws=draws).evaluate(law)[0]
            if kind == "polarized" and self._can_order(variables[name]):
                rows[row] = np.quantile(rows[row], 0.9, method="higher")
            self._check_row(row, rows[row], "its law")
        if system.dim:
            check_inside(system.space, state.x)
            state.x[:] = system.space.wrapped(state.x)
        return state

    def _check_row(self, row: int, values: Array, source: str) -> None:
        name, (low, high) = self._names[row], self._ends[row]
        if not np.isfinite(values).all():
            raise InputError(f"{source} gives {name} no finite value")
        if len(outside := values[(values < low) | (values > high)]):
            raise InputError(
                f"{source} gives {name} = {outside[0]:g}, which is outside the bounds, or where "
                f"the equations are not real: {name} can be from {low:g} to {high:g}"
            )

    def given(self, given: Any) -> State:
        """The user's own values of some variables. A position is given whole, or by every axis."""
        system, axes = self.system, AXES[: self.system.dim]
        given = by_name("start", given) if isinstance(given, str) else given
        if not isinstance(given, Mapping) or not given or VELOCITY in given:
            raise InputError(
                "start must be disordered, polarized, or values by name, each one number or one "
                f"for every particle: {', '.join(k for k in self._names if k != SPECIES)}"
            )
        free = {each.name: each for each in system.variables if not each.is_constant}
        found = State()
        for name, value in given.items():
            variable = free.get(checks.choice("variable", name, [*free, *axes]), Variable(name))
            if np.ndim(value) == 0:
                value = np.full(
                    variable.shown_shape(system.n), checks.number(f"the start's {name}", value)
                )
            found[name] = start_array(variable, system.n, value)
            if name in self._names:
                self._check_row(self._names.index(name), found[name], "the start")
        if named := [axis for axis in axes if axis in found]:
            if len(named) < len(axes) or POSITION in found:
                raise InputError(f"the start must give the whole position once: {', '.join(axes)}")
            found[POSITION] = np.array([found.pop(axis) for axis in axes])
        if POSITION in found:
            check_inside(system.space, found.x)
        return State({name: found[name] for name in free if name in found})

    def check(self, state: State) -> None:
        """Refuse a start of a few particles at which a drift or a noise has no finite value."""
        system, now = self.system, Snapshot(state, 0.0, self.system.space)
        is_on_a_wall = np.zeros(system.n, bool)
        for row, _, place in system.ends("wall"):
            is_on_a_wall |= state.rows[row] == place
        for what, terms in (("drift", system.terms), ("noise", system.noises)):
            faulty = np.argwhere(~np.isfinite(now.change(terms)) & ~is_on_a_wall)
            if len(faulty):
                row, particle = faulty[0]
                values = zip(self._names, state.rows[:, particle], strict=True)
                where = ", ".join(f"{name} = {value:.4g}" for name, value in values)
                raise InputError(
                    f"the {what} of {self._names[row]} has no finite value at the start, where "
                    f"{where}: give another start, by a line such as q ~ 1, or mend the formula"
                )
