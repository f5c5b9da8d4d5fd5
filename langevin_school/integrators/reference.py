"""The reference integrator: sdeint's Euler scheme on forces written out in NumPy.

It shares the noise with the compiled kernels and none of their code, so a fault in generated
code cannot agree with itself. sdeint is under the GPL and is imported nowhere else.
"""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.integrators.scheme import Stepper
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import State
from langevin_school.models.dynamics import Dynamics


def _offsets(x: Array) -> Array:
    """x_j - x_i, on (axis, i, j)."""
    return x[:, None, :] - x[:, :, None]


def _alignment(forces: Dynamics, x: Array, v: Array) -> Array:
    if not forces.is_local:
        return forces.coupling * (v.mean(axis=1, keepdims=True) - v)
    distance = np.linalg.norm(_offsets(x), axis=0)
    seen = (distance <= forces.reach) & ~np.eye(len(distance), dtype=bool)
    weight = seen * np.hypot(distance, 1e-15) ** -forces.power
    others, total = seen.sum(axis=1), weight.sum(axis=1)
    mean_difference = (weight * _offsets(v)).sum(axis=2) / np.where(total > 0, total, 1)
    return forces.coupling * others / (others + 1) * mean_difference


def _grouping(forces: Dynamics, x: Array) -> Array:
    a, b, radius = forces.attraction, forces.repulsion, forces.school_radius
    inward = x.mean(axis=1, keepdims=True) - x
    if forces.grouping == "pair":  # eqs. 8 and 10
        offsets = _offsets(x)
        distance = np.hypot(np.linalg.norm(offsets, axis=0), forces.core)
        return (offsets * (a / distance - b / distance**3)).sum(axis=2) / (x.shape[1] - 1)
    if forces.grouping == "sphere":  # eqs. 13 and 14
        r = np.linalg.norm(inward, axis=0)
        far = np.maximum(r, radius)
        inside = a / radius - b / radius**3 - a * r**2 / (5 * radius**3)
        outside = (a - (a * radius**2 / 5 + b) / far**2) / far
        return np.where(r <= radius, inside, outside) * inward
    return forces.omega**2 * inward


def acceleration(forces: Dynamics, x: Array, v: Array) -> Array:
    """The deterministic part of dv/dt, on (axis, fish)."""
    speed = np.linalg.norm(v, axis=0) / forces.speed_factors(v.shape[1])
    return forces.drive(speed) * v + _alignment(forces, x, v) + _grouping(forces, x)


class SdeintStepper(Stepper):
    """One replica, stepped by sdeint with the stream's noise."""

    def __init__(self, forces: Dynamics, state: State, dt: float, stream: Stream) -> None:
        self.forces, self.dt, self.stream = forces, dt, stream
        self.state = np.stack(state)
        self.size = state.v.size
        self.diffusion = np.sqrt(2 * forces.noise) * np.eye(2 * self.size, self.size, -self.size)
        self.done = 0

    def _drift(self, y: Array, time: float) -> Array:
        x, v = y.reshape(self.state.shape)
        return np.append(v, acceleration(self.forces, x, v))

    def _take(self, steps: int) -> None:
        import sdeint

        normals = self.stream.normals(self.done * self.size, steps * self.size)
        with np.errstate(all="ignore"):  # the caller checks for divergence
            path = sdeint.itoEuler(
                self._drift,
                lambda y, time: self.diffusion,
                self.state.ravel(),
                self.dt * np.arange(steps + 1),
                dW=np.sqrt(self.dt) * normals.reshape(steps, -1).astype(float),
            )
        self.state = path[-1].reshape(self.state.shape)
        self.done += steps

    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        for frame in range(len(vs)):
            self._take(steps)
            vs[frame] = self.state[1]
            if xs.size:
                xs[frame] = self.state[0]
