"""A thrust law with numbers for its parameters: its potential, its zeros, and its checks."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.equations.code import derivative, evaluate, switches
from langevin_school.equations.formula import AT_REST, Formula
from langevin_school.equations.laws import Law
from langevin_school.equations.powers import power_terms
from langevin_school.equations.symbols import s

SPEEDS = np.geomspace(1e-12, 1e12, 4801)  # where a law is examined, 1.2% apart
_MOST_CROSSINGS = 200  # a formula that cancels to rounding error changes sign at random
_SECTIONS, _ROUNDS = np.linspace(0, 1, 257), 6  # which narrow 1.2% down to rounding error


def crossings(function: Callable[[Array], Array]) -> Array:
    """The speeds at which `function` changes sign, each sought between two of `SPEEDS`.

    Only the sign is used, since the function may overflow, or be 0 over a whole range.
    """
    positive = function(SPEEDS) > 0
    cells = np.flatnonzero(positive[1:] != positive[:-1])[:_MOST_CROSSINGS]
    low, high, each = SPEEDS[cells], SPEEDS[cells + 1], np.arange(len(cells))
    for _ in range(_ROUNDS if len(cells) else 0):
        probes = low[:, None] + (high - low)[:, None] * _SECTIONS
        is_beyond = (function(probes.ravel()).reshape(probes.shape) > 0) != positive[cells, None]
        is_beyond[:, 0], is_beyond[:, -1] = False, True
        first = is_beyond.argmax(axis=1)
        low, high = probes[each, first - 1], probes[each, first]
    return (low + high) / 2


class Thrust:
    """T(s): the force on a fish is T(|v|) v."""

    def __init__(self, law: Law, values: tuple[float, ...]) -> None:
        self.law = law
        self.values = dict(zip(law.symbols, map(np.float64, values), strict=True))
        self.arguments = np.array(values, float)
        self.formula = Formula(law.thrust, tuple(self.values.items()))

    def _evaluate(self, expression: sp.Expr, speed: Array | float) -> Array:
        speed = np.maximum(speed, AT_REST)
        with np.errstate(all="ignore"):
            return evaluate(expression, {s: speed, **self.values}) + np.zeros(speed.shape)

    def __call__(self, speed: Array | float) -> Array:
        return self._evaluate(self.law.thrust, speed)

    def slope(self, speed: Array | float) -> Array:
        """The derivative of the force s T(s)."""
        return self._evaluate(self.law.slope, speed)

    def potential(self, speed: Array) -> Array:
        """U(s), whose derivative is minus the force."""
        if self.law.has_closed_potential:
            return self._evaluate(self.law.potential, speed)
        knots, known = self._potential_table
        below = np.searchsorted(knots, speed, "right") - 1
        return np.nan_to_num(known[below] + self._work(knots[below], speed), nan=np.inf)

    def _work(self, low: Array, high: Array) -> Array:
        """The work against the force over a short range of speeds, by Gauss-Legendre."""
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = (high - low) / 2
        speeds = (low + half)[..., None] + half[..., None] * nodes
        with np.errstate(all="ignore"):
            return -half * ((speeds * self(speeds)) @ weights)

    @cached_property
    def _potential_table(self) -> tuple[Array, Array]:
        knots = np.unique([0.0, *SPEEDS, *self.kinks])
        with np.errstate(all="ignore"):
            return knots, np.append(0.0, np.cumsum(self._work(knots[:-1], knots[1:])))

    @cached_property
    def is_zero(self) -> bool:
        return not np.any(self(SPEEDS))

    @cached_property
    def zeros(self) -> Array:
        """The speeds at which the thrust changes sign."""
        return crossings(self)

    @cached_property
    def kinks(self) -> Array:
        """The speeds at which the formula changes. No rule of quadrature may straddle one."""
        found = [crossings(partial(self._evaluate, each)) for each in switches(self.law.thrust)]
        return np.unique(np.concatenate([[], *found]))

    @cached_property
    def cruising_speed(self) -> float:
        """The highest speed that a lone, noiseless fish can keep, or 0."""
        return float(self.zeros.max(initial=0.0))

    def check(self) -> None:
        """Refuse a law that is undefined somewhere, or that does not confine the speed."""
        for power in self.law.thrust.atoms(sp.Pow):
            if power.exp.is_negative and (pole := self._zero_of(power.base)) is not None:
                raise InputError(f"the thrust is infinite at speed {pole:.4g}")
        with np.errstate(all="ignore"):
            force = SPEEDS * self(SPEEDS)
        # Far beyond any fish's speed, a steep law may overflow; that is not the law's fault.
        overflow = np.flatnonzero(np.abs(force) > 1e200)
        force = force[: overflow[0] + 1] if len(overflow) else force
        if np.iscomplexobj(force) or np.isnan(force).any():
            speed = SPEEDS[np.isnan(force).argmax()]
            raise InputError(f"the thrust has no real value at speed {speed:.4g}")
        # Towards rest a bounded force levels off or falls; how soon depends on the unit of speed.
        slowest = np.array([AT_REST**0.5, AT_REST**0.4])
        at_rest, near_rest = np.abs(slowest * self(slowest))
        grows = np.isinf(at_rest) or at_rest > 1.01 * near_rest
        # A formula may cancel to nothing at those speeds, so steep growth is sought above them too.
        if len(force) < 400 or grows or abs(force[0]) > 3 * abs(force[200]) + 1e-9:
            raise InputError("the force, thrust times speed, is infinite for a fish at rest")
        # Only a sum of powers can be trusted not to cancel at so low a speed.
        if power_terms(self.law.thrust, s) and self(slowest[0]) * force[0] < 0:
            raise InputError(
                f"the thrust changes sign below the speed {SPEEDS[0]:g}: use a smaller unit"
            )
        if force[-1] >= 0:
            raise InputError(
                "the thrust does not confine the speed: it must be negative at high speed, "
                f"before {SPEEDS[-1]:g}"
            )
        if force[-1] > 0.99 * force[-200]:
            raise InputError(
                "the thrust does not confine the speed: its drag fades at high speed, so the "
                "noise would carry fish away"
            )

    def _zero_of(self, denominator: sp.Expr) -> float | None:
        """A positive speed at which a denominator vanishes, even without changing sign."""
        if not denominator.has(s):
            if evaluate(denominator, self.values) == 0:
                raise InputError(f"the thrust divides by {denominator}, which is zero")
            return None
        for zero in crossings(lambda speed: self._evaluate(denominator, speed)):
            if self._evaluate(denominator, 1.02 * zero) != 0:  # not an underflow
                return float(zero)
        for turn in crossings(lambda speed: self._evaluate(derivative(denominator, s), speed)):
            here, beside = np.abs(self._evaluate(denominator, turn * np.array([1, 1.1])))
            if here < 1e-12 * beside:
                return float(turn)
        return None


@lru_cache(maxsize=256)
def bound(law: Law, values: tuple[float, ...]) -> Thrust:
    """The checked thrust for these values, shared by all models that have it."""
    thrust = Thrust(law, values)
    if not (law.is_niwa and thrust.is_zero):  # kappa = 0, the fish with no thrust, is allowed
        thrust.check()
    return thrust
