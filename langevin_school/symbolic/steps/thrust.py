"""The thrust, from the energy cost of swimming."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.equations.laws import Law
from langevin_school.equations.powers import collected, positive_root
from langevin_school.equations.symbols import beta, kappa, s
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import Step


@cache
def energy_cost() -> Step:
    """The thrust that takes a fish down the slope of its cost of transport."""
    cost = sp.Symbol("alpha", positive=True) * (1 / s + beta * s)
    descent = -sp.diff(cost, s)
    # The mobility is whichever power of s makes the force start from rest as kappa s.
    leading, power = sp.expand(descent).leadterm(s)
    mobility = kappa * s ** (1 - power) / leading
    return Step(
        "The thrust from the energy cost",
        "Niwa 1994, eqs. 5-7",
        (
            "A fish accelerates down the gradient of its cost of transport, which is the energy "
            "that it spends per unit of distance.",
            "Rest is an unstable solution, with a finite growth rate.",
        ),
        {
            "cost": cost,
            "cruising_speed": positive_root(descent, s),
            "mobility": mobility,
            "thrust": sp.factor(mobility * descent / s),
        },
        _from_the_cost,
    )


def _from_the_cost() -> Iterator[Working]:
    found = energy_cost()
    yield (
        "A fish that swims at the speed $s$ spends energy on staying alive, and on overcoming "
        r"drag. Per unit of distance the first falls with the speed and the second rises. With two "
        r"constants $\alpha$ and $\beta$, the cost is (eq. 5)"
    )
    yield shown("E", found["cost"])
    yield "The cost is least where its slope vanishes, and that is the cruising speed:"
    yield shown(r"\frac{\mathrm{d}E}{\mathrm{d}s}", sp.diff(found["cost"], s))
    yield shown("v_m", found["cruising_speed"])
    yield (
        r"The force points down this slope, with a factor $\tilde{\kappa}$ that may depend on the "
        "speed (eq. 6). We write the force as a thrust $T$ times the velocity:"
    )
    yield Given(r"T(s) s = -\tilde{\kappa} \frac{\mathrm{d}E}{\mathrm{d}s}")
    yield r"For the force to grow from rest as $\kappa s$, with a rate $\kappa$, the factor must be"
    yield shown(r"\tilde{\kappa}", found["mobility"])
    yield "which leaves the thrust (eq. 7):"
    yield shown("T(s)", found["thrust"], kappa * (1 - beta * s**2))


@cache
def force_law(law: Law) -> Step:
    """The thrust, the potential and the cruising speed of a lone fish."""
    closed = not law.potential.has(sp.Integral)
    return Step(
        "The force law",
        "Niwa 1994, eq. 7" if law.is_niwa else "your own thrust, in place of that of Niwa 1994",
        ("The force is the thrust times the velocity, and the thrust depends on speed alone.",),
        {
            "thrust": law.thrust,
            "potential": law.potential,
            "cruising_speed": positive_root(law.thrust, s),
        },
        partial(_force_law_working, law),
        ()
        if closed
        else ("No closed form is sought for the potential, which is found by quadrature.",),
    )


def _force_law_working(law: Law) -> Iterator[Working]:
    found = force_law(law)
    yield r"A fish of the velocity $\boldsymbol{v}$ and the speed $s$ drives itself with the force"
    yield Given(r"\boldsymbol{f}(\boldsymbol{v}) = T(s) \, \boldsymbol{v}")
    yield "in which the thrust is"
    yield shown("T(s)", found["thrust"])
    yield (
        "This force is minus the gradient, in the velocity, of a potential $U$. Its slope is "
        "$-T(s) s$, so integrating from rest gives"
    )
    yield shown("U(s)", found["potential"], collected(found["potential"], s))
    if "cruising_speed" in found:
        yield "A lone fish with no noise settles where the thrust vanishes, at the cruising speed"
        yield shown("v_m", found["cruising_speed"])
