"""The exponent with which the spectrum of any series falls, in a band or beyond its knee."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line
from langevin_school.core.errors import InputError, NotApplicableError, held_warnings
from langevin_school.core.estimate import Estimate
from langevin_school.integrators.registry import scheme_for
from langevin_school.models.base import Model
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import BURN_IN, Budget
from langevin_school.runs.options import Timing
from langevin_school.runs.summary import settled
from langevin_school.stats.means import covering
from langevin_school.stats.spectra.fit import SpectrumFit, fit_spectrum
from langevin_school.stats.spectra.periodogram import (
    LOWEST_BIN,
    Periodogram,
    periodogram,
    unbroken_pieces,
)
from langevin_school.stats.spectra.power_law import NOT_A_POWER_LAW, POWER_LAW
from langevin_school.stats.spectra.whittle import both_ways
from langevin_school.verdicts.experiments.measurement import Measurement
from langevin_school.verdicts.experiments.spectrum import run_for_knee, tail_band

Band = tuple[float, float]

_REPLICAS = 16
_RECORDS, _MOST_RECORDS = 4e6, 2e7  # over all replicas: at an effort of 1, and at any effort
_IN_A_CYCLE = 16  # records in a period of the band's highest frequency
_FEWEST_CYCLES = 8  # in a replica, at the bottom of the band
_FEWEST_ORDINATES = 6  # in a part of the band


def _slope(part: Periodogram, dt: float, among: int = 1) -> Estimate:
    """The exponent of the best power law, with an interval that holds with or without aliasing."""
    fits = both_ways(part.binned(50), dt, knee=False)
    plain, unaliased = (Estimate.student(f.parameters[1], f.errors[1], f.dof, among) for f in fits)
    return covering(plain, unaliased)


def _local_slopes(inside: Periodogram, dt: float) -> list[Estimate]:
    """The exponents in two or more sub-bands of a decade at most, with simultaneous intervals."""
    low, high = inside.frequency[[0, -1]]
    edges = np.geomspace(low, high, 1 + max(2, math.ceil(np.log10(high / low) - 0.01)))
    parts = [inside.within(*ends) for ends in pairwise(edges)]
    if len(parts[0].frequency) < _FEWEST_ORDINATES:
        parts[:2] = [inside.within(low, edges[2])]
    return [_slope(part, dt, len(parts)) for part in parts]


def _tail(fit: SpectrumFit, inside: Periodogram, dt: float) -> Estimate:
    """The knee model's exponent, with an interval that allows for its misfit at the top."""
    assert fit.tail_exponent is not None
    top = inside.within(fit.band[1] / 3, fit.band[1])
    fitted = np.exp(np.interp(np.log(top.frequency), np.log(fit.frequency), np.log(fit.fitted)))
    misfit = _slope(replace(top, power=top.power / fitted), dt)
    if abs(misfit.value) < 3 * misfit.stderr:
        return fit.tail_exponent
    low, high = (fit.tail_exponent.value + 2 * end for end in (misfit.low, misfit.high))
    return covering(fit.tail_exponent, replace(misfit, low=low, high=high))


def _power_law(frequency: Array, through: tuple[float, float], label: str, alpha: float) -> Trace:
    shown = np.clip(-alpha * np.log(frequency / through[0]), -50, 50)
    return line(f"{label}: exponent {alpha:.3g}", frequency, through[1] * np.exp(shown))


def _fit(series: Array, dt: float, band: Band | None) -> tuple[Array, SpectrumFit]:
    try:
        pieces = unbroken_pieces(series)
        if band:  # widen it to the next ordinates, so that two decades are not a little less
            length = pieces.shape[1] * dt
            band = math.floor(band[0] * length) / length, math.ceil(band[1] * length) / length
        with held_warnings():  # a drift is given as a reason to doubt the exponent
            return pieces, fit_spectrum(pieces, dt, band)
    except InputError as reason:
        raise NotApplicableError(str(reason)) from None


def exponent_in(
    series: Array, dt: float, name: str, band: Band | None, top: float | None = None
) -> Measurement:
    """Measure the spectral exponent of series on (replica, time).

    It is taken throughout the `band`, or else beyond the knee, up to `top`. A spectrum that is no
    power law in the band has no single exponent. Its slopes in the parts of the band can then
    refute a prediction, but never confirm one.
    """
    series, fit = _fit(series, dt, band or ((0, top) if top else None))
    lowest, highest = LOWEST_BIN / (series.shape[1] * dt), 1 / (2 * dt)
    if band and not (0.99 * lowest <= (band[0] or lowest) and band[1] <= 1.01 * highest):
        raise NotApplicableError(
            f"the series resolve only the frequencies from {lowest:.3g} to {highest:.3g}"
        )
    inside = periodogram(series, dt).within(*fit.band)
    parts, (low, high) = _local_slopes(inside, dt), fit.band
    found, unsound, warning = fit.exponent, None, None
    if fit.verdict == POWER_LAW:
        warning = None if band else f"it is a power law from {low:.3g} to {high:.3g}"
    elif fit.knee and not band:
        found, low = _tail(fit, inside, dt), min(2 * fit.knee.value, high / 2)
        warning = f"this is the exponent beyond a knee at {fit.knee.value:.3g}, up to {high:.3g}"
    elif fit.verdict == NOT_A_POWER_LAW:
        slopes = ", ".join(f"{each.value:.2f}" for each in parts)
        found = covering(found, *parts)
        unsound = (
            f"the spectrum is no power law from {low:.3g} to {high:.3g}: {fit.reason}, and the "
            f"parts of that band have the exponents {slopes}"
        ) + ("" if band else "; give a band in which it is one")
    else:
        found = covering(found, *parts)
        warning = f"the interval holds the slope in each part of the band, since {fit.reason}"
    if fit.drifting:
        unsound = unsound or "the series drifts"
    shown = inside.binned(8)
    if shown.count[-1] < shown.count.max() / 4:  # a last bin of a few ordinates would only scatter
        shown = shown.within(0, shown.frequency[-2])
    power = shown.power.mean(axis=0)
    traces = [Trace("points", "measured", shown.frequency, power)]
    chart = Chart("", axis_label("frequency"), f"spectrum S(f) of {name}", traces, "xy")
    middle = math.sqrt(low * high)
    through = middle, float(np.exp(np.interp(np.log(middle), *np.log([shown.frequency, power]))))
    draw_prediction = partial(_power_law, np.array([low, high]), through)
    return Measurement(found, chart, warning, unsound, draw_prediction, parts if band else ())


def _series_for_band(
    model: Model,
    n: int,
    name: str,
    band: Band,
    correlation_time: float,
    work: float,
    budget: Budget,
) -> tuple[Array, float]:
    """Simulate series that resolve the band. Return them with the time between their records."""
    dt, gap = scheme_for(model, n).default_step(), 1 / (_IN_A_CYCLE * band[1])
    dt = dt if model.is_discrete else gap / math.ceil(gap / dt)
    every = max(1, int(gap / dt * (1 + 1e-9)))
    wanted = min(_RECORDS * max(budget.effort, 1), _MOST_RECORDS) * every * dt
    least = _FEWEST_CYCLES / (band[0] or band[1] / 1000)
    affordable = min(budget.affordable(model, n, work, dt), _MOST_RECORDS * every * dt) / _REPLICAS
    if affordable < least:
        raise NotApplicableError("the band reaches too low, or is too wide, for this effort")
    length = float(np.clip(wanted / _REPLICAS, least, affordable))
    burn_in = float(np.clip(BURN_IN * correlation_time, length / 10, length))
    steps = math.ceil((burn_in + length) / dt / every) * every
    timing = Timing(steps=steps, dt=dt, record_every=every, burn_in=burn_in)
    run = budget.run(model, n, **timing, replicas=_REPLICAS, observe=name)
    return settled(run, name), every * dt


def exponent_from_scratch(
    model: Model, n: int, name: str, band: Band | None, work: float, budget: Budget
) -> Measurement:
    """Measure the exponent of an observable's spectrum, in runs that are sized by a pilot run."""
    run_pilot = partial(budget.pilot, model, n, work / 20, observe=name)
    pilot, top = budget.once(("spectrum", model, n, name), run_pilot), None
    if band is None and pilot.enough:
        rate = 2 / pilot.correlation_time
        run = run_for_knee(budget, model, n, rate, work, observe=name)
        series, dt = settled(run, name), float(run["time"][1])
        top = tail_band(rate, dt)[1]
    else:
        # A series that never forgets its start, such as a random walk, is taken at every step.
        widest = 0.0, 1 / (_IN_A_CYCLE * scheme_for(model, n).default_step())
        correlation_time = pilot.correlation_time if pilot.enough else 0.0
        series, dt = _series_for_band(
            model, n, name, band or widest, correlation_time, work, budget
        )
    label = axis_label(name, model=model.name)
    return exponent_in(series, dt, label, band, top).of_runs(model, n)
