"""The mean first-passage time ("wait") of any recorded observable to a level."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.models.base import Model
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget
from langevin_school.runs.options import Start
from langevin_school.stats.waiting import Waits, first_passages, mean_wait, still_waiting
from langevin_school.verdicts.experiments.measurement import Measurement, vertical_line

Between = Literal["moves", "rests", "unknown"]  # what a series does between its records

PASSAGES = 12_000  # the interval's half-width is then under 2%, for an exponential wait
FEWEST = 100
TOO_LONG = "the wait is too long for this effort"
_PILOT_REPLICAS = 64
_LEAST_STEPS = 100  # in which three quarters of the runs pass
_AT_ONCE = 10**7  # records in one batch of replicas
_WITHIN_A_RECORD = 0.6  # how far the records can misplace the passage of a smooth path
_MOST_UNSEEN = 0.08  # the share of the wait aimed at in correcting for crossings between steps


def _joined(parts: Sequence[Waits]) -> Waits:
    return Waits(*map(np.concatenate, zip(*parts, strict=True)))


def wait_of(seen: Waits, corrected: Waits, dt: float, between: Between) -> Measurement:
    """The mean first-passage time, from the two results of `first_passages`."""
    waits = seen if between == "rests" else corrected
    (mean, doubt), as_seen = mean_wait(waits), mean_wait(seen)[0]
    unseen = max(as_seen.value - mean.value, 0)
    # The correction holds to leading order, so the larger it is, the larger the share in doubt.
    share = float(np.clip(2 * unseen / mean.value, 0.25, 1))
    left = 0.0 if between == "rests" else max(share * unseen, _WITHIN_A_RECORD)
    mean = mean.widened(left)
    high = max(mean.high, as_seen.high) if between == "unknown" else mean.high
    found = Estimate(*(dt * each for each in (mean.value, mean.stderr, mean.low, high))).within(0)
    times = np.unique(np.linspace(0, np.quantile(waits.records, 0.98), 25).round())
    traces = [
        points("measured", dt * times, still_waiting(waits, times)),
        vertical_line("measured mean", found.value),
    ]
    remarks = []
    if (censored := float(np.mean(~waits.has_passed))) > 0.05:
        remarks.append(
            f"{censored:.0%} of the replicas end before they pass, and are taken to go on passing "
            "at the latest rate"
        )
    if unseen > 0.02 * mean.value and between != "rests":
        remarks.append("the interval allows for touches of the threshold between two records")
    chart = Chart("", axis_label("time"), "share of runs still waiting", traces)
    return Measurement(found, chart, "; ".join(remarks) or None, doubt)


def wait_from_scratch(
    model: Model,
    n: int,
    name: str,
    levels: Sequence[float],
    start: Start,
    work: float,
    budget: Budget,
) -> Measurement:
    """Measure the mean wait until an observable reaches any level, in runs sized by a pilot run."""

    def series(own: Budget, steps: int, dt: float | None, replicas: int) -> tuple[Array, float]:
        timing = {"steps": steps, "dt": dt, "record_every": 1, "burn_in": 0}
        run = own.run(model, n, **timing, replicas=replicas, observe=name, start=start)
        return run[name].values, float(run["time"][1])

    def run_pilot(own: Budget) -> tuple[int, float]:
        """Find a number of steps that leaves few runs waiting, and a dt that resolves the wait."""
        steps, step = 64, None
        while True:
            values, dt = series(own.named("trial", steps), steps, step, _PILOT_REPLICAS)
            seen, corrected = first_passages(values, levels)
            if seen.has_passed.mean() >= 0.8:
                most = max(float(np.quantile(seen.records, 0.75)), 1.0)
                # The correction for crossings between steps falls as the root of the step.
                unseen = 1 - corrected.records.sum() / seen.records.sum()
                finer = max(_LEAST_STEPS / most, min((unseen / _MOST_UNSEEN) ** 2, 16), 1.0)
                finer = 1.0 if model.is_discrete else finer
                return round(2.5 * most * finer) + 2, dt / finer
            steps, step = 3 * steps, dt
            if steps * dt * FEWEST > own.affordable(model, n, work, dt) or steps > _AT_ONCE / 10:
                raise NotApplicableError(TOO_LONG)

    key = ("wait", model, n, name, *levels, repr(start))
    steps, dt = budget.once(key, partial(run_pilot, budget.planning()))
    count = int(min(PASSAGES * budget.effort, budget.affordable(model, n, work, dt) / dt / steps))
    count = min(count, int(20 * budget.effort * _AT_ONCE / steps))
    if count < FEWEST:
        raise NotApplicableError(TOO_LONG)
    batches = -(-count * steps // _AT_ONCE)
    found = [
        first_passages(series(budget.named(k), steps, dt, -(-count // batches))[0], levels)
        for k in range(batches)
    ]
    seen, corrected = map(_joined, zip(*found, strict=True))
    between: Between = "rests" if model.is_discrete else "moves"
    return wait_of(seen, corrected, dt, between).of_runs(model, n)
