"""The slowest rate at which a stationary state relaxes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.base import Model
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget, Pilot
from langevin_school.runs.options import Start
from langevin_school.runs.summary import settled
from langevin_school.stats.relaxation import slowest_decay
from langevin_school.theory.sde.family import LABEL
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.experiments.measurement import Measurement, exponential_line

_REPLICAS = 24
_ATTEMPTS = 3
TOO_SLOW = (
    "the runs are too short to forget their start, as happens when they cross a barrier only "
    "rarely: raise the effort"
)


def rate_in(states: Array, dt: float, is_whole: bool) -> Measurement:
    """Measure the slowest mode's decay rate in stationary series on (variable, replica, time)."""
    if not np.isfinite(states).all():
        raise NotApplicableError("the observable is not defined in every record")
    decay = slowest_decay(states, dt, is_whole)
    traces = [points("measured", decay.lags, decay.correlation)]
    chart = Chart("", axis_label("lag"), "autocorrelation of the slowest mode", traces, "y")
    draw_prediction = partial(exponential_line, decay.lags, -1)
    return Measurement(decay.rate, chart, unsound=decay.doubt, draw_prediction=draw_prediction)


def whole_state(model: Model | None) -> tuple[str, ...]:
    """The observables that make up the whole state, if that is a single particle's; or none."""
    return model.phase_space.variables if model and model.phase_space else ()


def is_whole_state(model: Model | None, names: Sequence[str]) -> bool:
    """Whether these observables are all that the model's future depends on."""
    return set() < set(whole_state(model)) <= set(names)


def _missed_state(model: Model, run: Mapping[str, Array]) -> str | None:
    """Name a stable state that many runs miss: escape from it may be slower than all they show."""
    if not (space := model.phase_space):
        return None
    wells = [each.state for each in space.fixed_points if each.stable]
    if len(wells) < 2:
        return None
    states = np.stack([run[name] for name in space.variables], axis=2)
    nearest = np.argmin([np.square(states - well).sum(axis=2) for well in wells], axis=0)
    for index, well in enumerate(wells):
        if (nearest == index).any(axis=1).mean() < 0.75:
            state = space.coefficients.describe(well)
            return f"the runs seldom visit the stable state at {state}: raise the effort"
    return None


def measured_rate(
    model: Model, n: int, names: Sequence[str], guess: float, work: float, budget: Budget
) -> Measurement:
    """The slowest rate that these observables show. The `guess` only sizes the first runs."""
    recorded = list(dict.fromkeys([*names, *whole_state(model)]))
    for attempt in range(_ATTEMPTS):
        time = min(budget.effort * 1e5 / guess, budget.affordable(model, n, work))
        if time * guess < 25 * _REPLICAS:
            raise NotApplicableError(TOO_SLOW)
        run = budget.named(attempt).stationary(
            model, n, memory=1.5 / guess, time=time, replicas=_REPLICAS, observe=recorded
        )
        series = {name: settled(run, name) for name in recorded}
        states = np.array([series[name] for name in names])
        measured = rate_in(states, float(run["time"][1]), is_whole_state(model, names))
        unsound = _missed_state(model, series) or measured.unsound
        if guess / 3 < measured.found.value < 2 * guess:
            return replace(measured, unsound=unsound).of_runs(model, n)
        guess = float(np.clip(measured.found.value, guess / 30, 30 * guess))
    raise NotApplicableError(unsound or "runs of different lengths show different rates")


def pilot_from_both_starts(
    model: Model, n: int, names: Sequence[str], work: float, budget: Budget
) -> Pilot:
    """A pilot run that is long enough for opposite starts to have come together."""
    starts: list[Start] = [model.starts[0], model.opposite_start(model.starts[0])]
    run_pilot = partial(budget.pilot, model, n, work, starts, observe=list(names))
    return budget.once(("trial", model, n, *names), run_pilot)


def rate_from_scratch(
    model: Model, n: int, names: Sequence[str], work: float, budget: Budget
) -> Measurement:
    """The slowest rate that these observables show, with the runs sized by a pilot run."""
    pilot = pilot_from_both_starts(model, n, names, work / 4, budget)
    if not pilot.enough:
        raise NotApplicableError(TOO_SLOW)
    return measured_rate(model, n, names, 2 / pilot.correlation_time, work, budget)


@seeded_as("slowest_rate")
def slowest_rate(model: Model, rate: float, work: float, budget: Budget) -> dict[str, Evidence]:
    """Compare an `SDE`'s slowest relaxation rate with `rate`, from its Fokker-Planck equation."""
    measured = measured_rate(model, 1, whole_state(model), rate, work, budget)
    return {"slowest_rate": measured.beside(rate, {LABEL: rate})}
