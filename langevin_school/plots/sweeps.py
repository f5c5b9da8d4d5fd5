"""A sweep: curves over the theory for one parameter, a phase diagram for two."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Trace
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.core.results import size_at, swept
from langevin_school.observables.registry import range_of
from langevin_school.plots.style import (
    DASHES,
    MARKERS,
    colour,
    finish,
    is_logarithmic,
    label,
    plain,
    title_of,
)
from langevin_school.stats.series import defined_mean, over_replicas

_BOUNDARIES = (("--", colour(4)), ("-", colour(1)), ("-.", colour(3)))  # all show on blue


def is_number(sweep: xr.Dataset, name: str) -> bool:
    return sweep[name].dtype.kind in "fi"


def _free(sweep: xr.Dataset) -> list[str]:
    free = swept(sweep)
    if not 1 <= len(free) <= 2 or free == ["direction"]:
        raise InputError(
            f"a figure shows one or two swept parameters, and this sweep has {len(free)}"
            + f": fix some of {', '.join(free)} with --select NAME=VALUE" * (len(free) > 2)
        )
    return free


def default_kind(sweep: xr.Dataset) -> str:
    """A phase diagram if two parameters each take enough numbers; otherwise curves."""
    many = [each for each in _free(sweep) if is_number(sweep, each) and each not in ("n", "dim")]
    return "phase" if len(many) == 2 and min(sweep.sizes[k] for k in many) > 2 else "curves"


def axes_of_curves(sweep: xr.Dataset) -> tuple[str, str | None]:
    """The parameter along the x axis, and the one that tells the curves apart, if any."""
    free = _free(sweep)
    x = max(free, key=lambda k: (k != "direction", is_number(sweep, k), k != "n", sweep.sizes[k]))
    return x, next((each for each in free if each != x), None)


def axes_of_phase(sweep: xr.Dataset) -> tuple[str, str]:
    """The parameters along x and y."""
    free = _free(sweep)
    if len(free) != 2 or not all(is_number(sweep, each) for each in free):
        raise InputError("a phase diagram needs a sweep over two numeric parameters")
    x, y = sorted(free, key=lambda each: (each != "noise", each in ("n", "dim")))
    return x, y


def _theory_lines(theory: Sequence[Trace], ax: Axes, **look: Any) -> None:
    """A theory has the `look` given, or that of its place in the list. Each is named once."""
    for k, each in enumerate(theory, 1):
        if np.isfinite(each.y).sum() > 1:
            own = {"color": colour(k), "ls": DASHES[k % 3]}
            is_named = each.label in ax.get_legend_handles_labels()[1]
            ax.plot(each.x, each.y, lw=1.3, label=None if is_named else each.label, **look or own)


def _means(sweep: xr.Dataset, name: str, x: str) -> tuple[Array, Array]:
    """The mean at each value of `x`, and how far its interval reaches below and above it."""
    rows = sweep[name].transpose(x, ..., "replica").values.reshape(sweep.sizes[x], -1)
    sizes = sweep["n"].values.tolist() if x == "n" else [size_at(sweep)] * len(rows)
    pairs = zip(over_replicas(rows), sizes, strict=True)
    found = [each.within(*range_of(sweep[name], n)) for each, n in pairs]
    mean, low, high = np.array([(each.value, each.low, each.high) for each in found]).T
    return mean, np.array([mean - low, high - mean])


def curves(sweep: xr.Dataset, name: str, theory: Sequence[Sequence[Trace]], ax: Axes) -> Axes:
    """Means over replicas with their 95% intervals; one curve for each value of a second axis.

    `theory` has the lines that go with each curve, which take its colour. If it has one entry
    only, those lines go with all of the curves, and each has a colour of its own.
    """
    x, other = axes_of_curves(sweep)
    for k in range(sweep.sizes[other] if other else 1):
        part = sweep.isel({other: k}) if other else sweep
        mean, reach = _means(part, name, x)
        legend = plain(f"{other} = {part[other].item()}") if other else "simulation"
        marker = MARKERS[k % len(MARKERS)] + ("-" if other == "direction" else "")
        places = part[x].values if is_number(part, x) else [plain(v) for v in part[x].values]
        ax.errorbar(places, mean, reach, fmt=marker, ms=3.5, lw=1, color=colour(k), label=legend)
        if len(theory) > 1:
            _theory_lines(theory[k], ax, color=colour(k))
        elif theory and k == 0:
            _theory_lines(theory[0], ax)
    if is_logarithmic(sweep[x].values):
        ax.set_xscale("log")
    return finish(ax, title_of(sweep, without=swept(sweep)), x, label(sweep[name]))


def _edges(values: Array) -> Array:
    log = is_logarithmic(values)
    centres = np.log(values) if log else values.astype(float)
    padded = np.concatenate(
        [[2 * centres[0] - centres[1]], centres, [2 * centres[-1] - centres[-2]]]
    )
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if log else edges


def phase_diagram(
    sweep: xr.Dataset,
    name: str,
    theory: Sequence[Trace],
    measured: tuple[str, Sequence[Estimate | None]],
    ax: Axes,
) -> Axes:
    """The observable as a colour, under each theory's boundary and the measured one.

    The sweep must be sorted. `measured` is the criterion, and the boundary in each row.
    """
    x, y = axes_of_phase(sweep)
    xs, ys = sweep[x].values, sweep[y].values
    rows = sweep[name].transpose(y, x, ..., "replica").values.reshape(len(xs) * len(ys), -1)
    mean = defined_mean(rows).reshape(len(ys), -1)
    mesh = ax.pcolormesh(_edges(xs), _edges(ys), mean, cmap="Blues", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=plain(label(sweep[name])))
    ax.set_facecolor("0.75")  # shows where a point failed
    ax.set(**{f"{k}scale": "log" for k, each in (("x", xs), ("y", ys)) if is_logarithmic(each)})
    ax.set(xlim=_edges(xs)[[0, -1]], ylim=_edges(ys)[[0, -1]])
    for each, (dashes, tint) in zip(theory, cycle(_BOUNDARIES)):
        if places := (np.isfinite(each.x) & np.isfinite(each.y)).sum():
            marker = "o" if places == 1 else None
            ax.plot(each.x, each.y, ls=dashes, marker=marker, color=tint, label=each.label)
    criterion, found = measured
    if any(found):
        blank = [np.nan] * 3
        value, low, high = np.array([(e.value, e.low, e.high) if e else blank for e in found]).T
        ax.fill_betweenx(ys, low, high, color="black", alpha=0.25, lw=0)
        ax.plot(value, ys, "k.", ms=4, label=plain(f"measured ({criterion}), 95% band"))
    return finish(ax, title_of(sweep, without=swept(sweep)), x, y, frameon=True, loc="lower right")
