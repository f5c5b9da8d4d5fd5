"""The slowest rate of a diffusion in one variable, from a chain of jumps between its nodes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import brentq

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError

_FASTEST = 230.0  # the logarithm of a rate, beyond which a jump is as good as instant
_STEEP = 9.0  # the rise of Phi across a cell at which exp(rise/2) overtakes rise^2


class Tail(NamedTuple):
    """An end `node`, the `share` of its mass beyond it, and its continuous spectrum's `edge`."""

    node: int
    share: float
    edge: float


class Chain:
    """A birth-death chain on the nodes `x`, in detailed balance with their masses.

    A cell's conductance is exp(Phi)/width, with Phi taken at its middle. Where a cell is too wide
    for its slope that overstates the rates, so a coarse tail cannot pass for a slow one.
    """

    def __init__(self, x: Array, phi: Array, log_sizes: Array, loss: float) -> None:
        """Set the rates. `log_sizes` is the logarithm of each node's mass over exp(Phi)."""
        rises = np.diff(phi)
        steep = np.maximum(np.abs(rises), _STEEP)
        downhill = np.minimum(np.abs(rises) / 2, 2 * np.log(steep)) - np.log(np.diff(x))
        up = downhill + np.minimum(rises, 0) - log_sizes[:-1]
        down = downhill - np.maximum(rises, 0) - log_sizes[1:]
        excess = np.maximum(np.maximum(up, down) - _FASTEST, 0)
        self.up, self.down = np.append(np.exp(up - excess), 0), np.append(0, np.exp(down - excess))
        self.lost = loss / x**2 if loss else None

    def _lowest(self, heavier: dict[int, float]) -> float:
        """The lowest eigenvalue that is not 0, with the masses of some nodes multiplied.

        The matrix is factored without a subtraction, and bisection finds the factor's singular
        values to full relative accuracy, however slow the rate is.
        """
        up, down = self.up.copy(), self.down.copy()
        for node, times in heavier.items():
            up[node], down[node] = up[node] / times, down[node] / times
        pivots, links = up, down[1:]
        if self.lost is not None:
            lost = self.lost.copy()
            for k in range(len(links)):
                lost[k + 1] += links[k] * lost[k] / (up[k] + lost[k])
            pivots = up + lost
            links = links * (up / pivots)[:-1]
        factor = np.empty(2 * len(pivots) - 1)
        factor[::2], factor[1::2] = np.sqrt(pivots), np.sqrt(links)
        index = len(pivots) + (self.lost is None)
        (singular,) = eigvalsh_tridiagonal(
            np.zeros(len(factor) + 1), factor, "i", (index, index), tol=1e-150
        )
        if singular < 1e-140:
            raise NotApplicableError("the rate is too slow to tell from zero")
        return float(singular**2)

    def slowest_rate(self, tails: Sequence[Tail]) -> float:
        """The lowest eigenvalue, or the edge of a continuum if no eigenvalue lies below that.

        A mode of the rate r is known beyond the last node, and weighs there as if the tail's mass
        were 2/(1 + sqrt(1 - r/edge)) times greater.
        """
        edge = min((tail.edge for tail in tails), default=math.inf)

        def lowest(rate: float) -> float:
            gains = (2 / (1 + math.sqrt(1 - rate / tail.edge)) - 1 for tail in tails)
            pairs = zip(tails, gains, strict=True)
            return self._lowest({tail.node: 1 + tail.share * gain for tail, gain in pairs})

        high = min(self._lowest({}), edge)
        low = (
            lowest(high)
            if any(tail.share > 1e-9 and tail.edge < 1e6 * high for tail in tails)
            else high
        )
        if low > (1 - 1e-6) * high:
            return min(low, high)
        return float(brentq(lambda r: lowest(r) - r, 0.999 * low, high, xtol=1e-7 * low))
