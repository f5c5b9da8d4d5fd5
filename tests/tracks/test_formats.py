"""Formats by their own rules. SLEAP's and LAMMPS's samples were written by those programs."""

import bz2
import gzip
import json
import lzma
import pickle
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

import langevin_school as ls

SAMPLES = Path(__file__).parents[1] / "samples" / "trackers"
UNSEEN = np.random.default_rng(2).random((40, 4, 1)) < 0.04


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("sleap*")), ids=lambda path: path.name)
def test_sleap(read, same, path):
    frame, fish = np.indices((9, 3))
    expected = np.dstack([100.0 + 40 * fish + 3 * frame, 50 + frame])
    assert ls.read_tracks(path, point="body", min_likelihood=0)["position"][6, 2].notnull().all()
    expected[4, 1] = expected[6, 2] = np.nan
    assert same(tracks := read(path, "body is used"), expected)
    assert (tracks.attrs["format"], tracks["fish"].values.tolist()) == ("SLEAP", ["a", "b", "c"])
    assert tracks.attrs.get("fps") == (25 if path.suffix == ".slp" else None)


@pytest.mark.parametrize("name", ["scaled", "timed", "unwrapped"])
def test_lammps_in_a_periodic_box(read, name):
    found = ls.analyze(read(SAMPLES / f"{name}.dump", fps=None if name == "timed" else 10))
    assert (found.attrs["box"], found.sizes["axis"]) == (8, 2)
    assert found["speed"][:-1].values == pytest.approx(5**0.5, rel=1e-4)
    # By the nearest images, atoms 1 and 2 are (1.5, 3) apart, and 1 and 3 are (3, 1.45) apart.
    assert found["nnd"].values == pytest.approx(
        (2 * np.hypot(3, 1.45) + np.hypot(1.5, 3)) / 3, rel=1e-4
    )


def test_lammps_in_pieces_and_cut_short(read):
    text = (SAMPLES / "unwrapped.dump").read_text()
    whole = read(SAMPLES / "unwrapped.dump")["position"]
    Path("pieces").mkdir()
    for k, piece in enumerate(text.split("ITEM: TIMESTEP")[1:]):
        Path(f"pieces/dump.{10 * k}").write_text(f"ITEM: TIMESTEP{piece}")
    assert np.array_equal(read("pieces")["position"], whole)
    Path("cut").write_text(text[:-9])
    assert np.array_equal((tracks := read("cut"))["position"], whole[:-1])
    assert "the last snapshot" in tracks.attrs["understood"]
    Path("cut").write_text(text[:-1])
    assert np.array_equal(read("cut", "may be cut")["position"], whole)


def trackmate_spots(long):
    return pd.DataFrame(
        {"LABEL": [f"ID{k}" for k in long.index], "ID": long.index, "TRACK_ID": long["id"]}
        | {"POSITION_X": long["x"], "POSITION_Y": long["y"], "POSITION_Z": 0.0}
        | {"POSITION_T": 2 * long["frame"], "FRAME": long["frame"]}
    )


@pytest.mark.parametrize("no_track", ["", "None", "\u00f8"])
def test_trackmates_table(read, same, long, no_track):
    header, *rows = trackmate_spots(long).to_csv(index=False).splitlines()
    more = ["Label,Spot ID,Track ID,X,Y,Z,T,Frame"] * 2 + [
        ",,,(\u00b5m),(\u00b5m),(\u00b5m),(min),"
    ]
    lines = [header, *more, *rows, f"ID999,999,{no_track},5.0,5.0,0.0,4,2"]
    Path("t.csv").write_text("\n".join(lines), encoding="utf-8")
    assert same(tracks := read("t.csv"))
    assert (tracks["position"].attrs["units"], tracks["time"][1]) == ("\u03bcm", 120)


def test_trackmates_xml(read, same, long):
    spots = trackmate_spots(long)
    particles = edges = ""
    for track, rows in spots.groupby("TRACK_ID"):
        seen = (
            f'<detection t="{e.FRAME}" x="{e.POSITION_X}" y="{e.POSITION_Y}" z="0"/>'
            for e in rows.itertuples()
        )
        links = (f'<Edge SPOT_SOURCE_ID="{k}" SPOT_TARGET_ID="{k + 4}"/>' for k in rows["ID"][:-1])
        particles += f"<particle>{''.join(seen)}</particle>"
        edges += f'<Track TRACK_ID="{track}">{"".join(links)}</Track>'
    Path("tracks.xml").write_text(
        '<?xml version="1.0"?>\n<Tracks spaceUnits="mm" frameInterval="2" timeUnits="sec">'
        f"{particles}</Tracks>"
    )
    every = (
        "<Spot " + " ".join(f'{k}="{v}"' for k, v in row.items()) + "/>"
        for row in spots.to_dict("records")
    )
    shown = "".join(f'<TrackID TRACK_ID="{k}"/>' for k in range(3))
    Path("session.xml").write_text(
        f'<TrackMate><Model spatialunits="mm" timeunits="sec"><AllSpots>{"".join(every)}</AllSpots>'
        f"<AllTracks>{edges}</AllTracks><FilteredTracks>{shown}</FilteredTracks></Model></TrackMate>"
    )
    simple, session = read("tracks.xml"), read("session.xml")
    assert same(simple)
    assert same(session, simple["position"].values[:, :3])
    assert simple.attrs["fps"] == session.attrs["fps"] == 0.5


def ethovision(walk, fish, arena):
    head = [["Number of header lines:", 7], ["Trial name", "Trial     1"]]
    head += [["Arena name", f"Arena {arena}"], ["Subject name", f"Subject {fish}"], []]
    head += [["Trial time", "Recording time", "X center", "Y center", "X nose", "Y nose"]]
    head += [["s", "s", "mm", "mm", "mm", "mm"]]
    rows = [
        [3 + t / 25, t / 25, *(["-"] * 2 if UNSEEN[t, fish] else xy), 1, 2]
        for t, xy in enumerate(walk[:, fish])
    ]
    return pd.DataFrame([row + [None] * (6 - len(row)) for row in head] + rows, dtype=object)


def test_ethovision(read, same, walk):
    Path("text").mkdir()
    with pd.ExcelWriter("t.xlsx") as book:
        pd.DataFrame([["Trial time", "Value"], [0, 1]]).to_excel(book, sheet_name="Hardware")
        for fish in range(4):
            table, bare = ethovision(walk, fish, 1 + fish // 2), {"header": False, "index": False}
            table.to_excel(book, sheet_name=f"Track {fish}", **bare)
            table.to_csv(f"text/Track {fish}.txt", sep=";", encoding="utf-16", **bare)
    for source in ("t.xlsx", "text"):
        with pytest.raises(ls.InputError, match="--pick arena=NAME"):
            read(source)
        assert same(tracks := read(source, pick="arena=2"), np.where(UNSEEN, np.nan, walk)[:, 2:])
        assert tracks["position"].attrs["units"] == "mm"
        assert tracks.attrs["fps"] == pytest.approx(25)


def test_toxtrac(read, same, long, walk):
    table = long.assign(arena=long["id"] // 2, label=1)[["frame", "arena", "id", "x", "y", "label"]]
    table.to_csv("Tracking_0.txt", sep="\t", header=False, index=False)
    header = ["Time (sec)", "Arena", "Track", "Pos. X (mm)", "Pos. Y (mm)", "Label"]
    table.assign(frame=table["frame"] / 25).to_csv("real.txt", sep="\t", header=header, index=False)
    for name in ("Tracking_0.txt", "real.txt"):
        assert same(tracks := read(name, pick="arena=1"), walk[:, 2:])
    assert tracks.attrs["fps"] == pytest.approx(25)


def test_idtrackerais_containers(read, same, walk, long, wide):
    about = {"frames_per_second": 28, "body_length": 5.5, "length_unit": None}
    folder = Path("session_a/trajectories")
    (folder / "trajectories_csv").mkdir(parents=True)
    wide().assign(time=np.arange(40) / 28).round(3).to_csv(
        folder / "trajectories_csv/trajectories.csv", index=False
    )
    (folder / "trajectories_csv/attributes.json").write_text(json.dumps(about))
    Path("t.pickle").write_bytes(pickle.dumps(about | {"trajectories": walk, "video": Path("a")}))
    for source in ("session_a", folder, folder / "trajectories_csv", "t.pickle"):
        assert same(tracks := read(source))
        assert (tracks.attrs["fps"], tracks.attrs["body_length"]) == (28, 5.5)
    wide().to_csv(mine := folder / "trajectories_csv/mine.csv", index=False)
    assert "body_length" not in read(mine).attrs
    np.save(folder / "validated.npy", walk + 1)
    assert same(read("session_a"), walk + 1)


def test_parquet(read, same, long, monkeypatch):
    parquet = pytest.importorskip("pyarrow.parquet")
    long.set_index(["frame", "id"]).to_parquet("t")
    assert same(read("t"))
    long.assign(time=long["frame"] / 28).to_parquet("t")
    about = {b"idtrackerai_attributes": b'{"frames_per_second": 28, "body_length": 5.5}'}
    parquet.write_table(parquet.read_table("t").replace_schema_metadata(about), "t")
    assert read("t").attrs["body_length"] == 5.5
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ls.InputError, match=r"langevin-school\[parquet\]"):
        read("t")


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_packed_file(read, same, long, packer, monkeypatch):
    packed = packer.compress(long.to_csv(index=False).encode())
    Path("t.csv.z").write_bytes(packed)
    assert same(read("t.csv.z"))
    Path("cut.z").write_bytes(packed[:-20])
    with pytest.raises(ls.InputError, match="damaged"):
        read("cut.z")
    monkeypatch.setattr("langevin_school.tracks.recognising.FILE_LIMIT", 1000)
    with pytest.raises(ls.InputError, match="unpacks to over"):
        read("t.csv.z")


@pytest.mark.parametrize("form", ["memory", "csv", "fixed", "table"])
def test_deeplabcut(same, walk, tmp_path, form):
    levels = [["net"], [*"abcd", "single"], ["snout", "centre"], ["x", "y", "likelihood"]]
    names = ["scorer", "individuals", "bodyparts", "coords"]
    values = np.ones((40, 5, 2, 3))
    values[:, :4, :, :2] = walk[:, :, None] + np.array([[4], [0]])
    values[:, :4, 1, 2:] -= 0.5 * UNSEEN
    columns = pd.MultiIndex.from_product(levels, names=names)
    table, source = pd.DataFrame(values.reshape(40, -1), columns=columns), tmp_path / "t"
    table = table.astype(dict.fromkeys(columns[6:12], "float32"))
    if form == "memory":
        source = table
    elif form == "csv":
        table.to_csv(source)
    else:
        pytest.importorskip("tables")
        table.to_hdf(source, key="any", format=form)
    with pytest.warns(ls.SchoolWarning, match="centre is used"):
        assert same(ls.read_tracks(source), np.where(UNSEEN, np.nan, walk))
    assert same(ls.read_tracks(source, point="snout"), walk + 4)


@pytest.mark.parametrize("split", [False, True])
def test_deeplabcuts_labelled_images(read, same, walk, split):
    names = ["scorer", "bodyparts", "coords"]
    columns = pd.MultiIndex.from_product([["me"], list("abcd"), ["x", "y"]], names=names)
    paths = [("labeled-data", "clip7", f"img{2 * k:04}.png") for k in range(40)]
    index = pd.MultiIndex.from_tuples(paths) if split else list(map("/".join, paths))
    pd.DataFrame(walk.reshape(40, -1), index, columns).to_csv("t.csv")
    assert same(read("t.csv", "one frame in 2", point="all"))


@pytest.mark.parametrize("form", ["fixed", "table"])
def test_a_plain_table_that_pandas_stored(read, same, long, form):
    pytest.importorskip("tables")
    table = long.assign(id=list("abcd") * 40).astype({"id": object}).set_index("frame")
    table.to_hdf("t.h5", key="mine", format=form)
    assert same(read("t.h5"))


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_movements_confidence_and_unit(read, same, walk, engine):
    position = xr.DataArray(walk, dims=("time", "individual", "space"), attrs={"space_unit": "cm"})
    confidence = xr.DataArray(np.where(UNSEEN[..., 0], 0.5, 0.9).T, dims=("individual", "time"))
    about = {"source_software": "DeepLabCut", "time_unit": "frames"}
    dataset = xr.Dataset({"position": position, "confidence": confidence}, attrs=about)
    dataset.to_netcdf("t.nc", engine=engine)
    assert same(tracks := ls.read_tracks("t.nc"), np.where(UNSEEN, np.nan, walk))
    assert tracks["position"].attrs["units"] == "cm"


def test_arrays_with_their_rate_and_unit(read, same, walk):
    np.savez("t.npz", position=walk, velocity=walk, time=np.arange(40) / 25, unit="cm", notes={})
    savemat("t.mat", {"x": walk[..., 0], "y": walk[..., 1], "fps": 25, "units": "cm"})
    with h5py.File("t.h5", "w") as file:
        file["day/fish"], file.attrs["fps"] = walk, 25
        file["day/fish"].attrs["units"] = "cm"
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["trajectories"] = walk.T
    with Path("new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert same(read("new.mat"))
    for name in ("t.npz", "t.mat", "t.h5"):
        assert same(tracks := read(name))
        assert (tracks.attrs["fps"], tracks["position"].attrs["units"]) == (pytest.approx(25), "cm")


def test_a_file_with_no_rows_is_skipped_among_others(read, same, long):
    for fish, rows in long.groupby("id"):
        rows.drop(columns="id").to_csv(f"v_id{fish}.csv", index=False)
    Path("v_id4.csv").write_text("frame,x,y\n")
    Path("v_id5.csv").touch()
    assert same(read(".", "skipped: 'v_id4.csv', 'v_id5.csv'"))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\0\0\0\x18ftypmp42" + bytes(99), "a video"),
        (b"ARROW1" + bytes(99), "Feather"),
        (gzip.compress(b"X\n\0\0\0\3" + bytes(99)), "R's own"),
        (b'{"frames": [1, 2]}', "JSON"),
        (b'<?xml version="1.0"?><gpx/>', "XML"),
        (b"\xf8" + b"\xff" * 7 + b"DUMPATOM" + bytes(99), "binary LAMMPS"),
        (b"TRACK_ID,TRACK_X_LOCATION,TRACK_Y_LOCATION\n0,1.5,2.5\n1,3.5,4.5\n", "table of tracks"),
        (pickle.dumps({"metadata": 1, "frame0": 2}), "a pickle of 'metadata'"),
        (np.random.default_rng(0).bytes(999), "unknown binary"),
        ("zip", "a zip archive"),
        ("nwb", "NWB"),
        ("trx", "JAABA"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_format_that_is_not_read_is_named(read, content, name):
    if content == "zip":
        with zipfile.ZipFile("t", "w") as archive:
            archive.writestr("a.csv", "x,y")
    elif content == "nwb":
        with h5py.File("t", "w") as file:
            file.attrs["nwb_version"] = "2.7"
    elif content == "trx":
        savemat("t", {"trx": {"x": 1}}, appendmat=False)
    else:
        Path("t").write_bytes(content)
    with pytest.raises(ls.InputError, match=f"{name}.*is not read") as refusal:
        read("t")
    assert "damaged" not in str(refusal.value)
