"""Packing fragmented tracks, so that one column of the array holds several in turn."""

from typing import NamedTuple

import numpy as np

_WORTH_PACKING = 1_000_000  # cells of the array, if each track had its own column
_SPARSE = 4  # cells for each one that is filled
_BETWEEN = 16  # the most empty frames between two fragments in a column
_LONGEST_GAP = 50  # frames for which a track that is not seen keeps its column


class Columns(NamedTuple):
    of_rows: np.ndarray
    width: int
    are_shared: bool = False


def _in_turn(begins: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, int]:
    """Assign each fragment a column, using as few as possible, and give their number."""
    by_begin, by_end = np.argsort(begins, kind="stable"), np.argsort(ends, kind="stable")
    over = ends[by_end].searchsorted(begins[by_begin])
    width = int((np.arange(1, len(begins) + 1) - over).max())
    # The first fragments take new columns. Each later one takes the column that came free first.
    follows = np.empty(len(begins), int)
    follows[by_begin] = np.append(by_begin[:width], by_end[: len(begins) - width])
    for _ in range(len(begins).bit_length()):
        follows = follows[follows]
    return np.argsort(by_begin)[follows], width


def columns_of(tracks: np.ndarray, frames: np.ndarray, count: int) -> Columns:
    """The column of each row. Each of the `count` tracks has its own, unless that wastes much."""
    if (int(frames.max()) + 1) * count <= max(_WORTH_PACKING, _SPARSE * len(tracks)):
        return Columns(tracks, count)
    order = np.lexsort((frames, tracks))
    frames = frames[order]
    is_new = np.append(True, (np.diff(tracks[order]) != 0) | (np.diff(frames) > _LONGEST_GAP))
    begins, ends = frames[is_new], frames[np.roll(is_new, -1)]
    # Empty frames lie between two fragments, so that no step and no short lag joins them.
    between = int(np.clip(np.mean(ends - begins) // 2, 1, _BETWEEN))
    columns, width = _in_turn(begins, ends + between)
    if 2 * width > count:
        return Columns(tracks, count)
    of_rows = np.empty(len(order), int)
    of_rows[order] = columns[is_new.cumsum() - 1]
    return Columns(of_rows, width, are_shared=True)


def spans_of(track: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last frame of each track that is in an array on (frame, column)."""
    frames, numbers = np.nonzero(track >= 0)[0], track[track >= 0]
    count = numbers.max(initial=0) + 1
    first, last = np.full(count, len(track)), np.full(count, -1)
    np.minimum.at(first, numbers, frames)
    np.maximum.at(last, numbers, frames)
    return first[last >= 0], last[last >= 0]
