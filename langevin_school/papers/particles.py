"""Models of the gallery with known answers. They test the sums, events and delays of `Particles`.

Their forms are second-hand, and the papers' bodies were not read. Each answer is worked out here
from the equations as the gallery has them, so these claims say nothing for or against a paper.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

import langevin_school as ls
from langevin_school.claims import (
    EXACT,
    Budget,
    Chart,
    Claim,
    Evidence,
    Tolerance,
    Trace,
    allowing_for_step,
    doubt_about,
    mean_of,
    replica_means,
    seeded_as,
)
from langevin_school.papers.schools import RunLength

Parameters = Mapping[str, Any]

_MEAN_FIELD = Tolerance(
    0.03,
    "the theory is exact for infinitely many particles; to the 2% of an exact theory, 1% is added "
    "for having only some thousands",
)
_HARMONICS = 40  # of a heading's density; the gallery's models need about ten for six digits


class Answer(NamedTuple):
    """The known stationary average of a power of an observable."""

    observable: str
    quantity: str
    predict: Callable[[Parameters, int], float]  # of the parameters and the number of particles
    power: int = 1
    has_either_sign: bool = False  # if so, each replica's average is taken without its sign


def _response(field: Any, torque: Any, diffusivity: float) -> Any:
    """The stationary mean of exp(i theta) under the torque `torque - field sin(theta)`.

    The Fokker-Planck equation links each harmonic to the next, which gives a continued fraction.
    """
    ratio = 0j
    for k in range(_HARMONICS, 0, -1):
        ratio = field / (2 * (k * diffusivity - 1j * torque) + field * ratio)
    return ratio


def _self_consistent(order_given: Callable[[float], float]) -> float:
    """The order above 0 whose mean field produces that same order."""
    return float(brentq(lambda order: order_given(order) - order, 1e-6, 1))


def _kuramoto_order(p: Parameters, n: int) -> float:
    scores, weights = np.polynomial.hermite_e.hermegauss(100)

    def order_given(order: float) -> float:
        each = _response(p["K"] * order, p["sigma"] * scores, p["D"])
        return float(np.average(each.real, weights=weights))

    return _self_consistent(order_given)


def _chiral_order(p: Parameters, n: int) -> float:
    """The order of each of two like species that keep a quarter turn apart.

    In the frame that turns with them, each lags behind its mean field by that field's own angle.
    """
    coupling = complex(p["species.A"] * p["J.A.A"], p["species.B"] * p["J.A.B"])

    def response(order: float, rate: float) -> complex:
        return complex(_response(abs(coupling) * order, -rate, p["D"]) * coupling / abs(coupling))

    def rate_at(order: float) -> float:
        return float(brentq(lambda rate: response(order, rate).imag, 0, abs(coupling) + p["D"]))

    return _self_consistent(lambda order: response(order, rate_at(order)).real)


def _chiral_turning(p: Parameters, n: int) -> float:
    """The mean torque on a particle. The direction of order turns faster, since some slip back."""
    return float(p["species.B"] * p["J.A.B"] * _chiral_order(p, n) ** 2)


def _progress(p: Parameters, n: int) -> float:
    def of_species(name: str, order: float) -> float:
        field = p["J"] * order + p[f"h.{name}"]
        return float(p[f"species.{name}"] * _response(field, 0, p["D"]).real)

    return _self_consistent(lambda x: of_species("leaders", x) + of_species("followers", x))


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
    # Replicas rightly disagree about an average that may have either sign.
    agreed = ",".join(each.observable for each in answers if not each.has_either_sign)
    doubt = doubt_about([run.assign_attrs(observe=agreed)])

    def evidence(answer: Answer) -> Evidence:
        predicted = answer.predict(model.parameters, n)
        means = replica_means(run, answer.observable, answer.power)[:, 0]
        means = abs(means) if answer.has_either_sign else means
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


CLAIMS = [
    *_claims(
        "kuramoto",
        2000,
        "the mean field of the model of Kuramoto 1975 and Sakaguchi 1988, known at second hand",
        _MEAN_FIELD,
        RunLength(correlation_time=2, time=160),
        order=(
            "Two thousand noisy oscillators that all pull on one another, with frequencies drawn "
            "from a normal distribution, have the order of the mean field.",
            Answer("theta_order", "order", _kuramoto_order),
        ),
    ),
    *_claims(
        "two-species",
        4000,
        "the mean field of the model of Fruchart et al. 2021, known at second hand",
        _MEAN_FIELD,
        # The angle between the species relaxes in a time of 20, and either one's order in about 1.
        RunLength(correlation_time=25, time=1600, replicas=8),
        order=(
            "If species A aligns with B, while B turns away from A, then A has the order of the "
            "mean field's chiral state, in which the two keep a quarter turn apart.",
            Answer("theta_order.A", "order of species A", _chiral_order),
        ),
        turning=(
            "The particles of those two species keep turning, to the left or to the right. Their "
            "mean rate is the coupling between the species times the square of that order.",
            Answer("theta_rate", "mean rate of turning", _chiral_turning, has_either_sign=True),
        ),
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
            Answer("progress", "order along the leaders' direction", _progress),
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
