"""`GeneratedKernel`: the compiled loop over frames and steps, for any `System` and method."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.state import POSITION, State
from langevin_school.equations.system import System
from langevin_school.equations.terms import Role, components
from langevin_school.integrators.generator import bounds
from langevin_school.integrators.generator.fixed_speed import keep_speed, sideways
from langevin_school.integrators.generator.flight import fly
from langevin_school.integrators.generator.passes import write_passes
from langevin_school.integrators.generator.platen import noise_functions, write_euler
from langevin_school.integrators.generator.splitting import write_splitting
from langevin_school.integrators.generator.writer import StepWriter, clipped
from langevin_school.integrators.scheme import Clock, ClockedStepper, KernelStepper, Stepper
from langevin_school.kernels import cells, nearest, verlet
from langevin_school.kernels.lanes import aligned, padded
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.packs import packed, side_by_side
from langevin_school.kernels.source import Source

_FIXED = "table, state, work, cell_list, found"
_TIMING = "dt, origin, cuts, passed, done, steps, frames"


def _write_euler(step: StepWriter) -> None:
    """Write Euler and Maruyama's step, which has weak order 1."""
    system = step.system
    step.constants += ["now = t"]
    drift = step.total(term for term in system.terms if term.role is not Role.FLIGHT)
    changed = write_euler(step, drift, noise_functions(step))
    sideways(step, "change_v@")
    if system.has_inertia:
        fly(step, "h")
    step.each(changed, "$ += change_$")
    keep_speed(step)


@contextmanager
def _each_step(code: Source, draws: str, constants: Sequence[str], is_cut: bool) -> Iterator[None]:
    """The loop over a frame's steps. Each has the length h, and `draws` deviates from `at` on.

    If steps may be cut, one begins at the time t, and its `constants` are worked out anew.
    """
    if not is_cut:
        with code.block("for _ in range(steps)"):
            code.line(f"at = locate(noise, words, done * {draws}, {draws})", "done += 1")
            yield
        return
    code.line("last_step = done + steps")
    with code.block("while True"):
        code.line(
            "t, step_end = origin + done * dt, origin + (done + 1) * dt",
            "t = max(t, cuts[passed - 1]) if passed else t",
            "is_cut = passed < cuts.size and cuts[passed] < step_end",
            "h = (cuts[passed] if is_cut else step_end) - t",
            f"at = locate(noise, words, (done + passed) * {draws}, {draws})",
        )
        with code.block("if h > 0.0"):
            code.line(*constants)
            yield
        code.line("done, passed = done + (not is_cut), passed + is_cut")
        with code.block("if done >= last_step"):
            code.line("break")


class _GeneratedStepper(KernelStepper, ClockedStepper):
    """Drives a generated kernel, which is also told its step and its cuts."""

    def advance(self, steps: int, frames: State) -> None:
        timing = (self.dt, *self.clock, self.passed, self.done, steps, frames.count)
        self.done, passed = self.kernel(
            *self.fixed, self.noise, self.words, *timing, *self.records_in(frames)
        )
        self.begun = passed - self.clock.cuts_before(self.done, self.dt)


class GeneratedKernel:
    """The kernel of one system at a weak order of 1 or 2, from which replicas are set going.

    The state of a replica is one array on (row, particle). In a periodic box, its last rows count
    the crossings.
    """

    def __init__(self, system: System, order: int, walls: bounds.Walls) -> None:
        self.system, self.step = system, (step := StepWriter(system))
        self.rows = [*step.name_of.values(), *step.code.each("image@") * bool(system.space.period)]
        # The state of a particle on its own stays in the processor's registers.
        self.is_alone = system.n == 1 and not any(term.is_collective for term in system.terms)
        with step.code.captured() as lines:
            bounds.remember_start(step, walls)
            (write_splitting if order == 2 else _write_euler)(step)
            for name in step.held:
                bounds.reflect(step, name)
        self.draws = max(step.draws, 1)  # for each particle and step
        self._write_advance(lines)
        self.advance = step.code.load().advance

    def _write_advance(self, lines: list[str]) -> None:
        code, step, is_driven = self.step.code, self.step, bool(self.system.drive)
        records = [f"records{k}" for k in range(len(self.system.variables))]
        arguments = f"{_FIXED}, noise, words, {_TIMING}, {', '.join(records)}"
        about, constants = "Take `steps` steps for each frame.", [*dict.fromkeys(step.constants)]
        with code.function("advance", arguments, about, inline=False):
            code.line(*(f"{name} = in_lanes({name})" for name in ("state", "work", *records)))
            size = "1" if self.is_alone else "state.shape[1]"
            code.line("deviates = as_wide_as(noise, state)", f"n = np.uint64({size})")
            code.line("share, t, h = 1.0 / n, 0.0, dt", *constants * (not is_driven))
            in_memory = {name: f"state[{row}, i]" for row, name in enumerate(self.rows)}
            if self.is_alone:
                code.line("i = np.uint64(0)", *(f"{k} = {home}" for k, home in in_memory.items()))
            with code.block("for frame in range(frames)"):
                with _each_step(code, f"{self.draws} * {size}", constants, is_driven):
                    if self.is_alone:
                        code.line(*lines)
                        self.work_rows = 0
                    else:
                        self.work_rows = write_passes(code, lines, self.rows, step.sum_rows)
                self._write_records(
                    records, {k: k for k in self.rows} if self.is_alone else in_memory
                )
            if self.is_alone:
                code.line(*(f"{home} = {name}" for name, home in in_memory.items()))
            code.line("return done, passed")

    def _write_records(self, records: Sequence[str], value_of: dict[str, str]) -> None:
        """Store each variable whose array has any frames."""
        code, step = self.step.code, self.step
        for record, variable in zip(records, self.system.variables, strict=True):
            loop = nullcontext() if self.is_alone else code.block("for i in range(n)")
            with code.block(f"if len({record})"), loop:
                for axis, component in enumerate(components(variable.name, variable.axes)):
                    seen = value_of[name := step.name_of[component]]
                    if name in step.held:
                        seen = clipped(seen, f"low_{name}", f"high_{name}")
                    if variable.name == POSITION and self.system.space.period:
                        seen += f" + box{axis} * {value_of[f'image{axis}']}"
                    code.line(f"{record}[frame, {f'{axis}, ' * bool(variable.axes)}i] = {seen}")

    def _neighbours(self) -> tuple[Any, Any, list[Array]]:
        """Room for the cells, for the list of neighbours, and what of that a snapshot needs."""
        n, dim, around = self.system.n, self.system.dim, self.system.local
        if not (around and self.step.searches):
            return None, None, []
        near = padded(max(len(self.step.name_of) - dim, 1), n)  # for the rest of the state
        cell_list = cells.cell_list_for(dim, dim, n)._replace(near=near)
        # A list's history sets the order in which neighbours are met, and so the last digits.
        if around.nearest:
            found = nearest.nearest_for(n, around.nearest)
            return cell_list, found, [found.width]
        lists = verlet.lists_for(dim, n)
        return cell_list, lists, [lists.listed_at, lists.clock]

    def stepper(
        self, states: Sequence[State], dt: float, stream: Stream, clock: Clock, width: int = 1
    ) -> Stepper:
        system = self.system
        crossings = np.zeros((len(self.rows) - len(system.components), system.n))
        state = side_by_side([np.vstack([*each.values(), crossings]) for each in states], width)
        work = packed(aligned(self.work_rows, system.n, width))
        cell_list, found, history = self._neighbours()
        fixed = (self.step.code.numbers, self.step.table, state, work, cell_list, found)
        names = [each.name for each in system.variables]
        stepper = _GeneratedStepper(
            self.advance,
            fixed,
            [state, *history],
            names,
            self.draws * system.n,
            stream,
            width=width,
        )
        stepper.dt, stepper.clock = dt, clock
        return stepper


@lru_cache(maxsize=256)
def _kernel(system: System, order: int, dt: float) -> GeneratedKernel:
    return GeneratedKernel(system, order, bounds.Walls.of(system, dt))


def kernel_for(system: System, order: int, dt: float) -> GeneratedKernel:
    """The kernel for steps of `dt`, on which its numbers depend only if the system has walls."""
    return _kernel(system, order, dt if system.ends("wall") else 0.0)
