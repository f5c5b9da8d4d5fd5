"""Source for the means and the sums over other particles that a formula holds.

A formula says what one other particle adds. This file chooses how the others are visited: all
pairs, each pair once, a list of the nearest, a list of those within reach, or the cells within
reach. The loops leave each particle's sums in the first rows of `work`.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import sympy as sp

from langevin_school.equations.code import slow_calls
from langevin_school.equations.terms import (
    OFFSET,
    SPEED,
    TINY,
    LocalSum,
    Mean,
    Neighbourhood,
    Sum,
    other,
    parts_of,
)
from langevin_school.integrators.generator.writer import Formulas, StepWriter, can_pack

_ARGUMENTS = "t, state, work, cell_list, found"


@lru_cache(maxsize=1024)
def _parity(summand: sp.Expr, components: tuple[sp.Symbol, ...]) -> str:
    """The sign with which the other particle feels what this one does; empty if it does not."""
    swaps = {k: -k for k in OFFSET} | {k: other(k) for k in components}
    swapped = summand.xreplace(swaps | {other(k): k for k in components})
    return "" if summand.has(SPEED) else {summand: "+", -summand: "-"}.get(swapped, "")


class _Loop:
    """A loop over particles i and others j, for the sums that have one neighbourhood."""

    def __init__(self, step: StepWriter, sums: Mapping[int, Sum], around: Neighbourhood) -> None:
        """Take the `sums` by their row in `work`."""
        self.step, self.code, self.around = step, step.code, around
        self.summands = {row: each.args[0] for row, each in sums.items()}
        self.written = step.code_for(self.summands.values())
        names = self.written.names | set(self.code.each("v@") * ("s2" in self.written.names))
        rows = dict(enumerate(step.name_of.values()))
        # The rows of the state, besides the position, that are read of particle i and of j.
        self.own, self.others = (
            {row: name for row, name in rows.items() if row >= self.code.dim and name + j in names}
            for j in ("", "_j")
        )

    @property
    def _is_near(self) -> str:
        """Code for whether particle j is within reach."""
        if self.around.reach == math.inf:
            return "True"
        return f"r2 <= {self.code.number('reach', self.around.reach)} * reach"

    def _begin(self, place: str, value: str) -> None:
        """Here and below, `place` is code for a position, and `value` for any row of the state."""
        self.code.line(f"x@ = {place}", *(f"sum{row} = 0.0" for row in self.summands))
        self.code.line(*(f"{name} = {value.format(row)}" for row, name in self.own.items()))
        if "s2" in self.written.names:
            self.code.line(f"s2 = {self.step.speed_sq({})}")

    def _add(self, place: str, value: str, counts: str, is_seldom: bool = False) -> None:
        """Add particle j's part of each sum, if it `counts`.

        A formula is worked out for every j, since a loop with no branch is vectorised, unless it is
        costly and the condition `is_seldom` met.
        """
        code = self.code
        code.line(f"d@ = {place} - x@")
        if self.step.system.space.period:
            code.line("d@ -= box@ * np.rint(d@ * (1.0 / box@))")
        code.line(f"r2 = {TINY} + {code.summed('d@ * d@')}", f"counts = {counts}")
        if is_seldom and slow_calls(*self.summands.values()):
            with code.block("if not anywhere(counts)"):
                code.line("continue")
        code.line(*(f"{name}_j = {value.format(row)}" for row, name in self.others.items()))
        code.line(*self.written.lines)
        for row, result in zip(self.summands, self.written.results, strict=True):
            code.line(f"part{row} = where(counts, {result}, 0.0)", f"sum{row} += part{row}")

    def _end(self, index: str, operator: str = "=", total: str = "sum{}") -> None:
        self.code.line(*(f"work[{k}, {index}] {operator} {total.format(k)}" for k in self.summands))

    def over_all_pairs(self) -> None:
        """Visit each pair once if the formulas show that both partners feel it alike."""
        code, components = self.code, self.step.system.components
        signs = {row: _parity(each, components) for row, each in self.summands.items()}
        is_mutual = all(signs.values())
        if is_mutual:
            with code.block("for i in range(n)"):
                self._end("i", total="0.0")
        with code.block("for i in range(n)"):
            self._begin("state[@, i]", "state[{}, i]")
            with code.block(f"for j in range({'i + np.uint64(1), ' * is_mutual}n)"):
                counts = self._is_near
                if can_pack(self.step.system):  # its loop is not vectorised, so it may branch
                    code.line("if j == i:", "    continue")
                elif not is_mutual:
                    counts = f"({counts}) & (j != i)"
                is_seldom = self.around.is_local and not is_mutual
                self._add("state[@, j]", "state[{}, j]", counts, is_seldom)
                code.line(*(f"work[{k}, j] {signs[k]}= part{k}" for k in signs if is_mutual))
            self._end("i", "+=" if is_mutual else "=")

    def over_the_nearest(self) -> None:
        with self.code.block("for i in range(n)"):
            self._begin("state[@, i]", "state[{}, i]")
            with self.code.block("for k in range(found.counts[i])"):
                self.code.line("j = np.uint64(found.others[i, k])")
                self._add("state[@, j]", "state[{}, j]", "True")
            self._end("i")

    def within_reach(self, name: str) -> None:
        """Visit those within reach. Here i and j count the particles as the cells sort them."""
        code = self.code
        with code.block("for i in range(n)"):
            code.line("j = np.uint64(cell_list.order[i])")
            for row in self.own | self.others:
                code.line(f"cell_list.near[{row} - {code.dim}, i] = state[{row}, j]")
        for where, write in (("lists", self._over_lists), ("cells", self._over_cells)):
            # Apart, because the one's variables are lanes and the other's are numbers.
            with code.function(f"{name}_in_{where}", _ARGUMENTS, "Those within reach.", False):
                code.line(
                    "order, places, near = cell_list.order, cell_list.ordered, cell_list.near"
                )
                code.line("n = order.size")
                write(f"{{}} - {code.dim}")
            with code.block("if is_listed(found)" if where == "lists" else "else"):
                code.line(f"{name}_in_{where}(numbers, {_ARGUMENTS})")

    def _over_lists(self, row: str) -> None:
        """Sum over the Verlet lists of several particles at a time, each in a lane."""
        code = self.code
        code.uses("lanes", "WIDTH", "in_lane", "load", "load_several")
        code.uses("verlet", "COLUMNS", "is_listed")
        with code.block("for first in range(0, n, WIDTH)"):
            code.line("team, own = first // WIDTH, load_several(COLUMNS, 0, WIDTH) + first")
            self._begin("load(places, (@, first))", f"load(near, ({row}, first))")
            with code.block("for row in range(found.ends[team], found.ends[team + 1])"):
                code.line("listed = load_several(found.others, (row, 0), WIDTH)")
                counts = f"({self._is_near}) & (listed != own)"
                self._add("entry(places[@], listed)", f"entry(near[{row}], listed)", counts)
            with code.block("for lane in range(min(WIDTH, n - first))"):
                self._end("np.uint64(order[first + lane])", total="in_lane(sum{}, lane)")

    def _over_cells(self, row: str) -> None:
        code = self.code
        code.uses("cells", "nearby_runs")
        code.line("starts, runs, shape = cell_list.starts, cell_list.runs, cell_list.shape")
        with code.block("for cell in range(shape[0] * shape[1] * shape[2])"):
            with code.block("if starts[cell] == starts[cell + 1]"):
                code.line("continue")
            code.line("count = nearby_runs(cell, cell_list)")
            with code.block("for i in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1]))"):
                self._begin("places[@, i]", f"near[{row}, i]")
                with code.block("for run in range(0, count, 2)"):
                    code.line("first, last = starts[runs[run]], starts[runs[run + 1]]")
                    with code.block("for j in range(np.uint64(first), np.uint64(last))"):
                        counts = f"({self._is_near}) & (j != i)"
                        self._add("places[@, j]", f"near[{row}, j]", counts, is_seldom=True)
                self._end("np.uint64(order[i])")


def _write_search(step: StepWriter, around: Neighbourhood) -> None:
    """Find the neighbours. What is found serves until the particles move."""
    code = step.code
    code.number_each({"period": step.system.space.period, "reach": around.reach})
    search = ("nearest", "find_nearest") if around.nearest else ("verlet", "refresh")
    code.uses(*search)
    step.between_passes(f"{search[1]}(state[:{code.dim}], reach, period, cell_list, found)")
    step.has_moved = False


def _write_sums(step: StepWriter, name: str, sums: Sequence[Sum]) -> None:
    """Define a function that leaves these sums in `work`."""
    with step.code.function(name, _ARGUMENTS, "Each particle's sums over others.", inline=False):
        step.code.line("n = np.uint64(state.shape[1])")
        if of_all := {row: each for row, each in enumerate(sums) if type(each) is Sum}:
            _Loop(step, of_all, Neighbourhood()).over_all_pairs()
        if local := {row: each for row, each in enumerate(sums) if type(each) is LocalSum}:
            assert step.system.local
            loop = _Loop(step, local, step.system.local)
            if loop.around.nearest:
                loop.over_the_nearest()
            elif step.searches:
                loop.within_reach(name)
            else:
                loop.over_all_pairs()


def take_means(step: StepWriter, means: Mapping[str, str]) -> None:
    """Set each of these names to the mean over the particles of the code that is given for it."""
    step.constants += [f"total_of_{name} = 0.0" for name in means]
    step.code.line(*(f"total_of_{name} += {value}" for name, value in means.items()))
    step.between_passes(*(f"{k}, total_of_{k} = share * total_of_{k}, 0.0" for k in means))


def feel_the_others(step: StepWriter, name: str, formulas: Iterable[sp.Expr]) -> None:
    """Take the means and the sums that these formulas need, with the particles as they are now."""
    formulas = tuple(formulas)
    means = {each: f"{name}_mean{k}" for k, each in enumerate(parts_of(formulas, Mean))}
    if means:
        averaged: Formulas = {mean: each.args[0] for each, mean in means.items()}
        step.assign("own_", step.function(f"averaged_in_{name}", "What is averaged.", averaged))
        take_means(step, {mean: f"own_{mean}" for mean in averaged})
    sums = {each: f"{name}_sum{k}" for k, each in enumerate(parts_of(formulas, Sum))}
    if sums:
        if step.system.local and step.searches and step.has_moved:
            _write_search(step, step.system.local)
        _write_sums(step, f"sums_in_{name}", list(sums))
        step.between_passes(f"sums_in_{name}(numbers, {step.time}{_ARGUMENTS[1:]})")
        step.code.line(*(f"{each} = work[{row}, i]" for row, each in enumerate(sums.values())))
        step.sum_rows = max(step.sum_rows, len(sums))
    step.call_it(means | sums)
