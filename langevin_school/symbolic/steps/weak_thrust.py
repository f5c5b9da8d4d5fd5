"""The critical noise of the full model, to the first order at which the grouping force matters."""

from collections.abc import Iterator
from functools import cache, partial
from math import factorial

import sympy as sp

from langevin_school.equations.laws import Law
from langevin_school.equations.powers import antiderivative, collected, power_terms
from langevin_school.equations.symbols import J, V, epsilon, omega, s
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps.fokker_planck import divergence
from langevin_school.symbolic.steps.langevin import langevin
from langevin_school.symbolic.steps.moving_frame import FULL_MODEL, ONE_FISH, SOURCE

_MOST_DEGREE = 6  # the highest degree of a thrust for which the series is worked out


@cache
def correlation_integral(power: int) -> sp.Expr:
    """The time integral of this power of rho, the autocorrelation of an oscillator's velocity.

    With x the integral of rho, rho' = -J rho - omega^2 x. The derivative of any product of rho and
    x integrates to minus its first value, which gives as many equations as there are products.
    """
    rho, x = sp.symbols("rho x")
    products = [rho ** (power - k) * x**k for k in range(power + 1)]
    changes = [
        sp.Poly(sp.diff(each, rho) * (-J * rho - omega**2 * x) + sp.diff(each, x) * rho, rho, x)
        for each in products
    ]
    matrix = sp.Matrix([[change.coeff_monomial(each) for each in products] for change in changes])
    first_values = sp.Matrix([each.subs({rho: 1, x: 0}) for each in products])
    solved = sp.Matrix.hstack(matrix, -first_values).to_DM().to_field().rref()[0]
    return sp.factor(solved.to_Matrix()[0, -1])


def _laplacian(function: sp.Expr, times: int) -> sp.Expr:
    for _ in range(times):
        function = divergence(sp.diff(function, V))
    return function


def _squared_derivatives(potential: sp.Expr, order: int) -> sp.Expr:
    """The sum of the squares of all derivatives of this order, of a function of the length V.

    Twice the product of two factors' gradients is the product's Laplacian less that of each factor.
    """
    terms = (
        sp.Rational((-1) ** (i + j) * factorial(order), factorial(i) * factorial(j) * factorial(k))
        * _laplacian(_laplacian(potential, i) * _laplacian(potential, j), k)
        for i in range(order + 1)
        for j in range(order + 1 - i)
        for k in [order - i - j]
    )
    return sp.expand(sp.Add(*terms) / 2**order)


@cache
def _series(law: Law) -> dict[int, sp.Expr] | None:
    """The second order of F'(0), as {k: the coefficient of the integral of rho^k}."""
    degree = max(power_terms(law.thrust, s) or [0])
    if not law.is_even_polynomial or degree > _MOST_DEGREE:
        return None
    reduced = langevin(law)
    potential = -antiderivative(reduced["drift"], V)
    terms = {
        n + 1: reduced["spread"] ** (2 * n) / factorial(n) * _squared_derivatives(potential, n + 1)
        for n in range(1, degree + 1)
    }
    # The force is the slope of half of each term, and its own slope at rest is wanted.
    return {power: sp.factor(sp.expand(each).coeff(V, 2)) for power, each in terms.items()}


def _at_the_transition(law: Law) -> dict[int, sp.Expr]:
    """The series at the closure's critical noise, without the terms that vanish there."""
    there = {epsilon: langevin(law)["critical_noise"]}
    terms = {power: sp.factor(each.subs(there)) for power, each in (_series(law) or {}).items()}
    return {power: each for power, each in terms.items() if each != 0}


def _growth_decline(law: Law) -> sp.Expr:
    """How fast the closure's growth rate falls with ln(noise), at its critical noise."""
    reduced = langevin(law)
    slope = -epsilon * sp.diff(reduced["growth_rate"], epsilon)
    return sp.factor(slope.subs(epsilon, reduced["critical_noise"]))


@cache
def weak_thrust(law: Law) -> Step:
    """Second-order perturbation theory in the thrust, about the linear oscillator."""
    series, reduced = _series(law), langevin(law)
    second = correction = None
    if series is not None:
        second = sp.Add(*(each * correlation_integral(power) for power, each in series.items()))
        if "critical_noise" in reduced:
            shift = sp.Add(
                *(each * correlation_integral(k) for k, each in _at_the_transition(law).items())
            )
            correction = shift / _growth_decline(law)
            correction = correction if shift.is_Add else sp.factor(correction)
    return Step(
        "The full model with a weak thrust",
        SOURCE,
        (FULL_MODEL, "The thrust is weak beside the alignment, and the school is near rest."),
        {
            "second_order": second,
            "correction": correction,
            "critical_noise": correction and reduced["critical_noise"] * (1 + correction),
        },
        partial(_working, law),
        ()
        if series is not None
        else (f"The series is summed only for a polynomial in $s^2$, up to $s^{_MOST_DEGREE}$.",),
    )


def _in_general() -> Iterator[Working]:
    yield "In the frame of the school, one fish obeys"
    yield Given(ONE_FISH)
    yield (
        r"With no thrust this is linear. Each component of $\boldsymbol{u}$ is then Gaussian, "
        r"with the variance $\sigma^2 = \epsilon / J$ whatever $\omega$ is. So to first order in "
        "the thrust, the mean force is the closure's drift $A(V)$: the grouping force drops out, "
        r"as Niwa says. It enters only the autocorrelation $\rho(t)$ of $\boldsymbol{u}$, which "
        "obeys"
    )
    yield Given(r"\rho'' + J \rho' + \omega^2 \rho = 0, \quad \rho(0) = 1, \quad \rho'(0) = -J")
    yield (
        r"The same $\rho$ is the fish's answer to a kick. So at second order, its own force at one "
        "time changes its velocity at a later one, and with that its mean force:"
    )
    yield Given(
        r"\Delta F = \int_0^{\infty} \rho(t) \langle \boldsymbol{f}(0) \cdot \nabla f_1(t) "
        r"\rangle \, \mathrm{d}t"
    )
    yield (
        r"The mean of two functions of correlated Gaussians is a series in $\sigma^2 \rho$, whose "
        "terms are products of their mean derivatives. Those are the derivatives of the closure's "
        r"potential $\Phi$. With $\lvert \nabla^k \Phi \rvert^2$ for the sum of the squares of all "
        "those of the order $k$,"
    )
    yield Given(
        r"\Delta F = \frac{1}{2} \frac{\mathrm{d}}{\mathrm{d}V} \sum_{k \ge 2} "
        r"\frac{\sigma^{2k-2}}{(k - 1)!} I_k \lvert \nabla^k \Phi \rvert^2",
        r"I_k = \int_0^{\infty} \rho^k \, \mathrm{d}t",
    )
    yield (
        "There is no term for $k = 1$: under a spring a kick leads nowhere in the end, so "
        "$I_1 = 0$."
    )


def _working(law: Law) -> Iterator[Working]:
    yield from _in_general()
    found, series = weak_thrust(law), _series(law)
    if not series:
        return
    names = {power: sp.Symbol(f"I_{power}") for power in series}
    letters = {name: correlation_integral(power) for power, name in names.items()}
    yield (
        "For this thrust the series ends. Its slope at rest, which adds to the growth rate $g$, is"
    )
    form = sp.Add(*(_neat(law, each) * names[power] for power, each in series.items()))
    g = {sp.Symbol("g"): langevin(law)["growth_rate"]}
    yield shown(r"\Delta g", found["second_order"], form, where=letters | g)
    yield r"The equation of $\rho$ gives the integrals:"
    for power, name in names.items():
        yield shown(name, correlation_integral(power))
    if "correction" not in found:
        yield r"The critical noise is where $g + \Delta g = 0$."
        return
    yield (
        r"The critical noise is where $g + \Delta g = 0$. At the closure's own, $\epsilon_0$, "
        "where $g = 0$, the new term and the slope of the old one are"
    )
    there = sp.Add(*(each * names[power] for power, each in _at_the_transition(law).items()))
    yield shown(r"\Delta g", found["correction"] * _growth_decline(law), there, where=letters)
    yield shown(r"\frac{\mathrm{d}g}{\mathrm{d} \ln \epsilon}", -_growth_decline(law))
    yield r"Their ratio is the share by which the critical noise exceeds $\epsilon_0$:"
    closure, (noise, delta) = langevin(law)["critical_noise"], sp.symbols("epsilon_0 delta")
    letters |= {noise: closure, delta: found["correction"]}
    is_short = not there.is_Add
    share = found["correction"] if is_short else collected(there / _growth_decline(law))
    yield shown(delta, found["correction"], share, where=letters)
    forms = [noise * (1 + delta), *[found["critical_noise"]] * is_short]
    yield shown(r"\epsilon_c", found["critical_noise"], *forms, where=letters, is_final=True)
    yield (
        r"As $\omega$ vanishes, this is the shift of the exact theory with no grouping force. A "
        "stiff force changes it, but only at this order in the thrust."
    )


def _neat(law: Law, coefficient: sp.Expr) -> sp.Expr:
    """Rewrite a coefficient with the symbol g, if the closure's growth rate is a factor of it."""
    ratio = sp.factor(coefficient / langevin(law)["growth_rate"])
    is_a_factor = sp.count_ops(ratio) < sp.count_ops(coefficient)
    return ratio * sp.Symbol("g") if is_a_factor else coefficient
