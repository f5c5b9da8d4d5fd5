"""The symbols and the operators in which the formulas of a `System` are written.

A formula is about one particle. It may use that particle's variables, its speed, the time,
parameters, its own `Past`, and two ways of feeling the others: `Mean` and `Sum`. Inside a sum it
may also use the `other` particle's variables, and the offset and the distance to that particle.

The names of these symbols begin with an underscore or have assumptions of their own, so none can
be taken for a parameter of the user's.
"""

from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import Any

import sympy as sp

from langevin_school.core.state import POSITION, VELOCITY
from langevin_school.equations import symbols

Vector = tuple[sp.Expr, ...]

TINY = 1e-200  # added to a square, so that a direction of no length is zero and not NaN
TIME = sp.Symbol("t", real=True)


@cache
def components(name: str, axes: int = 0) -> tuple[sp.Symbol, ...]:
    """The symbols of a variable that is a vector of so many axes, or else a number."""
    names = [f"_{name}[{axis}]" for axis in range(axes)] or [f"_{name}"]
    return tuple(sp.Symbol(each, real=True) for each in names)


@cache
def other(component: sp.Symbol) -> sp.Symbol:
    """Inside a sum, the symbol for the other particle's value of this component."""
    return sp.Symbol(f"{component.name}'", real=True)


def own(component: sp.Symbol) -> sp.Symbol:
    """The symbol that `other` was given; any other symbol is returned as it is."""
    return sp.Symbol(component.name[:-1], real=True) if component.name[-1] == "'" else component


X, V, OFFSET = components(POSITION, 3), components(VELOCITY, 3), components("offset()", 3)
SPEED, DISTANCE = symbols.s, symbols.r
COUNT = sp.Symbol("_count()", positive=True)  # the number of particles


class Operator(sp.Function):
    """A part of a formula that the particle's present variables do not settle.

    Its derivative is that by one of those variables, with all else held fixed.
    """

    is_real, is_number = True, False

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        return sp.S.Zero

    def _sympystr(self, printer: Any) -> str:  # SymPy would take a `Sum` for its own
        return f"{type(self).__name__}({printer.stringify(self.args, ', ')})"

    def _eval_evalf(self, precision: int) -> None:
        return None


class Collective(Operator):
    """A part of a formula that depends on the other particles."""


class Mean(Collective):
    """The mean of a formula over all the particles, this one included. It costs O(N)."""


class Total(Collective):
    """The sum of a formula over all the particles, this one included. It costs O(N)."""


class Sum(Collective):
    """The sum of a formula over the other particles that count."""

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        slope = self.args[0].diff(variable)
        return self.func(slope) if slope != 0 else slope


class LocalSum(Sum):
    """A sum for which only nearby particles count. `Term.of` marks it as one."""


class NeighbourMean(Sum):
    """A sum divided by the number of its terms, as the user writes it. That of none is 0."""


class Other(Operator):
    """The value that a whole formula has for the other particle."""


class ForPair(Operator):
    """A parameter that depends on the species of both partners, as the user writes it."""


class Past(Operator):
    """Past(f, tau) is the value that f had tau ago. Before a run began, f was as at its start."""


class Deviate(Operator):
    """A random number. Those whose first arguments are the same whole number are one draw."""


class Uniform(Deviate):
    """A deviate that is uniform between 0 and 1, and never either."""


class Normal(Deviate):
    """A standard normal deviate."""


class Gamma(Deviate):
    """A gamma deviate of scale 1, whose shape is its second argument."""


def _outermost(formula: sp.Basic) -> Iterator[Operator]:
    if isinstance(formula, Operator):
        yield formula
    else:
        for part in formula.args:
            yield from _outermost(part)


@lru_cache(maxsize=4096)
def parts_of(formulas: Vector, kind: type | tuple[type, ...] = Operator) -> tuple[Operator, ...]:
    """The operators of a kind that stand inside no other, in the same order in every process."""
    found = {each for each in _outermost(sp.Tuple(*formulas)) if isinstance(each, kind)}
    return tuple(sorted(found, key=sp.default_sort_key))


def outside_operators(formula: sp.Basic, new: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """The formula with some symbols or operators replaced, but nothing inside an operator."""
    return formula.xreplace({each: each for each in parts_of((formula,))} | dict(new))


def _is_parameter(symbol: sp.Symbol) -> bool:
    """Whether all particles share it. `Term.of` ends each parameter's name with a bracket."""
    return symbol.name[-1] == ")" or symbol == TIME


@lru_cache(maxsize=2**14)
def whose(formula: sp.Basic) -> frozenset[str]:
    """On what a part of a summand depends: the "own" particle, the "other", or the "pair"."""
    if isinstance(formula, Past):
        return whose(formula.args[0]) | {"own"}
    if isinstance(formula, ForPair):
        return frozenset(["pair"])
    if isinstance(formula, Operator):
        return frozenset(["other" if isinstance(formula, Other) else "own"])
    if not formula.is_Symbol:
        return frozenset().union(*map(whose, formula.args))
    if formula in (*OFFSET, DISTANCE):
        return frozenset(["pair"])
    side = "own" if own(formula) == formula else "other"
    return frozenset([] if _is_parameter(formula) else [side])


def needs_a_partner(formula: sp.Basic) -> bool:
    """Whether it uses another particle's variables, or the way to it, outside any sum."""
    return not whose(formula) <= {"own"}


def for_the_other(formula: sp.Expr) -> sp.Expr:
    """A formula about one particle, as the other particle of a pair has it."""
    own_symbols = (each for each in formula.free_symbols if not _is_parameter(each))
    new = {k: other(k) for k in own_symbols} | {k: Other(k) for k in parts_of((formula,))}
    return formula.xreplace(new)


def as_ones_own(formula: sp.Expr) -> sp.Expr:
    """Undo `for_the_other`, for a formula that depends on the other particle alone."""
    new = {k: own(k) for k in formula.free_symbols}
    return formula.xreplace(new | {k: k.args[0] for k in parts_of((formula,), Other)})


def shifted(
    formula: sp.Expr, moves: Mapping[sp.Symbol, sp.Symbol], dim: int, of_others: bool
) -> sp.Expr:
    """The formula once this particle's components have moved, or else those of all the others.

    What the others feel in their own sums, and the past, stay as they are.
    """
    side = other if of_others else own
    new = {side(k): side(k) + side(move) for k, move in moves.items()}
    if not moves.keys().isdisjoint(X):
        sign = 1 if of_others else -1
        pairs = zip(X, OFFSET[:dim], strict=False)
        offsets = {k: k + sign * side(moves[x]) if x in moves else k for x, k in pairs}
        new |= offsets | {DISTANCE: sp.sqrt(sp.Add(TINY, *(k**2 for k in offsets.values())))}
    return formula.xreplace(new | {each: each for each in formula.atoms(Other, Past)})


@lru_cache(maxsize=4096)
def read_by(formulas: Vector) -> frozenset[sp.Basic]:
    """The symbols on which the formulas depend, and the kinds of operator that they have."""
    whole = sp.Tuple(*formulas)
    found = {*map(own, whole.free_symbols), *map(type, whole.atoms(Operator))}
    if found & {*OFFSET, DISTANCE, LocalSum}:
        found |= set(X)
    return frozenset(found | set(V) if SPEED in found else found)
