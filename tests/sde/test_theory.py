"""The Fokker-Planck equation of an `SDE`, against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

import langevin_school as ls

NOISE_INDUCED = "dm = -a*m*dt + sqrt((b*(1 - m^2) + a)/K)*dW"
SQUARE_ROOT = "dx = k*(q - x)*dt + g*sqrt(x)*dW"


def numbers(model, **passage):
    return {name: row["fokker_planck"] for name, row in ls.predict(model, **passage).items()}


def test_noise_induced_order():
    found = numbers(ls.SDE(NOISE_INDUCED, bounds="-1 <= m <= 1", a=0.1, b=4, K=15))
    assert (found["m"], found["m_sq"]) == (0, pytest.approx(0.495636, rel=2e-5))


def test_the_double_well():
    prediction = ls.predict(ls.SDE("dx = (x - x^3)*dt + 0.5*dW"))
    assert prediction["x_sq"]["fokker_planck"] == pytest.approx(0.852136, rel=2e-5)
    assert prediction["first_passage_time"]["fokker_planck"] == pytest.approx(18.4262, rel=5e-5)
    assert "the first passage is from x = -1 to x = 0" in prediction.notes
    assert "N =" not in repr(prediction)


def test_a_high_barrier_has_the_rate_of_kramers():
    found = numbers(ls.SDE("dx = (x - x^3)*dt + 0.05*dW"))
    assert found["slowest_rate"] == pytest.approx(2**0.5 / np.pi * np.exp(-200), rel=0.005)


@settings(max_examples=8)
@given(st.integers(-8, 8), st.integers(-8, 8), st.sampled_from([0.05, 0.5, 4, 300]))
def test_the_gamma_distribution_in_any_units(log_rate, log_mean, shape):
    k, q = 10.0**log_rate, 10.0**log_mean
    found = numbers(ls.SDE(SQUARE_ROOT, k=k, q=q, g=(2 * k * q / shape) ** 0.5))
    exact = {"x": q, "x_sq": q**2 * (1 + 1 / shape), "slowest_rate": k}
    assert found == pytest.approx(exact, rel=2e-4, abs=0)


def test_the_stationary_density():
    curves = ls.predict(ls.SDE(SQUARE_ROOT, k=1, q=2, g=1)).curves
    exact = stats.gamma(4, scale=0.5).pdf(curves["x"])
    assert curves["stationary_density"].values == pytest.approx(exact, abs=1e-4)


def test_the_calculus_matters():
    means = [
        numbers(ls.SDE("dx = x*(1 - x)*dt + 0.6*x*dW", calculus=calculus))["x"]
        for calculus in ("ito", "stratonovich")
    ]
    assert means == pytest.approx([1 - 0.6**2 / 2, 1], rel=1e-4)


@pytest.mark.parametrize(
    ("equation", "bounds", "start", "threshold", "wait"),
    [
        ("dx = dW", "x >= 0", 1, 3, 8),
        ("dx = -2*dt + dW", None, 3, -1, 2),  # it has no stationary state
        ("dx = sqrt(x*(1 - x))*dW", "x <= 0.5", 0.5, 0, 2 * math.log(2)),  # 0 absorbs
    ],
)
def test_a_passage_that_the_user_names(equation, bounds, start, threshold, wait):
    found = numbers(ls.SDE(equation, bounds=bounds), start={"x": start}, threshold=f"x={threshold}")
    assert found["first_passage_time"] == pytest.approx(wait, rel=1e-4)


@pytest.mark.parametrize(
    ("equations", "given", "reason"),
    [
        ("dx = x*dW", [], "no stationary distribution, as runs sink towards x = 0"),
        ("dx = dW", [], "no stationary distribution, as runs wander off"),
        ("dx = (x^3/100 - x)*dt + dW", [], "no stationary distribution, as runs wander off"),
        ("dx = x*(1 - x)*dt + 0.2*sqrt(x)*dW", [], "sink towards x = 0"),
        ("dx = -x*dt + sqrt(x - 1)*dW", [], "stop being real"),
        ("dx = -x/(1 + x^2)*dt + dW", [], "moment of order 1 is infinite"),
        (
            "dx = -x*dt + 1.5*sqrt(1 + x^2)*dW",
            ["x", "slowest_rate"],
            "moment of order 2 is infinite",
        ),
        ("dx = v*dt; dv = -v*dt + dW", [], "does not decay"),
        ("dx = -x*dt + 2*x*dW + dW2; dy = (x - y)*dt", [], "second moments grow"),
        ("dx = -x^3*dt + dW; dy = (x - y)*dt; dz = (y - z)*dt", [], "three or more variables"),
    ],
)
def test_what_does_not_exist_gets_a_reason_and_no_number(equations, given, reason):
    prediction = ls.predict(ls.SDE(equations))
    assert list(prediction) == given
    assert reason in " ".join(prediction.notes)


def test_a_prediction_says_how_far_its_numbers_hold():
    assert "may err by up to 0.1%" in repr(ls.predict(ls.SDE("dx = (x - x^3)*dt + dW")))
    assert "moments are exact" in repr(ls.predict(ls.SDE("dx = v*dt; dv = -(x + v)*dt + dW")))
    none = repr(ls.predict(ls.SDE("dx = -y*dW; dy = x*dW", calculus="stratonovich")))
    assert "No theory gives a number" in none
    assert "exact" not in none


def test_a_wait_that_may_never_end_gets_a_reason():
    prediction = ls.predict(ls.SDE("dx = dW"), threshold="x=1")
    assert "first_passage_time" not in prediction
    assert "the mean wait is infinite" in " ".join(prediction.notes)


def test_linear_equations_in_four_variables():
    found = numbers(
        ls.SDE("da = -a*dt + dW; db = (a - b)*dt; dc = (b - c)*dt; de = (c + 2 - e)*dt")
    )
    variances = [math.comb(2 * k, k) / 2 ** (2 * k + 1) for k in range(4)]  # of k + 1 filters
    squares = [found[f"{name}_sq"] for name in "abce"]
    assert squares == pytest.approx(np.add(variances, [0, 0, 0, 4]))
    assert (found["e"], found["slowest_rate"]) == pytest.approx((2, 1))


def test_an_oscillator_with_noise_on_its_velocity_alone_is_boltzmanns():
    found = numbers(ls.SDE("dx = v*dt; dv = (-x - x^3 - v)*dt + dW"))
    second, total = (
        quad(lambda x, k=k: x**k * np.exp(-(x**2) - x**4 / 2), -9, 9)[0] for k in (2, 0)
    )
    assert (found["x_sq"], found["v_sq"]) == pytest.approx((second / total, 0.5), rel=5e-4)


def test_correlated_noise_and_a_wall():
    """x is half of a normal variable. Where y follows x, their product tests the correlation."""
    equations = "dx = -x*dt + dW1; dy = (c*x - y)*dt + 0.8*dW1 + 0.6*dW2"
    walled = ls.SDE(equations, bounds="x >= 0", c=0)
    found = numbers(walled, start="x=0; y=0", threshold="x=1")
    alone = numbers(ls.SDE("dx = -x*dt + dW", bounds="x >= 0"), start=0, threshold=1)
    assert found["x"] == pytest.approx(np.pi**-0.5, rel=1e-3)
    assert found["first_passage_time"] == pytest.approx(alone["first_passage_time"], rel=1e-3)
    far_wall = numbers(ls.SDE(equations, bounds="x >= -50", c=1))
    assert far_wall["y_sq"] == pytest.approx(0.5 + (0.5 + 0.8) / 2, rel=1e-3)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_closure_has_the_numbers_of_eq_32(dim):
    school = ls.Langevin(kappa=1, dim=dim)
    theories, found = ls.claims.theories_for(school, 8), numbers(ls.closure(school, 8))
    for ours, theirs, factor in (
        ("Vx_sq", "group_speed_sq", dim),
        ("slowest_rate", "slowest_rate_velocity", 1),
    ):
        assert factor * found[ours] == pytest.approx(theories.value(theirs, "fokker_planck"), 1e-3)


def test_the_first_passage_of_eq_31():
    speed = ls.SDE("dV = (0.1*(0.995 - V^2)*V + 2*D/V)*dt + sqrt(2*D)*dW", D=1e-9)
    found = numbers(speed, start="V=0", threshold={"V": (0.995 / 2) ** 0.5})
    assert found["first_passage_time"] == pytest.approx(88.85, rel=1e-3)


def test_a_closure_needs_a_drift_that_is_a_formula():
    with pytest.raises(ls.InputError, match="polynomial in s"):
        ls.closure(ls.Niwa(thrust="1 - s"), 8)


def test_the_derived_density_solves_the_derived_equation():
    steps = ls.derive(ls.SDE(NOISE_INDUCED, calculus="stratonovich", a=0.1, b=4, K=15))
    m, a, b, K = (steps.symbols[name] for name in "mabK")
    assert sp.expand(steps["calculus"]["ito_drift_m"] + a * m + b * m / (2 * K)) == 0
    equation = steps["fokker_planck"]["equation"]
    (unknown,) = equation.atoms(sp.core.function.AppliedUndef)
    density = steps["stationary"]["density"].replace(sp.Abs, lambda inside: inside)
    at = {m: 0.3, a: 0.1, b: 4, K: 15}
    residuals = [equation.subs(unknown, each).doit().subs(at) for each in (density, density * m)]
    assert abs(residuals[0]) < 1e-12 < 1e-3 < abs(residuals[1])


def test_a_derived_spectrum_integrates_to_the_variance():
    model = ls.SDE("dx = (y - x)*dt + dW1; dy = (-2*x - y/2)*dt + dW1 + 2*dW2")
    steps = ls.derive(model)
    for name in "xy":
        power = sp.lambdify(steps.symbols["frequency"], steps["fixed_points"][f"spectrum_{name}_1"])
        assert quad(power, 0, np.inf)[0] == pytest.approx(numbers(model)[f"{name}_sq"])


def test_fixed_points_are_formulas_or_else_numbers(command):
    lorenz = "equations=dx=s*(y-x)*dt+dW;dy=(x*(r-z)-y)*dt;dz=(x*y-b*z)*dt"
    found = command("derive sde --json", lorenz).json()["steps"]["fixed_points"]["results"]
    assert sorted(found[f"z_{k}"]["text"] for k in (1, 2, 3)) == ["0", "r - 1", "r - 1"]
    hard = "equations=dx=(tanh(b*x)-x)*dt+dW"
    assert "give the parameters values" in command("derive sde", hard).out.replace("\n ", "")
    step = ls.derive(ls.SDE(hard.removeprefix("equations="), b=2))["fixed_points"]
    assert float(step["x_3"]) == pytest.approx(np.tanh(2 * float(step["x_3"])), abs=1e-5)
    assert step["x_3"] > 0.9
    assert step["eigenvalue_2"] > 0 > step["eigenvalue_3"]
