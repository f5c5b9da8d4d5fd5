"""The source of the step that takes one pass over the fish. `one_pass.py` describes the method.

Between passes a fish has had its own share of the next step's linear part: the decay of its
velocity, the pull of the spring towards the origin, and its noise. What is left is one push that
all fish get alike. The pass that has just ended has summed it, and the next begins by adding it.

A lone school has its fish in the lanes, and is taken in chunks that stay in the processor's cache
while their noise is drawn, used and measured. A chunk's sums do not depend on the thread that makes
them. A pack of small schools has a replica in each lane. Both sum a small school fish by fish, so
they give it the same digits.
"""

import math
from functools import cache
from typing import Any, NamedTuple

from langevin_school.kernels.source import Source

CHUNK = 512  # fish
MOST_AT_ONCE = 8192  # fish. A larger school draws its noise a chunk at a time, for each axis apart.
NUMBERS = ("half", "before", "quarters", "kept", "shake", "kick", "spring", "share", "fast")


class Form(NamedTuple):
    """All that the source depends on."""

    dim: int
    is_even: bool  # whether the thrust's polynomials are in the squared speed
    terms: int  # of those polynomials
    is_held: bool  # by a spring
    is_alone: bool  # a single body, which needs no common push
    in_chunks: bool  # or else as a pack


class _Access(NamedTuple):
    """How a layout's source reaches fish i: its state by row, its noise, and its record."""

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
    def __init__(self, form: Form) -> None:
        self.form, self.code = form, Source(form.dim, is_strict=True)
        self.code.number_each(dict.fromkeys(NUMBERS, math.nan))  # each stepper has its own

    def _write_quarters(self) -> None:
        code, about = self.code, "The stretch over some quarter steps."
        with code.function("in_quarters", "s, flows, count", about):
            code.line("stretch = 1.0")
            with code.block("for _ in range(int(count))"):
                code.line(f"g = {_horner('flows[2, {}]', self.form.terms)}")
                code.line(f"stretch, s = stretch * g, s * g{' * g' * self.form.is_even}")
            code.line("return stretch")

    def _stretch(self, coefficient: str, quarters: str) -> None:
        """Set g to the factor by which the thrust stretches the velocity w."""
        self.code.line(f"g = {_horner(coefficient, self.form.terms)}")
        with self.code.block("if anywhere(s > fast)"):
            self.code.line(f"g = where(s > fast, in_quarters(numbers, s, flows, {quarters}), g)")

    def _write_fish(self, access: _Access) -> None:
        """One step of fish i, whose part of the common push it leaves in p.

        The velocity is w before the thrust, v after it, and u after the fish's own share.
        """
        code, form = self.code, self.form
        of_v, of_x = "@", f"{form.dim} + @"  # the rows of the state
        position = access.get.format(of_x)
        code.line(f"w@ = {access.get.format(of_v)}" + " + m@" * (not form.is_alone), "s = w0 * w0")
        code.line(*(f"s = fma(w{axis}, w{axis}, s)" for axis in range(1, form.dim)))
        code.line(*["s = math.sqrt(s)"] * (not form.is_even))
        self._stretch("whole{}", "quarters")
        code.line("v@ = g * w@")
        with code.block("if is_recorded"):
            self._stretch("flows[1, {}]", "2.0")
            code.line(access.keep_v.format("g * w@"))
            with code.block("if follows"):
                code.line(access.keep_x.format(f"fma(half, w@, {position})"))
        moved = f"fma(half, v@, fma(before, w@, {position}))"
        code.line(f"z@ = {access.deviate}", "u@ = fma(kept, v@, shake * z@)")
        if form.is_held:
            code.line(f"x@ = {moved}", access.put.format(of_x, "x@"), "u@ = fma(-spring, x@, u@)")
        else:
            with code.block("if follows"):
                code.line(access.put.format(of_x, moved))
        code.line(access.put.format(of_v, "u@"))
        if not form.is_alone:
            code.line("# The mean velocity changes by the mean noise alone. The push sees to that.")
            code.line("p@ = fma(kick, z@, v@ - u@)")

    def _write_listening(self, chunk: str) -> None:
        """Add this pass's deviates to the running sum. They are the next step's, so come after."""
        with self.code.block("if is_recorded"):
            self.code.line(f"heard[frame, {chunk}, @] = so_far[{chunk}, @]")
        self.code.line(f"so_far[{chunk}, @] += drawn@")

    def _write_step_of_pack(self) -> None:
        code, count = self.code, f"{self.form.dim} * n"
        is_coupled = not self.form.is_alone
        code.line("done += 1", f"at = np.uint64(locate(noise, words, done * {count}, {count}))")
        with code.block("if len(heard)"):
            code.line("drawn@ = 0.0")
            with code.block("for i in range(np.uint64(n))"):
                code.line(f"drawn@ += {_IN_A_PACK.deviate}")
            self._write_listening("0")
        code.line(*["m@, sum@ = share * sum@, 0.0"] * is_coupled)
        with code.block(f"for i in range(np.uint64({'n' if is_coupled else 1}))"):
            self._write_fish(_IN_A_PACK)
            code.line(*["sum@ += p@"] * is_coupled)

    def _write_step_in_chunks(self) -> None:
        code, dim = self.code, self.form.dim
        code.line("m@ = sums[done & 1, 0, @]")
        with code.block("for chunk in range(1, sums.shape[1])"):
            code.line("m@ += sums[done & 1, chunk, @]")
        code.line("m@ *= share", "done += 1")
        with code.block("for chunk in range(first, last)"):
            code.line(
                f"begin, count = chunk * {CHUNK}, min({CHUNK}, n - chunk * {CHUNK})",
                "sum@ = spread(0.0)",
            )
            with code.block(f"if n <= {MOST_AT_ONCE}"):
                code.line(f"at = locate(noise, words, done * {dim} * n, {dim} * n) + begin")
                code.line("at@ = at + @ * n")
            with code.block("else"):
                start = f"(done * {dim} + @) * n + begin"
                code.line(f"at@ = locate_in_part(noise, words, axis@, {dim}, {start}, count)")
            with code.block("if len(heard)"):
                code.line("drawn@ = total_of(noise, at@, count, n <= SMALL_SCHOOL)")
                self._write_listening("chunk")
            with code.block("for i in range(0, count, WIDTH)"):
                code.line("# The next chunk arrives from memory while this one is worked on.")
                for row in ("@", f"{dim} + @"):
                    code.line(f"prefetch(state, ({row}, begin + i + {CHUNK}))")
                self._write_fish(_IN_A_CHUNK)
                with code.block("if i + WIDTH > count"):
                    code.line("p@ = where(counting(i) < count, p@, 0.0)  # the rest hold no fish")
                with code.block("if n > SMALL_SCHOOL"):
                    code.line("sum@ += p@")
                with code.block("else"):
                    code.line("sum@ = added_in_turn(sum@, p@)")
            code.line(
                "sums[done & 1, chunk, @] = total(sum@) if n > SMALL_SCHOOL else in_lane(sum@, 0)"
            )
            with code.block("if is_recorded"):
                code.line("record(seen, count, parts, chunk, begin, frame, xs, vs)")

    def kernel(self) -> Any:
        code, form = self.code, self.form
        self._write_quarters()
        own = "first, last, parts, seen, " * form.in_chunks
        arguments = f"flows, n, state, sums, so_far, {own}noise, words, done, steps, xs, vs, heard"
        about = "For each frame of vs, take `steps` steps and record the state."
        with code.function("advance", arguments, about, inline=False):
            code.line(*(f"whole{k} = flows[0, {k}]" for k in range(form.terms)))
            code.line("follows, is_watched = len(xs) > 0, done >= 0")
            if form.in_chunks:
                code.uses("lanes", "WIDTH", "added_in_turn", "counting", "in_lane", "load")
                code.uses("lanes", "prefetch", "spread", "store", "total")
                code.uses("noise", "locate_in_part")
                code.line("axis@ = np.int64(@)  # or Numba would compile a callee for each value")
                code.uses("packs", "SMALL_SCHOOL")
                code.uses("sums", "record", "total_of")
                code.line(
                    "is_watched &= vs.size + parts[0].size + parts[1].size + parts[2].size > 0"
                )
            else:
                arrays = ("state", "sums", "so_far", "xs", "vs", "heard")
                code.line(*(f"{name} = in_lanes({name})" for name in arrays))
                code.line("deviates = as_wide_as(noise, state)", "sum@ = sums[done & 1, 0, @]")
            with code.block("for frame in range(len(vs))"), code.block("for step in range(steps)"):
                code.line("is_recorded = is_watched and step == steps - 1")
                (self._write_step_in_chunks if form.in_chunks else self._write_step_of_pack)()
            code.line(*["sums[done & 1, 0, @] = sum@"] * (not form.in_chunks))
        return code.load().advance


@cache
def kernel_for(form: Form) -> Any:
    return _Writer(form).kernel()
