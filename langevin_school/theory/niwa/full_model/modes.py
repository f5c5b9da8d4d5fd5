"""How a small change of V grows or decays, about a stationary state of many fish.

Let L be the generator of one fish, f its thrust along V, and psi solve (rate - L) psi = f. Then V
can change as exp(rate t) where

    rate = J <d psi / d u> - omega <d psi / d z>.

This is an eigenvalue problem for V and psi together. It is solved within the span of psi and its
derivatives at a few rates (a rational Krylov space), which holds every mode that shows in V.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.niwa.full_model.blocks import Factors
from langevin_school.theory.niwa.full_model.fish import UNRESOLVED, Fish
from langevin_school.theory.niwa.full_model.galerkin import Linearised

_MIN_SHARE = 1e-4  # a mode with a smaller share in the response of V is a single-fish mode
_MIN_DISPLACEMENT = 0.1  # as a share of the distance that an impulse moves the school
_MAX_RESIDUAL = 0.05  # of a mode in the unreduced equations, as a share of its own rate


class Mode(NamedTuple):
    """One mode of V. After an impulse to all the fish, V is the sum of `share` exp(rate t)."""

    rate: complex
    share: complex
    seed: float  # N times the mean square of its part in a component of V, from a start at V = 0

    @property
    def oscillates(self) -> bool:
        return abs(self.rate.imag) > 1e-6 * abs(self.rate)


def _extend_basis(span: list[Array], factors: Factors, start: Array, count: int) -> None:
    """Extend the orthonormal Krylov basis `span` by `count` powers of one inverse matrix."""
    chain = np.zeros((0, len(start)))  # orthonormal too, lest the powers become parallel
    vector = start
    for _ in range(count):
        vector = _orthogonal(factors.solve_transposed(vector), chain)
        if not vector.any():
            return
        chain = np.vstack([chain, vector])
        for part in (vector.real, vector.imag) if np.iscomplexobj(vector) else (vector,):
            if (new := _orthogonal(part, np.reshape(span, (-1, len(start))))).any():
                span.append(new)


def _orthogonal(vector: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The normalised part of a vector orthogonal to `rows`, or zeros if only rounding is left."""
    length = np.linalg.norm(vector)
    for _ in range(2):
        vector = vector - (rows.conj() @ vector) @ rows
    left = np.linalg.norm(vector)
    return vector / left if left > 1e-10 * length else np.zeros_like(vector)


class Modes:
    """The linear modes along V, which at rest is any direction."""

    def __init__(self, fish: Fish, state: Linearised) -> None:
        self.fish, generator = fish, state.factors.matrix
        vectors: list[Array] = []
        _extend_basis(vectors, state.factors, state.force, fish.degree)
        # A fish oscillates about the centre at about omega, and so may a mode.
        oscillating = Factors(generator, fish.rate / 2 + 1j * fish.frequency)
        _extend_basis(vectors, oscillating, state.force, fish.degree)
        span = np.array(vectors).T
        self._grad_u, self._cov_u = state.grad_u @ span, state.cov_u @ span
        self._cov_z, self._u_sq, self._z_sq = state.cov_z @ span, state.u_sq, state.z_sq
        # The first unknown is V, and the others are psi.
        moved = np.column_stack([state.force, generator.transposed_times(span)])
        feedback = np.append(
            0.0, fish.coupling * self._grad_u - fish.frequency * state.grad_z @ span
        )
        self._matrix = np.vstack([feedback, span.T @ moved])
        self._residual = np.linalg.qr(moved - span @ self._matrix[1:], mode="r")

    def _covariances(self, vector: np.ndarray) -> tuple[complex, complex]:
        """The covariances of u and z with the quantity whose mean is this mix of V and psi."""
        return vector[0] * self._u_sq + self._cov_u @ vector[1:], self._cov_z @ vector[1:]

    def _seed(self, rate: float, vector: Array) -> float:
        """A growing mode's seed: that of the start and noise, less what V = 0 and X = 0 remove."""
        cov_u, cov_z = (each.real for each in self._covariances(vector))
        pushed = (rate + self.fish.coupling) * cov_u + self.fish.frequency * cov_z
        return float(vector[0] * pushed / rate - cov_u**2 / self._u_sq - cov_z**2 / self._z_sq)

    @cached_property
    def _all(self) -> list[Mode]:
        rates, vectors = np.linalg.eig(self._matrix)
        residuals = np.linalg.norm(self._residual @ vectors, axis=0)
        vectors = vectors * np.linalg.inv(vectors)[:, 0]  # so that they add up to V
        shares = vectors[0] + self._grad_u @ vectors[1:]
        return [
            Mode(
                complex(rate),
                complex(share),
                self._seed(rate.real, vector.real) if rate.real > 0 else 0.0,
            )
            for rate, share, vector, residual in zip(
                rates, shares, vectors.T, residuals, strict=True
            )
            if abs(share) > _MIN_SHARE
            and rate.imag >= 0
            and residual < _MAX_RESIDUAL * abs(rate) + 1e-9
        ]

    @property
    def leading(self) -> Mode:
        """The fastest growing mode or, if none grows, the slowest that moves the school much."""
        if not self._all:
            raise NotApplicableError(UNRESOLVED)
        fastest = max(self._all, key=lambda mode: mode.rate.real)
        if fastest.rate.real >= 0:
            return fastest
        travel = {mode: mode.share / mode.rate * (1 + mode.oscillates) for mode in self._all}
        whole = abs(sum(each.real for each in travel.values()))
        moving = (mode for mode, each in travel.items() if abs(each) > _MIN_DISPLACEMENT * whole)
        return max(moving, key=lambda mode: mode.rate.real, default=fastest)

    def inertia(self, rate: float) -> float:
        """The factor by which the lag of the fish slows a change of V that has this rate."""
        own = self._matrix[1:, 1:]
        held = np.linalg.solve(own, self._matrix[1:, 0])
        return float(1 + self._matrix[0, 1:] @ np.linalg.solve(own - rate * np.eye(len(own)), held))

    @property
    def has_dynamic_instability(self) -> bool:
        """Whether a mode grows that the slope of F may not show: a fast one, or an oscillation."""
        fast = 0.02 * self.fish.rate
        return any(mode.rate.real > (0 if mode.oscillates else fast) for mode in self._all)

    @property
    def has_one_knee(self) -> bool:
        """Whether the leading mode is nearly all of V, so that its rate is the spectrum's knee."""
        mode = self.leading
        knee = abs(mode.rate) / (2 * np.pi)
        flat, at_the_knee = self.spectrum(knee * np.array([1e-3, 1]))
        return bool(abs(mode.share - 1) < 0.2 and abs(at_the_knee / flat - 0.5) < 0.025)

    def spectrum(self, frequency: Array) -> Array:
        """N times the one-sided spectrum of the component of V along itself."""
        power, unit = [], np.eye(len(self._matrix))
        for rate in 2j * np.pi * frequency:
            vector = np.linalg.solve(rate * unit - self._matrix, unit[0])
            cov_u, cov_z = np.conj(self._covariances(vector))
            pushed = (rate + self.fish.coupling) * cov_u + self.fish.frequency * cov_z
            power.append(4 * (vector[0] * pushed).real)
        return np.array(power)
