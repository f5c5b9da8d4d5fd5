"""Stationary series with known means. Time is counted in records."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from .diffusion import Array
from .truth import Truth

Shape = tuple[int, int]  # replicas and records
_FORGOTTEN = 20  # relaxation times


class Process(NamedTuple):
    """A way to draw a series, and the truth about its mean."""

    sample: Callable[[Generator, Shape], Array]
    truth: Truth


def _unit_gaussian(random: Generator, shape: Shape, time: float) -> Array:
    """An AR(1) series of unit variance, which starts in its stationary law."""
    rho = math.exp(-1 / time)
    kicks = random.standard_normal(shape)
    kicks[:, 1:] *= math.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], kicks)


def _summed(time: float) -> float:
    """Half the sum of exp(-|lag| / time) over all lags."""
    return 0.5 / math.tanh(0.5 / time)


def modes(mean: float, variances: list[float], times: list[float]) -> Process:
    """A sum of independent AR(1) series."""
    parts, variance = list(zip(variances, times, strict=True)), sum(variances)

    def sample(random: Generator, shape: Shape) -> Array:
        return mean + sum(math.sqrt(v) * _unit_gaussian(random, shape, t) for v, t in parts)

    time = sum(v * _summed(t) for v, t in parts) / variance
    return Process(sample, Truth(mean, math.sqrt(mean**2 + variance), variance, time))


def driven_oscillator(
    mean: float, period: float, decay: float, drive: float, slow: float
) -> Process:
    """An AR(2) oscillation of unit variance, whose force also has a slow part of variance `drive`.

    The oscillation dies in the time `decay`, and the slow part forgets in the time `slow`.
    """
    radius = math.exp(-1 / decay)
    poles = [1, -2 * radius * math.cos(2 * math.pi / period), radius**2]
    lead = math.ceil(_FORGOTTEN * decay)
    response = lfilter([1], poles, np.eye(1, lead)[0])
    kick, gain = 1 / math.sqrt(response @ response), 1 / sum(poles)

    def sample(random: Generator, shape: Shape) -> Array:
        longer = (shape[0], lead + shape[1])
        force = kick * random.standard_normal(longer)
        force += math.sqrt(drive) / gain * _unit_gaussian(random, longer, slow)
        return mean + lfilter([1], poles, force)[:, lead:]

    variance = 1 + drive  # nearly, as the oscillator follows a slow force
    time = ((kick * gain) ** 2 / 2 + drive * _summed(slow)) / variance
    return Process(sample, Truth(mean, math.sqrt(mean**2 + variance), variance, time))


def lognormal(sigma: float, time: float) -> Process:
    """The exponential of an AR(1) series with the standard deviation `sigma`."""
    mean = math.exp(sigma**2 / 2)
    covariance = mean**2 * np.expm1(sigma**2 * np.exp(-np.arange(_FORGOTTEN * time) / time))
    return Process(
        lambda random, shape: np.exp(sigma * _unit_gaussian(random, shape, time)),
        Truth(mean, mean, covariance[0], covariance.sum() / covariance[0] - 0.5),
    )


def pareto(index: float, time: float) -> Process:
    """A moving average of kicks that exceed x with the probability x^-index."""
    rho, lead = math.exp(-1 / time), math.ceil(_FORGOTTEN * time)

    def sample(random: Generator, shape: Shape) -> Array:
        kicks = 1 + random.pareto(index, (shape[0], lead + shape[1]))
        return lfilter([1 - rho], [1, -rho], kicks)[:, lead:]

    mean = index / (index - 1)
    variance = mean**2 / (index * (index - 2)) / (2 * _summed(time)) if index > 2 else math.inf
    return Process(sample, Truth(mean, mean, variance, _summed(time), regular=index > 4))


def telegraph(share: float, time: float, regular: bool) -> Process:
    """A state that is 1 for this share of the time, or else 0, and is drawn anew at 1 / `time`."""

    def sample(random: Generator, shape: Shape) -> Array:
        renewed = random.random(shape) > math.exp(-1 / time)
        latest = np.maximum.accumulate(renewed * np.arange(shape[1]), axis=1)
        return np.take_along_axis(random.random(shape) < share, latest, axis=1).astype(float)

    return Process(sample, Truth(share, share, share * (1 - share), _summed(time), regular))


def constant(level: float, mean: float) -> Process:
    """A series that stays at one level, while events too rare to be seen give it this mean."""
    return Process(
        lambda random, shape: np.full(shape, level),
        Truth(mean, abs(mean), 0.0, 1.0, regular=False),
    )
