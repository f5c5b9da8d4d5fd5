"""A school with some parameters left open: its terms, and their slopes in those parameters.

Each term is linear in its formula. So its slope in a parameter is the same term with the formula's
derivative, and the term's NumPy form evaluates both. Nothing here is checked as a `School` is,
since the search may pass through values that no school may have.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import sympy as sp

from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.equations.code import jumps_with, slope_in
from langevin_school.equations.formula import VARIABLES, Formula, read_formula
from langevin_school.equations.sde_text import symbol
from langevin_school.equations.terms import Term
from langevin_school.equations.velocity_noise import VelocityNoise
from langevin_school.fitting.solving import Linearity, Values
from langevin_school.models import forces
from langevin_school.models.base import Model
from langevin_school.models.school import School
from langevin_school.models.school_terms import FormulaParameter
from langevin_school.models.surroundings import space_of

NOISES = ("noise", "noise_along")
OWN_NUMBERS = ("speed", "reach", "noise_time")  # of a School, which can be fitted too
_SHIFTS = (" centre x", " centre y", " centre z")  # no name of a user's has a space
_WIDTH = 0.1  # of its value, each way, for a central difference in a threshold


@dataclass(frozen=True)
class Unknowns:
    """All the `parameters` of a `School` of `n` fish, with first guesses for the `free` ones."""

    parameters: Parameters
    free: Sequence[str]
    n: int
    model: Model | None = None  # that has those guesses, if they make one
    formulas: Mapping[str, FormulaParameter] = field(default_factory=School.formulas)

    @cached_property
    def expressions(self) -> dict[str, sp.Expr]:
        """The formula of each term. A plain number becomes a symbol with the term's name."""
        given = {what: self.parameters[what] for what in self.formulas}
        return {
            what: read_formula(each, what, self.formulas[what].variables)[0]
            if isinstance(each, str)
            else symbol(what)
            for what, each in given.items()
            if each is not None
        }

    @property
    def present(self) -> list[str]:
        """The names of the forces that the model has."""
        return [what for what in self.expressions if what not in NOISES]

    @property
    def shifts(self) -> list[str]:
        """The free names that move the tank, one for each axis, if any do."""
        return [name for name in self.free if name in _SHIFTS]

    def with_free_centre(self) -> Self:
        shifts = dict.fromkeys(_SHIFTS[: self.parameters["dim"]], 0.0)
        return replace(self, parameters={**self.parameters, **shifts}, free=[*self.free, *shifts])

    def terms_with(self, name: str, among: Sequence[str] = ()) -> list[str]:
        """The terms that a parameter enters: of these, or by default of the forces."""
        present = [what for what in among or self.present if what in self.expressions]
        if name in _SHIFTS:
            return [what for what in present if what == "wall"]
        if name == "reach":
            return [w for w in present if w in ("pair", "align") or self._has(w, name)]
        return [what for what in present if self._has(what, name)]

    @property
    def is_social(self) -> bool:
        return "pair" in self.expressions or "align" in self.expressions

    def is_in_noise(self, name: str) -> bool:
        return bool(self.terms_with(name, NOISES))

    def _has(self, what: str, name: str) -> bool:
        return bool(self.expressions[what].has(symbol(name)))

    @cached_property
    def of_forces(self) -> list[str]:
        """The free names that are estimated from the mean accelerations, not from their scatter."""
        return [n for n in self.free if n == "noise_time" or (n != "speed" and self.terms_with(n))]

    @cached_property
    def of_noise(self) -> list[str]:
        return [name for name in self.free if name not in (*self.of_forces, "speed")]

    @cached_property
    def thresholds(self) -> list[str]:
        """The free names that set where a formula is discontinuous."""
        formulas = self.expressions.values()
        return [
            name
            for name in self.free
            if name == "reach" or any(jumps_with(each, symbol(name)) for each in formulas)
        ]

    @cached_property
    def linearity(self) -> Linearity:
        nonlinear = [name for name in self.free if name in (*OWN_NUMBERS, *self.thresholds)]
        names = [name for name in self.free if name not in _SHIFTS]
        return Linearity.of(list(self.expressions.values()), names, nonlinear)

    def check(self) -> None:
        if self.parameters["speed"] and self.parameters["noise_time"]:
            # The part of such a noise along the heading is hidden, and yet turns up later.
            raise InputError("coloured noise cannot be fitted at a fixed speed: give a thrust")
        if not self.free:
            raise InputError("free must name a parameter besides the tank")
        for name in self.free:
            if name in (*self.thresholds, "noise_time") and not self.parameters[name]:
                raise InputError(f"give {name} a first guess that is not 0, to set its scale")
            if name in self.of_noise and not self.is_in_noise(name):
                raise InputError(f"{name} has no effect on this model, so it cannot be estimated")

    def _formula(self, expression: sp.Expr, values: Parameters) -> Formula:
        symbols = sorted(expression.free_symbols - set(VARIABLES.values()), key=str)
        return Formula(expression, tuple((each, values[each.name]) for each in symbols))

    def _terms(self, what: str, expression: sp.Expr, values: Parameters) -> list[Term]:
        formula = self._formula(expression, values)
        if what == "wall" and self.shifts:
            return [
                forces.wall(
                    formula,
                    space_of(values, values["dim"], self.n),
                    [values[k] for k in self.shifts],
                )
            ]
        build = self.formulas[what].term
        return [term] if build and (term := build(formula, values, self.n)) else []

    def _differences(self, name: str, values: Parameters) -> list[Parameters]:
        """The values on either side of this parameter's, each with its weight in a difference."""
        width = (
            1e-5 * min(space_of(values, values["dim"], self.n).sides)
            if name in _SHIFTS
            else _WIDTH * values[name]
        )
        return [
            {**values, name: values[name] + sign * width, " weight": sign / (2 * width)}
            for sign in (1, -1)
        ]

    def forces(self, values: Values) -> dict[str, list[Term]]:
        """The terms that each formula gives."""
        every = {**self.parameters, **values}
        return {what: self._terms(what, self.expressions[what], every) for what in self.present}

    def _slopes(self, what: str, name: str, values: Values) -> list[tuple[sp.Expr, Parameters]]:
        """Formulas, with their values, whose sum is the slope of one formula in a parameter."""
        every, expression = {**self.parameters, **values}, self.expressions[what]
        if name in (*self.thresholds, *_SHIFTS):
            return [(symbol(" weight") * expression, e) for e in self._differences(name, every)]
        return [(slope_in(expression, symbol(name)), every)]

    def force_slope(self, name: str, values: Values) -> list[Term]:
        """Terms whose sum is the slope of the whole force in a parameter."""
        return [
            term
            for what in self.terms_with(name)
            for slope in self._slopes(what, name, values)
            for term in self._terms(what, *slope)
        ]

    def noise(self, values: Values) -> VelocityNoise:
        every = {**self.parameters, **values}
        present = (what for what in NOISES if what in self.expressions)
        across, *along = (self._formula(self.expressions[what], every) for what in present)
        return VelocityNoise(across, along[0] if along else None)

    def noise_slope(self, name: str, values: Values) -> list[VelocityNoise]:
        """Noises whose strengths add up to the slope of the noise's in a parameter."""
        slopes = [self._slopes(what, name, values) for what in NOISES if what in self.expressions]
        return [
            VelocityNoise(*(self._formula(*each) for each in together))  # type: ignore[arg-type]
            for together in zip(*slopes, strict=True)
        ]
