"""Series from elsewhere: as runs, under `judge`, and in studies."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import langevin_school as ls
from langevin_school.tracks.series import read_series

pytestmark = pytest.mark.filterwarnings("ignore:these averages")


def noise(replicas, records, memory=0.5, seed=1):
    """A stationary AR(1) series of mean 0 and variance 1."""
    kicks = np.random.default_rng(seed).standard_normal((replicas, records))
    kicks[:, 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], kicks)


def judged(series, predicted=0.0, tolerance=0.5):
    return ls.judge(ls.as_run({"order": series}, dt=0.1), "order", predicted, tolerance)


@pytest.mark.parametrize("replicas", [1, 8])
def test_each_verdict_and_the_width_of_the_interval(replicas):
    series = 5 + noise(replicas, 40_000 // replicas, memory=0.8)
    right = judged(series, 5, "2%")
    assert (right.verdict, right.measured) == ("confirmed", pytest.approx(series.mean()))
    assert "step of outside data could not be checked" in right.note
    # The correlation time is (1 + 0.8)/(1 - 0.8) = 9 records, which triples the error.
    assert np.ptp(right.interval) == pytest.approx(4 * 3 / 200, rel=0.1 if replicas == 1 else 0.6)
    assert judged(series, 5.5, "2%").verdict == "refuted"
    assert judged(series, series.mean() + 0.1, 0.1).verdict == "inconclusive"


def with_gaps(series, share):
    return np.where(np.random.default_rng(2).random(series.shape) < share, np.nan, series)


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        (noise(8, 2000) + np.linspace(-0.4, 0.4, 2000), "drifting"),
        (noise(1, 8000) + np.linspace(-0.4, 0.4, 8000), "drifting"),
        (0.1 * noise(8, 300, memory=0.95), "correlation times"),
        (noise(8, 8000) + 0.08 * np.resize([[1], [-1]], (8, 1)), "replicas disagree"),
        (np.arange(4.0)[:, None] / 100 + np.zeros(100), "replicas disagree"),
        (noise(3, 2000)[[0, 1, 2, 2]], "not independent"),
        (noise(1, 2000) + 1e-3 * noise(4, 2000, seed=2), "not independent"),
        (with_gaps(noise(8, 2000), 0.3), "30% of its records are missing"),
        (np.array([0.0]), "one number"),
    ],
)
def test_a_doubtful_series_gets_no_verdict_either_way(series, cause):
    for predicted in (0, 9):
        outcome = judged(series, predicted)
        assert (outcome.verdict, cause in outcome.note) == ("inconclusive", True), outcome.note


def test_a_few_gaps_a_common_drive_and_a_burn_in_do_no_harm():
    assert "are missing" in (gappy := judged(with_gaps(noise(8, 2000), 0.03))).note
    assert gappy.verdict == "confirmed"
    assert judged(noise(8, 2000) + np.sin(np.arange(2000) * np.pi / 5)).verdict == "confirmed"
    settling = noise(8, 2000) + 20 * np.exp(-np.arange(2000) / 30)
    run = ls.as_run({"order": settling}, dt=0.1, burn_in=30)
    assert ls.judge(run, "order", predicted=0, tolerance=0.1).verdict == "confirmed"


@settings(max_examples=12)
@given(st.floats(1e-6, 1e6), st.floats(-100, 100))
def test_units_do_not_matter(scale, shift):
    plain, moved = judged(noise(3, 400)), judged(scale * (noise(3, 400) + shift), 0, 500 * scale)
    assert np.divide(moved.interval, scale) - shift == pytest.approx(plain.interval)
    assert moved.verdict == "confirmed"


def test_the_results_are_like_any_other(tmp_path):
    series = {"polarization": 3 + noise(4, 1000), "φ<b> $": noise(4, 1000, seed=2)}
    ls.save(ls.as_run(series, dt=0.1), tmp_path / "a.nc")
    run = ls.load(tmp_path / "a.nc")
    assert ls.summarize(run)["polarization"]["low"] > 2  # not cut at the built-in's limit, 1
    outcome = ls.judge(run, "polarization", predicted=3, tolerance="10%")
    assert outcome.verdict == "confirmed"
    assert all(ls.plot(run, kind).has_data() for kind in ("series", "spectrum", "histogram"))
    ls.write_report(outcome, tmp_path)
    assert json.loads((tmp_path / "report.json").read_text())["ok"]
    assert "φ&lt;b&gt;" in ls.write_report(run, tmp_path).read_text()
    with pytest.raises(ls.InputError, match="from outside"):
        ls.repeat(run)


def test_a_run_of_ours_is_judged_only_at_a_sound_step():
    """Without thrust, the velocity variance is dim * noise / coupling * (1 - 1/n)."""
    options = {"n": 16, "time": 1500, "replicas": 8, "observe": "velocity_variance", "seed": 1}
    run = ls.simulate(ls.Niwa(kappa=0), **options)
    assert ls.judge(run, "velocity_variance", 0.3 * 15 / 16).verdict == "confirmed"
    assert ls.judge(run, "velocity_variance", 0.3).verdict == "refuted"
    with pytest.warns(ls.SchoolWarning, match="times the default"):
        coarse = ls.simulate(ls.Niwa(kappa=0), **options, dt=0.5, method="euler")
    outcome = ls.judge(coarse, "velocity_variance", 0.3 * 15 / 16)
    assert outcome.measured > 0.35
    assert (outcome.verdict, "times the default" in outcome.note) == ("inconclusive", True)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ls.as_run(np.ones(9), 1), "by name"),
        (lambda: ls.as_run({"a": np.ones((2, 3, 4))}, 1), "replica, time"),
        (lambda: ls.as_run({"a": [1, 2], "b": [1]}, 1), "one shape"),
        (lambda: ls.as_run({"a": ["1", "2"]}, 1), "real numbers"),
        (lambda: ls.as_run({"a": [1, np.inf]}, 1), "infinity"),
        (lambda: ls.as_run({"a": [1, 2]}, 0), "dt must be"),
        (lambda: ls.as_run({"a": [1, 2]}, 1, burn_in=5), "shorter"),
        (lambda: ls.judge(np.ones(9), "a", 1), "as_run"),
        (lambda: ls.judge(ls.as_run({"order": [1, 2]}, 1), "ordr", 1), "did you mean"),
        (lambda: judged([1, 2], 0, "2%"), "cannot be a share"),
        (lambda: judged([np.nan, np.nan]), "NaN in every record"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ls.InputError, match=cause):
        call()


STUDY = """
[data]
file = "order.csv"
[[figures]]
observable = "order"
[[claims]]
observable = "order"
prediction = "sqrt(0.64)"
tolerance = "2%"
"""
ORDER = 0.8 + 0.05 * noise(4, 600)


def write_csv(path, order=ORDER):
    rows = (f"{r},{k / 3:.2f},ok,{value:.17g}" for (r, k), value in np.ndenumerate(order))
    Path(path).write_text("\n".join(["replica,time (s),state,Order", *rows]))


def test_every_format_gives_the_same_numbers(tmp_path):
    write_csv(tmp_path / "order.csv")
    np.save(tmp_path / "order.npy", ORDER)
    held = xr.Dataset({"order": (("time", "run"), ORDER.T)}, {"time": np.arange(600) / 3})
    held.to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    held.to_netcdf(tmp_path / "classic.nc", engine="scipy")
    for k, row in enumerate(ORDER):
        np.savetxt(tmp_path / f"{k}.dat", np.column_stack([np.arange(600), row]))
    bare = '["0.dat", "1.dat", "2.dat", "3.dat"]\ncolumns = ["t", "order"]'
    for data in ('"order.csv"', '"order.npy"\ndt = 2', '"new.nc"', '"classic.nc"', bare):
        (tmp_path / "a.toml").write_text(STUDY.replace('"order.csv"', data))
        (outcome,) = ls.run_study(tmp_path / "a.toml")
        assert (outcome.verdict, outcome.interval) == (
            "confirmed",
            pytest.approx(judged(ORDER).interval),
        )


def test_the_exit_status_is_the_verdict(command):
    Path("a.toml").write_text(STUDY)
    drifting = ORDER + np.linspace(-0.05, 0.05, 600)
    cases = ((ORDER, 0, "confirmed"), (ORDER + 0.1, 1, "refuted"), (drifting, 1, "inconclusive"))
    for order, status, verdict in cases:
        write_csv("order.csv", order)
        done = command("run a.toml --json")
        assert (done.status, done.json()["claims"][0]["verdict"]) == (status, verdict)
    assert "drifting" in Path("a-report/report.xml").read_text()


def test_a_model_can_predict_for_outside_data(tmp_path):
    write_csv(tmp_path / "order.csv")
    text = STUDY.replace('"sqrt(0.64)"', '"mean_field"').replace('"order"', '"group_speed"')
    columns = 'columns = ["replica", "time", "state", "group_speed"]'
    model = f'[model]\nname = "niwa"\nkappa = 1\n[data]\nn = 1000\n{columns}'
    (tmp_path / "a.toml").write_text(text.replace("[data]", model))
    assert ls.run_study(tmp_path / "a.toml")["study/1"].predicted == pytest.approx(0.81686, 1e-5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,order\n2,3\n0,1\n0.5,2\n", [[1, 2, np.nan, np.nan, 3]]),
        ("# my run\n# step order\n0 1\n10 2\n", [[1, 2]]),
        ("Lauf 7\n\nrun;order\nb;3,5\na;1,5\na;2\n", [[1.5, 2], [3.5, np.nan]]),
        ("order\n(m/s)\nNA\n1\nNA\n3\n", [[np.nan, 1, np.nan, 3]]),
        ("order\n1\n2\n\n3\n# a remark\n4\n5\n", [[1, 2, np.nan, 3, 4, 5]]),
        ("order\n\n1\n\n2\n\n3\n", [[1, 2, 3]]),
    ],
)
def test_tables_as_people_write_them(tmp_path, text, expected):
    (tmp_path / "a.csv").write_text(text, encoding="utf-16")
    np.testing.assert_equal(read_series(tmp_path / "a.csv", ["order"]).values["order"], expected)


@pytest.mark.parametrize(
    ("table", "old", "new", "cause"),
    [
        ("t,order\n0,1\n1,2\n0,1\n", "", "", "a time appears twice"),
        ("t,order\n0,1\n1,2\n2.5,1\n3.1,1\n", "", "", "evenly spaced"),
        ("t,order\n0,1\n1,oops\n", "", "", "line 3"),
        ("t,ordre\n0,1\n1,2\n", "", "", "did you mean 'ordre'"),
        ("order\n0,5\n0,25\n", "", "", "write decimal points"),
        ("order\n#DIV/0!\n1\n2\n", "", "", "line 2"),
        ("t\torder\n0\t1,250\n1\t2\n", "", "", 'decimal = ","'),
        ("0,1\n1,2\n", "", "", "no header"),
        ("order\n1\n2\n", "", "", "give dt"),
        ("t,order\n0,1\n1,2\n", "[data]", "[data]\ndt = 2", "1 apart"),
        ("t,order\n0,1\n1,2\n", "[data]", "[run]\n[data]", "no [run]"),
        ("t,order\n0,1\n1,2\n", "sqrt(0.64)", "closure", "needs a [model]"),
        ("", "order.csv", "lost.csv", "no such file"),
        ("", "order.csv", "objects.npy", "pickled objects"),
    ],
)
def test_faults_of_a_data_study_are_named(refused, table, old, new, cause):
    np.save("objects.npy", np.array([{}]))
    Path("order.csv").write_text(table)
    Path("a.toml").write_text(STUDY.replace(old, new))
    assert cause in refused("run a.toml")
    assert not Path("a-report").exists()
