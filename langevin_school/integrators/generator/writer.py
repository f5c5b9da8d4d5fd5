"""`StepWriter`: how a method speaks of a `System`'s formulas, its sums and its noise."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import sympy as sp

from langevin_school.equations.code import Code, code_for
from langevin_school.equations.sde_text import TIME
from langevin_school.equations.system import System
from langevin_school.equations.terms import (
    DISTANCE,
    OFFSET,
    SPEED,
    TINY,
    Term,
    V,
    X,
    other,
)
from langevin_school.integrators.generator.passes import BETWEEN
from langevin_school.kernels.source import Source

_SMALL = 16  # particles. In a larger group a lone replica gains more by summing in any order.
_USUAL = dict(zip((*X, *V), ("x0", "x1", "x2", "v0", "v1", "v2"), strict=True))

Formulas = dict[str, sp.Expr]  # by the name that a component has in the source


def can_pack(system: System) -> bool:
    """Whether its kernel is strict, and searches for no neighbours, as replicas in lanes need."""
    return system.n <= _SMALL and not (system.local and system.local.nearest)


def _root_of(square: str) -> sp.Expr:
    """A length as the root of a variable, so that its even powers need no root."""
    return sp.sqrt(sp.Symbol(square, positive=True))


class Function(NamedTuple):
    """Formulas that have been compiled as one function, with a result for each of `targets`."""

    name: str
    targets: list[str]
    arguments: list[str]


class StepWriter:
    """The source of one system's step, which a method writes as if for one particle.

    In the source the position is x0, x1, ..., the velocity is v0, v1, ..., and the other rows of
    the state are y and their number. The step has the length h, and its forces act at the `time`.
    """

    def __init__(self, system: System) -> None:
        self.system, self.code = system, Source(system.dim, is_strict=can_pack(system))
        self.searches = system.local is not None and not can_pack(system)  # for neighbours
        self.time = "now"
        self.has_moved = True  # since the neighbours were last found
        self.constants = ["half = 0.5 * h"]  # lines that depend on nothing but h and t
        self.draws = 0  # the deviates that a particle has taken so far in the step
        self.sum_rows = 0  # the first rows of `work`, which hold the sums over neighbours
        self.table = np.empty(0)  # the one parameter that may be an array
        self.held: dict[str, tuple[str, str]] = {}  # limits on the values that formulas are given

        self.name_of = {k: _USUAL.get(k, f"y{row}") for row, k in enumerate(system.components)}
        self._names: dict[sp.Expr, sp.Expr] = {SPEED: _root_of("s2"), DISTANCE: _root_of("r2")}
        self.call_it({TIME: "t"} | {offset: f"d{axis}" for axis, offset in enumerate(OFFSET)})
        self.call_it(self.name_of | {other(k): f"{name}_j" for k, name in self.name_of.items()})
        self.code.number("variables", len(self.name_of))  # so that `numbers` is never empty
        self.code.number_each({f"box{axis}": side for axis, side in enumerate(system.space.sides)})
        for k, (parameter, value) in enumerate(system.values.items()):
            self.table = value if np.ndim(value) else self.table
            name = "table" if np.ndim(value) else self.code.number(f"p{k}", value)
            self.call_it({parameter: name})

    def call_it(self, names: Mapping[sp.Expr, str]) -> None:
        """Say which variable of the source holds each of these parts of a formula."""
        self._names |= {part: sp.Symbol(name) for part, name in names.items()}

    def code_for(self, formulas: Iterable[sp.Expr]) -> Code:
        return code_for(tuple(formulas), tuple(self._names.items()))

    def between_passes(self, *lines: str) -> None:
        """Write lines that are run once for all the particles, when each has come this far."""
        self.code.line(*(BETWEEN + line for line in lines))

    def each(self, names: Iterable[str], *lines: str) -> None:
        """Write each line once for each of the names, which `$` stands for."""
        self.code.line(*(line.replace("$", name) for line in lines for name in names))

    def deviate(self) -> str:
        """Code for the particle's next normal deviate.

        Its deviates lie n apart, so that neighbouring particles read neighbouring ones.
        """
        self.draws += 1
        return f"double(deviates[np.uint64(at) + np.uint64({self.draws - 1}) * n + i])"

    def deviates(self, prefix: str) -> None:
        """Set a vector to the particle's next normal deviates."""
        self.code.line(*(f"{name} = {self.deviate()}" for name in self.code.each(f"{prefix}@")))

    def total(self, terms: Iterable[Term]) -> Formulas:
        """The sum of these terms, for each component that they act on."""
        total: Formulas = {}
        for term in terms:
            for target, formula in zip(term.targets, term.formulas, strict=True):
                name = self.name_of[target]
                total[name] = total[name] + formula if name in total else formula
        return total

    def speed_sq(self, at: Mapping[str, str]) -> str:
        """Code for the squared speed, which is never quite zero."""
        squares = (f"({at.get(name, name)})**2" for name in self.code.each("v@"))
        return " + ".join([str(TINY), *squares])

    def function(self, name: str, about: str, formulas: Formulas) -> Function:
        """Define a function for these formulas. Their sums and means must have been taken."""
        code, written = self.code, self.code_for(formulas.values())
        arguments = sorted(each for each in written.names if not each.startswith("p"))
        with code.function(name, ", ".join(arguments), about):
            for each in (each for each in arguments if each in self.held):
                code.line(f"{each} = {clipped(each, *self.held[each])}")
            code.line(*written.lines, f"return {', '.join(written.results)},")
        return Function(name, list(formulas), arguments)

    def call(self, function: Function, at: Mapping[str, str] | None = None) -> str:
        """Code for a function's results, where `at` gives other values to some of its variables."""
        given = {"t": self.time, "s2": self.speed_sq(at or {}), **(at or {})}
        arguments = (given.get(each, each) for each in function.arguments)
        return f"{function.name}({', '.join(['numbers', *arguments])})"

    def variables_of(self, function: Function) -> set[str]:
        """The variables on which a function depends, the time among them."""
        return {*function.arguments, *self.code.each("v@") * ("s2" in function.arguments)}

    def assign(self, prefix: str, function: Function, at: Mapping[str, str] | None = None) -> None:
        """Set a variable for each of a function's targets, named by the prefix and that target."""
        names = ", ".join(prefix + each for each in function.targets)
        self.code.line(f"{names}, = {self.call(function, at)}")


def clipped(value: str, low: str, high: str) -> str:
    """Code for a value held between two others. Unlike min and max, it keeps a NaN."""
    return f"where({value} < {low}, {low}, where({value} > {high}, {high}, {value}))"
