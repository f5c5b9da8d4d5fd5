"""A run that is saved as it goes ends with the numbers of an unbroken one."""

import io
import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_schools import IN_A_BOX, IN_A_TANK

import langevin_school as ls
from langevin_school.runs import ensemble, replica
from langevin_school.runs.saving import checkpoints, storage
from langevin_school.runs.saving.checked_log import entries_in
from langevin_school.runs.saving.journal import Journal


class Spawning(ls.AgentModel):
    box = 5.0

    def step(self, x, v, neighbours, random):
        v = v + random.standard_normal(v.shape) + random.spawn(1)[0].random(v.shape)
        return x + v, np.asfortranarray(v / 2)


class Remembering(ls.AgentModel):
    mood, goal, tide = ls.variable(1.0), ls.variable(vector=True), ls.variable(shared=True)

    def step(self, x, v, neighbours, random, mood, goal, tide):
        goal = goal / 2 + random.standard_normal(v.shape)
        return x + v, mood[:, None] * goal + tide, np.cos(mood + x[:, 0]), goal, tide + v.mean() / 9


NIWA = ls.Niwa(kappa=1, omega=1)
DRIVEN = ls.SDE(equations="dm = (sin(t) - m)*dt + dW")
EVENTFUL = ls.Particles(
    "dx = cos(a)*dt; da = mean(sin(past(a_j, 0.1) - a))*dt + dW; dq = dW1; then := past(q, 0.3);"
    "at rate 3: a = a_j; when q > 0.2: q = uniform(-1, 0); every 0.25: a = -a",
    angles="a",
    reach=1,
    density=2,
)
FISH = {"n": 70, "observe": "speed", "trajectories": True}
QUICK = {
    "one pass": (NIWA, FISH),
    "euler": (NIWA, FISH | {"method": "euler"}),
    "sdeint": (NIWA, FISH | {"n": 4, "method": "sdeint"}),
    "own rule": (Spawning(), FISH),
    "own rule with more state": (Remembering(), FISH),
    "checked step": (NIWA, {"n": 8, "observe": "speed", "check_step": True}),
    "vicsek": (ls.Vicsek(), FISH),
}
SLOW = {
    "coloured noise": (IN_A_BOX, FISH | {"dt": 0.01}),
    "nearest, driven": (IN_A_TANK, FISH | {"dt": 0.01}),
    "sde": (DRIVEN, {"dt": 0.01}),
    "sde by sdeint": (DRIVEN, {"dt": 0.01, "method": "sdeint"}),
    "langevin": (ls.Langevin(), {"n": 8}),
    **{each.name: (each(), FISH) for each in (ls.Aoki, ls.Zheng, ls.Couzin, ls.Viscido)},
    "predator": (ls.Zones(predator="seeking", predator_start=20), FISH | {"observe": None}),
    "whole paths": (ls.Viscido(), {"n": 8, "observe": "mobility,speed"}),
}
RUN = {"steps": 60, "record_every": 7, "replicas": 2, "workers": 1}
WORDS = "simulate niwa kappa=1 omega=1 --n 8 --steps 60 --record-every 7 --replicas 2 --out a.nc"


@contextmanager
def stopped_after(batches):
    """Save at every batch of at most five steps, and press Ctrl-C. Yields each batch's end."""
    ends, check = [], replica.Runner._check

    def counted(runner, v, done):
        if len(ends) == batches:
            raise KeyboardInterrupt
        ends.append(done)
        check(runner, v, done)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(replica.Runner, "_check", counted)
        patch.setattr(replica.Runner, "pace", property(lambda _: 5, lambda *_: None), raising=False)
        for name, value in {"_SHORTEST_WAIT": 0, "_RISKED": 0, "_OVERHEAD": np.inf}.items():
            patch.setattr(checkpoints, name, value)
        yield ends


def interrupted(batches, model, **options):
    with stopped_after(batches), pytest.raises(KeyboardInterrupt):
        ls.simulate(model, **options)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        *(pytest.param(*case, id=name) for name, case in QUICK.items()),
        *(pytest.param(*case, id=name, marks=pytest.mark.long) for name, case in SLOW.items()),
    ],
)
def test_every_kind_of_stepper_goes_on_exactly(model, options, tmp_path):
    options = RUN | options | {"out": tmp_path / "a.nc"}
    interrupted(5, model, **options, seed=5)  # between two records of the first replica
    interrupted(20, model, **options)  # in the second
    with stopped_after(None) as ends:
        found = ls.simulate(model, **options)
    assert ends[0] == 33
    xr.testing.assert_identical(found, ls.simulate(model, **options | {"out": None, "seed": 5}))
    assert os.listdir(tmp_path) == ["a.nc"]


@pytest.mark.long
@pytest.mark.parametrize("given", [{"n": 70}, {"n": 9, "method": "sdeint"}])
def test_events_and_delays_go_on_exactly(given, tmp_path):
    options = RUN | given | {"dt": 0.02, "trajectories": True, "out": tmp_path / "a.nc"}
    interrupted(5, EVENTFUL, **options, seed=5)
    interrupted(12, EVENTFUL, **options)
    with stopped_after(None) as ends:
        found = ls.simulate(EVENTFUL, **options)
    assert 10 < ends[0] < 60
    xr.testing.assert_identical(found, ls.simulate(EVENTFUL, **options | {"out": None, "seed": 5}))


def test_a_pack_resumes_alone_and_in_another_pack(tmp_path, monkeypatch):
    options = RUN | {"n": 8, "replicas": 11, "out": tmp_path / "a.nc"}
    for width, batches, seed in ((8, 5, 5), (1, 20, None), (8, 3, None)):
        monkeypatch.setattr(ensemble, "pack_width", lambda *_, width=width: width)
        interrupted(batches, NIWA, **options, seed=seed)
    with stopped_after(None) as ends:
        found = ls.simulate(NIWA, **options)
    assert ends[0] > 19
    xr.testing.assert_identical(found, ls.simulate(NIWA, **options | {"out": None, "seed": 5}))


@pytest.fixture(scope="module")
def unfinished(tmp_path_factory):
    out = tmp_path_factory.mktemp("run") / "a.nc"
    interrupted(27, NIWA, n=8, **RUN, seed=5, out=out)
    return Path(f"{out}.unfinished").read_bytes(), ls.simulate(NIWA, 8, **RUN, seed=5)


@settings(max_examples=25)
@given(share=st.floats(0, 1), length=st.sampled_from([1, 64, 3000, 10**6]), is_cut=st.booleans())
def test_any_damage_resumes_to_the_same_numbers(
    unfinished, tmp_path_factory, share, length, is_cut
):
    (data, expected), out = unfinished, tmp_path_factory.mktemp("damaged") / "a.nc"
    start = int(share * len(data))
    hole = b"" if is_cut else bytes(len(data[start : start + length]))
    Path(f"{out}.unfinished").write_bytes(data[:start] + hole + data[start + length :])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "save", lambda *_: None)  # which is most of the time
        xr.testing.assert_identical(ls.simulate(NIWA, 8, **RUN, seed=5, out=out), expected)


@pytest.mark.usefixtures("as_on_windows")
def test_stale_states_are_cleared_away(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_MOST_STALE", 0)
    options = RUN | {"n": 500, "observe": "speed", "seed": 5}
    interrupted(27, NIWA, **options, out=tmp_path / "a.nc")
    entries = entries_in(io.BytesIO((tmp_path / "a.nc.unfinished").read_bytes()))
    assert 1 <= sum("done" in each.about for each in entries) <= 2  # of 26
    with stopped_after(None) as ends:
        found = ls.simulate(NIWA, **options, out=tmp_path / "a.nc")
    assert ends[0] == 40
    xr.testing.assert_identical(found, ls.simulate(NIWA, **options))
    assert os.listdir(tmp_path) == ["a.nc"]


def test_a_journal_is_still_locked_after_it_is_compacted(tmp_path):
    first = Journal(tmp_path / "a.nc")
    first.begin({"kind": "run", "seed": 1})
    first.keep_only(lambda about: False)
    with pytest.raises(ls.InputError, match="another sweep or run is writing"):
        Journal(tmp_path / "a.nc")
    first.close(keep=False)


@pytest.mark.usefixtures("as_on_windows")
def test_work_that_was_set_aside_comes_back_with_its_settings(command, unfinished):
    Path("a.nc.unfinished").write_bytes(unfinished[0])
    interrupted(3, NIWA, n=9, **RUN, out="a.nc")
    assert "resumed at 79%, with the seed 5" in command(WORDS).err
    xr.testing.assert_equal(ls.load("a.nc"), unfinished[1])
    assert "resumed at" in command(WORDS.replace("--n 8", "--n 9")).err
    assert os.listdir() == ["a.nc"]


def test_the_work_of_other_settings_is_kept_and_can_be_finished(command, refused, unfinished):
    Path("a.nc.unfinished").write_bytes(unfinished[0])
    assert "not finished" in refused("plot a.nc")
    assert "an unfinished run" in refused("sweep niwa noise=1,2 --n 4 --steps 9 --out a.nc")
    other = command(WORDS + " noise=0.3")
    assert other.status == 0
    assert "differs in its parameters. It is kept as 'a.old.nc.unfinished'" in other.err
    assert "resumed at 79%, with the seed 5" in command(WORDS.replace("a.nc", "a.old.nc")).err
    xr.testing.assert_equal(ls.load("a.old.nc"), unfinished[1])


def test_code_that_remembers_is_not_resumed_midway(tmp_path):
    seen = []
    options = RUN | {"n": 4, "replicas": 1, "out": tmp_path / "a.nc"}
    options["observe"] = {"calls": lambda x, v: seen.append(0) or len(seen)}
    with pytest.warns(ls.SchoolWarning, match="only finished replicas"):
        interrupted(9, NIWA, **options)
    seen.clear()
    assert ls.simulate(NIWA, **options)["calls"].values.tolist() == [list(range(1, 11))]


def test_a_run_that_diverges_leaves_nothing_to_resume(tmp_path):
    options = {"steps": 900, "dt": 0.3, "seed": 1, "out": tmp_path / "a.nc"}
    with stopped_after(None) as ends, pytest.raises(ls.DivergenceError):
        ls.simulate(ls.Niwa(omega=7, kappa=0.01, beta=0.01, coupling=0), 4, **options)
    assert len(ends) > 1  # so the first batch was saved
    assert not os.listdir(tmp_path)


def test_two_runs_cannot_write_one_file(refused):
    first = Journal(Path("a.nc"))
    assert "another sweep or run is writing" in refused(WORDS)
    first.close(keep=False)


def test_a_name_too_long_for_a_journal_is_still_saved(command):
    name = "a" * 250 + ".nc"
    done = command(WORDS.replace("a.nc", name))
    assert (done.status, os.listdir()) == (0, [name])
    assert "cannot be resumed" in done.err


@pytest.mark.parametrize(("room", "is_resumable"), [(100, False), (8000, True)])
def test_on_a_full_disk_the_averages_and_their_doubts_are_printed(command, room, is_resumable):
    expected, limits = command(WORDS + " --seed 5"), resource.getrlimit(resource.RLIMIT_FSIZE)
    os.remove("a.nc")
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        done = command(WORDS + " --seed 5")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (done.status, done.out) == (2, expected.out)
    assert "need a longer series" in done.err
    assert done.err.splitlines()[-1].startswith("error: cannot write 'a.nc'")
    assert ("will resume" in done.err) == is_resumable
    assert ("resumed at 100%" in command(WORDS).err) == is_resumable


@pytest.mark.long
def test_a_killed_run_resumes(command):
    words = "simulate niwa --n 1000 --steps 200000 --observe speed --out a.nc"
    script = """
from langevin_school.runs.saving import checkpoints
from langevin_school.cli.main import main
checkpoints._SHORTEST_WAIT = 0.1
main()
"""
    journal = Path("a.nc.unfinished")
    with subprocess.Popen([sys.executable, "-c", script, *words.split()]) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > 1e5):
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert "resumed at" in command(words).err
    xr.testing.assert_equal(ls.load("a.nc"), ls.repeat(ls.load("a.nc")))
