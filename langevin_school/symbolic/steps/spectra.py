"""The spectra of the linearised Langevin equation."""

from collections.abc import Iterator
from functools import cache, partial

import sympy as sp

from langevin_school.equations.laws import Law
from langevin_school.equations.powers import collected
from langevin_school.equations.symbols import N, V, epsilon, frequency
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps.langevin import langevin

rate = sp.Symbol("lambda", positive=True)


@cache
def lorentzian() -> sp.Expr:
    """The one-sided spectrum of dx/dt = -rate x + noise: that of the noise, times the gain."""
    response = 1 / (2 * sp.pi * sp.I * frequency + rate)
    two_sided_noise = 2 * epsilon / N
    return 2 * two_sided_noise / sp.expand(1 / (response * sp.conjugate(response)))


@cache
def spectra(law: Law) -> Step:
    """Relaxation rates in both phases, and the spectrum that either gives."""
    reduced, spectrum = langevin(law), lorentzian()
    restoring = -sp.diff(reduced["drift"], V)
    speed = reduced.get("group_speed")
    slope = -frequency * sp.diff(sp.log(spectrum), frequency)
    return Step(
        "Linear spectra",
        "our own result, from the Langevin equation of Niwa 1994 (eq. 31)",
        (
            "There are many fish, far from a transition, so that the school's velocity stays near "
            "a stable state.",
        ),
        {
            "restoring": None if restoring.has(sp.Integral) else restoring,
            "disordered_rate": -reduced["growth_rate"],
            "ordered_rate": speed and sp.factor(restoring.subs(V, speed)),
            "spectrum": spectrum,
            "knee": sp.solve(spectrum - spectrum.subs(frequency, 0) / 2, frequency)[0],
            "tail_exponent": sp.limit(slope, frequency, sp.oo),
        },
        partial(_working, law),
    )


def _working(law: Law) -> Iterator[Working]:
    found, g = spectra(law), sp.Symbol("g")
    growth = {g: langevin(law)["growth_rate"]}
    yield (
        r"Let $x$ be a component of $\boldsymbol{V}$ in a disordered school, or the speed less its "
        "stable value in an ordered one. To first order in $x$, the Langevin equation is"
    )
    yield Given(r"\frac{\mathrm{d}x}{\mathrm{d}t} = -\lambda x + \bar{\eta}(t)")
    yield r"where $\lambda$ is minus the slope of the drift $A$ at the stable state" + (
        ":" if "restoring" in found else "."
    )
    if "restoring" in found:
        yield shown(r"\lambda", found["restoring"], collected(found["restoring"], V))
    yield "In disorder, at $V = 0$, that is minus the growth rate:"
    closed = [] if growth[g].has(sp.Integral) else [collected(found["disordered_rate"])]
    yield shown(r"\lambda", found["disordered_rate"], -g, *closed, where=growth)
    if "ordered_rate" in found:
        yield "At the speed of the ordered school it is"
        multiple = sp.cancel(found["ordered_rate"] / growth[g])
        forms = [multiple * g, multiple * collected(growth[g])] if multiple.is_number else []
        yield shown(r"\lambda", found["ordered_rate"], *forms, where=growth)
    yield (
        "Take the Fourier transform. At the frequency $f$, the noise is divided by "
        r"$\lambda + 2 \pi \mathrm{i} f$. The noise has the flat spectrum $4 \epsilon / N$, "
        "counting positive frequencies only, so that of $x$ is a Lorentzian:"
    )
    yield shown("S(f)", found["spectrum"])
    yield "It is flat at low frequencies, and has fallen to half at the knee"
    yield shown("f_k", found["knee"])
    yield r"Far above the knee it falls as $1/f^{\alpha}$, with"
    yield shown(r"\alpha", found["tail_exponent"])
