"""A formula that was given as a SymPy expression.

A model's parameters are plain text, so that they can be shown and saved. The text of such a
formula carries the expression with it, and it is the expression that is used.
"""

import re
from collections.abc import Callable, Sequence
from typing import Self

import sympy as sp
from sympy.printing.str import StrPrinter

from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError
from langevin_school.equations import limits
from langevin_school.equations.code import modulo

_LETTERS = "A-Za-z\u0391-\u03a9\u03b1-\u03c9"  # Latin and Greek
NAME = f"[{_LETTERS}][{_LETTERS}0-9_]*"
# Some Greek letters have a second form, which Python reads as the first in an argument's name.
PLAIN = str.maketrans(
    "\u00b5\u03d5\u03f5\u03d1\u03f1\u03f0\u03d6\u2126\N{MINUS SIGN}",
    "\u03bc\u03c6\u03b5\u03b8\u03c1\u03ba\u03c0\u03a9-",
)
_NAME = re.compile(f"(?!(pi|sqrt|exp|log|tanh|atan)$){NAME}")
_ALLOWED = (
    *(sp.Add, sp.Mul, sp.Pow, sp.Symbol, sp.Number, type(sp.pi), type(sp.E)),
    *(sp.exp, sp.log, sp.tanh, sp.atan, sp.sin, sp.cos, sp.Abs, sp.sign, sp.Min, sp.Max),
    *(sp.atan2, modulo),
    *(sp.Piecewise, sp.Tuple, sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.And, sp.Or, type(sp.true)),
)
# Functions that formulas lack, in terms of those that they have.
_REWRITTEN: dict[type, Callable[..., sp.Expr]] = {
    sp.Mod: modulo,
    sp.tan: lambda x: sp.sin(x) / sp.cos(x),
    sp.sinh: lambda x: (sp.exp(x) - sp.exp(-x)) / 2,
    sp.cosh: lambda x: (sp.exp(x) + sp.exp(-x)) / 2,
    sp.Heaviside: lambda x, at_0: sp.Piecewise((1, x > 0), (0, x < 0), (at_0, True)),
}


class _FormulaPrinter(StrPrinter):
    """Prints what the parser reads, so that a saved model can be built again."""

    def _call(self, name: str, function: sp.Expr) -> str:
        return f"{name}({', '.join(map(self._print, function.args))})"

    def _print_Exp1(self, number: sp.Expr) -> str:
        return "exp(1)"

    def _print_Abs(self, function: sp.Expr) -> str:
        return self._call("abs", function)

    def _print_modulo(self, function: sp.Expr) -> str:
        return self._call("mod", function)

    def _print_Min(self, function: sp.Expr) -> str:
        return self._call("min", function)

    def _print_Max(self, function: sp.Expr) -> str:
        return self._call("max", function)

    def _print_Piecewise(self, pieces: sp.Piecewise) -> str:
        *others, (last, _) = pieces.args
        text = self._print(last)
        for value, condition in reversed(others):
            text = self._where(condition, self._print(value), text)
        return str(text)

    def _where(self, condition: sp.Basic, then: str, otherwise: str) -> str:
        parts: Sequence[sp.Basic] = condition.args
        if isinstance(condition, sp.And):
            for part in parts:
                then = self._where(part, then, otherwise)
            return then
        if isinstance(condition, sp.Or):
            for part in parts:
                otherwise = self._where(part, then, otherwise)
            return otherwise
        return f"where({self._print(condition)}, {then}, {otherwise})"


class Written(str):
    """The text of a formula, with its `expression`.

    One that was read from a saved result has no expression. It is parsed, but may be long.
    """

    expression: sp.Expr | None = None
    most_characters = 20_000

    @classmethod
    def of(cls, expression: sp.Expr, what: str) -> Self:
        """Check a SymPy expression as a typed formula is checked, and print it as text."""
        for function, rewrite in _REWRITTEN.items():
            expression = expression.replace(function, rewrite)
        decimals = {each: sp.Rational(repr(float(each))) for each in expression.atoms(sp.Float)}
        expression = expression.xreplace(decimals)
        if fault := limits.fault_of(expression) or _foreign_part(expression):
            raise InputError(f"cannot use the {what} {shown(expression)}: {fault}")
        text = cls(_FormulaPrinter().doprint(expression))
        if len(text) > cls.most_characters:
            raise InputError(f"the {what} is over {cls.most_characters:,} characters long")
        text.expression = expression
        return text

    def with_symbols(self, symbol: Callable[[str], sp.Expr], what: str) -> sp.Expr:
        """The expression, with each symbol replaced by what `symbol` makes of its name."""
        assert self.expression is not None
        try:
            own = sorted(self.expression.free_symbols, key=str)
            return self.expression.xreplace({each: symbol(each.name) for each in own})
        except InputError as refusal:
            raise InputError(f"cannot use the {what} {shown(str(self))}: {refusal}") from None


def _foreign_part(expression: sp.Expr) -> str | None:
    for part in sp.preorder_traversal(expression):
        if not isinstance(part, _ALLOWED):
            return f"formulas have no {type(part).__name__}"
        if isinstance(part, sp.Symbol) and not _NAME.fullmatch(part.name):
            return f"{shown(part.name)} cannot name a parameter: use letters, digits and _"
        if isinstance(part, sp.Piecewise) and part.args[-1].cond != sp.true:
            return "a Piecewise must end with the condition True"
    return None


def formula_text(given: object, what: str) -> str:
    """The text of a formula that was given as text, as a number or as a SymPy expression."""
    if isinstance(given, Written):
        return given
    if isinstance(given, sp.Expr):
        return Written.of(given, what)
    if isinstance(given, str | int | float) and not isinstance(given, bool):
        return " ".join(str(given).split())
    raise InputError(f"{what} must be a formula, as text or in SymPy, not {shown(given)}")
