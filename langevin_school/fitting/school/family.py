"""The interface of each kind of school that can be fitted, and its form for the user's own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from langevin_school.core import checks
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.equations.formula import read_formula
from langevin_school.equations.operators import TIME
from langevin_school.fitting.result import Findings
from langevin_school.fitting.school.data import FitData
from langevin_school.fitting.school.estimating import estimated
from langevin_school.fitting.school.regression import Pass, SchoolRegression
from langevin_school.fitting.school.unknowns import NOISES, OWN_NUMBERS, Unknowns
from langevin_school.fitting.solving import Values, free_names
from langevin_school.models.base import Model
from langevin_school.models.continuous import InertialModel
from langevin_school.models.niwa.model import Niwa
from langevin_school.models.school import School
from langevin_school.models.surroundings import VORONOI


class Solution(NamedTuple):
    """A fit's estimates. `build` makes their model, or raises an `InputError` if it is invalid."""

    parameters: dict[str, Estimate]
    values: Values
    data_pass: Pass
    build: Callable[[], Model]
    findings: Findings


class ModelFamily(ABC):
    """A kind of school that can be fitted: the user's own, Niwa's, or smooth curves."""

    name: str  # for the title
    tank: float | str | None = None  # unless the user says otherwise
    hold_back = 0.25  # likewise

    @abstractmethod
    def unknowns(self, data: FitData) -> Unknowns:
        """The formulas, and which of their names are free."""

    @abstractmethod
    def solved(self, regression: SchoolRegression, effort: float) -> Solution:
        """Estimate the parameters, or raise a `NoAnswerError` if the data cannot give them."""

    def reported(self, unknowns: Unknowns) -> list[str]:
        """The names of the parameters that the fit reports."""
        return list(unknowns.free)

    def verdict_on(self, model: Model | None, is_good: bool) -> Findings:
        """The findings that are added last, once it is known whether the model fits."""
        return Findings()


def _refuse_what_has_no_fit(given: Parameters) -> None:
    if str(given.get("neighbours")).lower() == VORONOI:
        raise InputError("Voronoi neighbours cannot be fitted: give a reach, or a number of them")
    if "x" in str(given.get("box") or "").lower():
        raise InputError("a school in an oblong box cannot be fitted: the box must be a cube")
    for what, each in School.formulas().items():
        text = each.check(what, given.get(what))
        is_formula = isinstance(text, str) and not what.startswith("field")
        if is_formula and read_formula(text, what, each.variables)[0].has(TIME):
            raise InputError(f"a fit allows the time t only in a field, and not in {what}")


def _as_formulas(model: Niwa) -> Parameters:
    if model.grouping != "harmonic" or not model.is_uniform:
        raise InputError("only Niwa's plain model can be fitted as it is: write this as a School")
    numbers = {name: model.parameters[name] for name in (*model.law.names, "coupling", "omega")}
    return {
        "thrust": model.thrust,
        "align": "coupling",
        "pair": "omega^2*r",
        "noise": model.noise,
    } | numbers


@dataclass(frozen=True)
class OwnSchool(ModelFamily):
    """The user's model of this `kind`, with `given` parameters. Free ones it lacks start at 1."""

    kind: type[InertialModel]
    given: Parameters
    free: str | Sequence[str] | None
    name: str

    @property
    def tank(self) -> float | str | None:  # type: ignore[override]
        """The model's tank; or the shape to estimate, if the tank is free or a wall needs one."""
        size = self.given.get("tank")
        if "tank" not in self._asked:
            has_wall = self.given.get("wall") is not None
            return "auto" if size is None and has_wall else size
        if size is None:
            return "auto"
        return "rectangular" if "x" in str(size) else "round"

    @property
    def _asked(self) -> list[str]:
        return checks.names("free", self.free) if self.free is not None else []

    def _model(self, data: FitData) -> InertialModel:
        recording, given = data.recording, dict(self.given)
        dim = checks.whole("dim", given.setdefault("dim", recording.dim), minimum=1)
        if dim != recording.dim:
            raise InputError(f"the model has dim={dim}, and the tracks {recording.dim}: change it")
        if issubclass(self.kind, Niwa):
            if data.space.sides:
                raise InputError("Niwa's model is for open water: for walls, write it as a School")
        else:
            _refuse_what_has_no_fit(given)
            if density := given.pop("density", None):
                given["box"] = (data.n / checks.number("density", density)) ** (1 / dim)
            box = checks.number("box", given.get("box") or recording.box)
            if not np.allclose(recording.box, box, rtol=1e-6, atol=0):
                raise InputError(
                    f"the model's box is {box:g}, and that of the tracks {recording.box:g}"
                )
            given |= {"tank": data.space.tank, "box": recording.box or None}
        own = set(self.kind.accepted(given)) - set(self.kind.declared())
        free = own if self.free is None else own.intersection(self._asked)
        lacking = free - set(given)
        given |= dict.fromkeys(lacking, 1.0)
        return self.kind(**given)

    def unknowns(self, data: FitData) -> Unknowns:
        model = self._model(data)
        own = _as_formulas(model) if isinstance(model, Niwa) else model.parameters
        parameters = data.parameters(**own)
        kind = type(model) if isinstance(model, School) else School
        named = [name for name in parameters if name not in kind.declared()]
        numbers = [
            what for what in (*kind.formulas(), *OWN_NUMBERS) if isinstance(parameters[what], float)
        ]
        for name in self._asked:
            if name in kind.declared() and name not in (*numbers, "tank"):
                raise InputError(f"{name} is no number that can be estimated in this model")
        usual = [*named, *(what for what in numbers if what in (*kind.formulas(), "speed"))]
        if isinstance(model, Niwa) and not model.omega:
            usual.remove("omega")
        free = free_names(self.free, [*named, *numbers, "tank"], usual)
        beside_tank = [name for name in free if name != "tank"]
        unknowns = Unknowns(parameters, beside_tank, data.n, model, kind.formulas())
        unknowns.check()
        return unknowns

    def solved(self, regression: SchoolRegression, effort: float) -> Solution:
        equations, data_pass = estimated(regression, effort)
        unknowns, found = regression.unknowns, equations.estimates()
        parameters = {
            name: found[name].within(0) if name in (*NOISES, *OWN_NUMBERS) else found[name]
            for name in unknowns.free
        }
        assert unknowns.model is not None
        build = partial(unknowns.model.replace, **{k: each.value for k, each in parameters.items()})
        return Solution(parameters, equations.solved(), data_pass, build, Findings())
