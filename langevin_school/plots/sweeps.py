"""Figures of a sweep: curves over the theory for one parameter, a phase diagram for two."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Trace
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.core.results import interval_names, size_at, swept
from langevin_school.observables.labels import label_in
from langevin_school.observables.registry import range_of
from langevin_school.plots.charts import make_logarithmic
from langevin_school.plots.style import (
    DASHES,
    MARKERS,
    LegendPlace,
    colour,
    finish,
    is_logarithmic,
    plain,
    upright_label,
)
from langevin_school.plots.titles import setting_of, title_of
from langevin_school.stats.series import defined_mean, over_replicas

_BOUNDARIES = (("--", colour(4)), ("-", colour(1)), ("-.", colour(3)))  # all show on blue
_UNSETTLED = "unsettled: run for longer"
_DIRECTIONS = {"up": "swept upwards", "down": "swept downwards"}


def is_number(sweep: xr.Dataset, name: str) -> bool:
    return sweep[name].dtype.kind in "fi"


def _free(sweep: xr.Dataset) -> list[str]:
    free = swept(sweep)
    if not 1 <= len(free) <= 2 or free == ["direction"]:
        problem = f"a figure shows one or two swept parameters, and this sweep has {len(free)}"
        if len(free) > 2:
            problem += f": fix some of {', '.join(free)} with --select NAME=VALUE"
        raise InputError(problem)
    return free


def default_kind(sweep: xr.Dataset) -> str:
    """The default figure: a phase diagram if two parameters take enough numbers, else curves."""
    many = [each for each in _free(sweep) if is_number(sweep, each) and each not in ("n", "dim")]
    return "phase" if len(many) == 2 and min(sweep.sizes[k] for k in many) > 2 else "curves"


def axes_of_curves(sweep: xr.Dataset) -> tuple[str, str | None]:
    """The parameter along the x axis, and the one that tells the curves apart, if any."""
    free = _free(sweep)

    def suits_the_x_axis(name: str) -> tuple[bool, bool, bool, int]:
        """A sort key, in which each entry only breaks the ties of those before it."""
        return name != "direction", is_number(sweep, name), name != "n", sweep.sizes[name]

    x = max(free, key=suits_the_x_axis)
    return x, next((each for each in free if each != x), None)


def axes_of_phase(sweep: xr.Dataset) -> tuple[str, str]:
    """The parameters along x and y."""
    free = _free(sweep)
    if len(free) != 2 or not all(is_number(sweep, each) for each in free):
        raise InputError("a phase diagram needs a sweep over two numeric parameters")
    # The noise goes along x, and a count goes along y.
    x, y = sorted(free, key=lambda each: (each != "noise", each in ("n", "dim")))
    return x, y


def _theory_line(line: Trace, tint: str, dashes: str, ax: Axes) -> None:
    """Draw a theory's line, with one legend entry. If its lines coincide, that one is on top."""
    if np.isfinite(line.y).sum() < 2:
        return
    is_named = line.label in ax.get_legend_handles_labels()[1]
    label, height = (None, 1.9) if is_named else (line.label, 2.0)
    ax.plot(line.x, line.y, lw=1.3, ls=dashes, color=tint, label=label, zorder=height)


def _means(sweep: xr.Dataset, name: str, x: str) -> tuple[Array, Array]:
    """The mean at each value of `x`, and the lengths of its error bar below and above."""
    rows = sweep[name].transpose(x, ..., "replica").values.reshape(sweep.sizes[x], -1)
    sizes = sweep["n"].values.tolist() if x == "n" else [size_at(sweep)] * len(rows)
    pairs = zip(over_replicas(rows), sizes, strict=True)
    found = [each.within(*range_of(sweep[name], n)) for each, n in pairs]
    mean, low, high = np.array([(each.value, each.low, each.high) for each in found]).T
    return mean, np.array([mean - low, high - mean])


def _is_unsettled(sweep: xr.Dataset, name: str, *dims: str) -> np.ndarray:
    """A mask on `dims` of the points that were run, but whose average has no interval."""
    low = interval_names(name)[0]
    has_mean = sweep[name].notnull().any("replica")
    marked = has_mean & (sweep[low].isnull() if low in sweep else False)
    return marked.transpose(*dims, ...).values.reshape([sweep.sizes[each] for each in dims])


def _name_of_curve(part: xr.Dataset, other: str | None) -> str:
    if other is None:
        return "simulation"
    value = part[other].item()
    if other == "direction" and value in _DIRECTIONS:
        return _DIRECTIONS[value]
    return plain(setting_of(part, other, value))


def _finish(sweep: xr.Dataset, x: str, y: str, ax: Axes, legend_at: LegendPlace = "best") -> Axes:
    title = title_of(sweep, without=swept(sweep))
    return finish(ax, title, label_in(sweep, x), label_in(sweep, y), legend_at)


def curves(sweep: xr.Dataset, name: str, theory: Sequence[Sequence[Trace]], ax: Axes) -> Axes:
    """Draw means over replicas with 95% intervals, one curve for each value of a second axis.

    `theory` has the lines that go with each curve, which take its colour. If it has one entry
    only, those lines go with all of the curves, and each has a colour of its own.
    """
    x, other = axes_of_curves(sweep)
    count = sweep.sizes[other] if other else 1
    for k in range(count):
        part = sweep.isel({other: k}) if other else sweep
        mean, bars = _means(part, name, x)
        legend = _name_of_curve(part, other)
        marker = MARKERS[k % len(MARKERS)] + ("-" if other == "direction" else "")
        places = part[x].values if is_number(part, x) else [plain(v) for v in part[x].values]
        unsettled = _is_unsettled(part, name, x)
        bars[:, unsettled] = 0.0
        ax.errorbar(places, mean, bars, fmt=marker, ms=3.5, lw=1, color=colour(k), label=legend)
        if unsettled.any():
            label = None if _UNSETTLED in ax.get_legend_handles_labels()[1] else _UNSETTLED
            where = np.asarray(places)[unsettled], mean[unsettled]
            ax.plot(*where, marker[0], ms=4.5, mfc="white", color=colour(k), label=label, zorder=3)
        if len(theory) > 1:
            for line in theory[k]:
                _theory_line(line, colour(k), "-", ax)
    if len(theory) == 1:
        for k, line in enumerate(theory[0]):
            _theory_line(line, colour(count + k), DASHES[(k + 1) % 3], ax)
    if is_logarithmic(sweep[x].values):
        make_logarithmic(ax, "x")
    return _finish(sweep, x, name, ax)


def _edges(values: Array) -> Array:
    """The edges of the cells about sorted values: halfway between them, on the axis's scale."""
    is_log = is_logarithmic(values)
    centres = np.log(values) if is_log else values.astype(float)
    before_first, after_last = 2 * centres[0] - centres[1], 2 * centres[-1] - centres[-2]
    padded = np.concatenate([[before_first], centres, [after_last]])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_log else edges


def phase_diagram(
    sweep: xr.Dataset,
    name: str,
    theory: Sequence[Trace],
    measured: tuple[str, Sequence[Estimate | None]],
    ax: Axes,
) -> Axes:
    """Draw the observable as a colour, under each theory's boundary and the measured one.

    The sweep must be sorted. `measured` is the criterion, and the boundary in each row.
    """
    x, y = axes_of_phase(sweep)
    xs, ys = sweep[x].values, sweep[y].values
    rows = sweep[name].transpose(y, x, ..., "replica").values.reshape(len(xs) * len(ys), -1)
    mean = defined_mean(rows).reshape(len(ys), -1)
    mesh = ax.pcolormesh(_edges(xs), _edges(ys), mean, cmap="Blues", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=upright_label(ax, label_in(sweep, name)))
    ax.set_facecolor("0.75")  # shows where a point failed
    ax.set(xlim=_edges(xs)[[0, -1]], ylim=_edges(ys)[[0, -1]])
    row, column = np.nonzero(_is_unsettled(sweep, name, y, x))
    if len(row):
        ax.scatter(xs[column], ys[row], 9, "0.45", marker="x", linewidths=0.6, label=_UNSETTLED)
    if is_logarithmic(xs):
        make_logarithmic(ax, "x")
    if is_logarithmic(ys):
        make_logarithmic(ax, "y")
    for each, (dashes, tint) in zip(theory, cycle(_BOUNDARIES)):
        if places := (np.isfinite(each.x) & np.isfinite(each.y)).sum():
            marker = "o" if places == 1 else None  # a line through one point would not show
            ax.plot(each.x, each.y, ls=dashes, marker=marker, color=tint, label=each.label)
    criterion, found = measured
    if any(found):
        blank = [np.nan] * 3
        value, low, high = np.array([(e.value, e.low, e.high) if e else blank for e in found]).T
        ax.fill_betweenx(ys, low, high, color="black", alpha=0.25, lw=0)
        label = plain(f"measured boundary ({criterion}), 95% band")
        ax.plot(value, ys, "k.", ms=4, label=label)
    return _finish(sweep, x, y, ax, "lower right")  # on colour, no place is clear of data
