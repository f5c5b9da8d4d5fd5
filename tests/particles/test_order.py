"""The default method has weak order 2, with sums in the drift and in the noise.

One step's mean is taken by quadrature over the noise, so there is no sampling error. Each node is a
group of its own, far from the others. The right mean is the Taylor series of the generator, which
is written out here by hand.
"""

import itertools

import numpy as np
import pytest
import sympy as sp

import langevin_school as ls
from langevin_school.core.state import State, empty_frames
from langevin_school.integrators.generator.kernel import kernel_for
from langevin_school.integrators.generator.platen import _Corrections
from langevin_school.integrators.scheme import UNCUT
from langevin_school.integrators.step.choice import order_of
from langevin_school.kernels.noise import Stream

pytestmark = pytest.mark.long

T = sp.Symbol("t")


def swimming(x, q, others):
    torque = sum(sp.sin(p - q) * sp.exp(-((y - x) ** 2)) for y, p in others) + sp.cos(3 * T)
    return [sp.cos(q) + T, torque], [[0, 1 + sp.sin(q) / 2]]


def overdamped(x, q, others):
    push = sum(q * p * (y - x) for y, p in others)
    return [q - push, -q + push**2], [[q, 0], [sp.S.Half, q**2]]


def noise_by_the_others(x, q, others):
    felt = sum(p**2 + sp.sin(p - q) for _, p in others) / len(others)
    return [0, 1 - felt * q], [[0, 1 + felt]]


def noise_by_their_places(x, q, others):
    near = sum(sp.exp(-((y - x) ** 2)) for y, _ in others)
    return [q, near], [[1 + near, 0], [0, sum(p * (y - x) for y, p in others)]]


def stratonovich(x, q, others):
    (a, b), noise = noise_by_the_others(x, q, others)
    return [a, b + noise[0][1] * noise[0][1].diff(q) / 2], noise


FELT = "felt := mean(q_j^2 + sin(q_j - q)); dx = 0*dt; dq = (1 - felt*q)*dt + (1 + felt)*dW"
CASES = {  # the text, its calculus, its equation, and the particles in one group
    "swimming": (
        "dx = (cos(q) + t)*dt;dq = (sum(sin(q_j - q)*exp(-r^2)) + cos(3*t))*dt + (1 + sin(q)/2)*dW",
        "ito",
        swimming,
        3,
    ),
    "overdamped": (
        "f := sum(q*q_j*rx); dx = (q - f)*dt + q*dW1 + dW2/2; dq = (f^2 - q)*dt + q^2*dW2",
        "ito",
        overdamped,
        2,
    ),
    "a sum in the noise": (FELT, "ito", noise_by_the_others, 3),
    "the same, by Stratonovich": (FELT, "stratonovich", stratonovich, 2),
    "two noises with sums": (
        "near := sum(exp(-r^2)); dx = q*dt + (1 + near)*dW1; dq = near*dt + sum(q_j*rx)*dW2",
        "ito",
        noise_by_their_places,
        2,
    ),
}


def measured_order(text, calculus, equation, count, method="platen"):
    model = ls.Particles(text, reach=9, calculus=calculus)
    x, q = sp.symbols(f"x:{count}"), sp.symbols(f"q:{count}")
    begin = np.random.default_rng(5).uniform(0.2, 1, (2, count))
    test = (0.6 * x[0] + q[0] + 0.7 * q[1] - x[1] / 3) ** 3 + (q[0] * q[1]) ** 2

    def generator(f):
        total = f.diff(T)
        for i, own in enumerate(zip(x, q, strict=True)):
            drift, noises = equation(*own, [(x[j], q[j]) for j in range(count) if j != i])
            total += sum(a * f.diff(y) for a, y in zip(drift, own, strict=True))
            total += sum(
                (sp.Matrix(b).T * sp.hessian(f, own) * sp.Matrix(b))[0] / 2 for b in noises
            )
        return total

    first, at = generator(test), dict(zip((*x, *q), begin.ravel(), strict=True)) | {T: 0}
    series = [float(f.xreplace(at)) for f in (generator(first) / 2, first, test)]

    # The noises need four nodes. The other deviates stand in for areas, and need only two.
    draws, noises = kernel_for(model.system(99), order_of(method), 0.0).draws, model.written.noises
    rules = [np.polynomial.hermite_e.hermegauss(4 if k < len(noises) else 2) for k in range(draws)]
    nodes, weights = (
        np.array(list(itertools.product(*[r[k] for r in rules] * count))) for k in (0, 1)
    )
    groups, weight = len(nodes), weights.prod(axis=1) / weights.prod(axis=1).sum()
    apart = np.repeat(32.0 * np.arange(groups), count)
    start = State(position=(np.tile(begin[0], groups) + apart)[None], q=np.tile(begin[1], groups))

    def error(h):
        kernel = kernel_for(model.system(groups * count), order_of(method), 0.0)
        stepper = kernel.stepper([start], h, Stream(0), UNCUT)
        stepper.noise = nodes.reshape(groups * count, draws).T.astype(np.float32).ravel()
        stepper.words[3] = stepper.noise.size
        frames = empty_frames(model.state_variables, groups * count, 1)
        stepper.advance(1, frames)
        after = [each.reshape(groups, count).T for each in (frames.x[0, 0] - apart, frames["q"][0])]
        return weight @ sp.lambdify([*x, *q], test)(*np.vstack(after)) - np.polyval(series, h)

    return np.log2(abs(error(0.008) / error(0.004))) - 1


@pytest.mark.parametrize("name", CASES)
def test_the_default_method_has_weak_order_two(name):
    assert measured_order(*CASES[name]) == pytest.approx(2, abs=0.2)


def test_eulers_has_order_one():
    assert measured_order(*CASES["overdamped"], method="euler") == pytest.approx(1, abs=0.2)


def test_platens_scheme_for_each_particle_alone_would_have_order_one(monkeypatch):
    monkeypatch.setattr(_Corrections, "along_the_others", lambda self: None)
    text, *rest = CASES["a sum in the noise"]
    assert measured_order(text.replace("felt", "unmended"), *rest) == pytest.approx(1, abs=0.3)


ALL_OF_IT = """
    dx = (cos(a) - sum(rx*exp(-r^2)))*dt + 0.3*dW1; dy = sin(a)*dt + 0.3*dW2
    da = (w + J*mean(sin(past(a_j, tau) - a)) + 9*t)*dt + (1 + mean(cos(a_j - a))/2)*dW3
    w ~ normal(0, 1)
    every 0.048: a = a + sum(sin(a_j - a))/9
"""


@pytest.mark.parametrize(
    "space", [{"box": "6x4", "reach": 1.5, "tau": 0.02}, {"neighbours": "voronoi", "tau": 0}]
)
def test_sdeint_follows_the_same_path_as_eulers_kernel(space):
    kinds = {"species": {"A": 0.5, "B": 0.5}, "J": 2, "J.A.B": -1}
    model = ls.Particles(ALL_OF_IT, angles="a", **kinds, **space)
    options = {"steps": 32, "dt": 0.004, "trajectories": True, "observe": "a_order", "seed": 1}
    ours, theirs, platen = (
        ls.simulate(model, 20, method=method, **options) for method in ("euler", "sdeint", "platen")
    )
    for name in ("position", "a_trajectory", "velocity"):
        assert theirs[name].values == pytest.approx(ours[name].values, abs=1e-6)
    assert platen["position"].values != pytest.approx(ours["position"].values, abs=1e-4)
