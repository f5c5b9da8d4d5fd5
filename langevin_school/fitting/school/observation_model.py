"""Simulating a fitted school, and observing it as the tracker observed the real fish.

The simulated fish have the same tank, the same frames, the same gaps and as much jitter. They set
out from where the real ones were, since a school may have several lasting states.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from langevin_school.core.arrays import Array, wrapped
from langevin_school.core.errors import InputError
from langevin_school.core.space import Space
from langevin_school.core.state import State, empty_frames
from langevin_school.fitting.recording import Recording
from langevin_school.integrators.registry import scheme_for
from langevin_school.integrators.scheme import Stepper
from langevin_school.kernels.neighbours import Neighbours
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import Model
from langevin_school.observables.curves.motion import Motion, steps_of
from langevin_school.runs.budget import Budget
from langevin_school.runs.executors import pool
from langevin_school.runs.executors.progress import progress_bar

Measured = TypeVar("Measured")

WORK = 2e10  # of all the runs, as `step_cost` counts it
_REPLICAS, _MORE_REPLICAS = 4, 8
_RUNAWAY = 10.0  # times the real fish's root-mean-square speed
_CALL = 2e7  # the work between two checks of whether the run has diverged, or should stop
_MOST_OVERRUN = 5.0  # times the work allowed, which the shortest runs that say anything may take
_SHORTEST = 12  # frames of a segment


class FrameSchedule(NamedTuple):
    """What is simulated, in frames: a `burn_in`, then segments up to `longest`, a `pause` apart."""

    replicas: int
    burn_in: int
    pause: int
    longest: int
    is_burn_in_short: bool  # whether the burn-in had to be cut short

    @classmethod
    def of(cls, frames: int, segments: Sequence[int], affordable: float) -> "FrameSchedule":
        """Plan the runs for a recording of so many `frames`, within `affordable` frames in all."""
        observed = sum(segments)
        whole = frames + frames // 2  # a burn-in of half the recording, and then as long as that
        replicas = _MORE_REPLICAS if affordable > 100 * whole else _REPLICAS
        least = 2 * _SHORTEST * len(segments)
        each = max(min(whole, affordable / replicas), least)
        if replicas * least > _MOST_OVERRUN * affordable:
            raise InputError("its time steps are too many or too costly; give a greater --effort")
        longest = max(segments) if each >= 1.5 * observed else int(each / (2 * len(segments)))
        left = each - sum(min(segment, longest) for segment in segments)
        burn_in = int(min(left, max(frames // 2, 1)))
        is_burn_in_short = burn_in < min(frames // 4, 1000)
        return cls(
            replicas, burn_in, int((left - burn_in) / len(segments)), longest, is_burn_in_short
        )


def _usable_fish(recording: Recording, frames: range, space: Space) -> list[Array]:
    """For each frame, the fish that move and are well inside the space, on (fish, x and v)."""
    motion, found = recording.motion(frames), []
    for x, v in zip(motion.x, motion.v, strict=True):
        is_inside = space.clearance(x.T) > 1e-3 * min(space.sides, default=0.0)
        fish = np.hstack([x, v])[is_inside & (np.square(v).sum(axis=1) > 0)]
        found.append(fish[np.unique(fish[:, : x.shape[1]], axis=0, return_index=True)[1]])
    return found


def start_from(
    recording: Recording, spans: Sequence[range], every: int, n: int, space: Space
) -> State | None:
    """An initial state from the fullest of the first few frames, filled up from later ones.

    Return None if too few fish were ever seen to move.
    """
    dim, first = recording.dim, max(spans[:2], key=len)[::every]
    fish = max(_usable_fish(recording, first[:20], space), key=len)
    later = (range(k, k + every + 1, every) for k in first[:-1][:: -(-len(first) // 50)])
    for frames in later:
        if len(fish) >= n:
            break
        spare = _usable_fish(recording, frames, space)[0]
        if len(fish) and len(spare):  # the half that has most room, so that none overlaps
            if not space.sides:
                spare[:, :dim] += (fish.mean(axis=0) - spare.mean(axis=0))[:dim]
            room = Neighbours(fish[:, :dim]).distance_to(spare[:, :dim])
            spare = spare[room > max(np.median(room), 0)]
        fish = np.vstack([fish, spare])
    x, v = fish[:n, :dim].T.copy(), fish[:n, dim:].T.copy()
    return State(position=x, velocity=v) if len(fish) >= n else None


def _assigned(is_seen: np.ndarray, n: int, random: np.random.Generator) -> np.ndarray:
    """Assign one of `n` simulated fish to each track in each frame.

    A tracker may have more tracks than fish. Each unbroken piece is then given one that is free.
    """
    frames, tracks = is_seen.shape
    if tracks <= n:
        return np.broadcast_to(random.permutation(n)[:tracks], is_seen.shape)
    assignment, current = np.zeros(is_seen.shape, int), np.full(tracks, -1)
    for frame in range(frames):
        current[~is_seen[frame]] = -1
        new = np.flatnonzero(is_seen[frame] & (current < 0))
        current[new] = random.permutation(np.setdiff1d(np.arange(n), current))[: len(new)]
        assignment[frame] = current
    return assignment


@dataclass(frozen=True)
class ObservationModel:
    """The tracker's view: the gaps of the real `segments`, frames `dt` apart, and a `jitter`."""

    segments: Sequence[Motion]
    dt: float
    jitter: float
    box: float

    def view(self, xs: Array, segment: Motion, random: np.random.Generator) -> Motion:
        """Give simulated positions on (frame, axis, fish) the jitter and a real segment's gaps."""
        is_seen, has_step = (np.isfinite(each[: len(xs), :, :1]) for each in (segment.x, segment.v))
        assignment = _assigned(is_seen[..., 0], xs.shape[2], random)
        x = xs.transpose(0, 2, 1)[np.arange(len(xs))[:, None], assignment]
        x = np.where(is_seen, x + self.jitter * random.standard_normal(x.shape), np.nan)
        return Motion(x, np.where(has_step, steps_of(x, self.box) / self.dt, np.nan))

    @property
    def mean_square_speed(self) -> float:
        squares = np.concatenate([np.square(each.v).sum(axis=2).ravel() for each in self.segments])
        return float(np.nanmean(squares))


@dataclass(frozen=True)
class _Simulation:
    """One simulated school, which is stopped if its mean squared speed passes the `limit`."""

    stepper: Stepper
    empty_frames: Callable[[int], State]
    steps: int  # from one frame to the next
    at_once: int  # frames
    limit: float
    tick: pool.Tick

    def _advance(self, frames_apart: int, states: State) -> None:
        self.stepper.advance(frames_apart * self.steps, states)
        with np.errstate(all="ignore"):
            if not np.square(states.v[-1]).sum(axis=0).mean() < self.limit:
                raise InputError("its fish run away, to many times the speed of the real ones")
        self.tick(frames_apart * states.count)

    def skip(self, frames: int) -> None:
        for done in range(0, frames, self.at_once):
            self._advance(min(self.at_once, frames - done), self.empty_frames(1))

    def record(self, frames: int) -> Array:
        states = self.empty_frames(frames)
        for done in range(0, frames, self.at_once):
            self._advance(1, states.at(slice(done, done + self.at_once)))
        return states.x


def simulate_observed(
    model: Model,
    n: int,
    start: State | None,
    observation: ObservationModel,
    frames: int,
    measure: Callable[[Motion], Measured],
    budget: Budget,
    progress: bool,
) -> tuple[list[list[Measured]], Motion, FrameSchedule]:
    """Simulate replicas of a recording of so many `frames`, and `measure` each observed segment.

    Return the results on (replica, segment), the first replica's last segment, and the schedule.
    """
    scheme, method = scheme_for(model, n), model.methods[0]
    start = start and model.given_start(n, (start.x.T, start.v.T))
    # A tolerance of a tenth needs no allowance for the way that a transition magnifies the bias.
    dt = scheme.default_step(method, amplified=False)
    dt = min(dt, scheme.step_over(frames * observation.dt, method, None)) if model.drive else dt
    steps = math.ceil(observation.dt / dt)
    cost, lengths = steps * scheme.step_cost, [len(segment.x) for segment in observation.segments]
    schedule = FrameSchedule.of(frames, lengths, budget.effort * WORK / cost)
    if model.drive:  # then it must cover the same times
        schedule = schedule._replace(burn_in=schedule.pause // 2)
    waits = [schedule.burn_in] + [schedule.pause] * (len(lengths) - 1)
    lengths = [min(each, schedule.longest) for each in lengths]
    clock = scheme.clock(
        observation.dt * (sum(waits) + sum(lengths)), observation.dt / steps, method, None
    )
    limit, at_once = _RUNAWAY**2 * observation.mean_square_speed, max(1, int(_CALL / cost))
    blank = partial(empty_frames, model.state_variables, n)

    def work(replica: int, tick: pool.Tick) -> tuple[list[Measured], Motion]:
        stream = Stream(budget.seed, 0, replica)
        of_observation = Stream(budget.seed, 1, replica).for_start()
        state = start or model.start(n, model.starts[0], stream.for_start())
        stepper = scheme.stepper([state], observation.dt / steps, method, stream, clock)
        simulation, seen = _Simulation(stepper, blank, steps, at_once, limit, tick), []
        for segment, wait, length in zip(observation.segments, waits, lengths, strict=True):
            simulation.skip(wait)
            view = observation.view(
                wrapped(simulation.record(length), model.space(n).periods), segment, of_observation
            )
            seen.append(measure(view))
        return seen, view

    total = schedule.replicas * (sum(waits) + sum(lengths))
    with progress_bar("simulating the fit", total, progress) as report:
        found = pool.run_all(work, range(schedule.replicas), budget.workers, report)
    return [seen for seen, _ in found], found[0][1], schedule
