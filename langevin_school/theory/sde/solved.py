"""An `SDE` on the nodes that suit it, or else its closed moment equations if it is linear."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Self

import numpy as np

from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.phase_space.analysis import PhaseSpace
from langevin_school.models.sde import SDE
from langevin_school.theory.convergence import ACCURACY, Converged, Numbers, Result, itself
from langevin_school.theory.family import Family
from langevin_school.theory.sde.box import Box, box_for
from langevin_school.theory.sde.isotropic import Isotropic, is_isotropic
from langevin_school.theory.sde.linear import Linear, is_linear
from langevin_school.theory.sde.on_grid import OnGrid
from langevin_school.theory.sde.passage import Passage, chosen_passage
from langevin_school.theory.solver.line import Line, too_heavy
from langevin_school.theory.solver.particle import Particle

# A mean that is a smaller share of a typical value is zero, as far as its solver can tell.
_ZERO = {Line: 1e-5, OnGrid: 5e-4, Linear: 1e-12}
_RARE = 1e-4  # the share of the probability in a tail that a measured rate does not feel


class Solved(Family):
    """The numbers of an `SDE` at one resolution."""

    model: SDE

    @property
    def space(self) -> PhaseSpace:
        space = self.model.system(1).phase_space
        assert space
        return space

    @cached_property
    def passage(self) -> Passage | None:
        return chosen_passage(self.space)

    def _at(self, resolution: float) -> Self:
        refined = super()._at(resolution)
        refined.passage, refined._boxes = self.passage, self._boxes
        return refined

    def _line_from(self, start: float, *marks: float) -> Line:
        space = self.space
        return Line(space.coefficients, space.ranges[0], start, self.resolution, marks)

    @cached_property
    def _boxes(self) -> dict[bool, Box]:
        """The boxes that every resolution shares, keyed by whether they are for the passage."""
        return {}

    def _box(self, of_passage: bool = False) -> Box:
        if of_passage not in self._boxes:
            passage, particle = self.passage if of_passage else None, Particle(self.model, 1)
            if self.model.phase_space:
                self._boxes[of_passage] = box_for(particle, passage)
            else:
                start = passage.start if passage else self.space.default_start
                self._boxes[of_passage] = Box(OnGrid.fitted(particle, start, passage), {})
        return self._boxes[of_passage]

    @cached_property
    def grid(self) -> OnGrid:
        return self._box().equation.refined(self.resolution)

    @cached_property
    def _solver(self) -> Line | Linear | Isotropic | OnGrid | str:
        """The solver, or the reason why there is none: that too is cached, as it can take long."""
        space = self.space
        try:
            if not self.model.phase_space:  # it has jumps or angles
                return self.grid
            if space.dim == 1:
                return self._line_from(space.default_start[0])
            if is_linear(space):
                return Linear(space)
            if is_isotropic(space):
                return Isotropic(space, self.resolution)
            if space.dim == 2:
                return self.grid
        except NotApplicableError as reason:
            return str(reason)
        return "in three or more variables it is solved only if it is linear, or isotropic"

    @property
    def solver(self) -> Line | Linear | Isotropic | OnGrid:
        if isinstance(self._solver, str):
            raise NotApplicableError(self._solver)
        return self._solver

    @property
    def line(self) -> Line:
        """The solver of an equation in one variable, or of the length in an isotropic one."""
        found = self.solver.length if isinstance(self.solver, Isotropic) else self.solver
        assert isinstance(found, Line)
        return found

    def _require_ergodic(self) -> None:
        """Refuse an equation whose slowest rate falls with the spacing of the grid.

        Something is then conserved, and the grid's own error would choose the stationary state.
        """
        for coarse, fine in ((0.5, 1.0), (1.0, 2.0), (2.0, 4.0)):
            with suppress(NotApplicableError):
                rates = [self._at(each).grid.slowest_rate() for each in (coarse, fine)]
                if max(rates) < 1.5 * min(rates):
                    return
        raise NotApplicableError("runs forget their start too slowly for a grid to follow, if ever")

    def estimate(
        self,
        compute: Callable[[Self], Result],
        numbers: Callable[[Result], Numbers] = itself,
        accuracy: float = ACCURACY,
    ) -> Converged[Result]:
        if compute is not Solved.first_passage_time and isinstance(self._solver, OnGrid):
            self._require_ergodic()
        return super().estimate(compute, numbers, accuracy)

    def moment(self, axis: int, power: int) -> float:
        solver = self.solver
        if isinstance(solver, OnGrid) and self._box().lacks_moment(axis, power):
            raise NotApplicableError(too_heavy(power))
        of_power = solver.moment if isinstance(solver, Line) else partial(solver.moment, axis)
        value = of_power(power)
        if power > 1 or isinstance(solver, Isotropic):
            return value
        size = solver.mean_abs() if isinstance(solver, Line) else abs(of_power(2)) ** 0.5
        # Where a formula jumps, a grid's error depends on where in a cell the jump falls.
        jumps = isinstance(solver, OnGrid) and solver.on_grid.sites.cells
        return 0.0 if abs(value) < (ACCURACY if jumps else _ZERO[type(solver)]) * size else value

    def _mean_of(self, values: np.ndarray) -> float:
        """The length of the mean of complex values at the nodes, or the mean of real ones."""
        mean = self.grid.masses @ values
        if abs(mean) < 1e-7 * np.abs(self.grid.masses) @ np.abs(values):
            return 0.0
        return float(abs(mean) if np.iscomplexobj(mean) else mean)

    def order(self, axis: int, harmonic: int) -> float:
        """The length of the stationary mean of exp(i k q), for an angle q."""
        return self._mean_of(np.exp(1j * harmonic * self.grid.grid.y[axis]))

    def rate_of_turning(self, axis: int) -> float:
        return self._mean_of(self.grid.on_grid.turning(axis))

    def lacks_moment(self, power: int) -> bool:
        """Whether the tail is known to be too heavy for this moment."""
        solver = self.solver
        if isinstance(solver, Linear):
            return solver.lacks_moment(power)
        if isinstance(solver, OnGrid):
            return any(self._box().lacks_moment(axis, power) for axis in (0, 1))
        try:
            self.line.moment(power)
        except NotApplicableError:
            return True
        return False

    def slowest_rate(self) -> float:
        solver = self.solver
        rate = solver.slowest_rate()
        if isinstance(solver, OnGrid):
            for (axis, _), valleys in self._box().beyond.items():
                if valleys.edge < rate:
                    raise NotApplicableError(
                        f"the slowest relaxation is in the far tail of {self.space.variables[axis]}"
                        ", which no grid holds"
                    )
        return rate

    def visible_rate(self) -> float:
        """The slowest rate among the states that runs visit often enough to show it."""
        solver = self.solver
        if isinstance(solver, OnGrid):
            return self._at(2.0).grid.within(_RARE).slowest_rate()
        return (
            solver.slowest_rate() if isinstance(solver, Linear) else solver.slowest_rate(rare=_RARE)
        )

    def first_passage_time(self) -> float:
        assert self.passage is not None
        passage = self.passage
        if self.model.dim == 1 and self.model.phase_space:
            line = self._line_from(passage.start[0], *passage.levels)
            chain = line.absorbing(passage.exits)
            return chain.wait_from(chain.node_at(passage.start[0]))
        if self.model.dim > 2:
            raise NotApplicableError("a first passage is solved for in one or two variables")
        return self._box(of_passage=True).equation.refined(self.resolution).first_passage_time()
