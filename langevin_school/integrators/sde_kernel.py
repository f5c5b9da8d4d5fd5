"""The compiled step of an `SDE`.

At a wall the step is followed by the push that keeps a Brownian path with the same two ends on
the right side (Lepingle 1995). That is exact where drift and noise are constant; otherwise the
path's noise is the geometric mean of that at the wall and that at the step's start. Where the noise
vanishes at the wall, as sqrt(x) does at 0, there is no such push: a step that overshoots is
remembered, while formulas and records see the variable at the wall, until the drift has brought
it back ("full truncation": Lord, Koekkoek and van Dijk 2010).
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.equations.code import source_of
from langevin_school.equations.sde_text import TIME
from langevin_school.integrators import platen
from langevin_school.integrators.scheme import (
    CLOCKED_ARGUMENTS,
    Clock,
    ClockedKernelStepper,
    Stepper,
    write_steps,
)
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.packs import side_by_side
from langevin_school.kernels.source import Source
from langevin_school.models.sde import SDE
from langevin_school.models.sde_coefficients import truncated
from langevin_school.models.sde_domain import INWARDS, moved

QUIET = 1e-10  # a wall's variance in a step, over the squared overshoot, that is mere rounding


class Walls(NamedTuple):
    """Each variable's walls, and the values that formulas are held to, on (side, variable)."""

    places: Array
    held: Array

    @classmethod
    def of(cls, model: SDE, dt: float) -> "Walls":
        """A formula that is infinite at a wall is read no nearer to it than half a step's noise."""
        places = np.outer(INWARDS, np.full(model.dim, -np.inf))
        held, coefficients = places.copy(), model.coefficients
        for axis, ends in enumerate(model.ranges):
            for side, end in enumerate(ends):
                if end.kind != "wall":
                    continue
                places[side, axis] = held[side, axis] = end.place
                inside = model.default_start
                there = moved(inside, axis, end.place)
                found = np.append(coefficients.drift(there), coefficients.noise(there))
                if not np.isfinite(found).all():
                    gap = 1e-12 * max(abs(inside[axis] - end.place), abs(end.place))
                    near = moved(inside, axis, end.place + INWARDS[side] * gap)
                    kick = np.sqrt(2 * dt * coefficients.diffusion(near)[axis, axis])
                    held[side, axis] += INWARDS[side] * (gap + kick / 2)
        return cls(places, held)

    @property
    def axes(self) -> list[int]:
        """The variables that have a wall."""
        return np.flatnonzero(np.isfinite(self.places).any(axis=0)).tolist()


def free_draws(model: SDE, method: str) -> int:
    noises = model.coefficients.noises
    return platen.draws(noises) if method == "platen" else noises


def draws(model: SDE, method: str, walls: Walls) -> int:
    """The normal deviates of one step: the method's, and then two for each walled variable."""
    return max(1, free_draws(model, method) + 2 * len(walls.axes))


def _between(value: str, low: str, high: str) -> str:
    """Unlike min and max, this keeps a NaN."""
    return f"where({value} < {low}, {low}, where({value} > {high}, {high}, {value}))"


def _deviate(k: int) -> str:
    return f"double(deviates[np.uint64(at + {k})])"


class _Writer:
    """The state is y0, y1, ...; if the formulas use the time, that is one more variable."""

    def __init__(self, model: SDE, method: str, dt: float) -> None:
        self.model, self.method, self.walls = model, method, Walls.of(model, dt)
        self.equations = equations = model.coefficients.equations
        self.clock = [TIME] if equations.has_time else []
        self.code = code = Source(model.dim + len(self.clock), is_strict=True)
        code.number("variables", model.dim)  # so that the tuple of numbers is never empty
        self.names = {each: f"y{k}" for k, each in enumerate([*equations.variables, *self.clock])}
        for index, (parameter, value) in enumerate(model.coefficients.values.items()):
            self.names[parameter] = code.number(f"p{index}", value)
        for axis in self.walls.axes:
            limits = [*self.walls.places[:, axis], *self.walls.held[:, axis]]
            for name, value in zip(("low", "high", "least", "most"), limits, strict=True):
                code.number(f"{name}{axis}", value)

    def vector(self, name: str, about: str, formulas: Sequence[sp.Expr]) -> platen.Call:
        code = self.code
        with code.function(name, code.listed("y@"), about):
            for k in self.walls.axes:
                code.line(f"y{k} = {_between(f'y{k}', f'least{k}', f'most{k}')}")
            entries = [source_of(truncated(formula), self.names) for formula in formulas]
            code.line(f"return {', '.join(entries)},")
        return partial("{}(numbers, {})".format, name)

    def free_step(self, drift: platen.Call, columns: list[platen.Call]) -> None:
        code, here = self.code, self.code.listed("y@")
        with code.function(
            "free_step", f"span, deviates, at, {here}", "One step, heedless of walls."
        ):
            if self.method == "platen":
                platen.write_step(code, drift, columns, _deviate)
            else:
                code.line(f"{code.listed('a@')} = {drift(here)}", "change@ = span * a@")
                for j, column in enumerate(columns):
                    code.line(f"{code.listed('b@')} = {column(here)}")
                    code.line(f"change@ += b@ * (math.sqrt(span) * {_deviate(j)})")
                code.line("y@ += change@")
            code.line(f"return {here}")

    def reflection(self, k: int, draw: int, drift: platen.Call, columns: list[platen.Call]) -> None:
        code = self.code
        there = ", ".join("wall" if axis == k else f"was{axis}" for axis in range(code.dim))
        at_wall, at_start = (
            " + ".join(f"{column(state)}[{k}]**2" for column in columns) or "0.0"
            for state in (there, code.listed("was@"))
        )
        chance = " + ".join(f"{_deviate(draw + j)}**2" for j in (0, 1))
        code.line(
            f"is_low = (was{k} - low{k}) + (y{k} - low{k}) < (high{k} - was{k}) + (high{k} - y{k})",
            f"wall, inwards = where(is_low, low{k}, high{k}), where(is_low, 1.0, -1.0)",
            f"before, after = inwards * (was{k} - wall), inwards * (y{k} - wall)",
            f"at_wall, at_start = h * ({at_wall}), h * ({at_start})",
            f"chance, is_noisy = {chance}, at_wall > {QUIET} * after**2",
            "# Most paths stay well clear of the wall, and that can be told without a root.",
            "is_faint = at_wall * at_start * chance**2 < (3.0 * before * after)**2",
            "is_clear = is_faint & (before > 0.0) & (after > 0.0)",
            "may_touch = is_noisy & (is_clear ^ True)",
        )
        with code.block("if anywhere(may_touch)"):
            code.line(
                "spread = math.sqrt(at_wall * at_start)",
                "reach = math.sqrt((after - before)**2 + spread * chance)",
                "push = max(0.0, 0.5 * (reach - before - after))",
                f"y{k} += where(may_touch, inwards * push, 0.0)",
            )
        code.line("is_past = (is_noisy ^ True) & (after < 0.0)")
        with code.block("if anywhere(is_past)"):
            code.line(f"y{k} = where(is_past & (inwards * {drift(there)}[{k}] < 0.0), wall, y{k})")

    def write(self) -> Source:
        code, equations, model = self.code, self.equations, self.model
        ticks, still = [sp.S.One] * len(self.clock), [sp.S.Zero] * len(self.clock)
        drift = self.vector("drift", "Ito's drift.", [*equations.drift, *ticks])
        columns = [
            self.vector(f"amplitude{j}", "What one noise is multiplied by.", [*column, *still])
            for j, column in enumerate(zip(*equations.noise, strict=True))
        ]
        self.free_step(drift, columns)
        here, count = code.listed("y@"), draws(model, self.method, self.walls)
        arguments = f"state, {CLOCKED_ARGUMENTS}"
        with code.function("advance", arguments, "Take `steps` steps for each frame.", False):
            code.line("state, vs = in_lanes(state), in_lanes(vs)")
            code.line("deviates = as_wide_as(noise, state)", "y@ = state[@]", "h = dt")
            with code.block("for frame in range(len(vs))"):
                with write_steps(code, str(count), bool(self.clock)):
                    if self.clock:
                        code.line(f"y{model.dim} = t")
                    code.line("was@ = y@", f"{here} = free_step(numbers, h, deviates, at, {here})")
                    for index, k in enumerate(self.walls.axes):
                        draw = free_draws(model, self.method) + 2 * index
                        self.reflection(k, draw, drift, columns)
                for k in range(model.dim):
                    seen = _between(f"y{k}", f"low{k}", f"high{k}")
                    code.line(f"vs[frame, {k}, 0] = {seen if k in self.walls.axes else f'y{k}'}")
            code.line("state[@] = y@", "return done, passed")
        return code


def source_for(model: SDE, method: str, dt: float) -> Source:
    return _Writer(model, method, dt).write()


@lru_cache(maxsize=256)
def _kernel(model: SDE, method: str, dt: float) -> tuple[Any, tuple[float, ...], int]:
    source = source_for(model, method, dt)
    return source.load().advance, source.numbers, draws(model, method, Walls.of(model, dt))


def compiled_stepper(
    model: SDE,
    ys: Sequence[Array],
    dt: float,
    method: str,
    stream: Stream,
    clock: Clock,
    width: int = 1,
) -> Stepper:
    """A replica from each of the states `ys`, by the method "platen" or "euler"."""
    kernel, numbers, count = _kernel(model, method, dt)
    state = side_by_side([np.append(y, 0.0) for y in ys], width)
    return ClockedKernelStepper(
        dt, clock, kernel, (numbers, state), [state], count, stream, width=width
    )
