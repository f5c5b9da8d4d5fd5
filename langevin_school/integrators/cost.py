"""An estimate of the work of a `System`'s step, by which runs are sized and forecast."""

import math

from langevin_school.equations.code import slow_calls
from langevin_school.equations.system import System
from langevin_school.equations.terms import Role, Term

_CROWD = 30  # the neighbours that a particle is taken to have in open water


def _candidates(system: System, term: Term) -> float:
    """About how many others a kernel looks at for each particle, to find its neighbours."""
    n, around, sides = system.n, term.neighbourhood, system.space.sides
    if around.nearest:
        return min(n, 20.0 * around.nearest)
    share = math.prod(min(3 * around.reach / side, 1) for side in sides)
    return min(n, 8 + (n * share if sides else 3 * _CROWD))


def _cost_of(system: System, term: Term) -> float:
    """The work that a force adds to one particle's step."""
    calls = slow_calls(term.law.expression if term.law else term.formulas[0])
    if not term.is_pairwise:
        return {Role.WALL: 2 + 10 * calls, Role.FIELD: 0.2 + 5 * calls}.get(term.role, 0.0)
    around, plain = term.neighbourhood, 0.3 if term.uses_velocity else 0.15
    among_all = (plain + 4 * calls) * system.n
    if not around.is_local:
        return among_all
    # Short loops make poor use of the vector units, but few particles are one long loop.
    nearby = (11 * plain + 4 * calls) * _candidates(system, term)
    return 20 + (nearby if around.nearest else min(nearby, among_all))


def step_cost(system: System) -> float:
    """The work of one step, in units of one particle's step in the mean-field model."""
    if not system.has_inertia:
        rows, walled = len(system.components), len({row for row, _, _ in system.ends("wall")})
        return system.n * (15.0 + 5.0 * rows + 5.0 * len(system.noises) ** 2 + 20.0 * walled)
    own = 1 if system.velocity_noise.is_plain and not system.speed else 4
    return 8.0 + system.n * (own + sum(_cost_of(system, term) for term in system.forces))
