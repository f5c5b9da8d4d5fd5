"""The models by name. Each is imported when asked for, so that an agent model loads no SymPy."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from langevin_school.core.checks import choice
from langevin_school.models.base import Model

MODELS = {  # the file of each; its class is its name with a capital, or all in capitals
    "school": "school",
    "niwa": "niwa",
    "langevin": "langevin",
    "sde": "sde",
    "aoki": "aoki",
    "zheng": "zheng",
    "vicsek": "moore",
    "zones": "moore",
    "couzin": "couzin",
    "viscido": "viscido",
}


def model_class(name: str) -> type[Model]:
    file = import_module(f"{__package__}.{MODELS[choice('model', name, MODELS)]}")
    found: type[Model] = vars(file).get(name.capitalize()) or vars(file)[name.upper()]
    return found


def build(name: str, parameters: Mapping[str, Any]) -> Model:
    """The model of this name. Values may be given as text."""
    return model_class(name)(**parameters)
