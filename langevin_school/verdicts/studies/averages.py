"""The verdict on a study's claim about a time average, from its sweep or from its data."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core.documents import Document
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.core.results import flaw_of, interval_names
from langevin_school.models.base import Model
from langevin_school.observables.labels import label_in
from langevin_school.runs.budget import Budget
from langevin_school.runs.summary import step_bias
from langevin_school.runs.sweeps.grid import Grid
from langevin_school.runs.sweeps.sweep import varied_sweep
from langevin_school.runs.variation import Variation
from langevin_school.stats.averages import CONSTANT, HEAVY_TAIL
from langevin_school.stats.means import mean_of
from langevin_school.theory.names import FINITE_SIZE, OF_MANY_FISH
from langevin_school.verdicts.claim import Claim, Evidence, Recheck, outcome_of
from langevin_school.verdicts.outcome import Outcome
from langevin_school.verdicts.recheck import rechecked
from langevin_school.verdicts.studies.file import Where
from langevin_school.verdicts.studies.points import Predicted
from langevin_school.verdicts.time_average import evidence_from


def _estimate(point: xr.Dataset, name: str, is_about_a_start: bool) -> tuple[Estimate, str | None]:
    """The average at one point of a sweep, and the reason, if any, why it can give no verdict."""
    found, flaw = mean_of(point[name].values), flaw_of(name, point["unsettled"].item())
    if not flaw:
        low, high = (float(point[key]) for key in interval_names(name))
        return replace(found, low=low, high=high), None
    # The average over a run from a named start may rightly drift, or stay in one well.
    found = found.widened(step_bias(json.loads(point.attrs["settings"])["method"]) * found.value)
    return found, None if is_about_a_start and flaw not in (HEAVY_TAIL, CONSTANT) else flaw


def _evidence(predicted: Predicted, chosen: xr.Dataset, is_about_a_start: bool) -> Evidence:
    """The mean over the replicas at each of the claim's points, beside its prediction."""
    name = predicted.claim.observable
    if reasons := [each for each in np.ravel(chosen["failure"].values) if each]:
        raise NotApplicableError(reasons[0])
    if chosen[name].isnull().any():
        raise NotApplicableError(f"in some runs {name} is never defined")
    swept = chosen["failure"]
    points = (chosen.isel(dict(zip(swept.dims, k, strict=True))) for k in np.ndindex(swept.shape))
    found, flaws = zip(*(_estimate(each, name, is_about_a_start) for each in points), strict=True)
    evidence = predicted.evidence(found, label_in(chosen, name), dof=chosen.sizes["replica"] - 1)
    flaw = next(filter(None, flaws), None)
    where = f" at {sum(map(bool, flaws))} of {len(flaws)} points" * (len(flaws) > 1)
    return replace(evidence, unsound=flaw and f"no verdict can rest on {name}{where}: {flaw}")


def _is_about_a_start(predicted: Predicted, has_start: bool) -> bool:
    """Whether a claim is about one named start. A theory's is always about the stationary state."""
    return has_start and not isinstance(predicted.claim.prediction, str)


def _stated(predicted: Predicted, model: Model, has_start: bool) -> Claim:
    """The user's claim, with the checks that a verdict on it must pass."""
    claim = predicted.claim
    rechecks: list[Recheck] = [] if model.is_discrete else ["step"]
    about_a_start = _is_about_a_start(predicted, has_start)
    if not (about_a_start or model.observables()[claim.observable].of_path):
        rechecks.append("start")
    because = "only the start that the study names was tried" if about_a_start else ""
    if claim.prediction in OF_MANY_FISH:
        because = FINITE_SIZE
    return predicted.stated(rechecks, because)


@dataclass
class StudySweep:
    """A study's sweep, which is repeated as the rechecks of its claims ask.

    `run` is the study's [run] table, and `how` holds `workers` and `progress`.
    """

    result: xr.Dataset
    run: Document
    scheduler: Any
    how: Document
    _repeats: dict[tuple[Variation, str], xr.Dataset] = field(default_factory=dict)

    def _varied(self, grid: Grid, where: Where, variation: Variation) -> xr.Dataset:
        """The sweep of the chosen points under a variation. Claims on the same points share it."""
        if variation == Variation():
            return self.result.isel(where)
        key = variation, repr(sorted(where.items()))
        if key not in self._repeats:
            about = self.result.attrs
            fresh = Budget(int(about["seed"])).named(variation).seed
            settings = self.run | {"observe": about["observe"], "seed": fresh}
            part = grid.part(where)
            self._repeats[key] = varied_sweep(part, settings, variation, self.scheduler, **self.how)
        return self._repeats[key]

    def judged(self, predicted: Predicted) -> Outcome:
        claim, grid, has_start = predicted.claim, predicted.grid, "start" in self.run
        assert grid is not None

        def measure(variation: Variation) -> dict[str, Evidence]:
            if variation.sampling < 1:  # refusing a brief repeat leads to a full one
                raise NotApplicableError("a study fixes its own sampling")
            chosen = self._varied(grid, claim.where, variation)
            return {"": _evidence(predicted, chosen, _is_about_a_start(predicted, has_start))}

        stated = _stated(predicted, grid.model, has_start)
        return outcome_of(stated, rechecked([stated], measure)[claim.id])


def average_in_data(predicted: Predicted, data: xr.Dataset) -> Outcome:
    """Judge a claim on outside data, which cannot be repeated."""
    evidence = evidence_from(data, predicted.claim.observable, float(predicted.values[0]))
    return outcome_of(predicted.stated(), evidence)
