"""The predictions that are functions, not numbers, as datasets."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from langevin_school import checks
from langevin_school.arrays import Array
from langevin_school.errors import InputError, NotApplicableError
from langevin_school.models.base import Model
from langevin_school.models.niwa import Niwa
from langevin_school.models.thrust_model import with_thrust
from langevin_school.results import header
from langevin_school.theory.closure import ONSET_CURVES, Closure, lorentzian
from langevin_school.theory.fokker_planck import ReducedEquation
from langevin_school.theory.quantities import Theories
from langevin_school.theory.size import Size


def _stationary(theories: Theories) -> dict[str, Any]:
    law = theories.fokker_planck.law
    speed = np.linspace(*law.extent, 401)
    return {"speed": speed, "stationary_density": ("speed", law.density(speed))}


def _onset(theories: Theories) -> dict[str, Any]:
    closure, equation = theories.closure, theories.fokker_planck
    time = np.linspace(0, closure.onset_time() + 4 / closure.growth_rate(), 101)
    names = ("eq37", *(ONSET_CURVES if theories.model.law.is_niwa else ()))
    found = {name: closure.onset_curve(name, time) for name in names}
    found["fokker_planck"] = equation.mean_square(equation.evolve(equation.shells, time))
    return {"time": time} | {f"onset_{name}": ("time", curve) for name, curve in found.items()}


def _spectrum(theories: Theories) -> dict[str, Any]:
    closure = theories.noisy().closure
    rate = closure.relaxation_rate()
    frequency = (rate or 1.0) / (2 * np.pi) * np.geomspace(1e-2, 1e2, 161)
    power = lorentzian(frequency, rate, closure.diffusion)
    return {"frequency": frequency, "spectrum": ("frequency", power)}


def _density(theories: Theories) -> dict[str, Any]:
    if not isinstance(theories.model, Niwa) or theories.model.grouping != "pair":
        return {}
    profile = Size(theories.closure).profile()
    return {"radius": profile.radius, "hartree_density": ("radius", profile.density)}


def curves(theories: Theories) -> xr.Dataset:
    """The curves that apply, each on its own coordinate."""
    variables: dict[str, Any] = {}
    for part in (_stationary, _onset, _spectrum, _density):
        with suppress(NotApplicableError):
            variables |= part(theories)
    return xr.Dataset(variables, attrs={**header("curves", theories.model), "n": theories.n})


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
    """Solve the Fokker-Planck equation of the reduced model (eq. 32), from V = 0.

    Args:
        times: When to report the solution.
        threshold: The speed whose first passage is followed. By default its square is half that
            of the ordered state; with no ordered state, no passage is reported.
        shells: The number of radial cells. The error falls as its square.

    Returns:
        `density` of the speed on (time, speed), with each cell's `width`; `stationary_density`;
        `group_speed` and `group_speed_sq` on time; and for the passage, `survival`,
        `first_passage_density` and the mean `first_passage_time`.
    """
    reduced, time = with_thrust(model, "fokker_planck"), _rising(times)
    n = checks.whole("n", n, minimum=2, maximum=10**9)
    if shells is not None:
        shells = checks.whole("shells", shells, minimum=10, maximum=20_000)
    if threshold is not None:
        threshold = checks.number("threshold", threshold, minimum=0, strict=True)
    try:
        equation = ReducedEquation(Closure(reduced, n), shells)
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
    except NotApplicableError as reason:
        raise InputError(f"the Fokker-Planck equation cannot be solved here: {reason}") from None
    coordinates = {"time": time, "speed": grid.centres, "width": ("speed", width)}
    return xr.Dataset(variables | passage, coordinates, {**header("fokker_planck", model), "n": n})


def _passage(equation: ReducedEquation, threshold: float, time: Array) -> dict[str, Any]:
    inside = equation.absorbing_at(threshold)
    mass = equation.evolve(inside, time)
    return {
        "threshold": threshold,
        "survival": ("time", mass.sum(axis=1)),
        "first_passage_density": ("time", mass[:, -1] * inside.lost),
        "first_passage_time": inside.mean_exit_time(),
    }
