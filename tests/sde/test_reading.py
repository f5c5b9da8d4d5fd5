"""Reading equations, bounds and starts, and refusing bad ones."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import langevin_school as ls


def test_noises_may_be_shared_and_other_names_are_parameters():
    model = ls.SDE("dx = -a*x*dt + dW1 + 2*dW2\n dy = (x - y)*dt - b*dW1;", a=2, b=3)
    y = np.array([1.0, 5.0])
    assert model.variables == ("x", "y")
    assert model.coefficients.drift(y).tolist() == [-2, -4]
    assert model.coefficients.diffusion(y).tolist() == [[2.5, -1.5], [-1.5, 4.5]]
    assert model.default_observables() == ("x", "x_sq", "y", "y_sq")
    assert "calculus=ito" in model.describe()
    assert model.replace(a=1).coefficients.drift(y)[0] == -1


def test_stratonovichs_rotation_has_itos_inward_drift():
    model = ls.SDE("dx = -y*dW; dy = x*dW", calculus="stratonovich")
    assert model.coefficients.drift(np.array([2.0, 6.0])).tolist() == [-1, -3]


def test_sympy_equations_are_the_same_model():
    x, dx, dt, dW, k = sp.symbols("x dx dt dW k")
    model = ls.SDE(sp.Eq(dx, -k * sp.sinh(x) * dt + 0.5 * dW), k=2)
    for each in (model, pickle.loads(pickle.dumps(model)), ls.SDE(str(model.equations), k=2)):
        assert each.coefficients.drift(np.array([1.0]))[0] == pytest.approx(-2 * np.sinh(1))


@given(st.permutations(["- a*x*dt", "+ 2*dW", "+ dt", "- x*dW2", "+ 1e-3*x^2*dt"]))
def test_the_order_of_the_terms_does_not_matter(terms):
    coefficients = ls.SDE("dx = " + " ".join(terms), a=3).coefficients
    assert coefficients.drift(np.array([2.0]))[0] == pytest.approx(-4.996)
    assert coefficients.diffusion(np.array([2.0]))[0, 0] == 4


@given(
    st.lists(st.sampled_from([*"x()+-*/^;=2 ", "dx", "dt", "dW", "sqrt(", "dx = "]), max_size=12)
)
def test_any_text_is_a_model_or_one_line(words):
    try:
        outcome = ls.SDE("dx = " + "".join(words)).describe()
    except ls.InputError as error:
        outcome = str(error)
    assert len(outcome.splitlines()) == 1


@pytest.mark.parametrize(
    ("equations", "more", "reason"),
    [
        ("dx = -x*dt + 1e-3*x + dW", {}, r">>\+ 1e-3\*x<<.*no dt or dW"),
        ("dx = -x*dt + dt*dW", {}, r">>\+ dt\*dW<<.*one dt or one dW"),
        ("dx = dW^2", {}, "one dt or one dW"),
        ("dx = -x*dt + sqrt(dt)", {}, "one dt or one dW"),
        ("dx/dt = -x", {}, ">>dx/dt<<.*write each as"),
        ("dx = -x dt", {}, r">>dt<<.*write \* between"),
        ("dx = dW; dx = dt", {}, "x has an equation already"),
        ("dx = dW; dy = x*dx", {}, ">>dx<<.*only on the left"),
        ("", {}, "from 1 to 12 equations"),
        ("dtime = dW", {}, "cannot use the name time"),
        ("dx = dW; dx_sq = dt", {}, "cannot use the name x_sq"),
        ("dx = -a*x*dt", {}, "a, which has no value"),
        ("dx = dW", {"x": 1}, "x is a variable"),
        ("dx = sqrt(D)*dW", {"D": -1}, r"noise of x, sqrt\(D\), has no finite real value"),
        ("dx = sqrt(x)*dW", {"bounds": "x <= 0"}, "negative number at every allowed x"),
        ("dx = dW", {"bounds": "y > 0"}, r"must compare one variable \(x\)"),
        ("dx = dW", {"bounds": "1 < x < L", "L": 0}, "no room"),
        ("dx = dW", {"bounds": "x > 0, x > 1"}, "bounded twice"),
        ("dx = dW; dy = dW", {"bounds": "x < 2*y"}, "only numbers and parameters"),
        ("dx = dW", {"calculus": "stratonovitch"}, "did you mean 'stratonovich'"),
    ],
)
def test_bad_equations_are_refused(equations, more, reason):
    with pytest.raises(ls.InputError, match=reason):
        ls.SDE(equations, **more)


@pytest.mark.parametrize(
    ("equations", "bounds", "ends"),
    [
        ("dx = dW", "3 >= x >= -pi", [(-np.pi, "wall"), (3, "wall")]),
        ("dx = -x*dt + sqrt(4 - x^2)*dW", None, [(-2, "wall"), (2, "wall")]),
        ("dx = (1/x - x)*dt + dW", None, [(0, "wall"), (np.inf, "open")]),
        ("dx = (1/x + sign(x) - x)*dt + 2*dW", None, [(-np.inf, "open"), (np.inf, "open")]),
        ("dx = -tanh(x)/x*dt + dW", None, [(-np.inf, "open"), (np.inf, "open")]),
        ("dx = -x*dt + sqrt(x - 1)*dW", None, [(1, "cliff"), (np.inf, "open")]),
    ],
)
def test_a_range_ends_at_a_bound_or_where_the_formulas_do(equations, bounds, ends):
    (found,) = ls.SDE(equations, bounds=bounds).phase_space.ranges
    assert [(pytest.approx(place), kind) for place, kind in found] == ends


def test_starts():
    model = ls.SDE("dx = (x - x^3)*dt + dW; dy = (2 - y)*dt", bounds="x <= 3")
    assert model.phase_space.values_at("default") == pytest.approx([-1, 2])
    assert model.phase_space.values_at("opposite") == pytest.approx([1, 2])
    assert model.phase_space.values_at({"y": 5}) == pytest.approx([-1, 5])
    assert model.phase_space.values_at("x=0.2; y=1").tolist() == [0.2, 1]
    assert ls.SDE("dx = -x*dt + x*dW").phase_space.values_at("default") == [
        1
    ]  # at 0 it would never move
    for start, reason in [("x=4", "outside the bounds"), ("z=1", "unknown variable"), (3, "name")]:
        with pytest.raises(ls.InputError, match=reason):
            ls.simulate(model, time=1, start=start)
