"""A formula in a few variables, with numbers for its other names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.equations import symbols
from langevin_school.equations.code import derivative, evaluate
from langevin_school.equations.parser import parse
from langevin_school.equations.powers import power_terms
from langevin_school.equations.written import Written

VARIABLES = {"s": symbols.s, "r": symbols.r} | {
    name: sp.Symbol(name, real=True) for name in ("ahead", "x", "y", "z", "t")
}
AT_REST = 1e-100  # stands in for a speed of 0, where a law such as 1/s - 1 has no value
_CONSTANT = sp.Symbol("constant", real=True)
_CONSTANT_SPEED = sp.Symbol("constant speed", positive=True)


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


_derivative = lru_cache(maxsize=1024)(derivative)


@lru_cache(maxsize=256)
def _polynomial(expression: sp.Expr) -> tuple[sp.Expr, ...] | None:
    terms = power_terms(expression, symbols.s)
    if terms is None or not all(power.is_integer and 0 <= power <= 8 for power in terms):
        return None
    return tuple(sp.S(terms.get(sp.S(k), 0)) for k in range(max(terms, default=0) + 1))


@dataclass(frozen=True)
class Formula:
    """An expression in some of `VARIABLES`. `values` pairs each other symbol with its number."""

    expression: sp.Expr
    values: tuple[tuple[sp.Symbol, Any], ...] = ()
    time: float = 0.0  # at which it is read, unless it is called with another

    @classmethod
    def constant(cls, number: float) -> "Formula":
        """A plain number. Like any parameter's value, it stays out of a kernel's source."""
        return cls(_CONSTANT, ((_CONSTANT, number),))

    @classmethod
    def read(
        cls, given: str | float, what: str, variables: Iterable[str], values: Mapping[str, float]
    ) -> "Formula":
        """Read text or a plain number."""
        if not isinstance(given, str):
            return cls.constant(given)
        expression, names = read_formula(given, what, tuple(variables))
        return cls(expression, tuple((sp.Symbol(name, real=True), values[name]) for name in names))

    @cached_property
    def _numbers(self) -> dict[sp.Symbol, Any]:
        given = [*self.values, (VARIABLES["t"], self.time)]
        return {symbol: np.float64(value) for symbol, value in given}

    def uses(self, *variables: str) -> bool:
        return bool(self.expression.has(*(VARIABLES[name] for name in variables)))

    def __call__(self, **variables: Array | float) -> Array:
        """The formula's values, in the variables' shape; NaN or infinity where it is undefined."""
        known = {VARIABLES[name]: np.asarray(value, float) for name, value in variables.items()}
        with np.errstate(all="ignore"):
            found = evaluate(self.expression, self._numbers | known)
        return found + np.zeros(np.broadcast_shapes(*(each.shape for each in known.values())))

    def part(self, expression: sp.Expr) -> "Formula":
        """A formula for another expression, with the same parameter values."""
        return replace(self, expression=expression)

    def at(self, time: float) -> "Formula":
        """The same formula, to be read at this time."""
        return replace(self, time=time) if self.uses("t") else self

    def at_speed(self, speed: float) -> "Formula":
        """The formula with this value for the speed s: a plain number, unless it has the time."""
        if not self.uses("t"):
            return self.constant(float(self(s=speed)))
        fixed = self.expression.xreplace({symbols.s: _CONSTANT_SPEED})
        return Formula(fixed, (*self.values, (_CONSTANT_SPEED, speed)))

    def renamed(self, suffix: str) -> "Formula":
        """The same formula with its parameters renamed, so that it can be mixed with another."""
        new = {old: sp.Symbol(f"{old.name} {suffix}", real=True) for old, _ in self.values}
        return Formula(self.expression.xreplace(new), tuple((new[k], v) for k, v in self.values))

    def slope(self, variable: str) -> "Formula":
        return self.part(_derivative(self.expression, VARIABLES[variable]))

    @cached_property
    def coefficients(self) -> tuple[float, ...] | None:
        """The coefficients of s^0, s^1, ..., if it is a polynomial in s of degree 8 at most."""
        terms = _polynomial(self.expression)
        return terms and tuple(float(evaluate(term, self._numbers)) for term in terms)

    @cached_property
    def is_singular(self) -> bool:
        """Whether it grows without bound as the speed falls to 0, as 1/s and log(s) do."""
        at_rest, near_rest = np.abs(self(s=np.array([AT_REST, AT_REST**0.5])))
        return bool(at_rest > 1.01 * near_rest)
