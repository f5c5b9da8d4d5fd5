"""Source for the sums over other fish.

The terms say what one other fish adds. This file chooses how the others are visited: all pairs,
a list of those within reach, the cells within reach, or a list of the nearest.
"""

import math
from collections.abc import Sequence

from langevin_school.kernels.source import Source
from langevin_school.models.equation import Equation
from langevin_school.models.terms.neighbours import NeighbourTerm
from langevin_school.models.terms.snapshot import TINY

ARGUMENTS = "x, v, cell_list, found, out"


def _is_mutual(terms: Sequence[NeighbourTerm]) -> bool:
    """Whether two fish feel these terms alike, in opposite directions."""
    return not any(term.uses_velocity or term.neighbourhood.is_mean for term in terms)


def write_search(code: Source, equation: Equation) -> None:
    """Write the line that finds the neighbours. It serves until the fish move."""
    around = equation.local
    assert around is not None
    code.number_each({"period": equation.space.period, "reach": around.reach})
    if around.nearest:
        code.uses("nearest", "find_nearest")
        code.line("find_nearest(x, reach, period, cell_list, found)")
    else:
        code.uses("verlet", "is_listed", "refresh")
        code.line("refresh(x, reach, period, cell_list, found)")


class _Sum:
    """The parts of a loop over fish i and others j, for terms that have one neighbourhood."""

    def __init__(self, code: Source, terms: Sequence[NeighbourTerm], period: float) -> None:
        self.code, self.terms, self.period = code, terms, period
        self.uses_velocity = any(term.uses_velocity for term in terms)
        self.reach = terms[0].neighbourhood.reach

    @property
    def _is_near(self) -> str:
        """Code for whether fish j is within reach."""
        if self.reach == math.inf:
            return "True"
        return f"r2 <= {self.code.number('reach', self.reach)} * reach"

    def begin_fish(self, x: str, v: str) -> None:
        """Here and below, `x` and `v` are code for the components of a position and a velocity."""
        self.code.line(f"x@ = {x}", "others = 0.0")
        if self.uses_velocity:
            self.code.line(f"v@ = {v}")
        if any(term.formula.uses("ahead") for term in self.terms):
            self.code.line(f"speed = math.sqrt({self.code.summed('v@ * v@')} + {TINY})")
            self.code.line("h@ = v@ / speed")
        for term in self.terms:
            self.code.line(f"{term.name}@ = 0.0")
            term.write_reset(self.code)

    def offset(self, x: str) -> None:
        self.code.line(f"d@ = {x} - x@")
        if self.period:
            self.code.number("period", self.period)
            self.code.line("d@ -= period * np.rint(d@ * (1.0 / period))")
        self.code.line(f"r2 = {TINY} + {self.code.summed('d@ * d@')}")

    def add_other(self, v: str, condition: str, is_seldom: bool = False) -> None:
        """Add fish j's terms if it meets the condition.

        A formula is worked out for every j, since a loop with no branch is vectorised, unless it is
        costly and the condition `is_seldom` met.
        """
        code = self.code
        code.line(f"counts = {condition}")
        if is_seldom and any(term.formula.slow_calls for term in self.terms):
            with code.block("if not anywhere(counts)"):
                code.line("continue")
        code.line("others += where(counts, 1.0, 0.0)")
        if self.uses_velocity:
            code.line(f"w@ = {v}")
        for term in self.terms:
            code.line(f"size = where(counts, {term.size_source(code)}, 0.0)")
            code.line(f"{term.name}@ += size * {term.vector}")
            term.write_tally(code)

    @property
    def _total(self) -> str:
        return " + ".join(f"{term.factor_source(self.code)} * {term.name}@" for term in self.terms)

    def end_fish(self, index: str) -> None:
        self.code.line(f"out[@, {index}] += {self._total}")

    def over_each_pair_once(self) -> None:
        """For a force that two fish feel alike, in opposite directions."""
        code, (term,) = self.code, self.terms
        with code.block("for i in range(np.uint64(n))"):
            code.line("x@ = x[@, i]", "own@ = 0.0")
            with code.block("for j in range(i + np.uint64(1), np.uint64(n))"):
                self.offset("x[@, j]")
                code.line(f"size = {term.factor_source(code)} * ({term.size_source(code)})")
                if self.reach < math.inf:
                    code.line(f"size = where({self._is_near}, size, 0.0)")
                code.line(f"own@ += size * {term.vector}", f"out[@, j] -= size * {term.vector}")
            code.line("out[@, i] += own@")

    def over_all_others(self) -> None:
        code = self.code
        with code.block("for i in range(np.uint64(n))"):
            self.begin_fish("x[@, i]", "v[@, i]")
            with code.block("for j in range(np.uint64(n))"):
                self.offset("x[@, j]")
                self.add_other("v[@, j]", f"({self._is_near}) & (j != i)", self.reach < math.inf)
            self.end_fish("i")

    def over_the_nearest(self) -> None:
        code = self.code
        with code.block("for i in range(np.uint64(n))"):
            self.begin_fish("x[@, i]", "v[@, i]")
            with code.block("for k in range(found.counts[i])"):
                code.line("j = np.uint64(found.others[i, k])")
                self.offset("x[@, j]")
                self.add_other("v[@, j]", "True")
            self.end_fish("i")

    def within_reach(self, name: str) -> None:
        """From here on, i and j count the fish as the cells have sorted them."""
        code = self.code
        if self.uses_velocity:
            with code.block("for i in range(np.uint64(n))"):
                code.line("cell_list.near[@, i] = v[@, np.uint64(cell_list.order[i])]")
        listed, unlisted = (f"{name}_in_{where}" for where in ("lists", "cells"))
        for function, write in ((listed, self._over_lists), (unlisted, self._over_cells)):
            # Apart, because the one's variables are lanes and the other's are numbers.
            with code.function(
                function, "cell_list, found, out", "Those within reach.", inline=False
            ):
                code.line(
                    "order, places, velocities = cell_list.order, cell_list.ordered, cell_list.near"
                )
                code.line("n = order.size")
                write()
        with code.block("if is_listed(found)"):
            code.line(f"{listed}(numbers, cell_list, found, out)")
        with code.block("else"):
            code.line(f"{unlisted}(numbers, cell_list, found, out)")

    def _over_lists(self) -> None:
        """A team of fish at a time, each in a lane."""
        code = self.code
        code.uses("lanes", "WIDTH", "in_lane", "load", "load_several")
        code.uses("verlet", "COLUMNS")
        with code.block("for first in range(0, n, WIDTH)"):
            code.line("team, own = first // WIDTH, load_several(COLUMNS, 0, WIDTH) + first")
            self.begin_fish("load(places, (@, first))", "load(velocities, (@, first))")
            with code.block("for row in range(found.ends[team], found.ends[team + 1])"):
                code.line("listed = load_several(found.others, (row, 0), WIDTH)")
                self.offset("entry(places[@], listed)")
                self.add_other(
                    "entry(velocities[@], listed)", f"({self._is_near}) & (listed != own)"
                )
            code.line(f"total@ = {self._total}")
            with code.block("for lane in range(min(WIDTH, n - first))"):
                code.line("out[@, np.uint64(order[first + lane])] += in_lane(total@, lane)")

    def _over_cells(self) -> None:
        code = self.code
        code.uses("cells", "nearby_runs")
        code.line("starts, runs = cell_list.starts, cell_list.runs")
        with code.block(
            "for cell in range(cell_list.shape[0] * cell_list.shape[1] * cell_list.shape[2])"
        ):
            with code.block("if starts[cell] == starts[cell + 1]"):
                code.line("continue")
            code.line("count = nearby_runs(cell, cell_list)")
            with code.block("for i in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1]))"):
                self.begin_fish("places[@, i]", "velocities[@, i]")
                with code.block("for run in range(0, count, 2)"):
                    code.line("first, last = starts[runs[run]], starts[runs[run + 1]]")
                    with code.block("for j in range(np.uint64(first), np.uint64(last))"):
                        self.offset("places[@, j]")
                        self.add_other("velocities[@, j]", f"({self._is_near}) & (j != i)", True)
                self.end_fish("np.uint64(order[i])")


def write_function(
    code: Source, name: str, terms: Sequence[NeighbourTerm], equation: Equation, searches: bool
) -> None:
    """Define a function of `ARGUMENTS` that adds the terms to `out`.

    Unless the kernel `searches` for neighbours, it tries every pair.
    """
    about = f"Add to `out` each fish's sum of {' and '.join(term.name for term in terms)}."
    with code.function(name, ARGUMENTS, about, inline=False):
        code.line("n = x.shape[1]")
        for around in dict.fromkeys(term.neighbourhood for term in terms):
            own = [term for term in terms if term.neighbourhood == around]
            loop = _Sum(code, own, equation.space.period)
            if around.nearest:
                loop.over_the_nearest()
            elif around.is_local and searches:
                loop.within_reach(name)
            elif _is_mutual(own):
                loop.over_each_pair_once()
            else:
                loop.over_all_others()
