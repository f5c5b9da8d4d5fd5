"""Claims on where the transition is, and on how the speed vanishes there."""

from functools import partial

import numpy as np
from scipy.stats import linregress

from langevin_school.claims import (
    APPROXIMATE,
    LOCATED,
    Budget,
    Chart,
    Claim,
    Evidence,
    Tolerance,
    allowing_for_step,
    crossing,
    doubt_about,
    jackknife,
    jackknife_all,
    line,
    points,
    replica_means,
    seeded_as,
    theories_for,
)
from langevin_school.papers.niwa.common import (
    AXES,
    EXACT_FOR_MANY,
    MEAN_FIELD,
    NOT_WEAK,
    STRONG,
    WEAK,
)

_EXPONENT = Tolerance(
    0.075,
    "half the way to 0.35, the exponent of short-range order in three dimensions",
    relative=False,
)


@seeded_as("exponent")
def exponent(budget: Budget) -> dict[str, Evidence]:
    """Measure the speed's critical exponent, from three noises below the exact critical one."""
    n, distances = 4096, np.array([0.05, 0.1, 0.2])
    critical = theories_for(STRONG, n).value("critical_noise", "mean_field")
    runs = []
    for distance, work in zip(distances, (1.1e9, 3e8, 2e8), strict=True):
        model = STRONG.replace(noise=critical * (1 - distance))
        time = budget.affordable(model, n, work)
        correlation_time = 1.5 / distance  # critical slowing down
        run = budget.controlled(
            model,
            n,
            memory=correlation_time,
            time=time,
            replicas=8,
            observe="group_speed",
            start="polarized",
        )
        runs.append(run)
    speeds = np.hstack([replica_means(run, "group_speed") for run in runs])
    measured = allowing_for_step(
        jackknife(lambda means: linregress(np.log(distances), np.log(means)).slope, speeds)
    )
    guide = speeds.mean(axis=0)[1] * np.sqrt(distances / distances[1])
    traces = [points("simulation", distances, jackknife_all(lambda means: means, speeds))]
    traces.append(line("exponent 1/2", distances, guide))
    xlabel = "relative distance below the critical noise"
    chart = Chart(f"κ = J, N = {n}", xlabel, AXES["group_speed"], traces, "xy")
    return {"exponent": Evidence(0.5, measured, chart, doubt_about(runs))}


_weak = partial(crossing, WEAK, 0.05, 0.8, 9e8)
_strong = partial(crossing, STRONG, 0.05, 0.8, 8e8)

_AT_CLOSURE = "order is lost at Niwa's critical noise, J/(5 beta)."
_AT_EXACT = f"order is lost at the critical noise of {EXACT_FOR_MANY}."

CLAIMS = [
    Claim(
        "niwa/transition/closure",
        f"With a weak thrust (kappa/J = 0.05), {_AT_CLOSURE}",
        "Niwa 1994, eq. 36",
        _weak,
        "closure",
        APPROXIMATE,
        scope="paper",
        quantity="critical noise",
    ),
    Claim(
        "niwa/transition/exact",
        f"With a weak thrust (kappa/J = 0.05), {_AT_EXACT}",
        MEAN_FIELD,
        _weak,
        "mean_field",
        LOCATED,
        scope="theory",
        quantity="critical noise",
    ),
    Claim(
        "niwa/transition/closure-strong",
        f"With a strong thrust (kappa = J), {_AT_CLOSURE}",
        "Niwa 1994, eq. 36",
        _strong,
        "closure",
        APPROXIMATE,
        "refuted",
        NOT_WEAK,
        scope="probe",
        quantity="critical noise",
    ),
    Claim(
        "niwa/transition/exact-strong",
        f"With a strong thrust (kappa = J), {_AT_EXACT}",
        MEAN_FIELD,
        _strong,
        "mean_field",
        LOCATED,
        scope="theory",
        quantity="critical noise",
    ),
    Claim(
        "niwa/transition/exponent",
        "With a strong thrust (kappa = J), the school's speed vanishes as the square root of the "
        "distance to the exact critical noise.",
        "Niwa 1994, Table 1",
        exponent,
        "exponent",
        _EXPONENT,
        scope="probe",
        quantity="exponent",
    ),
]
