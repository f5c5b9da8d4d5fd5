import contextlib

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.symbolic.parser import parse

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
@given(st.text("sx019.e+-*/^() _'[,", max_size=14) | st.text(max_size=8))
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
