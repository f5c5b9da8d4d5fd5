"""The discretised generator L of one particle, from which all of its statistics follow.

A function u of the state, given at the nodes, has a mean that changes by that of L u. The nodes'
masses p obey the Fokker-Planck equation dp/dt = L^T p. Everything here needs only the resolvent
(shift - L)^-1. `SparseGenerator` factors any matrix for that, and a `Chain` is the tridiagonal
case, which keeps its digits at barriers of any height.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.solver.axis import Levels
from langevin_school.theory.solver.grid import Grid
from langevin_school.theory.solver.modes import Modes, modes_of

_FEW_LEVELS = 24
TOO_SLOW = "runs forget their start too slowly for a grid to follow, if they ever do"


class Resolvent(NamedTuple):
    """(shift - L)^-1 as it acts on functions, and its transpose as it acts on masses."""

    of_functions: Callable[[Array], Array]
    of_masses: Callable[[Array], Array]


class Generator(ABC):
    """A generator on nodes `y`, on (variable, node). Particles are lost at the rates `sink`."""

    y: Array
    sink: Array
    classes = 1

    @abstractmethod
    def resolvent(self, shift: float) -> Resolvent: ...

    @property
    @abstractmethod
    def masses(self) -> Array:
        """Each node's stationary probability."""

    @property
    @abstractmethod
    def slow_shift(self) -> float:
        """A positive rate that is no faster than the slowest."""

    @abstractmethod
    def slowest_rate(self) -> float:
        """The least rate at which a departure from the stationary state decays."""

    @abstractmethod
    def slope(self, values: Array, k: int) -> Array:
        """The derivative along one variable of functions on (node, function)."""

    @cached_property
    def near_zero(self) -> Resolvent:
        return self.resolvent(self.slow_shift)

    @property
    def weights(self) -> Array:
        """How much each node counts when functions are compared."""
        return np.abs(self.masses)

    def mean(self, values: Array) -> float:
        return float(self.masses @ values)

    def centred(self, values: Array) -> Array:
        """Functions on (node, function), each less its stationary mean in each class."""
        masses = self.masses.reshape(self.classes, 1, -1)
        by_class = values.reshape(self.classes, masses.shape[2], values.shape[1])
        means = masses @ by_class / masses.sum(axis=2, keepdims=True)
        return np.asarray((by_class - means).reshape(values.shape))

    def without_excess(self, changes: Array) -> Array:
        """Changes of the masses on (node, change), less what would change any class's total."""
        masses = self.masses.reshape(self.classes, -1, 1)
        by_class = changes.reshape(self.classes, masses.shape[1], changes.shape[1])
        excess = by_class.sum(axis=1, keepdims=True) / masses.sum(axis=1, keepdims=True)
        return np.asarray((by_class - excess * masses).reshape(changes.shape))

    def static_response(self, pushes: Array) -> Array:
        """The lasting changes of the masses, if these small terms are added to their equation."""
        return self.without_excess(self.near_zero.of_masses(self.without_excess(pushes)))

    def waits(self) -> Array:
        """The mean time until a particle is lost, from each node: the solution of L T = -1."""
        return self.resolvent(0.0).of_functions(np.ones(len(self.sink)))

    def modes(self, functions: Array, resolution: float = 1.0) -> Modes:
        """The linear Langevin equation of functions on (node, function), and of all they excite."""

        def inverse(values: Array) -> Array:
            return self.centred(self.near_zero.of_functions(values))

        centred, weights = self.centred(functions), self.weights
        varies = weights @ centred**2 > 1e-18 * (weights @ functions**2)
        return modes_of(centred * varies, weights, inverse, self.slow_shift, resolution)


class SparseGenerator(Generator):
    """The generator whose `matrix` is given, on a grid whose classes have these `shares`."""

    def __init__(
        self,
        grid: Grid,
        matrix: sparse.csr_array,
        shares: Sequence[float] | Array = (1.0,),
        sink: Array | None = None,
    ) -> None:
        self.grid, self.y, self.classes, self.shares = grid, grid.y, grid.classes, np.array(shares)
        self.sink = np.zeros(grid.size) if sink is None else sink
        self.matrix = matrix if sink is None else matrix - sparse.diags_array(sink)

    def resolvent(self, shift: complex) -> Resolvent:
        transposed = (shift * sparse.eye_array(self.grid.size, format="csr") - self.matrix).T
        try:
            factors = splu(
                transposed.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise NotApplicableError("the equation has no unique solution on a grid") from None
        return Resolvent(lambda values: factors.solve(values, trans="T"), factors.solve)

    @cached_property
    def pace(self) -> float:
        """The usual rate at which a particle leaves a node."""
        rates = np.abs(self.matrix.diagonal())
        if not rates.any():
            raise NotApplicableError("nothing moves")
        return float(np.median(rates[rates > 0]))

    @property
    def slow_shift(self) -> float:
        return 1e-13 * self.pace

    @cached_property
    def masses(self) -> Array:
        return self._settled(np.ones(self.grid.size))

    @property
    def weights(self) -> Array:
        """Each of a few levels counts a little, so that an absorbing state still has its modes."""
        found = super().weights.reshape(self.grid.shape)
        for k, axis in enumerate(self.grid.axes, 1):
            if isinstance(axis, Levels) and axis.count <= _FEW_LEVELS:
                found = found + 1e-14 * found.sum(axis=k, keepdims=True)
        return found.ravel()

    @property
    def forgets(self) -> bool:
        """Whether the stationary masses are the same from any start."""
        along = self.grid.index / np.array(self.grid.shape[1:])[:, None]
        other = self._settled(np.exp(3 * along[0] + 2 * along[-1] ** 2))
        return bool(np.abs(other - self.masses).sum() < 1e-4)

    def _settled(self, start: Array) -> Array:
        masses = start.reshape(self.classes, -1)
        for _ in range(3):
            masses = self.near_zero.of_masses(masses.ravel()).reshape(masses.shape)
            masses *= (self.shares / masses.sum(axis=1))[:, None]
        return masses.ravel()

    def slope(self, values: Array, k: int) -> Array:
        return self.grid.slope(values, k)

    def _rates_near(self, shift: complex, resolvent: Resolvent) -> Array:
        """The eigenvalues nearest to the shift, without the zero of the stationary state."""

        def solve(values: Array) -> Array:
            return self.centred(resolvent.of_functions(self.centred(values.reshape(-1, 1))))

        size, kind = self.grid.size, type(shift)
        if size < 12:  # too few for Arnoldi's method
            inverses = np.linalg.eigvals(np.hstack(list(map(solve, np.eye(size, dtype=kind)))))
            return np.asarray(shift - 1 / inverses[np.argsort(np.abs(inverses))[1:]])
        guess = np.random.default_rng(0).normal(size=size).astype(kind)
        try:
            operator = LinearOperator((size, size), solve, dtype=kind)
            inverses = eigs(operator, 4, v0=guess, tol=1e-7, maxiter=50, return_eigenvectors=False)
        except ArpackError:
            raise NotApplicableError("the slowest rates lie too close together") from None
        return np.asarray(shift - 1 / inverses)

    @cached_property
    def rough_slowest_rate(self) -> float:
        """The slowest rate, even if it is lost in rounding."""
        eigenvalues = self._rates_near(self.slow_shift, self.near_zero)
        # A slowly damped oscillation lies far from zero. The best linear drift tells where.
        centred = self.centred(self.grid.smooth_coordinates.T)
        weighted = centred.T * self.masses
        slopes = np.linalg.lstsq(weighted @ centred, weighted @ (self.matrix @ centred))[0]
        if frequency := float(np.linalg.eigvals(slopes).imag.max()):
            turning = self._rates_near(1j * frequency, self.resolvent(1j * frequency))
            eigenvalues = np.append(eigenvalues, turning)
        return float(-eigenvalues.real.max())

    def slowest_rate(self) -> float:
        if self.rough_slowest_rate < 100 * self.slow_shift:
            raise NotApplicableError(TOO_SLOW)
        return self.rough_slowest_rate
