"""Niwa's model (kappa = beta = J = 1, three dimensions) as each peer would have it written.

Each takes (n, replicas, steps, dt, noise, omega) and starts polarized. It returns each replica's
mean of V^2 over the last four fifths of the run.
"""

from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

import langevin_school as ls

Array = NDArray[np.float64]


def ours(
    n: int, replicas: int, steps: int, dt: float, noise: float, omega: float, **more: Any
) -> Array:
    """Through the public interface, with its set-up and its default observables and records."""
    model = more.pop("model", None) or ls.Niwa(kappa=1, noise=noise, omega=omega)
    options = {"start": "polarized", "workers": 1, "seed": 1} | more
    run = ls.simulate(model, n, steps=steps, dt=dt, replicas=replicas, **options)
    return np.asarray(run["group_speed_sq"][:, run.sizes["time"] // 5 :].mean("time"))


@numba.njit(fastmath=True)
def _euler(n: int, steps: int, dt: float, noise: float, omega: float, random: Any) -> float:
    x, v = np.zeros((n, 3)), np.zeros((n, 3))
    v[:, 0] = 1.0
    centre, mean, kick, total = np.empty(3), np.empty(3), np.sqrt(2 * noise * dt), 0.0
    for step in range(steps):
        centre[:], mean[:] = 0.0, 0.0
        for i in range(n):
            for a in range(3):
                centre[a] += x[i, a]
                mean[a] += v[i, a]
        for a in range(3):
            centre[a], mean[a] = centre[a] / n, mean[a] / n
            total += mean[a] ** 2 * (step >= steps // 5)
        for i in range(n):
            thrust = 1.0 - v[i, 0] ** 2 - v[i, 1] ** 2 - v[i, 2] ** 2
            for a in range(3):
                force = thrust * v[i, a] + mean[a] - v[i, a] + omega**2 * (centre[a] - x[i, a])
                x[i, a] += dt * v[i, a]
                v[i, a] += dt * force + kick * random.standard_normal()
    return total / (steps - steps // 5)


def plain_numba(n: int, replicas: int, steps: int, dt: float, noise: float, omega: float) -> Array:
    random = np.random.default_rng(1)
    return np.array([_euler(n, steps, dt, noise, omega, random) for _ in range(replicas)])


def _drift(y: Any, omega: float, xp: Any) -> Any:
    """On (2, fish, axis), or (1, fish, axis) with no grouping force."""
    v = y[-1]
    force = (1 - (v * v).sum(axis=1, keepdims=True)) * v + v.mean(axis=0) - v
    if len(y) == 1:
        return force[None]
    return xp.stack([v, force + omega**2 * (y[0].mean(axis=0) - y[0])])


def _start(n: int, omega: float) -> Array:
    y = np.zeros((2 if omega else 1, n, 3))
    y[-1, :, 0] = 1
    return y


def with_sdeint(
    n: int,
    replicas: int,
    steps: int,
    dt: float,
    noise: float,
    omega: float,
    method: str = "itoEuler",
) -> Array:
    """For additive noise stratHeun solves the same equation."""
    import sdeint

    start, random, found = _start(n, omega), np.random.default_rng(1), []
    kick = np.sqrt(2 * noise) * np.eye(start.size, 3 * n, 3 * n - start.size)
    for _ in range(replicas):
        path = getattr(sdeint, method)(
            lambda y, t: _drift(y.reshape(start.shape), omega, np).ravel(),
            lambda y, t: kick,
            start.ravel(),
            dt * np.arange(steps + 1),
            generator=random,
        )
        mean = path.reshape(-1, *start.shape)[steps // 5 :, -1].mean(axis=1)
        found.append((mean**2).sum(axis=1).mean())
    return np.array(found)


@cache
def _jax() -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax


@cache
def _scan(n: int, steps: int, dt: float, noise: float, omega: float, heun: bool) -> Any:
    jax = _jax()
    drift = partial(_drift, omega=omega, xp=jax.numpy)

    def step(y: Any, key: Any) -> Any:
        kick = np.sqrt(2 * noise * dt) * jax.random.normal(key, (n, 3), jax.numpy.float32)
        slope = drift(y)
        if heun:
            slope = (slope + drift((y + dt * slope).at[-1].add(kick))) / 2
        y = (y + dt * slope).at[-1].add(kick)
        return y, (y[-1].mean(axis=0) ** 2).sum()

    def one(key: Any) -> Any:
        return jax.lax.scan(step, _start(n, omega), jax.random.split(key, steps))[1][
            steps // 5 :
        ].mean()

    return jax.jit(jax.vmap(one))


def jax_scan(
    n: int, replicas: int, steps: int, dt: float, noise: float, omega: float, heun: bool = False
) -> Array:
    keys = _jax().random.split(_jax().random.key(1), replicas)
    return np.asarray(_scan(n, steps, dt, noise, omega, heun)(keys))


@cache
def _solve(n: int, steps: int, dt: float, noise: float, omega: float, solver: str) -> Any:
    jax = _jax()
    import diffrax
    import lineax

    start = _start(n, omega)
    shape, area = jax.ShapeDtypeStruct((n, 3), float), diffrax.BrownianIncrement
    if solver == "ShARK":
        area = diffrax.SpaceTimeLevyArea
    kick = lineax.FunctionLinearOperator(
        lambda dw: jax.numpy.zeros(start.shape).at[-1].set(np.sqrt(2 * noise) * dw), shape
    )
    if not omega:  # every component has its own noise, which ShARK needs as a diagonal
        shape = jax.ShapeDtypeStruct(start.shape, float)
        kick = lineax.DiagonalLinearOperator(jax.numpy.full(start.shape, np.sqrt(2 * noise)))
    save = diffrax.SaveAt(
        ts=np.linspace(steps * dt / 5, steps * dt * (1 - 1e-9), 200),
        fn=lambda t, y, args: (y[-1].mean(axis=0) ** 2).sum(),
    )

    def one(key: Any) -> Any:
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, y, args: _drift(y, omega, jax.numpy)),
            diffrax.ControlTerm(
                lambda t, y, args: kick, diffrax.UnsafeBrownianPath(shape, key, area)
            ),
        )
        options = {"saveat": save, "adjoint": diffrax.ForwardMode(), "max_steps": steps + 2}
        return diffrax.diffeqsolve(
            terms,
            getattr(diffrax, solver)(),
            0,
            steps * dt,
            dt,
            jax.numpy.asarray(start),
            **options,
        ).ys.mean()

    return jax.jit(jax.vmap(one))


def with_diffrax(
    n: int, replicas: int, steps: int, dt: float, noise: float, omega: float, solver: str = "Euler"
) -> Array:
    keys = _jax().random.split(_jax().random.key(1), replicas)
    return np.asarray(_solve(n, steps, dt, noise, omega, solver)(keys))


@numba.njit(fastmath=True)
def plain_pairs(x: Array, steps: int, dt: float, random: Any) -> float:
    """The pair force with no thrust, each pair once, by Euler. Returns the last `size_sq`."""
    n, x, v = len(x), x.copy(), np.sqrt(0.1) * random.standard_normal(x.shape)
    force = np.empty_like(x)
    for _ in range(steps):
        force[:] = 0.0
        for i in range(n):
            for j in range(i):
                dx, dy, dz = x[j, 0] - x[i, 0], x[j, 1] - x[i, 1], x[j, 2] - x[i, 2]
                inverse = 1 / np.sqrt(dx * dx + dy * dy + dz * dz + 0.05**2)
                pull = (inverse - inverse**3) / (n - 1)
                for a, offset in enumerate((dx, dy, dz)):
                    force[i, a] += pull * offset
                    force[j, a] -= pull * offset
        v += dt * (force + v.sum(axis=0) / n - v) + np.sqrt(0.2 * dt) * random.standard_normal(
            x.shape
        )
        x += dt * v
    return ((x - x.sum(axis=0) / n) ** 2).sum() / n
