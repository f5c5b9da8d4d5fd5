"""The mean fields of some families of particles, from closed forms and plain iteration.

Each gives the averages in the state that an ordered start relaxes to, and the coupling at which
disorder turns unstable.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

_HARMONICS = 80
_ANGLES = np.linspace(-math.pi, math.pi, 512, endpoint=False)


class MeanField(NamedTuple):
    averages: dict[str, float]
    critical: float  # NaN if there is no transition


def _settled(improve: Callable[[np.ndarray], np.ndarray], start: list[float]) -> np.ndarray:
    field = np.array(start)
    for _ in range(100_000):
        field, before = improve(field), field
        if np.abs(field - before).max() < 1e-12:
            return field
    raise ArithmeticError("the iteration does not settle")


def response(field, torque, diffusivity: float):
    """The stationary mean of exp(i theta) under the torque `torque - field sin(theta)`.

    The Fokker-Planck equation links each harmonic to the next, which gives a continued fraction.
    """
    ratio = 0j
    for k in range(_HARMONICS, 0, -1):
        ratio = field / (2 * (k * diffusivity - 1j * torque) + field * ratio)
    return ratio


def kuramoto(coupling: float, law: str, width: float, diffusivity: float) -> MeanField:
    """Oscillators with a normal, a uniform or a Cauchy law of frequencies."""
    scores, weights = np.polynomial.legendre.leggauss(400)
    if law == "normal":
        scores, weights = 8 * scores, weights * np.exp(-32 * scores**2)
    if law == "cauchy":  # the mean is the value at the law's pole
        scores, weights = np.array([1j]), np.ones(1)

    def order(field: float) -> float:
        return float(np.average(response(field, width * scores, diffusivity).real, weights=weights))

    (found,) = _settled(lambda p: np.array([order(coupling * p[0])]), [1.0])
    return MeanField({"theta_order": found}, 1e-7 / order(1e-7))


def chiral_pair(own: float, cross: float, diffusivity: float) -> tuple[float, float]:
    """The order and the rate of rotation of two like species, one of which flees the other.

    They keep a quarter turn apart. In the frame that turns with them, each lags behind its field by
    that field's own angle.
    """
    coupling = complex(own, cross)

    def made(order: float, rate: float) -> complex:
        return response(abs(coupling) * order, -rate, diffusivity) * coupling / abs(coupling)

    def rate_at(order: float) -> float:
        return brentq(lambda rate: made(order, rate).imag, 0, abs(coupling) + diffusivity)

    order = brentq(lambda order: made(order, rate_at(order)).real - order, 1e-6, 1)
    return order, rate_at(order)


def two_harmonics(first: float, second: float, diffusivity: float) -> MeanField:
    """Headings under polar and nematic alignment together, which have Boltzmann's law."""
    waves = np.cos([_ANGLES, 2 * _ANGLES])

    def improve(orders: np.ndarray) -> np.ndarray:
        energy = np.array([first, second / 2]) * orders @ waves / diffusivity
        return np.average(waves, weights=np.exp(energy - energy.max()), axis=1)

    orders = _settled(improve, [1.0, 1.0])
    return MeanField({"theta_order": orders[0], "theta_nematic": orders[1]}, 2 * diffusivity)


def leaders(share: float, coupling: float, pull: float, diffusivity: float) -> MeanField:
    """Headings, of which a share is also drawn to the direction 0."""

    def each(order: float) -> np.ndarray:
        return response(coupling * order + np.array([pull, 0.0]), 0.0, diffusivity).real

    (order,) = _settled(lambda p: np.array([each(p[0]) @ [share, 1 - share]]), [1.0])
    return MeanField({"theta_order": order, "theta_order.A": each(order)[0]}, math.nan)


def wells(power: int, coupling: float, diffusivity: float) -> MeanField:
    """Particles under the force q - q^power, each drawn to the others' mean."""
    q = np.linspace(-6, 6, 6001)

    def moment(k: int, mean: float, strength: float) -> float:
        energy = q**2 / 2 - q ** (power + 1) / (power + 1) - strength * (q - mean) ** 2 / 2
        return float(np.average(q**k, weights=np.exp((energy - energy.max()) / diffusivity)))

    (mean,) = _settled(lambda m: np.array([moment(1, m[0], coupling)]), [1.0])
    critical = brentq(lambda k: k * moment(2, 0, k) - diffusivity, 1e-3, 1e3)
    return MeanField({"q_order": mean, "q_sq": moment(2, mean, coupling)}, critical)


def spins(gain: float, spontaneous: float) -> MeanField:
    """Spins that flip at the rate `spontaneous` + exp(-gain s m), where m is their mean."""

    def improve(m: np.ndarray) -> np.ndarray:
        return np.sinh(gain * m) / (np.cosh(gain * m) + spontaneous)

    return MeanField({"s_order": _settled(improve, [1.0])[0]}, 1 + spontaneous)
