"""How fast the forces on a school act, which sets its time step.

That depends on how closely the fish gather, so the terms' rates are measured on a small trial
school. Encounters too rare for a trial to meet are worked out from the terms' formulas.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.space import Tank
from langevin_school.integrators.scheme import ALLOWED_BIAS
from langevin_school.models.equation import Equation
from langevin_school.models.terms.snapshot import Snapshot
from langevin_school.models.terms.term import Response

_FAINT = 0.03  # of the acceleration of the motion: a force below that counts as this much
_QUIET = 0.05  # of the rate at which the motion changes: a noise below that counts as this much


class SchoolRates(NamedTuple):
    """How fast things change for a typical fish."""

    damping: float  # by forces that depend on the velocity, and by turning
    frequency: float  # of oscillation under the forces of position
    change: float  # of those forces, as the fish swim through them
    fastest: float  # the fastest that any fish meets, which must not make the step unstable
    speed: float  # of the fastest fish
    force: float  # the largest

    @property
    def stable_step(self) -> float:
        return 0.5 / self.fastest if self.fastest else math.inf

    def step(self, method: str, gain: float, duration: float) -> float:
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
        return min(steps)


def largest(*several: SchoolRates) -> SchoolRates:
    return SchoolRates(*np.max(several, axis=0).tolist())


def rates_of(
    equation: Equation, moments: list[Snapshot], random: np.random.Generator
) -> SchoolRates:
    """Means over the fish of these moments. A mean square would be ruled by a few rare ones."""
    speeds = np.concatenate([now.speed for now in moments])
    force, stiffness, damping = np.zeros((3, len(speeds)))
    responses = [
        Response(*np.hstack([term.response(now, random) for now in moments]))
        for term in equation.terms
    ]
    for own in responses:
        force += own.force
        stiffness += own.stiffness
        # At a fixed speed any force turns a fish, at the rate force / speed.
        damping += np.maximum(own.damping, own.force / equation.speed if equation.speed else 0.0)
    # A force that passes through zero changes quickly beside itself, but not beside the motion.
    faint = _FAINT * float(speeds @ (damping + np.sqrt(stiffness)))
    sizes = [own.force.sum() + faint for own in responses]
    change = max(
        (own.drift.sum() / size for own, size in zip(responses, sizes, strict=True) if size),
        default=0.0,
    )
    if isinstance(equation.space, Tank):
        # A bounce turns the velocity in mid-step, and the force is then on its other side.
        change = max(change, 2 * force.mean() / max(speeds.mean(), equation.typical_speed))
    if equation.speed:
        # The noise alone turns a fish almost exactly, so it errs mostly beside other forces.
        damping += 0.5 * (equation.dim - 1) * equation.noise.strength / equation.speed**2
    elif not equation.noise.is_additive:
        damping += np.concatenate([equation.noise.rate(now) for now in moments])
    fastest = max(math.sqrt(stiffness.max()), np.quantile(damping, 0.99))
    typical = (damping.mean(), math.sqrt(stiffness.mean()), change)
    return SchoolRates(*map(float, (*typical, fastest, speeds.max(), force.max())))


def change_from_jumps(
    equation: Equation, moments: list[Snapshot], rates: SchoolRates, span: float
) -> float:
    """A rate of change that stands for forces that jump, as at the edge of a reach.

    A step meets a jump J at a random moment, which gives the fish a random push of variance
    (J dt)^2 / 12. That is a false noise, and must be small beside the true one. A jump shows in
    the second difference of the force over a `span` of time, to which it adds 2 J^2 in all.
    """
    terms = [term for term in equation.terms if term.uses_position]

    def force(now: Snapshot, wait: float) -> Array:
        x, _ = equation.space.drift_positions(now.x, np.sign(wait) * now.v, abs(wait))
        later = replace(now, x=x)
        return sum((term.acceleration(later) for term in terms), np.zeros_like(x))

    bends = [force(now, span) - 2 * force(now, 0.0) + force(now, -span) for now in moments]
    jumps = np.square(np.hstack(bends)).sum(axis=0).mean() / (2 * span)  # J^2 in unit time
    return _as_change(equation, rates, float(jumps))


def _as_change(equation: Equation, rates: SchoolRates, jumps: float) -> float:
    """The rate of change that errs as much as jumps whose squares sum to this in unit time."""
    speed = equation.typical_speed
    noise = 2 * equation.dim * float(np.mean(equation.noise.strengths(np.array(speed))))
    # With little or no noise, the false one is set beside the motion itself.
    least = _QUIET * speed**2 * max(rates.damping, rates.frequency, rates.change)
    true = max(noise, least)
    # In a dense school the bias measures up to twice this estimate, which is allowed for.
    return math.sqrt(2 * jumps / true) if jumps and true else 0.0


def foreseen(equation: Equation) -> SchoolRates:
    """The rates that are known without a trial."""
    speed, space, noise = equation.typical_speed, equation.space, equation.noise
    rates = [term.fastest_rate(speed, space) for term in equation.terms]
    lengths = [side / 4 for side in space.sides] + (
        [equation.local.reach] if equation.local else []
    )
    rates += [2 * speed / length for length in lengths]
    if noise.time and (equation.speed or not noise.is_additive):
        rates.append(1 / noise.time)  # additive coloured noise is integrated exactly
    found = SchoolRates(0.0, 0.0, 0.0, max(rates, default=0.0), speed, 0.0)
    for term in equation.terms:
        if close := term.close_encounters(speed**2 / equation.dim, equation.dim, equation.n, space):
            own = found._replace(frequency=math.sqrt(close.gain * close.stiffness))
            # Where a thrust takes energy out, it alone sets how much false heating there may be.
            speeds = speed * np.array([0.99, 1.01])
            pushes = speeds * equation.thrust.law(speeds) if equation.thrust else 0 * speeds
            slope = float(np.ptp(pushes) / np.ptp(speeds))
            cooling = found._replace(damping=slope) if slope else own
            change = _as_change(equation, cooling, close.gain * close.jumps)
            found = largest(found, own._replace(change=change))
    return found
