"""The growth of order out of disorder among N particles.

The start and the particles' noise give the growing mode a Gaussian amplitude of the order
1/sqrt(N). Once that is large, the noise no longer matters, and every run follows the same solution
of the nonlinear Fokker-Planck equation, sooner or later by the logarithm of its amplitude. The
mean over runs is exact as N grows (Suzuki's scaling limit), however the growth levels off.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count, pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.mean_field.fluctuations import Fluctuations
from langevin_school.theory.mean_field.state import State
from langevin_school.theory.solver.generator import SparseGenerator
from langevin_school.theory.solver.stepping import Stepper

_FIRST_DEPARTURE = 0.02  # the probability that the growing mode has moved, where it is taken up
_PATIENCE = 60  # e-foldings of the growing mode, within which the order must settle
_STILL_SMALL = 0.03  # of the final squared order, up to which its growth is taken to be linear


@dataclass(frozen=True)
class Onset:
    """The growth of the observable `order`, from the model's start, out of the state `disorder`."""

    disorder: State
    order: str
    resolution: float

    @cached_property
    def state(self) -> State:
        """The disordered state, in the frame in which its growing mode stands still."""
        linear = Fluctuations(self.disorder, None, self.resolution)
        way, state = linear.leading(), self.disorder
        is_turning = any(each.kind != "shift" for each in state.symmetries)
        if not way.is_steady:
            raise NotApplicableError("the order oscillates as it grows, so it has no one onset")
        if linear.unstable > 1 + is_turning:
            raise NotApplicableError(
                f"disorder is unstable in {linear.unstable} directions, so runs order along "
                "different paths"
            )
        if not state.on_grid.particle.knows_its_start:
            raise NotApplicableError("the positions' start is not a distribution: give it a law")
        return replace(state, speeds=way.speeds)

    @cached_property
    def _mode(self) -> tuple[float, Array, Array]:
        """The growth rate, the growing changes of the masses, and functions that read them."""
        state = self.state
        linear = Fluctuations(state, None, self.resolution)
        (fields, readers), rate = linear.growing(), linear.growth
        resolvent = state.generator.resolvent(rate)
        changes = resolvent.of_masses(state.pushes @ fields)
        readers = resolvent.of_functions(linear.functions.T @ (state.pushes.T @ readers))
        return rate, changes, readers @ np.linalg.inv(changes.T @ readers)

    def _generator(self, time: float, masses: Array) -> SparseGenerator:
        on_grid = self.state.on_grid
        return on_grid.generator(on_grid.sites.field_of(masses), frame=self.state.frame)

    def _stepper(self, longest: float, tolerance: float) -> Stepper:
        feedback = partial(self.state.on_grid.feedback, frame=self.state.frame)
        tolerance /= self.resolution**2
        return Stepper(self._generator, tolerance, lambda time: longest, feedback)

    @cached_property
    def _forgetting(self) -> list[tuple[float, Array]]:
        """The times and the masses, from the model's start until it is like disorder."""
        state, (rate, changes, readers) = self.state, self._mode
        start = state.on_grid.start
        probes = state.generator.centred(
            np.hstack([readers, readers**2, state.functions.T, state.on_grid.grid.y.T**2])
        )
        probes = (
            probes[:, (sizes := np.sqrt(np.abs(state.masses) @ probes**2)) > 1e-9]
            / sizes[sizes > 1e-9]
        )
        found = [(0.0, start)]
        stepper = self._stepper(0.1 / rate / self.resolution, 1e-4)
        for time, masses in stepper.steps(start, (k / rate for k in count(1))):
            if np.abs(found[-1][1] @ probes).max() < 2e-3:
                return found
            if (
                np.abs(changes @ (readers.T @ (masses - state.masses))).sum() > 1e-3
                and time > 0.5 / rate
            ):
                raise NotApplicableError("the start is already ordered, so nothing is awaited")
            if time * rate > 6:
                break
            found.append((time, masses))
        raise NotApplicableError("order grows before the particles have forgotten their start")

    @cached_property
    def _covariance(self) -> Array:
        """N times the covariance of the mode's amplitudes, referred back to the start.

        A kick at the time t adds to an amplitude through the adjoint of the linearised equation,
        which is followed backwards by the trapezoidal rule.
        """
        state, (rate, _, readers) = self.state, self._mode
        on_grid, path = state.on_grid, self._forgetting

        def spreading(generator: SparseGenerator, masses: Array, functions: Array) -> Array:
            """The rate at which one particle's noise adds to the functions' covariance."""
            change = (masses[:, None] * functions).T @ (generator.matrix @ functions)
            whole = ((masses @ generator.matrix)[:, None] * functions).T @ functions
            return np.asarray(whole - change - change.T)

        def linearised(masses: Array) -> tuple[SparseGenerator, Array]:
            field = on_grid.sites.field_of(masses)
            generator = on_grid.generator(field, frame=state.frame)
            return generator, on_grid.pushes(field, masses, state.frame, masses @ generator.matrix)

        fields = Fluctuations(state).functions.T
        functions = readers * math.exp(-rate * path[-1][0])
        total = spreading(state.generator, state.masses, functions) / (2 * rate)
        later = linearised(path[-1][1])
        for (end, last), (begin, first) in pairwise(reversed(path)):
            half, earlier = (end - begin) / 2, linearised(first)
            total += half * spreading(later[0], last, functions)
            known = (
                functions / half + later[0].matrix @ functions + fields @ (later[1].T @ functions)
            )
            solve = earlier[0].resolvent(1 / half).of_functions
            for _ in range(4):
                functions = solve(known + fields @ (earlier[1].T @ functions))
            total += half * spreading(earlier[0], first, functions)
            later = earlier
        centred = functions - path[0][1] @ functions
        return np.asarray(total + (path[0][1][:, None] * centred).T @ centred)

    def _rise(self, sign: float) -> tuple[Array, Array]:
        """The squared order against the time, for an amplitude of one deviation at N = 1."""
        state, (rate, changes, _) = self.state, self._mode
        variances, directions = np.linalg.eigh(self._covariance)
        change = sign * changes @ directions[:, -1] * math.sqrt(variances[-1])
        size = _FIRST_DEPARTURE / self.resolution**0.5 / np.abs(change).sum()
        measure, start = state.measures[self.order], state.masses + size * change
        times, squares = [0.0], [measure.value(start) ** 2]
        if squares[0] < 1e-3 * (size * np.abs(change) @ np.abs(measure.functions).max(axis=0)) ** 2:
            raise NotApplicableError(
                f"{self.order} does not show the mode that grows: name another order"
            )
        stepper = self._stepper(0.25 / rate / self.resolution**0.5, 1e-5)
        for time, masses in stepper.steps(start, np.arange(4, _PATIENCE, 4) / rate):
            times.append(time)
            squares.append(measure.value(masses) ** 2)
            recent = np.array(squares)[np.array(times) >= time - 1.5 / rate]
            if time * rate > 2 and np.ptp(recent) < 2e-4 * squares[-1]:
                return np.array(times) + math.log(size) / rate, np.array(squares)
        raise NotApplicableError("the order does not settle once it has grown")

    @cached_property
    def _rises(self) -> list[tuple[Array, Array]]:
        """One rise for each way that the mode can point, but for those that a rotation links."""
        return [self._rise(sign) for sign in (1, -1)[: 3 - self.dim]]

    @property
    def dim(self) -> int:
        return int(self._mode[1].shape[1])

    @property
    def plateau(self) -> float:
        return float(np.mean([squares[-1] for _, squares in self._rises]))

    def mean_square(self, time: Array, n: float) -> Array:
        """The mean over runs of the squared order."""
        rate, logs = self._mode[0], np.linspace(-12, 2.2, 400)  # of the amplitude
        weights = np.exp(self.dim * logs - np.exp(2 * logs) / 2)
        at = np.add.outer(time, (logs - math.log(n) / 2) / rate)
        found = []
        for times, squares in self._rises:
            inside = CubicSpline(times, squares)(np.clip(at, times[0], times[-1]))
            found.append(inside * np.exp(2 * rate * np.minimum(at - times[0], 0)))
        return np.asarray(np.mean(found, axis=0) @ weights / weights.sum())

    def time(self, n: float, share: float) -> float:
        """The time at which the mean squared order reaches this share of its final value."""
        rate, forgotten = self._mode[0], self._forgetting[-1][0]
        if self.mean_square(np.array(forgotten), n) > _STILL_SMALL * self.plateau:
            raise NotApplicableError(
                f"among {n:,.0f} particles the order is large before its exponential growth has "
                "begun: raise n"
            )

        def excess(time: float) -> float:
            return float(self.mean_square(np.array(time), n) - share * self.plateau)

        return float(brentq(excess, 0.0, (math.log(n) + 2 * _PATIENCE) / rate))
