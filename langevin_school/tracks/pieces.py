"""Processing a long recording in chunks of frames, so that no step needs a copy of it."""

from collections.abc import Iterator

import numpy as np

from langevin_school.core.arrays import Array

_PIECE, _SAMPLE = 250_000, 20_000  # positions


def pieces(values: np.ndarray) -> list[slice]:
    """Slices of consecutive frames that cover an array on (frame, fish, ...)."""
    length = max(1, _PIECE // max(1, values.shape[1]))
    return [slice(begin, begin + length) for begin in range(0, len(values), length)]


def pieces_with_next(values: np.ndarray) -> list[slice]:
    """Slices that overlap by one frame, so that every step lies in just one of them."""
    return [slice(piece.start, piece.stop + 1) for piece in pieces(values)]


def steps_by_piece(values: Array) -> Iterator[Array]:
    """The differences from each frame to the next, one chunk at a time."""
    return (np.diff(values[piece], axis=0) for piece in pieces_with_next(values))


def sampled_frames(values: np.ndarray) -> np.ndarray:
    """Evenly spaced frames from all parts of an array, each of which has a next one."""
    return np.arange(0, len(values) - 1, max(1, len(values) * values.shape[1] // _SAMPLE))


def sampled_steps(values: Array) -> Array:
    """The differences from each of the `sampled_frames` to the next."""
    frames = sampled_frames(values)
    return np.asarray(values[frames + 1] - values[frames])
