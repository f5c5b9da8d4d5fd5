import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import langevin_school as ls
from langevin_school.runs.executors import pool
from langevin_school.runs.saving.journal import Journal
from langevin_school.runs.sweeps.grid import values_in
from langevin_school.runs.sweeps.job import Job
from langevin_school.stats.crossing import fitted_zero
from langevin_school.theory.niwa.family import NiwaTheories
from langevin_school.transitions import mean_field

MODEL = ls.Niwa(kappa=1)
SWEEP = "sweep niwa kappa=1 noise=0.1:0.3:20 n=8,16 --time 20 --replicas 2 --out grid.nc"


def unbroken(seed):
    over = {"noise": "0.1:0.3:20", "n": [8, 16]}
    return ls.sweep(MODEL, over, time=20, replicas=2, seed=seed, workers=1)


def test_ranges():
    assert values_in("a", "0.1:0.5:5") == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert values_in("a", "1:100:3:log") == [1, 10, 100]
    assert values_in("n", "10:100:3:log") == [10, 32, 100]


def test_each_point_has_its_exact_value_under_its_own_labels(command):
    words = "sweep niwa kappa=1 noise=0.1,0.25 n=8,64 --time 1500 --replicas 8 --seed 1 --out a.nc"
    assert command(words + " --json").json()["points"] == 4
    with xr.open_dataset("a.nc") as found:
        square = found["group_speed_sq"].load()
    assert square.dims == ("noise", "n", "replica")
    exact = [[0.731997, 0.675437], [0.428474, 0.140048]]
    assert square.mean("replica").values == pytest.approx(np.array(exact), abs=0.015)


def stopped_after(tasks, how):
    """Run the sweep in a process that gets a signal once so many tasks are saved."""
    script = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
import os, time
from langevin_school.runs.saving.journal import Journal
from langevin_school.cli.main import main
add, count = Journal.add, iter(range(10**6))
def counted(*given):
    add(*given)
    if next(count) == {tasks}:
        os.kill(os.getpid(), {int(how)})
        time.sleep(1)
Journal.add = counted
main()
"""
    return subprocess.run(
        [sys.executable, "-c", script, *SWEEP.split()], capture_output=True, text=True
    )


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_resumes_to_the_same_numbers(command, refused, monkeypatch, how):
    assert stopped_after(14, how).returncode in (130, -9)
    assert "not finished" in refused("plot grid.nc")
    assert "unfinished sweep that differs in its time" in refused(SWEEP.replace("20 --r", "30 --r"))
    ran, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda *given: ran.append(1) or run(*given))
    assert command(SWEEP).status == 0
    assert 0 < len(ran) <= 25
    found = ls.load("grid.nc")
    xr.testing.assert_equal(found, unbroken(found.attrs["seed"]))
    assert os.listdir() == ["grid.nc"]


def test_a_full_disk_loses_nothing(command):
    expected = unbroken(5)
    done = subprocess.run(
        [sys.executable, "-m", "langevin_school", *SWEEP.split(), "--seed", "5"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (6_000, 6_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "the same command will resume" in done.stderr.splitlines()[-1]
    assert command(SWEEP + " --seed 5").status == 0
    xr.testing.assert_equal(ls.load("grid.nc"), expected)


def test_an_existing_file_is_never_replaced_unasked(command, refused):
    command(SWEEP + " --seed 1")
    before = Path("grid.nc").read_bytes()
    assert "differs in its seed" in refused(SWEEP + " --seed 2")
    assert "differs in its parameters" in refused(SWEEP + " omega=1")
    assert "nothing was run" in command(SWEEP).err
    assert (os.listdir(), Path("grid.nc").read_bytes()) == (["grid.nc"], before)
    assert command(SWEEP + " --seed 2 --overwrite --json").json()["seed"] == 2
    Path("grid.nc").write_text("my notes")
    assert "something other than a sweep" in refused(SWEEP)


def test_a_sweep_to_csv_is_refused_before_it_runs(refused):
    assert "'grid.nc'" in refused(SWEEP.replace(".nc", ".csv"))
    assert not os.listdir()


def test_two_sweeps_cannot_write_one_file(refused):
    first = Journal(Path("grid.nc"))
    assert "another sweep or run is writing" in refused(SWEEP)
    first.close(keep=False)


def test_a_point_that_diverges_is_recorded_and_the_rest_go_on():
    with pytest.warns(ls.SchoolWarning) as caught:
        found = ls.sweep(MODEL, {"kappa": [0.1, 500, 0.2]}, 8, steps=50, dt=0.2, replicas=2, seed=1)
    assert any("1 of 3 points failed" in str(each.message) for each in caught)
    assert ["diverged" in each for each in found["failure"].values] == [False, True, False]
    assert found["group_speed"].isnull().sum("replica").values.tolist() == [0, 2, 0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("noise=0.1:0.3 --n 8", "LO:HI:COUNT"),
        ("noise=0:1:3:log --n 8", "greater than 0"),
        ("noise=0.1,-1,0.2 --n 8", "at least 0"),
        ("noise=0.1,0.1 --n 8", "must all differ"),
        ("nois=1,2 --n 8", "did you mean 'noise'"),
        ("n=4,8 --n 8", "number of fish once"),
        ("noise=1 --n 8", "nothing is swept"),
        ("noise=1,2 --n 8 --hysteresis kappa", "hysteresis"),
        ("noise=0:1:1e4 kappa=0:1:1e4 --n 8", "the limit is"),
    ],
)
def test_bad_sweeps(refused, words, cause):
    assert cause in refused(f"sweep niwa {words} --time 5 --out grid.nc")
    assert not os.listdir()


@pytest.mark.parametrize(
    ("thrust", "remembers"), [("-1 + 2*s^2 - 0.7*s^4", True), ("1 - s^2", False)]
)
def test_hysteresis(thrust, remembers):
    options = {"time": 100, "start": "polarized", "hysteresis": "noise", "seed": 1}
    found = ls.sweep(ls.Niwa(thrust=thrust, dim=1), {"noise": [0.15, 0.7]}, 512, **options)
    up, down = found["group_speed"].sel(noise=0.15).values.ravel()
    assert up > 0.8
    assert (down < 0.2) if remembers else (down > 0.8)


@pytest.mark.long
@pytest.mark.parametrize(("parameter", "between"), [("noise", (0.1, 0.6)), ("coupling", (0.3, 3))])
def test_the_search_finds_the_exact_transition(parameter, between):
    model = MODEL.replace(noise=0.24315996)  # critical at coupling 1
    found = ls.boundary(model, parameter, between, effort=0.4, seed=1)
    exact, width = model.parameters[parameter], float(found["high"] - found["low"])
    assert float(found["critical"]) == pytest.approx(exact, abs=width)
    assert width < 0.08 * exact
    assert float(found["exponent"]) == pytest.approx(0.5, abs=0.13)
    assert "critical" in ls.plot(found).get_legend().get_texts()[0].get_text()


@pytest.fixture(scope="module")
def over_sizes():
    over = {"noise": "0.2:0.29:10", "n": [32, 128, 512]}
    return ls.sweep(MODEL, over, time=900, replicas=8, observe="group_speed", seed=1)


@pytest.mark.long
def test_scaling_gives_the_mean_field_exponents(over_sizes):
    found = ls.scaling(over_sizes)
    truth = {"critical": 0.24316, "inverse_nu": 0.5, "beta_over_nu": 0.25, "gamma_over_nu": 0.5}
    for name, value in truth.items():
        estimate, _, low, high = found[name].values
        assert abs(estimate - value) < high - low, name
    assert found["critical"].sel(estimate="low") > 0.2  # the closure's value
    assert all(ls.plot(found, kind).lines for kind in ("collapse", "ratio", "susceptibility"))


@pytest.mark.long
def test_the_scaling_interval_allows_for_the_drift_with_size(over_sizes):
    """On exact moments the statistical error vanishes, and only that allowance is left."""
    exact = over_sizes.copy(deep=True)
    jitter = 1 + 1e-6 * np.random.default_rng(0).standard_normal(8)
    for noise in exact["noise"].values:
        for n in exact["n"].values:
            moments = NiwaTheories(MODEL.replace(noise=noise), int(n)).finite_n
            values = {"order_m1": 0.9 * moments.second**0.5, "order_m2": moments.second}
            for name, value in (values | {"order_m4": moments.fourth}).items():
                exact[name].loc[noise, n] = value * jitter
    value, error, low, high = ls.scaling(exact)["critical"].values
    assert low < 0.24316 < high < low + 0.01
    assert abs(value - 0.24316) > 10 * error


@pytest.mark.parametrize(("kappa", "span"), [(0.05, 0.06), (1, 0.04)])
def test_on_exact_moments_the_crossing_misses_by_less_than_its_allowance(kappa, span):
    model, sizes = ls.Niwa(kappa=kappa), np.array(mean_field.SIZES)
    exact = NiwaTheories(model, 2).value("critical_noise", "mean_field")
    logs = span * (0.3 + np.linspace(-1, 1, 4))
    noisy = [model.replace(noise=exact * np.exp(each)) for each in logs]
    ratios = np.array(
        [[NiwaTheories(each, n).finite_n.ratio for each in noisy] for n in mean_field.SIZES]
    )
    assert (
        abs(fitted_zero(logs, mean_field.mismatch_weights(sizes) @ ratios))
        < mean_field._RESIDUAL_BIAS
    )
    assert abs(fitted_zero(logs, ratios[1] - ratios[0])) > mean_field._RESIDUAL_BIAS


def test_short_points_get_no_more_threads_than_they_can_use(monkeypatch):
    asked, run_all = [], pool.run_all

    def noted(work, tasks, workers, report):
        asked.append(workers)
        run_all(work, tasks, workers, report)

    monkeypatch.setattr(pool, "run_all", noted)
    over, own = {"noise": [0.1, 0.2, 0.3]}, {"first": lambda x, v: v[0, 0]}
    found = [ls.sweep(MODEL, over, 64, steps=k, workers=3, seed=1) for k in (10, 20_000)]
    ls.sweep(MODEL, over, 64, steps=10, workers=3, observe=own)
    assert asked == [1, 3, 3]
    assert found[1].equals(ls.sweep(MODEL, over, 64, steps=20_000, workers=1, seed=1))
