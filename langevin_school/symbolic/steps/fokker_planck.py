"""The Fokker-Planck equation of the school's velocity, and its stationary solution."""

from functools import cache

import sympy as sp

from langevin_school.symbolic.laws import Law
from langevin_school.symbolic.powers import antiderivative
from langevin_school.symbolic.step import MAYBE_OURS, Step, line
from langevin_school.symbolic.steps.closure import langevin
from langevin_school.symbolic.symbols import V, d, t

P = sp.Function("P")(V, t)  # density of the vector V, which depends on its length alone
p = sp.Function("p")(V, t)  # density of the speed
_A = sp.Function("A")(V)


def divergence(outward: sp.Expr) -> sp.Expr:
    """Of a radial field: its flux through a sphere, differentiated, over the sphere's area."""
    return sp.expand(sp.diff(V ** (d - 1) * outward, V) / V ** (d - 1))


@cache
def fokker_planck(law: Law) -> Step:
    """Eqs. 32 to 35, as conservation of probability."""
    reduced = langevin(law)
    diffusion = reduced["diffusion"]
    terms = [sp.diff(P, V, 2), sp.diff(P, V), _A * P, P]
    current = _A * P - diffusion * sp.diff(P, V)
    radial_current = sp.expand(V ** (d - 1) * current.subs(P, p / V ** (d - 1)).doit())
    # No current: P'/P is fixed by the drift.
    log_slope = sp.solve(current, sp.diff(P, V))[0] / P
    drift = reduced["drift"]
    closed = not drift.has(sp.Integral)

    def with_drift(expression: sp.Expr) -> sp.Expr:
        if not closed:
            return expression
        return expression.subs(sp.diff(_A, V), sp.diff(drift, V)).subs(_A, drift)

    exponent = antiderivative(with_drift(_A), V) * (log_slope / _A)
    return Step(
        "The Fokker-Planck equation",
        "Niwa 1994, eqs. 32-36",
        (
            "V obeys the Langevin equation, with drift A.",
            "Its law does not depend on direction: P is the vector's density, p its length's.",
        ),
        {
            "equation": line(
                "The vector's density (eq. 32)",
                sp.Derivative(P, t),
                with_drift(sp.collect(-divergence(current), terms, sp.factor)),
            ),
            "radial": line(
                "The speed's density",
                sp.Derivative(p, t),
                -sp.Derivative(with_drift(sp.collect(radial_current, p)), V),
            ),
            "stationary": line(
                "Stationary distribution, unnormalised (eq. 34)", "P_st", sp.exp(exponent)
            ),
            "potential": line("Its potential", "Phi", -antiderivative(with_drift(_A), V)),
        },
        (
            "Eq. 32 prints the cubic term with a plus sign. Eq. 34 solves it only with a minus.",
            "The potential under Table 1 prints its quadratic term with the wrong sign: with "
            "that sign it is the disordered phase that would have a non-zero speed.",
            MAYBE_OURS,
        ),
    )
