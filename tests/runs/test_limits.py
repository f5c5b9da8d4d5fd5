"""Work that is too large is refused at once, and work that is long is announced."""

import os
import resource

import numpy as np
import psutil
import pytest

import langevin_school as ls
from langevin_school.core import memory
from langevin_school.runs.executors import pool, progress
from langevin_school.runs.sweeps import grid

GB = 10**9


def a_job(folder, version, root="/"):
    """The files of a task whose job may use 2 GB, and uses 1.5 GB, of which 0.5 GB are cache."""
    limit, used, prefix = memory._VERSIONS[version]
    job = folder / "tree" / os.path.relpath("/slurm/job", root)
    (job / "task").mkdir(parents=True)
    (job / "task" / limit).write_text("max\n" if version == "cgroup2" else f"{2**63 - 4096}\n")
    (job / limit).write_text(f"{2 * GB}\n")
    for each in (job, job / "task"):
        (each / used).write_text(f"{3 * GB // 2}\n")
    cached = f"{prefix}inactive_file {GB // 4}\n{prefix}active_file {GB // 4}\n"
    (job / "memory.stat").write_text(f"anon {GB}\n{cached}")
    own = "0::" if version == "cgroup2" else "4:memory:"
    (folder / "cgroup").write_text(f"1:cpu:/elsewhere\n{own}/slurm/job/task\n")
    (folder / "mountinfo").write_text(
        "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"40 36 0:36 {root} {folder / 'tree'} rw shared:9 - {version} cgroup rw,memory\n"
    )
    return folder


@pytest.mark.parametrize("root", ["/", "/slurm/job"], ids=["host", "container"])
@pytest.mark.parametrize("version", ["cgroup", "cgroup2"])
def test_the_limit_of_a_job_is_seen(refused, tmp_path, monkeypatch, version, root):
    monkeypatch.setattr(memory, "_PROCESS", a_job(tmp_path, version, root))
    line = refused("simulate niwa --n 1e7 --steps 9")
    assert "of the 1.0 GB available to this job (its cgroup)" in line


@pytest.mark.parametrize(
    ("kind", "usage", "flag"),
    [(resource.RLIMIT_AS, "vms", "-v"), (resource.RLIMIT_DATA, "data", "-d")],
)
def test_ulimit_is_seen(refused, kind, usage, flag):
    before, used = resource.getrlimit(kind), getattr(psutil.Process().memory_info(), usage)
    resource.setrlimit(kind, (used + GB, before[1]))
    try:
        line = refused("simulate niwa --n 1e7 --steps 9")
    finally:
        resource.setrlimit(kind, before)
    assert f"available under ulimit {flag}" in line


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        ("sweep niwa noise=1,2 --n 4 --steps 2e9 --record-every 1", "record less often"),
        ("sweep niwa n=4,1e8,8 --steps 9", "fewer fish"),
        # Its records would fit, but not the averaging of them.
        ("simulate niwa --n 4 --steps 2e7 --record-every 1 --observe speed", "record less often"),
        ("recover zheng --n 30 --disturbance flash --distance 1:9:99 --trials 1e7", "fewer trials"),
    ],
)
def test_all_that_work_needs_is_counted_first(refused, monkeypatch, words, mend):
    monkeypatch.setattr(memory, "available", lambda: (2 * GB, ""))
    assert mend in refused(words + " --out a.nc")
    assert not os.listdir()


def test_a_lack_of_memory_is_not_saved_as_the_failure_of_a_point(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: (0, ""))
    monkeypatch.setattr("langevin_school.runs.sweeps.needs.check_memory", lambda *_, **__: None)
    with pytest.raises(ls.InputError, match="a run of this sweep needs"):
        ls.sweep(ls.Niwa(), {"noise": [1, 2]}, 10**5, steps=1)


def test_a_huge_grid_is_refused_before_its_values_are_listed(refused, monkeypatch):
    monkeypatch.setattr(grid, "values_in", None)
    axes = "noise=0:1:1e6 kappa=0:1:1e6 coupling=1:2:1e6"
    assert "the limit is" in refused(f"sweep niwa {axes} --n 8 --time 1 --out a.nc")
    with pytest.raises(ls.InputError, match="the limit is"):
        ls.sweep(ls.Niwa(), {"n": range(2, 10**12)}, time=1)


@pytest.mark.parametrize("effort", ["1e9", "1e300"])
@pytest.mark.parametrize("words", ["compare niwa", "boundary niwa noise=0.1:0.5"])
def test_an_effort_has_a_limit(refused, words, effort):
    assert "effort must be at most 100,000" in refused(f"{words} --effort {effort}")


@pytest.mark.parametrize(
    ("words", "estimate"),
    [
        ("simulate niwa --n 1000 --steps 1e10", "14 hours"),
        ("simulate niwa --n 1000 --steps 1e7 --check-step", "2 minutes"),
        ("sweep niwa n=8,1000 --steps 1e9 --replicas 2 --out a.nc", "3 hours"),
        ("boundary niwa noise=0.1:0.5 --effort 1e4", "2 days"),
        ("compare niwa --effort 1e4", "6 days"),
        ("recover niwa --n 2e6 --disturbance flash --distance 1 --trials 1", "minutes"),
        ("simulate niwa --n 1000 --steps 1e6", None),
    ],
)
def test_long_work_is_announced_before_it_begins(command, monkeypatch, words, estimate):
    def stop(*_):
        raise ls.InputError("stopped")

    monkeypatch.setattr(pool, "run_all", stop)
    monkeypatch.setattr(memory, "available", lambda: (100 * GB, ""))
    told = [line for line in command(words + " --workers 1").err.splitlines() if "roughly" in line]
    assert [line.endswith(estimate) for line in told] == [True] * bool(estimate)


@pytest.mark.parametrize(
    ("guess", "takes", "lines"),
    [
        (10, 50, []),
        (10, 600, ["at this pace, about 10 minutes left"]),
        (500, 600, ["estimated to take roughly 8 minutes"]),
        (100, 7200, ["estimated to take roughly 2 minutes", "at this pace, about 2 hours left"]),
    ],
)
def test_the_pace_corrects_a_guess_that_was_far_out(monkeypatch, capsys, guess, takes, lines):
    clock = (takes * k / 1000 for k in range(1002))
    monkeypatch.setattr(progress, "working_time", lambda: next(clock))
    forecast = progress.Forecast("it", 1000, guess)
    for _ in range(1000):
        forecast.advance(1)
    assert capsys.readouterr().err.splitlines() == [f"it: {line}" for line in lines]


def test_a_wave_of_a_clusters_tasks_is_not_taken_for_its_pace(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress, "working_time", lambda: clock[0])
    forecast = progress.Forecast("it", 1000, guess=6000)
    for wave, task in np.ndindex(10, 100):
        clock[0] = 600 * (wave + 1) + task
        forecast.advance(1)
    assert "at this pace" not in capsys.readouterr().err


@pytest.mark.parametrize("work", [0, 30, 5000])
def test_a_task_of_unknown_size_shows_time_left_until_it_ends(work):
    ticks = []
    with progress.one_task(ticks.append, typical=100) as spend:
        for _ in range(work):
            spend(1)
        assert sum(ticks) < 1
    assert sum(ticks) == pytest.approx(1)


def test_one_long_task_does_not_make_the_others_seem_long(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress, "working_time", lambda: clock[0])
    with progress.one_task(progress.Forecast("it", 10, guess=10).advance, typical=1) as spend:
        spend(-591)  # and nine of a second each are to follow
        for _ in range(591):
            clock[0] += 1
            spend(1)
    assert capsys.readouterr().err == "it: at this pace, about 10 minutes left\n"
