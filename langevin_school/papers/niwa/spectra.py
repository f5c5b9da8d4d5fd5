"""Claims on the spectra of the school's velocity."""

from functools import partial

import numpy as np

from langevin_school import Niwa, fit_spectrum
from langevin_school.claims import (
    TAIL,
    TIMESCALE,
    Budget,
    Chart,
    Claim,
    Estimate,
    Evidence,
    Tolerance,
    Trace,
    knee_and_tail,
    largest_gap,
    line,
    seeded_as,
    settled,
    theories_for,
)
from langevin_school.papers.niwa.common import AXES

ONE_OVER_F = Tolerance(0.25, "a slope from 0.75 to 1.25 is commonly called 1/f", relative=False)
_SOURCE = "Niwa 1994, eq. 31, linearised"
_FEWEST_CYCLES = 5  # in a series; fit_spectrum takes no lower frequency


def nearest_to_one_over_f(series: np.ndarray, dt: float) -> Estimate:
    """How far the spectral exponent strays from 1, in the two decades where it strays least.

    Each of two adjacent decades has its own exponent, and the farther from 1 counts.
    """
    lowest, highest = _FEWEST_CYCLES / (series.shape[1] * dt), 1 / (8 * dt)
    # One slope for each decade, with the decades a quarter of a decade apart.
    edges = lowest * 10 ** np.arange(0, np.log10(highest / lowest) - 1, 0.25)
    slopes = [fit_spectrum(series, dt, band=(low, 10 * low)).exponent for low in edges]
    # With eight series or more, fit_spectrum takes its errors from their scatter.
    dof = len(series) - 1 if len(series) >= 8 else np.inf
    joint = [Estimate.student(each.value, each.stderr, dof, len(slopes)) for each in slopes]
    # The decade that is four places on begins where this one ends.
    gaps = [largest_gap([joint[k], joint[k + 4]], [1.0, 1.0]) for k in range(len(joint) - 4)]
    best = min(gaps, key=lambda gap: gap.value)
    low, high = min(gap.low for gap in gaps), min(gap.high for gap in gaps)
    return Estimate(best.value, best.stderr, low, high)


@seeded_as("critical")
def critical(budget: Budget) -> dict[str, Evidence]:
    """Measure the spectrum of the speed at the exact critical noise."""
    n, model = 64, Niwa(kappa=0.1)
    model = model.replace(noise=theories_for(model, n).value("critical_noise", "mean_field"))
    steps, replicas = 2**16, int(min(16 * budget.effort, 64))
    run = budget.run(
        model,
        n,
        steps=steps,
        burn_in=200.0,
        record_every=1,
        replicas=max(replicas, 8),
        observe="group_speed",
    )
    series, dt = settled(run, "group_speed"), run.attrs["dt"] * run.attrs["record_every"]
    fit = fit_spectrum(series, dt)
    shown = Trace("points", "simulation", fit.frequency, fit.power)
    knee = fit.knee.value if fit.knee else np.sqrt(fit.band[0] * fit.band[1])
    span = knee * np.array([0.1, 10])
    guide = line("1/f, two decades", span, np.interp(knee, fit.frequency, fit.fitted) * knee / span)
    traces = [shown, line("best fit", fit.frequency, fit.fitted), guide]
    title = f"κ/J = 0.1, N = {n}, at the critical noise"
    chart = Chart(title, AXES["frequency"], "spectrum S(f) of the group speed", traces, "xy")
    return {"gap": Evidence(0.0, nearest_to_one_over_f(series, dt), chart)}


# For each phase: the experiment, the series that it records, and the rate at which that relaxes.
_PHASES = {
    "disordered": (
        partial(knee_and_tail, Niwa(kappa=0.01, noise=0.6), 2048, 1e9),
        "a component of its velocity",
        "kappa (5 beta noise/J - 1)",
    ),
    "ordered": (
        partial(knee_and_tail, Niwa(kappa=0.02, noise=0.05), 256, 6e8),
        "its speed",
        "2 kappa (1 - 5 beta noise/J)",
    ),
}

CLAIMS = [
    *(
        claim
        for phase, (experiment, series, rate) in _PHASES.items()
        for claim in (
            Claim(
                f"niwa/spectrum/tail-{phase}",
                f"When the school is {phase}, the spectrum of {series} falls as 1/f^2 at high "
                "frequencies f.",
                _SOURCE,
                experiment,
                "tail",
                TAIL,
                scope="theory",
                quantity="exponent",
            ),
            Claim(
                f"niwa/spectrum/knee-{phase}",
                f"When the school is {phase}, the spectrum of {series} bends from flat to falling "
                f"at a knee, whose angular frequency is the relaxation rate of Niwa's theory, "
                f"{rate}.",
                _SOURCE,
                experiment,
                "closure",
                TIMESCALE,
                scope="theory",
                quantity="2 pi times the knee",
            ),
        )
    ),
    Claim(
        "niwa/spectrum/one-over-f",
        "At the critical noise, the spectrum of the school's speed falls as 1/f over some two "
        "decades of the frequency f.",
        "the title of Niwa 1998, as cited by Zheng et al. 2001; tried here on the model of 1994",
        critical,
        "gap",
        ONE_OVER_F,
        "refuted",
        "the exponent only passes through 1, on its way from 0 to 2; Niwa 1994 claims no spectrum",
        scope="probe",
        form="gap",
        quantity="largest gap of the exponent from 1",
    ),
]
