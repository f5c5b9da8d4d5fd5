"""The limits on a formula, which keep SymPy from working on it for ever."""

import math

import sympy as sp

MAX_LENGTH = 300
MAX_DEPTH = 12
MAX_EXPONENT = 16
MAX_TERMS = 200  # terms of a formula, once it is multiplied out
MAX_DIGITS = 60  # digits of a number's numerator or denominator

TOO_MANY_DIGITS = f"a number in it has more than {MAX_DIGITS} digits"
NOT_REAL = "it takes a root or a logarithm of a negative number"


def _terms(expression: sp.Basic) -> int:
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


def _largest_power(expression: sp.Basic) -> float:
    """The largest product of nested exponents."""
    inner = max(map(_largest_power, expression.args), default=1.0)
    if expression.is_Pow and expression.exp.is_number:
        return inner * float(abs(expression.exp))
    return inner


def fault_of(expression: sp.Expr) -> str | None:
    """Why the expression cannot be used, if it cannot."""
    if expression.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
        return "it divides by zero or takes the logarithm of zero"
    if expression.has(sp.I) or (expression.is_number and not expression.is_real):
        return NOT_REAL
    if any(max(abs(n.p), n.q) > 10**MAX_DIGITS for n in expression.atoms(sp.Rational)):
        return TOO_MANY_DIGITS
    if _largest_power(expression) > MAX_EXPONENT:
        return f"exponents, multiplied where nested, may be at most {MAX_EXPONENT}"
    if _terms(expression) > MAX_TERMS:
        return f"multiplied out, it has more than {MAX_TERMS} terms"
    return None
