"""The size of the school, from the oscillator equation of a fluctuation."""

from collections.abc import Iterator
from functools import cache

import sympy as sp

from langevin_school.equations.symbols import Mean, N, R, a, b, d, epsilon, omega
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import MAYBE_OURS, Step
from langevin_school.symbolic.steps.sphere import sphere

damping = sp.Symbol("Gamma", positive=True)
_y, _u = sp.symbols("y u", real=True)
_MOMENTS = _YY, _YU, _UU = Mean(_y**2), Mean(_y * _u), Mean(_u**2)
_SIZE = r"\langle r^2 \rangle"
_OSCILLATOR = (
    r"A fish's offset from the centre is a damped oscillator. Its damping $\Gamma$ is the rate at "
    "which the fish's velocity relaxes to the school's."
)


@cache
def _changes() -> list[sp.Expr]:
    """The Lyapunov equation: d/dt of the `_MOMENTS` of y'' = -Gamma y' - omega^2 y + noise."""
    drift = sp.Matrix([[0, 1], [-(omega**2), -damping]])
    covariance = sp.Matrix([[_YY, _YU], [_YU, _UU]])
    change = drift * covariance + covariance * drift.T + sp.diag(0, 2 * epsilon)
    return [change[0, 0], change[0, 1], change[1, 1]]


@cache
def oscillator_size() -> sp.Expr:
    """The mean squared distance from the centre."""
    return d * sp.solve(_changes(), _MOMENTS, dict=True)[0][_YY]


@cache
def harmonic_size() -> Step:
    """The size of a school under a harmonic grouping force: the part of `size` that applies."""
    results = {"harmonic": oscillator_size()}
    return Step("The size of the school", "Niwa 1994, eq. 28", (_OSCILLATOR,), results, _harmonic)


def _harmonic() -> Iterator[Working]:
    yield (
        "Let $y$ be one coordinate of a fish, measured from the school's centre, and $u$ its rate "
        r"of change. Under a harmonic force of the frequency $\omega$, and a noise $\eta$ of the "
        r"strength $\epsilon$, they obey (eq. 27)"
    )
    yield Given(r"\frac{\mathrm{d}u}{\mathrm{d}t} = -\Gamma u - \omega^2 y + \eta")
    yield "By Ito's rule, their second moments change as"
    for name, change in zip(("y^2", "y u", "u^2"), _changes(), strict=True):
        yield shown(rf"\frac{{\mathrm{{d}}\langle {name} \rangle}}{{\mathrm{{d}}t}}", change)
    yield "In the stationary state all three vanish. Summing $y^2$ over the $d$ coordinates gives"
    yield shown(_SIZE, oscillator_size())


def _stiffness() -> sp.Expr:
    """The effective stiffness of the sphere's cubic force, with r^2 replaced by its mean."""
    ball = sphere()
    return sp.factor(sp.expand(ball["omega_sq"] * (1 - ball["gamma_sq"] * ball["size_sq"])))


@cache
def size() -> Step:
    """The radius of Niwa's sphere, and his two estimates of the size."""
    ball, cube_root = sphere(), N ** sp.Rational(1, 3)
    radius = ball["preferred_distance"] * cube_root
    full = oscillator_size().subs({omega**2: _stiffness(), d: 3})
    return Step(
        "The size of the school",
        "Niwa 1994, eqs. 24-28",
        (
            _OSCILLATOR,
            "The sphere is in three dimensions. Each fish takes up a ball whose radius is the "
            "preferred distance, and the cubic force is replaced by its mean stiffness.",
        ),
        {
            "harmonic": oscillator_size(),
            "radius": radius,
            "uniform": ball["size_sq"].subs(R, radius),
            "sphere": full,
            "large_n": cube_root * sp.limit(full.subs(R, radius) / cube_root, N, sp.oo),
        },
        _sphere_working,
        (
            "The paper's form of the last result (the second line of eq. 28) lacks the factor "
            "25/22, since it takes the bracket to tend to 1, and not to 22/25.",
            MAYBE_OURS,
            "The first guess at the size grows as $N^{2/3}$, and the oscillator's size as "
            "$N^{1/3}$. Under the pair force itself, the size stops growing with $N$.",
        ),
    )


def _sphere_working() -> Iterator[Working]:
    found, r_e = size(), sp.Symbol("r_e", positive=True)
    preferred, third = {r_e: sphere()["preferred_distance"]}, sp.Rational(1, 3)
    yield from _harmonic()
    yield (
        r"Niwa's sphere holds $N$ balls of the preferred distance $r_e = \sqrt{b/a}$. That gives "
        "its radius (eq. 25), and a first guess at the size (eq. 26):"
    )
    yield shown("R", found["radius"], r_e * N**third, where=preferred)
    yield shown(_SIZE, found["uniform"], 3 * r_e**2 * N ** (2 * third) / 5, where=preferred)
    yield "In the sphere's cubic force, replace $r^2$ by this mean. The force is then harmonic:"
    stiffness = a / R * (sp.Rational(22, 25) - b / (a * R**2))
    yield shown(r"\omega^2 \, (1 - \gamma^2 \langle r^2 \rangle)", _stiffness(), stiffness)
    yield r"With this stiffness in place of $\omega^2$, the oscillator has the size (eq. 28)"
    yield shown(_SIZE, found["sphere"], 3 * epsilon / (damping * stiffness))
    yield "Among many fish $R$ is large, so the second term of the bracket drops out:"
    large = 75 * epsilon * r_e * N**third / (22 * a * damping)
    yield shown(_SIZE, found["large_n"], large, where=preferred)
