"""Solving and integrating the user's formulas, by steps that are sure to be quick.

SymPy's general `solve` and `integrate` can run for minutes on an innocent-looking formula. These
give up instead.
"""

from collections.abc import Callable, Sequence

import sympy as sp

from langevin_school.equations.powers import power_terms

Solution = dict[sp.Symbol, sp.Expr]

_MOST_OPERATIONS = 80  # in a formula that is factored
_MOST_DEGREE = 9
_MOST_SYMBOLS = 8
_MOST_SOLUTIONS = 9
_MOST_POLES = 4  # of a rational function that is split into partial fractions
_INTEGRALS: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    sp.sin: lambda u: -sp.cos(u),
    sp.cos: sp.sin,
    sp.exp: sp.exp,
    sp.tanh: lambda u: sp.log(sp.cosh(u)),
    sp.sign: sp.Abs,
}


class NoClosedFormError(Exception):
    """No closed form was found. One may exist, but not of a kind that is found quickly."""


def _degree(expression: sp.Basic) -> int:
    """A bound on the degree of numerator and denominator together, over a common denominator."""
    if expression.is_Pow and expression.exp.is_Rational:
        return abs(expression.exp.p) * _degree(expression.base)
    if not (expression.is_Add or expression.is_Mul):
        return 0 if expression.is_number else 1
    has_fractions = any(each.exp.is_negative for each in expression.atoms(sp.Pow))
    degrees = map(_degree, expression.args)
    return sum(degrees) if expression.is_Mul or has_fractions else max(degrees)


def is_small(expression: sp.Expr) -> bool:
    """Whether an expression is small enough to factor quickly."""
    return bool(
        sp.count_ops(expression) <= _MOST_OPERATIONS
        and len(expression.free_symbols | expression.atoms(sp.Function)) <= _MOST_SYMBOLS
        and _degree(expression) <= 3 * _MOST_DEGREE
        and all(max(abs(each.p), each.q) < 10**12 for each in expression.atoms(sp.Rational))
        and not expression.has(sp.Piecewise)
    )


def neat(expression: sp.Expr) -> sp.Expr:
    """The shortest of an expression's factored, expanded and given forms, if it `is_small`."""
    if not is_small(expression):
        return expression
    return min(sp.factor(expression), sp.expand(expression), expression, key=sp.count_ops)


def _roots(factor: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """The roots of a linear or quadratic polynomial or of a x^k + b, less known complex ones."""
    if not factor.is_polynomial(x) or not 1 <= sp.degree(factor, x) <= _MOST_DEGREE:
        return None
    terms = sp.Poly(factor, x).all_coeffs()
    first, last, degree = terms[0], terms[-1], len(terms) - 1
    if degree == 1:
        return [neat(-last / first)]
    if not any(terms[1:-1]):
        ratio = neat(-last / first)
        if degree % 2:
            return [sp.sign(ratio) * abs(ratio) ** sp.Rational(1, degree)]
        root = ratio ** sp.Rational(1, degree)
        return [] if ratio.is_negative else [-root, root]
    if degree > 2:
        return None
    square = neat(terms[1] ** 2 - 4 * first * last)
    signs = () if square.is_negative else (-1, 1)
    return [(sign * sp.sqrt(square) - terms[1]) / (2 * first) for sign in signs]


def _factors(expression: sp.Expr, unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The factors of the numerator that contain an unknown and can vanish."""
    if not is_small(expression):
        raise NoClosedFormError
    parts = sp.Mul.make_args(sp.factor(sp.numer(sp.together(expression))))
    bases = (part.base if part.is_Pow else part for part in parts)
    return [each for each in bases if each.has(*unknowns) and not isinstance(each, sp.exp)]


def _branches(
    equation: sp.Expr, unknowns: Sequence[sp.Symbol]
) -> list[tuple[sp.Symbol, sp.Expr]] | None:
    """Each way to make the equation zero, as (unknown, value); None unless all are found."""
    found = []
    for factor in _factors(equation, unknowns):
        options = [(x, roots) for x in unknowns if (roots := _roots(factor, x)) is not None]
        # Dividing by a leading coefficient that can vanish would lose solutions.
        options = [(x, roots) for x, roots in options if not sp.LC(factor, x).has(*unknowns)]
        if not options:
            return None
        x, roots = min(options, key=lambda option: sp.degree(factor, option[0]))
        found += [(x, root) for root in roots]
    return found


def solutions(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[Solution]:
    """All points at which the expressions vanish together, by elimination."""
    if not unknowns:
        return [{}]
    if len(unknowns) > 4 or any(neat(each) == 0 for each in equations):
        raise NoClosedFormError
    for index in sorted(range(len(equations)), key=lambda k: sp.count_ops(equations[k])):
        if (branches := _branches(equations[index], unknowns)) is None:
            continue
        found: list[Solution] = []
        for x, value in branches:
            rest = [each.xreplace({x: value}) for k, each in enumerate(equations) if k != index]
            if any(each.has(sp.zoo, sp.nan) for each in rest):
                continue
            for others in solutions(rest, [each for each in unknowns if each != x]):
                if (solution := others | {x: neat(value.xreplace(others))}) not in found:
                    found.append(solution)
            if len(found) > _MOST_SOLUTIONS:
                raise NoClosedFormError
        return found
    raise NoClosedFormError


def _integral_of_term(term: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Integrate a power, a function of a linear argument, c q'/q^k or 1/quadratic; else None."""
    factor, function = term.as_independent(x, as_Add=False)
    if type(function) in _INTEGRALS and not (slope := sp.diff(function.args[0], x)).has(x):
        return factor * _INTEGRALS[type(function)](function.args[0]) / slope
    if (powers := power_terms(term, x)) is not None:
        return sp.Add(
            *(c * (sp.log(x) if k == -1 else x ** (k + 1) / (k + 1)) for k, c in powers.items())
        )
    if not (is_small(term) and term.is_rational_function(x)):
        return None
    below, power = (
        sp.factor(sp.denom(sp.together(term))).as_independent(x, as_Add=False)[1].as_base_exp()
    )
    if not (below.is_polynomial(x) and (above := sp.cancel(term * below**power)).is_polynomial(x)):
        return None
    constant, rest = sp.div(above, sp.diff(below, x), x)
    if constant.has(x) or (rest != 0 and (power, sp.degree(below, x)) != (1, 2)):
        return None
    closed = neat(constant) * (sp.log(below) if power == 1 else below ** (1 - power) / (1 - power))
    if rest == 0:
        return closed
    if not (square := -sp.discriminant(below, x)).is_nonnegative:
        return None
    return closed + neat(2 * rest / sp.sqrt(square)) * sp.atan(
        neat(below.diff(x) / sp.sqrt(square))
    )


def _partial_fractions(expression: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Split into partial fractions by division alone, since `apart` solves and simplifies."""
    constant, varying = sp.factor(expression).as_independent(x, as_Add=False)
    (above, below), _ = sp.parallel_poly_from_expr(sp.fraction(varying), x, field=True)
    if below.degree() > _MOST_POLES:
        return list(sp.Add.make_args(expression))
    whole, above = above.div(below)
    terms = [c * x**k for (k,), c in whole.terms()]
    for part in sp.Mul.make_args(sp.denom(varying)) if below.degree() else ():
        base, count = part.as_base_exp()
        factor = sp.Poly(base, x, domain=below.domain)
        own = (above * below.quo(factor**count).invert(factor**count)).rem(factor**count)
        for power in range(count, 0, -1):
            own, top = own.div(factor)
            terms.append(neat(top.as_expr()) / base**power)
    return [constant * each for each in terms if each != 0]


def integral(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """An antiderivative, in which a logarithm is of the absolute value. It may hold an Integral."""
    terms = list(
        sp.Add.make_args(sp.expand_mul(expression) if is_small(expression) else expression)
    )
    if is_small(expression) and expression.is_rational_function(x):
        has_few_parameters = len(expression.free_symbols) <= 6 and not expression.atoms(sp.Function)
        is_rational = all(each.exp.is_Integer for each in expression.atoms(sp.Pow))
        if has_few_parameters and is_rational and expression.has(x):
            terms = _partial_fractions(expression, x)
    found = {term: _integral_of_term(term, x) if is_small(term) else None for term in terms}
    rest = sp.Add(*(term for term, closed in found.items() if closed is None))
    closed = sp.Add(*(each for each in found.values() if each is not None))
    closed = closed.replace(
        lambda e: isinstance(e, sp.log) and e.has(x), lambda e: sp.log(abs(e.args[0]))
    )
    return closed + (sp.Integral(rest, x) if rest != 0 else 0)
