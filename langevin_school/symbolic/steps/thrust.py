"""The thrust, from the energy cost of swimming."""

from functools import cache

import sympy as sp

from langevin_school.symbolic.laws import Law
from langevin_school.symbolic.powers import positive_root
from langevin_school.symbolic.step import Step, line
from langevin_school.symbolic.symbols import beta, kappa, s


@cache
def energy_cost() -> Step:
    """Eq. 7 from eqs. 5 and 6."""
    alpha = sp.Symbol("alpha", positive=True)
    cost = alpha * (1 / s + beta * s)
    descent = -sp.diff(cost, s)
    # The mobility is whichever power of s makes the force start from rest as kappa s.
    leading, power = sp.expand(descent).leadterm(s)
    mobility = kappa * s ** (1 - power) / leading
    return Step(
        "The thrust from the energy cost",
        "Niwa 1994, eqs. 5-7",
        (
            "A fish accelerates down the gradient of its cost of transport.",
            "Rest is an unstable solution, with a finite growth rate.",
        ),
        {
            "cost": line("Cost of transport (eq. 5)", "E", cost),
            "cruising_speed": line("Its minimum", "v_m", positive_root(descent, s)),
            "mobility": line("The factor in eq. 6", "kappatilde", mobility),
            "thrust": line("Thrust (eq. 7)", "T", sp.factor(mobility * descent / s)),
        },
    )


@cache
def force_law(law: Law) -> Step:
    """What follows from a law for one fish alone."""
    closed = not law.potential.has(sp.Integral)
    return Step(
        "The force law",
        "Niwa 1994, eq. 7" if law.is_niwa else "your own law, in place of eq. 7",
        ("The force is the thrust times the velocity, and the thrust depends on speed alone.",),
        {
            "thrust": line("Thrust", "T", law.thrust),
            "potential": line("The potential of the force", "U", law.potential),
            "cruising_speed": line("Cruising speed", "v_m", positive_root(law.thrust, s)),
        },
        () if closed else ("No closed form is sought for the potential: it is by quadrature.",),
    )
