"""The verdict on a study's claim about a time average, from its sweep or from its data."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core.documents import Document
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.base import Model
from langevin_school.observables.labels import label_in
from langevin_school.observables.registry import range_of
from langevin_school.runs.budget import Budget
from langevin_school.runs.sweep import varied_sweep
from langevin_school.runs.variation import Variation
from langevin_school.stats.means import mean_of
from langevin_school.stats.series import LONG_ENOUGH
from langevin_school.theory.names import FINITE_SIZE, OF_MANY_FISH
from langevin_school.verdicts.claim import Claim, Evidence, Outcome, Recheck, outcome_of
from langevin_school.verdicts.recheck import rechecked
from langevin_school.verdicts.study_points import Predicted
from langevin_school.verdicts.time_average import evidence_from


def _evidence(predicted: Predicted, chosen: xr.Dataset) -> Evidence:
    """The mean over the replicas at each of the claim's points, beside its prediction."""
    name = predicted.claim.observable
    if reasons := [each for each in np.ravel(chosen["failure"].values) if each]:
        raise NotApplicableError(reasons[0])
    rows = chosen[name].values.reshape(len(predicted.values), -1)
    if np.isnan(rows).any():
        raise NotApplicableError(f"in some runs {name} is never defined")
    found = [mean_of(row) for row in rows]
    if len(rows) == 1:
        found = [found[0].within(*range_of(chosen[name]))]
    span = float(chosen["correlation_times"].mean("replica").min())
    warning = f"a replica spans only {span:.2g} correlation times" if span < LONG_ENOUGH else None
    evidence = predicted.evidence(found, label_in(chosen, name), dof=rows.shape[1] - 1)
    return replace(evidence, warning=warning)


def _stated(predicted: Predicted, model: Model, has_start: bool) -> Claim:
    """The user's claim, with the checks that a refutation of it must pass."""
    claim = predicted.claim
    rechecks: list[Recheck] = [] if model.is_discrete else ["step"]
    # A theory's value is that of the stationary state. The user's own may be about one start.
    about_a_start = has_start and not isinstance(claim.prediction, str)
    if not (about_a_start or model.observables()[claim.observable].of_path):
        rechecks.append("start")
    because = "only the start that the study names was tried" if about_a_start else ""
    if claim.prediction in OF_MANY_FISH:
        because = FINITE_SIZE
    return predicted.stated(rechecks, because)


def average_in_sweep(
    predicted: Predicted, result: xr.Dataset, run: Document, scheduler: Any, **how: Any
) -> Outcome:
    """Judge a claim on the study's sweep, which is repeated as the rechecks ask.

    `run` is the study's [run] table, and `how` holds `workers` and `progress`.
    """
    claim, grid = predicted.claim, predicted.grid
    assert grid is not None

    def measure(variation: Variation) -> dict[str, Evidence]:
        if variation.sampling < 1:  # refusing a brief repeat leads to a full one
            raise NotApplicableError("a study fixes its own sampling")
        chosen = result.isel(claim.where)
        if variation != Variation():
            fresh = Budget(int(result.attrs["seed"])).named(variation).seed
            settings = run | {"observe": [claim.observable], "seed": fresh}
            chosen = varied_sweep(grid.part(claim.where), settings, variation, scheduler, **how)
        return {"": _evidence(predicted, chosen)}

    stated = _stated(predicted, grid.model, "start" in run)
    return outcome_of(stated, rechecked([stated], measure)[claim.id])


def average_in_data(predicted: Predicted, data: xr.Dataset) -> Outcome:
    """Judge a claim on outside data, which cannot be repeated."""
    evidence = evidence_from(data, predicted.claim.observable, float(predicted.values[0]))
    return outcome_of(predicted.stated(), evidence)
