"""Many short tracks cost what whole ones do, and give what a column for each would."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.fitting.recording import Recording
from langevin_school.tracks.positions import fragments


def broken(x, every):
    """A long table in which each fish gets a new identity every so many frames."""
    frame, fish = np.divmod(np.arange(x[..., 0].size), x.shape[1])
    ids = fish + x.shape[1] * ((frame + 7 * fish) // every)
    return pd.DataFrame({"frame": frame, "id": ids, "x": x[..., 0].ravel(), "y": x[..., 1].ravel()})


@pytest.fixture
def packed(monkeypatch):
    def read(table, **options):
        with monkeypatch.context() as patch:
            patch.setattr(fragments, "_WORTH_PACKING", 0)
            return ls.read_tracks(table, **options)

    return read


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 9)), min_size=1, max_size=60))
def test_pieces_in_a_column_never_overlap_and_no_column_is_spare(pieces):
    begins, lengths = np.array(pieces).T
    columns, width = fragments._in_turn(begins, begins + lengths)
    taken = np.zeros((72, width), int)
    for begin, length, column in zip(begins, lengths, columns, strict=True):
        taken[begin : begin + length + 1, column] += 1
    assert (taken.max(), taken.sum(axis=1).max()) == (1, width)


@pytest.mark.long
def test_packing_changes_no_result(packed, tmp_path):
    run = ls.simulate(
        ls.Niwa(dim=2, kappa=1, omega=1),
        6,
        steps=4800,
        dt=0.01,
        record_every=4,
        trajectories=True,
        seed=1,
    )
    table = broken(run["position"].values[0], 40)
    dense, shared = ls.read_tracks(table, fps=25), packed(table, fps=25)
    assert shared.sizes["fish"] <= 12 < dense.sizes["fish"] == shared.sizes["track_name"]
    own = shared["position"].where(shared["track"] == 50).sum("fish", min_count=1)
    np.testing.assert_array_equal(own, dense["position"].sel(fish=shared["track_name"][50]))
    names = ["polarization", "nnd", "speed"]
    xr.testing.assert_allclose(
        *(ls.analyze(e)[names].reset_coords(drop=True) for e in (dense, shared))
    )
    gappy = packed(table.drop(range(100, 7000, 97)))
    assert ls.analyze(gappy).attrs["missing"] == pytest.approx(72 / 7206, rel=0.1)
    assert (
        Recording.of(shared).detection_counts.fish == Recording.of(dense).detection_counts.fish == 6
    )
    one, other = (ls.curves(each) for each in (dense, shared))
    xr.testing.assert_allclose(one["mean_squared_displacement"], other["mean_squared_displacement"])
    ls.save(ls.analyze(shared), tmp_path / "a.nc")
    again = ls.read_tracks(tmp_path / "a.nc")
    np.testing.assert_array_equal(again["position"], dense["position"])
    one, other = (ls.fit(each, seed=1) for each in (dense, shared))
    for name in one:  # the fit draws lots for each place of the array, so its digits differ
        assert other[name].value == pytest.approx(one[name].value, abs=one[name].stderr)


def test_fragments_in_two_arenas_are_noticed(packed):
    x = np.random.default_rng(0).normal(0, 0.01, (300, 6, 2)).cumsum(0) + np.arange(6)[:, None]
    x[:, 3:] += 100
    assert "never meet" in packed(broken(x, 20)).attrs["reading_warnings"]


def test_fragments_take_about_the_memory_of_whole_tracks():
    x, peaks = np.random.default_rng(0).normal(0, 1, (25_000, 10, 2)).cumsum(0), []
    for every in (10**9, 50):
        table = broken(x, every)
        tracemalloc.start()
        ls.analyze(table, observe="polarization")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]
