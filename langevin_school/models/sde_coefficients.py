"""The drift and the noise of an `SDE`, in numbers."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from langevin_school.core.arrays import Array
from langevin_school.symbolic.code import derivative, function_of
from langevin_school.symbolic.equations import TIME, Equations

MOST_ZEROS = 40  # of those nearest to 0: a periodic formula has no end of them
_MAGNITUDES = np.geomspace(1e-20, 1e20, 4001)  # the user's units may be any


def is_root(part: sp.Basic) -> bool:
    """Whether this is a power that has no real value where its base is negative."""
    return bool(part.is_Pow and not part.exp.is_integer and not part.base.is_nonnegative)


@lru_cache(maxsize=1024)
def truncated(formula: sp.Expr) -> sp.Expr:
    """The formula with the root of a negative number taken as 0."""
    return formula.replace(
        is_root, lambda power: sp.Max(power.base, 0, evaluate=False) ** power.exp
    )


@lru_cache(maxsize=256)
def _slopes(equations: Equations) -> tuple[sp.Expr, ...]:
    return tuple(derivative(a, y) for a in equations.drift for y in equations.variables)


def delicate_parts(formula: sp.Basic) -> Iterator[tuple[sp.Expr, bool]]:
    """What the formula divides by or takes a root or logarithm of, and whether that must be >= 0.

    What stands inside where(...) is taken to be the user's to keep real.
    """
    if isinstance(formula, sp.Piecewise):
        return
    if is_root(formula) or isinstance(formula, sp.log):
        yield formula.args[0], True
    elif formula.is_Pow and formula.exp.is_negative:
        yield formula.base, False
    for part in formula.args:
        yield from delicate_parts(part)


class Coefficients:
    """Ito equations with a value for each parameter. A state is on (variable, ...)."""

    def __init__(self, equations: Equations, values: Mapping[sp.Symbol, float]) -> None:
        self.equations, self.values = equations, dict(values)
        self.dim, self.noises = len(equations.variables), len(equations.noises)
        self.names = tuple(variable.name for variable in equations.variables)
        self._arguments = (*equations.variables, TIME, *values)
        self._numbers = tuple(map(np.float64, values.values()))

    def evaluate(self, formulas: Sequence[sp.Expr], y: Array, time: Array | float = 0.0) -> Array:
        """The formulas on (formula, ...). They are NaN where they have no real value."""
        y = np.asarray(y, float)
        found = np.empty((len(formulas), *y.shape[1:]))
        with np.errstate(all="ignore"):
            for index, formula in enumerate(formulas):
                function = function_of(formula, self._arguments)
                found[index] = function(*y, np.asarray(time, float), *self._numbers)
        return found

    @cached_property
    def _formulas(self) -> list[sp.Expr]:
        return [truncated(formula) for formula in self.equations.formulas]

    def drift(self, y: Array, time: Array | float = 0.0) -> Array:
        """On (variable, ...)."""
        return self.evaluate(self._formulas[: self.dim], y, time)

    def noise(self, y: Array, time: Array | float = 0.0) -> Array:
        """The amplitudes, on (variable, noise, ...)."""
        entries = self.evaluate(self._formulas[self.dim :], y, time)
        return entries.reshape(self.dim, self.noises, *np.shape(y)[1:])

    def diffusion(self, y: Array, time: Array | float = 0.0) -> Array:
        """D = B B^T / 2, on (variable, variable, ...)."""
        noise = self.noise(y, time)
        return np.einsum("ik...,jk...->ij...", noise, noise) / 2

    def jacobian(self, y: Array) -> Array:
        """The slopes of the drift at one state."""
        return self.evaluate(_slopes(self.equations), y).reshape(self.dim, self.dim)

    def is_real_at(self, y: Array) -> Array:
        """Whether every formula, as it was written, has a finite real value."""
        return np.asarray(np.isfinite(self.evaluate(self.equations.formulas, y)).all(axis=0))

    def describe(self, y: Array) -> str:
        """A state in words: x = 1, v = 0."""
        return ", ".join(f"{k} = {value + 0:.6g}" for k, value in zip(self.names, y, strict=True))

    def zeros(self, formula: sp.Expr, axis: int, low: float, high: float) -> list[float]:
        """The zeros, from `low` to `high`, of a formula in which only this variable appears."""

        def value(x: Array) -> Array:
            return self.evaluate([formula], np.broadcast_to(x, (self.dim, *np.shape(x))))[0]

        def finite_value(x: Array) -> Array:
            return np.clip(np.nan_to_num(value(x)), -1e100, 1e100)

        probes = [-_MAGNITUDES, np.array([0.0, low, high]), _MAGNITUDES]
        if np.isfinite(high - low):
            probes.append(np.linspace(low, high, 1001))
        if terms := _polynomial(formula, self.equations.variables[axis]):
            # Its zeros may lie closer together than the probes, so probe between them as well.
            numbers = self.evaluate(terms, np.zeros(self.dim))
            roots = np.sort(np.roots(numbers).real) if np.isfinite(numbers).all() else np.empty(0)
            probes.append((roots[1:] + roots[:-1]) / 2)
        x = np.unique(np.concatenate(probes))
        x = x[np.isfinite(x) & (low <= x) & (x <= high)]
        signs = np.sign(value(x))
        is_zero = np.pad(signs == 0, 1)
        found = x[is_zero[1:-1] & ~is_zero[2:] & ~is_zero[:-2]].tolist()  # not a stretch of zeros
        changes = np.flatnonzero(signs[:-1] * signs[1:] < 0)
        for k in sorted(changes, key=lambda k: abs(x[k]))[:MOST_ZEROS]:
            ends = x[k : k + 2]
            # A sign that changes this near to 0 does so at 0, by a jump or a pole.
            found.append(0.0 if 0 in ends else brentq(finite_value, *ends, xtol=1e-40, disp=False))
        return sorted(found)


@lru_cache(maxsize=1024)
def _polynomial(formula: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, ...]:
    """The coefficients from the highest power down; none if the formula is not a polynomial."""
    if not (formula.has(variable) and formula.is_polynomial(variable)):
        return ()
    return tuple(sp.Poly(formula, variable).all_coeffs())
