"""Figures of the curves that `predict` gives."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.chart import Chart, Map, Trace
from langevin_school.core.errors import InputError
from langevin_school.observables.labels import label_in
from langevin_school.plots.charts import draw_chart
from langevin_school.plots.dynamics import bifurcation_diagram, phase_portrait
from langevin_school.plots.titles import title_of
from langevin_school.theory.names import NAMES

# For each kind of figure, the prefix of the names of its curves.
KINDS = {
    "bifurcation": "branch_order",
    "density": "stationary_density",
    "onset": "onset",
    "spectrum": "spectrum",
    "autocorrelation": "autocorrelation",
    "headings": "heading_density",
    "order": "polarization",
    "profile": "hartree_density",
    "response": "response_",
    "cycle": "cycle_",
    "size": "time_to_order",
    "portrait": "drift_",
}


_LABELS = NAMES | {
    "eq37": "Niwa's equation for ⟨V²⟩",
    "eq38": "logistic curve",
    "eq42": "scaling solution, one component",
    "vector": "scaling solution, all components",
}


_QUANTITIES = {"response": "amplitude of the response to a force of 1", "cycle": "value"}
_LOGARITHMIC: dict[str, Literal["", "x", "xy"]] = {"spectrum": "xy", "response": "xy", "size": "x"}
_DRAWN_WHOLE = {"bifurcation": bifurcation_diagram, "portrait": phase_portrait}


def _label(curves: xr.Dataset, name: str) -> str:
    own = curves[name].attrs.get("long_name") if name in curves.variables else None
    return str(own or label_in(curves, name))


def _names(curves: xr.Dataset, kind: str) -> list[str]:
    return [name for name in map(str, curves.data_vars) if name.startswith(KINDS[kind])]


def kinds_in(curves: xr.Dataset) -> list[str]:
    """The kinds of figure that these curves allow. It is an `InputError` if there are none."""
    if not (found := [kind for kind in KINDS if _names(curves, kind)]):
        raise InputError("this prediction has no curves to draw")
    return found


def _chart(curves: xr.Dataset, kind: str) -> Chart | Map:
    """A chart of all the curves of one kind; or a map, for a density of two variables."""
    names = _names(curves, kind)
    first, title = curves[names[0]], title_of(curves)
    axes = [_label(curves, str(each)) for each in first.dims]
    quantity = _QUANTITIES.get(kind) if len(names) > 1 or kind == "response" else None
    is_of_a_variable = kind == "spectrum" and curves.attrs.get("model") == "sde"
    quantity = quantity or _label(
        curves, KINDS[kind] if kind == "density" or is_of_a_variable else names[0]
    )
    if first.ndim == 2:
        x, y = (curves[each].values for each in first.dims)
        most = float(np.max(first.values))
        return Map(title, axes[0], axes[1], x, y, first.values, quantity, most)
    traces = []
    for name in names:
        label = name.removeprefix(KINDS[kind]).removeprefix("_")
        if kind == "density" and "stationary_density" in names and len(names) > 1:
            label = label.replace("of_", "species ", 1) or "all"
        elif kind == "density" and label:  # each variable of linear equations has its own
            axes[0] = "value of the variable"
        elif curves.attrs.get("model") in ("sde", "particles"):
            label = label or "theory"
        else:
            label = _LABELS.get(label or ("closure" if len(names) > 1 else ""), label or "theory")
        places = curves[curves[name].dims[0]]
        is_discrete = bool(places.attrs.get("is_discrete"))
        quantity = "stationary probability" if is_discrete else quantity
        traces.append(
            Trace("points" if is_discrete else "line", label, places.values, curves[name].values)
        )
    return Chart(title, axes[0], quantity, traces, _LOGARITHMIC.get(kind, ""))


def _draw(found: Chart | Map, ax: Axes) -> Axes:
    """Draw a chart or a map. A map's two variables have their own units, so its aspect is free."""
    draw_chart(found, ax).set_aspect("auto")
    return ax


def drawing(curves: xr.Dataset, kind: str) -> Callable[[Axes], Axes]:
    """The function that draws one kind of figure of these curves."""
    if not _names(curves, kind):
        raise InputError(f"this prediction has no {kind}: choose {', '.join(kinds_in(curves))}")
    if kind in _DRAWN_WHOLE:
        return partial(_DRAWN_WHOLE[kind], curves)
    return partial(_draw, _chart(curves, kind))
