"""What is fitted: the user's own formulas here; Niwa's, or smooth curves, elsewhere."""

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
from langevin_school.fitting.result import Findings
from langevin_school.fitting.school.estimating import estimated
from langevin_school.fitting.school.setting import Setting
from langevin_school.fitting.school.survey import Pass, Survey
from langevin_school.fitting.school.unknowns import NOISES, OWN_NUMBERS, Unknowns
from langevin_school.fitting.solving import Values, free_names
from langevin_school.models.niwa import Niwa
from langevin_school.models.school import School
from langevin_school.models.school_terms import FORMULAS


class Solution(NamedTuple):
    """`build` makes the model, or raises an `InputError` if no school may have these values."""

    parameters: dict[str, Estimate]
    values: Values
    through: Pass
    build: Callable[[], School]
    findings: Findings


class Recipe(ABC):
    name: str  # for the title
    tank: float | str | None = None  # unless the user says otherwise
    hold_back = 0.25  # likewise

    @abstractmethod
    def unknowns(self, setting: Setting) -> Unknowns:
        """The formulas, and which of their names are free."""

    @abstractmethod
    def solved(self, survey: Survey, effort: float) -> Solution:
        """Or a `NoAnswerError`."""

    def reported(self, unknowns: Unknowns) -> list[str]:
        """The names under `parameters`."""
        return list(unknowns.free)

    def verdict_on(self, model: School | None, is_good: bool) -> Findings:
        """What is said last, once it is known whether the model fits."""
        return Findings()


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
class OwnSchool(Recipe):
    """`given` are the parameters of a model of this `kind`. Free ones that it lacks start at 1."""

    kind: type[School]
    given: Parameters
    free: str | Sequence[str] | None
    name: str

    @property
    def tank(self) -> float | str | None:  # type: ignore[override]
        """The model's own; or the shape to estimate, if the tank is free or a wall needs one."""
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

    def _model(self, setting: Setting) -> School:
        recording, given = setting.recording, dict(self.given)
        dim = checks.whole("dim", given.setdefault("dim", recording.dim), minimum=1)
        if dim != recording.dim:
            raise InputError(f"the model has dim={dim}, and the tracks {recording.dim}: change it")
        if issubclass(self.kind, Niwa):
            if setting.space.sides:
                raise InputError("Niwa's model is for open water: for walls, write it as a School")
        else:
            box = checks.number("box", given.get("box") or recording.box)
            if not np.allclose(recording.box, box, rtol=1e-6, atol=0):
                raise InputError(
                    f"the model's box is {box:g}, and that of the tracks {recording.box:g}"
                )
            given |= {"tank": setting.space.tank, "box": recording.box or None}
        own = set(self.kind.accepted(given)) - set(self.kind.declared())
        free = own if self.free is None else own.intersection(self._asked)
        lacking = free - set(given)
        given |= dict.fromkeys(lacking, 1.0)
        return self.kind(**given)

    def unknowns(self, setting: Setting) -> Unknowns:
        model = self._model(setting)
        own = _as_formulas(model) if isinstance(model, Niwa) else model.parameters
        parameters = setting.parameters(**own)
        named = [name for name in parameters if name not in School.declared()]
        numbers = [
            what for what in (*FORMULAS, *OWN_NUMBERS) if isinstance(parameters[what], float)
        ]
        for name in self._asked:
            if name in School.declared() and name not in (*numbers, "tank"):
                raise InputError(f"{name} is no number that can be estimated in this model")
        usual = [*named, *(what for what in numbers if what in (*FORMULAS, "speed"))]
        if isinstance(model, Niwa) and not model.omega:
            usual.remove("omega")
        free = free_names(self.free, [*named, *numbers, "tank"], usual)
        unknowns = Unknowns(parameters, [name for name in free if name != "tank"], setting.n, model)
        unknowns.check()
        return unknowns

    def solved(self, survey: Survey, effort: float) -> Solution:
        balance, through = estimated(survey, effort)
        unknowns, found = survey.unknowns, balance.estimates()
        parameters = {
            name: found[name].within(0) if name in (*NOISES, *OWN_NUMBERS) else found[name]
            for name in unknowns.free
        }
        assert unknowns.model is not None
        build = partial(unknowns.model.replace, **{k: each.value for k, each in parameters.items()})
        return Solution(
            parameters, balance.solved(balance.blocks.total), through, build, Findings()
        )
