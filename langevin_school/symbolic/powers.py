"""Algebra on sums of powers of one variable, the class of laws that have closed forms here.

SymPy's general `integrate` and `solve` can run for minutes on an innocent-looking law, so the
derivations use these and fall back on quadrature.
"""

import sympy as sp


def power_terms(expression: sp.Expr, x: sp.Symbol) -> dict[sp.Rational, sp.Expr] | None:
    """{exponent: coefficient} if the expression is a sum of powers of x, else None."""
    terms: dict[sp.Rational, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(expression)):
        coefficient, exponent = term.as_coeff_exponent(x)
        if coefficient.has(x) or not exponent.is_Rational:
            return None
        terms[exponent] = terms.get(exponent, 0) + coefficient
    return {power: coefficient for power, coefficient in terms.items() if coefficient != 0}


def antiderivative(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The integral from 0 to x: closed for a sum of powers, otherwise an unevaluated Integral."""
    terms = power_terms(expression, x)
    if terms is None or any(power <= -1 for power in terms):
        dummy = sp.Symbol(f"{x.name}'", positive=True)
        return sp.Integral(expression.subs(x, dummy), (dummy, 0, x))
    return sp.Add(*(c * x ** (power + 1) / (power + 1) for power, c in terms.items()))


def positive_root(expression: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The positive root of a sum of exactly two powers of x, else None."""
    terms = power_terms(expression, x)
    if terms is None or len(terms) != 2:
        return None
    (low, first), (high, second) = sorted(terms.items())
    ratio = sp.factor(-first / second)
    return None if ratio.is_nonpositive else ratio ** (1 / (high - low))


def tidy(expression: sp.Expr, *variables: sp.Symbol) -> sp.Expr:
    """Group by powers of the variables, and factor each coefficient."""
    if expression.has(sp.Integral):
        return expression
    return sp.collect(sp.expand(expression), variables, sp.factor)
