"""No command destroys an input or a file of another kind, or loses its work to its own output."""

import fcntl
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import langevin_school as ls
from langevin_school.cli.main import status_of

SAMPLES = Path(__file__).parents[1] / "samples" / "v1"
RUN = "simulate niwa --n 8 --steps 20 --observe speed --seed 1"
NOT_UTF8 = os.fsdecode(b"caf\xe9")


def sample(kind, name):
    shutil.copyfile(SAMPLES / f"{kind}.nc", name)
    return Path(name).read_bytes()


@pytest.mark.parametrize(
    ("words", "old"),
    [
        (RUN, "sweep"),
        pytest.param("predict langevin", "sweep", marks=pytest.mark.long),
        ("sweep niwa noise=1,2 --n 4 --steps 9 --overwrite", "run"),
        ("derive niwa --step langevin --format text", "boundary"),
    ],
)
def test_a_result_of_another_kind_is_kept(command, words, old):
    before = sample(old, "a.nc")
    done = command(words + " --out a.nc")
    assert done.status == 0
    assert f"kind '{old}', so the old file is kept as 'a.old.nc'" in done.err
    assert Path("a.old.nc").read_bytes() == before != Path("a.nc").read_bytes()


@pytest.mark.parametrize("name", ["a.nc", "a.csv"])
def test_only_its_own_kind_is_replaced_and_nothing_kept_ever_is(command, name):
    for notes in ("time,x\n1,2", "mine"):
        Path(name).write_text(notes)
        command(f"{RUN} --out {name}")
    assert "kept" not in command(f"{RUN} --out {name}").err
    Path(name).write_text("")
    assert "kept" not in command(f"{RUN} --out {name}").err
    assert [each.read_text() for each in sorted(Path().glob("a.old*"))] == ["time,x\n1,2", "mine"]


@pytest.mark.parametrize("out", ["st.npz", "link.npz"])
def test_a_start_is_kept(command, out):
    np.savez("st.npz", position=np.zeros((8, 3)), velocity=np.ones((8, 3)))
    Path("link.npz").symlink_to("st.npz")
    assert "is an input" in command(f"{RUN} --start st.npz --out {out}").err
    assert np.load("st.old.npz")["velocity"].all()
    assert ls.load(out).attrs["start"] == "arrays"
    assert Path("link.npz").is_symlink()


def test_a_models_file_is_kept(command):
    Path("m.toml").write_text(text := '[model]\nname = "niwa"')
    assert command("derive m.toml --step langevin --format text --out m.toml").status == 0
    assert Path("m.old.toml").read_text() == text


def test_an_analysis_that_is_read_is_kept(command, monkeypatch):
    monkeypatch.setattr("langevin_school.report.write.analysis_page", lambda *_: "")  # for speed
    os.mkdir("an")
    before = sample("analysis", "an/analysis.nc")
    done = command("analyze an/analysis.nc --frames 0:9 --observe speed --out an")
    assert (done.status, Path("an/analysis.old.nc").read_bytes()) == (0, before)
    assert ls.load("an/analysis.nc").sizes["time"] < ls.load("an/analysis.old.nc").sizes["time"]


def test_a_report_of_another_kind_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("langevin_school.report.write.run_page", lambda *_: "a run")
    for name in ("json", "xml", "html"):
        (tmp_path / f"report.{name}").write_text('{"claims": []}')
    run = ls.load(SAMPLES / "run.nc")
    with pytest.warns(ls.SchoolWarning, match="report of verdicts"):
        ls.write_report(run, tmp_path)
    ls.write_report(run, tmp_path)
    kept = [each.read_text() for each in tmp_path.glob("report.old*")]
    assert kept == ['{"claims": []}'] * 3
    assert not (tmp_path / "report.xml").exists()


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_mode(command, mode):
    sample("run", "a.nc")
    os.chmod("a.nc", mode)
    assert command(RUN + " --out a.nc").status == 0
    assert (os.listdir(), stat.S_IMODE(os.stat("a.nc").st_mode)) == (["a.nc"], mode)


def test_a_missing_input_beside_an_existing_output(refused):
    before = sample("sweep", "a.nc")
    assert "'nothere.nc': there is no such file" in refused("scaling nothere.nc --out a.nc")
    assert Path("a.nc").read_bytes() == before


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_name_that_is_not_utf8(command):
    run = ls.as_run({"a": np.arange(9.0)[None] % 2}, dt=1, source=NOT_UTF8)
    ls.save(run, f"{NOT_UTF8}.nc")
    assert ls.load(f"{NOT_UTF8}.nc").attrs["source"] == r"caf\udce9"
    assert r"caf\udce9" in ls.write_report(run, NOT_UTF8).read_text()


def test_a_result_is_found_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    sample("run", tmp_path / "a.nc")
    assert ls.load("~/a.nc").attrs["kind"] == "run"


def test_a_recording_that_is_open_elsewhere_is_read(tmp_path):
    sample("tracks", tmp_path / "a.nc")
    with open(tmp_path / "a.nc", "rb") as elsewhere:
        fcntl.flock(elsewhere, fcntl.LOCK_EX)  # as HDF5 does, in a program that may write
        assert "position" in ls.read_tracks(tmp_path / "a.nc")


class Failing:
    def __init__(self, error):
        self.error = error

    def write(self, text):
        raise self.error


@pytest.mark.parametrize(
    ("stream", "error", "status", "last"),
    [
        ("stdout", OSError(28, "No space"), 2, "error: cannot write to standard output: No space"),
        ("stdout", BrokenPipeError(), 141, "warning: these averages"),
        ("stderr", OSError(28, "No space"), 0, "speed"),
    ],
)
def test_a_run_is_saved_though_it_cannot_be_printed(
    tmp_path, capsys, monkeypatch, stream, error, status, last
):
    with monkeypatch.context() as patch:
        patch.setattr(sys, stream, Failing(error))
        assert status_of([*RUN.split(), "--out", str(tmp_path / "a.nc")]) == status
    assert "".join(capsys.readouterr()).splitlines()[-1].startswith(last)
    assert ls.load(tmp_path / "a.nc").attrs["seed"] == "1"


@pytest.mark.long
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no full device")
def test_output_to_a_full_device_is_one_line():
    buffered = {key: each for key, each in os.environ.items() if key != "PYTHONUNBUFFERED"}
    with open("/dev/full", "w") as full:
        line = [sys.executable, "-m", "langevin_school", "--help"]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, env=buffered)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert done.stderr.startswith("error: cannot write to standard output")
