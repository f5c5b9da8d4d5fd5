"""`Particles` whose averages are known exactly at any number of particles.

The oracles work in units of their own. A case is then put into a random unit of length and of
time, in which each parameter's name tells its dimension.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import roads
from ..draws import Draws
from ..findings import LENGTHS
from ..oracles import boltzmann, populations
from ..oracles.truth import Truth
from ..simulation import REPLICAS, Simulation, run_times

# The powers of length and of time in each parameter. One that is not listed has no unit.
_DIMENSIONS = {
    **dict.fromkeys(["a", "c", "g", "D", "J", "K"], (0, -1)),
    **dict.fromkeys(["L", "w", "reach", "box", "tank"], (1, 0)),
    **dict.fromkeys(["T", "tau"], (0, 1)),
    "v": (1, -1),
    "B": (2, -1),
}
# The power of length in each observable.
_POWERS = {"q": 1, "nnd": 1, "q_sq": 2, "x_sq": 2, "size_sq": 2}
_NOISE = "sqrt(2*B)*dW"
_ALIGNMENT = "alignment := mean(cos(theta_j - theta))"


class Population(NamedTuple):
    """Some particles and their exact averages.

    Attributes:
        text: The equations.
        parameters: The other arguments, of which the first is swept. A pair is an oblong's sides.
        n: The number of particles.
        step: About the time step that they need.
        truths: The exact average of each observable.
        steps: The fewest steps of a long run.
        is_step_given: Whether the run takes that step, at which a verdict may be withheld.
    """

    text: str
    parameters: Mapping[str, Any]
    n: int
    step: float
    truths: Mapping[str, Truth]
    steps: float = 5e5
    is_step_given: bool = False


def _of_q(truths: populations.Pair, species: str = "") -> dict[str, Truth]:
    return dict(zip((f"q{species}", f"q_sq{species}"), truths, strict=True))


def linear_coupling(draws: Draws) -> Population:
    """A mean or a sum over all the others, which attracts or weakly repels."""
    n, over = draws.one_of(2, 3, 8, 20), draws.one_of("mean", "sum")
    total = draws.one_of(draws.between(0.3, 10), draws.between(0.3, 10), -draws.between(0.1, 0.4))
    drift = populations.coupling_matrix(np.full((n, n), total / (n - 1)), 1.0)
    text = f"dq = (K*{over}(q_j - q) - g*q)*dt + {_NOISE}"
    parameters = {"K": total / (n - 1) if over == "sum" else total, "g": 1, "B": 1}
    truths = _of_q(populations.lyapunov(drift, np.ones(n)))
    return Population(text, parameters, n, 0.1 / (1 + abs(total)), truths)


def two_species(draws: Draws) -> Population:
    """A follows B, which avoids A. They differ in number and in their noise."""
    counts = draws.one_of((1, 1), (1, 3), (6, 2), (4, 12))
    n, kinds = sum(counts), np.repeat([0, 1], counts)
    couplings = np.array([[draws.between(0.3, 3) for _ in "AB"] for _ in "AB"])
    couplings[1, 0], noises = -draws.between(0.2, 0.8), np.array([1, draws.between(0.1, 10)])
    drift = populations.coupling_matrix(couplings[np.ix_(kinds, kinds)] / (n - 1), 1.0)
    parameters, truths = {"g": 1}, {}
    for k, (name, among) in enumerate({"A": slice(counts[0]), "B": slice(counts[0], n)}.items()):
        parameters |= {f"species.{name}": counts[k] / n, f"B.{name}": noises[k]}
        parameters |= {f"J.{name}.A": couplings[k, 0], f"J.{name}.B": couplings[k, 1]}
        truths |= _of_q(populations.lyapunov(drift, noises[kinds], among), f".{name}")
    return Population(f"dq = (mean(J*(q_j - q)) - g*q)*dt + {_NOISE}", parameters, n, 0.03, truths)


def noise_from_others(draws: Draws) -> Population:
    n, gain = draws.one_of(3, 5, 12), draws.between(0.1, 0.35)
    text = "dq = -g*q*dt + sqrt(2*(B + c*mean(q_j^2)))*dW"
    truths = {"q_sq": populations.noise_from_others(1, gain, n)}
    return Population(text, {"c": gain, "g": 1, "B": 1}, n, 0.05, truths)


def drawn_constant(draws: Draws) -> Population:
    """Each replica has its own mean, so one replica should give no interval."""
    n, centre, spread = draws.one_of(8, 20), draws.between(0.3, 10), draws.between(0.05, 2)
    text = f"dq = g*(centre - q)*dt + {_NOISE}; centre ~ normal(L, w)"
    truths = _of_q(populations.drawn_centres(centre, spread, 1, n))
    return Population(text, {"w": spread, "L": centre, "g": 1, "B": 1}, n, 0.05, truths, 1e5)


def delay(draws: Draws) -> Population:
    """From a delay that is shorter than a step, to one near the instability at pi/2."""
    n, tau = draws.one_of(1, 4), draws.one_of(draws.between(0.01, 0.5), draws.between(0.5, 1.5))
    text, truths = f"dq = -g*past(q, tau)*dt + {_NOISE}", _of_q(populations.delayed(tau, 1, n))
    return Population(text, {"tau": tau, "g": 1, "B": 1}, n, 0.05, truths)


def _headings(coupling: float, n: int, **more: Truth) -> Population:
    text = f"dtheta = J*mean(sin(theta_j - theta))*dt + sqrt(2*D)*dW; {_ALIGNMENT}"
    truths = {"alignment": populations.alignment(coupling, n), **more}
    parameters = {"J": coupling, "D": 1, "angles": "theta"}
    return Population(text, parameters, n, 0.1 / (1 + coupling), truths)


def headings(draws: Draws) -> Population:
    """On either side of the coupling 2, at which many would order."""
    return _headings(draws.between(1, 8), draws.one_of(3, 6, 16))


def two_headings(draws: Draws) -> Population:
    coupling = draws.between(0.3, 10)
    return _headings(coupling, 2, theta_order=populations.order_of_two(coupling))


def pairwise_copying(draws: Draws) -> Population:
    n, copying = draws.one_of(2, 3, 6, 15), draws.between(1, 30)
    text = f"at rate a: theta = uniform(-pi, pi); at rate c: theta = theta_j; {_ALIGNMENT}"
    truths = {"alignment": populations.copied_alignment(copying, n)}
    return Population(text, {"c": copying, "a": 1, "angles": "theta"}, n, 0.06 / copying, truths)


def spin_flips(draws: Draws) -> Population:
    """Above the coupling 1, the mean spin changes its sign only rarely."""
    n, coupling = draws.one_of(2, 3, 6, 12), draws.between(0.3, 1.8)
    text = "s ~ choice(-1, 1); at rate a*exp(-b*s*mean(s_j)): s = -s; product := s*mean(s_j)"
    truths = dict(zip(("s", "product"), populations.spins(coupling, n), strict=True))
    return Population(text, {"b": coupling, "a": 1}, n, 0.02, truths)


def run_and_tumble(draws: Draws) -> Population:
    n, tumbling, turning = draws.one_of(1, 4), draws.between(0.1, 10), draws.between(0.03, 3)
    text = "dx = (v*cos(theta) - g*x)*dt; dy = (v*sin(theta) - g*y)*dt; dtheta = sqrt(2*D)*dW"
    text += "; at rate a: theta = uniform(-pi, pi)"
    parameters = {"a": tumbling, "D": turning, "v": 1, "g": 1, "angles": "theta"}
    truths = {"x_sq": populations.trapped_swimmers(1, tumbling + turning, n)}
    return Population(text, parameters, n, 0.1 / (1 + tumbling + turning), truths)


def active_ornstein_uhlenbeck(draws: Draws) -> Population:
    n, rate = draws.one_of(1, 4), draws.between(0.03, 30)
    text = "dx = (p - g*x)*dt; dp = -a*p*dt + v*sqrt(2*a)*dW"
    drift = np.kron([[-1, 1], [0, -rate]], np.eye(n))
    _, square = populations.lyapunov(drift, np.repeat([0, rate], n), slice(n))
    return Population(text, {"a": rate, "g": 1, "v": 1}, n, 0.1 / (1 + rate), {"x_sq": square})


def stochastic_resetting(draws: Draws) -> Population:
    n, speed = draws.one_of(1, 4), draws.between(0.1, 10)
    text = f"dq = v*dt + {_NOISE}; at rate a: q = 0"
    truths = _of_q(populations.resetting(speed, 1, n, is_periodic=False))
    return Population(text, {"a": 1, "v": speed, "B": 1}, n, 0.05, truths)


def periodic_resetting(draws: Draws) -> Population:
    """Each burn-in is a multiple of 20, so an average is over a whole number of periods."""
    n, speed, period = draws.one_of(1, 4), draws.between(0.1, 10), 20 / round(draws.between(7, 70))
    text = f"dq = v*dt + {_NOISE}; every T: q = 0"
    truths = _of_q(populations.resetting(speed, period, n, is_periodic=True))
    return Population(text, {"T": period, "v": speed, "B": 1}, n, 0.05, truths)


def integrate_and_fire(draws: Draws) -> Population:
    """A step may cross the threshold and come back, unseen."""
    n, noise = draws.one_of(1, 4), draws.between(0.01, 1)
    text = f"dq = v*dt + {_NOISE}; when q > L: q = 0"
    truths = _of_q(populations.integrate_and_fire(noise, n))
    return Population(text, {"B": noise, "v": 1, "L": 1}, n, 0.01, truths)


def _sides(draws: Draws, shortest: float) -> tuple[float, float]:
    sides = shortest, float(f"{shortest * draws.between(1.2, 3):.3g}")
    return draws.one_of(sides, sides[::-1])


def pair_within_reach(draws: Draws) -> Population:
    """Two overdamped particles that bind or repel, in a square box or an oblong one."""
    side, depth = draws.between(2.1, 4), draws.one_of(1, -2) * draws.between(1, 5)
    box = draws.one_of(side, _sides(draws, side), _sides(draws, side))
    nnd = boltzmann.pair_in_box(lambda r: -depth * np.maximum(1 - r**2, 0) ** 2, 2, box)
    pull = "K*sum((1 - (r/reach)^2)*{})*dt"
    text = f"dx = {pull.format('rx')} + {_NOISE}1; dy = {pull.format('ry')} + {_NOISE}2"
    parameters = {"K": 4 * depth, "B": 1, "reach": 1, "box": box}
    return Population(text, parameters, 2, 0.01 / abs(depth), {"nnd": nnd})


def diffusion_in_tank(draws: Draws) -> Population:
    """No force acts, so only the walls limit the step."""
    n, width = draws.one_of(2, 5), draws.between(1, 5)
    tank = draws.one_of(width, _sides(draws, width))
    parts = (
        [boltzmann.distance(np.zeros_like, 1, 2, farthest=side / 2) for side in tank]
        if isinstance(tank, tuple)
        else [boltzmann.distance(np.zeros_like, 2, 2, farthest=tank / 2)]
    )
    truths = {"size_sq": boltzmann.size_sq(parts, n)}
    text = f"dx = {_NOISE}1; dy = {_NOISE}2"
    return Population(text, {"B": 1, "tank": tank}, n, 0.003 * width**2, truths)


def voronoi_neighbours(draws: Draws) -> Population:
    """Each q relaxes to L times the number of neighbours, whose mean is 6 by Euler's formula.

    That holds at any step, and a triangulation is slow, so a long step is given.
    """
    n, length = draws.one_of(30, 40), draws.between(0.5, 3)
    text = f"dx = {_NOISE}1; dy = {_NOISE}2; dq = g*(L*sum(1) - q)*dt + {_NOISE}3"
    parameters = {"L": length, "g": 1, "B": 1, "box": 3 * math.sqrt(n), "neighbours": "voronoi"}
    mean, _ = populations.lyapunov(-np.eye(n), np.ones(n))
    truths = {"q": replace(mean, value=6 * length, scale=6 * length)}
    return Population(text, parameters, n, 0.5, truths, 400, is_step_given=True)


# The most varied come first, for an audit of few cases.
FAMILIES = (
    two_species,
    pairwise_copying,
    pair_within_reach,
    delay,
    integrate_and_fire,
    drawn_constant,
    headings,
    periodic_resetting,
    spin_flips,
    diffusion_in_tank,
    run_and_tumble,
    noise_from_others,
    stochastic_resetting,
    linear_coupling,
    two_headings,
    active_ornstein_uhlenbeck,
    voronoi_neighbours,
)


def simulation(population: Population, time: float, length: float, tick: float) -> Simulation:
    """The run of these particles, where the oracle's units are this `length` and this `tick`."""

    def scaled(name: str, value: Any) -> Any:
        of_length, of_time = _DIMENSIONS.get(name.partition(".")[0], (0, 0))
        unit = length**of_length * tick**of_time
        if isinstance(value, tuple):
            return "x".join(repr(side * unit) for side in value)
        return value if isinstance(value, str) else float(value * unit)

    parameters = {name: scaled(name, value) for name, value in population.parameters.items()}
    truths = {
        name: truth.in_units(length ** _POWERS.get(name.partition(".")[0], 0), tick)
        for name, truth in population.truths.items()
    }
    arguments, swept = {"equations": population.text, **parameters}, next(iter(parameters))
    settings = {"n": population.n, "time": time * tick}
    settings |= {"dt": population.step * tick} if population.is_step_given else {}
    return Simulation(
        "particles", arguments, swept, settings, truths, tick, population.is_step_given
    )


def examine(family: Callable[[Draws], Population], draws: Draws, exam: roads.Examination) -> str:
    """Draw a case, send it down each road, and describe it."""
    population, replicas = family(draws), draws.one_of(*REPLICAS)
    units = draws.unit(), draws.unit()
    times = run_times(draws, population.step, 2 * population.steps, population.steps)
    times["short"] = min(times["short"], max(100, round(times["long"] / 10, -2)))
    cases = {length: simulation(population, times[length], *units) for length in LENGTHS}
    for length, case in cases.items():
        case.examine(exam, length, replicas, draws)
    return "\n".join(f"{length}: {case} --replicas {replicas}" for length, case in cases.items())
