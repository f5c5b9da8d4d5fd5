import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from langevin_school.kernels import cells, verlet


def within(x, reach, box):
    offsets = x[:, :, None] - x[:, None]
    offsets -= box * np.rint(offsets / box) if box else 0
    return {
        (i, j) for i, j in np.argwhere(np.linalg.norm(offsets, axis=0) <= reach).tolist() if i != j
    }


def listed(cell_list, lists):
    pairs, order = [], cell_list.order.tolist()
    for i, fish in enumerate(order):
        team, column = divmod(i, 8)
        others = lists.others[lists.ends[team] : lists.ends[team + 1], column]
        pairs += [(fish, order[j]) for j in others if j != i]
    return pairs


@given(st.integers(0, 2**32 - 1), st.integers(1, 3), st.booleans())
def test_a_list_holds_everyone_within_reach_for_as_long_as_it_is_used(seed, dim, is_boxed):
    random, n = np.random.default_rng(seed), 90
    side = (2.0 * n) ** (1 / dim)
    box, x = side * is_boxed, random.uniform(0, side, (dim, n))
    v = 0.012 * random.standard_normal((dim, n)) + 0.2  # the school moves faster than its fish do
    cell_list, lists, ages = cells.cell_list_for(dim, dim, n), verlet.lists_for(dim, n), []
    for _ in range(12):
        x = (x + v) % box if box else x + v
        verlet.refresh(x, 1.0, box, cell_list, lists)
        assert np.array_equal(cell_list.ordered[:, :n], x[:, cell_list.order])
        if verlet.is_listed(lists):
            pairs = listed(cell_list, lists)
            assert len(set(pairs)) == len(pairs)
            assert set(pairs) >= within(x, 1.0, box)
        ages.append(lists.clock[0])
    assert 1 < max(ages) < 12


@pytest.mark.parametrize(("side", "speed"), [(1, 0), (20, 0.5)], ids=["a crowd", "fast fish"])
def test_the_cells_take_over_where_lists_do_not_pay(side, speed):
    random = np.random.default_rng(1)
    x, cell_list, lists = (
        random.uniform(0, side, (2, 300)),
        cells.cell_list_for(2, 2, 300),
        verlet.lists_for(2, 300),
    )
    for _ in range(3):
        x += speed * random.standard_normal(x.shape)
        verlet.refresh(x, 1.0, 0.0, cell_list, lists)
    assert not verlet.is_listed(lists)
    assert np.array_equal(cell_list.ordered[:, :300], x[:, cell_list.order])
