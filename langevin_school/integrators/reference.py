"""The reference integrator: sdeint's Euler scheme on the terms' NumPy forms.

It shares the noise with the compiled kernels and none of their code, so a fault in generated
code cannot agree with itself. sdeint is under the GPL and is imported only by the references.
"""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.integrators.general import first_colour
from langevin_school.integrators.scheme import Clock, ClockedStepper
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import State
from langevin_school.models.equation import Equation
from langevin_school.models.terms.snapshot import Snapshot


class SdeintStepper(ClockedStepper):
    """One replica, stepped by sdeint with the stream's noise.

    Its state holds the positions, the velocities and, if it is coloured, the noise.
    """

    def __init__(
        self, equation: Equation, state: State, dt: float, stream: Stream, clock: Clock
    ) -> None:
        self.equation, self.dt, self.stream = equation, dt, stream
        colour = [first_colour(equation, stream)] if equation.noise.time else []
        self.state = np.stack([*state, *colour])
        self.size = state.v.size
        self.clock, self.done = clock, 0
        self.images = np.zeros_like(state.x)  # the crossings of a periodic box

    def _moment(self, y: Array, time: float) -> Snapshot:
        x, v, *_ = y.reshape(self.state.shape)
        return Snapshot(x, v, time, self.equation.space)

    def _acting(self, now: Snapshot, vectors: Array) -> Array:
        """Of vectors on (axis, ..., fish), the part that acts: at a fixed speed, that across v."""
        if not self.equation.speed:
            return vectors
        along = np.einsum("ai,a...i->...i", now.heading, vectors)
        return vectors - np.einsum("ai,...i->a...i", now.heading, along)

    def _drift(self, y: Array, time: float) -> Array:
        now, noise = self._moment(y, time), self.equation.noise
        force, fading = self.equation.acceleration(now), []
        if noise.time:
            colour = y.reshape(self.state.shape)[2]
            force += np.einsum("abi,bi->ai", noise.matrices(now), colour)
            fading = [-colour / noise.time]
        return np.ravel([now.v, self._acting(now, force), *fading])

    def _diffusion(self, y: Array, time: float) -> Array:
        """The white noise drives the last part of the state."""
        now, noise, size = self._moment(y, time), self.equation.noise, self.size
        matrix = np.zeros((len(y), size))
        if noise.time:
            matrix[-size:] = np.eye(size) / noise.time
        else:
            blocks = self._acting(now, noise.matrices(now))
            matrix[-size:] = np.einsum("abi,ij->aibj", blocks, np.eye(self.equation.n)).reshape(
                size, size
            )
        return matrix

    def _step(self, place: int, time: float, dt: float) -> None:
        import sdeint

        increments = np.sqrt(dt) * self.stream.normals(place * self.size, self.size).astype(float)
        times = np.array([time, time + dt])
        path = sdeint.itoEuler(
            self._drift, self._diffusion, self.state.ravel(), times, dW=increments[None]
        )
        (x, v, *_), self.state = self.state, path[-1].reshape(self.state.shape)
        # sdeint knows of no walls and no fixed speed, so those are imposed between its steps.
        if self.equation.space.sides:
            self.state[0], bounced = self.equation.space.drift_positions(x, v, dt)
            self.state[1] += bounced - v
        if period := self.equation.space.period:
            self.images += np.rint((x + dt * v - self.state[0]) / period)
        if self.equation.speed:
            self.state[1] *= self.equation.speed / np.linalg.norm(self.state[1], axis=0)

    def snapshot(self) -> list[Array]:
        return [self.state, self.images]

    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        for frame in range(len(vs)):
            with np.errstate(all="ignore"):  # the caller checks for divergence
                for part in self.parts(steps):
                    self._step(*part)
            vs[frame] = self.state[1]
            if xs.size:
                xs[frame] = self.state[0] + self.equation.space.period * self.images
