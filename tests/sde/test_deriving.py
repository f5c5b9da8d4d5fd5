"""`derive` gives a page for the equations that people write."""

import pytest
import sympy as sp

import langevin_school as ls
from langevin_school.symbolic import solving
from langevin_school.theory.derive import derive_named


def ring(size):
    return "; ".join(
        f"dx{k} = (x{k} - x{k}^3 + 0.1*(x{(k + 1) % size} + x{(k - 1) % size} - 2*x{k}))*dt + dW{k}"
        for k in range(size)
    )


LONG = [
    "dx = (r*x*(1 - x/K) - a*x*y/(1 + h*x))*dt + s*x*dW; dy = (e*a*x/(1 + h*x) - m)*y*dt + s*y*dW2",
    *map(ring, (4, 5, 12)),
]


@pytest.mark.parametrize(
    "equations",
    [
        "dx = (x^2/(1 + x^2) - x)*dt + dW",
        "dx = (a*x^h/(K^h + x^h) - x)*dt + s*sqrt(x)*dW",
        "dx = (tanh(b*x) - x)*dt + sqrt(1 - x*tanh(b*x))*dW",
        "dx = -x*log(x/K)*dt + s*x*dW",
        "dx = (where(x < 1, a, b) - x)*dt + (2 + cos(x))*dW",
        *(pytest.param(each, marks=pytest.mark.long) for each in LONG),
    ],
)
def test_there_is_a_page_in_every_format(equations):
    steps = derive_named("sde", {"equations": equations})
    assert len(steps.text().splitlines()) < 1000
    for page in (steps.text(), steps.markdown(), steps.latex(), steps.html()):
        assert "Fixed points and their linear spectra" in page
    assert all(step.to_dict()["results"] for step in steps.values())


def test_an_integral_with_no_closed_form_is_shown():
    assert "Φ = ∫" in ls.derive(ls.SDE("dx = -atan(x)*dt + dW")).text("stationary")


@pytest.mark.parametrize(
    "text",
    [
        "x**2/(1 + x**2) - x",
        "a*x**2/(b**2 + x**2)",
        "(a - b*x/(c + x))/(a + b*x/(c + x))",
        "(a*(1 - x) - b*x + x*(1 - x))/(x**2*(1 - x))",
        "(x + a)/(x*(x**2 + x + 1))",
    ],
)
def test_a_fraction_is_integrated_in_closed_form(text):
    names = {name: sp.Symbol(name, real=True) for name in "xabc"}
    fraction, x = sp.sympify(text, names), names["x"]
    found = solving.integral(fraction, x)
    assert not found.has(sp.Integral)
    at = dict(zip(names.values(), (0.3, 1.1, -0.7, 1.9), strict=True))
    assert float(found.diff(x).subs(at)) == pytest.approx(float(fraction.subs(at)))
