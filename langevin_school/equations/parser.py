"""A parser for formulas. The text is never handed to Python or to SymPy's own parser."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple, NoReturn

import sympy as sp

from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError
from langevin_school.equations import limits
from langevin_school.equations.code import modulo
from langevin_school.equations.written import NAME, PLAIN, Written

Interpret = Callable[[str], sp.Expr]


def _step(x: sp.Expr) -> sp.Expr:
    return sp.Piecewise((1, x >= 0), (0, True))


# These five cannot name a parameter. The others can, since earlier releases allowed it.
_RESERVED = {"sqrt": sp.sqrt, "exp": sp.exp, "log": sp.log, "tanh": sp.tanh, "atan": sp.atan}
_OF_ONE = _RESERVED | {"sin": sp.sin, "cos": sp.cos, "abs": sp.Abs, "sign": sp.sign, "step": _step}


class Call(NamedTuple):
    """A function of several arguments: their names, which "..." may end, and what it gives."""

    arguments: str
    make: Callable[..., sp.Expr]


class Dialect(NamedTuple):
    """More functions, and a list in which the parser keeps the names of those that it is inside."""

    functions: Mapping[str, Call]
    within: list[str]
    has_dotted_names: bool = False  # such as v.A


_OF_SEVERAL = {
    "min": Call("a, b, ...", sp.Min),
    "max": Call("a, b, ...", sp.Max),
    "atan2": Call("y, x", sp.atan2),
    "mod": Call("a, b", modulo),
}
FUNCTIONS = (*_OF_ONE, *_OF_SEVERAL, "where")

_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}
_CONTEXT = 30  # characters shown on either side of a mistake
_TOKENS = [
    re.compile(
        r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
        rf"|(?P<name>{name})|(?P<operator>\*\*|[<>]=?|[-+*/^(),])|(?P<other>\S)"
    )
    for name in (NAME, rf"{NAME}(?:\.\w+)*")
]


def parse(
    text: str, symbol: Interpret, what: str = "formula", dialect: Dialect | None = None
) -> sp.Expr:
    """Read arithmetic on numbers, names, `pi` and `FUNCTIONS`; `symbol` interprets a name.

    If `symbol` raises an `InputError`, the error points at the name. Text that was `Written` from
    a SymPy expression is not read at all: that expression is used.
    """
    if isinstance(text, Written) and text.expression is not None:
        return text.with_symbols(symbol, what)
    parser = _Parser(text, symbol, what, dialect)
    return parser.whole(parser.sum())


def parse_condition(text: str, symbol: Interpret, what: str, dialect: Dialect) -> sp.Basic:
    """Read comparisons of formulas, which `and` and `or` may join."""
    parser = _Parser(text, symbol, what, dialect)
    return parser.whole(parser.condition("write a comparison, such as q > 1"))


def pointing_at(text: str, start: int, end: int) -> str:
    """The text on one short line, with the stretch from `start` to `end` marked >>so<<."""
    before, marked, after = text[:start], text[start:end][:_CONTEXT], text[end:]
    before = before if len(before) <= _CONTEXT else "..." + before[-_CONTEXT:]
    after = after if len(after) <= _CONTEXT else after[:_CONTEXT] + "..."
    return shown(f"{before}>>{marked}<<{after}", limit=5 * _CONTEXT)


class _Token(NamedTuple):
    kind: str | None
    text: str
    start: int
    end: int


class _Parser:
    """Recursive descent, with Python's precedence. Limits are checked as each node is built."""

    def __init__(self, text: str, symbol: Interpret, what: str, dialect: Dialect | None) -> None:
        limit = text.most_characters if isinstance(text, Written) else limits.MAX_LENGTH
        if len(text) > limit:
            raise InputError(f"the {what} has {len(text)} characters; the limit is {limit}")
        self.text, self.symbol, self.what = text, symbol, what
        more, self.within, has_dotted_names = dialect or ({}, [], False)
        self.functions, plain = {**_OF_SEVERAL, **more}, text.translate(PLAIN)
        self.tokens = [
            _Token(m.lastgroup, m.group(), *m.span())
            for m in _TOKENS[has_dotted_names].finditer(plain)
        ]
        self.tokens.append(_Token("end", "", len(text), len(text)))
        self.place = self.depth = 0

    @property
    def ahead(self) -> _Token:
        return self.tokens[self.place]

    def fail(self, reason: str, since: _Token | None = None) -> NoReturn:
        """Raise an error that marks the text from the token `since` on, or else the next token."""
        first, last = (since, self.tokens[self.place - 1]) if since else (self.ahead, self.ahead)
        marked = pointing_at(self.text, first.start, last.end)
        if not reason.startswith("cannot read"):  # else it is in another formula, which this uses
            reason = f"cannot read the {self.what} {marked}: {reason}"
        raise InputError(reason) from None

    def take(self, *wanted: str) -> str | None:
        if self.ahead.text not in wanted:
            return None
        self.place += 1
        return self.tokens[self.place - 1].text

    def expect(self, wanted: str, hint: str = "") -> None:
        if not self.take(wanted):
            self.unexpected(hint)

    def unexpected(self, hint: str = "") -> NoReturn:
        token = self.ahead
        if token.kind in ("name", "number") or token.text == "(":
            hint = "write * between factors"
        elif token.text in _COMPARISONS:
            hint = "a comparison belongs in where(a < b, then, otherwise)"
        found = "it ends too soon" if token.kind == "end" else f"unexpected {shown(token.text)}"
        self.fail(f"{found}; {hint}" if hint else found)

    def checked(self, expression: sp.Expr, since: _Token) -> sp.Expr:
        if fault := limits.fault_of(expression):
            self.fail(fault, since)
        return expression

    def whole(self, expression: sp.Basic) -> sp.Expr:
        if self.ahead.kind != "end":
            self.unexpected()
        return expression

    def sum(self) -> sp.Expr:
        first, total = self.ahead, self.product()
        while operator := self.take("+", "-"):
            term = self.product()
            total = self.checked(total + term if operator == "+" else total - term, first)
        return total

    def product(self) -> sp.Expr:
        first, total = self.ahead, self.signed()
        while operator := self.take("*", "/"):
            factor = self.signed()
            total = self.checked(total * factor if operator == "*" else total / factor, first)
        return total

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > limits.MAX_DEPTH:
            self.fail(f"it is nested more than {limits.MAX_DEPTH} deep")
        sign = self.take("+", "-")
        value = self.signed() if sign else self.power()
        self.depth -= 1
        return -value if sign == "-" else value

    def power(self) -> sp.Expr:
        first, base = self.ahead, self.atom()
        if not self.take("**", "^"):
            return base
        raised_to, exponent = self.ahead, self.signed()
        if any(abs(number) > limits.MAX_EXPONENT for number in exponent.atoms(sp.Rational)):
            self.fail(f"exponents may be at most {limits.MAX_EXPONENT}", raised_to)
        if exponent.is_number and not exponent.is_Rational:
            self.fail("an exponent must be a plain number or a fraction", raised_to)
        return self.checked(base**exponent, first)

    def atom(self) -> sp.Expr:
        token = self.ahead
        if self.take("("):
            inside = self.sum()
            self.expect(")", "a bracket is not closed")
            return inside
        if token.kind not in ("number", "name"):
            self.unexpected()
        self.place += 1
        if token.kind == "number":
            if abs(int(token.text.lower().partition("e")[2] or 0)) > limits.MAX_DIGITS:
                self.fail(limits.TOO_MANY_DIGITS, token)
            return self.checked(sp.Rational(token.text), token)
        return self.call(token) if self.ahead.text == "(" else self.name(token)

    def name(self, token: _Token) -> sp.Expr:
        if token.text in _RESERVED:
            self.fail(f"{token.text} is a function: write {token.text}(...)", token)
        try:
            return (
                sp.pi
                if token.text in ("pi", "\N{GREEK SMALL LETTER PI}")
                else self.symbol(token.text)
            )
        except InputError as refusal:
            self.fail(str(refusal), token)

    def call(self, token: _Token) -> sp.Expr:
        name = token.text
        if name not in (names := dict.fromkeys([*FUNCTIONS, *self.functions])):
            known = ", ".join(names)
            hint = f"for a product write {name}*("
            self.fail(f"{name} is not one of the functions ({known}); {hint}", token)
        self.expect("(")
        try:
            if name == "where":
                value = self.choice()
            elif name in self.functions:
                value = self.of_several(token)
            else:
                value = _OF_ONE[name](self.argument(token))
        except InputError:
            raise
        except (TypeError, ValueError):  # SymPy will not compare what it knows to be complex
            self.fail(limits.NOT_REAL, token)
        return self.checked(value, token)

    def argument(self, function: _Token) -> sp.Expr:
        argument = self.sum()
        self.expect(")", f"{function.text} takes one argument, in brackets")
        # SymPy turns exp(k log x) into x**k at once, whatever the size of k.
        if function.text == "exp" and argument.has(sp.log):
            self.fail("write a power in place of a logarithm inside exp", function)
        if function.text == "exp" and argument.is_number and abs(argument) > 2 * limits.MAX_DIGITS:
            self.fail(limits.TOO_MANY_DIGITS, function)
        return argument

    def of_several(self, token: _Token) -> sp.Expr:
        function = self.functions[token.text]
        self.within.append(token.text)
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.expect(")", "a bracket is not closed")
        self.within.pop()
        wanted = function.arguments.split(", ")
        if len(arguments) != len(wanted) and not (wanted[-1] == "..." and len(arguments) > 1):
            self.fail(f"write {token.text}({function.arguments})", token)
        try:
            return function.make(*arguments)
        except InputError as refusal:
            self.fail(str(refusal), token)

    def comparisons(self, form: str) -> list[sp.Basic]:
        """Parse a < b, or a chain such as a < b < c."""
        left, found = self.sum(), []
        while operator := self.take(*_COMPARISONS):
            right = self.sum()
            found.append(_COMPARISONS[operator](left, right))
            left = right
        if not found:
            self.unexpected(form)
        return found

    def condition(self, form: str) -> sp.Basic:
        alternatives = [self.comparisons(form)]
        while word := self.take("and", "or"):
            alternatives += [[]] * (word == "or")
            alternatives[-1] += self.comparisons(form)
        return sp.Or(*(sp.And(*each) for each in alternatives))

    def choice(self) -> sp.Expr:
        """Parse the arguments of where(a < b, then, otherwise)."""
        form = "write where(a < b, then, otherwise)"
        condition = self.condition(form)
        self.expect(",", form)
        then = self.sum()
        self.expect(",", form)
        otherwise = self.sum()
        self.expect(")", form)
        return sp.Piecewise((then, condition), (otherwise, True))
