import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import langevin_school as ls

MODEL = ls.Niwa(kappa=1, noise=0.2)


def test_a_seed_fixes_the_numbers_for_any_workers_and_records():
    one, three = (ls.simulate(MODEL, 9, steps=300, replicas=5, seed=4, workers=w) for w in (1, 3))
    assert one.identical(three)
    sparse = ls.simulate(MODEL, 9, steps=300, replicas=2, seed=4, record_every=100)
    assert np.array_equal(sparse["group_speed"], one["group_speed"][:2, ::100])
    assert len(set(one["group_speed"][:, -1].values)) == 5


def test_an_unseeded_run_can_be_repeated_from_its_file(tmp_path):
    start = tuple(np.random.default_rng(0).standard_normal((2, 6, 3)))
    run = ls.simulate(MODEL, 6, time=3, start=start, trajectories=True)
    ls.save(run, tmp_path / "run.nc")
    assert ls.repeat(ls.load(tmp_path / "run.nc")).identical(run)
    with xr.open_dataset(tmp_path / "run.nc") as plain:
        assert np.array_equal(plain["position"][0, 0], start[0])
    assert ls.simulate(MODEL, 6, time=3).attrs["seed"] != run.attrs["seed"]


@pytest.mark.parametrize(("start", "speed"), [("rest", 0), ("disordered", 0), ("polarized", 1)])
def test_starts(start, speed):
    first = ls.simulate(MODEL, 500, steps=1, start=start).isel(time=0, replica=0)
    assert first["group_speed"] == pytest.approx(speed, abs=1e-9)
    assert (first["velocity_variance"] > 0.1) == (start == "disordered")


@pytest.mark.parametrize("replicas", [1, 4])
def test_the_interval_covers_the_exact_value(replicas):
    options = {"time": 20 + 1600 / replicas, "burn_in": 20, "observe": "group_speed_sq"}
    runs = (ls.simulate(MODEL, 8, replicas=replicas, seed=seed, **options) for seed in range(200))
    found = [ls.summarize(run)["group_speed_sq"] for run in runs]

    def coverage(value):
        return np.mean([each["low"] <= value <= each["high"] for each in found])

    assert 0.90 <= coverage(0.493119) <= 0.99
    assert coverage(1.08 * 0.493119) < 0.8


def test_short_and_drifting_series_get_a_warning():
    with pytest.warns(ls.SchoolWarning, match="correlation times"):
        ls.summarize(ls.simulate(MODEL, 64, time=40, seed=1))
    with pytest.warns(ls.SchoolWarning, match="drifting"):
        ls.summarize(ls.simulate(ls.Niwa(), 1024, time=50, replicas=8, seed=1))


def test_memory_does_not_grow_with_unrecorded_steps():
    def peak(steps):
        tracemalloc.start()
        ls.simulate(MODEL, 4, steps=steps, record_every=steps // 10, seed=1)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(100)
    assert peak(20_000_000) < 1.5 * peak(2_000_000)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    target = tmp_path / "run.nc"
    target.write_text("old")

    def full(descriptor):
        raise OSError(28, "full")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ls.InputError, match="No space left"):
        ls.save(ls.simulate(MODEL, 4, steps=5), target)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_ctrl_c_stops_a_long_run(tmp_path):
    script = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
import sys, langevin_school.runs.replica as replica
from langevin_school.cli.main import main
check = replica.Runner._check
replica.Runner._check = lambda *given: (print("going", flush=True), check(*given))
sys.argv[1:] = "simulate niwa --n 256 --time 1e8 --replicas 2 --out run.nc".split()
main()
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=30)[1]
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert not list(tmp_path.iterdir())
