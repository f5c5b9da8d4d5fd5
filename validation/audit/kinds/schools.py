"""Schools under a linear drag and conservative forces, which have Boltzmann's law.

In each, g is the rate of the drag and u is the thermal speed. The oracles work with g = u = 1, so
the unit of length is u/g. The parameter A is a force, K a stiffness, w a length and t0 a time.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

import langevin_school as ls

from .. import roads
from ..draws import Draws
from ..findings import LENGTHS, Finding
from ..oracles import boltzmann
from ..oracles.truth import Truth
from ..simulation import BURN_IN, REPLICAS, Simulation, run_times


class School(NamedTuple):
    """A school and its exact averages, with g = u = 1.

    Attributes:
        terms: The arguments that need no unit: the formulas and the dimension.
        numbers: Those that have a unit. A tank may have two sides.
        n: The number of fish.
        step: About the time step that it needs, which sets the length of a long run.
        truths: The averages besides that of speed_sq.
    """

    terms: Mapping[str, Any]
    numbers: Mapping[str, Any]
    n: int
    step: float
    truths: Mapping[str, Truth]


def _step(width: float, depth: float) -> float:
    """A step that resolves the passage through a force of this range and energy."""
    return min(0.04, 0.12 * width / math.sqrt(1 + abs(depth)))


def pair_on_ring(draws: Draws) -> School:
    """Two fish that bind or repel, by a soft or a stiff force."""
    w, box = draws.between(0.01, 0.3), draws.between(2, 6)
    depth = draws.one_of(draws.between(1, 6), draws.between(1, 6), -draws.between(1, 20))
    nnd = boltzmann.pair_in_box(lambda r: -depth * np.exp(-r / w), 1, box, binding=max(depth, 0))
    terms = {"pair": "A*exp(-r/w)", "dim": 1}
    return School(terms, {"A": depth / w, "w": w, "box": box}, 2, _step(w, depth), {"nnd": nnd})


def pair_in_box(draws: Draws) -> School:
    box = draws.between(3, 8)
    w, depth = box * draws.between(0.03, 0.25), draws.one_of(1, -3) * draws.between(1, 5)
    nnd = boltzmann.pair_in_box(
        lambda r: -depth * np.exp(-((r / w) ** 2) / 2), 2, box, binding=max(depth, 0)
    )
    terms = {"pair": "K*r*exp(-(r/w)^2/2)", "dim": 2}
    return School(terms, {"K": depth / w**2, "w": w, "box": box}, 2, _step(w, depth), {"nnd": nnd})


def pair_on_spring(draws: Draws) -> School:
    stiffness, w = draws.between(0.1, 300), draws.between(0.5, 3)
    nnd = boltzmann.distance(
        lambda r: stiffness * (r - w) ** 2 / 2,
        3,
        1,
        farthest=w + 12 / math.sqrt(stiffness),
        diffusivity=2,
    )
    terms, step = {"pair": "K*(r - w)", "dim": 3}, _step(stiffness**-0.5, 1)
    return School(terms, {"K": stiffness, "w": w}, 2, step, {"nnd": nnd})


def round_tank(draws: Draws) -> School:
    """Independent fish and a wall of finite height, so that some also bounce."""
    radius, w, height = draws.between(1, 4), draws.between(0.02, 0.5), draws.between(0.5, 30)
    n = draws.one_of(2, 3, 5)
    square = boltzmann.distance(lambda r: height * np.exp((r - radius) / w), 2, 2, farthest=radius)
    numbers = {"A": height / w, "w": w, "tank": 2 * radius}
    truths = {"size_sq": boltzmann.size_sq([square], n)}
    return School({"wall": "A*exp(-r/w)", "dim": 2}, numbers, n, _step(w, 1), truths)


def oblong_tank(draws: Draws) -> School:
    """Independent fish and walls whose force is infinite at contact."""
    sides = (draws.between(3, 8), draws.between(2, 4))
    w, n = draws.between(0.1, 0.5), draws.one_of(2, 3, 5)

    def square(half: float) -> Truth:
        def energy(x: np.ndarray) -> np.ndarray:
            return ((w / (half - x)) ** 3 + (w / (half + x)) ** 3) / 3

        return boltzmann.distance(energy, 1, 2, farthest=half)

    truths = {"size_sq": boltzmann.size_sq([square(side / 2) for side in sides], n)}
    numbers = {"A": 1 / w, "w": w, "tank": sides}
    return School({"wall": "A*(w/r)^4", "dim": 2}, numbers, n, _step(w, 100), truths)


def _trap(stiffness: float, n: int, force: str, **more: float) -> School:
    truths = {"size_sq": boltzmann.size_sq([boltzmann.harmonic_trap(stiffness, 1)], n)}
    step = _step(stiffness**-0.5, 1)
    return School({"field_x": force, "dim": 1}, {"K": stiffness, **more}, n, step, truths)


def trap(draws: Draws) -> School:
    """From a trap so weak that a run does not fill it, to a stiff one."""
    return _trap(draws.between(1e-4, 100), draws.one_of(2, 4, 8), "-K*x")


def late_trap(draws: Draws) -> School:
    """A stiff trap that closes during the burn-in. Here t0 is a share of that."""
    return _trap(draws.between(10, 300), 2, "-K*x*step(t - t0)", t0=draws.between(0.2, 0.5))


FAMILIES = (pair_on_ring, round_tank, late_trap, trap, pair_in_box, oblong_tank, pair_on_spring)


def _simulation(school: School, time: float, g: float, u: float) -> Simulation:
    length = u / g
    if "t0" in school.numbers:
        time = max(time, 400)  # so that the heat of the closing is gone before the burn-in ends
    units = {"A": u * g, "K": g**2, "w": length, "box": length, "tank": length}
    units |= {"t0": BURN_IN * time / g, "nnd": length, "size_sq": length**2, "speed_sq": u**2}

    def scaled(value: float | tuple[float, float], unit: float) -> float | str:
        is_oblong = isinstance(value, tuple)
        return "x".join(repr(side * unit) for side in value) if is_oblong else value * unit

    parameters = {"thrust": "-g", "average": "none", **school.terms, "g": g, "noise": g * u**2}
    parameters |= {name: scaled(value, units[name]) for name, value in school.numbers.items()}
    truths = {**school.truths, "speed_sq": boltzmann.speed_sq(school.terms["dim"], school.n)}
    truths = {name: truth.in_units(units[name], 1 / g) for name, truth in truths.items()}
    return Simulation("school", parameters, "g", {"n": school.n, "time": time / g}, truths, 1 / g)


def examine(family: Callable[[Draws], School], draws: Draws, exam: roads.Examination) -> str:
    """Draw a case, send it down each road, and describe it."""
    school, g, u, replicas = family(draws), draws.unit(), draws.unit(), draws.one_of(*REPLICAS)
    times = run_times(draws, school.step, 2e6)
    cases = {length: _simulation(school, times[length], g, u) for length in LENGTHS}

    def predicted() -> Iterator[Finding]:
        """No theory is promised for these schools, but an exact one that is given must be right."""
        prediction, truths = ls.predict(cases["long"].model(), school.n), cases["long"].truths
        exact = {name: (truth.value, truth.scale) for name, truth in truths.items()}
        return roads.predicted(prediction, "finite_n", exact, owed=False)

    exam.take("predict", "", {}, predicted)
    for length, case in cases.items():
        case.examine(exam, length, replicas, draws)
    return "\n".join(f"{length}: {case} --replicas {replicas}" for length, case in cases.items())
