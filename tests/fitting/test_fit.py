from pathlib import Path

import numpy as np
import pytest
from scipy.signal import savgol_filter

import langevin_school as ls
from langevin_school.fitting.result import Findings
from langevin_school.fitting.school.niwa import NiwasModel

TRUTH = {"kappa": 1.0, "beta": 1.0, "coupling": 1.0, "omega": 1.0, "noise": 0.1}
MODEL = ls.Niwa(dim=2, **TRUTH)


def filmed(frames, seed, jitter=0.0):
    """20 fish at 25 frames a second. The jitter is a share of a frame's displacement."""
    options = {"dt": 0.01, "record_every": 4, "trajectories": True, "observe": "speed"}
    x = ls.simulate(MODEL, 20, steps=4 * frames, seed=seed, **options)["position"].values[0]
    step = np.linalg.norm(np.diff(x, axis=0), axis=2).mean()
    return x + jitter * step * np.random.default_rng(seed).standard_normal(x.shape)


def fitted(x):
    return ls.fit(ls.read_tracks(x, fps=25), seed=1)


@pytest.mark.long
@pytest.mark.parametrize(("seed", "jitter", "room"), [(1, 0, 0.10), (2, 0.05, 0.15)])
def test_all_five_parameters_are_recovered(seed, jitter, room):
    x = filmed(15_000, seed, jitter)
    x[np.random.default_rng(seed).random(x.shape[:2]) < 0.005] = np.nan
    found = fitted(x)
    assert {name: each.value for name, each in found.items()} == pytest.approx(TRUTH, rel=room)
    assert not found.problems
    assert found.details["phase"]["mean_field"]["phase"] == "ordered"


@pytest.mark.parametrize("jitter", [0, 0.05])
@pytest.mark.long
@pytest.mark.usefixtures("unjudged")
def test_the_intervals_cover(jitter, monkeypatch):
    monkeypatch.setattr(NiwasModel, "verdict_on", lambda *arguments, **more: Findings())
    fits = [fitted(filmed(2000, seed, jitter)) for seed in range(20)]
    pairs = [(each[name], value) for each in fits for name, value in TRUTH.items()]
    assert np.mean([found.low <= value <= found.high for found, value in pairs]) >= 0.85
    assert np.mean([found.low <= 0.6 * value for found, value in pairs]) < 0.2


@pytest.mark.long
def test_heavy_jitter_does_not_make_a_right_model_bad():
    found = fitted(filmed(8000, 1, jitter=0.25))
    assert not found.problems
    assert {name: each.value for name, each in found.items()} == pytest.approx(TRUTH, rel=0.2)


@pytest.mark.long
def test_walls_and_filtering_are_called_a_bad_fit():
    x = filmed(3000, 1)
    tank = 4 * np.abs((x / 4) % 2 - 1)  # the same paths, mirrored at the walls
    walled = fitted(tank)
    assert "fits badly" in str(walled)
    assert not any(row["phase"] for row in walled.details["phase"].values())
    assert "were they filtered" in str(fitted(savgol_filter(x, 9, 2, axis=0)))


@pytest.mark.long
def test_a_long_hole_in_a_recording_takes_none_of_the_judged_frames():
    x = filmed(3000, 1)
    x[400:2400] = np.nan
    speed = fitted(x).details["statistics"]["speed"]
    assert speed["model"] == pytest.approx(speed["data"], rel=0.1)


@pytest.mark.long
def test_the_command(command, refused):
    np.save("t.npy", filmed(2000, 1))
    found = command("fit t.npy --fps 25 --json --out report").json()
    assert found["parameters"]["noise"]["value"] == pytest.approx(0.1, rel=0.05)
    assert Path("report/report.html").read_text().count("data:image/png") == 18
    assert "usable frames" in refused("fit t.npy --frames :50")
    np.save("still.npy", np.ones((500, 3, 2)))
    assert "too regularly" in refused("fit still.npy")


def test_the_onset_curve_of_niwas_figure():
    time, rate = np.linspace(0, 3, 40), np.log(22 / 2.1 - 1) / (2 * 0.85)
    curve = 22 / (1 + np.exp(-2 * rate * (time - 0.85)))
    fits = [
        ls.fit_onset(curve + noise, time)
        for noise in np.random.default_rng(1).normal(size=(60, 40))
    ]
    for name, value in {"plateau": 22, "onset_time": 0.85, "initial": 2.1}.items():
        assert np.mean([each[name].low <= value <= each[name].high for each in fits]) >= 0.85
        assert np.mean([each[name].low <= 2 * value <= each[name].high for each in fits]) < 0.1
    assert not fits[0].problems
    assert ls.fit_onset(np.random.default_rng(1).random(40), time).problems


@pytest.mark.long
@pytest.mark.parametrize("from_positions", [False, True])
def test_drift_and_diffusion_of_eq_31(from_positions):
    options = {"steps": 800_000, "dt": 0.01, "record_every": 4, "trajectories": True, "seed": 1}
    run = ls.simulate(
        ls.Langevin(kappa=1, dim=2), 4, observe="group_velocity_x,group_velocity_y", **options
    )
    pair = run["position"].values[0] + [[0, 0], [0, 1]]
    found = ls.fit_drift(ls.read_tracks(pair, fps=25) if from_positions else run, seed=1)
    expected = {"growth_rate": 0.6, "cubic": 1, "diffusion": 0.025}
    assert {name: found[name].value for name in expected} == pytest.approx(expected, rel=0.08)
    assert not found.problems
