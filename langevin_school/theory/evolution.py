"""`fokker_planck`: a distribution against time, as a dataset."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import InputError, NotApplicableError, warn
from langevin_school.equations.phase_space.analysis import by_name
from langevin_school.models.base import Model
from langevin_school.models.equation_model import EquationModel
from langevin_school.models.niwa.recognition import in_niwas_terms
from langevin_school.models.provenance import header
from langevin_school.models.sde import SDE
from langevin_school.theory import in_time
from langevin_school.theory.closure import Closure
from langevin_school.theory.convergence import (
    ACCURACY,
    Numbers,
    change,
    converged,
    estimated,
    strictly,
)
from langevin_school.theory.family import Place
from langevin_school.theory.in_time import Follow
from langevin_school.theory.niwa.fokker_planck import ReducedEquation
from langevin_school.theory.sde.family import EquationTheories
from langevin_school.theory.sde.passage import chosen_passage
from langevin_school.theory.sde.solved import Solved
from langevin_school.theory.solver.particle import Particle


def _rising(times: Sequence[float] | Array) -> Array:
    values = np.array([checks.number("times", time, minimum=0) for time in np.ravel(times)])
    if len(values) == 0 or np.any(np.diff(values) <= 0):
        raise InputError("times must be one or more numbers in rising order")
    return values


def fokker_planck(
    model: Model,
    n: int | None = None,
    times: Sequence[float] | Array | None = None,
    *,
    start: Place | None = None,
    threshold: Place | None = None,
    shells: int | None = None,
) -> xr.Dataset:
    """Follow a probability distribution in time, by its Fokker-Planck equation.

    For an `SDE` it is the distribution of one or two variables, or of the length of a vector whose
    equations are the same in every direction. The equations may have bounds, angles, jumps and the
    time `t`. For `Particles` that all interact it is that of one particle among infinitely many.

    For a school it is the distribution of the school's speed, as it sets out from rest. Niwa's
    Gaussian closure gives its mean velocity V a drift A(V) and a noise of the strength
    D = noise / n (see `closure`). The probability density P of V then obeys (Niwa 1994, eq. 32)

        dP/dt = -div(A(V) P) + D laplacian(P)

    The closure assumes that the thrust is weak beside the alignment; for a `Langevin` model the
    equation is exact.

    Args:
        model: An `SDE`, `Particles`, a `Niwa`, a `Langevin`, or a `School` of the same form.
        n: The number of fish or particles, at least 2. An `SDE` needs none.
        times: When to report the solution, in rising order and in the model's unit of time.
        start: Where an `SDE` or all the `Particles` begin, as {"x": -1} or "x=-1", or as a number
            if there is one variable. By default they begin as a run does.
        threshold: What the first passage goes to. For an `SDE` it is a value of one variable, or
            one on either side of the start, as for `predict`; by default there is no passage. For a
            school it is a speed; by default its square is half that of any ordered state.
        shells: For a school, the number of spherical shells in the space of velocities. By default
            it is raised until the solution has converged.

    Returns:
        A dataset with the probability `density` on the time and the variables. For an `SDE` or
        `Particles` it has each observable on time, with `x_mean` for the mean of a variable x. A
        `SchoolWarning` states the error of any that has not converged to 0.1%, or of a density to
        1%. For a school the variable is the `speed`, where each shell has its `width`, and there
        are the `stationary_density` and the means `group_speed` and `group_speed_sq`.

        If there is a `threshold`, the dataset also has the `first_passage_density` and the
        `survival` on time. That is the share of the runs that have not yet passed. Unless the
        equations use the time, it has the mean `first_passage_time` too.

    Examples:
        >>> import langevin_school as ls
        >>> solution = ls.fokker_planck(ls.Niwa(), n=256, times=[10, 30, 100])
        >>> solution["group_speed_sq"].values.round(1).tolist()
        [0.0, 0.2, 0.5]
        >>> round(float(solution["first_passage_time"]))
        32
        >>> driven = ls.SDE("dx = (sin(t) - x)*dt + dW")
        >>> ls.fokker_planck(driven, times=[1, 2], start=0)["x_mean"].values.round(3).tolist()
        [0.335, 0.73]
    """
    if not isinstance(model, Model):
        raise InputError(f"the first argument must be a model, not {checks.shown(model)}")
    if times is None:
        raise InputError("give the times at which to report the solution, as times=[1, 2, 5]")
    try:
        if isinstance(model, EquationModel):
            if shells is not None:
                raise InputError("shells is for a school: the grid of other equations is chosen")
            return _of_equations(model, model.checked_size(n), _rising(times), start, threshold)
        if start is not None:
            raise InputError("a school sets out from rest, so it takes no start")
        return _of_a_school(model, n, _rising(times), threshold, shells)
    except NotApplicableError as reason:
        raise InputError(f"the Fokker-Planck equation cannot be solved here: {reason}") from None


def _converged(follow: Callable[[], Follow], fallback: Callable[[], Follow] | None) -> Variables:
    """The variables of a solution that has converged, with a warning of any error that is left."""
    try:
        solve = cache(follow())
        found = estimated(solve, lambda k: [np.append(*each) for each in k.curves.values()])
    except NotApplicableError:
        if fallback is None:
            raise
        return _converged(fallback, None)
    if found.error > ACCURACY:
        warn(f"the curves may be off by {100 * found.error:.2g}% of their range")
    variables: Variables = {k: ("time", each[0]) for k, each in found.result.curves.items()}
    if not found.result.places:
        return variables
    # The density at the start may be a single point, which no grid resolves.
    rows = slice(int(len(found.result.density) > 1), None)
    density = found.result.density
    try:
        density = strictly(estimated(solve, lambda k: list(k.density[rows]), 0.01), 0.01).density
    except NotApplicableError:
        warn("the density is too sharp for the grid at some times, and may be over 1% off there")
    return variables | found.result.places | {"density": (("time", *found.result.places), density)}


def _start_of(particle: Particle, start: Place) -> Array:
    """The point at which all the particles start."""
    given: Any = by_name("start", start) if isinstance(start, str) and "=" in start else start
    if not isinstance(given, Mapping):
        given = {particle.names[0]: given}
    if set(given) != set(particle.names):
        raise InputError(f"the start must give one value of {' and of '.join(particle.names)}")
    point = [checks.number(f"the start's {name}", given[name]) for name in particle.names]
    for name, value, (low, high) in zip(particle.names, point, particle.ranges, strict=True):
        if not low.place <= value <= high.place:
            raise InputError(f"the start's {name} must be from {low.place:g} to {high.place:g}")
    return np.array(point)


def _of_equations(
    model: EquationModel, n: int, time: Array, start: Place | None, threshold: Place | None
) -> xr.Dataset:
    if model.is_noiseless:
        raise NotApplicableError("it needs noise, and there is none")
    if not isinstance(model, SDE):
        if threshold is not None:
            raise InputError("a threshold can be given only for an sde or a school")
        particle = Particle(model, n)
        if start is None and not particle.knows_its_start:
            raise InputError("the positions' start is not a distribution: give a start, or a law")
        point = None if start is None else _start_of(particle, start)
        found = _converged(partial(in_time.on_a_grid, particle, point, time), None)
        return xr.Dataset(found, {"time": time}, header("fokker_planck", model) | {"n": n})
    space = model.system(1).phase_space
    assert space
    point = space.values_at("default" if start is None else start)
    chain = partial(in_time.on_a_chain, model, point, time) if in_time.has_a_chain(model) else None
    found = _converged(lambda: in_time.on_a_grid(Particle(model, 1), point, time), chain)
    if threshold is not None:
        place = dict(zip(space.variables, point, strict=True))
        passage = chosen_passage(space, place, threshold)
        assert passage
        found |= _converged(
            lambda: in_time.passage_on_a_grid(Particle(model, 1), passage, time),
            chain and partial(chain, passage),
        )
        with suppress(NotApplicableError):
            theories = EquationTheories.about(model, 1).with_passage(place, threshold)
            found["first_passage_time"] = theories.checked(Solved.first_passage_time)
    return xr.Dataset(found, {"time": time}, header("fokker_planck", model))


def _of_a_school(
    model: Model, n: Any, time: Array, threshold: Any, shells: int | None
) -> xr.Dataset:
    n = checks.whole("n", n, minimum=2, maximum=10**9)
    reduced = in_niwas_terms(model, n, "fokker_planck")
    if shells is not None:
        shells = checks.whole("shells", shells, minimum=10, maximum=20_000)
    if threshold is not None:
        threshold = checks.number("threshold", threshold, minimum=0, strict=True)

    def solve(count: int | None, resolution: float = 1.0) -> xr.Dataset:
        return _solution(ReducedEquation(Closure(reduced, n, resolution), count), time, threshold)

    solution = solve(shells) if shells else converged(partial(solve, None), _checked_curves)
    coarse = solve(solution.sizes["speed"], 0.5)
    if (moved := change(_checked_values(coarse), _checked_values(solution))) > 0.01:
        warn(
            f"half as many shells change some values by {100 * moved:.2g}%, so they may be off by "
            f"that much: use more than shells={solution.sizes['speed']}"
        )
    return solution.assign_attrs(**header("fokker_planck", model), n=n)


def _checked_curves(solution: xr.Dataset) -> Numbers:
    """The curves that must converge: <V^2> relative to its plateau, and survival relative to 1."""
    plateau = (solution["stationary_density"] * solution["width"] * solution["speed"] ** 2).sum()
    found = [np.append(solution["group_speed_sq"], plateau)]
    return found + ([np.append(solution["survival"], 1)] if "survival" in solution else [])


def _checked_values(solution: xr.Dataset) -> Numbers:
    """The values that are checked singly: each <V^2> at t > 0, and the mean first-passage time."""
    found = solution["group_speed_sq"].values[solution["time"].values > 0].tolist()
    passage = float(solution.get("first_passage_time", np.inf))
    return found + ([passage] if np.isfinite(passage) else [])


def _solution(equation: ReducedEquation, time: Array, threshold: float | None) -> xr.Dataset:
    grid = equation.generator
    mass, width = equation.evolve(grid, time), grid.widths
    variables = {
        "density": (("time", "speed"), mass / width),
        "stationary_density": ("speed", grid.masses / width),
        "group_speed": ("time", mass @ grid.x),
        "group_speed_sq": ("time", mass @ grid.x**2),
    }
    if threshold is None:
        with suppress(NotApplicableError):
            threshold = equation.order_threshold()
    passage = {} if threshold is None else _passage(equation, threshold, time)
    coordinates = {"time": time, "speed": grid.x, "width": ("speed", width)}
    return xr.Dataset(variables | passage, coordinates)


def _passage(equation: ReducedEquation, threshold: float, time: Array) -> Variables:
    inside = equation.absorbing_at(threshold)
    mass = equation.evolve(inside, time)
    return {
        "threshold": threshold,
        "survival": ("time", mass.sum(axis=1)),
        "first_passage_density": ("time", mass @ inside.sink),
        "first_passage_time": float(inside.waits()[0]),
    }
