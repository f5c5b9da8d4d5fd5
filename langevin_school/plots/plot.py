"""The one entry to all figures of results."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from langevin_school.core import checks, files
from langevin_school.core.errors import InputError
from langevin_school.plots import fish, series, sweeps, transitions
from langevin_school.plots.charts import draw_chart
from langevin_school.plots.style import axes_or_new, image
from langevin_school.runs.grid import place_of
from langevin_school.runs.simulate import with_fish
from langevin_school.verdicts.claim import Outcome

_OF_SERIES = ("series", "spectrum", "histogram")
KINDS = {
    "run": (*_OF_SERIES, "snapshot", "paths", "animation"),
    "analysis": (*_OF_SERIES, "snapshot", "paths", "animation"),
    "sweep": ("phase", "curves"),
    "scaling": ("collapse", "ratio", "susceptibility"),
    "boundary": ("boundary",),
    "recovery": ("times", "share"),
}


def _family(result: Any, kind: str | None) -> str:
    family = result.attrs.get("kind") if isinstance(result, xr.Dataset) else None
    if family not in KINDS:
        raise InputError(f"plot draws a claim's outcome, or a result of: {', '.join(KINDS)}")
    if kind is not None:
        checks.choice(f"figure of a {family}", kind, KINDS[family])
    return str(family)


def _observable(result: xr.Dataset, name: str | None) -> str:
    held = [each for each in result.attrs["observe"].split(",") if each in result]
    if name is not None:
        return checks.choice("observable in this result", name, held)
    if result.attrs["kind"] == "sweep" and held[:2] == ["group_speed", "group_speed_sq"]:
        return held[1]  # which has an exact value at every N
    return str(held[0])


def plot(
    result: Any, kind: str | None = None, *, observable: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a result, or the evidence on a claim, and return the axes.

    Args:
        kind: Of a run or an analysis: series, spectrum, histogram, snapshot or paths. Of a sweep:
            phase or curves. Of a scaling: collapse, ratio or susceptibility. Of a recovery: times
            or share. To show another replica, time or value, narrow the result with `sel` first.
    """
    if isinstance(result, Outcome):
        return draw_chart(result.chart, axes_or_new(ax))
    family = _family(result, kind)
    if kind == "animation":
        raise InputError("an animation is a file, not axes: use animate")
    if family in ("scaling", "boundary", "recovery"):
        return getattr(transitions, family)(result, kind, axes_or_new(ax))
    if kind in ("snapshot", "paths"):
        return getattr(fish, kind)(with_fish(result), axes_or_new(ax))
    name = _observable(result, observable)
    if family == "sweep":
        return sweeps.draw(result, kind, name, axes_or_new(ax))
    return getattr(series, kind or "series")(result, name, axes_or_new(ax))


def animate(run: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a GIF of a run's first replica, or of an analysed recording."""
    _family(run, "animation")
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"an animation is a GIF, so {str(path)!r} must end in .gif")
    files.check_writable(Path(path))
    fish.write_animation(with_fish(run), Path(path))


def figure_of(result: Any, kind: str | None = None, observable: str | None = None) -> Figure:
    """A figure that pyplot knows nothing of."""
    figure = Figure(figsize=(6.8, 4.8), layout="constrained")
    plot(result, kind, observable=observable, ax=figure.add_subplot())
    return figure


def write_figure(
    result: xr.Dataset, path: Path, kind: str | None, name: str | None, select: Mapping[str, Any]
) -> None:
    """For the command line: narrow the result, and save the figure in the format of the path."""
    for key, value in select.items():
        checks.choice("dimension of this result", key, map(str, result.sizes))
        place = place_of(key, result[key].values.tolist(), value, nearest=key == "time")
        result = result.isel({key: slice(place + 1) if key == "time" else [place]})
    if kind == "animation":
        animate(result, path)
        return
    suffix = checks.choice("format", path.suffix[1:].lower(), ("png", "pdf", "svg", "jpg", "eps"))
    files.check_writable(path)
    content = image(figure_of(result, kind, name), suffix, dpi=130)
    with files.replacing(path) as scratch:
        scratch.write_bytes(content)
