"""What lies beyond the grid of an equation in two variables.

A run that is far out along one variable lingers on a stable nullcline of the other: a valley. The
motion along a valley is a diffusion in one variable, whose wells and tails a grid must allow for.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.equations.phase_space.analysis import PhaseSpace
from langevin_school.equations.phase_space.domain import Range, landmarks, moved
from langevin_school.theory.solver.axis import Interval

_FARTHEST = 1e8  # how far a valley is followed, in widths of an axis
_LAST = 40  # how many of the last values along a variable stand for its far tail
_ALONG, _ACROSS, _HALVINGS = 1500, 200, 60


@dataclass(frozen=True)
class Valleys:
    """The valleys beyond one end of an axis, at some `states` of shape (variable, sample).

    `rates` are the least at which a mode that lives there can decay, and are 0 at a fixed point.
    Of the farthest states, `edge` is the least such rate, and the density falls there as the
    distance to the power `-decay`. Both are infinite if no valley goes so far.
    """

    states: Array
    rates: Array
    edge: float = np.inf
    decay: float = np.inf


def _stable_nullcline(
    space: PhaseSpace, k: int, along: Array, across: Array, ends: Range
) -> tuple[Array, NDArray[np.intp]]:
    """The states at which the other variable is stable, and the index in `along` of each."""

    def state(x: Array, y: Array) -> Array:
        return np.array(np.broadcast_arrays(x, y))[:: (1, -1)[k]]

    signs = np.sign(space.coefficients.drift(state(along[:, None], across))[1 - k])
    walls = [(0, 0), [int(end.kind == "wall") for end in ends]]
    signs = np.pad(signs, walls, constant_values=(1, -1))  # a wall pushes back
    across = np.pad(across, walls[1], constant_values=[end.place for end in ends])
    rows, columns = np.nonzero((signs[:, :-1] > 0) & (signs[:, 1:] <= 0))
    low, high = across[columns], across[columns + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_below = space.coefficients.drift(state(along[rows], middle))[1 - k] > 0
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return state(along[rows], high), rows


def _reduced(
    space: PhaseSpace, k: int, states: Array, other: Interval, ends: Range
) -> tuple[Array, Array]:
    """The drift and the diffusion of variable k, with the other fluctuating about its rest."""
    coefficients, j = space.coefficients, 1 - k

    def beside(distance: Array) -> Array:
        """The states at this distance below and above, with shape (variable, 2, sample)."""
        values = np.clip(states[j] + np.outer((-1, 1), distance), ends[0].place, ends[1].place)
        return moved(np.stack([states, states], axis=1), j, values)

    near, diffusion = (
        beside(1e-6 * (np.abs(states[j]) + np.ptp(other.nodes))),
        coefficients.diffusion(states),
    )
    slopes = np.diff(coefficients.drift(near), axis=1)[:, 0] / (near[j, 1] - near[j, 0])
    is_held = slopes[j] < 0
    spread = np.where(is_held, np.sqrt(diffusion[j, j] / -slopes[j]), 0)
    drift = coefficients.drift(beside(spread))[k].mean(axis=0)
    share = np.where(is_held, -slopes[k] / slopes[j], 0)  # of the other's noise that is passed on
    return drift, diffusion[k, k] + 2 * share * diffusion[k, j] + share**2 * diffusion[j, j]


def _probes(axis: Interval, ends: Range, count: int, farthest: float) -> Array:
    """Values of a variable, from its grid out to far beyond it, or up to a wall."""
    span = np.arcsinh(farthest if axis.origin is None else 40 / axis.width)
    places = axis.centre + axis.width * np.sinh(np.linspace(-span, span, 2 * count))
    values = places if axis.origin is None else axis.origin + np.exp(places)
    values = np.union1d(values, axis.nodes)
    return values[(ends[0].place < values) & (values < ends[1].place)]


def valleys_beyond(space: PhaseSpace, axes: list[Interval], k: int, side: int) -> Valleys:
    """Follow the valleys from this end of axis k to the end of the variable's range."""
    ranges = [each.ends for each in axes]
    axis, ends, outwards = axes[k], ranges[k], (-1, 1)[side]
    along = _probes(axis, ends, _ALONG, _FARTHEST)
    marks = landmarks(space.coefficients, k, along[0], along[-1])
    along = np.union1d(along, marks)[::outwards]
    along = along[outwards * along > outwards * axis.nodes[-side]]
    across = _probes(axes[1 - k], ranges[1 - k], _ACROSS, _FARTHEST**8)  # a valley may be steep
    with np.errstate(all="ignore"):
        states, rows = _stable_nullcline(space, k, along, across, ranges[1 - k])
        distance = states[k] - (axis.centre if axis.origin is None else axis.origin)
        drift, diffusion = _reduced(space, k, states, axes[1 - k], ranges[1 - k])
        farther = moved(states, k, states[k] + 1e-4 * distance)
        own = [space.coefficients.diffusion(each)[k, k] for each in (states, farther)]
        growth = np.nan_to_num(np.log(own[1] / own[0]) / np.log1p(1e-4))  # a power of the distance
        rates = (drift - diffusion * growth / (2 * distance)) ** 2 / (4 * diffusion)
        decays = growth - distance * drift / diffusion
    rates = np.where(np.isnan(rates), np.inf, rates)
    # A valley's next state is that with the same rank in the next row.
    following = np.arange(len(rows)) + np.bincount(rows)[rows]
    following = np.minimum(following, len(rows) - 1)
    rates[(rows[following] == rows + 1) & (np.sign(drift) * np.sign(drift[following]) < 0)] = 0.0
    is_open = ends[side].kind == "open"
    is_far = (rows >= len(along) - _LAST) & (is_open or (side == 0 and axis.origin is not None))
    # A drift that oscillates may point outwards here and there, and yet hold runs back.
    last = range(len(along) - _LAST, len(along))
    decay = max(np.fmin.reduce(decays[rows == row], initial=np.inf) for row in last)
    edge = float(rates[is_far].min(initial=np.inf))
    return Valleys(states, rates, edge, float(decay) if is_open else np.inf)
