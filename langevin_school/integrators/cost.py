"""An estimate of the work of a `System`'s step, by which runs are sized and forecast."""

import math

from langevin_school.equations.code import slow_calls
from langevin_school.equations.system import System
from langevin_school.equations.terms import Neighbourhood, Role, Term

_CROWD = 30  # the neighbours that a particle is taken to have in open water


def _candidates(system: System, around: Neighbourhood) -> float:
    """About how many others a kernel looks at for each particle, to find its neighbours."""
    n, sides = system.n, system.space.sides
    if around.is_voronoi:  # Qhull's work, in the same unit
        return 25.0 * 8**system.dim * (1 + 50 / n)
    if around.nearest:
        return min(n, 20.0 * around.nearest)
    share = math.prod(min(3 * around.reach / side, 1) for side in sides)
    return min(n, 8 + (n * share if sides else 3 * _CROWD))


def _of_pairs(system: System, around: Neighbourhood, plain: float, calls: int) -> float:
    """The work of one particle's sum, given that of a pair and its calls of slow functions."""
    among_all = (plain + 4 * calls) * system.n
    if not around.is_local:
        return among_all
    # Short loops make poor use of the vector units, but few particles are one long loop.
    nearby = (11 * plain + 4 * calls * (not around.is_voronoi)) * _candidates(system, around)
    return 20 + (nearby if around.is_topological else min(nearby, among_all))


def _cost_of(system: System, term: Term) -> float:
    """The work that a force adds to one particle's step."""
    calls = slow_calls(term.law.expression if term.law else term.formulas[0])
    if not term.is_pairwise:
        return {Role.WALL: 2 + 10 * calls, Role.FIELD: 0.2 + 5 * calls}.get(term.role, 0.0)
    return _of_pairs(system, term.neighbourhood, 0.3 if term.uses_velocity else 0.15, calls)


def _among_others(system: System) -> float:
    """The work of one particle's step, if it has equations of its own and is one of several."""
    own = len(system.components) + 2.0 * len(system.noises) + 10 * len(system.delays)
    for term in system.acting:
        own += slow_calls(*term.formulas)
        if system.sums_over_pairs(term):
            is_in_event = term not in (*system.terms, *system.noises)
            own += _of_pairs(system, term.neighbourhood, 3.0 if is_in_event else 0.3, 0)
    return own + 10 * len(system.events)


def step_cost(system: System) -> float:
    """The work of one step, in units of one particle's step in the mean-field model."""
    if system.has_inertia:
        own = 1 if system.velocity_noise.is_plain and not system.speed else 4
        return 8.0 + system.n * (own + sum(_cost_of(system, term) for term in system.forces))
    rows, walled = len(system.components), len({row for row, _, _ in system.ends("wall")})
    if system.n > 1:
        return 30.0 + system.n * (_among_others(system) + 10.0 * walled)
    extra = 20.0 * (walled + len(system.events) + len(system.delays))
    return 15.0 + 5.0 * rows + 5.0 * len(system.noises) ** 2 + extra
