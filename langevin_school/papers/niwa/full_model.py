"""Niwa's full model, with the harmonic grouping force, against its exact limit of many fish."""

from functools import partial

import numpy as np

from langevin_school.claims import (
    APPROXIMATE,
    EXACT,
    LOCATED,
    TIMESCALE,
    Budget,
    Chart,
    Claim,
    Evidence,
    Tolerance,
    Trace,
    allowing_for_step,
    crossing,
    doubt_about,
    end_of_disorder,
    end_of_order,
    jackknife_all,
    largest_gap,
    line,
    mean_of,
    onset_time,
    points,
    replica_means,
    seeded_as,
    theories_for,
)
from langevin_school.papers.niwa.common import AXES, EXACT_FOR_MANY, FULL_MODEL, STRONG, WEAK

_HELD, _STIFF = STRONG.replace(omega=1), STRONG.replace(omega=5)
_HYSTERESIS_END = Tolerance(
    0.02, "less than half the width of the hysteresis loop, so its two ends are told apart"
)


@seeded_as("ordered_state")
def ordered_state(budget: Budget) -> dict[str, Evidence]:
    """Measure the speed, variance and size of a large school, well below its transition."""
    model, n = _HELD.replace(noise=0.15), 2048
    names = ["group_speed", "velocity_variance", "size_sq"]
    run = budget.stationary(
        model, n, memory=6, time=1000 * budget.effort, replicas=8, observe=names, start="polarized"
    )
    evidence = {}
    for name in names:
        exact, free = (theories_for(each, n) for each in (model, model.replace(omega=0)))
        predicted = exact.value(name, "mean_field")
        traces = [line("simulation", run["time"].values, run[name].values.mean(axis=0))]
        traces.append(Trace("y", "exact mean field", y=[predicted]))
        if name != "size_sq":
            traces.append(Trace("y", "the same for ω = 0", y=[free.value(name, "mean_field")]))
        chart = Chart(f"{model.describe()}, N = {n}", AXES["time"], AXES[name], traces)
        measured = allowing_for_step(mean_of(replica_means(run, name)[:, 0]))
        evidence[name] = Evidence(predicted, measured, chart, doubt_about([run]))
    return evidence


@seeded_as("drops_out")
def drops_out(budget: Budget) -> dict[str, Evidence]:
    """Measure the speed and variance with a grouping force over those without, at weak thrust."""
    n, omegas = 1024, (0.0, 1.0, 3.0)
    names = ["group_speed", "velocity_variance"]
    sample = partial(budget.stationary, memory=40, replicas=8, observe=names, start="polarized")
    runs = [sample(WEAK.replace(omega=omega), n, time=12000 * budget.effort) for omega in omegas]
    evidence = {}
    for name in names:
        means = np.hstack([replica_means(run, name) for run in runs])
        ratios = jackknife_all(lambda each: each[1:] / each[0], means, jointly=True)
        traces = [points("simulation", omegas[1:], ratios), Trace("y", "no effect", y=[1.0])]
        title = f"{WEAK.describe()}, N = {n}"
        chart = Chart(title, AXES["omega"], f"{AXES[name]}, relative to ω = 0", traces)
        evidence[name] = Evidence(0.0, largest_gap(ratios, [1.0, 1.0]), chart, doubt_about(runs))
    return evidence


_STRONG = "With a strong thrust (kappa = J) and a {}grouping force (omega = {}), "
_HELD_BY, _STIFFLY = _STRONG.format("", 1), _STRONG.format("stiff ", 5)
_WEAK = "With a weak thrust (kappa/J = 0.05), "
_exact = partial(Claim, scope="theory")
_no_effect = partial(Claim, scope="paper", form="gap", quantity="largest relative change")

CLAIMS = [
    *(
        _no_effect(
            f"niwa/full/drops-out-{topic}",
            f"{_WEAK}a grouping force (omega = 1 or 3) does not change {subject}.",
            f"Niwa 1994, eq. {equation}",
            drops_out,
            key,
            APPROXIMATE.absolute(),
        )
        for topic, key, subject, equation in (
            ("speed", "group_speed", "the school's speed", 31),
            ("variance", "velocity_variance", "the variance of the fish's velocities", 29),
        )
    ),
    Claim(
        "niwa/full/drops-out-transition",
        f"{_WEAK}order is lost at Niwa's critical noise, J/(5 beta), under a grouping force too "
        "(omega = 1).",
        "Niwa 1994, eq. 36",
        partial(crossing, WEAK.replace(omega=1), 0.05, 0.8, 3.5e9),
        "closure",
        APPROXIMATE,
        full_only=True,
        scope="paper",
        quantity="critical noise",
    ),
    _exact(
        "niwa/full/transition",
        f"{_HELD_BY}order is lost at the critical noise of {EXACT_FOR_MANY}.",
        FULL_MODEL,
        partial(crossing, _HELD, 0.05, 0.8, 2e9),
        "mean_field",
        LOCATED,
        quantity="critical noise",
    ),
    *(
        _exact(
            f"niwa/full/{topic}",
            f"{_HELD_BY}2,048 fish at noise 0.15 have the {quantity} of {EXACT_FOR_MANY}.",
            FULL_MODEL,
            ordered_state,
            key,
            EXACT,
            quantity=quantity,
        )
        for topic, key, quantity in (
            ("speed", "group_speed", "speed"),
            ("variance", "velocity_variance", "velocity variance"),
            ("size", "size_sq", "mean squared radius"),
        )
    ),
    _exact(
        "niwa/full/onset",
        f"{_HELD_BY}order sets in among 1,024 fish at the time that follows from the growth rate "
        f"of order in {EXACT_FOR_MANY}.",
        FULL_MODEL,
        partial(onset_time, _HELD, 1024, 2e8),
        "mean_field",
        TIMESCALE,
        quantity="onset time",
        rechecks=("step",),
    ),
    _exact(
        "niwa/full/order-ends",
        f"{_STIFFLY}an ordered school lasts up to the noise at which order ends in "
        f"{EXACT_FOR_MANY}.",
        FULL_MODEL,
        partial(end_of_order, _STIFF, 1e9),
        "ordered",
        _HYSTERESIS_END,
        quantity="noise",
        rechecks=("step",),
    ),
    _exact(
        "niwa/full/disorder-ends",
        f"{_STIFFLY}disorder is stable down to the noise at which it turns unstable in "
        f"{EXACT_FOR_MANY}.",
        FULL_MODEL,
        partial(end_of_disorder, _STIFF, 8e8),
        "disordered",
        _HYSTERESIS_END,
        quantity="noise",
        rechecks=("step",),
    ),
]
