"""Whatever has happened to the cache of machine code, a kernel still gives the right number."""

import json
import os
import subprocess
import sys

import pytest
from numba.core.caching import IndexDataCacheFile

from langevin_school.kernels import generated

SOURCE = """
from langevin_school.kernels.jit import compiled

@compiled
def twice(x):
    return 2 * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    monkeypatch.setenv("LANGEVIN_SCHOOL_CACHE", str(tmp_path))
    monkeypatch.setattr("numba.core.config.CACHE_DIR", "")

    def anew():
        if loaded:
            del sys.modules[loaded[-1].__name__]
        loaded.append(generated.load(SOURCE))
        return loaded[-1].twice

    loaded = []
    yield anew
    del sys.modules[loaded[-1].__name__]


def zeroed(data):
    start = data.index(b"ELF") + 64 if b"ELF" in data else len(data) // 2  # within the code
    return data[:start] + bytes(64) + data[start + 64 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: b""),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", zeroed),
    ],
)
def test_a_damaged_file_is_compiled_afresh_and_mended(fresh, tmp_path, suffix, damage):
    fresh()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    for hits in (0, 1):
        kernel = fresh()
        assert (kernel(21), sum(kernel.stats.cache_hits.values())) == (42, hits)


def test_a_full_disk_cannot_leave_the_wrong_code_in_place(fresh, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    fresh()(1)
    next(tmp_path.rglob("*.nbi")).unlink()
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert fresh()(0.25) == 0.5  # the index now sends floats to the code for integers
    assert fresh()(0.25) == 0.5


@pytest.mark.long
def test_the_recorded_processor_is_the_one_compiled_for():
    script = "from langevin_school.models.provenance import environment; print(environment())"
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=generic)
    assert json.loads(printed)["processor"].endswith(" generic")


@pytest.mark.long
def test_the_run_that_compiles_has_the_digits_of_later_ones(tmp_path):
    """The predator's step is a function of its own, and its sums may be reordered."""
    code = (
        "import langevin_school as ls\n"
        "model = ls.Zones(predator='seeking')\n"
        "run = ls.simulate(model, 30, steps=333, observe='predator_x', seed=1)\n"
        "print(run['predator_x'].values.tolist())"
    )
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, later = (
        subprocess.check_output([sys.executable, "-c", code], env=empty_cache) for _ in range(2)
    )
    assert list(tmp_path.rglob("*.nbc"))
    assert first == later
