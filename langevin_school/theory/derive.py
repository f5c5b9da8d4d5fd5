"""The derivation for a model."""

from langevin_school.models.base import Model
from langevin_school.models.thrust_model import with_thrust
from langevin_school.symbolic.derivation import Derivation


def derive(model: Model) -> Derivation:
    """Niwa's theory for the model's thrust law, step by step, with every parameter a symbol.

    `derive(model)["langevin"]["drift"]` is a SymPy expression. Displays also show each result
    for the model's dimension.
    """
    model = with_thrust(model, "derive")
    return Derivation(model.law, model.dim)
