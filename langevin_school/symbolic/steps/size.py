"""The size of the school, from the oscillator equation of a fluctuation."""

from functools import cache

import sympy as sp

from langevin_school.symbolic.step import MAYBE_OURS, Step, line
from langevin_school.symbolic.steps.sphere import sphere
from langevin_school.symbolic.symbols import N, R, d, epsilon, omega

damping = sp.Symbol("Gamma", positive=True)


@cache
def oscillator_size() -> sp.Expr:
    """<xi^2> for xi'' = -Gamma xi' - omega^2 xi + noise, from the Lyapunov equation."""
    xx, xv, vv = sp.symbols("xx xv vv")
    drift = sp.Matrix([[0, 1], [-(omega**2), -damping]])
    covariance = sp.Matrix([[xx, xv], [xv, vv]])
    change = drift * covariance + covariance * drift.T + sp.diag(0, 2 * epsilon)
    return d * sp.solve(list(change), [xx, xv, vv], dict=True)[0][xx]


_OSCILLATOR = "A fish's offset from the centre is a damped oscillator, with the damping of eq. 27."


@cache
def harmonic_size() -> Step:
    """All that applies of `size` to a school that is held by a harmonic force."""
    lines = {"harmonic": line("Under a harmonic force", "size_sq", oscillator_size())}
    return Step("The size of the school", "Niwa 1994, eq. 28", (_OSCILLATOR,), lines)


@cache
def size() -> Step:
    """Eqs. 25, 26 and 28."""
    ball = sphere()
    radius = ball["preferred_distance"] * N ** sp.Rational(1, 3)
    stiffness = sp.expand(ball["omega_sq"] * (1 - ball["gamma_sq"] * ball["size_sq"]))
    stiffness = sp.factor(stiffness)
    full = oscillator_size().subs({omega**2: stiffness, d: 3})
    cube_root = N ** sp.Rational(1, 3)
    large = cube_root * sp.limit(full.subs(R, radius) / cube_root, N, sp.oo)
    return Step(
        "The size of the school",
        "Niwa 1994, eqs. 24-28",
        (
            _OSCILLATOR,
            "For the sphere: three dimensions, each fish takes a ball of the preferred distance, "
            "and the cubic force is replaced by its mean stiffness.",
        ),
        {
            **harmonic_size().lines,
            "radius": line("Radius of the sphere (eq. 25)", R, radius),
            "uniform": line(
                "The sphere's own (eq. 26)", "size_sq", ball["size_sq"].subs(R, radius)
            ),
            "sphere": line("Under the sphere's force (eq. 28)", "size_sq", full),
            "large_n": line("The same for many fish", "size_sq", large),
        },
        (
            "The second line of eq. 28 lacks the factor 25/22: it drops a bracket of the first "
            "line that tends to 22/25, not to 1.",
            MAYBE_OURS,
            "Eq. 26, the paper's first guess, grows as the power 2/3 of N, and eq. 28, its first "
            "approximation, as the power 1/3. Under the pair force the size stops growing with N.",
        ),
    )
