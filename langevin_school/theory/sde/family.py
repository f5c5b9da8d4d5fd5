"""What the Fokker-Planck equation predicts for an `SDE`, by whichever solver suits it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.base import Model
from langevin_school.models.sde import SDE
from langevin_school.theory.family import Family, Place, Table
from langevin_school.theory.refining import ACCURACY, Numbers, Result, converged, itself
from langevin_school.theory.sde.box import box_for, ending_at
from langevin_school.theory.sde.isotropic import Isotropic, is_isotropic
from langevin_school.theory.sde.line import Line
from langevin_school.theory.sde.linear import Linear, is_linear
from langevin_school.theory.sde.passage import Passage, chosen_passage
from langevin_school.theory.sde.plane import Plane

if TYPE_CHECKING:
    import xarray as xr

THEORY, LABEL = "fokker_planck", "Fokker-Planck"
_CALCULI = {"ito": "Ito's", "stratonovich": "Stratonovich's"}
# A mean that is a smaller share of a typical value is zero, as far as its solver can tell.
_ZERO = {Line: 1e-5, Plane: 2e-4, Linear: 1e-12}


class EquationTheories(Family):
    """The moments, the slowest rate and a first passage of the user's own equation."""

    names = (THEORY,)
    model: SDE

    @classmethod
    def about(cls, model: Model, n: int) -> Self:
        if not isinstance(model, SDE):
            raise NotApplicableError("")
        if model.coefficients.equations.has_time:
            raise NotApplicableError("equations that use the time t have no stationary state")
        if not model.coefficients.noise(model.default_start).any():
            raise NotApplicableError("the Fokker-Planck equation needs noise, and there is none")
        return cls(model, n)

    @property
    def title(self) -> str:
        return self.model.describe()

    @property
    def curve_points(self) -> int:
        model = self.model
        takes_seconds = model.dim == 2 and not (is_linear(model) or is_isotropic(model))
        return 9 if takes_seconds else super().curve_points

    def label(self, theory: str) -> str:
        return LABEL

    @cached_property
    def passage(self) -> Passage | None:
        return chosen_passage(self.model)

    def with_passage(self, start: Place | None, threshold: Place | None) -> Self:
        self.passage = chosen_passage(self.model, start, threshold)
        return self

    def _at(self, fineness: float) -> Self:
        refined = super()._at(fineness)
        refined.passage = self.passage
        return refined

    def _line(self, start: float, *marks: float, finer: float = 1.0) -> Line:
        model = self.model
        return Line(model.coefficients, model.ranges[0], start, finer * self.fineness, marks)

    @cached_property
    def plane(self) -> Plane:
        return Plane(self.model.coefficients, box_for(self.model, self.fineness), self.fineness)

    @cached_property
    def _solver(self) -> Line | Linear | Isotropic | Plane | str:
        """Or why there is none, which is kept since finding that out can take long."""
        model = self.model
        try:
            if model.dim == 1:
                return self._line(model.default_start[0])
            if is_linear(model):
                return Linear(model)
            if is_isotropic(model):
                return Isotropic(model, self.fineness)
            if model.dim == 2:
                return self.plane
        except NotApplicableError as reason:
            return str(reason)
        return "in three or more variables it is solved only if it is linear, or isotropic"

    @property
    def solver(self) -> Line | Linear | Isotropic | Plane:
        if isinstance(self._solver, str):
            raise NotApplicableError(self._solver)
        return self._solver

    def _forgets_its_start(self) -> None:
        """Where something is conserved, a grid's own error would choose the stationary state.

        That shows as a slowest rate that falls with the spacing of the grid.
        """
        for coarse, fine in ((0.5, 1.0), (1.0, 2.0)):
            with suppress(NotApplicableError):
                rates = [self._at(each).plane.slowest_rate() for each in (coarse, fine)]
                if max(rates) < 1.5 * min(rates):
                    return
        raise NotApplicableError("runs forget their start too slowly for a grid to follow, if ever")

    def moment(self, axis: int, power: int) -> float:
        solver = self.solver
        of_power = solver.moment if isinstance(solver, Line) else partial(solver.moment, axis)
        value = of_power(power)
        if power > 1 or isinstance(solver, Isotropic):
            return value
        size = solver.mean_size() if isinstance(solver, Line) else abs(of_power(2)) ** 0.5
        return 0.0 if abs(value) < _ZERO[type(solver)] * size else value

    def lacks_moment(self, power: int) -> bool:
        """Whether the tail is known to be too heavy for this moment."""
        solver = self.solver
        if isinstance(solver, Linear):
            return solver.lacks_moment(power)
        try:
            if isinstance(solver, Line | Isotropic):
                (solver.length if isinstance(solver, Isotropic) else solver).moment(power)
        except NotApplicableError:
            return True
        return False

    def first_passage_time(self) -> float:
        assert self.passage is not None
        (start, axis, levels), exits = self.passage, self.passage.exits
        if self.model.dim == 1:
            # Where the drift far outruns the noise, the quadrature is only of the first order.
            return self._line(start[0], *levels, finer=6).first_passage_time(exits)
        if self.model.dim > 2:
            raise NotApplicableError("a first passage is solved for in one or two variables")
        axes = box_for(self.model, self.fineness, tuple(start))
        for side, level in exits.items():
            if not np.isfinite(place := axes[axis].place(level)):
                name = self.model.variables[axis]
                raise NotApplicableError(f"{name} never gets as far as {level:g}")
            if not axes[axis].low <= place <= axes[axis].high:
                raise NotApplicableError("the threshold is too far out in the tail for a grid")
            axes[axis] = ending_at(axes[axis], side, place, is_cut=False)
        plane = Plane(self.model.coefficients, axes, self.fineness)
        return plane.first_passage_time(start, axis, list(exits))

    def checked(
        self,
        compute: Callable[[Self], Result],
        numbers: Callable[[Result], Numbers] = itself,
        accuracy: float = ACCURACY,
    ) -> Result:
        if isinstance(self._solver, Plane):
            self._forgets_its_start()
        return converged(lambda fineness: compute(self._at(fineness)), numbers, accuracy)

    @property
    def quantities(self) -> Mapping[str, Mapping[str, "Compute"]]:
        found: dict[str, Compute] = {}
        for axis, name in enumerate(self.model.variables):
            found[name] = partial(EquationTheories.moment, axis=axis, power=1)
            found[f"{name}_sq"] = partial(EquationTheories.moment, axis=axis, power=2)
        found["slowest_rate"] = lambda theories: theories.solver.slowest_rate()
        if self.passage:
            found["first_passage_time"] = EquationTheories.first_passage_time
        return {quantity: {THEORY: compute} for quantity, compute in found.items()}

    def notes(self, table: Table) -> Iterator[str]:
        model, solver = self.model, self._solver
        yield f"the equations are read in {_CALCULI[model.calculus]} calculus"
        if not table:
            return
        if isinstance(solver, Linear):
            yield "the equations are linear, so their moments are exact"
        else:
            yield f"the numbers come from a grid, and may err by up to {100 * ACCURACY:g}%"
        if isinstance(solver, Line) and solver.ends != model.ranges[0]:
            low, high = (end.place for end in solver.ends)
            yield f"a run from the default start keeps {solver.name} between {low:g} and {high:g}"
        if self.passage:
            yield f"the first passage is {self.passage.describe(model)}"
        elif model.dim <= 2:
            yield "there is no barrier between stable states: for a first passage, give a threshold"

    def warnings(self, table: Table) -> Iterator[str]:
        if not isinstance(self._solver, Plane):
            return
        for point in self.model.fixed_points:
            places = zip(self.plane.axes, point.state, strict=True)
            is_off = any(not each.nodes[0] <= y <= each.nodes[-1] for each, y in places)
            is_on_a_log_axis = any(axis.origin is not None for axis in self.plane.axes)
            if is_off and not is_on_a_log_axis and np.prod(point.eigenvalues).real < 0:
                where = self.model.coefficients.describe(point.state)
                yield f"the numbers hold only until a run escapes over the far saddle at {where}"

    def densities(self, quantity: str, values: Array) -> dict[str, Array]:
        from langevin_school.theory.sde.curves import marginal

        if quantity not in self.model.variables:
            return {}
        return {LABEL: marginal(self, self.model.variables.index(quantity), values)}

    def curves(self) -> "xr.Dataset":
        from langevin_school.theory.sde.curves import curves

        return curves(self)


Compute = Callable[[EquationTheories], float | None]
