"""The exact stationary state of the mean-field model, which the paper lacks."""

from functools import cache

import sympy as sp

from langevin_school.symbolic.gaussian import mean_over_speed
from langevin_school.symbolic.laws import Law
from langevin_school.symbolic.powers import antiderivative
from langevin_school.symbolic.step import Step, line
from langevin_school.symbolic.steps.closure import langevin
from langevin_school.symbolic.symbols import J, d, epsilon, s, sigma

m = sp.Symbol("m", nonnegative=True)
cosine = sp.Symbol("c", real=True)  # of the angle between a fish's velocity and m


def _first_correction(law: Law) -> sp.Expr | None:
    """The relative shift of the critical noise from the closure's, to first order in the thrust.

    Integrating by parts turns the threshold into <T s^2> = 0. The weight is the closure's
    Gaussian times exp(-U/epsilon), which is expanded.
    """
    reduced = langevin(law)
    if "critical_noise" not in reduced:
        return None
    work, spread = law.thrust * s**2, {sigma: reduced["spread"]}
    zeroth = mean_over_speed(work).subs(spread)
    first = mean_over_speed(-work * law.potential / epsilon).subs(spread)
    shift = -first / (epsilon * sp.diff(zeroth, epsilon))
    return sp.factor(sp.gammasimp(shift.subs(epsilon, reduced["critical_noise"])))


@cache
def exact(law: Law) -> Step:
    """The self-consistency condition, its threshold, and the threshold's expansion."""
    # The force T v + J (m - v) is minus the gradient of this energy, so the distribution is Gibbs.
    energy = law.potential + antiderivative(J * s, s) - J * m * s * cosine
    weight = sp.exp(-energy / epsilon)
    sphere = (1 - cosine**2) ** ((d - 3) / 2) * s ** (d - 1)

    def total(integrand: sp.Expr) -> sp.Expr:
        return sp.Integral(integrand * weight * sphere, (cosine, -1, 1), (s, 0, sp.oo))

    # At m = 0 the slope of <v> is the mean of v times d(log weight)/dm, and <c^2> = 1/d.
    response = (s * cosine * sp.diff(-energy / epsilon, m)).subs(cosine**2, 1 / d)
    at_rest = weight.subs(m, 0) * s ** (d - 1)
    slope = sp.Integral(response * at_rest, (s, 0, sp.oo)) / sp.Integral(at_rest, (s, 0, sp.oo))
    correction = _first_correction(law)
    closure = langevin(law).get("critical_noise")
    return Step(
        "The exact self-consistency condition",
        "beyond the paper: Barbaro, Canizo, Carrillo and Degond 2016, and Li 2019; in one "
        "dimension, the Desai-Zwanzig model",
        (
            "No grouping force, and every fish aligns with all others equally.",
            "Infinitely many fish, so that each moves in a fixed mean velocity m.",
            "c is the cosine of the angle between v and m. In one dimension the integral over c "
            "is a sum over its two ends.",
        ),
        {
            "weight": line("Stationary distribution of one fish, unnormalised", "w", weight),
            "self_consistency": line("Self-consistency", m, total(s * cosine) / total(sp.S.One)),
            "threshold": line("Disorder loses stability where", sp.S.One, slope),
            "correction": line(
                "Relative shift from the closure's critical noise", "delta", correction
            ),
            "critical_noise": line(
                "Critical noise, to first order in the thrust",
                "epsilon_c",
                None if correction is None else closure * (1 + correction),
            ),
        },
        ("The integrals are done by quadrature.",),
    )
