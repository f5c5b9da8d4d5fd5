"""Bifurcation diagrams and phase portraits, from the curves of a prediction."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from langevin_school.plots.charts import make_logarithmic
from langevin_school.plots.style import colour, finish, plain, upright_label
from langevin_school.plots.titles import title_of

_WIDE = 100.0  # the ratio of a range's ends, beyond which its axis is logarithmic


def bifurcation_diagram(curves: xr.Dataset, ax: Axes) -> Axes:
    """Draw each branch: solid where it is stable, and in a second colour where it moves."""
    x, y = curves["branch_parameter"], curves["branch_order"]
    for is_moving, is_stable in product((0, 1), (1, 0)):
        is_so = (curves["branch_is_stable"] == is_stable) & (
            curves["branch_is_moving"] == is_moving
        )
        if is_so.any():
            label = ("stable" if is_stable else "unstable") + ", turning or travelling" * is_moving
            ls, lw = ("-", 1.8) if is_stable else ("--", 1.1)
            ax.plot(
                x.where(is_so), y.where(is_so), color=colour(is_moving), label=label, ls=ls, lw=lw
            )
    make_logarithmic(ax, "x" * bool(0 < _WIDE * x.min() < x.max()))
    return finish(ax, title_of(curves), x.attrs["long_name"], y.attrs["long_name"])


def phase_portrait(curves: xr.Dataset, ax: Axes) -> Axes:
    """Draw the flow of two variables, with its nullclines and fixed points, over their density."""
    drifts = [curves[name] for name in map(str, curves.data_vars) if name.startswith("drift_")]
    names = [str(each).removeprefix("flow_") for each in drifts[0].dims]
    x, y = (curves[each].values for each in drifts[0].dims)
    if "stationary_density" in curves and curves["stationary_density"].ndim == 2:
        density = curves["stationary_density"].transpose(*names)
        places = (curves[name].values for name in names)
        cells = ax.pcolormesh(
            *places,
            density.values.T,
            cmap="Greys",
            vmin=0,
            vmax=1.6 * float(density.max()),
            rasterized=True,
        )
        bar = ax.figure.colorbar(
            cells, ax=ax, label=upright_label(ax, "stationary probability density")
        )
        bar.ax.set_ylim(0, float(density.max()))
    u, v = (np.ma.masked_invalid(curves[f"drift_{name}"].values.T) for name in names)
    ax.streamplot(x, y, u, v, color="0.45", linewidth=0.5, arrowsize=0.6, density=0.9)
    for k, (name, drift) in enumerate(zip(names, (u, v), strict=True)):
        if drift.min() < 0 < drift.max():
            ax.contour(x, y, drift, [0.0], colors=[colour(k)], linewidths=1.3)
            ax.add_artist(Line2D([], [], color=colour(k), label=plain(f"no drift of {name}")))
    for is_stable in (1, 0) if "fixed_is_stable" in curves else ():
        if (is_so := curves["fixed_is_stable"].values == is_stable).any():
            label = f"{'stable' if is_stable else 'unstable'} fixed point"
            points = (curves[f"fixed_{name}"].values[is_so] for name in names)
            ax.plot(
                *points,
                "o",
                mec="black",
                mfc="black" if is_stable else "white",
                label=label,
                zorder=4,
            )
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    return finish(ax, title_of(curves), names[0], names[1], "upper right")
