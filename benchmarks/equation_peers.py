"""Small equations, through `simulate` and as a plain Numba loop of Euler steps would have them.

Each gives a mean square over the last four fifths of its run.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

import langevin_school as ls

STEP = 0.01


class Case(NamedTuple):
    model: Any
    n: int | None
    observable: str
    plain: Callable[[int, Any], float]  # of the steps and a generator

    def ours(self, replicas: int, steps: int) -> float:
        options = {"steps": steps, "dt": STEP, "replicas": replicas, "workers": 1, "seed": 1}
        series = ls.simulate(self.model, self.n, **options)[self.observable].values
        return float(series[:, series.shape[1] // 5 :].mean())


@numba.njit(fastmath=True)
def _langevin(steps: int, random: Any) -> float:
    """Eq. 31 of Niwa (1994) for 64 fish, with kappa = beta = J = 1 and a noise of 0.1."""
    x, y, z, total, kick = 0.0, 0.0, 0.0, 0.0, np.sqrt(2 * 0.1 / 64 * STEP)
    for step in range(steps):
        square = x * x + y * y + z * z
        stretch = 1 + STEP * (0.5 - square)
        x = stretch * x + kick * random.standard_normal()
        y = stretch * y + kick * random.standard_normal()
        z = stretch * z + kick * random.standard_normal()
        total += square * (step >= steps // 5)
    return total / (steps - steps // 5)


@numba.njit(fastmath=True)
def _double_well(steps: int, random: Any) -> float:
    x, total = 1.0, 0.0
    for step in range(steps):
        x += STEP * (x - x**3) + 0.5 * np.sqrt(STEP) * random.standard_normal()
        total += x * x * (step >= steps // 5)
    return total / (steps - steps // 5)


@numba.njit(fastmath=True)
def _between_walls(steps: int, random: Any) -> float:
    m, total = 0.0, 0.0
    for step in range(steps):
        m += (
            -0.1 * STEP * m
            + np.sqrt(STEP * (4 * (1 - m * m) + 0.1) / 15) * random.standard_normal()
        )
        m = 2 - m if m > 1 else -2 - m if m < -1 else m
        total += m * m * (step >= steps // 5)
    return total / (steps - steps // 5)


_WALLED = ls.SDE("dm = -0.1*m*dt + sqrt((4*(1 - m^2) + 0.1)/15)*dW", bounds="-1 <= m <= 1")
CASES = {
    "`langevin`": Case(ls.Langevin(kappa=1), 64, "group_speed_sq", _langevin),
    "A double well": Case(ls.SDE("dx = (x - x^3)*dt + 0.5*dW"), None, "x_sq", _double_well),
    "An `SDE` between walls": Case(_WALLED, None, "m_sq", _between_walls),
}
