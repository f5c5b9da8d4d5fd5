"""The user's own school: forces and noise given as formulas."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np

from langevin_school.core import checks
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError, warn
from langevin_school.core.space import read_tank, sides_as_parameter
from langevin_school.equations.formula import VARIABLES, read_formula
from langevin_school.equations.written import formula_text
from langevin_school.models import school_start, school_terms
from langevin_school.models.base import Model, Parameter, State, count, option, quantity
from langevin_school.models.documenting import documented
from langevin_school.models.drive import Drive
from langevin_school.models.equation import Equation
from langevin_school.models.school_terms import FORMULAS
from langevin_school.models.terms.field import Field

# A formula may read these of the school's own parameters, where they are plain numbers.
_READABLE = ("speed", "reach", "box", "tank", "noise_time", "dim")
_DIMENSIONS = ("n", "replica")  # of a sweep's result


def _formula(default: float | None, unit: str, meaning: str, variables: str) -> Any:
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

    return Parameter(default, unit, meaning, f"a formula in {variables}", check)


def _tank(name: str, value: Any) -> float | str | None:
    """A diameter, or the sides of a rectangle as text such as "4x3"."""
    return None if value is None else sides_as_parameter(read_tank(value))


def needed_by(what: str) -> Parameter:
    """The parameter that a name in a formula becomes."""

    def check(name: str, value: Any) -> float:
        if value is None:
            raise InputError(f"the {what} uses {name}, which has no value: add {name}=NUMBER")
        return checks.number(name, value)

    return Parameter(None, "", f"a parameter of the {what}", "any number", check)


@documented
class School(Model):
    """N fish under your own forces, each given as a formula.

        dv_i = [thrust(s) v_i + mean_j(pair(r) e_ij + align(r) (v_j - v_i)) + wall(r) n + field] dt
               + sqrt(2 noise) dW_i

    Here s is the fish's speed, r its distance from fish j or from the wall, e_ij the direction to
    fish j, and n the direction away from the wall. A term that is not given is absent. Any other
    name in a formula becomes a parameter. `ahead` is the cosine of the angle between the fish's
    heading and the direction to fish j.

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
    family = "school"
    methods = ("splitting", "euler", "sdeint")
    starts = ("disordered", "rest", "polarized")

    thrust: Any = _formula(None, "1/time", "the force on a fish is this times its velocity", "s")
    speed: float | None = quantity(
        None, "length/time", "a fixed speed, in place of a thrust", positive=True
    )
    pair: Any = _formula(None, "speed/time", "the force towards another fish", "r, ahead")
    align: Any = _formula(
        None,
        "1/time",
        "the rate of alignment, which multiplies the other's velocity less one's own",
        "r, ahead",
    )
    reach: float | None = quantity(
        None, "length", "only the fish within this distance count", positive=True
    )
    neighbours: int = count(0, "if not 0, only so many nearest fish count", 0, 1000)
    average: str = option(
        "the sum over others is divided by N, by the number that count, or not at all",
        "school",
        "neighbours",
        "none",
    )
    noise: Any = _formula(
        0.0,
        "speed^2/time",
        "each component of a velocity gets sqrt(2 noise) dW, in Ito's sense",
        "s",
    )
    noise_along: Any = _formula(
        None, "speed^2/time", "another strength of the noise along the heading", "s"
    )
    noise_time: float = quantity(0.0, "time", "the noise's correlation time; 0 for white noise")
    box: float | None = quantity(None, "length", "the side of a periodic box", positive=True)
    tank: Any = Parameter(
        None,
        "length",
        "a round tank's diameter, or a rectangular one's sides",
        "> 0, or 4x3",
        _tank,
    )
    wall: Any = _formula(None, "speed/time", "the inward push of the tank's wall", "r")
    field_x: Any = _formula(None, "speed/time", "an outside force along x", "x, y, z, t")
    field_y: Any = _formula(None, "speed/time", "an outside force along y", "x, y, z, t")
    field_z: Any = _formula(None, "speed/time", "an outside force along z", "x, y, z, t")
    dim: int = count(3, "the dimension of space", 1, 3)

    def __init__(
        self,
        *,
        thrust: str | float | None = None,
        speed: float | None = None,
        pair: str | float | None = None,
        align: str | float | None = None,
        reach: float | None = None,
        neighbours: int = 0,
        average: Literal["school", "neighbours", "none"] = "school",
        noise: str | float = 0.0,
        noise_along: str | float | None = None,
        noise_time: float = 0.0,
        box: float | None = None,
        tank: float | str | Sequence[float] | None = None,
        wall: str | float | None = None,
        field_x: str | float | None = None,
        field_y: str | float | None = None,
        field_z: str | float | None = None,
        dim: int = 3,
        **parameters: Any,
    ) -> None: ...

    @classmethod
    def accepted(cls, given: Mapping[str, Any]) -> dict[str, Parameter]:
        declared = cls.declared()
        accepted = dict(declared)
        for what, variables in FORMULAS.items():
            text = declared[what].check(what, given.get(what))
            names = read_formula(text, what, variables)[1] if isinstance(text, str) else []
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
        school_terms.check_terms(self.equation(2))

    def _check_motion(self) -> None:
        if self.speed and self.thrust is not None:
            raise InputError("give a speed or a thrust, not both: a fixed speed leaves it no work")
        if self.speed and self.noise_along is not None:
            raise InputError("noise_along would change the speed, which is fixed: leave one out")
        if self.speed and self.dim == 1:
            raise InputError("at a fixed speed a fish can only turn, which needs dim=2 or dim=3")

    def _check_space(self) -> None:
        if self.box and self.tank:
            raise InputError("give a box or a tank, not both")
        if self.wall is not None and not self.tank:
            raise InputError("a wall needs a tank: add tank=DIAMETER")
        if self.box and self.reach and self.reach > self.box / 2:
            raise InputError(
                f"the reach ({self.reach:g}) is beyond half the box ({self.box / 2:g}), so a fish "
                "would meet two images of another: use a larger box, or no reach"
            )
        if self.tank and len(read_tank(self.tank)) not in (1, self.dim):
            raise InputError(
                f"the tank {self.tank} needs one side for each of {self.dim} dimensions"
            )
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

    @lru_cache(maxsize=256)  # noqa: B019 - a few small models may well be kept
    def equation(self, n: int) -> Equation:
        """The terms that `n` fish obey."""
        return self._equation(n)

    def _equation(self, n: int) -> Equation:
        return school_terms.equation_of(self._values, n)

    @property
    def order_parameter(self) -> str:  # type: ignore[override]
        return "polarization" if self.speed else "group_speed"

    @property
    def period(self) -> float:
        return self.box or 0.0

    @cached_property
    def drive(self) -> Drive | None:
        fields = [term.formula for term in self.equation(2).terms_of(Field) if term.uses_time]
        place = [VARIABLES[name] for name in self.axes]
        values = {symbol: value for each in fields for symbol, value in each.values}
        formulas = [each.expression for each in fields]
        return Drive(formulas, VARIABLES["t"], place, values) if fields else None

    @property
    def is_noiseless(self) -> bool:
        return self.noise == 0 and not self._values.get("noise_along")

    @property
    def link(self) -> float:
        return self.reach or super().link

    @property
    def evaporates_beyond(self) -> float | None:
        holds = (self.pair, self.box, self.tank, self.field_x, self.field_y, self.field_z)
        return self.reach if all(each is None for each in holds) else None

    def default_observables(self) -> tuple[str, ...]:
        if self.speed:
            names = ["polarization", "group_speed", "group_speed_sq"]
        else:
            names = ["group_speed", "group_speed_sq", "polarization", "velocity_variance"]
        names += ["size_sq"] * (self.pair is not None)
        if not self._niwa_like(2):
            names += ["speed", "speed_sq"] * (not self.speed)
            names += ["expanse", "nnd"] * (self.pair is not None or self.tank is not None)
            names += ["milling"] * ("nnd" in names and self.dim > 1 and not self.box)
        return tuple(names)

    def _niwa_like(self, n: int) -> Model | None:
        from langevin_school.models.niwa_like import niwa_or_none  # Niwa is itself a School

        return niwa_or_none(self, n)

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        if not self.box and (niwa := self._niwa_like(n)):
            return niwa.start(n, kind, random)  # whose stationary speeds are known
        return school_start.drawn_start(self.equation(n), kind, random)

    def given_start(self, n: int, given: Any) -> State:
        state = school_start.fitted_start(self.equation(n), super().given_start(n, given))
        school_start.check_forces(self.equation(n), state)
        return state
