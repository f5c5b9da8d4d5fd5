"""The k-d tree's neighbours, against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from langevin_school.core.arrays import wrapped
from langevin_school.kernels.neighbours import Neighbours


@given(st.integers(0, 99), st.integers(2, 25), st.integers(1, 3), st.sampled_from([0.0, 3.0]))
def test_neighbours_are_those_of_brute_force(seed, n, dim, box):
    x = wrapped(np.random.default_rng(seed).uniform(-2, 5, (n, dim)), box)
    offset = x[None] - x[:, None]
    offset = (offset + box / 2) % box - box / 2 if box else offset
    distance = np.linalg.norm(offset, axis=2) + np.diag(np.full(n, np.inf))
    near, close = Neighbours(x, box).within(1.2), distance <= 1.2
    assert sorted(zip(near.i, near.j, strict=True)) == list(zip(*close.nonzero(), strict=True))
    assert near.sum(near.offset) == pytest.approx((offset * close[..., None]).sum(axis=1))
    assert near.mean(x[near.j]) * near.count[:, None] == pytest.approx(close @ x)
    nearest = Neighbours(x, box).nearest(4).distance.reshape(n, -1)
    assert nearest == pytest.approx(np.sort(distance)[:, : min(4, n - 1)])


def test_a_fish_is_not_its_own_neighbour_where_all_coincide():
    near = Neighbours(np.full((9, 2), -1e-20), 3.0).nearest(2)
    assert (near.i != near.j).all()
    assert (near.count == 2).all()


def by_hand(x, sides, is_focal, reach, most):
    n = x.shape[1]
    for frame, places in enumerate(x):
        for i in np.flatnonzero(is_focal):
            offsets = places - places[i]
            for axis in np.flatnonzero(sides):
                offsets[:, axis] -= sides[axis] * np.round(offsets[:, axis] / sides[axis])
            r = np.linalg.norm(offsets, axis=1)
            others = [j for j in np.argsort(r) if j != i and r[j] <= reach]
            yield from ((frame * n + i, frame * n + j) for j in others[: most or None])


@given(
    seed=st.integers(0, 2**32 - 1),
    shape=st.tuples(st.integers(1, 4), st.integers(1, 12)),
    sides=st.sampled_from([(0, 0), (3, 3), (3, 5), (0, 3)]),
    missing=st.sampled_from([0, 0.3, 1]),
    focal=st.sampled_from([0, 0.5, 1]),
    reach=st.sampled_from([1.2, 1e9, np.inf]),
    most=st.sampled_from([0, 1, 3, 20]),
)
def test_many_frames_with_gaps_are_searched_at_once(
    seed, shape, sides, missing, focal, reach, most
):
    random, sides = np.random.default_rng(seed), np.array(sides, float)
    x = random.uniform(-2, 5, (*shape, 2))
    x[random.random(shape) < missing] = np.nan
    is_focal = random.random(shape[1]) < focal
    found = Neighbours(x, sides, is_focal).pairs(reach, most)
    listed = list(zip(found.i, found.j, strict=True))
    expected = list(by_hand(x, sides, is_focal, reach, most))
    assert listed == expected if most else sorted(listed) == sorted(expected)


@pytest.mark.parametrize("k", [1, 2, 5])
def test_the_nearest_are_distinct_others_where_some_coincide(k):
    x = np.random.default_rng(1).integers(0, 3, (30, 2)).astype(float)
    near = Neighbours(x).nearest(k)
    distances = np.sort(np.linalg.norm(x - x[:, None], axis=2), axis=1)[:, 1 : k + 1]
    assert near.distance.reshape(30, k) == pytest.approx(distances)
    assert len({(i, j) for i, j in zip(near.i, near.j, strict=True) if i != j}) == 30 * k
