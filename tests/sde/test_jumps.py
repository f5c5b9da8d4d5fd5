"""Formulas that jump, whose derivative is not the zero that it is on either side."""

import numpy as np
import pytest

import langevin_school as ls


def numbers(equations, **parameters):
    prediction = ls.predict(ls.SDE(equations, **parameters))
    return {name: row["fokker_planck"] for name, row in prediction.items()}


@pytest.mark.parametrize(
    "equations",
    [
        "dx = -x*dt + (1 + step(x))*dW",
        "dx = -x*dt + (2 + sign(x - 1e-9))*dW",
        "dx = -x*dt + (2 + x/abs(x))*dW",
        "dx = -x*dt + (2 + atan(1/x))*dW",
        "dx = -x*dt + where((x - 500)^2 < 1e-4, 2, 1)*dW",
        "dx = -x*dt + where(5.13 < t < 5.14, 1 + step(x), 1)*dW",
        "dx = -x*dt + (1 + step(x - sin(t)))*dW",
        "dx = -x*dt + (1 + step(y))*dW; dy = -y*dt + dW",
        "dx = -x*dt + where(x^2 + y^2 < 1, 1, 2)*dW; dy = -y*dt + dW2",
    ],
)
def test_stratonovichs_calculus_refuses_a_noise_that_jumps(equations):
    ls.SDE(equations)
    with pytest.raises(ls.InputError, match="the noise jumps at"):
        ls.SDE(equations, calculus="stratonovich")


@pytest.mark.parametrize(
    "equations",
    [
        "dx = -x*dt + (1 + abs(x))*dW",
        "dx = -x*dt + (1 + x*step(x) + min(x^2, 2))*dW",
        "dx = -x*dt + (2 + sign(x - 3)*sqrt(abs(x - 3)))*dW",
        "dx = -x*dt + where(x < 0.3, 1, 0.7 + x)*dW",
        "dx = -x*dt + (1 + step(t - 5))*x*dW",
        "dx = -sign(x)*dt + dW/(1 + x^2)",
        "dx = (1 - x)*dt + dW/x",
        "dx = v*dt; dv = -(x + v)*dt + (1 + step(x))*dW",
        "dx = -x*dt + (1 + step(y))*dW; dy = -y*dt + dW2",
    ],
)
def test_a_kink_or_a_jump_that_induces_no_drift_is_allowed(equations):
    ls.SDE(equations, calculus="stratonovich")


def test_the_parameters_decide_whether_a_noise_jumps(refused):
    equations = "dx = -x*dt + where(x < 1, a, b*x)*dW"
    model = ls.SDE(equations, calculus="stratonovich", a=2, b=2)
    with pytest.raises(ls.InputError, match="jumps at x = 1,"):
        model.replace(b=2.001)
    assert "jumps at x = 1," in refused(
        "derive sde calculus=stratonovich", f"equations={equations}"
    )


@pytest.mark.parametrize("more", ["", pytest.param("; dy = -y*dt + dW2", marks=pytest.mark.long)])
def test_itos_stationary_law_with_a_jump(more):
    """Both laws are two halves of Gaussians, and D P is continuous."""
    found = numbers("dx = -x*dt + (1 + step(x))*dW" + more)
    assert (found["x"], found["x_sq"]) == pytest.approx((0, 1), abs=1e-3)
    x = np.linspace(-8, 9, 170_001)
    weights = np.exp(2 * np.maximum(x, 0) - x**2)
    found = numbers("dx = (step(x) - x)*dt + dW" + more)
    assert found["x"] == pytest.approx(np.average(x, weights=weights), rel=1e-3)


def test_the_slope_of_a_jump_is_infinite():
    points = ls.SDE("dx = (2*sign(x) - x)*dt + dW").phase_space.fixed_points
    assert [each.eigenvalues[0] for each in points] == [-1, np.inf, -1]
    in_a_plane = ls.SDE("dx = (2*sign(x) - x)*dt + dW; dy = -y*dt + dW2").phase_space.fixed_points
    assert [each.state[0] for each in in_a_plane if each.stable] == pytest.approx([-2, 2])


@pytest.mark.parametrize(
    ("equation", "has"),
    [
        ("dx = (-sign(x - 1/3) - tanh(x))*dt + dW", set()),
        ("dx = (-x - abs(x)/2)*dt + dW", set()),
        ("dx = -x*dt + (1 + step(x))*dW", {"eigenvalue_1"}),
        ("dx = (-x - x*abs(x))*dt + (1 + abs(x))*dW", {"eigenvalue_1", "spectrum_x_1"}),
    ],
)
def test_nothing_is_linearised_across_a_jump_or_a_kink(equation, has):
    assert set(ls.derive(ls.SDE(equation))["fixed_points"]) == {"jacobian", "x_1", *has}


def test_a_noise_that_jumps_has_no_drift_in_the_other_calculus():
    assert list(ls.derive(ls.SDE("dx = -x*dt + (1 + step(x))*dW"))["calculus"]) == ["ito_drift_x"]
