"""A finite-volume solver for isotropic diffusion in a radial potential.

    dP/dt = div(P grad(Phi) + D grad(P))    in d dimensions

The unknowns are the probabilities of spherical shells. Neighbours exchange probability at the
Scharfetter-Gummel rates, which are positive and in detailed balance with exp(-Phi/D). The scheme
is therefore a Markov chain: it conserves probability, keeps it positive, and has the right
stationary distribution. It is of second order in the width of a shell. Time is integrated exactly,
by uniformisation. Where drift dominates diffusion across a shell, mean times stay of second
order, but their spread is of first.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import bisect
from scipy.special import exprel

from langevin_school.core.arrays import Array
from langevin_school.kernels.jit import compiled

_JUMPS = 400.0  # mean jumps in one stretch of time: exp(-400) is still a normal number


@compiled
def _evolve(mass: Array, up: Array, down: Array, exit_rate: float, time: float) -> None:
    """Apply exp(time Q) in place, as a Poisson mixture of powers of a stochastic matrix."""
    size = mass.size
    leaving = np.zeros(size)
    leaving[:-1] += up
    leaving[1:] += down
    leaving[-1] += exit_rate
    rate = leaving.max()
    stretches = int(np.ceil(rate * time / _JUMPS))
    stay, up, down = 1 - leaving / rate, up / rate, down / rate
    state, moved = np.empty(size), np.empty(size)
    for _ in range(stretches):
        jumps = rate * time / stretches
        state[:] = mass
        weight = np.exp(-jumps)
        total = weight
        mass *= weight
        for k in range(1, int(jumps + 9 * np.sqrt(jumps)) + 20):
            weight *= jumps / k
            total += weight
            moved[0] = stay[0] * state[0] + down[0] * state[1]
            for i in range(np.uint64(size - 2)):
                j = i + np.uint64(1)
                flow = up[i] * state[i] + stay[j] * state[j] + down[j] * state[j + np.uint64(1)]
                moved[j] = flow if flow > 1e-100 else 0.0  # subnormal numbers are very slow
            moved[-1] = stay[-1] * state[-1] + up[-1] * state[-2]
            for i in range(np.uint64(size)):
                mass[i] += weight * moved[i]
            state, moved = moved, state
        mass /= total


@compiled
def _eliminate(up: Array, down: Array, sink: Array) -> Array:
    """The pivots of Gaussian elimination, from the outermost shell inwards, for this system:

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


@compiled
def _solve(up: Array, down: Array, sink: Array, b: Array) -> Array:
    """Solve the tridiagonal system of `_eliminate` for x."""
    pivots, x = _eliminate(up, down, sink), b.copy()
    for i in range(x.size - 1, 0, -1):
        x[i - 1] += up[i - 1] * x[i] / pivots[i]
    x[0] /= pivots[0]
    for i in range(1, x.size):
        x[i] = (x[i] + down[i - 1] * x[i - 1]) / pivots[i]
    return x


def _share_of_gap(rise: Array) -> Array:
    """How much of the gap to the next centre belongs to a shell, given the rise of Phi/D over it.

    It is a half where diffusion dominates. Where the drift does, a shell takes the whole gap
    downstream, so that it holds its probability for just the time that the drift needs to cross it.
    """
    is_gentle = np.abs(rise) < 1e-4
    steep = np.where(is_gentle, 1.0, rise)
    return np.where(is_gentle, 0.5 - rise / 12, (1 - 1 / exprel(steep)) / steep)


class Shells:
    """The Markov chain for a potential, on shells centred between `edges`, which start at 0.

    If `absorbing`, probability that reaches the last edge is lost; otherwise it is reflected.
    """

    def __init__(
        self,
        edges: Array,
        potential: Callable[[Array], Array],
        diffusion: float,
        dim: int,
        absorbing: bool = False,
    ) -> None:
        self.diffusion, self.dim = diffusion, dim
        self.centres = (edges[1:] + edges[:-1]) / 2
        points = np.append(self.centres, edges[-1])
        energy = potential(points) / diffusion
        gaps, rise = np.diff(points), np.diff(energy)
        borders = self.centres + gaps * _share_of_gap(rise)
        self.edges = np.concatenate([[0.0], borders[:-1], edges[-1:]])
        self.volumes = np.diff(self.edges**dim) / dim
        between = np.append((self.centres + gaps / 2)[:-1], edges[-1])
        conductance = diffusion * between ** (dim - 1) / gaps
        outward = conductance / exprel(rise) / self.volumes
        self.up, self.exit_rate = outward[:-1], float(outward[-1]) * absorbing
        self.down = (conductance / exprel(-rise))[:-1] / self.volumes[1:]
        self._log_stationary = np.log(self.volumes) - energy[:-1]

    @cached_property
    def stationary(self) -> Array:
        """Each shell's probability at equilibrium."""
        mass = np.exp(self._log_stationary - self._log_stationary.max())
        return mass / mass.sum()

    def from_origin(self) -> Array:
        mass = np.zeros(len(self.centres))
        mass[0] = 1.0
        return mass

    @property
    def fastest_rate(self) -> float:
        return float(self._leaving.max())

    def evolve(self, mass: Array, time: float) -> Array:
        """The shells' probabilities a `time` later."""
        later = mass.copy()
        _evolve(later, self.up, self.down, self.exit_rate, time)
        return later

    def mean_exit_time(self) -> float:
        """The mean time from the origin to an absorbing edge. No terms cancel, however long."""
        logs = self._log_stationary
        inside = np.logaddexp.accumulate(logs) - logs
        with np.errstate(over="ignore"):
            return float(np.sum(np.exp(inside) / np.append(self.up, self.exit_rate)))

    @cached_property
    def _leaving(self) -> Array:
        return np.append(self.up, self.exit_rate) + np.append(0.0, self.down)

    @cached_property
    def _angular_decay(self) -> Array:
        """The extra decay rate of a vector: by rotational diffusion or, in 1D, by crossing zero."""
        if self.dim > 1:
            areas = np.diff(self.edges ** (self.dim - 1))
            return self.diffusion * areas / (self.volumes * self.centres)
        crossing = np.zeros(len(self.centres))
        crossing[0] = self.diffusion / (self.volumes[0] * self.centres[0])
        return crossing

    def slowest_rate(self, vector: bool) -> float:
        """The slowest decay rate of functions of the length or, if `vector`, of a component.

        It is found to full relative precision however slow it is, and is 0 if it underflows.
        """
        sink = self._angular_decay if vector else np.zeros(len(self.centres))
        conserved = 0 if vector else 1  # a constant does not decay

        def is_above(rate: float) -> bool:
            """Whether any decay rate is lower. Each gives a negative pivot (Sylvester's law)."""
            pivots = _eliminate(self.up, self.down, sink - rate)
            return bool(np.count_nonzero(pivots < 0) > conserved)

        low, high = 1e-200 * self.fastest_rate, 4 * self.fastest_rate
        if is_above(low):
            return 0.0
        # A count has no slope, so this is bisection, in the logarithm.
        log = bisect(lambda x: is_above(high * np.exp(x)) - 0.5, np.log(low / high), 0, xtol=1e-14)
        return float(high * np.exp(log))

    def correlation_transform(self, rate: float) -> float:
        """The Laplace transform, at `rate`, of the stationary autocovariance of a component."""
        response = _solve(self.up, self.down, rate + self._angular_decay, self.centres)
        return float(self.stationary * self.centres @ response) / self.dim
