"""The stationary state at the user's own parameters, beside each theory's."""

from collections.abc import Mapping, Sequence

import numpy as np

from langevin_school.claims.chart import Chart, Trace, points
from langevin_school.claims.claim import EXACT, Evidence
from langevin_school.claims.niwa.common import NAMES, doubt_about
from langevin_school.errors import NotApplicableError
from langevin_school.models.thrust_model import ThrustModel
from langevin_school.runs.lab import BURN_IN, Lab, replica_means
from langevin_school.runs.summary import settled
from langevin_school.stats.estimate import in_groups, jackknife_all, mean_of

_WORK = 3e9
_REPLICAS = 24


def _start_at(model: ThrustModel, n: int, speed: float) -> tuple[np.ndarray, np.ndarray]:
    x, v = model.start(n, "rest", np.random.default_rng(0))
    v[0] = speed
    return x.T, v.T


def steady_state(
    model: ThrustModel,
    n: int,
    predicted: Mapping[tuple[str, str], float],
    observe: Sequence[str],
    speed: float,
    lab: Lab,
) -> dict[str, Evidence]:
    """Time averages of schools started at `speed`. `predicted` is by (observable, theory).

    A trial run sizes the real one, so that its interval is well inside the tightest tolerance.
    """
    lab = lab.named(speed)
    start = _start_at(model, n, speed) if speed else "disordered"
    trial, memory, enough = lab.pilot(model, n, _WORK / 4, observe=observe, start=start)
    series = [settled(trial, name) for name in observe]
    scatter = max(each.var() / each.mean() ** 2 if each.any() else 0.0 for each in series)
    wanted = lab.effort * memory * max(scatter / (EXACT.size / 8) ** 2, 50 * _REPLICAS)
    time = min(wanted, lab.affordable(model, n, _WORK))
    replicas = int(min(_REPLICAS, time / (BURN_IN * memory)))
    if replicas < 4:
        raise NotApplicableError("the school relaxes too slowly for this effort")
    run = lab.steady(
        model, n, memory=memory, time=time, replicas=replicas, observe=observe, start=start
    )
    unsound = None if enough else "the school relaxes too slowly for this effort"
    evidence, shown = {}, slice(None, None, max(1, run.sizes["time"] // 40))
    for name in observe:
        values = {theory: value for (key, theory), value in predicted.items() if key == name}
        curve = jackknife_all(lambda mean: mean, in_groups(run[name].values[:, shown]))
        traces = [points("simulation", run["time"].values[shown], curve)]
        traces += [Trace("y", NAMES.get(each, each), y=[value]) for each, value in values.items()]
        chart = Chart(f"{model.describe()}, N = {n}", "time", name, traces)
        measured = mean_of(replica_means(run, name)[:, 0])
        # No share of zero is any room at all, so a speed of zero is judged beside the cruising one.
        unit = (model.force.cruising_speed or 1.0) ** (1 if name == "group_speed" else 2)
        for theory, value in values.items():
            evidence[f"{name}/{theory}"] = Evidence(
                value, measured, chart, doubt_about([run]), unsound, value or unit
            )
    return evidence
