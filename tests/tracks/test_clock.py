"""Frames and the frame rate, from times as loggers and trackers write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import langevin_school as ls


def timed(long, times, name="time (s)"):
    return long.drop(columns="frame").assign(**{name: times})


@pytest.mark.parametrize("clock", ["time", "time and own frames", "frames and own time"])
def test_files_that_begin_at_different_times_are_aligned(same, long, walk, tmp_path, clock):
    expected = walk.copy()
    for fish, rows in long.groupby("id"):
        rows, expected[: 3 * fish, fish] = rows[3 * fish :].drop(columns="id"), np.nan
        own = np.arange(len(rows))
        table = rows.assign(time=(own if "own time" in clock else rows["frame"]) / 30)
        table = table.assign(frame=own) if "own frames" in clock else table
        table = table.drop(columns="frame") if clock == "time" else table
        table.round(3 + fish % 2).to_csv(tmp_path / f"fish{fish}.csv", index=False)
    assert same(tracks := ls.read_tracks(tmp_path), expected)
    assert tracks.attrs["fps"] == pytest.approx(30, rel=1e-3)


def test_files_with_no_clock_are_not_aligned_in_silence(read, walk):
    for fish in range(4):
        pd.DataFrame(walk[fish:, fish], columns=["x", "y"]).to_csv(f"f{fish}.csv", index=False)
    read(".", "taken to begin together")


@pytest.mark.parametrize("name", ["frame", "t", "time"])
def test_a_stride_is_counted_in_frames(read, long, walk, name):
    table = long[(long["frame"] % 5 == 0)].rename(columns={"frame": name})
    speed = ls.analyze(read(table, "one frame in 5", fps=25))["speed"].mean()
    assert speed == pytest.approx(5 * np.linalg.norm(np.diff(walk[::5], axis=0), axis=2).mean())


def test_a_last_frame_out_of_step_is_dropped(read, same, long, walk):
    table = long[(long["frame"] % 5 == 0) | (long["frame"] == 39)]
    assert same(read(table, "one frame in 5"), walk[::5])


def test_an_unnamed_index_that_skips_is_named(read, wide):
    wide()[::5].to_csv("t.csv")
    read("t.csv", "--columns frame=1")
    assert read("t.csv", "one frame in 5", columns="frame=1")["frame"][1] == 5


def test_bare_milliseconds_are_no_stride(read, same, long):
    for rate in (25, 30):
        table = timed(long, np.rint(long["frame"] * 1000 / rate), "time")
        assert same(tracks := read(table, fps=rate))
        assert tracks["time"][1] == pytest.approx(1 / rate)


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    rate=st.sampled_from([10, 25, 29.97, 60]),
    pause=st.floats(0.5, 60),
    before=st.integers(5, 35),
    has_frames=st.booleans(),
)
def test_a_pause_is_a_gap_and_leaves_the_rate(long, walk, rate, pause, before, has_frames):
    times = np.round(long["frame"] / rate + pause * (long["frame"] >= before), 4)
    tracks = ls.read_tracks(long.assign(time=times) if has_frames else timed(long, times))
    assert tracks.attrs["fps"] == pytest.approx(rate, rel=1e-3)
    assert np.allclose(tracks["position"].dropna("time"), walk)
    assert ls.analyze(tracks, observe="speed")["speed"].count() == 38
    is_named = has_frames or pause * rate >= 400  # ten times the recording
    assert ("pause" in tracks.attrs.get("reading_warnings", "")) == is_named


def test_a_pause_leaves_the_frames_their_numbers(command, long, walk):
    long.assign(time=long["frame"] / 25 + 10 * (long["frame"] >= 20)).to_csv("t.csv")
    found = command("analyze t.csv --frames 10:29 --json --out an").json()
    assert (found["frames"], found["missing"], found["fps"]) == (20, 0, pytest.approx(25))
    again = ls.read_tracks("an/analysis.nc")
    assert np.allclose(again["position"].dropna("time"), walk[10:30])
    assert np.ptp(again["time"].values) == pytest.approx(10 + 19 / 25)


@pytest.mark.parametrize(("rate", "digits"), [(95, 2), (30, 2), (8, 0)])
def test_rounded_times_are_no_pauses(read, same, long, rate, digits):
    times = np.floor((long["frame"] + 0.5) / rate * 10**digits) / 10**digits
    assert same(tracks := read(long.assign(**{"time (s)": times})))
    assert tracks.attrs["fps"] == pytest.approx(rate, rel=0.03)


@pytest.mark.parametrize(
    "format",
    [
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S.%f+02:00",
        "%H:%M:%S.%f",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d.%m.%Y %H:%M:%S,%f",
        None,
    ],
)
def test_clock_times_through_midnight(read, same, long, format):
    moments = pd.Timestamp("2021-03-04 23:59:55") + pd.to_timedelta(long["frame"] * 250, "ms")
    assert same(
        tracks := read(timed(long, moments.dt.strftime(format) if format else moments, "time"))
    )
    assert tracks.attrs["fps"] == pytest.approx(4)


def test_a_date_beside_the_time_and_minutes_without_hours(read, same, long):
    moments = pd.Timestamp("2021-03-04") + pd.to_timedelta(long["frame"] * 2, "h")
    table = timed(long, moments.dt.strftime("%H:%M:%S"), "time").assign(date=moments.dt.date)
    assert same(tracks := read(table))
    assert tracks.attrs["fps"] == pytest.approx(1 / 7200)
    minutes = long["frame"].map(lambda frame: "{}:{:04.1f}".format(*divmod(2 * frame, 60)))
    assert read(timed(long, minutes)).attrs["fps"] == pytest.approx(0.5)
    with pytest.raises(ls.InputError, match="could be hours or minutes"):
        read(timed(long, minutes.str[:-2]))


def test_fish_on_clocks_of_their_own(read, same, long):
    assert same(read(timed(long, long["frame"] + 0.05 * long["id"])))
    for offset in (0.25, 0.5):
        with pytest.raises(ls.InputError, match="not sampled at the same moments"):
            read(timed(long, long["frame"] + offset * long["id"]))


def test_a_rate_that_contradicts_the_file_is_named(read, long):
    assert read(timed(long, long["frame"] / 5), "overrides the file's 5", fps=25).attrs["fps"] == 25


@pytest.mark.parametrize("gap", ["nan", ""])
def test_tracking_may_begin_late(read, same, wide, walk, gap):
    late = np.concatenate([np.full((300, 4, 2), np.nan), walk])
    late[-1, 0] = np.nan
    Path("t.csv").write_text(wide(values=late).to_csv(na_rep=gap, index=False))
    assert same(ls.read_tracks("t.csv").sel(time=slice(300, None)), late[300:])
