"""Recognising Niwa's model in a `System`, so that what is known of the one serves the other."""

import math
from functools import lru_cache

from langevin_school.core import checks
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.core.space import Tank
from langevin_school.equations.formula import Formula
from langevin_school.equations.system import System
from langevin_school.equations.terms import Role
from langevin_school.equations.written import Written
from langevin_school.models.continuous import ContinuousModel, InertialModel
from langevin_school.models.niwa.model import Niwa
from langevin_school.models.niwa.thrust_model import ThrustModel

_as_text = lru_cache(maxsize=256)(Written.of)


def _difference(system: System) -> str | None:
    """The first way in which the system is not Niwa's."""
    if system.speed:
        return "a thrust, not a fixed speed"
    if system.drive:
        return "formulas that do not depend on the time"
    if not system.velocity_noise.is_plain:
        return "white noise of one constant strength"
    if isinstance(system.space, Tank):
        return "open water, not a tank"
    if not system.has_only(Role.FRICTION, Role.SPRING, Role.LINEAR_ALIGNMENT):
        return "a constant align and no pair but k*r, both among all fish, and no field"
    if system.coupling < 0 or system.stiffness < 0:
        return "an align and a pair that are not negative"
    return None


def _thrust(law: Formula | None) -> Parameters:
    if law is None:
        return {"kappa": 0.0}
    match law.coefficients:
        case (gain, 0, loss) if gain > 0 > loss:
            return {"kappa": gain, "beta": -loss / gain}
    used = {k.name: float(value) for k, value in law.values if law.expression.has(k)}
    return {"thrust": _as_text(law.expression, "thrust"), **used}


@lru_cache(maxsize=256)
def as_niwa(model: ContinuousModel, n: int) -> ThrustModel:
    """The model with Niwa's parameters whose `n` fish move as this one's do.

    Raises a `NotApplicableError` that says why, if there is none.
    """
    if isinstance(model, ThrustModel):
        return model
    system = model.system(n)
    if difference := _difference(system):
        raise NotApplicableError(f"Niwa's theories need {difference}")
    return Niwa(
        **_thrust(system.thrust),
        coupling=system.coupling,
        noise=system.velocity_noise.strength,
        dim=system.dim,
        omega=math.sqrt(system.stiffness),
    )


def niwa_or_none(model: ContinuousModel, n: int) -> Niwa | None:
    """The N-body model of Niwa's that this one is, if it is one."""
    try:
        found = as_niwa(model, n)
    except NotApplicableError:
        return None
    return found if isinstance(found, Niwa) else None


def in_niwas_terms(model: object, n: int, task: str) -> ThrustModel:
    """The model with Niwa's parameters, for a task that needs his theory and refuses any other."""
    if not isinstance(model, InertialModel):
        raise InputError(f"{task} needs a school like Niwa's, not {checks.shown(model)}")
    try:
        return as_niwa(model, n)
    except NotApplicableError as reason:
        raise InputError(f"{task} does not apply to this school: {reason}") from None
