"""The growth of order out of disorder."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.equations.laws import Law
from langevin_school.equations.powers import collected, tidy
from langevin_school.equations.symbols import (
    Z0,
    N,
    V,
    Z,
    Z_st,
    d,
    epsilon,
    growth,
    q,
    sigma,
    t,
    tau,
)
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.gaussian import length_density
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps.fokker_planck import divergence, drift_or_its_name
from langevin_school.symbolic.steps.langevin import langevin, neat_growth_rate, neat_squared_speed

seed = sp.Symbol("Z_s", positive=True)  # early on, Z is this times exp(2 g t)
onset_time = sp.Symbol("t_0", real=True)

SCALED_TIME = seed / Z_st * sp.exp(2 * growth * t)  # tau
_CHANGE = r"\frac{\mathrm{d}Z}{\mathrm{d}t}"
_CUBIC = growth * V * (1 - V**2 / Z_st)  # a drift


def moment_equation(drift: sp.Expr) -> sp.Expr:
    """dZ/dt by Ito's rule for V^2, with V^2 replaced by its mean Z."""
    slope = sp.diff(V**2, V)
    return (drift * slope + epsilon / N * divergence(slope)).subs(V, sp.sqrt(Z))


def _solve_linear(change: sp.Expr, y: sp.Symbol, start: sp.Expr) -> sp.Expr:
    """y(t) where dy/dt = change is linear in y."""
    change = sp.expand(change)
    rate = sp.diff(change, y)
    rest = -change.subs(y, 0) / rate
    return rest + (start - rest) * sp.exp(rate * t)


def time_from_seed() -> sp.Expr:
    """The onset time in terms of the seed: the time at which the scaled time tau is 1."""
    return -sp.log(SCALED_TIME.subs(t, 0)) / sp.cancel(sp.diff(SCALED_TIME, t) / SCALED_TIME)


@cache
def scaling_solution() -> dict[str, sp.Expr]:
    """The onset curves and time of any cubic drift, in its growth rate g and plateau Z_st."""
    # Early, while the drift is linear, noise seeds an exponential.
    early = _solve_linear(moment_equation(growth * V), Z, Z0)
    amplitude = sp.expand(early).coeff(sp.exp(2 * growth * t))
    # Later the noise is negligible, and 1/Z obeys a linear equation.
    y, first = sp.Dummy(positive=True), sp.Dummy(positive=True)
    late = moment_equation(_CUBIC).subs(epsilon, 0)
    inverse = _solve_linear((-late / Z**2).subs(Z, 1 / y), y, 1 / first)
    matched = inverse.subs(sp.exp(-2 * growth * t), first / (Z_st * tau)).subs(first, first * y)
    logistic = sp.factor(1 / sp.expand(matched).subs(y, 0))
    # Each run has its own seed: a Gaussian vector of length q, whose mean square is d.
    vector = sp.Integral(logistic.subs(tau, tau * q**2 / d) * _chi(d), (q, 0, sp.oo))
    return {
        "early": early,
        "seed": amplitude,
        "late": late,
        "tau": SCALED_TIME.subs(seed, amplitude),
        "onset_time": time_from_seed().subs(seed, amplitude),
        "tau_from_onset": sp.exp(
            sp.factor(sp.log(SCALED_TIME / SCALED_TIME.subs(t, onset_time)).expand())
        ),
        "eq38": logistic,
        "eq42": vector.subs(d, 1),
        "vector": vector,
    }


@cache
def onset(law: Law) -> Step:
    """The equation of <V^2>, its solution from disorder, and the time at which order sets in."""
    reduced, general = langevin(law), scaling_solution()
    speed = reduced.get("group_speed")
    return Step(
        "The onset of order",
        "Niwa 1994, eqs. 37-42 and Appendix B",
        (
            "The disordered state is unstable, so that the growth rate $g$ is positive.",
            "There are many fish, so that growth is linear until the noise no longer matters.",
            "The curves saturate as they do under a cubic drift.",
        ),
        {
            "moment_equation": tidy(moment_equation(drift_or_its_name(law)), Z),
            "growth_rate": reduced["growth_rate"],
            "plateau": speed and speed**2,
            **{name: general[name] for name in ("tau", "onset_time", "eq38", "eq42", "vector")},
        },
        partial(_working, law),
        (
            "The paper gives only the curve for one component (eq. 42), which does not hold for a "
            "school in two or three dimensions.",
        ),
    )


def _early(law: Law) -> Iterator[Working]:
    found, general = onset(law), scaling_solution()
    yield r"Follow $Z = \langle V^2 \rangle$. By Ito's rule, the Langevin equation gives"
    yield Given(rf"{_CHANGE} = 2 \langle V A(V) \rangle + 2 d D")
    yield "Replace $V^2$ by its mean inside the drift, so that the equation closes (eq. 37):"
    change = found["moment_equation"]
    yield shown(_CHANGE, change, collected(change, Z), is_final=True)
    yield (
        "At first $Z$ is small, and the drift is $g V$, where $g$ is the growth rate"
        + ("." if found["growth_rate"].has(sp.Integral) else ":")
    )
    if not found["growth_rate"].has(sp.Integral):
        yield shown("g", found["growth_rate"], neat_growth_rate(law))
    yield "The equation is then linear. From the start $Z_0$, its solution is"
    form = seed * sp.exp(2 * growth * t) - d * epsilon / (N * growth)
    yield shown("Z(t)", general["early"], form, where={seed: general["seed"]})
    yield "The start and the noise together seed the exponential:"
    yield shown("Z_s", general["seed"])


def _working(law: Law) -> Iterator[Working]:
    found, general = onset(law), scaling_solution()
    seeded = {seed: general["seed"], onset_time: general["onset_time"]}
    yield from _early(law)
    yield (
        r"Later the noise no longer matters, and $Z$ levels off at $Z_{\mathrm{st}}$, the squared "
        "speed of the ordered school (eq. 40)" + (":" if "plateau" in found else ".")
    )
    if "plateau" in found:
        yield shown(r"Z_{\mathrm{st}}", found["plateau"], neat_squared_speed(law))
    yield "Under a cubic drift the equation is then the logistic one,"
    yield shown(_CHANGE, general["late"], 2 * growth * Z * (1 - Z / Z_st))
    yield (
        "which is linear in $1/Z$. Its solution that begins as the early exponential is simplest "
        r"in a scaled time $\tau$ (eqs. 38 and 39):"
    )
    yield shown("Z(t)", found["eq38"])
    yield shown(r"\tau", found["tau"], SCALED_TIME, where=seeded)
    yield (
        r"Order sets in at $\tau = 1$, when the exponential would have reached the plateau. That "
        "is the onset time, which grows as the logarithm of $N$ (eq. 41):"
    )
    forms = (sp.log(Z_st / seed) / (2 * growth), found["onset_time"])
    yield shown("t_0", found["onset_time"], *forms, where=seeded)
    yield "In terms of it, the scaled time is"
    yield shown(r"\tau", found["tau"], sp.exp(2 * growth * (t - onset_time)), where=seeded)
    yield (
        "This logistic curve treats all schools as one. In truth each has its own seed, a Gaussian "
        r"vector, so its $\tau$ is multiplied by $q^2/d$, where $q$ is the length of a standard "
        "normal vector. That has the density"
    )
    density = sp.Function("chi")(q)
    yield shown(density, _chi(d))
    yield "and the mean of the curve over it is"
    curve = Z_st * sp.Integral(tau * q**2 / (d + tau * q**2) * density, (q, 0, sp.oo))
    yield shown("Z(t)", found["vector"], curve, where={density: _chi(d)})
    yield "If the velocity has only one component, this is (eq. 42)"
    constant, gaussian = _chi(sp.S.One).as_independent(q)
    curve = Z_st * constant * sp.Integral(tau * q**2 / (1 + tau * q**2) * gaussian, (q, 0, sp.oo))
    yield shown("Z(t)", found["eq42"], curve)


def _chi(components: sp.Expr) -> sp.Expr:
    return length_density(q, components).subs(sigma, 1)
