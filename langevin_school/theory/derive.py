"""The derivation for a model."""

from collections.abc import Mapping
from typing import Any

from langevin_school.core import checks
from langevin_school.models.base import Model
from langevin_school.models.registry import build
from langevin_school.models.sde import SDE
from langevin_school.models.thrust_model import with_thrust
from langevin_school.symbolic.derivation import Derivation, Steps
from langevin_school.symbolic.laws import read_law
from langevin_school.symbolic.steps.equation import EquationDerivation
from langevin_school.symbolic.written import formula_text


def _of_equations(parameters: Mapping[str, Any], model: SDE | None = None) -> Steps:
    equations, bounds = SDE.read(parameters)
    calculus = SDE.declared()["calculus"].check("calculus", parameters.get("calculus", "ito"))
    if model is None or equations.has_time:
        return EquationDerivation(equations, calculus, bounds)
    points = [each.state.tolist() for each in model.fixed_points]
    return EquationDerivation(equations, calculus, bounds, model.coefficients.values, points)


def derive(model: Model) -> Steps:
    """Niwa's theory for the model's thrust law, step by step, with every parameter a symbol.

    `derive(model)["langevin"]["drift"]` is a SymPy expression. Displays also show each result
    for the model's dimension. For an `SDE` the steps are `calculus`, `fokker_planck`,
    `fixed_points` and, in one variable, `stationary`.
    """
    if isinstance(model, SDE):
        return _of_equations(model.parameters, model)
    model = with_thrust(model, "derive")
    return Derivation(model.law, model.dim)


def derive_named(name: str, parameters: Mapping[str, Any]) -> Steps:
    """As `derive`, but a formula's own parameters need no values: they stay symbols anyway."""
    if name == SDE.name:
        accepted = SDE.accepted(parameters)
        for given in parameters:
            checks.choice("sde parameter", given, accepted)
        has_values = set(accepted) <= {*parameters, *SDE.declared()}
        return derive(SDE(**parameters)) if has_values else _of_equations(parameters)
    law = read_law(formula_text(parameters["thrust"], "thrust")) if "thrust" in parameters else None
    if law is None or set(law.names) <= {"kappa", "beta", *parameters}:
        return derive(build(name, parameters))
    others = {key: value for key, value in parameters.items() if key not in ("thrust", *law.names)}
    return Derivation(law, with_thrust(build(name, others), "derive").dim)
