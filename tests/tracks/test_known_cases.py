"""Small files as trackers and simulators write them, with values computed by plain NumPy."""

from pathlib import Path

import pytest

SHARED = Path(__file__).parents[3] / "shared"
BASE = {"polarization": 0.95674, "nnd": 36.998, "spread": 20.2345, "speed": 2.9999}
TIMED = BASE | {"speed": 74.998}
SHORT = {"polarization": 0.95053, "nnd": 35.993}
OF_TRACKERS = {
    **dict.fromkeys(
        [
            *("wide_head_tail.csv --point head", "wide_with_velocities.csv", "flat_z.csv"),
            *("r_write_table_wide.txt", "boxes_with_centre.csv", "leading_nan.csv"),
            *("dlc_fish_as_bodyparts.csv --point all", "sleap_points.csv --point body"),
            *("sleap_dlc.csv", "dump.lammpstrj"),
        ],
        BASE,
    ),
    **dict.fromkeys(
        [
            *("ethovision_txt", "ethovision_sheets.xlsx", "trex_empty_file", "fullwidth_units.csv"),
            *("trackmate_untracked_spot.csv", "idtrackerai_folder", "idtrackerai.pickle"),
        ],
        TIMED,
    ),
    "dlc_zeros.csv": {"nnd": 36.831},
    "zero_for_missing.csv": {"nnd": 36.831},
    "dlc_low_likelihood.csv": {"nnd": 36.945, "speed": 2.9999},
    "late_start": {"nnd": 36.805},
    "t_every_5th.csv --fps 25": {"speed": 71.090},
    "clock_pause.csv": {"nnd": 36.998, "speed": 74.998},
    "two_arenas_wide.csv --pick arena=0": {"polarization": 0.96891, "nnd": 35.370},
    "xyz_plus_camera_xy.csv": {"polarization": 0.79605, "nnd": 59.374},
    "dlc_mixed_precision.h5": SHORT,
    "dlc_other_key.h5": SHORT,
    "movement_cm.nc": {"nnd": 3.6998},
    "sidecar/my_copy_in_cm.csv": {"nnd": 3.6998},
}
SCHOOL = {"polarization": 0.91201, "nnd": 4.82654, "speed": 0.1}
OF_SIMULATORS = {
    "unwrapped.lammpstrj": {"speed": 7.0, "polarization": 0.96192},
    "sparse_ix.dump": {"group_velocity_x": 2, "group_velocity_y": 1},
    "oblong_box.lammpstrj": {"nnd": 0.26678, "size_sq": 0.51233},
    "periodic.csv --box 10": {"polarization": 0.93156, "nnd": 1.19278, "speed": 0.1},
    "reset.dump --pick trial=1": {"speed": 0.2},
    "reset.dump --pick trial=2": {"speed": 0.1},
    "log_spaced.lammpstrj": {"polarization": 0.98015},
    "trials_tracks.tsv --columns id=FishTag --pick ExpTag=1": {"nnd": 2.94587},
    **dict.fromkeys(["fish_by_frame.mat", "struct.mat"], SCHOOL),
    **dict.fromkeys(["records.h5", "commented_header.txt"], SCHOOL | {"speed": 2.5}),
    "shifted_stride.csv": {"polarization": 0.94351, "speed": 0.04994},
    "wide_extra.csv --columns frame=1,x=3,y=4,x=7,y=8": {"polarization": 0.89331, "nnd": 34.36771},
    "time_mx_my.dat --columns time=1,mx=2,my=3": {"polarization": 0.80216},
    "../more-tracks/other/pedpy_00_01a.h5": {"polarization": 0.5061, "nnd": 0.45547},
    "../more-tracks/other/pedpy_040_c_56_h-.txt": {"polarization": 0.56686, "speed": 0.25265},
}
EXPECTED = {f"track-cases/{k}": each for k, each in OF_TRACKERS.items()}
EXPECTED |= {f"file-cases/{k}": each for k, each in OF_SIMULATORS.items()}


@pytest.mark.skipif(not SHARED.is_dir(), reason="these files are not in the repository")
@pytest.mark.parametrize("words", EXPECTED)
def test_a_known_case(command, words):
    name, *more = words.split()
    expected = EXPECTED[words]
    found = command(f"analyze --json --observe {','.join(expected)}", SHARED / name, *more).json()
    assert {k: found["observables"][k]["mean"] for k in expected} == pytest.approx(
        expected, rel=3e-5, abs=5e-6
    )
