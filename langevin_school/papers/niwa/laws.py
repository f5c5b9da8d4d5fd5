"""Thrust laws other than Niwa's: one of higher order, and one with a first-order transition."""

from functools import partial

import numpy as np

from langevin_school import Niwa
from langevin_school.claims import (
    EXACT,
    Budget,
    Chart,
    Claim,
    Evidence,
    jackknife_all,
    largest_gap,
    line,
    points,
    replica_means,
    seeded_as,
    theories_for,
)
from langevin_school.papers.niwa.common import AXES, EXACT_FOR_MANY, FINITE_N, MEAN_FIELD
from langevin_school.papers.niwa.stationary import finite_schools

_FIRST_ORDER = Niwa(thrust="-1 + 2*s**2 - 0.7*s**4", dim=1)


def _branches(noise: float) -> list[float]:
    """The mean-field speeds: zero and, where they exist, the unstable and the ordered one."""
    theories = theories_for(_FIRST_ORDER.replace(noise=noise), 2)
    return [branch.speed for branch in theories.branches("mean_field")]


@seeded_as("hysteresis")
def hysteresis(budget: Budget) -> dict[str, Evidence]:
    """Measure the velocity that each start settles at, on both sides of the ordered spinodal."""
    n, noises = 2048, np.array([0.1, 0.16, 0.22, 0.28])
    speeds = {}
    for start in ("polarized", "rest"):
        runs = (
            budget.named(start).run(
                _FIRST_ORDER.replace(noise=noise),
                n,
                time=160 + 300 * budget.effort,
                burn_in=160,  # just past the spinodal, the collapse takes about 80
                dt=budget.default_step(_FIRST_ORDER, n, amplified=False),
                replicas=10,
                observe="group_velocity_x",
                start=start,
            )
            for noise in noises
        )
        speeds[start] = np.hstack([replica_means(run, "group_velocity_x") for run in runs])
    fine = np.linspace(0.05, 0.3, 101)
    both = {noise: found for noise in fine if len(found := _branches(noise)) == 3}
    traces = [
        points(f"start: {start}", noises, jackknife_all(lambda each: each, means))
        for start, means in speeds.items()
    ]
    traces += [
        line("exact: ordered", list(both), [found[2] for found in both.values()]),
        line("exact: unstable", list(both), [found[1] for found in both.values()]),
        line("exact: disordered", fine, 0 * fine),
    ]
    title = f"thrust {_FIRST_ORDER.thrust}, d = 1, N = {n}"
    chart = Chart(title, AXES["noise"], AXES["group_velocity_x"], traces)
    cruise = max(np.roots([-0.7, 0, 2, 0, -1]))  # the highest speed at which the thrust is zero
    evidence = {}
    for start, branch in (("polarized", -1), ("rest", 0)):
        exact = [_branches(noise)[branch] / cruise for noise in noises]
        measured = jackknife_all(lambda each: each / cruise, speeds[start], jointly=True)
        evidence[start] = Evidence(0.0, largest_gap(measured, exact), chart)
    return evidence


_quartic = partial(finite_schools, Niwa(thrust="1 - s**4", dim=2, noise=0.2), {64: 1.5e8})
_ABRUPT = (
    "In one dimension, with a thrust of -1 + 2 s^2 - 0.7 s^4 times the velocity at the speed s, "
    "which makes the transition abrupt"
)
# Each start is part of its question, so only the step is rechecked.
_branch_claim = partial(
    Claim,
    scope="theory",
    form="gap",
    quantity="largest gap as a share of the cruising speed",
    rechecks=("step",),
)

CLAIMS = [
    Claim(
        "niwa/law/higher-order",
        "With a thrust of 1 - s^4 times the velocity at the speed s, a school of 64 fish in two "
        "dimensions has the mean squared speed of the exact theory for that number of fish.",
        FINITE_N,
        _quartic,
        "64",
        EXACT,
        scope="theory",
        quantity="mean squared speed",
    ),
    _branch_claim(
        "niwa/law/first-order-ordered",
        f"{_ABRUPT}, an ordered school keeps the speed of {EXACT_FOR_MANY} even where disorder is "
        "the more stable state (above noise 0.178), and collapses once order is unstable (above "
        "0.260).",
        MEAN_FIELD,
        hysteresis,
        "polarized",
        EXACT.absolute(),
    ),
    _branch_claim(
        "niwa/law/first-order-disordered",
        f"{_ABRUPT}, a school that starts at rest stays disordered from noise 0.1 to 0.28.",
        MEAN_FIELD,
        hysteresis,
        "rest",
        EXACT.absolute(),
    ),
]
