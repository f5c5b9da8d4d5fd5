from itertools import count
from pathlib import Path

import numpy as np
import pytest

import langevin_school as ls

CLOCK = np.arange(40.0)[:, None, None]
STRAIGHT = CLOCK * [[3, 0], [0, 4], [0, 0]] + [[0, 0], [9, 0], [0, 9]]


def test_whoever_is_present_counts_and_a_fish_at_rest_has_no_heading():
    x = STRAIGHT.copy()
    x[10, 0] = np.inf
    found = ls.analyze(ls.read_tracks(x, fps=2))
    assert found["polarization"][0] == pytest.approx(0.5**0.5)
    assert found["group_speed"][[0, 9, 10, 11]].values == pytest.approx([10 / 3, 4, 4, 10 / 3])
    assert np.flatnonzero(found["polarization"].isnull()).tolist() == [9, 10, 39]
    assert found.attrs["missing"] == 1 / 120


def test_smoothing_keeps_a_parabola_to_its_ends_and_leaves_gaps():
    x = STRAIGHT + 0.1 * CLOCK**2
    x[[3, 8, 20], 0] = np.nan
    assert np.allclose(ls.analyze(x, smooth=9)["position"], x, equal_nan=True)
    noisy = x + np.random.default_rng(1).standard_normal(x.shape)
    assert np.nanstd(ls.analyze(noisy, smooth=9)["position"] - x) < 0.75


def test_jumps_are_reported_and_can_be_left_out():
    x = STRAIGHT.copy()
    x[20:, 0, 0] += 500
    with pytest.warns(ls.SchoolWarning, match="jumps, which may be tracking errors: 1"):
        assert ls.analyze(x)["speed"].max() > 100
    assert ls.analyze(x, max_step=50)["speed"].max() < 3


def test_a_long_analysis_says_how_long_it_will_take(monkeypatch, capsys):
    monkeypatch.setattr(
        "langevin_school.runs.executors.progress.working_time", count(0, 10).__next__
    )
    ls.analyze(STRAIGHT)
    assert not capsys.readouterr().err
    ls.analyze(STRAIGHT, progress=True)
    assert "measuring: at this pace, about" in capsys.readouterr().err


@pytest.mark.long
def test_the_command_and_its_report(command):
    run = ls.simulate(ls.Zheng(), 8, steps=600, trajectories=True, seed=1)
    np.save("<b>.npy", run["position"][0])
    assert "speeds are per frame" in command("analyze <b>.npy").out
    found = command("analyze <b>.npy --fps 10 --body-length 1 --json --out report").json()
    for name in ("nnd", "groups"):
        assert found["observables"][name]["mean"] == pytest.approx(float(run[name].mean()))
    pairs = ls.load("report/analysis.nc")[["polarity", "speed_in_groups"]].to_pandas()
    expected = pairs["polarity"].iloc[:600].corr(pairs["speed_in_groups"])
    assert found["speed_against_order"]["correlation"]["value"] == pytest.approx(expected)
    assert found["spectra"]["nnd"]["verdict"] in ("undecided", "not a power law")
    page = Path("report/report.html").read_text()
    assert page.count("data:image/png") >= 8
    assert "<b>" not in page
    assert command("plot report/analysis.nc --kind snapshot").status == 0
