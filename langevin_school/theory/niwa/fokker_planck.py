"""The Fokker-Planck equation of the reduced model (eq. 32), with no further approximation."""

from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.niwa.langevin import has_closed_drift
from langevin_school.theory.closure import Closure, onset_fraction
from langevin_school.theory.niwa.stationary import StationaryDistribution
from langevin_school.theory.radial import Shells

_MOST_WORK = 2e10  # shell updates in one evolution, which is some seconds of computing
_TOO_SLOW = "the distribution changes too slowly to follow for so long"


class ReducedEquation:
    """The Fokker-Planck equation of V for one closure, on `shells` shells times its resolution."""

    def __init__(self, closure: Closure, shells: int | None = None) -> None:
        if closure.diffusion == 0:
            raise NotApplicableError("the noise is 0")
        self.closure, self.dim = closure, closure.model.dim
        self.distribution = StationaryDistribution(closure.bifurcations, closure.n)
        self.top = 1.02 * self.distribution.extent[1]
        if len(closure.bifurcations.stable) > 1:  # a metastable state may lie beyond the likely one
            self.top = self.distribution.top
        bifurcations = closure.bifurcations
        self._potential = bifurcations.free_energy
        if not has_closed_drift(closure.model):
            knots = np.linspace(0, self.top, round(800 * closure.resolution) + 1)
            self._potential = CubicSpline(knots, bifurcations.free_energy(knots))
        # Drift dominates diffusion across a shell once the potential changes by D in it.
        heights = self._potential(np.linspace(0, self.top, 200)) / closure.diffusion
        self.count = round(
            closure.resolution * (shells or np.clip(3 * np.ptp(heights), 1000, 2000))
        )

    def _width(self, speed: float) -> float:
        """How far beyond a stationary speed the potential differs from it by a few times D."""
        nearby = speed + self.top * np.geomspace(1e-9, 1, 300)
        rise = self._potential(np.minimum(nearby, self.top)) - self._potential(np.array(speed))
        reached = np.abs(rise) > 4 * self.closure.diffusion
        return float(nearby[reached.argmax()] - speed) if reached.any() else self.top

    def _edges(self, top: float) -> Array:
        """The shells' edges: even for a broad distribution, else finer at the origin and peaks.

        The shells' density is a constant plus 1/hypot(distance, width) for each stationary speed.
        """
        centres = np.array([[branch.speed] for branch in self.closure.bifurcations.branches])
        widths = np.array([[self._width(centre)] for centre in centres.flat])
        # The density's integral is inverted from a table that is graded in the same way.
        graded = centres + widths * np.sinh(np.linspace(-25, 25, 10001))
        speeds = np.unique(np.append(np.linspace(0, top, 10001), graded.clip(0, top)))
        around = np.where(centres > 0, 0.3, 1.0) * np.arcsinh((speeds - centres) / widths)
        below = 3 * speeds / top + around.sum(axis=0)
        return np.interp(np.linspace(below[0], below[-1], self.count + 1), below, speeds)

    @cached_property
    def shells(self) -> Shells:
        return Shells(self._edges(self.top), self._potential, self.closure.diffusion, self.dim)

    def absorbing_at(self, speed: float) -> Shells:
        """The chain that stops when the school first reaches `speed`."""
        potential = self._potential if speed <= self.top else self.closure.bifurcations.free_energy
        return Shells(self._edges(speed), potential, self.closure.diffusion, self.dim, True)

    def evolve(self, shells: Shells, times: Array, mass: Array | None = None) -> Array:
        """Each shell's probability at each of the rising `times`, from V = 0 or from `mass`."""
        mass = shells.from_origin() if mass is None else mass
        history, work = [], 0.0
        for interval in np.diff(times, prepend=0.0):
            # Long waits are taken in pieces, so that they can end once nothing changes.
            while interval > 0 and not self._settled(shells, mass):
                piece = min(interval, 5e4 / shells.fastest_rate)
                work += piece * shells.fastest_rate * len(mass)
                if work > _MOST_WORK:
                    raise NotApplicableError(_TOO_SLOW)
                mass, interval = shells.evolve(mass, piece), interval - piece
            history.append(mass)
        return np.array(history)

    @staticmethod
    def _settled(shells: Shells, mass: Array) -> bool:
        return bool(np.abs(mass - (0 if shells.exit_rate else shells.stationary)).sum() < 1e-10)

    def mean_square(self, mass: Array) -> Array:
        """<V^2> for these probabilities of the shells."""
        return np.asarray(mass @ self.shells.centres**2)

    def transient(self, times: Array) -> Array:
        """<V^2> at each of the rising `times`, from V = 0."""
        return self.mean_square(self.evolve(self.shells, times))

    def onset_time(self) -> float:
        """The time for <V^2> to go from 0 to the share of its stationary value at tau = 1."""
        step = max(self.closure.onset_time(), 1 / self.closure.growth_rate()) / 16
        target = float(onset_fraction("vector", 1.0, self.dim)) * self.distribution.moment(2)
        mass = self.shells.from_origin()
        for done in range(400):
            if (done + 1) * step * self.shells.fastest_rate * self.count > _MOST_WORK:
                raise NotApplicableError(_TOO_SLOW)
            later = self.shells.evolve(mass, step)
            if self.mean_square(later) > target:
                ahead = np.linspace(0, step, 9)
                curve = CubicSpline(ahead, self.mean_square(self.evolve(self.shells, ahead, mass)))
                return done * step + float(curve.solve(target, extrapolate=False)[0])
            mass = later
        raise NotApplicableError("the school lingers in a slower state on its way to order")

    def order_threshold(self) -> float:
        """The speed that counts as ordered: its square is half that of the ordered state."""
        ordered = [branch.speed for branch in self.closure.bifurcations.stable if branch.speed > 0]
        if not ordered:
            raise NotApplicableError("there is no ordered state to reach")
        return ordered[0] / np.sqrt(2)

    def first_passage_time(self) -> float:
        """The mean time from V = 0 until the school first reaches its `order_threshold`."""
        time = self.absorbing_at(self.order_threshold()).mean_exit_time()
        if not np.isfinite(time):
            raise NotApplicableError("the wait is longer than a float can hold")
        return time

    def slowest_rate(self, vector: bool) -> float:
        """The slowest decay rate of the speed or, if `vector`, of a component of V."""
        rate = self.shells.slowest_rate(vector)
        if rate == 0:
            raise NotApplicableError("the rate is too slow to tell from zero")
        return rate
