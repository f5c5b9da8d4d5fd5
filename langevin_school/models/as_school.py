"""Recognising a `School` in the equations of `Particles`, which then move by the school's system.

Its terms have roles, so the splitting solves more of it exactly, and takes longer steps. The
school's formulas are read off along one axis, and are used only if they give back every equation.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from langevin_school.core.errors import InputError
from langevin_school.equations.operators import (
    DISTANCE,
    OFFSET,
    SPEED,
    TIME,
    NeighbourMean,
    Operator,
    Other,
    parts_of,
)
from langevin_school.equations.sde_text import AXES, Equations
from langevin_school.equations.written import Written
from langevin_school.models.school import School

_PREFIX = "own_"  # of a parameter, so that it cannot be one of the school's own


def _at(formula: sp.Expr, values: Mapping[Any, Any]) -> sp.Expr:
    return sp.S(formula.xreplace({part: sp.S(value) for part, value in values.items()}))


def _parted(force: sp.Expr, fixed: set[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """A force's part without sums, and its one summand; NaN unless it is linear in its sums."""
    marks = {each: sp.Dummy(real=True) for each in parts_of((force,))}
    factors = {each: force.xreplace(marks).diff(mark) for each, mark in marks.items()}
    if not sp.Tuple(*factors.values()).free_symbols <= fixed:
        return sp.nan, sp.nan
    alone = _at(force, dict.fromkeys(marks, 0))
    summed = sp.Add(*(factor * marks[each] for each, factor in factors.items()))
    is_linear = sp.expand(force.xreplace(marks) - alone - summed) == 0
    return alone, sp.Add(
        *(k * each.args[0] for each, k in factors.items())
    ) if is_linear else sp.nan


def _read_off(equations: Equations) -> dict[str, sp.Expr] | None:
    dim, fixed = equations.dim, {TIME, *equations.parameters}
    position, velocity = equations.variables[:dim], equations.variables[dim:]
    squared = {sp.Add(*(each**2 for each in OFFSET[:dim])): DISTANCE**2}
    forces = [_parted(each.xreplace(squared), fixed) for each in equations.drift[dim:]]
    (alone, summand), still = forces[0], dict.fromkeys(velocity, 0)
    resting = still | dict.fromkeys(map(Other, velocity), 0)
    along_x = _at(summand, dict.fromkeys(OFFSET, 0) | {OFFSET[0]: DISTANCE})
    fields = [_at(each, still) for each, _ in forces]
    pushed = _at(alone - fields[0], still | dict.fromkeys(position, 0) | {velocity[0]: SPEED})
    thrust, pair = sp.factor_terms(pushed) / SPEED, _at(along_x, resting)
    align = _at(along_x, resting | {Other(velocity[0]): 1}) - pair
    noise, speed = equations.diffusion[dim, dim], sp.sqrt(sp.Add(*(v**2 for v in velocity)))
    left = list(equations.diffusion[dim:, dim:] - noise * sp.eye(dim))
    for (alone, summand), field, v, offset in zip(forces, fields, velocity, OFFSET, strict=False):
        left.append(alone - field - _at(thrust, {SPEED: speed}) * v)
        left.append(summand - pair * offset / DISTANCE - align * (Other(v) - v))
    found = {"thrust": thrust, "pair": pair, "align": align, "noise": noise}
    laws = sp.Tuple(*found.values())
    if any(sp.expand(each) != 0 for each in left) or laws.has(Operator, *equations.variables):
        return None
    return found | {f"field_{axis}": each for axis, each in zip(AXES, fields, strict=False)}


@lru_cache(maxsize=256)
def _formulas(equations: Equations) -> dict[str, Any] | None:
    """The parameters of the school that are formulas, with its `dim` and its `average`."""
    kinds = {isinstance(each, NeighbourMean) for each in parts_of(equations.drift)}
    names = {each: sp.Symbol(_PREFIX + each.name) for each in equations.parameters}
    try:
        if len(kinds) > 1 or (laws := _read_off(equations)) is None:
            return None
        found = {k: Written.of(law.xreplace(names), k) for k, law in laws.items() if law != 0}
    except (InputError, TypeError, ValueError):  # SymPy will not compare what has no value
        return None
    average = {"average": "neighbours" if True in kinds else "none"}
    return found | {"dim": equations.dim} | (average if found.keys() & {"pair", "align"} else {})


def as_school(
    equations: Equations, values: Mapping[str, Any], numbers: Mapping[str, float]
) -> School | None:
    """The school that has these equations for a position and a velocity, if any has."""
    if (formulas := _formulas(equations)) is None:
        return None
    shared = ["box", "density", "tank", *["reach", "neighbours"] * ("average" in formulas)]
    given = formulas | {name: values[name] for name in shared}
    try:
        used = School.accepted(given).keys() - School.declared().keys()
        given |= {name: numbers[name.removeprefix(_PREFIX)] for name in used}
        return School(**given)
    except InputError:  # it has what a school may not, such as a thrust that confines no speed
        return None
