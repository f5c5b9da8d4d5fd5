"""The record of outputs, and scratch files when a process is stopped."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.core import files, keeping, scratch

WRITE = """
import sys
from pathlib import Path
from langevin_school.core import files
with files.replacing(Path("a.txt")) as new:
    new.write_text("half")
    print(flush=True)
    sys.stdin.read()
"""
COMPACT = """
import sys, threading, numpy
from pathlib import Path
from langevin_school.runs.saving.journal import Journal
def wait(about):
    print(flush=True)
    sys.stdin.read()
journal = Journal(Path("a.nc"))
with journal.until_saved():
    journal.begin({"kind": "run", "seed": 1})
    journal.add({}, numpy.zeros(1))
    (worker := threading.Thread(target=journal.keep_only, args=[wait])).start()
    while worker.is_alive():
        worker.join(0.1)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, with an empty record beside it."""
    monkeypatch.setenv("LANGEVIN_SCHOOL_CACHE", str(tmp_path / "cache"))
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


def midway(script):
    """A process that has stopped in the middle of a write, until its input is closed."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "-c", script], **pipes)
    process.stdout.readline()
    assert list(Path().glob(".*.part"))
    return process


def texts_in(folder):
    return sorted(each.read_text() for each in Path(folder).iterdir())


@given(st.lists(st.sampled_from(["the user", "a table", "a figure"]), min_size=1, max_size=8))
def test_a_file_goes_exactly_when_our_own_kind_follows_it(writers):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("LANGEVIN_SCHOOL_CACHE", f"{folder}/cache")
        (path := Path(folder, "work", "a")).parent.mkdir()
        for step, writer in enumerate(writers):
            if writer == "the user":
                path.write_text(str(step))
            else:
                with files.replacing(path, writer) as new:
                    new.write_text(str(step))
        pairs = enumerate(zip(writers, [*writers[1:], None], strict=True))
        assert texts_in(path.parent) == [
            str(step) for step, (writer, after) in pairs if after not in (writer, "the user")
        ]


@pytest.mark.usefixtures("folder")
def test_the_record_is_bounded_and_forgets_the_oldest():
    for number in range(3 * keeping._MOST_LINES):
        keeping.record(f"00{number}", "a table")
    assert len(keeping._lines_about("00")) <= keeping._MOST_LINES
    assert (keeping._kinds("000"), keeping._kinds(f"00{number - 200}")) == ([], ["a table"])


@pytest.mark.usefixtures("folder")
def test_a_damaged_record_costs_one_copy():
    files.write_text(Path("a.txt"), "1")
    for each in keeping._record().iterdir():
        each.write_bytes(b"\xff\0" + each.read_bytes()[:-9])
    for text in "234":
        files.write_text(Path("a.txt"), text)
    assert texts_in(".") == ["1", "4"]


@pytest.mark.usefixtures("folder")
def test_writers_at_once_keep_the_users_file_and_leave_one_whole_set():
    def write(text):
        files.write_text(Path("alone/a"), text)
        files.write_together({Path("set", name): text.encode() for name in "abc"}, "a set", [])

    os.mkdir("alone")
    os.mkdir("set")
    Path("alone/a").write_text("mine")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, map(str, range(24))))
    assert "mine" in texts_in("alone")
    assert texts_in("set") == [Path("set/a").read_text()] * 3


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("looks", [1, 2, 3])
def test_a_file_that_another_writer_moves_away_is_still_writable(looks, monkeypatch):
    (path := Path("a")).write_text("ours")
    real_stat, seen = Path.stat, []

    def stat(self, **options):
        status = real_stat(self, **options)
        seen.append(self)
        if seen.count(path) == looks:
            path.unlink(missing_ok=True)
        return status

    monkeypatch.setattr(Path, "stat", stat)
    files.check_writable(path)
    assert not files.is_read_only(path)


@pytest.mark.usefixtures("folder")
def test_a_file_with_the_longest_name_can_be_kept():
    (path := Path("é" * 125 + ".txt")).write_text("mine")
    files.write_text(path, "ours")
    assert texts_in(".") == ["mine", "ours"]


@pytest.mark.usefixtures("folder")
def test_a_file_that_cannot_be_put_back_is_said_to_be_elsewhere(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EIO, "failed")

    def move_once(*paths, move=os.replace):
        monkeypatch.setattr(os, "replace", refuse)
        monkeypatch.setattr(shutil, "move", refuse)
        move(*paths)

    Path("a.txt").write_text("mine")
    monkeypatch.setattr(os, "replace", move_once)
    with (
        pytest.warns(ls.SchoolWarning, match="a.old.txt"),
        pytest.raises(ls.InputError, match="could not be put back"),
    ):
        files.write_text(Path("a.txt"), "ours")
    assert texts_in(".") == ["mine"]


@pytest.mark.usefixtures("folder")
def test_links_in_a_circle_are_refused():
    Path("a.txt").symlink_to("a.txt")
    with pytest.raises(ls.InputError, match="symbolic links"):
        files.write_text(Path("a.txt"), "text")


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("script", "how", "left"),
    [
        (WRITE, signal.SIGTERM, ["a.txt"]),
        (COMPACT, signal.SIGTERM, ["a.nc.unfinished", "a.txt"]),
    ],
    ids=["a file", "a journal"],
)
def test_termination_leaves_no_scratch_file(script, how, left):
    Path("a.txt").write_text("old")
    with midway(script) as process:
        process.send_signal(how)
        assert process.wait() == -how
    assert (sorted(os.listdir()), Path("a.txt").read_text()) == (left, "old")


@pytest.mark.usefixtures("folder")
def test_the_next_write_removes_the_scratch_files_of_the_dead_alone():
    Path(".mine.part").write_text("mine")
    with midway(WRITE), midway(WRITE) as killed:
        killed.kill()
        killed.wait()
        files.write_text(Path("b.txt"), "b")
        assert texts_in(".") == ["b", "half", "mine"]
    assert sorted(os.listdir()) == [".mine.part", "a.txt", "b.txt"]


@pytest.mark.usefixtures("folder")
def test_the_scratch_file_of_another_computer_goes_only_after_a_day(monkeypatch):
    with midway(WRITE) as process:
        process.kill()
    monkeypatch.setattr(scratch, "_HOST", "0" * 8)
    files.write_text(Path("b.txt"), "b")
    assert texts_in(".") == ["b", "half"]
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 90_000)
    files.write_text(Path("b.txt"), "b")
    assert texts_in(".") == ["b"]


@pytest.mark.usefixtures("folder")
def test_a_write_leaves_the_handling_of_signals_as_it_was():
    before = list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)))
    files.write_together({Path(name): b"new" for name in "ab"}, "a pair", [])
    assert list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP))) == before
