"""Running a study: one sweep or a file of data, and the user's own claims about it."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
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
from langevin_school.models.base import Model
from langevin_school.observables.registry import range_of
from langevin_school.runs.budget import Budget
from langevin_school.runs.grid import Grid
from langevin_school.runs.plan import checked_observables
from langevin_school.runs.sweep import sweep, varied_sweep
from langevin_school.runs.variation import Variation
from langevin_school.stats.means import largest_gap, mean_of
from langevin_school.stats.series import LONG_ENOUGH
from langevin_school.symbolic.code import evaluate
from langevin_school.theory.names import FINITE_SIZE, OF_MANY_FISH
from langevin_school.theory.registry import theories_for
from langevin_school.verdicts.claim import Claim, Evidence, Outcome, outcome_of
from langevin_school.verdicts.recheck import rechecked
from langevin_school.verdicts.scorecard import Scorecard
from langevin_school.verdicts.study_file import Study, StudyClaim, numbers_of, read_study
from langevin_school.verdicts.time_average import evidence_from


def _points(grid: Grid, where: dict[str, list[int]]) -> Array:
    index = xr.DataArray(np.arange(grid.size).reshape(grid.shape), dims=list(grid.axes))
    return index.isel(where).values.ravel()


def _by_formula(formula: sp.Expr, given: Mapping[str, float]) -> float:
    symbols = formula.atoms(sp.Symbol)
    if missing := sorted({str(each) for each in symbols} - set(given)):
        raise NotApplicableError(f"{missing[0]} is not a number")
    with np.errstate(all="ignore"):
        value = complex(evaluate(formula, {each: np.float64(given[str(each)]) for each in symbols}))
    if not np.isfinite(value) or value.imag:
        raise NotApplicableError("the prediction has no real value")
    return value.real


def _predicted_at(claim: StudyClaim, point: tuple[Model, int] | None) -> float:
    try:
        if not isinstance(claim.prediction, str):
            return _by_formula(claim.prediction, numbers_of(*point) if point else {})
        assert point is not None  # the study was refused otherwise
        return theories_for(*point).value(claim.observable, claim.prediction)
    except NotApplicableError as reason:
        place = f"at {point[0].describe()}, " if point else ""
        raise InputError(f"{claim.id}: {place}{reason}") from None


def _predicted(claim: StudyClaim, grid: Grid | None) -> Array:
    """At each of the claim's points."""
    places = [grid.at(k) for k in _points(grid, claim.where)] if grid else [None]
    values = np.array([_predicted_at(claim, each) for each in places])
    if claim.tolerance.relative and not values.all():
        raise InputError(f"{claim.id}: a prediction is 0, so its tolerance cannot be a share")
    return values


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
        measured = mean_of(rows[0]).within(*range_of(chosen[claim.observable]))
        return Evidence(predicted[0], measured, chart, warning)
    scales = np.abs(predicted) if claim.tolerance.relative else np.ones(len(rows))
    shares = [mean_of(row / scale, len(rows)) for row, scale in zip(rows, scales, strict=True)]
    return Evidence(0.0, largest_gap(shares, predicted / scales), chart, warning, scale=1.0)


def _stated(claim: StudyClaim) -> Claim:
    """The user's claim about one number, with no checks of step or start."""
    words = (claim.id, claim.statement, claim.source)
    about: dict[str, Any] = {"scope": "study", "quantity": claim.observable, "rechecks": ()}
    return Claim(*words, None, "", claim.tolerance, claim.expected, **about)


def _stated_of_sweep(claim: StudyClaim, model: Model, has_start: bool, points: int) -> Claim:
    """The user's claim, with the checks that a refutation of it must pass."""
    rechecks: list[Literal["step", "start"]] = [] if model.is_discrete else ["step"]
    # A theory's value is that of the stationary state. The user's own may be about one start.
    about_a_start = has_start and not isinstance(claim.prediction, str)
    if not (about_a_start or model.observables()[claim.observable].of_path):
        rechecks.append("start")
    because = "only the start that the study names was tried" if about_a_start else ""
    if claim.prediction in OF_MANY_FISH:
        because = FINITE_SIZE
    stated = replace(_stated(claim), because=because, rechecks=tuple(rechecks))
    if points == 1:
        return stated
    gap = "largest relative gap" if claim.tolerance.relative else "largest gap"
    return replace(stated, form="gap", quantity=f"{gap} over {points} points")


def _scorecard(
    study: Study, result: xr.Dataset, judged: Callable[[StudyClaim], Outcome]
) -> Scorecard:
    outcomes, untested = [], {}
    for claim in study.claims:
        try:
            outcomes.append(judged(claim))
        except NotApplicableError as reason:
            untested[claim.id] = str(reason)
    figures = tuple((title, result.isel(where), name) for title, name, where in study.figures)
    return Scorecard(
        study.title,
        int(result.attrs["seed"]) if "seed" in result.attrs else None,
        1.0,
        tuple(outcomes),
        untested=tuple(untested.items()),
        owed=tuple(untested),
        figures=figures,
        stated={each.id: ("study", each.statement) for each in study.claims if each.id in untested},
    )


def _of_data(data: xr.Dataset, predicted: Mapping[str, Array], claim: StudyClaim) -> Outcome:
    evidence = evidence_from(data, claim.observable, float(predicted[claim.id][0]))
    return outcome_of(_stated(claim), evidence)


def run_study(
    path: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Scorecard:
    """Run the sweep that a TOML file describes, or read the data that it names; judge its claims.

    Args:
        path: The study.
        out: A folder. The sweep is saved there as study.nc, and an interrupted one resumes.
        seed: Overrides the file's.
        workers, scheduler, progress: As for `sweep`.

    Returns:
        A scorecard, whose `ok` says whether every verdict is the expected one.
    """
    study = read_study(Path(path))
    predicted = {claim.id: _predicted(claim, study.grid) for claim in study.claims}
    if study.data is not None:
        return _scorecard(study, study.data, partial(_of_data, study.data, predicted))
    grid, observe = study.grid, list(study.observe)
    assert grid is not None
    if "observe" in study.run:
        observe += checked_observables(grid.model, study.run["observe"])[0]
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

    def judged(claim: StudyClaim) -> Outcome:
        points = len(predicted[claim.id])
        stated = _stated_of_sweep(claim, grid.model, "start" in study.run, points)
        return outcome_of(stated, rechecked([stated], partial(measure, claim))[claim.id])

    return _scorecard(study, result, judged)
