"""A sweep: curves over the theory for one parameter, a phase diagram for two."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.models import provenance
from langevin_school.observables.registry import range_of
from langevin_school.plots.style import (
    DASHES,
    MARKERS,
    colour,
    finish,
    is_logarithmic,
    label,
    plain,
)
from langevin_school.runs.scaling import measured_boundary, swept
from langevin_school.stats.series import defined_mean, over_replicas
from langevin_school.theory import scan
from langevin_school.theory.names import NAMES

_THEORIES = ("closure", "mean_field")


def _is_number(sweep: xr.Dataset, name: str) -> bool:
    return sweep[name].dtype.kind in "fi"


def _title(sweep: xr.Dataset) -> str:
    size = "" if "n" in swept(sweep) else f", N = {provenance.size_at(sweep)}"
    return provenance.model_at(sweep).describe(without=swept(sweep)) + size


def _theory_curves(sweep: xr.Dataset, name: str, x: str, ax: Axes, **look: Any) -> None:
    """Every theory for a lone curve; for one of several, the best that applies, in its colour."""
    model, values = provenance.model_at(sweep), sweep[x].values
    fine = (np.geomspace if is_logarithmic(values) else np.linspace)(min(values), max(values), 61)
    fine = np.unique(fine.round()) if sweep[x].dtype.kind == "i" else fine
    n = 2 if x == "n" else provenance.size_at(sweep)
    best = ("finite_n", "mean_field", "fokker_planck", "closure")
    for k, theory in enumerate(best if look else (*_THEORIES, "finite_n")):
        curve = scan.curve(model, n, x, fine, name, theory)
        if np.isfinite(curve).sum() > 1:
            own = {"color": colour(k + 1), "ls": DASHES[(k + 1) % 3]}
            named = NAMES[theory] not in ax.get_legend_handles_labels()[1]
            ax.plot(fine, curve, lw=1.3, label=NAMES[theory] if named else None, **look or own)
            if look:
                return


def _means(sweep: xr.Dataset, name: str, x: str) -> tuple[Array, Array]:
    """The mean at each value of `x`, and how far its interval reaches below and above it."""
    rows = sweep[name].transpose(x, ..., "replica").values.reshape(sweep.sizes[x], -1)
    sizes = sweep["n"].values.tolist() if x == "n" else [provenance.size_at(sweep)] * len(rows)
    pairs = zip(over_replicas(rows), sizes, strict=True)
    found = [each.within(*range_of(sweep[name], n)) for each, n in pairs]
    mean, low, high = np.array([(each.value, each.low, each.high) for each in found]).T
    return mean, np.array([mean - low, high - mean])


def curves(sweep: xr.Dataset, name: str, ax: Axes) -> Axes:
    """Means over replicas with their 95% intervals; one curve for each value of a second axis."""
    free = swept(sweep)
    x = max(free, key=lambda k: (k != "direction", _is_number(sweep, k), k != "n", sweep.sizes[k]))
    other = next((each for each in free if each != x), None)
    for k in range(sweep.sizes[other] if other else 1):
        part = sweep.isel({other: k}) if other else sweep
        mean, reach = _means(part, name, x)
        legend = plain(f"{other} = {part[other].item()}") if other else "simulation"
        marker = MARKERS[k % len(MARKERS)] + ("-" if other == "direction" else "")
        places = part[x].values if _is_number(part, x) else [plain(v) for v in part[x].values]
        ax.errorbar(places, mean, reach, fmt=marker, ms=3.5, lw=1, color=colour(k), label=legend)
        if _is_number(part, x) and other not in (None, "direction"):
            _theory_curves(part, name, x, ax, color=colour(k))
        elif _is_number(part, x) and k == 0:
            _theory_curves(part, name, x, ax)
    if is_logarithmic(sweep[x].values):
        ax.set_xscale("log")
    return finish(ax, _title(sweep), x, label(sweep[name]))


def _edges(values: Array) -> Array:
    log = is_logarithmic(values)
    centres = np.log(values) if log else values.astype(float)
    padded = np.concatenate(
        [[2 * centres[0] - centres[1]], centres, [2 * centres[-1] - centres[-2]]]
    )
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if log else edges


def phase_diagram(sweep: xr.Dataset, name: str, ax: Axes) -> Axes:
    """The observable as a colour, under each theory's boundary and the measured one."""
    free = [each for each in swept(sweep) if _is_number(sweep, each)]
    if len(free) != 2 or len(swept(sweep)) != 2:
        raise InputError("a phase diagram needs a sweep over two numeric parameters")
    x, y = sorted(free, key=lambda each: (each != "noise", each in ("n", "dim")))
    sweep = sweep.sortby([x, y])
    xs, ys, model = sweep[x].values, sweep[y].values, provenance.model_at(sweep)
    rows = sweep[name].transpose(y, x, ..., "replica").values.reshape(len(xs) * len(ys), -1)
    mean = defined_mean(rows).reshape(len(ys), -1)
    mesh = ax.pcolormesh(_edges(xs), _edges(ys), mean, cmap="Blues", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=plain(label(sweep[name])))
    ax.set_facecolor("0.75")  # shows where a point failed
    ax.set(**{f"{k}scale": "log" for k, each in (("x", xs), ("y", ys)) if is_logarithmic(each)})
    ax.set(xlim=_edges(xs)[[0, -1]], ylim=_edges(ys)[[0, -1]])
    rows_shown, probes = ys[:: max(1, len(ys) // 20)], np.linspace(xs[0], xs[-1], 6).tolist()
    for theory, dashes, tint in zip(_THEORIES, ("--", "-"), (colour(4), colour(1)), strict=True):
        edge = [scan.threshold(model, theory, x, probes, **{y: row}) for row in rows_shown]
        if np.isfinite(edge).any():
            marker = "o" if np.isfinite(edge).sum() == 1 else None
            ax.plot(edge, rows_shown, ls=dashes, marker=marker, color=tint, label=NAMES[theory])
    criterion, found = measured_boundary(sweep, x, y)
    if any(found):
        blank = [np.nan] * 3
        value, low, high = np.array([(e.value, e.low, e.high) if e else blank for e in found]).T
        ax.fill_betweenx(ys, low, high, color="black", alpha=0.25, lw=0)
        ax.plot(value, ys, "k.", ms=4, label=f"measured ({criterion}), 95% band")
    return finish(ax, _title(sweep), x, y, frameon=True, loc="lower right")


def draw(sweep: xr.Dataset, kind: str | None, name: str, ax: Axes) -> Axes:
    free = swept(sweep)
    if not 1 <= len(free) <= 2 or free == ["direction"]:
        raise InputError(
            f"a figure shows one or two swept parameters, and this sweep has {len(free)}"
            + f": fix some of {', '.join(free)} with --select NAME=VALUE" * (len(free) > 2)
        )
    if kind is None:
        many = [each for each in free if _is_number(sweep, each) and each not in ("n", "dim")]
        kind = "phase" if len(many) == 2 and min(sweep.sizes[k] for k in many) > 2 else "curves"
    return (phase_diagram if kind == "phase" else curves)(sweep, name, ax)
