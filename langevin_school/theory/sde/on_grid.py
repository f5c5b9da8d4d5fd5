"""An `SDE` on a grid: its stationary state, or its runs until they pass a threshold."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.sde.passage import Passage
from langevin_school.theory.solver.axis import Axis, Interval
from langevin_school.theory.solver.discretised import Discretised
from langevin_school.theory.solver.domain import Domain
from langevin_school.theory.solver.generator import SparseGenerator
from langevin_school.theory.solver.particle import Cloud, Particle


def first_grid(
    particle: Particle, start: Array, passage: Passage | None
) -> tuple[Domain, Discretised]:
    """A first guess at the grid for runs from one point, which ends at a passage's levels."""
    levels = {passage.axis: passage.levels} if passage else {}
    domain = Domain(particle, Cloud(start[:, None, None], np.ones(1)), levels)
    axes = domain.axes
    return domain, Discretised(particle, *(passage.ending(axes) if passage else (axes,)))


class OnGrid:
    """The equation on one grid. With a `passage`, one axis ends at its levels."""

    def __init__(self, on_grid: Discretised, passage: Passage | None = None) -> None:
        self.on_grid, self.grid, self.passage = on_grid, on_grid.grid, passage

    @classmethod
    def fitted(cls, particle: Particle, start: Array, passage: Passage | None) -> "OnGrid":
        """The equation on a grid that is found with no help from a pilot run."""
        domain, first = first_grid(particle, start, passage)
        for place in domain.escapes * (not passage):
            raise NotApplicableError(
                f"there is no stationary distribution, as runs wander off towards {place}"
            )

        def solve(on_grid: Discretised) -> tuple[Array, OnGrid]:
            found = cls(on_grid, passage)
            return found.masses, found

        # Nothing else looks beyond this grid, and the edge of a continuum of rates needs much room.
        found = domain.fitted(first, solve)[1]
        axes = found.grid.axes
        return found.on([replace(k, growth=0.25) if isinstance(k, Interval) else k for k in axes])

    def on(self, axes: Sequence[Axis]) -> "OnGrid":
        return OnGrid(self.on_grid.on(axes), self.passage)

    def refined(self, factor: float) -> "OnGrid":
        return self if factor == 1 else OnGrid(self.on_grid.refined(factor), self.passage)

    @cached_property
    def generator(self) -> SparseGenerator:
        return self.on_grid.generator()

    @cached_property
    def masses(self) -> Array:
        """Each node's stationary probability, or in a passage its share of the passage time."""
        if not self.passage:
            return self.generator.masses
        start = self.passage.masses_on(self.grid)
        waits = self.generator.resolvent(0.0).of_masses(start)
        return np.asarray(waits / waits.sum())

    def moment(self, axis: int, power: int) -> float:
        return float(self.masses @ self.grid.power(axis, power))

    def slowest_rate(self) -> float:
        return self.generator.slowest_rate()

    def within(self, rare: float) -> "OnGrid":
        """The equation with each axis cut off where this share of the probability lies beyond."""
        axes = list(self.grid.axes)
        for k, axis in enumerate(axes):
            if isinstance(axis, Interval):
                below = self.grid.marginal(self.masses, k).cumsum()
                first, last = int((below > rare).argmax()), int((below > 1 - rare).argmax())
                is_cut = (axis.is_cut[0] or first > 0, axis.is_cut[1] or last < axis.count - 1)
                low, high = axis.places[[first, last]]
                axes[k] = replace(axis, low=low, high=high, is_cut=is_cut, count=axis.count // 2)
        return self.on(axes)

    def summary(self) -> list[float]:
        """The numbers by which two grids are compared, with NaN for those that this one lacks."""
        try:
            if self.passage:
                return [self.first_passage_time()]
            variances = (self.moment(k, 2) - self.moment(k, 1) ** 2 for k in (0, 1))
            return [*variances, self.generator.rough_slowest_rate]
        except NotApplicableError:
            return [np.nan]

    def first_passage_time(self) -> float:
        assert self.passage is not None
        start = self.passage.masses_on(self.grid)
        time = float(start @ self.generator.waits())
        if not 0 < time < 0.01 / self.generator.slow_shift:
            raise NotApplicableError("the wait is too long for a grid to follow")
        return time
