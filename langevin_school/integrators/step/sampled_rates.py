"""The step that the rates of any equations allow, from differences at given states.

Every rate is a difference across the distance that one step moves, never a derivative. A jump in
the drift or a root in the noise then has a finite rate, which grows as the step shrinks, and so
asks for the shorter step that its lower order needs. No rate depends on a variable's unit.
"""

from functools import cache, cached_property, lru_cache, partial

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError
from langevin_school.core.estimate import ALLOWED_BIAS
from langevin_school.core.space import Tank
from langevin_school.equations.operators import Deviate, Vector, whose
from langevin_school.equations.phase_space.conservation import conserves_a_quadratic
from langevin_school.equations.phase_space.domain import INWARDS, moved
from langevin_school.equations.phase_space.fixed_points import limits_of, why_not_real
from langevin_school.equations.snapshot import Snapshot
from langevin_school.equations.system import System
from langevin_school.equations.terms import Term
from langevin_school.integrators.generator.bounds import QUIET, Walls
from langevin_school.integrators.step.choice import StepChooser
from langevin_school.integrators.step.encounters import encounter_rate
from langevin_school.models.continuous import ContinuousModel

_WALL_ERROR = 0.6  # from the bias measured under noises that fall steeply towards a wall
_STEPS_IN_A_PERIOD = 12  # of a timed event, so that averages over what it sets going are right
_LOG_STEPS = np.log(10.0) * np.arange(-24.0, 25.0, 2)


def _ratio(top: Array, bottom: Array) -> float:
    """The largest `top` / `bottom` among the variables whose `bottom` is positive."""
    return float(np.max(top[bottom > 0] / bottom[bottom > 0], initial=0.0))


@lru_cache(maxsize=256)
def _phases(formulas: Vector) -> tuple[sp.Expr, ...]:
    """Of each sine's or cosine's argument, the part that the particle's own variables set."""
    arguments = (each.args[0] for each in sp.Tuple(*formulas).atoms(sp.sin, sp.cos))
    own = (
        sp.Add(*(k for k in sp.Add.make_args(each) if whose(k) == {"own"})) for each in arguments
    )
    return tuple(sorted({k for k in own if k != 0 and not k.has(Deviate)}, key=sp.default_sort_key))


class _Differences:
    """Finite differences over one step, at the states of a snapshot, on (variable, sample)."""

    def __init__(self, system: System, now: Snapshot, step: float) -> None:
        self.system, self.step, self.walls = system, step, Walls.of(system, step)
        self.y = self.held(now.state.rows)
        self.now = now.at(self.y)
        self.drift, self.noise = self.now.change(system.terms), self._noise_of(self.now)
        self.variance = (self.noise**2).sum(axis=1)
        # The particles of one frame are all moved the same way, and those of the next at random.
        frame = np.arange(now.size) // (now.size // now.frames)
        is_random = (frame % 2 == 0) & (system.n > 1)
        self.signs = np.where(is_random, np.random.default_rng(0).choice([-1, 1], now.size), 1)

    def held(self, y: Array) -> Array:
        return np.clip(y, *self.walls.held[:, :, None])

    def _noise_of(self, now: Snapshot) -> Array:
        columns = [now.change([each]) for each in self.system.noises]
        return np.reshape(columns, (-1, *self.y.shape)).swapaxes(0, 1)

    def drift_at(self, y: Array) -> Array:
        return self.now.at(self.held(y)).change(self.system.terms)

    def noise_at(self, y: Array) -> Array:
        return self._noise_of(self.now.at(self.held(y)))

    def eigenvalues(self) -> Array:
        """The eigenvalues of the drift's Jacobian, on (sample, mode)."""
        moves = np.sqrt(self.step * self.variance) + self.step * np.abs(self.drift)
        moves = (np.maximum(moves, 1e-6 * np.abs(self.y)) + 1e-100) * self.signs
        drifting = {each for term in self.system.terms for each in term.targets}
        rows = [row for row, each in enumerate(self.system.components) if each in drifting] or [0]
        columns = [
            self.drift_at(moved(self.y, row, self.y[row] + moves[row]))
            - self.drift_at(moved(self.y, row, self.y[row] - moves[row]))
            for row in rows
        ]
        slopes = (np.array(columns)[:, rows] / (2 * moves[rows, None])).T
        return np.linalg.eigvals(np.clip(np.nan_to_num(slopes, nan=0.0), -1e100, 1e100))

    def from_noise(self) -> float:
        """The squared rate at which the noise carries a state to another noise or slope."""
        slope, bend, drift_bend = np.zeros((3, len(self.y)))
        for kick in np.sqrt(self.step) * self.signs * self.noise.transpose(1, 0, 2):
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
        layer = self.variance[:, 0] / (2 * np.abs(self.drift[:, 0]))
        # At a start the room is the gap between walls, or a drift's layer.
        at_a_start = np.fmin(np.ptp(self.walls.places, axis=0) ** 2 / 12, layer**2)
        room = np.where(np.ptp(self.y, axis=1) > 0, room, at_a_start)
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
        return total if self.now.frames > 1 else 0.0

    def pressed(self) -> float:
        """The share of the time that a drift holds a variable against a wall."""
        is_outwards = np.array(INWARDS)[:, None, None] * self.drift < 0
        is_there = self.y == self.walls.places[:, :, None]
        return float((is_there & is_outwards).mean(axis=2).sum())

    def _along_the_motion(self, formulas: Vector, term: Term) -> tuple[Array, Array]:
        """The formulas' changes by the drift in unit time, and their variances by the noise."""
        here, nudge = self.now.values(formulas, term), 1e-4

        def change(by: Array) -> Array:
            return (
                np.nan_to_num(self.now.at(self.y + nudge * by).values(formulas, term) - here)
                / nudge
            )

        kicks = np.sqrt(self.step) * self.signs * self.noise.transpose(1, 0, 2)
        variance = sum((change(kick) ** 2 for kick in kicks), 0 * here)
        return change(self.step * self.drift) / self.step, variance / self.step

    def _mean_square(self, rates: Array) -> float:
        """The greatest among some rates' mean squares. No few samples may rule that."""
        return float((np.fmin(np.abs(rates), 1 / self.step) ** 2).mean(axis=-1).max(initial=0.0))

    def from_phases(self) -> float:
        """The squared rate at which the argument of a sine or a cosine moves, or diffuses."""
        fastest = 0.0
        for term in self.system.acting:
            if phases := _phases(term.formulas):
                speed, variance = self._along_the_motion(phases, term)
                fastest = max(fastest, self._mean_square(speed) + self._mean_square(variance / 4))
        return fastest

    def from_events(self) -> float:
        """The squared rate of the events, or that at which a margin crosses its room."""
        rates = [self.now.evaluate(each.trigger) for each in self.system.events_of("at rate")]
        total = self._mean_square(np.sum(rates, axis=0)) if rates else 0.0
        for trigger in (each.trigger for each in self.system.events_of("when")):
            margin = self.now.evaluate(trigger)[0]
            speed, variance = self._along_the_motion(trigger.formulas[:1], trigger)
            if room := margin.var() if np.ptp(margin) else np.square(margin).mean():
                total += self._mean_square(speed / np.sqrt(room)) + self._mean_square(
                    variance / room
                )
        return total

    def from_space(self) -> tuple[float, float]:
        """The rates at which particles change their neighbours, and cross their tank."""
        system, dim, n = self.system, self.system.dim, self.now.size // self.now.frames
        speed = np.sqrt(np.square(self.drift[:dim]).sum(axis=0).mean())
        diffusion = self.variance[:dim].sum(axis=0).mean() / 2
        to_neighbour = system.local.reach if system.local else np.inf
        if system.local and system.local.is_topological and n > 1:
            distances = self.now.pairs(system.local).distance
            to_neighbour = np.median(distances) if len(distances) else to_neighbour
        to_wall = min(system.space.sides) / 2 if isinstance(system.space, Tank) else np.inf
        changing, crossing = (speed / k + diffusion / k**2 for k in (to_neighbour, to_wall))
        return float(np.nan_to_num(changing / 3)), float(crossing)

    def bias(self, order: int, memory: float, gain: float) -> float:
        """An estimate, on the high side, of the relative bias of a stationary average.

        An error is taken to fade at the fastest rate, unless it is known to last for `memory`.
        """
        eigenvalues = self.eigenvalues()
        sizes = np.abs(eigenvalues)
        linear = (sizes.max(axis=1) ** 2).mean()
        changing, crossing = self.from_space()
        smooth = self.from_phases() + self.from_events()
        own = self.from_noise() + self.from_walls() + smooth
        rate = np.sqrt(linear + own + changing**2 + crossing**2)
        # Each step feeds an oscillation a little, and only its damping takes that out again.
        turning = np.abs(eigenvalues.imag)
        fastest = (np.arange(len(sizes)), turning.argmax(axis=1))
        frequency = np.sqrt((turning[fastest] ** 2).mean())
        damping = max(np.abs(eigenvalues.real[fastest]).mean(), frequency / 1000)
        quality, turn = frequency / damping if frequency else 0.0, self.step * frequency
        reflection = _WALL_ERROR * self.at_walls() + self.step * rate * self.pressed() / 4
        reflection += self.step * crossing / 4  # a particle slides along a curved wall in chords
        if order == 2 and self.system.is_first_order:
            reflection += self.step * rate / 4
        piled_up = max(1.0, rate * memory)
        if rate and self.system.is_coupled:
            # The rare, large rates at the edge of a reach average out over many particles. A
            # transition magnifies the error of the usual ones.
            usual = sizes.max(axis=1).mean() ** 2 + smooth
            piled_up = max(rate * memory, 1 / 2 + gain * usual / (3 * rate**2))
        # With one linear rate the bias is (rate step)^2 / 4, or rate step / 2 by Euler's method.
        if order == 2:
            return float(piled_up * (self.step * rate) ** 2 + quality * turn**3 / 4 + reflection)
        return float(piled_up * self.step * rate + quality * turn + reflection)


def _step_at(system: System, now: Snapshot, order: int, memory: float, gain: float) -> float:
    """The longest step whose estimated bias is allowed; infinity if no rate limits it."""

    @cache
    def excess(log_step: float) -> float:
        with np.errstate(all="ignore"):
            bias = _Differences(system, now, np.exp(log_step)).bias(order, memory, gain)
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
    """The rates of a `whole` system, from a snapshot of the particles of its `sample`."""

    def __init__(self, whole: System, sample: System, now: Snapshot) -> None:
        assert sample.phase_space
        self.whole, self.phase_space, self.now = whole, sample.phase_space, now
        self.states, self.times = self.phase_space.points(now.state.rows), np.atleast_1d(now.time)
        self._step = lru_cache(maxsize=8)(partial(_step_at, sample, now))

    @cached_property
    def _errors_add_up(self) -> bool:
        return conserves_a_quadratic(self.phase_space.coefficients, self.states, self.times)

    @cached_property
    def _longest(self) -> float:
        """The longest step that follows a close encounter."""
        with np.errstate(all="ignore"):
            rate = encounter_rate(self.whole, self.now)
        return 1 / rate if rate else np.inf

    def step(self, order: int, gain: float, duration: float) -> float:
        """The longest step, which shrinks with the run's length where errors never fade."""
        memory = duration if duration and self._errors_add_up else 0.0
        return min(self._step(order, memory, gain), self._longest)


class SampledChooser(StepChooser):
    """The chooser for particles that have no inertia, whose terms are all stepped together."""

    start_factor = 4.0
    without_rates = 0.01

    def __init__(self, model: ContinuousModel, n: int) -> None:
        super().__init__(model, n)
        system = self.system
        self.particles = 512 if system.is_trapped else 128 if system.local else 48
        count = self.sample.n
        self.stages = (50_000,) if count == 1 else (int(np.clip(2e5 / count, 1000, 20_000)),)
        self.frames_read = 1000 if count == 1 else max(2, 256 // count)
        periods = system.drive.periods if system.drive else ()
        limits = [*system.delays.values(), *(each / _STEPS_IN_A_PERIOD for each in periods)]
        self.longest = min(limits, default=np.inf)

    @property
    def can_order(self) -> bool:
        return self.system.is_coupled and bool(self.system.noises or self.system.events)

    def rates_at(self, now: Snapshot) -> SampledRates:
        return SampledRates(self.system, self.sample, now)

    def rates_met(self, visited: Snapshot, dt: float) -> SampledRates:
        """A step may overshoot into the root of a negative number, but a run may not stay there."""
        rates = self.rates_at(visited)
        coefficients, states, times = rates.phase_space.coefficients, rates.states, rates.times
        values = coefficients.evaluate(coefficients.equations.formulas, states, times)
        low, high = limits_of(rates.phase_space.ranges)
        is_inside = ((low < states.T) & (high > states.T)).all(axis=1)
        is_unreal = np.isnan(values).any(axis=0) & is_inside
        if is_unreal.mean() > 0.1 and not self.system.is_coupled:
            first = is_unreal.argmax()
            reason = why_not_real(coefficients, states[:, first], times[first])
            raise DivergenceError(f"{reason}, and runs spend much of their time at such states")
        return rates
