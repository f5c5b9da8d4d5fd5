"""What the Fokker-Planck equation predicts for an `SDE`, by whichever solver suits it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.base import Model
from langevin_school.models.sde import SDE
from langevin_school.theory.family import Family, Place, Table
from langevin_school.theory.refining import ACCURACY, Numbers, Result, converged, itself
from langevin_school.theory.sde.box import Box, box_for
from langevin_school.theory.sde.isotropic import Isotropic, is_isotropic
from langevin_school.theory.sde.line import Line, too_heavy
from langevin_school.theory.sde.linear import Linear, is_linear
from langevin_school.theory.sde.passage import Passage, chosen_passage
from langevin_school.theory.sde.plane import Plane

if TYPE_CHECKING:
    import xarray as xr

THEORY, LABEL = "fokker_planck", "Fokker-Planck"
_CALCULI = {"ito": "Ito's", "stratonovich": "Stratonovich's"}
# A mean that is a smaller share of a typical value is zero, as far as its solver can tell.
_ZERO = {Line: 1e-5, Plane: 5e-4, Linear: 1e-12}
_RARE = 1e-4  # the share of the probability in a tail that a measured rate does not feel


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
        refined.passage, refined._boxes = self.passage, self._boxes
        return refined

    def _line(self, start: float, *marks: float) -> Line:
        model = self.model
        return Line(model.coefficients, model.ranges[0], start, self.fineness, marks)

    @cached_property
    def _boxes(self) -> dict[bool, Box]:
        """The boxes that every fineness shares, by whether they are the passage's."""
        return {}

    def _box(self, of_passage: bool = False) -> Box:
        if of_passage not in self._boxes:
            self._boxes[of_passage] = box_for(self.model, self.passage if of_passage else None)
        return self._boxes[of_passage]

    @cached_property
    def plane(self) -> Plane:
        return Plane(self.model.coefficients, self._box().grown(self.fineness), self.fineness)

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
        for coarse, fine in ((0.5, 1.0), (1.0, 2.0), (2.0, 4.0)):
            with suppress(NotApplicableError):
                rates = [self._at(each).plane.slowest_rate() for each in (coarse, fine)]
                if max(rates) < 1.5 * min(rates):
                    return
        raise NotApplicableError("runs forget their start too slowly for a grid to follow, if ever")

    def moment(self, axis: int, power: int) -> float:
        solver = self.solver
        if isinstance(solver, Plane) and self._box().lacks_moment(axis, power):
            raise NotApplicableError(too_heavy(power))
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
        if isinstance(solver, Plane):
            return any(self._box().lacks_moment(axis, power) for axis in (0, 1))
        try:
            (solver.length if isinstance(solver, Isotropic) else solver).moment(power)
        except NotApplicableError:
            return True
        return False

    def slowest_rate(self) -> float:
        solver = self.solver
        rate = solver.slowest_rate()
        if isinstance(solver, Plane):
            for (axis, _), valleys in self._box().beyond.items():
                if valleys.edge < rate:
                    raise NotApplicableError(
                        f"the slowest relaxation is in the far tail of {self.model.variables[axis]}"
                        ", which no grid holds"
                    )
        return rate

    def visible_rate(self) -> float:
        """The slowest rate among the states that runs visit often enough to show it."""
        solver = self.solver
        if isinstance(solver, Plane):
            axes = self._at(2.0).plane.axes_within(_RARE)
            return Plane(self.model.coefficients, axes, 1.0).slowest_rate()
        return (
            solver.slowest_rate() if isinstance(solver, Linear) else solver.slowest_rate(rare=_RARE)
        )

    def first_passage_time(self) -> float:
        assert self.passage is not None
        passage = self.passage
        if self.model.dim == 1:
            return self._line(passage.start[0], *passage.levels).first_passage_time(passage.exits)
        if self.model.dim > 2:
            raise NotApplicableError("a first passage is solved for in one or two variables")
        axes = self._box(of_passage=True).grown(self.fineness)
        return Plane(self.model.coefficients, axes, self.fineness, passage).first_passage_time()

    def checked(
        self,
        compute: Callable[[Self], Result],
        numbers: Callable[[Result], Numbers] = itself,
        accuracy: float = ACCURACY,
    ) -> Result:
        is_stationary = compute is not EquationTheories.first_passage_time
        if is_stationary and isinstance(self._solver, Plane):
            self._forgets_its_start()
        return converged(lambda fineness: compute(self._at(fineness)), numbers, accuracy)

    @property
    def quantities(self) -> Mapping[str, Mapping[str, "Compute"]]:
        found: dict[str, Compute] = {}
        for axis, name in enumerate(self.model.variables):
            found[name] = partial(EquationTheories.moment, axis=axis, power=1)
            found[f"{name}_sq"] = partial(EquationTheories.moment, axis=axis, power=2)
        found["slowest_rate"] = EquationTheories.slowest_rate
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

    def densities(self, quantity: str, values: Array) -> dict[str, Array]:
        from langevin_school.theory.sde.curves import marginal

        if quantity not in self.model.variables:
            return {}
        return {LABEL: marginal(self, self.model.variables.index(quantity), values)}

    def curves(self) -> "xr.Dataset":
        from langevin_school.theory.sde.curves import curves

        return curves(self)


Compute = Callable[[EquationTheories], float | None]
