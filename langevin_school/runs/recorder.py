"""From a stepper's frames to the records of its replicas, keeping no fish that are not used."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array, wrapped
from langevin_school.integrators.scheme import Stepper
from langevin_school.kernels import sums
from langevin_school.kernels.lanes import aligned
from langevin_school.kernels.packs import packed, unpacked
from langevin_school.models.base import State
from langevin_school.runs.plan import WELL, Plan, interval_mean, power_of

_BLOCK_BYTES = 2**20  # of velocities waiting to be measured
_MOST_FRAMES = 2**13  # in a block that holds no fish


def _stacked(arrays: Sequence[Array]) -> Array:
    """A lone replica may be very large, so it is not copied."""
    return np.ascontiguousarray(arrays[0])[None] if len(arrays) == 1 else np.array(arrays)


class Recorder:
    """Drives a stepper, and fills an `output` that has its replicas along the first axis.

    The frames of a block are measured together: first by time, and within that by replica.
    """

    def __init__(
        self,
        plan: Plan,
        stepper: Stepper,
        width: int,
        starts: Sequence[State],
        output: Mapping[str, Array],
        keeps_state: bool,
    ) -> None:
        """The first record is made here, of the `starts` from which the stepper sets out."""
        self.plan, self.stepper, self.width, self.output = plan, stepper, width, output
        self.replicas, self.count = len(starts), 0  # `count` is of the frames last taken
        self.starting_speed = float(np.abs(starts[0].v[:, :100]).max())  # a sample is enough

        # Many observables follow from a few kinds of sum over the fish. The rest need the fish.
        measures = plan.measures.values()
        self.kinds = {each.from_sums for each in measures if each.from_sums}
        if plan.model.period:  # where the school's centre is no plain mean
            self.kinds.discard("positions")
        keeps_fish = keeps_state or plan.trajectories
        self.follows_positions = keeps_fish or any(each.needs_positions for each in measures)
        self.needs_fish = keeps_fish or any(each.from_sums not in self.kinds for each in measures)
        self._measure_starts(starts)

        # The velocities are summed in any case, since they show a divergence.
        self.is_summed = stepper.takes_sums(self.kinds | {"velocities"})
        if plan.follows_noise:
            stepper.follow_noise()
        # A stored frame holds no fish if the stepper's own sums are all that is wanted of it.
        self.fish = plan.bodies if self.needs_fish or not self.is_summed else 0
        self.room = self._frames_in_a_block()

    def _frames_in_a_block(self) -> int:
        plan = self.plan
        # Even with no fish stored, there are the sums of each few hundred of them.
        vectors = self.fish or plan.bodies / 100
        frame_bytes = 8 * plan.model.dim * self.width * vectors
        return int(
            max(
                1,
                min(_BLOCK_BYTES // frame_bytes, _MOST_FRAMES, plan.steps // plan.sample_every + 1),
            )
        )

    def _measure_starts(self, starts: Sequence[State]) -> None:
        x, v = _stacked([each.x for each in starts]), _stacked([each.v for each in starts])
        summed = {kind: sums.summed(kind, x, v) for kind in self.kinds}
        positions = x if self.follows_positions else x[:0]
        if self.plan.model.period:
            positions = wrapped(positions, self.plan.model.period)
        self._measure(positions, v, summed, np.zeros(1, int))

    @cached_property
    def _block(self) -> tuple[Array, Array]:
        """For positions and velocities. Made late, it can have the memory that the starts had."""
        shape = (self.plan.model.dim, self.fish, self.width)
        # Positions with no frames tell the stepper that they are not wanted.
        xs = aligned(self.room if self.follows_positions else 0, *shape)
        vs = aligned(self.room, *shape)
        return packed(xs), packed(vs)

    @property
    def _taken(self) -> tuple[Array, Array]:
        xs, vs = self._block
        return xs[: self.count], vs[: self.count]

    def advance(self, steps: int, count: int) -> None:
        """Take the next `count` frames, at most `room`, which are `steps` apart."""
        self.count = count
        self.stepper.advance(steps, *self._taken)

    @property
    def fastest(self) -> float:
        """The size of the last velocities: of the largest component, where fish are stored."""
        if self.fish:
            v = unpacked(self._taken[1][-1])[..., : self.replicas]
        else:
            last = self.stepper.sums["velocities"][:, -1]
            mean, variance = last[:-1], last[-1]
            v = np.append(mean, np.sqrt(variance))
        return float(max(v.max(), -v.min()))  # which, unlike abs, copies nothing

    def _by_replica(self, frames: Array) -> Array:
        """On (frame and replica, axis, fish), from a stepper's frames."""
        if not frames.dtype.names:  # they are of a lone replica, and are not packed
            return frames
        fish = frames.shape[2] if self.needs_fish else 0
        lanes = unpacked(frames)[:, :, :fish, : self.replicas]  # any further lanes ran idle
        by_replica = np.ascontiguousarray(lanes.transpose(0, 3, 1, 2))
        return by_replica.reshape(len(frames) * self.replicas, *by_replica.shape[2:])

    def _summed(self, kind: str) -> Array:
        """On (column, frame and replica), for the frames last taken."""
        if self.is_summed:
            return self.stepper.sums[kind]
        lanes = unpacked(sums.summed(kind, *self._taken))[..., : self.replicas]
        return lanes.reshape(len(lanes), -1)

    def keep(self, steps: NDArray[np.int64]) -> None:
        """Measure the frames last taken, which are the samples after so many `steps`."""
        xs, vs = map(self._by_replica, self._taken)
        summed = {kind: self._summed(kind) for kind in self.kinds}
        self._measure(xs, vs, summed, steps)
        if self.plan.follows_noise:
            path = self.stepper.noise_path[..., : self.replicas].transpose(0, 2, 1)
            self._put("noise_path", path.reshape(self.count * self.replicas, -1), steps)

    def last_states(self) -> list[State]:
        """Of each replica. The recorder must have been told to keep the state."""
        xs, vs = (self._by_replica(each[-1:]) for each in self._taken)
        return [
            State(wrapped(x, self.plan.model.period), v.copy()) for x, v in zip(xs, vs, strict=True)
        ]

    def _is_record(self, steps: NDArray[np.int64]) -> NDArray[np.bool_]:
        return np.asarray((steps % self.plan.record_every == 0) | (steps == self.plan.steps))

    def _put(self, name: str, values: Array, steps: NDArray[np.int64]) -> None:
        """Store those of the samples, on (frame and replica, ...), that are records."""
        plan, by_time = self.plan, values.reshape(-1, self.replicas, *values.shape[1:])
        if plan.sample_every < plan.record_every:
            by_time = by_time[self._is_record(steps)]
        first = plan.record_of(int(steps[0]))
        self.output[name][:, first : first + len(by_time)] = by_time.swapaxes(0, 1)

    def _add_to_means(self, samples: Mapping[str, Array], steps: NDArray[np.int64]) -> None:
        """Until its last sample has come, an interval's place holds the sum of those so far.

        The samples are added one by one in their order, so no digit depends on the batches.
        """
        plan, first = self.plan, self.plan.record_of(int(steps[0]))
        records = -(-steps // plan.record_every)
        cells = np.append(0, records - first)[:, None] * self.replicas + np.arange(self.replicas)
        is_begun = first > 0 and steps[0] > (first - 1) * plan.record_every + plan.sample_every
        lengths = (steps[self._is_record(steps)] - 1) % plan.record_every + 1
        counts = -(-lengths // plan.sample_every) if first else 1
        for name in plan.averaged:
            means = self.output[interval_mean(name)][:, first : records[-1] + 1]
            so_far = means[:, 0] if is_begun else np.zeros(self.replicas)
            sums = np.bincount(cells.ravel(), np.append(so_far, samples[name]))
            means[:] = sums.reshape(-1, self.replicas).T
            means[:, : len(lengths)] /= counts

    def _measure(
        self, paths: Array, v: Array, summed: Mapping[str, Array], steps: NDArray[np.int64]
    ) -> None:
        """`paths` are the unwrapped positions."""
        plan, model = self.plan, self.plan.model
        x = wrapped(paths, model.period) if model.period else paths
        frames = model.frames(x, v, self.stepper.own, summed)
        samples = {k: each.measure(frames) for k, each in plan.measures.items() if not each.of_path}
        if model.wells:
            samples[WELL] = model.wells.well_of(frames)
        for name, values in samples.items():
            self._put(name, values, steps)
        if plan.averaged:
            order = model.order_parameter
            powers = {power_of(order, k): samples[order] ** k for k in plan.powers}
            self._add_to_means(samples | powers, steps)
        if "paths" in self.output:
            self._put("paths", paths, steps)
        if plan.trajectories:
            self._put("position", x.transpose(0, 2, 1), steps)
            self._put("velocity", v.transpose(0, 2, 1), steps)
        if "image" in self.output:
            self._put("image", np.rint((paths - x) / model.period).transpose(0, 2, 1), steps)
