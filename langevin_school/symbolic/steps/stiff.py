"""The full model under a stiff grouping force, by averaging over a fish's circle."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.equations.laws import Law
from langevin_school.equations.powers import collected
from langevin_school.equations.symbols import J, Mean, V, across, along, epsilon, s
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps.centroid import SPEED, in_moments
from langevin_school.symbolic.steps.moving_frame import FULL_MODEL, ONE_FISH, SOURCE

# The two amplitudes of the circle: their components along V, their lengths and their product.
A1, B1 = sp.symbols("A_1 B_1", real=True)
A, B = sp.symbols("A B", positive=True)
overlap = sp.Symbol(r"\left(\boldsymbol{A} \cdot \boldsymbol{B}\right)", real=True)
_cos, _sin = sp.symbols("cos sin", real=True)
_MOST_MEANS = 4  # the most means over the circle that are written out


def over_a_circle(polynomial: sp.Expr) -> sp.Expr:
    """The mean over the angle, of a polynomial in its cosine and its sine."""
    return sp.Add(
        *(
            c * sp.factorial2(i - 1) * sp.factorial2(j - 1) / sp.factorial2(i + j)
            for (i, j), c in sp.Poly(polynomial, _cos, _sin).terms()
            if i % 2 == j % 2 == 0
        )
    )


def _on_the_circle(of_u: sp.Expr) -> sp.Expr:
    """The mean of a polynomial in u, where u = A cos + B sin."""
    u_1 = A1 * _cos + B1 * _sin
    u_sq = A**2 * _cos**2 + 2 * overlap * _cos * _sin + B**2 * _sin**2
    return over_a_circle(sp.expand(of_u).subs(across, sp.sqrt(u_sq - u_1**2)).subs(along, u_1))


def _energy(law: Law) -> sp.Expr:
    """The energy whose gradient in u is minus the forces of thrust and alignment."""
    return law.potential.subs(s, SPEED) + J * (along**2 + across**2) / 2


@cache
def stiff(law: Law) -> Step:
    """The stiff limit, in which the orbit's amplitudes drift slowly down its mean energy."""
    diffusion = epsilon * over_a_circle(_cos**2)
    energy = _on_the_circle(_energy(law)) if law.is_even_polynomial else None
    return Step(
        "The full model with a stiff force",
        SOURCE,
        (FULL_MODEL, r"The frequency $\omega$ is far above every other rate."),
        {
            "diffusion": diffusion,
            "energy": energy,
            "weight": sp.exp(-(sp.Symbol("W") if energy is None else energy) / diffusion),
        },
        partial(_working, law),
        (
            "Between this limit and no force at all, the fish is driven out of equilibrium. "
            "There is then no free energy, and so no coexistence point.",
        ),
    )


def _averaged_energy(law: Law) -> Iterator[Working]:
    moments, meanings = in_moments(_energy(law), even_only=True)
    values = {key: _on_the_circle(each) for key, each in meanings.items()}
    yield (
        r"Odd powers of $\boldsymbol{u}$ vanish over the circle. With the subscript 1 for the "
        r"component along $\boldsymbol{V}$, this thrust leaves"
    )
    yield shown("W", stiff(law)["energy"], collected(moments, V), where=values)
    if len(values) <= _MOST_MEANS:
        yield "in which the means over the circle are"
        for moment, value in sorted(values.items(), key=lambda pair: sp.count_ops(pair[1])):
            yield shown(moment, value, sp.together(sp.expand(value)))


def _working(law: Law) -> Iterator[Working]:
    found = stiff(law)
    yield "In the frame of the school, one fish obeys"
    yield Given(ONE_FISH)
    yield r"The spring alone would take it round an ellipse, at the phase $\theta = \omega t$:"
    yield Given(r"\boldsymbol{u} = \boldsymbol{A} \cos \theta + \boldsymbol{B} \sin \theta")
    yield (
        r"The other forces change the amplitudes slowly. A force $\boldsymbol{h}$ changes "
        r"$\boldsymbol{A}$ at the rate $\boldsymbol{h} \cos \theta$, and $\boldsymbol{B}$ at the "
        r"rate $\boldsymbol{h} \sin \theta$. The thrust and the alignment are minus the gradient "
        r"of an energy in $\boldsymbol{u}$. Let $W$ be the mean of that energy over one turn:"
    )
    yield Given(
        r"W(\boldsymbol{A}, \boldsymbol{B}) = \frac{1}{2 \pi} \int_0^{2 \pi} \left[U(\lvert "
        r"\boldsymbol{V} + \boldsymbol{u} \rvert) + \frac{J u^2}{2}\right] \mathrm{d}\theta"
    )
    if "energy" in found:
        yield from _averaged_energy(law)
    yield (
        r"Since $\cos \theta$ is also the slope of $\boldsymbol{u}$ in $\boldsymbol{A}$, averaging "
        r"over a turn gives a gradient flow, and likewise for $\boldsymbol{B}$:"
    )
    yield Given(
        r"\frac{\mathrm{d}\boldsymbol{A}}{\mathrm{d}t} = -\frac{\partial W}{\partial "
        r"\boldsymbol{A}} + \boldsymbol{\eta} \cos \theta"
    )
    yield "The two noises are independent over a turn, and each has the strength"
    mean = Mean(sp.cos(sp.Symbol("theta")) ** 2)
    forms = (epsilon * mean, found["diffusion"])
    yield shown("D", found["diffusion"], *forms, where={mean: over_a_circle(_cos**2)})
    yield "So the amplitudes have Boltzmann's weight,"
    energy = sp.Symbol("W")
    letters = {energy: found["energy"]} if "energy" in found else {}
    yield shown("w", found["weight"], sp.exp(-2 * energy / epsilon), where=letters)
    yield (
        "The slope of $W$ in $V$ is minus the fish's own force. So the mean force $F$ is minus the "
        "slope of a free energy:"
    )
    yield Given(
        r"F(V) = -\frac{\mathrm{d}\Phi}{\mathrm{d}V}, \quad \Phi(V) = -\frac{\epsilon}{2} \ln "
        r"\int w \, \mathrm{d}\boldsymbol{A} \, \mathrm{d}\boldsymbol{B}"
    )
    yield (
        r"The minima of $\Phi$ are the stable states, and two coexist where they are equally deep."
    )
