"""The fast layout of a school's kernel: one pass over the fish, where the terms allow it.

They allow it if the thrust is a polynomial, the other forces are linear, and the noise is plain.

A step is: half a step of thrust; move half a step; alignment, grouping force and noise, solved
exactly; move; thrust. That is symmetric, so it has weak order 2. The last half of one step's thrust
and the first half of the next are taken as one, and a record gets its own half. The thrust's flow
stretches a velocity by a polynomial in its speed, to third order in the step. A fish too fast
for that takes its thrust in four quarters.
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
from langevin_school.integrators.one_pass_source import CHUNK, MOST_AT_ONCE, Form, kernel_for
from langevin_school.integrators.scheme import Stepper
from langevin_school.kernels import sums
from langevin_school.kernels.lanes import padded
from langevin_school.kernels.noise import Stream, buffer_for
from langevin_school.kernels.packs import SMALL_SCHOOL, side_by_side, unpacked
from langevin_school.models.base import State
from langevin_school.models.equation import Equation
from langevin_school.models.terms.linear import Spring, UniformAlignment
from langevin_school.models.terms.thrust import ThrustTerm
from langevin_school.models.thrust import SPEEDS

_ORDER = 3
_GENTLE = 0.4  # the thrust's stiffness times the step, below which the series errs by under 0.1%
_LEAST_SHARE = 32  # chunks: with fewer, a thread would spend much of each step in waiting


def fits(equation: Equation) -> bool:
    if equation.speed or equation.arena.sides or not equation.noise.is_plain:
        return False
    if equation.thrust and equation.thrust.coefficients is None:
        return False
    return all(isinstance(term, ThrustTerm | Spring | UniformAlignment) for term in equation.terms)


def can_pack(equation: Equation) -> bool:
    return equation.n <= SMALL_SCHOOL


@lru_cache(maxsize=256)
def _series(thrust: tuple[float, ...]) -> tuple[Array, Array]:
    """The Taylor series of s(t)/s under ds/dt = s T(s), on (power of t, power of s); and a bound on
    the thrust's stiffness at every tenth of `SPEEDS`."""
    series = np.zeros((_ORDER + 1, _ORDER * (len(thrust) - 1) + 1))
    term = np.ones(1)  # the k-th derivative of s, over s
    for k in range(_ORDER + 1):
        series[k, : len(term)] = term / math.factorial(k)
        term = np.convolve(term * np.arange(1, len(term) + 1), thrust)
    slopes = np.abs(thrust) * np.arange(1, len(thrust) + 1)
    return series, np.asarray(polynomial.polyval(SPEEDS[::10], slopes), float)


def _flows(thrust: tuple[float, ...], dt: float) -> tuple[Array, float]:
    """Coefficients of s(t)/s for t = dt, dt/2 and dt/4; and the speed up to which the first two are
    accurate."""
    series, stiffness = _series(thrust)
    powers = np.array([[(dt / parts) ** k for k in range(_ORDER + 1)] for parts in (1, 2, 4)])
    gentle = int(stiffness.searchsorted(_GENTLE / dt))
    return powers @ series, float(SPEEDS[10 * (gentle - 1)]) if gentle else 0.0


_Parts = tuple[Array, ...]  # for each kind of sum, its values on (chunk, column, frame)


class _Pass(NamedTuple):
    """The coefficients of one kind of pass: the `NUMBERS` of its source, and the thrust's flows."""

    numbers: Array  # as a tuple these would make the step of a small school a third slower
    flows: Array


class _Method(NamedTuple):
    kernel: Any
    opening: _Pass
    regular: _Pass


class _Frames(NamedTuple):
    """What a kernel fills. `heard`, on (frame, chunk, axis), is the sum of the deviates so far."""

    xs: Array
    vs: Array
    heard: Array

    def between(self, first: int, last: int) -> "_Frames":
        return _Frames(*(each[first:last] for each in self))


class _OnePassStepper(Stepper):
    """The state is half a step ahead, and has the next step's noise in it.

    So the first step is preceded by a pass that goes only that far, as the step number -1. What is
    `moving` is the state, on (row, fish) with the velocity's rows first; the sums that make the
    common push, on (parity of the step, chunk, axis); and the sums of the deviates so far.
    """

    def __init__(self, method: _Method, n: int, state: Array, chunks: int) -> None:
        self.method, self.n, self.dim = method, n, len(state) // 2
        common, so_far = (np.zeros((*k, chunks, self.dim), state.dtype) for k in ((2,), ()))
        self.moving, self.is_listening = (state, common, so_far), False

    def snapshot(self) -> list[Array]:
        state, common, _ = self.moving
        return [state[:, : self.n], common]

    def follow_noise(self) -> None:
        self.is_listening = True

    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        so_far = self.moving[2]
        frames = _Frames(xs, vs, np.empty((len(vs) * self.is_listening, *so_far.shape), vs.dtype))
        if not self.done:
            self._take(self.method.opening, -1, 1, frames.between(0, 1))
        self._take(self.method.regular, self.done, steps, frames)
        self.done += steps * len(vs)
        if self.is_listening:  # a running sum keeps its order whatever the number of frames
            self.noise_path = np.cumsum(unpacked(frames.heard), axis=1)[:, -1]

    @abstractmethod
    def _take(self, kind: _Pass, done: int, steps: int, frames: _Frames) -> None:
        """Make so many passes for each frame."""


class _PackStepper(_OnePassStepper):
    def __init__(
        self, method: _Method, states: Sequence[State], stream: Stream, width: int
    ) -> None:
        dim, n = states[0].v.shape
        state = side_by_side([np.concatenate([v, x]) for x, v in states], width)
        super().__init__(method, n, state, chunks=1)
        self.noise, self.words = buffer_for(dim * n, width), stream.words(width=width)

    def _take(self, kind: _Pass, done: int, steps: int, frames: _Frames) -> None:
        self.method.kernel(
            *kind, self.n, *self.moving, self.noise, self.words, done, steps, *frames
        )


class _Room(NamedTuple):
    """What a thread has to itself: a chunk's record, and its noise."""

    seen: Array
    noise: Any
    words: Any


class _Share(NamedTuple):
    """The chunks that one thread takes."""

    first: int
    last: int  # is not among them
    room: _Room


class _ChunkedStepper(_OnePassStepper):
    def __init__(self, method: _Method, start: State, stream: Stream) -> None:
        dim, n = start.v.shape
        self.counts = np.minimum(n - np.arange(0, n, CHUNK), CHUNK)  # of each chunk's fish
        state = padded(2 * dim, n)
        state[:dim, :n], state[dim:, :n] = start.v, start.x
        super().__init__(method, n, state, len(self.counts))
        self.stream, self.kinds = stream, frozenset[str]()
        self.seen, self.noise, self.words = self._room()
        self.helpers: list[_Share] = []

    @property
    def _own_share(self) -> _Share:
        last = self.helpers[0].first if self.helpers else len(self.counts)
        return _Share(0, last, _Room(self.seen, self.noise, self.words))

    def _room(self) -> _Room:
        seen, words = padded(2, self.dim, min(self.n, CHUNK)), self.stream.words()
        if self.n <= MOST_AT_ONCE:
            return _Room(seen, buffer_for(self.dim * self.n), words)
        return _Room(seen, buffer_for(CHUNK, parts=self.dim), np.tile(words, self.dim))

    def takes_sums(self, kinds: Collection[str]) -> bool:
        if self.n > SMALL_SCHOOL:  # a smaller one must be summed as it would be in a pack
            self.kinds = frozenset(kinds)
        return bool(self.kinds)

    def share_among(self, threads: int) -> None:
        threads = min(threads, len(self.counts) // _LEAST_SHARE)
        if threads > 1:
            edges = [len(self.counts) * k // threads for k in range(1, threads + 1)]
            self.helpers = [_Share(first, last, self._room()) for first, last in pairwise(edges)]
            self.pool = ThreadPoolExecutor(threads - 1)  # whose threads end when it is dropped

    def _parts(self, frames: int) -> _Parts:
        """Room for each chunk's sums of each kind."""
        chunks = len(self.counts)
        return tuple(
            np.empty((chunks, sums.columns(kind, self.dim), frames * (kind in self.kinds)))
            for kind in sums.KINDS
        )

    def _take(self, kind: _Pass, done: int, steps: int, frames: _Frames) -> None:
        parts = self._parts(len(frames.vs))
        if self.helpers:
            self._take_together(kind, done, steps, parts, frames)
        else:
            self._take_share(self._own_share, kind, done, steps, parts, frames)
        self.sums = {
            name: sums.merged(name, each, self.counts)
            for name, each in zip(sums.KINDS, parts, strict=True)
            if each.size and done >= 0
        }

    def _take_share(
        self, share: _Share, kind: _Pass, done: int, steps: int, parts: _Parts, frames: _Frames
    ) -> None:
        own = (share.first, share.last, parts, *share.room)
        self.method.kernel(*kind, self.n, *self.moving, *own, done, steps, *frames)

    def _step_together(self, kind: _Pass, done: int, parts: _Parts, frame: _Frames) -> None:
        """Each thread takes its own chunks through one step, and then all wait for the sums."""
        waiting = [
            self.pool.submit(self._take_share, each, kind, done, 1, parts, frame)
            for each in self.helpers
        ]
        self._take_share(self._own_share, kind, done, 1, parts, frame)
        for each in waiting:
            each.result()

    def _take_together(
        self, kind: _Pass, done: int, steps: int, parts: _Parts, frames: _Frames
    ) -> None:
        no_parts, its_parts = self._parts(0), self._parts(1)
        no_xs, no_vs = (each[:1, :, :0].copy() for each in (frames.xs, frames.vs))
        for k in range(len(frames.vs)):
            frame = frames.between(k, k + 1)
            no_fish = frame._replace(xs=no_xs, vs=no_vs)
            for step in range(steps - 1):
                self._step_together(kind, done + k * steps + step, no_parts, no_fish)
            self._step_together(kind, done + (k + 1) * steps - 1, its_parts, frame)
            for whole, one in zip(parts, its_parts, strict=True):
                whole[..., k : k + 1] = one


class OnePassKernel:
    """The kernel of one equation, from which any number of replicas are started."""

    def __init__(self, equation: Equation) -> None:
        self.dim, self.n, self.coupling = equation.dim, equation.n, equation.coupling
        self.strength = equation.noise.strength
        self.stiffness = sum(spring.stiffness for spring in equation.terms_of(Spring))
        self.thrust = (equation.thrust.coefficients if equation.thrust else None) or (0.0,)
        if len(self.thrust) == 1:  # the kernel's stretch must be a function of each fish's speed
            self.thrust += (0.0, 0.0)

    def stepper(self, states: Sequence[State], dt: float, stream: Stream, width: int) -> Stepper:
        is_even, (flows, fast) = not any(self.thrust[1::2]), _flows(self.thrust, dt)
        flows = np.ascontiguousarray(flows[:, :: 1 + is_even])

        # About V the fish are Ornstein-Uhlenbeck processes, and V itself is a Brownian motion.
        kick, rate = math.sqrt(2 * self.strength * dt), self.coupling * dt
        lost = -math.expm1(-rate)
        mean_decay = lost / rate if rate else 1.0
        shake = kick * math.sqrt(mean_decay * (1 - lost / 2))
        spring = self.stiffness * dt * mean_decay
        linear = (1 - lost, shake, kick, spring, 1 / self.n)
        regular = _Pass(np.array([dt / 2, dt / 2, 4, *linear, fast ** (1 + is_even)]), flows)
        # In the opening pass every fish counts as fast, and takes two quarters.
        opening = _Pass(np.array([dt / 2, 0.0, 2, *linear, -1.0]), flows)

        is_alone = self.n == 1 and not (lost or spring)
        in_chunks = width == 1 and self.n > 1
        form = Form(self.dim, is_even, flows.shape[1], spring != 0, is_alone, in_chunks)
        method = _Method(kernel_for(form), opening, regular)
        if in_chunks:
            return _ChunkedStepper(method, states[0], stream)
        return _PackStepper(method, states, stream, width)
