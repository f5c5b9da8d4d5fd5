"""From a `School`'s formulas to the terms of its `System`.

Each function here takes a formula, the school's parameters and its number of fish, and gives the
term, or None if that vanishes. `School` declares which formula each one serves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from langevin_school.core.errors import InputError
from langevin_school.equations.formula import Formula, read_formula, renamed
from langevin_school.equations.laws import law_for
from langevin_school.equations.profile import Profile
from langevin_school.equations.system import System
from langevin_school.equations.terms import Neighbourhood, Role, Term
from langevin_school.equations.thrust import SPEEDS, bound
from langevin_school.equations.velocity_noise import VelocityNoise, check_strength
from langevin_school.models import forces
from langevin_school.models.base import Parameter
from langevin_school.models.surroundings import Values, neighbourhood_of, space_of

Builder = Callable[[Formula, Values, int], Term | None]

NIWAS_NAMES = (
    *("kappa", "beta", "coupling", "dim", "omega", "grouping", "attraction", "repulsion"),
    *("school_radius", "core", "alignment_radius", "alignment_power", "speed_spread"),
)


@dataclass(frozen=True)
class FormulaParameter(Parameter):
    """A parameter that is a formula in these `variables`. That of a force can build its `term`."""

    variables: tuple[str, ...]
    term: Builder | None


def checked_thrust(given: str | float, values: Values) -> Formula | None:
    """The thrust as a law that Niwa's theories can take, so with none of his names in it."""
    if (written := Formula.read(given, "thrust", ("s", "t"), values)).uses("t"):
        return written  # no theory takes it, and only a run can tell whether it confines the speed
    if not np.any(written(s=SPEEDS)):
        return None  # a sweep may pass through no thrust at all
    if not isinstance(given, str):
        text, numbers = "rate", {"rate": given}
    else:
        names = read_formula(given, "thrust", ("s",))[1]
        changes = {name: f"own_{name}" for name in names if name in NIWAS_NAMES}
        text, numbers = renamed(given, changes), {changes.get(k, k): values[k] for k in names}
    law = law_for(text, numbers)
    return bound(law, tuple(numbers[name] for name in law.names)).formula


def thrust(law: Formula, values: Values, n: int) -> Term:
    return forces.thrust(law, values["dim"])


def _neighbourhood(values: Values, n: int) -> tuple[Neighbourhood, bool]:
    """The fish that count, and whether a sum over them is still to be divided by their number."""
    if values["average"] == "neighbours" and (around := neighbourhood_of(values)).is_local:
        return around, True
    divisor = {"school": n, "neighbours": n - 1, "none": 1}[values["average"]]
    return neighbourhood_of(values, 1 / divisor), False


def _towards_the_mean(what: str, law: Formula, values: Values, n: int) -> Term | None:
    """The force towards the school's mean that a linear one among all pairs is."""
    factor = 1.0 if values["average"] == "school" else _neighbourhood(values, n)[0].weight * n
    if law.uses("t"):
        return forces.driven_towards_mean(what, law, factor, values["dim"])
    if not math.isfinite(strength := factor * float(law())):
        raise InputError(f"{what} has no finite value for these parameters")
    term = forces.spring if what == "pair" else forces.linear_alignment
    return term(strength, values["dim"]) if strength else None


def pair(law: Formula, values: Values, n: int) -> Term | None:
    around, is_mean = _neighbourhood(values, n)
    stiffness = law.part(forces.over_distance(law.expression))
    if around.is_local or values["box"] or values["density"] or stiffness.uses("r", "ahead"):
        return forces.pair_force(law, around, values["dim"], is_mean)
    return _towards_the_mean("pair", stiffness, values, n)


def align(law: Formula, values: Values, n: int) -> Term | None:
    around, is_mean = _neighbourhood(values, n)
    if around.is_local or law.uses("r", "ahead"):
        return forces.pair_alignment(law, around, values["dim"], is_mean)
    return _towards_the_mean("align", law, values, n)


def wall(law: Formula, values: Values, n: int) -> Term:
    return forces.wall(law, space_of(values, values["dim"], n))


def field(axis: int) -> Builder:
    return lambda law, values, n: forces.field(f"field_{'xyz'[axis]}", law, axis, values["dim"])


def noise(across: Formula, along: Formula | None, values: Values) -> VelocityNoise:
    """The noise whose strengths are these formulas, once they have been checked."""
    if values["speed"]:
        across = across.at_speed(values["speed"])
    check_strength("noise", across)
    if along:
        check_strength("noise_along", along)
    if along and values["dim"] == 1:  # on a line there is no other direction
        across, along = along, None
    return VelocityNoise(across, along, values["noise_time"])


@lru_cache(maxsize=256)
def _at_contact(profile: Profile) -> int:
    profile.check()
    return profile.at_contact


def check_terms(system: System) -> None:
    """Refuse a force that a fish could meet where it is infinite. Only a repulsion may be."""
    soften = "write sqrt(r^2 + c^2) for r, with a small c"

    def at_contact(role: Role) -> int:
        return sum(_at_contact(Profile.of(term, system.space)) for term in system.having(role))

    if at_contact(Role.PAIR_FORCE) > 0:
        raise InputError(
            f"pair attracts without bound at contact, so fish would collapse: {soften}"
        )
    if at_contact(Role.PAIR_ALIGNMENT) and not at_contact(Role.PAIR_FORCE):
        raise InputError(f"align is infinite at contact, and no pair keeps fish apart: {soften}")
    if at_contact(Role.WALL) > 0:
        raise InputError(f"wall pulls outwards without bound at contact: {soften}")
