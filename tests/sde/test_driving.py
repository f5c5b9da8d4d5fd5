"""Equations and fields that depend on the time: no pulse is skipped, and no record aliases."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.equations.code import evaluate
from langevin_school.equations.parser import parse
from langevin_school.integrators.step.intervals import bounds_of
from langevin_school.runs import replica
from langevin_school.runs.plan import make_plan
from langevin_school.runs.saving import checkpoints

# Each has the integral 1.
PULSES = {
    "square": "where(5.13 < t < 5.14, 100, 0)",
    "two steps": "1e4*(step(t - 5.13) - step(t - 5.1301))",
    "gaussian": "exp(-((t - 5.13)/0.01)^2)/(0.01*sqrt(pi))",
    "triangle": "100*max(0, 1 - abs(t - 5.13)/0.01)",
    "lorentzian": "1e-4/pi/(1e-8 + (t - 5.13)^2)",
    "smooth box": "50*(tanh(1000*(t - 5.13)) - tanh(1000*(t - 5.14)))",
}


def impulse(pulse, **options):
    run = ls.simulate(ls.SDE(f"dx = ({pulse})*dt"), start={"x": 0}, **options)
    return float(run["x"][0, -1]), run


@pytest.mark.parametrize("pulse", ["square", "gaussian"])
@pytest.mark.parametrize("options", [{"time": 20}, {"time": 1e6}, {"time": 20, "dt": 0.5}])
def test_a_pulse_gives_its_whole_impulse_in_few_steps(pulse, options):
    found, run = impulse(PULSES[pulse], **options)
    assert found == pytest.approx(1, abs=0.003)
    plan = make_plan(ls.SDE(f"dx = ({PULSES[pulse]})*dt"), 1, start={"x": 0}, **options)
    assert run.attrs["steps"] + len(plan.clock.cuts) < 3000


@pytest.mark.long
@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("method", ["platen", "euler", "sdeint"])
def test_any_shape_of_pulse_by_any_method(pulse, method):
    assert impulse(PULSES[pulse], time=20, method=method)[0] == pytest.approx(1, abs=0.005)


@pytest.mark.long
@pytest.mark.parametrize("method", ["splitting", "euler", "sdeint"])
def test_a_pulse_of_a_field_moves_a_school(method):
    school = ls.School(dim=1, box=3, field_x=PULSES["square"])
    run = ls.simulate(school, 2, time=20, start="rest", method=method, trajectories=True, seed=1)
    assert run["velocity"][0, -1].values == pytest.approx(np.ones((2, 1)))
    path = (run["position"] + 3 * run["image"])[0, :, :, 0].values
    assert path[-1] - path[0] == pytest.approx([20 - 5.135] * 2, abs=0.01)


@pytest.mark.long
def test_a_trap_that_closes_late_sets_the_step():
    school = ls.School(thrust=-1, noise=1, dim=1, field_x="-100*x*step(t - 900)")
    run = ls.simulate(school, 16, time=5000, replicas=4, observe="speed_sq", seed=1)
    verdicts = [ls.judge(run, "speed_sq", each).verdict for each in (1, 1.42)]
    assert verdicts == ["confirmed", "refuted"]


@pytest.mark.long
def test_the_step_is_short_only_while_a_pulse_makes_the_motion_stiff():
    """The pulse throws x to where the cubic relaxes 300 times as fast."""
    from scipy.integrate import solve_ivp

    model = ls.SDE("dx = (-x - x^3 + where(500 < t < 500.5, 1000, 0))*dt")
    plan = make_plan(model, 1, time=501, start={"x": 0})
    during = solve_ivp(lambda t, x: 1000 - x - x**3, (0, 0.5), [0], method="Radau", rtol=1e-8)
    after = solve_ivp(lambda t, x: -x - x**3, (0, 0.5), during.y[:, -1], rtol=1e-8)
    run = ls.simulate(model, time=501, start={"x": 0})
    assert float(run["x"][0, -1]) == pytest.approx(after.y[0, -1], rel=0.005)
    assert plan.steps + len(plan.clock.cuts) < 50_000


DRIVEN = ls.SDE("dx = (-x + 5*cos(2*pi*t))*dt + 0.3*dW")
MEAN_SQUARE = 12.5 / (1 + 4 * np.pi**2) + 0.045


@pytest.mark.parametrize("record_every", [None, 100, 7000])
def test_no_average_depends_on_the_spacing_of_the_records(record_every):
    options = {"time": 10_000, "dt": 0.01, "record_every": record_every, "seed": 1}
    run = ls.simulate(DRIVEN, **options)
    assert record_every is None or float(run["x_sq"].median()) < 0.1  # the records see one phase
    assert ls.judge(run, "x_sq", MEAN_SQUARE).verdict == "confirmed"
    swept = ls.sweep(ls.SDE("dx = (-x + a*cos(2*pi*t))*dt + 0.3*dW", a=5), {"a": [5]}, **options)
    assert [swept[k].item() for k in ("x_sq", "order_m2")] == pytest.approx([MEAN_SQUARE] * 2, 0.02)


@pytest.mark.parametrize("record_every", [None, 1, 400])
def test_the_average_of_what_follows_a_pulse(record_every):
    """After a kick of 1, the integrals of x and of its square are 1 and 1/2."""
    model = ls.SDE("dx = (-x + where(500.03 < t < 500.031, 1000, 0))*dt")
    run = ls.simulate(model, time=1000, burn_in=0, start="x=0", record_every=record_every)
    found = [1000 * each["mean"] for each in ls.summarize(run).values()]
    assert found == pytest.approx([1, 0.5], rel=0.005)


def test_a_study_of_a_saved_run_uses_the_samples_between_its_records(tmp_path):
    ls.simulate(DRIVEN, time=10_000, dt=0.01, seed=1, out=tmp_path / "run.nc")
    claim = f'observable = "x_sq", prediction = {MEAN_SQUARE}, tolerance = "2%"'
    (tmp_path / "a.toml").write_text(f'data = {{ file = "run.nc" }}\nclaims = [{{ {claim} }}]')
    assert ls.run_study(tmp_path / "a.toml").ok


def test_a_longer_run_has_a_smaller_error_whatever_its_records():
    """The variance of the mean of x over a time T is 1/T."""
    found = ls.simulate(ls.SDE("dx = -x*dt + dW"), time=1e5, burn_in=0, record_every=6000, seed=1)
    assert ls.summarize(found)["x"]["stderr"] < 2 * 1e5**-0.5 < float(found["x"].std()) / 30


def test_the_batches_change_no_digit(monkeypatch):
    model = ls.SDE("dx = (-x + sign(sin(3*t)))*dt + 0.3*dW")
    options = {"time": 200, "record_every": 70, "replicas": 3, "seed": 1}
    whole = ls.simulate(model, **options)
    monkeypatch.setattr(replica, "_FIRST_BATCH", 1)
    monkeypatch.setattr(
        replica.Runner, "_adapt_batch_steps", lambda self, *_: setattr(self, "pace", 23)
    )
    assert "x_interval_mean" in whole
    assert ls.simulate(model, **options).equals(whole)
    assert ls.repeat(whole).equals(whole)


def test_a_run_with_cut_steps_resumes_exactly(monkeypatch, tmp_path):
    model = ls.SDE("dx = (-x + sign(sin(3*t)))*dt + 0.3*dW")
    options = {"time": 200, "record_every": 70, "seed": 1}
    whole, check, batches = ls.simulate(model, **options), replica.Runner._check, []

    def interrupted(runner, recorder, steps):
        batches.append(steps)
        if len(batches) == 30:
            raise KeyboardInterrupt
        check(runner, recorder, steps)

    monkeypatch.setattr(replica.Runner, "_check", interrupted)
    monkeypatch.setattr(replica.Runner, "pace", property(lambda _: 23, lambda *_: None), False)
    for name, value in {"_SHORTEST_WAIT": 0, "_RISKED": 0, "_OVERHEAD": np.inf}.items():
        monkeypatch.setattr(checkpoints, name, value)
    with pytest.raises(KeyboardInterrupt):
        ls.simulate(model, **options, out=tmp_path / "a.nc")
    assert ls.simulate(model, **options, out=tmp_path / "a.nc").equals(whole)
    assert batches[30] == batches[29] > 500


def test_jumps_without_end_are_refused(monkeypatch):
    monkeypatch.setattr("langevin_school.integrators.step.driving.MOST_JUMPS", 1000)
    with pytest.raises(ls.InputError, match="jump over 1,000 times"):
        ls.simulate(ls.SDE("dx = (-x + sign(sin(t)))*dt + dW"), time=1e5)


FORMULAS = [
    *PULSES.values(),
    "sin(3*t)^2*cos(t) - t^3",
    "sqrt(abs(t))/(t - 1)",
    "atan(t)*log(1 + t^2) + sign(t)*min(t, 2)",
    "2^t + 1/(t - 2)^2",
]


@given(st.sampled_from(FORMULAS), st.floats(-8, 8), st.floats(1e-4, 8))
def test_bounds_hold_every_value_of_a_formula(text, begin, length):
    t = sp.Symbol("t", real=True)
    formula = parse(text, lambda name: t)
    with np.errstate(all="ignore"):
        values = evaluate(formula, {t: np.linspace(begin, begin + length, 201)})
        low, high = bounds_of(formula, {t: (begin, begin + length)})
    values = values[np.isfinite(values)]
    slack = 1e-9 * (1 + np.abs(values))
    assert ((low - slack <= values) & (values <= high + slack)).all()
