import pytest

import langevin_school as ls
from langevin_school.runs.plan import make_plan
from langevin_school.runs.variation import Variation

MODEL = ls.Niwa(thrust="-1")
OPTIONS = {"time": 2000, "replicas": 16, "observe": "velocity_variance", "seed": 1}


def test_a_sound_step_is_kept_and_the_run_is_the_same():
    run = ls.simulate(MODEL, 16, check_step=True, **OPTIONS)
    assert run.equals(ls.simulate(MODEL, 16, **OPTIONS))
    about, mean = run["velocity_variance"].attrs, ls.summarize(run)["velocity_variance"]["mean"]
    assert 0 < abs(about["half_step_mean"] - mean) < about["half_step_resolution"] < 0.03 * mean


def test_a_long_step_is_shortened_and_the_run_can_be_repeated():
    exact = ls.predict(MODEL, 16)["velocity_variance"]["finite_n"]
    with pytest.warns(ls.SchoolWarning, match="dt=0.3 biased the averages"):
        run = ls.simulate(MODEL, 16, dt=0.3, check_step=True, **OPTIONS)
    assert ls.summarize(run)["velocity_variance"]["mean"] == pytest.approx(exact, rel=0.02)
    unchecked = ls.summarize(ls.simulate(MODEL, 16, dt=0.3, **OPTIONS))
    assert unchecked["velocity_variance"]["mean"] != pytest.approx(exact, rel=0.03)
    assert ls.repeat(run).equals(run)


def test_on_the_command_line(command, refused):
    done = command("simulate niwa --n 8 --time 50 --check-step --json --out a.nc")
    stored = ls.load("a.nc")["group_speed"].attrs["half_step_mean"]
    assert done.json()["half_step"]["group_speed"]["mean"] == stored
    assert "part of the vicsek model" in refused("simulate vicsek --n 8 --steps 9 --check-step")


@pytest.mark.parametrize(("start", "other"), [("rest", "polarized"), ("polarized", "disordered")])
def test_a_variation_keeps_the_records_after_the_burn_in(start, other):
    def kept(plan):
        times = plan.recorded_steps * plan.dt - plan.burn_in
        return times[times > 0]

    plan = make_plan(MODEL, 8, steps=700, record_every=7, burn_in=1.23, start=start)
    varied = Variation(2, other_start=True).of(plan)
    assert (varied.dt, varied.start) == (plan.dt / 4, other)
    assert varied.burn_in >= 3 * plan.burn_in
    assert kept(varied) == pytest.approx(kept(plan))
