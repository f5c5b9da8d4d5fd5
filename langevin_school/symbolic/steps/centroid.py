"""From N fish to the mean force on their centroid, by Niwa's Gaussian closure."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.equations.laws import Law
from langevin_school.equations.powers import collected, power_terms, tidy
from langevin_school.equations.symbols import (
    J,
    Mean,
    N,
    V,
    across,
    along,
    d,
    epsilon,
    s,
    sigma,
)
from langevin_school.symbolic import gaussian
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import MAYBE_OURS, Step

QUADRATURE = (
    "This thrust has no closed Gaussian average, so the numbers come from quadrature. In one "
    "dimension the integral across $V$ is absent."
)
N_BODY = (
    r"\frac{\mathrm{d}\boldsymbol{v}_i}{\mathrm{d}t} = \boldsymbol{f}(\boldsymbol{v}_i) "
    r"+ J \, (\boldsymbol{V} - \boldsymbol{v}_i) %s + \boldsymbol{\eta}_i"
)
SPEED = sp.sqrt(sp.expand((V + along) ** 2 + across**2))  # the speed of one fish
_U_SQ = sp.Symbol("u", positive=True) ** 2


def stationary_variance(damping: sp.Expr, diffusion: sp.Expr) -> sp.Expr:
    """The stationary <x^2> of dx = -damping x dt + sqrt(2 diffusion) dW, by Ito's rule."""
    x = sp.Dummy(positive=True)
    change = -damping * x * sp.diff(x**2, x) + diffusion * sp.diff(x**2, x, 2)
    return change.subs(x, 0) / (-sp.diff(change, x, 2) / 2)


def thrust_along(law: Law) -> sp.Expr:
    """The component along V of one fish's own force."""
    return law.thrust.subs(s, SPEED) * (V + along)


def in_moments(polynomial: sp.Expr, even_only: bool) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    """A polynomial's mean as a sum of moments <u_1^i u^(2j)>, and the argument of each moment."""
    expanded = sp.expand(polynomial.subs(across, sp.sqrt(_U_SQ - along**2)))
    total, meanings = sp.S.Zero, {}
    for (i, j), coefficient in sp.Poly(expanded, along, _U_SQ.base).terms():
        if (i, j) == (1, 0) or (even_only and i % 2):  # u has the mean 0
            continue
        moment = Mean(along**i * _U_SQ.base**j) if i + j else sp.S.One
        meanings[moment] = along**i * (along**2 + across**2) ** (j // 2)
        total += coefficient * moment
    meanings.pop(sp.S.One, None)
    return total, meanings


@cache
def centroid(law: Law) -> Step:
    """Put v = V + u into a fish's equation; average it for V, and linearise it for u."""
    force = thrust_along(law) - J * along
    mean = tidy(gaussian.mean_over_fluctuation(force), V)
    # The force's Jacobian at u = 0 has one eigenvalue along V and d - 1 across it.
    radial, sideways = law.slope, law.thrust
    damping = tidy(J - ((radial + (d - 1) * sideways) / d).subs(s, V), V)
    return Step(
        "Centroid and fluctuation",
        "Niwa 1994, eqs. 17-29",
        (
            "Every fish aligns with all others equally.",
            "A fish's velocity differs from the school's by a Gaussian vector, with the variance "
            r"$\sigma^2$ in each of its $d$ components. This assumption is called the closure.",
            "The damping of that difference is averaged over directions (eq. 23).",
        ),
        {
            "force": force,
            "mean_force": mean,
            "diffusion": N * epsilon / N**2,
            "damping": damping,
            "velocity_variance": d * stationary_variance(damping, epsilon),
        },
        partial(_to_the_centroid, law),
        (
            "The paper prints the alignment as a sum of zeros (in eqs. 16 and 17). Each term "
            "should be the other fish's velocity less this fish's own.",
            "The paper prints the left side of the last result (eq. 29) as the variance of "
            "position. It is the variance of velocity.",
            MAYBE_OURS,
            *([QUADRATURE] if mean.has(sp.Integral) else []),
        ),
    )


def _mean_force(law: Law) -> Iterator[Working]:
    found, own = centroid(law), thrust_along(law)
    yield (
        r"Write a fish's velocity as $\boldsymbol{v} = \boldsymbol{V} + "
        r"\boldsymbol{u}$. Let $u_1$ be the component of $\boldsymbol{u}$ along "
        r"$\boldsymbol{V}$, and $u_{\perp}$ "
        r"the length of the rest. The force on the fish, along $\boldsymbol{V}$, is then"
    )
    speed = sp.sqrt((V + along) ** 2 + across**2)
    yield shown("f_1 - J u_1", found["force"], law.thrust.subs(s, speed) * (V + along) - J * along)
    if found["mean_force"].has(sp.Integral):
        yield (
            r"Among many fish, the mean over the school is that over the Gaussian of "
            r"$\boldsymbol{u}$. With this thrust it stays an integral (eq. 19):"
        )
        mean = Mean(law.thrust.subs(s, speed) * (V + along))
        yield shown(r"\bar{F}(V)", found["mean_force"], mean, where={mean: found["mean_force"]})
        return
    moments, meanings = in_moments(own, even_only=True)
    values = {key: gaussian.mean_over_fluctuation(each) for key, each in meanings.items()}
    yield (
        r"Among many fish, the mean over the school is that over the Gaussian of $\boldsymbol{u}$. "
        "Odd powers of $u_1$ have the mean zero, which leaves"
    )
    yield shown(r"\bar{F}(V)", found["mean_force"], collected(moments, V), where=values)
    if values:
        yield "The Gaussian has the moments"
        for moment, value in sorted(values.items(), key=lambda pair: sp.degree(pair[1], sigma)):
            yield shown(moment, value, collected(value, sigma))
        yield "and with them the mean force is (eq. 19)"
        form = collected(found["mean_force"], V)
        yield shown(r"\bar{F}(V)", found["mean_force"], form, is_final=True)


def _to_the_centroid(law: Law) -> Iterator[Working]:
    found, gamma = centroid(law), sp.Symbol("Gamma")
    yield (
        r"Each of $N$ fish in $d$ dimensions has its own force $\boldsymbol{f}$, aligns at the "
        r"rate $J$ with the school's mean velocity $\boldsymbol{V}$, is held to the others by a "
        r"grouping force $\boldsymbol{G}$, and is jostled by a noise "
        r"$\boldsymbol{\eta}$ (eq. 17):"
    )
    yield Given(N_BODY % r"+ \boldsymbol{G}_i")
    yield r"Each component of the noise is independent and white, of strength $\epsilon$ (eq. 4):"
    yield Given(r"\langle \eta(t) \eta(t') \rangle = 2 \epsilon \, \delta(t - t')")
    yield (
        "Take the mean over the fish. The alignment cancels, and so does the grouping force, by "
        "action and reaction:"
    )
    yield Given(
        r"\frac{\mathrm{d}\boldsymbol{V}}{\mathrm{d}t} = \frac{1}{N} \sum_i "
        r"\boldsymbol{f}(\boldsymbol{v}_i) + \bar{\boldsymbol{\eta}}"
    )
    yield r"The mean of $N$ independent noises has, in place of $\epsilon$, the strength (eq. 20)"
    yield shown("D", found["diffusion"])
    yield from _mean_force(law)
    yield (
        r"It remains to find $\sigma$. Subtract the school's equation from the fish's, and keep "
        r"the first order in $\boldsymbol{u}$. The force $\boldsymbol{f}$ then changes with "
        "$u_1$, and with each of the other $d - 1$ components, at the rates"
    )
    for name, rate in (("1", law.slope), (r"\perp", law.thrust)):
        at_v = rate.subs(s, V)
        yield shown(rf"k_{{{name}}}", at_v, collected(at_v, V) if power_terms(at_v, V) else at_v)
    yield (
        "Their mean over the directions (eq. 23), taken from the alignment, is the damping (eq. 27)"
    )
    k_along, k_across = sp.symbols("k_1 k_perp")
    rates = {k_along: law.slope.subs(s, V), k_across: law.thrust.subs(s, V)}
    forms = [J - (k_along + (d - 1) * k_across) / d]
    forms += [collected(found["damping"], V)] if power_terms(law.thrust, s) else []
    yield shown(r"\Gamma", found["damping"], *forms, where=rates)
    yield r"The noise feeds each component at the rate $2 \epsilon$, and the damping drains it:"
    yield Given(r"\frac{\mathrm{d}\sigma^2}{\mathrm{d}t} = 2 \epsilon - 2 \Gamma \sigma^2")
    yield "The two balance when the variance of the fish's velocities is (eq. 29)"
    forms = [d * epsilon / each for each in (gamma, *forms[1:])]
    yield shown(
        r"\langle u^2 \rangle = d \sigma^2",
        found["velocity_variance"],
        *forms,
        where={gamma: found["damping"]},
        is_final=len(forms) > 1,
    )
