"""The noise at which order is lost, from the moment ratios of several school sizes."""

from collections.abc import Mapping
from dataclasses import replace

from langevin_school.core.chart import Chart, Trace, points
from langevin_school.models.school import School
from langevin_school.models.sizes import MANY
from langevin_school.runs import binder
from langevin_school.runs.budget import Budget
from langevin_school.theory.family import predictions
from langevin_school.theory.names import NAMES
from langevin_school.theory.registry import theories_for
from langevin_school.verdicts.claim import Evidence, Tolerance

LOCATED = Tolerance(
    0.03, "the theory is exact; 3% leaves room for the step and for a crossing of finite schools"
)


def crossing_chart(title: str, found: binder.Crossing, predicted: Mapping[str, float]) -> Chart:
    """Three sizes' curves, which cross at the transition, and each theory's critical noise."""
    traces = [
        replace(points(f"N = {n}", found.values, ratios), joined=True)
        for n, ratios in found.levelled.items()
    ]
    traces.append(Trace("band", "measured crossing", x=[found.critical.low, found.critical.high]))
    traces += [Trace("x", label, x=[noise]) for label, noise in predicted.items()]
    return Chart(title, "noise", "<V⁴> / <V²>², less its term in 1/√N", traces)


def crossing(
    model: School, low: float, high: float, work: float, budget: Budget
) -> dict[str, Evidence]:
    """The critical noise, sought between two noises, beside each theory's."""
    found = binder.locate(budget, model, low, high, work, schools=binder.best_sizes(model))
    predicted = predictions(theories_for(model, MANY), "critical_noise")
    marks = {NAMES[theory]: noise for theory, noise in predicted.items()}
    chart = crossing_chart(model.describe(without=["noise"]), found, marks)
    return {
        theory: Evidence(noise, found.critical, chart, found.doubt)
        for theory, noise in predicted.items()
    }
