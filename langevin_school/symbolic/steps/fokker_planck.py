"""The Fokker-Planck equation of the school's velocity, and its stationary solution."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.equations.laws import Law
from langevin_school.equations.powers import antiderivative, collected
from langevin_school.equations.symbols import V, d, t
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import MAYBE_OURS, Step
from langevin_school.symbolic.steps.langevin import langevin

P = sp.Function("P")(V, t)  # density of the vector V, which depends on its length alone
p = sp.Function("p")(V, t)  # density of the speed
DRIFT = sp.Function("A")(V)


def divergence(outward: sp.Expr) -> sp.Expr:
    """The divergence of a radial field: the derivative of its flux through a sphere, per area."""
    return sp.expand(sp.diff(V ** (d - 1) * outward, V) / V ** (d - 1))


def drift_or_its_name(law: Law) -> sp.Expr:
    """The drift of the school's velocity, or the symbol A(V) if the drift is an integral."""
    drift = langevin(law)["drift"]
    return DRIFT if drift.has(sp.Integral) else drift


@cache
def fokker_planck(law: Law) -> Step:
    """The Fokker-Planck equation, as conservation of probability, and its stationary solution."""
    diffusion, drift = langevin(law)["diffusion"], drift_or_its_name(law)
    terms = [sp.diff(P, V, 2), sp.diff(P, V), DRIFT * P, P]
    current = DRIFT * P - diffusion * sp.diff(P, V)
    radial_current = sp.expand(V ** (d - 1) * current.subs(P, p / V ** (d - 1)).doit())
    # No current: P'/P is fixed by the drift.
    log_slope = sp.solve(current, sp.diff(P, V))[0] / P

    def with_drift(expression: sp.Expr) -> sp.Expr:
        return expression.subs(sp.diff(DRIFT, V), sp.diff(drift, V)).subs(DRIFT, drift)

    return Step(
        "The Fokker-Planck equation",
        "Niwa 1994, eqs. 32-36",
        (
            "The school's velocity obeys the Langevin equation.",
            "Its distribution does not depend on direction.",
        ),
        {
            "equation": with_drift(sp.collect(-divergence(current), terms, sp.factor)),
            "radial": -sp.Derivative(with_drift(sp.collect(radial_current, p)), V),
            "stationary": sp.exp(antiderivative(drift, V) * (log_slope / DRIFT)),
            "potential": -antiderivative(drift, V),
        },
        partial(_working, law),
        (
            "The paper's Fokker-Planck equation (eq. 32) gives the cubic term of the drift a plus "
            "sign. Its stationary density (eq. 34) solves that equation only with a minus.",
            "The paper's potential (under its Table 1) has the wrong sign in its quadratic term. "
            "With that sign, it is the disordered phase that would have a non-zero speed.",
            MAYBE_OURS,
        ),
    )


def _working(law: Law) -> Iterator[Working]:
    found, drift, diffusion = fokker_planck(law), drift_or_its_name(law), langevin(law)["diffusion"]
    strength, potential, flow = sp.Symbol("D"), sp.Function("Phi")(V), sp.Function("j")(V, t)
    letters = {DRIFT: drift, strength: diffusion, potential: found["potential"]}
    yield (
        r"Let $P(\boldsymbol{V}, t)$ be the probability density of the school's velocity. "
        "Probability is conserved, so $P$ changes by the divergence of a current "
        r"$\boldsymbol{j}$. The drift $A$ carries the probability along, and the noise of the "
        "strength $D$ spreads it (eq. 32):"
    )
    yield Given(
        r"\frac{\partial P}{\partial t} = -\nabla \cdot \boldsymbol{j}, \quad \boldsymbol{j} = "
        r"\frac{A(V)}{V} \boldsymbol{V} P - D \, \nabla P"
    )
    yield "Since $P$ depends on the length $V$ alone, the current points outwards, with the size"
    current = drift * P - diffusion * sp.Derivative(P, V)
    forms = [
        each * P - k * sp.Derivative(P, V)
        for each, k in ((DRIFT, strength), (collected(drift, V), diffusion))
    ]
    yield shown("j", current, *forms, where=letters)
    yield "Its divergence is the change in the flow through a sphere, whose area goes as $V^{d-1}$:"
    spherical = -sp.Derivative(V ** (d - 1) * flow, V) / V ** (d - 1)
    yield shown(
        r"\frac{\partial P}{\partial t}", found["equation"], spherical, where={flow: current}
    )
    yield (
        "The density of the speed is $p = V^{d-1} P$, up to a constant. In its equation the noise "
        "adds an outward drift, since there is more room at a higher speed:"
    )
    outward = (DRIFT + (d - 1) * strength / V) * p - strength * sp.Derivative(p, V)
    radial = -sp.Derivative(outward, V)
    yield shown(r"\frac{\partial p}{\partial t}", found["radial"], radial, where=letters)
    yield "In the stationary state no current flows, and $j = 0$ says that"
    yield Given(r"\frac{\mathrm{d} \ln P}{\mathrm{d}V} = \frac{A(V)}{D}")
    yield r"So define the potential $\Phi$ as minus the integral of the drift from rest:"
    yield shown(r"\Phi(V)", found["potential"], collected(found["potential"], V), is_final=True)
    yield "Up to a constant factor, the stationary density is then (eq. 34)"
    forms = [sp.exp(-potential / each) for each in (strength, diffusion)]
    yield shown(r"P_{\mathrm{st}}", found["stationary"], *forms, where=letters)
    yield "Its peaks are the stable zeros of the drift (eq. 35), and they sharpen as $N$ grows."
