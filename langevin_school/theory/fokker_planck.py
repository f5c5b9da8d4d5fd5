"""The Fokker-Planck equation of the reduced model (eq. 32), with no further approximation."""

from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from langevin_school.arrays import Array
from langevin_school.errors import NotApplicableError
from langevin_school.models.langevin import has_closed_drift
from langevin_school.theory.closure import Closure, onset_fraction
from langevin_school.theory.radial import Shells
from langevin_school.theory.stationary import StationaryLaw

_MOST_WORK = 2e10  # shell updates in one evolution, some seconds' worth


class ReducedEquation:
    """Eq. 32 for one model and school size, on `shells` shells."""

    def __init__(self, closure: Closure, shells: int | None = None) -> None:
        if closure.diffusion == 0:
            raise NotApplicableError("the noise is 0")
        self.closure, self.dim = closure, closure.model.dim
        self.law = StationaryLaw(closure.landscape, closure.n)
        self.top = 1.02 * self.law.extent[1]
        if len(closure.landscape.stable) > 1:  # a metastable state may lie beyond the likely one
            self.top = self.law.top
        landscape = closure.landscape
        self._potential = landscape.free_energy
        if not has_closed_drift(closure.model):
            knots = np.linspace(0, self.top, 801)
            self._potential = CubicSpline(knots, landscape.free_energy(knots))
        # The drift outruns diffusion across a shell once the potential changes by D in it.
        heights = self._potential(np.linspace(0, self.top, 200)) / closure.diffusion
        self.count = shells or int(np.clip(3 * np.ptp(heights), 1000, 3000))

    def _edges(self, top: float) -> Array:
        """Even where the law is broad; finer near the origin and the peaks where it is not."""
        fine = np.linspace(0, 1, 20001) ** 2 * top
        landscape, density = self.closure.landscape, np.full(len(fine), 3 / top)
        for branch in landscape.branches:
            nearby = branch.speed + self.top * np.geomspace(1e-6, 1, 200)
            rise = np.abs(
                self._potential(np.minimum(nearby, self.top))
                - self._potential(np.array(branch.speed))
            )
            reached = rise > 4 * self.closure.diffusion
            width = nearby[reached.argmax()] - branch.speed if reached.any() else self.top
            density += (0.3 if branch.speed else 1) / np.hypot(fine - branch.speed, width)
        count = np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(fine)))
        return np.interp(np.linspace(0, count[-1], self.count + 1), count, fine)

    @cached_property
    def shells(self) -> Shells:
        return Shells(self._edges(self.top), self._potential, self.closure.diffusion, self.dim)

    def absorbing_at(self, speed: float) -> Shells:
        """The chain that stops when the school first reaches `speed`."""
        potential = self._potential if speed <= self.top else self.closure.landscape.free_energy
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
                    raise NotApplicableError("the law changes too slowly to follow for so long")
                mass, interval = shells.evolve(mass, piece), interval - piece
            history.append(mass)
        return np.array(history)

    @staticmethod
    def _settled(shells: Shells, mass: Array) -> bool:
        return bool(np.abs(mass - (0 if shells.lost else shells.stationary)).sum() < 1e-10)

    def mean_square(self, mass: Array) -> Array:
        """<V^2> for these probabilities of the shells."""
        return np.asarray(mass @ self.shells.centres**2)

    def onset_time(self) -> float:
        """When <V^2>, from 0, reaches the share of its stationary value that tau = 1 stands for."""
        step = max(self.closure.onset_time(), 1 / self.closure.growth_rate()) / 16
        target = float(onset_fraction("vector", 1.0, self.dim)) * self.law.moment(2)
        mass = self.shells.from_origin()
        for done in range(400):
            later = self.shells.evolve(mass, step)
            if self.mean_square(later) > target:
                ahead = np.linspace(0, step, 9)
                curve = CubicSpline(ahead, self.mean_square(self.evolve(self.shells, ahead, mass)))
                return done * step + float(curve.solve(target, extrapolate=False)[0])
            mass = later
        raise NotApplicableError("the school lingers in a slower state on its way to order")

    def order_threshold(self) -> float:
        """The speed that counts as ordered: its square is half that of the ordered state."""
        ordered = [branch.speed for branch in self.closure.landscape.stable if branch.speed > 0]
        if not ordered:
            raise NotApplicableError("there is no ordered state to reach")
        return ordered[0] / np.sqrt(2)

    def first_passage_time(self, speed: float | None = None) -> float:
        """The mean time from V = 0 until the school first reaches `speed`."""
        time = self.absorbing_at(speed or self.order_threshold()).mean_exit_time()
        if not np.isfinite(time):
            raise NotApplicableError("the wait is longer than a float can hold")
        return time

    def slowest_rate(self, vector: bool) -> float:
        """See `Shells.slowest_rate`."""
        rate = self.shells.slowest_rate(vector)
        if rate < 1e-13 * self.shells.fastest_rate:
            raise NotApplicableError("the rate is too slow to tell from zero")
        return rate
