"""`Particles` with a known mean field, which go through `predict` and `compare`.

Each is drawn on either side of its transition, and is put into random units of length and of time.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import langevin_school as ls
from langevin_school import claims

from .. import roads
from ..draws import Draws
from ..findings import Finding
from ..oracles import mean_fields
from ..oracles.mean_fields import MeanField

_PARTICLES = 4000
_TOLERANCE = 0.05  # that of `compare` for a mean field
_TURNING = "mean(sin(theta_j - theta))"
_NOISE = "sqrt(2*D)*dW"


class Case(NamedTuple):
    """Some equations, the parameter `vary` of their transition, and their mean field.

    `units` holds the powers of length and of time in each parameter or observable that has any.
    """

    text: str
    parameters: Mapping[str, Any]
    vary: str | None
    exact: MeanField
    units: Mapping[str, tuple[int, int]]


def _factor(draws: Draws) -> float:
    """A coupling over its critical value, which is clear of 1."""
    return draws.one_of(draws.between(1.3, 4), draws.between(1.3, 4), draws.between(0.3, 0.7))


def _rates(*names: str) -> dict[str, tuple[int, int]]:
    return dict.fromkeys(names, (0, -1))


def frequencies(draws: Draws) -> Case:
    law, width = draws.one_of("normal", "uniform", "cauchy"), draws.between(0.2, 3)
    drawn = "uniform(c - w, c + w)" if law == "uniform" else f"{law}(c, w)"
    coupling = _factor(draws) * mean_fields.kuramoto(0, law, width, 1).critical
    text = f"dtheta = (omega + K*{_TURNING})*dt + {_NOISE}; omega ~ {drawn}"
    parameters = {"angles": "theta", "K": coupling, "w": width, "D": 1}
    parameters["c"] = draws.one_of(0, draws.between(0.3, 3))
    exact = mean_fields.kuramoto(coupling, law, width, 1)
    return Case(text, parameters, "K", exact, _rates("K", "w", "D", "c"))


def two_harmonics(draws: Draws) -> Case:
    first, second = 2 * draws.between(1.3, 4), draws.between(0.1, 1)
    text = f"dtheta = (K*{_TURNING} + J*mean(sin(2*(theta_j - theta))))*dt + {_NOISE}"
    parameters = {"angles": "theta", "K": first, "J": second, "D": 1}
    exact = mean_fields.two_harmonics(first, second, 1)
    return Case(text, parameters, "K", exact, _rates("K", "J", "D"))


def leaders(draws: Draws) -> Case:
    share, coupling = draws.one_of(0.1, 0.25, 0.5), draws.between(0.5, 1.8)
    pull = draws.between(1, 10)
    text = f"dtheta = (K*{_TURNING} - h*sin(theta))*dt + {_NOISE}"
    parameters = {"angles": "theta", "species.A": share, "species.B": 1 - share}
    parameters |= {"K": coupling, "h.A": pull, "h.B": 0, "D": 1}
    exact = mean_fields.leaders(share, coupling, pull, 1)
    return Case(text, parameters, None, exact, _rates("K", "h.A", "D"))


def wells(draws: Draws) -> Case:
    power, diffusivity = draws.one_of(3, 5), draws.between(0.2, 0.6)
    coupling = _factor(draws) * mean_fields.wells(power, 0, diffusivity).critical
    text = f"dq = (g*q*(1 - (q/L)^{power - 1}) + K*mean(q_j - q))*dt + {_NOISE}"
    parameters = {"g": 1, "L": 1, "K": coupling, "D": diffusivity}
    units = _rates("g", "K") | {"L": (1, 0), "D": (2, -1), "q_order": (1, 0), "q_sq": (2, 0)}
    return Case(text, parameters, "K", mean_fields.wells(power, coupling, diffusivity), units)


def spins(draws: Draws) -> Case:
    spontaneous = draws.between(0.05, 1)
    gain = min(_factor(draws), 2) * (1 + spontaneous)
    text = "s ~ choice(-1, 1); at rate a + c*exp(-b*s*mean(s_j)): s = -s"
    parameters = {"a": spontaneous, "c": 1, "b": gain}
    return Case(text, parameters, "b", mean_fields.spins(gain, spontaneous), _rates("a", "c"))


FAMILIES = (frequencies, wells, spins, two_harmonics, leaders)


def in_units(
    case: Case, length: float, tick: float
) -> tuple[ls.Particles, dict[str, tuple[float, float]]]:
    """The model, and each exact number with the scale of its error."""

    def unit(name: str) -> float:
        of_length, of_time = case.units.get(name, (0, 0))
        return length**of_length * tick**of_time

    given = {k: v if isinstance(v, str) else v * unit(k) for k, v in case.parameters.items()}
    exact = {
        name: (value * unit(name), (value if value > 1e-6 else 1.0) * unit(name))
        for name, value in case.exact.averages.items()
    }
    if case.vary:
        exact[f"critical_{case.vary}"] = (case.exact.critical * unit(case.vary),) * 2
    return ls.Particles(case.text, **given), exact


def simulated(model: ls.Particles, seed: int) -> Iterator[Finding]:
    """Whether the averages of some thousands of particles are within 5% of their mean field."""
    try:
        found = claims.particle_averages(model, _PARTICLES, 1e9, claims.Budget(seed, workers=1))
    except claims.NotApplicableError as reason:
        raise ls.InputError(str(reason)) from None
    for name, evidence in found.items():
        if "order" in name and evidence.predicted < 0.3 * ("theta" in name):
            continue  # so small an order is visibly larger among so few
        tolerance, measured = _TOLERANCE * evidence.scale, evidence.measured
        target = roads.Target(evidence.predicted, tolerance, False)
        result = (
            "inconclusive" if evidence.unsound else target.verdict((measured.low, measured.high))
        )
        yield Finding(
            "compare", "", name, result, f"{measured}, predicted {evidence.predicted:.6g}"
        )


def examine(family: Callable[[Draws], Case], draws: Draws, exam: roads.Examination) -> str:
    """Draw a case, set its prediction against the oracle and a simulation, and describe it."""
    case = family(draws)
    model, exact = in_units(case, draws.unit(), draws.unit())
    assert all(math.isfinite(value) for value, _ in exact.values())

    def predicted() -> Iterator[Finding]:
        prediction = ls.predict(model, _PARTICLES, vary=case.vary)
        return roads.predicted(prediction, "mean_field", exact, True)

    exam.take("predict", "", dict.fromkeys(exact, True), predicted)
    exam.take("compare", "", {}, lambda: simulated(model, draws.seed()))
    return f"{model.describe()} --n {_PARTICLES}" + f" --vary {case.vary}" * bool(case.vary)
