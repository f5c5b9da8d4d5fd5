"""The exact stationary state of the mean-field model, which Niwa (1994) does not give."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.equations.laws import Law
from langevin_school.equations.powers import antiderivative
from langevin_school.equations.symbols import J, Mean, cosine, d, epsilon, m, s, sigma
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.gaussian import mean_over_speed
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps.centroid import N_BODY
from langevin_school.symbolic.steps.langevin import langevin

NO_GROUPING = "There is no grouping force, and every fish aligns with all others equally."
_SPHERE = (1 - cosine**2) ** ((d - 3) / 2) * s ** (d - 1)  # the measure of a speed and a cosine


def _work_in_orders(law: Law) -> tuple[sp.Expr, sp.Expr]:
    """<T s^2> at rest, to first order in the thrust and to second, up to a common factor.

    The weight is the closure's Gaussian times exp(-U/epsilon), which is expanded.
    """
    work, spread = law.thrust * s**2, {sigma: langevin(law)["spread"]}
    first, second = (mean_over_speed(each) for each in (work, -work * law.potential / epsilon))
    return first.subs(spread), second.subs(spread)


def _first_correction(law: Law) -> sp.Expr | None:
    """The relative shift from the closure's critical noise to the one at which <T s^2> = 0."""
    reduced = langevin(law)
    if "critical_noise" not in reduced:
        return None
    first, second = _work_in_orders(law)
    shift = -second / (epsilon * sp.diff(first, epsilon))
    return sp.factor(sp.gammasimp(shift.subs(epsilon, reduced["critical_noise"])))


def _over_velocities(integrand: sp.Expr, measure: sp.Expr = _SPHERE) -> sp.Expr:
    return sp.Integral(integrand * measure, (cosine, -1, 1), (s, 0, sp.oo))


def _mean_at_rest(of_speed: sp.Expr, weight: sp.Expr) -> sp.Expr:
    """The mean of a function of the speed, under the weight at m = 0."""
    at_rest = weight.subs(m, 0) * s ** (d - 1)
    return sp.Integral(of_speed * at_rest, (s, 0, sp.oo)) / sp.Integral(at_rest, (s, 0, sp.oo))


@cache
def exact(law: Law) -> Step:
    """The self-consistency condition, its threshold, and the threshold's expansion."""
    # The force T v + J (m - v) is minus the gradient of this energy, so the distribution is Gibbs.
    energy = law.potential + antiderivative(J * s, s) - J * m * s * cosine
    weight = sp.exp(-energy / epsilon)
    # At m = 0 the slope of <v> is the mean of v times d(log weight)/dm, and <c^2> = 1/d.
    response = (s * cosine * sp.diff(-energy / epsilon, m)).subs(cosine**2, 1 / d)
    correction, closure = _first_correction(law), langevin(law).get("critical_noise")
    return Step(
        "The exact self-consistency condition",
        "Barbaro, Cañizo, Carrillo and Degond 2016, and Li 2019; in one dimension, the "
        "Desai-Zwanzig model",
        (NO_GROUPING, "There are infinitely many fish, so their mean velocity does not fluctuate."),
        {
            "weight": weight,
            "self_consistency": _over_velocities(s * cosine * weight) / _over_velocities(weight),
            "threshold": _mean_at_rest(response, weight),
            "correction": correction,
            "critical_noise": None if correction is None else closure * (1 + correction),
        },
        partial(_working, law),
        (
            "The integrals are done by quadrature. In one dimension the integral over $c$ is a sum "
            "over its two ends.",
        ),
    )


def _working(law: Law) -> Iterator[Working]:
    found, potential, weight = exact(law), sp.Function("U")(s), sp.Function("w")(s, cosine)
    letters = {potential: law.potential, weight: found["weight"]}
    yield "With no grouping force, the equation of a fish holds velocities alone:"
    yield Given(N_BODY % "")
    yield (
        r"Suppose that $\boldsymbol{V}$ has a fixed value $\boldsymbol{m}$. The force is then "
        r"minus the gradient of $U(s) + J \, (\boldsymbol{v} - \boldsymbol{m})^2 / 2$, where $U$ "
        "is the thrust's potential. So the fish has Boltzmann's distribution, with the noise as "
        r"its temperature. With $c$ the cosine between $\boldsymbol{v}$ and $\boldsymbol{m}$, its "
        "weight is"
    )
    boltzmann = sp.exp(-(potential + J * s**2 / 2 - J * m * s * cosine) / epsilon)
    yield shown("w", found["weight"], boltzmann, where=letters)
    measure = sp.Function("Omega")(s, cosine)
    yield "Among all velocities, a given $s$ and $c$ take up room in proportion to"
    yield shown(measure, _SPHERE)
    yield "The mean velocity under the weight must be the one that we supposed:"
    ratio = _over_velocities(s * cosine * weight, measure) / _over_velocities(weight, measure)
    letters[measure] = _SPHERE
    yield shown(r"m = \langle s c \rangle", found["self_consistency"], ratio, where=letters)
    yield (
        r"Disorder, $m = 0$, always solves this. Expand the weight in a small $m$: it gains the "
        r"factor $1 + J m s c / \epsilon$, and $c^2$ has the mean $1/d$. So the fish answer with"
    )
    response = J * Mean(s**2) / (d * epsilon)
    square = {Mean(s**2): _mean_at_rest(s**2, found["weight"])}
    yield shown(r"\frac{\langle s c \rangle}{m}", found["threshold"], response, where=square)
    yield (
        "where the mean is over a school at rest. Disorder loses its stability where this answer "
        "is 1. At rest, the noise and the thrust feed $s^2$ as fast as the alignment drains it:"
    )
    yield Given(r"d \epsilon + \langle T(s) s^2 \rangle = J \langle s^2 \rangle")
    yield r"So the transition is where the thrust does no work: $\langle T(s) s^2 \rangle = 0$."
    if "correction" in found:
        yield from _for_a_weak_thrust(law)


def _for_a_weak_thrust(law: Law) -> Iterator[Working]:
    found, (first, second) = exact(law), _work_in_orders(law)
    closure = langevin(law)["critical_noise"]
    yield (
        r"For a weak thrust, the weight is the closure's Gaussian times $1 - U / \epsilon$. The "
        "mean of the work over the Gaussian alone vanishes at the closure's critical noise,"
    )
    yield shown(r"\epsilon_0", closure)
    yield r"There its slope in the noise, and the term that $U$ adds, are"
    slope, added = (
        sp.factor(sp.gammasimp(each.subs(epsilon, closure)))
        for each in (sp.diff(first, epsilon), second)
    )
    yield shown("W_1", slope)
    yield shown("W_2", added)
    yield "The two cancel if the noise is shifted by the share"
    w_1, w_2, noise, delta = sp.symbols("W_1 W_2 epsilon_0 delta")
    letters = {w_1: slope, w_2: added, noise: closure, delta: found["correction"]}
    forms = (-w_2 / (noise * w_1), found["correction"])
    yield shown(r"\delta", found["correction"], *forms, where=letters)
    yield "To first order in the thrust, the exact critical noise is therefore"
    forms = (noise * (1 + delta), found["critical_noise"])
    yield shown(r"\epsilon_c", found["critical_noise"], *forms, where=letters, is_final=True)
