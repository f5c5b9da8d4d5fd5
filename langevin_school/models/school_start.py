"""The states that a `School` starts from."""

import math

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.models.base import State
from langevin_school.models.equation import Equation
from langevin_school.models.terms.linear import Spring
from langevin_school.models.terms.pair import PairForce
from langevin_school.models.terms.snapshot import Snapshot
from langevin_school.models.terms.term import FishTerm
from langevin_school.models.terms.wall import Wall

_JITTER = 0.03  # of a lattice's spacing, so that no symmetry holds the fish in place


def _spacing(equation: Equation) -> float:
    """The distance that the fish in open water are likely to keep; 1 if nothing says."""
    speed = equation.typical_speed
    for term in equation.terms_of(PairForce):
        if length := term.profile(equation.space).length(speed):
            return length
    for spring in equation.terms_of(Spring):
        return speed / math.sqrt(equation.dim * abs(spring.stiffness))
    return equation.local.reach if equation.local and equation.local.reach < math.inf else 1.0


def _margin(equation: Equation) -> float:
    """How far from the walls the fish start, so that none is flung away by them."""
    speed, space = equation.typical_speed, equation.space
    for wall in equation.terms_of(Wall):
        middle = min(space.sides) / 2
        return min(wall.profile(space).closest_approach(speed**2, middle), 0.8 * middle)
    return 0.0


def _has_hard_core(equation: Equation) -> bool:
    return any(each.profile(equation.space).at_contact for each in equation.terms_of(PairForce))


def _scattered(equation: Equation, random: np.random.Generator) -> Array:
    """Evenly over a box or a tank, or as a Gaussian cloud in open water."""
    space, dim, n = equation.space, equation.dim, equation.n
    if not space.sides:
        # Under local forces a larger school is wider, not denser.
        width = max(1.0, n ** (1 / dim) / 4) if equation.local else 1.0
        return _spacing(equation) * width * random.standard_normal((dim, n))
    margin, x = _margin(equation), np.empty((dim, 0))
    sides = np.array(space.sides)[:, None] - 2 * margin
    while x.shape[1] < n:
        drawn = space.centre + sides * (random.random((dim, n)) - 0.5)
        x = np.hstack([x, drawn[:, space.clearance(drawn) >= margin]])
    return x[:, :n].copy()


def _on_a_lattice(equation: Equation, random: np.random.Generator) -> Array:
    """On sites of the widest cubic lattice that has room for all, so that no two fish overlap."""
    space, dim, n, margin = equation.space, equation.dim, equation.n, _margin(equation)
    in_open_water = [_spacing(equation) * math.ceil(n ** (1 / dim))] * dim
    sides = np.array(space.sides or in_open_water) - 2 * margin
    across = int(n ** (1 / dim))  # sites along the longest side
    while True:
        counts = np.maximum(np.round(across * sides / sides.max()), 1).astype(int)
        steps = (sides / counts)[:, None]
        cells = np.indices(counts).reshape(dim, -1) + 0.5
        sites = space.centre + steps * cells - sides[:, None] / 2
        sites = sites[:, space.clearance(sites) > margin + _JITTER * steps.sum()]
        if sites.shape[1] >= n:
            break
        across = math.ceil(1.02 * across)
    chosen = sites[:, np.sort(random.permutation(sites.shape[1])[:n])]
    return np.ascontiguousarray(chosen + _JITTER * steps * random.uniform(-1, 1, (dim, n)))


def drawn_start(equation: Equation, kind: str, random: np.random.Generator) -> State:
    """Fish at their typical speed, with random headings or a common one; or at rest."""
    if kind == "rest" and equation.speed:
        raise InputError("fish of a fixed speed cannot start at rest")
    x = (_on_a_lattice if _has_hard_core(equation) else _scattered)(equation, random)
    v = np.zeros_like(x)
    if kind == "polarized":
        v[0] = equation.typical_speed
    elif kind == "disordered":
        random.standard_normal(out=v)
        v *= equation.typical_speed / np.linalg.norm(v, axis=0)
    return State(x, v)


def fitted_start(equation: Equation, state: State) -> State:
    """Any state, wrapped into the box and brought to the fixed speed; or why it cannot be used."""
    space, (x, v) = equation.space, state
    if not (space.sides or equation.speed):
        return state
    outside = np.flatnonzero(space.clearance(x) < -1e-12 * space.greatest_distance)
    if len(outside):
        place = ", ".join(f"{each:.4g}" for each in x[:, outside[0]])
        raise InputError(
            f"fish {outside[0]} starts outside the tank, at ({place}); the tank is centred on the "
            "origin"
        )
    if equation.speed:
        speeds = np.linalg.norm(v, axis=0)
        if not speeds.all():
            raise InputError(f"fish {speeds.argmin()} starts at rest, so it has no heading to keep")
        v = v * (equation.speed / speeds)
    return State(x % space.period if space.period else x, v)


def check_forces(equation: Equation, state: State) -> None:
    """Refuse a state in which the force on some fish has no finite value."""
    if _has_hard_core(equation) and np.unique(state.x, axis=1).shape[1] < equation.n:
        raise InputError("two fish start at the same place, where their pair force is infinite")
    # The forces between fish are finite at any distance, and in NumPy they would take N^2 memory.
    now = Snapshot(*state, 0.0, equation.space)
    for term in equation.terms_of(FishTerm):
        with np.errstate(all="ignore"):
            faulty = np.flatnonzero(~(np.abs(term.acceleration(now)) < 1e90).all(axis=0))
        if len(faulty):
            raise InputError(
                f"the force on fish {faulty[0]} has no finite value at the start: it touches a "
                "wall, or a field is not defined there"
            )
