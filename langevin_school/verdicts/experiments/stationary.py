"""Measuring the stationary averages of a school or an `SDE`, to test each theory."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.models.base import Model
from langevin_school.models.continuous import InertialModel
from langevin_school.runs.budget import BURN_IN, Budget, Pilot
from langevin_school.runs.options import Start
from langevin_school.runs.summary import average_in, settled
from langevin_school.stats.series import LONG_ENOUGH
from langevin_school.theory.names import NAMES
from langevin_school.theory.sde.family import LABEL
from langevin_school.verdicts.claim import EXACT, Evidence, seeded_as
from langevin_school.verdicts.experiments.relaxation import TOO_SLOW
from langevin_school.verdicts.recheck import SLOW_TO_FORGET
from langevin_school.verdicts.time_average import block_chart

_WORK = 3e9
_REPLICAS = 24
_FEWEST_OF_A_SCHOOL, _FEWEST_OF_AN_EQUATION = 4, 8  # replicas
_POWERS_OF_SPEED = {"polarization": 0, "group_speed": 1}  # in an observable's unit, if not 2


def _run_size(
    budget: Budget,
    model: Model,
    n: int,
    work: float,
    correlation_time: float,
    relative_variance: float,
    fewest_replicas: int,
) -> tuple[float, int, bool, bool]:
    """Size a run for a standard error of an eighth of the tightest tolerance, as the work allows.

    `relative_variance` is the variance of one record over the square of its scale. However small
    that is, each replica should span enough correlation times.

    Returns the total sampling time, the number of replicas, whether each of those can forget its
    start, and whether the work cut the time short.
    """
    independent_records = relative_variance / (EXACT.size / 8) ** 2
    wanted = budget.effort * correlation_time * max(independent_records, LONG_ENOUGH * _REPLICAS)
    time = min(wanted, budget.affordable(model, n, work))
    affordable = int(time / (BURN_IN * correlation_time))
    replicas = int(np.clip(affordable, fewest_replicas, _REPLICAS))
    return time, replicas, affordable >= fewest_replicas, time < wanted


def _average(run: xr.Dataset, name: str) -> tuple[Estimate, str | None]:
    """The time average in a budget's run, and the reason, if any, why it can give no verdict."""
    found = average_in(run, name)
    if found is None:
        raise NotApplicableError(f"{name} is NaN in every record after the burn-in")
    return found.estimate, found.flaw and f"no verdict can rest on {name}: {found.flaw}"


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
    time, replicas, can_forget, is_cut_short = _run_size(
        budget, model, n, _WORK, pilot.correlation_time, relative_variance, _FEWEST_OF_A_SCHOOL
    )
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
    unsound = None if pilot.enough and can_forget else f"{SLOW_TO_FORGET}: raise the effort"
    slowness = None
    if is_cut_short:
        slowness = (
            f"the school remembers its state for a time of about {pilot.correlation_time:.2g}, "
            "which is long for this effort, as happens when fish turn round only rarely or near a "
            "transition"
        )
    evidence = {}
    for name in observe:
        values = {theory: value for (key, theory), value in predicted.items() if key == name}
        lines = {NAMES.get(theory, theory): value for theory, value in values.items()}
        chart = block_chart(run, name, lines, f"{model.describe()}, N = {n}")
        measured, flaw = _average(run, name)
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


def _scale(name: str, predicted: Mapping[str, float], series: Array) -> float:
    """The scale of a tolerance. A mean may be zero, so its scale is the root mean square."""
    if f"{name}_sq" in predicted:
        return float(predicted[f"{name}_sq"] ** 0.5)
    return abs(predicted[name]) if name.endswith(("_sq", "_rate")) else float(np.abs(series).mean())


@seeded_as("moments")
def moments(
    model: Model, predicted: Mapping[str, float], rate: float | None, work: float, budget: Budget
) -> dict[str, Evidence]:
    """Measure the time averages of an `SDE`'s observables in `predicted`.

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
    time, replicas, can_forget, is_cut_short = _run_size(
        budget, model, 1, work, correlation_time, relative_variance, _FEWEST_OF_AN_EQUATION
    )
    is_long_enough = (pilot.enough or rate) and can_forget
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
        if is_cut_short
        else None
    )
    evidence = {}
    for name, value in predicted.items():
        measured, flaw = _average(run, name)
        unsound = flaw if is_long_enough else TOO_SLOW
        scale = _scale(name, predicted, settled(run, name))
        chart = block_chart(run, name, {LABEL: value}, model.describe())
        evidence[name] = Evidence(value, measured, chart, None, unsound, scale, slowness)
    return evidence
