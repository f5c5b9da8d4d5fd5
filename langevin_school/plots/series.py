"""One observable of a run or a recording: its series, spectrum and histogram."""

import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Trace
from langevin_school.plots.style import DASHES, colour, finish, label, plain, title_of
from langevin_school.stats.power_law import POWER_LAW
from langevin_school.stats.spectrum import SpectrumFit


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


def spectrum(run: xr.Dataset, name: str, fit: SpectrumFit, ax: Axes) -> Axes:
    """The binned spectrum, with its verdict and the fitted curve."""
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


def histogram(run: xr.Dataset, name: str, values: Array, theory: Sequence[Trace], ax: Axes) -> Axes:
    """Finite values of the observable, under the density that each theory gives."""
    span = None if np.ptp(values) > 1e-9 * np.abs(values).max() else (values[0] - 1, values[0] + 1)
    ax.hist(values, 50, range=span, density=True, color=colour(5), label="measured")
    for k, each in enumerate(theory):
        dashes = DASHES[k % len(DASHES)]
        ax.plot(each.x, each.y, color=colour(k + 1), ls=dashes, label=plain(each.label))
    return finish(ax, title_of(run), label(run[name]), "probability density")
