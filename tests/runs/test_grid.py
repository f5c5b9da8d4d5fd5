"""What a sweep makes of its values, its size and its start."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.runs.sweeps.grid import is_swept, values_in

FORMULAS = ["min(a, b)", "where(r < 1, a, max(b, 2))", "k*r", "2"]


@given(st.lists(st.sampled_from(FORMULAS), min_size=1, max_size=4))
def test_a_comma_in_brackets_belongs_to_its_formula(formulas):
    text = ", ".join(formulas)
    assert values_in("pair", text) == formulas
    assert is_swept(text) == (len(formulas) > 1)


def test_bounds_are_one_value():
    assert values_in("bounds", "0 <= x, y < 1") == ["0 <= x, y < 1"]


@pytest.mark.parametrize("words", ["simulate vicsek", "sweep vicsek noise=0.1,0.2 --out a.nc"])
def test_a_school_needs_a_size(refused, words):
    assert "needs a number of fish" in refused(words + " --steps 3")


@pytest.mark.filterwarnings("ignore::langevin_school.SchoolWarning")
def test_a_parameter_that_is_absent_by_default_can_be_swept():
    found = ls.sweep(ls.Vicsek(), {"start_side": [1, 40]}, 20, steps=1, observe="expanse", seed=1)
    assert found["expanse"][0] < found["expanse"][1] / 3


def test_a_swept_name_is_not_also_observed():
    with pytest.raises(ls.InputError, match="both swept and observed"):
        ls.sweep(ls.Vicsek(), {"speed": [1, 2]}, 4, steps=3, observe="speed")


class Placed(ls.Vicsek):
    """Needs no size, and starts at a height that is given by name."""

    def checked_size(self, n):
        return 2

    def given_start(self, n, given):
        height = float(given[2:] if isinstance(given, str) else given["y"])
        return super().given_start(n, ([[0, 0], [0, height]], [[1, 0], [1, 0]]))


@pytest.mark.filterwarnings("ignore::langevin_school.SchoolWarning")
@pytest.mark.parametrize(("start", "other"), [("y=0.5", "y=2"), ({"y": np.float32(0.5)}, {"y": 2})])
def test_a_start_by_name_reaches_the_model_and_the_settings(tmp_path, start, other):
    options = {"steps": 3, "observe": "nnd", "out": tmp_path / "a.nc"}
    found = ls.sweep(Placed(noise=0), {"speed": [1, 2]}, start=start, **options)
    assert found["nnd"].values == pytest.approx(0.5)
    assert json.loads(found.attrs["settings"])["start"] == start
    with pytest.raises(ls.InputError, match="differs in its start"):
        ls.sweep(Placed(noise=0), {"speed": [1, 2]}, start=other, **options)
