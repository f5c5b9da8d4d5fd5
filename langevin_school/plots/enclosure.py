"""The outline of a periodic box or a tank, seen from above."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

from langevin_school.core.arrays import Array
from langevin_school.core.results import Space

_LEAST_SHARE = 0.2  # of a box's side; a school that spans less would be a speck in the whole box


def _corners(space: Space) -> Array | None:
    """The lower left and the upper right, on (corner, axis); None in open water."""
    if space.box:
        return np.array([[0, 0], [space.box, space.box]])
    if space.tank_sizes:
        half = np.resize(space.tank_sizes, 2) / 2  # a diameter serves for both axes
        return np.array([-half, half])
    return None


def view(space: Space, spread: float) -> Array | None:
    """The corners that a picture should reach to, if the fish span `spread`; None to fit the fish.

    A tank is always shown whole, since the fish feel where its wall is.
    """
    return None if spread < _LEAST_SHARE * space.box else _corners(space)


def outline(space: Space, is_flat: bool, ax: Axes) -> None:
    """A wall is solid, and a periodic edge is dashed. The view does not change.

    If `is_flat` there is one dimension, and the y axis only counts the fish.
    """
    corners = _corners(space)
    if corners is None:
        return
    (left, bottom), (width, height) = corners[0], corners[1] - corners[0]
    look: dict[str, Any] = {"fill": False, "color": "0.35", "ls": "--" if space.box else "-"}
    # Unlike add_patch, add_artist leaves the limits alone.
    if is_flat:
        ax.add_artist(Rectangle((left, -1), width, 3, transform=ax.get_xaxis_transform(), **look))
    elif len(space.tank_sizes) == 1:
        ax.add_artist(Circle((0, 0), width / 2, **look))
    else:
        ax.add_artist(Rectangle((left, bottom), width, height, **look))
