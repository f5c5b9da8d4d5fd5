"""Pictures of the fish from above: a snapshot, their paths, an animation."""

import math
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from langevin_school.core import files
from langevin_school.core.arrays import Array
from langevin_school.core.results import space_of
from langevin_school.observables.labels import unit_label, with_unit
from langevin_school.plots import enclosure
from langevin_school.plots.style import LegendPlace, colour, finish
from langevin_school.plots.titles import title_of

_MOST_PATHS, _MOST_FRAMES = 8, 120
_MOST_FISH, _MOST_ANIMATED = 200_000, 20_000  # in a snapshot, and in each frame of an animation
_UNCROWDED = 1000  # fish, beyond which their arrows shrink
_GIF_SIDE, _GIF_DPI = 5.6, 120  # inches, and dots to the inch


def _plane(run: xr.Dataset, name: str) -> Array:
    """The x and y of a variable, on (time, fish, 2). In one dimension, y sets the fish apart."""
    values = run[name].transpose("time", "fish", "axis").values
    if values.shape[2] == 1:
        fish = values.shape[1]
        beside = np.arange(fish) if name == "position" else np.zeros(fish)
        values = np.dstack([values, np.broadcast_to(beside, values.shape[:2])])
    return np.asarray(values[..., :2])


def _subsample(run: xr.Dataset, most: int) -> tuple[xr.Dataset, list[str]]:
    """A random subset of at most `most` visible fish, and a note for the title if any are cut."""
    seen = np.flatnonzero(run["position"].notnull().any(["time", "axis"]))
    if len(seen) <= most:
        return run, []
    chosen = np.sort(np.random.default_rng(0).choice(seen, most, replace=False))
    return run.isel(fish=chosen), [f"{most:,} of {len(seen):,} fish shown"]


def _omission_notes(run: xr.Dataset) -> list[str]:
    """Notes for the title on the replicas and the axis that a picture leaves out."""
    replicas = run.attrs.get("replicas", 1)
    words = [f"1 of {replicas} replicas"] if replicas != 1 else []
    return words + (["seen along z"] if run.sizes["axis"] == 3 else [])


def _predator(run: xr.Dataset) -> Array | None:
    if "predator_x" not in run or "predator_y" not in run:
        return None
    return np.stack([run["predator_x"], run["predator_y"]], axis=1)


def _finish(run: xr.Dataset, ax: Axes, *when: str, legend_at: LegendPlace = "best") -> Axes:
    unit, is_flat = run["position"].attrs.get("units", ""), run.sizes["axis"] == 1
    ax.set_aspect("auto" if is_flat else "equal", adjustable="datalim")
    ylabel = "fish number" if is_flat else with_unit("position y", unit)
    return finish(
        ax,
        title_of(run, *when, *_omission_notes(run)),
        with_unit("position x", unit),
        ylabel,
        legend_at,
    )


def _time_label(run: xr.Dataset, frame: int) -> str:
    """The time of a frame, for a title."""
    time, unit = float(run["time"][frame]), run["time"].attrs.get("units", "")
    if unit == "frame":
        return f"frame {time:.0f}"
    return f"t = {time:.4g} {unit_label(unit)}".strip()


def _arrows(run: xr.Dataset, frame: int, ax: Axes) -> None:
    one = run.isel(time=[frame])
    x, v = _plane(one, "position")[0], np.nan_to_num(_plane(one, "velocity")[0])
    heading = v / np.maximum(np.hypot(*v.T), 1e-300)[:, None]  # zero for a fish at rest
    size = max(np.isfinite(x[:, 0]).sum() / _UNCROWDED, 1) ** -0.4
    ax.quiver(
        *x.T,
        *heading.T,
        color=colour(0),
        angles="xy",
        pivot="mid",
        scale=32 / size,
        width=0.004 * size,
    )
    if len(resting := x[~heading.any(axis=1) & np.isfinite(x[:, 0])]):
        ax.plot(*resting.T, ".", ms=6 * size, mew=0, color=colour(0))
    if (predator := _predator(one)) is not None:
        ax.plot(*predator.T, "*", ms=11, color=colour(1), label="predator")


def _enclose(run: xr.Dataset, x: Array, ax: Axes) -> None:
    """Outline the box or tank, and widen the view to it unless the school at `x` is too small."""
    space, is_flat = space_of(run), run.sizes["axis"] == 1
    enclosure.outline(space, is_flat, ax)
    spans = np.fmax.reduce(x, (0, 1)) - np.fmin.reduce(x, (0, 1))  # these skip NaN with no warning
    spread = spans[0] if is_flat else spans.max()
    if (corners := enclosure.view(space, spread)) is not None:
        ax.update_datalim(corners, updatey=not is_flat)
        ax.autoscale_view()


def snapshot(run: xr.Dataset, ax: Axes) -> Axes:
    """Draw each fish's heading in the last frame that has any: a recording's last has none."""
    with_velocities = np.flatnonzero(run["velocity"].notnull().any(["fish", "axis"]))
    frame = int(with_velocities[-1]) if len(with_velocities) else -1
    run, cut = _subsample(run.isel(time=[frame]), _MOST_FISH)
    _arrows(run, 0, ax)
    _enclose(run, _plane(run, "position"), ax)
    return _finish(run, ax, _time_label(run, 0), *cut)


def _path(track: Array, box: Array, tint: str, ax: Axes, name: str | None = None) -> None:
    """Draw one path, given on (time, 2), with a break wherever it wraps round a periodic box."""
    wraps = np.flatnonzero((np.abs(np.diff(track, axis=0)) > np.where(box, box / 2, np.inf)).any(1))
    broken = np.insert(track, wraps + 1, np.nan, axis=0)
    ax.plot(*broken.T, color=tint, lw=1.6 if name else 0.8, label=name)
    ax.plot(*track[-1], "o", ms=3.5, color=tint)


def paths(run: xr.Dataset, ax: Axes) -> Axes:
    """Draw the paths of up to eight fish, with a dot at the end of each."""
    x, fish = _plane(run, "position")[:, :_MOST_PATHS], run.sizes["fish"]
    box = np.resize(space_of(run).periods, 2)
    what = "columns of tracks" if "track" in run else "paths"
    cut = [f"{_MOST_PATHS} of {fish:,} {what} shown"] if fish > _MOST_PATHS else []
    for k in range(x.shape[1]):
        _path(x[:, k], box, colour(k), ax)
    if (predator := _predator(run)) is not None:
        _path(predator, box, "black", ax, "predator")
    _enclose(run, x, ax)
    return _finish(run, ax, *cut)


def _viewport(run: xr.Dataset) -> tuple[Array, float]:
    """The centre of the view in each frame (or one for all frames), and its half-width."""
    x = _plane(run, "position")[..., : run.sizes["axis"]]
    # A simulated school may swim on for ever, and a recorded one stays in front of the camera.
    is_followed = "model" in run.attrs
    centres = np.nanmedian(x, axis=1) if is_followed else np.nanmean(x, axis=(0, 1))[None]
    # A percentile, so that one stray fish does not shrink all the others.
    half_width = 1.15 * (np.nanpercentile(np.abs(x - centres[:, None]), 99) or 1.0)
    corners = enclosure.view(space_of(run), 2 * half_width)
    if corners is None:
        return centres, half_width
    return corners.mean(axis=0)[None], 0.52 * np.ptp(corners, axis=0).max()


def write_animation(run: xr.Dataset, path: Path) -> None:
    """Write a GIF of the fish. In open water the view follows the school."""
    stride = math.ceil(run.sizes["time"] / _MOST_FRAMES)
    run, cut = _subsample(run.isel(time=slice(None, None, stride)), _MOST_ANIMATED)
    cut += [f"1 frame in {stride}"] if stride > 1 else []
    run = run.isel(time=np.isfinite(_plane(run, "position")).any(axis=(1, 2)))
    (centres, half_width), is_flat = _viewport(run), run.sizes["axis"] == 1
    figure = Figure(figsize=(_GIF_SIDE, _GIF_SIDE), dpi=_GIF_DPI)
    canvas, ax = FigureCanvasAgg(figure), figure.add_axes((0.14, 0.1, 0.8, 0.8))
    images = []
    for frame in range(run.sizes["time"]):
        for artist in [*ax.collections, *ax.lines, *ax.patches]:
            artist.remove()
        _arrows(run, frame, ax)
        enclosure.outline(space_of(run), is_flat, ax)
        centre = centres[frame] if len(centres) > 1 else centres[0]
        x = _plane(run.isel(time=[frame]), "position")[0, :, : len(centre)]
        away = int((np.abs(x - centre)[:, : run.sizes["axis"]] > half_width).any(axis=1).sum())
        words = [_time_label(run, frame), *cut, *([f"{away} out of view"] if away else [])]
        # The search for the best place for a legend is slow, and would make it jump about.
        _finish(run, ax, *words, legend_at="upper right").set_aspect("auto")
        across, up = centre[0], centre[-1]
        ax.set(
            xlim=(across - half_width, across + half_width), ylim=(up - half_width, up + half_width)
        )
        if is_flat:
            ax.set_ylim(-1, run.sizes["fish"])
        canvas.draw()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba()))
        # The usual method spends the palette on the greys of the text, and dulls the fish.
        images.append(picture.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE))
    with files.replacing(path) as scratch:
        images[0].save(scratch, "GIF", save_all=True, append_images=images[1:], duration=60, loop=0)
