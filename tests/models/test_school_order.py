"""The default method has weak order 2: one step gets every mean right but for an error in h^3.

The mean over the noise is taken by quadrature, so there is no sampling error. Each node is a
school of its own, far from the others. The right mean is the Taylor series of the equation's
generator, which is written out here by hand.
"""

import itertools

import numpy as np
import pytest
import sympy as sp

import langevin_school as ls
from langevin_school.core.state import State, empty_frames
from langevin_school.integrators.generator.kernel import kernel_for
from langevin_school.integrators.registry import scheme_for
from langevin_school.integrators.step.choice import order_of
from langevin_school.kernels.noise import Stream

T = sp.Symbol("t")


def vectors(name, fish, dim):
    return [sp.Matrix(sp.symbols(f"{name}{i}_:{dim}", real=True)) for i in range(fish)]


def length(v):
    return sp.sqrt(v.dot(v))


def across(v):
    return sp.eye(len(v)) - v * v.T / v.dot(v)


def at_a_fixed_speed(v, force, noise):
    """Ito's form of heading diffusion: (drift, noise matrix)."""
    return across(v) * force - (len(v) - 1) * noise * v / v.dot(v), sp.sqrt(2 * noise) * across(v)


def lone_heading(x, v, colour):
    return [at_a_fixed_speed(v[0], sp.Matrix([sp.cos(2 * T), 0, sp.sin(x[0][1])]), 0.4)]


def two_headings(x, v, colour):
    def force(i, j):
        offset = x[j] - x[i]
        r, ahead = length(offset), offset.dot(v[i]) / (length(offset) * length(v[i]))
        return (r - 2 + ahead) * offset / r + 2 * (v[j] - v[i]) / (1 + r**2)

    return [at_a_fixed_speed(v[i], force(i, 1 - i), 0.4) for i in range(2)]


def uneven_noise(v):
    s, forward = length(v), sp.eye(len(v)) - across(v)
    return sp.sqrt(2 * (0.1 + 0.3 * s**2)) * across(v) + sp.sqrt(2 * 0.5 * s) * forward


def lone_uneven(x, v, colour):
    return [((1 - length(v[0])) * v[0], uneven_noise(v[0]))]


def lone_coloured(x, v, colour):
    return [((1 - length(v[0])) * v[0] + uneven_noise(v[0]) * colour[0], sp.zeros(2))]


def two_on_a_line(x, v, colour):
    offset = x[1] - x[0]
    forces = [sign * offset + (v[1 - i] - v[i]) for i, sign in enumerate((1, -1))]
    return [(forces[i] - v[i], sp.sqrt(2 * (0.1 + v[i].dot(v[i]) / 2)) * sp.eye(1)) for i in (0, 1)]


UNEVEN = {"thrust": "1 - s", "noise": "0.1 + 0.3*s^2", "noise_along": "0.5*s", "dim": 2}
NEAR = {"reach": 5, "average": "none"}
CASES = {  # the model, its equation, and the fish in one school
    "fixed speed in 3D, in a field": (
        ls.School(speed=1.2, noise=0.4, field_x="cos(2*t)", field_z="sin(y)"),
        lone_heading,
        1,
    ),
    "fixed speed, pair and align": (
        ls.School(speed=1.2, noise=0.4, pair="r - 2 + ahead", align="2/(1 + r^2)", dim=2, **NEAR),
        two_headings,
        2,
    ),
    "noise that depends on speed and heading": (ls.School(**UNEVEN), lone_uneven, 1),
    "the same, coloured": (ls.School(**UNEVEN, noise_time=0.7), lone_coloured, 1),
    "noise that depends on speed, pair and align": (
        ls.School(thrust=-1, noise="0.1 + s^2/2", pair="r", align=1, dim=1, **NEAR),
        two_on_a_line,
        2,
    ),
}


class Problem:
    """One school at a fixed state, and a function of it whose mean is sought."""

    def __init__(self, model, equation, fish):
        self.model, self.fish, dim = model, fish, model.dim
        x, v, colour = (vectors(name, fish, dim) for name in "xvc")
        self.symbols = [each for group in (x, v, colour) for vector in group for each in vector]
        self.state = np.random.default_rng(5).uniform(0.3, 1, (3, fish, dim)) * [[1], [-1]][:fish]
        if model.speed:
            self.state[1] *= model.speed / np.linalg.norm(self.state[1], axis=1, keepdims=True)
        self.test = (v[0][0] + 0.7 * v[-1][-1] + 0.5 * (x[0][0] - self.state[0, 0, 0])) ** 3
        self.parts = list(zip(x, v, colour, equation(x, v, colour), strict=True))

    def generator(self, f):
        total = sp.diff(f, T)
        for x, v, colour, (drift, noise) in self.parts:
            total += sp.Matrix([f]).jacobian(x).dot(v) + sp.Matrix([f]).jacobian(v).dot(drift)
            total += (noise * noise.T * sp.hessian(f, v)).trace() / 2
            if tau := self.model.noise_time:
                total -= sp.Matrix([f]).jacobian(colour).dot(colour) / tau
                total += sp.hessian(f, colour).trace() / (2 * tau**2)
        return total

    def series(self):
        """The first three coefficients of the mean's Taylor series in time."""
        values = dict(zip(self.symbols, self.state.ravel(), strict=True)) | {T: 0}
        first = self.generator(self.test)
        return [float(f.xreplace(values)) for f in (self.test, first, self.generator(first) / 2)]

    def after_one_step(self, method, h):
        fish, dim = self.fish, self.model.dim
        draws = kernel_for(self.model.system(2), order_of(method), h).draws
        nodes, weights = np.polynomial.hermite_e.hermegauss(4)
        index = np.array(list(itertools.product(range(4), repeat=draws * fish)))
        schools, weight = len(index), (weights / weights.sum())[index].prod(axis=1)

        x, v, colour = (np.tile(each.T, schools) for each in self.state)
        apart = np.repeat(20.0 * np.arange(schools), fish) * (fish > 1)
        x[0] += apart
        # The model's own colour is scaled to a variance of 1.
        start = State(position=x, velocity=v, colour=colour * np.sqrt(2 * self.model.noise_time))
        stepper = scheme_for(self.model, schools * fish).stepper([start], h, method, Stream(0))
        stepper.noise = nodes[index].reshape(schools * fish, draws).T.astype(np.float32).ravel()
        stepper.words[3] = stepper.noise.size
        frames = empty_frames(self.model.state_variables, schools * fish, 1)
        stepper.advance(1, frames)
        xs, vs = frames.x, frames.v
        xs[0, 0] -= apart
        after = [each[0].T.reshape(schools, -1).T for each in (xs, vs)]
        values = sp.lambdify(self.symbols[: 2 * fish * dim], self.test)(*np.vstack(after))
        return weight @ values

    def order(self, method):
        steps, series = np.array([0.01, 0.005]), self.series()
        errors = [self.after_one_step(method, h) - np.polyval(series[::-1], h) for h in steps]
        return np.log2(errors[0] / errors[1]) - 1


@pytest.mark.long
@pytest.mark.parametrize("name", CASES)
def test_the_default_method_has_weak_order_two(name):
    assert Problem(*CASES[name]).order("splitting") == pytest.approx(2, abs=0.2)


@pytest.mark.long
def test_eulers_has_order_one():
    problem = Problem(*CASES["noise that depends on speed and heading"])
    assert problem.order("euler") == pytest.approx(1, abs=0.2)
