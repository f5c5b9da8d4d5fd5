"""All of a scorecard's verdicts in one figure."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from langevin_school.plots.style import colour, plain
from langevin_school.report.claim_figure import FIGURE_WIDTH, shade_allowed
from langevin_school.verdicts.glossary import SCOPES
from langevin_school.verdicts.outcome import Outcome
from langevin_school.verdicts.outline import Section

_MOST_NAMED = 16  # with more claims than this, a lane holds a paper's claims of one scope
_FARTHEST = 100.0  # in tolerances; a claim beyond it is drawn there
_COLOURS = {"confirmed": colour(2), "refuted": colour(1), "inconclusive": "#666666"}
_MARKERS = {"paper": "o", "probe": "^", "theory": "s", "study": "D"}
_HEADING, _ROW, _GAP, _TOP, _BOTTOM = 0.2, 0.05, 0.05, 0.5, 0.65  # heights, in inches


def distances(outcome: Outcome) -> tuple[float, float, float]:
    """The distance from the prediction in tolerances, and the least and most that it may be."""
    signed = np.array([outcome.measured, *outcome.interval]) - outcome.predicted
    with np.errstate(all="ignore"):
        value, low, high = np.clip(signed / outcome.tolerance, -_FARTHEST, _FARTHEST)
    least = 0.0 if low <= 0 <= high else min(abs(low), abs(high))
    return float(abs(value)), float(least), float(max(abs(low), abs(high)))


def _lanes(sections: Sequence[Section]) -> Iterator[tuple[str, list[Outcome]]]:
    named = sum(len(section.rows) for section in sections) <= _MOST_NAMED
    for section in sections:
        outcomes = [row.outcome for row in section.rows if row.outcome]
        if named:
            yield from ((each.id, [each]) for each in outcomes)
            continue
        for name, scope in SCOPES.items():
            if lane := [each for each in outcomes if each.scope == name]:
                heading = ": ".join(filter(None, (section.title, scope.plural)))
                yield heading, sorted(lane, key=distances)


def _mark(scope: str, shade: str, x: Sequence[float] = (), y: Sequence[float] = ()) -> Line2D:
    """The marker of a scope. A probe's is hollow, as it carries no weight against its paper."""
    face = "white" if scope == "probe" else shade
    mark = Line2D(x, y, marker=_MARKERS[scope], color=shade, markerfacecolor=face, markersize=4.5)
    mark.set(linestyle="", clip_on=False, zorder=3, label=SCOPES[scope].label)
    return mark


def _draw_lanes(sections: Sequence[Section], ax: Axes) -> float:
    """Draw the lanes of claims downwards, with y in inches, and return the depth reached."""
    depth, across = 0.0, ax.get_yaxis_transform()
    for heading, lane in _lanes(sections):
        ax.axhline(depth, color="#cccccc", lw=0.6)
        label = plain(heading if len(heading) <= 56 else heading[:55] + "…")
        ax.text(0.008, depth + 0.04, label, transform=across, va="top", fontsize=9)
        depth += _HEADING
        for outcome in lane:
            value, least, most = distances(outcome)
            shade, y = _COLOURS[outcome.verdict], depth + _ROW
            ax.plot([least, most], [y, y], color=shade, lw=1.2)
            ax.add_line(_mark(outcome.scope, shade, [value], [y]))
            depth += _ROW
        depth += _ROW + _GAP
    return depth


def _add_legend(outcomes: Sequence[Outcome], figure: Figure, top: float) -> None:
    """Add a legend with one line for the verdicts' colours, and one for the scopes' markers."""
    verdicts = [
        Line2D([], [], color=shade, lw=4, label=verdict)
        for verdict, shade in _COLOURS.items()
        if any(each.verdict == verdict for each in outcomes)
    ]
    scopes = [
        _mark(name, "black") for name in SCOPES if any(each.scope == name for each in outcomes)
    ]
    for line, handles in enumerate((scopes, verdicts)):
        figure.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0.02, top + line * 0.2 / figure.get_figheight()),
            ncols=len(handles),
            frameon=False,
            fontsize=9,
            handlelength=1,
            borderaxespad=0.2,
        )


def overview_figure(sections: Sequence[Section]) -> Figure:
    """A figure of each claim's distance from its prediction, in tolerances, with its interval."""
    outcomes = [row.outcome for section in sections for row in section.rows if row.outcome]
    figure = Figure()
    ax = figure.add_axes((0, 0, 1, 1))
    depth = _draw_lanes(sections, ax)
    height = _TOP + depth + _BOTTOM
    figure.set_size_inches(FIGURE_WIDTH, height)
    ax.set_position((0.03, _BOTTOM / height, 0.93, depth / height))
    shade_allowed(0, 1, ax)
    ax.set_xscale("symlog", linthresh=1, linscale=1)  # linear where the verdict is decided
    farthest = np.nanmax([2.0, *(each for outcome in outcomes for each in distances(outcome))])
    ticks = [each for each in (0, 0.5, 1, 3, 10, 30, _FARTHEST) if each <= 1.5 * farthest]
    ax.set_xticks(ticks, [f"{each:g}+" if each == _FARTHEST else f"{each:g}" for each in ticks])
    ax.set(xlim=(0, min(1.5 * farthest, 1.1 * _FARTHEST)), ylim=(depth, 0), yticks=[])
    ax.minorticks_off()
    ax.spines[["top", "right", "left"]].set_visible(False)
    label = "distance from the prediction, in tolerances: the green band is what a claim allows"
    ax.set_xlabel(textwrap.fill(label, 46), fontsize=9.5)
    _add_legend(outcomes, figure, 1 - _TOP / height)
    return figure
