"""Breaking an equation into rows that fit a page. A part that cannot be broken is given a name."""

from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp

from langevin_school.equations.symbols import d
from langevin_school.symbolic.display.equations import Shown
from langevin_school.symbolic.display.plain_text import plain_text
from langevin_school.symbolic.display.printer import Printer

# In characters of plain text. That is also the widest way to set a formula, with its spaces and
# its fractions on one line, so what fits here fits a printed page too.
WIDTH = 80
_LEAST = 30  # the least width of a row's right side, however long its left side
_WORTH_A_NAME = 12


class EquationRow(NamedTuple):
    """One row of an equation, in TeX. Rows are aligned where `left` meets `right`."""

    left: str
    right: str


def width_of(tex: str) -> int:
    return len(plain_text(tex).text)


@dataclass
class LineBreaker:
    """Breaks one step's equations into rows. Abbreviations are numbered through the step."""

    printer: Printer
    dim: int | None
    letter: str  # the letter of the abbreviations
    _names: dict[sp.Expr, sp.Expr] = field(default_factory=dict)

    def _candidates(self, term: sp.Expr) -> list[sp.Expr]:
        """The parts of a term that could be named, the best first."""
        parts = [
            part
            for part in sp.preorder_traversal(term)
            if isinstance(part, sp.Expr) and part is not term and part.args and not part.is_Matrix
        ]
        if term.is_Mul and len(term.args) > 3:
            parts.append(sp.Mul(*term.args[len(term.args) // 2 :]))
        # An integral and a divisor are best left in sight.
        parts = [
            x for x in parts if not (x.has(sp.Integral) or x.as_base_exp()[1].is_negative)
        ] or parts
        widths = {part: width_of(self.printer(part)) for part in parts}
        # A sum can be broken into rows. A name for any other part may just move the trouble.
        return sorted(
            (part for part in widths if widths[part] > _WORTH_A_NAME),
            key=lambda part: (
                not (part.is_Add and widths[part] > 2 * _WORTH_A_NAME),
                -widths[part],
            ),
        )

    def _name(self, part: sp.Expr) -> sp.Expr:
        name = f"{self.letter}_{len(self._names) + 1}"
        varying = sorted(part.free_symbols & self.printer.variables, key=str)
        return self._names.setdefault(
            part, sp.Function(name)(*varying) if varying else sp.Symbol(name)
        )

    def _with_a_name(self, form: sp.Expr, part: sp.Expr) -> sp.Expr:
        # Only xreplace reaches under an integral, and only subs finds some of a product's factors.
        named = form.xreplace({part: self._name(part)})
        return form.subs(part, self._name(part)) if named == form else named

    def _terms(self, form: sp.Expr) -> list[str]:
        return (
            self.printer.terms(form) if form.is_Add and not form.is_Matrix else [self.printer(form)]
        )

    def _fitted(self, form: sp.Expr, room: int) -> sp.Expr:
        """Abbreviate parts of a form until each of its terms fits in the width `room`."""
        hopeless: set[sp.Expr] = set()
        while True:
            terms = [form] if form.is_Matrix else sp.Add.make_args(form)
            wide = [each for each in terms if width_of(self.printer(each)) > room - 2]
            if not (term := next((each for each in wide if each not in hopeless), None)):
                return form
            part = next(
                (each for each in self._candidates(term) if each not in self._names.values()), None
            )
            if part is None and term.is_Matrix:
                # Only an entry that its name would shorten, or the naming would never end.
                unnamed = (each for each in term if each.args and each not in self._names.values())
                part = max(unnamed, key=lambda each: width_of(self.printer(each)), default=None)
            shorter = form if part is None else self._with_a_name(form, part)
            if shorter == form:
                hopeless.add(term)
            form = shorter

    def _broken(self, left: str, form: sp.Expr, after: str, room: int) -> list[EquationRow]:
        first, *others = [*self._terms(self._fitted(form, room - 3)), *filter(None, [after])]
        rows = [EquationRow(left, f"= {first}")]
        for term in others:
            if width_of(f"{rows[-1].right} {term}") <= room:
                rows[-1] = EquationRow(rows[-1].left, f"{rows[-1].right} {term}")
            else:
                rows.append(EquationRow("", rf"\quad {term}"))
        return rows

    def rows(self, equation: Shown) -> list[list[EquationRow]]:
        """The rows of the equation, and then those that define each new abbreviation."""
        known, room = len(self._names), max(WIDTH - width_of(equation.left) - 1, _LEAST)
        sides = [(form, equation.after) for form in equation.forms]
        if equation.is_final and self.dim and (last := equation.forms[-1]).has(d):
            mark = rf"{equation.after} \quad \text{{for }} d = {self.dim}"
            sides.append((last.subs(d, self.dim), mark))
        rows = [
            row
            for k, (form, after) in enumerate(sides)
            for row in self._broken("" if k else equation.left, form, after, room)
        ]
        whole = " ".join(row.right for row in rows)
        if len(sides) == len(equation.forms) and width_of(whole) <= room - 10:
            rows = [EquationRow(equation.left, whole)]
        blocks = [rows]
        while known < len(self._names):  # a part may have parts of its own
            part, name = list(self._names.items())[known]
            left, known = self.printer(name), known + 1
            blocks.append(self._broken(left, part, "", WIDTH - width_of(left) - 1))
        return blocks
