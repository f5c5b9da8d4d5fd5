"""The user's own school: forces and noise given as formulas."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError, warn
from langevin_school.core.state import State, Variable
from langevin_school.equations.formula import Formula, read_formula
from langevin_school.equations.system import Drive, System
from langevin_school.equations.written import formula_text
from langevin_school.kernels.noise import Stream
from langevin_school.models import school_terms as terms
from langevin_school.models import surroundings
from langevin_school.models.base import Parameter, count, needed_by, option, quantity
from langevin_school.models.continuous import InertialModel
from langevin_school.models.documenting import documented
from langevin_school.models.forces import COLOUR, inertial_system
from langevin_school.models.niwa.recognition import niwa_or_none
from langevin_school.models.school_terms import Builder, FormulaParameter
from langevin_school.models.starts import drawn_start

# A formula may read these of the school's own parameters, where they are plain numbers.
_READABLE = ("speed", "reach", "box", "tank", "noise_time", "dim")
_CHECKED = 10**6  # fish: at a given density, their box holds any distance that matters
_DIMENSIONS = ("n", "replica")  # of a sweep's result


def formula(
    unit: str, meaning: str, variables: str, term: Builder | None, default: float | None = None
) -> Any:
    """Declare a formula. One that is a plain number is held as a number, and can be swept."""

    def check(name: str, value: Any) -> float | str | None:
        if value is None:
            return default
        text = formula_text(value.item() if isinstance(value, np.generic) else value, name)
        try:
            float(text)
        except ValueError:
            return text
        return checks.number(name, text)

    allowed = f"a formula in {variables}"
    return FormulaParameter(
        default, unit, meaning, allowed, check, tuple(variables.split(", ")), term
    )


@documented
class School(InertialModel):
    """N fish under your own forces, each given as a formula.

        dv_i = [thrust(s) v_i + mean_j(pair(r) e_ij + align(r) (v_j - v_i)) + wall(r) n + field] dt
               + sqrt(2 noise) dW_i

    Here s is the fish's speed, r its distance from fish j or from the wall, e_ij the direction to
    fish j, and n the direction away from the wall. A term that is not given is absent. Any other
    name in a formula becomes a parameter. `ahead` is the cosine of the angle between the fish's
    heading and the direction to fish j. Any formula may also use the time t.

    Examples:
        Fish of a fixed speed that align with all others, and the polarization of very many.

        >>> import langevin_school as ls
        >>> school = ls.School(speed=1, align="J", J=1, noise=0.25, dim=2)
        >>> round(ls.predict(school, n=256)["polarization"]["mean_field"], 3)
        0.831
        >>> school.replace(J=2).parameters["J"]
        2.0
    """

    name = "school"
    source = "your own formulas"

    thrust: Any = formula(
        "1/time", "the force on a fish is this times its velocity", "s, t", terms.thrust
    )
    speed: float | None = quantity(
        None, "length/time", "a fixed speed, in place of a thrust", positive=True
    )
    pair: Any = formula("speed/time", "the force towards another fish", "r, ahead, t", terms.pair)
    align: Any = formula(
        "1/time",
        "the rate of alignment, which multiplies the other's velocity less one's own",
        "r, ahead, t",
        terms.align,
    )
    reach: float | None = surroundings.REACH
    neighbours: int | str = surroundings.NEIGHBOURS
    average: str = option(
        "the sum over others is divided by N, by the number that count, or not at all",
        "school",
        "neighbours",
        "none",
    )
    noise: Any = formula(
        "speed^2/time",
        "each component of a velocity gets sqrt(2 noise) dW, in Ito's sense",
        "s, t",
        None,
        default=0.0,
    )
    noise_along: Any = formula(
        "speed^2/time", "another strength of the noise along the heading", "s, t", None
    )
    noise_time: float = quantity(0.0, "time", "the noise's correlation time; 0 for white noise")
    box: Any = surroundings.BOX
    density: float | None = surroundings.DENSITY
    tank: Any = surroundings.TANK
    wall: Any = formula("speed/time", "the inward push of the tank's wall", "r, t", terms.wall)
    field_x: Any = formula("speed/time", "an outside force along x", "x, y, z, t", terms.field(0))
    field_y: Any = formula("speed/time", "an outside force along y", "x, y, z, t", terms.field(1))
    field_z: Any = formula("speed/time", "an outside force along z", "x, y, z, t", terms.field(2))
    dim: int = count(3, "the dimension of space", 1, 3)

    def __init__(
        self,
        *,
        thrust: str | float | None = None,
        speed: float | None = None,
        pair: str | float | None = None,
        align: str | float | None = None,
        reach: float | None = None,
        neighbours: int | Literal["voronoi"] = 0,
        average: Literal["school", "neighbours", "none"] = "school",
        noise: str | float = 0.0,
        noise_along: str | float | None = None,
        noise_time: float = 0.0,
        box: float | str | Sequence[float] | None = None,
        density: float | None = None,
        tank: float | str | Sequence[float] | None = None,
        wall: str | float | None = None,
        field_x: str | float | None = None,
        field_y: str | float | None = None,
        field_z: str | float | None = None,
        dim: int = 3,
        **parameters: Any,
    ) -> None: ...

    @classmethod
    @cache
    def formulas(cls) -> Mapping[str, FormulaParameter]:
        """The parameters that are formulas."""
        return {k: each for k, each in cls.declared().items() if isinstance(each, FormulaParameter)}

    @classmethod
    def accepted(cls, given: Mapping[str, Any]) -> dict[str, Parameter]:
        declared = cls.declared()
        accepted = dict(declared)
        for what, each in cls.formulas().items():
            text = each.check(what, given.get(what))
            names = read_formula(text, what, each.variables)[1] if isinstance(text, str) else []
            for name in names:
                if name in _DIMENSIONS or (name in declared and name not in _READABLE):
                    raise InputError(
                        f"the {what} cannot use {name}, which means something else here: rename it"
                    )
                if name not in declared:
                    accepted.setdefault(name, needed_by(what))
                    continue
                value = declared[name].check(name, given.get(name, declared[name].default))
                if not isinstance(value, int | float):
                    raise InputError(
                        f"the {what} uses {name}, which must then be given as a number"
                    )
        return accepted

    def _check_together(self) -> None:
        self._check_motion()
        self._check_space()
        if self.pair is None and self.align is None:
            for name in ("reach", "neighbours", "average"):
                if self._values[name] != self.declared()[name].default:
                    warn(f"{name} has no effect without a pair or an align")
        terms.check_terms(self.system(_CHECKED))

    def _check_motion(self) -> None:
        if self.speed and self.thrust is not None:
            raise InputError("give a speed or a thrust, not both: a fixed speed leaves it no work")
        if self.speed and self.noise_along is not None:
            raise InputError("noise_along would change the speed, which is fixed: leave one out")
        if self.speed and self.dim == 1:
            raise InputError("at a fixed speed a fish can only turn, which needs dim=2 or dim=3")

    def _check_space(self) -> None:
        surroundings.check_surroundings(self._values, self.dim)
        if self.wall is not None and not self.tank:
            raise InputError("a wall needs a tank: add tank=DIAMETER")
        for axis in "xyz"[self.dim :]:
            if self._values[f"field_{axis}"] is not None:
                raise InputError(f"with dim={self.dim} there is no {axis} axis for field_{axis}")

    def _shown(self) -> Parameters:
        declared = self.declared()
        return {
            name: value
            for name, value in self._values.items()
            if name == "dim" or name not in declared or value != declared[name].default
        }

    @property
    def _more_variables(self) -> Sequence[Variable]:
        return [Variable(COLOUR, self.dim)] if self.noise_time else []

    def _more_start(self, state: State, stream: Stream) -> Mapping[str, Array]:
        """The colour of the noise, as it is in the stationary state."""
        (random,) = stream.for_start().spawn(1)  # the start itself has used the parent
        return {COLOUR: random.standard_normal(state.v.shape)}

    def _law(self, what: str) -> Formula | None:
        """One of its formulas, with the values of the parameters in it; None if it is absent."""
        if (given := self._values[what]) is None:
            return None
        if what == "thrust":
            return terms.checked_thrust(given, self._values)
        return Formula.read(given, what, self.formulas()[what].variables, self._values)

    def _system(self, n: int) -> System:
        values, laws = self._values, {what: self._law(what) for what in self.formulas()}
        built = (
            each.term(law, values, n)
            for what, each in self.formulas().items()
            if each.term and (law := laws[what])
        )
        assert laws["noise"]
        forces, space = list(filter(None, built)), surroundings.space_of(values, self.dim, n)
        noise = terms.noise(laws["noise"], laws["noise_along"], values)
        return inertial_system(self.state_variables, n, forces, noise, space, self.speed)

    @property
    def order_parameter(self) -> str:  # type: ignore[override]
        return "polarization" if self.speed else "group_speed"

    def checked_size(self, n: Any) -> int:
        size = super().checked_size(n)
        surroundings.check_size(self._values, self.dim, size)
        return size

    @cached_property
    def drive(self) -> Drive | None:
        return self.system(2).drive

    @property
    def is_noiseless(self) -> bool:
        return self.noise == 0 and not self._values.get("noise_along")

    @property
    def link(self) -> float:
        return self.reach or super().link

    @property
    def evaporates_beyond(self) -> float | None:
        holds = (self.pair, self.field_x, self.field_y, self.field_z)
        is_free = not self.space(2).sides and all(each is None for each in holds)
        return self.reach if is_free else None

    def default_observables(self) -> tuple[str, ...]:
        if self.speed:
            names = ["polarization", "group_speed", "group_speed_sq"]
        else:
            names = ["group_speed", "group_speed_sq", "polarization", "velocity_variance"]
        names += ["size_sq"] * (self.pair is not None)
        if not niwa_or_none(self, 2):
            names += ["speed", "speed_sq"] * (not self.speed)
            names += ["expanse", "nnd"] * (self.pair is not None or self.tank is not None)
            names += ["milling"] * ("nnd" in names and self.dim > 1 and not self.space(2).period)
        return tuple(names)

    # Where the school has the form of Niwa's model, his theory gives its start and its step.

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        if not self.space(n).period and (niwa := niwa_or_none(self, n)):
            return niwa.start(n, kind, random)
        return drawn_start(self.system(n), kind, random)

    def step_by_formula(
        self, n: int, order: int, start: State | None, amplified: bool
    ) -> float | None:
        niwa = niwa_or_none(self, n)
        return niwa.step_by_formula(n, order, start, amplified) if niwa else None

    def speed_by_formula(self, n: int, time: float) -> float | None:
        niwa = niwa_or_none(self, n)
        return niwa.speed_by_formula(n, time) if niwa else None
