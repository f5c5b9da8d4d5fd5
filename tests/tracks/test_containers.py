"""The ways in which people lay out tracks in arrays, structs, records and bare tables."""

import itertools
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import langevin_school as ls
from langevin_school.core.decoding import read_text


def cells(items):
    held = np.empty(len(items), object)
    for k, each in enumerate(items):
        held[k] = each
    return held


def in_hdf5(path, arrays, **attributes):
    with h5py.File(path, "w") as file:
        file.update(arrays)
        file[next(iter(arrays))].attrs.update(attributes)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_an_array_in_any_order(read, same, walk, order):
    np.save("t.npy", walk.transpose(order))
    assert same(read("t.npy"))


def test_many_fish_in_few_frames_stay_as_they_are(read, same, walk):
    crowd = np.random.default_rng(0).random((50, 2)) * 500 + walk[:5, :1]
    assert same(read(crowd, "5 frames of 50 fish"), crowd)
    np.savez("t.npz", x=crowd[..., 0].T, y=crowd[..., 1].T, t=np.arange(5) / 10)
    assert same(read("t.npz", "5 frames of 50 fish"), crowd)


def test_matlabs_structs_and_cells(read, same, walk, long):
    planes = {"x": walk[..., 0], "y": walk[..., 1]}
    tracks = [{"x": x, "y": y} for x, y in walk.transpose(1, 2, 0)]
    layouts = [
        {"x": walk[..., 0].T, "y": walk[..., 1].T},
        {"data": planes | {"name": "mine"}},
        {"data": {"inner": {"position": walk}}},
        {"fish": cells(tracks)},
        {"fish": np.array([(e["x"], e["y"]) for e in tracks], [("x", "O"), ("y", "O")])},
        {"tracks": cells(list(walk.swapaxes(0, 1)))},
        {name: long[name].to_numpy() for name in long},
    ]
    for layout in layouts:
        savemat("t.mat", layout | {"fps": 25})
        assert same(found := read("t.mat")), list(layout)
        assert found.attrs["fps"] == 25
    savemat("t.mat", {"data": cells([planes, {k: 2 * each for k, each in planes.items()}])})
    assert same(read("t.mat", "2 trials, and the first is read"))
    assert same(read("t.mat", pick="trial=2"), 2 * walk)


def test_cells_in_matlab_7_3(read, same, walk):
    with h5py.File("t.mat", "w", userblock_size=512) as file:
        file.update({f"#refs#/{k}": walk[:, k].T for k in range(4)})
        references = [[file[f"#refs#/{k}"].ref] for k in range(4)]
        file.create_dataset("tracks", data=references, dtype=h5py.ref_dtype)
        file["tracks"].attrs["MATLAB_class"] = "cell"
    with open("t.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert same(read("t.mat"))


def test_records_and_columns(read, same, walk, long):
    records = long.to_records(index=False)
    in_hdf5("records.h5", {"run/trajectory": records}, fps=25)
    assert read("records.h5").attrs["fps"] == 25
    in_hdf5("columns.h5", {f"tracks/{name}": long[name] for name in long})
    in_hdf5(
        "groups.h5", {f"fish {k}/{a}": walk[:, k, j] for k in range(4) for j, a in enumerate("xy")}
    )
    np.savez("columns.npz", **long)
    vectors = np.zeros(160, [("frame", ">i4"), ("name", "S3"), ("pos", "f8", 2)])
    vectors["frame"], vectors["name"], vectors["pos"] = long["frame"], long["id"], long[["x", "y"]]
    np.save("records.npy", vectors)
    for source in ("records.h5", "columns.h5", "groups.h5", "columns.npz", "records.npy", records):
        assert same(read(source)), source
    assert same(read(long.to_numpy(), columns="frame=1,id=2,x=3,y=4"))
    with pytest.raises(ls.InputError, match="--columns frame=1"):
        read(long.to_numpy())


@pytest.mark.parametrize("delimiter", ["\t", " ", ","])
@pytest.mark.parametrize(
    "header", ["# frame id x/m y/m z/m", "% frame, id, x, y, z", "#frame\tid\tx\ty\tz"]
)
@pytest.mark.parametrize(
    "rate", ["# framerate: 25 fps", "# filmed at 25fps by camera 2", "# fps = 25"]
)
def test_a_header_in_a_comment(read, same, long, delimiter, header, rate):
    rows = long.assign(z=1.5 + long["id"] / 10).to_csv(sep=delimiter, header=False, index=False)
    Path("t.txt").write_text(f"# x and y are in the plane\n{rate}\n{header}\n{rows}")
    assert same(tracks := read("t.txt"))
    assert tracks.attrs["fps"] == 25


def test_columns_for_each_fish_in_turn(read, same, walk):
    table = np.column_stack([np.arange(40), walk[:, 0], np.ones(40), walk[:, 1]])
    np.savetxt("t.csv", table, delimiter=";")
    assert same(read("t.csv", columns="frame=1,x=2,y=3,x=5,y=6"), walk[:, :2])
    assert same(read("t.csv", columns={"x": [5, 2], "y": [6, 3]}), walk[:, 1::-1])
    for columns, cause in (("x=2,y=3,x=5", "once for each fish"), ("id=1,id=2", "id twice")):
        with pytest.raises(ls.InputError, match=cause):
            read("t.csv", columns=columns)


def test_the_columns_of_a_polarization(read):
    np.savetxt("t.dat", [[k / 10, 0.6, 0.0] for k in range(9)])
    tracks = read("t.dat", columns="time=1,mx=2,my=3")
    assert (ls.analyze(tracks)["polarization"].values, tracks.attrs["fps"]) == (
        pytest.approx(0.6),
        10,
    )


def test_trexs_other_exports_are_no_tracks(read, same, walk):
    Path("data").mkdir()
    for k in range(4):
        own = {"X#wcentroid": walk[:, k, 0], "Y#wcentroid": walk[:, k, 1], "frame": np.arange(40)}
        np.savez(f"data/v_id{k}.npz", **own)
        for extra in ("recognition", "visual_field", "posture"):
            np.savez(f"data/v_{extra}_id{k}.npz", frames=np.arange(40))
    assert same(read("."))
    assert same(read(sorted(Path("data").iterdir())))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("name", ["Zo\u00eb", "\u00b5 \u20ac\u00df"])
def test_any_usual_encoding(read, same, long, encoding, name):
    table = pd.DataFrame(long).assign(id=name + long["id"].astype(str))
    Path("t.csv").write_bytes(table.to_csv(index=False, lineterminator="\r\n").encode(encoding))
    assert same(tracks := read("t.csv"))
    assert tracks["fish"].values[0].replace("\u03bc", "\u00b5") == f"{name}0"


@given(
    name=st.sampled_from(["a", "\u00e9", "Fisch ", "\u00b5\u20ac\u00df"]),
    header=st.sampled_from(["", "frame,id,x (\u00b5m),y\n"]),
    rows=st.integers(1, 300),
    encoding=st.sampled_from(["utf-8", "cp1252", "utf-16", "utf-16-le", "utf-16-be"]),
)
def test_a_table_of_numbers_is_not_taken_for_another_encoding(
    tmp_path_factory, name, header, rows, encoding
):
    text = header + "".join(f"{k},{name}{k % 3},{k / 7:.5f},{-k / 3:.3f}\n" for k in range(rows))
    (path := tmp_path_factory.mktemp("text") / "t.csv").write_bytes(text.encode(encoding))
    assert read_text(path, 1e6) == text
