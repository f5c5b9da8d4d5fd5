"""A formula in a few variables, with numbers for its other names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.equations import symbols
from langevin_school.equations.code import derivative, evaluate, source_of
from langevin_school.equations.parser import parse
from langevin_school.equations.written import Written

VARIABLES = {"s": symbols.s, "r": symbols.r} | {
    name: sp.Symbol(name, real=True) for name in ("ahead", "x", "y", "z", "t")
}


@lru_cache(maxsize=1024)
def read_formula(text: str, what: str, variables: tuple[str, ...]) -> tuple[sp.Expr, list[str]]:
    """Parse a formula into its expression and the names of its parameters (not `variables`)."""
    names = set()

    def symbol(name: str) -> sp.Expr:
        if name in variables:
            return VARIABLES[name]
        if name in VARIABLES:
            raise InputError(
                f"{what} is a formula in {', '.join(variables)}, and cannot use {name}"
            )
        names.add(name)
        return sp.Symbol(name, real=True)

    return parse(text, symbol, what), sorted(names)


@lru_cache(maxsize=256)
def _renamed(text: str, changes: tuple[tuple[str, str], ...]) -> str:
    new = dict(changes)
    expression = parse(text, lambda name: sp.Symbol(new.get(name, name), real=True))
    return Written.of(expression, "formula")


def renamed(text: str, changes: Mapping[str, str]) -> str:
    """Rename some parameters in the text of a formula."""
    return _renamed(text, tuple(changes.items())) if changes else text


@lru_cache(maxsize=1024)
def _source(expression: sp.Expr, names: tuple[tuple[sp.Symbol, sp.Expr | str], ...]) -> str:
    return source_of(expression, dict(names))


_derivative = lru_cache(maxsize=1024)(derivative)


@dataclass(frozen=True)
class Formula:
    """An expression in some of `VARIABLES`. `values` pairs each other symbol with its number."""

    expression: sp.Expr
    values: tuple[tuple[sp.Symbol, float], ...] = ()

    @classmethod
    def read(
        cls, given: str | float, what: str, variables: Iterable[str], values: Mapping[str, float]
    ) -> "Formula":
        """Read text or a plain number. Like a parameter, the number stays out of kernel source."""
        if not isinstance(given, str):
            constant = sp.Symbol("constant", real=True)
            return cls(constant, ((constant, given),))
        expression, names = read_formula(given, what, tuple(variables))
        return cls(expression, tuple((sp.Symbol(name, real=True), values[name]) for name in names))

    def uses(self, *variables: str) -> bool:
        return bool(self.expression.has(*(VARIABLES[name] for name in variables)))

    def __call__(self, **variables: Array | float) -> Array:
        """The formula's values, in the variables' shape; NaN or infinity where it is undefined."""
        known = {VARIABLES[name]: np.asarray(value, float) for name, value in variables.items()}
        numbers = {symbol: np.float64(value) for symbol, value in self.values}
        with np.errstate(all="ignore"):
            found = evaluate(self.expression, known | numbers)
        return found + np.zeros(np.broadcast_shapes(*(each.shape for each in known.values())))

    def part(self, expression: sp.Expr) -> "Formula":
        """A formula for another expression, with the same parameter values."""
        return Formula(expression, self.values)

    def slope(self, variable: str) -> "Formula":
        return self.part(_derivative(self.expression, VARIABLES[variable]))

    def numbers(self, prefix: str) -> dict[str, float]:
        """The parameters' values, by the names that `source` gives them."""
        return {f"{prefix}_{k}": value for k, (_, value) in enumerate(self.values)}

    def source(self, prefix: str, **variables: sp.Expr | str) -> str:
        """Code for a kernel, given each variable's name there, or a formula in such names."""
        own = zip((symbol for symbol, _ in self.values), self.numbers(prefix), strict=True)
        given = ((VARIABLES[name], value) for name, value in variables.items())
        return _source(self.expression, (*own, *given))

    @property
    def slow_calls(self) -> int:
        """The number of calls to the maths library, each of which costs many multiplications."""
        calls = self.expression.atoms(sp.exp, sp.log, sp.tanh, sp.atan, sp.sin, sp.cos)
        powers = [each for each in self.expression.atoms(sp.Pow) if not (2 * each.exp).is_Integer]
        return len(calls) + len(powers)


def root_of(square: str) -> sp.Expr:
    """The square root of the kernel's variable `square`, to pass to `Formula.source`."""
    return sp.sqrt(sp.Symbol(square, positive=True))
