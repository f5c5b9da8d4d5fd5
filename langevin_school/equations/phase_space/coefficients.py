"""The drift and the noise of one particle on its own, in numbers."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.equations.code import derivative, function_of, switches
from langevin_school.equations.operators import TIME
from langevin_school.equations.sde_text import Equations

MOST_ZEROS = 40  # of those nearest to 0: a periodic formula has no end of them
_MAGNITUDES = np.geomspace(1e-20, 1e20, 4001)  # the user's units may be any
_LINES = 24  # along which a jump is sought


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


@lru_cache(maxsize=256)
def _seams(formulas: tuple[sp.Expr, ...]) -> list[sp.Expr]:
    """Expressions that are zero wherever a formula may jump, as atan(1/x) does at a pole."""
    whole = sp.Tuple(*formulas)
    divisors = {each.base for each in whole.atoms(sp.Pow) if each.exp.is_negative}
    return sorted(switches(whole) | {each for each in divisors if not each.is_positive}, key=str)


class Coefficients:
    """Ito equations with a value for each parameter. A state is on (variable, ...)."""

    def __init__(self, equations: Equations, values: Mapping[sp.Symbol, float]) -> None:
        self.equations, self.values = equations, dict(values)
        self.dim, self.noises = len(equations.variables), len(equations.noises)
        self.names = tuple(variable.name for variable in equations.variables)
        self._arguments = (*equations.variables, TIME, *values)
        self._numbers = tuple(map(np.float64, values.values()))
        if equations.is_converted and (place := self.noise_jump()):
            raise InputError(
                f"the noise jumps at {place}, where Stratonovich's calculus gives an infinite "
                "drift: smooth the jump, as with tanh, or use Ito's calculus"
            )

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
    def is_noiseless(self) -> bool:
        noise = sp.Tuple(*self.equations.formulas[self.dim :])
        zeros = {symbol: 0 for symbol, value in self.values.items() if not value}
        return all(each == 0 for each in noise.xreplace(zeros))

    @cached_property
    def _formulas(self) -> list[sp.Expr]:
        return [truncated(formula) for formula in self.equations.formulas]

    def drift(self, y: Array, time: Array | float = 0.0) -> Array:
        """The drift, on (variable, ...)."""
        return self.evaluate(self._formulas[: self.dim], y, time)

    def noise(self, y: Array, time: Array | float = 0.0) -> Array:
        """The amplitudes, on (variable, noise, ...)."""
        entries = self.evaluate(self._formulas[self.dim :], y, time)
        return entries.reshape(self.dim, self.noises, *np.shape(y)[1:])

    def diffusion(self, y: Array, time: Array | float = 0.0) -> Array:
        """D = B B^T / 2, on (variable, variable, ...)."""
        noise = self.noise(y, time)
        return np.einsum("ik...,jk...->ij...", noise, noise) / 2

    def _across(self, formulas: Sequence[sp.Expr], point: Array, axis: int) -> tuple[Array, Array]:
        """Each formula's jump along a variable, or 0; and its greater size on the two sides.

        The point holds the variables and then the time. A jump is a change that stays as the two
        sides close in, where that of a kink shrinks and that of a pole grows.
        """
        points = np.repeat(point[:, None], 4, axis=1)
        points[axis] += (abs(point[axis]) or 1e-20) * np.array([-1e-8, -1e-12, 1e-12, 1e-8])
        values = self.evaluate(formulas, points[:-1], points[-1])
        with np.errstate(all="ignore"):
            near, far = values[:, 2] - values[:, 1], np.abs(values[:, 3] - values[:, 0])
            size = np.abs(values[:, 1:3]).max(axis=1)
            stays = (far / 2 < np.abs(near)) & (np.abs(near) < 2 * far)
            return np.where(stays & (np.abs(near) > 1e-9 * size), near, 0.0), size

    def jacobian(self, y: Array) -> Array:
        """The slopes of the drift at one state. That of a jump is infinite."""
        slopes = self.evaluate(_slopes(self.equations), y).reshape(self.dim, self.dim)
        drift = self.equations.drift
        for axis, variable in enumerate(self.equations.variables):
            if any(seam.has(variable) for seam in _seams(drift)):
                jumps = self._across(drift, np.append(y, 0.0), axis)[0]
                slopes[:, axis] = np.where(jumps, np.copysign(np.inf, jumps), slopes[:, axis])
        return slopes

    def _points_on(self, seam: sp.Expr, axis: int, seams: Sequence[sp.Expr]) -> Iterator[Array]:
        """Zeros of a seam along one variable, on lines that pass on each side of the others."""
        random, coordinates = np.random.default_rng(0), self._arguments[: self.dim + 1]
        is_needed = [
            any(each.has(y) for each in (*seams, *self.equations.formulas[self.dim :]))
            for y in coordinates
        ]
        lines = _LINES if sum(is_needed) > 1 else 1
        points = random.normal(size=(lines, self.dim + 1)) * 10 ** random.uniform(-2, 2, (lines, 1))
        for k, y in enumerate(coordinates):
            own = (each for each in seams if each.free_symbols - set(self.values) == {y})
            if k != axis and (
                cuts := [z for each in own for z in self.zeros(each, k, -np.inf, np.inf)]
            ):
                beside = random.choice(cuts, lines // 2)
                points[::2, k] = beside + (np.abs(beside) + 1e-12) * random.normal(
                    0, 1e-6, lines // 2
                )
        points[:, -1] = np.abs(points[:, -1])
        for point in points:
            for zero in self.zeros(seam, axis, -np.inf, np.inf, point):
                yield np.where(np.arange(len(point)) == axis, zero, point)

    def noise_jump(self) -> str | None:
        """A place where an amplitude jumps and its own noise carries runs across, if there is one.

        There the drifts of the two calculi differ by a delta function.
        """
        entries = self.equations.formulas[self.dim :]
        seams = _seams(entries)
        for axis, variable in enumerate(self.equations.variables):
            is_noisy = any(entry != 0 for entry in self.equations.noise[axis])
            for seam in (each for each in seams if is_noisy and each.has(variable)):
                for point in self._points_on(seam, axis, seams):
                    jumps, sizes = (
                        each.reshape(self.dim, -1) for each in self._across(entries, point, axis)
                    )
                    if (jumps.any(axis=0) & (sizes[axis] > 0)).any():
                        is_alone = seam.free_symbols - set(self.values) == {variable}
                        return f"{variable} = {point[axis] + 0:.6g}" if is_alone else f"{seam} = 0"
        return None

    def is_real_at(self, y: Array) -> Array:
        """Whether every formula, as it was written, has a finite real value."""
        return np.asarray(np.isfinite(self.evaluate(self.equations.formulas, y)).all(axis=0))

    def describe(self, y: Array) -> str:
        """A state in words: x = 1, v = 0."""
        return ", ".join(f"{k} = {value + 0:.6g}" for k, value in zip(self.names, y, strict=True))

    def zeros(
        self, formula: sp.Expr, axis: int, low: float, high: float, point: Array | None = None
    ) -> list[float]:
        """The zeros of a formula along one variable, from `low` to `high`.

        If other variables or the time appear in it, `point` holds them all, with the time last.
        """
        from scipy.optimize import brentq  # which a short run of a school has no need to load

        through = np.zeros(self.dim + 1) if point is None else point

        def value(x: Array) -> Array:
            points = np.multiply.outer(through, np.ones_like(x))
            points[axis] = x
            return self.evaluate([formula], points[:-1], points[-1])[0]

        def finite_value(x: Array) -> Array:
            return np.clip(np.nan_to_num(value(x)), -1e100, 1e100)

        probes = [-_MAGNITUDES, np.array([0.0, low, high]), _MAGNITUDES]
        if np.isfinite(high - low):
            probes.append(np.linspace(low, high, 1001))
        if terms := _polynomial(formula, self._arguments[axis]):
            # Its zeros may lie closer together than the probes, so probe between them as well.
            numbers = self.evaluate(terms, through[:-1], through[-1])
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
