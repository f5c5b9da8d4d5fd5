"""The Fokker-Planck equation of an `SDE` with angles, jumps or weak noise, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import erfcx, iv

import langevin_school as ls

ADLER = "dtheta = (w - sin(theta))*dt + sqrt(2*D)*dW"
DUFFING = "dx = v*dt; dv = (x - x^3 - v)*dt + sqrt(2*T)*dW"
STUART_LANDAU = (
    "dx = (x - 2*y - (x^2 + y^2)*x)*dt + 0.4*dW1; dy = (y + 2*x - (x^2 + y^2)*y)*dt + 0.4*dW2"
)


def numbers(model, **passage):
    return {name: row["fokker_planck"] for name, row in ls.predict(model, **passage).items()}


def test_adlers_equation():
    found = numbers(ls.SDE(ADLER, angles="theta", w=0.8, D=0.3), start=0, threshold=2 * math.pi)
    assert (found["theta_rate"], found["theta_order"]) == pytest.approx((0.299870, 0.626608), 1e-5)
    assert found["first_passage_time"] == pytest.approx(2 * math.pi / 0.299870, rel=1e-3)


def test_an_angle_at_rest_has_the_law_of_von_mises():
    found = numbers(ls.SDE(ADLER, angles="theta", w=0, D=2))
    square = quad(lambda q: q**2 * math.exp(math.cos(q) / 2), -math.pi, math.pi)[0]
    assert found["theta_sq"] == pytest.approx(square / (2 * math.pi * iv(0, 0.5)), rel=1e-5)
    assert found["theta_nematic"] == pytest.approx(iv(2, 0.5) / iv(0, 0.5), rel=1e-5)
    assert found["theta"] == found["theta_rate"] == 0


def test_a_jump_that_turns_an_angle_counts_and_one_that_sets_it_has_no_rate():
    turned = ls.SDE("dq = dW; at rate 2: q = q + normal(0.25, 1)", angles="q")
    assert numbers(turned)["q_rate"] == pytest.approx(0.5)
    assert "q_rate" not in numbers(ls.SDE("dq = dW; at rate 2: q = 0", angles="q"))


@pytest.mark.parametrize(
    ("equations", "exact"),
    [
        ("dx = dW; at rate 1: x = 0", {"x": 0, "x_sq": 1}),
        ("dx = -x*dt; at rate 2: x = x + exponential(1)", {"x": 2, "x_sq": 6, "slowest_rate": 1}),
        ("at rate 5: k = k + 1; at rate k: k = k - 1", {"k": 5, "k_sq": 30, "slowest_rate": 1}),
        ("dx = (2*s - 1 - x)*dt; at rate 1: s = 1 - s", {"x_sq": 1 / 3, "s": 0.5}),
        ("dx = -x*dt + dW; at rate 3: x = x/2 + choice(-1, 2)", {"x": 0.6, "x_sq": 9.4 / 4.25}),
    ],
)
def test_jumps(equations, exact):
    found = numbers(ls.SDE(equations))
    assert {name: found[name] for name in exact} == pytest.approx(exact, rel=1e-3)


@settings(max_examples=5)
@given(st.integers(-6, 6), st.integers(-6, 6))
def test_resetting_in_any_units(log_length, log_rate):
    length, rate = 10.0**log_length, 10.0**log_rate
    model = ls.SDE("dx = -k*x*dt + g*dW; at rate k: x = 0", k=rate, g=length * rate**0.5)
    found = numbers(model)
    assert (found["x_sq"], found["slowest_rate"]) == pytest.approx(
        (length**2 / 3, 2 * rate), rel=1e-3, abs=0
    )


def test_resetting_shortens_a_search():
    found = numbers(ls.SDE("dx = dW; at rate 1: x = 0"), threshold=1)
    assert found["first_passage_time"] == pytest.approx(math.expm1(2**0.5), rel=1e-3)


def test_the_edge_of_a_continuum_is_given_with_an_error_that_holds():
    prediction = ls.predict(ls.SDE("dx = dW; at rate 1: x = 0"))
    rate, error = (
        each["slowest_rate"]["fokker_planck"] for each in (prediction, prediction.errors)
    )
    assert 1e-3 < abs(rate - 1) < error < 0.01
    assert f"±{100 * error:.2g}%" in repr(prediction)


def test_a_neuron_that_fires_at_siegerts_rate():
    """Each spike takes 1 from v, which its mean drift must make up."""
    rate = 1 / (math.sqrt(math.pi) * quad(erfcx, 1, 2)[0])
    found = numbers(ls.SDE("dv = (2 - v)*dt + dW; when v > 1: v = 0"))
    assert found["v"] == pytest.approx(2 - rate, rel=1e-3)


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ("dx = -past(x, 1)*dt + dW", "with a delay"),
        ("dx = dW; every 1: x = 0", "at fixed times"),
        ("dx = dW1; dy = dW2; when x^2 + y^2 > 1: x = 0, y = 0", "passes a fixed level"),
        ("dx = dW; dy = x*dt; dz = y*dt; at rate 1: x = 0", "over 3 variables"),
        ("dx = (sin(t) - x)*dt + dW", "follows their distribution in time"),
    ],
)
def test_where_it_does_not_apply_one_line_says_why(equations, reason):
    with pytest.raises(ls.InputError, match=reason):
        ls.predict(ls.SDE(equations))


def test_duffings_oscillator():
    assert numbers(ls.SDE(DUFFING, T=0.1))["x_sq"] == pytest.approx(0.871363, rel=1e-4)


@pytest.mark.long
def test_duffings_oscillator_at_weak_noise():
    found = numbers(ls.SDE(DUFFING, T=0.02))
    assert (found["x_sq"], found["v_sq"]) == pytest.approx((0.978530, 0.02), rel=1e-4)
    kramers = (5**0.5 - 1) / 2 * 2**0.5 / (2 * math.pi) * math.exp(-0.25 / 0.02)
    assert found["slowest_rate"] == pytest.approx(2 * kramers, rel=0.04)


def test_the_spectrum_of_a_noisy_limit_cycle():
    prediction = ls.predict(ls.SDE(STUART_LANDAU))
    power = prediction.curves["spectrum_x"]
    assert prediction["x_sq"]["fokker_planck"] == pytest.approx(0.5035276, rel=1e-5)
    assert float(power.idxmax()) == pytest.approx(1 / math.pi, rel=0.01)
    assert float(power.integrate("frequency")) == pytest.approx(0.5035276, rel=0.01)


@pytest.mark.parametrize(
    ("equations", "bounds"),
    [
        ("dx = -x*dt + dW", None),
        ("dx = -x*dt + dW; dy = -y*dt + dW2", None),
        ("dx = -x*dt + dW; dy = -y^3*dt + dW2", None),
        ("dx = -x*dt + dW; dy = -y*dt + dW2; dz = -z*dt + dW3", None),
    ],
)
def test_every_form_of_the_solver_has_the_lorentzian(equations, bounds):
    curves = ls.predict(ls.SDE(equations, bounds=bounds)).curves
    angular = 2 * np.pi * curves["frequency"].values
    assert curves["spectrum_x"].values == pytest.approx(2 / (1 + angular**2), rel=2e-3)
    assert curves["response_x"].values == pytest.approx((1 + angular**2) ** -0.5, rel=2e-3)
    assert curves["phase_lag_x"].values == pytest.approx(np.arctan(angular), abs=2e-3)


@pytest.mark.parametrize(
    ("equations", "temperature"),
    [
        ("dx = (x - x^3)*dt + 0.5*dW", 0.125),
        ("dx = -(x^2 + y^2)*x*dt + dW; dy = -(x^2 + y^2)*y*dt + dW2", 0.5),
    ],
)
def test_the_response_and_the_spectrum_obey_the_fluctuation_dissipation_theorem(
    equations, temperature
):
    curves = ls.predict(ls.SDE(equations)).curves.isel(frequency=slice(100))
    loss = curves["response_x"] * np.sin(curves["phase_lag_x"])
    expected = 4 * temperature * loss / (2 * np.pi * curves["frequency"])
    assert curves["spectrum_x"].values == pytest.approx(expected.values, rel=0.01)


def test_the_portrait_and_the_diagram_hold_the_fixed_points():
    curves = ls.predict(ls.SDE(DUFFING, T=0.2)).curves
    assert curves["fixed_x"].values == pytest.approx([-1, 0, 1])
    assert curves["fixed_is_stable"].values.tolist() == [1, 0, 1]
    assert ls.plot(curves, "portrait").get_ylabel() == "v"
    curves = ls.predict(ls.SDE("dx = (a*x - x^3)*dt + dW", a=1), vary="a").curves
    stable = curves.where(curves["branch_is_stable"] == 1).dropna(
        "branch_point", subset=["branch_order"]
    )
    squares = np.maximum(stable["branch_parameter"].values, 0)
    assert stable["branch_order"].values ** 2 == pytest.approx(squares, abs=1e-8)
    assert ls.plot(curves).get_xlabel() == "a"


def test_an_angles_derived_density_is_the_solvers():
    import sympy as sp

    model = ls.SDE(ADLER, angles="theta", w=0.8, D=0.3)
    steps = ls.derive(model)
    given = {steps.symbols["w"]: 0.8, steps.symbols["D"]: 0.3}
    density = sp.lambdify(steps.symbols["theta"], steps["stationary"]["density"].subs(given))
    curve = ls.predict(model).curves["stationary_density"][::40]
    ratios = curve.values / [density(each) for each in curve["theta"].values]
    assert ratios == pytest.approx(np.full(len(ratios), ratios[0]), rel=2e-3)


@pytest.mark.long
def test_compare_tests_the_averages_of_an_angle():
    card = ls.compare(ls.SDE(ADLER, angles="theta", w=1.5, D=0.3), seed=1)
    assert {each.id.split("/")[1] for each in card} == {"theta", "theta_sq", "theta_rate"}
    assert {each.verdict for each in card} == {"confirmed"}
