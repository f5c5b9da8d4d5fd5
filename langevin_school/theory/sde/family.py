"""What the Fokker-Planck equation predicts for an `SDE`."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Self

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError, warn
from langevin_school.models.base import Model
from langevin_school.models.sde import SDE
from langevin_school.theory import portrait
from langevin_school.theory.convergence import ACCURACY
from langevin_school.theory.family import Place, Table
from langevin_school.theory.sde import curves
from langevin_school.theory.sde.isotropic import is_isotropic
from langevin_school.theory.sde.linear import Linear, is_linear
from langevin_school.theory.sde.passage import chosen_passage
from langevin_school.theory.sde.solved import Solved
from langevin_school.theory.solver.line import Line
from langevin_school.theory.solver.particle import Particle

THEORY, LABEL = "fokker_planck", "Fokker-Planck"
NO_NOISE = "the Fokker-Planck equation needs noise, and there is none"
_CALCULI = {"ito": "Ito's", "stratonovich": "Stratonovich's"}

Compute = Callable[[Solved], float | None]


def has_noise(model: SDE) -> bool:
    """Whether a noise or a random event moves a run from its start."""
    space = model.phase_space
    if model.drive or not space:
        return not model.is_noiseless
    return bool(space.coefficients.noise(space.default_start).any())


class EquationTheories(Solved):
    """The moments, the slowest rate and a first passage of the user's own equation."""

    names = (THEORY,)

    @classmethod
    def about(cls, model: Model, n: int) -> Self:
        if not isinstance(model, SDE):
            raise NotApplicableError("")
        if not model.phase_space:
            Particle(model, 1).ranges  # noqa: B018 - it refuses what no grid can hold
        if model.drive:
            raise NotApplicableError(
                "equations that use the time t have no stationary state, but `fokker_planck` "
                "follows their distribution in time"
            )
        if not has_noise(model):
            raise NotApplicableError(NO_NOISE)
        return cls(model, n)

    @property
    def title(self) -> str:
        return self.model.describe()

    @property
    def curve_points(self) -> int:
        space = self.model.phase_space
        is_quick = space and (is_linear(space) or is_isotropic(space))
        return 9 if self.model.dim == 2 and not is_quick else super().curve_points

    def label(self, theory: str) -> str:
        return LABEL

    def with_passage(self, start: Place | None, threshold: Place | None) -> Self:
        self.passage = chosen_passage(self.space, start, threshold)
        return self

    @property
    def quantities(self) -> Mapping[str, Mapping[str, Compute]]:
        found: dict[str, Compute] = {}
        for axis, name in enumerate(self.space.variables):
            found[name] = partial(Solved.moment, axis=axis, power=1)
            found[f"{name}_sq"] = partial(Solved.moment, axis=axis, power=2)
            if name in self.model.angle_names:
                found[f"{name}_order"] = partial(Solved.order, axis=axis, harmonic=1)
                found[f"{name}_nematic"] = partial(Solved.order, axis=axis, harmonic=2)
                found[f"{name}_rate"] = partial(Solved.rate_of_turning, axis=axis)
        found["slowest_rate"] = Solved.slowest_rate
        if self.passage:
            found["first_passage_time"] = Solved.first_passage_time
        return {quantity: {THEORY: compute} for quantity, compute in found.items()}

    @property
    def of_an_ensemble(self) -> set[str]:
        angles = self.model.angle_names
        return {f"{name}_{kind}" for name in angles for kind in ("order", "nematic")}

    def notes(self, table: Table) -> Iterator[str]:
        space, solver = self.space, self._solver
        yield f"the equations are read in {_CALCULI[self.model.parameters['calculus']]} calculus"
        if self.vary:
            yield (
                f"one noisy equation has no sharp transition in {self.vary.name}: the curves hold "
                "the fixed points of its drift"
            )
        if not table:
            return
        if isinstance(solver, Linear):
            yield "the equations are linear, so their moments are exact"
        else:
            yield f"the numbers come from a grid, and may err by up to {100 * ACCURACY:g}%"
        if self.of_an_ensemble & table.keys():
            yield "an angle's orders are those of many independent runs"
        if isinstance(solver, Line) and solver.ends != space.ranges[0]:
            low, high = (end.place for end in solver.ends)
            yield f"a run from the default start keeps {solver.name} between {low:g} and {high:g}"
        if self.passage:
            yield f"the first passage is {self.passage.describe()}"
        elif not self.model.phase_space:
            yield "for a first passage, give a threshold"
        elif space.dim <= 2:
            yield "there is no barrier between stable states: for a first passage, give a threshold"

    def densities(self, quantity: str, values: Array) -> dict[str, Array]:
        if quantity not in self.space.variables:
            return {}
        return {LABEL: curves.marginal(self, self.space.variables.index(quantity), values)}

    def _left_out(self, what: str, curve: Callable[[Solved], Variables]) -> Variables:
        try:
            return curve(self)
        except NotApplicableError as reason:
            warn(f"{what} left out: {reason}")
            return {}

    def _density_and_spectra(self) -> Variables:
        found = self._left_out("the stationary density is", curves.stationary_density)
        if found or isinstance(self._solver, Linear):
            found |= self._left_out("the spectra are", curves.spectra)
        if self.model.dim == 2 and not any(map(Particle(self.model, 1).only_jumps, (0, 1))):
            found |= portrait.of_equations(self.space, found)
        return found

    def _fixed_points(self) -> Variables:
        return portrait.fixed_points_along(self.model, self.vary) if self.vary else {}

    curve_methods = (_density_and_spectra, _fixed_points)
