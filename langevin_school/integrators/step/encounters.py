"""The fastest rate in a meeting of two particles, which a short pilot run may never see.

Pairs of particles, each with a state that the pilot run visited, are set at ever shorter distances.
They come no nearer than where their repulsion outdoes their swimming, noise and inertia.
"""

from dataclasses import replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.equations.operators import DISTANCE, OFFSET, Sum
from langevin_school.equations.snapshot import Snapshot
from langevin_school.equations.system import System
from langevin_school.equations.terms import Neighbourhood, Term
from langevin_school.kernels.neighbours import Neighbours

_PAIRS, _DISTANCES = 6, 150
_BARRIER = 8.0  # times the thermal energy, and 3 times the kinetic one, which few pairs climb
_NEAREST = 0.003  # of the usual distance to a neighbour: a closer meeting is too rare to matter


def _between_two(term: Term, n: int) -> Term:
    """The term for one pair, which in a mean over all the particles counts for little."""
    formulas = tuple(each.xreplace({Sum(1): n - 1}) for each in term.formulas)
    return replace(term, formulas=formulas, neighbourhood=Neighbourhood())


def _steepest(push: Array, r: Array, excess: Array, barrier: float) -> float:
    """The greatest slope of a push, on (pair, distance), where the work of its `excess` allows."""
    work = np.cumsum((np.maximum(excess[:, 1:], 0) * np.diff(r))[:, ::-1], axis=1)[:, ::-1]
    is_met = np.pad(work[:, 1:], [(0, 0), (0, 1)]) <= barrier
    if is_met[:, 0].all():  # it stops nobody, so any that come very near soon pass on
        is_met &= r[1:] > 30 * r[0]
    slopes = np.nan_to_num(np.abs(np.diff(push, axis=1)) / np.diff(r), posinf=0.0)
    return float(slopes[is_met].max(initial=0.0))


def encounter_rate(system: System, now: Snapshot) -> float:
    """That rate for a system's particles, given some in the states that they usually have."""
    n = now.size // now.frames
    if n < 2 or not any(term.reads(DISTANCE, *OFFSET) for term in system.terms):
        return 0.0
    x, dim = now.state.x.T.reshape(now.frames, n, -1), system.dim
    spacing = float(np.median(Neighbours(x, now.space.periods).nearest(1).distance)) or 1.0
    farthest = min(system.local.reach if system.local else np.inf, 30 * spacing)
    r = np.geomspace(_NEAREST * min(spacing, farthest), farthest, _DISTANCES)
    chosen = np.random.default_rng(0).integers(now.size, size=(_PAIRS, 1, 2))
    rows = now.state.rows[:, chosen] + np.zeros((_DISTANCES, 1))  # on (row, pair, distance, which)
    rows[:dim, ..., 1] = rows[:dim, ..., 0]
    rows[0, ..., 1] += r
    state = now.state.from_rows(rows.reshape(len(rows), -1))
    pairs = Snapshot(state, float(np.max(now.time)), Space(), _PAIRS * _DISTANCES)
    terms = [_between_two(term, system.n) for term in system.terms]

    def parting(drift: Array) -> Array:
        """How fast the two move apart, beyond what they do at the greatest distance."""
        speed = np.nan_to_num(np.diff(drift[0].reshape(rows.shape[1:]))[..., 0], nan=1e200)
        return np.asarray(speed - speed[:, -1:])

    drift = pairs.change(terms)
    speed_sq = float(np.square(now.change(system.terms)[:dim]).sum(axis=0).mean())
    diffusion = sum(float(np.square(now.change([each])[0]).mean()) for each in system.noises)
    push = parting(drift)
    direct = _steepest(push, r, push - 2 * np.sqrt(speed_sq), _BARRIER * diffusion)
    # A force on a velocity, or a torque on a heading, changes the speed only in time.
    inner, nudge = np.nan_to_num(drift), 1e-4 / (1 + np.abs(np.nan_to_num(drift[dim:])).sum(axis=0))
    inner[:dim] = 0.0
    force = parting((pairs.at(state.rows + nudge * inner).change(terms) - drift) / nudge)
    return max(direct, np.sqrt(_steepest(force, r, force, 6 * speed_sq)))
