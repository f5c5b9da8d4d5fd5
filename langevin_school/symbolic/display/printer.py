"""From a SymPy expression to TeX, in the order in which a physicist would write it.

Parameters come before variables and low powers before high ones. A minus sign is not left outside
a bracket that could take it in, and the square roots of a product share one sign.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from langevin_school.equations import symbols
from langevin_school.equations.symbols import Mean
from langevin_school.symbolic.display.glyphs import FUNCTIONS, GREEK

_ORDER = ("d", "N", "kappa", "", "beta", "J", "omega", "epsilon", "sigma")  # "" is any other
_FUNCTIONS = {"log": "ln", "atan": "arctan", "sign": "sgn"}
_CONSTANTS = {sp.pi: r"\pi", sp.E: r"\exp(1)", sp.I: r"\mathrm{i}", sp.oo: r"\infty"}
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne", "==": "="}
_OPERATIONS = (sp.Derivative, sp.Integral, sp.Piecewise)


def _word(name: str, style: str) -> str:
    if name in GREEK or name == "perp":
        return f"\\{name}"
    if name.isdigit() or (len(name) == 1 and name.isalpha()):
        return name
    return rf"\{style}{{{re.sub(r'[^A-Za-z0-9_]', '', name)}}}".replace("_", r"\_")


def name_in_tex(name: str) -> str:
    """The TeX of a name such as x1, Z_st or beta'. One that begins with a backslash is TeX."""
    if name.startswith("\\"):
        return name
    bare = name.rstrip("'")
    base, _, index = bare.partition("_")
    if not (base and index):
        base, index = bare, ""
    index = rf"_{{{_word(index, 'mathrm')}}}" if index else ""
    return _word(base, "mathit") + index + name[len(bare) :]


def _bracketed(tex: str) -> str:
    return rf"\left[{tex}\right]" if r"\left(" in tex else rf"\left({tex}\right)"


def _oriented(term: sp.Expr, is_alone: bool = False) -> tuple[sp.Expr, list[sp.Expr]]:
    """Split a term into its number and its other factors, negating sums that read better so.

    Those are sums of mostly negative terms, and sums that can absorb the minus of a lone product.
    """
    number, factors = term.as_coeff_mul(rational=False)
    found = []
    for factor in sorted(factors, key=lambda each: not each.as_base_exp()[1].is_negative):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer:
            minuses = sum(map(_is_negative, base.args)) / len(base.args)
            saves_a_minus = is_alone and number.is_negative and power.is_odd
            starts_well = base.as_coeff_Add()[0].is_positive  # as 1 - a - b does
            if (minuses > 0.6 and not starts_well) or (saves_a_minus and minuses >= 0.5):
                number, factor = number * (-1) ** power, (-base) ** power
        found.append(factor)
    return number, found


@lru_cache(maxsize=4096)  # or the work would double with each level of brackets
def _is_negative(term: sp.Expr) -> bool:
    return bool(_oriented(term)[0].is_extended_negative)


def _is_decimal(number: sp.Rational) -> bool:
    """Whether a rational number was most likely typed as a decimal."""
    return 10**15 % number.q == 0 and number.q % 5 == 0 and number.q not in (5, 20, 25, 40)


def _decimal(number: Decimal) -> str:
    if -5 < number.adjusted() < 9:
        return f"{number.normalize():f}"
    return rf"{number.scaleb(-number.adjusted()).normalize():f} \times 10^{{{number.adjusted()}}}"


@dataclass(frozen=True)
class Printer:
    """Prints SymPy expressions as TeX.

    `variables` go last in a product, and order a sum. `names` replace some symbols' own.
    """

    variables: frozenset[sp.Symbol] = symbols.VARIABLES
    names: Mapping[sp.Symbol, str] = field(default_factory=dict)
    _known: dict[sp.Basic, str] = field(default_factory=dict, init=False)

    def __call__(self, expression: sp.Basic) -> str:
        if expression not in self._known:  # a layout asks for the same parts many times
            self._known[expression] = self._whole(expression)
        return self._known[expression]

    def _whole(self, expression: sp.Basic) -> str:
        if isinstance(expression, sp.MatrixBase):
            rows = (" & ".join(map(self, row)) for row in expression.tolist())
            return r"\begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}"
        if isinstance(expression, sp.Piecewise):
            rows = (f"{self(value)} & {self._when(test)}" for value, test in expression.args)
            return r"\begin{cases}" + r" \\ ".join(rows) + r"\end{cases}"
        if not isinstance(expression, sp.Expr):
            return self._condition(expression)
        return " ".join(self.terms(expression))

    def terms(self, expression: sp.Expr) -> list[str]:
        """The TeX of each term of a sum, with its sign. The first has no plus sign."""
        ordered = self._in_order(expression)
        signed = [self._product(term, is_alone=len(ordered) == 1) for term in ordered]
        signs = [
            "- " if is_negative else "+ " * (k > 0) for k, (is_negative, _) in enumerate(signed)
        ]
        return [sign + tex for sign, (_, tex) in zip(signs, signed, strict=True)]

    def _varies(self, expression: sp.Basic) -> bool:
        if expression.is_Atom or isinstance(expression, Mean):
            return expression in self.variables
        return any(map(self._varies, expression.args))

    def _degree(self, term: sp.Expr) -> tuple[int, float]:
        """The order of a term's highest derivative, and its degree in the variables."""
        order = max((each.derivative_count for each in term.atoms(sp.Derivative)), default=0)
        powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
        degree = sum(abs(k) if k.is_Rational else 1 for base, k in powers if self._varies(base))
        return order, float(degree)

    def _in_order(self, expression: sp.Expr) -> list[sp.Expr]:
        """The terms of a sum, in the order in which they are printed."""
        is_a_count = expression.free_symbols <= {symbols.d, symbols.N}  # d + 2, but 1 - beta

        def key(term: sp.Expr) -> tuple[object, ...]:
            is_late = is_a_count and term.is_number and not expression.has(1 / symbols.N)
            size = len(term.free_symbols) + len(term.atoms(Mean))
            return self._degree(term), _is_negative(term), is_late, size, str(term)

        if not expression.is_Add:
            return [expression]
        terms = sorted(sp.Add.make_args(expression), key=key)
        # t - t_0 reads better than -t_0 + t, but the powers of a polynomial keep their order.
        is_a_difference = [*map(_is_negative, terms)] == [True, False]
        is_polynomial = self._varies(terms[0]) and self._degree(terms[0])[1] > 1
        return terms[::-1] if is_a_difference and not is_polynomial else terms

    def _factor_key(self, factor: sp.Expr) -> tuple[int, int, str]:
        """The key by which the factors of a product are sorted."""
        base = factor.base if factor.is_Pow else factor
        name = (base.name if base.is_Symbol else str(base)).casefold()
        if isinstance(factor, sp.exp) or isinstance(base, _OPERATIONS):
            return 5, isinstance(base, sp.Derivative | sp.Integral), name
        if isinstance(base, AppliedUndef) or self._varies(factor):
            return 3 + base.is_Function, base.is_Add or base == symbols.velocity, name
        if factor.free_symbols <= {symbols.d}:
            return 0, 0 if factor.is_number else 1 + base.is_Add + 2 * base.is_Function, name
        if base.is_Symbol and not name.startswith("\\"):
            return 1, _ORDER.index(base.name if base.name in _ORDER else ""), name
        return 2, not base.is_Add, name

    def _product(self, term: sp.Expr, is_alone: bool) -> tuple[bool, str]:
        """Whether a term is negative, and its TeX without the sign."""
        if term is sp.S.NegativeInfinity:
            return True, _CONSTANTS[sp.oo]
        number, factors = _oriented(term, is_alone)
        roots = [each for each in factors if each.is_Pow and abs(each.exp) == sp.S.Half]
        if len(roots) > 1:  # which is right wherever each of them is real
            inside = sp.Mul(*(each.base ** (2 * each.exp) for each in roots))
            factors = [each for each in factors if each not in roots]
            factors.append(sp.Pow(inside, sp.S.Half, evaluate=False))
        is_below = [each.is_Pow and each.exp.could_extract_minus_sign() for each in factors]
        above = [each for each, low in zip(factors, is_below, strict=True) if not low]
        below = [each.base**-each.exp for each, low in zip(factors, is_below, strict=True) if low]
        size = abs(number)
        if size.is_Rational and not _is_decimal(size):
            size, below = sp.Integer(size.p), [sp.Integer(size.q)] * (size.q > 1) + below
        above = [size] * (size != 1) + above
        if not below:
            return bool(number.is_negative), self._side_by_side(above, alone=not number.is_negative)
        after = self._after_the_fraction(above, below)
        top = self._side_by_side([each for each in above if each not in after])
        fraction = rf"\frac{{{top}}}{{{self._side_by_side(below)}}}"
        tail = " " + self._side_by_side(after, alone=False) if after else ""
        return bool(number.is_negative), fraction + tail

    def _after_the_fraction(self, above: list[sp.Expr], below: list[sp.Expr]) -> list[sp.Expr]:
        """The factors to set after a fraction: tall ones, and variables over a constant divisor."""

        def is_tall(factor: sp.Expr) -> bool:
            has_fraction = factor.is_Add and r"\frac" in self(factor)
            return has_fraction or self._factor_key(factor)[0] == 5

        if any(isinstance(each, sp.Integral) or is_tall(each) for each in below):
            return []
        is_constant = not any(map(self._varies, below))
        after = [x for x in above if is_tall(x) or (is_constant and self._factor_key(x)[0] >= 3)]
        return after if len(after) < len(above) or any(map(is_tall, after)) else []

    def _side_by_side(self, factors: Iterable[sp.Expr], alone: bool = True) -> str:
        ordered = list(factors)
        if len(ordered) > 1:
            ordered.sort(key=lambda each: (not each.is_Number, self._factor_key(each)))
        if alone and len(ordered) == 1 and ordered[0].is_Add:
            return self(ordered[0])
        tex = ""
        for part in map(self._factor, ordered):
            tex += (r" \cdot " if part[0].isdigit() else " ") * bool(tex) + part
        return tex or "1"

    def _factor(self, factor: sp.Expr) -> str:
        if factor in _CONSTANTS:
            return _CONSTANTS[factor]
        if factor.is_Symbol:
            return name_in_tex(self.names.get(factor, factor.name))
        if factor.is_Float:
            return _decimal(Decimal(f"{float(factor):.6g}"))
        if factor.is_Rational and factor >= 0 and (factor.is_Integer or _is_decimal(factor)):
            return _decimal(Decimal(factor.p) / Decimal(factor.q))
        if factor.is_Add or factor.is_Mul or factor.is_Rational:
            return _bracketed(self(factor))
        if factor.is_Pow:
            return self._power(factor.base, factor.exp)
        return self._operation(factor)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent == sp.S.Half:
            return rf"\sqrt{{{self(base)}}}"
        if isinstance(base, sp.sin | sp.cos | sp.tanh) and exponent.is_Integer:
            return rf"\{type(base).__name__}^{{{exponent}}}{_bracketed(self(base.args[0]))}"
        is_plain = (
            base.is_Symbol
            or base.is_Integer
            or isinstance(base, Mean | sp.Abs | sp.gamma | AppliedUndef)
        )
        low = self._factor(base) if is_plain or base is sp.pi else _bracketed(self(base))
        low = rf"\left({low}\right)" if low.endswith("'") or "^" in low[-6:] else low
        return f"{low}^{{{self._flat(exponent)}}}"

    def _operation(self, call: sp.Expr) -> str:
        if isinstance(call, sp.Derivative):
            return self._derivative(call)
        if isinstance(call, sp.Integral):
            signs = (self._integral_sign(*each[1:]) for each in reversed(call.limits))
            inner = _bracketed(self(call.function)) if call.function.is_Add else self(call.function)
            inner = _bracketed(inner) if inner.startswith("-") else inner
            steps = (rf"\, \mathrm{{d}}{self(each[0])}" for each in call.limits)
            return " ".join([*signs, inner, *steps])
        if isinstance(call, sp.Piecewise):  # what follows it must not seem part of its last case
            return rf"\left[{self(call)}\right]"
        arguments = [self(each) for each in call.args]
        if isinstance(call, Mean | sp.Abs):
            left, right = ("langle", "rangle") if isinstance(call, Mean) else ("lvert", "rvert")
            return rf"\left\{left} {arguments[0]} \right\{right}"
        name = type(call).__name__
        if isinstance(call, AppliedUndef):  # a density's many arguments are plain from the text
            is_density = len(arguments) > 1 and all(each.is_Symbol for each in call.args)
            return name_in_tex(name) + ("" if is_density else f"({', '.join(arguments)})")
        if isinstance(call, sp.besseli):
            return rf"I_{{{arguments[0]}}}({arguments[1]})"
        name = _FUNCTIONS.get(name, name.lower())
        head = f"\\{name}" if name in FUNCTIONS else rf"\operatorname{{{name}}}"
        if isinstance(call, sp.gamma):
            return rf"\Gamma({self._flat(call.args[0])})"
        return head + _bracketed(", ".join(arguments))

    def _integral_sign(self, *ends: sp.Expr) -> str:
        return r"\int" + "".join(
            f"{mark}{{{self(end)}}}" for mark, end in zip("_^", ends, strict=False)
        )

    def _flat(self, expression: sp.Expr) -> str:
        """The TeX of an expression with a slash for its fraction, as in an exponent."""
        top, bottom = sp.fraction(sp.together(expression))
        if not (bottom.is_Integer and bottom > 1):
            return self(expression)
        return f"{_bracketed(self(top)) if top.is_Add else self(top)}/{bottom}"

    def _derivative(self, derivative: sp.Derivative) -> str:
        inner, order = derivative.expr, int(derivative.derivative_count)
        is_named = isinstance(inner, AppliedUndef)
        sign = r"\mathrm{d}" if is_named and len(inner.args) == 1 else r"\partial "

        def times(count: int) -> str:
            return f"^{{{count}}}" * (count > 1)

        below = r" \, ".join(sign + self(x) + times(int(k)) for x, k in derivative.variable_count)
        if is_named:
            return rf"\frac{{{sign}{times(order)} {name_in_tex(inner.name)}}}{{{below}}}"
        return rf"\frac{{{sign}{times(order)}}}{{{below}}} \left[{self(inner)}\right]"

    def _when(self, test: sp.Basic) -> str:
        return r"\text{otherwise}" if test == sp.true else rf"\text{{if }} {self(test)}"

    def _condition(self, test: sp.Basic) -> str:
        if isinstance(test, sp.Rel):
            return f"{self(test.lhs)} {_RELATIONS.get(test.rel_op, test.rel_op)} {self(test.rhs)}"
        if not isinstance(test, sp.And | sp.Or):
            return self(sp.to_nnf(test, simplify=False)) if test.args else rf"\text{{{test}}}"
        parts = (self(each) if each.is_Relational else _bracketed(self(each)) for each in test.args)
        return rf" \text{{ {type(test).__name__.lower()} }} ".join(parts)
