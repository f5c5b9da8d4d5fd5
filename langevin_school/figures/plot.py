"""`plot` and `animate`, which choose and draw the figure of any result."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from langevin_school.core import checks, files, results
from langevin_school.core.chart import Chart, Map
from langevin_school.core.errors import InputError
from langevin_school.figures import overlays, predicted
from langevin_school.figures.rebuilding import described, trajectories
from langevin_school.fitting.curves import measure
from langevin_school.fitting.curves.charts import CURVES, charts_of
from langevin_school.plots import fish, series, sweeps, transitions
from langevin_school.plots.charts import draw_chart
from langevin_school.plots.style import FIGURE_SIZE, image
from langevin_school.plots.titles import title_of
from langevin_school.runs.repeat import with_fine_records
from langevin_school.runs.summary import samples, settled, spectrum_of
from langevin_school.runs.sweeps.grid import place_of
from langevin_school.transitions.scaling import measured_boundary
from langevin_school.verdicts.outcome import Outcome

# A function that draws on the axes it is given. All input is checked while it is being prepared, so
# that an error leaves no empty figure behind.
Drawing = Callable[[Axes], Axes]
Prepare = Callable[[xr.Dataset, str | None], Drawing]  # from a result and an observable's name

_DPI = 200  # of a picture that the command writes


def _observable(result: xr.Dataset, name: str | None) -> str:
    results.require(result, result.attrs["kind"], "observe")
    held = [each for each in result.attrs["observe"].split(",") if each in result]
    if name is not None:
        return checks.choice("observable in this result", name, held)
    if not held:
        raise InputError("this result holds none of its observables")
    if result.attrs["kind"] == "sweep" and held[:2] == ["group_speed", "group_speed_sq"]:
        return held[1]  # which has an exact value at every N
    return str(held[0])


def _series(run: xr.Dataset, observable: str | None) -> Drawing:
    return partial(series.series, run, _observable(run, observable))


def _spectrum(run: xr.Dataset, observable: str | None) -> Drawing:
    name = _observable(run, observable)
    return partial(series.spectrum, run, name, spectrum_of(with_fine_records(run, name), name))


def _histogram(run: xr.Dataset, observable: str | None) -> Drawing:
    name = _observable(run, observable)
    values = (samples if "uneven" in run.attrs else settled)(run, name)
    values = values[np.isfinite(values)]
    if not len(values):
        raise InputError(f"{name} is defined in no frame")
    return partial(series.histogram, run, name, values, overlays.densities(run, name, values))


def _curves(sweep: xr.Dataset, observable: str | None) -> Drawing:
    name, (x, other) = _observable(sweep, observable), sweeps.axes_of_curves(sweep)
    if not sweeps.is_number(sweep, x):
        theory = []
    elif other is None or other == "direction":
        theory = [overlays.curves(sweep, name, x)]
    else:
        parts = (sweep.isel({other: k}) for k in range(sweep.sizes[other]))
        theory = [overlays.best_curve(part, name, x) for part in parts]
    return partial(sweeps.curves, sweep, name, theory)


def _phase(sweep: xr.Dataset, observable: str | None) -> Drawing:
    name, (x, y) = _observable(sweep, observable), sweeps.axes_of_phase(sweep)
    sweep = sweep.sortby([x, y])
    theory, measured = overlays.phase_boundaries(sweep, x, y), measured_boundary(sweep, x, y)
    return partial(sweeps.phase_diagram, sweep, name, theory, measured)


def _boundary(boundary: xr.Dataset, observable: str | None) -> Drawing:
    free = results.swept(boundary)
    if len(free) > 1:
        raise InputError(f"fix all but one of {', '.join(free)} with --select NAME=VALUE")
    if not free:
        return partial(transitions.crossing, boundary)
    return partial(transitions.critical_line, boundary, overlays.critical_lines(boundary, free[0]))


def _animation(run: xr.Dataset, observable: str | None) -> Drawing:
    raise InputError("an animation is a file, not axes: use animate")


def _of_fish(draw: Callable[[xr.Dataset, Axes], Axes]) -> Prepare:
    return lambda run, observable: partial(draw, trajectories(run))


def _of_result(draw: Callable[[xr.Dataset, Axes], Axes]) -> Prepare:
    return lambda result, observable: partial(draw, result)


def _of_one_school(chart: Chart) -> Chart:
    """Move a lone school's name from the legend to the title, where there is more room."""
    curve, *guides = chart.traces
    traces = [replace(curve, label="measured, with its 95% interval"), *guides]
    return replace(chart, title=f"{chart.title} of {curve.label}", traces=traces)


def _of_curves(name: str) -> Prepare:
    def prepare(result: xr.Dataset, observable: str | None) -> Drawing:
        is_measured = result.attrs["kind"] == measure.KIND
        found = result if is_measured else measure.curves(result)
        units = {"length": found["distance"].attrs["units"], "time": found["lag"].attrs["units"]}
        source = title_of(result)
        charts = charts_of(name, {source: measure.drawn(found, name)}, units)
        if not charts:
            raise InputError(f"these data give no {name}")
        chart = charts[0]
        return partial(draw_chart, _of_one_school(chart) if isinstance(chart, Chart) else chart)

    return prepare


def _of_theory(kind: str) -> Prepare:
    return lambda curves, observable: predicted.drawing(curves, kind)


_CURVES = {name: _of_curves(name) for name in CURVES}
_OF_A_RUN: dict[str, Prepare] = {
    "series": _series,
    "spectrum": _spectrum,
    "histogram": _histogram,
    "snapshot": _of_fish(fish.snapshot),
    "paths": _of_fish(fish.paths),
    "animation": _animation,
    **_CURVES,
}
# By the kind of result, and then by the kind of figure.
_FIGURES: dict[str, dict[str, Prepare]] = {
    "run": _OF_A_RUN,
    "analysis": _OF_A_RUN,
    measure.KIND: _CURVES,
    "curves": {kind: _of_theory(kind) for kind in predicted.KINDS},
    "sweep": {"phase": _phase, "curves": _curves},
    "scaling": {
        "collapse": _of_result(transitions.collapse),
        "ratio": _of_result(transitions.ratio),
        "susceptibility": _of_result(transitions.susceptibility),
    },
    "boundary": {"boundary": _boundary},
    "recovery": {
        "times": _of_result(transitions.recovery_times),
        "share": _of_result(transitions.recovered_share),
    },
}


def _chosen(result: xr.Dataset, kind: str | None) -> Prepare:
    """The function that prepares this kind of figure, or the kind that suits the result best."""
    family = str(result.attrs.get("kind")) if isinstance(result, xr.Dataset) else None
    if family not in _FIGURES:
        raise InputError(f"plot draws a claim's outcome, or a result of: {', '.join(_FIGURES)}")
    figures = _FIGURES[family]
    if kind is not None:
        return figures[checks.choice(f"figure of a {family}", kind, figures)]
    if family == "curves":
        return figures[predicted.kinds_in(result)[0]]
    if family == "sweep":
        return figures[sweeps.default_kind(result)]
    if family == "recovery" and result["distance"].size > 1:
        return figures["share"]
    return next(iter(figures.values()))


def plot(
    result: xr.Dataset | Outcome,
    kind: str | None = None,
    *,
    observable: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a result, or the evidence on a claim.

    If the result came from a built-in model, the theories that apply are drawn over it. A run that
    did not store its trajectories is simulated again for a snapshot or for paths. Each kind of
    result has these kinds of figure:

    - A run, or an analysed recording: "series" (the default) shows an observable against time,
      "spectrum" its power spectrum, and "histogram" its distribution after the burn-in. "snapshot"
      shows the fish in the last frame, and "paths" the paths of up to eight of them.
    - A sweep: "curves" shows an observable's mean and 95% interval against a parameter. "phase"
      shows it as a colour in the plane of two. That is the default if two numeric parameters,
      other than the number of fish and the dimension, each take three or more values.
    - A scaling: "collapse" (the default) shows the order at all sizes, rescaled onto one curve.
      "ratio" and "susceptibility" show the moment ratio and the susceptibility at each size.
    - A boundary: "boundary" shows the crossing of the moment ratios or, if another parameter was
      varied, the critical value against it.
    - A recovery: "times" is a histogram of the recovery times. "share" is the share of trials that
      recover, against the size of the disturbance, and is the default if there are several sizes.
    - What `curves` returns: "pair_correlation" (the default), "velocity_correlation",
      "number_fluctuations", "mean_squared_displacement" and "neighbour_density". An analysed
      recording has these too, and so has a run with trajectories.
    - A prediction's `curves`: "density" is the stationary distribution. A school may also have
      "onset", "spectrum", "autocorrelation", "headings", "order" against the noise, and the radial
      "profile". An `SDE` has its "spectrum" and its linear "response". `Particles` have the "onset"
      of their order, its time against the group's "size", its "spectrum", and any "cycle". Two
      variables have a phase "portrait". The default is the "bifurcation" diagram of a prediction
      that was made with `vary`, and else the first of these that is there.

    Args:
        result: What `simulate`, `analyze`, `sweep`, `scaling`, `boundary`, `recovery` or `curves`
            returned, a prediction's `curves`, or the outcome of a claim. To show another replica,
            time or value of a parameter, narrow it with its method `sel` first.
        kind: The kind of figure, from the list above. An outcome has only one, and ignores this.
        observable: The observable that a series, a spectrum, a histogram or a sweep shows. The
            default is the first that was measured. If a sweep's first two are `group_speed` and
            `group_speed_sq` it is the square, for which there is a theory at every size of school.
        ax: The Matplotlib axes to draw on. By default a new pyplot figure is made.

    Returns:
        The axes, which you can go on changing, and save with `ax.figure.savefig("name.png")`.
        The title is on the left, so `ax.set_title("yours", loc="left")` replaces it.

    Examples:
        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Vicsek(), 20, steps=50, observe="polarization", seed=1)
        >>> ax = ls.plot(run)
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('time t', 'polarization p')
        >>> ax.figure.savefig("order.png")
    """
    draw: Drawing
    if isinstance(result, Outcome):
        draw = partial(draw_chart, result.chart)
    else:
        draw = _chosen(result, kind)(described(result), observable)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    return draw(ax)


def animate(run: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a GIF of the fish, seen from above.

    Each arrow is one fish's heading. At most 120 evenly spaced frames and 20,000 fish are shown. In
    open water the view follows a simulated school. A run that did not store its trajectories is
    simulated again, if its model is built in.

    Args:
        run: A run from `simulate`, of which the first replica is shown, or a recording from
            `analyze`.
        path: The file to write, whose name must end in .gif. A file of that name is replaced as
            `save` replaces it.

    Examples:
        >>> import langevin_school as ls
        >>> from PIL import Image
        >>> run = ls.simulate(ls.Vicsek(), 20, steps=2, trajectories=True, seed=1)
        >>> ls.animate(run, "school.gif")
        >>> with Image.open("school.gif") as film:
        ...     print(film.n_frames)
        3
    """
    _chosen(run, "animation")
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"an animation is a GIF, so {str(path)!r} must end in .gif")
    files.check_writable(Path(path))
    fish.write_animation(trajectories(described(run)), Path(path))


def figure_of(
    result: xr.Dataset | Chart | Map, kind: str | None = None, observable: str | None = None
) -> Figure:
    """Draw a result or a chart on a new figure that is not registered with pyplot."""
    figure = Figure(figsize=FIGURE_SIZE, layout="constrained")
    if isinstance(result, Chart | Map):
        draw_chart(result, figure.add_subplot())
    else:
        plot(result, kind, observable=observable, ax=figure.add_subplot())
    return figure


def write_figure(
    result: xr.Dataset, path: Path, kind: str | None, name: str | None, select: Mapping[str, object]
) -> None:
    """Select part of a result and save its figure in the path's format, for the command line."""
    for key, value in select.items():
        checks.choice("dimension of this result", key, map(str, result.sizes))
        place = place_of(key, result[key].values.tolist(), value, nearest=key == "time")
        # A time is where the run is cut off, so that paths and series lead up to it.
        result = result.isel({key: slice(place + 1) if key == "time" else [place]})
    if kind == "animation":
        animate(result, path)
        return
    suffix = checks.choice("format", path.suffix[1:].lower(), ("png", "pdf", "svg", "jpg", "eps"))
    files.check_writable(path)
    content = image(figure_of(result, kind, name), suffix, dpi=_DPI)
    with files.replacing(path) as scratch:
        scratch.write_bytes(content)
