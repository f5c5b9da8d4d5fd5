"""Fish of a fixed speed that all align with one another."""

from functools import cache

import sympy as sp

from langevin_school.symbolic.step import Step, line
from langevin_school.symbolic.symbols import J, N, d, epsilon

speed = sp.Symbol("v_0", positive=True)
p = sp.Symbol("p", nonnegative=True)  # the polarization
theta = sp.Symbol("theta", real=True)  # the angle between a heading and the mean heading
h = sp.Symbol("h", positive=True)  # the field that one fish feels

_SOURCE = "Degond, Frouvelle and Liu 2013"
_DIFFUSION = epsilon / speed**2
_STRENGTH = J / _DIFFUSION


def _laplacian(function: sp.Expr) -> sp.Expr:
    """On the sphere of headings, of a function of theta alone."""
    return sp.diff(function, theta, 2) + (d - 2) * sp.cot(theta) * sp.diff(function, theta)


def _cosine_moment(power: int) -> sp.Expr:
    """The mean of cos(theta)^power over all directions, for an even power."""
    return sp.expand_func(sp.rf(sp.S.Half, power // 2) / sp.rf(d / 2, power // 2))


def _mean_cosine(dim: int, field: sp.Expr) -> sp.Expr:
    """In a field: the derivative of the logarithm of the mean of exp(h cos(theta))."""
    return sp.expand(sp.diff(sp.log(_norm(dim)), h)).subs(h, field)


def _norm(dim: int) -> sp.Expr:
    return sp.besseli(0, h) if dim == 2 else sp.sinh(h) / h


@cache
def heading() -> Step:
    """The part of the force and of the noise that is across the heading."""
    return Step(
        "The equation of a heading",
        _SOURCE,
        (
            "The speed is fixed, so only the force and the noise across the heading act.",
            "Every fish aligns with all others equally, and no force depends on position.",
            "The mean of all headings has the length p, and theta is a fish's angle from it.",
        ),
        {
            "turning": line("Rate of turning by alignment", "thetadot", -J * p * sp.sin(theta)),
            "diffusion": line("Diffusion of a heading", "D_r", _DIFFUSION),
            "strength": line("Their ratio, on which the stationary state depends", "K", _STRENGTH),
        },
    )


@cache
def mean_field(dim: int) -> Step:
    """The self-consistency condition, and its expansion about the transition."""
    # The flux vanishes where the logarithm of the density has the slope turning / diffusion.
    weight = sp.exp(sp.integrate(heading()["turning"] / _DIFFUSION, theta))
    norm = sum(_cosine_moment(power) * h**power / sp.factorial(power) for power in (0, 2, 4))
    response = sp.series(sp.diff(sp.log(norm), h) / h, h, 0, 3).removeO()
    (critical,) = sp.solve(_STRENGTH * response.subs(h, 0) - 1, epsilon)
    # Near the transition K is d, wherever it is not in a difference.
    square = sp.factor((1 / _STRENGTH - response.subs(h, 0)) / (response.coeff(h, 2) * d**2))
    return Step(
        "The exact mean field",
        _SOURCE,
        ("Infinitely many fish, so that each turns in a mean heading of fixed length p.",),
        {
            "weight": line("Headings have the von Mises-Fisher distribution", "w", weight),
            "self_consistency": line(
                f"Self-consistency, in {dim} dimensions", p, _mean_cosine(dim, _STRENGTH * p)
            ),
            "critical_noise": line("Critical noise", "epsilon_c", critical),
            "polarization_sq": line("Just below it, to first order", p**2, square),
        },
    )


@cache
def rates() -> Step:
    """Ito's rule for cos(theta), averaged over headings that are almost uniform."""
    cosine = sp.cos(theta)
    forgetting = sp.simplify(-_DIFFUSION * _laplacian(cosine) / cosine)
    steering = sp.expand(heading()["turning"] * sp.diff(cosine, theta) / p)
    across = 1 - _cosine_moment(2)
    growth = steering.subs(sp.sin(theta) ** 2, across) - forgetting
    return Step(
        "The rates about disorder",
        _SOURCE,
        ("Infinitely many fish, whose polarization is small.",),
        {
            "forgetting": line("Rate at which a lone fish forgets its heading", "g_0", forgetting),
            "growth_rate": line("Growth rate of V; if negative, V relaxes", "g", sp.factor(growth)),
            "diffusion": line(
                "Strength of the noise on a component of V", "D_V", sp.factor(across * epsilon / N)
            ),
        },
    )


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
            "Gaussian field h. Given h, the fish are independent.",
        ),
        {
            "weight": line("Weight of all the headings", "W", sp.exp(N * _STRENGTH * p**2 / 2)),
            "field_weight": line(f"Weight of the field's length, in {dim} dimensions", "w", weight),
            "group_speed_sq": line("Mean square of V", "Z", speed**2 * square),
        },
        ("The integrals are done by quadrature.",),
    )
