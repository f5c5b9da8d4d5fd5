"""From a stepper's frames to the records of its replicas, keeping no fish that are not used."""

from collections.abc import Mapping, Sequence

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.integrators.scheme import Stepper
from langevin_school.kernels import sums
from langevin_school.kernels.lanes import aligned
from langevin_school.kernels.packs import packed, unpacked
from langevin_school.models.base import State
from langevin_school.observables.frames import Frames
from langevin_school.runs.plan import Plan

_BLOCK_BYTES = 2**20  # of velocities waiting to be measured
_MOST_FRAMES = 2**13  # in a block that holds no fish


class Recorder:
    """Fills an `output` that has these replicas along its first axis.

    The frames of a block are measured together: first by time, and within that by replica.
    """

    def __init__(self, plan: Plan, output: Mapping[str, Array], keeps_state: bool) -> None:
        self.plan, self.output = plan, output
        measures = plan.measures.values()
        self.kinds = {each.from_sums for each in measures} - {""}
        if plan.model.period:  # where the school's centre is no plain mean
            self.kinds.discard("positions")
        keeps_fish = keeps_state or plan.trajectories
        self.follows_positions = keeps_fish or any(each.needs_positions for each in measures)
        self.needs_fish = keeps_fish or any(each.from_sums not in self.kinds for each in measures)

    def begin(self, states: Sequence[State]) -> Frames:
        """The replicas' first frames. They are measured once the stepper has added its own."""
        self.replicas = len(states)
        is_alone = len(states) == 1 and not self.needs_fish  # and may be too large to copy
        x, v = (each[0][None] if is_alone else np.array(each) for each in zip(*states, strict=True))
        summed = {kind: sums.summed(kind, x, v) for kind in self.kinds}
        return self.plan.model.frames(x[: len(x) * self.follows_positions], v, sums=summed)

    def watch(self, stepper: Stepper, width: int) -> None:
        """Make room for the stepper's frames."""
        plan, self.stepper = self.plan, stepper
        self.is_summed = stepper.takes_sums(self.kinds | {"velocities"})  # which show a divergence
        if plan.follows_noise:
            stepper.follow_noise()
        fish = plan.bodies * (self.needs_fish or not self.is_summed)
        shape = (plan.model.dim, fish, width)
        # Even with no fish stored, there are the sums of each few hundred of them.
        size = 8 * plan.model.dim * width * (fish or plan.bodies / 100)
        self.room = int(max(1, min(_BLOCK_BYTES // size, _MOST_FRAMES, plan.records)))
        self._vs = packed(aligned(self.room, *shape))
        self._xs = packed(aligned(self.room * self.follows_positions, *shape))

    def _by_replica(self, frames: Array) -> Array:
        """On (frame and replica, axis, fish), from a stepper's frames."""
        if not frames.dtype.names:
            return frames
        lanes = unpacked(frames)[:, :, : frames.shape[2] * self.needs_fish, : self.replicas]
        by_replica = np.ascontiguousarray(lanes.transpose(0, 3, 1, 2))
        return by_replica.reshape(len(frames) * self.replicas, *by_replica.shape[2:])

    def _summed(self, kind: str, xs: Array, vs: Array) -> Array:
        lanes = unpacked(sums.summed(kind, xs, vs))[..., : self.replicas]
        return lanes.reshape(len(lanes), -1)

    def advanced(self, steps: int, count: int) -> Frames:
        """The next `count` frames, at most `room`, which are `steps` apart."""
        stepper, xs, vs = self.stepper, self._xs[:count], self._vs[:count]
        stepper.advance(steps, xs, vs)
        summed = (
            stepper.sums if self.is_summed else {k: self._summed(k, xs, vs) for k in self.kinds}
        )
        return self.plan.model.frames(
            self._by_replica(xs), self._by_replica(vs), stepper.own, summed
        )

    def last_velocities(self, frames: Frames) -> Array:
        """Numbers of the size of the last velocities: those of the fish, where they are stored."""
        if not self._vs.size:
            means = frames.summed("velocities")[:, -1]
            return np.append(means[:-1], np.sqrt(means[-1]))
        return unpacked(self._vs[len(frames.v) // self.replicas - 1])[..., : self.replicas]

    def keep(self, frames: Frames, first: int) -> None:
        """Measure these frames, as the records from `first` on."""
        count = len(frames.v) // self.replicas

        def put(name: str, values: Array) -> None:
            by_time = values.reshape(count, self.replicas, *values.shape[1:])
            self.output[name][:, first : first + count] = by_time.swapaxes(0, 1)

        for name, observable in self.plan.measures.items():
            if not observable.of_path:
                put(name, observable.measure(frames))
        if "paths" in self.output:
            put("paths", frames.x)
        if self.plan.follows_noise and first:
            path = self.stepper.noise_path[..., : self.replicas].transpose(0, 2, 1)
            put("noise_path", path.reshape(count * self.replicas, -1))
        if self.plan.trajectories:
            put("position", frames.x.transpose(0, 2, 1))
            put("velocity", frames.v.transpose(0, 2, 1))
