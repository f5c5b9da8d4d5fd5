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

_SEEN = 1e-4  # a mode with a smaller share in the response of V is one of the fish alone
_MUCH = 0.1  # of the distance that a kick carries the school
_TRUE = 0.05  # of its own rate: the most by which a mode may miss the whole equations


class Mode(NamedTuple):
    """After a kick to all the fish, V is the sum over the modes of `share` times exp(rate t)."""

    rate: complex
    share: complex
    seed: float  # N times the mean square of its part in a component of V, from a start at V = 0

    @property
    def oscillates(self) -> bool:
        return abs(self.rate.imag) > 1e-6 * abs(self.rate)


def _extended(span: list[Array], factors: Factors, start: Array, count: int) -> None:
    """Add orthonormal vectors that reach this many powers of one inverse."""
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
    """The unit vector that is left, or zeros if only rounding is."""
    length = np.linalg.norm(vector)
    for _ in range(2):
        vector = vector - (rows.conj() @ vector) @ rows
    left = np.linalg.norm(vector)
    return vector / left if left > 1e-10 * length else np.zeros_like(vector)


class Modes:
    """Those along V; at rest, that is any direction."""

    def __init__(self, fish: Fish, state: Linearised) -> None:
        self.fish, generator = fish, state.factors.matrix
        vectors: list[Array] = []
        _extended(vectors, state.factors, state.force, fish.degree)
        # A fish swings about the centre at about omega, and so may a mode.
        swinging = Factors(generator, fish.rate / 2 + 1j * fish.frequency)
        _extended(vectors, swinging, state.force, fish.degree)
        span = np.array(vectors).T
        self._by_u, self._with_u = state.by_u @ span, state.with_u @ span
        self._with_z, self._u_sq, self._z_sq = state.with_z @ span, state.u_sq, state.z_sq
        # The first unknown is V, and the others are psi.
        moved = np.column_stack([state.force, generator.transposed_times(span)])
        feedback = np.append(0.0, fish.coupling * self._by_u - fish.frequency * state.by_z @ span)
        self._matrix = np.vstack([feedback, span.T @ moved])
        self._missed = np.linalg.qr(moved - span @ self._matrix[1:], mode="r")

    def _covariances(self, vector: np.ndarray) -> tuple[complex, complex]:
        """Of u and of z with the quantity whose mean over the fish is this mix of V and psi."""
        return vector[0] * self._u_sq + self._with_u @ vector[1:], self._with_z @ vector[1:]

    def _seed(self, rate: float, vector: Array) -> float:
        """What the start and the noise put in, less the part that V = 0 and X = 0 take out."""
        with_u, with_z = (each.real for each in self._covariances(vector))
        pushed = (rate + self.fish.coupling) * with_u + self.fish.frequency * with_z
        return float(vector[0] * pushed / rate - with_u**2 / self._u_sq - with_z**2 / self._z_sq)

    @cached_property
    def _all(self) -> list[Mode]:
        rates, vectors = np.linalg.eig(self._matrix)
        misses = np.linalg.norm(self._missed @ vectors, axis=0)
        vectors = vectors * np.linalg.inv(vectors)[:, 0]  # so that they add up to V
        shares = vectors[0] + self._by_u @ vectors[1:]
        return [
            Mode(
                complex(rate),
                complex(share),
                self._seed(rate.real, vector.real) if rate.real > 0 else 0.0,
            )
            for rate, share, vector, miss in zip(rates, shares, vectors.T, misses, strict=True)
            if abs(share) > _SEEN and rate.imag >= 0 and miss < _TRUE * abs(rate) + 1e-9
        ]

    @property
    def leading(self) -> Mode:
        """The one that grows fastest; or, if none grows, the slowest that moves the school much."""
        if not self._all:
            raise NotApplicableError(UNRESOLVED)
        fastest = max(self._all, key=lambda mode: mode.rate.real)
        if fastest.rate.real >= 0:
            return fastest
        reach = {mode: mode.share / mode.rate * (1 + mode.oscillates) for mode in self._all}
        whole = abs(sum(each.real for each in reach.values()))
        moving = (mode for mode, each in reach.items() if abs(each) > _MUCH * whole)
        return max(moving, key=lambda mode: mode.rate.real, default=fastest)

    def inertia(self, rate: float) -> float:
        """The factor by which the lag of the fish slows a change of V that has this rate."""
        own = self._matrix[1:, 1:]
        held = np.linalg.solve(own, self._matrix[1:, 0])
        return float(1 + self._matrix[0, 1:] @ np.linalg.solve(own - rate * np.eye(len(own)), held))

    @property
    def swings_away(self) -> bool:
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
            with_u, with_z = np.conj(self._covariances(vector))
            pushed = (rate + self.fish.coupling) * with_u + self.fish.frequency * with_z
            power.append(4 * (vector[0] * pushed).real)
        return np.array(power)
