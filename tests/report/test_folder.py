"""A report's folder changes as a whole, and loses neither the user's files nor unfinished work."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import xarray as xr

import langevin_school as ls
from langevin_school.fitting.result import Fit
from langevin_school.report import write
from langevin_school.runs.sweeps.job import Job
from langevin_school.verdicts.scorecard import Scorecard

STUDY = """
model = { name = "niwa", kappa = 0 }
sweep = { noise = [0.1, 0.2] }
run = { n = 8, time = 20, replicas = 4 }
[[claims]]
observable = "velocity_variance"
prediction = "dim * noise / coupling * (1 - 1/n)"
tolerance = "5%"
"""
RUN = "run s.toml --workers 1 --out r"
OF_A_STUDY = ["report.html", "report.json", "report.xml", "study.nc"]


@pytest.fixture(autouse=True)
def _quick_pages(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(write, "scorecard_page", lambda card: f"{card.title} {card.seed}")
    monkeypatch.setattr(write, "fit_page", lambda fit: fit.title)


def card(title, has_sweep=True):
    sweep = xr.Dataset(attrs={"title": title}) if has_sweep else None
    return Scorecard(title, 1, 1.0, (), sweep=sweep)


def held(folder="r"):
    return {each.name: each.read_bytes() for each in sorted(Path(folder).iterdir())}


def test_the_users_files_are_kept_once(command):
    Path("s.toml").write_text(STUDY)
    os.mkdir("r")
    for name in (*OF_A_STUDY, "notes.txt", "model.toml"):
        Path("r", name).write_text('{"claims": []}')
    assert command(RUN).err.count("is kept as") == 4
    assert "kept" not in command(RUN).err
    mine = [name for name, content in held().items() if content == b'{"claims": []}']
    spares = [name.replace(".", ".old.") for name in OF_A_STUDY]
    assert mine == ["model.toml", "notes.txt", *spares]
    assert sorted(held().keys() - mine) == OF_A_STUDY


def test_a_sweep_that_the_user_put_there_is_kept(command):
    Path("s.toml").write_text(STUDY)
    command("sweep niwa noise=1,2 --n 4 --steps 9 --out study.nc")
    ls.run_study("s.toml", out=".")
    ls.write_report(ls.run_study("s.toml", out="."), ".")
    assert [each.name for each in Path().glob("*.old*")] == ["study.old.nc"]
    assert ls.load("study.old.nc")["noise"].values.tolist() == [1, 2]


def test_a_report_of_another_kind_is_kept_whole_under_one_number():
    ls.write_report(card("verdicts"), "r")
    before = held()
    Path("r/report.old.xml").write_text("taken")
    with pytest.warns(ls.SchoolWarning) as caught:
        ls.write_report(Fit("a fit", {}), "r")
    assert "held a report of verdicts" in str(caught[0].message)
    after = held()
    assert {name: after.pop(name.replace(".", ".old2.")) for name in before} == before
    assert list(after) == ["report.html", "report.json", "report.old.xml"]


def test_another_studys_sweep_does_not_stay_as_this_ones():
    for each in (card("simulated"), card("of data", has_sweep=False), card("again", False)):
        ls.write_report(each, "r")
    assert list(held()) == [*OF_A_STUDY[:3], "study.old.nc"]


def test_an_input_in_the_folder_stays_where_it_is(command, monkeypatch):
    ls.write_report(Fit("a fit", {}, model=ls.Niwa()), "r")
    monkeypatch.setattr(ls, "compare", lambda *_, **__: card("compared", has_sweep=False))
    command("compare r/model.toml --json --out r")
    assert ls.load_model("r/model.toml") == ls.Niwa()
    assert Path("r/report.html").read_text() == "compared 1"


def test_several_reports_are_written_together():
    os.makedirs("b/report.html")
    with pytest.raises(ls.InputError, match="it is a folder"):
        write.write_reports({Path(name): Fit(name, {}) for name in "ab"})
    assert not os.listdir("a")


def full_disk():
    raise OSError(errno.ENOSPC, "full")


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def _interruptible():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_interruptible")
@pytest.mark.parametrize("mishap", [full_disk, ctrl_c])
@pytest.mark.parametrize("has_sweep", [True, False])
def test_a_mishap_at_any_step_leaves_the_old_folder_or_the_new(monkeypatch, mishap, has_sweep):
    ls.write_report(card("old"), "old")
    Path("old/report.xml").write_text("mine")
    shutil.copytree("old", "new")
    ls.write_report(card("new", has_sweep), "new")
    outcomes, calls, unlucky = [], None, -1

    def failing(act):
        def call(*given, **options):
            if unlucky >= 0 and next(calls) == unlucky:
                mishap()
            return act(*given, **options)

        return call

    for name in ("open", "fsync", "replace"):
        monkeypatch.setattr(os, name, failing(getattr(os, name)))
    for step in itertools.count():
        shutil.copytree("old", folder := f"r{step}")
        calls, unlucky, is_refused = itertools.count(), step, False
        try:
            with suppress(KeyboardInterrupt):
                ls.write_report(card("new", has_sweep), folder)
        except ls.InputError:
            is_refused = True
        unlucky = -1
        assert held(folder) == held("old") or (held(folder) == held("new") and not is_refused)
        if next(calls) <= step:
            break
        outcomes.append(held(folder) == held("new"))
    assert len(outcomes) > 20
    assert not outcomes[0]
    assert outcomes[-1] == (mishap is ctrl_c)  # which waits until the files have moved


def stopped_at(function, how):
    """Run the study in a process that gets a signal whenever this returns."""
    script = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
import os
from langevin_school.cli.main import main
from langevin_school.report import write
write.scorecard_page = lambda card: f"{{card.title}} {{card.seed}}"
act = {function}
def stopping(*given):
    result = act(*given)
    if "cache" not in str(given):
        signal.raise_signal({int(how)})
    return result
{function} = stopping
main()
"""
    line = [sys.executable, "-c", script, *RUN.split(), "--seed", "2"]
    return subprocess.run(line, capture_output=True, text=True)


@pytest.mark.long
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("function", ["write.junit", "write.files.copy_access", "os.replace"])
def test_a_stopped_study_tells_the_truth_about_its_folder(command, function, how):
    Path("s.toml").write_text(STUDY)
    command(RUN + " --seed 2")  # which leaves nothing to be written in the cache
    new = held()
    command(RUN + " --seed 1")
    old, done = held(), stopped_at(function, how)
    found = held()
    is_resumable = found.pop("study.nc.unfinished", None)
    assert done.returncode == (130 if how == signal.SIGINT else -how)
    assert found == (new if function == "os.replace" else old)
    if how == signal.SIGINT:
        assert ("'r/report.html' had been written" in done.stderr) == (found == new)
        assert ("the same command resumes" in done.stderr) == bool(is_resumable)


@pytest.fixture
def tasks(monkeypatch):
    """Counts the tasks of the study's own sweep, and interrupts it when it has so many `left`."""
    run, state = Job.run, {"left": -1, "run": 0}

    def counted(job, task, tick):
        if job.variation == type(job.variation)():
            if state["left"] == 0:
                raise KeyboardInterrupt
            state.update(left=state["left"] - 1, run=state["run"] + 1)
        return run(job, task, tick)

    monkeypatch.setattr(Job, "run", counted)
    return state


def test_an_edited_study_keeps_its_unfinished_sweep_for_when_the_edit_is_undone(command, tasks):
    Path("s.toml").write_text(STUDY)
    tasks["left"] = 5
    with pytest.raises(KeyboardInterrupt):
        command(RUN)
    Path("s.toml").write_text(STUDY.replace("time = 20", "time = 30"))
    tasks["left"] = -1
    assert "differs in its time. It is kept as 'study.old.nc.unfinished'" in command(RUN).err
    Path("s.toml").write_text(STUDY)
    tasks["run"] = 0
    command(RUN)
    assert (tasks["run"], list(held())) == (3, OF_A_STUDY)
    seed = json.loads(held()["report.json"])["seed"]
    xr.testing.assert_equal(ls.load("r/study.nc"), ls.run_study("s.toml", seed=seed).sweep)


def test_a_study_whose_report_fails_keeps_the_old_report_and_its_sweep(command, tasks, monkeypatch):
    Path("s.toml").write_text(STUDY)
    command(RUN)
    before = held()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: full_disk())
        done = command(RUN)
    assert (done.status, "the same command will resume" in done.err) == (2, True)
    assert {name: held()[name] for name in OF_A_STUDY} == before
    tasks["run"] = 0
    command(RUN)
    assert (tasks["run"], list(held())) == (0, OF_A_STUDY)
