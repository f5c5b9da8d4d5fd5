"""Figures of the results of `scaling`, `boundary` and `recovery`."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.results import swept
from langevin_school.observables.labels import axis_label, label_in, term_in
from langevin_school.plots.charts import draw_chart
from langevin_school.plots.style import DASHES, MARKERS, colour, finish, remark
from langevin_school.plots.titles import setting_of, title_of
from langevin_school.stats.ranks import share

_SUPERSCRIPTS = str.maketrans("0123456789-.", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻·")


def _by_size(result: xr.Dataset, x: str, y: str, ax: Axes) -> None:
    """Draw `y` against `x` for each number of fish, with bars of two standard errors."""
    least = 1 if y == "moment_ratio" else 0  # the lowest possible value
    for k, n in enumerate(result["n"].values):
        one, marker = result.sel(n=n), MARKERS[k % len(MARKERS)]
        if one[y].isnull().all():
            continue
        error = 2 * one[f"{y}_stderr"].values
        bars = [np.clip(one[y].values - least, 0, error), error]
        ax.errorbar(one[x], one[y], bars, fmt=marker, ms=3.5, color=colour(k), label=f"N = {n}")


def _with_interval(value: float, low: float, high: float) -> str:
    return f"{value:.4g} ({low:.4g} to {high:.4g})"


def _mark(value: float, low: float, high: float, ax: Axes) -> None:
    if np.isnan(value):
        return
    ax.axvspan(low, high, color="0.85", lw=0, zorder=0)
    label = f"critical value:\n{_with_interval(value, low, high)}"  # one line would cover points
    ax.axvline(value, color="0.3", lw=1, label=label)


def _title(result: xr.Dataset, *varied: str) -> str:
    """The title, without what the result varies: its parameter, N, and those in `varied`."""
    return title_of(result, without=[result.attrs["parameter"], "n", *varied])


def _of_the_order(result: xr.Dataset, label: str) -> str:
    """Append to a label the name of the order parameter that its symbol m stands for."""
    name = result.attrs.get("order_parameter", "group_speed")  # the earliest files do not say
    # The order parameter of the user's own class may be their own function, under any name.
    order = name if "model_class" in result.attrs else axis_label(name)
    return f"{label}, m = {order}"


def _against_the_parameter(result: xr.Dataset, ylabel: str, ax: Axes) -> Axes:
    failure = result["failure"].item() if "failure" in result else result.attrs.get("failure")
    if failure:
        remark(ax, f"no critical value: {failure}")
    return finish(ax, _title(result), label_in(result, result.attrs["parameter"]), ylabel)


def _about_the_critical_value(scaling: xr.Dataset, key: str, ax: Axes) -> Axes:
    _by_size(scaling, scaling.attrs["parameter"], key, ax)
    value, _, low, high = scaling["critical"].values
    _mark(value, low, high, ax)
    return _against_the_parameter(scaling, _of_the_order(scaling, axis_label(key)), ax)


def ratio(scaling: xr.Dataset, ax: Axes) -> Axes:
    return _about_the_critical_value(scaling, "moment_ratio", ax)


def susceptibility(scaling: xr.Dataset, ax: Axes) -> Axes:
    return _about_the_critical_value(scaling, "susceptibility", ax)


def _power_of_n(exponent: xr.DataArray) -> str:
    """The text of N to an estimated exponent, which is written as a superscript."""
    return "N" + f"{float(exponent.sel(estimate='value')):.2f}".translate(_SUPERSCRIPTS)


def collapse(scaling: xr.Dataset, ax: Axes) -> Axes:
    """Draw the data collapse of all sizes; or the moment ratios, if there is no critical value."""
    if "failure" in scaling.attrs:
        return ratio(scaling, ax)
    error = scaling["order_stderr"] * scaling["scaled_order"] / scaling["order"]
    _by_size(scaling.assign(scaled_order_stderr=error), "scaled_distance", "scaled_order", ax)
    name = scaling.attrs["parameter"]
    term, critical = term_in(scaling, name), float(scaling["critical"].sel(estimate="value"))
    sign = "+" if critical < 0 else "\N{MINUS SIGN}"
    distance = f"{term.symbol or name} {sign} {abs(critical):.4g}"
    xlabel = f"scaled {term.words} ({distance}) {_power_of_n(scaling['inverse_nu'])}"
    ylabel = _of_the_order(scaling, f"scaled order ⟨m⟩ {_power_of_n(scaling['beta_over_nu'])}")
    return finish(ax, _title(scaling), xlabel, ylabel)


def _hysteresis_ends(boundary: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    """The variable, the label and the marker of each measured end of the hysteresis loop."""
    for state, marker in (("disorder", "v"), ("order", "^")):
        name = f"{state}_ends"
        if name in boundary and (is_found := boundary[name].notnull()).any():
            sizes = np.unique(boundary["loop_n"].values[is_found.values]).astype(int)
            yield name, f"{state} ends, N = {', '.join(map(str, sizes))}", marker


def _hysteresis_alone(boundary: xr.Dataset, ax: Axes) -> Axes:
    """Draw a hysteresis loop with no crossing: a row for each state, over the searched range."""
    rows = {"disorder_ends": 0, "order_ends": 1}
    for end, label, marker in _hysteresis_ends(boundary):
        value, low, high = (float(boundary[end + each]) for each in ("", "_low", "_high"))
        label = f"{label}: {_with_interval(value, low, high)}"
        row, bars = rows[end], [[value - low], [high - value]]
        ax.errorbar(value, row, xerr=bars, fmt=marker, color=colour(3 + row), label=label)
    for end, row in rows.items():
        ax.axhline(row, color="0.85", lw=1, zorder=0)
        if boundary[end].isnull():
            middle = float(np.mean(boundary.attrs["between"]))
            ax.text(middle, row, "does not end in this range", ha="center", va="bottom")
    ax.set(xlim=sorted(boundary.attrs["between"]), ylim=(-0.5, 2))
    ax.set_yticks([0, 1], ["disorder", "order"])
    return _against_the_parameter(boundary, "state at the start", ax)


def crossing(boundary: xr.Dataset, ax: Axes) -> Axes:
    """Draw the moment ratios of a single search, and the ends of any hysteresis loop."""
    boundary = boundary.squeeze()
    if boundary["critical"].isnull() and any(_hysteresis_ends(boundary)):
        return _hysteresis_alone(boundary, ax)
    _by_size(boundary, "probe_value", "moment_ratio", ax)
    if boundary["critical"].isnull():  # or the axis would magnify the noise of a flat curve
        ax.set_ylim(0.98, max(ax.get_ylim()[1], 1.5))
    _mark(float(boundary["critical"]), float(boundary["low"]), float(boundary["high"]), ax)
    for k, (end, label, _) in enumerate(_hysteresis_ends(boundary), 1):
        value = float(boundary[end])
        ax.axvline(value, color=colour(2 + k), ls=DASHES[k], label=f"{label}: {value:.4g}")
    return _against_the_parameter(boundary, _of_the_order(boundary, axis_label("moment_ratio")), ax)


def critical_line(boundary: xr.Dataset, theory: Sequence[Trace], ax: Axes) -> Axes:
    """Draw the critical value against the one other parameter, beside each theory's."""
    name, (across,) = boundary.attrs["parameter"], swept(boundary)
    boundary = boundary.squeeze()
    x = boundary[across].values

    def measured(value: xr.DataArray, prefix: str, label: str, marker: str) -> None:
        bars = [value - boundary[f"{prefix}low"], boundary[f"{prefix}high"] - value]
        ax.errorbar(x, value, bars, fmt=marker, ms=4.5, color=colour(0), label=label)

    # Where there is a hysteresis loop, its two ends say more than the crossing between them.
    has_hysteresis = boundary["loop_n"].notnull() if "loop_n" in boundary else np.False_
    measured(boundary["critical"].where(~has_hysteresis), "", "measured, 95% interval", "o")
    for end, label, marker in _hysteresis_ends(boundary):
        measured(boundary[end], f"{end}_", label, marker)
    for k, each in enumerate(theory, 1):
        if np.isfinite(each.y).any():
            dashes = DASHES[k % len(DASHES)]
            ax.plot(each.x, each.y, "_", ms=14, ls=dashes, color=colour(k), label=each.label)
    if len(failed := x[boundary["failure"].values != ""]):
        listed = ", ".join(f"{each:g}" if x.dtype.kind == "f" else str(each) for each in failed)
        remark(ax, f"no transition was found at {across} = {listed}")
    ylabel = f"critical {label_in(boundary, name)}"
    return finish(ax, _title(boundary, across), label_in(boundary, across), ylabel)


def _trials(recovery: xr.Dataset) -> tuple[str, np.ndarray, np.ndarray]:
    """The title, the distances, and the recovery times on (distance, trial)."""
    title = title_of(recovery, f"after a {recovery.attrs['disturbance']}")
    return title, np.ravel(recovery["distance"]), np.atleast_2d(recovery["recovery_time"])


def recovered_share(recovery: xr.Dataset, ax: Axes) -> Axes:
    """Draw the share of trials that recover, against the size of the disturbance."""
    title, distances, times = _trials(recovery)
    shares = points("measured, 95% interval", distances, [share(np.isfinite(row)) for row in times])
    if "critical_distance" in recovery:
        value, _, low, high = recovery["critical_distance"].values
        _mark(value, low, high, ax)
    xlabel, ylabel = label_in(recovery, "distance"), label_in(recovery, "recovered")
    return draw_chart(Chart(title, xlabel, ylabel, [shares]), ax)


def recovery_times(recovery: xr.Dataset, ax: Axes) -> Axes:
    """Draw a histogram of the recovery times for each size of the disturbance."""
    title, distances, times = _trials(recovery)
    # The times are multiples of this interval. Each bin holds three, and none lies on an edge.
    interval = recovery.attrs["interval"]
    width, longest = 3 * interval, np.nanmax(np.append(times, interval))
    edges = np.arange(interval / 2, longest + width, width)
    for k, (distance, row) in enumerate(zip(distances, times, strict=True)):
        heights = np.histogram(row[np.isfinite(row)], edges)[0] / len(row)
        label = setting_of(recovery, "distance", float(distance))
        ax.stairs(heights, edges, color=colour(k), label=label)
    return finish(ax, title, label_in(recovery, "recovery_time"), "share of trials")
