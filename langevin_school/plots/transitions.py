"""The results of `scaling`, `boundary` and `recovery`."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.results import label_of, swept
from langevin_school.plots.charts import draw_chart
from langevin_school.plots.style import DASHES, MARKERS, colour, finish, title_of
from langevin_school.stats.ranks import share

_RATIO = "<m⁴> / <m²>²"


def _by_size(result: xr.Dataset, x: str, y: str, ax: Axes) -> None:
    """Bars are two standard errors."""
    least = 1 if y == "moment_ratio" else 0  # the lowest possible value
    for k, n in enumerate(result["n"].values):
        one, marker = result.sel(n=n), MARKERS[k % len(MARKERS)]
        error = 2 * one[f"{y}_stderr"].values
        reach = [np.clip(one[y].values - least, 0, error), error]
        ax.errorbar(one[x], one[y], reach, fmt=marker, ms=3.5, color=colour(k), label=f"N = {n}")


def _mark(value: float, low: float, high: float, ax: Axes) -> None:
    ax.axvspan(low, high, color="0.85", lw=0, zorder=0)
    ax.axvline(value, color="0.3", lw=1, label=f"critical: {value:.4g} ({low:.4g} to {high:.4g})")


def _scaling_title(scaling: xr.Dataset) -> str:
    return label_of(scaling, without=[scaling.attrs["parameter"]])


def _about_the_critical_value(scaling: xr.Dataset, key: str, formula: str, ax: Axes) -> Axes:
    name, order = scaling.attrs["parameter"], scaling.attrs["order_parameter"]
    _by_size(scaling, name, key, ax)
    value, _, low, high = scaling["critical"].values
    _mark(value, low, high, ax)
    return finish(ax, _scaling_title(scaling), name, f"{formula}, m = {order}")


def ratio(scaling: xr.Dataset, ax: Axes) -> Axes:
    return _about_the_critical_value(scaling, "moment_ratio", _RATIO, ax)


def susceptibility(scaling: xr.Dataset, ax: Axes) -> Axes:
    return _about_the_critical_value(scaling, "susceptibility", "N var(m)", ax)


def collapse(scaling: xr.Dataset, ax: Axes) -> Axes:
    """The order of all sizes on one curve."""
    name, order = scaling.attrs["parameter"], scaling.attrs["order_parameter"]
    error = scaling["order_stderr"] * scaling["scaled_order"] / scaling["order"]
    _by_size(scaling.assign(scaled_order_stderr=error), "scaled_distance", "scaled_order", ax)
    critical, a, b = (float(scaling[key][0]) for key in ("critical", "inverse_nu", "beta_over_nu"))
    xlabel, ylabel = f"({name} - {critical:.4g}) N^{a:.2f}", f"{order} N^{b:.2f}"
    return finish(ax, _scaling_title(scaling), xlabel, ylabel)


def _loop_ends(boundary: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    """The variable, the label and the marker of each end of a loop that was measured."""
    for state, marker in (("disorder", "v"), ("order", "^")):
        name = f"{state}_ends"
        if name in boundary and (is_found := boundary[name].notnull()).any():
            sizes = np.unique(boundary["loop_n"].values[is_found.values]).astype(int)
            yield name, f"{state} ends, N = {', '.join(map(str, sizes))}", marker


def _loop_alone(boundary: xr.Dataset, ax: Axes) -> Axes:
    """With no crossing to show: a row for each state, across the range that was searched."""
    name, rows = boundary.attrs["parameter"], {"disorder_ends": 0, "order_ends": 1}
    for end, label, marker in _loop_ends(boundary):
        value, low, high = (float(boundary[end + each]) for each in ("", "_low", "_high"))
        label = f"{label}: {value:.4g} ({low:.4g} to {high:.4g})"
        reach = [[value - low], [high - value]]
        ax.errorbar(
            value, rows[end], xerr=reach, fmt=marker, color=colour(3 + rows[end]), label=label
        )
    for end, row in rows.items():
        ax.axhline(row, color="0.85", lw=1, zorder=0)
        if boundary[end].isnull():
            middle = float(np.mean(boundary.attrs["between"]))
            ax.text(middle, row, "does not end in this range", ha="center", va="bottom")
    ax.set(xlim=sorted(boundary.attrs["between"]), ylim=(-0.5, 2))
    ax.set_yticks([0, 1], ["disorder", "order"])
    return finish(ax, label_of(boundary, without=[name]), name, "the state at the start")


def crossing(boundary: xr.Dataset, ax: Axes) -> Axes:
    """The moment ratios of a single search, and the ends of its loop if it has one."""
    name, order = boundary.attrs["parameter"], boundary.attrs.get("order_parameter", "group_speed")
    boundary = boundary.squeeze()
    if boundary["critical"].notnull():
        _by_size(boundary, "probe_value", "moment_ratio", ax)
        _mark(float(boundary["critical"]), float(boundary["low"]), float(boundary["high"]), ax)
    elif any(_loop_ends(boundary)):
        return _loop_alone(boundary, ax)
    for k, (end, label, _) in enumerate(_loop_ends(boundary), 1):
        value = float(boundary[end])
        ax.axvline(value, color=colour(2 + k), ls=DASHES[k], label=f"{label}: {value:.4g}")
    return finish(ax, label_of(boundary, without=[name]), name, f"{_RATIO}, m = {order}")


def critical_line(boundary: xr.Dataset, theory: Sequence[Trace], ax: Axes) -> Axes:
    """The critical value against the one other parameter, beside each theory's."""
    name, (across,) = boundary.attrs["parameter"], swept(boundary)
    boundary = boundary.squeeze()
    x = boundary[across].values

    def measured(value: xr.DataArray, prefix: str, label: str, marker: str) -> None:
        reach = [value - boundary[f"{prefix}low"], boundary[f"{prefix}high"] - value]
        ax.errorbar(x, value, reach, fmt=marker, ms=4.5, color=colour(0), label=label)

    # Where there is a loop, its two ends say more than the crossing between them.
    has_loop = boundary["loop_n"].notnull() if "loop_n" in boundary else np.False_
    measured(boundary["critical"].where(~has_loop), "", "measured, 95% interval", "o")
    for end, label, marker in _loop_ends(boundary):
        measured(boundary[end], f"{end}_", label, marker)
    for k, each in enumerate(theory, 1):
        if np.isfinite(each.y).any():
            dashes = DASHES[k % len(DASHES)]
            ax.plot(each.x, each.y, "_", ms=14, ls=dashes, color=colour(k), label=each.label)
    return finish(ax, label_of(boundary, without=[name, across]), across, f"critical {name}")


def _trials(recovery: xr.Dataset) -> tuple[str, np.ndarray, np.ndarray]:
    """The title, the distances, and the recovery times on (distance, trial)."""
    title = title_of(recovery, recovery.attrs["disturbance"])
    return title, np.ravel(recovery["distance"]), np.atleast_2d(recovery["recovery_time"])


def recovered_share(recovery: xr.Dataset, ax: Axes) -> Axes:
    """The share that recovers, against the distance."""
    title, distances, times = _trials(recovery)
    shares = points("trials", distances, [share(np.isfinite(row)) for row in times])
    if "critical_distance" in recovery:
        value, _, low, high = recovery["critical_distance"].values
        _mark(value, low, high, ax)
    return draw_chart(Chart(title, "distance", "share that recovers", [shares]), ax)


def recovery_times(recovery: xr.Dataset, ax: Axes) -> Axes:
    """A histogram for each distance."""
    title, distances, times = _trials(recovery)
    tick = recovery.attrs["interval"]
    edges = np.arange(tick / 2, np.nanmax(np.append(times, tick)) + 3 * tick, 3 * tick)
    for k, (distance, row) in enumerate(zip(distances, times, strict=True)):
        heights = np.histogram(row[np.isfinite(row)], edges)[0] / len(row)
        ax.stairs(heights, edges, color=colour(k), label=f"distance {distance:g}")
    return finish(ax, title, "recovery time", "share of trials")
