"""A sweep's unfinished file: damaged, someone else's, or where there are no locks."""

import errno
import fcntl
import io
import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.core.errors import ResumableError
from langevin_school.runs.saving import storage
from langevin_school.runs.saving.checked_log import Entry, entries_in
from langevin_school.runs.saving.journal import Journal
from langevin_school.runs.sweeps.job import Job

MODEL = ls.Niwa(kappa=1)
OPTIONS = {"over": {"noise": "0.1:0.3:6"}, "n": 8, "steps": 20, "observe": "speed", "workers": 1}
SWEEP = "sweep niwa kappa=1 noise=0.1:0.3:6 --n 8 --steps 20 --observe speed --out a.nc"


def damages():
    """Each replaces a stretch of a file, which begins at some share of its length."""
    return st.lists(
        st.tuples(
            st.floats(0, 1),
            st.sampled_from([0, 1, 8, 64, 100, 10**6]),
            st.sampled_from([b"", b"\0", b"\xff" * 8, b"\0" * 64]),
        ),
        min_size=1,
        max_size=3,
    )


def damaged(data, how):
    for share, length, instead in how:
        start = int(share * len(data))
        data = data[:start] + instead + data[start + length :]
    return data


@pytest.fixture(scope="module")
def unfinished(tmp_path_factory):
    """The journal of a sweep that had every point but could not save, and its right result."""
    out = tmp_path_factory.mktemp("unfinished") / "a.nc"

    def full(*_):
        raise ResumableError("full")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "save", full)
        with pytest.raises(ls.InputError, match="the same command will resume"):
            ls.sweep(MODEL, **OPTIONS, seed=7, out=out)
    return Path(f"{out}.unfinished").read_bytes(), ls.sweep(MODEL, **OPTIONS, seed=7)


@pytest.fixture
def tasks_run(monkeypatch):
    ran, run = [], Job.run
    monkeypatch.setattr(
        Job, "run", lambda job, task, tick: ran.append(task) or run(job, task, tick)
    )
    return ran


@given(damages())
def test_the_entries_found_are_exactly_those_left_untouched(how):
    entries = [bytes(Entry({"k": k}, [np.arange(k, dtype=float)]).encoded()) for k in range(8)]
    data = damaged(b"".join(entries), how)
    found = [each.encoded() for each in entries_in(io.BytesIO(data)) if each]
    assert found == [each for each in entries if each in data]


@settings(max_examples=25)
@given(how=damages())
def test_any_damage_resumes_to_the_same_numbers(unfinished, tmp_path_factory, how):
    (data, expected), folder = unfinished, tmp_path_factory.mktemp("damaged")
    (folder / "a.nc.unfinished").write_bytes(damaged(data, how))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "save", lambda *_: None)  # which is most of the time
        found = ls.sweep(MODEL, **OPTIONS, seed=7, out=folder / "a.nc")
    xr.testing.assert_identical(found, expected)
    is_unrecognised = not any(entries_in(io.BytesIO(damaged(data, how)))) and damaged(data, how)
    assert os.listdir(folder) == ["a.old.nc.unfinished"] * bool(is_unrecognised)


@pytest.mark.parametrize(
    ("damage", "again"),
    [
        (lambda data: data[:-100], [5]),
        (lambda data: data[:-90] + bytes(64) + data[-26:], [5]),
        (lambda data: bytes(64) + data[64:], []),  # the settings, and with them the drawn seed
    ],
)
def test_only_what_was_damaged_is_computed_again(command, unfinished, tasks_run, damage, again):
    Path("a.nc.unfinished").write_bytes(damage(unfinished[0]))
    done = command(SWEEP)
    assert (done.status, tasks_run) == (0, again)
    assert "damaged or cut off" in done.err
    xr.testing.assert_equal(ls.load("a.nc"), unfinished[1])


def test_points_of_other_settings_are_never_used(command, refused, unfinished, tasks_run):
    Path("a.nc.unfinished").write_bytes(bytes(64) + unfinished[0][64:])
    assert "other settings" in refused(SWEEP + " coupling=2")
    assert command(SWEEP + " coupling=2 --overwrite").status == 0
    assert (len(tasks_run), os.listdir()) == (6, ["a.nc"])


@pytest.mark.parametrize("flag", ["", " --overwrite"])
def test_someone_elses_file_of_that_name_is_kept(command, flag):
    Path("a.nc.unfinished").write_bytes(theirs := b"SQLite format 3\0" + bytes(5000))
    assert "kept as 'a.old.nc.unfinished'" in command(SWEEP + flag).err
    Path("a.nc.unfinished").write_text("notes")
    assert command(SWEEP).status == 0  # which finds the sweep done, and needs no journal
    found = {each.name: each.read_bytes() for each in Path().glob("*.unfinished")}
    assert found == {"a.old.nc.unfinished": theirs, "a.nc.unfinished": b"notes"}


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_sweep_needs_no_locks(command, unfinished, monkeypatch, number):
    def no_locks(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", no_locks)
    Path("a.nc.unfinished").write_bytes(unfinished[0][:-500])
    assert command(SWEEP).status == 0
    xr.testing.assert_equal(ls.load("a.nc"), unfinished[1])


def test_two_writers_without_locks_do_not_mix(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    journals = [Journal(tmp_path / "a.nc") for _ in range(2)]
    for seed, journal in enumerate(journals):
        journal.begin({"kind": "sweep", "seed": seed})
    for seed, journal in enumerate(journals):
        journal.add({"task": 0}, np.array([seed]))
    assert [[each.arrays[0][0] for each in one.entries()] for one in journals] == [[0], [1]]
    for journal in journals:
        journal.close(keep=False)


def test_a_good_file_that_is_open_elsewhere_is_read(command, unfinished):
    ls.save(unfinished[1], "a.nc")
    with open("a.nc", "rb") as elsewhere:
        fcntl.flock(elsewhere, fcntl.LOCK_EX)  # as HDF5 does, in a program that may write
        with pytest.raises(OSError, match="lock"):
            h5py.File("a.nc", locking=True)
        assert "already holds this sweep" in command(SWEEP).err


def test_nobody_is_told_to_overwrite_a_file_that_may_be_good(refused, unfinished):
    ls.save(unfinished[1].assign_attrs(format_version=99), "a.nc")
    assert refused(SWEEP).endswith("upgrade langevin-school")


def test_a_result_names_every_processor_that_worked_on_it(command, unfinished, monkeypatch):
    Path("a.nc.unfinished").write_bytes(unfinished[0][:-100])
    monkeypatch.setattr("langevin_school.runs.sweeps.job.processor", lambda: "zz another")
    command(SWEEP)
    first, both = (
        json.loads(each.attrs["environment"]) for each in (unfinished[1], ls.load("a.nc"))
    )
    assert both["processor"] == first["processor"] + "; zz another"
