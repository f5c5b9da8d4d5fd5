"""Source for the values of a formula's operators: its means, its sums and its past."""

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp

from langevin_school.equations.code import slow_calls
from langevin_school.equations.operators import (
    DISTANCE,
    OFFSET,
    SPEED,
    Collective,
    LocalSum,
    Mean,
    Operator,
    Past,
    Sum,
    Total,
    as_ones_own,
    other,
    outside_operators,
    own,
    parts_of,
    whose,
)
from langevin_school.equations.separation import with_waves_parted
from langevin_school.integrators.generator.pair_loops import ARGUMENTS, search_lines, write_sums
from langevin_school.integrators.generator.writer import StepWriter


def take_means(step: StepWriter, means: Mapping[str, str], factor: str = "share") -> None:
    """Set each of these names to the mean over the particles of the code that is given for it."""
    step.constants += [f"total_of_{name} = 0.0" for name in means]
    step.code.line(*(f"total_of_{name} += {value}" for name, value in means.items()))
    step.between_passes(*(f"{k}, total_of_{k} = {factor} * total_of_{k}, 0.0" for k in means))


def recalled(step: StepWriter, past: Past, time: str) -> str:
    """Code for particle i's value of a `Past` at a time."""
    system, code = step.system, step.code
    code.uses("memory", "recall")
    k = list(system.delays).index(past)
    is_smooth = not (system.noises or system.events or system.space.period)
    delay = code.number(f"delay{k}", system.delays[past])
    return f"recall(memory, {k}, i, {time} - {delay}, {is_smooth})"


class _Carrier:
    """Takes out of summands what is worked out once for each particle, and not for each pair."""

    def __init__(self, step: StepWriter) -> None:
        self.step, self.formulas = step, dict[sp.Expr, sp.Symbol]()
        self.at_hand = {SPEED, *(k for k, name in step.name_of.items() if name not in step.held)}

    def _is_worth_it(self, part: sp.Expr) -> bool:
        held = {own(each) for each in part.free_symbols if whose(each)}
        return bool(slow_calls(part) or part.has(Operator, sp.Piecewise) or held - self.at_hand)

    def without_them(self, part: sp.Basic) -> sp.Basic:
        sides = whose(part)
        if isinstance(part, sp.Expr) and sides in ({"own"}, {"other"}) and self._is_worth_it(part):
            formula = as_ones_own(part) if "other" in sides else part
            symbol = self.step.temporary(f"carried{len(self.formulas)}")
            symbol = self.formulas.setdefault(formula, symbol)
            return other(symbol) if "other" in sides else symbol
        if part.is_Atom or not sides:
            return part
        parts = tuple(map(self.without_them, part.args))
        return part if parts == part.args else part.func(*parts)


class Operands:
    """The operators whose values are at hand, for the particles as they are now."""

    def __init__(self, step: StepWriter) -> None:
        self.step, self.known = step, set[Operator]()

    def forget(self, changed: Iterable[str]) -> None:
        """Drop those that depend on any of these variables, among which t is the time."""
        names = set(changed)
        self.known = {k for k in self.known if names.isdisjoint(self.step.variables_in([k]))}

    def take(self, formulas: Iterable[sp.Expr]) -> None:
        """Write what gives the operators of these formulas their values."""
        step, kinds = self.step, (Collective, Past)
        wanted = [each for each in parts_of(tuple(formulas), kinds) if each not in self.known]
        if not wanted:
            return
        pasts = [each for each in wanted if isinstance(each, Past)]
        step.code.line(*(f"{step.operand(k)} = {recalled(step, k, step.time)}" for k in pasts))
        for kind, factor in ((Mean, "share"), (Total, "1.0")):
            self._take_means([each for each in wanted if isinstance(each, kind)], factor)
        sums = [each for each in wanted if isinstance(each, Sum)]
        separated = {k: found for k in sums if (found := step.system.separated(k)) is not None}
        if separated:
            self._take_separated(separated)
        self._take_sums([each for each in sums if each not in {*separated, *self.known}])
        self.known.update(wanted)

    def assign(self, formulas: dict[str, sp.Expr], about: str, prefix: str = "") -> None:
        """Set variables to the values of formulas, after taking their operators."""
        self.take(formulas.values())
        self.step.assign(prefix, self.step.function("values", about, formulas))

    def _take_separated(self, sums: Mapping[Operator, sp.Expr]) -> None:
        """Take sums from their totals. A slow function that a total has is not taken again."""
        step, formulas = self.step, tuple(sums.values())
        fresh = [each for each in parts_of(formulas, Total) if each not in self.known]
        self.take(formulas)
        kept = {k.args[0]: step.temporary(f"own_{step.operand(k)}") for k in fresh if slow_calls(k)}
        found = {step.operand(k): outside_operators(each, kept) for k, each in sums.items()}
        self.assign(found, "Sums, from their totals.")

    def _take_means(self, means: Sequence[Operator], factor: str) -> None:
        self.take(each.args[0] for each in means)  # which may take some of these very means
        if formulas := {self.step.operand(k): k.args[0] for k in means if k not in self.known}:
            self.assign(formulas, "What is averaged.", "own_")
            take_means(self.step, {name: f"own_{name}" for name in formulas}, factor)
        self.known.update(means)

    def _take_sums(self, sums: Sequence[Operator]) -> None:
        if not sums:
            return
        step, carrier = self.step, _Carrier(self.step)
        squared = {sp.Add(*(k**2 for k in OFFSET[: step.code.dim])): DISTANCE**2}
        parted = (with_waves_parted(each.args[0]).xreplace(squared) for each in sums)
        summands = [carrier.without_them(each) for each in parted]
        carried = {step.called(symbol): formula for formula, symbol in carrier.formulas.items()}
        rows = {name: len(sums) + row for row, name in enumerate(carried)}
        if carried:
            self.assign(carried, "What each particle brings to a sum.")
            step.code.line(*(f"work[{row}, i] = {name}" for name, row in rows.items()))
        is_local = [isinstance(each, LocalSum) for each in sums]
        if any(is_local) and step.searches and step.has_moved:
            step.between_passes(*search_lines(step))
            step.has_moved = False
        name = step.numbered("sums", tuple(sums))
        write_sums(step, name, list(zip(summands, is_local, strict=True)), rows)
        step.between_passes(f"{name}(numbers, {step.time}{ARGUMENTS[1:]})")
        step.code.line(*(f"{step.operand(k)} = work[{row}, i]" for row, k in enumerate(sums)))
        step.sum_rows = max(step.sum_rows, len(sums) + len(rows))


def remember_the_present(step: StepWriter) -> None:
    """Begin a step by putting the value of each delayed formula into the history."""
    if not (pasts := list(step.system.delays)):
        return
    step.code.uses("memory", "DONE")
    step.between_passes("memory.clock[DONE] = done", "slot = done % memory.history.shape[1]")
    step.time, operands = "t", Operands(step)
    # One that is delayed within another comes first, for the first step has no history yet.
    for past in sorted(pasts, key=lambda each: each.count(Past)):
        operands.assign({"latest": past.args[0]}, "What is delayed.")
        with step.code.block("if t == origin + done * dt"):  # not after a cut
            step.code.line(f"memory.history[{pasts.index(past)}, slot, i] = latest")
    step.time = "now"
