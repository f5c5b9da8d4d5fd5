"""Schools with known answers. They test the terms of `School` that Niwa's model does not use."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import langevin_school as ls
from langevin_school.claims import (
    EXACT,
    Budget,
    Chart,
    Claim,
    Evidence,
    Trace,
    allowing_for_step,
    doubt_about,
    in_groups,
    jackknife_all,
    mean_of,
    points,
    replica_means,
    seeded_as,
    theories_for,
)

Predictor = Callable[[Any, int], float]  # of a model and its number of fish


class RunLength(NamedTuple):
    """How a stationary state is sampled, by `Budget.stationary`."""

    correlation_time: float
    time: float  # at an effort of 1
    replicas: int = 16
    start: str | None = None


# The label of each observable's axis.
AXES = {
    "polarization": "polarization p",
    "group_speed_sq": "squared group speed V²",
    "nnd": "nearest-neighbour distance",
    "speed_sq": "mean squared speed ⟨|v|²⟩",
    "m_sq": "squared polarization m²",
    "x_sq": "squared variable x²",
}


@seeded_as("known_average")
def known_average(
    model: ls.School | ls.SDE,
    n: int,
    name: str,
    predict: Predictor,
    sampling: RunLength,
    budget: Budget,
) -> dict[str, Evidence]:
    """Measure the stationary average of one observable, beside its exact value."""
    predicted = predict(model, n)
    run = budget.stationary(
        model,
        n,
        memory=sampling.correlation_time,
        time=sampling.time * budget.effort,
        replicas=sampling.replicas,
        observe=name,
        start=sampling.start,
    )
    measured = allowing_for_step(mean_of(replica_means(run, name)[:, 0]))
    shown = run.isel(time=slice(None, None, max(1, run.sizes["time"] // 40)))
    curve = jackknife_all(lambda mean: mean, in_groups(shown[name].values))
    traces = [points("simulation", shown["time"].values, curve), Trace("y", "exact", y=[predicted])]
    title = model.describe() + (f", N = {n}" if n > 1 else "")
    chart = Chart(title, "time t", AXES[name], traces)
    return {name: Evidence(predicted, measured, chart, doubt_about([run]))}


def by_theory(name: str, theory: str, model: ls.School | ls.SDE, n: int) -> float:
    return theories_for(model, n).value(name, theory)


def _boltzmann_distance(model: Any, n: int) -> float:
    """The Boltzmann mean distance in the potential -2 exp(-r^2/2), by the midpoint rule."""
    offsets = ((np.arange(1000) + 0.5) / 1000 - 0.5) * model.box
    r = np.hypot(offsets[:, None], offsets)
    temperature = model.noise / -model.thrust
    return float(np.average(r, weights=np.exp(2 * np.exp(-(r**2) / 2) / temperature)))


def _under_growing_noise(model: Any, n: int) -> float:
    a, b = model.parameters["a"], model.parameters["b"]
    return float(model.dim * a / (-model.thrust - model.dim * b))


def _under_coloured_noise(model: Any, n: int) -> float:
    drag = -model.thrust
    return float(model.dim * model.noise / (drag * (1 + drag * model.noise_time)))


def average_claim(
    id: str,
    statement: str,
    source: str,
    system: tuple[ls.School | ls.SDE, int],
    name: str,
    predict: Predictor,
    quantity: str,
    sampling: RunLength,
) -> Claim:
    """Make the claim that an observable's stationary average has its exact value."""
    experiment = partial(known_average, *system, name, predict, sampling)
    return Claim(id, statement, source, experiment, name, EXACT, scope="theory", quantity=quantity)


_HEADINGS = "Degond, Frouvelle and Liu 2013"

CLAIMS = [
    average_claim(
        "school/headings/many-fish",
        "A thousand fish of fixed speed that all align, in a plane at half the critical noise, "
        "have the polarization of the exact mean field (the limit of many fish).",
        _HEADINGS,
        (ls.School(speed=1, align=1, noise=0.25, dim=2), 1000),
        "polarization",
        partial(by_theory, "polarization", "mean_field"),
        "polarization",
        RunLength(correlation_time=4, time=600, replicas=8, start="polarized"),
    ),
    average_claim(
        "school/headings/few-fish",
        "Eight fish of fixed speed that all align, in a plane at the critical noise, have the mean "
        "squared group speed of the exact theory for that number of fish.",
        f"{_HEADINGS}, at finite N",
        (ls.School(speed=1, align=1, noise=0.5, dim=2), 8),
        "group_speed_sq",
        partial(by_theory, "group_speed_sq", "finite_n"),
        "mean squared speed",
        RunLength(correlation_time=5, time=4e5),
    ),
    average_claim(
        "school/boltzmann/distance",
        "Two damped fish that attract each other in a periodic box keep the mean distance of "
        "Boltzmann's distribution, in which the chance of a position falls exponentially with its "
        "potential energy.",
        "Boltzmann's distribution at the temperature noise/drag",
        (
            ls.School(thrust=-1, pair="2*r*exp(-r^2/2)", average="none", noise=0.5, box=6, dim=2),
            2,
        ),
        "nnd",
        _boltzmann_distance,
        "mean distance",
        RunLength(correlation_time=15, time=2e6),
    ),
    average_claim(
        "school/noise/growing-with-speed",
        "Under a drag of rate g, and a noise that grows with the speed s as a + b s^2 (in Ito's "
        "sense), a fish in d dimensions has the mean squared speed d a / (g - d b).",
        "Ito's formula",
        (ls.School(thrust=-1, noise="a + b*s^2", a=0.3, b=0.1, dim=2), 256),
        "speed_sq",
        _under_growing_noise,
        "mean squared speed",
        RunLength(correlation_time=2, time=3000),
    ),
    average_claim(
        "school/noise/coloured",
        "Under a drag of rate g, and a noise with the correlation time tau, a fish in d dimensions "
        "has the mean squared speed d noise / (g (1 + g tau)).",
        "the Ornstein-Uhlenbeck process",
        (ls.School(thrust=-2, noise=0.5, noise_time=0.7, dim=2), 256),
        "speed_sq",
        _under_coloured_noise,
        "mean squared speed",
        RunLength(correlation_time=2, time=2000),
    ),
]
