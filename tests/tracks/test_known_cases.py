"""Small files in the layouts of real trackers, with values computed by plain NumPy."""

from pathlib import Path

import pytest

CASES = Path(__file__).parents[3] / "shared" / "track-cases"
BASE = {"polarization": 0.95674, "nnd": 36.998, "spread": 20.2345, "speed": 2.9999}
TIMED = BASE | {"speed": 74.998}
SHORT = {"polarization": 0.95053, "nnd": 35.993}
EXPECTED = {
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


@pytest.mark.skipif(not CASES.is_dir(), reason="these files are not in the repository")
@pytest.mark.parametrize("words", EXPECTED)
def test_a_known_case(command, words):
    name, *more = words.split()
    expected = EXPECTED[words]
    found = command(f"analyze --json --observe {','.join(expected)}", CASES / name, *more).json()
    assert {k: found["observables"][k]["mean"] for k in expected} == pytest.approx(
        expected, rel=3e-5
    )
