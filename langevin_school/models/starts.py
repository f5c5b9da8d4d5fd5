"""The states from which particles with inertia start."""

import math

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.space import Space
from langevin_school.core.state import State
from langevin_school.equations.profile import Profile
from langevin_school.equations.snapshot import Snapshot
from langevin_school.equations.system import System
from langevin_school.equations.terms import Role

_JITTER = 0.03  # of a lattice's spacing, so that no symmetry holds the fish in place


def _profiles(system: System, role: Role) -> list[Profile]:
    return [Profile.of(term, system.space) for term in system.having(role)]


def _spacing(system: System) -> float:
    """The distance that the fish in open water are likely to keep; 1 if nothing says."""
    speed = system.typical_speed
    for profile in _profiles(system, Role.PAIR_FORCE):
        if length := profile.length(speed):
            return length
    if system.stiffness:
        return speed / math.sqrt(system.dim * abs(system.stiffness))
    return system.local.reach if system.local and system.local.reach < math.inf else 1.0


def _margin(system: System) -> float:
    """How far from the walls the fish start, so that none is flung away by them."""
    for profile in _profiles(system, Role.WALL):
        middle = min(system.space.sides) / 2
        return min(profile.closest_approach(system.typical_speed**2, middle), 0.8 * middle)
    return 0.0


def _has_hard_core(system: System) -> bool:
    return any(each.at_contact for each in _profiles(system, Role.PAIR_FORCE))


def _scattered(system: System, random: np.random.Generator) -> Array:
    """Evenly over a box or a tank, or as a Gaussian cloud in open water."""
    space, dim, n = system.space, system.dim, system.n
    if not space.sides:
        # Under local forces a larger school is wider, not denser.
        width = max(1.0, n ** (1 / dim) / 4) if system.local else 1.0
        return _spacing(system) * width * random.standard_normal((dim, n))
    margin, x = _margin(system), np.empty((dim, 0))
    sides = np.array(space.sides)[:, None] - 2 * margin
    while x.shape[1] < n:
        drawn = space.centre + sides * (random.random((dim, n)) - 0.5)
        x = np.hstack([x, drawn[:, space.clearance(drawn) >= margin]])
    return x[:, :n].copy()


def _on_a_lattice(system: System, random: np.random.Generator) -> Array:
    """Positions on the widest cubic lattice that has room for all, so that none overlap."""
    space, dim, n, margin = system.space, system.dim, system.n, _margin(system)
    in_open_water = [_spacing(system) * math.ceil(n ** (1 / dim))] * dim
    sides = np.array(space.sides or in_open_water) - 2 * margin
    centre = space.centre if space.sides else 0.0
    across = int(n ** (1 / dim))  # sites along the longest side
    while True:
        counts = np.maximum(np.round(across * sides / sides.max()), 1).astype(int)
        steps = (sides / counts)[:, None]
        cells = np.indices(counts).reshape(dim, -1) + 0.5
        sites = centre + steps * cells - sides[:, None] / 2
        sites = sites[:, space.clearance(sites) > margin + _JITTER * steps.sum()]
        if sites.shape[1] >= n:
            break
        across = math.ceil(1.02 * across)
    chosen = sites[:, np.sort(random.permutation(sites.shape[1])[:n])]
    return np.ascontiguousarray(chosen + _JITTER * steps * random.uniform(-1, 1, (dim, n)))


def drawn_positions(system: System, may_collide: bool, random: np.random.Generator) -> Array:
    """Positions spread over the space, which keep clear of one another if they `may_collide`."""
    return (_on_a_lattice if may_collide else _scattered)(system, random)


def check_inside(space: Space, x: Array) -> None:
    """Refuse a start outside the tank."""
    outside = np.flatnonzero(space.clearance(x) < -1e-12 * space.greatest_distance)
    if len(outside):
        place = ", ".join(f"{each:.4g}" for each in x[:, outside[0]])
        raise InputError(
            f"fish {outside[0]} starts outside the tank, at ({place}); the tank is centred on the "
            "origin"
        )


def drawn_start(system: System, kind: str, random: np.random.Generator) -> State:
    """Fish at their typical speed, with random headings or a common one; or at rest."""
    if kind == "rest" and system.speed:
        raise InputError("fish of a fixed speed cannot start at rest")
    x = drawn_positions(system, _has_hard_core(system), random)
    v = np.zeros_like(x)
    if kind == "polarized":
        v[0] = system.typical_speed
    elif kind == "disordered":
        random.standard_normal(out=v)
        v *= system.typical_speed / np.linalg.norm(v, axis=0)
    return State(position=x, velocity=v)


def fitted_start(system: System, state: State) -> State:
    """Any state, wrapped into the box and brought to the fixed speed; or why it cannot be used."""
    space, x, v = system.space, state.x, state.v
    if not (space.sides or system.speed):
        return state
    check_inside(space, x)
    if system.speed:
        speeds = np.linalg.norm(v, axis=0)
        if not speeds.all():
            raise InputError(f"fish {speeds.argmin()} starts at rest, so it has no heading to keep")
        v = v * (system.speed / speeds)
    return state.having(position=space.wrapped(x), velocity=v)


def check_forces(system: System, state: State) -> None:
    """Refuse a state in which the force on some fish has no finite value."""
    if _has_hard_core(system) and np.unique(state.x, axis=1).shape[1] < system.n:
        raise InputError("two fish start at the same place, where their pair force is infinite")
    # The forces between fish are finite at any distance, and in NumPy they would take N^2 memory.
    now = Snapshot(state, 0.0, system.space)
    for term in system.forces:
        if term.is_pairwise or term.role is Role.FRICTION:
            continue
        faulty = np.flatnonzero(~(np.abs(now.evaluate(term)) < 1e90).all(axis=0))
        if len(faulty):
            raise InputError(
                f"the force on fish {faulty[0]} has no finite value at the start: it touches a "
                "wall, or a field is not defined there"
            )
