"""Figures of one observable of a run or a recording: its series, spectrum and histogram."""

import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Trace
from langevin_school.observables.labels import label_in, term_in, unit_label
from langevin_school.plots.charts import make_logarithmic
from langevin_school.plots.style import DASHES, colour, finish, plain
from langevin_school.plots.titles import title_of
from langevin_school.stats.spectra.fit import SpectrumFit, format_peak


def series(run: xr.Dataset, name: str, ax: Axes) -> Axes:
    """Draw an observable against time, for up to eight replicas and the mean of all."""
    rows = np.atleast_2d(run[name].transpose(..., "time").values)
    ax.plot(run["time"], rows[:8].T, color=colour(0), lw=0.7, alpha=0.35 if len(rows) > 1 else 1)
    if "paused" in run.coords:  # beside a long pause, a stretch of frames is too short for a line
        ax.lines[0].set(marker=".", markersize=3)
    if len(rows) > 8:
        ax.lines[-1].set_label(f"8 of {len(rows)} replicas")
    if len(rows) > 1:
        mean = run[name].mean("replica")
        ax.plot(run["time"], mean, color="black", lw=1.2, label=f"mean of {len(rows)} replicas")
    if run.attrs.get("burn_in"):
        ax.axvspan(0, run.attrs["burn_in"], color="0.92", lw=0, zorder=0, label="burn-in")
    return finish(ax, title_of(run), label_in(run, "time"), label_in(run, name))


def _spectrum_labels(run: xr.Dataset, name: str) -> tuple[str, str]:
    """A spectrum's axis labels. They say cycles (not radians) even if time has no real unit."""
    time_unit = unit_label(term_in(run, "time").unit) or "unit time"
    frequency_unit = "Hz" if time_unit == "s" else f"cycles per {time_unit}"
    term = term_in(run, name)
    power = f"power spectrum of {term.name}"
    if unit := unit_label(term.unit):
        squared = f"{unit}²" if unit.isalpha() else f"({unit})²"
        power += f" ({squared}/Hz)" if time_unit == "s" else f" ({squared} · {time_unit})"
    return f"frequency f ({frequency_unit})", power


def spectrum(run: xr.Dataset, name: str, fit: SpectrumFit, ax: Axes) -> Axes:
    """Draw the binned spectrum, with its verdict and the fitted curve or the peak."""
    detail = fit.reason
    if fit.peak:
        detail = f"peak at f = {format_peak(fit.peak)}"
    elif fit.is_power_law:
        detail = f"exponent {fit.exponent.value:.2f}"
    elif fit.knee and fit.tail_exponent:
        detail = f"knee at f = {fit.knee.value:.2g}, tail exponent {fit.tail_exponent.value:.2f}"
    verdict = textwrap.fill(f"{fit.verdict}: {detail}", 45)
    ax.loglog(fit.frequency, fit.power, ".", ms=3, color=colour(0), label="measured")
    if fit.peak:
        ax.axvspan(fit.peak.low, fit.peak.high, color=colour(1), alpha=0.2, lw=0, zorder=0)
        ax.axvline(fit.peak.value, color=colour(1), lw=1, zorder=1, label=verdict)
    else:
        ax.loglog(fit.frequency, fit.fitted, color=colour(1), label=verdict)
    make_logarithmic(ax, "xy")
    return finish(ax, title_of(run), *_spectrum_labels(run, name))


def histogram(run: xr.Dataset, name: str, values: Array, theory: Sequence[Trace], ax: Axes) -> Axes:
    """Draw a histogram of an observable's finite `values`, under each theory's density."""
    # Values that differ only by rounding cannot be divided among bins.
    is_constant = np.ptp(values) <= 1e-9 * np.abs(values).max()
    span = (values[0] - 1, values[0] + 1) if is_constant else None
    ax.hist(values, 50, range=span, density=True, color=colour(5), label="measured")
    for k, each in enumerate(theory):
        dashes = DASHES[k % len(DASHES)]
        ax.plot(each.x, each.y, color=colour(k + 1), ls=dashes, label=plain(each.label))
    return finish(ax, title_of(run), label_in(run, name), "probability density")
