import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
import xarray as xr

import langevin_school as ls
from langevin_school.core.errors import warn
from langevin_school.runs.journal import Journal

distributed = pytest.importorskip("distributed")

MODEL = ls.Niwa(thrust="p - s^4", p=1, dim=2)
OPTIONS = {"over": {"noise": "0.1:0.4:8", "p": "0.5:1:5"}, "n": 64, "time": 300, "replicas": 2}
SWEEP = "sweep niwa noise=1,2 --n 4 --time 1 --out a.nc"


@pytest.fixture(scope="module")
def cluster():
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **on_loopback) as started:
        yield started


@pytest.mark.long
def test_the_same_numbers_though_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    add, victims = Journal.add, [cluster.workers[0].process.process]

    def kill_one(*given):
        add(*given)
        while victims:
            victims.pop()._process.kill()

    monkeypatch.setattr(Journal, "add", kill_one)
    address = cluster.scheduler_address
    found = ls.sweep(MODEL, **OPTIONS, seed=1, scheduler=address, out=tmp_path / "a.nc")
    assert not victims
    xr.testing.assert_identical(found, ls.sweep(MODEL, **OPTIONS, seed=1))


@pytest.mark.long
def test_validate_through_a_client(cluster):
    patterns = ("niwa/law/higher-order", "vicsek/", "moore/radius")
    with distributed.Client(cluster) as client:
        remote = ls.validate(*patterns, seed=1, scheduler=client)
    assert remote.claims == ls.validate(*patterns, seed=1).claims


def test_an_unreachable_scheduler(refused, monkeypatch):
    monkeypatch.setattr("langevin_school.runs.cluster._PATIENCE", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        line = refused(f"{SWEEP} --scheduler {address}")
    assert "no Dask scheduler answers" in line


def test_a_worker_of_another_release_is_refused_by_its_address(cluster, refused, monkeypatch):
    monkeypatch.setattr("langevin_school.runs.remote.__version__", "0.0.1")
    line = refused(f"{SWEEP} --scheduler {cluster.scheduler_address}")
    assert line.startswith("error: at tcp://127.0.0.1:")
    assert line.endswith("and the client 0.0.1")


def test_the_warnings_of_a_worker_reach_the_user(cluster):
    def doubtful(x, v):
        warn("a doubt")
        return 0.0

    options = {"steps": 3, "observe": {"a": doubtful}, "scheduler": cluster.scheduler_address}
    with pytest.warns(ls.SchoolWarning) as caught:
        ls.sweep(MODEL, {"noise": [1]}, 2, **options)
    assert "a doubt" in [str(each.message) for each in caught]


@pytest.mark.long
def test_a_late_worker_without_the_package_and_a_lost_scheduler(tmp_path):
    (tmp_path / "langevin_school.py").write_text("raise ModuleNotFoundError('not here')")
    without = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}, "stderr": subprocess.DEVNULL}
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    card = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*words, **how):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", *words], **how))
            stack.callback(process.kill)
            return process

        def waiting_sweep():
            words = f"{SWEEP} --scheduler {address}".replace("a.nc", str(tmp_path / "a.nc"))
            sweep = start("langevin_school", *words.split(), stderr=subprocess.PIPE, text=True)
            assert any("waiting for a worker" in line for line in sweep.stderr)
            return sweep

        options = ["--port", "0", "--scheduler-file", card, *private]
        scheduler = start("distributed.cli.dask_scheduler", *options, cwd=tmp_path, **without)
        while not (card.exists() and card.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(card.read_text())["address"]

        sweep = waiting_sweep()
        options = [address, "--no-nanny", *private]
        worker = start("distributed.cli.dask_worker", *options, cwd=tmp_path, **without)
        (line,) = sweep.stderr.readlines()
        assert "a worker cannot import langevin-school (ModuleNotFoundError: not here)" in line
        assert (sweep.wait(), worker.poll()) == (2, None)
        worker.kill()

        sweep = waiting_sweep()
        scheduler.kill()
        assert sweep.stderr.readlines() == [
            "error: the connection to the Dask scheduler was lost\n"
        ]
        assert sweep.wait() == 2
