"""A particle's formulas at a set of states, given the mean field of the others."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.code import evaluate
from langevin_school.equations.operators import TIME, Vector, other
from langevin_school.theory.convergence import GridTooLargeError
from langevin_school.theory.solver.axis import Indices
from langevin_school.theory.solver.particle import Particle

Inputs = dict[sp.Symbol, Any]  # the value of the time, of each field, and of each kernel's integral
MOST_PARTNERS = 700


def sizes_of(functions: Array, masses: Array) -> Array:
    """The root mean square of each row. Where all are at a level of 0, the next level sets it."""
    least = np.abs(functions).min(axis=1, where=functions != 0, initial=np.inf)
    sizes = np.maximum(np.sqrt(functions**2 @ np.abs(masses)), 0.3 * least)
    return np.where(np.isfinite(least), sizes, 1.0)


class Coefficients(NamedTuple):
    """The drift on (variable, site), the diffusion with one more such axis, and jump rates."""

    drift: Array
    diffusion: Array
    rates: Array


class Cells(NamedTuple):
    """The `nodes` in whose cells a formula may jump, with `points` on (row, node, point) in each.

    `normals` point across the jump, on (variable, node, point).
    """

    nodes: Indices
    points: Array
    normals: Array


class Sites:
    """Some states, on (variable or constant, site). In any `cells`, formulas are averaged.

    The *mean field* is one array: the particle's fields, and then, if a kernel or an event needs
    it, the probability of each distinct state of a neighbour.
    """

    def __init__(self, particle: Particle, y: Array, cells: Cells | None = None) -> None:
        self.particle, self.formulas, self.y, self.cells = particle, particle.formulas, y, cells
        self.size, self.count = y.shape[1], len(particle.formulas.fields)

    def known(self, y: Array, inputs: Mapping[sp.Symbol, Any]) -> dict[sp.Symbol, Any]:
        return self.particle.values | dict(zip(self.formulas.rows, y, strict=True)) | dict(inputs)

    def _values(self, formulas: Vector, y: Array, inputs: Inputs) -> Array:
        found = np.empty((len(formulas), *y.shape[1:]))
        with np.errstate(all="ignore"):
            for row, each in enumerate(evaluate(sp.Tuple(*formulas), self.known(y, inputs))):
                found[row] = each
        return found

    def _in_cells(self, formulas: Vector, inputs: Inputs) -> Array:
        assert self.cells
        nodes = self.cells.nodes
        there = {k: each[nodes, None] if np.ndim(each) else each for k, each in inputs.items()}
        return self._values(formulas, self.cells.points, there)

    def values(self, formulas: Vector, inputs: Inputs) -> Array:
        """Some formulas, on (formula, site)."""
        found = self._values(formulas, self.y, inputs)
        if self.cells:
            found[:, self.cells.nodes] = self._in_cells(formulas, inputs).mean(axis=-1)
        return found

    def _parted(self, values: Array) -> Coefficients:
        dim, count = len(self.formulas.variables), len(self.formulas.noise[0])
        noise = values[dim : dim + dim * count].reshape(dim, count, *values.shape[1:])
        diffusion = np.einsum("ik...,jk...->ij...", noise, noise) / 2
        return Coefficients(values[:dim], diffusion, values[dim + dim * count :])

    def coefficients(self, inputs: Inputs) -> Coefficients:
        """The coefficients. In a cell, a point counts by 1 over the diffusion across the jump."""
        found = self._parted(self._values(self.formulas.coefficients, self.y, inputs))
        if self.cells:
            fine, normal = (
                self._parted(self._in_cells(self.formulas.coefficients, inputs)),
                self.cells.normals,
            )
            across = np.einsum("i...,ij...,j...->...", normal, fine.diffusion, normal)
            weights = 1 / np.where((across > 0).all(axis=1, keepdims=True), across, 1.0)
            for whole, part in zip(found, fine, strict=True):
                whole[..., self.cells.nodes] = (part * weights).sum(axis=-1) / weights.sum(axis=-1)
        return found

    @cached_property
    def _partners(self) -> tuple[Array, Indices]:
        """The distinct states of a neighbour, on (row, state), and which of them each site is."""
        if not self.formulas.partners:
            return np.empty((0, 0)), np.empty(0, np.intp)
        states, which = np.unique(self.y[self.formulas.partners], axis=1, return_inverse=True)
        if states.shape[1] > MOST_PARTNERS:
            raise GridTooLargeError("a sum that does not separate would need too fine a grid")
        return states, which.ravel()

    @property
    def partners(self) -> dict[sp.Symbol, Array]:
        """The other particle's components, in each of its distinct states."""
        rows = (other(self.formulas.rows[k]) for k in self.formulas.partners)
        return dict(zip(rows, self._partners[0], strict=True))

    @cached_property
    def kernels(self) -> dict[sp.Symbol, Array]:
        """Each kernel, on (site, state of the neighbour)."""
        found, shape = {}, (self.size, self._partners[0].shape[1])
        for symbol, kernel in self.formulas.kernels.items():
            if kernel.has(TIME):
                raise NotApplicableError("a sum that does not separate depends on the time")
            with np.errstate(all="ignore"):
                values = evaluate(kernel, self.known(self.y[..., None], self.partners))
            found[symbol] = np.broadcast_to(values, shape)
            if not (np.abs(values) < 1e50).all():
                raise NotApplicableError("a summand is infinite where two particles meet")
        return found

    def inputs(self, field: Array, time: float = 0.0) -> Inputs:
        """What the formulas read of a mean field."""
        integrals = {k: each @ field[self.count :] for k, each in self.kernels.items()}
        return dict(zip(self.formulas.fields, field, strict=False)) | integrals | {TIME: time}

    def _of_fields(self, field: Array, time: float) -> Array:
        inputs = dict(zip(self.formulas.fields, field, strict=False)) | {TIME: time}
        return self.values(tuple(self.formulas.fields.values()), inputs)

    def functions(self, field: Array, time: float = 0.0) -> Array:
        """The functions whose means make up the mean field, on (function, site)."""
        found = self._of_fields(field, time)
        if not self.formulas.partners:
            return found
        states, which = self._partners
        return np.vstack([found, which == np.arange(states.shape[1])[:, None]])

    def field_of(self, masses: Array, time: float = 0.0) -> Array:
        """The mean field of particles that have these masses at the sites."""
        field = np.zeros(self.count)
        for _ in range(self.count if self.formulas.is_nested else 1):
            field = np.nan_to_num(self._of_fields(field, time) @ masses)
        return np.append(
            field, np.bincount(self._partners[1], masses) if self.formulas.partners else []
        )
