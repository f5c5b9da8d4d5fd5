"""The second moments of fish under a linear drag, which obey closed equations."""

from functools import cache

import sympy as sp

from langevin_school.symbolic.powers import power_terms
from langevin_school.symbolic.step import Step, line
from langevin_school.symbolic.symbols import J, N, s, tau

drag = sp.Symbol("gamma", positive=True)
# The noise's strengths, summed over the d directions, are A + B s^2.
heating, feedback = sp.symbols("A B", nonnegative=True)


def even_quadratic(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """a and b, if the expression is a + b s^2."""
    terms = power_terms(expression, s)
    if terms is None or not set(terms) <= {sp.S.Zero, sp.S(2)}:
        return None
    return sp.S(terms.get(sp.S.Zero, 0)), sp.S(terms.get(sp.S(2), 0))


@cache
def moments() -> Step:
    """Ito's rule for the squares of V and of a fish's departure from it, set to zero."""
    whole, own = (rate * (1 + rate * tau) for rate in (drag, drag + J))
    shares = 1 / (N * whole), (1 - 1 / N) / own
    mean_heating = heating / (1 - feedback * sum(shares))
    return Step(
        "The second moments under a linear drag",
        "exact at any N",
        (
            "The thrust is a negative constant, and every fish aligns with all others equally.",
            "The noise's strengths, summed over the directions, are A plus B times the square of "
            "the speed (Ito). Either B or the noise's correlation time is zero.",
        ),
        {
            "speed_sq": line("Mean squared speed", "speed_sq", mean_heating * sum(shares)),
            "group_speed_sq": line("Mean square of V", "Z", mean_heating * shares[0]),
            "velocity_variance": line("Velocity variance", "variance", mean_heating * shares[1]),
        },
        ("Where these are not positive, the mean squared speed grows for ever.",),
    )
