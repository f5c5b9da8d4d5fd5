"""The forces and the residuals of one chunk of frames, at trial values of the parameters.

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
from langevin_school.core.state import State
from langevin_school.equations.operators import SPEED
from langevin_school.equations.terms import Term
from langevin_school.equations.velocity_noise import VelocityNoise
from langevin_school.fitting.school.chunk import Chunk, earlier, later
from langevin_school.fitting.school.frame_batch import FrameBatch
from langevin_school.fitting.school.sampling import FRAMES_AFTER, FrameSampling
from langevin_school.observables.motion import unit

_HUGE = 1e100


@dataclass(frozen=True)
class TrialModel:
    """A school at trial values of its parameters."""

    forces: dict[str, list[Term]]  # by the name of their formula
    noise: VelocityNoise
    speed: float | None
    sampling: FrameSampling
    jitter_sq: float
    force_slopes: dict[str, list[Term]]  # by parameter
    noise_slopes: dict[str, list[VelocityNoise]]


class Residuals:
    """The accelerations of a chunk of frames, less the forces of a trial model."""

    def __init__(self, chunk: Chunk, trial: TrialModel) -> None:
        self.chunk, self.trial, self.lead = chunk, trial, trial.sampling.lead
        self.now = self._batch(chunk.velocity, chunk.counts)  # what the regressors see
        self.is_finite = np.ones(chunk.shape[1:], bool)  # all that has been evaluated so far
        self.forces = {what: self.force(terms) for what, terms in trial.forces.items()}
        self.unwhitened = chunk.acceleration - sum(self.forces.values()) - self._rotational_drift

    def _batch(self, v: Array, counts: Array) -> FrameBatch:
        """The fish in their places, with these velocities and counts."""
        chunk, speed = self.chunk, self.trial.speed
        if speed:
            v = speed * unit(v, axis=0)
        return FrameBatch(
            state=State(position=chunk.positions.flat, velocity=v.reshape(len(v), -1)),
            time=chunk.times,
            space=chunk.space,
            positions=chunk.positions,
            counts=counts * 1.0,
            n=chunk.n,
        )

    @cached_property
    def _counts_once(self) -> np.ndarray:
        """Whether each fish is seen and no donor, in every frame whose forces enter a residual."""
        counts_once = self.chunk.counts_once
        return (
            counts_once & earlier(counts_once, 1)
            if self.trial.sampling.correlation
            else counts_once
        )

    @cached_property
    def before(self) -> FrameBatch:
        """The frames that give the instruments, for the residuals `lead` frames later."""
        chunk = self.chunk
        # A fish that will be a donor in that residual is left out of its instrument.
        will_count_once = later(self._counts_once, self.lead)
        return self._batch(chunk.backward, chunk.has_arrived & will_count_once)

    @cached_property
    def _perturbed(self) -> tuple[FrameBatch, FrameBatch, Array]:
        """The fish with their velocities perturbed each way, and the weight of the difference."""
        chunk, trial = self.chunk, self.trial
        across, along = (
            each.reshape(chunk.shape[1:]) for each in trial.noise.strengths(self.now.speed)
        )
        strength = np.nan_to_num(np.where(chunk.is_perturbed_along, along, across), posinf=0.0)
        hidden = trial.sampling.hidden_variance(np.maximum(strength, 0), max(trial.jitter_sq, 0))
        perturbation = chunk.perturbation * np.sqrt(np.abs(hidden))
        up, down = (
            self._batch(chunk.velocity + each, chunk.counts)
            for each in (perturbation, -perturbation)
        )
        # One direction stands for all of them. Where the jitter adds more than the frames hide,
        # the effect is taken off.
        return up, down, len(perturbation) * np.sign(hidden)

    def corrected(self, function: Callable[[FrameBatch], Array]) -> Array:
        """Evaluate a nonlinear function of the velocity, corrected for the bias of sampling.

        The fish felt the velocity's scatter about its two-frame mean, which the positions hide, and
        not the jitter, which they add. The effect of a scatter is half its variance times the
        second derivative, which a central difference measures.
        """
        up, down, weight = self._perturbed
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
        """Shift values from the frames `before` to the samples whose instruments they are."""
        return earlier(self._finite(values, self.lead), self.lead)

    def _acceleration(self, terms: Sequence[Term], batch: FrameBatch) -> Array:
        total = batch.acceleration(terms)
        if self.trial.speed:  # then only the part across the heading acts
            total = total - batch.heading * (batch.heading * total).sum(axis=0)
        return total.reshape(self.chunk.shape)

    def _is_nonlinear(self, term: Term) -> bool:
        """Whether a term may be nonlinear in the velocity."""
        return bool(self.trial.speed) or term.reads(SPEED)

    def force(self, terms: Sequence[Term]) -> Array:
        """The sum of these terms at each frame."""
        total = self._acceleration(
            [term for term in terms if not self._is_nonlinear(term)], self.now
        )
        if nonlinear := [term for term in terms if self._is_nonlinear(term)]:
            total = total + self.corrected(lambda batch: self._acceleration(nonlinear, batch))
        return self._finite(total)

    def earlier_force(self, terms: Sequence[Term]) -> Array:
        """The sum of these terms `lead` frames earlier, as an instrument for each frame."""
        return self._from_before(self._acceleration(terms, self.before))

    @property
    def _rotational_drift(self) -> Array | float:
        """The mean acceleration, against the heading, of rotational diffusion at a fixed speed."""
        if not (speed := self.trial.speed):
            return 0.0
        strength = float(self.trial.noise.across(s=speed))
        heading = self.corrected(lambda batch: batch.heading.reshape(self.chunk.shape))
        return -(len(heading) - 1) * strength / speed * heading

    def _strengths(self, noises: Sequence[VelocityNoise], batch: FrameBatch) -> Array:
        """The sum of these noises' diffusion matrices, on (axis, axis, frame, fish)."""
        dim, shape = len(batch.state.v), self.chunk.shape[1:]
        across, along = np.sum([each.strengths(batch.speed) for each in noises], axis=0)
        if self.trial.speed:
            along = 0.0
        onto_heading = batch.heading[:, None] * batch.heading if dim > 1 else 1.0  # a projection
        matrices = across * np.eye(dim)[..., None] + (along - across) * onto_heading
        return matrices.reshape(dim, dim, *shape)

    def strengths(self, noises: Sequence[VelocityNoise]) -> Array:
        """The sum of these noises' diffusion matrices at each frame, corrected for sampling."""
        if not self.trial.speed and all(each.is_additive for each in noises):
            return self._finite(self._strengths(noises, self.now))
        return self._finite(self.corrected(lambda batch: self._strengths(noises, batch)))

    def earlier_strengths(self, noises: Sequence[VelocityNoise]) -> Array:
        """The sum of the diffusion matrices `lead` frames earlier, as an instrument."""
        return self._from_before(self._strengths(noises, self.before))

    def whitened(self, values: Array) -> Array:
        """The values, less the share of the previous frame's that a coloured noise carries over."""
        correlation = self.trial.sampling.correlation
        return values - correlation * earlier(values, 1) if correlation else values

    @cached_property
    def residual(self) -> Array:
        return self.whitened(self.unwhitened)

    @cached_property
    def donor_free(self) -> Array:
        """The residual with no donors. Its product with `residual` is free of their scatter.

        One errs by (missing - donors) and the other by (missing + donors). The donors' forces are
        taken earlier, as instruments are, so multiply it only by this residual or a later one.
        """
        chunk = self.chunk
        if (chunk.counts <= 1).all():
            return self.residual
        terms = [t for each in self.trial.forces.values() for t in each if t.is_collective]
        with_donors = chunk.has_arrived * later(chunk.counts, self.lead)
        everyone = replace(self.before, counts=with_donors)
        of_donors = self._acceleration(terms, everyone) - self._acceleration(terms, self.before)
        share = 1 - self.trial.sampling.correlation  # that whitening leaves of a lasting error
        return self.residual + share * self._from_before(of_donors)

    def usable(self) -> np.ndarray:
        """The samples whose residual, next residual and instruments are all valid.

        Call this last, once all has been evaluated. Only earlier frames decide which fish are too
        near a wall, since a choice that depended on the noise would bias it.
        """
        chunk, is_coloured = self.chunk, bool(self.trial.sampling.correlation)
        is_valid = chunk.counts_once & self.is_finite & chunk.positions.is_focal
        usable = is_valid & later(is_valid, 1)
        # As predicted at the instrument's frame, up to the last frame that the sample uses.
        usable &= earlier(chunk.is_clear(self.lead + FRAMES_AFTER), self.lead)
        for lag in range(1, self.lead + 1):  # the track is unbroken since the instrument's step
            usable &= earlier(chunk.has_arrived, lag)
        if is_coloured:  # the residual before is taken off, and one before that is an instrument
            usable &= earlier(is_valid, 1) & earlier(is_valid, self.lead + 1)
        return np.asarray(usable)
