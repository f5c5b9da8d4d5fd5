"""The arrays in which one replica's kernel keeps the neighbours that it has found."""

from typing import Any

from langevin_school.core.arrays import Array
from langevin_school.integrators.generator.writer import StepWriter
from langevin_school.kernels import cells, nearest, verlet, voronoi
from langevin_school.kernels.lanes import padded


class NeighbourLists:
    """Room for the `cell_list`, and for what is `found`; None where a kernel has no use for it."""

    def __init__(self, step: StepWriter) -> None:
        system, around = step.system, step.system.local
        n, dim = system.n, system.dim
        self.cell_list: Any = None
        self.found: Any = None
        # A list's history sets the order in which neighbours are met, and so the last digits.
        self.history: list[Array] = []
        self._search: voronoi.Search | None = None
        if not (around and step.searches):
            return
        if around.is_voronoi:
            self._search = voronoi.Search(dim, n, system.space.periods, around.reach)
            self.found = self._search.lists
            return
        near = padded(max(step.sorted_rows, 1), n)  # for what the sums read beside the position
        self.cell_list = cells.cell_list_for(dim, dim, n)._replace(near=near)
        if around.nearest:
            self.found = nearest.nearest_for(n, around.nearest)
            self.history = [self.found.width]
        elif step.keeps_lists:
            self.found = verlet.lists_for(dim, n)
            self.history = [self.found.listed_at, self.found.clock]

    def check(self) -> None:
        """Raise any error that a search has met."""
        if self._search:
            self._search.check()
