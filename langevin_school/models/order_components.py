"""The components of a model's order parameter, as observables that a run can record."""

import sympy as sp

from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.operators import Operator
from langevin_school.equations.written import Written
from langevin_school.models.base import Model
from langevin_school.models.particles import Particles


def _formulas(model: Particles, name: str) -> list[str]:
    variable, _, ending = name.rpartition("_")
    if variable in model.angle_names and ending in ("order", "nematic"):
        return [f"{wave}({1 + (ending == 'nematic')}*{variable})" for wave in ("cos", "sin")]
    names = [each.name for each in model.written.variables]
    if ending == "order" and variable in ("_".join(names), *names):
        return [variable] if variable in names else names
    velocity = model.written.drift[: model.dim]
    if name in ("polarization", "group_speed") and not sp.Tuple(*velocity).has(Operator):
        texts = [f"({Written.of(each, 'velocity')})" for each in velocity]
        speed = f"/sqrt({' + '.join(f'{each}^2' for each in texts)} + 1e-99)"
        return [each + speed * (name == "polarization") for each in texts]
    raise NotApplicableError(f"{name} is not the length of a mean, so it has no components")


def with_components(model: Model, name: str = "") -> tuple[Model, list[str]]:
    """The model, with any lines that it needs, and the components of an order or a school's V."""
    if not isinstance(model, Particles):
        return model, [f"group_velocity_{axis}" for axis in "xyz"[: model.dim]]
    whole, dot, species = (name or model.order_parameter).partition(".")
    lines = {f"component{k}_of_{whole}_": f for k, f in enumerate(_formulas(model, whole), 1)}
    text = "; ".join([model.equations, *(f"{key} := {each}" for key, each in lines.items())])
    return model.replace(equations=text), [key + dot + species for key in lines]
