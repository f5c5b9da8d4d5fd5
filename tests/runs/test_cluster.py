import io
import json
import os
import pickle
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import xarray as xr

import langevin_school as ls
from langevin_school.core.errors import warn
from langevin_school.runs.executors import remote
from langevin_school.runs.saving.journal import Journal

distributed = pytest.importorskip("distributed")

MODEL = ls.Niwa(thrust="p - s^4", p=1, dim=2)
OPTIONS = {"over": {"noise": "0.1:0.4:8", "p": "0.5:1:5"}, "n": 64, "time": 300, "replicas": 2}
SWEEP = "sweep niwa noise=1,2 --n 4 --time 1 --out a.nc"
ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **ON_LOOPBACK) as started:
        yield started


@pytest.mark.long
def test_particles_give_the_same_numbers_on_a_cluster(cluster):
    given = ls.load_model("two-species"), {"J.A.B": [0, 1]}, 20
    here, there = (
        ls.sweep(*given, time=5, replicas=2, seed=1, scheduler=scheduler)
        for scheduler in (None, cluster.scheduler_address)
    )
    assert here["theta_order.A"].values.tolist() == there["theta_order.A"].values.tolist()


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
        found = ls.validate(*patterns, seed=1, scheduler=client)
    assert found.claims == ls.validate(*patterns, seed=1).claims


def test_an_unreachable_scheduler(refused, monkeypatch):
    monkeypatch.setattr("langevin_school.runs.executors.cluster._PATIENCE", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        line = refused(f"{SWEEP} --scheduler {address}")
    assert "no Dask scheduler answers" in line


def test_a_worker_of_another_release_is_refused_by_its_address(cluster, refused, monkeypatch):
    monkeypatch.setattr("langevin_school.runs.executors.remote.__version__", "0.0.1")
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


def test_a_scheduler_of_another_python_is_refused(cluster, refused, monkeypatch):
    monkeypatch.setattr(remote, "PYTHON", "3.4.10")
    address = cluster.scheduler_address
    line = refused(f"{SWEEP} --scheduler {address}")
    assert line.startswith(
        f"error: at {address}, the scheduler has Python {PYTHON}, and the client"
    )


def test_another_patch_of_python_is_no_other_python(cluster, command, monkeypatch):
    monkeypatch.setattr(remote, "PYTHON", f"{PYTHON}.99")
    assert command(f"{SWEEP} --scheduler {cluster.scheduler_address}").status == 0


def test_a_worker_unpacks_no_bytecode_and_nothing_of_ours_before_it_is_checked():
    named = []

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            named.append(f"{module}.{name}")
            return super().find_class(module, name)

    sent = distributed.protocol.pickle.dumps(
        remote.guarded_call(remote.packed(lambda x, tick: x), b"")
    )
    Noting(io.BytesIO(sent)).load()
    assert named == ["functools.partial", "builtins.eval"]


class Processes:
    """A scheduler without the package, and the workers and commands that a test starts."""

    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder
        card = folder / "scheduler.json"
        options = ["--port", "0", "--scheduler-file", card]
        self.scheduler = self.dask("scheduler", *options, langevin_school="raise ImportError")
        while not (card.exists() and card.read_text().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(card.read_text())["address"]

    def start(self, *words, **how):
        process = self.stack.enter_context(subprocess.Popen([sys.executable, "-m", *words], **how))
        self.stack.callback(process.kill)
        return process

    def dask(self, role, *options, **modules):
        """`modules` gives the source of those that this process finds before any other."""
        home = Path(tempfile.mkdtemp(dir=self.folder))
        for name, source in modules.items():
            (home / f"{name}.py").write_text(source)
        private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        words = [f"distributed.cli.dask_{role}", *options, *private]
        return self.start(*words, cwd=home, stderr=subprocess.DEVNULL)

    def worker(self, *options, **modules):
        return self.dask("worker", self.address, "--no-nanny", *options, **modules)

    def waiting_sweep(self):
        words = f"{SWEEP} --scheduler {self.address}".replace("a.nc", str(self.folder / "a.nc"))
        sweep = self.start("langevin_school", *words.split(), stderr=subprocess.PIPE, text=True)
        assert any("waiting for a worker" in line for line in sweep.stderr)
        return sweep


@pytest.fixture
def processes(tmp_path):
    with ExitStack() as stack:
        yield Processes(stack, tmp_path)


@pytest.mark.long
def test_a_late_worker_without_the_package_and_a_lost_scheduler(processes):
    sweep = processes.waiting_sweep()
    worker = processes.worker(langevin_school="raise ModuleNotFoundError('not here')")
    (line,) = sweep.stderr.readlines()
    assert "a worker cannot import langevin-school (ModuleNotFoundError: not here)" in line
    assert (sweep.wait(), worker.poll()) == (2, None)
    worker.kill()

    sweep = processes.waiting_sweep()
    processes.scheduler.kill()
    assert sweep.stderr.readlines() == ["error: the connection to the Dask scheduler was lost\n"]
    assert sweep.wait() == 2


@pytest.mark.long
def test_a_worker_of_another_python_is_refused_whether_late_or_early(processes, refused):
    sweep = processes.waiting_sweep()
    pretence = "import sys; sys.version = '3.4.10 (' + sys.version.partition('(')[2]"
    worker = processes.worker("--preload", "pretence", pretence=pretence)
    said = f"a worker has Python 3.4, and the client {PYTHON}: start both with the same Python"
    assert (sweep.stderr.readlines(), sweep.wait()) == ([f"error: {said}\n"], 2)
    line = refused(f"{SWEEP} --scheduler {processes.address}")
    assert re.fullmatch(rf"error: at tcp://127.0.0.1:\d+, {said}", line)
    assert worker.poll() is None


@pytest.mark.long
def test_the_death_of_the_only_worker_ends_the_wait(processes, command, monkeypatch):
    monkeypatch.setattr("langevin_school.runs.executors.cluster._GRACE", 0)
    processes.worker(langevin_school="import os; os._exit(1)")
    with distributed.Client(processes.address) as client:
        client.wait_for_workers(1)
    done = command(f"{SWEEP} --scheduler {processes.address}")
    assert done.status == 2
    assert done.err.splitlines()[-1].startswith("error: every worker died before it gave a result")


@pytest.mark.long
def test_workers_that_keep_dying_between_tasks_end_the_wait(monkeypatch):
    class Fatal:
        """Kills its worker, but only once the task has ended and its result is being sent."""

        def __reduce__(self):
            os._exit(1)

    monkeypatch.setattr("langevin_school.runs.executors.cluster._WATCH", 0.05)
    monkeypatch.setattr("langevin_school.runs.executors.cluster._LIVES", 1)
    monkeypatch.setattr(
        remote, "guarded_call", lambda *parcels: Fatal if parcels else lambda: (None, b"")
    )
    with (
        distributed.LocalCluster(n_workers=1, **ON_LOOPBACK) as started,
        pytest.raises(ls.InputError, match="the workers keep dying"),
    ):
        ls.sweep(MODEL, {"noise": [1]}, 2, steps=3, scheduler=started.scheduler_address)
