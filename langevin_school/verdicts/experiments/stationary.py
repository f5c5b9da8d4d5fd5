"""Measuring a school's stationary averages at the user's parameters, to test each theory."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from langevin_school.core.chart import Chart, Trace, points
from langevin_school.models.continuous import InertialModel
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import BURN_IN, Budget, Pilot
from langevin_school.runs.options import Start
from langevin_school.stats.means import in_groups, jackknife_all
from langevin_school.theory.names import NAMES
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.recheck import SLOW_TO_FORGET
from langevin_school.verdicts.sampling import stationary_average, time_wanted

_WORK = 3e9
_REPLICAS = 24
_FEWEST_REPLICAS = 4
_POWERS_OF_SPEED = {"polarization": 0, "group_speed": 1}  # in an observable's unit, if not 2


def _start_at(model: InertialModel, n: int, speed: float) -> tuple[np.ndarray, np.ndarray]:
    state = model.start(n, "polarized", np.random.default_rng(0))
    state.v[0] = speed
    return state.x.T, state.v.T


def _run_pilot(
    budget: Budget, model: InertialModel, n: int, observe: Sequence[str], starts: Sequence[Start]
) -> tuple[Pilot, str | None]:
    """A pilot run, and a warning if it could not use all of the starts.

    A second start excites slow modes that the first would hide. If they are too slow to follow,
    they may also be too rare to matter, so the first start is tried alone.
    """
    pilot = budget.pilot(model, n, _WORK / 8, starts, observe=observe)
    if pilot.enough or len(starts) == 1:
        return pilot, None
    alone = budget.pilot(model, n, _WORK / 8, starts[:1], observe=observe)
    if not alone.enough:
        return alone, None
    return alone, "pilot runs from an ordered and a disordered start did not come together"


@seeded_as("steady_state")
def steady_state(
    model: InertialModel,
    n: int,
    predicted: Mapping[tuple[str, str], float],
    observe: Sequence[str],
    speed: float,
    is_only_state: bool,
    typical_speed: float,
    budget: Budget,
) -> dict[str, Evidence]:
    """Measure time averages of schools started at `speed`. `predicted` is by (observable, theory).

    A pilot run sizes the main one, so that its interval is well inside the tightest tolerance.
    """
    budget = budget.named(speed)
    start = _start_at(model, n, speed) if speed else "disordered"
    starts = [start, model.opposite_start(start)] if is_only_state else [start]
    pilot, warning = budget.once("trial", partial(_run_pilot, budget, model, n, observe, starts))
    relative_variance = max(
        each.var() / each.mean() ** 2 if each.any() else 0.0 for each in pilot.series
    )
    wanted = time_wanted(budget.effort, pilot.correlation_time, relative_variance, _REPLICAS)
    time = min(wanted, budget.affordable(model, n, _WORK))
    affordable = int(time / (BURN_IN * pilot.correlation_time))
    replicas = int(np.clip(affordable, _FEWEST_REPLICAS, _REPLICAS))
    is_long_enough = pilot.enough and affordable >= _FEWEST_REPLICAS
    # A weak, slow mode outlasts the correlation time, so the burn-in is at least a tenth of a run.
    burn_in = float(
        np.clip(BURN_IN * pilot.correlation_time, time / replicas / 10, time / replicas)
    )
    run = budget.stationary(
        model,
        n,
        memory=pilot.correlation_time,
        time=time,
        replicas=replicas,
        burn_in=burn_in,
        observe=observe,
        start=start,
    )
    unsound = None if is_long_enough else f"{SLOW_TO_FORGET}: raise the effort"
    slowness = None
    if time < wanted:
        slowness = (
            f"the school remembers its state for a time of about {pilot.correlation_time:.2g}, "
            "which is long for this effort, as happens when fish turn round only rarely or near a "
            "transition"
        )
    evidence, shown = {}, slice(None, None, max(1, run.sizes["time"] // 40))
    for name in observe:
        values = {theory: value for (key, theory), value in predicted.items() if key == name}
        curve = jackknife_all(lambda mean: mean, in_groups(run[name].values[:, shown]))
        traces = [points("simulation", run["time"].values[shown], curve)]
        traces += [Trace("y", NAMES.get(each, each), y=[value]) for each, value in values.items()]
        chart = Chart(f"{model.describe()}, N = {n}", axis_label("time"), axis_label(name), traces)
        measured, flaw = stationary_average(run, name)
        # A relative tolerance of a predicted 0 would be 0, so a fish's typical speed is the scale.
        unit = typical_speed ** _POWERS_OF_SPEED.get(name, 2)
        for theory, value in values.items():
            evidence[f"{name}/{theory}"] = Evidence(
                value,
                measured,
                chart,
                warning,
                unsound or flaw,
                scale=value or unit,
                slowness=slowness,
            )
    return evidence
