"""What the Fokker-Planck equation predicts for an `SDE`, by whichever solver suits it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError, warn
from langevin_school.equations.phase_space.analysis import PhaseSpace
from langevin_school.models.base import Model
from langevin_school.theory.convergence import ACCURACY, Numbers, Result, itself
from langevin_school.theory.family import Family, Place, Table
from langevin_school.theory.sde.axis import NODES
from langevin_school.theory.sde.box import Box, box_for
from langevin_school.theory.sde.isotropic import Isotropic, is_isotropic
from langevin_school.theory.sde.line import Line, too_heavy
from langevin_school.theory.sde.linear import Linear, is_linear
from langevin_school.theory.sde.passage import Passage, chosen_passage
from langevin_school.theory.sde.plane import Plane

THEORY, LABEL = "fokker_planck", "Fokker-Planck"
_CALCULI = {"ito": "Ito's", "stratonovich": "Stratonovich's"}
# A mean that is a smaller share of a typical value is zero, as far as its solver can tell.
_ZERO = {Line: 1e-5, Plane: 5e-4, Linear: 1e-12}
_RARE = 1e-4  # the share of the probability in a tail that a measured rate does not feel
_POINTS = 400
_DENSITY_ACCURACY = 0.01  # in two variables, as a share of the density's peak
_ONLY_GAUSSIAN = "in three or more variables it is known only if it is Gaussian"


class EquationTheories(Family):
    """The moments, the slowest rate and a first passage of the user's own equation."""

    names = (THEORY,)

    @property
    def space(self) -> PhaseSpace:
        assert self.model.phase_space
        return self.model.phase_space

    @classmethod
    def about(cls, model: Model, n: int) -> Self:
        if not (space := model.phase_space):
            raise NotApplicableError("")
        if model.drive:
            raise NotApplicableError("equations that use the time t have no stationary state")
        if not space.coefficients.noise(space.default_start).any():
            raise NotApplicableError("the Fokker-Planck equation needs noise, and there is none")
        return cls(model, n)

    @property
    def title(self) -> str:
        return self.model.describe()

    @property
    def curve_points(self) -> int:
        space = self.space
        takes_seconds = space.dim == 2 and not (is_linear(space) or is_isotropic(space))
        return 9 if takes_seconds else super().curve_points

    def label(self, theory: str) -> str:
        return LABEL

    @cached_property
    def passage(self) -> Passage | None:
        return chosen_passage(self.space)

    def with_passage(self, start: Place | None, threshold: Place | None) -> Self:
        self.passage = chosen_passage(self.space, start, threshold)
        return self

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
            self._boxes[of_passage] = box_for(self.model, self.passage if of_passage else None)
        return self._boxes[of_passage]

    @cached_property
    def plane(self) -> Plane:
        return Plane(self.space.coefficients, self._box().grown(self.resolution), self.resolution)

    @cached_property
    def _solver(self) -> Line | Linear | Isotropic | Plane | str:
        """The solver, or the reason why there is none: that too is cached, as it can take long."""
        space = self.space
        try:
            if space.dim == 1:
                return self._line_from(space.default_start[0])
            if is_linear(space):
                return Linear(space)
            if is_isotropic(space):
                return Isotropic(space, self.resolution)
            if space.dim == 2:
                return self.plane
        except NotApplicableError as reason:
            return str(reason)
        return "in three or more variables it is solved only if it is linear, or isotropic"

    @property
    def solver(self) -> Line | Linear | Isotropic | Plane:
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
        size = solver.mean_abs() if isinstance(solver, Line) else abs(of_power(2)) ** 0.5
        return 0.0 if abs(value) < _ZERO[type(solver)] * size else value

    def lacks_moment(self, power: int) -> bool:
        """Whether the tail is known to be too heavy for this moment."""
        solver = self.solver
        if isinstance(solver, Linear):
            return solver.lacks_moment(power)
        if isinstance(solver, Plane):
            return any(self._box().lacks_moment(axis, power) for axis in (0, 1))
        try:
            self.line.moment(power)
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
                        f"the slowest relaxation is in the far tail of {self.space.variables[axis]}"
                        ", which no grid holds"
                    )
        return rate

    def visible_rate(self) -> float:
        """The slowest rate among the states that runs visit often enough to show it."""
        solver = self.solver
        if isinstance(solver, Plane):
            axes = self._at(2.0).plane.axes_within(_RARE)
            return Plane(self.space.coefficients, axes, 1.0).slowest_rate()
        return (
            solver.slowest_rate() if isinstance(solver, Linear) else solver.slowest_rate(rare=_RARE)
        )

    def first_passage_time(self) -> float:
        assert self.passage is not None
        passage = self.passage
        if self.model.dim == 1:
            line = self._line_from(passage.start[0], *passage.levels)
            return line.first_passage_time(passage.exits)
        if self.model.dim > 2:
            raise NotApplicableError("a first passage is solved for in one or two variables")
        axes = self._box(of_passage=True).grown(self.resolution)
        return Plane(self.space.coefficients, axes, self.resolution, passage).first_passage_time()

    def checked(
        self,
        compute: Callable[[Self], Result],
        numbers: Callable[[Result], Numbers] = itself,
        accuracy: float = ACCURACY,
    ) -> Result:
        is_stationary = compute is not EquationTheories.first_passage_time
        if is_stationary and isinstance(self._solver, Plane):
            self._require_ergodic()
        return super().checked(compute, numbers, accuracy)

    @property
    def quantities(self) -> Mapping[str, Mapping[str, "Compute"]]:
        found: dict[str, Compute] = {}
        for axis, name in enumerate(self.space.variables):
            found[name] = partial(EquationTheories.moment, axis=axis, power=1)
            found[f"{name}_sq"] = partial(EquationTheories.moment, axis=axis, power=2)
        found["slowest_rate"] = EquationTheories.slowest_rate
        if self.passage:
            found["first_passage_time"] = EquationTheories.first_passage_time
        return {quantity: {THEORY: compute} for quantity, compute in found.items()}

    def notes(self, table: Table) -> Iterator[str]:
        space, solver = self.space, self._solver
        yield f"the equations are read in {_CALCULI[self.model.parameters['calculus']]} calculus"
        if not table:
            return
        if isinstance(solver, Linear):
            yield "the equations are linear, so their moments are exact"
        else:
            yield f"the numbers come from a grid, and may err by up to {100 * ACCURACY:g}%"
        if isinstance(solver, Line) and solver.ends != space.ranges[0]:
            low, high = (end.place for end in solver.ends)
            yield f"a run from the default start keeps {solver.name} between {low:g} and {high:g}"
        if self.passage:
            yield f"the first passage is {self.passage.describe()}"
        elif space.dim <= 2:
            yield "there is no barrier between stable states: for a first passage, give a threshold"

    def densities(self, quantity: str, values: Array) -> dict[str, Array]:
        if quantity not in self.space.variables:
            return {}
        return {LABEL: _marginal(self, self.space.variables.index(quantity), values)}

    def _density_curve(self) -> Variables:
        try:
            return _stationary_density(self)
        except NotApplicableError as reason:
            warn(f"the stationary density is left out: {reason}")
            return {}

    curve_methods = (_density_curve,)


def _normal(x: Array, mean: float, width: float) -> Array:
    return np.asarray(np.exp(-0.5 * ((x - mean) / width) ** 2) / (width * np.sqrt(2 * np.pi)))


def _on_a_line(theories: EquationTheories) -> Variables:
    """The density in one variable, at the middles of equal cells: at a wall it may be infinite."""
    line = theories.line
    x = np.linspace(*line.extent(), 2 * _POINTS + 1)[1::2]
    density = theories.checked(lambda each: each.line.density(x))
    return {line.name: x, "stationary_density": (line.name, density)}


def _gaussian(linear: Linear, names: tuple[str, ...]) -> Variables:
    """The Gaussian marginal density of each variable."""
    found: Variables = {}
    widths = np.sqrt(np.abs(np.diag(linear.covariance)))
    for name, mean, width in zip(names, linear.mean, widths, strict=True):
        if width > 0:
            found[name] = mean + width * np.linspace(-5, 5, _POINTS)
            found[f"stationary_density_{name}"] = (name, _normal(found[name], mean, width))
    return found


def _on_a_plane(theories: EquationTheories) -> Variables:
    names = theories.model.variables
    # The outermost nodes' weights are those of a rule of quadrature, and belong to no one cell.
    grid = [replace(axis, count=NODES).nodes[3:-3] for axis in theories.plane.axes]

    def density(each: EquationTheories) -> Array:
        nodes = (axis.nodes[2:-2] for axis in each.plane.axes)
        inner = each.plane.density()[2:-2, 2:-2]
        return np.maximum(RectBivariateSpline(*nodes, inner)(*grid), 0)

    joint = theories.checked(density, accuracy=_DENSITY_ACCURACY)
    return dict(zip(names, grid, strict=True)) | {"stationary_density": (names, joint)}


def _marginal(theories: EquationTheories, axis: int, values: Array) -> Array:
    """The stationary density of one variable."""
    solver = theories.solver
    if isinstance(solver, Line):
        return np.asarray(theories.checked(lambda each: each.line.density(values)))
    if isinstance(solver, Linear) and solver.is_gaussian and solver.covariance[axis, axis] > 0:
        return _normal(values, solver.mean[axis], solver.covariance[axis, axis] ** 0.5)
    if theories.model.dim > 2:
        raise NotApplicableError(_ONLY_GAUSSIAN)

    def density(each: EquationTheories) -> Array:
        nodes = each.plane.axes[axis].nodes
        masses = each.plane.masses.reshape(each.plane.shape).sum(axis=1 - axis)
        curve = CubicSpline(nodes[3:-3], (masses / np.gradient(nodes))[3:-3])
        return np.asarray(curve(values[is_inside]))

    low, high = replace(theories.plane.axes[axis], count=NODES).nodes[[6, -7]]
    is_inside, found = (low <= values) & (values <= high), np.full(len(values), np.nan)
    if is_inside.any():
        found[is_inside] = np.maximum(theories.checked(density, accuracy=_DENSITY_ACCURACY), 0)
    return found


def _stationary_density(theories: EquationTheories) -> Variables:
    solver, space = theories.solver, theories.space
    if isinstance(solver, Linear) and solver.is_gaussian:
        return _gaussian(solver, space.variables)
    if isinstance(solver, Line | Isotropic):
        return _on_a_line(theories)
    if space.dim > 2:
        raise NotApplicableError(_ONLY_GAUSSIAN)
    return _on_a_plane(theories)


Compute = Callable[[EquationTheories], float | None]
