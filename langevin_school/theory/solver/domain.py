"""The axes that hold a distribution: a first guess from the formulas, and how it is mended."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.operators import TIME, other
from langevin_school.equations.phase_space.domain import Range
from langevin_school.theory.solver.axis import (
    HALF_WIDTH,
    Axis,
    Circle,
    Interval,
    Levels,
    in_one_turn,
)
from langevin_school.theory.solver.deviates import SPACING, outcomes
from langevin_school.theory.solver.discretised import Discretised
from langevin_school.theory.solver.grid import Grid
from langevin_school.theory.solver.particle import Cloud, Particle
from langevin_school.theory.solver.sites import Sites

Found = TypeVar("Found")

MOST_EDGE_MASS = 1e-5  # the share that may lie at an artificial cut-off
_ROUGH = 2e-3  # the share of the probability in ripples, as for a peak that is two cells wide
_MOST_NODES = (900, 5000)  # of one class at a resolution of 1, in one variable and in two
_MOST_PARTNERS = 150  # nodes along a variable whose whole distribution is felt
_MOST_LEVELS = (1500, 100)  # in one variable, and in two
_MOST_ANGLES = 72  # between which an angle may jump
_MOST_ZEROS = 20
_ROUNDS = 60
_DISTANCES = np.geomspace(1e-12, 1e12, 1201)


def too_heavy_for_a_grid(name: str) -> NotApplicableError:
    return NotApplicableError(
        f"no grid holds the distribution of {name}: its tail is heavy, it spreads very slowly, or "
        "it never becomes stationary"
    )


def edge_mass(grid: Grid, masses: Array, k: int, side: int, power: int = 2) -> float:
    """The share of the probability, and of a moment, in the outermost nodes of an axis."""
    signed, nodes = grid.marginal(masses, k), grid.axes[k].nodes
    marginal = np.abs(signed)
    sizes = np.abs(nodes - marginal @ nodes / marginal.sum()) ** power
    weights = (signed * (1 / marginal.sum() + sizes / (marginal @ sizes or 1.0)))[:: (1, -1)[side]]
    # Where a tail is too steep for the grid it has ripples, which no wider grid would remove.
    return float(max(weights[:2].sum() + 4 * weights[: HALF_WIDTH + 2].min(initial=0.0), 0.0))


def _levels(particle: Particle, k: int, sites: Sites) -> Levels | None:
    """The values that a variable's jumps reach from those at the sites, if they are discrete."""
    formulas, y, random = particle.formulas, particle.variables[k], np.random.default_rng(0)
    jumps = [each for each in formulas.jumps if y in each.targets]
    period, most = particle.period(k), _MOST_LEVELS[len(particle.variables) - 1]
    new = found = np.unique(in_one_turn(sites.y[k], period))
    while len(new) and len(found) < most:
        # Each new value is tried with several states of all else.
        states = sites.y[:, random.integers(sites.size, size=8 * len(new))]
        states[: len(particle.variables)] += random.normal(0, 3, (len(particle.variables), 1))
        states[: len(particle.variables)] *= random.normal(0, 1, states.shape[1])
        states[k] = new.repeat(8)
        inputs = {
            each: random.normal(size=8 * len(new)) for each in (*formulas.fields, *formulas.kernels)
        }
        inputs[TIME] = random.exponential(10, 8 * len(new))
        rates = Sites(particle, states).values(tuple(each.trigger for each in jumps), inputs)
        known = sites.known(states[..., None], {s: v[:, None] for s, v in inputs.items()})
        known |= {other(s): known[s][::-1] for s in formulas.rows}
        reached = [np.empty(0)]
        for jump, rate in zip(jumps, rates, strict=True):
            (values,), weights = outcomes((jump.values[jump.targets.index(y)],), known, SPACING)
            values = np.broadcast_to(values, (len(rate), len(weights)))
            is_open = np.repeat((rate.reshape(-1, 8) != 0).any(axis=1), 8) | (jump.kind == "when")
            reached.append(values[is_open].ravel())
        tidy = np.unique([float(f"{each:.12g}") for each in np.unique(np.concatenate(reached))])
        low, high = (end.place for end in particle.ranges[k])
        if period:  # an angle's rounding adds up, turn after turn
            new = in_one_turn(tidy, period)
            new = new[np.unique(new.round(8), return_index=True)[1]]
            new = new[np.abs(np.sin(np.pi / period * (new[:, None] - found))).min(axis=1) > 1e-7]
        else:
            new = np.setdiff1d(tidy[(low <= tidy) & (tidy <= high)], found)
        if len(new) > 24 or (period and len(found) > _MOST_ANGLES):
            return None
        found = np.union1d(found, new)
    if len(new) and not np.allclose(np.diff(found), found[1] - found[0]):
        return None
    return Levels(tuple(found.tolist()), (found[0] in new, found[-1] in new), period)


def _resting_places(particle: Particle, k: int, start: Sites, masses: Array) -> list[float]:
    """Zeros of a variable's drift, among others that are at their start or are like it."""
    formulas, middle = particle.formulas, start.y @ masses
    low, high = (end.place for end in particle.ranges[k])
    along = middle[k] + np.concatenate([-_DISTANCES[::-1], _DISTANCES])
    along, found = along[(low < along) & (along < high)], []
    sites = Sites(particle, np.where(np.arange(len(middle))[:, None] == k, along, middle[:, None]))
    alike = {other(each): each for each in formulas.rows}
    integrands = {**formulas.fields, **formulas.kernels}
    own = tuple(
        each.xreplace(alike).xreplace(dict.fromkeys(integrands, 0)) for each in integrands.values()
    )
    own = tuple(each.xreplace({sp.zoo: 0, sp.nan: 0}) for each in own)
    like = dict(zip(integrands, sites.values(own, {TIME: 0.0}), strict=True)) | {TIME: 0.0}
    at_start = like | dict(zip(formulas.fields, start.field_of(masses), strict=False))
    is_alone = len(particle.variables) == 1 and not (formulas.jumps or particle.uses_time)
    for inputs in (like, at_start):
        signs = np.nan_to_num(np.sign(sites.values((formulas.drift[k],), inputs)[0]))
        places = along[signs != 0]
        zeros = ((places[1:] + places[:-1]) / 2)[np.diff(signs[signs != 0]) != 0]
        if len(zeros) <= _MOST_ZEROS:
            found += zeros.tolist()
    for side, outwards in enumerate((-1, 1) if is_alone and len(zeros) else ()):
        is_open = particle.ranges[k][side].kind == "open" and not formulas.kernels
        if is_open and (signs[::outwards][-50:] == outwards).all():
            found.append(outwards * math.inf)
    return [each for each in found if abs(each - middle[k]) > 1e-11 * (1 + abs(middle[k]))]


def _spanning(
    low: float, high: float, bulk: tuple[float, float], ends: Range, count: int
) -> Interval:
    """An axis from `low` to `high` that is even over the `bulk`, and symmetric if it nearly is."""
    centre, width = (bulk[0] + bulk[1]) / 2, 1.5 * (bulk[1] - bulk[0]) or high - low
    if abs(low + high) < 0.1 * (high - low) and abs(centre) < 0.1 * (high - low):
        centre, low, high = 0.0, -max(-low, high), max(-low, high)
    axis = Interval(low, high, centre, width, (True, True), ends, count=count)
    return axis.cut_at(0, low).cut_at(1, high)


class Domain:
    """Finds the axes for a particle that sets out from a `start`.

    The axes always hold the start and the zeros of the drift, so that no well is missed. They also
    hold the `levels` of a first passage, by their variable, which is then not periodic.
    """

    def __init__(
        self,
        particle: Particle,
        start: Cloud | None = None,
        levels: Mapping[int, Sequence[float]] = {},
    ) -> None:
        self._levels, self.particle, dim = levels, particle, len(particle.variables)
        self._is_given = start is not None
        constants, shares = particle.classes(4 * SPACING)
        cloud = start or particle.start(constants, 4 * SPACING, [4] * dim)
        points = np.broadcast_to(cloud.points, (dim, len(shares), len(cloud.weights)))
        rows = np.vstack([points.reshape(dim, -1), constants.repeat(len(cloud.weights), 1)])
        masses = np.outer(shares, cloud.weights).ravel()
        is_likely = masses > 1e-3 * masses.max()
        self._all, self._start = Sites(particle, rows), Sites(particle, rows[:, is_likely])
        self._masses = masses[is_likely] / masses[is_likely].sum()
        self.kept: dict[int, tuple[float, float]] = {}
        self.escapes: list[str] = []  # where the drift carries runs off for good
        self.axes = [self._first_axis(k) for k in range(dim)]

    def _first_axis(self, k: int) -> Axis:
        particle = self.particle
        is_discrete = self._is_given or particle.starts_on_levels(k)
        if particle.only_jumps(k) and is_discrete and (levels := _levels(particle, k, self._all)):
            return levels
        if (period := particle.period(k)) and k not in self._levels:
            return Circle(-math.pi if period == 2 * math.pi else 0.0, period)
        zeros = _resting_places(particle, k, self._start, self._masses)
        self.escapes += [f"{particle.names[k]} = {each:g}" for each in zeros if math.isinf(each)]
        walls = [end.place for end in particle.ranges[k] if end.kind == "wall"]
        places = [*self._start.y[k], *filter(math.isfinite, zeros), *self._levels.get(k, ())]
        low, high = self.kept[k] = min(places), max(places)
        room = (high - low > 1e-9 * abs(high)) * (high - low) or min(
            (abs(each - low) for each in walls if each != low), default=1.0
        )
        count = 48 if len(particle.variables) == 1 else 32
        return _spanning(
            low - room, high + room, (low - room / 3, high + room / 3), particle.ranges[k], count
        )

    def _narrowed(self, grid: Grid, masses: Array, k: int) -> Interval | None:
        """The axis cut down to the distribution, if that has less than half of its nodes."""
        axis = grid.axes[k]
        assert isinstance(axis, Interval)
        marginal = np.abs(grid.marginal(masses, k))
        shares = np.cumsum(marginal) / marginal.sum()
        first, *bulk, last = axis.nodes[shares.searchsorted([1e-7, 0.05, 0.95, 1 - 1e-7])]
        cell = float(np.interp(bulk[0], axis.nodes, np.gradient(axis.nodes)))
        (low, high), (least, most) = (first - cell, last + cell), self.kept[k]
        margin = (most - least) / 8
        low, high = min(low, least - margin), max(high, most + margin)
        if np.ptp(axis.nodes.searchsorted([low, high])) > 0.6 * axis.count:
            return None
        if high - low < 1e-9 * max(abs(low), abs(high), 1e-20):
            name = self.particle.names[k]
            raise NotApplicableError(f"no noise reaches {name}, so it has no density")
        even = min(bulk[0] - cell, least), max(bulk[1] + cell, most)
        return _spanning(low, high, even, axis.ends, axis.count)

    def fitted(
        self, first: Discretised, solve: Callable[[Discretised], tuple[Array, Found]]
    ) -> tuple[Discretised, Found]:
        """Narrow, widen and refine the axes until they suit the masses that `solve` gives."""
        on_grid, narrowings = first, 0
        for _ in range(_ROUNDS):
            masses, found = solve(on_grid)
            grid = on_grid.grid
            envelope = np.abs(masses).reshape(-1, grid.size).sum(axis=0)
            free = (k for k in self.kept if k not in self._levels and narrowings < _ROUNDS / 2)
            narrower = {k: axis for k in free if (axis := self._narrowed(grid, envelope, k))}
            narrowings += bool(narrower)
            if narrower:
                axes: Sequence[Axis] | None = [narrower.get(*each) for each in enumerate(grid.axes)]
            elif not (axes := mended(on_grid, masses)):
                return on_grid, found
            on_grid = on_grid.on(axes or grid.axes)
        raise too_heavy_for_a_grid(" and ".join(self.particle.names[k] for k in self.kept))


def roughness(grid: Grid, masses: Array, k: int) -> float:
    """The share of the probability in ripples along an axis, of two to four cells each."""
    axis, values = grid.axes[k], np.moveaxis(masses.reshape(grid.shape), k + 1, 0)
    if isinstance(axis, Levels):
        return 0.0
    # The masses next to an end are those of a rule of quadrature, and are not smooth.
    is_round, edge = isinstance(axis, Circle), 2 * HALF_WIDTH
    values = np.concatenate([values, values[:edge]]) if is_round else values[edge:-edge]
    return float(np.abs(np.diff(values, edge, axis=0)).sum() / 2**edge / np.abs(masses).sum())


def is_resolved(grid: Grid, masses: Array) -> bool:
    """Whether a distribution is anywhere near smooth on a grid."""
    return all(roughness(grid, masses, k) < 20 * _ROUGH for k in range(len(grid.axes)))


def _widened(axis: Interval, shares: Sequence[float]) -> Interval:
    """The axis with each end moved out at which too large a share of the probability lies."""
    wider, room = axis, axis.high - axis.low
    for side in (k for k, share in enumerate(shares) if share >= MOST_EDGE_MASS):
        if shares[side] > 0.02:  # the whole axis is on too small a scale
            place = (axis.low - room, axis.high + room)[side]
            wider = replace(wider, width=wider.width + room / 2).cut_at(side, place)
        else:
            wider = wider.widened(side, 1.2)
    if all(axis.is_cut) and axis.low == -axis.high and axis.centre == 0:  # it stays symmetric
        reach = max(-wider.low, wider.high)
        return wider.cut_at(0, -reach).cut_at(1, reach)
    return wider


def mended(on_grid: Discretised, masses: Array) -> Sequence[Axis] | None:
    """Wider or finer axes, if these do not hold or resolve every row of `masses`."""
    grid, particle, rows = on_grid.grid, on_grid.particle, masses.reshape(-1, on_grid.grid.size)
    axes, power = list(grid.axes), 0 if on_grid.exits else 2
    for k, axis in enumerate(grid.axes):
        cuts = (False, False) if isinstance(axis, Circle) else axis.is_cut
        shares = [
            max(edge_mass(grid, each, k, side, power) for each in rows) if is_cut else 0.0
            for side, is_cut in enumerate(cuts)
        ]
        if max(shares) >= MOST_EDGE_MASS:
            if not isinstance(axis, Interval) or axis.high - axis.low > 1e4 * axis.width:
                raise too_heavy_for_a_grid(particle.names[k])
            axes[k] = _widened(axis, shares)
    if axes != list(grid.axes):
        return axes
    most = _MOST_NODES[len(axes) - 1]
    most = _MOST_PARTNERS if particle.formulas.partners and len(axes) == 1 else most
    ripples = [max(roughness(grid, each, k) for each in rows) for k in range(len(axes))]
    k = int(np.argmax(ripples))
    axis = axes[k]
    if isinstance(axis, Levels) or ripples[k] < _ROUGH or 1.5 * math.prod(grid.shape[1:]) > most:
        return None
    axes[k] = replace(axis, count=4 * round(1.5 * axis.count / 4))
    return axes
