"""The one chooser of the time step, for any model that moves in continuous time.

How fast a model changes depends on the states that it visits, which in general no formula tells. So
a short trial is run, with a seed of its own, and its rates give the step. Where a formula does
tell, it takes the place of the trial.

A model that depends on the time is followed through the whole run. Its steps end at each jump, and
are cut shorter wherever the drive is quick or the trial finds the motion so.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.integrators.driving import Driving, Limit
from langevin_school.integrators.scheme import UNCUT, Clock, Scheme
from langevin_school.models.base import State

_PARTS = 6  # of a driven run, each of which the trial visits
_AFTER_A_CHANGE = (200, 3000)  # the steps of the brief stages that follow a pulse or a jump
_EXAMINED = 4  # of the first changes of each kind, and half as many of the last
_RETRIES = (1, 16, 256, 4096)  # by which the step of a trial that blows up is divided
_LONG_RETRY = 2e5  # steps: beyond them, only one is made
_PARTS_OF_A_PULSE = 8
_MOST_CUTS = 1e6
_WORTH_CUTTING = 3.0  # times fewer steps than a uniform one would take
_FINEST = 1 / 16  # a step far below the default shortens the cut ones by no more than this
_FEWEST_STEPS = 1000  # of a driven run that nothing limits


class Rates(Protocol):
    """How fast a model changes at some states."""

    def step(self, method: str, gain: float, duration: float) -> float:
        """The longest step for a run of this length whose errors are amplified by `gain`."""


class Visit(NamedTuple):
    """The rates that a trial met, and the states in which it ended."""

    rates: Any
    states: list[State]


class Stage(NamedTuple):
    """A stretch of the trial, with the rates at its beginning and over its course."""

    end: float
    opening: Sequence[Any]
    rates: Any | None  # None if the trial blew up


class _Part(NamedTuple):
    """A stretch of time from the origin of a clock, and the longest step that its drive allows."""

    clock: Clock
    end: float
    longest: float


@dataclass(frozen=True)
class Schedule:
    """The usual step of a run, and where its steps must be cut."""

    step: float
    limit: Limit
    jumps: Array

    def cuts(self, dt: float) -> Array:
        """The times at which steps of `dt` are cut. Halving `dt` halves the cut steps too."""
        begins, lengths = self.limit.begins, self.limit.ends - self.limit.begins
        steps = self.limit.steps * np.clip(dt / self.step, _FINEST, 1.0)
        is_cut = (self.limit.steps < self.step) & (steps < dt)
        counts = np.ceil(lengths[is_cut] / steps[is_cut]).astype(int)
        piece = np.repeat(np.flatnonzero(is_cut), counts)
        place = np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
        inside = begins[piece] + lengths[piece] * place / np.repeat(counts, counts)
        # A brief pulse is sampled in several parts, since the state changes much within it.
        jumps = np.sort(self.jumps)
        widths = np.diff(jumps)
        is_brief = (widths < _PARTS_OF_A_PULSE * dt) & (widths > 1e-11 * jumps[1:])
        shares = np.arange(1, _PARTS_OF_A_PULSE) / _PARTS_OF_A_PULSE
        within = jumps[:-1][is_brief, None] + widths[is_brief, None] * shares
        return np.unique(np.concatenate([inside, self.limit.ends[is_cut], jumps, within.ravel()]))


def _usual_step(limit: Limit, longest: float) -> float:
    """The step that takes the fewest in all, if the pieces that need a shorter one are cut."""
    duration, order = limit.ends[-1], np.argsort(limit.steps)
    steps = np.minimum(limit.steps[order], longest)
    cuts = np.append(0, np.cumsum((limit.ends - limit.begins)[order] / steps)[:-1])
    counts = np.where(cuts <= _MOST_CUTS, duration / steps + cuts, np.inf)
    return float(steps[counts.argmin() if _WORTH_CUTTING * counts.min() < counts[0] else 0])


def _changes(driving: Driving, step: float) -> tuple[set[float], bool]:
    """The times of jumps and of the ends of quick stretches; and whether any were left out."""
    is_quick = driving.limit.steps < step
    kinds = [each[:, 1] for each in driving.jumps]
    kinds.append(driving.limit.ends[:-1][is_quick[:-1] != is_quick[1:]])
    kept = {float(t) for each in kinds for t in (*each[:_EXAMINED], *each[-_EXAMINED // 2 :])}
    return kept, any(len(each) > _EXAMINED + _EXAMINED // 2 for each in kinds)


class ContinuousScheme(Scheme):
    """A scheme whose step is ours to choose. A subclass says how to make and to read a trial."""

    cheap_stride = 30
    stages: tuple[int, ...]  # the number of steps in each stage of a trial
    haste = 1.0  # a trial needs no accuracy, so its step may be this much longer than the default
    leniency = 1.0  # a start is soon left, so the step may be this much longer than it asks for
    without_rates: float  # the step of a model that sets no time scale

    def __init__(self, model: Any, n: int) -> None:
        super().__init__(model, n)
        self._trials: dict[tuple[bytes, float], tuple[list[Stage], Driving | None, bool]] = {}

    def step_by_formula(self, method: str, start: State | None, amplified: bool) -> float | None:
        """The default step, if a theory gives it."""
        return None

    @property
    def gain(self) -> float:
        """How much a nearby transition may magnify the step's error."""
        return 1.0

    @abstractmethod
    def trial_starts(self, start: State | None) -> list[State]:
        """The states from which a trial sets out, for the user's own start or the default one."""

    @abstractmethod
    def rates_at(self, states: Sequence[State], time: float) -> Sequence[Rates]:
        """What is known of the rates at these states without a trial."""

    @abstractmethod
    def visit(
        self, states: Sequence[State], dt: float, steps: int, clock: Clock, stage: int
    ) -> Visit | None:
        """Run on from each of the states. None if a run blows up."""

    @abstractmethod
    def driven_states(self, states: Sequence[State]) -> list[Array]:
        """A few values of the drive's variables, from these states."""

    def _step_in(self, stage: Stage, method: str, gain: float, duration: float = 0.0) -> float:
        at_first = min(each.step(method, gain, 0.0) for each in stage.opening)
        if stage.rates is None:
            return float(at_first)
        return float(min(self.leniency * at_first, stage.rates.step(method, gain, duration)))

    def _stage(
        self, states: list[State], opening: Sequence[Rates], part: _Part, steps: int, number: int
    ) -> tuple[Stage, list[State]]:
        """Run, take the step that the visited states ask for, and run again until the two agree."""
        method, left = self.model.methods[0], part.end - part.clock.origin
        stage, last = Stage(part.end, opening, None), states
        step = min(self._step_in(stage, method, 1.0), part.longest)
        step = step if step < math.inf else self.without_rates
        for _ in range(5):
            span = min(self.haste * step * steps, left)
            for divisor in _RETRIES:
                count = divisor * (steps if span < left else math.ceil(span / self.haste / step))
                if divisor > _RETRIES[1] and count > _LONG_RETRY:
                    return stage, last  # the model itself blows up, which its run will say
                if found := self.visit(states, span / count, count, part.clock, number):
                    break
            else:
                return stage, last
            end = part.clock.origin + span if span < left else part.end
            stage, last = Stage(end, opening, found.rates), found.states
            step, tried = min(self._step_in(stage, method, 1.0), part.longest), step / divisor
            if step == math.inf or (step > tried / 2 and (step < 2 * tried or span == left)):
                break
        return stage, last

    def _stages(
        self, states: list[State], times: Sequence[float], changes: set[float], whole: _Part
    ) -> Iterator[Stage]:
        """The stages in each stretch between the `times`. The end of a long one is skipped."""
        opening, number = self.rates_at(states, 0.0), 0
        for begin, end in pairwise(times):
            counts = self.stages if begin == 0 else self.stages[-1:]
            if begin in changes:
                opening, counts = self.rates_at(states, begin), (*_AFTER_A_CHANGE, *counts)
            for steps in counts:
                part = _Part(whole.clock._replace(origin=begin), end, whole.longest)
                stage, states = self._stage(states, opening, part, steps, number)
                begin, number = stage.end, number + 1
                opening = [stage.rates] if stage.rates else opening
                yield stage
                if begin == end:
                    break
            else:
                yield stage._replace(end=end)

    def _trial(
        self, start: State | None, duration: float
    ) -> tuple[list[Stage], Driving | None, bool]:
        """Its stages, what the drive does, and whether some of the drive's changes were skipped."""
        drive = self.model.drive
        # A length that was worked out from the steps must find the trial that chose them.
        duration = float(f"{duration:.10g}") if drive else math.inf
        key = (b"".join(each.tobytes() for each in start or ()), duration)
        if key in self._trials:
            return self._trials[key]
        states, times, changes = self.trial_starts(start), [0.0, duration], set[float]()
        driving, whole, is_partial = None, _Part(UNCUT, duration, math.inf), False
        if drive:
            driving = Driving.of(drive, self.driven_states(states), duration)
            step = min(self._first_step(self.model.methods[0], states), duration / _PARTS)
            changes, is_partial = _changes(driving, step)
            changes = {each for each in changes if each < duration}
            times = sorted({*np.linspace(0, duration, _PARTS + 1).tolist(), *changes})
            usual = _usual_step(driving.limit, step)
            cuts = Schedule(usual, driving.limit, driving.cuts).cuts(usual)
            whole = _Part(Clock(0.0, cuts), duration, usual)
        with np.errstate(all="ignore"):
            stages = list(self._stages(states, times, changes, whole))
        if len(self._trials) > 8:
            self._trials.clear()
        self._trials[key] = found = stages, driving, is_partial
        return found

    def _first_step(self, method: str, states: Sequence[State]) -> float:
        return min(each.step(method, 1.0, 0.0) for each in self.rates_at(states, 0.0))

    def pilot_rates(self, start: State | None = None) -> list[Any]:
        """The rates at the start and in each stage of the trial of a model that is not driven."""
        stages = self._trial(start, math.inf)[0]
        return [stages[0].opening[0], *(stage.rates for stage in stages if stage.rates)]

    def _schedule(self, duration: float, method: str, start: State | None, gain: float) -> Schedule:
        stages, driving, is_partial = self._trial(start, duration)
        steps = np.array([self._step_in(each, method, gain, duration) for each in stages])
        if driving is None:
            step = float(steps.min()) if steps.min() < math.inf else self.without_rates
            return Schedule(step, Limit(np.array([duration]), np.array([step])), np.empty(0))
        if is_partial:  # any of the changes that were skipped may be like the worst that was seen
            steps[:] = steps.min()
        ends, first = np.unique([each.end for each in stages], return_index=True)
        limit = Limit.least([Limit(ends, steps[first]), driving.limit])
        if method != self.model.methods[0]:  # a method of the first order samples a drive less well
            limit = Limit.least([limit, driving.limit._replace(steps=driving.limit.steps / 10)])
        longest = duration / _FEWEST_STEPS if steps.max() == math.inf else math.inf
        return Schedule(_usual_step(limit, longest), limit, driving.cuts)

    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        """For a model that depends on the time, this is the step of its first moments only."""
        method = method or self.model.methods[0]
        if step := self.step_by_formula(method, start, amplified):
            return step
        if self.model.drive:
            step = self._first_step(method, self.trial_starts(start))
            return step if step < math.inf else self.without_rates
        return self._schedule(0.0, method, start, self.gain if amplified else 1.0).step

    def step_over(self, duration: float, method: str, start: State | None) -> float:
        by_formula = self.step_by_formula(method, start, True)
        return by_formula or self._schedule(duration, method, start, self.gain).step

    def clock(self, duration: float, dt: float, method: str, start: State | None) -> Clock:
        if not self.model.drive:
            return super().clock(duration, dt, method, start)
        return Clock(0.0, self._schedule(duration, method, start, self.gain).cuts(dt))
