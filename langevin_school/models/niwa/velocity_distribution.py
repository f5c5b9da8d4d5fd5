"""The stationary distribution of one fish's velocity in a fixed mean velocity m.

It is exp(-(U(|v|) + J |v - m|^2 / 2) / noise). The starts and the default step use it, and so do
the theories: with U it is exact, and without U it is the Gaussian of Niwa's closure.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from langevin_school.core import quadrature
from langevin_school.core.arrays import Array
from langevin_school.equations.thrust import SPEEDS, Thrust, crossings

_COARSE = SPEEDS[::3]
_COARSE_STEP = math.log(_COARSE[1] / _COARSE[0])
_NEGLIGIBLE = math.log(1e-18)
# A bell that puts no more than this share on one speed is summed to nine digits by that grid.
_RESOLVED = 0.35


def log_angular(x: Array, dim: int) -> Array:
    """The logarithm of the mean over directions of exp(x (cos - 1))."""
    if dim == 1:
        return np.log1p(np.exp(-2 * x)) - np.log(2)
    if dim == 2:
        from scipy.special import i0e

        return np.log(i0e(x))
    x = np.maximum(x, 1e-300)
    return np.log(-np.expm1(-2 * x) / (2 * x))


def cosine_over_x(x: Array, dim: int) -> Array:
    """The mean cosine under the weight exp(x cos), divided by x; 1/dim at x = 0."""
    x = np.maximum(x, 1e-150)
    if dim == 1:
        return np.tanh(x) / x
    if dim == 2:
        from scipy.special import i0e, i1e

        return i1e(x) / (x * i0e(x))
    # coth(x) - 1/x cancels for small x, where its continued fraction is exact to rounding.
    small, large = np.minimum(x, 1.0), np.maximum(x, 1.0)
    tail = np.zeros_like(x)
    for odd in range(19, 3, -2):
        tail = small**2 / (odd + tail)
    return np.where(x < 1, 1 / (3 + tail), (1 / np.tanh(large) - 1 / large) / large)


@lru_cache(maxsize=256)
def _bends(thrust: Thrust, coupling: float) -> Array:
    """The speeds between which the energy curves one way, and so has at most one well."""
    found = np.union1d(crossings(lambda speed: thrust.slope(speed) - coupling), thrust.kinks)
    return found[found < 100 * (thrust.cruising_speed or np.inf)][:32]


@lru_cache(maxsize=256)
def _tabulated(thrust: Thrust, dim: int) -> tuple[Array, Array]:
    """The potential at each `_COARSE` speed, and the logarithm of the volume of its shell."""
    return np.nan_to_num(thrust.potential(_COARSE), nan=np.inf), dim * np.log(_COARSE)


@lru_cache(maxsize=64)
def _in_even_cells(thrust: Thrust, dim: int, low: float, high: float) -> tuple[Array, ...]:
    """The edges of the cells; and at their middles the potential, s^2 / 2, and ln of the shell."""
    edges = np.linspace(low, high, 4097)
    middles = (edges[1:] + edges[:-1]) / 2
    return edges, thrust.potential(middles), middles**2 / 2, (dim - 1) * np.log(middles)


@dataclass(frozen=True)
class SpeedRule:
    """A quadrature rule over one fish's speed, on (m, node)."""

    speed: Array
    weight: Array
    log_norm: Array  # of the unnormalised distribution, up to a constant
    field: Array  # J m s / noise
    dim: int

    def mean(self, values: Array) -> Array:
        return (self.weight * values).sum(axis=-1)

    @cached_property
    def cosine_over_field(self) -> Array:
        return cosine_over_x(self.field, self.dim)

    @property
    def cosine(self) -> Array:
        """The mean cosine between v and m at each speed."""
        return self.cosine_over_field * self.field

    @property
    def cosine_sq(self) -> Array:
        return 1 - (self.dim - 1) * self.cosine_over_field


@dataclass(frozen=True)
class VelocityDistribution:
    """The family of distributions, one for each m. The noise must be positive.

    `resolution` multiplies the points of its quadrature, and of each grid that a theory adds.
    """

    thrust: Thrust
    coupling: float
    noise: float
    dim: int
    gaussian: bool = False
    resolution: float = 1.0

    def energy(self, speed: Array, m: Array | float = 0.0) -> Array:
        """The energy of a fish that swims along the mean velocity m."""
        own = 0.0 if self.gaussian else self.thrust.potential(speed)
        return own + self.coupling * (speed - m) ** 2 / 2

    def _log_weight(self, m: Array | float, speed: Array) -> Array:
        angular = log_angular(self.coupling * m * speed / self.noise, self.dim)
        shell = (self.dim - 1) * np.log(np.maximum(speed, 1e-300))
        with np.errstate(over="ignore"):
            return shell + angular - self.energy(speed, m) / self.noise

    def _edges(self, largest_m: float) -> Array:
        bends = self.thrust.kinks if self.gaussian else _bends(self.thrust, self.coupling)
        past_peaks = max(self.thrust.cruising_speed, largest_m, bends.max(initial=1e-12))
        top = quadrature.far_edge(
            lambda speed: -self.energy(speed, largest_m) / self.noise, past_peaks
        )
        return np.concatenate([[0.0], bends, [top]])

    def at(self, m: Array | float) -> SpeedRule:
        """The distribution for each length of the mean velocity in `m`."""
        m = np.asarray(m, float)
        edges = self._edges(m.max()) + np.zeros_like(m)[..., None]
        log_weight = partial(self._log_weight, m[..., None, None])
        speed, weight, log_norm = quadrature.rule(
            log_weight, edges[..., :-1], edges[..., 1:], self.resolution
        )
        field = self.coupling * m[..., None] * speed / self.noise
        return SpeedRule(speed, weight, log_norm, field, self.dim)

    def quickly_at(self, m: float) -> SpeedRule:
        """The distribution for means of smooth functions, at a tenth of the cost of `at`.

        The trapezoidal rule in ln s is as good wherever its fixed grid resolves the distribution.
        """
        if self.gaussian or self.resolution != 1 or len(self.thrust.kinks):
            return self.at(m)
        potential, shell = _tabulated(self.thrust, self.dim)
        with np.errstate(all="ignore"):
            logs = shell - (potential + self.coupling / 2 * (_COARSE - m) ** 2) / self.noise
        # The directions can only lower a weight, and by no more than a power of the speed.
        (matter,) = np.nonzero(logs > logs.max() + _NEGLIGIBLE * (2 if m else 1))
        if not len(matter) or matter[-1] == len(logs) - 1 or logs[0] > logs.max() - 21:
            return self.at(m)
        span = slice(max(matter[0] - 1, 0), matter[-1] + 2)
        field = self.coupling * m / self.noise * _COARSE[span]
        logs = logs[span] + log_angular(field, self.dim) if m else logs[span]
        peak = logs.max()
        weight = np.exp(logs - peak)
        total = weight.sum()
        # A narrow peak beside a wide one would show only in the rule on every other speed.
        if total * _RESOLVED < 1 or abs(2 * weight[::2].sum() / total - 1) > 1e-5:
            return self.at(m)
        log_norm = peak + np.log(total * _COARSE_STEP)
        return SpeedRule(_COARSE[span], weight / total, log_norm, field, self.dim)

    @cached_property
    def in_disorder(self) -> SpeedRule:
        return self.quickly_at(0.0)

    def growth(self, m: Array | float) -> Array:
        """The mean force of the thrust along m, over m. A stationary school has none.

        By parts it is J (<v> - m) / m, unless `gaussian`; this form does not cancel for a weak
        thrust.
        """
        speeds = self.at(m)
        # A drag that grows exponentially would overflow at the highest noises that are searched.
        work = np.maximum(self.thrust(speeds.speed), -1e150) * speeds.speed**2
        return self.coupling / self.noise * speeds.mean(work * speeds.cosine_over_field)

    def free_energy(self, m: Array | float) -> Array:
        """The free energy per fish, up to a constant. Its derivative is -m `growth`."""
        speeds = self.at(m)
        if self.gaussian:
            return speeds.mean(self.thrust.potential(speeds.speed))
        return -self.noise * speeds.log_norm

    @cached_property
    def thermal_speed(self) -> float:
        """The root-mean-square size of one velocity component in the disordered state."""
        speeds = self.in_disorder
        return float(np.sqrt(speeds.mean(speeds.speed**2) / self.dim))

    @cached_property
    def quantiles(self) -> tuple[Array, Array]:
        """The cumulative distribution of speed at m = 0, and the speeds at which it is given."""
        rule = self.in_disorder
        kept = rule.speed[rule.weight > 1e-18]
        low, high = max(0.0, kept[0] - 0.01 * (kept[-1] - kept[0])), kept[-1]
        speeds, potential, kinetic, shell = _in_even_cells(self.thrust, self.dim, low, high)
        with np.errstate(over="ignore"):
            logs = shell - (potential + self.coupling * kinetic) / self.noise
        below = np.zeros(len(speeds))
        np.cumsum(np.exp(logs - logs.max()), out=below[1:])
        return below / below[-1], speeds
