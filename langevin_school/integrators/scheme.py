"""What a run needs in order to step a model, whatever kind of model it is."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.state import State, Variable
from langevin_school.kernels.noise import Stream, buffer_for


class Clock(NamedTuple):
    """The time at which steps begin, and the times, in order, at which a step is cut in two.

    A cut step still counts as one. Only a model that depends on the time reads its clock.
    """

    origin: float
    cuts: Array

    def cuts_before(self, done: int, dt: float) -> int:
        """How many cuts there are in the first `done` steps. Each takes a step's noise."""
        return int(np.searchsorted(self.cuts, self.origin + done * dt))

    def parts(self, first: int, last: int, dt: float) -> tuple[NDArray[np.int64], Array]:
        """For each part of the steps from `first` to `last`: its step, from 1, and its end."""
        cuts = self.cuts[self.cuts_before(first, dt) : self.cuts_before(last, dt)]
        steps = np.arange(first + 1, last + 1)
        ends = self.origin + steps * dt
        places = np.searchsorted(ends, cuts, side="right")
        return np.insert(steps, places, steps[places]), np.insert(ends, places, cuts)


UNCUT = Clock(0.0, np.empty(0))


class Stepper(ABC):
    """One replica in motion, or a pack of them. A pack's arrays are `packed`."""

    # The sums that it has agreed to take of the last frames, by kind, on (column, frame).
    sums: Mapping[str, Array] = MappingProxyType({})
    noise_path: Array  # the sum of all the particles' deviates so far, on (frame, axis, lane)
    done = 0  # steps

    @abstractmethod
    def advance(self, steps: int, frames: State) -> None:
        """For each of the frames, take `steps` steps and store the state in it.

        A driven model takes `steps` of 0 to mean one part of a step that may be cut. The frames may
        leave out the positions, in every call or in none. Those are unwrapped: a particle that
        crosses a periodic box goes on into the next image of it.
        """

    @abstractmethod
    def snapshot(self) -> list[Array]:
        """All that the steps so far have changed, but for their count. The arrays are no copies."""

    def restore(self, snapshot: Sequence[Array], done: int) -> None:
        """Make a fresh stepper go on exactly as the one whose snapshot this is."""
        for array, saved in zip(self.snapshot(), snapshot, strict=True):
            array[...] = saved
        self.done = done

    def takes_sums(self, kinds: Collection[str]) -> bool:
        """Ask it to sum its frames as it steps. If it will, they need hold no particles."""
        return False

    def follow_noise(self) -> None:
        """Have it keep `noise_path`. Its scheme says whether it `can_follow_noise`."""
        raise NotImplementedError

    def share_among(self, threads: int) -> None:  # noqa: B027 - few can
        """Let it use so many threads, which changes no number."""


def records_of(name: str, frames: State, ndim: int = 3) -> Array:
    """A variable's frames for a kernel. An array of no frames tells it to store none."""
    if name in frames:
        return frames[name]
    return np.empty((0,) * ndim, next(iter(frames.values())).dtype)


class KernelStepper(Stepper):
    """Drives a kernel whose arguments are `fixed`, then its noise, its clock and its output."""

    def __init__(
        self,
        kernel: Any,
        fixed: tuple[Any, ...],
        moving: Sequence[Array],
        recorded: Sequence[str],
        draws: int,
        stream: Stream,
        raw: bool = False,
        width: int = 1,
    ) -> None:
        """`moving` are the arrays in `fixed` that carry anything from one step to the next.

        The kernel's last arguments are the frames of the variables that are `recorded`. A step
        takes `draws` normal deviates, or random words if `raw`. A pack has `width` lanes, for the
        stream's replica and those after it.
        """
        self.kernel, self.fixed, self.moving, self.recorded = kernel, fixed, moving, recorded
        self.noise, self.words = buffer_for(draws, width), stream.words(raw, width)

    def records_in(self, frames: State) -> list[Array]:
        return [records_of(name, frames) for name in self.recorded]

    def advance(self, steps: int, frames: State) -> None:
        self.kernel(*self.fixed, self.noise, self.words, self.done, steps, *self.records_in(frames))
        self.done += steps * frames.count

    def snapshot(self) -> list[Array]:
        return list(self.moving)


class ClockedStepper(Stepper):
    """A stepper whose steps of `dt` may be cut. It is saved only between whole steps."""

    dt: float
    clock: Clock
    begun = 0  # the parts that it has taken of the next step

    @property
    def passed(self) -> int:
        """The number of cuts so far."""
        return self.clock.cuts_before(self.done, self.dt) + self.begun

    def parts(self, steps: int) -> Iterator[tuple[int, float, float]]:
        """The place in the noise, the time and the length of each part of a frame, as it is taken.

        This is the loop of a generated kernel, for a stepper in Python.
        """
        (origin, cuts), last = self.clock, self.done + steps
        while True:
            passed, (begin, end) = self.passed, (origin + (self.done + k) * self.dt for k in (0, 1))
            begin = cuts[passed - 1] if self.begun else begin
            is_cut = passed < len(cuts) and cuts[passed] < end
            if (end := cuts[passed] if is_cut else end) > begin:
                yield self.done + passed, begin, end - begin
            self.done, self.begun = (self.done, self.begun + 1) if is_cut else (self.done + 1, 0)
            if self.done >= last:
                return


class Scheme(ABC):
    """How `n` particles of one model are stepped, and at what cost."""

    # The steps between samples at which measuring costs little; 0 if only records are measured.
    cheap_stride = 0

    def __init__(self, model: Any, n: int) -> None:
        self.model, self.n = model, n

    @abstractmethod
    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        """The time step for a method, by default the model's first, and for the user's own start.

        If not `amplified`, the step makes no allowance for a nearby transition, which magnifies
        its error.
        """

    def step_over(self, duration: float, method: str, start: State | None) -> float:
        """The default step for a run of this length, over which rates may grow or errors add up."""
        return self.default_step(method, start)

    def clock(self, duration: float, dt: float, method: str, start: State | None) -> Clock:
        """Where the steps of a run of this length must be cut."""
        return UNCUT

    def stepper(
        self,
        starts: Sequence[State],
        dt: float,
        method: str,
        stream: Stream,
        clock: Clock = UNCUT,
        width: int = 1,
    ) -> Stepper:
        """Set a replica going from each of the `starts`, which it leaves unchanged.

        They move side by side as a pack of `width` lanes, of which any that are left over run idle.
        """
        starts = self.model.completed_starts(starts, self.n, stream)
        return self._stepper(starts, dt, method, stream, clock, width)

    @abstractmethod
    def _stepper(
        self, starts: list[State], dt: float, method: str, stream: Stream, clock: Clock, width: int
    ) -> Stepper:
        """Set replicas going from states that have every variable."""

    @property
    def recalled(self) -> Sequence[Variable]:
        """What frames must hold beside the state, if variables are to be derived from them."""
        return ()

    def deriver(self, names: Sequence[str]) -> Callable[[State, Array], State]:
        """A function that gives these derived variables for frames, given their times."""
        raise NotImplementedError

    def can_follow_noise(self, method: str) -> bool:
        return False

    def pack_widths(self, method: str) -> tuple[int, ...]:
        """The widths of its packs. In each, a replica gets the same digits as it does alone."""
        return (1,)

    @property
    @abstractmethod
    def step_cost(self) -> float:
        """The work of one step, in units of one particle's step in the mean-field model."""

    @abstractmethod
    def working_bytes(self, method: str) -> float:
        """The memory that one moving replica needs."""

    def history_bytes(self, dt: float) -> float:
        """The memory in which one replica keeps its past."""
        return 0.0

    def speed_scale(self, time: float, start: State | None) -> float:
        """A speed that a sound run of this length does not exceed by much."""
        return math.inf

    def why_diverged(self, time: float, dt: float, advised_dt: float) -> str:
        """The error for a run that has left that scale, or holds NaN, by this time."""
        return (
            f"the run diverged by time {time:.4g}: the step dt={dt:.3g} is too long for these "
            f"parameters; try dt={advised_dt:.2g}"
        )
