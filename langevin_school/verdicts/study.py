"""Running a study: one sweep, and the user's own claims about it."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import sympy as sp
import xarray as xr

from langevin_school.core import files
from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.models.thrust_model import with_thrust
from langevin_school.observables.registry import OBSERVABLES, range_of
from langevin_school.runs.budget import Budget
from langevin_school.runs.grid import Grid
from langevin_school.runs.plan import checked_observables
from langevin_school.runs.sweep import sweep, varied_sweep
from langevin_school.runs.variation import Variation
from langevin_school.stats.means import largest_gap, mean_of
from langevin_school.stats.series import LONG_ENOUGH
from langevin_school.symbolic.code import evaluate
from langevin_school.theory.quantities import NiwaTheories
from langevin_school.verdicts.claim import Claim, Evidence, outcome_of
from langevin_school.verdicts.recheck import rechecked
from langevin_school.verdicts.scorecard import Scorecard
from langevin_school.verdicts.study_file import Study, StudyClaim, read_study


def _points(grid: Grid, where: dict[str, list[int]]) -> Array:
    index = xr.DataArray(np.arange(grid.size).reshape(grid.shape), dims=list(grid.axes))
    return index.isel(where).values.ravel()


def _predicted(claim: StudyClaim, grid: Grid, point: int) -> float:
    model, n = grid.at(point)
    if isinstance(claim.prediction, str):
        try:
            theories = NiwaTheories(with_thrust(model, claim.prediction), n)
            return theories.value(claim.observable, claim.prediction)
        except NotApplicableError as reason:
            raise InputError(f"{claim.id}: at {model.describe()}, {reason}") from None
    given = {**model.parameters, "n": n}
    values = {each: np.float64(given[str(each)]) for each in claim.prediction.atoms(sp.Symbol)}
    with np.errstate(all="ignore"):
        value = complex(evaluate(claim.prediction, values))
    if not np.isfinite(value) or value.imag:
        raise InputError(f"{claim.id}: the prediction has no real value at {model.describe()}")
    return value.real


def _chart(claim: StudyClaim, grid: Grid, predicted: Array, found: Iterable[Estimate]) -> Chart:
    free = [k for k, values in grid.axes.items() if len(claim.where.get(k, values)) > 1]
    label, x = "point", np.arange(1.0, len(predicted) + 1)
    if len(free) == 1 and not isinstance(grid.axes[free[0]][0], str):
        label = free[0]
        x = np.array(grid.axes[label], float)[claim.where.get(label, slice(None))]
    order = np.argsort(x)
    theory = Trace("line" if len(x) > 1 else "y", "predicted", x[order], predicted[order])
    return Chart(claim.id, label, claim.observable, [points("simulation", x, list(found)), theory])


def _evidence(claim: StudyClaim, grid: Grid, predicted: Array, chosen: xr.Dataset) -> Evidence:
    """At one point the two numbers; at several, the largest gap between them."""
    if reasons := [each for each in np.ravel(chosen["failure"].values) if each]:
        raise NotApplicableError(reasons[0])
    rows = chosen[claim.observable].values.reshape(len(predicted), -1)
    if np.isnan(rows).any():
        raise NotApplicableError(f"in some runs {claim.observable} is never defined")
    chart = _chart(claim, grid, predicted, map(mean_of, rows))
    span = float(chosen["correlation_times"].mean("replica").min())
    warning = f"a replica spans only {span:.2g} correlation times" if span < LONG_ENOUGH else None
    if len(rows) == 1:
        measured = mean_of(rows[0]).within(*range_of(claim.observable))
        return Evidence(predicted[0], measured, chart, warning)
    scales = np.abs(predicted) if claim.tolerance.relative else np.ones(len(rows))
    shares = [mean_of(row / scale, len(rows)) for row, scale in zip(rows, scales, strict=True)]
    return Evidence(0.0, largest_gap(shares, predicted / scales), chart, warning, scale=1.0)


def _stated(claim: StudyClaim, study: Study, points: int) -> Claim:
    """The user's claim, with the checks that a refutation of it must pass."""
    rechecks: list[Literal["step", "start"]] = [] if study.grid.model.is_discrete else ["step"]
    # A theory's value is that of the stationary state. The user's own may be about one start.
    about_a_start = "start" in study.run and not isinstance(claim.prediction, str)
    if not (about_a_start or OBSERVABLES[claim.observable].of_path):
        rechecks.append("start")
    gap = "largest relative gap" if claim.tolerance.relative else "largest gap"
    return Claim(
        claim.id,
        claim.statement,
        claim.source,
        None,
        "",
        claim.tolerance,
        claim.expected,
        "only the start that the study names was tried" if about_a_start else "",
        scope="study",
        form="gap" if points > 1 else "value",
        quantity=f"{gap} over {points} points" if points > 1 else claim.observable,
        rechecks=tuple(rechecks),
    )


def run_study(
    path: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Scorecard:
    """Run the sweep that a TOML file describes, and judge its claims.

    `seed` overrides the file's. With a folder `out`, the sweep is saved there as study.nc, and an
    interrupted one resumes.
    """
    study = read_study(Path(path))
    grid, predicted = study.grid, {}
    for claim in study.claims:
        values = np.array([_predicted(claim, grid, k) for k in _points(grid, claim.where)])
        if claim.tolerance.relative and not values.all():
            raise InputError(f"{claim.id}: a prediction is 0, so its tolerance cannot be a share")
        predicted[claim.id] = values
    observe = [claim.observable for claim in study.claims] + [each[1] for each in study.figures]
    if "observe" in study.run:
        observe += checked_observables(grid.model, study.run["observe"])
    options: dict[str, Any] = {**study.run, "observe": observe}
    result = sweep(
        grid.model,
        grid.axes,
        grid.n,
        **options,
        out=None if out is None else files.in_folder(Path(out), ["study.nc"])[0],
        overwrite=True,
        seed=study.seed if seed is None else seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )

    def measure(claim: StudyClaim, variation: Variation) -> dict[str, Evidence]:
        if variation.sampling < 1:
            raise NotApplicableError("a study fixes its own sampling")
        chosen = result.isel(claim.where)
        if variation != Variation():
            fresh = Budget(int(result.attrs["seed"])).named(variation).seed
            settings = study.run | {"observe": [claim.observable], "seed": fresh}
            how = {"workers": workers, "progress": progress}
            chosen = varied_sweep(grid.part(claim.where), settings, variation, scheduler, **how)
        return {"": _evidence(claim, grid, predicted[claim.id], chosen)}

    outcomes, untested = [], {}
    for each in study.claims:
        stated = _stated(each, study, len(predicted[each.id]))
        try:
            evidence = rechecked([stated], partial(measure, each))[each.id]
        except NotApplicableError as reason:
            untested[each.id] = str(reason)
        else:
            outcomes.append(outcome_of(stated, evidence))
    figures = tuple((title, result.isel(where), name) for title, name, where in study.figures)
    return Scorecard(
        study.title,
        int(result.attrs["seed"]),
        1.0,
        tuple(outcomes),
        untested=tuple(untested.items()),
        owed=tuple(untested),
        figures=figures,
        stated={each.id: ("study", each.statement) for each in study.claims if each.id in untested},
    )
