"""The models by name. Each is imported when asked for, so that an agent model loads no SymPy."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from langevin_school.core.checks import choice
from langevin_school.models.base import Model

MODELS = {  # the name of each one's class, and of its file
    "particles": ("Particles", "particles"),
    "school": ("School", "school"),
    "niwa": ("Niwa", "niwa.model"),
    "langevin": ("Langevin", "niwa.langevin"),
    "sde": ("SDE", "sde"),
    "aoki": ("Aoki", "named.aoki"),
    "zheng": ("Zheng", "named.zheng"),
    "vicsek": ("Vicsek", "named.moore"),
    "zones": ("Zones", "named.moore"),
    "couzin": ("Couzin", "named.couzin"),
    "viscido": ("Viscido", "named.viscido"),
}


def model_class(name: str) -> type[Model]:
    class_name, file = MODELS[choice("model", name, MODELS)]
    found: type[Model] = vars(import_module(f"{__package__}.{file}"))[class_name]
    return found


def build(name: str, parameters: Mapping[str, Any]) -> Model:
    """The model of this name. Values may be given as text."""
    return model_class(name)(**parameters)
