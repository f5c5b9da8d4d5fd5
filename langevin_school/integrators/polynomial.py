"""The splitting step in one pass over the fish, for a polynomial thrust and a harmonic force.

A step is: half a step of thrust; move half a step; alignment, grouping force and noise, solved
exactly; move; thrust. That is symmetric, so it has weak order 2. The last half of one step's thrust
and the first half of the next are taken as one, and a record gets its own half. The thrust's flow
stretches a velocity by a polynomial in its speed, to third order in the step. A fish too fast
for that takes its thrust in four quarters.
"""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.polynomial import polynomial

from langevin_school.core.arrays import Array
from langevin_school.integrators.scheme import KernelStepper
from langevin_school.kernels import generated, lanes, noise
from langevin_school.models.base import State
from langevin_school.models.dynamics import Dynamics
from langevin_school.models.thrust import SPEEDS

_ORDER = 3
_GENTLE = 0.4  # the thrust's stiffness times the step, below which the series errs by under 0.1%
_TEMPLATE = Path(__file__).with_name("polynomial_kernel.py.jinja")


def fits(forces: Dynamics) -> bool:
    simple = forces.grouping in (None, "harmonic") and not forces.is_local
    return simple and not forces.speed_spread and forces.drive.coefficients is not None


@lru_cache(maxsize=256)
def _flows(thrust: tuple[float, ...], dt: float) -> tuple[Array, float]:
    """Coefficients of s(t)/s for t = dt, dt/2 and dt/4, by the Taylor series of ds/dt = s T(s);
    and the speed up to which the first two are accurate."""
    flows, times = np.zeros((3, _ORDER * (len(thrust) - 1) + 1)), dt / np.array([1, 2, 4])
    term = np.ones(1)  # the k-th derivative of s, over s
    for k in range(_ORDER + 1):
        flows[:, : len(term)] += np.outer(times**k, term) / math.factorial(k)
        term = np.convolve(term * np.arange(1, len(term) + 1), thrust)
    stiffness = dt * np.abs(thrust) * np.arange(1, len(thrust) + 1)
    gentle = polynomial.polyval(SPEEDS[::10], stiffness) < _GENTLE
    return flows, float(SPEEDS[::10][gentle].max(initial=0.0))


class PolynomialStepper(KernelStepper):
    """The state is kept in blocks of `WIDTH` fish, half a step of thrust and of motion ahead."""

    def __init__(self, forces: Dynamics, state: State, dt: float, stream: noise.Stream) -> None:
        (dim, n), thrust = state.v.shape, forces.drive.coefficients or (0.0,)
        if len(thrust) == 1:  # the kernel's stretch must be a function of each fish's speed
            thrust += (0.0, 0.0)
        even, (flows, fast) = not any(thrust[1::2]), _flows(thrust, dt)
        kick, rate = math.sqrt(2 * forces.noise * dt), forces.coupling * dt
        # About V the fish are Ornstein-Uhlenbeck processes, and V itself is a Brownian motion.
        lost = -math.expm1(-rate)
        mean_decay = lost / rate if rate else 1.0
        shake = kick * math.sqrt(mean_decay * (1 - lost / 2))
        spring = forces.omega**2 * dt * mean_decay
        by_v, by_z, by_x = lost / n, (kick - shake) / n, spring / n
        with np.errstate(all="ignore"):  # the caller checks for divergence
            v = state.v
            for _ in range(2):
                v *= polynomial.polyval(np.sqrt(np.einsum("ai,ai->i", v, v)), flows[2])
            x = np.add(state.x, dt / 2 * v, out=state.x)
            sums = np.zeros((dim, lanes.WIDTH))
            sums[:, 0] = by_v * v.sum(axis=1) + by_x * x.sum(axis=1)
        whole, rest = divmod(n, lanes.WIDTH)
        size = (whole + bool(rest)) * 2 * dim * lanes.WIDTH
        held = lanes.padded(size)[:size].reshape(-1, 2 * dim, lanes.WIDTH)
        for row, values in enumerate([*v, *x]):
            held[:whole, row] = values[: n - rest].reshape(whole, lanes.WIDTH)
            held[-1, row, :rest] = values[n - rest :]
        flows = np.ascontiguousarray(flows[:, :: 1 + even])
        constants = np.array(
            [dt / 2, 1 - lost, shake, spring, by_v, by_z, by_x, fast ** (1 + even)]
        )
        variant = {"dim": dim, "even": even, "terms": flows.shape[1], "held": spring > 0}
        kernel = generated.from_template(_TEMPLATE, **variant).advance
        fixed = (held, sums, constants, flows, np.empty(lanes.WIDTH), n)
        super().__init__(kernel, fixed, dim * n, stream)
