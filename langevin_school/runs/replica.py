"""A replica, or a pack of them, from the start to the end, measured as it goes."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError
from langevin_school.integrators.scheme import Pack
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import State
from langevin_school.runs.checkpoints import Saver
from langevin_school.runs.plan import Plan
from langevin_school.runs.pool import Tick
from langevin_school.runs.recorder import Recorder

_PATIENCE = 0.1  # seconds between returns to Python
_RUNAWAY = 100.0  # times the model's own scale of speed
_ORDINARY = 10.0  # times a speed at the start: below it, that scale need not be worked out


def empty_output(plan: Plan, replicas: int) -> dict[str, Array]:
    """Arrays for what so many replicas record, on (replica, time, ...)."""
    output = {name: np.empty((replicas, plan.records)) for name in plan.observe}
    if plan.trajectories:
        shape = (replicas, plan.records, plan.bodies, plan.model.dim)
        output |= {"position": np.empty(shape), "velocity": np.empty(shape)}
    if plan.follows_noise:
        output["noise_path"] = np.zeros((replicas, plan.records, plan.model.dim))
    return output


class Runner:
    """Runs the replicas of one plan. The pace that it learns changes no number.

    Nor does the `width` of its packs, or the number of `threads` that each may use.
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
        self.pace = max(1, int(4e6 / (plan.scheme.step_cost * width)))  # steps in one call
        if plan.method == "sdeint":
            self.pace = 1

    @cached_property
    def _speed_limit(self) -> float:
        scale = self.plan.scheme.speed_scale(self.plan.dt * self.plan.steps)
        return _RUNAWAY * (max(scale, self.plan.fastest_start) or 1.0)

    def _initial_states(self, replicas: range) -> list[State]:
        plan, start = self.plan, self.plan.start
        if not isinstance(start, str):
            return [start] * len(replicas)
        # A model with no fish has nothing to draw, so one start serves for all its replicas.
        drawn = replicas if plan.model.has_fish else replicas[:1]
        streams = (Stream(plan.seed, self.point, replica) for replica in drawn)
        states = [plan.model.start(plan.n, start, stream.for_start()) for stream in streams]
        return states * (len(replicas) // len(drawn))

    def _begin(
        self, replicas: range, output: Mapping[str, Array], states: Sequence[State] | None
    ) -> Recorder:
        """Set the replicas going, and make their first record."""
        plan, stream = self.plan, Stream(self.plan.seed, self.point, replicas[0])
        starts = states or self._initial_states(replicas)
        pack = Pack(self.width, starts[1:])
        stepper = plan.scheme.stepper(starts[0], plan.dt, plan.method, stream, pack)
        stepper.share_among(self.threads)
        return Recorder(plan, stepper, self.width, starts, output, self.keeps_state)

    def _check(self, recorder: Recorder, steps: int) -> None:
        fastest = recorder.fastest  # both of these tests fail for NaN
        if fastest < _ORDINARY * recorder.starting_speed or fastest < self._speed_limit:
            return
        plan = self.plan
        advised = min(plan.default_step, plan.dt / 4)
        raise DivergenceError(plan.scheme.why_diverged(steps * plan.dt, plan.dt, advised))

    def _next_batch(self, done: int, room: int) -> tuple[int, int]:
        """The steps between its frames, and how many frames: whole records, or a part of one."""
        every, left = self.plan.record_every, self.plan.steps - done
        steps = min(every - done % every, left, self.pace)
        return steps, min(self.pace // every, left // every, room) if steps == every else 1

    def _learn_pace(self, steps: int, seconds: float) -> None:
        would_fit = steps * _PATIENCE / max(seconds, 1e-6)
        if would_fit < steps or would_fit > self.pace:
            self.pace = max(1, int(min(would_fit, 8 * self.pace)))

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
        plan, every = self.plan, self.plan.record_every
        if plan.of_paths:
            shape = (len(replicas), plan.records, plan.model.dim, plan.bodies)
            output = {**output, "paths": np.empty(shape)}
        recorder = self._begin(replicas, output, states)
        done = saver.resume(recorder.stepper, output) if saver else 0
        while done < plan.steps:
            steps, count = self._next_batch(done, recorder.room)
            began, first_record = time.perf_counter(), -(-(done + steps) // every)
            recorder.advance(steps, count)
            done += steps * count
            self._check(recorder, done)
            if done % every == 0 or done == plan.steps:
                recorder.keep(first_record)
            self._learn_pace(steps * count, time.perf_counter() - began)
            if saver and done < plan.steps:
                saver.offer(recorder.stepper, output, done)
            tick(steps * count * len(replicas))
        for name in plan.of_paths:
            for paths, records in zip(output["paths"], output[name], strict=True):
                records[:] = plan.measures[name].measure(plan.model.frames(paths, paths[:0]))
        if saver:
            saver.finish(output)
        return recorder.last_states() if self.keeps_state else []
