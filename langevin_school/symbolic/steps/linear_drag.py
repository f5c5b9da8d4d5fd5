"""The second moments of fish under a linear drag, which obey closed equations."""

import sympy as sp

from langevin_school.symbolic.powers import power_terms
from langevin_school.symbolic.step import Step, line
from langevin_school.symbolic.symbols import J, N, d, s, tau


def even_quadratic(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """a and b, if the expression is a + b s^2."""
    terms = power_terms(expression, s)
    if terms is None or not set(terms) <= {sp.S.Zero, sp.S(2)}:
        return None
    return sp.S(terms.get(sp.S.Zero, 0)), sp.S(terms.get(sp.S(2), 0))


def moments(thrust: sp.Expr, across: sp.Expr, along: sp.Expr) -> Step:
    """Ito's rule for the squares of V and of a fish's departure from it, set to zero."""
    heating = sp.collect(sp.expand((d - 1) * across + along), s)
    whole, own = (rate * (1 + rate * tau) for rate in (-thrust, J - thrust))
    shares = 1 / (N * whole), (1 - 1 / N) / own
    constant, square = heating.coeff(s, 0), heating.coeff(s, 2)
    mean_heating = constant / (1 - square * sum(shares))
    return Step(
        "The second moments under a linear drag",
        "exact at any N",
        (
            "The thrust is a negative constant, and every fish aligns with all others equally.",
            "The noise is constant, or else white with a strength that is linear in the square "
            "of the speed (Ito).",
        ),
        {
            "heating": line("The noise's strengths, summed over directions", "H", heating),
            "speed_sq": line("Mean squared speed", "speed_sq", mean_heating * sum(shares)),
            "group_speed_sq": line("Mean square of V", "Z", mean_heating * shares[0]),
            "velocity_variance": line("Velocity variance", "variance", mean_heating * shares[1]),
        },
        ("Where these are not positive, the mean squared speed grows for ever.",),
    )
