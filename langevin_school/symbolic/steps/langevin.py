"""The Langevin equation of the school's velocity."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.equations.laws import Law
from langevin_school.equations.powers import collected, positive_root, power_terms, tidy
from langevin_school.equations.symbols import (
    J,
    Mean,
    V,
    d,
    epsilon,
    s,
    sigma,
    velocity,
)
from langevin_school.symbolic import gaussian
from langevin_school.symbolic.display.equations import Working, shown
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps.centroid import QUADRATURE, centroid


def _slope_at_rest(law: Law) -> sp.Expr:
    """The slope of the mean force at V = 0, which by Stein's lemma is <T s^2> / (d sigma^2)."""
    return gaussian.mean_over_speed(law.thrust * s**2) / (d * sigma**2)


@cache
def langevin(law: Law) -> Step:
    """One equation for the school's velocity, to the lowest order in the thrust."""
    before = centroid(law)
    weak = {sigma: sp.sqrt(centroid(Law(sp.S.Zero, ()))["velocity_variance"] / d)}
    drift = tidy(before["mean_force"].subs(weak), V)
    growth = tidy(_slope_at_rest(law).subs(weak), epsilon)
    critical = positive_root(growth, epsilon)
    return Step(
        "The Langevin equation of the school",
        "Niwa 1994, eqs. 30, 31 and 36",
        (
            "The thrust is weak beside the alignment (eq. 30).",
            "The fish's own velocities therefore relax much faster than the school's changes.",
        ),
        {
            "spread": weak[sigma],
            "drift": drift,
            "diffusion": before["diffusion"],
            "growth_rate": growth,
            "critical_noise": critical and sp.gammasimp(critical),
            "group_speed": positive_root(drift, V),
        },
        partial(_to_langevin, law),
        (QUADRATURE,) if drift.has(sp.Integral) else (),
    )


def neat_growth_rate(law: Law) -> sp.Expr:
    return collected(langevin(law)["growth_rate"])


def neat_squared_speed(law: Law) -> sp.Expr:
    """The squared speed of the ordered state, from the ratio of the drift's two coefficients."""
    (low, gain), (high, loss) = sorted((power_terms(langevin(law)["drift"], V) or {}).items())
    return (collected(gain) / collected(-loss)) ** (2 / (high - low))


def _as_a_vector(law: Law) -> Iterator[Working]:
    drift, change = langevin(law)["drift"], r"\frac{\mathrm{d}\boldsymbol{V}}{\mathrm{d}t}"
    yield r"It is along $\boldsymbol{V}$, so the whole school obeys one Langevin equation (eq. 31):"
    if drift.has(sp.Integral):
        vector = [sp.Function("A")(V) / V * velocity]
    else:
        terms = sp.Add.make_args(collected(drift, V))
        vector = [drift / V * velocity, sp.Add(*(term / V * velocity for term in terms))]
    yield shown(change, *vector, after=r"+ \bar{\boldsymbol{\eta}}(t)", is_final=True)
    yield r"Each component of its noise has the correlation $2 D \, \delta(t - t')$, with"


def _to_langevin(law: Law) -> Iterator[Working]:
    found, mean = langevin(law), centroid(law)["mean_force"]
    is_closed = not mean.has(sp.Integral)
    yield (
        r"The school's velocity $\boldsymbol{V}$ changes at the rate of its fish's mean force, "
        r"and of their mean noise. That force is along $\boldsymbol{V}$, and its size $\bar{F}$ "
        r"depends on the spread $\sigma$ of each component of the fish's velocities"
        + (":" if is_closed else ".")
    )
    if is_closed:
        yield shown(r"\bar{F}(V)", mean, collected(mean, V))
    yield (
        r"To lowest order in the thrust, the alignment alone damps that spread. So the damping is "
        r"$\Gamma = J$, and the balance $\sigma^2 = \epsilon / \Gamma$ gives"
    )
    yield shown(r"\sigma", found["spread"])
    yield "With this spread, the mean force is the drift of the school's velocity:"
    symbol = sp.Function(r"\bar{F}")(V)
    form = collected(found["drift"], V) if is_closed else symbol
    yield shown("A(V)", found["drift"], form, where={symbol: found["drift"]})
    yield from _as_a_vector(law)
    yield shown("D", found["diffusion"])
    yield (
        r"A small $V$ grows as $\exp(g t)$, where $g$ is the slope of the drift at rest. "
        "Integrating by parts makes that a mean over the speeds $s$ of a school at rest:"
    )
    work = Mean(sp.Function("T")(s) * s**2)
    meaning = {work: (d * sigma**2 * _slope_at_rest(law)).subs(sigma, found["spread"])}
    forms = (J * work / (d * epsilon), neat_growth_rate(law))
    is_short = not found["growth_rate"].has(sp.Integral)
    yield shown("g", found["growth_rate"], *forms[: 1 + is_short], where=meaning)
    if "critical_noise" in found:
        yield "Disorder changes its stability where $g$ vanishes, at the critical noise"
        yield shown(r"\epsilon_c", found["critical_noise"], is_final=True)
    if "group_speed" in found:
        yield "Where the drift has a second zero, that is the speed of the ordered school (eq. 36):"
        yield shown("V_1^2", found["group_speed"] ** 2, neat_squared_speed(law), is_final=True)
