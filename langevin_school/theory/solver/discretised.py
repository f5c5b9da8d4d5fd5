"""A particle on a grid: its generator in any mean field, and how that changes with the field."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
import sympy as sp
from scipy import sparse

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.code import derivative, evaluate
from langevin_school.theory.convergence import GridTooLargeError
from langevin_school.theory.solver.axis import Axis, Interval, Levels
from langevin_school.theory.solver.deviates import SPACING, outcomes
from langevin_school.theory.solver.formulas import Jump
from langevin_school.theory.solver.generator import SparseGenerator
from langevin_school.theory.solver.grid import Grid
from langevin_school.theory.solver.particle import Particle
from langevin_school.theory.solver.sites import Cells, Inputs, Sites, sizes_of

Exit = tuple[int, int]  # the axis and the side at which runs end

NO_FIELD = np.empty(0)
MOST_NODES = 120_000
_MOST_ENTRIES = 3e7  # of a jump's matrix, while it is made
# A Fibonacci lattice of shape (axis, point), which covers a cell and each of its sides evenly.
_LATTICE = (np.outer([1, 610], np.arange(987)) % 987 + 0.5) / 987


class Discretised:
    """A particle on these axes. Its drawn constants are summed with this `spacing`."""

    def __init__(
        self,
        particle: Particle,
        axes: Sequence[Axis],
        exits: Sequence[Exit] = (),
        spacing: float = SPACING,
        like: Grid | None = None,
    ) -> None:
        self.particle, self.spacing, self.exits = particle, spacing, exits
        self.constants, self.shares = particle.classes(spacing)
        grid = Grid(tuple(axes), len(self.shares))
        self.grid = like if like and like == grid else grid  # which keeps its stencils
        if grid.size > MOST_NODES:
            raise GridTooLargeError(f"it would need a grid of over {MOST_NODES:,} nodes")
        y = np.vstack([self.grid.y, self.constants[:, self.grid.kind]])
        self.sites = Sites(particle, y, self._cells(Sites(particle, y)))
        self._landings: dict[Jump, sparse.csr_array] = {}

    def on(self, axes: Sequence[Axis], spacing: float | None = None) -> Self:
        return type(self)(self.particle, axes, self.exits, spacing or self.spacing, self.grid)

    def refined(self, factor: float) -> Self:
        """The same on a grid that is finer by this factor, and a little wider."""
        if factor == 1:
            return self
        return self.on(self.grid.refined(factor).axes, self.spacing / factor)

    def of(self, particle: Particle) -> Self:
        """A particle with other parameters on the same grid, but for any wall that has moved."""
        axes = list(self.grid.axes)
        for k, axis in enumerate(axes):
            if isinstance(axis, Interval) and axis.ends != particle.ranges[k]:
                axes[k] = axis.within(particle.ranges[k])
            elif particle.period(k) != self.particle.period(k):
                raise NotApplicableError("the size of the box cannot be varied")
        return type(self)(particle, axes, self.exits, self.spacing, self.grid)

    def _cells(self, plain: Sites) -> Cells | None:
        """The cells in which a switch changes sign."""
        grid, dim, found = self.grid, len(self.grid.axes), dict[int, sp.Expr]()
        sides = zip(grid.axes, grid.index, plain.y, strict=False)
        ends = [
            (y, y) if isinstance(axis, Levels) else (axis.edges[index], axis.edges[index + 1])
            for axis, index, y in sides
        ]
        for switch in self.particle.formulas.switches:
            corners = (plain.known(np.vstack([k, plain.y[dim:]]), {}) for k in product(*ends))
            with np.errstate(all="ignore"):
                signs = np.array([evaluate(switch, each) > 0 for each in corners])
            found |= dict.fromkeys(np.flatnonzero(signs.any(axis=0) & ~signs.all(axis=0)), switch)
        if not found:
            return None
        nodes, lattice = np.array(list(found)), _LATTICE if dim > 1 else _LATTICE[:, 10::21]
        points = np.repeat(plain.y[:, nodes, None], lattice.shape[1], axis=2)
        for k, (low, high) in enumerate(ends):
            points[k] = low[nodes, None] + np.outer((high - low)[nodes], lattice[k])
        normals = np.zeros((dim, *points.shape[1:]))
        for switch, (k, y) in product(set(found.values()), enumerate(self.particle.variables)):
            own = np.array([each == switch for each in found.values()])
            normals[k, own] = evaluate(derivative(switch, y), plain.known(points[:, own], {}))
        return Cells(nodes, points, normals)

    def _landing(self, jump: Jump, inputs: Inputs) -> sparse.csr_array:
        """Where a jump leads, on (node and the neighbour's state, node)."""
        whole, grid, sites = sp.Tuple(*jump.values), self.grid, self.sites
        is_fixed = not whole.has(*inputs)
        if is_fixed and jump in self._landings:
            return self._landings[jump]
        # Nodes that agree in all that the formulas read share one row.
        own = zip(self.particle.formulas.rows, sites.y, strict=True)
        read = {k: each for k, each in (*own, *inputs.items()) if whole.has(k) and np.ndim(each)}
        table = np.array([np.zeros(grid.size), *read.values()])
        _, first, which = np.unique(table, axis=1, return_index=True, return_inverse=True)
        partners = sites.partners if jump.picks_a_neighbour else {}
        known = self.particle.values | inputs | {k: v[first, None, None] for k, v in read.items()}
        known |= {k: each[:, None] for k, each in partners.items()}
        targets = [self.particle.variables.index(each) for each in jump.targets]
        finest = max(grid.axes[k].count for k in targets)
        values, weights = outcomes(
            jump.values, known, min(self.spacing, 1.5 / min(finest, 200)), 8 * finest
        )
        count = max(map(len, partners.values()), default=1)
        shape = (len(first), count, len(weights))
        lines = math.prod(min(grid.axes[k].count, 6 * len(weights)) for k in targets)
        if max(math.prod(shape) * 6 ** len(targets), grid.size * count * lines) > _MOST_ENTRIES:
            raise GridTooLargeError(f"the jumps of {jump.text!r} link too many nodes")
        if not all(np.isfinite(each).all() for each in values):
            raise NotApplicableError(f"{jump.text!r} gives no finite value in some states")
        columns, shares = grid.interpolation(targets, [np.broadcast_to(k, shape) for k in values])
        starts = columns[0, 0].size * np.arange(len(first) * count + 1)
        entries = (shares * weights[:, None]).ravel(), columns.ravel(), starts
        distinct = sparse.csr_array(entries, (len(starts) - 1, grid.size))
        distinct.sum_duplicates()
        found = distinct[(count * which.reshape(-1, 1) + np.arange(count)).ravel()]
        unchanged = np.arange(grid.size) - sum(grid.index[k] * grid.stride(k) for k in targets)
        found.indices += unchanged.repeat(count).repeat(np.diff(found.indptr))
        if is_fixed:
            self._landings[jump] = found
        return found

    def _jumping(self, jump: Jump, inputs: Inputs, field: Array) -> sparse.csr_array:
        """The generator of a jump at the rate 1."""
        landing, unit = self._landing(jump, inputs), sparse.eye_array(self.grid.size, format="csr")
        if not jump.picks_a_neighbour:
            return landing - unit
        others = field[self.sites.count :]
        return sparse.kron(unit, others[None], "csr") @ landing - others.sum() * unit

    def _generator(self, inputs: Inputs, field: Array, frame: Array | float) -> SparseGenerator:
        drift, diffusion, rates = self.sites.coefficients(inputs)
        grid, drift = self.grid, drift - frame
        matrix = grid.matrix(drift, diffusion)
        for jump, rate in zip(self.particle.formulas.jumps, rates, strict=True):
            if jump.kind == "when":
                rate = grid.leaving(*self.particle.threshold_of(jump)[:2], drift, diffusion)
            elif not np.isfinite(rate).all():
                raise NotApplicableError(f"the rate of {jump.text!r} is not finite in some states")
            jumping = self._jumping(jump, inputs, field)
            matrix = matrix + sparse.diags_array(np.maximum(rate, 0)) @ jumping
        sink = sum(grid.leaving(*each, drift, diffusion) for each in self.exits)
        if self.exits and not np.any(sink):
            raise NotApplicableError("neither drift nor noise crosses the threshold")
        return SparseGenerator(grid, matrix, self.shares, np.array(sink) if self.exits else None)

    def generator(
        self, field: Array = NO_FIELD, time: float = 0.0, frame: Array | float = 0.0
    ) -> SparseGenerator:
        """The generator in a mean field, as seen from a `frame` that moves at this velocity."""
        return self._generator(self.sites.inputs(field, time), field, frame)

    def among(self, time: float, masses: Array) -> SparseGenerator:
        """The generator of a particle among others that have these masses."""
        return self.generator(self.sites.field_of(masses, time), time)

    def pushes(self, field: Array, masses: Array, frame: Array | float, rates: Array) -> Array:
        """The slopes by the mean field of the masses' `rates` of change, on (node, field)."""
        sites, found = self.sites, np.zeros((self.grid.size, len(field)))
        inputs, rest = sites.inputs(field), slice(sites.count, None)
        functions = sites.functions(field)[: sites.count]
        # At the top of its range a field can only fall. Above it, a rate might be cut off at 0.
        sizes = sizes_of(functions, masses)
        sizes[field[: sites.count] + self.nudge * sizes > functions.max(axis=1)] *= -1
        for k, symbol in enumerate(self.particle.formulas.fields):
            step = self.nudge * sizes[k]
            nudged = self._generator(inputs | {symbol: field[k] + step}, field, frame)
            found[:, k] = (masses @ nudged.matrix - rates) / step
        for symbol, kernel in sites.kernels.items():
            step = self.nudge * (np.abs(masses) @ np.abs(kernel) @ np.abs(field[rest]) or 1.0)
            here = self._generator(inputs, field, frame)
            nudged = self._generator(inputs | {symbol: inputs[symbol] + step}, field, frame)
            found[:, rest] += (nudged.matrix - here.matrix).T @ (masses[:, None] * kernel) / step
        for k, jump in enumerate(self.particle.formulas.jumps):
            if jump.picks_a_neighbour:
                if jump.kind == "when":
                    raise NotApplicableError(f"{jump.text!r} picks a neighbour at a threshold")
                flows = (
                    np.maximum(sites.coefficients(inputs).rates[k], 0)[:, None] * masses[:, None]
                )
                spread = sparse.kron(flows, sparse.eye_array(len(field[rest])))
                found[:, rest] += (self._landing(jump, inputs).T @ spread).toarray() - flows
        return found

    def feedback(self, masses: Array, frame: Array | float = 0.0) -> tuple[Array, Array]:
        """The `pushes` among particles that have these masses, and the functions of their field."""
        field = self.sites.field_of(masses)
        rates = masses @ self.generator(field, frame=frame).matrix
        return self.pushes(field, masses, frame, rates), self.sites.functions(field)

    @property
    def nudge(self) -> float:
        """The relative step of a derivative. It follows the grid, so a kink does not converge."""
        return 1e-6 * self.spacing

    @cached_property
    def start(self) -> Array:
        """The masses with which `Particles` start by default."""
        counts = self.grid.shape[1:]
        cloud = self.particle.start(self.constants, min(self.spacing, 4 / max(counts)), counts)
        kinds = np.arange(self.grid.classes).repeat(len(cloud.weights))
        masses = np.outer(self.shares, cloud.weights).ravel()
        return self.grid.deposit(cloud.points.reshape(len(counts), -1), masses, kinds)

    def taken_from(self, source: "Discretised", masses: Array) -> Array:
        """Masses on this grid that have the moments of those on another."""
        if source.grid == self.grid:
            return masses
        points = source.grid.y[:, source.grid.kind == 0]
        columns, weights = self.grid.interpolation(range(len(points)), list(points))
        starts, size = columns.shape[1] * np.arange(len(columns) + 1), self.grid.size
        entries = weights.ravel(), columns.ravel(), starts
        moving = sparse.csr_array(entries, (len(columns), size // self.grid.classes))
        return self._by_class(source, masses.reshape(source.grid.classes, -1) @ moving)

    def _by_class(self, source: "Discretised", found: Array) -> Array:
        """Masses for each class, from those on (class, node) of the source's nearest class."""
        gaps = np.abs(self.constants[:, :, None] - source.constants[:, None]).sum(axis=0)
        found = found[gaps.argmin(axis=1)]
        return np.asarray(found * (self.shares / found.sum(axis=1))[:, None]).ravel()

    def resampled(self, source: "Discretised", masses: Array) -> Array:
        """Masses on this grid that have the density of those on another, which is smooth."""
        grid, old = self.grid, source.grid
        columns, weights = old.interpolation(range(len(old.axes)), list(grid.y[:, grid.kind == 0]))
        density = masses.reshape(old.classes, -1) / old.widths
        found = (density[:, columns] * weights).sum(axis=-1) * grid.widths
        for k, axis in enumerate(old.axes):
            if isinstance(axis, Interval):
                y = grid.y[k, grid.kind == 0]
                found *= (axis.nodes[0] <= y) & (y <= axis.nodes[-1])
        return self._by_class(source, found)

    def turning(self, k: int, field: Array = NO_FIELD) -> Array:
        """The mean rate at which an angle changes at each node, its jumps included."""
        inputs, y = self.sites.inputs(field), self.particle.variables[k]
        drift, _, rates = self.sites.coefficients(inputs)
        found = drift[k]
        for jump, rate in zip(self.particle.formulas.jumps, rates, strict=True):
            if y in jump.targets:
                turn = sp.expand_mul(jump.values[jump.targets.index(y)] - y)
                # A jump to a new direction is counted from an angle that may have wound far away.
                if (
                    jump.kind == "when"
                    or jump.picks_a_neighbour
                    or turn.xreplace(dict.fromkeys(turn.atoms(sp.sin, sp.cos), 0)).has(y)
                ):
                    raise NotApplicableError(f"{jump.text!r} sets the angle, and does not turn it")
                there = {s: each[:, None] if np.ndim(each) else each for s, each in inputs.items()}
                known = self.sites.known(self.sites.y[..., None], there)
                (turns,), weights = outcomes((turn,), known, self.spacing / 4)
                found = found + np.maximum(rate, 0) * (turns @ weights)
        return np.asarray(found)
