"""Source that evaluates formulas for one particle at a time, from the state as it is just then.

Events need that: each changes what the next one sees, so no sum can be taken for all in advance.
Every function here takes the time t, the particle i, and the `world` of the kernel's arrays.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property

import sympy as sp

from langevin_school.equations.operators import (
    Deviate,
    Gamma,
    Operator,
    Other,
    Past,
    Sum,
    Total,
    Vector,
    parts_of,
)
from langevin_school.equations.terms import Neighbourhood
from langevin_school.integrators.generator.operands import recalled
from langevin_school.integrators.generator.pair_loops import (
    is_near,
    listed_neighbours,
    search_lines,
    write_offset,
)
from langevin_school.integrators.generator.writer import StepWriter, clipped
from langevin_school.kernels.cells import RUNS

WORLD = "state, cell_list, found, memory"


class OneByOne:
    """The writer of such functions. `formulas` are all that they will be asked for."""

    def __init__(self, step: StepWriter, formulas: Sequence[sp.Expr]) -> None:
        self.step, self.code, self.system = step, step.code, step.system
        self.around = step.system.local or Neighbourhood()
        totals = sp.Tuple(*map(self._separated, formulas)).atoms(Total)
        # Any total that is inside another comes before it.
        self.totals = sorted(totals, key=lambda k: (k.count(Total), sp.default_sort_key(k)))
        self.stream = f"state[{step.hidden('taken')}], i, memory.key"

    def _separated(self, formula: sp.Expr) -> sp.Expr:
        def by_totals(total: Sum) -> sp.Expr:
            found = self.system.separated(total, is_centred=False)
            return total if found is None else found

        return formula.replace(lambda part: isinstance(part, Sum), by_totals)

    def draw(self, law: str, *arguments: str) -> str:
        """Code for a call of a function in `kernels/draws.py`, with particle i's stream."""
        self.code.uses("draws", law)
        return f"{law}({', '.join([self.stream, *arguments])})"

    @contextmanager
    def function(
        self, name: str, arguments: str, about: str, inline: bool = False
    ) -> Iterator[str]:
        """Define a function whose last argument is the world."""
        with self.code.function(name, f"{arguments}, world", about, inline, is_apart=not inline):
            self.code.line(f"{WORLD} = world", "n = state.shape[1]")
            yield name

    @contextmanager
    def _each_neighbour(self, depth: int) -> Iterator[None]:
        """The loop over particle i's neighbours j, with the way to each. x@ is its own place."""
        code, around, shift = self.code, self.around, ""
        with ExitStack() as loops:
            if around.is_topological:
                header, neighbour, shift = listed_neighbours(around)
            elif around.is_local:
                code.uses("cells", "nearby_runs")
                first = RUNS * depth  # since the loop may be inside another
                end = f"nearby_runs(cell_list.cell[i], cell_list, {first})"
                loops.enter_context(code.block(f"for run in range({first}, {end}, 2)"))
                ends = (f"cell_list.starts[cell_list.runs[run + {side}]]" for side in (0, 1))
                header, neighbour = (
                    f"for k in range({', '.join(ends)})",
                    "np.uint64(cell_list.order[k])",
                )
            else:
                header, neighbour = "for k in range(n)", "np.uint64(k)"
            loops.enter_context(code.block(header))
            code.line(f"j = {neighbour}")
            write_offset(self.step, "state[@, j]", shift)
            is_within = "True" if around.is_topological else is_near(self.step, around)
            with code.block(f"if j != i and {is_within}"):
                yield

    def _load(self, formulas: Vector, index: str, suffix: str) -> None:
        """Read the rows of the state that these formulas use of one particle."""
        step, names = self.step, self.step.code_for(formulas).names
        for row, name in enumerate(step.name_of.values()):
            if name + suffix in names or (row < self.code.dim and not suffix):
                value = f"state[{row}, {index}]"
                value = clipped(value, *step.held[name]) if name in step.held else value
                self.code.line(f"{name}{suffix} = {value}")

    def _value_of(self, part: Operator, depth: int) -> str:
        if isinstance(part, Total):
            return f"memory.totals[{self.totals.index(part)}]"
        if isinstance(part, Past):
            return recalled(self.step, part, "t")
        if isinstance(part, Gamma):
            return self.draw("gamma", f"{self.call(part.args[1:], depth=depth)}[0]")
        return self.draw(type(part).__name__.lower())

    def _own_part(self, formulas: Vector, depth: int) -> None:
        """Give values to all that the formulas use of particle i."""
        self._load(formulas, "i", "")
        for part in parts_of(formulas, (Total, Past, Deviate)):
            self.code.line(f"{self.step.operand(part)} = {self._value_of(part, depth)}")
        if sums := parts_of(formulas, Sum):
            names = ", ".join(map(self.step.operand, sums))
            self.code.line(f"{names}, = {self._sums(sums, depth)}(numbers, t, i, world)")

    def _results(self, formulas: Vector, depth: int) -> list[str]:
        """Give values to all that they use of particle j, and return code for the formulas."""
        self._load(formulas, "j", "_j")
        if theirs := parts_of(formulas, Other):
            inner = self.call([each.args[0] for each in theirs], index="j", depth=depth)
            self.code.line(f"{', '.join(map(self.step.operand, theirs))}, = {inner}")
        written = self.step.code_for(formulas)
        self.code.line(*written.lines)
        return written.results

    def _sums(self, sums: Sequence[Operator], depth: int) -> str:
        summands, name = (
            tuple(k.args[0] for k in sums),
            self.step.numbered("own_sums", (sums, depth)),
        )
        with self.function(name, "t, i", "One particle's sums over the others."):
            self._own_part(summands, depth)
            self.code.line(*(f"sum{k} = 0.0" for k in range(len(sums))))
            with self._each_neighbour(depth):
                results = self._results(summands, depth + 1)
                self.code.line(*(f"sum{k} += {each}" for k, each in enumerate(results)))
            self.code.line(f"return {', '.join(f'sum{k}' for k in range(len(sums)))},")
        return name

    def _pick(self) -> None:
        """Set j and the way to it for a neighbour at random, and `has_partner` if there is one."""
        code = self.code
        if not self.around.is_local:
            code.line(f"k = int((n - 1) * {self.draw('uniform')})", "has_partner = n > 1")
            code.line("j = np.uint64(min(k + (k >= np.int64(i)), n - 1))")
            write_offset(self.step, "state[@, j]")
            return
        way = ", ".join(["r2", *code.each("d@")])
        with self.function("pick", "i", "A neighbour at random, and the way to it; i if none."):
            code.line("x@ = state[@, i]", "number = 0")
            with self._each_neighbour(0):
                code.line("number += 1")
            code.line(f"number = int(number * {self.draw('uniform')})")
            with self._each_neighbour(0):
                code.line("if number == 0:", f"    return j, {way}", "number -= 1")
            code.line(f"return i{', 1.0' * (1 + code.dim)}")
        code.line(f"j, {way} = pick(numbers, i, world)", "has_partner = j != i")

    def call(
        self,
        formulas: Sequence[sp.Expr],
        time: str = "t",
        index: str = "i",
        depth: int = 0,
        picks: bool = False,
    ) -> str:
        """Code for the formulas' values. If it `picks`, the first says if there was a neighbour."""
        ready = tuple(map(self._separated, formulas))
        name = self.step.numbered("of_one", (ready, depth, picks))
        with self.function(name, "t, i", "Formulas for one particle.", inline=True):
            self._own_part(ready, depth)
            if picks:
                self._pick()
            results = ["has_partner"] * picks + self._results(ready, depth)
            self.code.line(f"return {', '.join(results)},")
        return f"{name}(numbers, {time}, {index}, world)"

    def _take_totals(self) -> None:
        for k, total in enumerate(self.totals):
            self.code.line("total = 0.0")
            with self.code.block("for j in range(np.uint64(n))"):
                self.code.line(f"total += {self.call(total.args, index='j')}[0]")
            self.code.line(f"memory.totals[{k}] = total")

    @cached_property
    def _preparation(self) -> str:
        self.code.uses("memory", "IS_READY")
        with self.function("prepare", "t", "Find the neighbours, and take the totals.") as name:
            self.code.line("memory.marks[IS_READY] = 1.0")
            self.code.line(*(search_lines(self.step) if self.step.searches else ()))
            self._take_totals()
        return name

    def prepare(self, time: str = "t") -> None:
        """Write what must come before a formula with a sum or a neighbour, in each half step."""
        with self.code.block("if not memory.marks[IS_READY]"):
            self.code.line(f"{self._preparation}(numbers, {time}, world)")

    def put(self, values: Mapping[str, str]) -> None:
        """Give some of particle i's rows new values, and keep the totals true."""
        code, totalled = self.code, [each.args[0] for each in self.totals]
        is_nested = sp.Tuple(*totalled).has(Total, Sum)
        if totalled and not is_nested:
            code.line(f"before = {self.call(totalled)}")
        code.line(*(f"state[{self.step.row_of(k)}, i] = {value}" for k, value in values.items()))
        if is_nested:  # every particle's part may have changed
            with code.block("if memory.marks[IS_READY]"):
                self._take_totals()
        elif totalled:
            code.line(f"after = {self.call(totalled)}")
            code.line(
                *(f"memory.totals[{k}] += after[{k}] - before[{k}]" for k in range(len(totalled)))
            )
