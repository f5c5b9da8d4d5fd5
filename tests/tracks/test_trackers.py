import io
import os
import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import langevin_school as ls

X = np.random.default_rng(0).uniform(0, 500, (9, 3, 2))
REAL = Path(__file__).parents[3] / "shared" / "tracks"


def save_pickled(path, held, protocol):
    array, file = np.array(held, object), io.BytesIO()
    np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
    path.write_bytes(file.getvalue() + pickle.dumps(array, protocol))
    return path


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_idtrackerai_pickles(tmp_path, protocol):
    held = {"trajectories": X, "frames_per_second": np.int64(28), "body_length": 5.5, "p": None}
    tracks = ls.read_tracks(save_pickled(tmp_path / "t.npy", held, protocol))
    assert np.array_equal(tracks["position"], X)
    assert (tracks.attrs["fps"], tracks.attrs["body_length"]) == (28, 5.5)


def test_a_pickle_is_never_run(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    with pytest.raises(ls.InputError, match="only arrays are admitted"):
        ls.read_tracks(save_pickled(tmp_path / "t.npy", {"trajectories": MakesFolder()}, 3))
    assert not (tmp_path / "made").exists()


def test_size_limits(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2 * 10**9)
    with h5py.File(tmp_path / "big.h5", "w") as file:
        file.create_dataset("trajectories", (10**7, 100, 2), float, chunks=True)
    for name in ("big.csv", "big.h5"):
        with pytest.raises(ls.InputError, match="the limit is"):
            ls.read_tracks(tmp_path / name)


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_trex_files_are_aligned_on_their_frames(tmp_path, suffix):
    expected = X.copy()
    for k in range(3):
        columns = {"frame": np.arange(k, 9.0), "X": X[k:, k, 0] + 9, "Y": X[k:, k, 1]}
        columns |= {"X#wcentroid": X[k:, k, 0], "Y#wcentroid": X[k:, k, 1]}
        columns |= {"missing": 1.0 * (columns["frame"] == 5 + k)}
        expected[:k, k] = expected[5 + k, k] = np.nan
        np.savez(tmp_path / f"v_id{k}.npz", **columns) if suffix == "npz" else pd.DataFrame(
            {name + " (cm)" * (name[0] in "XY"): each for name, each in columns.items()}
        ).to_csv(tmp_path / f"v_fish{k}.csv", index=False)
    assert np.allclose(ls.read_tracks(tmp_path)["position"], expected, equal_nan=True)


@pytest.mark.parametrize("plural", ["", "s"])
def test_a_movement_dataset(tmp_path, plural):
    dims = ("time", "space", f"keypoint{plural}", f"individual{plural}")
    coordinates = dict(
        zip(dims, (np.arange(9) / 30, ["x", "y"], ["head"], list("abc")), strict=True)
    )
    about = {"fps": 30, "time_unit": "seconds"}
    xr.Dataset({"position": (dims, X.swapaxes(1, 2)[:, :, None])}, coordinates, about).to_netcdf(
        tmp_path / "t.nc", engine="h5netcdf"
    )
    tracks = ls.read_tracks(tmp_path / "t.nc")
    assert np.array_equal(tracks["position"], X)
    assert tracks.attrs["fps"] == pytest.approx(30)


@pytest.mark.parametrize("suffix", ["npy", "npz", "h5"])
def test_a_file_cut_short_is_refused(tmp_path, refused, suffix):
    np.save("t.npy", X)
    np.savez("t.npz", position=X)
    with h5py.File("t.h5", "w") as file:
        file["trajectories"] = X
    path = Path(f"t.{suffix}")
    assert np.array_equal(ls.read_tracks(path)["position"], X)
    path.write_bytes(path.read_bytes()[:-200])
    assert "damaged" in refused(f"analyze {path}")


@pytest.mark.skipif(not REAL.is_dir(), reason="the real recordings are not in the repository")
@pytest.mark.parametrize(
    ("words", "expected"),
    [  # polarization, nnd and the group's speed per frame, computed independently
        ("idtrackerai_legacy/test_trajectories_idtrackerai.npy", (0.348350, 79.3277, 2.293914)),
        ("idtrackerai_legacy/test_trajectories.npy", (0.678855, 102.5447, 7.845500)),
        ("idtrackerai_v6/trajectories.h5", (0.355750, 78.6733, 2.287811)),
        ("idtrackerai_v6/trajectories_csv", (0.355753, 78.6733, 2.287812)),
        ("zebrafish5/zebrafish_video_idtracked.txt", (0.454303, 120.6541, 1.913887)),
        ("zebrafish5/zebrafish_video_tracked.csv", (0.442190, 110.3939, 3.236731)),
        (
            "zebrafish5/zebrafish_video_toxtracked.txt --columns frame=1,id=3,x=4,y=5",
            (0.480322, 140.8766, 2.025531),
        ),
        ("trex_guppy", (0.742769, 432.1906, 3.343683)),
        ("fasttrack/tracking.txt", (0.292699, 72.2388, 0.990279)),
        ("sleap/SLEAP_three-mice_Aeon_mixed-labels.analysis.h5", (0.581607, 253.2882, 4.214274)),
        ("deeplabcut/mouse_multi.csv --point spine2", (0.538628, 365.4040, 1.894987)),
        ("etroplus/ectropus.csv", (0.815107,)),
        ("etroplus/raw_data60tr2_vel_x_y.mat", (0.593157,)),
    ],
)
def test_real_recordings(command, words, expected):
    name, *more = words.split()
    found = command("analyze --json", REAL / name, *more).json()
    names, rates = ("polarization", "nnd", "group_speed"), (1, 1, found["fps"] or 1)
    means = [
        found["observables"][k]["mean"] / r for k, r, _ in zip(names, rates, expected, strict=False)
    ]
    assert means == pytest.approx(expected, rel=3e-6)


@pytest.mark.skipif(not REAL.is_dir(), reason="the real recordings are not in the repository")
def test_fish_with_no_identity():
    columns = "frame=1,id=none,x=3,y=4,vx=7,vy=8"
    found = ls.analyze(ls.read_tracks(REAL / "etroplus/rawdata_track.csv", columns=columns))
    assert found["nnd"].mean() == pytest.approx(15.5147, rel=1e-5)
    # The reference takes its steps from the file's rounded positions, not from these velocities.
    assert found["polarization"].mean() == pytest.approx(0.527004, rel=5e-3)
