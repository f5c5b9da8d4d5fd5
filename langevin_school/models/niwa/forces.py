"""The forces that Niwa's model has, and a `School` cannot be given."""

from functools import cache, lru_cache

import sympy as sp

from langevin_school.equations.formula import Formula
from langevin_school.equations.operators import DISTANCE, SPEED, TINY, Sum, V, Vector, X, components
from langevin_school.equations.symbols import J, R, a, b
from langevin_school.equations.terms import Neighbourhood, Role, Term
from langevin_school.models.forces import dot, force, pair_force, relative_velocity, towards_mean

SPEED_FACTOR = "speed_factor"  # a fish's own cruising speed, over the mean of all
_POWER = sp.Symbol("power", positive=True)

# The force a - b/r^2 is the gradient of a r + b/r. This is that of the same potential at the
# distance sqrt(r^2 + core^2), which stays finite at contact.
_SOFTENED_PAIR = "(a - b/(r^2 + core^2))*r/sqrt(r^2 + core^2)"


@lru_cache(maxsize=256)
def _in_own_unit(law: sp.Expr, dim: int) -> Vector:
    own = law.xreplace({SPEED: SPEED / components(SPEED_FACTOR)[0]})
    return tuple(own * v for v in V[:dim])


def own_thrust(law: Formula, dim: int) -> Term:
    """The thrust of fish that each have the same law in their own unit of speed."""
    return force("thrust", Role.FRICTION, _in_own_unit(law.expression, dim), law)


def softened_pair(attraction: float, repulsion: float, core: float, n: int, dim: int) -> Term:
    """The mean over the other fish of the force a - b/r^2, softened within the core."""
    law = Formula.read(_SOFTENED_PAIR, "pair", "r", {"a": attraction, "b": repulsion, "core": core})
    return pair_force(law, Neighbourhood(weight=1 / (n - 1)), dim)


@cache
def _pull_of_sphere(dim: int) -> Vector:
    inward = towards_mean(X[:dim])
    square = dot(inward, inward)
    inside = a / R - b / R**3 - a * square / (5 * R**3)
    outside = (a - (a * R**2 / 5 + b) / square) / sp.sqrt(square)
    return tuple(sp.Piecewise((inside, square <= R**2), (outside, True)) * k for k in inward)


def sphere(attraction: float, repulsion: float, radius: float, dim: int) -> Term:
    """The mean of a - b/r^2 over fish that fill a sphere evenly (Niwa 1994, eqs. 13 and 14)."""
    values = [(a, attraction), (b, repulsion), (R, radius)]
    return Term.of("sphere", Role.OTHER, V[:dim], _pull_of_sphere(dim), values)


@cache
def _towards_local_mean(dim: int, is_weighted: bool) -> Vector:
    weight = (DISTANCE**2 + 1e-30) ** (-_POWER / 2) if is_weighted else sp.S.One
    share = Sum(1) / (Sum(1) + 1) / sp.Max(Sum(weight), TINY, evaluate=False)
    return tuple(J * share * Sum(weight * each) for each in relative_velocity(dim))


def local_alignment(coupling: float, reach: float, power: float, dim: int) -> Term:
    """Relaxation to the mean velocity of a fish and its neighbours (Niwa 1994, eq. 15).

    The neighbours share their part of that mean in proportion to their distance to the -`power`.
    """
    pull, values = _towards_local_mean(dim, power > 0), [(J, coupling), (_POWER, power)]
    return Term.of("align", Role.OTHER, V[:dim], pull, values, around=Neighbourhood(reach))
