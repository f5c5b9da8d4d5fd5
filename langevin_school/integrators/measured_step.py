"""The default time step of a school that no theory describes.

How fast its forces act depends on how closely the fish gather, which no formula tells. So a small
trial school is run, and the terms' rates are measured as it goes. Encounters too rare for the
trial to meet are allowed for by each term's own `fastest_rate`. The trial has a seed of its own,
so the step depends on the model alone.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.integrators.general import GeneralKernel
from langevin_school.integrators.scheme import ALLOWED_BIAS
from langevin_school.kernels.noise import Stream
from langevin_school.models.arena import Tank
from langevin_school.models.base import State
from langevin_school.models.equation import Equation
from langevin_school.models.school_start import check_forces, drawn_start
from langevin_school.models.terms.term import Moment, Response

_FISH = 200  # in the trial school, at most
_STAGES = 5  # each twice as long as the last
_WORK = 1.5e7  # of the trial, in fish-steps; yet it takes between so many steps:
_STEPS = (600, 10_000)
_LOOKS = 100  # fish that are looked at in each stage, over several frames if the school is small
_QUIET = 0.05  # of the rate at which the motion changes: a noise below that counts as this much
_HASTE = 3.0  # the trial needs no accuracy, so its step is this much longer than the default


class Rates(NamedTuple):
    """How fast things change for a typical fish."""

    damping: float  # by forces that depend on the velocity, and by turning
    frequency: float  # of oscillation under the forces of position
    change: float  # of those forces, as the fish swim through them or as time passes
    fastest: float  # the fastest that any fish meets, which must not make the step unstable
    speed: float  # of the fastest fish
    force: float  # the largest

    @property
    def stable_step(self) -> float:
        return 0.5 / self.fastest if self.fastest else math.inf

    def step(self, method: str, gain: float = 1.0) -> float:
        """The step at which averages err by `ALLOWED_BIAS`, where errors are amplified by `gain`.

        Under a drag g the splitting errs by up to (g dt)^2 / 3, and in an oscillator by
        (omega dt)^2 / 4. A force that varies at the rate c is sampled with the error (c dt)^2 / 12.
        """
        error = gain * (self.damping**2 / 3 + self.frequency**2 / 4) + self.change**2 / 12
        steps = [self.stable_step, math.sqrt(ALLOWED_BIAS / error) if error else math.inf]
        if method != "splitting" and error:
            # Euler's step feeds an oscillator at the rate omega^2 dt, against its damping.
            heating = self.frequency**2 / (self.damping or self.frequency or 1.0)
            steps.append(2 * ALLOWED_BIAS / (gain * (self.damping + heating) + self.change))
        return min(steps) if min(steps) < math.inf else 0.1


def _largest(*several: Rates) -> Rates:
    return Rates(*np.max(several, axis=0).tolist())


def _rates(equation: Equation, moments: list[Moment], random: np.random.Generator) -> Rates:
    """Means over the fish of these moments. A mean square would be ruled by a few rare ones."""
    speeds = np.concatenate([now.speed for now in moments])
    force, stiffness, damping = np.zeros((3, len(speeds)))
    change = 0.0
    for term in equation.terms:
        own = Response(*np.hstack([term.response(now, random) for now in moments]))
        force += own.force
        stiffness += own.stiffness
        # At a fixed speed any force turns a fish, at the rate force / speed.
        damping += np.maximum(own.damping, own.force / equation.speed if equation.speed else 0.0)
        change = max(change, own.drift.sum() / own.force.sum() if own.force.any() else 0.0)
    if isinstance(equation.arena, Tank):
        # A bounce turns the velocity in mid-step, and the force is then on its other side.
        change = max(change, 2 * force.mean() / max(speeds.mean(), equation.typical_speed))
    if equation.speed:
        # The noise alone turns a fish almost exactly, so it errs mostly beside other forces.
        damping += 0.5 * (equation.dim - 1) * equation.noise.strength / equation.speed**2
    elif not equation.noise.is_additive:
        damping += np.concatenate([equation.noise.rate(now) for now in moments])
    fastest = max(math.sqrt(stiffness.max()), np.quantile(damping, 0.99))
    typical = (damping.mean(), math.sqrt(stiffness.mean()), change)
    return Rates(*map(float, (*typical, fastest, speeds.max(), force.max())))


def _from_jumps(equation: Equation, moments: list[Moment], rates: Rates, span: float) -> float:
    """A rate of change that stands for forces that jump, as at the edge of a reach.

    A step meets a jump J at a random moment, which gives the fish a random push of variance
    (J dt)^2 / 12. That is a false noise, and must be small beside the true one. A jump shows in
    the second difference of the force over a `span` of time, to which it adds 2 J^2 in all.
    """
    terms = [term for term in equation.terms if term.uses_position]

    def force(now: Moment, wait: float) -> Array:
        x, _ = equation.arena.flown(now.x, np.sign(wait) * now.v, abs(wait))
        later = replace(now, x=x, time=now.time + wait)
        return sum((term.acceleration(later) for term in terms), np.zeros_like(x))

    bends = [force(now, span) - 2 * force(now, 0.0) + force(now, -span) for now in moments]
    jumps = np.square(np.hstack(bends)).sum(axis=0).mean() / (2 * span)  # J^2 in unit time
    speed = equation.typical_speed
    noise = 2 * equation.dim * float(np.mean(equation.noise.strengths(np.array(speed))))
    # With little or no noise, the false one is set beside the motion itself.
    least = _QUIET * speed**2 * max(rates.damping, rates.frequency, rates.change)
    true = max(noise, least)
    # In a dense school the bias measures up to twice this estimate, which is allowed for.
    return math.sqrt(2 * jumps / true) if jumps and true else 0.0


def _foreseen(equation: Equation) -> Rates:
    """The rates that are known without a trial."""
    speed, arena, noise = equation.typical_speed, equation.arena, equation.noise
    rates = [term.fastest_rate(speed, arena) for term in equation.terms]
    lengths = [side / 4 for side in arena.sides] + (
        [equation.local.reach] if equation.local else []
    )
    rates += [2 * speed / length for length in lengths]
    if noise.time and (equation.speed or not noise.is_additive):
        rates.append(1 / noise.time)  # additive coloured noise is integrated exactly
    return Rates(0.0, 0.0, 0.0, max(rates, default=0.0), speed, 0.0)


def _moments(
    kernel: GeneralKernel, state: State, dt: float, steps: int, stream: Stream
) -> list[Moment]:
    """Some moments of a short run; none if it overflowed."""
    equation = kernel.equation
    frames = int(np.clip(_LOOKS // equation.n, 1, 16))
    xs, vs = np.empty((2, frames, *state.v.shape))
    each = -(-steps // frames)
    kernel.stepper([state], dt, stream).advance(each, xs, vs)
    if not (np.abs([xs, vs]) < 1e100).all():
        return []
    return [Moment(xs[k], vs[k], (k + 1) * each * dt, equation.arena) for k in range(frames)]


def _trial(equation: Equation, state: State, found: Rates, random: np.random.Generator) -> Rates:
    """Run on in stages, each with the step that the rates `found` so far call for."""
    kernel = GeneralKernel(equation, "splitting")
    total = np.clip(_WORK / equation.step_cost, *_STEPS)
    for stage in range(_STAGES):
        steps = int(total * 2.0 ** (stage - _STAGES))
        longest = min(_HASTE * found.step("splitting"), found.stable_step)
        for step in longest / np.array([1, 8, 64]):
            moments = _moments(kernel, state, step, steps, Stream(0, stage))
            rates = _rates(equation, moments, random) if moments else None
            # Rates far beyond what the step could follow are those of an explosion.
            if rates and rates.fastest * step < 4:
                break
        else:
            return found  # the model itself blows up, which a run will say if it gets that far
        rates = rates._replace(
            change=max(rates.change, _from_jumps(equation, moments, rates, step))
        )
        found, state = _largest(found, rates), State(moments[-1].x, moments[-1].v)
    return found


def _part_of(start: State, equation: Equation, random: np.random.Generator) -> State:
    """As many of the user's fish as the trial has. Under local forces they must be neighbours."""
    if equation.local:
        fastest = np.linalg.norm(start.v, axis=0).argmax()
        order = np.linalg.norm(start.x - start.x[:, [fastest]], axis=0).argsort()
    else:
        order = random.permutation(start.x.shape[1])
    chosen = np.sort(order[: equation.n])
    return State(start.x[:, chosen], start.v[:, chosen])


def measured_rates(whole: Equation, start: State | None) -> Rates:
    """The fastest rates of a trial run, from the default start or the user's own."""
    equation, random = whole.sample(_FISH), np.random.default_rng(0)
    known = [_foreseen(whole)]
    with np.errstate(all="ignore"):
        own = start and _part_of(start, equation, random)
        if own:
            known.append(_rates(equation, [Moment(*own, 0.0, whole.arena)], random))
        if own and equation.arena == whole.arena:
            return _trial(equation, own, _largest(*known), random)
        # The user's fish would not fit into an arena that has been made smaller.
        state = drawn_start(equation, "disordered", random)
        check_forces(equation, state)
        known.append(_rates(equation, [Moment(*state, 0.0, equation.arena)], random))
        return _trial(equation, state, _largest(*known), random)
