"""The derivation for a model."""

from collections.abc import Mapping
from typing import Any

from langevin_school.models.base import Model
from langevin_school.models.registry import build
from langevin_school.models.thrust_model import with_thrust
from langevin_school.symbolic.derivation import Derivation
from langevin_school.symbolic.laws import read_law
from langevin_school.symbolic.written import formula_text


def derive(model: Model) -> Derivation:
    """Niwa's theory for the model's thrust law, step by step, with every parameter a symbol.

    `derive(model)["langevin"]["drift"]` is a SymPy expression. Displays also show each result
    for the model's dimension.
    """
    model = with_thrust(model, "derive")
    return Derivation(model.law, model.dim)


def derive_named(name: str, parameters: Mapping[str, Any]) -> Derivation:
    """As `derive`, but a thrust's own parameters need no values: they stay symbols anyway."""
    law = read_law(formula_text(parameters["thrust"], "thrust")) if "thrust" in parameters else None
    if law is None or set(law.names) <= {"kappa", "beta", *parameters}:
        return derive(build(name, parameters))
    others = {key: value for key, value in parameters.items() if key not in ("thrust", *law.names)}
    return Derivation(law, with_thrust(build(name, others), "derive").dim)
