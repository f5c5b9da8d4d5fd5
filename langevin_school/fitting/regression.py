"""Niwa's parameters from positions alone.

The second difference of a position is the acceleration averaged over two frames, plus noise that
also enters the velocities on either side. So the forces are taken at the middle of those frames,
and are instrumented by the forces two frames earlier, which that noise and the jitter of those
positions cannot have touched. Per component, the residual's covariances are

    lag 0: (4/3) noise/dt + 6 q,    lag 1: (1/3) noise/dt - 4 q,    q = jitter^2 / dt^4,

and the two give the noise and the jitter.
"""

from dataclasses import dataclass

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.motion import Motion
from langevin_school.stats.means import in_groups, jackknife_all

NAMES = ("kappa", "beta", "coupling", "omega_sq", "noise", "jitter_sq", "drag")
BLOCKS = 30
_FEWEST_FRAMES = 150


def noise_and_jitter(lag_0: Array, lag_1: Array, dt: float) -> tuple[Array, Array]:
    return dt * (4 * lag_0 + 6 * lag_1) * 3 / 22, dt**4 * (lag_0 - 4 * lag_1) / 22


def _forces(x: Array, v: Array, usable: np.ndarray) -> list[Array]:
    """The terms whose coefficients are kappa, kappa beta, J and omega^2. Zero where not usable."""
    x, v = (np.where(usable, each, 0.0) for each in (x, v))
    count = np.maximum(usable.sum(axis=1, keepdims=True), 1)
    social = [usable * (each.sum(axis=1, keepdims=True) / count - each) for each in (v, x)]
    return [v, -np.square(v).sum(axis=2, keepdims=True) * v, *social]


@dataclass(frozen=True)
class Regression:
    """`terms` is on (frame, fish, axis, 5): the four forces, then the acceleration."""

    dt: float
    terms: Array
    instruments: Array
    usable: np.ndarray
    earlier: Array  # the positions that the instruments saw

    @classmethod
    def of(cls, motion: Motion, dt: float) -> "Regression":
        """Only stretches of five frames with no gap and no jump are used, for two or more fish."""
        v = np.where(motion.jumps[..., None], np.nan, motion.v)[:-1]
        usable = np.isfinite(v[:-3] + v[1:-2] + v[2:-1] + v[3:])[..., :1]
        usable &= usable.sum(axis=1, keepdims=True) > 1
        if (frames := int(usable.any(axis=1).sum())) < _FEWEST_FRAMES:
            raise InputError(f"a fit needs {_FEWEST_FRAMES} usable frames, and there are {frames}")
        acceleration = np.where(usable, (v[3:] - v[2:-1]) / dt, 0.0)
        now = _forces(motion.x[3:-1], (v[2:-1] + v[3:]) / 2, usable)
        before = _forces(motion.x[1:-3], v[:-3], usable)
        stacked = (np.stack([*now, acceleration], axis=-1), np.stack(before, axis=-1))
        return cls(dt, *stacked, usable, np.where(usable, motion.x[1:-3], 0.0))

    def _sums(self) -> Array:
        """On (block, 15, 5): the instruments', lag-0 and lag-1 products, and their counts."""
        terms, dim = self.terms, self.terms.shape[2]
        later = np.concatenate([terms[1:], 0 * terms[:1]])
        pairs = self.usable & np.concatenate([self.usable[1:], self.usable[:1] & False])
        left = np.concatenate([self.instruments, terms, later], axis=-1).reshape(len(terms), -1, 14)
        products = left.swapaxes(1, 2) @ terms.reshape(len(terms), -1, 5)
        counts = np.zeros((len(terms), 1, 5))
        counts[:, 0, 0], counts[:, 0, 1] = (dim * e.sum(axis=(1, 2)) for e in (self.usable, pairs))
        return in_groups(np.hstack([products, counts])[self.usable.any(axis=(1, 2))], BLOCKS)

    @staticmethod
    def _coefficients(sums: Array, free: list[int]) -> Array:
        found, system = np.zeros(4), sums[np.ix_(free, free)]
        scale = np.sqrt(np.abs(np.diag(system)))
        if not scale.all() or np.linalg.cond(system / np.outer(scale, scale)) > 1e10:
            raise InputError("the fish move too regularly for the forces to be told apart")
        found[free] = np.linalg.solve(system, sums[free, 4])
        return found

    def _parameters(self, sums: Array, free: list[int]) -> Array:
        linear, drag, coupling, omega_sq = found = self._coefficients(sums, free)
        mix = np.append(-found, 1)
        lags = (mix @ sums[4:9] @ mix / sums[14, 0], mix @ sums[9:14] @ mix / sums[14, 1])
        noise, jitter_sq = noise_and_jitter(*lags, self.dt)
        # The cubic force feels the velocity's scatter about its two-frame mean, which the
        # positions hide, and not the jitter, which they add.
        hidden = 2 * noise * self.dt / 3 - jitter_sq / (2 * self.dt**2)
        kappa = linear + drag * (self.terms.shape[2] + 2) * hidden
        return np.array([kappa, drag / kappa, coupling, omega_sq, noise, jitter_sq, drag])

    def estimates(self, without: tuple[int, ...] = ()) -> dict[str, Estimate]:
        """`NAMES`, with errors by a jackknife over blocks of time. `without` drops some forces."""
        free = [k for k in range(4) if k not in without]
        found = jackknife_all(lambda sums: self._parameters(sums, free), self._sums())
        return dict(zip(NAMES, found, strict=True))

    def residuals(self) -> Array:
        """On (frame, fish, axis); 0 where not usable."""
        return self.terms @ np.append(
            -self._coefficients(self._sums().mean(axis=0), [0, 1, 2, 3]), 1
        )
