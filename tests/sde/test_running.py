"""Stepping an `SDE`, and all that is done with its runs."""

from itertools import product

import numpy as np
import pytest
import sympy as sp
import xarray as xr

import langevin_school as ls
from langevin_school.core.state import empty_frames
from langevin_school.integrators.registry import scheme_for
from langevin_school.integrators.scheme import Clock
from langevin_school.kernels.noise import Stream
from langevin_school.runs.plan import make_plan

pytestmark = pytest.mark.long

NOISE_INDUCED = ls.SDE(
    "dm = -a*m*dt + sqrt((b*(1 - m^2) + a)/K)*dW", bounds="-1 <= m <= 1", a=0.1, b=4, K=15
)
SQUARE_ROOT = ls.SDE("dx = k*(q - x)*dt + g*sqrt(x)*dW", k=1, q=1, g=2)
WELL = ls.SDE("dx = (x - x^3)*dt + g*dW", g=0.5)
TANGLED = ls.SDE(  # its noises do not commute
    "dx = (y - x^3 + sin(t))*dt + (1 + y/2)*dW1 + x*y/4*dW2; dy = -y*dt + cos(x)*dW2",
    bounds="y <= 1",
)


def mean_and_error(run, name):
    found = ls.summarize(run)[name]
    return found["mean"], found["stderr"]


def error_of_one_step(method, step):
    """In the mean of a test function, by quadrature over the noise, against its Taylor series."""
    equations = TANGLED.coefficients.equations
    (x, y), t = equations.variables, sp.Symbol("t", real=True)

    def generator(f):
        second = sum(
            equations.diffusion[i, j] * f.diff((x, y)[i], (x, y)[j]) for i, j in np.ndindex(2, 2)
        )
        return f.diff(t) + equations.drift[0] * f.diff(x) + equations.drift[1] * f.diff(y) + second

    f = x**2 * y + y**3 + x**4
    series = f + step * generator(f) + step**2 / 2 * generator(generator(f))
    # A kernel's deviates have single precision, so the weights are those for the rounded nodes.
    nodes = np.polynomial.hermite_e.hermegauss(9)[0].astype(np.float32).astype(float)
    weights = np.linalg.solve(np.polynomial.hermite_e.hermevander(nodes, 8).T, np.eye(9)[0])
    rule = list(zip(nodes, weights, strict=True))
    start, clock, total = TANGLED.given_start(1, {"x": 0.7, "y": -0.6}), Clock(0.3, np.empty(0)), 0
    for (z1, w1), (z2, w2), area in product(rule, rule, (-1.0, 1.0)):
        stepper = scheme_for(TANGLED, 1).stepper([start], step, method, Stream(0), clock)
        stepper.noise, stepper.words[3] = np.array([z1, z2, area, 0, 0], np.float32), 5
        frames = empty_frames(TANGLED.state_variables, 1, 1)
        stepper.advance(1, frames)
        x1, y1 = frames["x"].item(), frames["y"].item()
        total += w1 * w2 / 2 * (x1**2 * y1 + y1**3 + x1**4)
    return total - float(series.subs({x: 0.7, y: -0.6, t: 0.3}))


@pytest.mark.parametrize(("method", "order"), [("platen", 2), ("euler", 1)])
def test_the_weak_order(method, order):
    longer, shorter = (error_of_one_step(method, step) for step in (2e-4, 1e-4))
    assert np.log2(longer / shorter) == pytest.approx(order + 1, abs=0.05)


def test_euler_is_sdeints_on_the_same_noise():
    options = {"steps": 60, "dt": 0.05, "replicas": 2, "start": "x=0.5; y=0.9", "seed": 4}
    ours, theirs = (ls.simulate(TANGLED, method=each, **options) for each in ("euler", "sdeint"))
    xr.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-11)
    assert 0.9 < ours["y"].max() <= 1
    assert not np.allclose(ours["x"], ls.simulate(TANGLED, **options)["x"], atol=1e-3)


@pytest.mark.parametrize(("bounds", "is_reflected"), [("-1 <= m <= 1", True), (None, False)])
def test_noise_induced_order_needs_its_bounds(bounds, is_reflected):
    run = ls.simulate(
        NOISE_INDUCED.replace(bounds=bounds), time=5e3, burn_in=50, replicas=16, seed=1
    )
    mean, error = mean_and_error(run, "m_sq")
    assert (abs(mean - 0.495636) < 4 * error) == (abs(run["m"]).max() <= 1) == is_reflected


def test_a_root_that_keeps_touching_zero_gives_the_gamma_distribution():
    run = ls.simulate(SQUARE_ROOT, time=1e4, burn_in=10, replicas=16, seed=2)
    assert run["x"].min() == 0
    for name, exact in (("x", 1), ("x_sq", 3)):
        mean, error = mean_and_error(run, name)
        assert abs(mean - exact) < 4 * error < 0.08 * exact
    bounded = SQUARE_ROOT.replace(bounds="x >= 0")
    xr.testing.assert_equal(
        *(ls.simulate(each, time=50, seed=2) for each in (SQUARE_ROOT, bounded))
    )


def test_zero_absorbs_where_the_drift_vanishes_too():
    x = ls.simulate(SQUARE_ROOT.replace(q=0), time=30, replicas=20, start="x=1", seed=1)["x"].values
    assert (x[:, -1] == 0).all()
    assert not ((x[:, :-1] == 0) & (x[:, 1:] > 0)).any()


def test_the_default_step_follows_the_units():
    def step(second, metre):
        model = SQUARE_ROOT.replace(k=1 / second, q=2 * metre, g=(metre / second) ** 0.5)
        return ls.simulate(model, steps=1).attrs["dt"] / second

    assert [step(1e-6, 1e5), step(1e7, 1e-9)] == pytest.approx([step(1, 1)] * 2, rel=0.15)


def test_the_default_step_sees_rates_that_grow_with_time():
    bridge = ls.SDE("dx = -x/(1 - t)*dt")
    plan = make_plan(bridge, 1, time=0.99, start="x=1")
    assert np.diff(plan.clock.cuts).min() < plan.dt / 5
    late = ls.simulate(bridge, time=0.99, start="x=1")
    assert float(late["x"][0, -1]) == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(("calculus", "growth"), [("ito", 0), ("stratonovich", 0.5**2 / 2)])
def test_geometric_brownian_motion(calculus, growth):
    model = ls.SDE("dx = g*x*dW", g=0.5, calculus=calculus)
    last = ls.simulate(model, time=2, replicas=1500, start={"x": 1}, workers=1, seed=3)["x"][:, -1]
    assert float(last.mean()) == pytest.approx(
        np.exp(2 * growth), rel=0.08
    )  # the two differ by 28%


def test_a_run_that_cannot_go_on_says_why():
    with pytest.raises(ls.DivergenceError, match=r"blew up by time .* dt="):
        ls.simulate(WELL, time=1000, dt=3, seed=1)
    with pytest.raises(ls.DivergenceError, match=r'x went past 0.*bounds="x >= 0"'):
        ls.simulate(SQUARE_ROOT.replace(q=-1), time=50, method="sdeint", dt=0.1, seed=1)


def test_a_saved_run_repeats(tmp_path):
    run = ls.simulate(TANGLED, time=3, start={"y": 0.5}, trajectories=True, replicas=2)
    ls.save(run, tmp_path / "run.nc")
    xr.testing.assert_equal(ls.repeat(ls.load(tmp_path / "run.nc")), run)
    assert (run["y"][:, 0] == 0.5).all()
    ls.save(run, tmp_path / "run.csv")
    table = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)
    assert table["x"] == pytest.approx(run["x"].values.ravel())


def test_a_sweep_is_drawn_under_its_theory():
    sweep = ls.sweep(WELL, {"g": [0.7, 1, 1.5]}, time=2000, replicas=4, seed=1)
    ax = ls.plot(sweep, observable="x_sq")
    (curve,) = (each for each in ax.lines if each.get_label() == "Fokker-Planck")
    predicted = np.interp(sweep["g"], *curve.get_data())
    assert sweep["x_sq"].mean("replica").values == pytest.approx(predicted, rel=0.05)
    assert "N =" not in ax.get_title(loc="left") + ax.get_title()


def test_a_study_names_the_theory(tmp_path):
    claim = '[[claims]]\nobservable = "x_sq"\nprediction = "{}"\ntolerance = "5%"\n'.format
    study = tmp_path / "study.toml"
    study.write_text(
        f'[model]\nname = "sde"\nequations = "{WELL.equations}"\ng = 1\n[run]\ntime = 3000\n'
        + claim("fokker_planck")
        + claim("1.2")
    )
    assert [each.verdict for each in ls.run_study(study, seed=1)] == ["confirmed", "refuted"]


def test_compare_measures_each_prediction(command):
    words = "compare sde g=0.8 --start x=1 --threshold x=-0.5 --effort 0.5 --seed 1 --json"
    card = command(words, f"equations={WELL.equations}").json()
    found = {each["id"].split("/")[1]: each for each in card["claims"]}
    assert list(found) == ["x", "x_sq", "slowest_rate", "first_passage_time"]
    assert "from x = 1 to x = -0.5" in found["first_passage_time"]["statement"]
    for each in found.values():
        width = each["interval"][1] - each["interval"][0]
        assert abs(each["measured"] - each["predicted"]) < width < 2.5 * each["tolerance"]
    assert "N =" not in card["title"]


def test_compare_refutes_nothing_across_a_barrier_that_is_never_crossed():
    card = ls.compare(WELL.replace(g=0.1), effort=0.01, seed=1)
    assert {each.verdict for each in card} == {"inconclusive"}
    assert "too short to forget" in card["sde/x/fokker_planck"].note
    assert len(card.untested) == 2


def test_a_passage_to_where_the_noise_vanishes_is_not_timed():
    with pytest.raises(ls.claims.NotApplicableError, match="no step can time"):
        ls.claims.first_passage(SQUARE_ROOT, "x=1", "x=0", 1e9, ls.claims.Budget(1))


def test_compare_judges_no_average_that_lacks_an_error_bar():
    with pytest.raises(ls.InputError, match="x has an infinite variance"):
        ls.compare(ls.SDE("dx = -x*dt + 1.5*sqrt(1 + x^2)*dW"))
    linear = ls.SDE("dx = -x*dt + g*x*dW + dW2; dy = (x - y)*dt", g=1)  # <x^4> needs g^2 < 2/3
    lacks = [ls.claims.theories_for(linear.replace(g=g), 1).lacks_moment(4) for g in (0.81, 0.82)]
    assert lacks == [False, True]


def test_the_closure_moves_as_the_langevin_model_does():
    school = ls.Langevin(kappa=1, dim=2)
    options = {"steps": 50, "dt": 0.02, "method": "sdeint", "seed": 5}
    theirs = ls.simulate(school, 8, start="rest", **options)["group_speed_sq"].values
    ours = ls.simulate(ls.closure(school, 8), start="Vx=0; Vy=0", **options)
    assert (ours["Vx_sq"] + ours["Vy_sq"]).values == pytest.approx(theirs, rel=1e-5)
