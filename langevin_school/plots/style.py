"""One look for every figure. It is applied to axes, never to Matplotlib's global settings."""

import io
import re
import textwrap
from collections.abc import Container
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from langevin_school.core import results

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP<>"

_TITLE_LINES, _LETTERS_PER_INCH, _LONGEST_LINE = 3, 13.2, 72
_QUOTED = re.compile(r'"([^"]*)"')


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def axes_or_new(ax: Axes | None) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def plain(text: str) -> str:
    """Text that Matplotlib shows as it is, where it would read dollar signs as mathematics."""
    return _printable(text).replace("$", r"\$")


def _cut_formulas(text: str, longest: int) -> str:
    def cut(quoted: re.Match[str]) -> str:
        return quoted[0] if len(quoted[1]) <= longest else f'"{quoted[1][: longest - 1]}…"'

    return _QUOTED.sub(cut, text)


def wrapped(text: str, width: int, most_lines: int) -> str:
    """Plain text in a few lines. Quoted formulas are shortened first, and then the middle.

    The end is kept, since a title has the number of fish and the time there.
    """
    text = _printable(text).replace(" = ", "\xa0=\xa0")  # no line breaks there; `plain` undoes it
    for longest in (len(text), 120, 80, 50, 30, 15):
        lines = textwrap.wrap(_cut_formulas(text, longest), width, break_on_hyphens=False)
        if len(lines) <= most_lines:
            break
    else:
        if most_lines == 1:
            lines = [lines[0][: width - 1] + "…"]
        else:
            end = " ".join(lines[-2:])[-(width - 1) :]
            lines = [*lines[: most_lines - 1], "… " + end.split(" ", 1)[-1]]
    # Escaping comes last, so that no line breaks between a dollar sign and its backslash.
    return "\n".join(map(plain, lines))


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, **legend: Any) -> Axes:
    """Label the axes, and add a legend if anything has a name."""
    place = ax.get_position(original=True)
    room = place.width if len(ax.figure.axes) > 1 else 0.98 - place.x0  # lone axes have the margin
    inches = room * ax.figure.bbox.width / ax.figure.dpi
    width = int(np.clip(_LETTERS_PER_INCH * inches, 24, _LONGEST_LINE))
    ax.set_title(wrapped(title, width, _TITLE_LINES), fontsize=9.5, loc="left")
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


def title_of(result: xr.Dataset, *more: str, without: Container[str] = ()) -> str:
    """The result's label, its number of fish if it has one, and any more words."""
    n = None if "n" in without else results.size_at(result)
    size = f"N = {n}" if n else ""
    return ", ".join(filter(None, (results.label_of(result, without), size, *more)))


def is_logarithmic(values: np.ndarray) -> bool:
    """Whether values are more evenly spread on a logarithmic axis, and by a clear margin."""
    if values.dtype.kind not in "fi" or len(values) < 3 or values.min() <= 0:
        return False
    plain_steps, log_steps = (np.diff(np.sort(each)) for each in (values, np.log(values)))
    return bool(plain_steps.max() / plain_steps.min() > 1.9 * log_steps.max() / log_steps.min())
