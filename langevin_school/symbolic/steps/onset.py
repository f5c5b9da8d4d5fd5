"""The growth of order out of disorder."""

from functools import cache

import sympy as sp

from langevin_school.symbolic.gaussian import length_density
from langevin_school.symbolic.laws import Law
from langevin_school.symbolic.powers import tidy
from langevin_school.symbolic.step import Step, line
from langevin_school.symbolic.steps.closure import langevin
from langevin_school.symbolic.steps.fokker_planck import divergence
from langevin_school.symbolic.symbols import Z0, N, V, Z_st, d, epsilon, growth, sigma, t, tau

Z = sp.Symbol("Z", positive=True)
q = sp.Symbol("q", positive=True)


seed = sp.Symbol("Z_s", positive=True)


def time_from_seed() -> sp.Expr:
    return sp.log(Z_st / seed) / (2 * growth)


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


@cache
def scaling_solution() -> dict[str, sp.Expr]:
    """Eqs. 38, 39, 41 and 42 for any cubic drift, in its growth rate g and its plateau Z_st."""
    # Early, while the drift is linear, noise seeds an exponential.
    early = _solve_linear(moment_equation(growth * V), Z, Z0)
    seed = sp.expand(early).coeff(sp.exp(2 * growth * t))
    # Later the noise is negligible, and 1/Z obeys a linear equation.
    y, first = sp.Dummy(positive=True), sp.Dummy(positive=True)
    late = moment_equation(growth * V * (1 - V**2 / Z_st)).subs(epsilon, 0)
    inverse = _solve_linear((-late / Z**2).subs(Z, 1 / y), y, 1 / first)
    matched = inverse.subs(sp.exp(-2 * growth * t), first / (Z_st * tau)).subs(first, first * y)
    logistic = sp.factor(1 / sp.expand(matched).subs(y, 0))
    # Each run has its own seed: a Gaussian vector of length q, whose mean square is d.
    vector = sp.Integral(
        logistic.subs(tau, tau * q**2 / d) * length_density(q, d).subs(sigma, 1), (q, 0, sp.oo)
    )
    return {
        "tau": seed / Z_st * sp.exp(2 * growth * t),
        "onset_time": -sp.log(seed / Z_st) / (2 * growth),
        "eq38": logistic,
        "eq42": vector.subs(d, 1),
        "vector": vector,
    }


@cache
def onset(law: Law) -> Step:
    """Eqs. 37 to 42."""
    reduced, general = langevin(law), scaling_solution()
    drift = reduced["drift"]
    if drift.has(sp.Integral):
        drift = sp.Function("A")(V)
    speed = reduced.get("group_speed")
    return Step(
        "The onset of order",
        "Niwa 1994, eqs. 37-42 and Appendix B",
        (
            "The disordered state is unstable: g is positive.",
            "Eqs. 37 and 38 replace V squared by its mean Z inside the drift.",
            "Eqs. 38 to 42 hold for many fish, so that growth is linear until the noise no longer "
            "matters. Their saturation is that of a cubic drift.",
        ),
        {
            "moment_equation": line(
                "Moment equation (eq. 37)",
                sp.Derivative(sp.Function("Z")(t), t),
                tidy(moment_equation(drift), Z),
            ),
            "growth_rate": line("Growth rate", growth, reduced["growth_rate"]),
            "plateau": line("Plateau (eq. 40)", Z_st, speed and speed**2),
            "tau": line("Scaled time (eq. 39)", tau, general["tau"]),
            "onset_time": line("Onset time, where tau is 1 (eq. 41)", "t_0", general["onset_time"]),
            "eq38": line("The curve of eq. 38", Z, general["eq38"]),
            "eq42": line("Averaged over a seed with one component (eq. 42)", Z, general["eq42"]),
            "vector": line("Averaged over a seed with d components", Z, general["vector"]),
        },
        (
            "Eq. 42 is the formula for one component. For a school in d dimensions use the last "
            "line.",
        ),
    )
