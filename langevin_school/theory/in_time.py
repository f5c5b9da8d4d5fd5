"""The distribution of an `SDE`, or of one among many `Particles`, followed from its start."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError
from langevin_school.integrators.step.driving import Driving
from langevin_school.models.sde import SDE
from langevin_school.theory.mean_field.observables import measures
from langevin_school.theory.sde.isotropic import Isotropic, is_isotropic
from langevin_school.theory.sde.on_grid import first_grid
from langevin_school.theory.sde.passage import Passage
from langevin_school.theory.solver.discretised import Discretised
from langevin_school.theory.solver.domain import Domain
from langevin_school.theory.solver.line import Line
from langevin_school.theory.solver.particle import Cloud, Particle
from langevin_school.theory.solver.stepping import TOLERANCE, Stepper

_STEPS_OF_A_RUN = 3  # that one step of the distribution may span, where a drive is quick
_CELLS = 400  # in which a chain's density is shown


class Followed(NamedTuple):
    """Curves against time, each with a scale for its error; and a density on (time, *places)."""

    curves: dict[str, tuple[Array, float]]
    places: Variables
    density: Array


Follow = Callable[[float], Followed]  # at a resolution


def _masses_at(on_grid: Discretised, start: Array, times: Array, resolution: float) -> Array:
    """The masses at each time, and in one more row their mean over the whole time."""
    particle, drive = on_grid.particle, on_grid.particle.system.drive
    is_constant = not (particle.uses_time or particle.formulas.is_collective)
    generator = on_grid.among(0.0, start) if is_constant else on_grid.among
    stepper, cuts = Stepper(generator, TOLERANCE / resolution**2), np.empty(0)
    if particle.formulas.is_collective:
        stepper.feedback = on_grid.feedback
    if drive and times[-1]:
        driving = Driving.of(drive, [on_grid.grid.y[:, on_grid.grid.size // 3]], times[-1])
        (ends, steps), cuts = driving.limit, driving.cuts
        stepper.longest = lambda t: _STEPS_OF_A_RUN * steps[ends[:-1].searchsorted(t, "right")]
        is_shorter = steps[1:] < steps[:-1] / 1.5  # a step must not stride into a pulse
        cuts = np.append(cuts, ends[:-1][is_shorter])
    found, total, before = dict.fromkeys(times.tolist(), start), 1e-300 * start, 0.0
    for time, masses in stepper.steps(start, np.union1d(times, cuts[cuts < times[-1]]).tolist()):
        total, before = total + (time - before) * masses, time
        if time in found:
            found[time] = masses
    return np.array([*found.values(), total / total.sum()])


def _fitted(
    domain: Domain, first: Discretised, start: Callable[[Discretised], Array], times: Array
) -> Discretised:
    def solve(on_grid: Discretised) -> tuple[Array, None]:
        masses = _masses_at(on_grid, start(on_grid), times, 0.3)
        # A start at one point has no width, and the last survivors of a passage have no weight.
        is_telling = np.append((times > 0) & (masses[:-1].sum(axis=1) > 1e-3), True)
        return masses[is_telling], None

    return domain.fitted(first, solve)[0]


def _observed(on_grid: Discretised, times: Array, rows: Array) -> dict[str, tuple[Array, float]]:
    """Each observable against time. A variable's own name is that of the density's coordinate."""
    particle, grid, found = on_grid.particle, on_grid.grid, {}
    each_time = [
        measures(on_grid.sites, on_grid.sites.field_of(masses, time), time)
        for time, masses in zip(times, rows, strict=True)
    ]
    for name in each_time[0].keys() & particle.model.observables().keys():
        pairs = [(k[name].value(m), k[name].scale(m)) for k, m in zip(each_time, rows, strict=True)]
        values, scales = np.transpose(pairs)
        found[f"{name}_mean" if name in particle.names else name] = values, float(scales.max())
    for k, name in enumerate(particle.names):
        if particle.period(k):
            found |= {
                f"{name}_{end}": (rows @ grid.power(k, j), np.pi**j)
                for j, end in ((1, "mean"), (2, "sq"))
            }
    return dict(sorted(found.items()))


def on_a_grid(particle: Particle, start: Array | None, times: Array) -> Follow:
    """Follow the distribution from a point, or else from the start that `Particles` draw."""

    def masses(on_grid: Discretised) -> Array:
        if start is None:
            return on_grid.start
        points = np.repeat(start[:, None], on_grid.grid.classes, axis=1)
        return on_grid.grid.deposit(points, on_grid.shares, np.arange(on_grid.grid.classes))

    domain = Domain(particle, None if start is None else Cloud(start[:, None, None], np.ones(1)))
    base, places = _fitted(domain, Discretised(particle, domain.axes), masses, times), list[Array]()

    def follow(resolution: float) -> Followed:
        on_grid = base.refined(1.5 ** np.log2(resolution))
        rows = _masses_at(on_grid, masses(on_grid), times, resolution)[:-1]
        places.extend([] if places else on_grid.grid.places_to_show(rows))
        density = np.array([on_grid.grid.density(each, places) for each in rows])
        return Followed(
            _observed(on_grid, times, rows), dict(zip(particle.names, places, strict=True)), density
        )

    return follow


def passage_on_a_grid(particle: Particle, passage: Passage, times: Array) -> Follow:
    """Follow the runs that have not yet passed a threshold."""

    def masses(on_grid: Discretised) -> Array:
        return passage.masses_on(on_grid.grid)

    base = _fitted(*first_grid(particle, passage.start, passage), masses, times)

    def follow(resolution: float) -> Followed:
        on_grid = base.refined(1.5 ** np.log2(resolution))
        rows = _masses_at(on_grid, masses(on_grid), times, resolution)[:-1]
        rates = np.array(
            [row @ on_grid.among(t, row).sink for t, row in zip(times, rows, strict=True)]
        )
        return Followed(_passed(rows.sum(axis=1), rates, times), {}, np.empty(0))

    return follow


def _passed(survival: Array, rates: Array, times: Array) -> dict[str, tuple[Array, float]]:
    rates = np.maximum(rates, 0) * (times > 0)
    scale = max(10 * rates.max(), 1 / (times[-1] or 1.0))
    return {"survival": (np.clip(survival, 0, 1), 1.0), "first_passage_density": (rates, scale)}


def has_a_chain(model: SDE) -> bool:
    """Whether the equations are a diffusion in one variable, or in the length of a vector."""
    space = model.phase_space
    return bool(space and not model.drive and (space.dim == 1 or is_isotropic(space)))


def on_a_chain(model: SDE, start: Array, times: Array, passage: Passage | None = None) -> Follow:
    """The same on a chain, which serves where a formula is infinite at a wall, and for a length."""
    space, edges = model.phase_space, list[float]()
    assert space

    def follow(resolution: float) -> Followed:
        if space.dim == 1:
            marks = passage.levels if passage else ()
            line, origin = (
                Line(space.coefficients, space.ranges[0], start[0], resolution, marks),
                start[0],
            )
        elif passage:
            raise NotApplicableError("a first passage is solved for in one or two variables")
        else:
            origin = float(np.linalg.norm(start))
            line = Isotropic(space, resolution, [origin]).length
        chain = line.absorbing(passage.exits) if passage else line.followed()
        first = np.eye(1, len(chain.x), chain.node_at(origin))[0]
        rows = np.maximum(Stepper(chain, TOLERANCE / resolution**2).at(first, times), 0)
        if passage:
            return Followed(_passed(rows.sum(axis=1), rows @ chain.sink, times), {}, np.empty(0))
        below, borders = np.cumsum(rows, axis=1), chain.x + np.diff(chain.x, append=chain.x[-1]) / 2
        if not edges:
            low, high = (below > 1e-5).argmax(axis=1).min(), (below > 1 - 1e-5).argmax(axis=1).max()
            edges.extend(np.linspace(chain.x[max(low - 1, 0)], borders[high], _CELLS + 1))
        density = np.diff([np.interp(edges, borders, each) for each in below]) / np.diff(edges)
        square = rows @ chain.x**2
        curves = {
            f"{line.name}_mean": (rows @ chain.x, square.max() ** 0.5),
            f"{line.name}_sq": (square, square.max()),
        }
        return Followed(curves, {line.name: np.add(edges[1:], edges[:-1]) / 2}, density)

    return follow
