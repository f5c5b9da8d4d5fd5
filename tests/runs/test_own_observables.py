"""The user's functions of a frame, in runs and sweeps."""

import numpy as np
import pytest
import xarray as xr

import langevin_school as ls

pytestmark = pytest.mark.filterwarnings("ignore:(at . of|these averages)")

MODEL, QUICK = ls.Niwa(), {"n": 6, "steps": 40, "replicas": 3, "seed": 1}


def mean_speed(x, v):
    return np.linalg.norm(v, axis=1).mean()


def test_a_function_sees_the_fish_and_cannot_touch_them():
    def vandal(x, v):
        x[:], v[:] = 0, np.nan
        return True

    observe = [{"vandal": vandal, "mine": mean_speed}, "speed", {"front": lambda x, v: x[0, 2]}]
    run = ls.simulate(MODEL, **QUICK, observe=observe, trajectories=True)
    plain = ls.simulate(MODEL, **QUICK, observe="speed", trajectories=True)
    assert run.attrs["observe"] == "vandal,mine,speed,front"
    xr.testing.assert_equal(run[list(plain)], plain)
    assert run["mine"].values == pytest.approx(plain["speed"].values)
    assert (run["front"] == plain["position"][..., 0, 2]).all()


@pytest.mark.parametrize(
    ("observe", "cause"),
    [
        ({"a": lambda x, v: None}, "one real number, not None"),
        ({"a": lambda x, v: "1"}, "one real number"),
        ({"a": lambda x, v: 1j}, "one real number"),
        ({"a": lambda x, v: v[0]}, r"not the shape \(3,\)"),
        ({"a": lambda x, v: np.inf}, "infinity"),
        ({"a": lambda x, v: v[99]}, "'a' failed .*IndexError"),
        ({"a": lambda v: 1}, "1 positional argument"),
        ({"a": 3}, "must be a function"),
        (mean_speed, "needs a name"),
        ({"a,b": mean_speed}, "no comma"),
        ({3: mean_speed}, "cannot name"),
        ({"time": mean_speed}, "another name"),
        (["speed", {"speed": mean_speed}], "two different"),
        ({}, "at least one"),
    ],
)
def test_faults_are_named(observe, cause):
    with pytest.raises(ls.InputError, match=cause):
        ls.simulate(MODEL, **QUICK, observe=observe)
    with pytest.raises(ls.InputError, match=cause):
        ls.sweep(MODEL, {"noise": [1, 2]}, **QUICK, observe=observe)


def test_nan_is_a_gap():
    with pytest.warns(ls.SchoolWarning, match="your function returned NaN"):
        run = ls.simulate(MODEL, **QUICK, observe={"a": lambda x, v: v[0, 0] > 0 or np.nan})
    assert ls.summarize(run)["a"]["mean"] == 1


def test_a_built_in_name_brings_no_range_and_no_theory(tmp_path):
    observe = {"group_speed": lambda x, v: -3 - mean_speed(x, v), "mobility": mean_speed}
    ls.save(ls.simulate(MODEL, **QUICK | {"replicas": 1}, observe=observe), tmp_path / "a.nc")
    run = ls.load(tmp_path / "a.nc")
    summary = ls.summarize(run)
    assert summary["group_speed"]["mean"] < -3
    assert summary["mobility"]["stderr"] > 0
    assert not ls.plot(run, "histogram").lines
    sweep = ls.sweep(MODEL, {"noise": [0.1, 0.2]}, **QUICK, observe=observe)
    assert all(np.max(line.get_ydata()) < -3 for line in ls.plot(sweep).lines)


def test_a_run_is_repeated_only_with_its_functions():
    observe = ["speed", {"mine": mean_speed}]
    run = ls.simulate(MODEL, **QUICK, observe=observe)
    with pytest.raises(ls.InputError, match="your own function"):
        ls.repeat(run)
    xr.testing.assert_identical(ls.repeat(run, observe=observe), run)
    assert ls.plot(run, "snapshot").has_data()  # for which the fish are simulated again


def test_a_sweep_averages_a_function_and_notices_a_change(tmp_path):
    options = {"over": {"noise": [0.1, 0.2]}, **QUICK, "out": tmp_path / "a.nc"}
    found = ls.sweep(MODEL, **options, observe=["speed", {"mine": mean_speed}])
    assert found["mine"].values == pytest.approx(found["speed"].values)
    with pytest.raises(ls.InputError, match="differs in its code"):
        ls.sweep(MODEL, **options, observe=["speed", {"mine": lambda x, v: 1}])
    with pytest.raises(ls.InputError, match="of its own"):
        ls.sweep(MODEL, **options, observe={"failure": mean_speed})
