"""The onset time for any drift: when <V^2>, from 0, reaches a fixed share of its final value.

Niwa's formula, ln(plateau / seed) / (2 g), is this time for a cubic drift and a small seed. Near a
transition of first order the growth speeds up before it levels off, and order sets in much sooner.
So the time is taken from the Fokker-Planck equation of V, with the drift and the seed of a theory.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.closure import usual_share
from langevin_school.theory.solver.chain import Chain
from langevin_school.theory.solver.stepping import TOLERANCE, Stepper

TOO_FAST = "V grows faster than the fish can follow it, so the mean force does not give the time"

_SHELLS = 600
# A seed below this share of the speed at which growth stops being exponential only adds a delay.
_LINEAR = 0.03
_PATIENCE = 25  # times the guess at an onset time, for which it is awaited


def from_rest(chain: Chain) -> Array:
    """The masses of a radial chain for V = 0."""
    return np.eye(1, len(chain.x))[0]


def time_to_reach(chain: Chain, square: float, guess: float, resolution: float = 1.0) -> float:
    """The time in which <V^2> rises from 0 to `square`."""
    times, squares = [0.0], [0.0]
    stepper = Stepper(chain, TOLERANCE / resolution**2, lambda time: max(guess, time) / 16)
    for time, masses in stepper.steps(from_rest(chain), guess * np.arange(1, _PATIENCE + 1)):
        times.append(time)
        squares.append(float(masses @ chain.x**2))
        if squares[-2] > square:
            return float(CubicSpline(times, squares).solve(square, extrapolate=False)[0])
    raise NotApplicableError("the school lingers in a slower state on its way to order")


def speeds_up_to(plateau: float, count: int) -> Array:
    """The speeds at which `onset_time` needs the growth rate: from 0, and short of the plateau."""
    return plateau * np.sin(np.pi / 2 * np.arange(count) / count)


def _interpolated(speeds: Array, rates: Array, plateau: float) -> Callable[[Array], Array]:
    """Interpolate the growth rate: even in the speed, and a cubic drift's beyond the plateau."""
    squares = np.square(speeds / plateau)
    factor = CubicSpline(squares, rates / (1 - squares))
    least = float(factor(squares[-1])) / 2

    def growth(speed: Array) -> Array:
        square = np.square(speed / plateau)
        inside = np.where(square < 1, factor(np.minimum(square, 1)), max(factor(1), least))
        return np.asarray(inside * (1 - square))

    return growth


def onset_time(speeds: Array, rates: Array, plateau: float, seed: float, dim: int) -> float:
    """The onset time, where V grows at these `rates` at these `speeds`, up to the `plateau`.

    While V is small, <V^2> = seed (exp(2 g t) - 1), where g is the first of the rates.
    """
    if seed >= plateau**2:
        raise NotApplicableError("the noise on V exceeds the order, so there is no delay")
    rate, growth = float(rates[0]), _interpolated(speeds, rates, plateau)
    tried = plateau * np.geomspace(1e-8, 1, 400)
    linear = tried[np.argmax(np.abs(growth(tried) / rate - 1) > 0.5)]
    solved_seed = max(seed, (_LINEAR * linear) ** 2)
    width = math.sqrt(solved_seed / dim)
    top = plateau + 5 * width
    edges = width * np.sinh(np.linspace(0, np.arcsinh(top / width), 2 * _SHELLS))
    potential = CubicSpline(edges, -edges * growth(edges)).antiderivative()
    chain = Chain.radial(edges[1::2], potential, rate * solved_seed / dim, dim)
    target = usual_share(dim) * chain.mean(chain.x**2)
    guess = math.log1p(target / solved_seed) / (2 * rate)
    return time_to_reach(chain, target, guess) + math.log(solved_seed / seed) / (2 * rate)
