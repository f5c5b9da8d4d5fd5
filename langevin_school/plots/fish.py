"""The fish themselves, seen from above: a snapshot, their paths, an animation."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from langevin_school.core import files
from langevin_school.core.arrays import Array
from langevin_school.models import provenance
from langevin_school.plots.style import colour, finish, title_of

_MOST_FISH, _MOST_FRAMES = 2000, 120


def _plane(run: xr.Dataset, name: str) -> Array:
    """On (time, fish, 2). In one dimension the fish are set side by side."""
    values = run[name].transpose("time", "fish", "axis").values[:, :_MOST_FISH]
    if values.shape[2] == 1:
        beside = np.arange(values.shape[1]) * (name == "position")
        values = np.dstack([values, np.broadcast_to(beside, values.shape[:2])])
    return np.asarray(values[..., :2])


def _box(run: xr.Dataset) -> float:
    return provenance.model_of(run).period if "model" in run.attrs else 0.0


def _predator(run: xr.Dataset) -> Array | None:
    if "predator_x" not in run or "predator_y" not in run:
        return None
    return np.stack([run["predator_x"], run["predator_y"]], axis=1)


def _finish(run: xr.Dataset, ax: Axes, when: str) -> Axes:
    unit, flat = run["position"].attrs.get("units", "length"), run.sizes["axis"] == 1
    ax.set_aspect("auto" if flat else "equal", adjustable="datalim")
    return finish(ax, title_of(run) + when, f"x ({unit})", "fish" if flat else f"y ({unit})")


def _arrows(run: xr.Dataset, frame: int, ax: Axes) -> None:
    one = run.isel(time=[frame])
    x, v = _plane(one, "position")[0], np.nan_to_num(_plane(one, "velocity")[0])
    heading = v / np.maximum(np.hypot(*v.T), 1e-300)[:, None]
    look: dict[str, Any] = {"angles": "xy", "pivot": "mid", "scale": 32, "width": 0.004}
    ax.quiver(*x.T, *heading.T, color=colour(0), **look)
    if (predator := _predator(one)) is not None:
        ax.plot(*predator.T, "*", ms=11, color=colour(1), label="predator")


def snapshot(run: xr.Dataset, ax: Axes) -> Axes:
    """The last frame. Each arrow is a fish's heading."""
    _arrows(run, -1, ax)
    return _finish(run, ax, f", time {float(run['time'][-1]):.4g}")


def paths(run: xr.Dataset, ax: Axes) -> Axes:
    """Of up to eight fish; a dot marks each end."""
    x, box, predator = _plane(run, "position"), _box(run), _predator(run)
    tracks = [(x[:, k], colour(k), None) for k in range(min(x.shape[1], 8))]
    for track, tint, name in tracks + ([] if predator is None else [(predator, "k", "predator")]):
        wraps = np.abs(np.diff(track, axis=0)).max(axis=1) > (box / 2 or np.inf)
        broken = np.insert(track, np.flatnonzero(wraps) + 1, np.nan, axis=0)
        ax.plot(*broken.T, color=tint, lw=1.6 if name else 0.8, label=name)
        ax.plot(*track[-1], "o", ms=3.5, color=tint)
    return _finish(run, ax, "")


def write_animation(run: xr.Dataset, path: Path) -> None:
    """A GIF. In open water the view follows the school."""
    run = run.isel(time=slice(None, None, -(-run.sizes["time"] // _MOST_FRAMES)))
    x, box = _plane(run, "position"), _box(run)
    run = run.isel(time=np.isfinite(x).any(axis=(1, 2)))
    x = _plane(run, "position")
    centres = np.nanmedian(x, axis=1) if "model" in run.attrs else np.nanmean(x, axis=(0, 1))[None]
    reach = 1.15 * (np.nanpercentile(np.abs(x - centres[:, None]), 99) or 1.0)
    if box and reach > box / 4:
        centres, reach = np.full((1, 2), box / 2), box / 2
    figure = Figure(figsize=(5.6, 5.6), dpi=80)
    canvas, ax = FigureCanvasAgg(figure), figure.add_axes((0.14, 0.1, 0.8, 0.8))
    images = []
    for frame, time in enumerate(run["time"].values):
        for artist in [*ax.collections, *ax.lines]:
            artist.remove()
        _arrows(run, frame, ax)
        _finish(run, ax, f", time {time:.4g}").set_aspect("auto")
        across, up = centres[frame % len(centres)]
        ax.set(xlim=(across - reach, across + reach), ylim=(up - reach, up + reach))
        canvas.draw()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(32))
    buffer = io.BytesIO()
    images[0].save(buffer, "GIF", save_all=True, append_images=images[1:], duration=60, loop=0)
    with files.replacing(path) as scratch:
        scratch.write_bytes(buffer.getvalue())
