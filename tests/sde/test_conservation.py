"""Equations that conserve a quantity, so that the errors of their steps add up."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.equations.phase_space.conservation import conserves_a_quadratic

HEADING = ls.SDE("dx = -y*dt - y/2*dW; dy = x*dt + x/2*dW", calculus="stratonovich")
ON_THE_CIRCLE = {"x": 1, "y": 0}


def is_found(model, unit=1.0):
    states = unit * np.random.default_rng(1).uniform(1, 2, (model.dim, 50))
    return conserves_a_quadratic(model.coefficients, states, np.linspace(0, 5, 50))


@pytest.mark.parametrize(
    ("equations", "calculus", "conserves"),
    [
        ("dx = -y*dW; dy = x*dW", "stratonovich", True),
        ("dx = -y*dW; dy = x*dW", "ito", False),
        ("dx = -x/2*dt - y*dW; dy = -y/2*dt + x*dW", "ito", True),
        ("dx = -y*cos(t)*dt; dy = x*cos(t)*dt; dz = -z*dt + dW", "ito", True),
        ("dx = y*dW3 - z*dW2; dy = z*dW1 - x*dW3; dz = x*dW2 - y*dW1", "stratonovich", True),
        ("dx = v*dt; dv = (-x - 0.001*v)*dt + dW", "ito", False),
        ("dx = -x*dt + dW; dy = 1e-12*(x - y)*dt", "ito", False),
        ("da = (b - a)*dt + sqrt(a + b)*dW; db = (a - b)*dt - sqrt(a + b)*dW", "ito", False),
    ],
)
def test_a_conserved_quadratic_is_found_and_a_sum_is_not(equations, calculus, conserves):
    assert is_found(ls.SDE(equations, calculus=calculus)) == conserves


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(-9, 9), st.integers(-9, 9), st.booleans())
def test_that_does_not_depend_on_the_units(length, time, is_damped):
    equations = "dx = -(w*y + g*x)*dt - sqrt(w)*y*dW; dy = w*x*dt + sqrt(w)*x*dW"
    rate = 10.0**time
    model = ls.SDE(equations, calculus="stratonovich", w=rate, g=0.01 * rate * is_damped)
    assert is_found(model, 10.0**length) != is_damped


def last_length_sq(**options):
    run = ls.simulate(HEADING, replicas=8, start=ON_THE_CIRCLE, seed=1, **options)
    return float((run["x_sq"] + run["y_sq"]).isel(time=-1).mean()), run.attrs["dt"]


def test_a_heading_stays_on_its_circle_however_long_the_run():
    (short, step), (long, _) = last_length_sq(time=3), last_length_sq(time=2000)
    assert (short, long) == pytest.approx((1, 1), abs=0.005)
    with pytest.warns(ls.SchoolWarning, match="times the default step"):
        assert last_length_sq(time=2000, dt=step)[0] > 1.1
