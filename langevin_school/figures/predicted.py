"""Figures of the curves that `predict` gives."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from langevin_school.core.chart import Chart, Map, line
from langevin_school.core.errors import InputError
from langevin_school.observables.labels import label_in
from langevin_school.plots.charts import draw_chart
from langevin_school.plots.titles import title_of
from langevin_school.theory.names import NAMES

# For each kind of figure, the prefix of the names of its curves.
KINDS = {
    "density": "stationary_density",
    "onset": "onset",
    "spectrum": "spectrum",
    "autocorrelation": "autocorrelation",
    "headings": "heading_density",
    "order": "polarization",
    "profile": "hartree_density",
}


_LABELS = NAMES | {
    "eq37": "Niwa's equation for ⟨V²⟩",
    "eq38": "logistic curve",
    "eq42": "scaling solution, one component",
    "vector": "scaling solution, all components",
}


def _names(curves: xr.Dataset, kind: str) -> list[str]:
    return [name for name in map(str, curves.data_vars) if name.startswith(KINDS[kind])]


def kinds_in(curves: xr.Dataset) -> list[str]:
    """The kinds of figure that these curves allow. It is an `InputError` if there are none."""
    if not (found := [kind for kind in KINDS if _names(curves, kind)]):
        raise InputError("this prediction has no curves to draw")
    return found


def chart(curves: xr.Dataset, kind: str) -> Chart | Map:
    """A chart of all the curves of one kind; or a map, for a density of two variables."""
    if not (names := _names(curves, kind)):
        raise InputError(f"this prediction has no {kind}: choose {', '.join(kinds_in(curves))}")
    first, title = curves[names[0]], title_of(curves)
    axes = [label_in(curves, str(each)) for each in first.dims]
    quantity = label_in(curves, KINDS[kind] if kind == "density" else names[0])
    if first.ndim == 2:
        x, y = (curves[each].values for each in first.dims)
        most = float(np.max(first.values))
        return Map(title, axes[0], axes[1], x, y, first.values, quantity, most)
    traces = []
    for name in names:
        label = name.removeprefix(KINDS[kind]).removeprefix("_")
        if kind == "density" and label:  # each variable of linear equations has its own
            axes[0] = "value of the variable"
        else:
            label = _LABELS.get(label or ("closure" if len(names) > 1 else ""), label or "theory")
        traces.append(line(label, curves[curves[name].dims[0]].values, curves[name].values))
    return Chart(title, axes[0], quantity, traces, "xy" if kind == "spectrum" else "")


def draw(found: Chart | Map, ax: Axes) -> Axes:
    """Draw a chart or a map. A map's two variables have their own units, so its aspect is free."""
    draw_chart(found, ax).set_aspect("auto")
    return ax
