"""The Fokker-Planck equation of the reduced model (eq. 32), with no further approximation."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.niwa.langevin import has_closed_drift
from langevin_school.theory.closure import Closure, usual_share
from langevin_school.theory.niwa.onset import from_rest, time_to_reach
from langevin_school.theory.niwa.stationary import StationaryDistribution
from langevin_school.theory.solver.chain import Chain
from langevin_school.theory.solver.stepping import TOLERANCE, Stepper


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

    def _nodes(self, top: float) -> Array:
        """The shells' speeds: even for a broad distribution, else finer at the origin and peaks.

        The shells' density is a constant plus 1/hypot(distance, width) for each stationary speed.
        """
        centres = np.array([[branch.speed] for branch in self.closure.bifurcations.branches])
        widths = np.array([[self._width(centre)] for centre in centres.flat])
        # The density's integral is inverted from a table that is graded in the same way.
        graded = centres + widths * np.sinh(np.linspace(-25, 25, 10001))
        speeds = np.unique(np.append(np.linspace(0, top, 10001), graded.clip(0, top)))
        around = np.where(centres > 0, 0.3, 1.0) * np.arcsinh((speeds - centres) / widths)
        below = 3 * speeds / top + around.sum(axis=0)
        return np.interp(np.linspace(below[0], below[-1], 2 * self.count)[1::2], below, speeds)

    def _chain(self, speeds: Array) -> Chain:
        is_inside = speeds[-1] <= self.top
        potential = self._potential if is_inside else self.closure.bifurcations.free_energy
        return Chain.radial(speeds, potential, self.closure.diffusion, self.dim)

    @cached_property
    def generator(self) -> Chain:
        return self._chain(self._nodes(self.top))

    def absorbing_at(self, speed: float) -> Chain:
        """The chain that stops when the school first reaches `speed`."""
        return replace(self._chain(self._nodes(speed)), exits={1: math.log(1e-9 * speed)})

    def evolve(self, chain: Chain, times: Array) -> Array:
        """Each shell's probability at each of the rising `times`, from V = 0."""
        stepper = Stepper(chain, TOLERANCE / 10 / self.closure.resolution**2)
        return np.maximum(stepper.at(from_rest(chain), times), 0)

    def transient(self, times: Array) -> Array:
        """<V^2> at each of the rising `times`, from V = 0."""
        return np.asarray(self.evolve(self.generator, times) @ self.generator.x**2)

    def onset_time(self) -> float:
        """The time for <V^2> to go from 0 to the share of its stationary value at tau = 1."""
        guess = max(self.closure.onset_time(), 1 / self.closure.growth_rate())
        target = usual_share(self.dim) * self.distribution.moment(2)
        return time_to_reach(self.generator, target, guess, self.closure.resolution)

    def order_threshold(self) -> float:
        """The speed that counts as ordered: its square is half that of the ordered state."""
        ordered = [branch.speed for branch in self.closure.bifurcations.stable if branch.speed > 0]
        if not ordered:
            raise NotApplicableError("there is no ordered state to reach")
        return ordered[0] / np.sqrt(2)

    def first_passage_time(self) -> float:
        """The mean time from V = 0 until the school first reaches its `order_threshold`."""
        return self.absorbing_at(self.order_threshold()).wait_from(0)

    def slowest_rate(self, vector: bool) -> float:
        """The slowest decay rate of the speed or, if `vector`, of a component of V."""
        return (self.generator.of_component(self.dim) if vector else self.generator).slowest_rate()
