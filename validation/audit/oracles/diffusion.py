"""A diffusion in one variable, as a fine chain of cells with reflecting ends."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.special import logsumexp

from .truth import Truth

Array = NDArray[np.float64]
Function = Callable[[Array], Array | float]

EDGES = 60_001  # which puts an edge in the middle of a grid, where a coefficient may jump
_DEEPEST = 500  # the logarithm of the lightest cell that is kept at the ends, so that none is 0


def midpoints(values: Array) -> Array:
    return (values[:-1] + values[1:]) / 2


class Diffusion:
    """The generator (D p f')' / p of a process with the stationary density p.

    Each cell has a probability, and each link between cells a resistance, the integral of 1/(D p).
    Rates and times are sums of positive terms in these, so no barrier is too high for the digits.
    """

    def __init__(self, edges: Array, log_density: Array, diffusivity: Array | float) -> None:
        """The density, up to a factor, and the diffusivity D are given at the cells' midpoints."""
        log_width = np.log(np.diff(edges))
        log_mass = log_density + log_width
        log_mass -= logsumexp(log_mass)
        first, last = np.flatnonzero(log_mass > -_DEEPEST)[[0, -1]]
        kept = slice(first, last + 1)
        self.x = midpoints(edges)[kept]
        self.mass = np.exp(log_mass[kept])
        self._resistance = midpoints(np.exp((2 * log_width - log_mass - np.log(diffusivity))[kept]))
        self._below, self._above = self._either_side(self.mass)

    @classmethod
    def of_equation(
        cls, edges: Array, drift: Function, amplitude: Function, calculus: str = "ito"
    ) -> Self:
        """The process dx = a dt + b dW, whose density is exp(integral of 2 a / b^2) / b^2.

        In Stratonovich's calculus the divisor is b. No derivative is needed, so b may jump.
        """
        x, width = midpoints(edges), np.diff(edges)
        gauss_points = x + np.array([[-1], [1]]) * width / math.sqrt(12)
        rises = (width * drift(gauss_points) / amplitude(gauss_points) ** 2 * np.ones((2, 1))).sum(
            0
        )
        # The sum starts in the middle, since it may be huge at an end.
        half = len(rises) // 2
        exponent = np.r_[-np.cumsum(rises[:half][::-1])[::-1], 0, np.cumsum(rises[half:])]
        power = {"ito": 2, "stratonovich": 1}[calculus]
        noise = amplitude(x)
        return cls(edges, midpoints(exponent) - power * np.log(noise), noise**2 / 2)

    @staticmethod
    def _either_side(terms: Array) -> tuple[Array, Array]:
        """The sums over the cells below each link, and over those above it."""
        return np.cumsum(terms)[:-1], np.cumsum(terms[::-1])[::-1][1:]

    def moment(self, power: int) -> float:
        return float(self.mass @ self.x**power)

    def truth(self, power: int) -> Truth:
        """The average of a power of x."""
        return self.truth_of(self.x**power)

    def truth_of(self, values: Array) -> Truth:
        """The average of a value in each cell. Its correlation time solves Poisson's equation."""
        mean = float(self.mass @ values)
        departure = values - mean
        variance = float(self.mass @ departure**2)
        below, above = self._either_side(self.mass * departure)
        flux = np.where(self._below < 0.5, below, above)  # the lighter side has less rounding
        time = float((flux * self._resistance) @ flux) / variance
        scale = mean if values.min() >= 0 else math.sqrt(variance + mean**2)
        return Truth(mean, scale, variance, time)

    def slowest_rate(self) -> float:
        """The least eigenvalue above 0, from the inverse of the links' tridiagonal matrix."""
        root = np.sqrt(self._resistance)
        below, above = root * self._below, root * self._above

        def inverse(vector: Array) -> Array:
            later = np.r_[np.cumsum((above * vector)[::-1])[::-1][1:], 0]
            return above * np.cumsum(below * vector) + below * later

        matrix = LinearOperator((len(root), len(root)), inverse, dtype=float)
        (longest,), _ = eigsh(matrix, 1, v0=np.ones(len(root)), tol=1e-8)
        return float(1 / longest)

    def passage_time(self, start: float, threshold: float) -> float:
        """The mean time of first passage up from `start` to `threshold`."""
        from_the_end = np.r_[0, np.cumsum(self._resistance * self._below)]
        return float(np.diff(np.interp([start, threshold], self.x, from_the_end))[0])


def power_law_rate(index: float, amplitude: float) -> float:
    """The slowest rate under a noise `amplitude` x, where the law has a power of this index.

    It holds for the logistic equation, whose probability below x is x^index, and for a linear
    drift, whose probability above x is x^-index. Below an index of 2 it is the edge of a continuum.
    """
    return amplitude**2 * ((index - 1) / 2 if index > 2 else index**2 / 8)
