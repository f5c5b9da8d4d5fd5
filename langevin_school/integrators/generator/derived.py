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
        code, formulas, stores = step.code, dict[str, sp.Expr](), []
        for k, term in enumerate(self.system.terms):
            for axis, formula in enumerate(term.formulas):
                formulas[name := f"result{k}_{axis}"] = formula
                finite = f"where(abs({name}) < math.inf, {name}, math.nan)"
                stores.append(f"results[{k}][frame, {axis}, i] = {finite}")
        with code.captured() as lines:
            places = ((k, axis) for k, each in enumerate(inputs) for axis in range(each.axes or 1))
            for name, (k, axis) in zip(step.name_of.values(), places, strict=True):
                code.line(f"{name} = frames[{k}][frame, {axis}, i]")
            code.line(*["x@ -= box@ * np.floor(x@ / box@)"] * bool(system.space.period))
            Operands(step).assign(formulas, "The derived variables.")
            code.line(*stores)
        arguments = "frames, times, results, state, work, cell_list, found"
        with code.function("derive", arguments, "Each frame's derived variables.", inline=False):
            code.line("n = np.uint64(state.shape[1])", "share, h = 1.0 / n, 0.0", *step.constants)
            with code.block("for frame in range(len(times))"):
                code.line("now = times[frame]")
                self.work_rows = write_passes(
                    code, lines, list(step.name_of.values()), step.sum_rows
                )
        self.derive = code.load().derive


kernel_of = lru_cache(maxsize=256)(DerivedKernel)


class Deriver:
    """Works out derived variables. It has work arrays, so each thread needs its own."""

    def __init__(self, system: System, names: Sequence[str]) -> None:
        self.kernel = kernel = kernel_of(system, tuple(names))
        self.state = np.zeros((len(kernel.system.components), system.n))
        self.work, self.lists = np.zeros((kernel.work_rows, system.n)), NeighbourLists(kernel.step)
        self.results: list[Array] = []

    def __call__(self, frames: State, times: Array) -> State:
        """Their values in these frames, until the next call. A start need not hold the past."""
        kernel, lists, count, n = self.kernel, self.lists, len(times), self.kernel.system.n
        if not self.results or len(self.results[0]) < count:
            self.results = [np.empty((count, each.axes or 1, n)) for each in kernel.variables]
        names = (each.name for each in kernel.system.variables)
        given = (frames[name] if name in frames else np.zeros((count, n)) for name in names)
        inputs = tuple(each.reshape(count, -1, n) for each in given)
        results = tuple(each[:count] for each in self.results)
        arrays = self.state, self.work, lists.cell_list, lists.found
        kernel.derive(kernel.step.code.numbers, inputs, times, results, *arrays)
        lists.check()
        return State(
            (each.name, found if each.axes else found[:, 0])
            for each, found in zip(kernel.variables, results, strict=True)
        )
