"""What the models that are written as equations share: `SDE` and `Particles`."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from langevin_school.core import checks
from langevin_school.core.documents import Parameters, flattened
from langevin_school.core.errors import InputError
from langevin_school.core.space import Space
from langevin_school.core.state import SPECIES, Variable
from langevin_school.equations.assembly import Assembly, Form
from langevin_school.equations.checking import check_angles, check_crossings, check_numbers
from langevin_school.equations.code import evaluate
from langevin_school.equations.operators import Deviate
from langevin_school.equations.sde_text import (
    Bound,
    Equations,
    bounds_text,
    equations_text,
    read_bounds,
)
from langevin_school.equations.species import Species
from langevin_school.equations.statements import read_equations
from langevin_school.equations.system import Drive, System
from langevin_school.equations.terms import Neighbourhood, Term
from langevin_school.models.base import Parameter, needed_by, option, quantity
from langevin_school.models.continuous import ContinuousModel
from langevin_school.observables.own import TAKEN
from langevin_school.observables.variables import observables_of

# A result holds variables and swept parameters by name, beside these.
_IN_RESULTS = (
    *TAKEN,
    *("n", "direction", "failure", "correlation_times", "self"),
    *("stationary_density", "slowest_rate", "first_passage_time"),
)
_SOME = 10**6  # particles, for what does not depend on their number


def _angles(name: str, value: Any) -> str | None:
    listed = (
        re.split(r"[\s,;]+", value) if isinstance(value, str) else checks.names(name, value or ())
    )
    return " ".join(dict.fromkeys(flattened(dict.fromkeys(filter(None, listed))))) or None


def equations(example: str) -> Any:
    """Declare the parameter that holds the equations."""
    meaning = "as in a paper, with ; between them; other names in them become parameters"
    return Parameter(
        example, "", meaning, "dx = formula*dt + formula*dW", lambda _, text: equations_text(text)
    )


class EquationModel(ContinuousModel):
    """A model whose lines are its `equations`. Any other name in them is a parameter."""

    methods = ("platen", "euler", "sdeint")
    readable: ClassVar[tuple[str, ...]] = ()  # those of its own parameters that formulas may use

    equations: str = equations("")
    bounds: str | None = Parameter(  # type: ignore[assignment]
        None,
        "",
        "where a variable is reflected, with ; between them",
        "x >= 0, or -1 <= x <= 1",
        lambda name, value: bounds_text(value),
    )
    calculus: str = option("how a noise that depends on the state is read", "ito", "stratonovich")
    angles: str | None = Parameter(  # type: ignore[assignment]
        None, "", "the variables that have the period 2 pi", "names, with spaces between", _angles
    )

    def _refuse_unknown(self, name: str, accepted: Collection[str], given: Collection[str]) -> None:
        if "." in name and (whole := name.partition(".")[0]) in self.declared():
            raise InputError(f"{whole} is the same for all species, so there is no {name}")
        if not checks.nearest(name, set(accepted) - set(given)):
            is_hidden = any(each.startswith(f"{name}.") for each in accepted)
            why = "each species has its own" if is_hidden else "the equations never use it"
            raise InputError(f"unknown {self.name} parameter {checks.shown(name)}: {why}")
        super()._refuse_unknown(name, accepted, given)

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> tuple[Equations, Mapping[sp.Symbol, Bound]]:
        """The equations and the bounds among these parameters."""
        text = equations_text(given.get("equations", cls.declared()["equations"].default))
        paired = frozenset(name.partition(".")[0] for name in given if name.count(".") == 2)
        found = read_equations(text, cls.has_fish, paired if cls.has_fish else frozenset())
        return found, read_bounds(bounds_text(given.get("bounds")), found.variables)

    @classmethod
    def _check_names(cls, given: Mapping[str, Any], found: Equations, used: list[str]) -> None:
        """Refuse a name that a result or the model uses for something else."""
        angles = (_angles("angles", given.get("angles")) or "").split()
        variables = [each.name for each in (*found.variables, *found.constants)]
        for name in angles:
            checks.choice("variable among the angles,", name, variables[found.dim :])
        own = [*variables, *dict(found.quantities)]
        taken = {*_IN_RESULTS, *cls.declared(), *[SPECIES, "image"] * cls.has_fish}
        for name in own:
            taken |= observables_of(Variable(name, is_angle=name in angles)).keys() - {name}
            taken |= {f"{name}_trajectory", f"start_{name}", *[f"{name}_order"] * cls.has_fish}
        for name in (*own, *(each for each in used if each not in cls.readable)):
            if name in taken:
                raise InputError(
                    f"the equations cannot use the name {name}, which means something else in a "
                    "result: choose another"
                )
        for name in set(own) & {each.partition(".")[0] for each in given}:
            what, where = (
                ("variable", "the start") if name in variables else ("named quantity", "its line")
            )
            raise InputError(f"{name} is a {what}, not a parameter: give it a value in {where}")

    @classmethod
    def accepted(cls, given: Mapping[str, Any]) -> dict[str, Parameter]:
        found, bounds = cls.read(given)
        in_bounds = (each for bound in bounds.values() for each in sp.Tuple(*bound).free_symbols)
        used = sorted({each.name for each in (*found.parameters, *in_bounds)})
        cls._check_names(given, found, used)
        species, accepted = Species.among(given) if cls.has_fish else Species(), cls.declared()
        for name in species.shares:
            accepted[name] = quantity(0.0, "", "the share of a species", most=1)
        for name in used:
            hint = f"; or, if it is a variable, give it an equation d{name} = ..."
            for row in species.table(name):
                accepted = dict.fromkeys(row, needed_by("equation", hint)) | accepted
        return {name: accepted[name] for name in (*cls.declared(), *sorted(accepted))}

    def _shown(self) -> Parameters:
        declared = self.declared()
        return {
            name: value
            for name, value in self._values.items()
            if name in ("equations", "calculus")
            or name not in declared
            or value != declared[name].default
        }

    @cached_property
    def written(self) -> Equations:
        """Its lines, read, in the calculus in which they were written."""
        return self.read(self._values)[0]

    @cached_property
    def species(self) -> Species:
        return Species.among(self._values) if self.has_fish else Species()

    @cached_property
    def angle_names(self) -> list[str]:
        return (self.angles or "").split()

    def numbers(self, space: Space) -> dict[str, float]:
        """The value of each parameter that a formula may use."""
        return {k: value for k, value in self._values.items() if k not in self.declared()}

    def _bound(self, variable: sp.Symbol) -> tuple[float, float]:
        bound = self.read(self._values)[1].get(variable, Bound())
        if variable.name in self.angle_names and bound != Bound():
            raise InputError(f"{variable} is an angle, so it cannot have bounds")
        for each in sp.Tuple(*bound).free_symbols:
            if self.species.rank(each.name) or not isinstance(self._values[each.name], float):
                raise InputError(f"a bound uses {each}, which must then be one number")
        values = {k: np.float64(self._values[k.name]) for k in sp.Tuple(*bound).free_symbols}
        with np.errstate(all="ignore"):
            low, high = (float(evaluate(limit, values)) for limit in bound)
        if not low < high:
            raise InputError(f"the bounds leave {variable} no room: from {low:g} to {high:g}")
        return low, high

    def assembly(self, space: Space, around: Neighbourhood) -> Assembly:
        """What makes the terms of its system in a space."""
        ito = self.written.converted(self.calculus, "ito")
        form = Form(ito, self.species, bool(space.period))
        return Assembly(form, self.numbers(space), space, around)

    def as_written(self, n: int) -> System:
        """Its system with one term for the drift, even where a special form is stepped."""
        return self.system(n)

    def laws(self, system: System) -> list[Term]:
        """The terms from which starts and constants are drawn, in order."""
        return []

    @property
    def _any_system(self) -> System:
        """A system for what does not depend on the number of particles."""
        return self.system(_SOME if self.has_fish else 1)

    def _values_by_species(self, space: Space) -> Iterator[dict[sp.Symbol, float]]:
        """The parameters of the equations, for each pair of species."""
        numbers, used = self.numbers(space), self.written.parameters
        for pair in product(self.species.names or [""], repeat=2):
            yield {each: numbers[self.species.holder(each.name, *pair)] for each in used}

    def _check_together(self) -> None:
        system = self._any_system
        for values in self._values_by_species(system.space):
            check_numbers(self.written, values)
        check_angles(system)
        if not self.is_noiseless:
            check_crossings(system)

    @cached_property
    def derived_variables(self) -> tuple[Variable, ...]:
        return tuple(each for each, _ in self._any_system.derived)

    @cached_property
    def drive(self) -> Drive | None:
        return self._any_system.drive

    @cached_property
    def is_noiseless(self) -> bool:
        written = self.written
        if any(k.kind == "at rate" or sp.Tuple(*k.values).has(Deviate) for k in written.events):
            return False
        zeros = {
            each: 0
            for each in written.parameters
            if not any(self._values[k] for row in self.species.table(each.name) for k in row)
            and each.name not in self.readable
        }
        is_quiet = all(entry.xreplace(zeros) == 0 for row in written.noise for entry in row)
        system = self._any_system
        return is_quiet and not any(each.picks_a_neighbour for each in system.events)
