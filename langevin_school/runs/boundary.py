"""The adaptive search for a transition, at each value of other parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.errors import InputError, NotApplicableError, warn
from langevin_school.models import provenance
from langevin_school.models.base import Model
from langevin_school.models.niwa import Niwa
from langevin_school.runs import binder
from langevin_school.runs.budget import Budget
from langevin_school.runs.grid import Grid
from langevin_school.runs.plan import chosen_seed
from langevin_school.runs.pool import progress_bar

_WORK = 4e9


def boundary(
    model: Model,
    parameter: str,
    between: tuple[float, float],
    over: Mapping[str, Any] | None = None,
    *,
    effort: float = 1.0,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """The value of `parameter` at which infinitely many fish of Niwa's model order.

    The transition must be continuous and lie `between` two positive values. It is found from
    simulations alone, where the moment ratios of three school sizes cross, for each combination
    of the values in `over`.

    Returns:
        `critical`, with its `stderr` and its 95% interval from `low` to `high`; the `exponent`
        with which <V^2> falls with N there, 1/2 if it is continuous; `failure`, where none was
        found; and the `moment_ratio` on (n, probe) at each `probe_value`.
    """
    if not isinstance(model, Niwa):
        raise InputError(
            "the search needs the niwa model: for another, sweep over n and use scaling"
        )
    numbers = [name for name, value in model.parameters.items() if isinstance(value, float)]
    checks.choice("parameter to search in", parameter, numbers)
    if np.shape(between) != (2,):
        raise InputError("between must be two values, (low, high)")
    low, high = sorted(
        checks.number(f"an end of the search in {parameter}", end, minimum=0, strict=True)
        for end in between
    )
    if over and {"n", parameter} & set(over):
        raise InputError(f"the search chooses n and {parameter} itself, so they cannot be swept")
    grid = Grid.checked(model, over or {}, 2)
    budget = Budget(
        chosen_seed(seed), checks.number("effort", effort, minimum=0, strict=True), workers
    )
    found = np.full((grid.size, 5), np.nan)
    probes = np.full((grid.size, binder.PROBES), np.nan)
    ratios = np.full((grid.size, len(binder.SIZES), binder.PROBES, 2), np.nan)
    failure = np.full(grid.size, "", object)
    with progress_bar("searching", grid.size, progress) as report:
        for point in range(grid.size):
            try:
                there: Any = grid.at(point)[0]
                one = binder.locate(budget, there, low, high, _WORK, parameter)
            except NotApplicableError as reason:
                failure[point] = str(reason)
            else:
                found[point] = [*vars(one.critical).values(), one.exponent]
                probes[point] = one.values
                if one.doubt:
                    warn(f"{there.describe(without=[parameter])}: {one.doubt}")
                ratios[point] = [[(r.value, r.stderr) for r in row] for row in one.ratios.values()]
            report(1)
    if all(failure):
        raise InputError(f"no transition was found: {failure[0]}")
    if any(failure):
        warn(f"at {np.count_nonzero(failure)} points no transition was found (see `failure`)")

    def labelled(array: np.ndarray, *more: str) -> tuple[tuple[str, ...], np.ndarray]:
        return (*grid.axes, *more), array.reshape(grid.shape + array.shape[1:])

    names = ("critical", "stderr", "low", "high", "exponent")
    variables = {name: labelled(column) for name, column in zip(names, found.T, strict=True)} | {
        "failure": labelled(failure),
        "probe_value": labelled(probes, "probe"),
        "moment_ratio": labelled(ratios[..., 0], "n", "probe"),
        "moment_ratio_stderr": labelled(ratios[..., 1], "n", "probe"),
    }
    about = {"parameter": parameter, "between": [low, high], "effort": budget.effort}
    return xr.Dataset(
        variables,
        {name: list(each) for name, each in (grid.axes | {"n": binder.SIZES}).items()},
        {**provenance.header("boundary", model), **about, "seed": str(budget.seed)},
    )
