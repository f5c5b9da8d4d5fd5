"""Which columns of a plain table make a position, and how sure the tracker was of it."""

from dataclasses import replace

import numpy as np

from langevin_school.core.errors import InputError
from langevin_school.tracks.tables.layout import LIKELIHOOD_CUTOFF, SCORE_CUTOFF, Place
from langevin_school.tracks.tables.names import AXES, coordinate, without_unit
from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.words import vocabulary, words_of

Words = tuple[str, ...]

# A vector with one of these words in its name is no position.
_DERIVED = vocabulary(
    """vel velocity speed acc accel acceleration delta diff disp displacement step force heading
    dir direction orientation err error std sd var variance sigma size width height extent
    radius prev previous next offset vec vector"""
)
_DERIVED_LETTERS = {"v", "d", "dd"}  # unless they name fish, as in a_x, b_x, c_x and d_x
_SCORES = {
    "likelihood": LIKELIHOOD_CUTOFF,
    **dict.fromkeys(("score", "confidence", "conf", "probability", "prob"), SCORE_CUTOFF),
}
_BOX_WORDS = {"bb", "bbox", "box"}
_HIGHEST_SCORE = 2.0  # SLEAP's can pass 1; a column with more is on some other scale


def vectors_in(sheet: Sheet, skipped: set[int | None]) -> tuple[dict[Words, Place], bool]:
    """The x, y and z columns, grouped by the rest of their names; and whether they are degrees."""
    named = {k: coordinate(name) for k, name in enumerate(sheet.names) if k not in skipped}
    meanings = {k: each for k, each in named.items() if each}
    in_plane = [each for each in meanings.values() if not each.is_degrees]
    in_degrees = not any(each.axis == "x" and not _DERIVED & set(each.of) for each in in_plane)
    in_degrees &= len(in_plane) < len(meanings)
    found: dict[Words, dict[str, int]] = {}
    for column, (axis, of, is_degrees) in meanings.items():
        if is_degrees == in_degrees:
            if axis in found.setdefault(of, {}):
                name = sheet.names[column]
                raise InputError(f"two columns are {name!r}: number them, as in --columns x=3,y=4")
            found[of][axis] = column
    is_line = not in_degrees and not any("y" in axes for axes in found.values())
    vectors = {}
    for of, axes in found.items():
        if "x" in axes and ("y" in axes or is_line):
            vectors[of] = Place(tuple(axes[axis] for axis in AXES if axis in axes))
        elif "".join(of).isdecimal():
            name = sheet.names[min(axes.values())]
            raise InputError(f"the column {name!r} lacks its other coordinate")
    return vectors, in_degrees


def without_derived(vectors: dict[Words, Place]) -> dict[Words, Place]:
    def is_derived(of: Words) -> bool:
        others = tuple(word for word in of if word not in _DERIVED_LETTERS | {"a"})
        return bool(_DERIVED & set(of)) or (others != of and others in vectors)

    return {of: place for of, place in vectors.items() if not is_derived(of)}


def box_by_edges(sheet: Sheet) -> Place | None:
    """The middle of a box whose columns are left, top, width and height, or the like."""
    named = {}
    for column, name in enumerate(sheet.names):
        words = words_of(without_unit(name)[0])
        rest = "".join(word for word in words if word not in _BOX_WORDS)
        # A bare x may be the middle, but a box's x is its corner.
        corner = {"x": "left", "y": "top"} if _BOX_WORDS & set(words) else {}
        spellings = {"xmin": "left", "ymin": "top", "w": "width", "h": "height", **corner}
        named[spellings.get(rest, rest)] = column
    if {"left", "top", "right", "bottom"} <= set(named):
        return Place((named["left"], named["top"]), opposite=(named["right"], named["bottom"]))
    if {"left", "top", "width", "height"} <= set(named):
        return Place((named["left"], named["top"]), sides=(named["width"], named["height"]))
    return None


def with_middle(points: dict[str, Place]) -> dict[str, Place]:
    """Add the midpoint, if the only points are two corners of a box or two ends of a fish."""
    if any(word in name for name in points for word in ("center", "centre", "centroid")):
        return points
    for low, high in (("min", "max"), ("1", "2"), ("0", "1"), ("tl", "br")):
        stems = [name.removesuffix(low) for name in points if name.endswith(low)]
        for stem in stems:
            if {stem + low, stem + high} == set(points) - {""} and "" not in points:
                one, other = points[stem + low], points[stem + high]
                if len(one.axes) == len(other.axes):
                    return points | {"middle": replace(one, opposite=other.axes)}
    return points


def with_scores(
    sheet: Sheet, vectors: dict[Words, Place]
) -> tuple[dict[Words, Place], float | None]:
    """The positions with the columns of their scores, and the usual cut-off for such a score."""
    columns: dict[Words, tuple[int, float]] = {}
    for column, name in enumerate(sheet.names):
        words = words_of(name)
        if word := next((word for word in words if word in _SCORES), None):
            columns.setdefault(tuple(w for w in words if w != word), (column, _SCORES[word]))
    scored, cutoffs = dict(vectors), []
    for of, place in vectors.items():
        named = coordinate(sheet.names[place.axes[0]])  # the user may have chosen the columns
        if (score := columns.get(named.of if named else of) or columns.get(())) is None:
            continue
        try:
            highest = np.fmax.reduce(sheet.numbers(score[0]))
        except InputError:  # words, such as "high"
            continue
        scored[of] = replace(place, likelihood=score[0])
        cutoffs += [score[1]] if 0 < highest <= _HIGHEST_SCORE else []
    return scored, min(cutoffs, default=None)
