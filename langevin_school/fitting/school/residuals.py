"""One stretch of frames under trial values of the parameters: its forces, and what they leave.

One fish at one frame t is a sample of the regression, which has three parts.

    part         what it is                                        the positions that it uses
    response     the acceleration at t                             t-1, t, t+1
    regressor    a force at t, with the velocity centred on t      t-1, t, t+1
    instrument   that force at t-lead, with the step into t-lead   t-lead-1, t-lead

The regressor is centred on the response, so that their difference, the residual, has no error of
the first order in dt. But then both hold the same noise and the same jitter, and least squares
would be biased. The instrument follows the regressor, since forces change slowly, and yet neither
that noise nor that jitter can have touched it: the `lead` is 2, so it ends a frame before the
response begins. Under coloured noise a part of the residual at t-1 is taken off, so the lead is 3.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.fitting.school.frame_batch import FrameBatch
from langevin_school.fitting.school.sampling import FRAMES_AFTER, FrameSampling
from langevin_school.fitting.school.stretch import Stretch, directions, earlier, later
from langevin_school.models.terms.neighbours import NeighbourTerm
from langevin_school.models.terms.noise import Noise
from langevin_school.models.terms.snapshot import TINY
from langevin_school.models.terms.term import Term
from langevin_school.models.terms.thrust import ThrustTerm

_HUGE = 1e100


@dataclass(frozen=True)
class Evaluation:
    """A school at trial values of its parameters."""

    forces: dict[str, list[Term]]  # by the name of their formula
    noise: Noise
    speed: float | None
    sampling: FrameSampling
    jitter_sq: float
    force_slopes: dict[str, list[Term]]  # by parameter
    noise_slopes: dict[str, list[Noise]]


class Residuals:
    """The accelerations of a stretch, less the forces of a trial."""

    def __init__(self, stretch: Stretch, trial: Evaluation) -> None:
        self.stretch, self.trial, self.lead = stretch, trial, trial.sampling.lead
        self.now = self._seen(stretch.velocity, stretch.counts)  # what the regressors see
        self.is_finite = np.ones(stretch.shape[1:], bool)  # all that has been evaluated so far
        self.forces = {what: self.force(terms) for what, terms in trial.forces.items()}
        # The residual before it is whitened.
        self.plain = stretch.acceleration - sum(self.forces.values()) - self._turning

    def _seen(self, v: Array, counts: Array) -> FrameBatch:
        """The fish in their places, with these velocities and counts."""
        stretch, speed = self.stretch, self.trial.speed
        if speed:
            v = speed * directions(v)
        return FrameBatch(
            x=stretch.scene.flat,
            v=v.reshape(len(v), -1),
            time=stretch.times,
            space=stretch.space,
            scene=stretch.scene,
            counts=counts * 1.0,
            n=stretch.n,
        )

    @cached_property
    def _is_itself(self) -> np.ndarray:
        """In each frame whose forces enter a residual."""
        is_itself = self.stretch.is_itself
        return is_itself & earlier(is_itself, 1) if self.trial.sampling.memory else is_itself

    @cached_property
    def before(self) -> FrameBatch:
        """What the instruments see. They are for the residuals that come `lead` frames later."""
        stretch = self.stretch
        # A fish that will stand in for another in that residual is left out of its instrument.
        will_be_itself = later(self._is_itself, self.lead)
        return self._seen(stretch.backward, stretch.has_arrived & will_be_itself)

    @cached_property
    def _nudged(self) -> tuple[FrameBatch, FrameBatch, Array]:
        """The fish with their velocities nudged each way, and the weight of what that shows."""
        stretch, trial = self.stretch, self.trial
        across, along = (
            each.reshape(stretch.shape[1:]) for each in trial.noise.strengths(self.now.speed)
        )
        strength = np.nan_to_num(np.where(stretch.is_nudged_along, along, across), posinf=0.0)
        hidden = trial.sampling.hidden(np.maximum(strength, 0), max(trial.jitter_sq, 0))
        nudge = stretch.nudge * np.sqrt(np.abs(hidden))
        up, down = (self._seen(stretch.velocity + each, stretch.counts) for each in (nudge, -nudge))
        # One direction stands for all of them. Where the jitter adds more than the frames hide,
        # the effect is taken off.
        return up, down, len(nudge) * np.sign(hidden)

    def corrected(self, function: Callable[[FrameBatch], Array]) -> Array:
        """A function that curves in the velocity, as the fish felt it.

        It felt the velocity's scatter about its two-frame mean, which the positions hide, and not
        the jitter, which they add. The effect of a scatter is half its variance times the second
        derivative, which a nudge each way measures.
        """
        up, down, weight = self._nudged
        plain = function(self.now)
        return plain + weight * ((function(up) + function(down)) / 2 - plain)

    def _finite(self, values: Array, frames_later: int = 0) -> Array:
        """The values, with 0 where a formula has none. The samples that use those are left out.

        An instrument is used by the sample that comes `frames_later`.
        """
        by_component = (np.abs(values) < _HUGE).reshape(-1, *values.shape[-2:])
        is_finite = np.asarray(by_component.all(axis=0))  # on (frame, fish)
        if is_finite.all():
            return values
        self.is_finite &= ~earlier(~is_finite, frames_later)
        return np.where(is_finite, values, 0.0)

    def _from_before(self, values: Array) -> Array:
        """Values from the glimpses `before`, moved on to the samples whose instruments they are."""
        return earlier(self._finite(values, self.lead), self.lead)

    def _felt(self, terms: Sequence[Term], seen: FrameBatch) -> Array:
        total = sum((term.acceleration(seen) for term in terms), np.zeros_like(seen.v))
        if self.trial.speed:  # then only the part across the heading acts
            total = total - seen.heading * (seen.heading * total).sum(axis=0)
        return total.reshape(self.stretch.shape)

    def _curves(self, term: Term) -> bool:
        """Whether it may be other than linear in the velocity."""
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
        return self._from_before(self._felt(terms, self.before))

    @property
    def _turning(self) -> Array | float:
        """At a fixed speed, a heading that diffuses loses its part along any one direction."""
        if not (speed := self.trial.speed):
            return 0.0
        strength = float(self.trial.noise.across(s=speed))
        heading = self.corrected(lambda seen: seen.heading.reshape(self.stretch.shape))
        return -(len(heading) - 1) * strength / speed * heading

    def _strengths(self, noises: Sequence[Noise], seen: FrameBatch) -> Array:
        """The sum of their matrices, on (axis, axis, frame, fish)."""
        dim, shape = len(seen.v), self.stretch.shape[1:]
        across, along = np.sum([each.strengths(seen.speed + TINY**0.5) for each in noises], axis=0)
        if self.trial.speed:
            along = 0.0
        onto_heading = seen.heading[:, None] * seen.heading if dim > 1 else 1.0  # a projection
        matrices = across * np.eye(dim)[..., None] + (along - across) * onto_heading
        return matrices.reshape(dim, dim, *shape)

    def strengths(self, noises: Sequence[Noise]) -> Array:
        """The sum of their matrices at each frame."""
        if not self.trial.speed and all(each.is_additive for each in noises):
            return self._finite(self._strengths(noises, self.now))
        return self._finite(self.corrected(lambda seen: self._strengths(noises, seen)))

    def earlier_strengths(self, noises: Sequence[Noise]) -> Array:
        """That sum as an instrument for each frame."""
        return self._from_before(self._strengths(noises, self.before))

    def whitened(self, values: Array) -> Array:
        """Less the share of the frame before's values that a coloured noise carries over."""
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
        with_stand_ins = stretch.has_arrived * later(stretch.counts, self.lead)
        everyone = replace(self.before, counts=with_stand_ins)
        of_stand_ins = self._felt(terms, everyone) - self._felt(terms, self.before)
        share = 1 - self.trial.sampling.memory  # that whitening leaves of a lasting error
        return self.residual + share * self._from_before(of_stand_ins)

    def usable(self) -> np.ndarray:
        """The samples whose residual, next residual and instruments are all sound.

        Ask last, once all has been evaluated. Only earlier frames decide who is too near a wall,
        since a choice by the noise itself would bias it.
        """
        stretch, is_coloured = self.stretch, bool(self.trial.sampling.memory)
        is_sound = stretch.is_itself & self.is_finite & stretch.scene.is_focal
        usable = is_sound & later(is_sound, 1)
        # As foretold at the instrument's frame, up to the last frame that the sample uses.
        usable &= earlier(stretch.is_clear(self.lead + FRAMES_AFTER), self.lead)
        for lag in range(1, self.lead + 1):  # the track is unbroken since the instrument's step
            usable &= earlier(stretch.has_arrived, lag)
        if is_coloured:  # the residual before is taken off, and one before that is an instrument
            usable &= earlier(is_sound, 1) & earlier(is_sound, self.lead + 1)
        return np.asarray(usable)
