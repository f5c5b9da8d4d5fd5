"""The main commands, which `make lowest` runs with the lowest versions of the dependencies."""

from pathlib import Path

import ase.io
import distributed
import h5py
import numpy as np
import pandas as pd
import pytest
import typer

import langevin_school as ls
from langevin_school.cli.main import app

SCHOOL = "niwa kappa=1 omega=1 dim=2"  # the same throughout, since each model is compiled afresh
STUDY = """
[model]
name = "niwa"
kappa = 1
omega = 1
dim = 2
[sweep]
noise = [0.01, 0.02]
[run]
n = 16
time = 1000
[[figures]]
observable = "group_speed"
[[claims]]
observable = "group_speed"
prediction = "sqrt(1 - 4*noise)"
tolerance = "20%"
"""


@pytest.fixture
def done(command):
    def run(words):
        ran = command(words)
        assert ran.status == 0, ran.err
        return ran

    return run


@pytest.fixture
def table(done):
    how = "--n 10 --steps 1000 --dt 0.04 --record-every 1 --seed 1"
    done(f"simulate {SCHOOL} {how} --out tracks.csv")
    return pd.read_csv("tracks.csv")


@pytest.mark.parametrize("name", ["", *typer.main.get_command(app).commands])
def test_help(done, name):
    assert done(f"{name} --help").out.startswith(f"Usage: langevin-school {name}")


def test_bad_usage_gets_one_line(refused):
    assert "--stepz" in refused("simulate niwa --stepz 3")


def test_derive(done):
    done("derive niwa --step langevin --out theory.html")
    assert "<math" in Path("theory.html").read_text()


def test_predict(done):
    found = done("predict niwa kappa=1 noise=0.1 --n 64 --json --out curves.nc").json()
    assert 0 < found["group_speed_sq"]["finite_n"] < 1
    assert ls.load("curves.nc").attrs["n"] == 64


def test_simulate_and_plot(done):
    done(f"simulate {SCHOOL} --n 16 --time 100 --seed 1 --out run.nc")
    done("plot run.nc --observe group_speed --out speed.png")
    assert Path("speed.png").read_bytes().startswith(b"\x89PNG")


def test_sweep_here_and_on_a_cluster(done):
    sweep = f"sweep {SCHOOL} noise=0.1,0.3 --n 16 --time 50 --seed 1"
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    done(f"{sweep} --out here.nc")
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **private) as dask:
        done(f"{sweep} --out there.nc --scheduler {dask.scheduler_address}")
    assert ls.load("here.nc").equals(ls.load("there.nc"))
    done("plot here.nc --out sweep.svg")
    assert "<svg" in Path("sweep.svg").read_text()


def test_a_study_and_its_report(done):
    Path("speed.toml").write_text(STUDY)
    (claim,) = done("run speed.toml --seed 1 --json").json()["claims"]
    assert claim["verdict"] == "confirmed"
    assert claim["id"] in Path("speed-report/report.html").read_text()


def test_analyze_each_kind_of_file(done, table):
    table.to_excel("tracks.xlsx", index=False)
    table.to_parquet("tracks.parquet")
    with h5py.File("tracks.h5", "w") as file:
        file["position"], file["fps"] = table[["x", "y"]].to_numpy().reshape(-1, 10, 2), 25
    table.assign(note="café").to_csv("tracks.txt", index=False, encoding="cp1252")
    speeds = [
        done(f"analyze tracks.{kind} --json").json()["observables"]["speed"]["mean"]
        for kind in ("csv", "xlsx", "parquet", "h5", "txt")
    ]
    assert speeds == pytest.approx([speeds[0]] * 5)


def test_read_what_simulators_write(done):
    done(f"simulate {SCHOOL} --n 10 --time 5 --seed 1 --out run.gsd")
    run = ls.read_tracks("run.gsd")
    frames = [ase.Atoms(positions=np.pad(each, [(0, 0), (0, 1)])) for each in run["position"]]
    ase.io.write("run.extxyz", frames)
    assert ls.read_tracks("run.extxyz")["position"].values == pytest.approx(
        run["position"].values, abs=1e-6
    )


def test_fit(done, table):
    found = done("fit tracks.csv --seed 1 --json --out fit").json()
    assert found["parameters"]["kappa"]["value"] == pytest.approx(1, abs=0.5)
    assert Path("fit/report.html").exists()
