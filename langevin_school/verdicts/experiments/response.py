"""The linear growth or decay rate of the small, fluctuating velocity V of a disordered school."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.integrators.registry import scheme_for
from langevin_school.models.base import Model
from langevin_school.models.order_components import with_components
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget
from langevin_school.stats.means import in_groups, jackknife_all
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.experiments.measurement import Measurement, exponential_line
from langevin_school.verdicts.experiments.onset import Growth, growth_rate_in, onset_pilot

_LAG = 0.1  # the time between records, in units of 1 / (the guessed rate)
_SHOWN = 6  # lags in the figure; a growing V is followed no longer, lest it grow large
_RECORDS_OF_A_DECAY = 200
_ENOUGH = 40_000  # records in all, times the effort: they give a rate to a few per cent
_FEWEST_REPLICAS = 8
_NO_LONGER_SMALL = 0.15  # of the final V^2
_SIGNIFICANT = 3.0  # standard errors


def measured_response(
    model: Model, n: int, growth: float, work: float, budget: Budget
) -> Measurement:
    """Measure the magnitude of V's linear rate. `growth` is a guess at it, negative for a decay.

    While V is small its equation is linear, so <V(t) . V(t + lag)> / <V(t)^2> is exp(growth lag).
    """
    lag, records = _LAG / abs(growth), _SHOWN if growth > 0 else _RECORDS_OF_A_DECAY
    step = scheme_for(model, n).default_step()
    every = math.ceil(lag / step)
    lag = every * step if model.is_discrete else lag
    affordable = budget.affordable(model, n, work, lag / every) / lag
    replicas = int(min(affordable, _ENOUGH * budget.effort) / records)
    if replicas < _FEWEST_REPLICAS:
        raise NotApplicableError("the school changes too slowly for this effort")
    observed, names = with_components(model)
    run = budget.run(
        observed,
        n,
        steps=records * every,
        dt=lag / every,
        record_every=every,
        replicas=replicas,
        observe=names,
        start="disordered",
    )
    velocity = np.array([run[name].values for name in names])  # on (axis, replica, time)

    def overlap(lags: int) -> Array:
        """Sums of V(t) . V(t + lags) and of V(t)^2, on (group of replicas, which)."""
        earlier, later = velocity[..., :-lags], velocity[..., lags:]
        sums = [(earlier * each).sum(axis=(0, 2)) for each in (later, earlier)]
        return in_groups(np.stack(sums, axis=1))

    sign, counts = math.copysign(1, growth), np.arange(1, _SHOWN + 1)
    sums = np.stack([overlap(k) for k in counts.tolist()], axis=1)

    def rates(mean: Array) -> Array:
        """The rate over the first lag, and how much that over the next three differs from it."""
        logs = sign * np.log(np.abs(mean[:, 0] / mean[:, 1])) / lag
        return np.array([logs[0], (logs[3] - logs[0]) / 3 - logs[0]])

    rate, change = jackknife_all(rates, sums)
    warning = None
    if abs(change.value) > _SIGNIFICANT * change.stderr:  # V is not Markovian, or no longer small
        limit = rate.value + 2 * change.value + 2 * np.array([-1, 1]) * (change.high - change.value)
        rate = replace(rate, low=min(rate.low, limit[0]), high=max(rate.high, limit[1]))
        warning = "the interval allows for a rate that changes with the lag"
    ratios = jackknife_all(lambda mean: mean[:, 0] / mean[:, 1], sums)
    ylabel = "correlation ⟨V(t)·V(t + τ)⟩/⟨V(t)²⟩"
    chart = Chart("", axis_label("lag"), ylabel, [points("simulation", lag * counts, ratios)])
    draw_prediction = partial(exponential_line, lag * counts.astype(float), sign)
    return Measurement(rate, chart, warning, draw_prediction=draw_prediction).of_runs(model, n)


def growth_from_scratch(model: Model, n: int, work: float, budget: Budget) -> Measurement:
    """Measure the growth rate of any school's V, in runs that are sized by a pilot of its onset."""
    pilot = onset_pilot(model, n, Growth.of_order(model), work, budget)
    guess, mean = growth_rate_in(pilot), pilot.square.mean(axis=0)
    measured = measured_response(model, n, guess, work, budget)
    # Growth slows in proportion to V^2, and most in the schools that weigh most in the estimate.
    step = scheme_for(model, n).default_step() if model.is_discrete else 0.0
    followed = _SHOWN * max(_LAG / guess, step)
    share = np.interp(np.linspace(0, followed, _SHOWN), pilot.time, mean).mean() / mean[-1]
    if share > _NO_LONGER_SMALL:
        raise NotApplicableError(
            f"V^2 is already {share:.0%} of its final value in the first moments, so it has no "
            "stage of exponential growth: use more fish"
        )
    found = measured.found
    high = found.value + math.hypot(found.high - found.value, 3 * share * found.value)
    return replace(measured, found=replace(found, high=high))


@seeded_as("rate_about_disorder")
def rate_about_disorder(
    model: Model, n: int, growth: float, work: float, budget: Budget
) -> dict[str, Evidence]:
    """Compare the magnitude of V's linear rate with that of the predicted `growth`."""
    measured = measured_response(model, n, growth, work, budget)
    return {"rate": measured.beside(abs(growth), {"predicted": abs(growth)})}
