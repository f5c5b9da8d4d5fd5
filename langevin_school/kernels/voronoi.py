"""Voronoi neighbours, from the Delaunay triangulation of Qhull (Barber, Dobkin and Huhdanpaa 1996).

In a periodic box the particles are surrounded by their images. A neighbour across a wide gap need
not be the nearest image of its particle, so each pair carries the shift to the image that is meant.

Qhull is reached through SciPy, so a kernel calls back into Python for its lists.
"""

import ctypes
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from langevin_school.core.arrays import Array, Box, wrapped
from langevin_school.core.errors import InputError
from langevin_school.kernels.jit import inlined
from langevin_school.kernels.simd_ops import primitive

Indices = NDArray[np.intp]

MOST_EACH = (2, 8, 40)  # neighbours on average, by dimension. Random points have 2, 6 and 15.5.
_MARGIN = 3.0  # mean spacings of images around a box, at the first attempt


def _simplices(points: Array) -> Indices:
    """The corners of each Delaunay simplex."""
    from scipy.spatial import Delaunay  # which a short command has no need to load

    count, dim = points.shape
    if count <= dim + 1:
        return np.arange(count)[None]
    if dim == 1:
        order = np.argsort(points[:, 0], kind="stable")
        return np.column_stack([order[:-1], order[1:]])
    # The points are joggled by rounding error, which settles ties and parts any that coincide.
    centred = points - points.mean(axis=0)
    return np.asarray(Delaunay(centred / (np.ptp(centred) or 1.0), qhull_options="QJ").simplices)


def _with_images(x: Array, sides: Array, margin: float) -> tuple[Array, Indices]:
    """The points and then their images within a margin of the box, and whose image each is."""
    layers = np.ceil(margin / sides).astype(int)
    moves = sorted(product(*(range(-k, k + 1) for k in layers)), key=any)
    points = (x + (np.array(moves) * sides)[:, None]).reshape(-1, len(sides))
    kept = np.flatnonzero((np.abs(points - sides / 2) <= sides / 2 + margin).all(axis=1))
    return points[kept], kept % len(x)


def _overhang(corners: Array, sides: Array) -> float:
    """How far the spheres through the corners, on (simplex, corner, axis), reach out of the box."""
    edges = corners[:, 1:] - corners[:, :1]
    volumes, lengths = np.abs(np.linalg.det(edges)), np.abs(edges).max(axis=(1, 2))
    is_solid = volumes > 1e-9 * lengths ** len(sides)  # a flat one is a tie, and has no sphere
    edges, first = edges[is_solid], corners[is_solid, 0]
    to_centre = np.linalg.solve(edges, np.square(edges).sum(axis=2, keepdims=True) / 2)[..., 0]
    radius = np.linalg.norm(to_centre, axis=1, keepdims=True)
    beyond = np.abs(first + to_centre - sides / 2) + radius - sides / 2
    return float(beyond.max()) if len(beyond) else np.inf


def _periodic(x: Array, sides: Array) -> tuple[Array, Indices, Indices]:
    """Points, their particles and simplices, with so many images that more would change nothing."""
    n, dim = x.shape
    most = float(np.linalg.norm(sides))  # no empty sphere is wider than the box's diagonal
    margin = _MARGIN * float(sides.prod() / n) ** (1 / dim)
    while True:
        points, whose = _with_images(x, sides, min(margin, most))
        simplices = _simplices(points)
        # If each corner of the box has an image beyond it, no particle is on the hull.
        is_beyond = np.sign(points - np.clip(points, 0, sides))
        is_enclosed = len(np.unique(is_beyond[is_beyond.all(axis=1)], axis=0)) == 2**dim
        simplices = simplices[(simplices < n).any(axis=1)]
        if margin >= most or (is_enclosed and _overhang(points[simplices], sides) <= margin):
            return points, whose, simplices
        margin *= 2


def voronoi_pairs(
    x: Array, box: Box = 0.0, reach: float = np.inf
) -> tuple[Indices, Indices, Array]:
    """Each particle i, in order, with each neighbour j within reach, and the offset to that.

    The positions are on (particle, axis), and the offsets on (pair, axis).
    """
    n, dim = x.shape
    if not np.isfinite(x).all():  # the run has diverged, which its own check will say
        return np.empty(0, int), np.empty(0, int), np.empty((0, dim))
    if np.any(box):
        points, whose, simplices = _periodic(wrapped(x, box), np.resize(box, dim))
    else:
        points, whose, simplices = x, np.arange(n), _simplices(x)
    sides = np.array(list(combinations(range(simplices.shape[1]), 2)), int).reshape(-1, 2)
    first, second = simplices[:, np.vstack([sides, sides[:, ::-1]])].reshape(-1, 2).T.astype(int)
    i, image = np.divmod(np.unique((first * len(points) + second)[first < n]), len(points))
    offset = points[image] - points[i]
    counts = (whose[image] != i) & (np.square(offset).sum(axis=1) <= reach**2)
    return i[counts], whose[image[counts]], offset[counts]


class Lists(NamedTuple):
    """Particle i's neighbours are the `others` from `starts[i]` to `starts[i + 1]`."""

    x: Array  # the positions, on (axis, particle), which a kernel puts here
    starts: Indices
    others: Indices
    shifts: Array  # what to add to the difference of two positions, on (axis, entry)
    search: int  # the address of the function that fills these


class Search:
    """The lists of one replica, and the Python function that renews them for a kernel."""

    def __init__(self, dim: int, n: int, box: Box, reach: float) -> None:
        self.box, self.reach, room = box, reach, MOST_EACH[dim - 1] * n
        self.error: BaseException | None = None  # a kernel cannot pass one on, so it waits here
        self._function = ctypes.CFUNCTYPE(None)(self._renew)
        address = ctypes.cast(self._function, ctypes.c_void_p).value or 0
        starts, others = np.zeros(n + 1, int), np.zeros(room, int)
        self.lists = Lists(np.zeros((dim, n)), starts, others, np.zeros((dim, room)), address)

    def _renew(self) -> None:
        x, starts, others, shifts, _ = self.lists
        if self.error:
            return
        try:
            i, j, offset = voronoi_pairs(x.T, self.box, self.reach)
            if len(j) > len(others):
                raise InputError(
                    f"the particles have {len(j) / x.shape[1]:.0f} Voronoi neighbours each, as "
                    "they do only on a few lines: use a number of nearest neighbours"
                )
            starts[:], others[: len(j)] = np.searchsorted(i, np.arange(len(starts))), j
            shifts[:, : len(j)] = offset.T - (x[:, j] - x[:, i])
        except BaseException as error:
            self.error = error

    def check(self) -> None:
        """Raise any error, or interruption, that a search has met."""
        if self.error:
            raise self.error


@primitive
def _call_back(typing_context: Any, address: Any) -> Any:
    """Call the function of no arguments that is at this address."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), [])
        return context.get_dummy_value()

    return types.void(address), lower


@inlined
def search_from(state: Array, lists: Lists) -> None:
    """Renew the lists, for particles whose first rows are their position."""
    for axis in range(len(lists.x)):
        for i in range(state.shape[1]):
            lists.x[axis, i] = state[axis, i]
    _call_back(lists.search)
