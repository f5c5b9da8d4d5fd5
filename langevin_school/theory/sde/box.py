"""The part of the plane on which a diffusion in two variables is solved, with all its wells."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError, NotApplicableError
from langevin_school.equations.phase_space.analysis import PhaseSpace
from langevin_school.equations.phase_space.domain import Range, confinement, moved
from langevin_school.equations.phase_space.fixed_points import resting_places
from langevin_school.integrators.registry import scheme_for
from langevin_school.integrators.system_scheme import SystemScheme
from langevin_school.models.base import Model
from langevin_school.theory.convergence import change
from langevin_school.theory.sde.on_grid import OnGrid
from langevin_school.theory.sde.passage import Passage
from langevin_school.theory.sde.valleys import Valleys, valleys_beyond
from langevin_school.theory.solver.axis import NEAR_A_CLIFF, NODES, Interval
from langevin_school.theory.solver.discretised import Discretised
from langevin_school.theory.solver.domain import MOST_EDGE_MASS, edge_mass, too_heavy_for_a_grid
from langevin_school.theory.solver.particle import Particle

_WIDENINGS = 10
_MOST_GAIN = 2.5  # the largest factor by which one axis gains nodes, at the other's cost
_FEWEST = 32  # nodes along an axis
_DEEPEST = 50.0  # how far below its centre a log axis is still widened
_ENDS = tuple(product((0, 1), (0, 1)))  # each as (axis, side)


class Box(NamedTuple):
    """The equation on its grid, and the valleys beyond each end that is cut."""

    equation: OnGrid
    beyond: dict[tuple[int, int], Valleys]

    def lacks_moment(self, k: int, power: int) -> bool:
        """Whether a tail of variable k is too heavy for this moment."""
        decays = (each.decay for (axis, _), each in self.beyond.items() if axis == k)
        return min(decays, default=np.inf) < power + 1.001


def _axes(equation: OnGrid) -> list[Interval]:
    return [each for each in equation.grid.axes if isinstance(each, Interval)]


def _origin(space: PhaseSpace, k: int, ends: Range, states: Array) -> float | None:
    """A low end that the variable nears but never reaches, as under x dW. It needs a log axis.

    An end at which drift and noise both vanish in any other way is refused.
    """
    coefficients, found = space.coefficients, None
    for side, end in enumerate(ends):
        if end.kind != "wall":
            continue
        gap = np.abs(states[k] - end.place).max() * (1, -1)[side]
        near, nearer = (moved(states, k, end.place + share * gap) for share in (1e-6, 1e-9))
        noises = [coefficients.diffusion(y)[k, k].max() for y in (near, nearer)]
        pushes = [np.abs(coefficients.drift(y)[k]).max() for y in (near, nearer)]
        if noises[1] > noises[0] / 2 or pushes[1] > pushes[0] / 2:
            continue
        if side == 1 or noises[1] > 2e-6 * noises[0]:
            raise NotApplicableError(
                f"{space.variables[k]} never leaves {end.place:g} once it is there, so a "
                "stationary distribution is not solved for"
            )
        found = end.place
    return found


def _first_axis(space: PhaseSpace, k: int, ends: Range, visited: Array, special: Array) -> Interval:
    """An axis over the visited and the special states, with a third more on either side."""
    states = np.column_stack([visited, special])
    origin, values = _origin(space, k, ends, states), states[k]
    limits = [end.place for end in ends]
    if origin is not None:
        values = np.log(np.maximum(values - origin, 1e-12 * (values.max() - origin)))
        limits = [-np.inf, np.log(limits[1] - origin)]
    span = float(np.ptp(values))
    if not span > 1e-9 * np.abs(values).max():
        raise NotApplicableError(f"no noise reaches {space.variables[k]}: leave out its equation")
    low, high = max(values.min() - span / 3, limits[0]), min(values.max() + span / 3, limits[1])
    if any(end.kind == "cliff" and end.place in (low, high) for end in ends):
        raise NotApplicableError(NEAR_A_CLIFF)
    # The nodes are even over the bulk and the special states, which under a heavy tail is far less.
    bulk = np.append(np.quantile(values, [0.1, 0.9]), values[visited.shape[1] :])
    width = min(span / 2, 1.5 * float(np.ptp(bulk)) or span)
    centre = float(bulk.min() + bulk.max()) / 2
    return Interval(low, high, centre, width, (low > limits[0], high < limits[1]), ends, origin)


def _visited(model: Model) -> Array:
    """The states of the pilot runs, with shape (variable, sample). Divergence is refused."""
    scheme = scheme_for(model, 1)
    assert isinstance(scheme, SystemScheme)
    try:
        visited = np.asarray(scheme.chooser.pilot_rates()[-1].states)
    except DivergenceError as error:
        raise NotApplicableError(str(error)) from None
    if visited.shape[1] == 1:
        raise NotApplicableError("there is no stationary distribution, as runs grow without bound")
    return visited


def _around(
    particle: Particle, space: PhaseSpace, visited: Array, special: Array, passage: Passage | None
) -> Box:
    """The box about these states, which ends at a passage's levels."""
    start = passage.start if passage else space.default_start
    ranges = [confinement(space.coefficients, space.ranges, start, k) for k in (0, 1)]
    limits = np.array([[end.place for end in ends] for ends in ranges])
    special = special[:, ((limits[:, :1] < special) & (special < limits[:, 1:])).all(axis=0)]
    special = np.column_stack([special, start])
    exits = passage.exits if passage else {}
    if passage:
        k = passage.axis
        low, high = exits.get(0, -np.inf), exits.get(1, np.inf)
        special = np.column_stack([special, *(moved(start, k, each) for each in passage.levels)])
        visited, special = (moved(y, k, np.clip(y[k], low, high)) for y in (visited, special))
    axes = [_first_axis(space, k, ranges[k], visited, special) for k in (0, 1)]
    on_grid = Discretised(particle, *(passage.ending(axes) if passage else (axes,)))
    return _with_valleys(space, OnGrid(on_grid, passage))


def _with_valleys(space: PhaseSpace, equation: OnGrid) -> Box:
    """The box of this grid, unless runs escape from it for good."""
    axes, passage = _axes(equation), equation.passage
    cut = [(k, side) for k, side in _ENDS if axes[k].is_cut[side]]
    box = Box(equation, {end: valleys_beyond(space, axes, *end) for end in cut})
    for (k, side), valleys in box.beyond.items():
        # A run that leaves along one variable may still pass a level of the other.
        if valleys.decay < 1.001 and (not passage or passage.axis == k):
            what = "the mean wait is infinite" if passage else "there is no stationary distribution"
            where = f"{space.variables[k]} = {axes[k].ends[side].place:g}"
            raise NotApplicableError(f"{what}, as runs wander off towards {where}")
    return box


def _balanced(equation: OnGrid) -> OnGrid:
    """The grid with its nodes shared out, so that each axis adds about as much to the error."""

    def having(*counts: float, least: int = 0) -> OnGrid:
        sized = zip(_axes(equation), counts, strict=True)
        return equation.on([replace(axis, count=max(round(NODES * n), least)) for axis, n in sized])

    both = having(1, 1).summary()
    errors = [change(having(*each).summary(), both) for each in ((0.5, 1), (1, 0.5))]
    first, second = np.clip(errors, 1e-7, 1.0)
    gain = float(np.clip((first / second) ** (1 / 12), 1 / _MOST_GAIN, _MOST_GAIN))
    return having(gain, 1 / gain, least=_FEWEST)


def _enlarged(space: PhaseSpace, box: Box) -> Box:
    """The box with each end moved out until the probability there is negligible."""
    equation = _balanced(box.equation)
    # A passage needs the probability alone, and so does a law that has no variance.
    powers = [0 if equation.passage or box.lacks_moment(k, 2) else 2 for k in (0, 1)]
    for widenings in range(_WIDENINGS):
        axes, grid, masses = _axes(equation), equation.grid, equation.masses
        too_near = [
            (k, side)
            for k, side in _ENDS
            if axes[k].is_cut[side]
            and not edge_mass(grid, masses, k, side, powers[k]) < MOST_EDGE_MASS
        ]
        if not too_near and not widenings:
            return box._replace(equation=equation)
        if not too_near:
            return _with_valleys(space, _balanced(equation))
        if any(
            axes[k].origin is not None and axes[k].centre - axes[k].low > _DEEPEST
            for k, _ in too_near
        ):
            break
        for k, side in too_near:
            axes[k] = axes[k].widened(side, 1.25)
        equation = equation.on(axes)
    raise too_heavy_for_a_grid(space.variables[too_near[0][0]])


def _slow_states(box: Box, rate: float) -> Array:
    """The states beyond the box at which a mode may decay as slowly as `rate`, one to a column.

    A valley that is slow all the way out fits in no box, so only its fixed points are returned.
    """
    valleys = box.beyond.values()
    found = [each.states[:, each.rates <= (rate if each.edge > rate else 0)] for each in valleys]
    return np.column_stack([np.empty((2, 0)), *found])


def box_for(particle: Particle, passage: Passage | None = None) -> Box:
    """The box that holds the stationary state, or else the runs that have not yet passed.

    A pilot run says where to begin. The box also holds every well and saddle, and every place
    slow enough to set the slowest rate, however improbable they are.
    """
    model = particle.model
    space = model.phase_space
    assert space
    points = space.fixed_points
    saddles = [each.state for each in points if np.prod(each.eigenvalues).real < 0]
    special = np.reshape([*resting_places(space.coefficients, points), *saddles], (-1, 2)).T
    visited = _visited(model)
    box = _enlarged(space, _around(particle, space, visited, special, passage))
    rate = 0.0
    if not passage:
        with suppress(NotApplicableError):
            rate = box.equation.slowest_rate()
    if (slow := _slow_states(box, rate)).size:
        special = np.column_stack([special, slow])
        box = _enlarged(space, _around(particle, space, visited, special, passage))
    return box
