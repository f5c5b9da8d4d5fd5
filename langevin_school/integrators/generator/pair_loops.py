"""Source for the loops that take each particle's sums over the others.

A formula says what one other particle adds. This file chooses how the others are visited: all
pairs, each pair once, a list of the nearest or of Voronoi's, a list of those within reach, or the
cells within reach. The loops leave each particle's sums in the first rows of `work`.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import sympy as sp

from langevin_school.equations.code import slow_calls
from langevin_school.equations.operators import OFFSET, SPEED, TINY, other, own, whose
from langevin_school.equations.terms import Neighbourhood
from langevin_school.integrators.generator.writer import StepWriter, can_pack

ARGUMENTS = "t, state, work, cell_list, found"


@lru_cache(maxsize=1024)
def _parity(summand: sp.Expr) -> str:
    """The sign with which the other particle feels what this one does; empty if it does not."""
    held = {own(each) for each in summand.free_symbols if whose(each) & {"own", "other"}}
    swaps = {k: -k for k in OFFSET} | {k: other(k) for k in held} | {other(k): k for k in held}
    swapped, same, opposite = map(sp.expand_mul, (summand.xreplace(swaps), summand, -summand))
    return "" if summand.has(SPEED) else {same: "+", opposite: "-"}.get(swapped, "")


def write_offset(step: StepWriter, place: str, shift: str = "") -> None:
    """Set d@ and r2 for the way from x@ to a `place`: the shortest, unless a `shift` says which."""
    code = step.code
    code.line(f"d@ = {place} - x@{shift and ' + '}{shift}")
    if step.system.space.period and not shift:
        code.line("d@ -= box@ * np.rint(d@ * (1.0 / box@))")
    code.line(" + ".join([f"r2 = {TINY}", *code.each("d@ * d@")]))


def is_near(step: StepWriter, around: Neighbourhood) -> str:
    """Code for whether particle j is within reach."""
    if around.reach == math.inf:
        return "True"
    return f"r2 <= {step.code.number('reach', around.reach)} * reach"


class _Loop:
    """A loop over particles i and others j, for the sums that have one neighbourhood."""

    def __init__(
        self,
        step: StepWriter,
        summands: Mapping[int, sp.Expr],
        around: Neighbourhood,
        carried: Mapping[str, int],
    ) -> None:
        """Take the `summands`, and the `carried` values that they use, by their row in `work`."""
        self.step, self.code, self.around, self.summands = step, step.code, around, summands
        self.written = step.code_for(summands.values())
        names = self.written.names | set(self.code.each("v@") * ("s2" in self.written.names))
        rows = list(enumerate(step.name_of.values()))[self.code.dim :]
        homes = {k: f"state[{row}, {{}}]" for row, k in rows}
        homes |= {k: f"work[{row}, {{}}]" for k, row in carried.items()}
        # What is read of particle i and of j, besides the position, and where that lies.
        self.own, self.others = ([k for k in homes if k + j in names] for j in ("", "_j"))
        self.homes = {k: homes[k] for k in homes if k in (*self.own, *self.others)}
        self.sorted = {k: f"near[{row}, {{}}]" for row, k in enumerate(self.homes)}
        self.position = [f"x{axis}_j" for axis in range(self.code.dim) if f"x{axis}_j" in names]

    def _begin(self, place: str, homes: Mapping[str, str], index: str = "i") -> None:
        """Here and below, `place` is code for a position, and `homes` has that for the rest."""
        self.code.line(f"x@ = {place}", *(f"sum{row} = 0.0" for row in self.summands))
        self.code.line(*(f"{name} = {homes[name].format(index)}" for name in self.own))
        if "s2" in self.written.names:
            self.code.line(f"s2 = {self.step.speed_sq({})}")

    def _add(
        self,
        place: str,
        homes: Mapping[str, str],
        counts: str,
        is_seldom: bool = False,
        shift: str = "",
    ) -> None:
        """Add particle j's part of each sum, if it `counts`.

        A formula is worked out for every j, since a loop with no branch is vectorised, unless it is
        costly and the condition `is_seldom` met.
        """
        code = self.code
        write_offset(self.step, place, shift)
        code.line(f"counts = {counts}")
        if is_seldom and slow_calls(*self.summands.values()):
            with code.block("if not anywhere(counts)"):
                code.line("continue")
        code.line(*(f"{name} = {place.replace('@', name[1])}" for name in self.position))
        code.line(*(f"{name}_j = {homes[name].format('j')}" for name in self.others))
        code.line(*self.written.lines)
        for row, result in zip(self.summands, self.written.results, strict=True):
            code.line(f"part{row} = where(counts, {result}, 0.0)", f"sum{row} += part{row}")

    def _end(self, index: str, operator: str = "=", total: str = "sum{}") -> None:
        self.code.line(*(f"work[{k}, {index}] {operator} {total.format(k)}" for k in self.summands))

    def over_all_pairs(self) -> None:
        """Visit each pair once if the formulas show that both partners feel it alike."""
        code, signs = self.code, {row: _parity(each) for row, each in self.summands.items()}
        is_mutual = all(signs.values())
        if is_mutual:
            with code.block("for i in range(n)"):
                self._end("i", total="0.0")
        with code.block("for i in range(n)"):
            self._begin("state[@, i]", self.homes)
            with code.block(f"for j in range({'i + np.uint64(1), ' * is_mutual}n)"):
                counts = is_near(self.step, self.around)
                if can_pack(self.step.system):  # its loop is not vectorised, so it may branch
                    code.line("if j == i:", "    continue")
                elif not is_mutual:
                    counts = f"({counts}) & (j != i)"
                is_seldom = self.around.is_local and not is_mutual
                self._add("state[@, j]", self.homes, counts, is_seldom)
                code.line(*(f"work[{k}, j] {signs[k]}= part{k}" for k in signs if is_mutual))
            self._end("i", "+=" if is_mutual else "=")

    def over_the_listed(self) -> None:
        """Visit the nearest, or Voronoi's neighbours."""
        with self.code.block("for i in range(n)"):
            self._begin("state[@, i]", self.homes)
            header, other_index, shift = listed_neighbours(self.around)
            with self.code.block(header):
                self.code.line(f"j = {other_index}")
                self._add("state[@, j]", self.homes, "True", shift=shift)
            self._end("i")

    def within_reach(self, name: str) -> None:
        """Visit those within reach. Here i and j count the particles as the cells sort them."""
        code, step = self.code, self.step
        step.sorted_rows = max(step.sorted_rows, len(self.homes))
        with code.block("for i in range(n)"):
            code.line("j = np.uint64(cell_list.order[i])")
            for k, home in self.homes.items():
                code.line(f"cell_list.{self.sorted[k].format('i')} = {home.format('j')}")
        ways = {"lists": self._over_lists} if step.keeps_lists else {}
        for where, write in (ways | {"cells": self._over_cells}).items():
            # Apart, because the one's variables are lanes and the other's are numbers.
            with code.function(f"{name}_in_{where}", ARGUMENTS, "Those within reach.", False):
                code.line(
                    "order, places, near = cell_list.order, cell_list.ordered, cell_list.near"
                )
                code.line("n = order.size")
                write()
            header = "if is_listed(found)" if where == "lists" else "else" if ways else "if True"
            with code.block(header):
                code.line(f"{name}_in_{where}(numbers, {ARGUMENTS})")

    def _over_lists(self) -> None:
        """Sum over the Verlet lists of several particles at a time, each in a lane."""
        code, rows = self.code, list(enumerate(self.homes))
        code.uses("lanes", "WIDTH", "in_lane", "load", "load_several")
        code.uses("verlet", "COLUMNS", "is_listed")
        with code.block("for first in range(0, n, WIDTH)"):
            code.line("team, own = first // WIDTH, load_several(COLUMNS, 0, WIDTH) + first")
            own_rows = {k: f"load(near, ({row}, first))" for row, k in rows}
            self._begin("load(places, (@, first))", own_rows)
            with code.block("for row in range(found.ends[team], found.ends[team + 1])"):
                code.line("listed = load_several(found.others, (row, 0), WIDTH)")
                counts = f"({is_near(self.step, self.around)}) & (listed != own)"
                gathered = {k: f"entry(near[{row}], listed)" for row, k in rows}
                self._add("entry(places[@], listed)", gathered, counts)
            with code.block("for lane in range(min(WIDTH, n - first))"):
                self._end("np.uint64(order[first + lane])", total="in_lane(sum{}, lane)")

    def _over_cells(self) -> None:
        code = self.code
        code.uses("cells", "nearby_runs")
        code.line("starts, runs, shape = cell_list.starts, cell_list.runs, cell_list.shape")
        with code.block("for cell in range(shape[0] * shape[1] * shape[2])"):
            with code.block("if starts[cell] == starts[cell + 1]"):
                code.line("continue")
            code.line("count = nearby_runs(cell, cell_list)")
            with code.block("for i in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1]))"):
                self._begin("places[@, i]", self.sorted)
                with code.block("for run in range(0, count, 2)"):
                    code.line("first, last = starts[runs[run]], starts[runs[run + 1]]")
                    with code.block("for j in range(np.uint64(first), np.uint64(last))"):
                        counts = f"({is_near(self.step, self.around)}) & (j != i)"
                        self._add("places[@, j]", self.sorted, counts, is_seldom=True)
                self._end("np.uint64(order[i])")


def listed_neighbours(around: Neighbourhood) -> tuple[str, str, str]:
    """Code for the loop over particle i's list, for the neighbour j, and for any shift to it."""
    if around.is_voronoi:
        header = "for k in range(found.starts[i], found.starts[i + np.uint64(1)])"
        return header, "np.uint64(found.others[k])", "found.shifts[@, k]"
    return "for k in range(found.counts[i])", "np.uint64(found.others[i, k])", ""


def search_lines(step: StepWriter) -> list[str]:
    """The lines that find the neighbours. What is found serves until the particles move."""
    code, around, space = step.code, step.system.local, step.system.space
    assert around
    if around.is_voronoi:
        code.uses("voronoi", "search_from")
        return ["search_from(state, found)"]
    code.number_each({"reach": around.reach, "unbounded": 0.0})
    search = ("verlet", "refresh") if step.keeps_lists else ("cells", "bin_particles")
    search = ("nearest", "find_nearest") if around.nearest else search
    code.uses(*search)
    box = f"({', '.join(code.each('box@'))},)" if space.period else "unbounded"
    lists = ", found" * (search[0] != "cells")
    return [f"{search[1]}(state[:{code.dim}], reach, {box}, cell_list{lists})"]


def write_sums(
    step: StepWriter,
    name: str,
    summands: Sequence[tuple[sp.Expr, bool]],
    carried: Mapping[str, int],
) -> None:
    """Define a function that leaves sums in `work`, given each summand and whether it is local."""
    of_all, local = (
        {row: each for row, (each, is_local) in enumerate(summands) if is_local == wanted}
        for wanted in (False, True)
    )
    with step.code.function(name, ARGUMENTS, "Each particle's sums over others.", inline=False):
        step.code.line("n = np.uint64(state.shape[1])")
        if of_all:
            _Loop(step, of_all, Neighbourhood(), carried).over_all_pairs()
        if local:
            assert step.system.local
            loop = _Loop(step, local, step.system.local, carried)
            if loop.around.is_topological:
                loop.over_the_listed()
            elif step.searches:
                loop.within_reach(name)
            else:
                loop.over_all_pairs()
