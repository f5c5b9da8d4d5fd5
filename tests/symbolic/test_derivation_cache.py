import pytest
import sympy as sp

from langevin_school.equations.laws import read_law
from langevin_school.symbolic import derivation_cache
from langevin_school.symbolic.derivation_cache import results_of
from langevin_school.symbolic.steps.langevin import langevin

CALLS = []


def counted(law):
    CALLS.append(law)
    return langevin(law)


def as_in_a_new_process(text):
    results_of.cache_clear()
    CALLS.clear()
    return results_of(counted, read_law(text))["drift"], len(CALLS)


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:40] + data[41:]])
def test_results_are_derived_once_for_each_law_and_again_if_damaged(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("LANGEVIN_SCHOOL_CACHE", str(tmp_path))
    drift, calls = as_in_a_new_process("1 - a*s^2")
    assert (sp.expand(drift - langevin(read_law("1 - a*s^2"))["drift"]), calls) == (0, 1)
    assert as_in_a_new_process("1 - a*s^2") == (drift, 0)
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert as_in_a_new_process("1 - a*s^2") == (drift, 1)
    assert as_in_a_new_process("2 - a*s^2")[0] != drift


def test_no_cache_is_needed(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("LANGEVIN_SCHOOL_CACHE", str(tmp_path / "file"))
    assert [as_in_a_new_process("1 - a*s^2")[1] for _ in range(2)] == [1, 1]


@pytest.mark.parametrize("folder", ["equations", "symbolic/steps"])
def test_an_edit_to_any_code_that_derives_makes_the_cache_stale(folder, tmp_path, monkeypatch):
    (tmp_path / folder).mkdir(parents=True)
    monkeypatch.setattr(derivation_cache, "__file__", str(tmp_path / "symbolic" / "cache.py"))
    hashes = set()
    for text in ("a = 1", "a = 2"):
        (tmp_path / folder / "step.py").write_text(text)
        hashes.add(derivation_cache._source_hash.__wrapped__())
    assert len(hashes) == 2
