"""One replica, from its start to its end, measured as it goes."""

import time
from collections.abc import Mapping

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import State
from langevin_school.observables.frames import Frames
from langevin_school.runs.checkpoints import Bookmark
from langevin_school.runs.plan import Plan
from langevin_school.runs.pool import Tick

_PATIENCE = 0.1  # seconds between returns to Python
_BLOCK_BYTES = 2**21  # of velocities waiting to be measured
_RUNAWAY = 100.0  # times the model's own scale of speed


def empty_output(plan: Plan, *leading: int) -> dict[str, Array]:
    """Arrays for what replicas record, with the `leading` axes before that of time."""
    output = {name: np.empty((*leading, plan.records)) for name in plan.observe}
    if plan.trajectories:
        shape = (*leading, plan.records, plan.bodies, plan.model.dim)
        output |= {"position": np.empty(shape), "velocity": np.empty(shape)}
    return output


class Runner:
    """Runs the replicas of one plan. The pace that it learns changes no number."""

    def __init__(self, plan: Plan, point: int = 0, keeps_state: bool = False) -> None:
        self.plan, self.point = plan, point
        self.pace = max(1, int(4e6 / plan.scheme.step_cost))  # steps in one call
        if plan.method == "sdeint":
            self.pace = 1
        wanted = any(each.needs_positions for each in plan.measures.values())
        self.positions = keeps_state or plan.trajectories or wanted
        scale = plan.scheme.speed_scale(plan.dt * plan.steps)
        self.speed_limit = _RUNAWAY * (max(scale, plan.fastest_start) or 1.0)

    def _initial_state(self, stream: Stream) -> State:
        start = self.plan.start
        if isinstance(start, str):
            return self.plan.model.start(self.plan.n, start, stream.for_start())
        return State(start.x.copy(), start.v.copy())

    def _record(self, frames: Frames, first: int, output: Mapping[str, Array]) -> None:
        place = slice(first, first + len(frames.v))
        for name, observable in self.plan.measures.items():
            if not observable.of_path:
                output[name][place] = observable.measure(frames)
        if "paths" in output:
            output["paths"][place] = frames.x
        if self.plan.trajectories:
            output["position"][place] = frames.x.transpose(0, 2, 1)
            output["velocity"][place] = frames.v.transpose(0, 2, 1)

    def _check(self, v: Array, steps: int) -> None:
        if -self.speed_limit < v.min() and v.max() < self.speed_limit:  # False for NaN
            return
        plan = self.plan
        advised = min(plan.default_step, plan.dt / 4)
        raise DivergenceError(plan.scheme.why_diverged(steps * plan.dt, plan.dt, advised))

    def run(
        self,
        replica: int,
        output: Mapping[str, Array],
        tick: Tick,
        state: State | None = None,
        bookmark: Bookmark | None = None,
    ) -> State | None:
        """Fill `output`, which `empty_output` made. `tick` is told of each batch of steps.

        A `state` replaces the plan's start. With a `bookmark` the replica goes on from there, and
        is saved as it goes. Returns the last state, if positions are followed.
        """
        plan, every = self.plan, self.plan.record_every
        stream = Stream(plan.seed, self.point, replica)
        state = state or self._initial_state(stream)
        if plan.of_paths:
            output = {**output, "paths": np.empty((plan.records, *state.x.shape))}
        room = max(1, min(_BLOCK_BYTES // state.v.nbytes, plan.records))
        vs = np.empty((room, *state.v.shape))
        xs = np.empty((room if self.positions else 0, *state.v.shape))
        vs[0], xs[:1] = state.v, state.x  # the stepper may overwrite them
        stepper = plan.scheme.stepper(state, plan.dt, plan.method, stream)
        del state  # some steppers keep only a copy
        self._record(plan.model.frames(xs[:1], vs[:1], stepper.own), 0, output)
        done = bookmark.resume(stepper, output) if bookmark else 0
        while done < plan.steps:
            pace, left = self.pace, plan.steps - done
            steps = min(every - done % every, left, pace)
            count = min(pace // every, left // every, room) if steps == every else 1
            began = time.perf_counter()
            stepper.advance(steps, xs[:count], vs[:count])
            first = -(-(done + steps) // every)
            done += steps * count
            self._check(vs[count - 1], done)
            if done % every == 0 or done == plan.steps:
                self._record(plan.model.frames(xs[:count], vs[:count], stepper.own), first, output)
            fits = steps * count * _PATIENCE / max(time.perf_counter() - began, 1e-6)
            if fits < steps * count or fits > pace:
                self.pace = max(1, int(min(fits, 8 * pace)))
            if bookmark and done < plan.steps:
                bookmark.offer(stepper, output, done)
            tick(steps * count)
        for name in plan.of_paths:
            output[name][:] = plan.measures[name].measure(
                plan.model.frames(output["paths"], vs[:0])
            )
        if bookmark:
            bookmark.finish(output)
        return State(xs[count - 1].copy(), vs[count - 1].copy()) if self.positions else None
