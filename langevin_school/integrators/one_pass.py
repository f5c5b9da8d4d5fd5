"""The fast layout of a school's kernel: one pass over the fish, where the terms allow it.

They allow it if the thrust is a polynomial, the other forces are linear, and the noise is plain.

A step is: half a step of thrust; move half a step; alignment, grouping force and noise, solved
exactly; move; thrust. That is symmetric, so it has weak order 2. The last half of one step's thrust
and the first half of the next are taken as one, and a record gets its own half. The thrust's flow
stretches a velocity by a polynomial in its speed, to third order in the step. A fish too fast
for that takes its thrust in four quarters.
"""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from langevin_school.core.arrays import Array
from langevin_school.integrators.scheme import KernelStepper, Stepper
from langevin_school.kernels import lanes
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.source import Source
from langevin_school.models.base import State
from langevin_school.models.equation import Equation
from langevin_school.models.terms.linear import Spring, UniformAlignment
from langevin_school.models.terms.thrust import ThrustTerm
from langevin_school.models.thrust import SPEEDS

_ORDER = 3
_GENTLE = 0.4  # the thrust's stiffness times the step, below which the series errs by under 0.1%
_NUMBERS = ("half", "kept", "shake", "spring", "by_v", "by_z", "by_x", "fast")


def fits(equation: Equation) -> bool:
    if equation.speed or equation.arena.sides or not equation.noise.is_plain:
        return False
    if equation.thrust and equation.thrust.coefficients is None:
        return False
    return all(isinstance(term, ThrustTerm | Spring | UniformAlignment) for term in equation.terms)


@lru_cache(maxsize=256)
def _flows(thrust: tuple[float, ...], dt: float) -> tuple[Array, float]:
    """Coefficients of s(t)/s for t = dt, dt/2 and dt/4, by the Taylor series of ds/dt = s T(s);
    and the speed up to which the first two are accurate."""
    flows, times = np.zeros((3, _ORDER * (len(thrust) - 1) + 1)), dt / np.array([1, 2, 4])
    term = np.ones(1)  # the k-th derivative of s, over s
    for k in range(_ORDER + 1):
        flows[:, : len(term)] += np.outer(times**k, term) / math.factorial(k)
        term = np.convolve(term * np.arange(1, len(term) + 1), thrust)
    stiffness = dt * np.abs(thrust) * np.arange(1, len(thrust) + 1)
    gentle = polynomial.polyval(SPEEDS[::10], stiffness) < _GENTLE
    return flows, float(SPEEDS[::10][gentle].max(initial=0.0))


def _horner(coefficient: str, terms: int) -> str:
    """The polynomial in `s` whose k-th coefficient is `coefficient.format(k)`."""
    text = coefficient.format(terms - 1)
    for k in reversed(range(terms - 1)):
        text = f"{coefficient.format(k)} + s * ({text})"
    return text


def _write_helpers(code: Source, even: bool, terms: int) -> None:
    code.uses("lanes", "WIDTH", "bits", "counting", "load", "load_four", "spread", "sqrt")
    code.uses("lanes", "store", "total", "where")
    with code.function("in_quarters", "s, flows, count", "The stretch over some quarter steps."):
        code.line("stretch = spread(1.0)")
        with code.block("for _ in range(count)"):
            code.line(f"g = {_horner('flows[2, {}]', terms)}")
            code.line(f"stretch, s = stretch * g, s * g{' * g' * even}")
        code.line("return stretch")
    with code.function("keep", "out, frame, axis, i, value, spare", "Store the lanes with fish."):
        with code.block("if i + WIDTH <= out.shape[2]"):
            code.line("store(out, (frame, axis, i), value)")
        with code.block("else"):
            code.line("store(spare, 0, value)")
            with code.block("for k in range(out.shape[2] - i)"):
                code.line("out[frame, axis, i + k] = spare[k]")


def _write_common_push(code: Source) -> None:
    """Set m0, ...: what every fish gets from V, from the centre, and from the mean noise."""
    code.line(f"at = locate(noise, words, done * {code.dim} * n, {code.dim} * n)", "done += 1")
    code.line("z@ = spread(0.0)")
    with code.block("for i in range(0, bulk, 4 * WIDTH)"):
        code.line("z@ += load_four(noise, at + @ * n + i)")
    with code.block("for i in range(bulk, n - WIDTH, WIDTH)"):
        code.line("z@ += load(noise, at + @ * n + i)")
    code.line(
        "i = (n - 1) // WIDTH * WIDTH",
        "real = counting(i) < n  # the lanes of the last block that hold fish",
        "m@ = total(sum@ + by_z * (z@ + where(real, load(noise, at + @ * n + i), 0.0)))",
    )


def _write_block(code: Source, even: bool, terms: int, is_held: bool) -> None:
    """One step of `WIDTH` fish. Their velocity is w before the thrust, and v after it."""
    place = f"(block, @ + {code.dim}, 0)"

    def stretch(coefficient: str, quarters: int) -> None:
        code.line(f"g = {_horner(coefficient, terms)}")
        with code.block("if bits(s > fast)"):
            code.line(f"g = where(s > fast, in_quarters(numbers, s, flows, {quarters}), g)")

    code.line("i = block * WIDTH", "v@ = load(state, (block, @, 0))")
    code.line("w@ = kept * v@ + (shake * load(noise, at + @ * n + i) + m@)")
    if is_held:
        code.line(f"x@ = load(state, {place})", "w@ -= spring * x@")
    code.line(f"s = {'' if even else 'sqrt'}({code.summed('w@ * w@')})")
    stretch("whole{}", 4)
    code.line("v@ = g * w@")
    with code.block("if i + WIDTH > n"):
        code.line("# The spare lanes stay at rest, out of the sums.")
        code.line("v@ = where(real, v@, 0.0)", "w@ = where(real, w@, 0.0)")
    code.line("store(state, (block, @, 0), v@)", "u@ += v@")
    with code.block("if step == steps - 1"):
        stretch("flows[1, {}]", 2)
        code.line("keep(numbers, vs, frame, @, i, g * w@, spare)")
        with code.block("if xs.size"):
            code.line(f"keep(numbers, xs, frame, @, i, load(state, {place}) + half * w@, spare)")
    if is_held:
        code.line("x@ = x@ + half * (w@ + v@)", f"store(state, {place}, x@)", "c@ += x@")
    else:
        with code.block("if follows"):
            code.line(f"store(state, {place}, load(state, {place}) + half * (w@ + v@))")


@cache
def _kernel(dim: int, even: bool, terms: int, is_held: bool) -> Any:
    """If the thrust is `even`, its polynomials are in the squared speed."""
    code = Source(dim)
    code.number_each(dict.fromkeys(_NUMBERS, math.nan))  # each stepper has its own
    _write_helpers(code, even, terms)
    arguments = "state, sums, flows, spare, n, noise, words, done, steps, xs, vs"
    about = "For each frame of vs, take `steps` steps and store the state."
    with code.function("advance", arguments, about, inline=False):
        code.line(*(f"whole{k} = flows[0, {k}]" for k in range(terms)))
        code.line("sum@ = load(sums, (@, 0))", "bulk = (n - 1) // (4 * WIDTH) * (4 * WIDTH)")
        code.line("follows = xs.size > 0")
        with code.block("for frame in range(vs.shape[0])"), code.block("for step in range(steps)"):
            _write_common_push(code)
            code.line("u@ = spread(0.0)", *["c@ = spread(0.0)"] * is_held)
            with code.block("for block in range(state.shape[0])"):
                _write_block(code, even, terms, is_held)
            code.line("sum@ = by_v * u@" + " + by_x * c@" * is_held)
        code.line("store(sums, (@, 0), sum@)")
    return code.load().advance


def _in_blocks(rows: list[Array]) -> Array:
    """On (block, row, lane), with zeros in the spare lanes."""
    n = len(rows[0])
    whole, rest = divmod(n, lanes.WIDTH)
    size = (whole + bool(rest)) * len(rows) * lanes.WIDTH
    blocks = lanes.padded(size)[:size].reshape(-1, len(rows), lanes.WIDTH)
    for row, values in enumerate(rows):
        blocks[:whole, row] = values[: n - rest].reshape(whole, lanes.WIDTH)
        blocks[-1, row, :rest] = values[n - rest :]
    return blocks


class OnePassKernel:
    """The state is kept in blocks of `WIDTH` fish, half a step of thrust and of motion ahead."""

    def __init__(self, equation: Equation) -> None:
        self.dim, self.n, self.coupling = equation.dim, equation.n, equation.coupling
        self.strength = equation.noise.strength
        self.stiffness = sum(spring.stiffness for spring in equation.terms_of(Spring))
        self.thrust = (equation.thrust.coefficients if equation.thrust else None) or (0.0,)
        if len(self.thrust) == 1:  # the kernel's stretch must be a function of each fish's speed
            self.thrust += (0.0, 0.0)

    def stepper(self, state: State, dt: float, stream: Stream) -> Stepper:
        dim, n = self.dim, self.n
        even, (flows, fast) = not any(self.thrust[1::2]), _flows(self.thrust, dt)

        # About V the fish are Ornstein-Uhlenbeck processes, and V itself is a Brownian motion.
        kick, rate = math.sqrt(2 * self.strength * dt), self.coupling * dt
        lost = -math.expm1(-rate)
        mean_decay = lost / rate if rate else 1.0
        shake = kick * math.sqrt(mean_decay * (1 - lost / 2))
        spring = self.stiffness * dt * mean_decay
        # What all fish get in common is these shares of the sums of v, of the noise and of x.
        by_v, by_z, by_x = lost / n, (kick - shake) / n, spring / n
        # As a tuple these would make the step of a small school a third slower.
        numbers = np.array([dt / 2, 1 - lost, shake, spring, by_v, by_z, by_x, fast ** (1 + even)])

        with np.errstate(all="ignore"):  # the caller checks for divergence
            v = state.v
            for _ in range(2):
                v *= polynomial.polyval(np.sqrt(np.einsum("ai,ai->i", v, v)), flows[2])
            x = np.add(state.x, dt / 2 * v, out=state.x)
            sums = np.zeros((dim, lanes.WIDTH))
            sums[:, 0] = by_v * v.sum(axis=1) + by_x * x.sum(axis=1)

        flows = np.ascontiguousarray(flows[:, :: 1 + even])
        kernel = _kernel(dim, even, flows.shape[1], spring != 0)
        moving = (_in_blocks([*v, *x]), sums)
        fixed = (numbers, *moving, flows, np.empty(lanes.WIDTH), n)
        return KernelStepper(kernel, fixed, moving, dim * n, stream)
