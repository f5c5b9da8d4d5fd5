"""The parameters that say where particles move and which of them are neighbours."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.core.space import Space, read_sides, read_tank, sides_as_parameter, space_from
from langevin_school.equations.terms import Neighbourhood
from langevin_school.models.base import Parameter, quantity

VORONOI = "voronoi"
_MOST_NEAREST = 1000
_MOST_REACHES = 1e10  # across a box, which leaves a distance six digits

Values = Mapping[str, Any]  # a model's parameters


def _neighbours(name: str, value: Any) -> int | str:
    if isinstance(value, str) and value[:1].isalpha():
        return checks.choice(f"kind of {name}", value.lower(), [VORONOI])
    return checks.whole(name, value, minimum=0, maximum=_MOST_NEAREST)


def _box(name: str, value: Any) -> float | str | None:
    return None if value is None else sides_as_parameter(read_sides(name, value))


def _tank(name: str, value: Any) -> float | str | None:
    return None if value is None else sides_as_parameter(read_tank(value))


REACH: Any = quantity(None, "length", "only the others within this distance count", positive=True)
NEIGHBOURS: Any = Parameter(
    0,
    "",
    "if not 0, only so many nearest count, or those whose Voronoi cells touch",
    f"0 to {_MOST_NEAREST}, or {VORONOI}",
    _neighbours,
)
BOX: Any = Parameter(
    None, "length", "the side of a periodic box, or its sides", "> 0, or 8x2", _box
)
DENSITY: Any = quantity(
    None, "1/volume", "in place of a box: the density, from which and N it follows", positive=True
)
TANK: Any = Parameter(
    None, "length", "a round tank's diameter, or a rectangular one's sides", "> 0, or 4x3", _tank
)


def _check_reach(values: Values, sides: Sequence[float], when: str = "") -> None:
    reach, side = values["reach"], min(sides)
    if reach and max(sides) > _MOST_REACHES * reach:
        raise InputError(
            f"the box ({max(sides):g}){when} is too large: a position in it has too few "
            "digits to tell which particles are within reach"
        )
    if reach and reach > side / 2 and values["neighbours"] != VORONOI:
        remedy = "more particles" if when else "a larger box, or no reach"
        raise InputError(
            f"the reach ({reach:g}) is beyond half the box ({side / 2:.6g}){when}, so a particle "
            f"would meet two images of another: use {remedy}"
        )


def check_surroundings(values: Values, dim: int) -> None:
    """Refuse values that contradict one another at any number of particles."""
    given = [name for name in ("box", "density", "tank") if values[name]]
    if len(given) > 1:
        raise InputError(f"give a {given[0]} or a {given[1]}, not both")
    for name in {"box", "tank"}.intersection(given):
        if len(read_sides(name, values[name])) not in (1, dim):
            raise InputError(
                f"the {name} {values[name]} needs one side for each of {dim} dimensions"
            )
    if values["box"]:
        _check_reach(values, read_sides("box", values["box"]))


def space_of(values: Values, dim: int, n: int) -> Space:
    """The space of `n` particles."""
    if values["density"]:
        return space_from(dim, (n / values["density"]) ** (1 / dim))
    box = np.array(read_sides("box", values["box"])) if values["box"] else None
    return space_from(dim, box, values["tank"])


def check_size(values: Values, dim: int, n: int) -> None:
    """Refuse so few particles that at the given density their box is too small for the reach."""
    if values["density"]:
        when = f" that {n} particles fill at the density {values['density']:g}"
        _check_reach(values, space_of(values, dim, n).sides, when)


def neighbourhood_of(values: Values, weight: float = 1.0) -> Neighbourhood:
    is_voronoi = values["neighbours"] == VORONOI
    nearest = 0 if is_voronoi else values["neighbours"]
    return Neighbourhood(values["reach"] or math.inf, nearest, weight, is_voronoi)
