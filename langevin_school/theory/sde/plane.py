"""The Fokker-Planck equation in two variables, by finite differences.

What is discretised is its adjoint, the generator L = a . grad + D : grad grad. The stationary
probabilities are then the left null vector of L, and a reflecting wall is a zero normal slope,
whatever the correlation of the noises. The differences are of fourth order. Where the drift outruns
the diffusion across a cell, as for a variable with no noise of its own, they would be unstable, and
give way to differences of third order that lean upwind.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import RectBivariateSpline
from scipy.sparse.linalg import ArpackError, LinearOperator, SuperLU, eigs, splu

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.sde_coefficients import Coefficients
from langevin_school.theory.sde.axis import Axis

_NODES = 56  # along each axis, at a fineness of 1


def _factored(matrix: sparse.sparray) -> SuperLU:
    try:
        return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    except RuntimeError:
        raise NotApplicableError("the equation has no single solution on a grid") from None


class Plane:
    """The equation on the grid of two axes. An array over the grid has the second axis fastest."""

    def __init__(self, coefficients: Coefficients, axes: Sequence[Axis], fineness: float) -> None:
        self.axes = [replace(each, count=round(_NODES * fineness)) for each in axes]
        self.shape = tuple(each.count for each in self.axes)
        self.y = np.array(np.meshgrid(*(each.nodes for each in self.axes), indexing="ij"))
        self.y, self.index = self.y.reshape(2, -1), np.indices(self.shape).reshape(2, -1)
        self.drift, self.diffusion = coefficients.drift(self.y), coefficients.diffusion(self.y)
        for k, axis in enumerate(self.axes):
            if axis.origin is not None:  # Ito's rule for the logarithm
                distance = self.y[k] - axis.origin
                self.drift[k] = self.drift[k] / distance - self.diffusion[k, k] / distance**2
                self.diffusion[k] /= distance
                self.diffusion[:, k] /= distance
        if not (np.isfinite(self.drift).all() and np.isfinite(self.diffusion).all()):
            raise NotApplicableError("in two variables the formulas must be finite up to each wall")

    def _along(self, k: int, order: int, behind: int, ahead: int) -> sparse.csr_array:
        factors = [sparse.eye_array(count) for count in self.shape]
        factors[k] = self.axes[k].difference(order, behind, ahead)
        return sparse.kron(*factors, format="csr")

    def _is_at(self, k: int, side: int) -> NDArray[np.bool_]:
        return np.asarray(self.index[k] == (0, self.shape[k] - 1)[side])

    def _is_noisy(self, k: int) -> NDArray[np.bool_]:
        return np.asarray(self.diffusion[k, k] > 1e-12 * self.diffusion[k, k].max())

    @cached_property
    def generator(self) -> sparse.csr_array:
        times = sparse.diags_array
        is_inner = [~(self._is_at(k, 0) | self._is_at(k, 1)) for k in (0, 1)]
        mixed = self._along(0, 1, 2, 2) @ self._along(1, 1, 2, 2)
        total = times(2 * self.diffusion[0, 1] * is_inner[0] * is_inner[1]) @ mixed
        for k, axis in enumerate(self.axes):
            drift, diffusion = self.drift[k], self.diffusion[k, k]
            carried = (drift * np.gradient(axis.places)[self.index[k]]) ** 2  # across one cell
            leaning = drift * is_inner[k] * carried / (carried + (4 * diffusion) ** 2 + 1e-300)
            total += times(np.maximum(leaning, 0)) @ self._along(k, 1, 1, 2)
            total += times(np.minimum(leaning, 0)) @ self._along(k, 1, 2, 1)
            total += times(drift * is_inner[k] - leaning) @ self._along(k, 1, 2, 2)
            total += times(diffusion * is_inner[k]) @ self._along(k, 2, 2, 2)
            for side, inwards in enumerate((1, -1)):
                is_edge, gap = self._is_at(k, side), np.diff(axis.places)[-side]
                push = inwards * np.maximum(inwards * drift, 0) * is_edge
                nearest = self._along(k, 1, side, 1 - side)
                # With no slope at the edge, the bend follows from the next node alone.
                total += times(inwards * 2 * diffusion / gap * is_edge) @ nearest
                if axis.is_cut[side]:
                    total += times(push) @ nearest
                else:  # a wall where the noise vanishes imposes nothing
                    total += times(push * ~self._is_noisy(k)) @ self._along(k, 1, 1, 1)
        total.eliminate_zeros()
        return sparse.csr_array(total)

    @cached_property
    def _shift(self) -> float:
        """A rate too slow to matter, which makes the generator invertible."""
        return 1e-13 * float(np.median(np.abs(self.generator.diagonal())))

    def _resolvent(self, shift: complex) -> SuperLU:
        return _factored(self.generator - shift * sparse.eye_array(self.y.shape[1]))

    @cached_property
    def _near_zero(self) -> SuperLU:
        return self._resolvent(self._shift)

    @cached_property
    def masses(self) -> Array:
        """Each node's stationary probability, by inverse iteration."""
        masses = np.ones(self.y.shape[1])
        for _ in range(3):
            masses = self._near_zero.solve(masses, trans="T")
            masses /= masses.sum()
        return masses

    def moment(self, axis: int, power: int) -> float:
        return float(self.masses @ self.y[axis] ** power)

    def spill(self, k: int, side: int) -> float:
        """The share of the probability, or of the variance, in the outermost nodes of an axis."""
        depth = self.index[k] if side == 0 else self.shape[k] - 1 - self.index[k]
        squares = (self.y[k] - self.moment(k, 1)) ** 2
        weights = np.abs(self.masses) * (1 + squares / (np.abs(self.masses) @ squares))
        return float(weights[depth < 2].sum())

    def density(self) -> Array:
        """On the grid, where a value that rounding has put below zero is zero."""
        widths = [np.gradient(axis.nodes) for axis in self.axes]
        for each in widths:
            each[[0, -1]] /= 2
        return np.maximum(self.masses.reshape(self.shape), 0) / np.outer(*widths)

    def _rates_near(self, shift: complex, factors: SuperLU) -> Array:
        """The eigenvalues nearest to the shift, without the zero of the stationary state."""

        def solve(values: Array) -> Array:
            solved = factors.solve(values - self.masses @ values)
            return np.asarray(solved - self.masses @ solved)

        size, kind = len(self.masses), type(shift)
        guess = np.random.default_rng(0).normal(size=size).astype(kind)
        try:
            operator = LinearOperator((size, size), solve, dtype=kind)
            inverses = eigs(operator, 4, v0=guess, tol=1e-7, maxiter=50, return_eigenvectors=False)
        except ArpackError:
            raise NotApplicableError("the slowest rates lie too close together") from None
        return np.asarray(shift + 1 / inverses)

    @cached_property
    def _slowest_rate(self) -> float:
        eigenvalues = self._rates_near(self._shift, self._near_zero)
        # A slowly damped oscillation lies far from zero. The best linear drift tells where.
        centred = self.y - (self.y @ self.masses)[:, None]
        weighted = (centred * self.masses).T
        slopes = np.linalg.lstsq(centred @ weighted, ((self.generator @ self.y.T).T @ weighted).T)[
            0
        ]
        if frequency := float(np.linalg.eigvals(slopes).imag.max()):
            turning = self._rates_near(1j * frequency, self._resolvent(1j * frequency))
            eigenvalues = np.append(eigenvalues, turning)
        return float(-eigenvalues.real.max())

    def slowest_rate(self) -> float:
        if self._slowest_rate < 1e4 * self._shift:
            raise NotApplicableError(
                "runs forget their start too slowly for a grid to follow, if they ever do"
            )
        return self._slowest_rate

    def first_passage_time(self, start: Array, k: int, sides: Sequence[int]) -> float:
        """The mean time from `start` to one of these ends of axis k: the solution of L T = -1."""
        is_exit = np.zeros(self.y.shape[1])
        for side in sides:
            is_leaving = self._is_noisy(k) | ((-1, 1)[side] * self.drift[k] > 0)
            is_exit[self._is_at(k, side) & is_leaving] = 1.0
        if not is_exit.any():
            raise NotApplicableError("neither drift nor noise crosses the threshold")
        matrix = sparse.diags_array(1 - is_exit) @ self.generator + sparse.diags_array(is_exit)
        times = _factored(matrix).solve(is_exit - 1).reshape(self.shape)
        curve = RectBivariateSpline(*(axis.places for axis in self.axes), times)
        time = float(curve.ev(*(axis.place(y) for axis, y in zip(self.axes, start, strict=True))))
        if not 0 < time < 1e-4 / self._shift:
            raise NotApplicableError("the wait is too long for a grid to follow")
        return time
