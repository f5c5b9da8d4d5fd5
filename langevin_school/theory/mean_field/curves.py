"""The curves of the mean field: a density, an onset, a spectrum, a cycle, and the branches."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory import portrait
from langevin_school.theory.closure import usual_share
from langevin_school.theory.mean_field.continuation import Diagram, Traced
from langevin_school.theory.mean_field.observables import groups
from langevin_school.theory.mean_field.solved import Solved
from langevin_school.theory.mean_field.state import State
from langevin_school.theory.solver.axis import Circle, Levels

_ACCURACY = 0.01  # as a share of a curve's largest value


def _turns(state: State) -> Array:
    """Where a state that may point anywhere has its peak, which is shown at the axis's middle."""
    grid, found = state.on_grid.grid, np.zeros(len(state.on_grid.grid.axes))
    for symmetry, is_broken in zip(state.symmetries, state.is_broken, strict=True):
        axis = grid.axes[symmetry.axes[0]]
        if is_broken and isinstance(axis, Circle):
            peak = axis.nodes[grid.marginal(state.masses, symmetry.axes[0]).argmax()]
            found[list(symmetry.axes)] = peak - axis.low - axis.period / 2
    return found


def _density(theories: Solved) -> Variables:
    """One particle's density, which for one variable is also given for each species."""
    state = theories.state
    names, places = theories.particle.names, state.on_grid.grid.places_to_show(state.masses)
    found: Variables = {}
    for name, axis, values in zip(names, state.on_grid.grid.axes, places, strict=True):
        found[name] = (name, values, {"is_discrete": int(isinstance(axis, Levels))})
    turns = _turns(state)
    turned = [each + turn for each, turn in zip(places, turns, strict=True)]
    for ending in list(groups(state.on_grid.sites))[: None if len(names) == 1 else 1]:

        def density(each: Solved, ending: str = ending) -> Array:
            masses = each.state.masses * groups(each.state.on_grid.sites)[ending]
            return np.asarray(each.state.on_grid.grid.density(masses / masses.sum(), turned))

        name = "stationary_density" + ending.replace(".", "_of_")
        found[name] = (names, theories.checked(density, accuracy=_ACCURACY))
    grid, sites = state.on_grid.grid, state.on_grid.sites
    if len(names) == 2 and grid.classes == 1 and not any(isinstance(k, Levels) for k in grid.axes):
        drift = sites.coefficients(sites.inputs(state.field)).drift - state.frame

        def at(points: Array) -> Array:
            columns, weights = grid.interpolation((0, 1), list(points + turns[:, None, None]))
            return np.asarray((drift[:, columns] * weights).sum(axis=-1))

        found |= portrait.flow(names, places, at)
    return found


def _onset(theories: Solved) -> Variables:
    onset, rate = (theories.value(name, "mean_field") for name in ("onset_time", "growth_rate"))
    time, share = np.linspace(0, onset + 4 / rate, 101), usual_share(theories.model.order_dim)
    times = {}

    def time_among(n: int, each: Solved) -> float:
        return each.onset.time(n, share)

    for n in (round(10 ** (k / 4)) for k in range(4, 33)):
        with suppress(NotApplicableError):
            times[n] = theories.checked(partial(time_among, n), accuracy=_ACCURACY)
    return {
        "time": time,
        "onset": (
            "time",
            theories.onset_curve("", time),
            {"long_name": f"mean of {theories.order}²"},
        ),
        "n": ("n", list(times), {"long_name": "number of particles N"}),
        "time_to_order": ("n", list(times.values()), {"long_name": "onset time"}),
    }


def _spectrum(theories: Solved) -> Variables:
    frequency = theories.frequencies
    power = theories.checked(
        lambda k: k.spectrum(frequency), lambda s: [s, s * frequency], _ACCURACY
    )
    label = {"long_name": f"spectrum of {theories.order}"}
    return {"frequency": frequency, "spectrum": ("frequency", power, label)}


def _cycle(theories: Solved) -> Variables:
    if not (cycle := theories.solution.cycle):
        return {}
    series = {k: v for k, v in cycle.series.items() if k in theories.observables}
    time = np.linspace(0, cycle.period, len(next(iter(series.values()))))
    return {"time": time} | {f"cycle_{name}": ("time", each) for name, each in series.items()}


def _pieces(
    diagram: Diagram, branch: list[Traced]
) -> Iterator[tuple[list[tuple[float, State]], bool]]:
    """The stretches of one stability, each with the points at which it begins and ends."""
    piece, is_stable = [(branch[0].point.u, branch[0].point.state)], not branch[0].unstable
    marks = [(each.point.u, each.point.state) for each in diagram.changes]

    def mark_beside(u: float, state: State, within: float) -> list[tuple[float, State]]:
        near = [(abs(k - u) + state.distance(s), j) for j, (k, s) in enumerate(marks)]
        return [marks[min(near)[1]]] if near and min(near)[0] < within else []

    def closed(end: tuple[float, State]) -> list[tuple[float, State]]:
        """The transition in which a branch ends, if it is not at an end of the range."""
        is_inside = min(abs(end[0] - each) for each in diagram.path.ends) > 0.01
        return mark_beside(*end, 0.5) if is_inside else []

    piece = [*closed(piece[0]), *piece]
    for each in branch[1:]:
        here = each.point.u, each.point.state
        if bool(each.unstable) == is_stable:
            joint = mark_beside(*here, 1.0)
            yield [*piece, *joint], is_stable
            piece, is_stable = joint or piece[-1:], not is_stable
        piece.append(here)
    yield [*piece, *closed(piece[-1])], is_stable


def _branches(theories: Solved) -> Variables:
    if not (diagram := theories.solution.diagram):
        return {}
    rows: list[Any] = []
    for piece, is_stable in (each for k in diagram.branches for each in _pieces(diagram, k)):
        points = np.array([(u, state.order) for u, state in piece])
        steps = np.linalg.norm(
            np.diff(points, axis=0) / [1, np.abs(points[:, 1]).max() or 1], axis=1
        )
        lengths, kept = np.unique(np.append(0, np.cumsum(steps)), return_index=True)
        if len(kept) > 1:
            along = np.linspace(0, lengths[-1], 8 * len(kept))
            u, order = PchipInterpolator(lengths, points[kept])(along).T
            is_moving = piece[len(piece) // 2][1].is_moving
            rows += [
                (diagram.path.value(a), b, is_stable, is_moving)
                for a, b in zip(u, order, strict=True)
            ]
            rows.append((np.nan,) * 4)
    return portrait.diagram(diagram.path.name, theories.order, rows)


_CURVES: tuple[Callable[[Solved], Variables], ...] = (
    _branches,
    _density,
    _onset,
    _spectrum,
    _cycle,
)


def all_of(theories: Solved) -> Variables:
    found: Variables = {}
    for curve in _CURVES:
        with suppress(NotApplicableError):
            found |= curve(theories)
    return found
