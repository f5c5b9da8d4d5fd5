"""Wells of little weight and far tails, which set the slowest rate of an `SDE`."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import eigvalsh_tridiagonal

import langevin_school as ls
from langevin_school.verdicts.comparisons.sde import claims_about

TILTED = "dx = (x - x^3 + 0.3)*dt + g*dW"
AND_Y = "; dy = -y*dt + dW2"


def predicted(equations, passage=(), **parameters):
    prediction = ls.predict(ls.SDE(equations, **parameters), **dict(passage))
    found = {name: row["fokker_planck"] for name, row in prediction.items()}
    return found, " ".join(prediction.notes)


def gap(drift, noise, low, high):
    """The slowest rate from the equivalent Schrodinger equation, on an even grid."""
    x, h = np.linspace(low, high, 40_001, retstep=True)
    diffusion = noise**2 / 2
    potential = drift(x) ** 2 / (4 * diffusion) + np.gradient(drift(x), h) / 2
    hop = np.full(len(x), diffusion / h**2)
    return np.diff(eigvalsh_tridiagonal(potential + 2 * hop, -hop[1:], "i", (0, 1)))[0]


@pytest.mark.parametrize(
    ("text", "drift", "noise", "span"),
    [
        ("x - x^3 + 0.3", lambda x: x - x**3 + 0.3, 0.15, (-2, 2)),
        ("-x*(x^2 - 2.25)*(x^2 - 4)", lambda x: -x * (x**2 - 2.25) * (x**2 - 4), 0.4, (-3, 3)),
        ("12*exp(-(x - 8)^2) - x", lambda x: 12 * np.exp(-((x - 8) ** 2)) - x, 1, (-6, 13)),
    ],
)
@pytest.mark.parametrize("more", ["", pytest.param(AND_Y, marks=pytest.mark.long)])
def test_a_well_sets_the_slowest_rate_however_little_it_weighs(text, drift, noise, span, more):
    found, _ = predicted(f"dx = ({text})*dt + {noise}*dW{more}")
    assert found["slowest_rate"] == pytest.approx(gap(drift, noise, *span), rel=1e-3)


def test_a_far_lighter_well_has_the_rate_of_kramers():
    well, top, _ = np.sort(np.roots([-1, 0, 1, 0.3]))
    barrier = quad(lambda x: x**3 - x - 0.3, well, top)[0]
    rate = np.sqrt((3 * well**2 - 1) * (1 - 3 * top**2)) / (2 * np.pi) * np.exp(-barrier / 5e-5)
    found, _ = predicted(TILTED, {"threshold": 1}, g=0.01)
    assert found["slowest_rate"] == pytest.approx(rate, rel=2e-3, abs=0)
    assert found["first_passage_time"] == pytest.approx(1 / rate, rel=2e-3)


@pytest.mark.long
def test_a_slow_escape_from_a_light_well_in_a_plane():
    on_a_line, in_a_plane = (predicted(TILTED + more, g=0.07)[0] for more in ("", AND_Y))
    assert on_a_line["slowest_rate"] < 1e-5
    assert {name: in_a_plane[name] for name in on_a_line} == pytest.approx(on_a_line, rel=1e-3)


@pytest.mark.parametrize(("r", "size"), [(1, 1), (1e-9, 1e12), (1e6, 1e-9)])
@pytest.mark.parametrize("g", [0.6, 0.81, 1.4, 1.413])
def test_logistic_growth_relaxes_at_an_eigenvalue_or_else_the_edge_of_a_continuum(g, r, size):
    found, _ = predicted("dx = r*x*(1 - x/K)*dt + g*x*dW", r=r, K=size, g=g * r**0.5)
    mean = 1 - g**2 / 2
    rate = 1 - g**2 if g**2 < 2 / 3 else mean**2 / (2 * g**2)
    exact = {"x": size * mean, "x_sq": size**2 * mean, "slowest_rate": r * rate}
    assert found == pytest.approx(exact, rel=2e-4, abs=0)


@pytest.mark.parametrize(
    ("equation", "quantity", "exact"),
    [
        ("dx = -x*dt + 1.3*sqrt(1 + x^2)*dW", "x_sq", 1.69 / 0.31),
        ("dx = -x*dt + 1.3*sqrt(1 + x^2)*dW", "slowest_rate", 1),
        ("dx = -x*dt + 2*sqrt(1 + x^2)*dW", "slowest_rate", 9 / 8),
        ("dx = -sign(x)*dt + dW", "slowest_rate", 1 / 2),
        ("dx = -2*tanh(x)*dt + dW", "slowest_rate", 3 / 2),  # the well of Poschl and Teller
        ("dx = (-100*x*exp(-x^2) - 0.1*sign(x))*dt + dW", "slowest_rate", 0.005),
        ("dx = -x*dt + 0.7*sqrt(1 + x^2)*dW" + AND_Y, "x_sq", 0.49 / 1.51),
    ],
)
def test_what_a_far_tail_decides(equation, quantity, exact):
    assert predicted(equation)[0][quantity] == pytest.approx(exact, rel=2e-4)


@pytest.mark.parametrize(
    ("equations", "quantity", "cause"),
    [
        ("dx = -x*dt + sqrt(2 + 2*x^2)*dW", "x_sq", "moment of order 2 is infinite"),
        ("dx = (x^3/(1 + x^3) - x)*dt + 0.5*dW", "x", "runs sink towards x = -1"),
        ("dx = -8*x/(1 + x^2)*dt + dW", "slowest_rate", "more slowly than at any rate"),
        ("dx = -x*dt + 1.5*sqrt(1 + x^2)*dW" + AND_Y, "x_sq", "moment of order 2 is infinite"),
        ("dx = (-20*x*exp(-x^2) - 0.1*tanh(x))*dt + dW" + AND_Y, "slowest_rate", "far tail of x"),
        ("dx = -x*exp(-x^2/40)*dt + dW" + AND_Y, "x_sq", "wander off towards x"),
        ("dx = v*dt; dv = (x^3/100 - x - v)*dt + dW", "x_sq", "wander off towards x"),
    ],
)
def test_what_a_far_tail_rules_out(equations, quantity, cause):
    found, notes = predicted(equations)
    assert quantity not in found
    assert cause in notes


def test_a_valley_along_a_wall_is_no_way_out():
    brusselator = "dx = (1 - 2.5*x + x^2*y)*dt + 0.05*dW; dy = (1.5*x - x^2*y)*dt + 0.05*dW2"
    assert predicted(brusselator, bounds="x >= 0; y >= 0")[0]["x"] == pytest.approx(1, rel=1e-3)


def test_an_exit_in_a_plane_needs_no_stationary_state():
    found, _ = predicted("dx = dW; dy = -y^3*dt + dW2", {"threshold": {"x": (-1, 2)}})
    assert found == pytest.approx({"first_passage_time": 2}, rel=1e-3)


@pytest.mark.parametrize(
    ("equations", "is_tested"),
    [
        ("dx = (x - x^3 + 0.39)*dt + 0.1*dW", False),  # slow where a well has just vanished
        ("dx = x*(1 - x)*dt + x*dW", False),
        ("dx = x*(1 - x)*dt + 0.5*x*dW", True),
        ("dx = (x - x^3 + 0.1)*dt + 0.5*dW", True),
        ("dx = -x*(x^2 + y^2)*dt + dW; dy = -y*(x^2 + y^2)*dt + dW2", True),
        pytest.param("dx = v*dt; dv = (-x - x^3 - v)*dt + dW", True, marks=pytest.mark.long),
        pytest.param(TILTED.replace("g", "0.2") + AND_Y, False, marks=pytest.mark.long),
    ],
)
def test_compare_tests_no_rate_that_runs_cannot_show(equations, is_tested):
    claims, skipped = claims_about(ls.claims.theories_for(ls.SDE(equations), 1))
    assert any("slowest_rate" in each.id for each in claims) == is_tested
    assert any("too seldom" in reason for _, reason in skipped) != is_tested
