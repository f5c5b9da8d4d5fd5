"""Intervals stay within what is possible, still cover, and do not depend on units."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import langevin_school as ls
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.motion import as_tracks
from langevin_school.fitting.summary import findings, tables_of
from langevin_school.observables.registry import OBSERVABLES, range_of
from langevin_school.transitions.scaling import measured_boundary

SAMPLES = Path(__file__).parents[1] / "samples" / "v1"
SUNBLEAK = Path(__file__).parents[3] / "shared" / "tracks" / "sunbleak" / "mill_60s_40fps.npz"
DECADES = st.floats(-12, 12)


def wandering(seed, shape, time=10):
    """Stationary AR(1) series of variance 1, along the last axis."""
    memory, kicks = np.exp(-1 / time), np.random.default_rng(seed).standard_normal(shape)
    kicks[..., 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], kicks)


def analysis_of(**series):
    variables = {name: ("time", values, {"units": "1"}) for name, values in series.items()}
    about = {"kind": "analysis", "burn_in": 0.0, "observe": ",".join(series), "jumps": 0}
    found = xr.Dataset(variables, attrs=about)
    return found.assign_coords(time=("time", np.arange(found.sizes["time"]), {"units": "s"}))


def covers(interval, value):
    return interval["low"] <= value <= interval["high"]


def bars(ax):
    """The lower and upper ends of all the error bars that are drawn."""
    ends = [bar[:, 1] for each in ax.containers for bar in each.lines[2][0].get_segments()]
    return np.transpose(ends)


def test_an_estimate_is_cut_only_where_it_leaves_the_range():
    assert Estimate(0.1, 0.2, -0.3, 0.5).within(0, 1) == Estimate(0.1, 0.2, 0.0, 0.5)
    assert Estimate(-0.1, 0.2, -0.5, 0.3).within(0) == Estimate(0.0, 0.2, 0.0, 0.3)
    assert Estimate(0.1, 0.2, -0.3, 0.5).within(-1, 1) == Estimate(0.1, 0.2, -0.3, 0.5)
    assert np.isnan(Estimate(0.1, np.nan, np.nan, np.nan).within(0, 1).low)


@pytest.mark.parametrize("spacing", [1e-3, 1, 1e3])
def test_every_observable_lies_in_its_declared_range(spacing):
    x = spacing * np.random.default_rng(1).standard_normal((300, 3, 3))
    found = ls.analyze(ls.read_tracks(x, body_length=1))
    for name in set(OBSERVABLES) & set(found):
        (low, high), values = range_of(found[name], 3), found[name]
        assert not ((values < low) | (values > high)).any(), name
    # The counts reach their limits, so no narrower ones would do.
    for name in {1e-3: ["collisions"], 1: [], 1e3: ["groups", "stragglers"]}[spacing]:
        assert found[name].max() == range_of(found[name], 3)[1]


def test_the_interval_of_a_skewed_series_stays_in_its_range_and_covers():
    analyses = [analysis_of(speed=each**2) for each in wandering(1, (200, 2000))]
    found = [ls.summarize(each)["speed"] for each in analyses]
    given = [each for each in found if each["low"] is not None]
    assert len(given) > 150
    assert min(each["low"] for each in given) >= 0
    assert np.mean([covers(each, 1) for each in given]) > 0.9
    assert np.mean([covers(each, 4) for each in given]) < 0.3


def test_the_warning_says_why_there_is_no_interval(recwarn):
    ls.summarize(analysis_of(speed=9 + wandering(1, 20_000, time=2)))
    assert not recwarn
    with pytest.warns(ls.SchoolWarning, match="no interval. speed: it is still drifting"):
        assert ls.summarize(analysis_of(speed=np.linspace(1, 2, 500)))["speed"]["low"] is None


def test_two_replicas_of_a_run_and_of_a_sweep():
    counts = np.random.default_rng(1).permuted([[1] * 45 + [4] * 55, [1] * 57 + [4] * 43], axis=1)
    run = ls.as_run({"groups": counts}, dt=1).assign_attrs(n=4)
    assert ls.summarize(run)["groups"]["high"] > 4
    del run["groups"].attrs["range"]  # which makes it the built-in observable
    assert [ls.summarize(run)["groups"][end] for end in ("low", "high")] == [1, 4]

    sweep = ls.load(SAMPLES / "sweep.nc").isel(replica=[0, 1])
    values = xr.ones_like(sweep["order_m1"]).cumsum("replica") / 3
    sweep = sweep.assign(polarization=values, group_velocity_x=values)
    sweep = sweep.assign_attrs(observe="polarization,group_velocity_x")
    low, high = bars(ls.plot(sweep, "curves", observable="polarization"))
    assert (low.min(), high.max()) == pytest.approx((0, 1))
    assert bars(ls.plot(sweep, "curves", observable="group_velocity_x")).min() < -1


def test_the_bars_of_a_scaling():
    scaling = ls.load(SAMPLES / "scaling.nc")
    for kind, name, least in (("ratio", "moment_ratio", 1), ("susceptibility",) * 2 + (0,)):
        vague = scaling.assign({f"{name}_stderr": scaling[name]})
        assert bars(ls.plot(vague, kind))[0] == pytest.approx(least)
        assert bars(ls.plot(scaling, kind))[0].max() > least


def test_a_critical_noise_is_not_negative():
    sweep = ls.load(SAMPLES / "sweep.nc").isel(replica=[0, 1])
    sweep["noise"] = sweep["noise"] - sweep["noise"].min()
    # The two replicas put the transition far apart.
    ratio = 1.1 + xr.DataArray([0.3, 1.5], dims="replica") * sweep["noise"] / sweep["noise"].max()
    sweep["order_m4"] = ratio * (ones := xr.ones_like(sweep["order_m2"]))
    sweep["order_m2"] = ones
    found = measured_boundary(sweep, "noise", "n")[1][0]
    assert found.low == 0
    assert found.high > 2 * found.value > 0


def test_a_correlation_stays_within_one_and_covers():
    def interval(seed):
        order, other = wandering(seed, (2, 120), time=2)
        speed = 9 + 0.95 * order + np.sqrt(1 - 0.95**2) * other
        found = findings(analysis_of(polarization=0.5 + order / 20, group_speed=speed))
        return found["speed_against_order"]["correlation"]

    found = [interval(seed) for seed in range(100)]
    assert np.mean([covers(each, 0.95) for each in found]) >= 0.85
    assert np.mean([covers(each, 0.8) for each in found]) < 0.1

    # One shared excursion makes the correlation strong, and most uncertain.
    order, speed = wandering(1, (2, 120)) / 100 + 0.2 + 0.5 * (np.arange(120) < 5)
    wild = findings(analysis_of(polarization=order, group_speed=speed))["speed_against_order"]
    value, stderr, low, high = wild["correlation"].values()
    assert -1 <= low < value < high <= 1 < value + 2 * stderr


def test_the_start_of_an_onset_curve_is_not_negative():
    time = np.linspace(0, 3, 20)
    noisy = 1 / (1 + np.exp(-6 * (time - 1.5))) + np.random.default_rng(1).normal(0, 0.1, 20)
    initial = ls.fit_onset(noisy, time)["initial"]
    assert initial.value - 2 * initial.stderr < 0 == initial.low


def test_the_diffusion_is_not_negative_where_jitter_hides_it():
    angle = 0.05 * np.arange(600)[:, None, None] + [[0, np.pi / 2], [1, 1 + np.pi / 2], [2, 4]]
    x = np.cos(angle) + np.random.default_rng(1).normal(0, 0.003, angle.shape)
    diffusion = ls.fit_drift(ls.read_tracks(x))
    assert diffusion["diffusion"].low >= 0
    bins = diffusion.charts[1].traces[0]
    assert min(bins.low) == 0 < max(bins.high)


@cache
def in_units(length, time):
    """Some of all that is measured or fitted, converted back to the units of the plain series."""
    x = wandering(1, (4, 2, 127), time=30).transpose(2, 0, 1)  # too short for the slower spectra
    found = findings(ls.analyze(ls.read_tracks(length * x, fps=1 / time)))
    speed = np.array(list(found["observables"]["group_speed"].values())) * time / length
    correlation = found["speed_against_order"]["correlation"].values()
    clock = np.linspace(0, 3, 40)
    rise = 1 / (1 + np.exp(-3 * (clock - 1))) + wandering(2, 40, time=1) / 20
    onset = ls.fit_onset(length * rise, time * clock)
    fitted = [
        np.array(list(vars(each).values())) / unit
        for each, unit in zip(onset.values(), (length, time, 1 / time, length), strict=True)
    ]
    return np.concatenate([speed, list(correlation), *fitted]), found["warnings"]


@settings(max_examples=15)
@given(DECADES, DECADES)
def test_no_answer_depends_on_units(log_length, log_time):
    (plain, doubts), (scaled, same) = in_units(1, 1), in_units(10**log_length, 10**log_time)
    assert scaled == pytest.approx(plain, rel=1e-4)
    assert same == doubts


def test_uneven_frames_are_refused_in_any_unit():
    tracks = ls.read_tracks(np.zeros((4, 2, 2)))
    as_tracks(tracks.assign_coords(time=1e-10 * np.array([0, 1, 2, 3])))
    with pytest.raises(ls.InputError, match="evenly"):
        as_tracks(tracks.assign_coords(time=1e-10 * np.array([0, 1, 2, 5])))


def test_an_undecided_spectrum_is_shown_with_its_reason_and_no_exponent():
    analysis = analysis_of(nnd=99 + wandering(1, 600, time=1e-3))
    _, (header, row), (_, (_, reason)) = tables_of(findings(analysis))
    assert (row[header.index("verdict")], row[header.index("exponent")]) == ("undecided", None)
    assert "decades" in reason
    legend = ls.plot(analysis, "spectrum").get_legend_handles_labels()[1][1]
    assert legend.split() == f"undecided: {reason}".split()


@pytest.mark.skipif(not SUNBLEAK.is_file(), reason="the real recordings are not in the repository")
def test_the_sunbleak():
    names = "polarization,group_speed,angular_deviation,expanse,velocity_variance,milling"
    found = findings(ls.analyze(ls.read_tracks(SUNBLEAK, fps=40), observe=names))
    means = found["observables"]
    assert means["milling"]["low"] is None  # the recording is too short for its memory
    assert "no interval" in found["warnings"][-1]
    assert [each["verdict"] for each in found["spectra"].values()][:3] == ["undecided"] * 3
    assert found["spectra"]["expanse"]["peak"]["value"] == pytest.approx(5 * 40 / 11, rel=0.01)
