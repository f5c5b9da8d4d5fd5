"""Where the transition is, and how the speed vanishes there."""

from functools import partial
from typing import Any

import numpy as np

from langevin_school.claims.chart import Chart, Trace, line, points
from langevin_school.claims.claim import APPROXIMATE, Claim, Evidence, Tolerance
from langevin_school.claims.niwa.common import (
    NAMES,
    NOT_WEAK,
    STRONG,
    WEAK,
    doubt_about,
    predictions,
)
from langevin_school.models.niwa import Niwa
from langevin_school.runs import binder
from langevin_school.runs.lab import Lab, replica_means
from langevin_school.stats.crossing import slope
from langevin_school.stats.estimate import jackknife, jackknife_all
from langevin_school.theory.quantities import Theories

LOCATED = Tolerance(
    0.03, "the theory is exact; 3% leaves room for the step and for a crossing of finite schools"
)
_EXPONENT = Tolerance(
    0.075,
    "half the way to 0.35, the exponent of short-range order in three dimensions",
    relative=False,
)


def crossing(model: Niwa, low: float, high: float, work: float, lab: Lab) -> dict[str, Evidence]:
    """The critical noise, sought between two noises, beside each theory's."""
    found = binder.locate(lab, model, low, high, work)
    predicted = predictions(Theories(model, 2), "critical_noise")
    traces = [points(f"N = {n}", found.values, each) for n, each in found.ratios.items()]
    traces += [Trace("x", NAMES[theory], x=[noise]) for theory, noise in predicted.items()]
    title = model.describe(without=["noise"])
    chart = Chart(title, "noise", "<V⁴> / <V²>²", traces)
    return {
        theory: Evidence(noise, found.critical, chart, found.doubt)
        for theory, noise in predicted.items()
    }


def exponent(lab: Lab) -> dict[str, Evidence]:
    """The speed at three distances below the exact critical noise."""
    n, distances = 4096, np.array([0.05, 0.1, 0.2])
    critical = Theories(STRONG, n).value("critical_noise", "mean_field")
    runs = []
    for distance, work in zip(distances, (2.5e9, 2e8, 1.5e8), strict=True):
        model = STRONG.replace(noise=critical * (1 - distance))
        time = lab.affordable(model, n, work)
        options: dict[str, Any] = {"observe": "group_speed", "start": "polarized", "replicas": 6}
        runs.append(lab.steady(model, n, memory=1.5 / distance, time=time, **options))
    speeds = np.hstack([replica_means(run, "group_speed") for run in runs])
    measured = jackknife(lambda means: slope(np.log(distances), np.log(means)), speeds)
    guide = speeds.mean(axis=0)[1] * np.sqrt(distances / distances[1])
    traces = [points("simulation", distances, jackknife_all(lambda means: means, speeds))]
    traces.append(line("exponent 1/2", distances, guide))
    chart = Chart(f"kappa = J, N = {n}", "1 - noise / critical noise", "group speed", traces, "xy")
    return {"exponent": Evidence(0.5, measured, chart, doubt_about(runs))}


_weak = partial(crossing, WEAK, 0.05, 0.8, 1.3e10)
_strong = partial(crossing, STRONG, 0.05, 0.8, 4.5e9)

CLAIMS = [
    Claim(
        "niwa/transition/closure",
        "At kappa/J = 0.05 order sets in where 5 beta noise / J = 1.",
        "Niwa 1994, eq. 36",
        _weak,
        "closure",
        APPROXIMATE,
    ),
    Claim(
        "niwa/transition/exact",
        "At kappa/J = 0.05 order sets in at the exact mean field's critical noise.",
        "exact mean field",
        _weak,
        "mean_field",
        LOCATED,
    ),
    Claim(
        "niwa/transition/closure-strong",
        "At kappa = J order sets in where 5 beta noise / J = 1.",
        "Niwa 1994, eq. 36",
        _strong,
        "closure",
        APPROXIMATE,
        "refuted",
        NOT_WEAK,
    ),
    Claim(
        "niwa/transition/exact-strong",
        "At kappa = J order sets in at the exact mean field's critical noise.",
        "exact mean field",
        _strong,
        "mean_field",
        LOCATED,
    ),
    Claim(
        "niwa/transition/exponent",
        "The speed vanishes as the square root of the distance to the (exact) critical noise.",
        "Niwa 1994, Table 1",
        exponent,
        "exponent",
        _EXPONENT,
    ),
]
