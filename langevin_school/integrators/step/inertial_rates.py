"""The step that the forces on particles with inertia allow.

That depends on how closely the particles gather, so each force's rates are measured on the pilot
run. Encounters too rare for it to meet are worked out from the laws of the forces.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import ALLOWED_BIAS
from langevin_school.core.space import Tank
from langevin_school.core.state import State
from langevin_school.equations.profile import Encounters, Profile
from langevin_school.equations.snapshot import Snapshot
from langevin_school.equations.system import System
from langevin_school.equations.terms import Role, Term
from langevin_school.integrators.cost import step_cost
from langevin_school.integrators.step.choice import StepChooser

_FAINT = 0.03  # of the acceleration of the motion: a force below that counts as this much
_QUIET = 0.05  # of the rate at which the motion changes: a noise below that counts as this much
_NUDGE = 1e-7  # of a typical length or speed, for a derivative by differences
_PILOT_WORK, _PILOT_STEPS = 1.5e7, (600, 10_000)  # in particle-steps; yet between so many steps
_PARTICLES_READ = 100  # in each stage, over several frames if they are few


class InertialRates(NamedTuple):
    """How fast things change for a typical particle."""

    damping: float  # by forces that depend on the velocity, and by turning
    frequency: float  # of oscillation under the forces of position
    change: float  # of those forces, as the particles move through them
    fastest: float  # the fastest that any particle meets, which must not make the step unstable
    speed: float  # of the fastest particle
    force: float  # the largest

    @property
    def stable_step(self) -> float:
        return 0.5 / self.fastest if self.fastest else math.inf

    def step(self, order: int, gain: float, duration: float) -> float:
        """The step at which averages err by `ALLOWED_BIAS`, where errors are amplified by `gain`.

        Under a drag g the splitting errs by up to (g dt)^2 / 3, and in an oscillator by
        (omega dt)^2 / 4. A force that varies at the rate c is sampled with the error (c dt)^2 / 12.
        """
        error = gain * (self.damping**2 / 3 + self.frequency**2 / 4) + self.change**2 / 12
        steps = [self.stable_step, math.sqrt(ALLOWED_BIAS / error) if error else math.inf]
        if order == 1 and error:
            # Euler's step feeds an oscillator at the rate omega^2 dt, against its damping.
            heating = self.frequency**2 / (self.damping or self.frequency or 1.0)
            steps.append(2 * ALLOWED_BIAS / (gain * (self.damping + heating) + self.change))
        return min(steps)


def _largest(*several: InertialRates) -> InertialRates:
    return InertialRates(*np.max(several, axis=0).tolist())


class _Response(NamedTuple):
    """How fast one force acts on each particle."""

    force: Array  # its size
    stiffness: Array  # its change with the positions: a squared frequency
    damping: Array  # its change with the velocities: a rate
    drift: Array  # its change as the particles move on


def _response(term: Term, now: Snapshot, random: np.random.Generator) -> _Response:
    """Nudge every particle at random, and see how much the force on each changes."""
    force, x, v = now.evaluate(term), now.state.x, now.state.v
    speed = float(np.linalg.norm(v, axis=0).mean()) or 1.0
    length = float(x.reshape(len(x), now.frames, -1).std(axis=2).max()) or 1.0
    signs = random.choice([-1.0, 1.0], x.shape)

    def change(by: float, **nudged: Array) -> Array:
        then = replace(now, state=now.state.having(**nudged))
        return np.linalg.norm(then.evaluate(term) - force, axis=0) / by

    stiffness = damping = drift = np.zeros(now.size)
    if term.uses_position:
        shift, wait = _NUDGE * length, _NUDGE * length / speed
        stiffness = change(shift, position=x + shift * signs)
        drift = change(wait, position=x + wait * v)
    if term.uses_velocity:
        push = _NUDGE * speed
        damping = change(push * len(signs) ** 0.5, velocity=v + push * signs)
    return _Response(np.linalg.norm(force, axis=0), stiffness, damping, drift)


def _rate_of_noise(system: System, speeds: Array) -> Array:
    """For each particle, how fast the noise changes its own size and direction."""
    noise, speed = system.velocity_noise, np.maximum(speeds, 0.1 * speeds.mean())
    here, faster = (np.sqrt(2 * np.array(noise.strengths(k * speed))) for k in (1, 1.001))
    slopes = (faster - here) / (0.001 * speed)
    return np.square(slopes).sum(axis=0) + np.square((here[1] - here[0]) / speed)


def _measured(system: System, now: Snapshot) -> InertialRates:
    """The means over the particles. A mean square would be ruled by a few rare ones."""
    speeds, noise, random = now.speed, system.velocity_noise, np.random.default_rng(0)
    force, stiffness, damping = np.zeros((3, now.size))
    responses = [_response(term, now, random) for term in system.forces]
    for own in responses:
        force += own.force
        stiffness += own.stiffness
        # At a fixed speed any force turns a particle, at the rate force / speed.
        damping += np.maximum(own.damping, own.force / system.speed if system.speed else 0.0)
    # A force that passes through zero changes quickly beside itself, but not beside the motion.
    faint = _FAINT * float(speeds @ (damping + np.sqrt(stiffness)))
    sizes = [own.force.sum() + faint for own in responses]
    change = max(
        (own.drift.sum() / size for own, size in zip(responses, sizes, strict=True) if size),
        default=0.0,
    )
    if isinstance(system.space, Tank):
        # A bounce turns the velocity in mid-step, and the force is then on its other side.
        change = max(change, 2 * force.mean() / max(speeds.mean(), system.typical_speed))
    if system.speed:
        # The noise alone turns a particle almost exactly, so it errs mostly beside other forces.
        damping += 0.5 * (system.dim - 1) * noise.strength / system.speed**2
    elif not noise.is_additive:
        damping += _rate_of_noise(system, speeds)
    fastest = max(math.sqrt(stiffness.max()), np.quantile(damping, 0.99))
    typical = (damping.mean(), math.sqrt(stiffness.mean()), change)
    return InertialRates(*map(float, (*typical, fastest, speeds.max(), force.max())))


def _change_from_jumps(system: System, now: Snapshot, rates: InertialRates, span: float) -> float:
    """A rate of change that stands for forces that jump, as at the edge of a reach.

    A step meets a jump J at a random moment, which gives the particle a random push of variance
    (J dt)^2 / 12. That is a false noise, and must be small beside the true one. A jump shows in
    the second difference of the force over a `span` of time, to which it adds 2 J^2 in all.
    """
    terms, state = [term for term in system.forces if term.uses_position], now.state

    def force(wait: float) -> Array:
        x, _ = system.space.drift_positions(state.x, np.sign(wait) * state.v, abs(wait))
        return replace(now, state=state.having(position=x)).acceleration(terms)

    bends = force(span) - 2 * force(0.0) + force(-span)
    jumps = np.square(bends).sum(axis=0).mean() / (2 * span)  # J^2 in unit time
    return _as_change(system, rates, float(jumps))


def _as_change(system: System, rates: InertialRates, jumps: float) -> float:
    """The rate of change that errs as much as jumps whose squares sum to this in unit time."""
    speed = system.typical_speed
    noise = 2 * system.dim * float(np.mean(system.velocity_noise.strengths(np.array(speed))))
    # With little or no noise, the false one is set beside the motion itself.
    least = _QUIET * speed**2 * max(rates.damping, rates.frequency, rates.change)
    true = max(noise, least)
    # In a dense school the bias measures up to twice this estimate, which is allowed for.
    return math.sqrt(2 * jumps / true) if jumps and true else 0.0


def _encounter_rate(system: System, term: Term) -> float:
    """The fastest rate in an encounter with a partner or a wall, at the typical speed."""
    speed, profile = system.typical_speed, Profile.of(term, system.space)
    # Both partners give way, so their distance changes as under twice the force.
    strength = 1.0 if term.role is Role.WALL else 2 * term.neighbourhood.weight
    if term.role is not Role.PAIR_ALIGNMENT:
        return profile.encounter_rate(speed, strength)
    if (length := profile.length(speed)) is None:
        return 0.0
    near = profile.formula(r=np.linspace(0.05, 1, 20) * length, ahead=np.array([[-1.0], [1.0]]))
    return max(strength * float(np.abs(near).max()), 2 * speed / length)


def _close_encounters(system: System, term: Term) -> Encounters | None:
    """The average effect of a force of short range, bound states included."""
    dim, space, profile = system.dim, system.space, Profile.of(term, system.space)
    temperature = system.typical_speed**2 / dim
    if (extent := profile.extent(temperature * dim)) is None:
        return None
    if term.role is Role.WALL:
        area = sum(2 / side for side in space.sides)
        return profile.encounters(extent, temperature, 1.0, 1, area, 1)
    # In open water, a pair is taken to stay within a few times the range.
    density = (system.n - 1) / space.volume if space.sides else 1 / (4 * extent) ** dim
    shell = density * (2, 2 * math.pi, 4 * math.pi)[dim - 1]
    return profile.encounters(extent, temperature, term.neighbourhood.weight, 2, shell, dim)


def _foreseen(system: System) -> InertialRates:
    """The rates that are known without a pilot run."""
    speed, noise = system.typical_speed, system.velocity_noise
    lengths = [side / 4 for side in system.space.sides]
    lengths += [system.local.reach] if system.local else []
    rates = [abs(system.coupling), math.sqrt(abs(system.stiffness))]
    rates += [2 * speed / length for length in lengths]
    near = system.having(Role.PAIR_FORCE, Role.PAIR_ALIGNMENT, Role.WALL)
    rates += [_encounter_rate(system, term) for term in near]
    if noise.time and (system.speed or not noise.is_additive):
        rates.append(1 / noise.time)  # additive coloured noise is integrated exactly
    found = InertialRates(0.0, 0.0, 0.0, max(rates), speed, 0.0)
    for term in system.having(Role.PAIR_FORCE, Role.WALL):
        if close := _close_encounters(system, term):
            own = found._replace(frequency=math.sqrt(close.gain * close.stiffness))
            # Where a thrust takes energy out, it alone sets how much false heating there may be.
            speeds = speed * np.array([0.99, 1.01])
            pushes = speeds * system.thrust(s=speeds) if system.thrust else 0 * speeds
            slope = float(np.ptp(pushes) / np.ptp(speeds))
            cooling = found._replace(damping=slope) if slope else own
            change = _as_change(system, cooling, close.gain * close.jumps)
            found = _largest(found, own._replace(change=change))
    return found


class InertialChooser(StepChooser):
    """The chooser for particles with inertia, whose forces the splitting takes one by one."""

    pilot_factor = 3.0
    without_rates = 0.1

    @cached_property
    def stages(self) -> tuple[int, ...]:  # type: ignore[override]
        """The steps of five stages, each twice as long as the last."""
        total = np.clip(_PILOT_WORK / step_cost(self.sample), *_PILOT_STEPS)
        return tuple(int(total / 2**k) for k in range(5, 0, -1))

    @property
    def frames_read(self) -> int:  # type: ignore[override]
        return int(np.clip(_PARTICLES_READ // self.sample.n, 1, 16))

    @cached_property
    def _foreseen(self) -> InertialRates:
        return _foreseen(self.system)

    @property
    def can_order(self) -> bool:
        system = self.system
        aligns = any(t.uses_velocity and t.role is not Role.FRICTION for t in system.forces)
        strengths = system.velocity_noise.strengths(np.array(system.typical_speed))
        return aligns and (any(each.uses_time for each in system.noises) or bool(np.any(strengths)))

    def rates_at(self, now: Snapshot) -> InertialRates:
        time = float(np.max(now.time)) if self.system.drive else 0.0
        with np.errstate(all="ignore"):
            foreseen = _foreseen(self.system.at(time)) if time else self._foreseen
            return _largest(foreseen, _measured(self.sample.at(time), now))

    def rates_met(self, visited: Snapshot, dt: float) -> InertialRates | None:
        rates = self.rates_at(visited)
        if not rates.fastest * dt < 4:  # far beyond what the step could follow
            return None
        change = _change_from_jumps(self.sample, visited, rates, dt)
        if change * dt > 4:  # a long free flight may end inside a hard core, which is no jump
            change = _change_from_jumps(self.sample, visited, rates, dt / 4)
        return rates._replace(change=max(rates.change, change))

    def speed_scale(self, time: float, start: State | None) -> float:
        system, noise = self.system, self.system.velocity_noise
        if system.speed or not noise.is_additive:
            return math.inf  # the speed cannot run away, or else may rightly have a heavy tail
        if system.drive:
            return math.inf  # the pilot run has not seen what is to come
        # With no thrust to brake them, particles gain speed for as long as a force acts.
        rates = _largest(*self.pilot_rates(start))
        pushed = 0.0 if system.thrust else rates.force * time
        return rates.speed + pushed + math.sqrt(2 * system.dim * noise.strength * time)
