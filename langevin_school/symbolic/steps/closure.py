"""From N fish to one Langevin equation for the school's velocity."""

from functools import cache

import sympy as sp

from langevin_school.symbolic import gaussian
from langevin_school.symbolic.gaussian import across, along
from langevin_school.symbolic.laws import Law
from langevin_school.symbolic.powers import positive_root, tidy
from langevin_school.symbolic.step import MAYBE_OURS, Step, line
from langevin_school.symbolic.symbols import J, N, V, d, epsilon, s, sigma

QUADRATURE = (
    "This thrust has no closed Gaussian average, so the numbers come from quadrature. In one "
    "dimension the integral across V is absent."
)


def stationary_variance(damping: sp.Expr, diffusion: sp.Expr) -> sp.Expr:
    """Of dx = -damping x dt + sqrt(2 diffusion) dW: the value at which Ito's rule stops <x^2>."""
    x = sp.Dummy(positive=True)
    change = -damping * x * sp.diff(x**2, x) + diffusion * sp.diff(x**2, x, 2)
    return change.subs(x, 0) / (-sp.diff(change, x, 2) / 2)


@cache
def centroid(law: Law) -> Step:
    """Put v = V + xi into eq. 17; average it for V, and linearise it for xi."""
    speed = sp.sqrt(sp.expand((V + along) ** 2 + across**2))
    velocity = V + along
    force = law.thrust.subs(s, speed) * velocity + J * (V - velocity)
    mean = tidy(gaussian.mean_over_fluctuation(force), V)
    # The force's Jacobian at xi = 0 has one eigenvalue along V and d - 1 across it.
    radial, sideways = law.slope, law.thrust
    damping = tidy(J - ((radial + (d - 1) * sideways) / d).subs(s, V), V)
    return Step(
        "Centroid and fluctuation",
        "Niwa 1994, eqs. 17-29",
        (
            "Each velocity is the school's velocity V plus a fluctuation.",
            "The grouping force cancels in the sum over fish, by action and reaction.",
            "The closure: fluctuations are Gaussian and isotropic, with variance sigma squared "
            "in each of the d components.",
            "The damping of a fluctuation is averaged over directions (eq. 23).",
        ),
        {
            "force": line("Force on one fish along V (eq. 17)", "F_1", force),
            "mean_force": line("Its mean, which drives V (eq. 19)", "Fbar", mean),
            "diffusion": line("Strength of the mean of N noises (eq. 20)", "D", N * epsilon / N**2),
            "damping": line("Damping of a fluctuation (eq. 27)", "Gamma", damping),
            "velocity_variance": line(
                "Velocity variance (eq. 29)",
                d * sigma**2,
                d * stationary_variance(damping, epsilon),
            ),
        },
        (
            "Eqs. 16 and 17 print the alignment as a sum of zeros. Each term is the other fish's "
            "velocity less this fish's own.",
            "The left side of eq. 29 is printed as the variance of position. It is the variance "
            "of velocity.",
            MAYBE_OURS,
            *([QUADRATURE] if mean.has(sp.Integral) else []),
        ),
    )


@cache
def langevin(law: Law) -> Step:
    """Eq. 31: keep the lowest order in the thrust."""
    before = centroid(law)
    weak = {sigma: sp.sqrt(centroid(Law(sp.S.Zero, ()))["velocity_variance"] / d)}
    drift = tidy(before["mean_force"].subs(weak), V)
    # By Stein's lemma the slope of the mean force at V = 0 is <T s^2> / (d sigma^2).
    slope = gaussian.mean_over_speed(law.thrust * s**2) / (d * sigma**2)
    growth = tidy(slope.subs(weak), epsilon)
    critical = positive_root(growth, epsilon)
    return Step(
        "The Langevin equation of the school",
        "Niwa 1994, eqs. 30, 31 and 36",
        (
            "The thrust is weak beside the alignment (eq. 30), so J alone damps a fluctuation.",
            "Fluctuations relax much faster than V changes.",
            "V then obeys dV = A dt + noise of strength D, with A along V.",
        ),
        {
            "spread": line("Spread of a velocity component", sigma, weak[sigma]),
            "drift": line("Drift (eq. 31)", "A", drift),
            "diffusion": line("Noise strength", "D", before["diffusion"]),
            "growth_rate": line("Growth rate of V out of disorder", "g", growth),
            "critical_noise": line(
                "Critical noise, where g vanishes", "epsilon_c", critical and sp.gammasimp(critical)
            ),
            "group_speed": line("Speed when ordered (eq. 36)", "V_1", positive_root(drift, V)),
        },
        (QUADRATURE,) if drift.has(sp.Integral) else (),
    )
