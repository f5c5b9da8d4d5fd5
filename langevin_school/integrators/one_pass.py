"""The fast path beside the generator: one pass over the particles, where the terms allow it.

They allow it if the thrust is a polynomial, the other forces are linear, and the noise is plain.

One step has five parts:

    half a step of thrust
    move half a step
    a whole step of alignment, grouping force and noise, which is solved exactly
    move half a step
    half a step of thrust

That is symmetric, so it has weak order 2. The last half of one step's thrust and the first half of
the next are taken as one, and a record gets its own half.

The thrust T(s) changes a particle's speed s by ds/dt = s T(s), and leaves its heading alone. So
over a time t it stretches the velocity by the factor s(t)/s, which we call its flow. To third order
in t the flow is a polynomial in s, whose coefficients are worked out here once. A particle that is
too fast for that series takes its thrust in four quarters.
"""

import math
from abc import abstractmethod
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from langevin_school.core.arrays import Array
from langevin_school.core.state import POSITION, State
from langevin_school.equations.system import System
from langevin_school.equations.terms import Role
from langevin_school.equations.thrust import SPEEDS
from langevin_school.integrators.one_pass_source import (
    CHUNK,
    MOST_AT_ONCE,
    Form,
    PassCoefficients,
    kernel_for,
)
from langevin_school.integrators.scheme import Stepper, records_of
from langevin_school.kernels import sums
from langevin_school.kernels.lanes import padded
from langevin_school.kernels.noise import Stream, buffer_for
from langevin_school.kernels.packs import SMALL_SCHOOL, side_by_side, unpacked

_ORDER = 3
_MOST_STIFFNESS = 0.4  # times the step; below it the series errs by under 0.1%
_SPEEDS_TRIED = SPEEDS[::10]  # for the fastest at which the stiffness is so low
_LEAST_SHARE = 32  # chunks: with fewer, a thread would spend much of each step in waiting


def fits(system: System) -> bool:
    """Whether the one-pass kernel can step this system."""
    if not system.has_only(Role.FRICTION, Role.SPRING, Role.LINEAR_ALIGNMENT):
        return False
    if system.speed or system.drive or system.space.sides or not system.velocity_noise.is_plain:
        return False
    has_more_state = len(system.variables) > 2  # than a position and a velocity
    return not has_more_state and (system.thrust is None or system.thrust.coefficients is not None)


def can_pack(system: System) -> bool:
    return system.n <= SMALL_SCHOOL


@lru_cache(maxsize=256)
def _series(thrust: tuple[float, ...]) -> Array:
    """The Taylor series of the flow, on (power of t, power of s), from the coefficients of T(s).

    If the k-th derivative of s in time is s P(s), the next is (s P)' s T by the chain rule. So each
    polynomial P follows from the last as (s P)' T, beginning with 1.
    """
    degree = len(thrust) - 1
    series = np.zeros((_ORDER + 1, _ORDER * degree + 1))
    derivative = np.ones(1)  # the coefficients of P
    for k in range(_ORDER + 1):
        series[k, : len(derivative)] = derivative / math.factorial(k)
        derivative = np.convolve(_slope_of_s_times(derivative), thrust)
    return series


def _slope_of_s_times(coefficients: Array) -> Array:
    """The coefficients of (s P)' from those of P, with the constant first."""
    return coefficients * np.arange(1, len(coefficients) + 1)


@lru_cache(maxsize=256)
def _stiffness(thrust: tuple[float, ...]) -> Array:
    """A bound on |(s T)'| at each of `_SPEEDS_TRIED`. Having no signs, it rises with the speed."""
    return np.asarray(polynomial.polyval(_SPEEDS_TRIED, _slope_of_s_times(np.abs(thrust))), float)


def _flows(thrust: tuple[float, ...], dt: float) -> Array:
    """The flow's coefficients for a whole step, a half and a quarter, on (span, power of s)."""
    spans = (dt, dt / 2, dt / 4)
    powers = np.array([[span**k for k in range(_ORDER + 1)] for span in spans])
    return powers @ _series(thrust)


def _speed_limit_of_series(thrust: tuple[float, ...], dt: float) -> float:
    """The speed up to which the flow over a whole step is accurate."""
    count = int(_stiffness(thrust).searchsorted(_MOST_STIFFNESS / dt))  # of slow enough speeds
    return float(_SPEEDS_TRIED[count - 1]) if count else 0.0


_Parts = tuple[Array, ...]  # for each kind of sum, its values on (chunk, column, frame)


class _Pass(NamedTuple):
    """The numbers of one kind of pass: its `PassCoefficients`, and the thrust's flows."""

    numbers: Array  # as a tuple these would make the step of a small school a third slower
    flows: Array


class _Method(NamedTuple):
    """A compiled kernel, and its coefficients for the first pass and for all the others."""

    kernel: Any
    opening: _Pass
    regular: _Pass


class _Frames(NamedTuple):
    """What a kernel fills. `noise_sum`, on (frame, chunk, axis), sums the deviates so far."""

    xs: Array
    vs: Array
    noise_sum: Array

    def between(self, first: int, last: int) -> "_Frames":
        return _Frames(*(each[first:last] for each in self))


class _OnePassStepper(Stepper):
    """The state is half a step ahead, and has the next step's noise in it.

    So the first step is preceded by a pass that goes only that far, as the step number -1. What is
    `moving` is the state, on (row, particle) with the velocity's rows first; the sums that make the
    common push, on (parity of the step, chunk, axis); and the sums of the deviates so far.
    """

    def __init__(self, method: _Method, n: int, state: Array, chunks: int) -> None:
        self.method, self.n, self.dim = method, n, len(state) // 2
        common = np.zeros((2, chunks, self.dim), state.dtype)
        so_far = np.zeros((chunks, self.dim), state.dtype)
        self.moving = state, common, so_far
        self.follows_noise = False

    def snapshot(self) -> list[Array]:
        state, common, _ = self.moving
        return [state[:, : self.n], common]

    def follow_noise(self) -> None:
        self.follows_noise = True

    def advance(self, steps: int, frames: State) -> None:
        xs, vs, (_, _, so_far) = records_of(POSITION, frames), frames.v, self.moving
        # An array with no frames tells the kernel that the noise is not followed.
        noise_sum = np.empty((len(vs) if self.follows_noise else 0, *so_far.shape), vs.dtype)
        filled = _Frames(xs, vs, noise_sum)
        if not self.done:
            self._take(self.method.opening, done=-1, steps=1, frames=filled.between(0, 1))
        self._take(self.method.regular, self.done, steps, filled)
        self.done += steps * len(vs)
        if self.follows_noise:
            # The chunks are added by a running sum, whose order, unlike that of `sum`, does not
            # depend on the number of frames.
            self.noise_path = np.cumsum(unpacked(noise_sum), axis=1)[:, -1]

    @abstractmethod
    def _take(self, kind: _Pass, done: int, steps: int, frames: _Frames) -> None:
        """Make so many passes for each frame."""


class _PackStepper(_OnePassStepper):
    """Small schools with a replica in each lane, or a single body."""

    def __init__(
        self, method: _Method, states: Sequence[State], stream: Stream, width: int
    ) -> None:
        dim, n = states[0].v.shape
        state = side_by_side([np.concatenate([each.v, each.x]) for each in states], width)
        super().__init__(method, n, state, chunks=1)
        self.noise, self.words = buffer_for(dim * n, width), stream.words(width=width)

    def _take(self, kind: _Pass, done: int, steps: int, frames: _Frames) -> None:
        self.method.kernel(
            *kind, self.n, *self.moving, self.noise, self.words, done, steps, *frames
        )


class _Workspace(NamedTuple):
    """What a thread has to itself: a chunk's record, and its noise."""

    seen: Array
    noise: Any
    words: Any


class _Share(NamedTuple):
    """The chunks that one thread takes."""

    first: int
    last: int  # is not among them
    workspace: _Workspace


class _ChunkedStepper(_OnePassStepper):
    """One school with its particles in the lanes. Threads may share its chunks."""

    def __init__(self, method: _Method, start: State, stream: Stream) -> None:
        dim, n = start.v.shape
        self.counts = np.minimum(n - np.arange(0, n, CHUNK), CHUNK)  # of each chunk's particles
        state = padded(2 * dim, n)
        state[:dim, :n], state[dim:, :n] = start.v, start.x
        super().__init__(method, n, state, len(self.counts))
        self.stream, self.kinds = stream, frozenset[str]()
        self.seen, self.noise, self.words = self._workspace()
        self.other_shares: list[_Share] = []

    @property
    def _own_share(self) -> _Share:
        last = self.other_shares[0].first if self.other_shares else len(self.counts)
        return _Share(0, last, _Workspace(self.seen, self.noise, self.words))

    def _workspace(self) -> _Workspace:
        seen, words = padded(2, self.dim, min(self.n, CHUNK)), self.stream.words()
        if self.n <= MOST_AT_ONCE:
            return _Workspace(seen, buffer_for(self.dim * self.n), words)
        return _Workspace(seen, buffer_for(CHUNK, parts=self.dim), np.tile(words, self.dim))

    def takes_sums(self, kinds: Collection[str]) -> bool:
        if self.n > SMALL_SCHOOL:  # a smaller one must be summed as it would be in a pack
            self.kinds = frozenset(kinds)
        return bool(self.kinds)

    def share_among(self, threads: int) -> None:
        threads = min(threads, len(self.counts) // _LEAST_SHARE)
        if threads > 1:
            edges = [len(self.counts) * k // threads for k in range(1, threads + 1)]
            self.other_shares = [
                _Share(first, last, self._workspace()) for first, last in pairwise(edges)
            ]
            self.pool = ThreadPoolExecutor(threads - 1)  # whose threads end when it is dropped

    def _parts(self, frames: int) -> _Parts:
        """Room for each chunk's sums of each kind. A kind that is not wanted gets no frames."""
        chunks = len(self.counts)
        return tuple(
            np.empty((chunks, sums.columns(kind, self.dim), frames if kind in self.kinds else 0))
            for kind in sums.KINDS
        )

    def _take(self, kind: _Pass, done: int, steps: int, frames: _Frames) -> None:
        parts = self._parts(len(frames.vs))
        if self.other_shares:
            self._take_together(kind, done, steps, parts, frames)
        else:
            self._take_share(self._own_share, kind, done, steps, parts, frames)
        self.sums = {
            name: sums.merged(name, each, self.counts)
            for name, each in zip(sums.KINDS, parts, strict=True)
            if each.size and done >= 0  # the opening pass records nothing
        }

    def _take_share(
        self, share: _Share, kind: _Pass, done: int, steps: int, parts: _Parts, frames: _Frames
    ) -> None:
        own = (share.first, share.last, parts, *share.workspace)
        self.method.kernel(*kind, self.n, *self.moving, *own, done, steps, *frames)

    def _step_together(self, kind: _Pass, done: int, parts: _Parts, frame: _Frames) -> None:
        """Each thread takes its own chunks through one step, and then all wait for the sums."""
        waiting = [
            self.pool.submit(self._take_share, each, kind, done, 1, parts, frame)
            for each in self.other_shares
        ]
        self._take_share(self._own_share, kind, done, 1, parts, frame)
        for each in waiting:
            each.result()

    def _take_together(
        self, kind: _Pass, done: int, steps: int, parts: _Parts, frames: _Frames
    ) -> None:
        """The threads must meet after every step, so each call of the kernel takes only one.

        A call records its last step. Between two frames it is therefore given no room to record in.
        """
        no_parts, its_parts = self._parts(0), self._parts(1)
        no_xs, no_vs = (each[:1, :, :0].copy() for each in (frames.xs, frames.vs))
        for k in range(len(frames.vs)):
            frame = frames.between(k, k + 1)
            no_record = frame._replace(xs=no_xs, vs=no_vs)
            first, last = done + k * steps, done + (k + 1) * steps - 1
            for step in range(first, last):
                self._step_together(kind, step, no_parts, no_record)
            self._step_together(kind, last, its_parts, frame)
            for whole, one in zip(parts, its_parts, strict=True):
                whole[..., k : k + 1] = one


class OnePassKernel:
    """The kernel of one system, from which any number of replicas are started."""

    def __init__(self, system: System) -> None:
        self.dim, self.n, self.coupling = system.dim, system.n, system.coupling
        self.strength = system.velocity_noise.strength
        self.stiffness = system.stiffness
        self.thrust = (system.thrust.coefficients if system.thrust else None) or (0.0,)
        if (
            len(self.thrust) == 1
        ):  # the kernel's stretch must be a function of each particle's speed
            self.thrust += (0.0, 0.0)

    def _numbers(self, dt: float, fast: float) -> PassCoefficients:
        """The coefficients of a regular pass.

        Alignment pulls each velocity towards the school's mean V at the rate `coupling`. So about V
        the particles are Ornstein-Uhlenbeck processes, while V itself is a Brownian motion. Both
        have exact steps.
        """
        rate = self.coupling * dt
        lost = -math.expm1(-rate)  # the share of a particle's own velocity that a step takes away
        mean_decay = lost / rate if rate else 1.0  # what is left of a push that is spread over it
        kick = math.sqrt(2 * self.strength * dt)
        return PassCoefficients(
            half=dt / 2,
            before=dt / 2,
            quarters=4,
            kept=1 - lost,
            # The root holds (1 - exp(-2 rate)) / (2 rate), in a form that is sound at a rate of 0.
            damped_amplitude=kick * math.sqrt(mean_decay * (1 - lost / 2)),
            kick=kick,
            spring=self.stiffness * dt * mean_decay,
            share=1 / self.n,
            fast=fast,
        )

    def stepper(self, states: Sequence[State], dt: float, stream: Stream, width: int) -> Stepper:
        flows, fast = _flows(self.thrust, dt), _speed_limit_of_series(self.thrust, dt)
        is_even = not any(self.thrust[1::2])
        if is_even:  # the kernel then works with the squared speed, and takes no square root
            flows, fast = np.ascontiguousarray(flows[:, ::2]), fast**2

        numbers = self._numbers(dt, fast)
        # The opening pass has no earlier step to finish, so it needs half of the thrust and of the
        # flight. Every particle counts as fast in it, and takes two quarters.
        of_opening = numbers._replace(before=0.0, quarters=2, fast=-1.0)
        regular, opening = _Pass(np.array(numbers), flows), _Pass(np.array(of_opening), flows)

        has_spring = numbers.spring != 0
        is_alone = self.n == 1 and not (self.coupling or has_spring)
        in_chunks = width == 1 and self.n > 1
        form = Form(self.dim, is_even, flows.shape[1], has_spring, is_alone, in_chunks)
        method = _Method(kernel_for(form), opening, regular)
        if in_chunks:
            return _ChunkedStepper(method, states[0], stream)
        return _PackStepper(method, states, stream, width)
