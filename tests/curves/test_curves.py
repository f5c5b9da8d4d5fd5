"""The curves against closed forms, brute force and freud."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.fitting.curves.charts import CURVES


def run_of(x, v=None, **space):
    """Frames on (time, fish, axis) as a run in a box or a tank."""
    model = ls.School(thrust=-1, noise=1, dim=x.shape[2], **space)
    template = ls.simulate(ls.Niwa(dim=x.shape[2]), x.shape[1], steps=1, observe="speed")
    run = template.drop_dims("time").assign_coords(time=np.arange(len(x)) * 1.0)
    dims = ("replica", "time", "fish", "axis")
    v = np.random.default_rng(0).standard_normal(x.shape) if v is None else v
    run = run.assign(position=(dims, x[None]), velocity=(dims, v[None]))
    described = f'{{"box": {model.box or 0}, "tank": "{model.tank or ""}"}}'
    return run.assign_attrs(space=described, burn_in=0.0)


def scattered(frames, n, dim, tank, seed=1):
    """Independent fish, spread evenly over a tank."""
    random = np.random.default_rng(seed)
    if isinstance(tank, str):
        return (random.random((frames, n, dim)) - 0.5) * list(map(float, tank.split("x")))
    x = random.standard_normal((frames, n, dim))
    radius = tank / 2 * random.random((frames, n, 1)) ** (1 / dim)
    return radius * x / np.linalg.norm(x, axis=2, keepdims=True)


def share_inside(found, name, expected):
    is_known = np.isfinite(found[name])
    inside = (found[f"{name}_low"] <= expected) & (expected <= found[f"{name}_high"])
    return float(inside.sum() / is_known.sum())


@pytest.mark.parametrize(("dim", "tank"), [(1, 4), (2, 4), (3, 4), (2, "6x2"), (3, "3x2x1")])
def test_three_independent_fish_in_a_tank(dim, tank):
    found = ls.curves(run_of(scattered(10_000, 3, dim, tank), tank=tank))
    assert share_inside(found, "pair_correlation", 1) > 0.8
    assert share_inside(found, "pair_correlation", 2 / 3) < 0.15  # as N^2 for N (N - 1) would give
    assert share_inside(found, "velocity_correlation", -1 / 2) > 0.8
    expected = np.sqrt(found["mean_count"])
    assert found["number_fluctuations"].values == pytest.approx(expected.values, rel=0.03)


def test_a_gaussian_cloud_in_open_water_has_no_structure_and_a_rigid_school_no_reference():
    random = np.random.default_rng(1)
    x = random.standard_normal((10_000, 4, 2)) * [2, 1] + random.normal(0, 50, (10_000, 1, 2))
    assert share_inside(ls.curves(run_of(x)), "pair_correlation", 1) > 0.8
    rigid = x[0] + 0.1 * random.standard_normal(x.shape)
    with pytest.warns(ls.SchoolWarning, match="keep their places"):
        found = ls.curves(run_of(rigid))
    assert found["pair_correlation"].isnull().all()
    assert found["number_fluctuations"].isnull().all()
    assert found["velocity_correlation"].notnull().any()


@pytest.mark.parametrize("dim", [2, 3])
def test_against_freud(dim):
    freud = pytest.importorskip("freud")
    random = np.random.default_rng(1)
    x = 10 * random.random((40, 30, dim))
    x = np.concatenate([x, x + random.normal(0, 0.5, x.shape)], axis=1) % 10
    v = np.sin(2 * np.pi * x / 10) + random.standard_normal(x.shape)
    u = v - v.mean(axis=1, keepdims=True)
    found = ls.curves(run_of(x, v, box=10), max_distance=4, bins=10)

    box = freud.Box.square(10) if dim == 2 else freud.Box.cube(10)
    rdf = freud.density.RDF(10, 4, normalization_mode="finite_size")
    products = [freud.density.CorrelationFunction(10, 4) for _ in range(dim)]
    for points, own in zip(np.pad(x - 5, ((0, 0), (0, 0), (0, 3 - dim))), u, strict=True):
        rdf.compute((box, points), reset=False)
        for each, values in zip(products, own.T, strict=True):
            each.compute((box, points), values, reset=False)
    assert found["pair_correlation"].values == pytest.approx(rdf.rdf, rel=2e-3)
    expected = sum(each.correlation.real for each in products) / np.square(u).sum(axis=2).mean()
    assert found["velocity_correlation"].values == pytest.approx(expected, abs=2e-3)


def test_the_correlation_length_of_a_wave():
    """Along a line, a wave of length 8 has C(r) = cos(2 pi r / 8)."""
    random = np.random.default_rng(1)
    x = 16 * random.random((200, 300, 1))
    v = np.sin(2 * np.pi * (x / 8 + random.random((200, 1, 1))))
    found = ls.curves(run_of(x, v, box=16))
    assert found["correlation_length"] == pytest.approx(2, rel=0.02)
    expected = np.cos(np.pi * found["separation"].values / 4)
    assert found["velocity_correlation"].values == pytest.approx(expected, abs=0.03)


def test_the_exponent_of_independent_fish_and_of_a_travelling_band():
    random = np.random.default_rng(1)
    x = random.random((200, 400, 2))
    assert ls.curves(run_of(10 * x, box=10))["fluctuation_exponent"] == pytest.approx(0.5, abs=0.04)
    band = (x * [0.5, 1] + random.random((200, 1, 2))) % 1
    assert ls.curves(run_of(10 * band, box=10))["fluctuation_exponent"] > 0.7


def test_the_displacement_of_a_diffusing_heading_in_a_box_and_through_gaps():
    random, dt, rate = np.random.default_rng(1), 0.02, 0.5
    turns = np.cumsum(random.normal(0, np.sqrt(2 * rate * dt), (40_000, 20)), axis=0)
    x = np.cumsum(np.stack([np.cos(turns), np.sin(turns)], axis=2) * dt, axis=0)[::10]
    broken = x + 100 * (np.arange(len(x)) // 150)[:, None, None]  # another fish after each gap
    broken[::150] = np.nan
    for source in (
        run_of(x % 5, box=5).assign_coords(time=0.2 * np.arange(4000)),
        ls.read_tracks(broken, fps=5),
    ):
        found = ls.curves(source).sel(lag=slice(10))
        t = rate * found["lag"].values
        expected = 2 * (t - 1 + np.exp(-t)) / rate**2
        assert found["mean_squared_displacement"].values == pytest.approx(expected, rel=0.05)


def test_the_map_shows_a_neighbour_ahead_and_to_the_left():
    angle = np.random.default_rng(1).uniform(0, 7, 400)
    heading = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    left = heading @ [[0, 1], [-1, 0]]
    x, v = np.stack([0 * left, 2 * heading + left], axis=1), np.stack([heading, 0 * left], axis=1)
    density = ls.curves(run_of(x, v))["neighbour_density"]
    cell, peak = float(density["ahead"].diff("ahead")[0]), density.isel(density.argmax(...))
    assert (peak["ahead"], peak["left"]) == pytest.approx((2, 1), abs=cell / 2)
    assert density.sum() * cell**2 == pytest.approx(1)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_map_of_independent_fish_is_their_density(dim):
    x = 10 * np.random.default_rng(1).random((300, 200, dim))
    assert ls.curves(run_of(x, box=10))["neighbour_density"].mean() == pytest.approx(
        199 / 10**dim, rel=0.02
    )


@settings(max_examples=5)
@given(st.floats(-6, 6), st.floats(0, 7))
def test_the_curves_follow_the_unit_and_ignore_a_turn(log_length, angle):
    length, turn = (
        10**log_length,
        np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]),
    )
    x = np.cumsum(np.random.default_rng(1).standard_normal((200, 6, 2)), axis=0)
    plain, moved = (ls.curves(ls.read_tracks(each)) for each in (x, length * x @ turn))
    powers = {"pair_correlation": 0, "velocity_correlation": 0, "mean_squared_displacement": 2}
    for name, power in (powers | {"neighbour_density": -2}).items():
        assert moved[name].values / length**power == pytest.approx(
            plain[name].values, rel=1e-6, nan_ok=True
        )


def test_the_command_and_the_figures(command, refused):
    np.save("t.npy", scattered(300, 20, 2, 4) + 9)
    found = command("curves t.npy --tank round --json --out c.nc").json()
    assert np.nanmean(np.array(found["pair_correlation"]["value"], float)) == pytest.approx(
        1, abs=0.05
    )
    assert "round" in found["understood"][-1]
    for name in CURVES:
        assert ls.plot(ls.load("c.nc"), name).collections  # the band, or the map's cells
    assert command("plot c.nc --kind neighbour_density").status == 0
    assert Path("c-neighbour_density.png").exists()
    assert "20 frames or more" in refused("curves t.npy --frames :9")
    assert "at most" in refused("curves t.npy --tank round --max-distance 9")
    ls.save(ls.simulate(ls.Niwa(), 4, steps=50), "run.nc")
    assert "trajectories" in refused("curves run.nc")


def test_no_reading_option_is_ignored_for_a_saved_run(command):
    command("simulate vicsek --n 20 --steps 200 --trajectories --seed 1 --out run.nc")
    assert command("curves run.nc --unit cm --out c.nc").status == 0
    assert ls.load("c.nc")["mean_squared_displacement"].attrs["units"] == "cm^2"
