import socket

import pytest
import xarray as xr

import langevin_school as ls
from langevin_school.runs.journal import Journal

distributed = pytest.importorskip("distributed")

MODEL = ls.Niwa(thrust="p - s^4", p=1, dim=2)
OPTIONS = {"over": {"noise": "0.1:0.4:8", "p": "0.5:1:5"}, "n": 64, "time": 300, "replicas": 2}


@pytest.fixture(scope="module")
def cluster():
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **on_loopback) as started:
        yield started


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
        line = refused(f"sweep niwa noise=1,2 --n 4 --time 1 --out a.nc --scheduler {address}")
    assert "no Dask scheduler answers" in line
