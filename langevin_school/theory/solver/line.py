"""The `Chain` of a diffusion in one variable over its whole range, and what happens at its ends.

The nodes crowd geometrically towards every special value and out to infinity, so that no peak is
too narrow and no tail is cut off. A finer chain also reaches farther, so a number that depends on
where the nodes end does not converge. Each end is classified by Feller's integrals.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import exprel, logsumexp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.phase_space.coefficients import MOST_ZEROS, Coefficients
from langevin_school.equations.phase_space.domain import Range, confinement, is_quiet_at, landmarks
from langevin_school.theory.solver.chain import OUTERMOST, Chain, Tail

_SPACING = 0.01  # of the nodes, in the logarithm of their distance from a special value
_LEAST_DECAY = 1e-4  # a power of the distance that is nearer to 0 is not told from a divergence
_NEGLIGIBLE = 20.0  # in the logarithm of a probability


def too_heavy(power: int) -> str:
    """Why there is no moment of this order."""
    return f"the distribution's tail is so heavy that its moment of order {power} is infinite"


def _nodes(cuts: Sequence[float], spacing: float, resolution: float) -> Array:
    parts, depth = [], 1e25 * resolution**4
    for low, high in pairwise(cuts):
        span = min((high - low) / 2, depth)
        for cut, direction in ((low, 1), (high, -1)):
            if math.isfinite(cut):
                nearest = min(1e-10 * abs(cut) / resolution or 1e3 / depth, 1e-4 * span)
                away = np.geomspace(nearest, span, math.ceil(math.log(span / nearest) / spacing))
                parts.append(cut + direction * (away if direction == 1 else away[:-1]))
    return np.unique(np.concatenate(parts))


def _log_cells(x: Array, logs: Array) -> Array:
    """The logarithm of the integral of exp(logs) over each cell, with `logs` straight across it."""
    rise = np.abs(np.diff(logs))
    return np.log(np.abs(np.diff(x)) * exprel(-rise)) + np.maximum(logs[1:], logs[:-1])


class Line:
    """The nodes on the range that is open to `start`. `marks` are a passage's levels."""

    def __init__(
        self,
        coefficients: Coefficients,
        ends: Range,
        start: float,
        resolution: float,
        marks: Sequence[float] = (),
    ) -> None:
        self.coefficients, self.start = coefficients, start
        spacing = _SPACING / resolution
        self._e_fold = round(1 / spacing)  # so many nodes span a factor of e in the distance
        self.name, inside = coefficients.names[0], np.array([start])
        self.ends = confinement(coefficients, [ends], inside, 0)
        low, high = (end.place for end in self.ends)
        special = landmarks(coefficients, 0, low, high)
        if len(special) >= MOST_ZEROS:
            raise NotApplicableError(f"the formulas change sign too often: give {self.name} bounds")
        for place in special:
            is_stuck = place == start and not coefficients.noise(inside).any()
            if is_stuck or is_quiet_at(coefficients, inside, 0, place):
                raise NotApplicableError(
                    f"the noise vanishes at {self.name} = {place:g}, inside the range: give bounds"
                )
        inner = [each for each in (*special, start, *marks) if low < each < high]
        self.cuts = sorted({low, high, *inner})
        self._integrate(_nodes(self.cuts, spacing, resolution))

    def _integrate(self, x: Array) -> None:
        """Set the nodes `x`, with `phi` and the unnormalised `log_density` at each."""
        places, weights = np.polynomial.legendre.leggauss(2)
        within = (x[:-1] + np.outer((1 + places) / 2, np.diff(x)))[None]
        with np.errstate(all="ignore"):
            slopes = self.coefficients.drift(within)[0] / self.coefficients.diffusion(within)[0, 0]
            rises = weights @ slopes * np.diff(x) / 2
            # Outwards from the start, since a sum that began in a tail would lose every digit.
            origin = min(np.searchsorted(x, self.start), len(x) - 1)
            before, after = -np.cumsum(rises[:origin][::-1])[::-1], np.cumsum(rises[origin:])
            phi = np.concatenate([before, [0.0], after])
            log_diffusion = np.log(self.coefficients.diffusion(x[None])[0, 0])
            log_density = phi - log_diffusion
        # A formula may overflow far out in a tail, and nowhere else.
        is_sound = np.abs(log_density) < 1e250
        is_inner = (self.cuts[1] < x) & (x < self.cuts[-2])
        if not is_sound[is_inner].all() or is_sound.sum() < 10 * self._e_fold:
            raise NotApplicableError(f"the noise is zero or infinite over a stretch of {self.name}")
        self.x, self.phi, self.log_density = x[is_sound], phi[is_sound], log_density[is_sound]
        self._log_diffusion = log_diffusion[is_sound]

    def _log_beyond(self, logs: Array, side: int) -> float:
        """The logarithm of the integral of exp(logs) from the outermost node to the end.

        The integrand is continued as a power of the distance. The result is infinite if that power
        cannot be integrated.
        """
        place, gap = self.ends[side].place, self._e_fold
        centre = place if math.isfinite(place) else self.cuts[(1, -2)[side]]
        nodes = [OUTERMOST[side], (gap, -gap)[side]]
        distances = np.log(np.abs(self.x[nodes] - centre))
        outer, inner = logs[nodes] + distances
        decay = (inner - outer) / abs(distances[1] - distances[0])
        return float(outer - np.log(decay)) if decay > _LEAST_DECAY else math.inf

    def _where(self, side: int) -> str:
        return f"{self.name} = {self.ends[side].place:g}"

    def _why_not_recurrent(self, side: int) -> str | None:
        """Why runs do not keep coming back from this end, if they do not."""
        end = self.ends[side]
        is_reached = math.isfinite(self._log_beyond(-self.phi, side))
        collects = math.isinf(self._log_beyond(self.log_density, side))
        if end.kind == "open":
            return (
                f"runs wander off towards {self._where(side)}" if collects or is_reached else None
            )
        if end.kind == "cliff":
            peak = self.phi[np.argmax(self.whole.log_masses)]
            if collects or self.phi[OUTERMOST[side]] > peak - _NEGLIGIBLE:
                return f"runs pass {self._where(side)}, where the equations stop being real"
        if collects:
            return f"runs sink towards {self._where(side)}"
        inside = self.x[[len(self.x) // 2]]
        if is_reached and is_quiet_at(self.coefficients, inside, 0, end.place):
            # It comes back only if the drift pushes it, which shows as a power law in exp(Phi).
            near, far = self.phi[[OUTERMOST[side], (1, -1)[side] * self._e_fold]]
            if far - near < _LEAST_DECAY:
                return f"runs end up at {self._where(side)}"
        return None

    @cached_property
    def whole(self) -> Chain:
        """The chain on all the nodes. An outermost one stands also for what is beyond it."""
        low, high = (np.exp(k) if k < math.inf else 0.0 for k in map(self._width_beyond, (0, 1)))
        return Chain(self.x, self.phi, self._log_diffusion, (low, high))

    @property
    def generator(self) -> Chain:
        """The whole chain, if it has a stationary state."""
        self._log_total  # noqa: B018 - it refuses if there is none
        return self.whole

    def followed(self) -> Chain:
        """The whole chain, if runs keep away from where the equations stop being real."""
        for side, end in enumerate(self.ends):
            if end.kind == "cliff" and (fault := self._why_not_recurrent(side)):
                raise NotApplicableError(fault)
        return self.whole

    def _width_beyond(self, side: int) -> float:
        """The logarithm of the mass beyond an outermost node, over the density at that node."""
        return self._log_beyond(self.log_density - self.log_density[OUTERMOST[side]], side)

    @cached_property
    def _log_total(self) -> float:
        for side in (0, 1):
            if fault := self._why_not_recurrent(side):
                raise NotApplicableError(f"there is no stationary distribution, as {fault}")
        for cut in filter(self._diverges_at, self.cuts[1:-1]):
            raise NotApplicableError(
                f"there is no stationary distribution, as runs sink towards {self.name} = {cut:g}"
            )
        return float(logsumexp(self.whole.log_masses))

    def _diverges_at(self, cut: float) -> bool:
        """Whether the density cannot be integrated about a special value inside the range."""
        # A node may be rounded onto the value itself, so these are strictly on either side.
        below, above = np.searchsorted(self.x, cut) - 1, np.searchsorted(self.x, cut, "right")
        if below < self._e_fold or above >= len(self.x) - self._e_fold:
            return False
        nodes = np.array([[below, above], [below - self._e_fold, above + self._e_fold]])
        near, far = self.log_density[nodes] + np.log(np.abs(self.x[nodes] - cut))
        is_heaviest = abs(self.whole.log_masses.argmax() - above) < self._e_fold
        return bool((any if is_heaviest else all)(far - near < _LEAST_DECAY))

    def moment(self, power: int) -> float:
        """The stationary mean of this power of the variable."""
        total = self._log_total
        with np.errstate(divide="ignore"):  # a node may be 0
            logs = power * np.log(np.abs(self.x))
        terms = logs + self.whole.log_masses
        for side, node in enumerate(OUTERMOST):
            if self.ends[side].kind == "open":
                terms[node] = self._log_beyond(logs + self.log_density, side)
        if np.isposinf(terms).any():
            raise NotApplicableError(too_heavy(power))
        return float(np.sign(self.x) ** power @ np.exp(terms - total))

    def mean_abs(self) -> float:
        """The stationary mean of |x|, but for the farthest tail."""
        return float(np.abs(self.x) @ self.generator.masses)

    def extent(self) -> tuple[float, float]:
        """The range that holds all but 2e-4 of the probability; up to a wall, if that is near."""
        below = np.cumsum(self.generator.masses)
        low, high = np.interp([1e-4, 1 - 1e-4], below, self.x)
        margin = (high - low) / 10
        return max(low - margin, self.ends[0].place), min(high + margin, self.ends[1].place)

    def density(self, x: Array) -> Array:
        return np.exp(np.interp(x, self.x, self.log_density, -np.inf, -np.inf) - self._log_total)

    def _tail(self, side: int) -> Tail | None:
        """What lies beyond the outermost node, if the noise alone would never get to this end.

        Let z be the variable in which the diffusion is 1, and exp(-U) the density of z. The rates
        form a continuum from the limit of U'^2/4 upwards.
        """
        log_slopes = -self._log_diffusion / 2  # of dz/dx
        if math.isfinite(self._log_beyond(log_slopes, side)):
            return None
        edges, nodes = [], np.arange(len(self.x))[:: (1, -1)[side]]
        for part in (nodes[: self._e_fold], nodes[self._e_fold : 2 * self._e_fold]):
            rise = np.ptp((self.phi + log_slopes)[part[[0, -1]]])
            log_length = logsumexp(_log_cells(self.x[part], log_slopes[part]))
            with np.errstate(over="ignore", divide="ignore"):
                edges.append(float(np.exp(2 * (np.log(rise / 2) - log_length))))
        if edges[0] < 0.99 * edges[1]:
            raise NotApplicableError(
                f"the tail towards {self._where(side)} is so heavy that runs forget their start "
                "more slowly than at any rate"
            )
        share = np.exp(self._width_beyond(side)) / self.whole.widths[OUTERMOST[side]]
        return Tail(OUTERMOST[side], float(share), edges[0])

    def slowest_rate(self, dim: int = 0, rare: float = 0.0) -> float:
        """The bottom of the spectrum above 0; with a `dim`, that of a component of a vector.

        All the nodes take part, since a well sets the slowest rate however improbable it is. With
        `rare`, runs are reflected where that share of the probability lies beyond.
        """
        chain, tails = self.generator, []
        if rare:
            chain = chain.part(slice(*np.searchsorted(np.cumsum(chain.masses), [rare, 1 - rare])))
        else:
            tails = list(filter(None, map(self._tail, (0, 1))))
        return (chain.of_component(dim) if dim else chain).slowest_rate(tails)

    def _log_gap(self, side: int, level: float | None, last: int) -> float:
        """The logarithm of the resistance from the `last` node to a level, over exp(-Phi) there.

        It is infinite if no run gets to the level.
        """
        end, outwards, gap = self.ends[side].place, (-1, 1)[side], math.inf
        if level == end:
            gap = self._log_beyond(self.phi[last] - self.phi, side)
        elif level is not None and outwards * level < outwards * end:
            return math.log(abs(level - self.x[last]))
        if math.isinf(gap) and (fault := self._why_not_recurrent(side)):
            raise NotApplicableError(f"the mean wait is infinite, as some {fault}")
        if math.isfinite(gap):
            distances = np.abs(self.x - (end if math.isfinite(end) else 0.0)) + 1e-300
            if math.isinf(self._log_beyond(np.log(distances) - self._log_diffusion, side)):
                raise NotApplicableError(
                    f"the mean wait is infinite, as runs approach {end:g} but never reach it"
                )
        return gap

    def absorbing(self, exits: Mapping[int, float]) -> Chain:
        """The chain of runs that end at these levels, each under its side. They must be `marks`."""
        first = int(self.x.searchsorted(exits.get(0, -math.inf), "right"))
        last = int(self.x.searchsorted(exits.get(1, math.inf))) - 1
        gaps = {
            side: self._log_gap(side, exits.get(side), k) for side, k in enumerate((first, last))
        }
        if not (gaps := {side: gap for side, gap in gaps.items() if math.isfinite(gap)}):
            levels = " or ".join(f"{level:g}" for level in exits.values())
            raise NotApplicableError(f"{self.name} never gets as far as {levels}")
        return replace(self.whole.part(slice(first, last + 1)), exits=gaps)
