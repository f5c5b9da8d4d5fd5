"""The style of every figure. It is applied to axes, never to Matplotlib's global settings."""

import io
import re
import textwrap
from contextlib import nullcontext
from typing import Literal

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP<>"

FIGURE_SIZE = (6.8, 4.8)  # inches

_TITLE_LINES = 3
_LONGEST_LINE = 72  # letters
_LETTERS_PER_INCH = 13.2  # of ordinary words, at the sizes of a title and of an axis label
_QUOTED = re.compile(r'"([^"]*)"')

LegendPlace = Literal["best", "upper right", "lower right"]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def plain(text: str) -> str:
    """Escape text for Matplotlib, which would read dollar signs as mathematics."""
    return _printable(text).replace("$", r"\$")


def _cut_formulas(text: str, longest: int) -> str:
    def cut(quoted: re.Match[str]) -> str:
        return quoted[0] if len(quoted[1]) <= longest else f'"{quoted[1][: longest - 1]}…"'

    return _QUOTED.sub(cut, text)


def _without_the_middle(lines: list[str], width: int, most_lines: int) -> list[str]:
    if most_lines == 1:
        return [lines[0][: width - 1] + "…"]
    end = " ".join(lines[-2:])[-(width - 1) :]
    whole_words = end.split(" ", 1)[-1]
    return [*lines[: most_lines - 1], "… " + whole_words]


def wrapped(text: str, width: int, most_lines: int) -> str:
    """Wrap and escape text. If it is too long, cut its quoted formulas, and then its middle.

    The end is kept, since a title has the number of fish and the time there.
    """
    text = _printable(text).replace(" = ", "\xa0=\xa0")  # no line breaks there; `plain` undoes it
    for longest in (len(text), 120, 80, 50, 30, 15):
        lines = textwrap.wrap(_cut_formulas(text, longest), width, break_on_hyphens=False)
        if len(lines) <= most_lines:
            break
    else:
        lines = _without_the_middle(lines, width, most_lines)
    # Escaping comes last, so that no line breaks between a dollar sign and its backslash.
    return "\n".join(map(plain, lines))


def _letters_in(inches: float) -> int:
    return int(np.clip(_LETTERS_PER_INCH * inches, 24, _LONGEST_LINE))


def upright_label(ax: Axes, text: str) -> str:
    """The label of a y axis or of a colour bar, in lines that are no taller than the axes."""
    inches = ax.get_position(original=True).height * ax.figure.bbox.height / ax.figure.dpi
    return wrapped(text, _letters_in(inches), 3)


def remark(ax: Axes, text: str) -> None:
    """Put a few lines of text in the legend."""
    ax.add_artist(Line2D([], [], ls="none", label=wrapped(text, 45, 6)))


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, legend_at: LegendPlace = "best") -> Axes:
    """Label the axes, and add a legend if anything has a name."""
    place = ax.get_position(original=True)
    # The text of lone axes may run into the figure's right margin.
    share_of_width = place.width if len(ax.figure.axes) > 1 else 0.98 - place.x0
    letters = _letters_in(share_of_width * ax.figure.bbox.width / ax.figure.dpi)
    ax.set_title(wrapped(title, letters, _TITLE_LINES), fontsize=9.5, loc="left")
    ax.set_xlabel(wrapped(xlabel, letters, 3))
    ax.set_ylabel(upright_label(ax, ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        # The frame keeps the legend's markers from being taken for data.
        ax.legend(loc=legend_at, frameon=True, framealpha=0.9, edgecolor="0.85", fontsize=8.5)
    return ax


def image(figure: Figure, kind: str = "png", dpi: int = 100) -> bytes:
    """The figure as the bytes of a file, with no date or random name to vary between runs."""
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with rc_context({"svg.hashsalt": "langevin-school"}) if kind == "svg" else nullcontext():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated)
    content = buffer.getvalue()
    return re.sub(rb"%%CreationDate: .*\n", b"", content, count=1) if kind == "eps" else content


def is_logarithmic(values: np.ndarray) -> bool:
    """Whether values are more evenly spread on a logarithmic axis, and by a clear margin."""
    if values.dtype.kind not in "fi" or len(values) < 3 or values.min() <= 0:
        return False

    def unevenness(places: np.ndarray) -> float:
        steps = np.diff(np.sort(places))
        return float(steps.max() / steps.min())

    return unevenness(values) > 1.9 * unevenness(np.log(values))
