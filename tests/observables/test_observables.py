import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

from langevin_school.observables.frames import Frames
from langevin_school.observables.registry import OBSERVABLES


def measure(name, x, v=None, **about):
    x = np.array(x, float)
    v = 0 * x if v is None else np.array(v, float)
    return OBSERVABLES[name].measure(Frames(x.T[None].copy(), v.T[None].copy(), **about))[0]


PLACES = [(0, 0), (0.2, 0), (30, 0), (30, 4), (99, 99)]
VELOCITIES = [(1, 0), (0, 1), (2, 0), (4, 0), (0, 0)]
SQUARE = [(1, 0), (0, 1), (-1, 0), (0, -1)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("group_speed", 50**0.5 / 5),
        ("speed", 1.6),
        ("velocity_variance", 22 / 5 - 2),
        ("polarization", 10**0.5 / 4),
        ("angular_deviation", (90 + 2 * np.degrees(np.arctan(1 / 3))) / 4),
        ("nnd", (8.4 + np.hypot(69, 95)) / 5),
        ("collisions", 0.4),
        ("groups", 3),
        ("stragglers", 1),
        ("polarity", 0.75),
        ("speed_in_groups", (0.5**0.5 + 3) / 2),
    ],
)
def test_five_fish(name, expected):
    assert measure(name, PLACES, VELOCITIES) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("milling", 1),
        ("expanse", 1),
        ("size_sq", 1),
        ("spread", 0.5**0.5),
        ("compactness", 2**0.5),
        ("angular_deviation", 90),
    ],
)
@pytest.mark.parametrize("box", [0, 20])
def test_a_mill_even_across_the_edge_of_a_box(name, expected, box):
    x = np.mod(SQUARE, box) if box else SQUARE
    assert measure(name, x, np.roll(SQUARE, -1, axis=0), box=float(box)) == pytest.approx(expected)


@given(
    st.integers(0, 2**32 - 1), st.sampled_from([2, 9, 70, 400]), st.integers(1, 3), st.booleans()
)
def test_neighbours_against_brute_force(seed, n, dim, periodic):
    random = np.random.default_rng(seed)
    x = random.standard_cauchy((n, dim)) * random.choice([0.1, 3])
    x[-1] = x[0] if seed % 2 else x[-1]
    x = x % 25 if periodic else x
    offsets = x[:, None] - x
    distance = np.linalg.norm(offsets - 25 * periodic * np.rint(offsets / 25), axis=2)
    about = {"box": 25.0 * periodic, "link": 1.5}
    assert measure("groups", x, **about) == connected_components(distance <= 1.5)[0]
    assert measure("collisions", x, **about) == pytest.approx((distance < 0.3).sum() / n - 1)
    assert measure("nnd", x, **about) == pytest.approx(np.sort(distance)[:, 1].mean())


@given(st.integers(0, 2**32 - 1))
def test_mobility_against_brute_force(seed):
    paths = np.random.default_rng(seed).standard_normal((60, 2, 3)).cumsum(axis=0)
    expected = np.mean([pdist(paths[:, :, k]).max() for k in range(3)])
    assert OBSERVABLES["mobility"].measure(Frames(paths, paths))[0] == pytest.approx(expected)


def test_each_says_its_unit_and_source():
    for name, each in OBSERVABLES.items():
        text = " ".join(getattr(each.measure, "func", each.measure).__doc__.split())
        assert "unit" in text.lower(), name
        assert any(year in text for year in ("1982", "1994", "2001", "2002", "2004", "2015")), name
