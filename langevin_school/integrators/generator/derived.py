"""The kernel that works out a `System`'s derived variables from its recorded frames.

It shares nothing with the kernel that steps, so what is recorded can change no number of a run.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.state import State, Variable
from langevin_school.equations.operators import TIME, Past, Vector, components
from langevin_school.equations.system import System
from langevin_school.integrators.generator.neighbour_lists import NeighbourLists
from langevin_school.integrators.generator.operands import Operands
from langevin_school.integrators.generator.passes import write_passes
from langevin_school.integrators.generator.writer import StepWriter


@lru_cache(maxsize=256)
def _from_frames(formulas: Vector, recalled: tuple[tuple[Past, Variable], ...]) -> Vector:
    """The formulas with each `Past` taken from the frames, or at the start from the present."""
    names = {past: components(variable.name)[0] for past, variable in recalled}

    def at_the_start(past: Past) -> sp.Expr:
        return past.args[0].replace(Past, lambda formula, delay: formula)

    new = {k: sp.Piecewise((name, TIME > 0), (at_the_start(k), True)) for k, name in names.items()}
    return tuple(each.xreplace(new) for each in formulas)


class DerivedKernel:
    """The kernel for some of a system's derived variables."""

    def __init__(self, system: System, names: Sequence[str]) -> None:
        chosen = {each: term for each, term in system.derived if each.name in names}
        recalled = tuple(system.recalled.items())
        terms = (replace(k, formulas=_from_frames(k.formulas, recalled)) for k in chosen.values())
        self.variables, inputs = list(chosen), (*system.variables, *system.recalled.values())
        self.system = System(inputs, tuple(terms), (), system.n, system.space)
        self.step = step = StepWriter(self.system, keeps_lists=False)
        code, given = step.code, len(self.system.components)
        written = (formula for term in self.system.terms for formula in term.formulas)
        formulas = {f"result{k}": formula for k, formula in enumerate(written)}
        with code.captured() as lines:
            Operands(step).assign(formulas, "The derived variables.")
            code.line(*(f"results[frame, {k}, i] = {name}" for k, name in enumerate(formulas)))
        self.count, arguments = len(formulas), "frames, work, cell_list, found, times, results"
        with code.function("derive", arguments, "Each frame's derived variables.", inline=False):
            code.line("n = np.uint64(frames.shape[2])", "share = 1.0 / n")
            code.line(*(each for each in step.constants if each.startswith("total_")))
            with code.block("for frame in range(len(frames))"):
                code.line("state, now = frames[frame], times[frame]")
                self.work_rows = write_passes(code, lines, step.rows[:given], step.sum_rows)
        self.derive = code.load().derive


kernel_of = lru_cache(maxsize=256)(DerivedKernel)


class Deriver:
    """Adds derived variables to frames. It has work arrays, so each thread needs its own."""

    def __init__(self, system: System, names: Sequence[str]) -> None:
        self.kernel = kernel = kernel_of(system, tuple(names))
        self.work, self.lists = np.zeros((kernel.work_rows, system.n)), NeighbourLists(kernel.step)

    def __call__(self, frames: State, times: Array) -> State:
        """The derived variables of these frames, which at the start need not hold the past."""
        kernel, n = self.kernel, self.kernel.system.n
        blank = np.zeros((len(times), n))
        given = (frames.get(each.name, blank) for each in kernel.system.variables)
        rows = np.concatenate([each.reshape(len(times), -1, n) for each in given], axis=1)
        results = np.empty((len(times), kernel.count, n))
        lists = self.lists.cell_list, self.lists.found
        kernel.derive(kernel.step.code.numbers, rows, self.work, *lists, times, results)
        self.lists.check()
        results[np.isinf(results)] = np.nan
        ends = np.cumsum([max(each.axes, 1) for each in kernel.variables])
        return State(
            (each.name, np.ascontiguousarray(part if each.axes else part[:, 0]))
            for each, part in zip(kernel.variables, np.split(results, ends[:-1], 1), strict=True)
        )
