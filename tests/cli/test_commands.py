import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import langevin_school as ls

RUN = "simulate niwa --n 8 --time 5 "


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (RUN + "noise=-1", "noise must be at least 0"),
        (RUN + "noise=nan", "finite number"),
        (RUN + "nosie=1", "did you mean 'noise'"),
        (RUN + "noise", "NAME=VALUE"),
        (RUN + "noise=1 noise=2", "twice"),
        (RUN + "dim=2.5", "whole number"),
        (RUN + "--steps 4", "either time or steps"),
        (RUN + "--burn-in 9", "burn-in"),
        (RUN + "--observe polarisation", "did you mean 'polarization'"),
        (RUN + "--start missing.npz", "no such file"),
        (RUN + "--seed -1", "seed"),
        (RUN + "--bogus", "No such option"),
        ("simulate niwa --n 1 --time 5", "n must be at least 2"),
        ("simulate niwa --time 5", "--n"),
        ("simulate nwia --n 4 --time 5", "did you mean 'niwa'"),
        ("simulate niwa kappa=50 --n 64 --time 50 --dt 1", "try dt="),
        ("simulate niwa --n 1e6 --steps 1e6 --record-every 1 --trajectories", "GB"),
    ],
)
def test_bad_input_damages_no_file(refused, words, cause):
    Path("old.nc").write_text("old")
    assert cause in refused(words + " --out old.nc")
    assert [each.read_text() for each in Path().iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (RUN + "--out nowhere/run.nc", "folder does not exist"),
        ("validate niwa/onst", "did you mean 'niwa/onset'"),
        ("validate --workers 0", "workers"),
        ("predict niwa --n 1", "at least 2"),
        ("derive niwa --step langvin", "did you mean 'langevin'"),
        ("compare niwa noise=0", "noise greater than 0"),
        ("frobnicate", "No such command"),
    ],
)
def test_other_bad_input(refused, words, cause):
    assert cause in refused(words)


def test_a_fault_of_ours_has_its_own_status_and_one_line(command, monkeypatch):
    def broken(*_):
        raise ZeroDivisionError("first line\nsecond line")

    monkeypatch.setattr("langevin_school.theory.prediction.theories_for", broken)
    monkeypatch.delenv("LANGEVIN_SCHOOL_TRACEBACK")
    done = command("compare niwa")
    assert (done.status, done.out, done.err.count("\n")) == (3, "", 1)
    assert done.err.startswith(
        "internal error: ZeroDivisionError: first line (theory/prediction.py"
    )
    monkeypatch.setenv("LANGEVIN_SCHOOL_TRACEBACK", "1")
    assert "Traceback" in command("compare niwa").err


def test_simulate_prints_what_it_saves(command):
    np.savez("start.npz", position=np.zeros((8, 3)), velocity=np.ones((8, 3)))
    found = command(RUN + "--replicas 3 --start start.npz --out run.nc --json").json()
    run = ls.load("run.nc")
    means = run["group_speed"].sel(time=slice(1 - 1e-9, None)).mean("time")
    expected = {
        "mean": means.mean(),
        "median": means.median(),
        "stderr": means.std(ddof=1) / 3**0.5,
    }
    for key, value in expected.items():
        assert found["observables"]["group_speed"][key] == pytest.approx(float(value))
    assert found["seed"] == int(run.attrs["seed"])
    assert run["group_speed_sq"][0, 0] == 3


def test_predict(command):
    done = command("predict niwa kappa=1 noise=0.2 --n 64 --json --out curves.nc")
    assert done.json()["group_speed_sq"]["finite_n"] == pytest.approx(0.273967, abs=1e-6)
    assert "warning: closure" in done.err
    assert ls.load("curves.nc")["stationary_density"].integrate("speed") == pytest.approx(1, 1e-3)


def test_derive_needs_no_values(command):
    steps = command("derive niwa thrust=p-q*s^4 --step langevin --json").json()["steps"]
    assert "q" in steps["langevin"]["results"]["drift"]["text"]
    assert command("derive niwa --format latex --step onset").out.startswith(r"\documentclass")


def test_models(command):
    assert "epsilon" in command("models niwa").out
    assert command("models --json").json()["models"]["niwa"]["parameters"]["dim"]["default"] == 3


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "langevin_school", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "validate" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [(RUN, ["scipy.optimize"]), ("predict niwa", ["langevin_school.theory.sde.family"])],
)
def test_a_short_command_loads_only_what_it_needs(words, unwanted):
    script = "import sys; from langevin_school.cli.main import status_of as run;"
    script += "sys.exit(run(sys.argv[1:]) or print(*sys.modules))"
    line = [sys.executable, "-c", script, *words.split()]
    loaded = subprocess.run(line, capture_output=True, text=True, check=True).stdout.split()
    assert "sympy" in loaded
    assert not {"xarray", "pandas", "matplotlib", "scipy.stats", *unwanted} & set(loaded)


def test_the_quick_averages_are_those_of_a_saved_run(command):
    words = "simulate aoki --n 5 --steps 50 --replicas 3 --seed 1 --observe groups,mobility,nnd"
    quick, saved = command(words + " --json"), command(words + " --json --out a.nc")
    assert quick.json() == saved.json()
    assert quick.err.splitlines()[-1] == saved.err.splitlines()[-1]


@pytest.mark.long
def test_a_first_process_says_that_it_compiles_and_a_second_does_not(tmp_path):
    line = [sys.executable, "-m", "langevin_school", *RUN.split(), "--observe", "group_speed"]
    own_cache = os.environ | {"LANGEVIN_SCHOOL_CACHE": str(tmp_path)}
    runs = [subprocess.run(line, env=own_cache, capture_output=True, text=True) for _ in range(2)]
    assert [("compiling" in run.stderr, run.returncode) for run in runs] == [(True, 0), (False, 0)]
