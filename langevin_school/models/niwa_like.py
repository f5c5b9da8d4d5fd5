"""Recognising Niwa's model in a `School`, so that what is known of the one serves the other."""

import math
from functools import lru_cache

from langevin_school.core import checks
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.core.space import Tank
from langevin_school.models.equation import Equation
from langevin_school.models.niwa import Niwa
from langevin_school.models.school import School
from langevin_school.models.school_terms import thrust_in_own_names
from langevin_school.models.terms.linear import Spring, UniformAlignment
from langevin_school.models.terms.thrust import ThrustTerm
from langevin_school.models.thrust_model import ThrustModel


def _difference(equation: Equation) -> str | None:
    """The first way in which the equation is not Niwa's."""
    if equation.speed:
        return "a thrust, not a fixed speed"
    if not equation.noise.is_plain:
        return "white noise of one constant strength"
    if isinstance(equation.space, Tank):
        return "open water, not a tank"
    if not all(isinstance(term, ThrustTerm | Spring | UniformAlignment) for term in equation.terms):
        return "a constant align and no pair but k*r, both among all fish, and no field"
    if equation.coupling < 0 or any(each.stiffness < 0 for each in equation.terms_of(Spring)):
        return "an align and a pair that are not negative"
    return None


def _thrust(model: School, equation: Equation) -> Parameters:
    if equation.thrust is None:
        return {"kappa": 0.0}
    match equation.thrust.coefficients:
        case (gain, 0, loss) if gain > 0 > loss:
            return {"kappa": gain, "beta": -loss / gain}
    text, numbers = thrust_in_own_names(model.parameters)
    return {"thrust": text, **numbers}


@lru_cache(maxsize=256)
def as_niwa(model: School, n: int) -> Niwa:
    """The `Niwa` whose `n` fish move as this school's do; or a `NotApplicableError` on why not."""
    if isinstance(model, Niwa):
        return model
    if not model.has_fish:
        raise NotApplicableError("Niwa's model has single fish")
    equation = model.equation(n)
    if difference := _difference(equation):
        raise NotApplicableError(f"Niwa's theories need {difference}")
    return Niwa(
        **_thrust(model, equation),
        coupling=equation.coupling,
        noise=equation.noise.strength,
        dim=model.dim,
        omega=math.sqrt(sum(spring.stiffness for spring in equation.terms_of(Spring))),
    )


def niwa_or_none(model: School, n: int) -> Niwa | None:
    try:
        return as_niwa(model, n)
    except NotApplicableError:
        return None


def in_niwas_terms(model: object, n: int, task: str) -> ThrustModel:
    """The model with Niwa's parameters, for a task that needs his theory; or an `InputError`."""
    if isinstance(model, ThrustModel):
        return model
    if not isinstance(model, School):
        raise InputError(f"{task} needs a school like Niwa's, not {checks.shown(model)}")
    try:
        return as_niwa(model, n)
    except NotApplicableError as reason:
        raise InputError(f"{task} does not apply to this school: {reason}") from None
