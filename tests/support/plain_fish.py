"""Fish from a simulator that shares nothing with the package, and a camera to film them."""

import numba
import numpy as np

TRUTH = {"a": 1.0, "b": 1.0, "pull": 2.0, "push": 12.0, "l": 0.6, "J": 1.5, "w": 4.0, "lw": 0.6}
TRUTH |= {"noise": 0.1}
FORMULAS = {
    "thrust": "a - b*s^2",
    "pair": "pull - push*exp(-r/l)",
    "align": "J*exp(-r/2)",
    "wall": "w*exp(-r/lw)",
}
DIAMETER, FPS, CENTRE = 8.0, 25, np.array([40.0, 25.0])
_STEPS = 20  # in a frame


@numba.njit(fastmath=True)
def _length(vector):
    return np.sqrt(vector.real**2 + vector.imag**2)


@numba.njit(fastmath=True)
def _swim(frames, n, seed, a, b, pull, push, length, coupling, w, lw, noise):
    np.random.seed(seed)  # noqa: NPY002 - inside Numba this is the only generator
    dt, radius, out = 1 / (FPS * _STEPS), DIAMETER / 2, np.empty((frames, n), np.complex128)
    x, v = np.exp(1j * np.arange(n)) * np.linspace(0.5, 2.5, n), np.exp(2j * np.arange(n))
    social = np.zeros(n, np.complex128)
    for frame in range(-500, frames):
        for _ in range(_STEPS):
            social[:] = 0
            for i in range(n):
                for j in range(i):
                    offset = x[j] - x[i]
                    r = _length(offset)
                    force = (pull - push * np.exp(-r / length)) / r * offset
                    force += coupling * np.exp(-r / 2) * (v[j] - v[i])
                    social[i] += force * (1 / n)
                    social[j] -= force * (1 / n)
            for i in range(n):
                outward = x[i] * (1 / _length(x[i]))
                wall = -w * np.exp((_length(x[i]) - radius) / lw) * outward
                kick = np.random.randn() + 1j * np.random.randn()  # noqa: NPY002
                v[i] += ((a - b * _length(v[i]) ** 2) * v[i] + social[i] + wall) * dt
                v[i] += np.sqrt(2 * noise * dt) * kick
                x[i] += v[i] * dt
                if _length(x[i]) > radius:
                    x[i] *= (2 * radius - _length(x[i])) / _length(x[i])
                    v[i] -= 2 * (v[i] / outward).real * outward
        if frame >= 0:
            out[frame] = x
    return out


def swim(frames, seed, n=12, **changes):
    """Positions on (frame, fish, axis) in a round tank, by small Euler steps."""
    places = _swim(frames, n, seed, *(TRUTH | changes).values())
    return np.stack([places.real, places.imag], axis=2) + CENTRE


def filmed(x, seed, jitter=1 / 40, missing=0.03, gap=10):
    """The jitter is a share of a step. So many positions are `missing`, in gaps of `gap` frames."""
    random = np.random.default_rng(seed)
    step = np.linalg.norm(np.diff(x, axis=0), axis=2).mean()
    x = x + jitter * step * random.standard_normal(x.shape)
    begins = random.random(x.shape[:2]) < -np.log1p(-missing) / gap
    for later in range(gap):
        x[np.roll(begins, later, axis=0)] = np.nan
    return x
