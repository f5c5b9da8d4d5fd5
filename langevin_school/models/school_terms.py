"""From a `School`'s parameters to the terms of its equation."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from langevin_school.core.errors import InputError
from langevin_school.core.space import Space, space_from
from langevin_school.equations.formula import Formula, read_formula, renamed
from langevin_school.equations.laws import law_for
from langevin_school.models.equation import Equation
from langevin_school.models.terms.alignment import Alignment
from langevin_school.models.terms.field import Field
from langevin_school.models.terms.linear import Spring, UniformAlignment
from langevin_school.models.terms.noise import Noise, check_strength
from langevin_school.models.terms.pair import PairForce, over_distance
from langevin_school.models.terms.profile import Profile
from langevin_school.models.terms.snapshot import Neighbourhood
from langevin_school.models.terms.term import Term
from langevin_school.models.terms.thrust import ThrustTerm
from langevin_school.models.terms.wall import Wall
from langevin_school.models.thrust import SPEEDS, bound

Values = Mapping[str, Any]  # a School's parameters

NIWAS_NAMES = (
    *("kappa", "beta", "coupling", "dim", "omega", "grouping", "attraction", "repulsion"),
    *("school_radius", "core", "alignment_radius", "alignment_power", "speed_spread"),
)
_PLACE = ("x", "y", "z", "t")
FORMULAS = {  # each with its variables
    "thrust": ("s",),
    "pair": ("r", "ahead"),
    "align": ("r", "ahead"),
    "noise": ("s",),
    "noise_along": ("s",),
    "wall": ("r",),
    **{f"field_{axis}": _PLACE for axis in "xyz"},
}


def _formula(values: Values, what: str) -> Formula | None:
    given = values[what]
    if given is None or isinstance(given, Formula):
        return given
    return Formula.read(given, what, FORMULAS[what], values)


def thrust_in_own_names(values: Values) -> tuple[str, dict[str, float]]:
    """The thrust and its parameters, renamed so that none has a meaning in Niwa's model."""
    if not isinstance(values["thrust"], str):
        return "rate", {"rate": values["thrust"]}
    names = read_formula(values["thrust"], "thrust", FORMULAS["thrust"])[1]
    changes = {name: f"own_{name}" for name in names if name in NIWAS_NAMES}
    numbers = {changes.get(name, name): values[name] for name in names}
    return renamed(values["thrust"], changes), numbers


def _thrust(values: Values) -> Iterator[Term]:
    formula = _formula(values, "thrust")
    if formula and np.any(formula(s=SPEEDS)):  # a sweep may pass through no thrust at all
        text, numbers = thrust_in_own_names(values)
        law = law_for(text, numbers)
        yield ThrustTerm(bound(law, tuple(numbers[name] for name in law.names)))


def _neighbourhood(values: Values, n: int) -> Neighbourhood:
    reach = values["reach"] or math.inf
    nearest = values["neighbours"]
    if values["average"] == "neighbours" and (nearest or reach < math.inf):
        return Neighbourhood(reach, nearest, is_mean=True)
    divisor = {"school": n, "neighbours": n - 1, "none": 1}[values["average"]]
    return Neighbourhood(reach, nearest, 1 / divisor)


def _between_fish(values: Values, n: int) -> Iterator[Term]:
    """A linear force between all pairs is a force towards the school's mean."""
    around = _neighbourhood(values, n)
    whole = 1.0 if values["average"] == "school" else around.weight * n
    if pair := _formula(values, "pair"):
        stiffness = pair.part(over_distance(pair.expression))
        if around.is_local or values["box"] or stiffness.uses("r", "ahead"):
            yield PairForce(pair, around)
        elif strength := _finite("pair", stiffness):
            yield Spring(whole * strength)
    if align := _formula(values, "align"):
        if around.is_local or align.uses("r", "ahead"):
            yield Alignment(align, around)
        elif strength := _finite("align", align):
            yield UniformAlignment(whole * strength)


def _finite(what: str, constant: Formula) -> float:
    value = float(constant())
    if not math.isfinite(value):
        raise InputError(f"{what} has no finite value for these parameters")
    return value


def _from_outside(values: Values) -> Iterator[Term]:
    if wall := _formula(values, "wall"):
        yield Wall(wall)
    absent = "xyz"[values["dim"] :]
    for axis, name in enumerate("xyz"):
        if field := _formula(values, f"field_{name}"):
            if used := [each for each in absent if field.uses(each)]:
                raise InputError(f"field_{name} uses {used[0]}, but dim is {values['dim']}")
            yield Field(axis, field)


def _noise(values: Values) -> Noise:
    across, along = _formula(values, "noise"), _formula(values, "noise_along")
    assert across is not None
    if values["speed"]:
        across = Formula.read(float(across(s=values["speed"])), "noise", (), {})
    check_strength("noise", across)
    if along:
        check_strength("noise_along", along)
    if along and values["dim"] == 1:  # on a line there is no other direction
        across, along = along, None
    return Noise(across, along, values["noise_time"])


def space_of(values: Values) -> Space:
    return space_from(values["dim"], values["box"], values["tank"])


def terms_beside_thrust(values: Values, n: int) -> tuple[Term, ...]:
    """Each is linear in its formula, which may be given as a `Formula`."""
    return (*_between_fish(values, n), *_from_outside(values))


def equation_of(values: Values, n: int) -> Equation:
    terms = (*_thrust(values), *terms_beside_thrust(values, n))
    return Equation(values["dim"], n, terms, _noise(values), space_of(values), values["speed"])


@lru_cache(maxsize=256)
def _at_contact(profile: Profile) -> int:
    profile.check()
    return profile.at_contact


def check_terms(equation: Equation) -> None:
    """Refuse a force that a fish could meet where it is infinite. Only a repulsion may be."""
    soften = "write sqrt(r^2 + c^2) for r, with a small c"
    is_kept_apart = False
    for pair in equation.terms_of(PairForce):
        contact = _at_contact(pair.profile(equation.space))
        if contact > 0:
            raise InputError(
                f"pair attracts without bound at contact, so fish would collapse: {soften}"
            )
        is_kept_apart = contact < 0
    for align in equation.terms_of(Alignment):
        if _at_contact(align.profile(equation.space)) and not is_kept_apart:
            raise InputError(
                f"align is infinite at contact, and no pair keeps fish apart: {soften}"
            )
    for wall in equation.terms_of(Wall):
        if _at_contact(wall.profile(equation.space)) > 0:
            raise InputError(f"wall pulls outwards without bound at contact: {soften}")
