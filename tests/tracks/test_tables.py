import sqlite3

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import langevin_school as ls

X = np.round(990 + 9 * np.random.default_rng(0).standard_normal((9, 3, 2)).cumsum(axis=0), 3)
X[4, 1] = np.nan
LONG = pd.DataFrame(
    [(t, f"Zoé{k}", *X[t, k]) for t in range(9) for k in range(3)],
    columns=["frame", "id", "x", "y"],
)
WIDE = pd.DataFrame(X.reshape(9, 6), columns=[f"{a}{k}" for k in "123" for a in "xy"])


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return ls.read_tracks(tmp_path / "t.csv", **options)


def same(tracks, expected=X):
    return np.allclose(tracks["position"], expected, equal_nan=True)


@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    wide=st.booleans(),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    gap=st.sampled_from(["", "NaN", "NA", "inf"]),
    tricks=st.sets(
        st.sampled_from(["upper", "units", "title", "blank", "column", "shuffle", "floats"])
    ),
)
def test_a_table_as_people_save_it(tmp_path, wide, marks, encoding, ending, gap, tricks):
    table = (WIDE if wide else LONG).copy()
    if not wide:
        table = table.sample(frac=1, random_state=1) if "shuffle" in tricks else table
        table["frame"] *= 1.0 if "floats" in tricks else 1
    if "units" in tricks:
        table.columns = [name + " (cm)" * (name[0] in "xy") for name in table]
    if "upper" in tricks:
        table.columns = [name.upper() for name in table]
    if "column" in tricks:
        table.insert(0, "", "")
    lines = table.to_csv(sep=marks[0], decimal=marks[1], na_rep=gap, index=False).splitlines()
    if "blank" in tricks:
        lines = [*lines[:3], "", *lines[3:], marks[0] * 3, ""]
    title = ["Trial 7, tank 2", ""] * ("title" in tricks)
    assert same(read(tmp_path, ending.join(title + lines), encoding))


@pytest.mark.parametrize(
    "names",
    [
        "frame_idx,track,centroid.x,centroid.y",
        "imageNumber,id,xBody,yBody",
        "Frame,Fish ID,pos_x [px],pos_y [px]",
        "t,individual,X_cm,Y_cm",
    ],
)
def test_column_names(tmp_path, names):
    assert same(read(tmp_path, LONG.to_csv(header=names.split(","), index=False)))


def test_other_containers(tmp_path):
    LONG.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1, index=False)
    with sqlite3.connect(tmp_path / "tracking.db") as base:
        LONG.to_sql("tracking", base)
    for source in (tmp_path / "t.xlsx", tmp_path / "tracking.db", LONG, WIDE, X):
        assert same(ls.read_tracks(source))
    assert ls.read_tracks(LONG.assign(z=np.arange(27) % 2)).sizes["axis"] == 3


def test_absent_rows_and_frames_are_gaps(tmp_path):
    expected = X.copy()
    expected[6] = np.nan
    assert same(ls.read_tracks(LONG.dropna().query("frame != 6")), expected)
    timed = WIDE.assign(seconds=(np.arange(9) / 28).round(3)).drop(6)
    assert same(tracks := ls.read_tracks(timed), expected)
    assert tracks.attrs["fps"] == pytest.approx(28, rel=2e-3)
    for word in ("NaN", ""):
        text = pd.DataFrame(expected.reshape(9, 6), columns=WIDE.columns).to_csv(
            na_rep=word, index=False
        )
        assert same(read(tmp_path, text), expected)


def test_options_override_the_file(tmp_path):
    text = LONG.assign(time=LONG["frame"] / 10).to_csv(index=False)
    tracks = read(
        tmp_path, text, fps=50, scale=0.5, unit="cm", body_length=3, columns={"x": "y", "y": 3}
    )
    assert same(tracks, X[..., ::-1] / 2)
    assert (tracks["time"][1], tracks.attrs["body_length"]) == (0.02, 3)
    assert same(
        read(tmp_path, LONG.to_csv(header=False, index=False), columns="frame=1,id=2,x=3,y=4")
    )
    assert same(read(tmp_path, WIDE.to_csv(header=False, index=False), columns="wide"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LONG.assign(track=np.arange(27) // 2).to_csv(index=False), "--columns id=NAME"),
        (LONG.to_csv(header=False, index=False), "no header"),
        (
            LONG.assign(id=LONG["id"].replace("Zoé1", "Zoé0")).to_csv(index=False),
            "line 3: one identity",
        ),
        (LONG.drop(columns="id").to_csv(index=False), "--columns id=NAME"),
        (LONG.assign(frame=LONG["frame"] / 4).to_csv(index=False), "--columns time=NAME"),
        ("frame,id,x,y\n0,a,1,2\n0,b,oops,3\n", "line 3: 'oops' in column 'x'"),
        ('frame,id,x,y\n0,a,"1,024",2\n0,b,998,3\n', "--decimal"),
        ("frame,id,x,y\n0,a,1,2\n1,a,1,2\n9e16,b,1,3\n", "too large"),
        ("frame,id,x,y\n", "no rows"),
        ("bodyparts,a,a,b\ncoords,x,y,x\n0,1.5,2,3\n1,2.5,2,3\n", "'b' lacks its x or its y"),
    ],
)
def test_nothing_is_guessed_in_silence(tmp_path, text, cause):
    with pytest.raises(ls.InputError, match=cause):
        read(tmp_path, text)


def test_a_slip_in_an_identity_gets_a_warning():
    with pytest.warns(ls.SchoolWarning, match="zoé0"):
        ls.read_tracks(LONG.assign(id=["zoé0", *LONG["id"][1:]]))


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text(',;\t\n"01.-xa ', max_size=60))
def test_any_table_is_read_or_refused_with_a_reason(tmp_path, body):
    try:
        outcome = str(read(tmp_path, "frame,id,x,y\n" + body).sizes)
    except ls.InputError as refusal:
        outcome = str(refusal)
    assert "\n" not in outcome
    assert "damaged" not in outcome


NAMES = "time timestamp date track z x1 y1 x2 y2 head_x head_y lon lat score arena replica node w h"
COLUMNS = [np.arange(27), np.arange(27) // 3 / 25, 0, np.nan, "a", X.ravel()[:27], "10:00:00"]


@settings(max_examples=60)
@given(
    more=st.dictionaries(st.sampled_from(NAMES.split()), st.sampled_from(COLUMNS), max_size=4),
    fewer=st.sets(st.sampled_from(list(LONG)), max_size=2),
    options=st.sampled_from([{}, {"point": "all"}, {"pick": "all"}, {"columns": "id=none"}]),
)
def test_any_columns_are_read_or_refused_in_one_line(more, fewer, options):
    try:
        tracks = ls.read_tracks(LONG.drop(columns=fewer).assign(**more), **options)
        outcome = str(ls.read_tracks(tracks).sizes == tracks.sizes)
    except ls.InputError as refusal:
        outcome = str(refusal)
    assert outcome != "False"
    assert "\n" not in outcome


@pytest.mark.parametrize("name", ["run.csv", "run.nc"])
def test_our_own_runs_read_back(command, name):
    command(f"simulate viscido --n 5 --steps 20 --replicas 2 --seed 1 --trajectories --out {name}")
    tracks = ls.read_tracks(name)
    run = ls.simulate(ls.Viscido(), 5, steps=20, seed=1, trajectories=True)
    assert same(tracks, run["position"][0])
    assert tracks.attrs["fps"] == pytest.approx(30)
