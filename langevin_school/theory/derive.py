"""The derivation for a model."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from langevin_school.core import checks
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.models.base import Model
from langevin_school.models.registry import build, model_class
from langevin_school.models.school import School
from langevin_school.models.school_terms import FORMULAS
from langevin_school.models.sde import SDE
from langevin_school.models.sizes import MANY
from langevin_school.models.terms.pair import over_distance
from langevin_school.models.thrust_model import ThrustModel
from langevin_school.symbolic.derivation import Derivation, Steps
from langevin_school.symbolic.formula import VARIABLES, read_formula
from langevin_school.symbolic.laws import read_law
from langevin_school.symbolic.school_derivation import Formulas
from langevin_school.symbolic.steps.equation import EquationDerivation
from langevin_school.symbolic.steps.linear_drag import even_quadratic
from langevin_school.symbolic.written import formula_text
from langevin_school.theory.registry import theories_for


def _of_equations(parameters: Mapping[str, Any], model: SDE | None = None) -> Steps:
    equations, bounds = SDE.read(parameters)
    calculus = SDE.declared()["calculus"].check("calculus", parameters.get("calculus", "ito"))
    if model is None or equations.has_time:
        return EquationDerivation(equations, calculus, bounds)
    points = [each.state.tolist() for each in model.fixed_points]
    return EquationDerivation(equations, calculus, bounds, model.coefficients.values, points)


def _of_school(model: Model, parameters: Mapping[str, Any]) -> Steps:
    """By the family of theories that applies to `model`, for the formulas in `parameters`."""
    try:
        return theories_for(model, MANY).derivation(Formulas(parameters))
    except NotApplicableError as reason:
        raise InputError(f"there is no theory of this model to derive: {reason}") from None


def _without_values(given: Mapping[str, Any]) -> Steps:
    """For a `School` whose formulas have names with no values.

    Which theory applies depends on the formulas' form alone. So it is asked of a stand-in, in which
    each such formula has given way to a sound one of the same form.
    """
    declared = School.declared()
    values = {
        name: each.check(name, given.get(name, each.default)) for name, each in declared.items()
    }
    stand_in, named = dict(values), set(declared)
    for what, variables in FORMULAS.items():
        if isinstance(values[what], str):
            expression, names = read_formula(values[what], what, variables)
            named |= set(names)
            stand_in[what] = _of_the_same_form(what, expression) if names else values[what]
    for name in given:
        checks.choice("school parameter", name, named)
    return _of_school(School(**stand_in), values)


def _of_the_same_form(what: str, expression: sp.Expr) -> str:
    """A formula with no parameters that every theory treats as it does this one."""
    is_constant = not expression.has(*VARIABLES.values())
    if what == "thrust":
        return "-1" if is_constant else "1 - s^2"
    if what == "pair":
        return "exp(-r)" if over_distance(expression).has(*VARIABLES.values()) else "r"
    if what.startswith("noise") and not is_constant:
        return "1 + s^2/100" if even_quadratic(expression) else "1 + s/100"
    return "exp(-r)" if what == "align" and not is_constant else "1"


def derive(model: Model) -> Steps:
    """The theory of a model, step by step, with every parameter a symbol.

    Args:
        model: A `Niwa` or a `Langevin`; a `School` that has a theory, whose steps are given in its
            own parameter names; or an `SDE`, whose steps are `calculus`, `fokker_planck`,
            `fixed_points` and, in one variable, `stationary`.

    Returns:
        The steps by name. `derive(Niwa())["langevin"]["drift"]` is a SymPy expression. Displays
        also show each result for the model's dimension.
    """
    if not isinstance(model, Model):
        raise InputError(f"derive needs a model, not {checks.shown(model)}")
    if isinstance(model, SDE):
        return _of_equations(model.parameters, model)
    if isinstance(model, ThrustModel):
        return Derivation(model.law, model.dim)
    return _of_school(model, model.parameters)


def derive_named(name: str, parameters: Mapping[str, Any]) -> Steps:
    """As `derive`, but a formula's own parameters need no values: they stay symbols anyway."""
    if name == School.name and set(School.accepted(parameters)) - {*parameters, *School.declared()}:
        return _without_values(parameters)
    if name == SDE.name:
        accepted = SDE.accepted(parameters)
        for given in parameters:
            checks.choice("sde parameter", given, accepted)
        has_values = set(accepted) <= {*parameters, *SDE.declared()}
        return derive(SDE(**parameters)) if has_values else _of_equations(parameters)
    has_law = "thrust" in parameters and issubclass(model_class(name), ThrustModel)
    law = read_law(formula_text(parameters["thrust"], "thrust")) if has_law else None
    if law is None or set(law.names) <= {"kappa", "beta", *parameters}:
        return derive(build(name, parameters))
    others = {key: value for key, value in parameters.items() if key not in ("thrust", *law.names)}
    return Derivation(law, build(name, others).dim)
