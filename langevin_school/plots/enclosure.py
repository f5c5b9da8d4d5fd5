"""The outline of a periodic box or a tank, seen from above."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Patch, Rectangle

from langevin_school.core.arrays import Array
from langevin_school.core.space import RoundTank, Space

_LEAST_SHARE = 0.2  # of a box's side; a school that spans less would be a speck in the whole box


def _corners(space: Space) -> Array | None:
    """The lower left and upper right corners, on (corner, axis); None if x or y is unbounded."""
    if not space.sides or not np.isfinite(space.sides[:2]).all():
        return None
    centre, half = np.resize(space.centre, 2), np.resize(space.sides, 2) / 2
    return np.array([centre - half, centre + half])


def view(space: Space, spread: float) -> Array | None:
    """The corners of the view, for fish that span `spread`; None to fit the view to the fish.

    A tank is always shown whole, since the fish feel where its wall is.
    """
    return None if spread < _LEAST_SHARE * space.period else _corners(space)


def outline(space: Space, is_flat: bool, ax: Axes) -> None:
    """Draw a wall solid, and a periodic edge dashed, without changing the view.

    If `is_flat` there is one dimension, and the y axis only counts the fish.
    """
    corners = _corners(space)
    if corners is None:
        return
    (left, bottom), (width, height) = corners[0], corners[1] - corners[0]
    edge: Patch
    if is_flat:  # it is taller than the axes, so that only its two sides show
        edge = Rectangle((left, -1), width, 3, transform=ax.get_xaxis_transform())
    elif isinstance(space, RoundTank):
        edge = Circle((0, 0), space.radius)
    else:
        edge = Rectangle((left, bottom), width, height)
    edge.set(fill=False, color="0.35", linestyle="--" if space.period else "-")
    ax.add_artist(edge)  # unlike add_patch, this leaves the limits alone
