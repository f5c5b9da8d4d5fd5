import errno
import gc
import json
import os
from pathlib import Path
from types import SimpleNamespace

# The tests run in parallel, so BLAS's own threads would only spin. NumPy reads this on import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import matplotlib
import matplotlib.pyplot as plt
import psutil
import pytest
from hypothesis import settings

from langevin_school.cli.main import status_of
from langevin_school.integrators.system_scheme import SystemScheme

# With so many libraries loaded, looking for garbage at Python's usual pace slows every test.
gc.set_threshold(100_000)
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


def _no_nan(word):
    raise AssertionError(f"{word} in JSON")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def scale_the_noise(monkeypatch):
    """Make the simulator wrong: every school gets this many times the noise that it should."""

    def scale(factor):
        right = SystemScheme.stepper

        def wrong(self, *arguments):
            faulty = SystemScheme(self.model.replace(noise=factor * self.model.noise), self.n)
            return right(faulty, *arguments)

        monkeypatch.setattr(SystemScheme, "stepper", wrong)

    return scale


@pytest.fixture
def as_on_windows(monkeypatch):
    """No file that is open can be moved, replaced or removed, and `rename` replaces nothing."""

    def strict(name, allowed):
        def act(*paths, **options):
            opened = {each.path for each in psutil.Process().open_files()}
            if opened & set(map(os.path.realpath, paths)):
                raise PermissionError(errno.EACCES, "the file is in use")
            if name == "rename" and os.path.exists(paths[1]):
                raise FileExistsError(errno.EEXIST, "the file exists")
            return allowed(*paths, **options)

        return act

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, strict(name, getattr(os, name)))


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder. `.json()` parses its output strictly."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LANGEVIN_SCHOOL_TRACEBACK", "1")

    def run(words, *more):
        status = status_of([*words.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return SimpleNamespace(
            status=status, out=out, err=err, json=lambda: json.loads(out, parse_constant=_no_nan)
        )

    return run


@pytest.fixture
def refused(command):
    """Run a command that must exit 2 with one line, and return the line."""

    def run(words, *more):
        done = command(words, *more)
        assert (done.status, done.out) == (2, "")
        (line,) = (each for each in done.err.splitlines() if not each.startswith("compiling"))
        assert line.startswith("error: ")
        return line

    return run
