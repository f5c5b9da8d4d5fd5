"""The figures of the curves, for one school or for several side by side."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from langevin_school.core.chart import Chart, Map, Trace, line
from langevin_school.fitting.curves.rulers import Curve


class About(NamedTuple):
    """In a label, {length} and {time} stand for the units."""

    title: str
    xlabel: str
    ylabel: str
    dims: tuple[str, ...]  # in a dataset
    unit: str
    least: float = 0.0
    log: Literal["", "xy"] = ""


_R = "distance r ({length})"
CURVES = {
    "pair_correlation": About("Pair correlation", _R, "g(r)", ("distance",), "1"),
    "velocity_correlation": About(
        "Velocity correlation", _R, "C(r)", ("separation",), "1", -np.inf
    ),
    "number_fluctuations": About(
        "Number fluctuations",
        "mean count in a window",
        "its standard deviation",
        ("mean_count",),
        "1",
        log="xy",
    ),
    "mean_squared_displacement": About(
        "Mean squared displacement",
        "lag ({time})",
        "mean squared displacement ({length}²)",
        ("lag",),
        "{length}^2",
        log="xy",
    ),
    "neighbour_density": About(
        "Neighbours of a fish at the centre, heading right",
        "ahead ({length})",
        "to its left ({length})",
        ("ahead", "left"),
        "1/{length}^{dim}",
    ),
}


class Drawn(NamedTuple):
    """A curve as it is shown."""

    x: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, name: str, curve: Curve) -> "Drawn":
        return cls(curve.x, curve.band.value, *curve.band.ends(CURVES[name].least))


def _guides(name: str, first: Drawn) -> list[Trace]:
    """What independent fish would give."""
    if name == "number_fluctuations":
        return [line("independent fish", first.x, np.sqrt(first.x))]
    level = {"pair_correlation": 1.0, "velocity_correlation": 0.0}.get(name)
    return [] if level is None else [Trace("y", "", y=[level])]


def charts_of(
    name: str, schools: Mapping[str, Drawn], units: Mapping[str, str]
) -> list[Chart | Map]:
    """One figure for all the schools, by label; or a map for each, in the same colours."""
    about = CURVES[name]
    schools = {label: each for label, each in schools.items() if np.isfinite(each.y).any()}
    xlabel, ylabel = about.xlabel.format(**units), about.ylabel.format(**units)
    if not schools:
        return []
    if len(about.dims) == 2:
        most = max(float(np.nanmax(each.y)) for each in schools.values())
        return [
            Map(f"{about.title}: {label}", xlabel, ylabel, each.x, each.x, each.y, "density", most)
            for label, each in schools.items()
        ]
    traces = []
    for label, (x, y, low, high) in schools.items():
        if about.log:  # on which 0 has no place
            y, low = np.where(y > 0, y, np.nan), np.maximum(low, y / 10)
        traces.append(Trace("ribbon", label, x, y, low, high))
    guides = _guides(name, next(iter(schools.values())))
    return [Chart(about.title, xlabel, ylabel, traces + guides, about.log)]
