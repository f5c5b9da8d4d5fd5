"""The reference integrator of an `SDE`: sdeint's Euler scheme, on the formulas in NumPy.

It shares the noise with the compiled kernel, and none of its code.
"""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.integrators.scheme import Clock, ClockedStepper
from langevin_school.integrators.sde_kernel import QUIET, Walls, draws
from langevin_school.kernels.noise import Stream
from langevin_school.models.sde import SDE
from langevin_school.models.sde_domain import INWARDS, moved


class SdeintEquationStepper(ClockedStepper):
    """One replica, stepped by sdeint with the stream's noise."""

    def __init__(self, model: SDE, y: Array, dt: float, stream: Stream, clock: Clock) -> None:
        self.coefficients, self.y, self.dt, self.stream = model.coefficients, y, dt, stream
        self.walls, self.clock, self.done = Walls.of(model, dt), clock, 0
        self.draws = draws(model, "sdeint", self.walls)

    def _drift(self, y: Array, time: float) -> Array:
        return self.coefficients.drift(np.clip(y, *self.walls.held), time)

    def _noise(self, y: Array, time: float) -> Array:
        if not self.coefficients.noises:  # sdeint wants at least one
            return np.zeros((len(y), 1))
        return self.coefficients.noise(np.clip(y, *self.walls.held), time)

    def _push(
        self, axis: int, was: Array, free: float, time: float, dt: float, chance: float
    ) -> float:
        """What the nearer wall adds to a step from `was` that would end at `free`."""
        side = int(np.abs((was[axis] + free) / 2 - self.walls.places[:, axis]).argmin())
        wall, inwards = self.walls.places[side, axis], INWARDS[side]
        there = moved(was, axis, wall)
        before, after = inwards * (was[axis] - wall), inwards * (free - wall)
        at_wall, at_start = (np.linalg.norm(self._noise(y, time)[axis]) for y in (there, was))
        if dt * at_wall**2 > QUIET * after**2:
            spread = dt * at_wall * at_start
            lowest = (before + after - np.sqrt((after - before) ** 2 + spread * chance)) / 2
            return -inwards * min(lowest, 0.0)
        is_pressed = after < 0 and inwards * self._drift(there, time)[axis] < 0
        return wall - free if is_pressed else 0.0

    def _take(self, steps: int, place: int, time: float, dt: float) -> None:
        """Several steps at once, or only one if there are walls. `place` is that in the noise."""
        import sdeint

        normals = self.stream.normals(place * self.draws, steps * self.draws)
        normals = normals.reshape(steps, -1).astype(float)
        noises, was = self.coefficients.noises, self.y
        self.y = sdeint.itoEuler(
            lambda y, since: self._drift(y, time + since),
            lambda y, since: self._noise(y, time + since),
            was,
            dt * np.arange(steps + 1),
            dW=np.sqrt(dt) * normals[:, : max(noises, 1)],
        )[-1]
        for index, axis in enumerate(self.walls.axes):
            chance = float((normals[0, noises + 2 * index :][:2] ** 2).sum())
            self.y[axis] += self._push(axis, was, self.y[axis], time, dt, chance)

    def snapshot(self) -> list[Array]:
        return [self.y]

    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        with np.errstate(all="ignore"):  # the caller checks for divergence
            for frame in range(len(vs)):
                if self.walls.axes or len(self.clock.cuts):
                    for part in self.parts(steps):
                        self._take(1, *part)
                else:
                    self._take(steps, self.done, self.clock.origin + self.done * self.dt, self.dt)
                    self.done += steps
                vs[frame, :, 0] = np.clip(self.y, *self.walls.places)
