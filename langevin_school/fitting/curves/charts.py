"""The figures of the curves, for one school or for several side by side."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from langevin_school.core.chart import Chart, Map, Trace, line
from langevin_school.fitting.motion import in_units
from langevin_school.observables.curves.binning import Curve
from langevin_school.observables.labels import axis_label, with_unit


class CurveInfo(NamedTuple):
    """A curve's title, its dimensions in a dataset, and its unit, where "dim" is 1, 2 or 3."""

    title: str
    dims: tuple[str, ...]
    unit: str = "1"
    least: float = 0.0
    log: Literal["", "xy"] = ""

    def unit_in(self, units: Mapping[str, str], dim: int) -> str:
        return in_units(self.unit.replace("dim", str(dim)), units)


CURVES = {
    "pair_correlation": CurveInfo("Pair correlation", ("distance",)),
    "velocity_correlation": CurveInfo("Velocity correlation", ("separation",), least=-np.inf),
    "number_fluctuations": CurveInfo("Number fluctuations", ("mean_count",), log="xy"),
    "mean_squared_displacement": CurveInfo(
        "Mean squared displacement", ("lag",), "length^2", log="xy"
    ),
    "neighbour_density": CurveInfo(
        "Neighbours of a fish at the centre, heading right", ("ahead", "left"), "1/length^dim"
    ),
}


def unit_along(dimension: str, units: Mapping[str, str]) -> str:
    """The unit of one of the curves' dimensions."""
    return {"mean_count": "1", "lag": units["time"]}.get(dimension, units["length"])


class PlottedCurve(NamedTuple):
    """A curve as it is shown. The `unit` is that of `y`."""

    x: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray
    unit: str

    @classmethod
    def of(cls, name: str, curve: Curve, units: Mapping[str, str], dim: int) -> "PlottedCurve":
        about = CURVES[name]
        low, high = curve.band.ends(about.least)
        return cls(curve.x, curve.band.value, low, high, about.unit_in(units, dim))


def _guides(name: str, first: PlottedCurve) -> list[Trace]:
    """The reference line that independent fish would give, if the curve has one."""
    if name == "number_fluctuations":
        return [line("independent fish", first.x, np.sqrt(first.x))]
    level = {"pair_correlation": 1.0, "velocity_correlation": 0.0}.get(name)
    return [] if level is None else [Trace("y", "", y=[level])]


def charts_of(
    name: str, schools: Mapping[str, PlottedCurve], units: Mapping[str, str]
) -> list[Chart | Map]:
    """Chart one curve of all the labelled `schools` together, or a map of each on one scale."""
    about = CURVES[name]
    schools = {label: each for label, each in schools.items() if np.isfinite(each.y).any()}
    if not schools:
        return []
    first = next(iter(schools.values()))
    of_values = axis_label(name, first.unit)
    if len(about.dims) == 2:
        ahead = with_unit("distance ahead", units["length"])
        left = with_unit("distance to the left", units["length"])
        most = max(float(np.nanmax(each.y)) for each in schools.values())
        return [
            Map(f"{about.title}: {label}", ahead, left, each.x, each.x, each.y, of_values, most)
            for label, each in schools.items()
        ]
    traces = []
    for label, (x, y, low, high, _) in schools.items():
        if about.log:  # on which 0 has no place
            y, low = np.where(y > 0, y, np.nan), np.maximum(low, y / 10)
        traces.append(Trace("ribbon", label, x, y, low, high))
    (dimension,) = about.dims
    xlabel = axis_label(dimension, unit_along(dimension, units))
    return [Chart(about.title, xlabel, of_values, traces + _guides(name, first), about.log)]
