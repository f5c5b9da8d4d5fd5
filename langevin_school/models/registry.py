"""The models by name."""

from collections.abc import Mapping
from typing import Any

from langevin_school.checks import choice
from langevin_school.models.aoki import Aoki
from langevin_school.models.base import Model
from langevin_school.models.couzin import Couzin
from langevin_school.models.langevin import Langevin
from langevin_school.models.moore import Vicsek, Zones
from langevin_school.models.niwa import Niwa
from langevin_school.models.viscido import Viscido
from langevin_school.models.zheng import Zheng

MODELS: dict[str, type[Model]] = {
    model.name: model for model in (Niwa, Langevin, Aoki, Zheng, Vicsek, Zones, Couzin, Viscido)
}


def build(name: str, parameters: Mapping[str, Any]) -> Model:
    """The model of this name. Values may be given as text."""
    return MODELS[choice("model", name, MODELS)](**parameters)
