"""The Fokker-Planck equation in two variables, by finite differences.

What is discretised is its adjoint, the generator L = a . grad + D : grad grad. The stationary
probabilities are then the left null vector of L, and a reflecting wall is a zero normal slope,
whatever the correlation of the noises. The differences are of fourth order, with just enough
upwinding to be exact for the exponential in which drift and diffusion balance (exponential
fitting). For a variable with no noise of its own, they are the stable differences of third order.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import RectBivariateSpline
from scipy.sparse.linalg import ArpackError, LinearOperator, SuperLU, eigs, splu

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.code import derivative, switches
from langevin_school.equations.phase_space.coefficients import Coefficients
from langevin_school.theory.sde.axis import GridAxis
from langevin_school.theory.sde.passage import Passage

# A Fibonacci lattice of shape (axis, point), which covers a cell and each of its sides evenly.
_LATTICE = (np.outer([1, 610], np.arange(987)) % 987 + 0.5) / 987


def _upwind_share(peclet: Array) -> Array:
    """The upwind differences' share, at these cell Peclet numbers (drift over diffusion)."""
    p = np.clip(peclet, 0.05, 40.0)
    bend = 4 * np.sinh(p / 2) ** 2
    error = bend * (1 - bend / 12) - p * np.sinh(p) * (1 - bend / 6)
    fitted = 12 * error / (p * bend**2)
    return np.where(peclet > p, 1 - 1 / np.maximum(peclet, p), fitted * np.minimum(peclet / p, 1))


def _factored(matrix: sparse.sparray) -> SuperLU:
    try:
        return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    except RuntimeError:
        raise NotApplicableError("the equation has no unique solution on a grid") from None


class Plane:
    """The equation on the grid of two axes. An array over the grid has the second axis fastest.

    With a `passage`, one axis ends at its levels, and runs end there.
    """

    def __init__(
        self,
        coefficients: Coefficients,
        axes: Sequence[GridAxis],
        resolution: float,
        passage: Passage | None = None,
    ) -> None:
        self.axes = [replace(each, count=round(each.count * resolution)) for each in axes]
        self.passage = passage
        self.shape = tuple(each.count for each in self.axes)
        self.y = np.array(np.meshgrid(*(each.nodes for each in self.axes), indexing="ij"))
        self.y, self.index = self.y.reshape(2, -1), np.indices(self.shape).reshape(2, -1)
        self.drift, self.diffusion = coefficients.drift(self.y), coefficients.diffusion(self.y)
        for switch in sorted(switches(sp.Tuple(*coefficients.equations.formulas)), key=str):
            self._average_across(coefficients, switch)
        for k, axis in enumerate(self.axes):
            if axis.origin is not None:  # Ito's rule for the logarithm
                distance = self.y[k] - axis.origin
                self.drift[k] = self.drift[k] / distance - self.diffusion[k, k] / distance**2
                self.diffusion[k] /= distance
                self.diffusion[:, k] /= distance
        if not (np.isfinite(self.drift).all() and np.isfinite(self.diffusion).all()):
            raise NotApplicableError("in two variables the formulas must be finite up to each wall")

    def _average_across(self, coefficients: Coefficients, switch: sp.Expr) -> None:
        """Average the formulas over each cell in which the switch changes sign, as they may jump.

        Each point counts by the time spent there, which goes as 1 over the diffusion across.
        """
        nodes = [np.pad(axis.nodes, 1, "edge") for axis in self.axes]
        edges = [(each[1:] + each[:-1]) / 2 for each in nodes]
        signs = coefficients.evaluate([switch], np.array(np.meshgrid(*edges, indexing="ij")))[0] > 0
        corners = np.array([signs[1:, 1:], signs[1:, :-1], signs[:-1, 1:], signs[:-1, :-1]])
        cells = np.flatnonzero(corners.any(axis=0) & ~corners.all(axis=0))
        sides = zip(edges, self.index[:, cells, None], _LATTICE, strict=True)
        y = np.array([edge[k] + np.diff(edge)[k] * share for edge, k, share in sides])
        slopes = [derivative(switch, each) for each in coefficients.equations.variables]
        normal, diffusion = coefficients.evaluate(slopes, y), coefficients.diffusion(y)
        across = np.einsum("i...,ij...,j...->...", normal, diffusion, normal)
        weights = 1 / np.where((across > 0).all(axis=1, keepdims=True), across, 1.0)
        weights /= weights.sum(axis=1, keepdims=True)
        self.drift[:, cells] = (coefficients.drift(y) * weights).sum(axis=-1)
        self.diffusion[:, :, cells] = (diffusion * weights).sum(axis=-1)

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
            carried = np.abs(drift) * np.gradient(axis.places)[self.index[k]]  # across one cell
            upwind = (
                drift
                * is_inner[k]
                * _upwind_share(carried / (diffusion + 1e-30 * carried + 1e-300))
            )
            total += times(np.maximum(upwind, 0)) @ self._along(k, 1, 1, 2)
            total += times(np.minimum(upwind, 0)) @ self._along(k, 1, 2, 1)
            total += times(drift * is_inner[k] - upwind) @ self._along(k, 1, 2, 2)
            total += times(diffusion * is_inner[k]) @ self._along(k, 2, 2, 2)
            for side, inwards in enumerate((1, -1)):
                is_edge, gap = self._is_at(k, side), np.diff(axis.places)[-side]
                push = inwards * np.maximum(inwards * drift, 0) * is_edge
                nearest = self._along(k, 1, side, 1 - side)
                # With no slope at the edge, the second derivative follows from the next node alone.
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
        """Each node's stationary probability, or in a passage its share of the passage time."""
        if self.passage:
            nearest = [
                np.abs(axis.nodes - y).argmin()
                for axis, y in zip(self.axes, self.passage.start, strict=True)
            ]
            at_start = (np.clip(nearest, 1, np.subtract(self.shape, 2)) == self.index.T).all(axis=1)
            waits = self._absorbing.solve(at_start.astype(float), trans="T") * ~self._is_exit
            return np.asarray(waits / waits.sum())
        masses = np.ones(self.y.shape[1])
        for _ in range(3):
            masses = self._near_zero.solve(masses, trans="T")
            masses /= masses.sum()
        return masses

    def moment(self, axis: int, power: int) -> float:
        return float(self.masses @ self.y[axis] ** power)

    def edge_mass(self, k: int, side: int, power: int) -> float:
        """The share of the probability, and of this moment, in the outermost nodes of an axis."""
        depth = self.index[k] if side == 0 else self.shape[k] - 1 - self.index[k]
        sizes = np.abs(self.y[k] - self.moment(k, 1)) ** power
        weights = np.abs(self.masses) * (1 + sizes / (np.abs(self.masses) @ sizes))
        return float(weights[depth < 2].sum())

    def axes_within(self, rare: float) -> list[GridAxis]:
        """The axes cut off where this share of the probability lies beyond."""
        found = []
        for k, axis in enumerate(self.axes):
            below = self.masses.reshape(self.shape).sum(axis=1 - k).cumsum()
            first, last = (below > rare).argmax(), (below > 1 - rare).argmax()
            is_cut = (axis.is_cut[0] or first > 0, axis.is_cut[1] or last < axis.count - 1)
            found.append(
                replace(axis, low=axis.places[first], high=axis.places[last], is_cut=is_cut)
            )
        return found

    def summary(self) -> list[float]:
        """The numbers by which two grids are compared, with NaN for those that this one lacks."""
        try:
            if self.passage:
                return [float(self._passage_times.max())]
            variances = (self.moment(k, 2) - self.moment(k, 1) ** 2 for k in (0, 1))
            return [*variances, self._slowest_rate]
        except NotApplicableError:
            return [np.nan]

    def density(self) -> Array:
        """The stationary density on the grid. A value that rounding has made negative is zero."""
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
        if self._slowest_rate < 100 * self._shift:
            raise NotApplicableError(
                "runs forget their start too slowly for a grid to follow, if they ever do"
            )
        return self._slowest_rate

    @cached_property
    def _is_exit(self) -> NDArray[np.bool_]:
        assert self.passage is not None
        k, is_exit = self.passage.axis, np.zeros(self.y.shape[1], bool)
        for side in self.passage.exits:
            is_exit |= self._is_at(k, side) & (
                self._is_noisy(k) | ((-1, 1)[side] * self.drift[k] > 0)
            )
        if not is_exit.any():
            raise NotApplicableError("neither drift nor noise crosses the threshold")
        return is_exit

    @cached_property
    def _absorbing(self) -> SuperLU:
        """The factors of the generator of runs that end at the threshold."""
        is_exit = self._is_exit.astype(float)
        inner = sparse.diags_array(1 - is_exit) @ self.generator
        return _factored(inner + sparse.diags_array(is_exit * self.generator.diagonal().min()))

    @cached_property
    def _passage_times(self) -> Array:
        """The mean time of the passage from each node: the solution of L T = -1."""
        return np.asarray(self._absorbing.solve(self._is_exit - 1.0))

    def first_passage_time(self) -> float:
        assert self.passage is not None
        start, times = self.passage.start, self._passage_times.reshape(self.shape)
        curve = RectBivariateSpline(*(axis.places for axis in self.axes), times)
        time = float(curve.ev(*(axis.place(y) for axis, y in zip(self.axes, start, strict=True))))
        if not 0 < time < 0.01 / self._shift:
            raise NotApplicableError("the wait is too long for a grid to follow")
        return time
