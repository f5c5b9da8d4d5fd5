"""A parser for formulas. The text is never handed to Python or to SymPy's own parser."""

import math
import re
from collections.abc import Callable
from typing import NoReturn

import sympy as sp

from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError

MAX_LENGTH = 300
MAX_DEPTH = 12
MAX_EXPONENT = 16
MAX_TERMS = 200  # once multiplied out
MAX_DIGITS = 60  # of a number, above or below the fraction line

FUNCTIONS = {"sqrt": sp.sqrt, "exp": sp.exp, "log": sp.log, "tanh": sp.tanh, "atan": sp.atan}

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z][A-Za-z0-9_]*)|(?P<operator>\*\*|[-+*/^()])|(?P<other>\S))"
)


def parse(text: str, symbol: Callable[[str], sp.Expr], what: str = "formula") -> sp.Expr:
    """Read arithmetic on numbers, names, `pi` and `FUNCTIONS`; `symbol` interprets a name."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the {what} has {len(text)} characters; the limit is {MAX_LENGTH}")
    return _Parser(text, symbol, what).whole()


def _terms(expression: sp.Expr) -> int:
    """An upper bound on the number of terms after expansion."""
    counts = [_terms(argument) for argument in expression.args]
    if expression.is_Add:
        return sum(counts)
    if expression.is_Mul:
        return math.prod(counts)
    if expression.is_Pow and expression.exp.is_number:
        power = math.ceil(abs(expression.exp))
        return math.comb(counts[0] + power - 1, power)
    return max(counts, default=1)


def _largest_power(expression: sp.Expr) -> float:
    """The largest product of nested exponents."""
    inner = max(map(_largest_power, expression.args), default=1.0)
    if expression.is_Pow and expression.exp.is_number:
        return inner * float(abs(expression.exp))
    return inner


class _Parser:
    """Recursive descent, with Python's precedence. Limits are checked as each node is built."""

    def __init__(self, text: str, symbol: Callable[[str], sp.Expr], what: str) -> None:
        self.text, self.symbol, self.what = text, symbol, what
        plain = text.replace("\N{MINUS SIGN}", "-")
        self.tokens = [(m.lastgroup, m.group().strip()) for m in _TOKEN.finditer(plain)]
        self.depth = 0

    def fail(self, reason: str) -> NoReturn:
        raise InputError(f"cannot read the {self.what} {shown(self.text)}: {reason}")

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop(0)[1] if self.tokens and self.tokens[0][1] in wanted else None

    def unexpected(self) -> NoReturn:
        if not self.tokens:
            self.fail("it ends too soon")
        kind, token = self.tokens[0]
        hint = "; write * between factors" if kind in ("name", "number") or token == "(" else ""
        self.fail(f"unexpected {shown(token)}{hint}")

    def checked(self, expression: sp.Expr) -> sp.Expr:
        if expression.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            self.fail("it divides by zero or takes the logarithm of zero")
        if expression.has(sp.I) or (expression.is_number and not expression.is_real):
            self.fail("it takes a root or a logarithm of a negative number")
        if any(max(abs(n.p), n.q) > 10**MAX_DIGITS for n in expression.atoms(sp.Rational)):
            self.fail(f"a number in it has more than {MAX_DIGITS} digits")
        if _largest_power(expression) > MAX_EXPONENT:
            self.fail(f"exponents, multiplied where nested, may be at most {MAX_EXPONENT}")
        if _terms(expression) > MAX_TERMS:
            self.fail(f"multiplied out, it has more than {MAX_TERMS} terms")
        return expression

    def whole(self) -> sp.Expr:
        expression = self.sum()
        if self.tokens:
            self.unexpected()
        return expression

    def sum(self) -> sp.Expr:
        total = self.product()
        while operator := self.take("+", "-"):
            term = self.product()
            total = self.checked(total + term if operator == "+" else total - term)
        return total

    def product(self) -> sp.Expr:
        total = self.signed()
        while operator := self.take("*", "/"):
            factor = self.signed()
            total = self.checked(total * factor if operator == "*" else total / factor)
        return total

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"it is nested more than {MAX_DEPTH} deep")
        sign = self.take("+", "-")
        value = self.signed() if sign else self.power()
        self.depth -= 1
        return -value if sign == "-" else value

    def power(self) -> sp.Expr:
        base = self.atom()
        if not self.take("**", "^"):
            return base
        exponent = self.signed()
        if any(abs(number) > MAX_EXPONENT for number in exponent.atoms(sp.Rational)):
            self.fail(f"exponents may be at most {MAX_EXPONENT}")
        if exponent.is_number and not exponent.is_Rational:
            self.fail("an exponent must be a plain number or a fraction")
        return self.checked(base**exponent)

    def atom(self) -> sp.Expr:
        if self.take("("):
            return self.bracketed()
        if not self.tokens or self.tokens[0][0] not in ("number", "name"):
            self.unexpected()
        kind, token = self.tokens.pop(0)
        if kind == "number":
            if abs(int(token.lower().partition("e")[2] or 0)) > MAX_DIGITS:
                self.fail(f"a number in it has more than {MAX_DIGITS} digits")
            return self.checked(sp.Rational(token))
        if self.take("("):
            return self.call(token)
        if token in FUNCTIONS:
            self.fail(f"{token} is a function: write {token}(...)")
        return sp.pi if token == "pi" else self.symbol(token)

    def bracketed(self) -> sp.Expr:
        inside = self.sum()
        if not self.take(")"):
            self.unexpected()
        return inside

    def call(self, name: str) -> sp.Expr:
        if name not in FUNCTIONS:
            known = ", ".join(FUNCTIONS)
            self.fail(f"{name} is not one of the functions ({known}); for a product write {name}*(")
        argument = self.bracketed()
        # SymPy turns exp(k log x) into x**k at once, whatever the size of k.
        if name == "exp" and argument.has(sp.log):
            self.fail("write a power in place of a logarithm inside exp")
        if name == "exp" and argument.is_number and abs(argument) > 2 * MAX_DIGITS:
            self.fail(f"a number in it has more than {MAX_DIGITS} digits")
        return self.checked(FUNCTIONS[name](argument))
