"""Measuring what the Fokker-Planck equation predicts of an `SDE`."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, points
from langevin_school.models.base import Model
from langevin_school.observables.labels import axis_label, label_in
from langevin_school.runs.budget import BURN_IN, Budget
from langevin_school.runs.summary import settled
from langevin_school.stats.means import in_groups, jackknife_all
from langevin_school.theory.sde.family import LABEL
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.sampling import stationary_average, time_wanted

_REPLICAS = 24
_FEWEST_REPLICAS = 8
_TOO_SLOW = (
    "the runs are too short to forget their start, as happens when they cross a barrier only "
    "rarely: raise the effort"
)


def _scale(name: str, predicted: Mapping[str, float], series: Array) -> float:
    """The scale of a tolerance. A mean may be zero, so its scale is the root mean square."""
    if f"{name}_sq" in predicted:
        return float(predicted[f"{name}_sq"] ** 0.5)
    return predicted[name] if name.endswith("_sq") else float(np.abs(series).mean())


@seeded_as("moments")
def moments(
    model: Model, predicted: Mapping[str, float], rate: float | None, work: float, budget: Budget
) -> dict[str, Evidence]:
    """Measure the time averages of the observables in `predicted`.

    A pilot run from two starts sets the length of the main one. No pilot sees a barrier that it
    never crosses, so `rate`, the slowest relaxation rate, also bounds that length if it is known.
    """
    names = list(predicted)
    run_pilot = partial(budget.pilot, model, 1, work / 8, model.starts, observe=names)
    pilot = budget.once("trial", run_pilot)
    correlation_time = max(pilot.correlation_time, 2 / rate if rate else 0.0)
    pairs = zip(names, pilot.series, strict=True)
    relative_variance = max(
        each.var() / (_scale(name, predicted, each) or 1) ** 2 for name, each in pairs
    )
    wanted = time_wanted(budget.effort, correlation_time, relative_variance, _REPLICAS)
    time = min(wanted, budget.affordable(model, 1, work))
    affordable = int(time / (BURN_IN * correlation_time))
    is_long_enough = (pilot.enough or rate) and affordable >= _FEWEST_REPLICAS
    replicas = int(np.clip(affordable, _FEWEST_REPLICAS, _REPLICAS))
    burn_in = min(BURN_IN * correlation_time, time / replicas)
    run = budget.stationary(
        model,
        1,
        memory=min(correlation_time, pilot.correlation_time, time / replicas / 20),
        time=time,
        replicas=replicas,
        burn_in=burn_in,
        observe=names,
    )
    slowness = (
        f"a run remembers its state for a time of about {correlation_time:.2g}"
        if time < wanted
        else None
    )
    evidence = {}
    for name, value in predicted.items():
        measured, flaw = stationary_average(run, name)
        unsound = flaw if is_long_enough else _TOO_SLOW
        scale = _scale(name, predicted, settled(run, name))
        chart = _block_chart(model, run, name, value)
        evidence[name] = Evidence(value, measured, chart, None, unsound, scale, slowness)
    return evidence


def _block_chart(model: Model, run: xr.Dataset, name: str, predicted: float) -> Chart:
    """A chart of the average in each of twenty blocks of time."""
    blocks = np.array_split(np.arange(run.sizes["time"]), 20)
    means = np.column_stack([run[name].values[:, each].mean(axis=1) for each in blocks])
    times = [run["time"].values[each].mean() for each in blocks]
    measured = points("simulation", times, jackknife_all(lambda mean: mean, in_groups(means)))
    traces = [measured, Trace("y", LABEL, y=[predicted])]
    return Chart(model.describe(), axis_label("time"), label_in(run, name), traces)
