"""One particle among infinitely many, in the user's own symbols."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from langevin_school.equations.operators import TIME, Vector
from langevin_school.symbolic.display.equations import Working
from langevin_school.symbolic.display.printer import Printer
from langevin_school.symbolic.solving import neat
from langevin_school.symbolic.step import Step


class Jump(NamedTuple):
    """An event: its rate, or None if a condition sets it off; and the new values of its targets."""

    rate: sp.Expr | None
    changes: Mapping[sp.Symbol, sp.Expr]


class Kind(NamedTuple):
    """One species, with what each field is the mean of among its particles."""

    name: str
    share: sp.Expr
    drift: Vector
    diffusion: sp.ImmutableMatrix
    jumps: tuple[Jump, ...]
    functions: Mapping[sp.Symbol, sp.Expr]
    laws: Mapping[sp.Symbol, sp.Expr]  # of the drawn constants, as formulas in deviates

    @property
    def suffix(self) -> str:
        return f"_{self.name}" if self.name else ""


@dataclass(frozen=True, eq=False)
class OneParticle:
    """The equations of one particle, in which `fields` and `kernels` stand for the sums.

    A kernel is a formula in the variables and in their `partners`.
    """

    variables: tuple[sp.Symbol, ...]
    limits: Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]
    periodic: frozenset[sp.Symbol]
    levels: Mapping[sp.Symbol, tuple[sp.Expr, ...]]  # of the variables that have a few values
    kinds: tuple[Kind, ...]
    fields: tuple[sp.Symbol, ...]
    kernels: Mapping[sp.Symbol, sp.Expr]
    partners: Mapping[sp.Symbol, sp.Symbol]
    symbols: Mapping[str, sp.Symbol]  # all that the user has named, and `n`
    left_out: tuple[str, ...]

    @property
    def count(self) -> sp.Symbol:
        return self.symbols["n"]

    @cached_property
    def is_collective(self) -> bool:
        changes = (f for kind in self.kinds for k in kind.jumps for f in k.changes.values())
        return bool(self.fields or self.kernels or sp.Tuple(*changes).has(*self.partners.values()))

    def unused(self, name: str) -> str:
        """A letter, with primes until it is none of the user's."""
        while name in self.symbols:
            name += "'"
        return name

    def letter(self, name: str, index: str = "", **assumed: bool) -> sp.Symbol:
        return sp.Symbol(self.unused(f"{name}_{index}" if index else name), **assumed)

    def name_of(self, parameter: sp.Symbol) -> str:
        return next(name for name, each in self.symbols.items() if each == parameter)

    def tex(self, formula: sp.Basic) -> str:
        return Printer(frozenset(self.variables))(formula)

    def summed(self, formula: sp.Expr) -> sp.Expr:
        """The integral of a formula over the variables, or its sum over their levels."""
        for y in self.variables:
            if y in self.levels:
                formula = sp.Add(*(formula.xreplace({y: each}) for each in self.levels[y]))
            elif formula != 0:
                formula = sp.Integral(formula, (y, *self.limits[y]))
        return formula

    def solved_for_parameters(self, excess: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """Each parameter in which `excess` = 0 is a linear equation, and its solution."""
        found, top = {}, sp.fraction(sp.together(excess))[0]
        for each in sorted(top.free_symbols.intersection(self.symbols.values()), key=str):
            is_plain = not any(k.has(each) for k in top.atoms(sp.Integral, sp.Function))
            slope = top.diff(each) if is_plain and each != self.count else sp.S.Zero
            if (
                slope
                and not slope.has(each)
                and (value := neat(-top.xreplace({each: sp.S.Zero}) / slope))
            ):
                found[each] = value
        return found

    def step(
        self,
        title: str,
        assumptions: Iterable[str],
        results: Mapping[str, sp.Expr],
        working: list[Working],
        *notes: str,
        order: Iterable[sp.Symbol] = (),
    ) -> Step:
        variables = frozenset((*self.variables, *self.partners.values(), *order, TIME))
        source = "your equations"
        return Step(
            title, source, tuple(assumptions), results, working.copy, notes, variables=variables
        )
