"""Stochastic equations, as users write them.

In each, k is a rate and u is the unit of x, and every other parameter is a pure number. The oracles
work with k = u = 1. Numbers are parameters, so that a family is compiled only once.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

import langevin_school as ls

from .. import roads
from ..draws import Draws
from ..findings import LENGTHS, Finding
from ..oracles import linear
from ..oracles.diffusion import EDGES, Diffusion, midpoints, power_law_rate
from ..oracles.truth import Truth
from ..simulation import BURN_IN, REPLICAS, Simulation, run_times

Truths = Mapping[str, Truth]
_NOISE = "g*u*sqrt(k)"
_CALCULI = ("ito", "stratonovich")


@dataclass(frozen=True)
class Equation:
    """An equation and its exact answers, with k = u = 1.

    Attributes:
        text: The equation, in which k and u appear.
        parameters: Its other arguments.
        step: About the time step that it needs, which sets the length of a long run.
        truths: The stationary averages that are finite.
        predictions: The other numbers that `predict` should give, or infinity if there is none.
        passage: A start, a threshold, and the mean time from the one to the other.
        driven: If the equation uses t, a function from a run's time to the further parameters and
            the averages of that run.
        dt: A time step that the user sets.
        may_refuse: Whether the package may decline the equation.
    """

    text: str
    parameters: Mapping[str, Any]
    step: float
    truths: Truths = field(default_factory=dict)
    predictions: Mapping[str, float] = field(default_factory=dict)
    passage: tuple[float, float, float] | None = None
    driven: Callable[[float], tuple[Mapping[str, float], Truths]] | None = None
    dt: float | None = None
    may_refuse: bool = False


def _even(low: float, high: float) -> np.ndarray:
    return np.linspace(low, high, EDGES)


def _stationary(
    text: str,
    parameters: Mapping[str, Any],
    step: float,
    law: Diffusion,
    *,
    rate: float | None = None,
    tail: float = math.inf,
    passage: tuple[float, float] | None = None,
) -> Equation:
    """An equation in one variable. Only its moments of an order under `tail` are finite."""
    truths, predictions = {}, {"slowest_rate": rate or law.slowest_rate()}
    for power, name in ((1, "x"), (2, "x_sq")):
        if power >= tail:
            predictions[name] = math.inf
        elif 2 * power >= tail:
            truths[name] = Truth(law.moment(power), law.moment(power), math.inf, 1.0, False)
        else:
            truths[name] = replace(law.truth(power), regular=4 * power < tail)
    timed = (*passage, law.passage_time(*passage)) if passage else None
    return Equation(text, parameters, step, truths, predictions, timed)


def _double_well(h: float, g: float) -> Equation:
    law = Diffusion.of_equation(_even(-4, 4), lambda x: x - x**3 + h, lambda x: g)
    text = f"dx = k*(x - x^3/u^2 + h*u)*dt + {_NOISE}*dW"
    return _stationary(text, {"h": h, "g": g}, 0.02, law, passage=(-1, 0.5))


def tilted_wells(draws: Draws) -> Equation:
    return _double_well(draws.one_of(-1, 1) * draws.between(0.01, 0.3), draws.between(0.2, 0.9))


def light_well(draws: Draws) -> Equation:
    return _double_well(draws.one_of(-1, 1, 1) * draws.between(0.1, 0.37), draws.between(0.1, 0.2))


def three_wells(draws: Draws) -> Equation:
    a, h, g = draws.between(1, 2.5), draws.between(0.001, 0.2), draws.between(0.4, 2)
    law = Diffusion.of_equation(
        _even(-4, 4), lambda x: h - x * (x**2 - a) * (x**2 - 4), lambda x: g
    )
    text = f"dx = k*(h*u - x*((x/u)^2 - a)*((x/u)^2 - 4))*dt + {_NOISE}*dW"
    return _stationary(text, {"a": a, "h": h, "g": g}, 0.004, law, passage=(0, 2))


def many_wells(draws: Draws) -> Equation:
    a, m, g = draws.between(1, 4), draws.between(3, 8), draws.between(0.5, 1.5)
    law = Diffusion.of_equation(_even(-12, 12), lambda x: a * np.cos(m * x) - x, lambda x: g)
    text = f"dx = k*(a*u*cos(m*x/u) - x)*dt + {_NOISE}*dW"
    return _stationary(text, {"a": a, "m": m, "g": g}, 0.06 / (a * m), law)


def multiplicative_wells(draws: Draws) -> Equation:
    h, g, calculus = draws.between(0.02, 0.3), draws.between(0.2, 0.8), draws.one_of(*_CALCULI)
    law = Diffusion.of_equation(
        _even(-10, 10), lambda x: x - x**3 + h, lambda x: g * np.hypot(1, x), calculus
    )
    text = "dx = k*(x - x^3/u^2 + h*u)*dt + g*sqrt(k*(u^2 + x^2))*dW"
    return _stationary(text, {"h": h, "g": g, "calculus": calculus}, 0.01, law, passage=(-1, 1))


def logistic(draws: Draws) -> Equation:
    index, calculus = draws.between(0.1, 10), draws.one_of(*_CALCULI)
    g = math.sqrt(2 / (index + (calculus == "ito")))
    law = Diffusion.of_equation(
        np.exp(_even(-20 / index - 2, 7)), lambda x: x * (1 - x), lambda x: g * x, calculus
    )
    text, rate = "dx = k*x*(1 - x/u)*dt + g*sqrt(k)*x*dW", power_law_rate(index, g)
    return _stationary(text, {"g": g, "calculus": calculus}, 0.02 / (1 + g**2), law, rate=rate)


def jumping_noise(draws: Draws) -> Equation:
    c, g, calculus = draws.between(0.3, 2), draws.between(0.3, 1), draws.one_of(*_CALCULI)
    law = Diffusion.of_equation(
        _even(-20, 20), lambda x: -x, lambda x: g + g * c * (x > 0), calculus
    )
    text = f"dx = -k*x*dt + {_NOISE}*(1 + c*step(x))*dW"
    equation = _stationary(text, {"c": c, "g": g, "calculus": calculus}, 5e-4, law)
    return replace(equation, may_refuse=calculus == "stratonovich")


def jumping_drift(draws: Draws) -> Equation:
    g = draws.between(0.7, 1.4)
    law = Diffusion.of_equation(_even(-30, 30), lambda x: -np.sign(x), lambda x: g)
    text = f"dx = -k*u*sign(x)*dt + {_NOISE}*dW"
    return _stationary(text, {"g": g}, 0.003, law, rate=1 / (2 * g**2))  # the edge of a continuum


def heavy_tails(draws: Draws) -> Equation:
    """Student's law, in which x_sq has an infinite variance more often than not."""
    tail = draws.between(*draws.one_of((2.15, 3.2), (2.15, 3.2), (5, 12)))
    calculus = draws.one_of(*_CALCULI)
    g = math.sqrt(2 / (tail - (calculus == "ito")))
    law = Diffusion.of_equation(
        np.sinh(_even(-110, 110)), lambda x: -x, lambda x: g * np.hypot(1, x), calculus
    )
    text, rate = "dx = -k*x*dt + g*sqrt(k*(u^2 + x^2))*dW", power_law_rate(tail, g)
    return _stationary(text, {"g": g, "calculus": calculus}, 0.03, law, rate=rate, tail=tail)


def one_heavy_tail(draws: Draws) -> Equation:
    """The inverse gamma law, in which x itself may have an infinite variance."""
    tail = draws.between(*draws.one_of((1.2, 1.6), (5, 12)))
    g = math.sqrt(2 / (tail - 1))
    law = Diffusion.of_equation(np.exp(_even(-8, 110)), lambda x: 1 - x, lambda x: g * x)
    text, rate = "dx = k*(u - x)*dt + g*sqrt(k)*x*dW", power_law_rate(tail, g)
    return _stationary(text, {"g": g}, 0.05 / (1 + g**2), law, rate=rate, tail=tail)


def square_root_noise(draws: Draws) -> Equation:
    g = draws.between(0.3, 2)
    law = Diffusion.of_equation(np.exp(_even(-40, 5)), lambda x: 1 - x, lambda x: g * np.sqrt(x))
    return _stationary("dx = k*(u - x)*dt + g*sqrt(k*u*x)*dW", {"g": g}, 0.03, law)


def noise_induced_order(draws: Draws) -> Equation:
    b, c = draws.between(0.3, 4), draws.between(0.03, 0.5)
    law = Diffusion.of_equation(_even(-1, 1), lambda x: -x, lambda x: np.sqrt(b * (1 - x**2) + c))
    text = "dx = -k*x*dt + sqrt(k*(b*(u^2 - x^2) + c*u^2))*dW"
    return _stationary(text, {"b": b, "c": c, "bounds": "-u <= x <= u"}, 0.005 / b, law)


def between_walls(draws: Draws) -> Equation:
    h, g = draws.one_of(-1, 1) * draws.between(0.1, 2), draws.between(0.5, 1)
    law = Diffusion.of_equation(_even(0, 1), lambda x: h, lambda x: g)
    text = f"dx = h*k*u*dt + {_NOISE}*dW"
    return _stationary(text, {"h": h, "g": g, "bounds": "0 <= x <= u"}, 0.003, law)


def _window(time: float) -> linear.Window:
    return BURN_IN * time, time


def _periodic(draws: Draws, period: float) -> Equation:
    a, g = draws.between(1, 10), draws.between(0.1, 1)
    return Equation(
        f"dx = k*(a*u*cos(2*pi*k*t/p) - x)*dt + {_NOISE}*dW",
        {"a": a, "p": period, "g": g},
        min(0.03, period / 100),
        driven=lambda time: ({}, linear.periodic(a, period, g, _window(time))),
    )


def periodic_force(draws: Draws) -> Equation:
    return _periodic(draws, draws.between(0.3, 30))


def round_period_and_step(draws: Draws) -> Equation:
    """Round numbers, with which evenly spaced records fall at one phase of the force."""
    return replace(_periodic(draws, draws.one_of(0.5, 1.0)), step=0.01, dt=0.01)


def _pulse(draws: Draws, shape: str, oracle: Callable[..., Truths]) -> Equation:
    width, g, when = draws.between(0.005, 0.3), draws.between(3e-4, 0.01), draws.between(0.3, 0.7)
    a = draws.between(0.5, 2) / width
    return Equation(
        f"dx = k*(a*u*{shape} - x)*dt + {_NOISE}*dW",
        {"a": a, "w": width, "g": g},
        0.01,
        driven=lambda time: ({"t0": when * time}, oracle(a, width, g, _window(time))),
    )


def square_pulse(draws: Draws) -> Equation:
    return _pulse(draws, "where(t0 < k*t < t0 + w, 1, 0)", linear.square_pulse)


def gaussian_pulse(draws: Draws) -> Equation:
    return _pulse(draws, "exp(-((k*t - t0)/w)^2)", linear.gaussian_pulse)


def late_stiffening(draws: Draws) -> Equation:
    a, g, when = draws.between(3, 50), draws.between(0.3, 1), draws.between(0.22, 0.7)

    def driven(time: float) -> tuple[dict[str, float], Truths]:
        return {"t0": when * time}, linear.stiffening(1 + a, when * time, g, _window(time))

    text = f"dx = -k*x*(1 + a*step(k*t - t0))*dt + {_NOISE}*dW"
    return Equation(text, {"a": a, "g": g}, 0.05 / a, driven=driven)


def oscillator(draws: Draws) -> Equation:
    c, g = draws.between(0.03, 5), draws.between(0.1, 1)
    text = f"dx = k*v*dt; dv = -k*(x + c*v)*dt + {_NOISE}*dW"
    truths, rate = linear.oscillator(c, g**2 / (2 * c)), linear.oscillator_rate(c)
    return Equation(text, {"c": c, "g": g}, 0.05 / max(c, 1), truths, {"slowest_rate": rate})


def duffing(draws: Draws) -> Equation:
    c, temperature = draws.between(0.3, 2), draws.between(0.12, 1)
    edges = _even(-4, 4)
    x = midpoints(edges)
    square = Diffusion(edges, (x**2 / 2 - x**4 / 4) / temperature, temperature / c).truth(2)
    truths = {
        "x_sq": replace(square, correlation_time=square.correlation_time + 1 / c),  # from above
        "v_sq": linear.oscillator(c, temperature)["v_sq"],
    }
    text = f"dx = k*v*dt; dv = k*(x - x^3/u^2 - c*v)*dt + {_NOISE}*dW"
    return Equation(text, {"c": c, "g": math.sqrt(2 * c * temperature)}, 0.03, truths)


# The most varied come first, for an audit of few cases.
FAMILIES = (
    light_well,
    heavy_tails,
    round_period_and_step,
    jumping_noise,
    square_pulse,
    oscillator,
    logistic,
    three_wells,
    noise_induced_order,
    tilted_wells,
    one_heavy_tail,
    periodic_force,
    multiplicative_wells,
    gaussian_pulse,
    square_root_noise,
    duffing,
    many_wells,
    late_stiffening,
    between_walls,
    jumping_drift,
)


def _simulation(equation: Equation, time: float, k: float, u: float) -> Simulation:
    more, truths = equation.driven(time) if equation.driven else ({}, equation.truths)
    return Simulation(
        "sde",
        {"equations": equation.text, **equation.parameters, **more, "k": k, "u": u},
        "k",
        {"time": time / k} | ({"dt": equation.dt / k} if equation.dt else {}),
        {q: each.in_units(u ** (1 + q.endswith("_sq")), 1 / k) for q, each in truths.items()},
        1 / k,
        equation.may_refuse,
    )


def _predict(exam: roads.Examination, equation: Equation, case: Simulation) -> None:
    """A driven equation has no stationary answers, and `predict` must only not crash on it."""
    k, u = case.parameters["k"], case.parameters["u"]
    owed = not (equation.may_refuse or equation.driven)
    exact = {q: (each.value, each.scale) for q, each in case.truths.items() if not equation.driven}
    exact |= {q: (k * value, k * value) for q, value in equation.predictions.items()}

    def ask(exact: Mapping[str, tuple[float, float]], **passage: float) -> Iterator[Finding]:
        return roads.predicted(ls.predict(case.model(), **passage), "fokker_planck", exact, owed)

    exam.take("predict", "", dict.fromkeys(exact, owed), partial(ask, exact))
    if equation.passage:
        start, threshold, time = equation.passage
        exact = {"first_passage_time": (time / k, time / k)}
        timed = partial(ask, exact, start=start * u, threshold=threshold * u)
        exam.take("predict", "", dict.fromkeys(exact, owed), timed)


def examine(family: Callable[[Draws], Equation], draws: Draws, exam: roads.Examination) -> str:
    """Draw a case, send it down each road, and describe it."""
    equation, k, u, replicas = family(draws), draws.unit(), draws.unit(), draws.one_of(*REPLICAS)
    times = run_times(draws, equation.step, 5e6)
    cases = {length: _simulation(equation, times[length], k, u) for length in LENGTHS}
    _predict(exam, equation, cases["short"])
    for length, case in cases.items():
        case.examine(exam, length, replicas, draws)
    return "\n".join(f"{length}: {case} --replicas {replicas}" for length, case in cases.items())
