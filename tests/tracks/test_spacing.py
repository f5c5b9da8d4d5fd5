"""Records that are out of step, uneven, or spoilt in their time; in tracks and in series alike."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.tracks.series import read_series
from langevin_school.tracks.timing.spacing import spacing_of

LOGARITHMIC = np.unique([k * 10**p for p in range(4) for k in range(10)])
UNEVEN = {
    "logarithmic": LOGARITHMIC,
    "in logarithmic blocks": np.ravel(LOGARITHMIC + 10_000 * np.arange(8)[:, None]),
    "slower later": np.append(np.arange(200), 200 + 50 * np.arange(40)),
    "a little slower later": np.append(10 * np.arange(100), 1000 + 13 * np.arange(100)),
    "two of five": np.flatnonzero(np.isin(np.arange(200) % 5, [0, 2])),
    "at random": np.unique(np.random.default_rng(0).integers(100_000, size=300)),
}


def parting(moments, **clocks):
    """Two fish that part at a speed of 2, so that their distance is 1 + 2 t."""
    rows = {"id": np.tile([1, 2], len(moments)), "y": 0.0}
    rows["x"] = np.ravel((0.5 + np.asarray(moments))[:, None] * [-1, 1])
    return pd.DataFrame(rows | {name: np.repeat(each, 2) for name, each in clocks.items()})


@pytest.mark.parametrize("name", UNEVEN)
@pytest.mark.parametrize("clock", ["frame", "time", "both"])
def test_uneven_records_count_for_as_long_as_they_last(read, name, clock):
    moments = UNEVEN[name] / (1 if clock == "frame" else 64)
    clocks = {"frame": moments} if clock == "frame" else {"time (s)": moments}
    clocks |= {"frame": np.arange(len(moments))} if clock == "both" else {}
    if name == "two of five" and clock != "frame":
        return  # which is what rounding does to even times
    tracks = read(parting(moments, **clocks), "unevenly spaced")
    ls.save(tracks, "t.nc")
    for each in (tracks, ls.read_tracks("t.nc")):
        summary = ls.summarize(ls.analyze(each, observe="speed,nnd"))
        assert summary["speed"]["mean"] == pytest.approx(1)
        assert summary["nnd"]["mean"] == pytest.approx(1 + moments[0] + moments[-1])
    for needs_even in (ls.curves, ls.fit):
        with pytest.raises(ls.InputError, match="evenly spaced"):
            needs_even(tracks)


@pytest.mark.parametrize("name", [name for name in UNEVEN if name != "two of five"])
def test_an_uneven_series_is_not_forced_on_to_a_grid(tmp_path, name):
    pd.DataFrame({"t": UNEVEN[name] / 64, "order": 0.5}).to_csv(tmp_path / "a.csv")
    with pytest.raises(ls.InputError, match="evenly spaced"):
        read_series(tmp_path / "a.csv", ["order"])


def test_an_uneven_recording_has_a_report(command):
    parting(LOGARITHMIC, frame=LOGARITHMIC).to_csv("t.csv", index=False)
    found = command("analyze t.csv --json --out report").json()
    assert (found["frames"], found["missing"], found["spectra"]) == (len(LOGARITHMIC), 0, {})
    analysis = ls.load("report/analysis.nc")
    assert ls.judge(analysis, "nnd", predicted=9001).measured == pytest.approx(9001)
    bars = ls.plot(analysis, "histogram", observable="nnd").patches
    mean = sum(bar.get_center()[0] * bar.get_width() * bar.get_height() for bar in bars)
    assert mean == pytest.approx(9001, rel=0.02)


@given(share=st.floats(0.3, 1), stride=st.integers(1, 7), seed=st.integers(0, 99))
def test_frames_that_are_lost_at_random_are_gaps(share, stride, seed):
    places = np.flatnonzero(np.random.default_rng(seed).random(2000) < share)
    for moments, is_exact in ((stride * places * 1.0, True), (np.round(places / 29.97, 3), False)):
        found = spacing_of(moments, is_exact=is_exact)
        assert found.is_even
        np.testing.assert_array_equal(found.places, places - places[0])


@pytest.mark.parametrize("clock", ["frame", "time (s)"])
@pytest.mark.parametrize(
    ("moments", "steps"),
    [
        ([7, *range(10, 200, 10), 193], 18),  # a run that begins and ends between two records
        ([*range(0, 100, 10), 95, *range(100, 200, 10)], 19),
        ([*range(0, 100, 10), *range(205, 305, 10)], 18),  # another phase after a pause
        ([*range(0, 100, 10), *range(95, 195, 10)], 18),
    ],
)
def test_no_step_spans_another_time_than_the_rest(moments, steps, clock, tmp_path):
    tracks = ls.read_tracks(parting(moments, **{clock: moments}))
    speed = ls.analyze(tracks, observe="speed")["speed"].dropna("time")
    assert speed.values == pytest.approx([1] * steps)
    pd.DataFrame({"t": moments, "q": moments}).to_csv(tmp_path / "a.csv")
    series = read_series(tmp_path / "a.csv", ["q"])
    changes = np.diff(series.values["q"][0])
    assert [series.dt, *changes[~np.isnan(changes)]] == pytest.approx([10] * (steps + 1))


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "", "oops", "1e6", "-7"])
@pytest.mark.parametrize("row", [0, 17, 39])
@pytest.mark.parametrize("layout", ["long", "wide"])
def test_one_bad_time_leaves_the_frame_rate(read, long, wide, walk, cell, row, layout):
    table = long if layout == "long" else wide().assign(frame=range(40))
    table.insert(0, "time (s)", (table["frame"] / 25).astype(str))
    table.loc[row * len(table) // 40, "time (s)"] = cell
    table.to_csv("t.csv", index=False)
    tracks = ls.read_tracks("t.csv")
    assert tracks.attrs["fps"] == pytest.approx(25)
    np.testing.assert_allclose(tracks["position"].dropna("time"), walk)
    assert cell in ("", "#N/A") or re.search("time|pause", tracks.attrs["reading_warnings"])


def test_a_row_with_no_time_and_no_frame_is_a_gap(read, long, walk):
    times = (pd.Timestamp("2020-01-01") + pd.to_timedelta(long["frame"], "s")).dt.strftime("%X")
    table = long.drop(columns="frame").assign(time=times.mask(long.index == 0, "#VALUE!"))
    tracks = read(table, "line 1: '#VALUE!'")
    assert (tracks.attrs["fps"], int(tracks["position"].isnull().sum())) == (1, 2)
    Path("a.csv").write_text(
        "t,q\n" + "".join(f"{k},1\n" for k in range(99)).replace("50", "#REF!")
    )
    with pytest.warns(ls.SchoolWarning, match="line 52"):
        assert np.isnan(read_series(Path("a.csv"), ["q"]).values["q"][0]).nonzero() == ([50],)


@pytest.mark.parametrize("far", [10**5, 10**12])
def test_a_leap_costs_nothing_and_is_named(read, long, walk, far):
    long.assign(frame=long["frame"] + far * (long["frame"] >= 20)).to_csv("t.csv", index=False)
    tracks = read("t.csv", f"leaps from 19 to {far + 20:.12g} on line 82".replace("+", r"\+"))
    assert tracks.sizes["time"] < 50
    np.testing.assert_array_equal(tracks["time"].values[[0, -1]], [0, far + 39])
    assert ls.analyze(tracks)["speed"].count() == 38
    Path("a.csv").write_text("t,q\n" + "".join(f"{k},1\n" for k in [*range(50), far]))
    with pytest.raises(ls.InputError, match=r"leaps from 49 .* line 52"):
        read_series(Path("a.csv"), ["q"])


def test_many_long_pauses_cost_what_the_rows_do():
    frames = np.ravel(np.arange(20) + 9000 * np.arange(300)[:, None])
    tracks = ls.read_tracks(parting(frames, frame=frames))
    assert tracks.sizes["time"] <= 4 * len(frames)
    found = ls.analyze(tracks, observe="speed")
    assert (int(found["speed"].count()), found.attrs["missing"]) == (19 * 300, 0)


@pytest.mark.parametrize("cell", ["Z1048576", "XFD1048576", "XFD900"])
def test_a_stray_cell_is_named(read, long, cell):
    with pd.ExcelWriter("t.xlsx", engine="openpyxl") as writer:
        long.to_excel(writer, index=False)
        writer.book.active[cell] = 1
    with pytest.raises(ls.InputError, match=f"cell {cell} "):
        read("t.xlsx")


def test_a_row_of_very_many_cells_is_named(read):
    Path("t.csv").write_text("frame,id,x,y\n0,1,2,3" + "," * 16000 + "4\n" + "0,1,2,3\n" * 9999)
    tracemalloc.start()
    with pytest.raises(ls.InputError, match="line 2 has 16,004 fields"):
        read("t.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8
