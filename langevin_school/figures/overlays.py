"""The theories' predictions, as lines to draw over a figure. There are none without a model.

A theory with no prediction gives a line of NaN, so that the others keep their order and colours.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import xarray as xr

from langevin_school.core import results
from langevin_school.core.arrays import Array
from langevin_school.core.chart import Numbers, Trace, line
from langevin_school.core.errors import NotApplicableError
from langevin_school.figures.rebuilding import rebuilt
from langevin_school.models.particles import Particles
from langevin_school.plots.style import is_logarithmic
from langevin_school.theory import scan
from langevin_school.theory.family import CURVE_POINTS
from langevin_school.theory.mean_field.solved import LABEL
from langevin_school.theory.names import NAMES
from langevin_school.theory.registry import theories_for, theory_names
from langevin_school.theory.varied import Varied

_USUAL = ("closure", "mean_field", "finite_n")  # more lines than these would crowd a figure
_BEST_FIRST = tuple(dict.fromkeys(("finite_n", "mean_field", "fokker_planck", *theory_names())))
_WITH_THRESHOLDS = ("closure", "mean_field")
_END_OF_ORDER = f"{NAMES['mean_field']}: order ends"
_BRACKET_POINTS = 6  # of the grid on which a threshold is bracketed
_STEEP = 0.04  # the share of all its rise and fall that a curve may make between two points
_MOST_ROWS = 20  # of a phase diagram, in which a threshold is sought


def _size(result: xr.Dataset) -> int:
    """The number of fish; or the least there can be, where n is swept or does not matter."""
    return results.size_at(result) or 2


def _is_drawn(trace: Trace) -> bool:
    return bool(np.isfinite(trace.y).sum() > 1)


def _refined(x: Array, curve: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Evaluate a curve at `x`, and at a few more points where it is steepest.

    Order sets in as a square root or with a jump, which an even grid would draw as a slope that
    begins too early.
    """
    y = curve(x)
    for _ in range(len(x) // 6):
        rises = np.nan_to_num(np.abs(np.diff(y)))
        if rises.max() <= _STEEP * rises.sum():
            break
        after = int(rises.argmax()) + 1
        middle = np.array([(x[after - 1] + x[after]) / 2])
        x, y = np.insert(x, after, middle), np.insert(y, after, curve(middle))
    return x, y


def _curves(sweep: xr.Dataset, name: str, x: str, theories: Iterable[str]) -> Iterator[Trace]:
    if name in results.own_observables(sweep) or (model := rebuilt(sweep)) is None:
        return
    values, family = sweep[x].values, None
    with suppress(NotApplicableError):
        family = theories_for(model, _size(sweep))
    spaced = np.geomspace if is_logarithmic(values) else np.linspace
    fine = spaced(min(values), max(values), family.curve_points if family else CURVE_POINTS)
    for theory in theories:
        label = family.label(theory) if family else NAMES.get(theory, theory)
        curve = partial(scan.curve, model, _size(sweep), x, quantity=name, theory=theory)
        if values.dtype.kind == "i":
            whole = np.unique(fine.round())
            yield line(label, whole, curve(whole))
        else:
            yield line(label, *_refined(fine, curve))


def best_curve(sweep: xr.Dataset, name: str, x: str) -> list[Trace]:
    """The observable `name` against the parameter `x`, by the best theory that gives it."""
    best = next(filter(_is_drawn, _curves(sweep, name, x, _BEST_FIRST)), None)
    return [best] if best else []


def curves(sweep: xr.Dataset, name: str, x: str) -> list[Trace]:
    """The observable `name` against `x` by the usual theories or, if none gives it, the others."""
    usual = list(_curves(sweep, name, x, _USUAL))
    if any(map(_is_drawn, usual)):
        return usual
    others = [theory for theory in theory_names() if theory not in _USUAL]
    return list(filter(_is_drawn, _curves(sweep, name, x, others)))


def _thresholds(
    result: xr.Dataset, name: str, grid: Array, across: str, values: Array
) -> Iterator[tuple[str, Numbers]]:
    """Each theory's label, and its critical value of `name` at each value of `across`.

    For the noise, the ordered spinodal follows: up to it order lasts, in a first-order transition.
    """
    if (model := rebuilt(result)) is None:
        return
    size = {"n": n} if (n := results.size_at(result)) else {}
    if isinstance(model, Particles):
        vary = Varied(name, float(np.median(grid)), (float(grid[0]), float(grid[-1])))
        found = [scan.transitions(model, vary, **size | {across: each}) for each in values.tolist()]
        yield LABEL, [each[0] for each in found]
        yield f"{LABEL}: order ends", [each[1] for each in found]
        return
    for theory in _WITH_THRESHOLDS:
        threshold = partial(scan.threshold, model, theory, name, grid.tolist())
        yield NAMES[theory], [threshold(**size | {across: each}) for each in values]
    if name == "noise":
        end = scan.curve(model, _size(result), across, values, "spinodal_ordered", "mean_field")
        yield _END_OF_ORDER, end


def phase_boundaries(sweep: xr.Dataset, x: str, y: str) -> list[Trace]:
    """The lines where disorder changes stability along `x`, in the plane of a sorted sweep.

    If `x` is the noise, the ordered spinodal is drawn too, wherever it lies elsewhere.
    """
    xs, ys = sweep[x].values, sweep[y].values
    rows = ys[:: math.ceil(len(ys) / _MOST_ROWS)]
    found = _thresholds(sweep, x, np.linspace(xs[0], xs[-1], _BRACKET_POINTS), y, rows)
    return [line(label, edge, rows) for label, edge in found]


def critical_lines(boundary: xr.Dataset, across: str) -> list[Trace]:
    """Each theory's critical value of a boundary's parameter, against the parameter `across`."""
    (low, high), values = boundary.attrs["between"], boundary[across].values
    spaced = np.geomspace if low > 0 else np.linspace
    grid = spaced(low, high, _BRACKET_POINTS)
    found = _thresholds(boundary, boundary.attrs["parameter"], grid, across, values)
    return [line(label, values, edge) for label, edge in found]


def densities(run: xr.Dataset, name: str, values: Array) -> list[Trace]:
    """Each theory's stationary density of an observable, from zero to beyond its `values`."""
    if name in results.own_observables(run) or (model := rebuilt(run)) is None:
        return []
    places = np.linspace(min(0, 1.3 * values.min()), max(0, 1.3 * values.max()), 400)
    try:
        found = theories_for(model, _size(run)).densities(name, places)
    except NotApplicableError:
        return []
    return [line(label, places, density) for label, density in found.items()]
