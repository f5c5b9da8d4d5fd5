"""Continuous symmetries of the equations. A state that breaks one may turn or travel steadily."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.theory.mean_field.observables import measures
from langevin_school.theory.solver.axis import Circle, Interval
from langevin_school.theory.solver.deviates import outcomes
from langevin_school.theory.solver.discretised import Discretised
from langevin_school.theory.solver.sites import Sites

_TRIED = 24  # particles, among which a symmetry is tested


class Symmetry(NamedTuple):
    """A "turn" of periodic variables, a "shift" of an open one, or a "rotation" of a plane."""

    kind: Literal["turn", "shift", "rotation"]
    axes: tuple[int, ...]

    def velocity(self, y: Array) -> Array:
        """The motion of points on (variable, ...) at a speed of 1."""
        if self.kind == "rotation":
            return np.array([-y[1], y[0]])
        return np.array([np.full(y.shape[1:], float(k in self.axes)) for k in range(len(y))])

    def linear_part(self, dim: int, amount: float) -> Array:
        cosine, sine = np.cos(amount), np.sin(amount)
        return (
            np.array([[cosine, -sine], [sine, cosine]]) if self.kind == "rotation" else np.eye(dim)
        )

    def moved(self, y: Array, amount: float) -> Array:
        if self.kind == "rotation":
            return np.tensordot(self.linear_part(2, amount), y, 1)
        return y + amount * self.velocity(y)


def _are_equal(first: Array | float, second: Array | float, share: float = 1e-9) -> bool:
    size = np.abs(first).max(initial=0.0)
    return bool(np.allclose(first, second, rtol=0, atol=share * size, equal_nan=True))


class _Trial:
    """A few particles at random, and the same once a symmetry has moved them all."""

    def __init__(self, on_grid: Discretised, symmetry: Symmetry) -> None:
        random, self.dim = np.random.default_rng(0), len(on_grid.grid.axes)
        y = on_grid.sites.y[:, random.integers(on_grid.grid.size, size=_TRIED)]
        self.units = np.ones(self.dim)
        for k, axis in enumerate(on_grid.grid.axes):
            if isinstance(axis, Interval | Circle):
                y[k] = random.uniform(axis.nodes[0], axis.nodes[-1], _TRIED)
                self.units[k] = (
                    axis.period / (2 * np.pi) if isinstance(axis, Circle) else axis.width
                )
        self.symmetry, self.masses = symmetry, random.dirichlet(np.ones(_TRIED))
        self.amount = 0.83 * (1.0 if symmetry.kind == "rotation" else self.units[symmetry.axes[0]])
        moved = np.vstack([symmetry.moved(y[: self.dim], self.amount), y[self.dim :]])
        self.both = [Sites(on_grid.particle, each) for each in (y, moved)]
        self.fields = [each.field_of(self.masses) for each in self.both]

    def _landings(self, which: int) -> Iterator[Array]:
        """Two harmonics of where each jump leads, as seen from before the move."""
        sites, field = self.both[which], self.fields[which]
        inputs = {k: np.reshape(each, (-1, 1, 1)) for k, each in sites.inputs(field).items()}
        known = sites.known(sites.y[..., None, None], inputs)
        for jump in sites.formulas.jumps:
            partners = sites.partners if jump.picks_a_neighbour else {}
            whole = dict(zip(sites.formulas.variables, sites.formulas.variables, strict=True))
            whole |= zip(jump.targets, jump.values, strict=True)
            others = {k: each[:, None] for k, each in partners.items()}
            values, weights = outcomes(tuple(whole.values()), known | others, 0.05)
            chances = field[sites.count :] if partners else np.ones(1)
            shape = (sites.size, len(chances), len(weights))
            y = np.array([np.broadcast_to(each, shape) for each in values])
            y = self.symmetry.moved(y, -which * self.amount)
            phase = np.tensordot(1 / self.units, y, 1)
            yield np.array([1 + np.exp(1j * k * phase) @ weights @ chances for k in (1, 2)])

    def holds(self) -> bool:
        before, after = (
            k.coefficients(k.inputs(f)) for k, f in zip(self.both, self.fields, strict=True)
        )
        turn = self.symmetry.linear_part(self.dim, self.amount)
        diffusion = np.einsum("ia,ab...,jb->ij...", turn, before.diffusion, turn)
        expected = turn @ before.drift, diffusion, before.rates
        landings = zip(self._landings(0), self._landings(1), strict=True)
        return all(map(_are_equal, expected, after)) and all(_are_equal(*k, 1e-6) for k in landings)

    def changed(self) -> set[str]:
        """The observables whose values the move changes."""
        before, after = map(measures, self.both, self.fields)
        pairs = ((k, before[k], after[k]) for k in before.keys() & after.keys())
        return {
            k for k, a, b in pairs if not _are_equal(a.value(self.masses), b.value(self.masses))
        }


def symmetries_of(on_grid: Discretised) -> dict[Symmetry, set[str]]:
    """Each continuous symmetry, with the observables that it changes."""
    axes, found = on_grid.grid.axes, dict[Symmetry, set[str]]()
    circles = tuple(k for k, axis in enumerate(axes) if isinstance(axis, Circle))
    lines = tuple(
        k
        for k, axis in enumerate(axes)
        if isinstance(axis, Interval) and all(end.kind == "open" for end in axis.ends)
    )
    singly = [*(Symmetry("turn", (k,)) for k in circles), *(Symmetry("shift", (k,)) for k in lines)]
    jointly = [Symmetry("turn", circles), Symmetry("shift", lines), Symmetry("rotation", lines)]
    for candidates in (singly, [each for each in jointly if len(each.axes) == 2]):
        trials = (_Trial(on_grid, each) for each in candidates if not found)
        found |= {each.symmetry: each.changed() for each in trials if each.holds()}
    return found
