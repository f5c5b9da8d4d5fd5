"""One axis of the grid on which an equation in two variables is solved."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from langevin_school.core.arrays import Array

NODES = 56  # along an axis at a resolution of 1, if both axes need as many


@dataclass(frozen=True)
class GridAxis:
    """Nodes from `low` to `high`, even within `width` of `centre` and ever wider beyond.

    `is_cut` says of each end whether it is an artificial cut-off, past which the variable goes on.
    If there is an `origin`, the other numbers are logarithms of the distance above it.
    """

    low: float
    high: float
    centre: float
    width: float
    is_cut: tuple[bool, bool]
    origin: float | None = None
    count: int = NODES

    def place(self, value: float) -> float:
        """The grid coordinate of a value: itself, or the log of its distance above `origin`."""
        if self.origin is None:
            return value
        return math.log(value - self.origin) if value > self.origin else -math.inf

    def stretched(self, side: int, factor: float) -> float:
        """The coordinate of an end if it were `factor` times as many nodes from the centre."""
        span = math.asinh(((self.low, self.high)[side] - self.centre) / self.width)
        return self.centre + self.width * math.sinh(factor * span)

    @cached_property
    def places(self) -> Array:
        first, last = np.arcsinh((np.array([self.low, self.high]) - self.centre) / self.width)
        found = self.centre + self.width * np.sinh(np.linspace(first, last, self.count))
        found[[0, -1]] = self.low, self.high
        return found

    @cached_property
    def nodes(self) -> Array:
        return self.places if self.origin is None else self.origin + np.exp(self.places)

    def difference(self, order: int, behind: int, ahead: int) -> sparse.csr_array:
        """The finite-difference matrix of a derivative by `places`, one-sided near the ends."""
        size, rows = behind + ahead + 1, np.arange(self.count)
        columns = np.clip(rows - behind, 0, self.count - size)[:, None] + np.arange(size)
        spacing = np.gradient(self.places)[:, None]
        offsets = (self.places[columns] - self.places[:, None]) / spacing
        powers = offsets[:, None, :] ** np.arange(size)[:, None]
        wanted = math.factorial(order) * np.eye(size)[:, [order]]
        weights = np.linalg.solve(powers, wanted[None])[..., 0] / spacing**order
        entries = (weights.ravel(), (rows.repeat(size), columns.ravel()))
        return sparse.csr_array(entries, shape=(self.count, self.count))
