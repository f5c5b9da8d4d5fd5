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
from langevin_school.core.results import space_of
from langevin_school.plots import enclosure
from langevin_school.plots.style import colour, finish, title_of

_MOST_FISH, _MOST_FRAMES = 2000, 120


def _plane(run: xr.Dataset, name: str) -> Array:
    """On (time, fish, 2). In one dimension the fish are set side by side."""
    values = run[name].transpose("time", "fish", "axis").values[:, :_MOST_FISH]
    if values.shape[2] == 1:
        beside = np.arange(values.shape[1]) * (name == "position")
        values = np.dstack([values, np.broadcast_to(beside, values.shape[:2])])
    return np.asarray(values[..., :2])


def _predator(run: xr.Dataset) -> Array | None:
    if "predator_x" not in run or "predator_y" not in run:
        return None
    return np.stack([run["predator_x"], run["predator_y"]], axis=1)


def _finish(run: xr.Dataset, ax: Axes, *when: str, **legend: Any) -> Axes:
    unit, flat = run["position"].attrs.get("units", "length"), run.sizes["axis"] == 1
    ax.set_aspect("auto" if flat else "equal", adjustable="datalim")
    xlabel, ylabel = f"x ({unit})", "fish" if flat else f"y ({unit})"
    return finish(ax, title_of(run, *when), xlabel, ylabel, **legend)


def _arrows(run: xr.Dataset, frame: int, ax: Axes) -> None:
    one = run.isel(time=[frame])
    x, v = _plane(one, "position")[0], np.nan_to_num(_plane(one, "velocity")[0])
    heading = v / np.maximum(np.hypot(*v.T), 1e-300)[:, None]
    look: dict[str, Any] = {"angles": "xy", "pivot": "mid", "scale": 32, "width": 0.004}
    ax.quiver(*x.T, *heading.T, color=colour(0), **look)
    if (predator := _predator(one)) is not None:
        ax.plot(*predator.T, "*", ms=11, color=colour(1), label="predator")


def _enclose(run: xr.Dataset, x: Array, ax: Axes) -> None:
    """Outline the box or tank, and widen the view to it unless the fish at `x` would be lost."""
    space, is_flat = space_of(run), run.sizes["axis"] == 1
    enclosure.outline(space, is_flat, ax)
    spans = np.fmax.reduce(x, (0, 1)) - np.fmin.reduce(x, (0, 1))  # these pass over NaN in silence
    spread = spans[0] if is_flat else spans.max()
    if (corners := enclosure.view(space, spread)) is not None:
        ax.update_datalim(corners, updatey=not is_flat)
        ax.autoscale_view()


def snapshot(run: xr.Dataset, ax: Axes) -> Axes:
    """The last frame. Each arrow is a fish's heading."""
    _arrows(run, -1, ax)
    _enclose(run, _plane(run.isel(time=[-1]), "position"), ax)
    return _finish(run, ax, f"time {float(run['time'][-1]):.4g}")


def paths(run: xr.Dataset, ax: Axes) -> Axes:
    """Of up to eight fish; a dot marks each end."""
    x, box, predator = _plane(run, "position"), space_of(run).box, _predator(run)
    tracks = [(x[:, k], colour(k), None) for k in range(min(x.shape[1], 8))]
    for track, tint, name in tracks + ([] if predator is None else [(predator, "k", "predator")]):
        wraps = np.abs(np.diff(track, axis=0)).max(axis=1) > (box / 2 or np.inf)
        broken = np.insert(track, np.flatnonzero(wraps) + 1, np.nan, axis=0)
        ax.plot(*broken.T, color=tint, lw=1.6 if name else 0.8, label=name)
        ax.plot(*track[-1], "o", ms=3.5, color=tint)
    _enclose(run, x[:, :8], ax)
    return _finish(run, ax)


def _camera(run: xr.Dataset) -> tuple[Array, float]:
    """The centre of the view in each frame, or in all; and how far the view reaches from it."""
    x = _plane(run, "position")[..., : run.sizes["axis"]]
    # A simulated school may swim on for ever, and a recorded one stays in front of the camera.
    centres = np.nanmedian(x, axis=1) if "model" in run.attrs else np.nanmean(x, axis=(0, 1))[None]
    reach = 1.15 * (np.nanpercentile(np.abs(x - centres[:, None]), 99) or 1.0)
    corners = enclosure.view(space_of(run), 2 * reach)
    if corners is None:
        return centres, reach
    return corners.mean(axis=0)[None], 0.52 * np.ptp(corners, axis=0).max()


def write_animation(run: xr.Dataset, path: Path) -> None:
    """A GIF. In open water the view follows the school."""
    run = run.isel(time=slice(None, None, -(-run.sizes["time"] // _MOST_FRAMES)))
    run = run.isel(time=np.isfinite(_plane(run, "position")).any(axis=(1, 2)))
    (centres, reach), is_flat = _camera(run), run.sizes["axis"] == 1
    figure = Figure(figsize=(5.6, 5.6), dpi=80)
    canvas, ax = FigureCanvasAgg(figure), figure.add_axes((0.14, 0.1, 0.8, 0.8))
    images = []
    for frame, time in enumerate(run["time"].values):
        for artist in [*ax.collections, *ax.lines, *ax.patches]:
            artist.remove()
        _arrows(run, frame, ax)
        enclosure.outline(space_of(run), is_flat, ax)
        # The search for the best place for a legend is slow, and would make it jump about.
        _finish(run, ax, f"time {time:.4g}", loc="upper right").set_aspect("auto")
        across, up = centres[frame % len(centres), [0, -1]]
        ax.set(xlim=(across - reach, across + reach), ylim=(up - reach, up + reach))
        if is_flat:
            ax.set_ylim(-1, min(run.sizes["fish"], _MOST_FISH))
        canvas.draw()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(32))
    buffer = io.BytesIO()
    images[0].save(buffer, "GIF", save_all=True, append_images=images[1:], duration=60, loop=0)
    with files.replacing(path) as scratch:
        scratch.write_bytes(buffer.getvalue())
