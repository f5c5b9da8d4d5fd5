"""The evidence on a study's claim about a time average, from its sweep."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from langevin_school.core.documents import Document
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.core.results import flaw_of, interval_names
from langevin_school.observables.labels import label_in
from langevin_school.runs.budget import Budget
from langevin_school.runs.summary import step_bias
from langevin_school.runs.sweeps.grid import Grid
from langevin_school.runs.sweeps.sweep import Execution, varied_sweep
from langevin_school.runs.variation import Variation
from langevin_school.stats.averages import CONSTANT, HEAVY_TAIL
from langevin_school.stats.means import mean_of
from langevin_school.theory.names import FINITE_SIZE, OF_MANY_FISH
from langevin_school.verdicts.claim import Evidence, Recheck
from langevin_school.verdicts.studies.file import Where
from langevin_school.verdicts.studies.points import Predicted, Tested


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


@dataclass
class StudySweep:
    """A study's sweep, which is repeated as the rechecks of its claims ask.

    `run` is the study's [run] table.
    """

    result: xr.Dataset
    run: Document
    execution: Execution
    _repeats: dict[tuple[Variation, str], xr.Dataset] = field(default_factory=dict)

    def _varied(self, grid: Grid, where: Where, variation: Variation) -> xr.Dataset:
        """The varied sweep of the `grid` that `where` picks. Claims on the same points share it."""
        if variation == Variation():
            return self.result.isel(where)
        key = variation, repr(sorted(where.items()))
        if key not in self._repeats:
            about = self.result.attrs
            fresh = Budget(int(about["seed"])).named(variation).seed
            settings = self.run | {"observe": about["observe"], "seed": fresh}
            self._repeats[key] = varied_sweep(grid, settings, variation, self.execution)
        return self._repeats[key]

    def tested(self, predicted: Predicted) -> Tested:
        claim, grid = predicted.claim, predicted.grid
        assert grid is not None
        # A theory's prediction is about the stationary state, even if the study names a start.
        is_about_a_start = "start" in self.run and not isinstance(claim.prediction, str)

        def measure(variation: Variation) -> Evidence:
            if variation.sampling < 1:  # refusing a brief repeat leads to a full one
                raise NotApplicableError("a study fixes its own sampling")
            chosen = self._varied(grid, claim.where, variation)
            return _evidence(predicted, chosen, is_about_a_start)

        rechecks: list[Recheck] = ["step"]
        if not (is_about_a_start or grid.model.observables()[claim.observable].of_path):
            rechecks.append("start")
        because = "only the start that the study names was tried" if is_about_a_start else ""
        if claim.prediction in OF_MANY_FISH:
            because = FINITE_SIZE
        return predicted.tested(measure, rechecks, because)
