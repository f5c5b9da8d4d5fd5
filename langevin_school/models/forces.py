"""The forces on a particle with inertia, each as a formula, and the `System` that they make.

A force is written once, here, as its acceleration. Its NumPy form and its compiled form both follow
from that. Building an expression takes SymPy a while, so each is kept for the next values of its
parameters.
"""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

import sympy as sp

from langevin_school.core.errors import InputError
from langevin_school.core.space import OFF_THE_WALL, RoundTank, Space
from langevin_school.core.state import Variable
from langevin_school.equations.formula import VARIABLES, Formula
from langevin_school.equations.operators import (
    DISTANCE,
    OFFSET,
    SPEED,
    Mean,
    Sum,
    V,
    Vector,
    X,
    components,
    other,
)
from langevin_school.equations.system import System
from langevin_school.equations.terms import Neighbourhood, Role, Term
from langevin_school.equations.velocity_noise import VelocityNoise

COLOUR = "colour"  # of a noise: an Ornstein-Uhlenbeck process of variance 1 along each axis
SIDES, CENTRE = components("side()", 3), components("centre()", 3)  # of a tank
_CORRELATION_TIME = sp.Symbol("_correlation_time()", positive=True)
_FACTOR = sp.Symbol("_factor()", positive=True)

_kept = lru_cache(maxsize=1024)


def dot(first: Iterable[sp.Expr], second: Iterable[sp.Expr]) -> sp.Expr:
    return sp.Add(*(a * b for a, b in zip(first, second, strict=False)))


@_kept
def _times(factor: sp.Expr, vector: Vector) -> Vector:
    return tuple(factor * each for each in vector)


def force(name: str, role: Role, acceleration: Vector, law: Formula, **more: object) -> Term:
    """The term of an acceleration that is made from this law. `more` is for `Term.of`."""
    return Term.of(name, role, V[: len(acceleration)], acceleration, law=law, **more)  # type: ignore[arg-type]


def thrust(law: Formula, dim: int) -> Term:
    """The force law(s) v."""
    return force("thrust", Role.FRICTION, _times(law.expression, V[:dim]), law)


@cache
def towards_mean(vector: Vector) -> Vector:
    return tuple(Mean(each) - each for each in vector)


def spring(stiffness: float, dim: int) -> Term:
    """The force stiffness (X - x), where X is the centre of the school."""
    law = Formula.constant(stiffness)
    return force("pair", Role.SPRING, _times(law.expression, towards_mean(X[:dim])), law)


def linear_alignment(coupling: float, dim: int) -> Term:
    """The force coupling (V - v), where V is the mean velocity of the school."""
    law = Formula.constant(coupling)
    return force("align", Role.LINEAR_ALIGNMENT, _times(law.expression, towards_mean(V[:dim])), law)


def driven_towards_mean(name: str, law: Formula, factor: float, dim: int) -> Term:
    """A spring ("pair") or a linear alignment ("align") whose strength varies in time."""
    pull = _times(_FACTOR * law.expression, towards_mean((X if name == "pair" else V)[:dim]))
    return force(name, Role.OTHER, pull, law, values=[(_FACTOR, factor)])


@_kept
def over_distance(size: sp.Expr) -> sp.Expr:
    """Divide by r term by term, so that odd powers of r become even, and need no square root."""
    factor, rest = size.as_independent(DISTANCE, as_Add=False)
    return factor * sp.Add(*(term / DISTANCE for term in sp.Add.make_args(rest)))


@_kept
def _summed(size: sp.Expr, vector: Vector, is_mean: bool) -> Vector:
    """The sum, or the mean, over the others of a formula in r and `ahead` times a vector."""
    size = size.xreplace({VARIABLES["ahead"]: dot(V, OFFSET[: len(vector)]) / (SPEED * DISTANCE)})
    count = sp.Max(Sum(1), 1, evaluate=False) if is_mean else 1
    return tuple(Sum(size * each) / count for each in vector)


@cache
def relative_velocity(dim: int) -> Vector:
    return tuple(other(v) - v for v in V[:dim])


def pair_force(law: Formula, around: Neighbourhood, dim: int, is_mean: bool = False) -> Term:
    """The sum of law(r, ahead) times the direction to the other fish. A positive law attracts."""
    pull = _summed(over_distance(law.expression), OFFSET[:dim], is_mean)
    return force("pair", Role.PAIR_FORCE, pull, law, around=around)


def pair_alignment(law: Formula, around: Neighbourhood, dim: int, is_mean: bool) -> Term:
    """The sum of law(r, ahead) times the other fish's velocity less one's own."""
    pull = _summed(law.expression, relative_velocity(dim), is_mean)
    return force("align", Role.PAIR_ALIGNMENT, pull, law, around=around)


@_kept
def _push_of_walls(law: sp.Expr, dim: int, is_round: bool) -> Vector:
    def push(distance: sp.Expr) -> sp.Expr:
        return law.xreplace({DISTANCE: sp.Max(distance, OFF_THE_WALL, evaluate=False)})

    x = [place - centre for place, centre in zip(X[:dim], CENTRE, strict=False)]
    if is_round:
        out = sp.sqrt(dot(x, x)) + OFF_THE_WALL
        return tuple(-push(SIDES[0] / 2 - out) / out * each for each in x)
    return tuple(push(side / 2 + k) - push(side / 2 - k) for k, side in zip(x, SIDES, strict=False))


def wall(law: Formula, tank: Space, centre: Sequence[float] = (0.0, 0.0, 0.0)) -> Term:
    """The inward push of each wall, by a law in the fish's distance r from it."""
    push = _push_of_walls(law.expression, len(tank.sides), isinstance(tank, RoundTank))
    values = [*zip(SIDES, tank.sides, strict=False), *zip(CENTRE, centre, strict=False)]
    return force("wall", Role.WALL, push, law, values=values)


@_kept
def _along_one_axis(law: sp.Expr, axis: int, dim: int) -> Vector:
    placed = law.xreplace({VARIABLES[name]: x for name, x in zip("xyz", X, strict=True)})
    return tuple(placed if k == axis else sp.S.Zero for k in range(dim))


def field(name: str, law: Formula, axis: int, dim: int) -> Term:
    """An outside force along one axis, by a law in x, y, z and t."""
    if used := [each for each in "xyz"[dim:] if law.uses(each)]:
        raise InputError(f"{name} uses {used[0]}, but dim is {dim}")
    return force(name, Role.FIELD, _along_one_axis(law.expression, axis, dim), law)


@_kept
def _amplitudes(across: sp.Expr, along: sp.Expr | None, dim: int) -> tuple[Vector, ...]:
    """The matrix B of a `VelocityNoise`, which is symmetric."""
    usual = sp.sqrt(2 * across)
    more = 0 if along is None else (sp.sqrt(2 * along) - usual) / SPEED**2
    return tuple(tuple(usual * int(a == b) + more * a * b for a in V[:dim]) for b in V[:dim])


@_kept
def _coloured(amplitudes: tuple[Vector, ...]) -> tuple[Vector, sp.Expr]:
    """The drift of the velocity and of the colour, and the amplitude of the colour's noise."""
    colour, time = components(COLOUR, len(amplitudes)), _CORRELATION_TIME
    pushes = (dot(row, colour) / sp.sqrt(2 * time) for row in amplitudes)
    return (*pushes, *(-each / time for each in colour)), sp.sqrt(2 / time)


def _noise_terms(noise: VelocityNoise, dim: int) -> tuple[list[Term], list[Term]]:
    """The term of the colour, if the noise has one, and the amplitudes of each Wiener process."""
    along = noise.along and noise.along.renamed("along")
    amplitudes = _amplitudes(noise.across.expression, along and along.expression, dim)
    values = [*noise.across.values, *(along.values if along else ())]
    if not noise.time:
        return [], [Term.of("noise", Role.OTHER, V[:dim], each, values) for each in amplitudes]
    (drift, amplitude), colour = _coloured(amplitudes), components(COLOUR, dim)
    time = [(_CORRELATION_TIME, noise.time)]
    term = Term.of(COLOUR, Role.COLOUR, (*V[:dim], *colour), drift, values + time)
    return [term], [Term.of("noise", Role.OTHER, [each], [amplitude], time) for each in colour]


def inertial_system(
    variables: tuple[Variable, ...],
    n: int,
    forces: Iterable[Term],
    noise: VelocityNoise,
    space: Space = Space(),  # noqa: B008 - it is frozen
    speed: float | None = None,
) -> System:
    """The system dx = v dt and dv = (the sum of the forces) dt + noise."""
    dim = variables[0].axes
    colour, noises = _noise_terms(noise, dim)
    terms = (Term.of("flight", Role.FLIGHT, X[:dim], V[:dim]), *forces, *colour)
    return System(variables, terms, tuple(noises), n, space, speed, velocity_noise=noise)
