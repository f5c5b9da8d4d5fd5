"""A file that a release saved opens whole, and can still be used."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

import langevin_school as ls

FOLDER = Path(__file__).parent / "samples"
SAMPLES = sorted(FOLDER.glob("v*/*.nc"))
each_sample = pytest.mark.parametrize(
    "path", SAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}"
)
# The last value of one variable of each kind of result. These show if a sample is ever rewritten.
IN_VERSION_1 = {
    "run": ("speed", 1.08246515387163),
    "sweep": ("order_m4", 0.000402723183532399),
    "boundary": ("critical", 0.2430324114179902),
    "scaling": ("moment_ratio", 1.6357469408800398),
    "recovery": ("critical_distance", 12.081591165435224),
    "curves": ("onset_eq42", 0.488688200175949),
    "fokker_planck": ("survival", 0.2591064318290981),
    "tracks": ("position", 0.35101207134426243),
    "analysis": ("position", 0.35101207134426243),
    "measured_curves": ("pair_correlation", 1.0677966101694916),
}


def sample(kind):
    return ls.load(FOLDER / "v1" / f"{kind}.nc")


def test_there_is_a_sample_of_each_kind_and_version():
    current = ls.simulate(ls.Niwa(), 2, steps=1).attrs["format_version"]
    for version in range(1, current + 1):
        stored = {path.stem for path in SAMPLES if path.parent.name == f"v{version}"}
        assert stored >= set(IN_VERSION_1)


@pytest.mark.parametrize("kind", IN_VERSION_1)
def test_a_sample_holds_the_number_that_was_saved(kind):
    name, value = IN_VERSION_1[kind]
    assert sample(kind)[name].values.flat[-1] == value


@each_sample
def test_a_sample_opens_whole(path):
    """Every value, coordinate and attribute. h5py, which shares no code with `load`, agrees."""
    found = ls.load(path)
    with xr.open_dataset(path, decode_times=False, decode_timedelta=False) as stored:
        for name in stored.variables:
            xr.testing.assert_identical(found[name], stored[name])
        for name in stored.attrs.keys() - {"format_version"}:  # which a migration raises
            np.testing.assert_equal(found.attrs[name], stored.attrs[name])
    with h5py.File(path) as raw:
        for name in (name for name, each in found.items() if each.dtype.kind == "f"):
            np.testing.assert_array_equal(found[name].values, raw[name][()])


@each_sample
def test_a_sample_can_be_saved_again_and_drawn(path, tmp_path):
    found = ls.load(path)
    ls.save(found, tmp_path / "again.nc")
    xr.testing.assert_identical(ls.load(tmp_path / "again.nc"), found)
    if path.stem not in ("curves", "fokker_planck", "tracks"):
        assert ls.plot(found).has_data()


def attributes_that_r_warns_of(path):
    with h5py.File(path) as raw:
        held = [(k, np.asarray(v)) for each in (raw, *raw.values()) for k, v in each.attrs.items()]
    return [name for name, value in held if value.dtype in (np.int64, np.uint64)]


@each_sample
def test_no_attribute_is_saved_as_an_integer_of_64_bits(path, tmp_path):
    ls.save(ls.load(path), tmp_path / "again.nc")
    assert attributes_that_r_warns_of(tmp_path / "again.nc") == []
    assert "format_version" in attributes_that_r_warns_of(FOLDER / "v1" / "run.nc")


WHOLE = st.integers(-(2**63), 2**63 - 1)


@given(WHOLE | st.lists(WHOLE, min_size=2, max_size=3))
@example(2**31)
@example(-(2**31))
@example(2**53 + 1)
@example(2**64 - 1)
def test_an_integer_attribute_comes_back_exactly(tmp_path_factory, value):
    path, own = tmp_path_factory.mktemp("integers") / "a.nc", {"my count": value}
    result = xr.Dataset({"a": ("x", [0.5], own)}, {"x": ("x", [1], own)}, own)
    result.attrs["format_version"] = 1
    ls.save(result, path)
    assert attributes_that_r_warns_of(path) == []
    found = ls.load(path)
    xr.testing.assert_identical(found, result)
    for each in (found, found["a"], found["x"]):
        count = each.attrs["my count"]
        assert (count.tolist(), count.dtype) == (value, np.asarray(value).dtype)
    assert result.attrs["my count"] is result["x"].attrs["my count"] is value


def test_a_stored_run_is_repeated_to_rounding():
    run = sample("run")
    assert json.loads(run.attrs["parameters"])["thrust"] == "p - s^4"
    xr.testing.assert_allclose(ls.repeat(run), run, rtol=1e-6, atol=1e-6)
    other = ls.repeat(run.assign_attrs(seed="2"))
    assert abs(other["velocity"] - run["velocity"]).max() > 0.01


def test_stored_samples_give_the_same_results_again():
    run = sample("run")
    assert ls.summarize(run)["speed"]["mean"] == pytest.approx(float(run["speed"][:, 4:].mean()))
    stored = sample("scaling")["critical"].values
    assert ls.scaling(sample("sweep"))["critical"].values == pytest.approx(stored)
    again = ls.analyze(ls.read_tracks(FOLDER / "v1" / "tracks.nc"))
    for name in ("position", "velocity", "speed", "polarization"):
        xr.testing.assert_allclose(again[name], sample("analysis")[name])
    assert ls.run_study(FOLDER / "v1" / "study.toml").ok


def test_a_file_from_a_later_release_is_refused(tmp_path):
    ls.save(ls.load(SAMPLES[0]).assign_attrs(format_version=99), tmp_path / "new.nc")
    with pytest.raises(ls.InputError, match="upgrade"):
        ls.load(tmp_path / "new.nc")
