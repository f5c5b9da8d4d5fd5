"""What the Tab key offers, and that a real shell gets it."""

import os
import select
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from langevin_school.cli import suggestions
from langevin_school.figures import plot

SAMPLES = Path(__file__).parents[1] / "samples" / "v1"


@pytest.fixture
def offered(command):
    """The answer for a line: whether files are wanted, and then the suggestions."""
    Path("mine.toml").write_text('[model]\nname = "school"\nthrust = "p - s^2"\np = 1\n')
    shutil.copy(SAMPLES / "sweep.nc", "sweep.nc")

    def answer(line):
        done = command("--complete", f"langevin-school {line}")
        assert (done.status, done.err) == (0, "")
        return " ".join(row.partition("\t")[0] for row in done.out.splitlines())

    return answer


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("s", "words simulate sweep scaling"),
        ("--c", "words --completion"),
        ("--completion ", "words bash zsh fish"),
        ("simulate --re", "words --replicas --record-every"),
        ("simulate v", "files vicsek viscido vision-cone"),
        ("simulate --n 8 --json m", "files morse-mill mine.toml"),
        ("simulate vicsek n", "words noise= neighbours="),
        ("simulate vicsek noise=1 --n 8 n", "words neighbours="),
        ("simulate vicsek distance=", "words distance=nearest distance=plain"),
        ("simulate vicsek noise=", "words"),
        ("simulate mine.toml p", "words pair= p="),
        ("simulate school thrust='q - s^2' q", "words q="),
        ("simulate school thrust='q - ' thr", "words"),
        ("simulate school thrust='q - ' ta", "words tank="),
        ("simulate niwa --method ", "words splitting euler sdeint"),
        ("simulate niwa \\\n --method=e", "words --method=euler"),
        ("simulate niwa --start 'p", "files polarized"),
        ("simulate niwa --observe speed,spe", "words speed,speed_sq speed,speed_in_groups"),
        ("sweep sde equations='dm = -a*m*dt + dW' a=1,2 --observe ", "words m m_sq"),
        ("sweep niwa kappa=1 noise=1:2:3 --hysteresis ", "words noise"),
        ("predict kuramoto --vary K", "words K"),
        ("simulate niwa --n ", "words"),
        ("simulate niwa --out ", "files"),
        ("derive niwa --step lang", "words langevin"),
        ("validate niwa/onset/t", "words niwa/onset/time niwa/onset/time-strong"),
        ("analyze a.csv ", "files"),
        ("analyze a.csv --observe mil", "words milling"),
        ("fit a.csv --model ", "files niwa smooth mine.toml"),
        ("plot ", "files"),
        ("plot sweep.nc --kind ", "words phase curves"),
        ("plot missing.nc --kind sp", "words spectrum"),
        ("plot sweep.nc --observe ", "words group_speed"),
        ("scaling sweep.nc ", "words --out --json --help"),
        ("simulate nwia n", "words"),
        ("simulate missing.toml --method ", "words"),
    ],
)
def test_what_is_offered(offered, line, expected):
    assert offered(line) == expected


def test_the_figures_that_are_offered_are_those_that_are_drawn():
    assert {kind: tuple(each) for kind, each in plot._FIGURES.items()} == suggestions.FIGURES


def test_an_unknown_shell_is_refused(refused):
    assert "bash, zsh, fish" in refused("--completion powershell")


def _read_until(terminal, mark):
    seen = b""
    while mark not in seen:
        assert select.select([terminal], [], [], 60)[0], seen
        seen += os.read(terminal, 4096)
    return seen.decode()


@pytest.mark.long
@pytest.mark.skipif(os.name != "posix" or not shutil.which("bash"), reason="it needs bash")
def test_the_tab_key_in_a_real_bash(command, tmp_path):
    """Keys are typed at a terminal. A stand-in for the command then shows the words that it got."""
    program = tmp_path / "langevin-school"
    program.write_text(
        f'#!/bin/sh\n[ "$1" = --complete ] && exec "{sys.executable}" -m langevin_school "$@"\n'
        'printf "<%s>" "$@"; echo "="END\n'
    )
    program.chmod(0o755)
    (tmp_path / ".bashrc").write_text(command("--completion bash").out)
    (tmp_path / "my fish.csv").touch()
    typed = {
        "simu\tvics\tdist\tp\t--meth\t": "<simulate><vicsek><distance=plain><--method>",
        "fit my\t--what=dr\t--every m\t": "<fit><my fish.csv><--what=drift><--every><m>",
    }
    terminal, its_end = os.openpty()
    own = {"HOME": str(tmp_path), "PATH": f"{tmp_path}:{os.environ['PATH']}", "TERM": "dumb"}
    ends = dict.fromkeys(("stdin", "stdout", "stderr"), its_end)
    shell = subprocess.Popen(["bash", "-i"], env=os.environ | own, start_new_session=True, **ends)
    try:
        for keys, words in typed.items():
            os.write(terminal, f"langevin-school {keys}\n".encode())
            assert f"{words}=END" in _read_until(terminal, b"=END")
    finally:
        shell.kill()
        shell.wait()
        os.close(terminal)
        os.close(its_end)
