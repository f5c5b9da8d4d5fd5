"""From an expression to source code. Users' names never reach it: arguments are renamed."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.printing.pycode import PythonCodePrinter


class _Printer(PythonCodePrinter):
    """Writes numbers as floats, which cannot overflow an int64, but keeps whole exponents."""

    def _print_Rational(self, number: sp.Rational) -> str:
        return repr(float(number))

    _print_Integer = _print_Half = _print_Zero = _print_Rational

    def _print_Mul(self, product: sp.Mul) -> str:
        return "*".join(f"({self._print(factor)})" for factor in product.args)

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        base, exponent = f"({self._print(power.base)})", power.exp
        if exponent.is_Rational and exponent.q == 2:
            base, exponent = f"math.sqrt{base}", 2 * exponent
        if not exponent.is_Integer:
            return f"{base}**({self._print(exponent)})"
        raised = base if abs(exponent) == 1 else f"{base}**{abs(exponent)}"
        return raised if exponent > 0 else f"(1.0/{raised})"


def source_of(expression: sp.Expr, names: Mapping[sp.Symbol, sp.Expr | str]) -> str:
    """Scalar code for Numba. `names` gives each symbol's variable, or a formula in variables."""
    renamed = {old: sp.Symbol(new) if isinstance(new, str) else new for old, new in names.items()}
    return str(_Printer().doprint(sp.sympify(expression).xreplace(renamed)))


@lru_cache(maxsize=1024)
def function_of(expression: sp.Expr, arguments: Sequence[sp.Symbol]) -> Callable[..., Any]:
    """A NumPy function of the tuple of `arguments`."""
    modules = [{"gamma": math.gamma}, "numpy"]  # gamma is only ever taken of the dimension
    function: Callable[..., Any] = sp.lambdify(
        arguments, expression, modules, dummify=True, docstring_limit=0
    )
    return function


def evaluate(expression: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    """The expression's value, where `values` holds numbers or arrays for its symbols."""
    needed = tuple(symbol for symbol in values if expression.has(symbol))
    return function_of(expression, needed)(*(values[symbol] for symbol in needed))
