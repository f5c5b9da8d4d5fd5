"""`GeneratedKernel`: the compiled loop over frames and steps, for any `System` and method."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import lru_cache

import numpy as np

from langevin_school.core.state import POSITION, State
from langevin_school.equations.operators import components
from langevin_school.equations.system import System
from langevin_school.equations.terms import Role
from langevin_school.integrators.generator import bounds
from langevin_school.integrators.generator.events import Events
from langevin_school.integrators.generator.fixed_speed import keep_speed, sideways
from langevin_school.integrators.generator.flight import bring_inside, fly, swim
from langevin_school.integrators.generator.neighbour_lists import NeighbourLists
from langevin_school.integrators.generator.operands import recalled, remember_the_present
from langevin_school.integrators.generator.passes import BETWEEN, write_passes
from langevin_school.integrators.generator.platen import noise_functions, write_euler
from langevin_school.integrators.generator.splitting import write_splitting
from langevin_school.integrators.generator.writer import StepWriter, clipped
from langevin_school.integrators.limits import bad_rate, endless, history_steps
from langevin_school.integrators.scheme import (
    Clock,
    ClockedStepper,
    KernelStepper,
    Stepper,
    records_of,
)
from langevin_school.kernels import memory
from langevin_school.kernels.lanes import aligned
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.packs import packed, side_by_side
from langevin_school.kernels.source import Source

_FIXED = "table, state, work, cell_list, found, memory"
_TIMING = "dt, origin, cuts, passed, done, steps, frames"


def _write_euler(step: StepWriter) -> None:
    """Write Euler and Maruyama's step, which has weak order 1."""
    system = step.system
    step.constants += ["now = t"]
    drift = step.total(k for k in system.terms if k.role not in (Role.FLIGHT, Role.SWIMMING))
    changed = write_euler(step, drift, noise_functions(step))
    sideways(step, "change_v@")
    if system.has_inertia:
        fly(step, "h")
    elif system.having(Role.SWIMMING):
        swim(step, "h")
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

    system: System
    lists: NeighbourLists
    memory: memory.Memory | None

    def advance(self, steps: int, frames: State) -> None:
        timing = (self.dt, *self.clock, self.passed, self.done, steps, frames.count)
        pasts = (records_of(each.name, frames, 2) for each in self.system.recalled.values())
        records = (*self.records_in(frames), *pasts)
        self.done, passed = self.kernel(*self.fixed, self.noise, self.words, *timing, *records)
        self.begun = passed - self.clock.cuts_before(self.done, self.dt)
        self.lists.check()
        if self.memory and self.memory.marks[memory.FAULT]:
            kind, k, value = self.memory.marks[memory.FAULT : memory.TICKS].tolist()
            event = self.system.events[int(k)]
            raise bad_rate(event, value) if kind == memory.BAD_RATE else endless(event)


class GeneratedKernel:
    """The kernel of one system at a weak order of 1 or 2, from which replicas are set going.

    The state of a replica is one array on (row, particle). In a periodic box, its next rows count
    the crossings. Events keep more rows after those.
    """

    def __init__(self, system: System, order: int, walls: bounds.Walls) -> None:
        self.system, self.step = system, (step := StepWriter(system))
        events = Events(step) if system.events else None
        with step.code.captured() as lines:
            bounds.hold_within(step, walls)
            remember_the_present(step)
            if events:
                events.before_the_step()
            bounds.remember_start(step, walls)
            (write_splitting if order == 2 else _write_euler)(step)
            for name in step.held:
                bounds.reflect(step, name)
            bounds.reflect_at_tank(step)
            if events:
                events.after_the_step()
            if not system.has_inertia:
                bring_inside(step)
        self.draws = max(step.draws, 1)  # for each particle and step
        self.totals = len(events.one.totals) if events else 0
        # The state of a particle on its own stays in the processor's registers.
        self.is_alone = system.n == 1 and not any(each.startswith(BETWEEN) for each in lines)
        self._write_advance(lines)
        self.advance = step.code.load().advance

    def _write_advance(self, lines: list[str]) -> None:
        code, step, is_driven = (
            self.step.code,
            self.step,
            bool(self.system.drive or self.system.delays),
        )
        records = [
            f"records{k}" for k in range(len(self.system.variables) + len(self.system.recalled))
        ]
        arguments = f"{_FIXED}, noise, words, {_TIMING}, {', '.join(records)}"
        about, constants = "Take `steps` steps for each frame.", [*dict.fromkeys(step.constants)]
        with code.function("advance", arguments, about, inline=False):
            code.line(*(f"{name} = in_lanes({name})" for name in ("state", "work", *records)))
            size = "1" if self.is_alone else "state.shape[1]"
            code.line("deviates = as_wide_as(noise, state)", f"n = np.uint64({size})")
            code.line("share, t, h = 1.0 / n, 0.0, dt", *constants * (not is_driven))
            in_memory = {name: f"state[{row}, i]" for row, name in enumerate(step.rows)}
            if self.is_alone:
                code.line("i = np.uint64(0)", *(f"{k} = {home}" for k, home in in_memory.items()))
            with code.block("for frame in range(frames)"):
                with _each_step(code, f"{self.draws} * {size}", constants, is_driven):
                    if self.is_alone:
                        code.line(*lines)
                        self.work_rows = 0
                    else:
                        self.work_rows = write_passes(code, lines, step.rows, step.sum_rows)
                self._write_records(
                    records, {k: k for k in step.rows} if self.is_alone else in_memory
                )
            if self.is_alone:
                code.line(*(f"{home} = {name}" for name, home in in_memory.items()))
            code.line("return done, passed")

    def _write_records(self, records: Sequence[str], value_of: dict[str, str]) -> None:
        """Store each variable whose array has any frames."""
        code, step = self.step.code, self.step
        for record, variable in zip(records, self.system.variables, strict=False):
            loop = nullcontext() if self.is_alone else code.block("for i in range(n)")
            with code.block(f"if len({record})"), loop:
                for axis, component in enumerate(components(variable.name, variable.axes)):
                    seen = value_of[name := step.name_of[component]]
                    if name in step.held:
                        seen = clipped(seen, f"low_{name}", f"high_{name}")
                    if variable.name == POSITION and self.system.space.period:
                        seen += f" + box{axis} * {value_of[f'image{axis}']}"
                    code.line(f"{record}[frame, {f'{axis}, ' * bool(variable.axes)}i] = {seen}")
        for record, past in zip(
            records[len(self.system.variables) :], self.system.recalled, strict=True
        ):
            with code.block(f"if len({record})"), code.block("for i in range(n)"):
                code.line(f"{record}[frame, i] = {recalled(step, past, 't + h')}")

    def _memory(self, dt: float, stream: Stream, clock: Clock, most: float) -> memory.Memory | None:
        system = self.system
        if not (system.events or system.delays):
            return None
        sizes = len(system.delays), history_steps(system, dt, most), system.n
        found = memory.memory_for(
            *sizes, len(system.events_of("every")), self.totals, stream.words()
        )
        found.clock[[memory.ORIGIN, memory.STEP]] = clock.origin, dt
        return found

    def stepper(
        self,
        states: Sequence[State],
        dt: float,
        stream: Stream,
        clock: Clock,
        width: int = 1,
        most_steps: float = math.inf,
    ) -> Stepper:
        system, lists = self.system, NeighbourLists(self.step)
        more_rows = np.zeros((len(self.step.rows) - len(system.components), system.n))
        state = side_by_side([np.vstack([*each.values(), more_rows]) for each in states], width)
        work, kept = (
            packed(aligned(self.work_rows, system.n, width)),
            self._memory(dt, stream, clock, most_steps),
        )
        numbers, table = self.step.code.numbers, self.step.table
        stepper = _GeneratedStepper(
            self.advance,
            (numbers, table, state, work, lists.cell_list, lists.found, kept),
            [state, *lists.history, *([kept.history, kept.marks] if kept else ())],
            [each.name for each in system.variables],
            self.draws * system.n,
            stream,
            width=width,
        )
        stepper.dt, stepper.clock = dt, clock
        stepper.system, stepper.lists, stepper.memory = system, lists, kept
        return stepper


@lru_cache(maxsize=256)
def _kernel(system: System, order: int, dt: float) -> GeneratedKernel:
    return GeneratedKernel(system, order, bounds.Walls.of(system, dt))


def kernel_for(system: System, order: int, dt: float) -> GeneratedKernel:
    """The kernel for steps of `dt`, on which its numbers depend only if the system has walls."""
    return _kernel(system, order, dt if system.ends("wall") else 0.0)
