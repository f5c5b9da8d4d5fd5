"""The generator of a diffusion in one variable, as a chain of jumps between its nodes.

With drift a and diffusion D, let Phi be the integral of a/D, so that the stationary density is
exp(Phi)/D. Neighbours exchange probability at the rates of Scharfetter and Gummel, which are exact
where Phi is straight. They are positive and in detailed balance, and are worked out in logarithms.
Mean times are of second order in the spacing; where drift dominates diffusion across a cell, their
spread is of first. No step subtracts, so no barrier is too high and no rate too slow.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import brentq
from scipy.special import exprel, logsumexp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.kernels.jit import compiled
from langevin_school.theory.solver.generator import Generator, Resolvent

OUTERMOST = (0, -1)  # the node at each side
_FASTEST = 230.0  # the logarithm of a rate, beyond which a jump is as good as instant
_STEEP = 9.0  # the rise of Phi across a cell at which exp(rise/2) overtakes rise^2


class Tail(NamedTuple):
    """An end `node`, the `share` of its mass beyond it, and its continuous spectrum's `edge`."""

    node: int
    share: float
    edge: float


@partial(compiled, fastmath=False)  # another order of operations might overflow
def _eliminate(up: Array, down: Array, sink: Array) -> Array:
    """The pivots of Gaussian elimination, from the last node down, for this system:

        sink[i] x[i] + up[i] (x[i] - x[i+1]) + down[i-1] (x[i] - x[i-1]) = b[i]

    The sinks are carried apart from the jump rates (Grassmann, Taksar and Heyman 1985). Added into
    a diagonal, a sink that is 1e16 times slower than the jumps would be lost to rounding.
    """
    pivots, drained = np.empty(sink.size), sink[-1]
    for i in range(sink.size - 1, 0, -1):
        pivots[i] = (drained + down[i - 1]) or 1e-300
        drained = sink[i - 1] + up[i - 1] * (drained / pivots[i])
    pivots[0] = drained
    return pivots


@partial(compiled, fastmath=False)  # another order of operations might overflow
def _substitute(up: Array, down: Array, pivots: Array, x: Array) -> None:
    """Solve the system of `_eliminate` in place; or its transpose, with the rates swapped."""
    for i in range(x.size - 1, 0, -1):
        x[i - 1] += up[i - 1] / pivots[i] * x[i]
    x[0] /= pivots[0]
    for i in range(1, x.size):
        x[i] = x[i] / pivots[i] + down[i - 1] / pivots[i] * x[i - 1]


def _solved(up: Array, down: Array, pivots: Array, values: Array) -> Array:
    rows = np.array(values.T, float, order="C")
    for row in rows.reshape(-1, len(pivots)):
        _substitute(up, down, pivots, row)
    return rows.T


def _share_of_cell(rise: Array) -> Array:
    """How much of a cell belongs to its lower node, given the rise of Phi over it.

    It is a half where diffusion dominates. Where the drift does, a node takes the whole cell
    downstream, so that it holds its probability for just the time that the drift needs to cross it.
    """
    is_gentle = np.abs(rise) < 1e-4
    steep = np.where(is_gentle, 1.0, np.abs(rise))
    upstream = (1 - 1 / exprel(steep)) / steep
    return np.where(is_gentle, 0.5 + rise / 12, np.where(rise < 0, upstream, 1 - upstream))


@dataclass(frozen=True, eq=False)
class Chain(Generator):
    """The chain on the nodes `x`.

    `beyond` is the width outside each outermost node that it also stands for. `exits` holds, by
    side, the logarithm of the distance from that node to where particles are lost. They are also
    lost at the rates `loss`. If `dim` is over 1, each node stands for a spherical shell.
    """

    x: Array
    phi: Array
    log_diffusion: Array
    beyond: tuple[float, float] = (0.0, 0.0)
    exits: Mapping[int, float] = field(default_factory=dict)
    loss: Array | float = 0.0
    dim: int = 1

    @classmethod
    def radial(
        cls, r: Array, potential: Callable[[Array], Array], diffusion: float, dim: int
    ) -> Self:
        """The chain of the length of a vector that diffuses in a radial potential."""
        log_diffusion = np.full(len(r), math.log(diffusion))
        return cls(r, -potential(r) / diffusion, log_diffusion, (r[0], 0.0), dim=dim)

    def of_component(self, dim: int) -> Self:
        """The radial chain for f(r) times a direction's cosine, which turning wears away."""
        if dim == 1:
            return replace(self, exits={0: math.log(self.x[0])})
        curvature = (dim - 1) / self.x if self.dim == 1 else self._growth(dim - 1) / self._volumes
        return replace(self, loss=np.exp(self.log_diffusion) * curvature / self.x)

    def part(self, nodes: slice) -> Self:
        """The chain on some of the nodes, which reflects where it was cut."""
        x = self.x[nodes]
        low, high = (self.beyond[k] * (x[end] == self.x[end]) for k, end in enumerate(OUTERMOST))
        return type(self)(x, self.phi[nodes], self.log_diffusion[nodes], (low, high))

    @property
    def y(self) -> Array:  # type: ignore[override]
        return self.x[None]

    @cached_property
    def widths(self) -> Array:
        """The width that each node stands for."""
        gaps, rises = np.diff(self.x), np.diff(self.phi)
        above, below = gaps * _share_of_cell(rises), gaps * _share_of_cell(-rises)
        return np.asarray(np.append(above, self.beyond[1]) + np.append(self.beyond[0], below))

    def _growth(self, power: int) -> Array:
        """By how much a power of the radius grows across each shell."""
        return np.diff(np.append(0.0, np.cumsum(self.widths)) ** power)

    @property
    def _volumes(self) -> Array:
        return self.widths if self.dim == 1 else self._growth(self.dim) / self.dim

    def _log_area(self, r: Array) -> Array | float:
        return (self.dim - 1) * np.log(r) if self.dim > 1 else 0.0

    @cached_property
    def _log_sizes(self) -> Array:
        """The logarithm of each node's mass over exp(Phi)."""
        return np.asarray(np.log(self._volumes) - self.log_diffusion)

    @cached_property
    def log_masses(self) -> Array:
        """The logarithm of each node's mass, unnormalised as exp(Phi)/D is."""
        return self.phi + self._log_sizes

    @cached_property
    def masses(self) -> Array:
        return np.asarray(np.exp(self.log_masses - logsumexp(self.log_masses)))

    def _rates(self, log_downhill: Array) -> tuple[Array, Array]:
        """The rates up and down each cell, given its conductance over the lesser exp(Phi)."""
        rises, downhill = np.diff(self.phi), log_downhill - np.log(np.diff(self.x))
        downhill += self._log_area((self.x[1:] + self.x[:-1]) / 2)
        up = downhill + np.minimum(rises, 0) - self._log_sizes[:-1]
        down = downhill - np.maximum(rises, 0) - self._log_sizes[1:]
        excess = np.maximum(np.maximum(up, down) - _FASTEST, 0)
        return np.exp(up - excess), np.exp(down - excess)

    @cached_property
    def _jumps(self) -> tuple[Array, Array]:
        return self._rates(-np.log(exprel(-np.abs(np.diff(self.phi)))))

    @cached_property
    def sink(self) -> Array:  # type: ignore[override]
        sink = np.zeros(len(self.x)) + self.loss
        for side, log_gap in self.exits.items():
            node = OUTERMOST[side]
            log_rate = self._log_area(self.x[node]) - log_gap - self._log_sizes[node]
            sink[node] += math.exp(min(log_rate, _FASTEST))
        return sink

    def resolvent(self, shift: float) -> Resolvent:
        up, down = self._jumps
        pivots = _eliminate(up, down, self.sink + shift)
        return Resolvent(partial(_solved, up, down, pivots), partial(_solved, down, up, pivots))

    def slope(self, values: Array, k: int) -> Array:
        return np.asarray(np.gradient(values, self.x, axis=0))

    @cached_property
    def slow_shift(self) -> float:
        return self.slowest_rate()

    def _lowest(self, up: Array, down: Array, heavier: Mapping[int, float]) -> float:
        """The lowest eigenvalue that is not 0, with the masses of some nodes multiplied.

        Bisection finds the singular values of the matrix's factor to full relative accuracy.
        """
        times = np.ones(len(self.x))
        times[list(heavier)] = list(heavier.values())
        up, down, is_lossy = up / times[:-1], down / times[1:], bool(self.sink.any())
        pivots, links = np.append(0, down), up
        if is_lossy:
            pivots = _eliminate(up, down, self.sink)
            links = up * (down / pivots[1:])
        factor = np.empty(2 * len(pivots) - 1)
        factor[::2], factor[1::2] = np.sqrt(pivots), np.sqrt(links)
        index = len(pivots) + (not is_lossy)
        (singular,) = eigvalsh_tridiagonal(
            np.zeros(len(factor) + 1), factor, "i", (index, index), tol=1e-150
        )
        if singular < 1e-140:
            raise NotApplicableError("the rate is too slow to tell from zero")
        return float(singular**2)

    def slowest_rate(self, tails: Sequence[Tail] | None = None) -> float:
        """The lowest eigenvalue, or the edge of a continuum if no eigenvalue lies below that.

        `tails` are given if the nodes reach to infinity. Each cell then conducts by Phi at its
        middle, which overstates the rates where it is too wide, so that a coarse tail cannot pass
        for a slow one. A mode of the rate r is known beyond the last node, and weighs there as if
        the tail's mass were 2/(1 + sqrt(1 - r/edge)) times greater.
        """
        if tails is None:
            return self._lowest(*self._jumps, {})
        rises = np.abs(np.diff(self.phi))
        jumps = self._rates(np.minimum(rises / 2, 2 * np.log(np.maximum(rises, _STEEP))))
        edge = min((tail.edge for tail in tails), default=math.inf)

        def lowest(rate: float) -> float:
            gains = (2 / (1 + math.sqrt(1 - rate / tail.edge)) - 1 for tail in tails)
            pairs = zip(tails, gains, strict=True)
            return self._lowest(*jumps, {tail.node: 1 + tail.share * gain for tail, gain in pairs})

        high = min(self._lowest(*jumps, {}), edge)
        matters = any(tail.share > 1e-9 and tail.edge < 1e6 * high for tail in tails)
        low = lowest(high) if matters else high
        if low > (1 - 1e-6) * high:
            return min(low, high)
        return float(brentq(lambda r: lowest(r) - r, 0.999 * low, high, xtol=1e-7 * low))

    def node_at(self, x: float) -> int:
        return int(np.abs(self.x - x).argmin())

    def wait_from(self, node: int) -> float:
        """The mean time from a node until the particle is lost."""
        wait = float(self.waits()[node])
        if not wait < 1e290:
            raise NotApplicableError("the wait is longer than a float can hold")
        return wait
