"""Which columns are fish, which are one school, and what their axes and units are."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import langevin_school as ls

BESIDE = np.array([4.0, 0])


def joined(*tables):
    return pd.concat(tables, axis=1)


@pytest.mark.parametrize(
    "pattern",
    [
        "{axis}{k}",
        "{axis}_{k}",
        "fish{k}_{axis}",
        "Fish {k} {axis} (cm)",
        "{k}.{axis}",
        "pos_{axis}{k}",
        "id{k}_head_{axis}",
    ],
)
def test_wide_names(read, same, wide, pattern):
    assert same(read(wide(pattern)))


@pytest.mark.parametrize(
    "fish",
    [
        ["ann", "bob", "cy", "di"],
        "abcd",
        ["male1", "male2", "female1", "female2"],
        ["prey1", "prey2", "prey3", "predator"],
    ],
)
def test_fish_with_names(read, same, wide, fish):
    assert same(read(wide("{k}_{axis}", fish=fish)))


@pytest.mark.parametrize(
    ("pattern", "fish"),
    [
        ("fish{k}_POINT_{axis}", "1234"),
        ("POINT_{axis}{k}", "1234"),
        ("POINT{k}_{axis}", "1234"),
        ("{axis}_POINT_{k}", "1234"),
        ("{k}.POINT.{axis}", ["ann", "bob", "cy", "di"]),
    ],
)
def test_body_points_are_not_fish(read, same, wide, walk, pattern, fish):
    points = {"head": walk + BESIDE, "body": walk, "tail": walk - BESIDE}
    table = joined(*(wide(pattern.replace("POINT", k), each, fish) for k, each in points.items()))
    assert same(read(table, "body is used"))
    assert same(read(table, point="head"), walk + BESIDE)


@pytest.mark.parametrize(
    ("one", "other"), [("kp1", "kp2"), ("head", "gill"), ("left_eye", "right_eye")]
)
def test_points_with_other_names(read, same, wide, walk, one, other):
    table = joined(wide(f"fish{{k}}_{one}_{{axis}}"), wide(f"fish{{k}}_{other}_{{axis}}", walk + 1))
    assert same(read(table, point=other), walk + 1)
    assert ls.read_tracks(table).sizes["fish"] == 4


@pytest.mark.parametrize(
    "pattern", ["vel_{axis}{k}", "v{axis}{k}", "v_{axis}{k}", "{axis}{k}_acc", "d_{axis}{k}"]
)
def test_velocities_are_not_fish(read, same, wide, walk, pattern):
    tracks = read(joined(wide(), wide(pattern, np.gradient(walk, axis=0))))
    assert same(tracks)
    assert f"not used: {pattern.format(axis='x', k=1)!r}" in tracks.attrs["understood"]


@pytest.mark.parametrize("name", ["centroid", "mean", "food"])
def test_something_beside_the_fish_is_left_out(read, same, wide, walk, name):
    table = joined(wide(), wide("{k}_{axis}", walk.mean(axis=1), [name]))
    assert same(read(table, "is left out"))
    assert ls.read_tracks(table, point="all").sizes["fish"] == 5


def test_names_that_could_be_either_are_refused(read, same, wide, walk):
    table = joined(wide("raw_{axis}{k}", walk + 1), wide("smooth_{axis}{k}"))
    with pytest.raises(ls.InputError, match="--point NAME"):
        read(table)
    assert same(read(table, point="smooth"))
    for name in ("{}_{}", "day{}_fish{}"):
        with pytest.raises(ls.InputError, match="do not show which columns are fish"):
            read(wide("{axis}_{k}", fish=[name.format(a, b) for a in "12" for b in "12"]))


@pytest.mark.parametrize(
    "points",
    [
        ["nose", "left_ear", "withers", "croup"],
        ["kp0", "kp1", "kp2", "kp3"],
        ["head", "spine1", "spine2", "tail"],
    ],
)
def test_a_skeleton_is_one_animal(read, same, wide, points):
    table = wide("{k}_{axis}", fish=points)
    with pytest.raises(ls.InputError, match=r"one animal.*--point all"):
        read(table)
    assert same(read(table, point="all"))


def test_a_skeleton_with_bare_numbers_is_noticed(read, wide, walk):
    heading = np.gradient(walk[:, :1], axis=0)
    jitter = 0.1 * np.random.default_rng(0).standard_normal(walk.shape)
    read(wide(values=walk[:, :1] + np.arange(4)[:, None] * heading + jitter), "points of one body")


@pytest.mark.parametrize(
    ("names", "are_sides"),
    [
        ("x1 y1 x2 y2", False),
        ("xmin ymin xmax ymax", False),
        ("bbox_x_min bbox_y_min bbox_x_max bbox_y_max", False),
        ("left top right bottom", False),
        ("bb_left bb_top bb_width bb_height", True),
        ("bbox_x bbox_y bbox_w bbox_h", True),
    ],
)
def test_a_box_stands_for_its_middle(same, long, names, are_sides):
    half, middle = np.random.default_rng(0).uniform(5, 20, (160, 2)), long[["x", "y"]].to_numpy()
    box = np.hstack([middle - half, 2 * half if are_sides else middle + half])
    table = joined(long[["frame", "id"]], pd.DataFrame(box, columns=names.split()))
    assert same(ls.read_tracks(table))
    assert same(ls.read_tracks(table.assign(cx=long["x"], cy=long["y"])))


def test_a_box_that_may_be_given_by_its_corner_is_named(read, same, long, walk):
    table = long.assign(w=np.arange(160) % 7 + 2.0, h=np.arange(160) % 5 + 2.0)
    assert same(read(table, "if they are its corner"))
    middle = walk + table[["w", "h"]].to_numpy().reshape(walk.shape) / 2
    assert same(read(table, columns="width=w,height=h"), middle)


def test_mots_empty_world_coordinates_are_no_position(same, long):
    box = {"bb_left": long["x"] - 5, "bb_top": long["y"] - 6, "bb_width": 10, "bb_height": 12}
    assert same(ls.read_tracks(long.assign(**box, x=-1, y=-1, z=-1)))


def test_an_identity_beside_numbered_positions_is_refused(read, same, wide):
    table = pd.concat([wide().assign(id=name, frame=range(40)) for name in "ab"])
    with pytest.raises(ls.InputError, match="--columns id=none"):
        read(table)
    assert same(read(table, columns="id=none", pick="id=b"))


def test_a_row_for_each_body_point(read, same, long, walk):
    head = long.assign(bodypart="head", x=long["x"] + 4)
    table = pd.concat([head, long.assign(bodypart="body")]).sample(frac=1, random_state=0)
    assert same(read(table, point="head"), walk + BESIDE)
    assert same(read(table, "body is used"))


@pytest.mark.parametrize("column", ["arena", "Tank ID", "trial", "group", "video"])
@pytest.mark.parametrize("ids", [[0, 1, 0, 1], [0, 1, 2, 3]])
def test_arenas_are_not_pooled(read, same, long, walk, column, ids):
    table = long.assign(**{column: np.where(long["id"] < 2, "A", "B"), "id": ids * 40})
    kind = column.split()[0].lower()
    with pytest.raises(ls.InputError, match=rf"\('A', 'B'\).*--pick {kind}=NAME"):
        read(table)
    for pick in ("B", f"{kind}=b", {kind: "B"}):
        assert same(read(table, pick=pick), walk[:, 2:])
    assert same(read(table, pick="all"))


def test_a_group_that_fish_pass_between_is_no_arena(read, same, long):
    assert same(read(long.assign(group=long["frame"] // 20)))


def test_arenas_in_wide_names(read, same, wide, walk):
    table = wide("{axis}_{k}", fish=[f"Arena{a}_Ind{k}" for a in "01" for k in "01"])
    with pytest.raises(ls.InputError, match="--pick arena=NAME"):
        read(table)
    assert same(read(table, pick="arena=1"), walk[:, 2:])
    assert same(read(table, pick="arena=all"))


def test_arenas_that_no_name_shows_are_noticed(read, same, walk):
    apart = walk + np.array([[0, 0], [0, 0], [900, 0], [900, 0]])
    read(apart, "the fish 0, 1 never meet the fish 2, 3")
    assert same(read(apart, fish="2,3"), apart[:, 2:])


def test_any_column_and_any_fish_can_be_picked(read, same, long, walk):
    assert same(read(long.assign(species=["a", "b"] * 80), pick="species=b"), walk[:, 1::2])
    assert same(read(long, fish=[0, 3]), walk[:, [0, 3]])
    assert same(read(walk, "--point does nothing", point="head"))
    for options, cause in [
        ({"pick": "arena=1"}, "no arena"),
        ({"pick": "B"}, "no choice called 'B'"),
        ({"fish": "0,9"}, "no fish 9: choose from 0, 1, 2, 3"),
        ({"fish": "0"}, "one animal"),
    ]:
        with pytest.raises(ls.InputError, match=cause):
            read(long, **options)


def test_sheets_arrays_and_files_of_several_trials(read, same, long, walk):
    with pd.ExcelWriter("t.xlsx") as book:
        long.assign(x=0.5 * long["x"]).to_excel(book, sheet_name="one", index=False)
        long.to_excel(book, sheet_name="two", index=False)
    np.savez("t.npz", one=walk / 2, two=walk)
    Path("files").mkdir()
    for fish, rows in long.groupby("id"):
        rows.drop(columns="id").to_csv(f"files/trial2_fish{fish}.txt", index=False)
        (rows.drop(columns="id") * 2).to_csv(f"files/trial1_fish{fish}.txt", index=False)
    for source, pick in {"t.xlsx": "sheet=two", "t.npz": "array=two", "files": "trial=2"}.items():
        with pytest.raises(ls.InputError, match=f"--pick {pick.partition('=')[0]}="):
            read(source)
        assert same(read(source, pick=pick))


def test_a_flat_axis_is_no_dimension(read, same, long, walk):
    assert same(read(long.assign(z=2.5)))
    assert same(read(long.assign(z=long["y"], y=0.0)))
    assert same(read(np.dstack([walk, np.zeros((40, 4))])))
    assert read(long.assign(z=2.5), columns="z=z").sizes["axis"] == 3


def test_a_third_axis_is_not_dropped_in_silence(read, same, long, walk):
    depth = walk[::-1, :, :1]
    deep = np.dstack([walk, depth])
    assert same(read(long.assign(z=depth.ravel(), cam_x=1.0, cam_y=2.0), "plain one"), deep)
    table = long.assign(depth=depth.ravel())
    assert same(read(table, "'depth' is not used"))
    assert same(read(table, columns="z=depth"), deep)
    assert same(read(table, columns="z=none"))
    read(np.dstack([walk, depth / 1000]), "as a likelihood does")


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_a_header_one_name_short_is_rs(read, same, long, wide, separator):
    for table in (
        wide(),
        long,
        long.sort_values(["id", "frame"]),
        joined(long["frame"][::4].reset_index(drop=True), wide()),
    ):
        table.to_csv("t.txt", sep=separator, index_label=False)
        assert same(read("t.txt"))


def test_a_header_that_may_be_shifted_is_refused(read, same, long):
    rows = long.to_csv(sep=" ", header=False, index=False)
    for header in ("id x y", "frame fish id x y"):
        Path("t.txt").write_text(f"{header}\n{rows}")
        with pytest.raises(ls.InputError, match="may be shifted"):
            read("t.txt")
        assert same(read("t.txt", columns="frame=1,id=2,x=3,y=4"))
    Path("t.txt").write_text(f'# frame "fish id" x (cm) y (cm)\n{rows}')
    assert same(tracks := read("t.txt"))
    assert tracks["position"].attrs["units"] == "cm"


def test_a_row_of_totals_is_dropped(read, same, long):
    table = long[["id", "frame", "x", "y"]]
    assert same(read(pd.concat([table, table.sum().to_frame().T.assign(id="Total")])))


def test_headers_of_two_rows_and_renamed_repeats(read, same, wide):
    rows = wide().to_csv(header=False, index=False)
    for header in ("a,,b,,c,,d,\nx,y,x,y,x,y,x,y", "x,y,x.1,y.1,x.2,y.2,x.3,y.3"):
        Path("t.csv").write_text(f"{header}\n{rows}")
        assert same(read("t.csv"))


@pytest.mark.parametrize(
    "header",
    [
        "time,id,x,y\nms,,mm,mm",
        "time,id,x,y\n[ms],[-],[mm],[mm]",
        "time\uff08ms\uff09,id,x\uff08mm\uff09,y\uff08mm\uff09",
        "time_ms,id,x_mm,y_mm",
    ],
)
def test_units(read, same, long, header):
    rows = long.assign(frame=40 * long["frame"]).to_csv(header=False, index=False)
    Path("t.csv").write_text(f"{header}\n{rows}", encoding="utf-8")
    assert same(tracks := read("t.csv"))
    assert (tracks["position"].attrs["units"], tracks.attrs["fps"]) == ("mm", 25)


def test_axes_in_different_units_are_refused(read, long):
    with pytest.raises(ls.InputError, match="different units"):
        read(long.assign(z=long["id"]).rename(columns={"x": "x (px)", "y": "y (px)", "z": "z (m)"}))


def test_a_cameras_view_does_not_replace_the_position(read, same, wide, walk):
    depths = {f"z{k + 1}": walk[::-1, k, 0] for k in range(4)}
    table = joined(wide().assign(**depths), wide("cam1_{axis}{k}", 2 * walk))
    assert same(read(table), np.dstack([walk, walk[::-1, :, 0]]))
    assert same(read(table, pick="cam=1"), 2 * walk)


def test_degrees_that_are_called_x_and_y_are_noticed(read, long):
    table = long.assign(x=10 + long["x"] / 55_800, y=60 + long["y"] / 111_412)
    read(table, "may be degrees")
    assert read(table, columns="lon=x,lat=y")["position"].attrs["units"] == "m"


@pytest.mark.parametrize("longitude", [10, 179.9999])
@pytest.mark.parametrize("names", ["lon lat", "Longitude Latitude", "location-long location-lat"])
def test_degrees_become_metres(read, long, walk, longitude, names):
    # A degree at latitude 60 on WGS 84: its radii of curvature there, times pi / 180.
    east, north = (long["x"] - 250) / 55_800, (long["y"] - 250) / 111_412
    degrees = dict(
        zip(names.split(), [(longitude + east + 180) % 360 - 180, 60 + north], strict=True)
    )
    position = read(long[["frame", "id"]].assign(**degrees))["position"]
    assert position.attrs["units"] == "m"
    assert np.abs(position - position[0, 0] - (walk - walk[0, 0])).max() < 0.02
