"""The knee and the tail of the spectrum of the school's velocity."""

from dataclasses import astuple
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.integrators.registry import scheme_for
from langevin_school.models.base import Model
from langevin_school.models.continuous import InertialModel
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget
from langevin_school.runs.control_variates import along, components, settled_motion
from langevin_school.runs.options import Timing
from langevin_school.stats.spectra.fit import fit_spectrum, refit_given_noise
from langevin_school.stats.spectra.periodogram import LOWEST_BIN, periodogram
from langevin_school.symbolic.steps.spectra import spectra
from langevin_school.theory.closure import lorentzian
from langevin_school.theory.family import predictions
from langevin_school.theory.names import NAMES
from langevin_school.theory.niwa.family import NiwaTheories
from langevin_school.verdicts.claim import Evidence, Tolerance, seeded_as
from langevin_school.verdicts.sampling import allowing_for_step

TAIL = Tolerance(0.1, "a tenth of the way to the next whole exponent", relative=False)
"""The tolerance of the exponent with which a spectrum falls: 0.1 either way."""


def _as_replicas(vectors: Array) -> Array:
    """Stack the components of V as replicas, which they can be since they are uncorrelated."""
    return np.vstack([vectors[..., axis] for axis in range(vectors.shape[2])])


def run_for_knee(
    budget: Budget, model: Model, n: int, rate: float, work: float, **options: Any
) -> xr.Dataset:
    """Runs whose spectrum shows a knee at `rate`, and its tail. The options are `Budget.run`'s."""
    # Times are set in relaxation times, 1/rate: a replica spans about 600, after a burn-in of 10.
    dt = scheme_for(model, n).default_step()
    dt = dt if model.is_discrete else min(dt, 0.05 / rate)
    every = max(1, int(0.02 / rate / dt))
    total = min(budget.affordable(model, n, work, dt), 1e5 * budget.effort / rate, 4e5 / rate)
    replicas = int(np.clip(total * rate / 600, 2, 16))
    if total * rate < 600:
        raise NotApplicableError("it relaxes too slowly for this effort")
    steps = int((total / replicas + 10 / rate) / dt / every) * every
    timing = Timing(steps=steps, dt=dt, record_every=every, burn_in=10 / rate)
    return budget.run(model, n, **timing, replicas=replicas, **options)


def tail_band(rate: float, dt: float) -> tuple[float, float]:
    """The frequencies that are fitted about a knee, whose tail may bend again further up."""
    return 0, min(20 * rate / (2 * np.pi), 1 / (8 * dt))


def _record(
    budget: Budget, model: InertialModel, n: int, rate: float, work: float, ordered: bool
) -> tuple[Array, Array | None, float]:
    """Record an ordered school's speed, or else each component of V, so as to resolve `rate`.

    Returns the series on (replica, time), the noise that followed each sample if that is known, and
    the time between samples.
    """
    start, observe = "polarized" if ordered else "disordered", components(model.dim)
    run = run_for_knee(
        budget, model, n, rate, work, observe=observe, start=start, records_noise=True
    )
    velocity, noise = settled_motion(run, model.dim)
    velocity = velocity[:, :-1]  # no noise follows the last record
    gap = float(run["time"][1])
    of_series = partial(along, velocity) if ordered else _as_replicas
    return of_series(velocity), None if noise is None else of_series(noise), gap


def _binned_spectrum(series: Array, dt: float) -> Trace:
    whole = periodogram(series, dt)
    shown = whole.within(whole.frequency[LOWEST_BIN - 1], 1 / (8 * dt)).binned(8)
    return Trace("points", "simulation", shown.frequency, shown.power.mean(axis=0))


@seeded_as("knee_and_tail")
def knee_and_tail(model: InertialModel, n: int, work: float, budget: Budget) -> dict[str, Evidence]:
    """Measure the spectrum of a school's velocity: the knee at which it bends, and how it falls.

    A velocity that relaxes at one rate has this spectrum S at the frequency f, with the exponent 2:

        S = A / (1 + (f / knee)^exponent),    rate = 2 pi knee

    The series is the school's speed if it is ordered, and else each component of its velocity. To
    make an experiment for a `Claim`, bind all but the budget with `functools.partial`.

    Args:
        model: A school to which Niwa's theories apply, away from its transition.
        n: The number of fish.
        work: About how much to simulate, in fish-steps (one fish for one time step). The budget's
            effort multiplies it. The standing claims give it 6e8 or more.
        budget: The seed and the effort, as an experiment is given them.

    Returns:
        The `Evidence` on each theory's relaxation rate under its name, such as "closure" or
        "mean_field", and that on the exponent under "tail", whose tolerance is `TAIL`.

    Raises:
        NotApplicableError: If the work is too little, or the spectrum shows no knee.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> disordered = ls.Niwa(kappa=1, noise=0.6)
        >>> found = claims.knee_and_tail(disordered, 64, 4e6, claims.Budget(seed=1))
        >>> sorted(found)
        ['closure', 'mean_field', 'tail']
        >>> found["tail"].predicted, round(found["tail"].measured.value)
        (2.0, 2)
    """
    theories = NiwaTheories(model, n)
    rates = predictions(theories, "relaxation_rate")
    best = "mean_field" if "mean_field" in predictions(theories, "group_speed") else "closure"
    # Where the exact rate is not known, the closure's sizes the run.
    rate = rates.get(best, rates.get("closure", 0.0))
    ordered = theories.value("group_speed", best) > 0
    if rate == 0:
        raise NotApplicableError("at the transition nothing relaxes linearly")
    series, noise, dt = _record(budget, model, n, rate, work, ordered)
    fit = fit_spectrum(series, dt, band=tail_band(rate, dt))
    if noise is not None:
        fit = refit_given_noise(fit, series, noise, dt)
    if fit.knee is None or fit.tail_exponent is None:
        raise NotApplicableError("the spectrum shows no knee near the predicted one")
    angular_knee = Estimate(*(2 * np.pi * each for each in astuple(fit.knee)))
    measured = allowing_for_step(angular_knee)
    shown = _binned_spectrum(series, dt)
    frequency = np.asarray(shown.x)
    diffusion = theories.niwa.noise / n
    traces = [shown] + [
        line(NAMES[theory], frequency, lorentzian(frequency, each, diffusion))
        for theory, each in rates.items()
    ]
    what = "the group speed" if ordered else "a component of V"
    title = f"{model.describe()}, N = {n}"
    chart = Chart(title, axis_label("frequency"), f"spectrum S(f) of {what}", traces, "xy")
    exponent = float(spectra(theories.niwa.law)["tail_exponent"])
    evidence = {theory: Evidence(each, measured, chart) for theory, each in rates.items()}
    return evidence | {"tail": Evidence(exponent, allowing_for_step(fit.tail_exponent), chart)}
