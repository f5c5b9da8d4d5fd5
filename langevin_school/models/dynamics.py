"""The forces of eq. 17 as plain numbers: what an integrator needs to know."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from langevin_school.core.arrays import Array


class Drive(Protocol):
    """A thrust: a NumPy function of the speed, and the same for the kernel."""

    arguments: Array

    @property
    def source(self) -> str | None:
        """Code in `s2` and `p0`, `p1`, ...; or None if `arguments` is a `Table`."""

    @property
    def coefficients(self) -> tuple[float, ...] | None:
        """Of the powers of the speed from 0 up, if it is a polynomial."""

    @property
    def is_singular(self) -> bool:
        """Whether it grows without bound towards rest."""

    def __call__(self, speed: Array) -> Array: ...


class Table:
    """A thrust known at evenly spaced speeds from 0, and continued in a straight line."""

    source = coefficients = None
    is_singular = False

    def __init__(self, spacing: float, values: Array) -> None:
        self.arguments = np.append(1 / spacing, values)

    def __call__(self, speed: Array) -> Array:
        place, values = speed * self.arguments[0], self.arguments[1:]
        beyond = np.maximum(place - (len(values) - 1), 0) * (values[-1] - values[-2])
        return np.interp(place, np.arange(len(values)), values) + beyond


@dataclass(frozen=True)
class Dynamics:
    """dv = (thrust + alignment + grouping) dt + sqrt(2 noise) dW, and dx = v dt."""

    drive: Drive
    noise: float
    coupling: float = 0.0
    grouping: str | None = None
    omega: float = 0.0
    attraction: float = 0.0
    repulsion: float = 0.0
    school_radius: float = 0.0
    core: float = 0.0
    reach: float = np.inf
    power: float = 0.0
    speed_spread: float = 0.0

    @property
    def is_local(self) -> bool:
        """Whether alignment depends on where the fish are."""
        return self.reach < np.inf or self.power > 0

    def speed_factors(self, n: int) -> Array:
        """Each fish's cruising speed over the mean: evenly spaced within 1 +- `speed_spread`."""
        return 1 + self.speed_spread * (2 * np.arange(n) + 1 - n) / n
