"""One stretch of frames under trial values of the parameters: its forces, and what they leave.

The noise in a second difference also enters the velocities on either side, so a plain regression
would be biased. The forces are therefore taken at the middle frame, with the mean of those two
velocities, and are instrumented by the forces of earlier frames, which neither that noise nor the
jitter of those positions can have touched.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.fitting.school.glimpses import Glimpses
from langevin_school.fitting.school.sampling import Sampling
from langevin_school.fitting.school.stretch import Stretch, earlier, unit
from langevin_school.models.terms.neighbours import NeighbourTerm
from langevin_school.models.terms.noise import Noise
from langevin_school.models.terms.term import TINY, Term
from langevin_school.models.terms.thrust import ThrustTerm

_HUGE = 1e100


@dataclass(frozen=True)
class Trial:
    """A school at trial values of its parameters."""

    forces: dict[str, list[Term]]  # by the name of their formula
    noise: Noise
    speed: float | None
    sampling: Sampling
    jitter_sq: float
    force_slopes: dict[str, list[Term]]  # by parameter
    noise_slopes: dict[str, list[Noise]]


class Residuals:
    """The accelerations of a stretch, less the forces of a trial."""

    def __init__(self, stretch: Stretch, trial: Trial) -> None:
        self.stretch, self.trial, self.lead = stretch, trial, trial.sampling.lead
        self.now = self._seen(stretch.velocity, stretch.counts)
        self.is_finite = np.ones(stretch.shape[1:], bool)  # all that has been evaluated so far
        self.forces = {what: self.force(terms) for what, terms in trial.forces.items()}
        self.plain = stretch.acceleration - sum(self.forces.values()) - self._turning

    def _seen(self, v: Array, counts: Array) -> Glimpses:
        stretch, speed = self.stretch, self.trial.speed
        flat = (speed * unit(v) if speed else v).reshape(len(v), -1)
        place = stretch.scene.flat, flat, stretch.times, stretch.arena
        return Glimpses(*place, stretch.scene, counts * 1.0, stretch.n)

    @cached_property
    def _is_itself(self) -> np.ndarray:
        """In each frame whose forces enter a residual."""
        is_itself = self.stretch.is_itself
        return is_itself & earlier(is_itself, 1) if self.trial.sampling.memory else is_itself

    @cached_property
    def before(self) -> Glimpses:
        """What the instruments see. They are for the residuals that come `lead` frames later."""
        stretch = self.stretch
        return self._seen(
            stretch.backward, stretch.has_arrived & earlier(self._is_itself, -self.lead)
        )

    @cached_property
    def _nudged(self) -> tuple[Glimpses, Glimpses, Array]:
        stretch, trial = self.stretch, self.trial
        across, along = (
            each.reshape(stretch.shape[1:]) for each in trial.noise.strengths(self.now.speed)
        )
        strength = np.nan_to_num(np.where(stretch.is_nudged_along, along, across), posinf=0.0)
        hidden = trial.sampling.hidden(np.maximum(strength, 0), max(trial.jitter_sq, 0))
        nudge = stretch.nudge * np.sqrt(np.abs(hidden))
        up, down = (self._seen(stretch.velocity + each, stretch.counts) for each in (nudge, -nudge))
        return up, down, len(nudge) * np.sign(hidden)

    def corrected(self, function: Callable[[Glimpses], Array]) -> Array:
        """A function that curves in the velocity, as the fish felt it.

        It felt the velocity's scatter about its two-frame mean, which the positions hide, and not
        the jitter, which they add. The effect of a scatter is half its variance times the second
        derivative, which a nudge each way measures.
        """
        up, down, weight = self._nudged
        plain = function(self.now)
        return plain + weight * ((function(up) + function(down)) / 2 - plain)

    def _finite(self, values: Array, frames_later: int = 0) -> Array:
        """Samples at which a formula has no value are noted, and left out."""
        is_finite = (np.abs(values) < _HUGE).reshape(-1, *values.shape[-2:]).all(axis=0)
        if is_finite.all():
            return values
        self.is_finite &= ~(earlier(~is_finite, frames_later) if frames_later else ~is_finite)
        return np.where(is_finite, values, 0.0)

    def _felt(self, terms: Sequence[Term], seen: Glimpses) -> Array:
        total = sum((term.acceleration(seen) for term in terms), np.zeros_like(seen.v))
        if self.trial.speed:
            total = total - seen.heading * (seen.heading * total).sum(axis=0)
        return total.reshape(self.stretch.shape)

    def _curves(self, term: Term) -> bool:
        uses_heading = isinstance(term, NeighbourTerm) and term.formula.uses("ahead")
        return bool(self.trial.speed) or uses_heading or isinstance(term, ThrustTerm)

    def force(self, terms: Sequence[Term]) -> Array:
        """Their sum at each frame."""
        total = self._felt([term for term in terms if not self._curves(term)], self.now)
        if curved := [term for term in terms if self._curves(term)]:
            total = total + self.corrected(lambda seen: self._felt(curved, seen))
        return self._finite(total)

    def earlier_force(self, terms: Sequence[Term]) -> Array:
        """Their sum as an instrument for each frame."""
        return earlier(self._finite(self._felt(terms, self.before), self.lead), self.lead)

    @property
    def _turning(self) -> Array | float:
        """At a fixed speed, a heading that diffuses loses its part along any one direction."""
        if not (speed := self.trial.speed):
            return 0.0
        strength = float(self.trial.noise.across(s=speed))
        heading = self.corrected(lambda seen: seen.heading.reshape(self.stretch.shape))
        return -(len(heading) - 1) * strength / speed * heading

    def _strengths(self, noises: Sequence[Noise], seen: Glimpses) -> Array:
        """The sum of their matrices, on (axis, axis, frame, fish)."""
        dim, shape = len(seen.v), self.stretch.shape[1:]
        across, along = np.sum([each.strengths(seen.speed + TINY**0.5) for each in noises], axis=0)
        if self.trial.speed:
            along = 0.0
        forward = seen.heading[:, None] * seen.heading if dim > 1 else 1.0
        return (across * np.eye(dim)[..., None] + (along - across) * forward).reshape(
            dim, dim, *shape
        )

    def strengths(self, noises: Sequence[Noise]) -> Array:
        if not self.trial.speed and all(each.is_additive for each in noises):
            return self._finite(self._strengths(noises, self.now))
        return self._finite(self.corrected(lambda seen: self._strengths(noises, seen)))

    def earlier_strengths(self, noises: Sequence[Noise]) -> Array:
        return earlier(self._finite(self._strengths(noises, self.before), self.lead), self.lead)

    def whitened(self, values: Array) -> Array:
        memory = self.trial.sampling.memory
        return values - memory * earlier(values, 1) if memory else values

    @cached_property
    def residual(self) -> Array:
        return self.whitened(self.plain)

    @cached_property
    def twin(self) -> Array:
        """The residual with no stand-ins. Its product with `residual` is free of their scatter.

        One errs by (missing - stand-ins) and the other by (missing + stand-ins). Their forces are
        taken earlier, as instruments are, so multiply it only by this residual or a later one.
        """
        stretch = self.stretch
        if (stretch.counts <= 1).all():
            return self.residual
        terms = [t for each in self.trial.forces.values() for t in each if t.is_social]
        everyone = replace(
            self.before, counts=stretch.has_arrived * earlier(stretch.counts, -self.lead)
        )
        of_stand_ins = self._felt(terms, everyone) - self._felt(terms, self.before)
        share = 1 - self.trial.sampling.memory
        return self.residual + share * earlier(self._finite(of_stand_ins, self.lead), self.lead)

    def usable(self) -> np.ndarray:
        """The samples whose residual, next residual and instruments are all sound.

        Ask last, once all has been evaluated. Only earlier frames decide who is too near a wall,
        since a choice by the noise itself would bias it.
        """
        stretch, is_coloured = self.stretch, bool(self.trial.sampling.memory)
        is_sound = stretch.is_itself & self.is_finite & stretch.scene.is_focal
        usable = is_sound & earlier(is_sound, -1)
        usable &= earlier(stretch.is_clear(self.lead + 2), self.lead)
        for lag in range(1, self.lead + 1):
            usable &= earlier(stretch.has_arrived, lag)
        if is_coloured:  # the residual before is taken off, and one before that is an instrument
            usable &= earlier(is_sound, 1) & earlier(is_sound, self.lead + 1)
        return np.asarray(usable)
