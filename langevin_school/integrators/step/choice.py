"""The one chooser of the time step, for any model that moves in continuous time.

How fast a model changes depends on the states that it visits, which in general no formula tells. So
a short pilot run is made, with a seed of its own, and its rates give the step. Where a formula does
tell, it takes the place of the pilot run.

A model that depends on the time is followed through the whole run. Its steps end at each jump, and
are cut shorter wherever the drive is quick or the pilot run finds the motion so.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from langevin_school.core.errors import InputError
from langevin_school.core.state import POSITION, VELOCITY, State, empty_frames
from langevin_school.equations.snapshot import Snapshot
from langevin_school.equations.system import System
from langevin_school.integrators.generator.kernel import kernel_for
from langevin_school.integrators.scheme import UNCUT, Clock
from langevin_school.integrators.step.driving import Driving, Limit
from langevin_school.integrators.step.schedule import Schedule, usual_step
from langevin_school.kernels.noise import Stream
from langevin_school.models.continuous import ContinuousModel

_HUGE = 1e60  # beyond it a run has blown up; the fourth power of this is still a float
_PARTS = 6  # of a driven run, each of which the pilot run visits
_AFTER_A_CHANGE = (200, 3000)  # the steps of the brief stages that follow a pulse or a jump
_EXAMINED = 4  # of the first changes of each kind, and half as many of the last
_RETRIES = (1, 16, 256, 4096)  # by which the step of a pilot run that blows up is divided
_LONG_RETRY = 2e5  # steps: beyond them, only one is made
_MOST_AMPLIFIED = 4096  # particles, beyond which a group is taken not to sit on its transition
_FEWEST_STEPS = 1000  # of a driven run that nothing limits


def order_of(method: str | None) -> int:
    """The weak order of a method. That of the default is 2, whichever name a model gives it."""
    return 1 if method in ("euler", "sdeint") else 2


class Rates(Protocol):
    """How fast a model changes at some states."""

    def step(self, order: int, gain: float, duration: float) -> float:
        """The longest step for a run of this length whose errors are amplified by `gain`."""


class Stage(NamedTuple):
    """A stretch of the pilot run, with the rates at its beginning and over its course."""

    end: float
    opening: Sequence[Any]
    rates: Any | None  # None if the pilot run blew up


class _Part(NamedTuple):
    """A stretch of time from the origin of a clock, and the longest step that its drive allows."""

    clock: Clock
    end: float
    longest: float


def _part_of(start: State, sample: System) -> State:
    """As many of the user's particles as the pilot has. Under local forces they are neighbours."""
    if sample.n == (n := start.rows.shape[1]):
        return start
    if sample.local:
        fastest = np.linalg.norm(start.v, axis=0).argmax() if VELOCITY in start else 0
        order = np.linalg.norm(start.x - start.x[:, [fastest]], axis=0).argsort()
    else:
        order = np.random.default_rng(0).permutation(n)
    return State({name: each[..., np.sort(order[: sample.n])] for name, each in start.items()})


def _first_step(order: int, opening: Iterable[Rates]) -> float:
    return min(each.step(order, 1.0, 0.0) for each in opening)


def _changes(driving: Driving, step: float) -> tuple[set[float], bool]:
    """The times of jumps and of the ends of quick stretches; and whether any were left out."""
    is_quick = driving.limit.steps < step
    kinds = [each[:, 1] for each in driving.jumps]
    kinds.append(driving.limit.ends[:-1][is_quick[:-1] != is_quick[1:]])
    kept = {float(t) for each in kinds for t in (*each[:_EXAMINED], *each[-_EXAMINED // 2 :])}
    return kept, any(len(each) > _EXAMINED + _EXAMINED // 2 for each in kinds)


class StepChooser(ABC):
    """The chooser of one model's step. A subclass says how rates are read from particles."""

    stages: tuple[int, ...]  # the number of steps in each stage of the pilot run
    particles = 200  # in the pilot run, at most
    frames_read: int  # the most frames of a stage whose rates are read
    pilot_factor = 1.0  # by which a pilot's step may exceed the default, as it needs no accuracy
    start_factor = 1.0  # by which the step may exceed what the start asks, as that is soon left
    longest = math.inf  # the step that its delays and its timed events allow
    without_rates: float  # the step of a model that sets no time scale

    def __init__(self, model: ContinuousModel, n: int) -> None:
        self.model, self.n, self.system = model, n, model.system(n)
        self._pilots: dict[tuple[bytes, float], tuple[list[Stage], Driving | None, bool]] = {}

    @cached_property
    def sample(self) -> System:
        """The few particles that the pilot run has."""
        return self.system.sample(self.particles)

    @property
    @abstractmethod
    def can_order(self) -> bool:
        """Whether the particles may have a transition between order and disorder."""

    @property
    def gain(self) -> float:
        """How much a transition would magnify the step's error. Where it lies is not known."""
        return 1 + 0.25 * math.sqrt(min(self.n, _MOST_AMPLIFIED)) if self.can_order else 1.0

    @abstractmethod
    def rates_at(self, now: Snapshot) -> Rates:
        """The rates at these states."""

    @abstractmethod
    def rates_met(self, visited: Snapshot, dt: float) -> Rates | None:
        """The rates at the states that steps of `dt` visited; None if those show an explosion."""

    def speed_scale(self, time: float, start: State | None) -> float:
        """A size of the state that a sound run of this length does not exceed by much."""
        return _HUGE

    def _rates_at(self, states: Iterable[State], time: float) -> list[Rates]:
        return [self.rates_at(Snapshot(each, time, self.sample.space)) for each in states]

    def _starts(self, start: State | None) -> tuple[list[State], list[Rates]]:
        """The states from which the pilot run sets out, and the rates there.

        The user's own particles may not fit the pilot's smaller space. They then give only rates.
        """
        completed, rates = partial(self.model.completed_starts, n=self.n, stream=Stream(0)), []
        start = start or self.model.crowded_start(self.n)
        own = start and _part_of(completed([start])[0], self.sample)
        if own and self.sample.space != self.system.space:
            rates, own = [self.rates_at(Snapshot(own, 0.0, self.system.space))], None
        states = completed(self.model.pilot_starts(self.sample, own))
        return states, rates + self._rates_at(states, 0.0)

    def _visit(
        self, states: Sequence[State], dt: float, steps: int, clock: Clock, stage: int
    ) -> tuple[Rates, list[State]] | None:
        """Run on from each state, to the rates met and the last states; None if it blows up."""
        sample, stride = self.sample, math.ceil(steps / self.frames_read)
        count = math.ceil(steps / stride)
        dt *= steps / (stride * count)
        kernel, runs = kernel_for(sample, 2, dt), []
        for replica, state in enumerate(states):
            runs.append(frames := empty_frames(sample.variables, sample.n, count))
            stepper = kernel.stepper(
                [state], dt, Stream(0, stage, replica), clock, 1, stride * count
            )
            try:
                stepper.advance(stride, frames)
            except InputError:  # a rate is out of range, which the run may end too soon to meet
                return None
            if not all((np.abs(each) < _HUGE).all() for each in frames.values()):
                return None
            if sample.space.period:
                frames[POSITION] = sample.space.wrapped(frames.x)
        kept = np.arange(count // 10, count)
        visited = State(
            {
                name: np.concatenate([*(f for run in runs for f in run[name][kept])], -1)
                for name in states[0]
            }
        )
        # The middle of a step is clear of any jump at which the pilot run ends.
        times = np.tile(clock.origin + dt * (stride * (kept + 1) - 0.5), len(runs))
        rates = self.rates_met(
            Snapshot(visited, times.repeat(sample.n), sample.space, len(times)), dt
        )
        return None if rates is None else (rates, [run.at(-1) for run in runs])

    def _step_in(self, stage: Stage, order: int, gain: float, duration: float = 0.0) -> float:
        step = min(each.step(order, gain, 0.0) for each in stage.opening)
        if stage.rates is not None:
            step = min(self.start_factor * step, stage.rates.step(order, gain, duration))
        return float(min(step, self.longest))

    def _stage(
        self, states: list[State], opening: Sequence[Rates], part: _Part, steps: int, number: int
    ) -> tuple[Stage, list[State]]:
        """Run, take the step that the visited states ask for, and run again until the two agree."""
        left = part.end - part.clock.origin
        stage, last = Stage(part.end, opening, None), states
        step = min(self._step_in(stage, 2, 1.0), part.longest)
        step = step if step < math.inf else self.without_rates
        for _ in range(5):
            span = min(self.pilot_factor * step * steps, left)
            for divisor in _RETRIES:
                count = divisor * (
                    steps if span < left else math.ceil(span / self.pilot_factor / step)
                )
                if divisor > _RETRIES[1] and count > _LONG_RETRY:
                    return stage, last  # the model itself blows up, which its run will say
                if found := self._visit(states, span / count, count, part.clock, number):
                    break
            else:
                return stage, last
            end = part.clock.origin + span if span < left else part.end
            stage, last = Stage(end, opening, found[0]), found[1]
            step, tried = min(self._step_in(stage, 2, 1.0), part.longest), step / divisor
            if step == math.inf or (step > tried / 2 and (step < 2 * tried or span == left)):
                break
        return stage, last

    def _stages(
        self,
        states: list[State],
        opening: Sequence[Rates],
        times: Sequence[float],
        changes: set[float],
        whole: _Part,
    ) -> Iterator[Stage]:
        """The stages in each stretch between the `times`. The end of a long one is skipped."""
        number = 0
        for begin, end in pairwise(times):
            counts = self.stages if begin == 0 else self.stages[-1:]
            if begin in changes:
                opening, counts = self._rates_at(states, begin), (*_AFTER_A_CHANGE, *counts)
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

    def _pilot(
        self, start: State | None, duration: float
    ) -> tuple[list[Stage], Driving | None, bool]:
        """The pilot's stages, what the drive does, and whether some of its changes were skipped."""
        drive = self.system.drive
        # A length that was worked out from the steps must find the pilot run that chose them.
        duration = float(f"{duration:.10g}") if drive else math.inf
        key = (b"".join(each.tobytes() for each in (start or {}).values()), duration)
        if key in self._pilots:
            return self._pilots[key]
        (states, opening), times, changes = self._starts(start), [0.0, duration], set[float]()
        driving, whole, is_partial = None, _Part(UNCUT, duration, math.inf), False
        if drive:
            driving = Driving.of(drive, [y for each in states for y in each.rows.T[:3]], duration)
            step = min(_first_step(2, opening), duration / _PARTS, self.longest)
            changes, is_partial = _changes(driving, step)
            changes = {each for each in changes if each < duration}
            times = sorted({*np.linspace(0, duration, _PARTS + 1).tolist(), *changes})
            usual = usual_step(driving.limit, step)
            cuts = Schedule(usual, driving.limit, driving.cuts).cuts(usual)
            whole = _Part(Clock(0.0, cuts), duration, usual)
        with np.errstate(all="ignore"):
            stages = list(self._stages(states, opening, times, changes, whole))
        if len(self._pilots) > 8:
            self._pilots.clear()
        self._pilots[key] = found = stages, driving, is_partial
        return found

    def pilot_rates(self, start: State | None = None) -> list[Any]:
        """The rates at the start and in each stage of the pilot, for a model that is not driven."""
        stages = self._pilot(start, math.inf)[0]
        return [stages[0].opening[0], *(stage.rates for stage in stages if stage.rates)]

    def _schedule(self, duration: float, order: int, start: State | None, gain: float) -> Schedule:
        stages, driving, is_partial = self._pilot(start, duration)
        steps = np.array([self._step_in(each, order, gain, duration) for each in stages])
        if driving is None:
            step = float(steps.min()) if steps.min() < math.inf else self.without_rates
            return Schedule(step, Limit(np.array([duration]), np.array([step])), np.empty(0))
        if is_partial:  # any of the changes that were skipped may be like the worst that was seen
            steps[:] = steps.min()
        ends, first = np.unique([each.end for each in stages], return_index=True)
        limit = Limit.least([Limit(ends, steps[first]), driving.limit])
        if order == 1:  # such a method samples a drive less well
            limit = Limit.least([limit, driving.limit._replace(steps=driving.limit.steps / 10)])
        longest = duration / _FEWEST_STEPS if steps.max() == math.inf else math.inf
        return Schedule(usual_step(limit, longest), limit, driving.cuts)

    def default_step(self, order: int, start: State | None, amplified: bool) -> float:
        """The default step. For a model that depends on the time, that of its first moments."""
        if step := self.model.step_by_formula(self.n, order, start, amplified):
            return step
        if self.system.drive:
            step = min(_first_step(order, self._starts(start)[1]), self.longest)
            return step if step < math.inf else self.without_rates
        return self._schedule(0.0, order, start, self.gain if amplified else 1.0).step

    def step_over(self, duration: float, order: int, start: State | None) -> float:
        by_formula = self.model.step_by_formula(self.n, order, start, True)
        return by_formula or self._schedule(duration, order, start, self.gain).step

    def clock(self, duration: float, dt: float, order: int, start: State | None) -> Clock:
        if not self.system.drive:
            return UNCUT
        return Clock(0.0, self._schedule(duration, order, start, self.gain).cuts(dt))
