"""The knee and the tail of the spectrum of the school's velocity."""

from functools import partial
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.integrators.scheme import scheme_for
from langevin_school.models.school import School
from langevin_school.runs.budget import Budget
from langevin_school.runs.controlled import along, components, settled_motion
from langevin_school.stats.periodogram import LOWEST_BIN, periodogram
from langevin_school.stats.spectrum import fit_spectrum, refit_given_noise
from langevin_school.symbolic.steps.spectra import spectra
from langevin_school.theory.closure import lorentzian
from langevin_school.theory.family import predictions
from langevin_school.theory.quantities import NiwaTheories
from langevin_school.verdicts.claim import Evidence, Tolerance
from langevin_school.verdicts.sampling import allowing_for_step

TAIL = Tolerance(0.1, "a tenth of the way to the next whole exponent", relative=False)


class _Record(NamedTuple):
    """Series on (replica, time), and where it is known, the noise that followed each sample."""

    series: Array
    noise: Array | None
    dt: float


def _as_replicas(vectors: Array) -> Array:
    """The components of V are uncorrelated, so each serves as a replica."""
    return np.vstack([vectors[..., axis] for axis in range(vectors.shape[2])])


def _record(
    budget: Budget, model: School, n: int, rate: float, work: float, ordered: bool
) -> _Record:
    """The speed if the school is ordered, or else each component of V, resolving `rate` well."""
    dt = min(scheme_for(model, n).default_step(), 0.05 / rate)
    every = max(1, int(0.02 / rate / dt))
    total = min(budget.affordable(model, n, work, dt), 1e5 * budget.effort / rate, 4e5 / rate)
    replicas = int(np.clip(total * rate / 600, 2, 16))
    if total * rate < 600:
        raise NotApplicableError("the school relaxes too slowly for this effort")
    run = budget.run(
        model,
        n,
        steps=int((total / replicas + 10 / rate) / dt / every) * every,
        dt=dt,
        record_every=every,
        burn_in=10 / rate,
        replicas=replicas,
        observe=components(model.dim),
        start="polarized" if ordered else "disordered",
        follows_noise=True,
    )
    velocity, noise = settled_motion(run, model.dim)
    velocity = velocity[:, :-1]  # no noise follows the last record
    of_series = partial(along, velocity) if ordered else _as_replicas
    return _Record(of_series(velocity), None if noise is None else of_series(noise), dt * every)


def binned_spectrum(series: Array, dt: float) -> Trace:
    whole = periodogram(series, dt)
    shown = whole.within(whole.frequency[LOWEST_BIN - 1], 1 / (8 * dt)).binned(8)
    return Trace("points", "simulation", shown.frequency, shown.power.mean(axis=0))


def knee_and_tail(model: School, n: int, work: float, budget: Budget) -> dict[str, Evidence]:
    """The relaxation rate, as 2 pi times the fitted knee, and the tail's exponent."""
    theories = NiwaTheories(model, n)
    rates = predictions(theories, "relaxation_rate")
    best = (
        "mean_field"
        if predictions(theories, "group_speed").get("mean_field") is not None
        else "closure"
    )
    # Where the exact rate is not known, the closure's sizes the run.
    rate = rates.get(best, rates.get("closure", 0.0))
    ordered = theories.value("group_speed", best) > 0
    if rate == 0:
        raise NotApplicableError("at the transition nothing relaxes linearly")
    series, noise, dt = _record(budget, model, n, rate, work, ordered)
    fit = fit_spectrum(series, dt, band=(0, min(20 * rate / (2 * np.pi), 1 / (8 * dt))))
    if noise is not None:
        fit = refit_given_noise(fit, series, noise, dt)
    if fit.knee is None or fit.tail_exponent is None:
        raise NotApplicableError("the spectrum shows no knee near the predicted one")
    measured = allowing_for_step(Estimate(*(2 * np.pi * each for each in vars(fit.knee).values())))
    shown = binned_spectrum(series, dt)
    frequency = np.asarray(shown.x)
    diffusion = theories.niwa.noise / n
    traces = [shown] + [
        line(f"Lorentzian, {theory}", frequency, lorentzian(frequency, each, diffusion))
        for theory, each in rates.items()
    ]
    what = "spectrum of the speed" if ordered else "spectrum of a component of V"
    chart = Chart(f"{model.describe()}, N = {n}", "frequency (1/time)", what, traces, "xy")
    exponent = float(spectra(theories.niwa.law)["tail_exponent"])
    evidence = {theory: Evidence(each, measured, chart) for theory, each in rates.items()}
    return evidence | {"tail": Evidence(exponent, allowing_for_step(fit.tail_exponent), chart)}
