"""One observable of a run or a recording: its series, spectrum and histogram."""

import textwrap
from contextlib import suppress

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.models import provenance
from langevin_school.models.thrust_model import ThrustModel
from langevin_school.plots.style import colour, finish, label, title_of
from langevin_school.runs.summary import settled, spectrum_of
from langevin_school.stats.power_law import POWER_LAW
from langevin_school.theory.quantities import NiwaTheories


def series(run: xr.Dataset, name: str, ax: Axes) -> Axes:
    """Up to eight replicas, and the mean of all."""
    rows = np.atleast_2d(run[name].transpose(..., "time").values)
    ax.plot(run["time"], rows[:8].T, color=colour(0), lw=0.7, alpha=0.35 if len(rows) > 1 else 1)
    if len(rows) > 1:
        mean = run[name].mean("replica")
        ax.plot(run["time"], mean, color="black", lw=1.2, label=f"mean of {len(rows)} replicas")
    if run.attrs.get("burn_in"):
        ax.axvspan(0, run.attrs["burn_in"], color="0.92", lw=0, zorder=0, label="burn-in")
    return finish(ax, title_of(run), label(run["time"]), label(run[name]))


def spectrum(run: xr.Dataset, name: str, ax: Axes) -> Axes:
    """The binned spectrum after the burn-in, with its verdict and the fitted curve."""
    fit = spectrum_of(run, name)
    detail = fit.reason
    if fit.verdict == POWER_LAW:
        detail = f"exponent {fit.exponent.value:.2f}"
    elif fit.knee and fit.tail_exponent:
        detail = f"knee {fit.knee.value:.2g}, tail {fit.tail_exponent.value:.2f}"
    verdict = textwrap.fill(f"{fit.verdict}: {detail}", 45)
    ax.loglog(fit.frequency, fit.power, ".", ms=3, color=colour(0), label="measured")
    ax.loglog(fit.frequency, fit.fitted, color=colour(1), label=verdict)
    unit = run["time"].attrs.get("units", "time")
    return finish(ax, title_of(run), f"frequency (1/{unit})", f"spectrum of {name}")


def histogram(run: xr.Dataset, name: str, ax: Axes) -> Axes:
    """After the burn-in. The group speed of Niwa's model gets eq. 34 over it."""
    values = settled(run, name)
    values = values[np.isfinite(values)]
    if not len(values):
        raise InputError(f"{name} is defined in no frame")
    span = None if np.ptp(values) > 1e-9 * np.abs(values).max() else (values[0] - 1, values[0] + 1)
    _, edges, _ = ax.hist(values, 50, range=span, density=True, color=colour(5), label="measured")
    model = provenance.model_of(run) if "model" in run.attrs else None
    if name == "group_speed" and isinstance(model, ThrustModel):
        with suppress(NotApplicableError):
            law = NiwaTheories(model, int(run.attrs["n"])).fokker_planck.distribution
            speeds = np.linspace(0, 1.3 * edges[-1], 400)
            ax.plot(speeds, law.density(speeds), color=colour(1), label="closure (eq. 34)")
    return finish(ax, title_of(run), label(run[name]), "probability density")
