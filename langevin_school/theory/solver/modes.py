"""The few modes that matter to some functions of the state, and their linear Langevin equation.

The modes are a basis of the Krylov space that the resolvent makes from those functions. They are
orthonormal in the stationary distribution, so their means over N independent particles fluctuate
as uncorrelated variables of the variance 1/N (Mori's projection). A spectrum or an eigenvalue then
needs only a small matrix, however many nodes the grid has.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig, qr, schur, solve_continuous_lyapunov, solve_triangular

from langevin_school.core.arrays import Array

_FEWEST, _LEAST_DEPTH = 28, 8  # modes in all, and for each function, at a resolution of 1
_INDEPENDENT = 1e-7  # the share of a new vector that must be left, once the others are taken out


@dataclass(frozen=True)
class LinearEquation:
    """dz = `drift` z dt + noise, where the noise has the covariance `noise` dt.

    An observable is a row of weights on z.
    """

    drift: Array
    noise: Array

    @cached_property
    def covariance(self) -> Array:
        """The stationary covariance of z."""
        return np.asarray(solve_continuous_lyapunov(self.drift, -self.noise))

    @cached_property
    def eigen(self) -> tuple[Array, Array, Array]:
        """The eigenvalues, and the right and left eigenvectors as inverse matrices."""
        rates, left, right = eig(self.drift, left=True)
        try:
            return rates, right, np.linalg.inv(right)
        except np.linalg.LinAlgError:
            return rates, right, left.conj().T

    @cached_property
    def _schur(self) -> tuple[Array, Array]:
        triangle, rotation = schur(self.drift, "complex")
        return triangle, rotation

    def transfer(self, observable: Array, frequency: Array) -> Array:
        """How a periodic force on each of z moves the observable, on (frequency, z)."""
        triangle, rotation = self._schur
        unit, rotated = np.eye(len(triangle)), observable @ rotation
        rows = [solve_triangular(2j * np.pi * f * unit - triangle, rotated, "T") for f in frequency]
        return np.asarray(np.array(rows) @ rotation.conj().T)

    def visible(self, observable: Array, share: float) -> Array:
        """The eigenvalues of the modes that have this share of the variance of some rows."""
        (rates, right, left), rows = self.eigen, np.atleast_2d(observable)
        parts = np.abs(((rows @ right) * (rows @ self.covariance @ left.T)).sum(axis=0))
        return np.asarray(rates[parts >= min(share * parts.sum(), parts.max())])

    def band(self, observable: Array) -> Array:
        """Frequencies that show every knee and peak of an observable's spectrum."""
        rates = self.visible(observable, 0.01) / (2 * np.pi)
        low, high = np.log10(np.abs(rates).min()) - 1.5, np.log10(np.abs(rates).max()) + 1.2
        even = 10 ** (np.arange(np.floor(40 * low), np.ceil(40 * high)) / 40)
        sharp = rates[rates.imag > -4 * rates.real][:, None]
        peaks = (sharp.imag - sharp.real * np.linspace(-3, 3, 25)).ravel()
        return np.unique(np.append(even, peaks))

    def spectrum(self, observable: Array, frequency: Array) -> Array:
        """The one-sided power spectrum, whose integral over the frequency is the variance."""
        gains = self.transfer(observable, frequency)
        return np.asarray(2 * ((gains @ self.noise) * gains.conj()).sum(axis=1).real)


class Modes(NamedTuple):
    """Orthonormal functions on (node, mode), and the equation of their means.

    `coordinates` has a row of weights on the modes for each function that they were made from.
    """

    basis: Array
    coordinates: Array
    equation: LinearEquation


def _new_directions(block: Array, basis: Array, weights: Array) -> Array:
    """Orthonormal vectors for what the columns of a block add to a basis."""
    sizes = np.sqrt(weights @ block**2)
    block = block[:, sizes > 0] / sizes[sizes > 0]
    for _ in range(2):  # the second time removes the rounding of the first
        block = block - basis @ (basis.T @ (weights[:, None] * block))
        if not block.size:
            break
        triangle, order = qr(np.sqrt(weights)[:, None] * block, mode="r", pivoting=True)
        rank = int((np.abs(np.diag(triangle)) > _INDEPENDENT).sum())
        block = block[:, order[:rank]] @ np.linalg.inv(triangle[:rank, :rank])
    return block


def modes_of(
    functions: Array,
    weights: Array,
    inverse: Callable[[Array], Array],
    shift: float,
    resolution: float,
) -> Modes:
    """The modes of functions of mean 0, where `inverse` applies (shift - L)^-1 (Arnoldi)."""
    is_visited = (weights > 1e-200)[:, None]  # elsewhere a mode might overflow
    basis = images = np.empty((len(weights), 0))
    block = _new_directions(functions * is_visited, basis, weights)
    most = resolution**0.5 * max(_FEWEST, _LEAST_DEPTH * block.shape[1])
    while block.size:
        image = inverse(block) * is_visited
        basis, images = np.hstack([basis, block]), np.hstack([images, image])
        if basis.shape[1] >= most:
            break
        block = _new_directions(image, basis, weights)
    dual = basis.T * weights
    drift = (shift * np.eye(len(dual)) - np.linalg.inv(dual @ images)).T
    return Modes(basis, (dual @ functions).T, LinearEquation(drift, -drift - drift.T))
