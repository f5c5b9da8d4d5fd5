"""Averages over an isotropic Gaussian in d dimensions, with d a symbol."""

import sympy as sp

from langevin_school.equations.powers import power_terms
from langevin_school.equations.symbols import across, along, d, s, sigma


def length_moment(power: sp.Rational, components: sp.Expr) -> sp.Expr:
    """The mean of |u|**power, where each of u's components has standard deviation sigma."""
    half = sp.Rational(power) / 2
    if half.is_integer and half >= 0:
        return sigma**power * sp.Mul(*(components + 2 * k for k in range(half)))
    return sigma**power * 2**half * sp.gamma(components / 2 + half) / sp.gamma(components / 2)


def length_density(length: sp.Symbol, components: sp.Expr) -> sp.Expr:
    """The chi density of |u|."""
    norm = 2 ** (components / 2 - 1) * sp.gamma(components / 2) * sigma**components
    return length ** (components - 1) * sp.exp(-(length**2) / (2 * sigma**2)) / norm


def mean_over_speed(expression: sp.Expr) -> sp.Expr:
    """The Gaussian mean of a function of s = |u|."""
    terms = power_terms(expression, s)
    if terms is None:
        return sp.Integral(expression * length_density(s, d), (s, 0, sp.oo))
    return sp.Add(*(c * length_moment(power, d) for power, c in terms.items()))


def mean_over_fluctuation(expression: sp.Expr) -> sp.Expr:
    """The Gaussian mean of a function of `along` and `across`, in closed form for a polynomial."""
    if not expression.is_polynomial(along, across):
        weight = length_density(along, sp.S.One) / 2 * length_density(across, d - 1)
        return sp.Integral(expression * weight, (along, -sp.oo, sp.oo), (across, 0, sp.oo))
    return sp.Add(
        *(
            c * length_moment(i, sp.S.One) * length_moment(j, d - 1)
            for (i, j), c in sp.Poly(expression, along, across).terms()
            if i % 2 == 0
        )
    )
