"""Independent fish show no structure, whatever their density; real structure still shows."""

import json

import numpy as np
import pytest
import xarray as xr

import langevin_school as ls

pytestmark = pytest.mark.filterwarnings("ignore:the school changes too slowly")
FRAMES, FISH = 400, 150
TIME = np.arange(1.0, FRAMES + 1)[:, None, None]
SHAPE = (FRAMES, FISH, 2)


def curves_of(x, v=None, **space):
    x = x.reshape(-1, *x.shape[-3:])
    v = np.broadcast_to(
        np.random.default_rng(0).standard_normal(x.shape) if v is None else v, x.shape
    )
    dims = ("replica", "time", "fish", "axis")
    about = {"kind": "run", "n": x.shape[2], "burn_in": 0.0, "space": json.dumps(space)}
    run = xr.Dataset({"position": (dims, x), "velocity": (dims, v)}, attrs=about)
    return ls.curves(run.assign_coords(time=np.arange(x.shape[1]) * 1.0), bins=8, workers=1)


def turning_comet(random):
    angle = 0.05 * TIME
    ahead, left = (
        np.dstack([np.cos(angle), np.sin(angle)]),
        np.dstack([-np.sin(angle), np.cos(angle)]),
    )
    along, across = 3 * random.exponential(size=SHAPE)[..., :1], random.normal(size=SHAPE)[..., :1]
    return curves_of(
        along * ahead + across * left + 5 * ahead.cumsum(axis=0),
        5 * ahead + random.normal(0, 0.1, SHAPE),
    )


def along_a_wall(random):
    x = random.normal(size=SHAPE)
    radius = random.random((FRAMES, FISH, 1)) ** 0.1
    return curves_of(radius * x / np.linalg.norm(x, axis=2, keepdims=True), tank="2")


CLOUDS = {
    "skewed": lambda random: curves_of(random.exponential(size=SHAPE)),
    "drifting": lambda random: curves_of(random.exponential(size=SHAPE) + 3 * TIME),
    "diffusing": lambda random: curves_of(random.normal(size=SHAPE).cumsum(axis=0)),
    "replicas": lambda random: curves_of(random.exponential(size=(4, 100, FISH, 2)) * TIME[:100]),
    "turning": turning_comet,
    "wall": along_a_wall,
}


@pytest.mark.parametrize("cloud", CLOUDS)
def test_independent_fish_show_no_structure(cloud):
    found = CLOUDS[cloud](np.random.default_rng(1))
    assert found["pair_correlation"].values == pytest.approx(1, abs=0.1)
    assert found["fluctuation_exponent"] == pytest.approx(0.5, abs=0.07)


def test_clusters_in_a_skewed_cloud_show_with_their_size():
    random = np.random.default_rng(1)
    centres = np.repeat(random.exponential(size=(FRAMES, FISH // 5, 2)), 5, axis=1)
    found = curves_of(centres + random.normal(0, 0.01, SHAPE))
    assert found["pair_correlation"][0] > 5
    assert (found["number_fluctuations"] ** 2 / found["mean_count"])[1] == pytest.approx(5, rel=0.3)


@pytest.mark.long
def test_a_repulsive_core_shows_and_an_outside_force_in_a_box_does_not():
    options = {"time": 200, "burn_in": 20, "trajectories": True, "seed": 1, "workers": 1}
    cored = ls.School(thrust=-1, noise=1, dim=2, average="none", pair="0.05*r - 20*exp(-4*r)")
    found = ls.curves(ls.simulate(cored, 20, **options), bins=12)
    assert found["pair_correlation"][0] < 0.5
    gathered = ls.School(thrust=-1, noise=1, dim=2, box=4, field_x="3*sin(pi*x/2)")
    found = ls.curves(ls.simulate(gathered, 40, **options), bins=6)
    assert found["pair_correlation"].values == pytest.approx(1, abs=0.1)
