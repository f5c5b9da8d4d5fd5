"""Source for the sums over other fish.

The terms say what one other fish adds. This file chooses how the others are visited: all pairs,
the cells within reach, or a list of the nearest.
"""

from collections.abc import Sequence

from langevin_school.kernels.source import Source
from langevin_school.models.equation import Equation
from langevin_school.models.terms.neighbours import NeighbourTerm
from langevin_school.models.terms.term import TINY

ARGUMENTS = "x, v, space, nearest, out"


def write_search(code: Source, equation: Equation) -> None:
    """Write the line that finds the neighbours. It serves until the fish move."""
    around = equation.local
    if around is None:
        return
    period = code.number("period", equation.arena.period)
    code.number("reach", around.reach)
    if around.nearest:
        code.uses("nearest", "find_nearest")
        code.line(f"find_nearest(x, reach, {period}, space, nearest)")
    else:
        code.uses("cells", "nearby_runs", "regroup")
        code.line(f"regroup(x, reach, {period}, space)")


class _Sum:
    """The parts of a loop over fish i and others j, for terms that have one neighbourhood."""

    def __init__(self, code: Source, terms: Sequence[NeighbourTerm], period: float) -> None:
        self.code, self.terms, self.period = code, terms, period
        self.uses_velocity = any(term.uses_velocity for term in terms)

    def begin_fish(self, x: str, v: str) -> None:
        self.code.line(f"x@ = {x}[@, i]", "others = 0.0")
        if self.uses_velocity:
            self.code.line(f"v@ = {v}[@, i]")
        if any(term.formula.uses("ahead") for term in self.terms):
            self.code.line(f"speed = math.sqrt({self.code.summed('v@ * v@')} + {TINY})")
            self.code.line("h@ = v@ / speed")
        for term in self.terms:
            self.code.line(f"{term.name}@ = 0.0")
            term.write_reset(self.code)

    def offset(self, x: str) -> None:
        self.code.line(f"d@ = {x}[@, j] - x@")
        if self.period:
            self.code.number("period", self.period)
            self.code.line("d@ -= period * np.rint(d@ * (1.0 / period))")
        self.code.line(f"r2 = {TINY} + {self.code.summed('d@ * d@')}")

    def add_other(self, v: str, condition: str) -> None:
        """Add fish j's terms if it meets the condition.

        A cheap formula is worked out for every j, since a loop with no branch is vectorised.
        """
        code = self.code
        code.line(f"counts = {condition}")
        if any(term.formula.slow_calls for term in self.terms):
            with code.block("if not counts"):
                code.line("continue")
        code.line("seen = 1.0 if counts else 0.0", "others += seen")
        if self.uses_velocity:
            code.line(f"w@ = {v}[@, j]")
        for term in self.terms:
            code.line(f"size = {term.size_source(code)}", "size = size if counts else 0.0")
            code.line(f"{term.name}@ += size * {term.vector}")
            term.write_tally(code)

    def end_fish(self, index: str) -> None:
        parts = (f"{term.factor_source(self.code)} * {term.name}@" for term in self.terms)
        self.code.line(f"out[@, {index}] += {' + '.join(parts)}")

    def over_each_pair_once(self) -> None:
        """For a force that two fish feel alike, in opposite directions."""
        code, (term,) = self.code, self.terms
        factor = term.factor_source(code)
        with code.block("for i in range(n)"):
            code.line("x@ = x[@, i]", "own@ = 0.0")
            with code.block("for j in range(np.uint64(i + 1), np.uint64(n))"):
                self.offset("x")
                code.line(f"size = {factor} * ({term.size_source(code)})")
                code.line(f"own@ += size * {term.vector}", f"out[@, j] -= size * {term.vector}")
            code.line("out[@, i] += own@")

    def over_all_others(self) -> None:
        code = self.code
        with code.block("for i in range(np.uint64(n))"):
            self.begin_fish("x", "v")
            with code.block("for j in range(np.uint64(n))"):
                self.offset("x")
                self.add_other("v", "j != i")
            self.end_fish("i")

    def over_the_nearest(self) -> None:
        code = self.code
        with code.block("for i in range(np.uint64(n))"):
            self.begin_fish("x", "v")
            with code.block("for k in range(nearest.counts[i])"):
                code.line("j = np.uint64(nearest.others[i, k])")
                self.offset("x")
                self.add_other("v", "True")
            self.end_fish("i")

    def over_cells(self, reach: float) -> None:
        """Here i and j count the fish as the cells have sorted them."""
        code = self.code
        code.number("reach", reach)
        code.line("order, starts, runs = space.order, space.starts, space.runs")
        code.line("places, velocities = space.ordered, space.near")
        if self.uses_velocity:
            with code.block("for i in range(n)"):
                code.line("velocities[@, i] = v[@, order[i]]")
        with code.block("for cell in range(space.shape[0] * space.shape[1] * space.shape[2])"):
            with code.block("if starts[cell] == starts[cell + 1]"):
                code.line("continue")
            code.line("count = nearby_runs(cell, space)")
            with code.block("for i in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1]))"):
                self.begin_fish("places", "velocities")
                with code.block("for run in range(0, count, 2)"):
                    code.line("first, last = starts[runs[run]], starts[runs[run + 1]]")
                    with code.block("for j in range(np.uint64(first), np.uint64(last))"):
                        self.offset("places")
                        self.add_other("velocities", "(r2 <= reach * reach) & (j != i)")
                self.end_fish("order[i]")


def write_function(code: Source, name: str, terms: Sequence[NeighbourTerm], period: float) -> str:
    """Define a function of `ARGUMENTS` that adds the terms to `out`, and return its name."""
    about = f"Add to `out` each fish's sum of {' and '.join(term.name for term in terms)}."
    with code.function(name, ARGUMENTS, about, inline=False):
        code.line("n = x.shape[1]")
        for around in dict.fromkeys(term.neighbourhood for term in terms):
            loop = _Sum(code, [term for term in terms if term.neighbourhood == around], period)
            if around.nearest:
                loop.over_the_nearest()
            elif around.is_local:
                loop.over_cells(around.reach)
            elif loop.uses_velocity:
                loop.over_all_others()
            else:
                loop.over_each_pair_once()
    return name
