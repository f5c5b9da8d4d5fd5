"""The array type that most signatures use, and positions in a periodic box."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def wrapped(x: Array, box: float) -> Array:
    """A copy, moved into [0, box). A box of 0 is open water."""
    if not box:
        return x.copy()
    inside = x % box
    return np.where(inside == box, 0.0, inside)  # -1e-20 % box rounds to box
