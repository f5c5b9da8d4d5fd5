"""The grouping force: the school's size, and whether the force matters to its order."""

from dataclasses import replace
from functools import partial

from langevin_school import Niwa
from langevin_school.claims import (
    APPROXIMATE,
    EXACT,
    Budget,
    Chart,
    Claim,
    Evidence,
    Trace,
    crossing,
    doubt_about,
    line,
    mean_of,
    points,
    replica_means,
    seeded_as,
    theories_for,
)
from langevin_school.papers.niwa.common import AXES, NOT_WEAK, STRONG

# By a claim's key: the predicted quantity, its theory, and its name in the legend.
_SIZES = {
    "eq26": ("size_sq_eq26", "closure", "uniform sphere"),
    "eq28": ("size_sq", "closure", "Niwa's estimate"),
    "hartree": ("size_sq", "hartree", "self-consistent density"),
}


@seeded_as("size")
def size(budget: Budget) -> dict[str, Evidence]:
    """Measure the size under the pair force, with no thrust. Only the largest school is judged."""
    model, sizes = Niwa(kappa=0, grouping="pair", core=0.02), (8, 32, 128, 512)
    replicas = budget.share_of_replicas(10)
    sample = partial(budget.stationary, memory=3, replicas=replicas, observe="size_sq")
    # A small school's size scatters more, so it is watched for longer.
    runs = [sample(model, n, time=(750 + 4e4 / n) * budget.effort) for n in sizes]
    measured = [mean_of(replica_means(run, "size_sq")[:, 0]) for run in runs]
    traces, predicted = [points("simulation", sizes, measured)], {}
    for key, (quantity, theory, label) in _SIZES.items():
        predicted[key] = [theories_for(model, n).value(quantity, theory) for n in sizes]
        traces.append(line(label, sizes, predicted[key]))
    chart = Chart(model.describe(), AXES["n"], AXES["size_sq"], traces, "xy")
    warning = doubt_about(runs[-1:])
    return {
        key: Evidence(each[-1], measured[-1], chart, warning) for key, each in predicted.items()
    }


@seeded_as("order_against_omega")
def order_against_omega(budget: Budget) -> dict[str, Evidence]:
    """Measure <V^2> as omega grows, at a noise just below the transition of omega = 0."""
    n, omegas, free = 256, (0.0, 1.0, 2.0, 5.0), STRONG.replace(noise=0.2)
    runs = [
        budget.stationary(
            free.replace(omega=omega),
            n,
            memory=15,
            time=3000 * budget.effort,
            replicas=budget.share_of_replicas(8),
            observe="group_speed_sq",
            start="polarized",
        )
        for omega in omegas
    ]
    measured = [mean_of(replica_means(run, "group_speed_sq")[:, 0]) for run in runs]
    exact = theories_for(free, n).value("group_speed_sq", "finite_n")
    traces = [points("simulation", omegas, measured), Trace("y", "exact for ω = 0", y=[exact])]
    chart = Chart(f"{free.describe()}, N = {n}", AXES["omega"], AXES["group_speed_sq"], traces)
    return {"order": Evidence(exact, measured[-1], chart, doubt_about(runs[-1:]))}


@seeded_as("transition_with_omega")
def transition_with_omega(budget: Budget) -> dict[str, Evidence]:
    """Measure the critical noise at omega = 2, beside the exact one for omega = 0.

    A stiffer force makes the transition first order, where a crossing does not locate it.
    """
    found = crossing(STRONG.replace(omega=2), 0.05, 0.8, 3e9, budget)["closure"]
    exact = theories_for(STRONG, 2).value("critical_noise", "mean_field")
    traces = [each for each in found.chart.traces if each.kind != "x"]
    traces.append(Trace("x", "exact mean field, ω = 0", x=[exact]))
    chart = replace(found.chart, title="κ = J, ω = 2", traces=traces)
    return {"critical": replace(found, predicted=exact, chart=chart)}


@seeded_as("two_starts")
def two_starts(budget: Budget) -> dict[str, Evidence]:
    """Measure a large school's speed from two starts, just below the transition at omega = 5."""
    model, n = STRONG.replace(omega=5, noise=0.186), 8192
    dt = budget.default_step(model, n, amplified=False)
    traces, speeds = [], []
    for start in ("polarized", "disordered"):
        run = budget.named(start).run(
            model, n, time=300, dt=dt, burn_in=100, replicas=4, observe="group_speed", start=start
        )
        speeds.append(replica_means(run, "group_speed")[:, 0])
        traces.append(
            line(f"start: {start}", run["time"].values, run["group_speed"].values.mean(axis=0))
        )
    chart = Chart(f"{model.describe()}, N = {n}", AXES["time"], AXES["group_speed"], traces)
    return {"gap": Evidence(0.0, mean_of(speeds[0] - speeds[1]), chart)}


_SIZE = (
    "With no thrust, N = 512 fish that attract one another with the force a - b/r^2 at the "
    "distance r have the mean squared radius {}."
)
_STIFF = "With a strong thrust (kappa = J) and a stiff grouping force (omega = {}), "

CLAIMS = [
    Claim(
        "niwa/size/eq26",
        _SIZE.format(
            "of a uniform sphere of fish at their preferred spacing, which grows as N^(2/3)"
        ),
        "Niwa 1994, eq. 26",
        size,
        "eq26",
        APPROXIMATE,
        "refuted",
        "the sphere is only Niwa's first guess, from which he derives a better estimate",
        scope="probe",
        quantity="mean squared radius",
    ),
    Claim(
        "niwa/size/eq28",
        _SIZE.format(
            "that Niwa derives for a fish in the pull of a uniform sphere, which grows as N^(1/3)"
        ),
        "Niwa 1994, eq. 28",
        size,
        "eq28",
        APPROXIMATE,
        "refuted",
        "the size stops growing with N; Niwa calls this a first approximation, and the iteration "
        "that he proposes to improve it is right",
        scope="paper",
        quantity="mean squared radius",
    ),
    Claim(
        "niwa/size/hartree",
        _SIZE.format(
            "of the density that is in equilibrium with its own forces, as in the "
            "self-consistent (Hartree) iteration that Niwa proposes"
        ),
        "Niwa 1994, Discussion",
        size,
        "hartree",
        EXACT,
        scope="paper",
        quantity="mean squared radius",
    ),
    Claim(
        "niwa/omega/order",
        _STIFF.format(5) + "the school is as ordered at noise 0.2 as with no grouping force.",
        "Niwa 1994, eqs. 29 and 31",
        order_against_omega,
        "order",
        APPROXIMATE,
        "refuted",
        NOT_WEAK,
        scope="probe",
        quantity="mean squared speed",
    ),
    Claim(
        "niwa/omega/transition",
        _STIFF.format(2) + "the critical noise is the same as with no grouping force.",
        "Niwa 1994, eqs. 29 and 31",
        transition_with_omega,
        "critical",
        APPROXIMATE,
        "refuted",
        NOT_WEAK,
        full_only=True,
        scope="probe",
        quantity="critical noise",
    ),
    Claim(
        "niwa/omega/continuous",
        _STIFF.format(5) + "the transition is continuous, so a school near it forgets its start.",
        "Niwa 1994, eq. 36",
        two_starts,
        "gap",
        APPROXIMATE.absolute(),
        "refuted",
        f"the transition is abrupt (of first order), and both states persist; {NOT_WEAK}",
        full_only=True,
        scope="probe",
        form="gap",
        quantity="gap in speed between two starts",
        rechecks=("step",),
    ),
]
