"""The states from which `Particles` start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.state import POSITION, SPECIES, VELOCITY, State, Variable
from langevin_school.equations.operators import DISTANCE, OFFSET, Other, X, other
from langevin_school.equations.phase_space.analysis import by_name
from langevin_school.equations.phase_space.domain import Range, inner_point
from langevin_school.equations.snapshot import Draws, Snapshot
from langevin_school.equations.system import System
from langevin_school.equations.terms import Term
from langevin_school.models.base import start_array
from langevin_school.models.starts import check_inside, drawn_positions


@dataclass(frozen=True)
class Starts:
    """The starts of a system, some of whose variables and constants are drawn from `laws`."""

    system: System
    names: Sequence[str]  # the user's, for each row of the state but that of the species
    ranges: Sequence[Range]  # of those rows
    laws: Sequence[Term]
    species: Array | None  # the number of each particle's

    @cached_property
    def _rows(self) -> dict[str, range]:
        """The rows of each variable."""
        sizes = {each.name: max(each.axes, 1) for each in self.system.variables}
        ends = np.cumsum(list(sizes.values())).tolist()
        return {k: range(end - sizes[k], end) for k, end in zip(sizes, ends, strict=True)}

    def _ends(self, row: int) -> tuple[float, float]:
        return self.ranges[row][0].place, self.ranges[row][1].place

    def _plain(self, row: int, wanted: float) -> float:
        low, high = self._ends(row)
        return wanted if low <= wanted <= high else inner_point(low, high)

    def _positions(self, random: np.random.Generator) -> Array:
        system = self.system
        may_collide = any(each.reads(DISTANCE, *OFFSET) for each in system.terms)
        # The species lie in order, so the sites of a lattice are dealt out at random.
        x = random.permutation(drawn_positions(system, may_collide, random), axis=1)
        for row in range(system.dim):
            low, high = self._ends(row)
            if high - low < np.inf:  # each keeps its rank, and so clear of the others
                x[row] = low + (high - low) * (x[row].argsort().argsort() + 0.5) / system.n
            elif np.isfinite([low, high]).any():
                x[row] += low + 0.5 - x[row].min() if low > -np.inf else high - 0.5 - x[row].max()
        return x

    def _usual(self, variable: Variable, random: np.random.Generator) -> Array:
        """Positions spread over the space, angles over the circle, and anything else at 0."""
        n = self.system.n
        if variable.name == POSITION:
            return self._positions(random)
        if variable.name == SPECIES and self.species is not None:
            return self.species
        if variable.is_angle:
            return random.uniform(-np.pi, np.pi, n)
        plain = [self._plain(row, 0.0) for row in self._rows[variable.name]]
        return np.repeat(plain, n).reshape(variable.shape(n))

    def _can_order(self, row: int) -> bool:
        """Whether a row is an angle, or a variable that the neighbours or the position follow."""
        system, symbol = self.system, self.system.components[row]
        moving = (*system.terms, *system.noises, *(each.change for each in system.events))
        if row < system.dim or not any(symbol in term.targets for term in moving):
            return False
        formulas = sp.Tuple(*(f for term in system.acting for f in term.formulas))
        is_felt = formulas.has(other(symbol)) or any(k.has(symbol) for k in formulas.atoms(Other))
        drives = (term for term in system.terms if X[0] in term.targets)
        is_angle = any(each.is_angle and each.name == self.names[row] for each in system.variables)
        return is_angle or is_felt or any(each.reads(symbol) for each in drives)

    def drawn(self, kind: str, random: np.random.Generator, given: State | None = None) -> State:
        """A start that keeps any `given` values. A "polarized" one has all the particles alike."""
        system, state, kept = self.system, State(), set[int]()
        for each in system.variables:
            is_given = given is not None and each.name in given and not each.is_constant
            state[each.name] = given[each.name] if given and is_given else self._usual(each, random)
            kept.update(self._rows[each.name] if is_given else ())
        rows, draws = state.rows, Draws(random)
        state, angles = state.from_rows(rows), {k.name for k in system.variables if k.is_angle}
        alike = (
            set(filter(self._can_order, range(len(self.names)))) if kind == "polarized" else set()
        )
        for row in alike:
            rows[row] = self._plain(row, 0.0 if self.names[row] in angles else 1.0)
        for law in self.laws:
            if (row := system.components.index(law.targets[0])) in kept:
                continue
            rows[row] = Snapshot(state, draws=draws).evaluate(law)[0]
            if row in alike:
                rows[row] = np.quantile(rows[row], 0.9, method="higher")
            self._check_row(row, rows[row], "its law")
        if system.dim:
            check_inside(system.space, state.x)
            state.x[:] = system.space.wrapped(state.x)
        return state

    def _check_row(self, row: int, values: Array, source: str) -> None:
        name, (low, high) = self.names[row], self._ends(row)
        if not np.isfinite(values).all():
            raise InputError(f"{source} gives {name} no finite value")
        if len(outside := values[(values < low) | (values > high)]):
            raise InputError(
                f"{source} gives {name} = {outside[0]:g}, which is outside the bounds, or where "
                f"the equations are not real: {name} can be from {low:g} to {high:g}"
            )

    def given(self, given: Any) -> State:
        """The user's own values of some variables. A vector is given whole, or by every axis."""
        system, n = self.system, self.system.n
        given = by_name("start", given) if isinstance(given, str) else given
        if isinstance(given, tuple | list) and len(given) == 2 and VELOCITY in self._rows:
            given = dict(zip((POSITION, VELOCITY), given, strict=True))
        if not isinstance(given, Mapping) or not given:
            raise InputError(
                "start must be disordered, polarized, or values by name, each one number or one "
                f"for every particle: {', '.join(self.names)}"
            )
        free = {each.name: each for each in system.variables if not each.is_constant}
        values: dict[int, Array] = {}
        for name, value in given.items():
            variable = free.get(
                checks.choice("variable", name, [*self.names, *free]), Variable(name)
            )
            if np.ndim(value) == 0:
                value = np.full(
                    variable.shown_shape(n), checks.number(f"the start's {name}", value)
                )
            rows = self._rows[name] if name in free else [self.names.index(name)]
            for row, each in zip(rows, start_array(variable, n, value).reshape(-1, n), strict=True):
                self._check_row(row, each, "the start")
                if values.setdefault(row, each) is not each:
                    raise InputError(f"the start gives {self.names[row]} twice")
        found = State()
        for name in (each for each in free if not values.keys().isdisjoint(self._rows[each])):
            if lacking := [self.names[row] for row in self._rows[name] if row not in values]:
                raise InputError(f"the start gives a part of the {name}: add {', '.join(lacking)}")
            found[name] = np.reshape([values[row] for row in self._rows[name]], free[name].shape(n))
        if POSITION in found:
            check_inside(system.space, found.x)
        return found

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
                values = zip(self.names, state.rows[:, particle], strict=False)
                where = ", ".join(f"{name} = {value:.4g}" for name, value in values)
                raise InputError(
                    f"the {what} of {self.names[row]} has no finite value at the start, where "
                    f"{where}: give another start, by a line such as q ~ 1, or mend the formula"
                )
