"""The rate at which the small, chance velocity of a disordered school grows or decays."""

import math

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, line, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.integrators.scheme import scheme_for
from langevin_school.models.base import Model
from langevin_school.runs.budget import Budget
from langevin_school.stats.means import in_groups, jackknife, jackknife_all
from langevin_school.verdicts.claim import Evidence
from langevin_school.verdicts.sampling import allowing_for_step

_RECORDS = 8
_FEWEST_REPLICAS = 40
_MOST_REPLICAS = 3000  # times the effort; they give a rate to a few per cent


def rate_about_disorder(
    model: Model, n: int, growth: float, duration: float, work: float, budget: Budget
) -> dict[str, Evidence]:
    """The size of the rate, beside that of the predicted `growth`, which is negative for a decay.

    While V is small its equation is linear, so <V(0) . V(t)> / <V(0)^2> is exp(growth t).
    """
    every = math.ceil(duration / _RECORDS / scheme_for(model, n).default_step())
    dt = duration / _RECORDS / every
    affordable = budget.affordable(model, n, work, dt) / duration
    replicas = int(min(affordable, _MOST_REPLICAS * budget.effort))
    if replicas < _FEWEST_REPLICAS:
        raise NotApplicableError("so many fish need more effort")
    names = [f"group_velocity_{axis}" for axis in model.axes]
    timing = {"steps": _RECORDS * every, "dt": dt, "record_every": every}
    run = budget.run(model, n, replicas=replicas, observe=names, start="disordered", **timing)
    velocity = np.array([run[name].values for name in names])  # on (axis, replica, time)
    overlap = in_groups((velocity * velocity[..., :1]).sum(axis=0))
    if (overlap[:, -1].sum() - overlap[:, -1]).min() <= 0:
        raise NotApplicableError("the start is lost in the noise: raise the effort")

    def rate(mean: Array) -> float:
        return math.copysign(1, growth) * math.log(mean[-1] / mean[0]) / duration

    time = run["time"].values
    shown = points("simulation", time, jackknife_all(lambda mean: mean / mean[0], overlap))
    traces = [shown, line("predicted", time, np.exp(growth * time))]
    chart = Chart(f"{model.describe()}, N = {n}", "time", "<V(0)·V(t)> / <V(0)²>", traces)
    return {"rate": Evidence(abs(growth), allowing_for_step(jackknife(rate, overlap)), chart)}
