"""Fish of a fixed speed that all align with one another."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.equations.symbols import J, N, d, epsilon
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import Step

speed = sp.Symbol("v_0", positive=True)
p = sp.Symbol("p", nonnegative=True)  # the polarization
theta = sp.Symbol("theta", real=True)  # the angle between a heading and the mean heading
h = sp.Symbol("h", positive=True)  # the field that one fish feels

_VARIABLES = frozenset((p, theta, h))
_K = sp.Symbol("K", positive=True)
_SOURCE = "Degond, Frouvelle and Liu 2013"
_DIFFUSION = epsilon / speed**2
_STRENGTH = J / _DIFFUSION


def _laplacian(function: sp.Expr) -> sp.Expr:
    """The Laplacian, on the sphere of headings, of a function of theta alone."""
    return sp.diff(function, theta, 2) + (d - 2) * sp.cot(theta) * sp.diff(function, theta)


def _cosine_moment(power: int) -> sp.Expr:
    """The mean of cos(theta)^power over all directions, for an even power."""
    return sp.expand_func(sp.rf(sp.S.Half, power // 2) / sp.rf(d / 2, power // 2))


def _mean_cosine(dim: int, field: sp.Expr) -> sp.Expr:
    """The mean of cos(theta) in a field: the h-derivative of ln <exp(h cos(theta))>."""
    return sp.expand(sp.diff(sp.log(_norm(dim)), h)).subs(h, field)


def _norm(dim: int) -> sp.Expr:
    return sp.besseli(0, h) if dim == 2 else sp.sinh(h) / h


@cache
def heading() -> Step:
    """The equation of a heading, from the parts of the force and the noise that are across it."""
    return Step(
        "The equation of a heading",
        _SOURCE,
        (
            "The speed is fixed, so only the force and the noise across the heading act.",
            "Every fish aligns with all others equally, and no force depends on position.",
        ),
        {"turning": -J * p * sp.sin(theta), "diffusion": _DIFFUSION, "strength": _STRENGTH},
        _heading_working,
        variables=_VARIABLES,
    )


def _heading_working() -> Iterator[Working]:
    found = heading()
    yield (
        r"A fish of the speed $v_0$ has the heading $\boldsymbol{e}$, a unit vector. It aligns at "
        r"the rate $J$ with the school's velocity $v_0 \boldsymbol{p}$, where $\boldsymbol{p}$ is "
        "the mean of all headings. Only the part across the heading acts, which we mark by "
        r"$\perp$:"
    )
    yield Given(
        r"v_0 \frac{\mathrm{d}\boldsymbol{e}}{\mathrm{d}t} = (J v_0 \boldsymbol{p} + "
        r"\boldsymbol{\eta})_{\perp}"
    )
    yield (
        r"So the angle $\theta$ between $\boldsymbol{e}$ and $\boldsymbol{p}$ is turned at the rate"
    )
    yield shown(r"\frac{\mathrm{d}\theta}{\mathrm{d}t}", found["turning"])
    yield r"while a noise of the strength $\epsilon$ makes the heading diffuse at the rate"
    yield shown("D_r", found["diffusion"])
    yield "The stationary state depends only on the ratio of the two:"
    yield shown(r"K = \frac{J}{D_r}", found["strength"])


def _response() -> sp.Expr:
    """The mean cosine in the field h, over h, to second order."""
    norm = sum(_cosine_moment(power) * h**power / sp.factorial(power) for power in (0, 2, 4))
    return sp.series(sp.diff(sp.log(norm), h) / h, h, 0, 3).removeO()


@cache
def mean_field(dim: int) -> Step:
    """The self-consistency condition, and its expansion about the transition."""
    # The flux vanishes where the logarithm of the density has the slope turning / diffusion.
    weight, response = sp.exp(sp.integrate(heading()["turning"] / _DIFFUSION, theta)), _response()
    (critical,) = sp.solve(_STRENGTH * response.subs(h, 0) - 1, epsilon)
    # Near the transition K is d, wherever it is not in a difference.
    square = sp.factor((1 / _STRENGTH - response.subs(h, 0)) / (response.coeff(h, 2) * d**2))
    return Step(
        "The exact mean field",
        _SOURCE,
        ("There are infinitely many fish, so each turns in a mean heading of fixed length $p$.",),
        {
            "weight": weight,
            "self_consistency": _mean_cosine(dim, _STRENGTH * p),
            "critical_noise": critical,
            "polarization_sq": square,
        },
        partial(_to_the_mean_field, dim),
        variables=_VARIABLES,
    )


def _to_the_mean_field(dim: int) -> Iterator[Working]:
    found, letters = mean_field(dim), {_K: _STRENGTH}
    yield (
        "In the stationary state, the turning towards the mean heading balances the diffusion away "
        "from it. The headings then have the von Mises-Fisher weight"
    )
    yield shown("w", found["weight"], sp.exp(_K * p * sp.cos(theta)), where=letters)
    yield rf"The mean of $\cos \theta$ under it must be $p$ itself. In {dim} dimensions,"
    yield shown("p", found["self_consistency"], _mean_cosine(dim, _K * p), where=letters)
    yield "For a small $h = K p$, and in any dimension $d$, that mean begins as"
    series = sp.Add(*(sp.factor(_response().coeff(h, k)) * h ** (k + 1) for k in (0, 2)))
    yield shown(r"\langle \cos \theta \rangle", h * _response(), series)
    yield "So a small $p$ sustains itself at $K = d$, which is the critical noise"
    yield shown(r"\epsilon_c", found["critical_noise"], is_final=True)
    yield "Just below it the cubic term sets the polarization, which rises as a square root:"
    critical = sp.Symbol("epsilon_c")
    form = (d + 2) / d * (1 - epsilon / critical)
    yield shown("p^2", found["polarization_sq"], form, where={critical: found["critical_noise"]})


@cache
def rates() -> Step:
    """The rates about disorder: Ito's rule for cos(theta), over almost uniform headings."""
    cosine = sp.cos(theta)
    decay = sp.simplify(-_DIFFUSION * _laplacian(cosine) / cosine)
    steering = sp.expand(heading()["turning"] * sp.diff(cosine, theta) / p)
    across = 1 - _cosine_moment(2)
    growth = steering.subs(sp.sin(theta) ** 2, across) - decay
    return Step(
        "The rates about disorder",
        _SOURCE,
        ("There are infinitely many fish, and their polarization is small.",),
        {
            "forgetting": decay,
            "growth_rate": sp.factor(growth),
            "diffusion": sp.factor(across * epsilon / N),
        },
        _to_the_rates,
        variables=_VARIABLES,
    )


def _to_the_rates() -> Iterator[Working]:
    found, lone = rates(), sp.Symbol("g_0")
    yield r"By Ito's rule, the mean of $\cos \theta$, which is the polarization, changes as"
    yield Given(r"\frac{\mathrm{d}p}{\mathrm{d}t} = J p \langle 1 - \cos^2 \theta \rangle - g_0 p")
    yield "The last term is the diffusion, by which a lone fish forgets its heading at the rate"
    yield shown("g_0", found["forgetting"])
    yield (
        r"Among headings that are almost uniform, $\cos^2 \theta$ has the mean $1/d$. So a small "
        "$p$ grows at the following rate, or decays if that is negative:"
    )
    forms = (J * (1 - 1 / d) - lone, (d - 1) * (J / d - _DIFFUSION))
    yield shown("g", found["growth_rate"], *forms, where={lone: found["forgetting"]}, is_final=True)
    yield "The same share of each fish's noise acts on a component of the school's velocity:"
    yield shown("D_V", found["diffusion"])


@cache
def finite_n(dim: int) -> Step:
    """The Hubbard-Stratonovich transformation of the weight of all headings."""
    weight = h ** (dim - 1) * sp.exp(-N * h**2 / (2 * _STRENGTH)) * _norm(dim) ** N
    mean_sq = sp.Integral(_mean_cosine(dim, h) ** 2 * weight, (h, 0, sp.oo))
    square = 1 / N + (1 - 1 / N) * mean_sq / sp.Integral(weight, (h, 0, sp.oo))
    return Step(
        "The exact distribution of N fish",
        "the Gibbs distribution of the headings",
        (
            "The alignment is positive, so that the weight of the headings is a mean over a real "
            "Gaussian field.",
        ),
        {
            "weight": sp.exp(N * _STRENGTH * p**2 / 2),
            "field_weight": weight,
            "group_speed_sq": speed**2 * square,
        },
        partial(_to_n_fish, dim),
        ("The integrals are done by quadrature.",),
        variables=_VARIABLES,
    )


def _to_n_fish(dim: int) -> Iterator[Working]:
    found, weight, mean = finite_n(dim), sp.Function("w")(h), sp.Function("M")(h)
    letters = {_K: _STRENGTH, weight: found["field_weight"], mean: _mean_cosine(dim, h)}
    yield "The turning of each fish is down the gradient of one energy, so all the headings weigh"
    yield shown("W", found["weight"], sp.exp(N * _K * p**2 / 2), where=letters)
    yield (
        r"This is the mean of $\exp(N \boldsymbol{h} \cdot \boldsymbol{p})$ over a Gaussian field "
        r"$\boldsymbol{h}$, with the variance $K/N$ in each component. Given $\boldsymbol{h}$ the "
        f"fish are independent. Summing over their headings in {dim} dimensions leaves, for its "
        "length, the weight"
    )
    form = h ** (dim - 1) * sp.exp(-N * h**2 / (2 * _K)) * _norm(dim) ** N
    yield shown("w(h)", found["field_weight"], form, where=letters)
    yield "In that field, a heading has the mean"
    yield shown("M(h)", letters[mean])
    yield "In $p^2$, each fish pairs once with itself, and $N - 1$ times with an independent other:"
    top, bottom = (sp.Integral(each * weight, (h, 0, sp.oo)) for each in (mean**2, 1))
    form = speed**2 * (1 / N + (1 - 1 / N) * top / bottom)
    yield shown(r"\langle V^2 \rangle", found["group_speed_sq"], form, where=letters)
