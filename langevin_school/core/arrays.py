"""The array type that most signatures use, and positions in a periodic box."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# The side of a periodic box, or one for each axis. An axis that is not periodic has 0.
Box = float | Array


def wrapped(x: Array, box: Box) -> Array:
    """A copy of positions on (..., axis), moved into [0, box)."""
    if isinstance(box, np.ndarray):
        return np.stack([wrapped(x[..., k], side) for k, side in enumerate(box.tolist())], axis=-1)
    if not box:
        return x.copy()
    inside = x % box
    inside[inside == box] = 0.0  # -1e-20 % box rounds to box
    return inside


def shortest(offsets: Array, box: Box) -> Array:
    """Displacements on (..., axis) under the minimum-image convention of a periodic box."""
    if isinstance(box, np.ndarray):
        return offsets - box * np.rint(offsets / np.where(box, box, np.inf))
    return offsets - box * np.rint(offsets / box) if box else offsets
