"""From N fish to one Langevin equation for the school's velocity."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.symbolic import gaussian
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.laws import Law
from langevin_school.symbolic.powers import collected, positive_root, power_terms, tidy
from langevin_school.symbolic.step import MAYBE_OURS, Step
from langevin_school.symbolic.symbols import (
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
    velocity,
)

QUADRATURE = (
    "This thrust has no closed Gaussian average, so the numbers come from quadrature. In one "
    "dimension the integral across $V$ is absent."
)
N_BODY = (
    r"\frac{\mathrm{d}\boldsymbol{v}_i}{\mathrm{d}t} = \boldsymbol{f}(\boldsymbol{v}_i) "
    r"+ J \, (\boldsymbol{V} - \boldsymbol{v}_i) %s + \boldsymbol{\eta}_i"
)
SPEED = sp.sqrt(sp.expand((V + along) ** 2 + across**2))  # of one fish
_U_SQ = sp.Symbol("u", positive=True) ** 2


def stationary_variance(damping: sp.Expr, diffusion: sp.Expr) -> sp.Expr:
    """Of dx = -damping x dt + sqrt(2 diffusion) dW: the value at which Ito's rule stops <x^2>."""
    x = sp.Dummy(positive=True)
    change = -damping * x * sp.diff(x**2, x) + diffusion * sp.diff(x**2, x, 2)
    return change.subs(x, 0) / (-sp.diff(change, x, 2) / 2)


def thrust_along(law: Law) -> sp.Expr:
    """The component along V of one fish's own force."""
    return law.thrust.subs(s, SPEED) * (V + along)


def in_moments(polynomial: sp.Expr, even_only: bool) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    """Its mean as a sum of means of u_1^i u^(2j), and what each of those is the mean of."""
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
    """Put v = V + u into eq. 17; average it for V, and linearise it for u."""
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
            "The closure: a fish's velocity differs from the school's by a Gaussian vector, with "
            r"the variance $\sigma^2$ in each of its $d$ components.",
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
            "Eqs. 16 and 17 print the alignment as a sum of zeros. Each term is the other fish's "
            "velocity less this fish's own.",
            "The left side of eq. 29 is printed as the variance of position. It is the variance "
            "of velocity.",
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
        yield "and with them the mean force is that of eq. 19:"
        form = collected(found["mean_force"], V)
        yield shown(r"\bar{F}(V)", found["mean_force"], form, is_final=True)


def _to_the_centroid(law: Law) -> Iterator[Working]:
    found, gamma = centroid(law), sp.Symbol("Gamma")
    yield (
        r"Each of $N$ fish in $d$ dimensions has its own force $\boldsymbol{f}$, aligns at the "
        r"rate $J$ with the school's mean velocity $\boldsymbol{V}$, is held to the others by a "
        r"grouping force $\boldsymbol{G}$, and is jostled (eq. 17):"
    )
    yield Given(N_BODY % r"+ \boldsymbol{G}_i")
    yield r"Each component of the noise $\boldsymbol{\eta}$ is independent, and white (eq. 4):"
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
    yield "The two balance at the velocity variance of eq. 29:"
    forms = [d * epsilon / each for each in (gamma, *forms[1:])]
    yield shown(
        r"\langle u^2 \rangle = d \sigma^2",
        found["velocity_variance"],
        *forms,
        where={gamma: found["damping"]},
        is_final=len(forms) > 1,
    )


def _slope_at_rest(law: Law) -> sp.Expr:
    """By Stein's lemma the slope of the mean force at V = 0 is <T s^2> / (d sigma^2)."""
    return gaussian.mean_over_speed(law.thrust * s**2) / (d * sigma**2)


@cache
def langevin(law: Law) -> Step:
    """Eq. 31: keep the lowest order in the thrust."""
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
    """Of the ordered state, as a ratio of the drift's two coefficients."""
    (low, gain), (high, loss) = sorted((power_terms(langevin(law)["drift"], V) or {}).items())
    return (collected(gain) / collected(-loss)) ** (2 / (high - low))


def _eq31(law: Law) -> Iterator[Working]:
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
        r"To lowest order in the thrust, the alignment alone damps that spread. So $\Gamma = J$, "
        r"and the balance $\sigma^2 = \epsilon / \Gamma$ gives"
    )
    yield shown(r"\sigma", found["spread"])
    yield "With this spread, the mean force is the drift of the school's velocity:"
    symbol = sp.Function(r"\bar{F}")(V)
    form = collected(found["drift"], V) if is_closed else symbol
    yield shown("A(V)", found["drift"], form, where={symbol: found["drift"]})
    yield from _eq31(law)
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
