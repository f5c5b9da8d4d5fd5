"""One look for every figure. It is applied to axes, never to Matplotlib's global settings."""

import io
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from langevin_school.models import provenance

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP<>"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def axes_or_new(ax: Axes | None) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def plain(text: str) -> str:
    """Text that Matplotlib shows as it is, where it would read dollar signs as mathematics."""
    return "".join(each if each.isprintable() else " " for each in text).replace("$", r"\$")


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, **legend: Any) -> Axes:
    """Label the axes, and add a legend if anything has a name."""
    ax.set_title(textwrap.fill(plain(title), 72, max_lines=3), fontsize=9.5, loc="left")
    ax.set_xlabel(plain(xlabel))
    ax.set_ylabel(plain(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**{"frameon": False, "fontsize": 8.5} | legend)
    return ax


def image(figure: Figure, kind: str = "png", dpi: int = 100) -> bytes:
    """The figure as the bytes of a file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def label(variable: xr.DataArray) -> str:
    """The variable's name, with its unit if it has one."""
    unit = variable.attrs.get("units", "1")
    return str(variable.name) if unit == "1" else f"{variable.name} ({unit})"


def title_of(run: xr.Dataset) -> str:
    if "model" not in run.attrs:
        return str(run.attrs.get("source", ""))
    return f"{provenance.model_of(run).describe()}, N = {run.attrs['n']}"


def is_logarithmic(values: np.ndarray) -> bool:
    """Whether values are more evenly spread on a logarithmic axis, and by a clear margin."""
    if values.dtype.kind not in "fi" or len(values) < 3 or values.min() <= 0:
        return False
    plain_steps, log_steps = (np.diff(np.sort(each)) for each in (values, np.log(values)))
    return bool(plain_steps.max() / plain_steps.min() > 1.9 * log_steps.max() / log_steps.min())
