"""From an expression to source code. Users' names never reach it: arguments are renamed."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.printing.pycode import PythonCodePrinter

from langevin_school.core.arrays import Array


class _Printer(PythonCodePrinter):
    """Writes numbers as floats, which cannot overflow an int64, but keeps whole exponents."""

    def __init__(self, whole: sp.Expr) -> None:
        super().__init__()
        halves = (each for each in whole.atoms(sp.Pow) if each.exp.is_Rational and each.exp.q == 2)
        self.inverse_roots = {each.base for each in halves if each.exp < 0}

    def _print_Rational(self, number: sp.Rational) -> str:
        return repr(float(number))

    _print_Integer = _print_Half = _print_Zero = _print_Rational

    def _print_Mul(self, product: sp.Mul) -> str:
        return "*".join(map(self._bracketed, product.args))

    def _bracketed(self, part: sp.Expr) -> str:
        is_plain = part.is_Symbol or part.is_Pow or part.is_Function or part.is_positive is True
        return str(self._print(part)) if is_plain and not part.is_Add else f"({self._print(part)})"

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        base, exponent = f"({self._print(power.base)})", power.exp
        # Where 1/sqrt(x) is needed anyway, its square saves the division of 1/x.
        has_root = power.base in self.inverse_roots and exponent.is_Integer and exponent < 0
        if has_root or (exponent.is_Rational and exponent.q == 2):
            base, exponent = f"math.sqrt{base}", 2 * exponent
        if not exponent.is_Integer:
            return f"power({base}, {self._print(exponent)})"
        # Dividing first lets the compiler share one division among several powers.
        base = base if exponent > 0 else f"(1.0/{base})"
        return base if abs(exponent) == 1 else f"{base}**{abs(exponent)}"

    def _print_sign(self, sign: sp.sign) -> str:
        argument = f"({self._print(sign.args[0])})"
        return f"where({argument} > 0.0, 1.0, where({argument} < 0.0, -1.0, 0.0))"

    def _print_exp(self, call: sp.Function) -> str:
        """Print a function by its bare name, since kernels have their own version of it."""
        return f"{type(call).__name__}({', '.join(map(self._print, call.args))})"

    _print_log = _print_tanh = _print_sin = _print_cos = _print_interpolated = _print_exp

    def _print_modulo(self, call: sp.Function) -> str:
        value, period = (f"({self._print(each)})" for each in call.args)
        return f"({value} - {period} * np.floor({value} / {period}))"

    def _nested(self, name: str, values: Sequence[sp.Expr]) -> str:
        return reduce(lambda first, second: f"{name}({first}, {second})", map(self._print, values))

    def _print_Min(self, least: sp.Min) -> str:
        return self._nested("min", least.args)

    def _print_Max(self, greatest: sp.Max) -> str:
        return self._nested("max", greatest.args)

    def _print_And(self, tests: sp.And) -> str:
        return " & ".join(f"({self._print(test)})" for test in tests.args)

    def _print_Or(self, tests: sp.Or) -> str:
        return " | ".join(f"({self._print(test)})" for test in tests.args)

    def _print_Not(self, test: sp.Not) -> str:
        return f"({self._print(test.args[0])}) ^ True"

    def _print_ITE(self, choice: sp.ITE) -> str:
        return str(self._print(choice.to_nnf(simplify=False)))

    def _print_Piecewise(self, pieces: sp.Piecewise) -> str:
        *others, (last, _) = pieces.args
        choices = [f"where({self._print(test)}, {self._print(value)}, " for value, test in others]
        return f"{''.join(choices)}{self._print(last)}{')' * len(choices)}"


class Code(NamedTuple):
    """Kernel source for several formulas: `lines` that set what they share, and each one's text."""

    lines: list[str]
    results: list[str]
    names: set[str]  # of the kernel's variables that it reads


@lru_cache(maxsize=1024)
def code_for(formulas: tuple[sp.Expr, ...], names: tuple[tuple[sp.Expr, sp.Expr], ...]) -> Code:
    """Source for a kernel. `names` pairs each symbol with a formula in the kernel's variables."""
    whole = sp.Tuple(*formulas).xreplace(dict(names))
    shared, results = sp.cse(list(whole), sp.numbered_symbols("c"))
    printed = _Printer(sp.Tuple(*(part for _, part in shared), *results)).doprint
    lines = [f"{name} = {printed(part)}" for name, part in shared]
    return Code(lines, list(map(printed, results)), {each.name for each in whole.free_symbols})


@lru_cache(maxsize=1024)
def slow_calls(*formulas: sp.Expr) -> int:
    """The number of calls to the maths library, each of which costs many multiplications."""
    whole = sp.Tuple(*formulas)
    calls = whole.atoms(sp.exp, sp.log, sp.tanh, sp.atan, sp.atan2, sp.sin, sp.cos)
    return len(calls) + sum(not (2 * each.exp).is_Integer for each in whole.atoms(sp.Pow))


class interpolated(sp.Function):
    """interpolated(table, x) is linear between the entries, which stand at x = 0, 1, 2, ...

    Beyond the last entry it goes on in a straight line.
    """

    is_real = True


class modulo(sp.Function):
    """modulo(a, b) is what is left of a, with the sign of b, once multiples of b are taken off."""

    is_real = True

    @classmethod
    def eval(cls, value: sp.Expr, period: sp.Expr) -> sp.Expr | None:
        if period == 0:
            return sp.nan
        return sp.Mod(value, period) if value.is_number and period.is_number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One if argindex == 1 else (self - self.args[0]) / self.args[1]

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        value, period = map(printer._print, self.args)
        return rf"\operatorname{{mod}}\left({value}, {period}\right)" + (
            f"^{{{exp}}}" if exp else ""
        )


def _interpolated(table: Array, x: Array) -> Array:
    beyond = np.maximum(x - (len(table) - 1), 0) * (table[-1] - table[-2])
    return np.asarray(np.interp(x, np.arange(len(table)), table) + beyond)


_NUMPY_EXTRAS = {
    "gamma": math.gamma,  # it is only ever taken of the dimension
    "interpolated": _interpolated,
    "modulo": np.mod,
    "least": lambda *values: reduce(np.minimum, values),
    "greatest": lambda *values: reduce(np.maximum, values),
}


@lru_cache(maxsize=1024)
def function_of(expression: sp.Expr, arguments: Sequence[sp.Symbol]) -> Callable[..., Any]:
    """An expression, or a Tuple of them, as a NumPy function of the symbols `arguments`."""
    # Some releases of SymPy print these in a form that cannot mix numbers with arrays.
    expression = expression.replace(sp.Min, sp.Function("least"))
    expression = expression.replace(sp.Max, sp.Function("greatest"))
    # SymPy's own dummies are numbered by what the process has done before, which would set the
    # order of a sum's terms, and so its last digit.
    names = [sp.Symbol(f"a{k:03}") for k in range(len(arguments))]
    expression = expression.xreplace(dict(zip(arguments, names, strict=True)))
    modules, has_several = [_NUMPY_EXTRAS, "numpy"], isinstance(expression, sp.Tuple)
    function: Callable[..., Any] = sp.lambdify(
        names, expression, modules, cse=has_several, docstring_limit=0
    )
    return function


@lru_cache(maxsize=4096)
def _prepared(expression: sp.Expr, *symbols: sp.Symbol) -> tuple[Callable[..., Any], list[bool]]:
    """The expression's NumPy function, and which of the symbols it takes as arguments."""
    is_needed = [bool(expression.has(symbol)) for symbol in symbols]
    return function_of(expression, tuple(compress(symbols, is_needed))), is_needed


def evaluate(expression: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    """The expression's value, where `values` holds numbers or arrays for its symbols."""
    function, is_needed = _prepared(expression, *values)
    return function(*compress(values.values(), is_needed))


def _in_pieces(test: Callable[[sp.Expr, sp.Expr], Any], *values: sp.Expr) -> sp.Expr:
    return reduce(lambda a, b: sp.Piecewise((a, test(a, b)), (b, True)), values)


def as_choices(expression: sp.Expr) -> sp.Expr:
    """Rewrite each abs, sign, min and max as a Piecewise."""
    return (
        expression.replace(sp.Abs, lambda x: _in_pieces(sp.Ge, x, -x))
        .replace(sp.sign, lambda x: sp.Piecewise((1, x > 0), (-1, x < 0), (0, True)))
        .replace(sp.Min, lambda *values: _in_pieces(sp.Le, *values))
        .replace(sp.Max, lambda *values: _in_pieces(sp.Ge, *values))
    )


def derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative wherever there is one: a kink or a jump adds no delta function.

    A caller to whom a jump matters must look for one, at the `switches`.
    """
    slope = sp.diff(as_choices(expression), variable)
    # Where sign(x) is 0, a formula that divides by it has no value, let alone a slope.
    return slope.xreplace({sp.zoo: sp.S.Zero, sp.nan: sp.S.Zero})


def switches(expression: sp.Expr) -> set[sp.Expr]:
    """Expressions that change sign wherever this one has a kink or a jump."""
    found = {test.lhs - test.rhs for test in as_choices(expression).atoms(sp.Rel)}
    found |= {sp.sin(sp.pi * each.args[0] / each.args[1]) for each in expression.atoms(modulo)}
    return found | {each.args[0] for each in expression.atoms(sp.atan2)}


@lru_cache(maxsize=1024)
def slope_in(expression: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
    """The `derivative` by a parameter. A min or max without it stays as it is, for speed."""
    if any(each.has(parameter) for each in switches(expression)):
        return derivative(expression, parameter)
    return expression.diff(parameter)


def jumps_with(expression: sp.Expr, parameter: sp.Symbol) -> bool:
    """Whether the parameter decides where the expression may jump, which no derivative shows."""
    choices = expression.replace(sp.sign, lambda x: sp.Piecewise((1, x > 0), (-1, True)))
    return any(each.has(parameter) for each in choices.atoms(sp.Rel, modulo))
