"""Measuring a stepper's frames into records, storing single particles only where needed."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.state import POSITION, VELOCITY, State
from langevin_school.integrators.scheme import Stepper
from langevin_school.kernels import sums
from langevin_school.kernels.lanes import aligned
from langevin_school.kernels.packs import packed, unpacked
from langevin_school.runs.plan import WELL, Plan, interval_mean, power_of

_BLOCK_BYTES = 2**20  # of velocities waiting to be measured
_MOST_FRAMES = 2**13  # in a block that holds no particles
_SUMMED = {"velocities": VELOCITY, "headings": VELOCITY, "positions": POSITION}


class Samples(NamedTuple):
    """Successive times at which a run is measured, with their records and weights."""

    records: NDArray[np.int64]  # the record that each is, or that next follows it
    is_record: NDArray[np.bool_]
    weights: Array  # its share in the mean of the interval that ends with that record
    times: Array

    @classmethod
    def after(cls, plan: Plan, steps: NDArray[np.int64]) -> "Samples":
        """The samples at these steps, each of which stands for the steps since the one before."""
        records = -(-steps // plan.record_every)
        ends = np.minimum(records * plan.record_every, plan.steps)
        spans = (steps - 1) % plan.sample_every + 1
        weights = spans / (ends - (records - 1) * plan.record_every)
        return cls(records, steps == ends, weights, plan.dt * steps.astype(float))

    @classmethod
    def throughout(cls, plan: Plan, first: int, last: int) -> "Samples":
        """The samples after each part of steps that the clock cuts, with trapezoidal weights."""
        steps, ends = plan.clock.parts(first, last + 1, plan.dt)
        count = int(np.searchsorted(steps, last + 1))
        times = np.append(plan.clock.origin + first * plan.dt, ends[: count + 1])
        whole = cls.after(plan, steps[:count])
        is_record = whole.is_record & (np.diff(steps[: count + 1]) > 0)
        shares = (times[2:] - times[:-2]) / (2 * plan.dt)
        return cls(whole.records, is_record, whole.weights * shares, ends[:count])

    def part(self, begin: int, count: int) -> "Samples":
        return Samples(*(each[begin : begin + count] for each in self))  # type: ignore[arg-type]


def _stacked(states: Sequence[State]) -> State:
    """The states as so many frames. A lone one may be very large, so it is not copied."""
    if len(states) == 1:
        return State({k: np.ascontiguousarray(each)[None] for k, each in states[0].items()})
    return State({name: np.array([each[name] for each in states]) for name in states[0]})


def _watched(state: State) -> list[Array]:
    """The variables that show a divergence: the velocities, or all if there are none."""
    return [state.v] if VELOCITY in state else list(state.values())


def _size_of(arrays: Iterable[Array]) -> float:
    """The largest size of any entry, or NaN. Unlike abs, it copies nothing."""
    return float(np.max([(each.max(), -each.min()) for each in arrays]))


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
        """Prepare the measurements, and make the first record from the stepper's `starts`."""
        self.plan, self.stepper, self.width, self.output = plan, stepper, width, output
        self.replicas, self.taken = len(starts), State()  # the frames last taken
        self.starting_speed = _size_of(k[..., :100] for k in _watched(starts[0]))  # of a sample

        # Many observables follow from a few sums over the particles. The rest need each particle.
        measures = plan.measures.values()
        self.kinds = {each.from_sums for each in measures if each.from_sums}
        if plan.space.period:  # where the group's centre is not a plain mean
            self.kinds.discard("positions")
        self.derive = plan.scheme.deriver(plan.derived) if plan.derived else None
        if self.derive:  # from the whole state, and the velocities may be among them
            self.kinds.clear()
        has_velocity = any(each.name == VELOCITY for each in plan.model.state_variables)
        keeps_all = keeps_state or plan.trajectories or bool(self.derive) or not has_velocity
        self.shows_positions = plan.trajectories or any(each.needs_positions for each in measures)
        self.follows_positions = keeps_all or self.shows_positions
        self.needs_particles = keeps_all or any(m.from_sums not in self.kinds for m in measures)
        self._measure_starts(starts)

        # The velocities are summed in any case, since they show a divergence.
        self.is_summed = stepper.takes_sums(self.kinds | {"velocities"})
        if plan.records_noise:
            stepper.follow_noise()
        # A stored frame holds no particles if the stepper's own sums are all that is wanted of it.
        self.particles = plan.bodies if self.needs_particles or not self.is_summed else 0
        self.capacity = self._frames_in_a_block()

    def _frames_in_a_block(self) -> int:
        plan = self.plan
        # Even with no particles stored, there are the sums of each few hundred of them.
        particles = self.particles or plan.bodies / 100
        rows = sum(max(k.axes, 1) for k in plan.model.state_variables if k.name != POSITION) or 1
        most = min(_MOST_FRAMES, plan.steps // plan.sample_every + 1)
        return int(max(1, min(_BLOCK_BYTES // (8 * rows * self.width * particles), most)))

    def _measure_starts(self, starts: Sequence[State]) -> None:
        states = _stacked(starts)
        summed = {kind: sums.summed(kind, states[_SUMMED[kind]]) for kind in self.kinds}
        if not self.follows_positions:
            states.pop(POSITION, None)
        states = self._in_the_box(states)  # so that a path begins in the box, with no crossings
        for name in self.plan.averaged:
            self.output[interval_mean(name)][:, 0] = 0.0
        self._measure(
            states, summed, Samples(np.zeros(1, int), np.ones(1, bool), np.ones(1), np.zeros(1))
        )

    @cached_property
    def _block(self) -> State:
        """Room for the frames. Made late, it can reuse the starts' memory."""
        recalled = self.plan.scheme.recalled if self.derive else ()
        return State(
            (each.name, packed(aligned(self.capacity, *each.shape(self.particles), self.width)))
            for each in (*self.plan.model.state_variables, *recalled)
            if each.name != POSITION or self.follows_positions
        )

    def resume_after(self, done: int) -> None:
        """Empty the means of the intervals that have not begun within so many steps."""
        first = done // self.plan.record_every + 1 + (done > 0)
        for name in self.plan.averaged:
            self.output[interval_mean(name)][:, first:] = 0.0

    def advance(self, steps: int, count: int) -> None:
        """Take the next `count` frames, at most `capacity`, which are `steps` apart."""
        self.taken = self._block.at(slice(count))
        self.stepper.advance(steps, self.taken)

    @property
    def fastest(self) -> float:
        """The scale of the last velocities: their largest component, if particles are stored."""
        if self.particles:
            return _size_of(
                unpacked(each[-1])[..., : self.replicas] for each in _watched(self.taken)
            )
        last = self.stepper.sums["velocities"][:, -1]
        return _size_of([np.append(last[:-1], np.sqrt(last[-1]))])  # the mean, and the spread

    def _by_replica(self, states: State) -> State:
        """A stepper's frames, rearranged so that each one's replicas follow one another."""
        if self.width == 1:  # they are not packed
            return states
        found, particles = State(), slice(None if self.needs_particles else 0)
        for name, frames in states.items():
            lanes = unpacked(frames)[..., particles, : self.replicas]  # any further lanes ran idle
            by_replica = np.ascontiguousarray(np.moveaxis(lanes, -1, 1))
            found[name] = by_replica.reshape(len(frames) * self.replicas, *by_replica.shape[2:])
        return found

    def _summed(self, kind: str) -> Array:
        """One kind of sum over the particles in the last frames, on (column, frame and replica)."""
        if self.is_summed:
            return self.stepper.sums[kind]
        lanes = unpacked(sums.summed(kind, self.taken[_SUMMED[kind]]))[..., : self.replicas]
        return lanes.reshape(len(lanes), -1)

    def keep(self, samples: Samples) -> None:
        """Measure the frames last taken, which are these samples."""
        summed = {kind: self._summed(kind) for kind in self.kinds}
        self._measure(self._by_replica(self.taken), summed, samples)
        if self.plan.records_noise:
            path = self.stepper.noise_path[..., : self.replicas].transpose(0, 2, 1)
            self._put("noise_path", path.reshape(-1, path.shape[2]), samples)

    def _in_the_box(self, states: State) -> State:
        space = self.plan.space
        is_wrapped = space.period and POSITION in states
        return states.having(position=space.wrapped(states.x)) if is_wrapped else states

    def last_states(self) -> list[State]:
        """The last state of each replica. The recorder must have been told to keep the state."""
        last = self._in_the_box(self._by_replica(self.taken.at(slice(-1, None))))
        last = State({each.name: last[each.name] for each in self.plan.model.state_variables})
        return [deepcopy(last.at(replica)) for replica in range(self.replicas)]

    def _put(self, name: str, values: Array, samples: Samples) -> None:
        """Store those of the values, on (frame and replica, ...), that are records."""
        by_time = values.reshape(-1, self.replicas, *values.shape[1:])
        by_time = by_time if samples.is_record.all() else by_time[samples.is_record]
        first = int(samples.records[0])
        self.output[name][:, first : first + len(by_time)] = by_time.swapaxes(0, 1)

    def _add_to_means(self, values: Mapping[str, Array], samples: Samples) -> None:
        """Add each sample, by its weight, to the mean of its interval.

        They are added one by one in their order, so no digit depends on the batches.
        """
        first, weights = int(samples.records[0]), np.repeat(samples.weights, self.replicas)
        places = np.append(0, samples.records - first)
        cells = (places[:, None] * self.replicas + np.arange(self.replicas)).ravel()
        for name in self.plan.averaged:
            means = self.output[interval_mean(name)]
            sums = np.bincount(cells, np.append(means[:, first], weights * values[name]))
            means[:, first : first + places[-1] + 1] = sums.reshape(-1, self.replicas).T

    def _measure(self, unwrapped: State, summed: Mapping[str, Array], samples: Samples) -> None:
        """Measure the observables, and store the records."""
        plan, model = self.plan, self.plan.model
        states = self._in_the_box(unwrapped) if self.shows_positions else unwrapped
        if self.derive:
            states = states.having(
                **self.derive(unwrapped, np.repeat(samples.times, self.replicas))
            )
        frames = model.frames(plan.n, states, summed)
        values = {k: each.measure(frames) for k, each in plan.measures.items() if not each.of_path}
        if model.wells:
            rows = np.repeat(samples.is_record, self.replicas)  # only the records need it
            values[WELL] = np.empty(len(rows))
            values[WELL][rows] = model.wells.well_of(
                np.hstack([k[rows] for k in unwrapped.values()])
            )
        for name, each in values.items():
            self._put(name, each, samples)
        if plan.averaged:
            order = model.order_parameter
            powers = {power_of(order, k): values[order] ** k for k in plan.powers}
            self._add_to_means(values | powers, samples)
        if "paths" in self.output:
            self._put("paths", unwrapped.x, samples)
        for variable in plan.recorded_variables:
            self._put(variable.trajectory, variable.shown(states[variable.name]), samples)
        if "image" in self.output:
            images = plan.space.crossings(unwrapped.x - states.x)
            self._put("image", images.transpose(0, 2, 1), samples)
