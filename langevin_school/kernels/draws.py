"""Random numbers for events, of which a particle needs now many and now none.

Each particle has a stream of its own, apart from the noise of the steps. `counts` holds how many
numbers each has taken, so they depend neither on the workers nor on resuming.
"""

import math
from typing import Any

from numpy import uint64

from langevin_school.core.arrays import Array
from langevin_school.kernels.elementary import cos, exp, log
from langevin_school.kernels.jit import apart, strict_inlined
from langevin_school.kernels.noise import philox

NEVER = 2.0  # the share of a step at which a crossing lies, if there is none
_UNLIKELY = 40.0  # minus the logarithm of a chance that is taken as none


@apart
def uniform(counts: Array, i: Any, key: Any) -> float:
    """Particle i's next number between 0 and 1. The last word of the counter is never noise's 0."""
    count = uint64(counts[i])
    counts[i] += 1.0
    high = uint64(1) + (count >> uint64(32))
    first, second, _, _ = philox(count, uint64(i), key[2], high, key[0], key[1])
    return float((first << uint64(20)) | (second >> uint64(12))) * 2.0**-52 + 2.0**-53


@apart
def normal(counts: Array, i: Any, key: Any) -> float:
    radius = math.sqrt(-2.0 * log(uniform(counts, i, key)))
    return radius * cos(2.0 * math.pi * uniform(counts, i, key))


@apart
def gamma(counts: Array, i: Any, key: Any, shape: float) -> float:
    """A gamma deviate of scale 1 (Marsaglia and Tsang 2000); NaN unless the shape is positive."""
    if not 0.0 < shape < math.inf:
        return math.nan
    factor = exp(log(uniform(counts, i, key)) / shape) if shape < 1.0 else 1.0
    d = shape + (2.0 if shape < 1.0 else -1.0) / 3.0
    while True:
        z = normal(counts, i, key)
        v = (1.0 + z / math.sqrt(9.0 * d)) ** 3
        if v > 0.0 and log(uniform(counts, i, key)) < 0.5 * z * z + d * (1.0 - v + log(v)):
            return factor * d * v


@strict_inlined
def crossing(
    counts: Array, i: Any, key: Any, below: float, end: float, is_true: bool, variance: float
) -> float:
    """The share of a step at which a margin first reached 0, having begun so far `below` it.

    With a `variance` the margin is a Brownian bridge, which may cross and come back. The time of
    its first passage follows from an inverse Gaussian law (Michael, Schucany and Haas 1976).
    """
    if not is_true:
        exponent = -2.0 * below * end / variance
        if not (exponent < _UNLIKELY and -log(uniform(counts, i, key)) > exponent):
            return NEVER
    if not below > 0.0:
        return 0.0
    slope = abs(end) / below  # the time after the crossing, over that before it
    if variance > 0.0:
        half = 0.5 * variance * (normal(counts, i, key) / below) ** 2
        larger = slope + half + math.sqrt(half * (half + 2.0 * slope))
        is_larger = uniform(counts, i, key) * (larger + slope) < larger
        slope = larger if is_larger else slope * slope / larger
    return 1.0 / (1.0 + slope) if slope >= 0.0 else 0.0
