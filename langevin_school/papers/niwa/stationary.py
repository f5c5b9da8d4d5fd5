"""The stationary state: the speed and its distribution, the variance, and finite schools."""

from functools import cache, partial

import numpy as np
from scipy.integrate import cumulative_trapezoid

from langevin_school import Niwa
from langevin_school.claims import (
    APPROXIMATE,
    EXACT,
    Budget,
    Chart,
    Claim,
    Evidence,
    Tolerance,
    allowing_for_step,
    doubt_about,
    jackknife_all,
    largest_gap,
    line,
    mean_of,
    points,
    replica_means,
    seeded_as,
    settled,
    theories_for,
)
from langevin_school.papers.niwa.common import (
    AXES,
    EXACT_FOR_MANY,
    FINITE_N,
    MEAN_FIELD,
    NOT_WEAK,
    STRONG,
    VERY_WEAK,
    WEAK,
)

_NOISES = np.array([0.04, 0.08, 0.12, 0.16])
_THEORIES = {"closure": "Niwa's formula", "mean_field": "exact mean field"}  # with their labels


@cache  # a repeat of the experiment needs the same values
def _value(model: Niwa, quantity: str, theory: str) -> float:
    return theories_for(model, 2).value(quantity, theory)


def _curve(model: Niwa, quantity: str, theory: str, noises: np.ndarray) -> np.ndarray:
    return np.array([_value(model.replace(noise=noise), quantity, theory) for noise in noises])


@seeded_as("against_noise")
def against_noise(
    model: Niwa, n: int, correlation_time: float, work: float, budget: Budget
) -> dict[str, Evidence]:
    """Measure the largest gap from theory over four noises, in the speed and in the variance.

    The first is in cruising speeds, and the second is relative.
    """
    runs, replicas = [], budget.share_of_replicas(12)
    for noise in _NOISES:
        there = model.replace(noise=noise)
        # Most of the work goes to the highest noise, where the speed scatters most.
        own_work = max(work * (noise / _NOISES[-1]) ** 3, 3e7)
        run = budget.controlled(
            there,
            n,
            memory=correlation_time,
            time=budget.affordable(there, n, own_work),
            replicas=replicas,
            observe="group_speed,velocity_variance",
            start="polarized",
        )
        runs.append(run)
    evidence = {}
    for quantity, top in (("group_speed", 0.26), ("velocity_variance", 0.18)):
        means = np.hstack([replica_means(run, quantity) for run in runs])
        noises = np.linspace(0.005, top, 120)
        traces = [points("simulation", _NOISES, jackknife_all(lambda each: each, means))]
        traces += [
            line(label, noises, _curve(model, quantity, theory, noises))
            for theory, label in _THEORIES.items()
        ]
        title = f"κ/J = {model.kappa:g}, N = {n}"
        chart = Chart(title, AXES["noise"], AXES[quantity], traces)
        for theory in _THEORIES:
            predicted = _curve(model, quantity, theory, _NOISES)
            scale = predicted if quantity == "velocity_variance" else 1.0
            shares = jackknife_all(lambda each: each, means / scale, jointly=True)
            gap = largest_gap(list(map(allowing_for_step, shares)), predicted / scale)
            evidence[f"{quantity}/{theory}"] = Evidence(0.0, gap, chart, doubt_about(runs))
    return evidence


@seeded_as("finite_schools")
def finite_schools(model: Niwa, work: dict[int, float], budget: Budget) -> dict[str, Evidence]:
    """Measure <V^2> at each school size that is a key of `work`."""
    sample = partial(
        budget.controlled, memory=10, replicas=32, observe="group_speed_sq", start="polarized"
    )
    runs = {n: sample(model, n, time=budget.affordable(model, n, each)) for n, each in work.items()}
    found = {
        n: allowing_for_step(mean_of(replica_means(run, "group_speed_sq")[:, 0]))
        for n, run in runs.items()
    }

    def exact(n: int) -> float:
        return theories_for(model, n).value("group_speed_sq", "finite_n")

    sizes = np.unique(np.geomspace(4, 1024, 17).astype(int))
    limit = theories_for(model, 2).value("group_speed_sq", "mean_field")
    traces = [
        points("simulation", list(found), list(found.values())),
        line("exact at this N", sizes, [exact(n) for n in sizes]),
        line(_THEORIES["mean_field"], sizes, [limit] * len(sizes)),
    ]
    chart = Chart(model.describe(), AXES["n"], AXES["group_speed_sq"], traces, "x")
    return {str(n): Evidence(exact(n), found[n], chart, doubt_about([runs[n]])) for n in work}


@seeded_as("histogram")
def histogram(budget: Budget) -> dict[str, Evidence]:
    """Measure the largest gap of the speed's cumulative distribution from the predicted one."""
    model, n = VERY_WEAK, 128
    time = budget.affordable(model, n, 5e8)
    run = budget.stationary(
        model, n, memory=80, time=time, replicas=32, observe="group_speed", start="polarized"
    )
    theories = theories_for(model, n)
    speeds = np.linspace(0, float(theories.curves()["speed"][-1]), 1201)
    (density,) = theories.densities("group_speed", speeds).values()
    # The predicted chance of a speed below each of these, by the trapezium rule.
    below = cumulative_trapezoid(density, speeds, initial=0)
    edges, below_edges = speeds[::40], below[::40]
    shares = np.array(
        [np.histogram(one, edges)[0] / len(one) for one in settled(run, "group_speed")]
    )
    gap = largest_gap(jackknife_all(np.cumsum, shares, jointly=True), below_edges[1:])
    heights = jackknife_all(lambda each: each / edges[1], shares)
    traces = [
        points("simulation", edges[:-1] + edges[1] / 2, heights),
        line("Niwa's distribution", speeds, density),
    ]
    title = f"{model.describe()}, N = {n}"
    chart = Chart(title, AXES["group_speed"], "probability density", traces)
    return {"histogram": Evidence(0.0, gap, chart, doubt_about([run]))}


_weak = partial(against_noise, WEAK, 1024, 100.0, 2e8)
_strong = partial(against_noise, STRONG, 1024, 4.0, 1e8)
_FINITE_WORK = {8: 3e7, 64: 1e8, 256: 1.5e8}
_finite = partial(finite_schools, STRONG.replace(noise=0.2), _FINITE_WORK)
_WEAK, _STRONG = "With a weak thrust (kappa/J = 0.05)", "With a strong thrust (kappa = J)"


def _curve_claims(
    topic: str, observable: str, what: str, formula: str, source: str, gap: str
) -> list[Claim]:
    """Niwa's formula inside his range and beyond it, and the exact one beyond it."""
    follows = "{}, and from noise 0.04 to 0.16, " + what + " follows {}."
    return [
        Claim(
            f"niwa/{topic}/closure",
            follows.format(_WEAK, formula),
            source,
            _weak,
            f"{observable}/closure",
            APPROXIMATE.absolute(),
            scope="paper",
            form="gap",
            quantity=gap,
        ),
        Claim(
            f"niwa/{topic}/closure-strong",
            follows.format(_STRONG, formula),
            source,
            _strong,
            f"{observable}/closure",
            APPROXIMATE.absolute(),
            "refuted",
            NOT_WEAK,
            scope="probe",
            form="gap",
            quantity=gap,
        ),
        Claim(
            f"niwa/{topic}/exact-strong",
            follows.format(_STRONG, EXACT_FOR_MANY),
            MEAN_FIELD,
            _strong,
            f"{observable}/mean_field",
            EXACT.absolute(),
            scope="theory",
            form="gap",
            quantity=gap,
        ),
    ]


CLAIMS = [
    *_curve_claims(
        "speed",
        "group_speed",
        "the school's speed",
        "Niwa's formula, sqrt(1/beta - 5 noise/J)",
        "Niwa 1994, eq. 36 and Fig. 1",
        "largest gap as a share of the cruising speed",
    ),
    *_curve_claims(
        "variance",
        "velocity_variance",
        "the variance of the fish's velocities",
        "Niwa's formula, 3 noise/(J - kappa + 5 kappa beta V^2/3), where V is his predicted speed",
        "Niwa 1994, eq. 29",
        "largest relative gap",
    ),
    *(
        Claim(
            f"niwa/finite-n/{n}",
            f"{_STRONG} and noise 0.2, a school of {n} fish has the mean squared speed of the "
            "exact theory for that number of fish.",
            FINITE_N,
            _finite,
            str(n),
            EXACT,
            scope="theory",
            quantity="mean squared speed",
        )
        for n in _FINITE_WORK
    ),
    Claim(
        "niwa/stationary/histogram",
        "With a weak thrust (kappa/J = 0.02), the speed V of a school of N = 128 fish is "
        "distributed as Niwa predicts: its velocity has a density in proportion to "
        "exp(N (g V^2/2 - kappa beta V^4/4)/noise), where g is his growth rate of order.",
        "Niwa 1994, eq. 34",
        histogram,
        "histogram",
        Tolerance(0.05, "no probability may be off by more than 0.05", relative=False),
        scope="paper",
        form="gap",
        quantity="largest gap in cumulative probability",
    ),
]
