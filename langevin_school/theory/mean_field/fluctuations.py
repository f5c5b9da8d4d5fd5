"""Small departures from a steady state: whether they grow, and how N particles fluctuate.

The means of some functions over the particles obey a linear Langevin equation (van Kampen's
expansion). Its drift is one particle's generator, with the feedback through the field. Its noise is
the particles' own, and falls as 1/N.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from langevin_school.core.arrays import Array
from langevin_school.theory.mean_field.state import State
from langevin_school.theory.solver.axis import Indices
from langevin_school.theory.solver.modes import LinearEquation

_FELT = 1e-7  # the share of the field's variance in a mode, below which the others do not feel it
_NEUTRAL = 1e-7  # of the slowest rate of one particle, within which a growth rate is 0


class Direction(NamedTuple):
    """How the field changes in a growing mode, and the speeds of the frame that follows it.

    A mode that oscillates in every frame is not `is_steady`.
    """

    field: Array
    speeds: Array
    is_steady: bool


class Fluctuations:
    """The linear equation about a state, for N = 1. It also follows the functions `observed`."""

    def __init__(
        self, state: State, observed: Array | None = None, resolution: float = 1.0
    ) -> None:
        self.state, size = state, len(state.masses)
        observed = np.empty((0, size)) if observed is None else observed
        # Of a whole distribution, only a few combinations may act on a particle.
        self.functions = np.linalg.solve(np.eye(len(state.field)) - state.nesting, state.functions)
        self._felt = np.diag(1 / state.scales)
        if len(state.field) > 16:
            _, sizes, rows = np.linalg.svd(state.pushes * state.scales, full_matrices=False)
            self._felt = rows[sizes > 1e-7 * sizes[0]] / state.scales
        felt = self._felt @ self.functions
        modes = state.generator.modes(np.vstack([felt, observed]).T, resolution)
        self._unfelt = np.linalg.pinv(self._felt * state.scales) * state.scales[:, None]
        feedback = modes.basis.T @ state.pushes @ self._unfelt @ modes.coordinates[: len(felt)]
        # A state slides along a symmetry that it breaks with no restoring force. That is left out.
        sliding = (modes.basis.T @ state.orbit[:, state.is_broken]).T
        across = null_space(sliding) if sliding.size else np.eye(len(feedback))
        self.basis, coordinates = modes.basis @ across, modes.coordinates @ across
        self._of_field, self.observed = coordinates[: len(felt)], coordinates[len(felt) :]
        own = modes.equation
        self.equation = LinearEquation(
            *(across.T @ k @ across for k in (own.drift + feedback, own.noise))
        )
        self.pace = 1 / np.linalg.norm(np.linalg.inv(own.drift), 2) if len(feedback) else np.inf

    @cached_property
    def _order(self) -> Indices:
        """The modes that the particles feel, from the fastest growing down."""
        if not self._of_field.size:
            return np.empty(0, int)
        rates, right, left = self.equation.eigen
        shares = np.linalg.norm(self._of_field @ right, axis=0)
        shares *= np.linalg.norm(self._of_field @ left.T, axis=0)
        felt = np.flatnonzero(shares >= _FELT * np.square(self._of_field).sum())
        return np.asarray(felt[np.argsort(-rates.real[felt], kind="stable")])

    @cached_property
    def rates(self) -> Array:
        """The eigenvalues of those modes."""
        return self.equation.eigen[0][self._order] if len(self._order) else np.empty(0)

    @property
    def growth(self) -> float:
        return float(self.rates[0].real) if len(self.rates) else -np.inf

    @property
    def unstable(self) -> int:
        """The number of directions in which a departure grows."""
        return int((self.rates.real > _NEUTRAL * self.pace).sum())

    @property
    def is_marginal(self) -> bool:
        return abs(self.growth) < 100 * _NEUTRAL * self.pace

    def growing(self) -> tuple[Array, Array]:
        """Real bases of the growing modes: changes of the field, and the functions that grow so."""
        _, right, left = self.equation.eigen
        chosen, count = self._order[: self.unstable], self.unstable
        right, left = (
            np.linalg.svd(np.hstack([each.real, each.imag]), full_matrices=False)[0][:, :count]
            for each in (right[:, chosen], left[chosen].T)
        )
        return self._unfelt @ self._of_field @ right, self.basis @ left

    def leading(self) -> Direction:
        """The mode that grows fastest. Of several that are alike, it is one that turns rigidly."""
        state, rate, speeds = self.state, self.rates[0], self.state.speeds.copy()
        alike = self._order[np.abs(self.rates - rate) < 1e-3 * (abs(rate) + self.pace)]
        modes, is_steady = self.equation.eigen[1][:, alike], abs(rate.imag) < 1e-4 * self.pace
        mode = modes[:, 0]
        for k in np.flatnonzero(~state.is_broken):
            slopes = state.on_grid.grid.along(self.basis, state.motions[k])
            turning = np.linalg.lstsq(
                modes, slopes.T @ (state.masses[:, None] * self.basis) @ modes
            )[0]
            harmonics, mixtures = np.linalg.eig(turning)
            if not is_steady and np.abs(harmonics.imag).max() > 1e-2:
                best = harmonics.imag.argmax()
                mode, is_steady = modes @ mixtures[:, best], True
                speeds[k] += rate.imag / harmonics[best].imag
        field = self._of_field @ mode
        field = (field * np.exp(-1j * np.angle(field[np.abs(field).argmax()]))).real
        field = self._unfelt @ field
        return Direction(field / np.linalg.norm(field / state.scales), speeds, is_steady)


@lru_cache(maxsize=16)
def stability_of(state: State) -> Fluctuations:
    return Fluctuations(state)
