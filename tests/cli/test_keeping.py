"""No command destroys a file but its own earlier output, or loses its work to its own output."""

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
from langevin_school.core import keeping
from langevin_school.runs.replica import Runner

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
    ls.save(ls.load(SAMPLES / f"{old}.nc"), "a.nc")
    before = Path("a.nc").read_bytes()
    done = command(words + " --out a.nc")
    assert done.status == 0
    assert f"kind '{old}', so the old file is kept as 'a.old.nc'" in done.err
    assert Path("a.old.nc").read_bytes() == before != Path("a.nc").read_bytes()


DERIVE = "derive niwa --step langevin"
PLOT = f"plot {SAMPLES / 'recovery.nc'}"
WRITERS = [
    (RUN, "a.nc", b"\x89HDF\r\n\x1a\n"),
    (RUN, "a.csv", b"frame,time (s),id,x (cm),y (cm)\n0,0,1,2.5,3.5\n"),
    (RUN, "a.csv", b"replica,time,order\n0,0,0.5\n"),
    *((DERIVE, f"a.{suffix}", b"My own words.\n") for suffix in ("tex", "md", "txt")),
    (PLOT, "a.svg", b'<?xml version="1.0"?>\n<svg/>'),
    (PLOT, "a.pdf", b"%PDF-1.4"),
    (PLOT, "a.eps", b"%!PS-Adobe-3.0"),
    (PLOT, "a.png", b"\x89PNG\r\n"),
]


@pytest.mark.parametrize(("words", "name", "mine"), WRITERS)
def test_a_file_that_only_looks_like_ours_is_kept_once(command, monkeypatch, words, name, mine):
    Path(name).write_bytes(mine)
    spare = name.replace(".", ".old.")
    assert f"kept as {spare!r}" in command(f"{words} --out {name}").err
    monkeypatch.setattr(keeping, "_record", lambda: Path(os.devnull))  # the same bytes need none
    assert "kept" not in command(f"{words} --out {name}").err
    assert (sorted(os.listdir()), Path(spare).read_bytes()) == (sorted([name, spare]), mine)


@pytest.mark.parametrize("name", ["a.nc", "a.csv"])
def test_our_output_is_replaced_until_the_user_changes_it(command, name):
    for seed in "12":
        assert command(RUN[:-1] + seed, "--out", name).status == 0
    assert os.listdir() == [name]
    before = os.stat(name)
    Path(name).write_bytes(edited := Path(name).read_bytes()[:-2] + b"7\t")
    os.utime(name, ns=(before.st_atime_ns, before.st_mtime_ns))
    command(RUN, "--out", name)
    assert Path(name.replace(".", ".old.")).read_bytes() == edited


def test_our_output_is_known_in_another_folder_but_not_by_another_name(command):
    command(RUN + "2 --out a.nc")
    os.mkdir("moved")
    shutil.copy("a.nc", "moved/a.nc")
    shutil.copy("a.nc", "moved/best.nc")
    for name in ("a.nc", "best.nc"):
        command(f"{RUN} --out moved/{name}")
    assert sorted(os.listdir("moved")) == ["a.nc", "best.nc", "best.old.nc"]


def test_without_a_record_files_are_kept_and_the_remedy_is_named(command, monkeypatch):
    monkeypatch.setattr(keeping, "_record", lambda: Path(os.devnull))
    command(RUN + "2 --out a.nc")
    assert "LANGEVIN_SCHOOL_CACHE" in command(RUN + " --out a.nc").err
    assert ls.load("a.old.nc").attrs["seed"] == "12"


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.nc", lambda path: ls.save(ls.load(SAMPLES / "run.nc"), path)),
        ("a.toml", lambda path: ls.save(ls.Vicsek(), path)),
        ("a.gif", lambda path: ls.animate(ls.simulate(ls.Vicsek(), 4, steps=1), path)),
    ],
)
def test_python_keeps_a_file_too_and_warns_at_the_callers_line(tmp_path, name, write):
    (tmp_path / name).write_text("mine")
    with pytest.warns(ls.SchoolWarning, match="is kept as") as caught:
        write(tmp_path / name)
    assert [each.filename for each in caught if "kept" in str(each.message)] == [__file__]
    assert (tmp_path / name.replace(".", ".old.")).read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (RUN + " --out a.nc", "a.nc"),
        (RUN + " --out a.csv", "a.csv"),
        ("sweep niwa noise=1,2 --n 4 --steps 9 --out a.nc", "a.nc"),
        ("sweep niwa noise=1,2 --n 4 --steps 9 --out a.nc --overwrite", "a.nc"),
        ("boundary niwa noise=0.1:0.5 --out a.nc", "a.nc"),
        ("recover zheng --n 9 --disturbance split --distance 1 --out a.nc", "a.nc"),
        (DERIVE + " --out a.tex", "a.tex"),
        (PLOT + " --out a.png", "a.png"),
        ("validate vicsek/ --out .", "report.xml"),
        (f"analyze {SAMPLES / 'tracks.nc'} --out .", "analysis.nc"),
        (f"fit {SAMPLES / 'tracks.nc'} --out .", "model.toml"),
    ],
)
def test_a_read_only_file_is_refused_before_the_work(refused, monkeypatch, words, name):
    monkeypatch.setattr(Runner, "run", None)
    Path(name).write_text("mine")
    os.chmod(name, 0o444)
    assert refused(words) == f"error: cannot write {name!r}: it is read-only"
    assert (os.listdir(), Path(name).read_text()) == ([name], "mine")


def test_a_finished_sweep_may_be_read_only(command):
    words = "sweep niwa noise=1,2 --n 4 --steps 9 --out a.nc"
    command(words)
    os.chmod("a.nc", 0o444)
    assert "nothing was run" in command(words).err
    assert os.listdir() == ["a.nc"]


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


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(command, mode):
    command(RUN + "2 --out a.nc")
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
