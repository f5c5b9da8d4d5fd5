"""The results of `scaling`, `boundary` and `recovery`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.chart import Chart, points
from langevin_school.core.errors import InputError
from langevin_school.models import provenance
from langevin_school.plots.charts import draw_chart
from langevin_school.plots.style import DASHES, MARKERS, colour, finish, title_of
from langevin_school.runs.scaling import swept
from langevin_school.stats.ranks import share
from langevin_school.theory import scan
from langevin_school.theory.names import NAMES

_RATIO = "<m⁴> / <m²>²"


def _by_size(result: xr.Dataset, x: str, y: str, ax: Axes) -> None:
    least = 1 if y == "moment_ratio" else 0  # the lowest possible value
    for k, n in enumerate(result["n"].values):
        one, marker = result.sel(n=n), MARKERS[k % len(MARKERS)]
        error = 2 * one[f"{y}_stderr"].values
        reach = [np.clip(one[y].values - least, 0, error), error]
        ax.errorbar(one[x], one[y], reach, fmt=marker, ms=3.5, color=colour(k), label=f"N = {n}")


def _mark(value: float, low: float, high: float, ax: Axes) -> None:
    ax.axvspan(low, high, color="0.85", lw=0, zorder=0)
    ax.axvline(value, color="0.3", lw=1, label=f"critical: {value:.4g} ({low:.4g} to {high:.4g})")


def scaling(result: xr.Dataset, kind: str | None, ax: Axes) -> Axes:
    """Bars are two standard errors."""
    name, order = result.attrs["parameter"], result.attrs["order_parameter"]
    title = provenance.model_of(result).describe(without=[name])
    if kind in ("ratio", "susceptibility"):
        key, unit = ("moment_ratio", _RATIO) if kind == "ratio" else (kind, "N var(m)")
        _by_size(result, name, key, ax)
        value, _, low, high = result["critical"].values
        _mark(value, low, high, ax)
        return finish(ax, title, name, f"{unit}, m = {order}")
    error = result["order_stderr"] * result["scaled_order"] / result["order"]
    _by_size(result.assign(scaled_order_stderr=error), "scaled_distance", "scaled_order", ax)
    critical, a, b = (float(result[key][0]) for key in ("critical", "inverse_nu", "beta_over_nu"))
    return finish(ax, title, f"({name} - {critical:.4g}) N^{a:.2f}", f"{order} N^{b:.2f}")


def boundary(result: xr.Dataset, kind: str | None, ax: Axes) -> Axes:
    """The critical value against another parameter or, for a single search, its crossing."""
    name, free, model = result.attrs["parameter"], swept(result), provenance.model_at(result)
    title = model.describe(without=[name, *free])
    result = result.squeeze()
    if not free:
        _by_size(result, "probe_value", "moment_ratio", ax)
        _mark(float(result["critical"]), float(result["low"]), float(result["high"]), ax)
        return finish(ax, title, name, f"{_RATIO}, m = group_speed")
    if len(free) > 1:
        raise InputError(f"fix all but one of {', '.join(free)} with --select NAME=VALUE")
    x, critical = result[free[0]].values, result["critical"].values
    reach = [critical - result["low"].values, result["high"].values - critical]
    ax.errorbar(x, critical, reach, fmt="o", ms=4, color=colour(0), label="measured, 95% interval")
    probes = np.geomspace(result.attrs["between"][0], result.attrs["between"][1], 6).tolist()
    for k, theory in enumerate(("closure", "mean_field"), 1):
        edge = [scan.threshold(model, theory, name, probes, **{free[0]: each}) for each in x]
        if np.isfinite(edge).any():
            ax.plot(x, edge, "_", ms=14, ls=DASHES[k], color=colour(k), label=NAMES[theory])
    return finish(ax, title, free[0], f"critical {name}")


def recovery(result: xr.Dataset, kind: str | None, ax: Axes) -> Axes:
    """The share that recovers against the distance, or the recovery times at each distance."""
    title = f"{title_of(result)}, {result.attrs['disturbance']}"
    distances, times = np.ravel(result["distance"]), np.atleast_2d(result["recovery_time"])
    if kind == "share" or (kind is None and len(distances) > 1):
        shares = points("trials", distances, [share(np.isfinite(row)) for row in times])
        if "critical_distance" in result:
            value, _, low, high = result["critical_distance"].values
            _mark(value, low, high, ax)
        return draw_chart(Chart(title, "distance", "share that recovers", [shares]), ax)
    tick = result.attrs["interval"]
    edges = np.arange(tick / 2, np.nanmax(np.append(times, tick)) + 3 * tick, 3 * tick)
    for k, (distance, row) in enumerate(zip(distances, times, strict=True)):
        heights = np.histogram(row[np.isfinite(row)], edges)[0] / len(row)
        ax.stairs(heights, edges, color=colour(k), label=f"distance {distance:g}")
    return finish(ax, title, "recovery time", "share of trials")
