"""`fokker_planck`: the distribution of a school's speed against time, as a dataset."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import InputError, NotApplicableError, warn
from langevin_school.models.base import Model
from langevin_school.models.niwa.recognition import in_niwas_terms
from langevin_school.models.provenance import header
from langevin_school.theory.closure import Closure
from langevin_school.theory.convergence import Numbers, change, converged
from langevin_school.theory.niwa.fokker_planck import ReducedEquation


def _rising(times: Sequence[float] | Array) -> Array:
    values = np.array([checks.number("times", time, minimum=0) for time in np.ravel(times)])
    if len(values) == 0 or np.any(np.diff(values) <= 0):
        raise InputError("times must be one or more numbers in rising order")
    return values


def fokker_planck(
    model: Model,
    n: int,
    times: Sequence[float] | Array,
    *,
    threshold: float | None = None,
    shells: int | None = None,
) -> xr.Dataset:
    """Follow the distribution of a school's speed in time, as it sets out from rest.

    Niwa's Gaussian closure gives the school's mean velocity V a drift A(V) and a noise of the
    strength D = noise / n (see `closure`). The probability density P of V then obeys the
    Fokker-Planck equation (Niwa 1994, eq. 32)

        dP/dt = -div(A(V) P) + D laplacian(P)

    It is solved from V = 0, on spherical shells in the space of velocities. The closure assumes
    that the thrust is weak beside the alignment; for a `Langevin` model the equation is exact.

    Args:
        model: A `Niwa`, a `Langevin`, or a `School` of the same form.
        n: The number of fish, at least 2.
        times: When to report the solution, in rising order and in the model's unit of time.
        threshold: The speed whose first passage is followed. By default its square is half that
            of the ordered state; with no ordered state, no passage is reported.
        shells: The number of shells. By default it is raised until the solution has converged.
            Either way, a value that may be over 1% off gets a warning.

    Returns:
        A dataset with the probability `density` of the speed |V| on (time, speed), where each shell
        has its `width`; the `stationary_density` on speed; and the means `group_speed` and
        `group_speed_sq` on time. If there is a `threshold`, it also has the mean
        `first_passage_time` and, on time, the `first_passage_density` and the `survival`, which is
        the share of the schools that have not yet reached it.

    Examples:
        >>> import langevin_school as ls
        >>> solution = ls.fokker_planck(ls.Niwa(), n=256, times=[10, 30, 100])
        >>> solution["group_speed_sq"].values.round(1).tolist()
        [0.0, 0.2, 0.5]
        >>> round(float(solution["first_passage_time"]))
        32
    """
    n = checks.whole("n", n, minimum=2, maximum=10**9)
    reduced, time = in_niwas_terms(model, n, "fokker_planck"), _rising(times)
    if shells is not None:
        shells = checks.whole("shells", shells, minimum=10, maximum=20_000)
    if threshold is not None:
        threshold = checks.number("threshold", threshold, minimum=0, strict=True)

    def solve(count: int | None, resolution: float = 1.0) -> xr.Dataset:
        return _solution(ReducedEquation(Closure(reduced, n, resolution), count), time, threshold)

    try:
        solution = solve(shells) if shells else converged(partial(solve, None), _checked_curves)
        coarse = solve(solution.sizes["speed"], 0.5)
    except NotApplicableError as reason:
        raise InputError(f"the Fokker-Planck equation cannot be solved here: {reason}") from None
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
    grid = equation.shells
    mass, width = equation.evolve(grid, time), np.diff(grid.edges)
    variables = {
        "density": (("time", "speed"), mass / width),
        "stationary_density": ("speed", grid.stationary / width),
        "group_speed": ("time", mass @ grid.centres),
        "group_speed_sq": ("time", equation.mean_square(mass)),
    }
    if threshold is None:
        with suppress(NotApplicableError):
            threshold = equation.order_threshold()
    passage = {} if threshold is None else _passage(equation, threshold, time)
    coordinates = {"time": time, "speed": grid.centres, "width": ("speed", width)}
    return xr.Dataset(variables | passage, coordinates)


def _passage(equation: ReducedEquation, threshold: float, time: Array) -> Variables:
    inside = equation.absorbing_at(threshold)
    mass = equation.evolve(inside, time)
    return {
        "threshold": threshold,
        "survival": ("time", mass.sum(axis=1)),
        "first_passage_density": ("time", mass[:, -1] * inside.exit_rate),
        "first_passage_time": inside.mean_exit_time(),
    }
