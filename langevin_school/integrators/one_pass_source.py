"""The source of the one-pass kernel, whose method `one_pass.py` describes.

Between passes a particle has had its own share of the next step's linear part: the decay of its
velocity, the pull of the spring towards the origin, and its noise. What is left is one push that
all particles get alike. The pass that has just ended has summed it, and the next adds it first.

A lone school has its particles in the lanes, and is taken in chunks that stay in the processor's
cache while their noise is drawn, used and measured. A chunk's sums do not depend on the thread that
makes them. A pack of small schools has a replica in each lane. Both sum a small school one particle
at a time, so they give it the same digits.

In the lines below, `@` stands for each axis in turn. The source has these short names:

    w, v, u   a particle's velocity before the thrust, after it, and after its own linear part
    s         its speed, or the square of that if the thrust is even
    g         the factor by which the thrust stretches its velocity
    z         its normal deviate
    p, m      its part in the next common push, and the present common push
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from langevin_school.kernels.source import Source

CHUNK = 512  # particles
MOST_AT_ONCE = (
    8192  # particles. A larger school draws its noise a chunk at a time, for each axis apart.
)


class PassCoefficients(NamedTuple):
    """The coefficients of a pass, by the names that they have in the source."""

    half: float  # of a step: the time for which a particle flies after the thrust
    before: float  # and the time before it, which ends the last step
    quarters: float  # how many quarter steps of thrust a fast particle takes
    kept: (
        float  # the share of a particle's velocity about the mean that outlasts a step's alignment
    )
    damped_amplitude: float  # the standard deviation of a step's noise that outlasts it
    kick: float  # that of the whole of a step's noise
    spring: float  # the change of velocity for each unit of distance from the centre
    share: float  # 1/N
    fast: float  # the value of s above which a particle takes its thrust in quarters


class Form(NamedTuple):
    """All that the source depends on."""

    dim: int
    is_even: bool  # whether the thrust's polynomials are in the squared speed
    terms: int  # of those polynomials
    has_spring: bool
    is_alone: bool  # a single body, which needs no common push
    in_chunks: bool  # or else as a pack


class _Access(NamedTuple):
    """How a layout's source reaches particle i: its state by row, its noise, and its record."""

    get: str
    put: str
    deviate: str
    keep_v: str
    keep_x: str


_IN_A_PACK = _Access(
    get="state[{}, i]",
    put="state[{}, i] = {}",
    deviate="double(deviates[at + np.uint64(@ * n) + i])",
    keep_v="vs[frame, @, i] = {}",
    keep_x="xs[frame, @, i] = {}",
)
_IN_A_CHUNK = _Access(
    get="load(state, ({}, begin + i))",
    put="store(state, ({}, begin + i), {})",
    deviate="load(noise, at@ + i)",
    keep_v="store(seen, (0, @, i), {})",
    keep_x="store(seen, (1, @, i), {})",
)


def _horner(coefficient: str, terms: int) -> str:
    """The polynomial in `s` whose k-th coefficient is `coefficient.format(k)`."""
    text = coefficient.format(terms - 1)
    for k in reversed(range(terms - 1)):
        text = f"fma(s, {text}, {coefficient.format(k)})"
    return text


class _Writer:
    """Writes the kernel of one form."""

    def __init__(self, form: Form) -> None:
        self.form, self.code = form, Source(form.dim, is_strict=True)
        # Each stepper brings its own values.
        self.code.number_each(dict.fromkeys(PassCoefficients._fields, math.nan))

    def _write_quarters(self) -> None:
        code, about = self.code, "The stretch over some quarter steps."
        with code.function("in_quarters", "s, flows, count", about):
            code.line("stretch = 1.0")
            with code.block("for _ in range(int(count))"):
                code.line(f"g = {_horner('flows[2, {}]', self.form.terms)}")
                stretched = "s * g * g" if self.form.is_even else "s * g"
                code.line(f"stretch, s = stretch * g, {stretched}")
            code.line("return stretch")

    def _stretch(self, coefficient: str, quarters: str) -> None:
        """Set g by the flow with these coefficients or, above the speed `fast`, by quarters."""
        self.code.line(f"g = {_horner(coefficient, self.form.terms)}")
        with self.code.block("if anywhere(s > fast)"):
            self.code.line(f"g = where(s > fast, in_quarters(numbers, s, flows, {quarters}), g)")

    def _write_particle(self, access: _Access) -> None:
        """One step of particle i, whose part of the common push it leaves in p."""
        code, form = self.code, self.form
        of_v, of_x = "@", f"{form.dim} + @"  # the rows of the state
        velocity, position = access.get.format(of_v), access.get.format(of_x)

        # The common push completes the last step's linear part.
        code.line(f"w@ = {velocity}" if form.is_alone else f"w@ = {velocity} + m@")

        # The last step's second half of thrust and this step's first half are taken as one.
        self._write_speed()
        self._stretch("whole{}", "quarters")
        code.line("v@ = g * w@")

        # A record is of the moment between those two halves.
        with code.block("if is_recorded"):
            self._stretch("flows[1, {}]", "2.0")
            code.line(access.keep_v.format("g * w@"))
            with code.block("if has_positions"):
                code.line(access.keep_x.format(f"fma(half, w@, {position})"))

        # The particle flies with the velocity before the thrust and then with that after it, and
        # takes its own share of the linear part. With no spring it moves only if that is recorded.
        moved = f"fma(half, v@, fma(before, w@, {position}))"
        code.line(f"z@ = {access.deviate}", "u@ = fma(kept, v@, damped_amplitude * z@)")
        if form.has_spring:
            code.line(f"x@ = {moved}", access.put.format(of_x, "x@"), "u@ = fma(-spring, x@, u@)")
        else:
            with code.block("if has_positions"):
                code.line(access.put.format(of_x, moved))
        code.line(access.put.format(of_v, "u@"))
        if not form.is_alone:
            code.line("# The mean velocity changes by the mean noise alone. The push sees to that.")
            code.line("p@ = fma(kick, z@, v@ - u@)")

    def _write_speed(self) -> None:
        self.code.line("s = w0 * w0")
        for axis in range(1, self.form.dim):
            self.code.line(f"s = fma(w{axis}, w{axis}, s)")
        if not self.form.is_even:
            self.code.line("s = math.sqrt(s)")

    def _write_noise_sum(self, chunk: str) -> None:
        """Add this pass's deviates to the running sum. They are the next step's, so come after."""
        with self.code.block("if is_recorded"):
            self.code.line(f"noise_sum[frame, {chunk}, @] = so_far[{chunk}, @]")
        self.code.line(f"so_far[{chunk}, @] += drawn@")

    def _write_step_of_pack(self) -> None:
        code, count = self.code, f"{self.form.dim} * n"
        code.line("done += 1", f"at = np.uint64(locate(noise, words, done * {count}, {count}))")
        with code.block("if len(noise_sum)"):
            code.line("drawn@ = 0.0")
            with code.block("for i in range(np.uint64(n))"):
                code.line(f"drawn@ += {_IN_A_PACK.deviate}")
            self._write_noise_sum("0")
        if self.form.is_alone:
            with code.block("for i in range(np.uint64(1))"):
                self._write_particle(_IN_A_PACK)
            return
        code.line("m@, sum@ = share * sum@, 0.0")
        with code.block("for i in range(np.uint64(n))"):
            self._write_particle(_IN_A_PACK)
            code.line("sum@ += p@")

    def _write_step_in_chunks(self) -> None:
        """Write one step of a thread's chunks.

        Steps of even and of odd number have their own `sums`, so one thread may write its chunks'
        sums while another still reads those of the last step.
        """
        code = self.code
        code.line("m@ = sums[done & 1, 0, @]")
        with code.block("for chunk in range(1, sums.shape[1])"):
            code.line("m@ += sums[done & 1, chunk, @]")
        code.line("m@ *= share", "done += 1")
        with code.block("for chunk in range(first, last)"):
            code.line(f"begin, count = chunk * {CHUNK}, min({CHUNK}, n - chunk * {CHUNK})")
            code.line("sum@ = spread(0.0)")
            self._write_noise_of_chunk()
            self._write_particles_of_chunk()
            whole = "total(sum@) if n > SMALL_SCHOOL else in_lane(sum@, 0)"
            code.line(f"sums[done & 1, chunk, @] = {whole}")
            with code.block("if is_recorded"):
                code.line("record(seen, count, parts, chunk, begin, frame, xs, vs)")

    def _write_noise_of_chunk(self) -> None:
        """Set at0, at1, ... to where the chunk's deviates for each axis begin in `noise`."""
        code, dim = self.code, self.form.dim
        with code.block(f"if n <= {MOST_AT_ONCE}"):
            code.line(f"at = locate(noise, words, done * {dim} * n, {dim} * n) + begin")
            code.line("at@ = at + @ * n")
        with code.block("else"):
            start = f"(done * {dim} + @) * n + begin"
            code.line(f"at@ = locate_in_part(noise, words, axis@, {dim}, {start}, count)")
        with code.block("if len(noise_sum)"):
            code.line("drawn@ = total_of(noise, at@, count, n <= SMALL_SCHOOL)")
            self._write_noise_sum("chunk")

    def _write_particles_of_chunk(self) -> None:
        """Step a chunk's particles a vector at a time, and sum their parts of the common push."""
        code = self.code
        with code.block("for i in range(0, count, WIDTH)"):
            code.line("# The next chunk arrives from memory while this one is worked on.")
            for row in ("@", f"{self.form.dim} + @"):
                code.line(f"prefetch(state, ({row}, begin + i + {CHUNK}))")
            self._write_particle(_IN_A_CHUNK)
            with code.block("if i + WIDTH > count"):
                code.line("p@ = where(counting(i) < count, p@, 0.0)  # the rest hold no particle")
            with code.block("if n > SMALL_SCHOOL"):
                code.line("sum@ += p@")
            with code.block("else"):  # in the order in which a pack would add them
                code.line("sum@ = add_serially(sum@, p@)")

    @contextmanager
    def _each_step(self) -> Iterator[None]:
        code = self.code
        with code.block("for frame in range(len(vs))"), code.block("for step in range(steps)"):
            code.line("is_recorded = is_recording and step == steps - 1")
            yield

    def _write_steps_in_chunks(self) -> None:
        code = self.code
        code.uses("lanes", "WIDTH", "add_serially", "counting", "in_lane", "load")
        code.uses("lanes", "prefetch", "spread", "store", "total")
        code.uses("noise", "locate_in_part")
        code.uses("packs", "SMALL_SCHOOL")
        code.uses("sums", "record", "total_of")
        code.line("axis@ = np.int64(@)  # or Numba would compile a callee for each value")
        code.line("is_recording &= vs.size + parts[0].size + parts[1].size + parts[2].size > 0")
        with self._each_step():
            self._write_step_in_chunks()

    def _write_steps_of_pack(self) -> None:
        """A pack has one thread, so its sum stays in variables until the last step is done."""
        code = self.code
        for name in ("state", "sums", "so_far", "xs", "vs", "noise_sum"):
            code.line(f"{name} = in_lanes({name})")
        code.line("deviates = as_wide_as(noise, state)", "sum@ = sums[done & 1, 0, @]")
        with self._each_step():
            self._write_step_of_pack()
        code.line("sums[done & 1, 0, @] = sum@")

    def kernel(self) -> Any:
        code, form = self.code, self.form
        self._write_quarters()
        own = "first, last, parts, seen, " if form.in_chunks else ""
        arguments = (
            f"flows, n, state, sums, so_far, {own}noise, words, done, steps, xs, vs, noise_sum"
        )
        about = "For each frame of vs, take `steps` steps and record the state."
        with code.function("advance", arguments, about, inline=False):
            for k in range(form.terms):  # every particle needs these, so they are read only once
                code.line(f"whole{k} = flows[0, {k}]")
            code.line("has_positions, is_recording = len(xs) > 0, done >= 0")
            if form.in_chunks:
                self._write_steps_in_chunks()
            else:
                self._write_steps_of_pack()
        return code.load().advance


@cache
def kernel_for(form: Form) -> Any:
    return _Writer(form).kernel()
