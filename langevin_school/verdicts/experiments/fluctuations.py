"""The fluctuations of the order of N `Particles` about a stable state: their size and spectrum."""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line
from langevin_school.core.errors import NotApplicableError
from langevin_school.integrators.registry import scheme_for
from langevin_school.models.order_components import with_components
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget
from langevin_school.runs.options import Timing
from langevin_school.runs.summary import settled
from langevin_school.stats.crossing import slope
from langevin_school.stats.means import jackknife, mean_of
from langevin_school.stats.spectra.periodogram import LOWEST_BIN, Periodogram, periodogram
from langevin_school.theory.mean_field.family import ParticleTheories
from langevin_school.theory.mean_field.solved import LABEL, THEORY
from langevin_school.verdicts.claim import Evidence
from langevin_school.verdicts.experiments.steady_particles import (
    correlation_time,
    start_in,
    time_to_settle,
)
from langevin_school.verdicts.sampling import allowing_for_step

_REPLICAS = 16
_TAIL = (4.0, 12.0)  # the band of the tail, in multiples of the knee's or the peak's frequency
_IN_A_CYCLE = 12  # records, at the top of that band: aliasing then adds 2% there at most
_CYCLES, _FEWEST_CYCLES = 400, 25  # of the knee's frequency in one replica, at an effort of 1


def _recorded(
    theories: ParticleTheories, bend: float, work: float, budget: Budget
) -> tuple[Array, float]:
    """The order, or in disorder its components, on (component, replica, time); and the time gap."""
    model, n, state = theories.model, theories.n, theories.chosen.state
    is_vector = state.measures[theories.order].kind == "length" and not state.order
    observed, names = (
        with_components(model, theories.order) if is_vector else (model, [theories.order])
    )
    gap, memory = 1 / (_IN_A_CYCLE * _TAIL[1] * bend), correlation_time(state)
    every = math.ceil(gap / scheme_for(model, n).default_step())
    burn_in = time_to_settle(theories, memory)
    affordable = budget.affordable(model, n, work, gap / every) / _REPLICAS - burn_in
    length = min(affordable, budget.effort * _CYCLES / bend)
    if length * bend < _FEWEST_CYCLES * min(budget.effort, 1) ** 0.5:
        raise NotApplicableError("it relaxes too slowly for this effort")
    steps = math.ceil((burn_in + length) / gap) * every
    start = start_in(state, n) if len(theories.solution.stable) > 1 else None
    timing = Timing(steps=steps, dt=gap / every, record_every=every, burn_in=burn_in)
    run = budget.run(observed, n, **timing, replicas=_REPLICAS, observe=names, start=start)
    series = np.array([settled(run, name) for name in names])
    # About an ordered state, each replica's drawn constants give it a mean of its own.
    return series - series.mean(axis=2, keepdims=True) * (not is_vector), gap


def fluctuations(theories: ParticleTheories, work: float, budget: Budget) -> dict[str, Evidence]:
    """Measure the order's variance, its spectrum's knee or peak, and the slope of the tail.

    The knee or the peak is found by sliding the theory's curve over the measured one, along both
    logarithmic axes. The slope is set against the theory's own in the same band.
    """
    kind = theories.bend[0]
    bend, variance = (
        theories.value(name, THEORY) for name in (f"spectrum_{kind}", "order_variance")
    )
    series, gap = _recorded(theories, bend, work, budget)
    parts = [periodogram(each, gap) for each in series]
    whole = Periodogram(
        parts[0].frequency, np.sum([k.power for k in parts], axis=0), parts[0].count
    )
    inside = whole.within(whole.frequency[LOWEST_BIN - 1], _TAIL[1] * bend)
    knots = np.geomspace(inside.frequency[0] / 3, inside.frequency[-1] * 3, 300)
    knots = np.union1d(knots, theories.frequencies)
    theory, bins = (
        CubicSpline(np.log(knots), np.log(theories.spectrum(knots))),
        10 if kind == "knee" else 40,
    )

    def expected(part: Periodogram, shift: float = 0.0) -> Array:
        power = np.exp(theory(np.log(part.frequency) - shift))
        return np.asarray(
            Periodogram(part.frequency, power[None], part.count).binned(bins).power[0]
        )

    near, tail = inside.within(0, _TAIL[0] * bend), inside.within(_TAIL[0] * bend, np.inf)
    count, logs = near.binned(bins).count, np.log(tail.binned(bins).frequency)

    def fitted_bend(power: Array) -> float:
        def misfit(shift: float) -> float:  # by Whittle's likelihood, with the best level
            curve = expected(near, shift)
            return float(
                np.log(np.average(power / curve, weights=count))
                + np.average(np.log(curve), weights=count)
            )

        return bend * math.exp(minimize_scalar(misfit, bounds=(-1, 1), options={"xatol": 1e-6}).x)

    shown = inside.binned(bins)
    traces = [
        Trace("points", "simulation", shown.frequency, shown.power.mean(axis=0)),
        line(LABEL, shown.frequency, expected(inside)),
    ]
    title = f"{theories.model.describe()}, N = {theories.n}"
    chart = Chart(
        title, axis_label("frequency"), f"spectrum S(f) of {theories.order}", traces, "xy"
    )
    found = {
        "bend": (bend, jackknife(fitted_bend, near.binned(bins).power)),
        "tail": (
            -slope(logs, np.log(expected(tail))),
            jackknife(lambda k: -slope(logs, np.log(k)), tail.binned(bins).power),
        ),
        # A replica's own mean takes up the power below its lowest frequency.
        "variance": (
            variance,
            mean_of((series**2).sum(axis=0).mean(axis=1)).widened(
                np.exp(theory(np.log(knots[0]))) / (2 * gap * series.shape[2])
            ),
        ),
    }
    return {
        key: Evidence(value, allowing_for_step(each), chart) for key, (value, each) in found.items()
    }
