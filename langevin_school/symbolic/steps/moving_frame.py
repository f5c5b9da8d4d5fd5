"""The full model, with its harmonic grouping force, in the frame of the school."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.equations.laws import Law
from langevin_school.equations.powers import collected
from langevin_school.equations.symbols import J, Mean, V, across, along, omega, s
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps.centroid import N_BODY, in_moments, thrust_along

FULL_MODEL = "The grouping force is harmonic, and there are infinitely many identical fish."
SOURCE = "our own result, from the equation of motion of Niwa 1994 (eq. 17)"
ONE_FISH = (
    r"\frac{\mathrm{d}\boldsymbol{y}}{\mathrm{d}t} = \boldsymbol{u}, \quad "
    r"\frac{\mathrm{d}\boldsymbol{u}}{\mathrm{d}t} = \boldsymbol{f}(\boldsymbol{V} + "
    r"\boldsymbol{u}) - J \boldsymbol{u} - \omega^2 \boldsymbol{y} + \boldsymbol{\eta}"
)
_FORCE, _PLACE, _OWN = sp.Symbol("F"), Mean(sp.Symbol("y_1")), Mean(along)
_CHANGES = (_OWN, _FORCE - J * _OWN - omega**2 * _PLACE)  # d<y_1>/dt and d<u_1>/dt


@cache
def moving_frame(law: Law) -> Step:
    """The mean thrust, whose zeros are the stationary speeds."""
    own = thrust_along(law)
    return Step(
        "The full model in the moving frame",
        SOURCE,
        (FULL_MODEL, "The school moves at a steady velocity."),
        {
            "centre": sp.solve(_CHANGES, (_OWN, _PLACE), dict=True)[0][_PLACE],
            "mean_force": in_moments(own, even_only=False)[0]
            if law.is_even_polynomial
            else Mean(own),
        },
        partial(_working, law),
        (
            "The means come from the stationary Fokker-Planck equation of the one fish, which is "
            r"expanded in polynomials of $\boldsymbol{y}$ and $\boldsymbol{u}$.",
        ),
    )


def _working(law: Law) -> Iterator[Working]:
    found = moving_frame(law)
    yield (
        r"A harmonic force of the frequency $\omega$ pulls each fish towards the school's centre "
        r"$\boldsymbol{X}$:"
    )
    yield Given(N_BODY % r"+ \omega^2 \, (\boldsymbol{X} - \boldsymbol{x}_i)")
    yield (
        r"Suppose that the school moves at a fixed $\boldsymbol{V}$, and go with it: let "
        r"$\boldsymbol{y} = \boldsymbol{x} - \boldsymbol{V} t$ and $\boldsymbol{u} = "
        r"\boldsymbol{v} - \boldsymbol{V}$. The other fish then drop out, and each is a noisy "
        "oscillator:"
    )
    yield Given(ONE_FISH)
    yield (
        r"Let $F$ be the mean of the fish's own force $\boldsymbol{f}$ along $\boldsymbol{V}$, "
        "which the subscript 1 marks. The means of the two equations are"
    )
    for name, change in zip(("y_1", "u_1"), _CHANGES, strict=True):
        yield shown(rf"\frac{{\mathrm{{d}}\langle {name} \rangle}}{{\mathrm{{d}}t}}", change)
    yield "In the stationary state both vanish. So the fish keep up with the frame, at the place"
    yield shown(r"\langle y_1 \rangle", found["centre"])
    yield (
        "But the centre of the school is the fish's mean place, and we put it at the origin. So "
        "the school can keep the speed $V$ only if"
    )
    yield Given("F(V) = 0")
    if law.is_even_polynomial:
        yield r"Expand the force in $\boldsymbol{u}$, whose own mean is zero:"
        yield shown("F(V)", found["mean_force"], collected(found["mean_force"], V))
        yield (
            "The closure would take these moments from a Gaussian. Here they are the oscillator's "
            r"own, and depend on $V$ and on $\omega$."
        )
    else:
        yield r"With $u_{\perp}$ for the length of the other components, the mean is"
        inside = law.thrust.subs(s, sp.sqrt((V + along) ** 2 + across**2)) * (V + along)
        yield shown(
            "F(V)", found["mean_force"], Mean(inside), where={Mean(inside): found["mean_force"]}
        )
    yield "By symmetry $F$ is odd in $V$:"
    yield Given(r"F(V) \approx F_1 V + F_3 V^3")
    yield (
        "Disorder loses its stability where $F_1 = 0$. The transition is continuous if $F_3$ is "
        "negative there, and of first order if it is positive; at the tricritical point both "
        "vanish. An ordered state ends where $F$ and its slope vanish together."
    )
    yield from _stability_working()


def _stability_working() -> Iterator[Working]:
    yield (
        "To find how fast the school leaves a state, let $V$ depart from it by a small $x$ that "
        r"grows as $\exp(g t)$. The centre then moves by $x/g$, so every fish feels the "
        r"extra force $(J + \omega^2 / g) \, x$. Let $\psi$ be the force that a fish is expected "
        "to exert in the future, given its present state, and discounted at the rate $g$:"
    )
    yield Given(
        r"\psi(\boldsymbol{y}, \boldsymbol{u}) = \int_0^{\infty} \exp(-g t) \langle f_1(t) \rangle "
        r"\, \mathrm{d}t"
    )
    yield (
        r"A push changes the mean force by the mean slope of $\psi$ in $u_1$, and that mean force "
        r"is the school's acceleration $g \, x$. The possible rates are therefore the roots of"
    )
    yield Given(
        r"g = \left(J + \frac{\omega^2}{g}\right) \left\langle \frac{\partial \psi}{\partial u_1} "
        r"\right\rangle"
    )
    yield "A complex root is a mode that oscillates."
