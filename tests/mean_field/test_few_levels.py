"""Particles that jump between a few levels, and models whose start decides their state."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import langevin_school as ls

pytestmark = pytest.mark.filterwarnings("ignore::langevin_school.SchoolWarning")


def predicted(text, vary=None, **parameters):
    angles = {"angles": "theta"} if "theta" in text else {}
    return ls.predict(ls.Particles(text, **angles, **parameters), 2000, vary=vary)


def states(prediction):
    return np.array([(k.order, k.growth_rate) for k in prediction.branches["mean_field"]])


def test_an_angle_that_only_reverses_is_an_ising_spin():
    text = "at rate exp(-b*mean(cos(theta_j - theta))): theta = theta + pi; theta ~ choice(0, pi)"
    found, order = predicted(text, "b", b=1.5), brentq(lambda m: math.tanh(1.5 * m) - m, 0.1, 1)
    assert found["theta_order"]["mean_field"] == pytest.approx(order, rel=1e-5)
    assert found["critical_b"]["mean_field"] == pytest.approx(1, rel=1e-4)


def test_a_clock_of_three_hours_orders_by_a_jump():
    turns = (
        f"at rate exp(2*b/3*mean(cos(theta_j - theta - {k}))): theta = theta + {k}"
        for k in ("2*pi/3", "4*pi/3")
    )
    found = predicted("; ".join([*turns, "theta ~ choice(0, 2*pi/3, 4*pi/3)"]), "b", b=3.5)
    order = brentq(lambda m: math.expm1(3.5 * m) / (math.exp(3.5 * m) + 2) - m, 0.5, 1)
    assert found["theta_order"]["mean_field"] == pytest.approx(order, rel=1e-5)
    assert found["spinodal_disordered"]["mean_field"] == pytest.approx(3, rel=1e-4)
    assert found["spinodal_ordered"]["mean_field"] < 4 * math.log(2)  # where the two coexist


@pytest.mark.parametrize(("well", "ill"), [(0, 1), (1, 0), (3, 5)])
def test_an_epidemic_has_its_threshold_whatever_its_levels_are_called(well, ill):
    share = f"(s{{}} - {well})/({ill - well})".format
    text = f"at rate b*(1 - {share('')})*mean({share('_j')}): s = {ill}"
    found = predicted(
        f"{text}; at rate {share('')}: s = {well}; s ~ choice({well}, {ill})", "b", b=2
    )
    assert found.transitions["mean_field"] == ((pytest.approx(1, rel=1e-4), "continuous"),)
    expected = sorted([(well, 1), ((well + ill) / 2, -1)])
    assert states(found) == pytest.approx(np.array(expected), abs=1e-4)


@pytest.mark.parametrize("a", [-0.5, 0.5])
def test_the_consensus_of_a_nonlinear_voter_has_its_stability(a):
    # The mean obeys dm/dt = a m (1 - m^2)/2.
    against = "(1 - s*mean(s_j))/2"
    found = predicted(f"at rate {against}*(1 + a*{against}): s = -s; s ~ choice(-1, 1)", a=a)
    assert states(found) == pytest.approx(np.array([(0, a / 2), (1, -a)]), abs=1e-4)
    assert ("order_variance" in found) == (a < 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("at rate 1: s = s_j; s ~ choice(0, 0, 0, 1)", "conserved"),
        ("dw = 2*mean(w_j - w)*dt + w*dW; w ~ uniform(0.5, 1.5)", "conserved"),
        ("at rate k: s = s_j; k ~ choice(0, 1); s ~ choice(0, 1, 1, 1)", "never forgets"),
        (
            "at rate 2*(1 - i - u)*mean(i_j): i = 1; at rate i: i = 0, u = 1; i ~ choice(0, 1)",
            "never forgets",
        ),
        ("at rate exp(-2*mean(cos(theta_j - theta))): theta = theta + pi", "never forgets"),
    ],
)
def test_a_state_that_the_start_decides_gets_no_number(text, cause):
    found = predicted(text)
    assert not found
    assert cause in str(found)


def test_the_start_of_a_voter_is_kept_in_time():
    voter = ls.Particles("at rate 1: s = s_j; s ~ choice(0, 0, 0, 1)")
    assert ls.fokker_planck(voter, 2000, [5.0])["s_mean"].values == pytest.approx([0.25], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("at rate 1: s = step(mean(s_j)/2 - h); h ~ uniform(0, 1)", "drawn constant h"),
        ("dphi = mean(sin(phi_j - phi))*dt + dW", "name it in angles"),
    ],
)
def test_what_no_grid_would_converge_on_is_refused_at_once(text, cause):
    with pytest.raises(ls.InputError, match=cause):
        predicted(text)


def test_a_start_that_is_spread_out_is_not_taken_for_levels():
    found = ls.fokker_planck(ls.Particles("at rate 1: s = -s; s ~ uniform(0, 1)"), 100, [1.0])
    assert found["s_mean"].item() == pytest.approx(math.exp(-2) / 2, rel=1e-3)
    assert found["s_sq"].item() == pytest.approx(1 / 3, rel=1e-3)


@pytest.mark.long
def test_the_threshold_of_an_epidemic_is_measured():
    text = "at rate b*(1 - s)*mean(s_j): s = 1; at rate s: s = 0; s ~ choice(0, 1)"
    found = ls.claims.critical_value(ls.Particles(text, b=2), "b", 1e10, ls.claims.Budget(seed=1))
    assert found["mean_field"].measured.value == pytest.approx(1, abs=0.03)
