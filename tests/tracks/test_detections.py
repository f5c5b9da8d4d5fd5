"""Placeholders, poor detections, and identities that mean nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import langevin_school as ls

UNSEEN = np.random.default_rng(2).random((40, 4, 1)) < 0.1


@pytest.mark.parametrize("value", [0, -1, -999, 9999, 1e6, (-812.3, 8.1)])
@pytest.mark.parametrize("shift", [0, -300])  # which puts the origin in the middle of the arena
def test_a_placeholder_is_a_gap(read, same, walk, value, shift):
    real = walk + shift
    marked = np.where(UNSEEN, value, real)
    assert same(read(marked, "taken to mean"), np.where(UNSEEN, np.nan, real))
    assert same(ls.read_tracks(marked, missing="none"), marked)


def test_a_fish_that_is_never_seen_is_not_at_the_origin(read, walk):
    marked = walk.copy()
    marked[:, 3] = 0
    assert read(marked, "taken to mean")["position"][:, 3].isnull().all()


def test_a_fish_may_swim_through_the_origin(read, same, walk):
    assert same(read(walk - walk[7, 1]), walk - walk[7, 1])


def test_a_fish_that_rests_at_the_origin_is_kept_and_named(read, same, walk):
    resting = walk - walk[30, 1]
    resting[30:, 1] = 0
    assert same(read(resting, r"exactly \(0, 0\)"), resting)


def test_the_value_that_means_missing_can_be_given(read, same, walk):
    marked = walk.copy()
    marked[5, 0, 1] = 77
    expected = np.where((marked == 77).any(axis=2, keepdims=True), np.nan, walk)
    assert same(read(marked, missing=77), expected)


@pytest.mark.parametrize(
    ("name", "sound"), [("likelihood", 0.7), ("confidence", 0.3), ("score", 0.3)]
)
def test_a_poor_detection_is_a_gap(read, same, walk, long, wide, name, sound):
    scores, expected = np.where(UNSEEN[..., 0], sound - 0.15, sound), np.where(UNSEEN, np.nan, walk)
    beside = {f"{name}{k + 1}": scores[:, k] for k in range(4)}
    for table in (long.assign(**{name: scores.ravel()}), wide().assign(**beside)):
        assert same(tracks := read(table, "are gaps"), expected)
        assert f"Dropped: {UNSEEN.sum()} positions" in tracks.attrs["understood"]
        assert same(read(table, min_likelihood=0))
        with pytest.raises(ls.InputError, match="lower --min-likelihood"):
            read(table, min_likelihood=0.9)


def test_a_score_on_another_scale_is_cut_only_on_request(read, same, walk, long):
    table = long.assign(score=np.where(UNSEEN.ravel(), 0.1, 80))
    assert same(read(table))
    assert same(read(table, min_likelihood=50), np.where(UNSEEN, np.nan, walk))
    read(long, "does nothing", min_likelihood=0.5)


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(share=st.floats(0.02, 0.4), seed=st.integers(0, 1000))
def test_jumps_are_seen_however_many_they_are(walk, share, seed):
    rng = np.random.default_rng(seed)
    is_wild = rng.random((40, 4)) < share
    is_wild[20, 0] = True
    wild = np.where(is_wild[..., None], rng.uniform(1000, 9000, walk.shape), walk)
    touched = is_wild[1:] | is_wild[:-1]
    # Some stretches of real steps must be left, and two wild points may coincide by chance.
    assume((~(touched[2:] | touched[1:-1] | touched[:-2])).sum() >= 8)
    assume(np.linalg.norm(np.diff(wild, axis=0), axis=2)[touched].min() > 20)
    assert ls.analyze(wild, observe="speed").attrs["jumps"] == touched.sum()


def test_fish_that_mostly_rest_do_not_jump_when_they_swim(walk):
    jitter = 0.02 * np.random.default_rng(0).standard_normal((200, 4, 2))
    lazy = np.concatenate([walk[0] + jitter, walk])
    assert ls.analyze(lazy, observe="speed").attrs["jumps"] == 0


@pytest.mark.parametrize("count", [2, 4])
def test_identities_that_mean_nothing_are_noticed(read, walk, count):
    rng = np.random.default_rng(0)
    shuffled = np.array([rng.permutation(frame[:count]) for frame in walk])
    read(shuffled, "as long as the distance between fish")


def test_a_fast_school_keeps_its_identities(read, same, walk):
    fast = walk + np.arange(40)[:, None, None] * [100, 0]
    assert same(ls.read_tracks(fast), fast)
    assert "identities" not in ls.read_tracks(fast).attrs.get("reading_warnings", "")


def test_a_dense_school_keeps_its_identities(read):
    run = ls.simulate(ls.Aoki(), 8, steps=300, record_every=1, trajectories=True, seed=1)
    assert read(run["position"][0].values).sizes["fish"] == 8


def test_no_step_is_too_long_for_fish_without_identities(read, long):
    tracks = read(long.assign(id=range(160)), "only their places", columns="id=none")
    with pytest.raises(ls.InputError, match="max_step needs identities"):
        ls.curves(tracks, max_step=3)


def test_a_number_for_each_row_is_no_identity(read, long, walk):
    table = long.assign(id=range(160))
    with pytest.raises(ls.InputError, match="id=none"):
        read(table)
    found = ls.analyze(read(table, "only their places", columns="id=none"))
    assert found["nnd"].values == pytest.approx(ls.analyze(walk)["nnd"].values)
    assert found["polarization"].isnull().all()
    assert ls.analyze(ls.read_tracks(found))["polarization"].isnull().all()


def test_detections_outside_the_tracks_are_dropped(read, same, long):
    strays = pd.DataFrame({"frame": [3, 3], "id": -1, "x": [5.0, 9], "y": 7.0})
    tracks = read(pd.concat([long, strays]))
    assert same(tracks)
    assert "2 positions in no track" in tracks.attrs["understood"]


def test_the_account_is_printed_and_kept(command, walk):
    np.save("t.npy", np.where(UNSEEN, 0, walk))
    dropped = f"Dropped: {UNSEEN.sum()} positions at (0, 0)."
    assert dropped in command("analyze t.npy --frames 2:30 --out an").out
    found = command("analyze an/analysis.nc --json").json()
    assert f"At first: {dropped}" in found["understood"]
    assert "At first: Only the frames 2 to 30 are used." in found["understood"]
    assert "taken to mean" in found["warnings"][0]
    assert dropped in command("fit t.npy --what onset").out
