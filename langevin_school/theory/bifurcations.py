"""Stationary states and transitions of any theory that gives V a growth rate and a free energy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.niwa.velocity_distribution import VelocityDistribution

NEVER_UNSTABLE = "the disordered state is stable at every noise"
ORDER_DOES_NOT_GROW = "the disordered state is stable, so order does not grow"
NO_THRUST = "with no thrust V diffuses for ever"
NO_SUCH_NOISE = "no noise gives one, at these values of the other parameters"

_ROUNDING = 3e-14  # a growth rate this small beside the thrust is zero


class Branch(NamedTuple):
    """A stationary speed of an infinite school. Of the stable ones, the lowest free energy wins.

    The free energy is NaN for a model that has none.
    """

    speed: float
    stable: bool
    free_energy: float


class Transition(NamedTuple):
    """A noise at which the set of stationary states changes.

    `kind` is "continuous"; "spinodal_disordered" or "spinodal_ordered", where that state ceases to
    be stable and the school jumps; or "coexistence", where two states have equal free energy.
    """

    noise: float
    kind: str

    @property
    def value(self) -> float:
        """The `noise`, under a name that also suits any other parameter that was varied."""
        return self.noise


class _Stability(NamedTuple):
    disorder_stable: bool
    ordered_states: int
    equilibrium_speed: float  # that of the stable state with the lowest free energy


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """The root between two points at which a scan found opposite signs, to rounding."""
    at_low, at_high = function(low), function(high)
    if np.sign(at_low) == np.sign(at_high):  # the root is on one of them, and rounding hid it
        return float(low if abs(at_low) < abs(at_high) else high)
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=500))


@dataclass(frozen=True)
class Bifurcations:
    """The exact mean-field states of a `VelocityDistribution`. The closure overrides `growth`."""

    fish: VelocityDistribution

    def growth(self, speed: Array | float) -> Array:
        """The mean force along V, over V."""
        return self.fish.growth(speed)

    def free_energy(self, speed: Array | float) -> Array:
        return self.fish.free_energy(speed)

    def at_noise(self, noise: float) -> "Bifurcations":
        return replace(self, fish=replace(self.fish, noise=noise))

    @cached_property
    def rest_growth(self) -> float:
        """The growth at V = 0; exactly 0 at the transition, where only rounding would be left."""
        growth, thrust = float(self.growth(0.0)), self.fish.thrust
        scale = abs(float(thrust.slope(thrust.cruising_speed)))
        return 0.0 if abs(growth) < _ROUNDING * scale else growth

    @cached_property
    def _scan(self) -> tuple[Array, Array]:
        """The growth over the speeds at which a school could move, with its turning points."""
        cells = round(48 * self.fish.resolution)
        speeds = np.linspace(0, 1.5 * self.fish.thrust.cruising_speed, cells + 1)
        values = np.append(self.rest_growth, self.growth(speeds[1:]))
        rising = np.diff(values) > 0
        points = dict(zip(speeds, values, strict=True))
        # Two roots may hide beside a peak that stays below zero on the grid, or a dip above it.
        for k in np.flatnonzero(np.diff(rising, prepend=not rising[0])):
            sign = -1 if rising[k] else 1
            if sign * values[k] <= 0 and (k or self._has_early_extremum(sign, speeds[1])):
                found = minimize_scalar(
                    lambda speed, sign=sign: -sign * float(self.growth(speed)),
                    bounds=(speeds[k - 1 if k else 0], speeds[k + 1]),
                    options={"xatol": 1e-7 * speeds[1]},
                )
                points[found.x] = -sign * found.fun
        speeds, values = np.array(sorted(points.items())).T
        return speeds, values

    def _has_early_extremum(self, sign: int, first_speed: float) -> bool:
        return bool(sign * (self.growth(first_speed / 20) - self.rest_growth) > 0)

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        """Every stationary speed, slowest first. The first is the disordered state."""
        if self.fish.thrust.cruising_speed == 0:
            return (Branch(0.0, True, 0.0),)
        speeds, values = self._scan
        growing = values > 0
        growing[0] = growing[1] if self.rest_growth == 0 else growing[0]
        found = [(0.0, not growing[0])] + [
            (root(lambda v: float(self.growth(v)), speeds[k], speeds[k + 1]), bool(growing[k]))
            for k in np.flatnonzero(np.diff(growing))
        ]
        energies = self.free_energy(np.array([speed for speed, _ in found]))
        return tuple(
            Branch(speed, stable, float(energy - energies[0]))
            for (speed, stable), energy in zip(found, energies, strict=True)
        )

    @property
    def stable(self) -> list[Branch]:
        return [branch for branch in self.branches if branch.stable]

    @property
    def speed(self) -> float:
        """The speed of the state that an infinite school is in at equilibrium."""
        return min(self.stable, key=lambda branch: branch.free_energy).speed

    def _noises(self) -> Array:
        """The noises at which to look for transitions, which lie near J times a squared speed."""
        zeros = self.fish.thrust.zeros
        low, high = 1e-3 * zeros[0] ** 2, 20 * zeros[-1] ** 2
        count = int(10 * self.fish.resolution * np.log10(high / low))
        return self.fish.coupling * np.geomspace(low, high, count)

    @cached_property
    def thresholds(self) -> tuple[float, ...]:
        """The noises at which the disordered state changes stability, lowest first."""
        if self.fish.thrust.cruising_speed == 0:
            return ()

        def growth(noise: float) -> float:
            return float(self.at_noise(noise).growth(0.0))

        noises = self._noises()
        if len(self.fish.thrust.zeros) == 1:  # at most one threshold, so a coarse search will do
            noises = np.append(1e-9 * noises[0], noises[[0, len(noises) // 2, -1]])
            noises = np.append(noises, 1e6 * noises[-1])
        changes = np.flatnonzero(np.diff([growth(noise) > 0 for noise in noises]))
        return tuple(root(growth, noises[k], noises[k + 1]) for k in changes)

    @property
    def critical_noise(self) -> float:
        """The highest noise at which the disordered state changes stability."""
        if not self.thresholds:
            raise NotApplicableError(NEVER_UNSTABLE)
        return self.thresholds[-1]

    def _stability(self, noise: float) -> _Stability:
        there = self.at_noise(noise)
        ordered = sum(branch.speed > 0 for branch in there.stable)
        return _Stability(there.branches[0].stable, ordered, there.speed)

    def _bisect(self, low: float, high: float, a: _Stability, b: _Stability) -> list[Transition]:
        """Find the folds, and the jumps of the equilibrium state, between two noises.

        Their number is not known beforehand, so this halves every interval whose ends differ,
        which no root finder does.
        """
        fold = a.ordered_states != b.ordered_states
        several = a.disorder_stable + a.ordered_states > 1
        gap = abs(a.equilibrium_speed - b.equilibrium_speed) / self.fish.thrust.cruising_speed
        jump = several and ((a.equilibrium_speed > 0) != (b.equilibrium_speed > 0) or gap > 0.05)
        if not (fold or jump):
            return []
        middle = (low + high) / 2
        if high - low < 1e-9 * high:
            return [Transition(middle, "spinodal_ordered" if fold else "coexistence")]
        between = self._stability(middle)
        return self._bisect(low, middle, a, between) + self._bisect(middle, high, between, b)

    @cached_property
    def transitions(self) -> tuple[Transition, ...]:
        """Every transition as the noise varies, lowest first."""
        if self.fish.thrust.cruising_speed == 0:
            return ()
        beside = {edge * (1 - 1e-7): edge for edge in self.thresholds}
        noises = {*beside, *(edge * (1 + 1e-7) for edge in self.thresholds)}
        if not self.fish.thrust.law.is_niwa:  # whose only transition is the continuous one
            noises |= set(self._noises())
        found = []
        stabilities = [(noise, self._stability(noise)) for noise in sorted(noises)]
        for (low, a), (high, b) in pairwise(stabilities):
            if low in beside:
                smooth = (
                    a.ordered_states + a.disorder_stable == b.ordered_states + b.disorder_stable
                )
                kind = "continuous" if smooth else "spinodal_disordered"
                found.append(Transition(beside[low], kind))
            else:
                found += self._bisect(low, high, a, b)
        return tuple(Transition(float(noise), kind) for noise, kind in found)

    def noise_of(self, kind: str) -> float | None:
        """The noise of the highest transition of this kind, or None if all are continuous."""
        if all(transition.kind == "continuous" for transition in self.transitions):
            return None
        noises = [transition.noise for transition in self.transitions if transition.kind == kind]
        if not noises:
            raise NotApplicableError(NO_SUCH_NOISE)
        return noises[-1]
