"""Models of the gallery with known answers. They test `Particles` and their mean field.

Their forms are second-hand, and the papers' bodies were not read. Each answer is worked out here
from the equations as the gallery has them, so these claims say nothing for or against a paper.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import langevin_school as ls
from langevin_school.claims import (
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
    critical_value,
    doubt_about,
    mean_of,
    onset_time,
    particle_averages,
    replica_means,
    seeded_as,
    theories_for,
)
from langevin_school.papers.schools import RunLength

Parameters = Mapping[str, Any]

_MEAN_FIELD = Tolerance(
    0.03,
    "the theory is exact for infinitely many particles; to the 2% of an exact theory, 1% is added "
    "for having only some thousands",
)


class Answer(NamedTuple):
    """The known stationary average of a power of an observable."""

    observable: str
    quantity: str
    predict: Callable[[Parameters, int], float]  # of the parameters and the number of particles
    power: int = 1


def _by_mean_field(name: str, observable: str, p: Parameters, n: int) -> float:
    return theories_for(ls.load_model(name), n).value(observable, "mean_field")


def _copied_order_sq(p: Parameters, n: int) -> float:
    return float(1 / n + (1 - 1 / n) * p["c"] / (p["c"] + p["a"] * (n - 1)))


def _trapped_square(p: Parameters, n: int) -> float:
    return float(p["v"] ** 2 / (2 * p["k"] * (p["k"] + p["D"] + p["a"])))


def _delayed_variance(p: Parameters, n: int) -> float:
    lag = p["k"] * p["tau"]
    return float((1 + math.sin(lag)) / (2 * p["k"] * math.cos(lag)))


@seeded_as("gallery_averages")
def gallery_averages(
    name: str, n: int, sampling: RunLength, answers: tuple[Answer, ...], budget: Budget
) -> dict[str, Evidence]:
    """Measure some stationary averages of a model in the gallery, beside their known values."""
    model = ls.load_model(name)
    run = budget.stationary(
        model,
        n,
        memory=sampling.correlation_time,
        time=sampling.time * budget.effort,
        replicas=sampling.replicas,
        observe=[each.observable for each in answers],
        start=sampling.start,
    )
    doubt = doubt_about([run])

    def evidence(answer: Answer) -> Evidence:
        predicted = answer.predict(model.parameters, n)
        means = replica_means(run, answer.observable, answer.power)[:, 0]
        traces = [
            Trace("points", "simulation", np.arange(len(means)) + 1, means),
            Trace("y", "theory", y=[predicted]),
        ]
        chart = Chart(f"{name}, N = {n}", "replica", answer.quantity, traces)
        return Evidence(predicted, allowing_for_step(mean_of(means)), chart, doubt)

    return {each.observable: evidence(each) for each in answers}


def _claims(
    name: str,
    n: int,
    source: str,
    tolerance: Tolerance,
    sampling: RunLength,
    **stated: tuple[str, Answer],
) -> list[Claim]:
    """Make a claim of each statement about one model in the gallery. They share their runs."""
    answers = tuple(answer for _, answer in stated.values())
    experiment = partial(gallery_averages, name, n, sampling, answers)
    return [
        Claim(
            f"particles/{name}/{topic}",
            statement,
            source,
            experiment,
            answer.observable,
            tolerance,
            scope="theory",
            quantity=answer.quantity,
        )
        for topic, (statement, answer) in stated.items()
    ]


_KURAMOTO = "the mean field of the model of Kuramoto 1975 and Sakaguchi 1988, known at second hand"


@seeded_as("kuramoto_transition")
def kuramoto_transition(budget: Budget) -> dict[str, Evidence]:
    return critical_value(ls.load_model("kuramoto"), "K", 1.6e10, budget)


@seeded_as("kuramoto_onset")
def kuramoto_onset(budget: Budget) -> dict[str, Evidence]:
    return onset_time(ls.load_model("kuramoto"), 4000, 6e9, budget)


@seeded_as("two_species")
def two_species(budget: Budget) -> dict[str, Evidence]:
    return particle_averages(ls.load_model("two-species"), 4000, 4e9, budget)


def _of_two_species(topic: str, key: str, quantity: str, statement: str) -> Claim:
    source = "the mean field of the model of Fruchart et al. 2021, known at second hand"
    name = f"particles/two-species/{topic}"
    return Claim(
        name, statement, source, two_species, key, _MEAN_FIELD, scope="theory", quantity=quantity
    )


CLAIMS = [
    Claim(
        "particles/kuramoto/transition",
        "Noisy oscillators that all pull on one another, with frequencies drawn from a normal "
        "distribution, begin to synchronise at the coupling that the mean field gives.",
        _KURAMOTO,
        kuramoto_transition,
        "mean_field",
        LOCATED,
        scope="theory",
        quantity="critical coupling",
        rechecks=("step",),
    ),
    Claim(
        "particles/kuramoto/onset",
        "Four thousand such oscillators, started at random phases above that coupling, synchronise "
        "after the time that the mean field and their own fluctuations give.",
        _KURAMOTO,
        kuramoto_onset,
        "mean_field",
        TIMESCALE,
        scope="theory",
        quantity="onset time",
        rechecks=("step",),
    ),
    *_claims(
        "kuramoto",
        2000,
        _KURAMOTO,
        _MEAN_FIELD,
        RunLength(correlation_time=2, time=160),
        order=(
            "Two thousand noisy oscillators that all pull on one another, with frequencies drawn "
            "from a normal distribution, have the order of the mean field.",
            Answer("theta_order", "order", partial(_by_mean_field, "kuramoto", "theta_order")),
        ),
    ),
    _of_two_species(
        "order",
        "theta_order.A",
        "order of species A",
        "If species A aligns with B, while B turns away from A, then A has the order of the mean "
        "field's chiral state, in which the two keep a quarter turn apart.",
    ),
    _of_two_species(
        "rotation",
        "rotation_rate",
        "rate of rotation",
        "The mean headings of those two species keep turning, to the left or to the right, at the "
        "rate of that state.",
    ),
    _of_two_species(
        "turning",
        "theta_rate",
        "mean rate of turning",
        "Single particles turn a little more slowly, since now and then one slips back by a whole "
        "turn. Their mean rate is the mean field's too.",
    ),
    *_claims(
        "informed-leaders",
        2000,
        "the mean field of a model after Couzin et al. 2005, known at second hand",
        _MEAN_FIELD,
        RunLength(correlation_time=7, time=6000),
        progress=(
            "If a tenth of a group prefers one direction, and all align too weakly to order by "
            "themselves, the group has the mean field's order along that direction.",
            Answer(
                "progress",
                "order along the leaders' direction",
                partial(_by_mean_field, "informed-leaders", "progress"),
            ),
        ),
    ),
    *_claims(
        "pairwise-copying",
        15,
        "the master equation of the model of Jhawar et al. 2020, known at second hand",
        EXACT,
        RunLength(correlation_time=2, time=5e4),
        order=(
            "Each of N fish takes a random heading at the rate a, and copies that of another at "
            "the rate c. Their mean squared order is 1/N + (1 - 1/N) c/(c + a (N - 1)).",
            Answer("theta_order", "mean squared order", _copied_order_sq, power=2),
        ),
    ),
    *_claims(
        "run-and-tumble",
        256,
        "the second moments of the model of Schnitzer 1993, known at second hand",
        EXACT,
        RunLength(correlation_time=4, time=6000),
        trap=(
            "Swimmers of speed v tumble at the rate a, and their headings diffuse at the rate D. "
            "In a trap that pulls at the rate k, the mean of x^2 is v^2/(2 k (k + D + a)).",
            Answer("x_sq", "mean square of x", _trapped_square),
        ),
    ),
    *_claims(
        "delay",
        256,
        "the linear equation of Küchler and Mensch 1992, known at second hand",
        EXACT,
        RunLength(correlation_time=3, time=6000),
        variance=(
            "If dq = -k q(t - tau) dt + dW, so that the restoring force acts after a delay, then q "
            "has the variance (1 + sin(k tau))/(2 k cos(k tau)).",
            Answer("q_sq", "variance", _delayed_variance),
        ),
    ),
]
