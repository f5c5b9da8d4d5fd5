"""The step that the rates of any equations allow, from differences at given states.

Every rate is a difference across the distance that one step moves, never a derivative. A jump in
the drift or a root in the noise then has a finite rate, which grows as the step shrinks, and so
asks for the shorter step that its lower order needs. No rate depends on a variable's unit.
"""

from functools import cached_property, lru_cache, partial

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError
from langevin_school.core.estimate import ALLOWED_BIAS
from langevin_school.equations.code import derivative
from langevin_school.equations.phase_space.conservation import conserves_a_quadratic
from langevin_school.equations.phase_space.domain import INWARDS, moved
from langevin_school.equations.phase_space.fixed_points import limits_of, why_not_real
from langevin_school.equations.snapshot import Snapshot
from langevin_school.equations.system import System
from langevin_school.integrators.generator.bounds import QUIET, Walls
from langevin_school.integrators.step.choice import StepChooser

_WALL_ERROR = 0.6  # from the bias measured under noises that fall steeply towards a wall
_LOG_STEPS = np.log(10.0) * np.arange(-24.0, 25.0, 2)


def _ratio(top: Array, bottom: Array) -> float:
    """The largest `top` / `bottom` among the variables whose `bottom` is positive."""
    return float(np.max(top[bottom > 0] / bottom[bottom > 0], initial=0.0))


class _Differences:
    """Finite differences over one step, at states on (variable, sample) and at their times."""

    def __init__(self, system: System, states: Array, times: Array, step: float) -> None:
        assert system.phase_space
        self.coefficients, self.times, self.step = system.phase_space.coefficients, times, step
        self.walls = Walls.of(system, step)
        self.y = self.held(states)
        self.drift, self.noise = self.drift_at(self.y), self.noise_at(self.y)
        self.variance = (self.noise**2).sum(axis=1)

    def held(self, y: Array) -> Array:
        return np.clip(y, *self.walls.held[:, :, None])

    def drift_at(self, y: Array) -> Array:
        return self.coefficients.drift(self.held(y), self.times)

    def noise_at(self, y: Array) -> Array:
        return self.coefficients.noise(self.held(y), self.times)

    def eigenvalues(self) -> Array:
        """The eigenvalues of the drift's Jacobian, on (sample, mode)."""
        moves = np.sqrt(self.step * self.variance) + self.step * np.abs(self.drift)
        moves = np.maximum(moves, 1e-6 * np.abs(self.y)) + 1e-100
        columns = [
            self.drift_at(moved(self.y, axis, self.y[axis] + move))
            - self.drift_at(moved(self.y, axis, self.y[axis] - move))
            for axis, move in enumerate(moves)
        ]
        slopes = (np.array(columns) / (2 * moves[:, None])).T
        return np.linalg.eigvals(np.clip(np.nan_to_num(slopes, nan=0.0), -1e100, 1e100))

    def from_noise(self) -> float:
        """The squared rate at which the noise carries a state to another noise or slope."""
        slope, bend, drift_bend = np.zeros((3, len(self.y)))
        for kick in np.sqrt(self.step) * self.noise.transpose(1, 0, 2):
            above, below = self.noise_at(self.y + kick), self.noise_at(self.y - kick)
            slope += ((above - below) ** 2).sum(axis=1).mean(axis=1) / (4 * self.step)
            bend += ((above + below - 2 * self.noise) ** 2).sum(axis=1).mean(axis=1) / self.step**2
            curved = self.drift_at(self.y + kick) + self.drift_at(self.y - kick) - 2 * self.drift
            drift_bend += (np.abs(curved / self.step) ** (4 / 3)).mean(axis=1)
        variance = self.variance.mean(axis=1)
        return (
            _ratio(slope, variance) ** 2
            + _ratio(bend, variance)
            + _ratio(drift_bend, variance ** (2 / 3))
        )

    def from_walls(self) -> float:
        """The squared rate at which a walled variable crosses the room that it has."""
        axes = self.walls.rows
        room = self.y.var(axis=1)
        if self.y.shape[1] == 1:  # a start: the room is the gap between walls, or a drift's layer
            layer = self.variance[:, 0] / (2 * np.abs(self.drift[:, 0]))
            room = np.fmin(np.ptp(self.walls.places, axis=0) ** 2 / 12, layer**2)
        return _ratio(self.variance.mean(axis=1)[axes] / 2, room[axes]) ** 2

    def at_walls(self) -> float:
        """How often a step may meet a wall, times the relative change of the noise on the way.

        A reflection is exact only for a constant noise, and errs in proportion to this.
        """
        total = 0.0
        for axis in self.walls.rows:
            here = np.sqrt(self.variance[axis])
            for wall in filter(np.isfinite, self.walls.places[:, axis]):
                there = np.linalg.norm(self.noise_at(moved(self.y, axis, wall))[axis], axis=0)
                is_near = np.abs(self.y[axis] - wall) < np.sqrt(self.step) * here
                is_pushed = there > np.sqrt(QUIET) * here
                total += np.where(is_near & is_pushed, abs(here - there) / (here + there), 0).mean()
        return total if self.y.shape[1] > 1 else 0.0

    def pressed(self) -> float:
        """The share of the time that a drift holds a variable against a wall."""
        is_outwards = np.array(INWARDS)[:, None, None] * self.drift < 0
        is_there = self.y == self.walls.places[:, :, None]
        return float((is_there & is_outwards).mean(axis=2).sum())

    def from_phases(self) -> float:
        """The squared rate at which the drift carries the argument of a sine or a cosine along."""
        equations, fastest = self.coefficients.equations, 0.0
        for wave in sp.Tuple(*equations.formulas).atoms(sp.sin, sp.cos):
            slopes = [derivative(wave.args[0], each) for each in equations.variables]
            speed = (self.coefficients.evaluate(slopes, self.y, self.times) * self.drift).sum(
                axis=0
            )
            fastest = max(fastest, float((speed**2).mean()))
        return fastest

    def bias(self, order: int, memory: float) -> float:
        """An estimate, on the high side, of the relative bias of a stationary average.

        An error is taken to fade at the fastest rate, unless it is known to last for `memory`.
        """
        eigenvalues = self.eigenvalues()
        sizes = np.abs(eigenvalues)
        linear = (sizes.max(axis=1) ** 2).mean()
        rate = np.sqrt(linear + self.from_noise() + self.from_walls() + self.from_phases())
        # Each step feeds an oscillation a little, and only its damping takes that out again.
        turning = np.abs(eigenvalues.imag)
        fastest = (np.arange(len(sizes)), turning.argmax(axis=1))
        frequency = np.sqrt((turning[fastest] ** 2).mean())
        damping = max(np.abs(eigenvalues.real[fastest]).mean(), frequency / 1000)
        quality, turn = frequency / damping if frequency else 0.0, self.step * frequency
        reflection = _WALL_ERROR * self.at_walls() + self.step * rate * self.pressed() / 4
        piled_up = max(1.0, rate * memory)
        # With one linear rate the bias is (rate step)^2 / 4, or rate step / 2 by Euler's method.
        if order == 2:
            return float(piled_up * (self.step * rate) ** 2 + quality * turn**3 / 4 + reflection)
        return float(piled_up * self.step * rate + quality * turn + reflection)


def _step_at(system: System, order: int, states: Array, times: Array, memory: float) -> float:
    """The longest step whose estimated bias is allowed; infinity if no rate limits it."""

    def excess(log_step: float) -> float:
        with np.errstate(all="ignore"):
            bias = _Differences(system, states, times, np.exp(log_step)).bias(order, memory)
        return float(np.log(np.clip(np.nan_to_num(bias / ALLOWED_BIAS, nan=1e30), 1e-30, 1e30)))

    # Search from a step of 1, since rounding spoils the differences across a far shorter one.
    index = len(_LOG_STEPS) // 2
    direction = -1 if excess(_LOG_STEPS[index]) > 0 else 1
    while 0 < index < len(_LOG_STEPS) - 1:
        index += direction
        if direction * excess(_LOG_STEPS[index]) > 0:
            ends = sorted(_LOG_STEPS[[index - direction, index]])
            return float(np.exp(brentq(excess, *ends, xtol=0.02)))
    return np.inf


class SampledRates:
    """The rates of an equation at states on (variable, sample), at the given times."""

    def __init__(self, system: System, states: Array, times: Array) -> None:
        assert system.phase_space
        self.phase_space, self.states, self.times = system.phase_space, states, times
        self._step = lru_cache(maxsize=8)(partial(_step_at, system, states=states, times=times))

    @cached_property
    def _errors_add_up(self) -> bool:
        return conserves_a_quadratic(self.phase_space.coefficients, self.states, self.times)

    def step(self, order: int, gain: float, duration: float) -> float:
        """The longest step, which shrinks with the run's length where errors never fade."""
        return self._step(order, memory=duration if duration and self._errors_add_up else 0.0)


class SampledChooser(StepChooser):
    """The chooser for particles that have no inertia, whose terms are all stepped together."""

    stages, frames_read = (50_000,), 1000
    start_factor = 4.0
    without_rates = 0.01

    def rates_at(self, now: Snapshot) -> SampledRates:
        return SampledRates(self.sample, now.state.rows, np.atleast_1d(now.time))

    def rates_met(self, visited: Snapshot, dt: float) -> SampledRates:
        """A step may overshoot into the root of a negative number, but a run may not stay there."""
        rates = self.rates_at(visited)
        coefficients, states, times = rates.phase_space.coefficients, rates.states, rates.times
        values = coefficients.evaluate(coefficients.equations.formulas, states, times)
        low, high = limits_of(rates.phase_space.ranges)
        is_unreal = np.isnan(values).any(axis=0) & ((low < states.T) & (high > states.T)).all(
            axis=1
        )
        if is_unreal.mean() > 0.1:
            first = is_unreal.argmax()
            reason = why_not_real(coefficients, states[:, first], times[first])
            raise DivergenceError(f"{reason}, and runs spend much of their time at such states")
        return rates
