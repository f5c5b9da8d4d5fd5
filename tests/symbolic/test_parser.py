import contextlib
import math
import re

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.equations.code import code_for, derivative, evaluate
from langevin_school.equations.parser import parse
from langevin_school.equations.written import Written
from langevin_school.kernels import elementary
from langevin_school.kernels.simd_ops import where

PIECES = st.lists(
    st.sampled_from([*"x1-*,<())", "min(", "where(", "step(", "sqrt(", "abs(", "log("]), max_size=12
).map("".join)
FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5", "3e-1"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-({})**2".format),
        inner.map("{} / 4".format),
    ),
    max_leaves=6,
)


@given(FORMULAS)
def test_precedence_is_pythons(text):
    try:
        found = parse(text, sp.Symbol).subs({"x": 1.3, "y": -0.7})
    except ls.InputError as refusal:
        found = refusal
    if isinstance(found, ls.InputError):
        assert "at most" in str(found) or "deep" in str(found)
    else:
        assert float(found) == pytest.approx(eval(text, {"x": 1.3, "y": -0.7}))


@settings(max_examples=300)
@given(st.text("sx019.e+-*/^() _'[,<", max_size=14) | PIECES | st.text(max_size=8))
def test_any_text_parses_or_is_refused_in_one_line(text):
    message = ""
    try:
        assert isinstance(parse(text, sp.Symbol), sp.Expr)
    except ls.InputError as refusal:
        message = str(refusal)
    assert "\n" not in message


def test_a_thrust_is_never_run(tmp_path):
    with contextlib.suppress(ls.InputError):
        ls.Niwa(thrust=f"open('{tmp_path}/x', 'w')")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("thrust", "reason"),
    [
        ("1 + s**2", "does not confine"),
        ("1/s**3 - 1", "infinite for a fish at rest"),
        ("-1/(1 + s**4)", "fades"),
        ("1/(s - 1) - 1", "infinite at speed 1"),
        ("sqrt(2 - s) - s", "no real value"),
        ("1 - s**99", "at most 16"),
        ("9**9**9**9", "at most 16"),
        ("(" * 40 + "s" + ")" * 40, "deep"),
        ("1" + "-s" * 200, "limit is 300"),
        ("1 - 2 s", r"write \*"),
        ("1 - foo(s)", "not one of the functions"),
        ("s.real", "unexpected"),
        ("p - s", "p=NUMBER"),
        ("noise - s", "cannot use noise"),
    ],
)
def test_refusals(thrust, reason):
    with pytest.raises(ls.InputError, match=reason):
        ls.Niwa(thrust=thrust)


@pytest.mark.parametrize("name", ["gamma", "lambda", "E", "N", "I", "S", "d"])
def test_sympys_and_pythons_names_are_plain_parameters(name):
    model = ls.Niwa(thrust=f"{name}*(1 - s^2)", **{name: 0.1})
    assert ls.predict(model)["group_speed"] == pytest.approx(ls.predict(ls.Niwa())["group_speed"])


def test_a_sympy_expression_is_a_thrust():
    s, p = sp.symbols("s p")
    assert ls.Niwa(thrust=p - s**4, p=2) == ls.Niwa(thrust="p - s**4", p=2)


POINTS = np.array([-1.5, -0.2, 0.0, 0.4, 1.0, 2.5])
IN_NUMPY = {
    "sin(x)*cos(2*x)": np.sin(POINTS) * np.cos(2 * POINTS),
    "abs(x - 1)*sign(x)": np.abs(POINTS - 1) * np.sign(POINTS),
    "min(x, 1, 2 - x) + max(x, 0)": np.min([POINTS, POINTS**0, 2 - POINTS], 0) + POINTS.clip(0),
    "2*step(x - 1)": 2.0 * (POINTS >= 1),
    "where(0 < x <= 1, x^2, -1)": np.where((POINTS > 0) & (POINTS <= 1), POINTS**2, -1),
    "3/(x^2 + 1)^(3/2) - 1/2*(x - 2)": 3 / (POINTS**2 + 1) ** 1.5 - (POINTS - 2) / 2,
}
X = sp.Symbol("x", real=True)


@pytest.mark.parametrize("text", IN_NUMPY)
def test_a_function_means_the_same_in_numpy_in_a_kernel_and_once_saved(text):
    expression = parse(text, lambda name: X)
    saved = str(Written.of(expression, "formula"))
    code = code_for((expression,), ((X, sp.Symbol("x")),))
    source = "\n".join([*code.lines, f"found = {code.results[0]}"])
    assert evaluate(expression, {X: POINTS}) == pytest.approx(IN_NUMPY[text])
    assert evaluate(parse(saved, lambda name: X), {X: POINTS}) == pytest.approx(IN_NUMPY[text])
    names = {"math": math, "where": where} | vars(elementary)
    scopes = [names | {"x": x} for x in POINTS]
    for scope in scopes:
        exec(source, scope)
    assert [scope["found"] for scope in scopes] == pytest.approx(IN_NUMPY[text])


@pytest.mark.parametrize("text", IN_NUMPY)
def test_the_derivative_is_the_slope_between_kinks(text):
    expression, points = parse(text, lambda name: X), POINTS + 0.03
    above, below = (evaluate(expression, {X: points + h}) for h in (1e-6, -1e-6))
    found = evaluate(derivative(expression, X), {X: points}) + 0 * points
    assert found == pytest.approx((above - below) / 2e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "marked"),
    [
        ("1 - 2 s", "1 - 2 >>s<<"),
        ("exp(-r/2", "exp(-r/2>><<"),
        ("1 + foo(s)", "1 + >>foo<<(s)"),
        ("a + 1/(2 - 2) + b", "a + >>1/(2 - 2)<< + b"),
        ("min(s) + 1", ">>min(s)<< + 1"),
        ("(s < 1)*2", "(s >><<< 1)*2"),
        ("where(s, 1, 2)", "where(s>>,<< 1, 2)"),
    ],
)
def test_a_mistake_is_pointed_at(text, marked):
    with pytest.raises(ls.InputError, match=re.escape(marked)):
        parse(text, sp.Symbol)


@pytest.mark.parametrize("name", ["max", "step", "sign"])
def test_a_newer_function_can_still_name_a_parameter(name):
    assert ls.Niwa(thrust=f"{name}*(1 - s^2)", **{name: 0.1}).parameters[name] == 0.1


def test_a_sympy_expression_is_used_as_it_is_and_survives_saving(tmp_path):
    s = sp.Symbol("s")
    long = 1 - s**2.0 + sum(sp.exp(-k * s) / 7.123456789**k for k in range(1, 12))
    model = ls.Niwa(thrust=long + sp.Piecewise((0.1, s < 0.5), (0, True)))
    assert len(model.thrust) > 300
    run = ls.simulate(model, 4, steps=5, seed=1)
    ls.save(run, tmp_path / "run.nc")
    assert ls.repeat(ls.load(tmp_path / "run.nc")).equals(run)
    with pytest.raises(ls.InputError, match="no besselj"):
        ls.Niwa(thrust=sp.besselj(0, s) - s)
