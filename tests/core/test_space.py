"""Boxes and tanks are read in one way, whoever gives them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.core.results import space_of
from langevin_school.core.space import read_sides, sides_as_text, space_from


@given(st.lists(st.floats(1e-9, 1e9), min_size=1, max_size=3))
def test_sides_come_back_from_their_text(sides):
    assert read_sides("box", sides_as_text(sides)) == pytest.approx(sides, rel=1e-14)


@pytest.mark.parametrize("given", ["4x3", "4X3", " 4 x 3 ", "4\u00d73", (4, "3"), np.array([4, 3])])
def test_a_tank_and_a_box_take_the_same_spellings(given):
    assert ls.School(speed=1, dim=2, tank=given).tank == "4x3"
    x = np.array([[0.1, 0.1], [3.9, 2.9]]) + np.zeros((5, 1, 1))
    assert space_of(ls.read_tracks(x, box=given)).sides == (4, 3)


@pytest.mark.parametrize("given", ["4x", "x", "4x0", "4x-3", "4xnan", "4 by 3", [4, None], True])
def test_what_is_no_tank_is_refused(given):
    with pytest.raises(ls.InputError, match="size of the tank"):
        ls.School(speed=1, dim=2, tank=given)


@pytest.mark.parametrize(
    ("options", "volume", "greatest_distance"),
    [
        ({}, math.inf, math.inf),
        ({"box": 4.0}, 16, math.sqrt(8)),
        ({"box": np.array([6.0, 8.0])}, 48, 5),
        ({"tank": 4}, 4 * math.pi, 4),
        ({"tank": "4x3"}, 12, 5),
    ],
)
def test_the_size_of_each_space(options, volume, greatest_distance):
    space = space_from(2, **options)
    assert (space.volume, space.greatest_distance) == pytest.approx((volume, greatest_distance))
    assert space.tank == options.get("tank")


def test_an_axis_with_no_period_is_not_wrapped():
    space = space_from(2, np.array([4.0, 0.0]))
    assert space.shortest(np.array([[3.0, 30.0]])).tolist() == [[-1, 30]]
