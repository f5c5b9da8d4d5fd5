"""The second moments of fish under a linear drag, which obey closed equations."""

from collections.abc import Iterator
from functools import cache

import sympy as sp

from langevin_school.equations.powers import power_terms
from langevin_school.equations.symbols import J, N, s, tau
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import Step

drag = sp.Symbol("gamma", positive=True)
# The noise's strengths, summed over the d directions, are A + B s^2.
heating, feedback = sp.symbols("A B", nonnegative=True)


def even_quadratic(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The coefficients (a, b) if the expression is a + b s^2, else None."""
    terms = power_terms(expression, s)
    if terms is None or not set(terms) <= {sp.S.Zero, sp.S(2)}:
        return None
    return sp.S(terms.get(sp.S.Zero, 0)), sp.S(terms.get(sp.S(2), 0))


# The mean squares of V and of a fish's departure from V, per unit of the noise's summed strength.
_WHOLE, _OWN = (
    part / (rate * (1 + rate * tau)) for part, rate in ((1 / N, drag), (1 - 1 / N, drag + J))
)
_MEAN_HEATING = heating / (1 - feedback * (_WHOLE + _OWN))


@cache
def moments() -> Step:
    """The stationary mean squares of V and of a fish's departure from it, by Ito's rule."""
    return Step(
        "The second moments under a linear drag",
        "exact at any N",
        (
            "The thrust is a negative constant, and every fish aligns with all others equally.",
            "The noise's strengths, summed over the directions, are $A + B s^2$ (Ito).",
            r"Either $B$ or the noise's correlation time $\tau$ is zero.",
        ),
        {
            "speed_sq": _MEAN_HEATING * (_WHOLE + _OWN),
            "group_speed_sq": _MEAN_HEATING * _WHOLE,
            "velocity_variance": _MEAN_HEATING * _OWN,
        },
        _working,
        ("Where these are not positive, the mean squared speed grows for ever.",),
    )


def _working() -> Iterator[Working]:
    found, (total, whole, own) = moments(), sp.symbols("H c_V c_u")
    letters = {total: _MEAN_HEATING, whole: _WHOLE, own: _OWN}
    yield (
        "The equations are linear, so they part into one for the school's velocity "
        r"$\boldsymbol{V}$, and one for each fish's departure $\boldsymbol{u}$ from it:"
    )
    yield Given(
        r"\frac{\mathrm{d}\boldsymbol{V}}{\mathrm{d}t} = -\gamma \boldsymbol{V} + "
        r"\bar{\boldsymbol{\eta}}, \quad \frac{\mathrm{d}\boldsymbol{u}}{\mathrm{d}t} = "
        r"-(\gamma + J) \boldsymbol{u} + \boldsymbol{\eta} - \bar{\boldsymbol{\eta}}"
    )
    yield (
        r"Let $H = A + B \langle s^2 \rangle$ be the mean strength of the noise. The mean noise "
        r"$\bar{\boldsymbol{\eta}}$ has the share $1/N$ of it, and the rest goes to "
        r"$\boldsymbol{u}$. A variable that is damped at the rate $\lambda$ has a mean square of "
        r"its noise's strength over $\lambda (1 + \lambda \tau)$. So "
        r"$\langle V^2 \rangle = c_V H$ and $\langle u^2 \rangle = c_u H$, with"
    )
    yield shown("c_V", _WHOLE)
    yield shown("c_u", _OWN)
    yield "The two add up to the mean squared speed of a fish, which closes the equation for $H$:"
    yield shown("H", _MEAN_HEATING, heating / (1 - feedback * (whole + own)), where=letters)
    yield "The three moments are therefore"
    for name, key, share in (
        ("s", "speed_sq", whole + own),
        ("V", "group_speed_sq", whole),
        ("u", "velocity_variance", own),
    ):
        yield shown(rf"\langle {name}^2 \rangle", found[key], share * total, where=letters)
