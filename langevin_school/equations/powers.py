"""Algebra on sums of powers of one variable, the class of laws that have closed forms here.

SymPy's general `integrate` and `solve` can run for minutes on an innocent-looking law, so the
derivations use these and fall back on quadrature.
"""

from collections.abc import Iterable, Sequence

import sympy as sp

from langevin_school.equations.symbols import d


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


def collected(expression: sp.Expr, *variables: sp.Symbol) -> sp.Expr:
    """A sum of powers as a physicist writes it, such as kappa (1 - (d + 2) b/J) V - kappa b V^3.

    Terms are grouped by their powers of the variables. Within a group, those that differ only in a
    function of the dimension are added up, and what all the terms share is taken out.
    """
    if expression.has(sp.Integral):
        return expression

    def grouped(terms: Iterable[sp.Expr], apart: Sequence[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
        """Map each factor in the symbols `apart` to the sum of its coefficients in the terms."""
        found: dict[sp.Expr, sp.Expr] = {}
        for term in terms:
            rest, key = term.as_independent(*apart, as_Add=False) if apart else (term, sp.S.One)
            found[key] = found.get(key, 0) + rest
        return found

    def times(whole: sp.Expr, power: sp.Expr) -> sp.Expr:
        others = sorted(whole.free_symbols - {d}, key=str)
        groups = grouped(sp.Add.make_args(whole), others)
        if len(groups) == 1:  # so that a number is not multiplied into a lone factor such as d + 4
            return _factored_product(*next((c, key * power) for key, c in groups.items()))
        exponents = [key.as_powers_dict() for key in groups]
        shared = sp.Mul(*(x ** max(min(each[x] for each in exponents), 0) for x in others))
        # The bracket begins with 1, if one of its terms is a plain number.
        number = groups[shared] if shared in groups and groups[shared].is_Number else 1
        bracket = sp.Add(
            *(_factored_product(c / number, key / shared) for key, c in groups.items())
        )
        return sp.Mul(number, shared, bracket, power)

    groups = grouped(sp.Add.make_args(sp.expand(expression)), variables)
    return sp.Add(*(times(whole, power) for power, whole in groups.items()))


def _factored_product(coefficient: sp.Expr, power: sp.Expr) -> sp.Expr:
    """The power times the factored coefficient, with its number left outside the brackets."""
    number, factors = sp.factor(coefficient).as_coeff_Mul()
    return number * (factors * power)
