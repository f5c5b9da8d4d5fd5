"""`StepWriter`: how a method speaks of a `System`'s formulas, its sums and its noise."""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import sympy as sp

from langevin_school.equations.code import Code, code_for
from langevin_school.equations.operators import (
    COUNT,
    DISTANCE,
    OFFSET,
    SPEED,
    TIME,
    TINY,
    Operator,
    Past,
    V,
    Vector,
    X,
    other,
    parts_of,
    read_by,
)
from langevin_school.equations.system import System
from langevin_school.equations.terms import Term
from langevin_school.integrators.generator.passes import BETWEEN
from langevin_school.kernels.source import Source

_SMALL = 16  # particles. In a larger group a lone replica gains more by summing in any order.
_USUAL = dict(zip((*X, *V), ("x0", "x1", "x2", "v0", "v1", "v2"), strict=True))

Formulas = dict[str, sp.Expr]  # by the name that a component has in the source


def can_pack(system: System) -> bool:
    """Whether its kernel is strict, and searches for no neighbours, as replicas in lanes need."""
    is_listed = system.local and system.local.is_topological
    return system.n <= _SMALL and not (is_listed or system.events or system.delays)


def _root_of(square: str) -> sp.Expr:
    """A length as the root of a variable, so that its even powers need no root."""
    return sp.sqrt(sp.Symbol(square, positive=True))


class Function(NamedTuple):
    """Formulas that have been compiled as one function, with a result for each of `targets`."""

    name: str
    targets: list[str]
    arguments: list[str]
    formulas: Vector


class StepWriter:
    """The source of one system's step, which a method writes as if for one particle.

    In the source the position is x0, x1, ..., the velocity is v0, v1, ..., and the other rows of
    the state are y and their number. The step has the length h, and its forces act at the `time`.
    """

    def __init__(self, system: System, keeps_lists: bool = True) -> None:
        """If it `keeps_lists`, the neighbours within reach are listed for several steps."""
        self.system, self.code = system, Source(system.dim, is_strict=can_pack(system))
        self.searches = system.local is not None and not can_pack(system)  # for neighbours
        self.keeps_lists, self.time = keeps_lists, "now"
        self.has_moved = True  # since the neighbours were last found
        self.constants = ["half = 0.5 * h"]  # lines that depend on nothing but h and t
        self.draws = 0  # the deviates that a particle has taken so far in the step
        self.sum_rows = 0  # the first rows of `work`, which hold the sums over neighbours
        self.sorted_rows = 0  # what a sum reads of each particle, in the order of the cells
        self.table = np.empty(0)  # the one parameter that may be an array
        self.held: dict[str, tuple[str, str]] = {}  # limits on the values that formulas are given

        self.name_of = {k: _USUAL.get(k, f"y{row}") for row, k in enumerate(system.components)}
        # The rows of the array `state`: the components, the crossings of a box, and any others.
        self.rows = [*self.name_of.values(), *self.code.each("image@") * bool(system.space.period)]
        self._numbered: dict[Hashable, str] = {}
        self._names: dict[sp.Expr, sp.Expr] = {SPEED: _root_of("s2"), DISTANCE: _root_of("r2")}
        self.call_it({TIME: "t"} | {offset: f"d{axis}" for axis, offset in enumerate(OFFSET)})
        self.call_it(self.name_of | {other(k): f"{name}_j" for k, name in self.name_of.items()})
        self.call_it({COUNT: self.code.number("particles", system.n)})
        self.code.number_each({f"box{axis}": side for axis, side in enumerate(system.space.sides)})
        for k, (parameter, value) in enumerate(system.values.items()):
            self.table = value if np.ndim(value) else self.table
            name = "table" if np.ndim(value) else self.code.number(f"p{k}", value)
            self.call_it({parameter: name})

    def call_it(self, names: Mapping[sp.Expr, str]) -> None:
        """Say which variable of the source holds each of these parts of a formula."""
        self._names |= {part: sp.Symbol(name) for part, name in names.items()}

    def called(self, part: sp.Expr) -> str:
        return str(self._names[part].name)

    def numbered(self, kind: str, what: Hashable) -> str:
        """A name for something, which is the same whenever it is asked for."""
        return self._numbered.setdefault((kind, what), f"{kind}{len(self._numbered)}")

    def operand(self, part: Operator) -> str:
        """The variable that holds the value of an operator."""
        self.call_it({part: (name := self.numbered("felt", part))})
        return name

    def temporary(self, name: str) -> sp.Symbol:
        """A symbol for a variable of the source that each particle has."""
        symbol = sp.Symbol(f"_[{name}]", real=True)
        self.call_it({symbol: name, other(symbol): f"{name}_j"})
        return symbol

    def row_of(self, name: str) -> int:
        return self.rows.index(name)

    def hidden(self, name: str) -> int:
        """The row of a variable that the kernel keeps for each particle. It begins at 0."""
        self.rows += [name] * (name not in self.rows)
        return self.row_of(name)

    def code_for(self, formulas: Iterable[sp.Expr]) -> Code:
        formulas = tuple(formulas)
        for part in parts_of(formulas):
            self.operand(part)
        return code_for(formulas, tuple(self._names.items()))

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

    def function(self, kind: str, about: str, formulas: Formulas) -> Function:
        """Define a function for these formulas. A call needs the values of their operators."""
        name = self.numbered(kind, tuple(formulas.values()))
        code, written = self.code, self.code_for(formulas.values())
        arguments = sorted(each for each in written.names if not each.startswith("p"))
        with code.function(name, ", ".join(arguments), about):
            for each in (each for each in arguments if each in self.held):
                code.line(f"{each} = {clipped(each, *self.held[each])}")
            code.line(*written.lines, f"return {', '.join(written.results)},")
        return Function(name, list(formulas), arguments, tuple(formulas.values()))

    def call(self, function: Function, at: Mapping[str, str] | None = None) -> str:
        """Code for a function's results, where `at` gives other values to some of its variables."""
        given = {"t": self.time, "s2": self.speed_sq(at or {}), **(at or {})}
        arguments = (given.get(each, each) for each in function.arguments)
        return f"{function.name}({', '.join(['numbers', *arguments])})"

    def variables_in(self, formulas: Iterable[sp.Expr]) -> set[str]:
        """The rows of any particle's state on which the formulas depend, and t for the time."""
        read = read_by(tuple(formulas))
        return {self.name_of.get(k, "t") for k in read & {*self.name_of, TIME, Past}}

    def assign(self, prefix: str, function: Function, at: Mapping[str, str] | None = None) -> None:
        """Set a variable for each of a function's targets, named by the prefix and that target."""
        names = ", ".join(prefix + each for each in function.targets)
        self.code.line(f"{names}, = {self.call(function, at)}")


def clipped(value: str, low: str, high: str) -> str:
    """Code for a value held between two others. Unlike min and max, it keeps a NaN."""
    return f"where({value} < {low}, {low}, where({value} > {high}, {high}, {value}))"
