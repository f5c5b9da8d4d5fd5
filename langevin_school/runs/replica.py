"""Running one replica, or a pack of them, from start to end, and measuring it as it goes.

A pack is several replicas that run side by side in the processor's SIMD lanes.

A compiled kernel cannot be interrupted, so a run is cut into batches of about a tenth of a second.
Between two batches Python checks for divergence, measures the frames, saves the work and notices
Ctrl-C. The noise is indexed by the step, so no number depends on where the batches end.
"""

import math
import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError
from langevin_school.core.state import POSITION, State, fastest_in
from langevin_school.kernels.noise import Stream
from langevin_school.observables.frames import Frames
from langevin_school.runs.executors.pool import Tick
from langevin_school.runs.plan import Plan
from langevin_school.runs.recorder import Recorder, Samples
from langevin_school.runs.saving.checkpoints import Saver

_BATCH_SECONDS = 0.1  # between returns to Python
_FIRST_BATCH = 4e6  # fish-steps, before the pace is known
_MOST_GROWTH = 8  # times the last pace, since a short batch is timed poorly
_RUNAWAY = 100.0  # times the model's own scale of speed
_ORDINARY = 10.0  # times a speed at the start: below it, that scale need not be worked out
_WORTH_COMPILING = 5e6  # fish-steps: less work is over before a pack's kernel could be compiled


def pack_width(plan: Plan, replicas: int, threads: int, work: float) -> int:
    """The number of replicas in a pack at which these threads finish `replicas` runs soonest.

    `work` is that of all the runs that would use the same kernel.
    """
    # The user's functions may rely on meeting a replica's frames in turn, and whole paths are big.
    if work < _WORTH_COMPILING or plan.functions or plan.of_paths:
        return 1
    # Each step of a pack has a latency: about the time of one more lane for many particles, and
    # far more for a single body.
    latency = 1 if plan.bodies > 1 else 8

    def duration(width: int) -> float:
        return math.ceil(math.ceil(replicas / width) / threads) * (width + latency)

    return min(plan.scheme.pack_widths(plan.method), key=duration)


def in_packs(replicas: range, width: int) -> list[range]:
    return [replicas[k : k + width] for k in range(0, len(replicas), width)]


def empty_output(plan: Plan, replicas: int) -> dict[str, Array]:
    """Arrays for what so many replicas record, on (replica, time, ...)."""
    output: dict[str, Any] = {name: np.empty((replicas, plan.records)) for name in plan.series}
    for each in plan.recorded_variables:
        output[each.trajectory] = np.empty((replicas, plan.records, *each.shown_shape(plan.bodies)))
    if plan.trajectories and plan.space.period:
        output["image"] = np.empty(output[POSITION].shape, np.int32)
    if plan.records_noise:
        output["noise_path"] = np.zeros((replicas, plan.records, plan.model.dim))
    return output


class _Batch(NamedTuple):
    """The work of one call of the kernel: it stores `frames` frames, `stride` steps apart."""

    frames: int
    stride: int

    @property
    def steps(self) -> int:
        return self.frames * self.stride


class Runner:
    """Runs the replicas of one plan, in batches whose length (`pace`) adapts to the time taken.

    No number depends on the pace, the `width` of its packs, or the `threads` that each may use.
    """

    def __init__(
        self,
        plan: Plan,
        point: int = 0,
        *,
        keeps_state: bool = False,
        width: int = 1,
        threads: int = 1,
    ) -> None:
        self.plan, self.point, self.keeps_state = plan, point, keeps_state
        self.width, self.threads = width, threads
        # The pace is the most steps that one batch may take.
        self.pace = max(1, int(_FIRST_BATCH / (plan.scheme.step_cost * width)))
        if plan.method == "sdeint":  # which is Python, and far slower than the cost suggests
            self.pace = 1

    @cached_property
    def _speed_limit(self) -> float:
        scale = self.plan.scheme.speed_scale(self.plan.dt * self.plan.steps, self.plan.own_start)
        return _RUNAWAY * (max(scale, fastest_in(self.plan.own_start)) or 1.0)

    def _initial_states(self, replicas: range) -> list[State]:
        plan, start = self.plan, self.plan.start
        if not isinstance(start, str):
            return [start] * len(replicas)

        def drawn(replica: int) -> State:
            return plan.model.start(
                plan.n, start, Stream(plan.seed, self.point, replica).for_start()
            )

        if not plan.model.has_fish:  # it has nothing to draw, so one start serves for all
            return [drawn(replicas[0])] * len(replicas)
        return [drawn(replica) for replica in replicas]

    def _begin(
        self, replicas: range, output: Mapping[str, Array], states: Sequence[State] | None
    ) -> Recorder:
        """Set the replicas going, and make their first record."""
        plan, stream = self.plan, Stream(self.plan.seed, self.point, replicas[0])
        starts = plan.model.completed_starts(
            states or self._initial_states(replicas), plan.n, stream
        )
        stepper = plan.scheme.stepper(starts, plan.dt, plan.method, stream, plan.clock, self.width)
        stepper.share_among(self.threads)
        return Recorder(plan, stepper, self.width, starts, output, self.keeps_state)

    def _check(self, recorder: Recorder, steps: int) -> None:
        """Raise a `DivergenceError` if the velocities have blown up by the step `steps`."""
        # The limit may need a pilot run, so the cheap test comes first. Both fail for NaN.
        fastest = recorder.fastest
        if fastest < _ORDINARY * recorder.starting_speed or fastest < self._speed_limit:
            return
        plan = self.plan
        advised = min(plan.default_step, plan.dt / 4)
        raise DivergenceError(plan.scheme.why_diverged(steps * plan.dt, plan.dt, advised))

    def _next_batch(self, done: int, capacity: int) -> _Batch:
        """The next batch: up to `capacity` whole samples, or part of the way to the next one."""
        every, left = self.plan.sample_every, self.plan.steps - done
        to_next_sample = every - done % every
        stride = min(to_next_sample, left, self.pace)
        if stride < every:
            return _Batch(frames=1, stride=stride)
        return _Batch(frames=min(self.pace // every, left // every, capacity), stride=every)

    def _adapt_batch_steps(self, steps: int, seconds: float) -> None:
        """Adjust the length of the batches, given that the last took `steps` in `seconds`."""
        would_fit = steps * _BATCH_SECONDS / max(seconds, 1e-6)
        # A quick batch that a record cut short pays for the call in a few steps, and so seems slow
        # for each of them. It is no reason to lower the pace.
        was_too_long, could_be_longer = would_fit < steps, would_fit > self.pace
        if was_too_long or could_be_longer:
            self.pace = max(1, int(min(would_fit, _MOST_GROWTH * self.pace)))

    def _take_batch(self, recorder: Recorder, done: int) -> int:
        """Go on after `done` steps, make the records that fall due, and return the steps taken."""
        plan, batch = self.plan, self._next_batch(done, recorder.capacity)
        began, reached = time.perf_counter(), done + batch.steps
        if len(plan.clock.cuts):
            samples = Samples.throughout(plan, done, reached)
            for begin in range(0, len(samples.records), recorder.capacity):
                part = samples.part(begin, recorder.capacity)
                recorder.advance(0, len(part.records))
                self._check(recorder, reached)
                recorder.keep(part)
        else:
            recorder.advance(batch.stride, batch.frames)
            self._check(recorder, reached)
            # A frame that lies between two samples serves only for that check.
            if reached % plan.sample_every == 0 or reached == plan.steps:
                steps = done + batch.stride * np.arange(1, batch.frames + 1)
                recorder.keep(Samples.after(plan, steps))
        self._adapt_batch_steps(batch.steps, time.perf_counter() - began)
        return batch.steps

    def _measure_paths(self, output: Mapping[str, Array]) -> None:
        """Measure rates, and the observables of whole paths, which are put in all the records."""
        plan = self.plan
        for name in plan.rates:  # the first record has the slope that follows it
            slopes = np.diff(output[name]) / np.diff(plan.recorded_steps * plan.dt)
            output[name][:] = np.hstack([slopes[:, :1], slopes])
        for name in plan.of_paths:
            for positions, records in zip(output["paths"], output[name], strict=True):
                # The paths are unwrapped, and so are those of open water.
                records[:] = plan.measures[name].measure(Frames(positions, positions[:0]))

    def run(
        self,
        replicas: range,
        output: Mapping[str, Array],
        tick: Tick,
        states: Sequence[State] | None = None,
        saver: Saver | None = None,
    ) -> list[State]:
        """Run one pack, and fill `output`, which `empty_output` made for just its replicas.

        `tick` is told of each batch of steps. `states` replace the plan's start. With a `saver` the
        replicas go on from where it has them, and are saved as they go. Returns the last states,
        if the runner keeps them.
        """
        plan = self.plan
        if plan.of_paths:  # the positions are kept until the end, but are no part of the result
            shape = (len(replicas), plan.records, plan.model.dim, plan.bodies)
            output = {**output, "paths": np.empty(shape)}
        recorder = self._begin(replicas, output, states)
        done = saver.resume(recorder.stepper, output) if saver else 0
        recorder.resume_after(done)
        while done < plan.steps:
            taken = self._take_batch(recorder, done)
            done += taken
            if saver and done < plan.steps:
                saver.offer(recorder.stepper, output, done)
            tick(taken * len(replicas))
        self._measure_paths(output)
        if saver:
            saver.finish(output)
        return recorder.last_states() if self.keeps_state else []
