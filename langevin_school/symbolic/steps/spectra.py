"""The spectra of the linearised Langevin equation."""

from functools import cache

import sympy as sp

from langevin_school.symbolic.laws import Law
from langevin_school.symbolic.step import Step, line
from langevin_school.symbolic.steps.closure import langevin
from langevin_school.symbolic.symbols import N, V, epsilon, frequency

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
    closed = not restoring.has(sp.Integral)
    slope = -frequency * sp.diff(sp.log(spectrum), frequency)
    return Step(
        "Linear spectra",
        "beyond the paper, from Niwa 1994, eq. 31",
        (
            "Fluctuations of V about a stable state are small: many fish, far from a transition.",
            "The series is a component of V when disordered, and the speed when ordered.",
        ),
        {
            "restoring": line(
                "Rate at which a stable V relaxes", rate, restoring if closed else None
            ),
            "disordered_rate": line("When disordered", rate, -reduced["growth_rate"]),
            "ordered_rate": line(
                "When ordered", rate, speed and sp.factor(restoring.subs(V, speed))
            ),
            "spectrum": line("One-sided spectrum", "S", spectrum),
            "knee": line(
                "Half-power frequency",
                "f_k",
                sp.solve(spectrum - spectrum.subs(frequency, 0) / 2, frequency)[0],
            ),
            "tail_exponent": line("Tail exponent", "alpha", sp.limit(slope, frequency, sp.oo)),
        },
    )
