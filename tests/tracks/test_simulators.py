"""What simulators write: boxes, image flags, velocities, restarts; and GSD that others can open."""

import itertools
import sys
from pathlib import Path

import ase
import ase.io
import freud
import gsd.hoomd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import langevin_school as ls

SIDES = np.array([12.0, 7.0])


def swimmers(frames=30, fish=8, speed=0.4, seed=0, turning=0.2):
    """Unwrapped positions, and the velocities with which each step is made."""
    random = np.random.default_rng(seed)
    headings = turning * random.standard_normal((frames, fish)).cumsum(axis=0) + 0.5
    v = speed * np.stack([np.cos(headings), np.sin(headings)], axis=2)
    return random.random((fish, 2)) * SIDES + v.cumsum(axis=0) - v, v


def nearest(x, sides):
    """The mean distance to the nearest neighbour, by trying every image."""
    shifts = np.array(list(itertools.product((-1, 0, 1), repeat=2))) * sides
    x = np.where(sides, x % np.where(sides, sides, 1), x)
    between = np.linalg.norm(x[:, :, None, None] - x[:, None, :, None] + shifts, axis=4).min(axis=3)
    return np.sort(between, axis=2)[..., 1].mean(axis=1)


def dump(x, v=None, style="xu yu", steps=None, flags="pp pp pp", sides=SIDES, ids=None):
    text, ids = [], np.arange(1, x.shape[1] + 1) if ids is None else ids
    for frame, step in enumerate(10 * np.arange(len(x)) if steps is None else steps):
        images, inside = np.divmod(x[frame], sides)
        held = {"xu": x[frame], "x": inside, "ix": images, "vx": None if v is None else v[frame]}
        table = np.column_stack([ids, *(held[name] for name in style.split()[::2])])
        text += [f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(ids)}"]
        text += [f"ITEM: BOX BOUNDS {flags}\n0 {sides[0]}\n0 {sides[1]}\n-0.5 0.5"]
        text += [f"ITEM: ATOMS id {style}", *(" ".join(f"{k:.12g}" for k in row) for row in table)]
    return "\n".join(text) + "\n"


def as_dump(path, x, v):
    Path(path).write_text(dump(x, v, "x y ix iy"))


def as_gsd(path, x, v):
    with gsd.hoomd.open(path, "w") as file:
        for step, each in enumerate(x):
            frame, (images, inside) = gsd.hoomd.Frame(), np.divmod(each, SIDES)
            frame.configuration.step, frame.configuration.box = 10 * step, [*SIDES, 0, 0, 0, 0]
            frame.particles.N, frame.particles.image = len(each), np.pad(images, ((0, 0), (0, 1)))
            frame.particles.position = np.pad(inside - SIDES / 2, ((0, 0), (0, 1)))
            frame.particles.velocity = np.ones((len(each), 3))  # stored once, and never renewed
            file.append(frame)


def as_xyz(path, x, v):
    cell = {"cell": [*SIDES, 1], "pbc": [True, True, False]}
    frames = (np.pad(each, ((0, 0), (0, 1))) for each in x)
    atoms = [
        ase.Atoms(f"H{len(e)}", e, info={"step": 10 * k}, **cell) for k, e in enumerate(frames)
    ]
    ase.io.write(path, atoms, format="extxyz")


def as_table(x, **more):
    frame, fish = np.divmod(np.arange(x[..., 0].size), x.shape[1])
    columns = {"x": x[..., 0], "y": x[..., 1]} | more
    return pd.DataFrame({"frame": frame, "id": fish} | {k: e.ravel() for k, e in columns.items()})


@pytest.mark.parametrize("write", [as_dump, as_gsd, as_xyz])
@pytest.mark.parametrize("speed", [0.4, 9.0])
def test_an_oblong_box_and_steps_of_any_length(read, write, speed):
    x, v = swimmers(speed=speed)
    write("run", x, v)
    found = ls.analyze(tracks := read("run"), observe="nnd,speed")
    np.testing.assert_allclose(tracks.attrs["box"], SIDES)
    np.testing.assert_allclose(found["velocity"][:-1], v[:-1], atol=1e-5)
    np.testing.assert_allclose(found["nnd"], nearest(x, SIDES), rtol=1e-5)
    assert not np.allclose(found["nnd"], nearest(x % SIDES, 0 * SIDES), rtol=1e-2)
    ls.save(found, "a.nc")
    again = ls.analyze(read("a.nc"), observe="nnd,speed")
    np.testing.assert_allclose(
        again[["nnd", "speed"]].to_array(), found[["nnd", "speed"]].to_array()
    )


@pytest.mark.parametrize(("flags", "fish"), [("pp ff pp", 8), ("pp pp pp", 300)])
def test_a_channel_and_a_crowd(read, flags, fish):
    x, sides = swimmers(frames=4, fish=fish)[0], SIDES * [1, "ff" not in flags]
    Path("run").write_text(dump(x, flags=flags))
    found = ls.analyze(read("run", body_length=0.1), observe="nnd,size_sq,groups")
    np.testing.assert_allclose(found["nnd"], nearest(x, sides))


def test_the_curves_of_independent_fish_in_an_oblong_box(read):
    x = swimmers(frames=200, fish=60, speed=8, turning=0.0)[0]
    x += (
        np.random.default_rng(1).normal(0, 1e-9, x.shape)
        + np.random.default_rng(2).random((200, 60, 2)) * SIDES
    )
    found = ls.curves(read(x, box="12x7"), bins=5)
    assert found["pair_correlation"].values == pytest.approx(1, abs=0.04)
    lag = found["lag"].values[2]
    expected = (8 * lag) ** 2 + (SIDES**2).sum() / 6
    assert found["mean_squared_displacement"].values[2] == pytest.approx(expected, rel=0.03)
    with pytest.raises(ls.InputError, match="square or a cube"):
        ls.fit(read(x, box=[12, 7]))


def test_velocities_are_the_files_own(read):
    x, v = swimmers(frames=600)
    Path("run").write_text(dump(x[::20], 50 * v[::20], "xu yu vx vy"))
    speed = ls.analyze(read("run"), observe="speed")["speed"]
    assert (speed.values, speed.attrs["units"]) == (pytest.approx(20), "length/time")
    assert ls.analyze(read("run", columns="vx=none"))["speed"].max() < 8
    ls.save(ls.analyze(read("run")), "a.nc")
    assert ls.analyze("a.nc")["speed"].values == pytest.approx(20)


def test_a_run_of_ours_is_analysed_as_it_was_measured():
    options = {"observe": "speed,polarization", "record_every": 100, "trajectories": True}
    run = ls.simulate(ls.Niwa(dim=2), 8, steps=2000, seed=1, **options)
    for name in ("speed", "polarization"):
        np.testing.assert_allclose(ls.analyze(run, observe=name)[name], run[name][0], rtol=1e-6)


def test_the_random_velocities_of_an_overdamped_run_are_not_its_motion(read):
    x, v = swimmers()
    Path("run").write_text(dump(x, np.random.default_rng(0).normal(size=v.shape), "xu yu vx vy"))
    np.testing.assert_allclose(ls.analyze(read("run", "overdamped"))["velocity"][:-1], v[:-1])
    Path("run").write_text(dump(x, 0 * v, "xu yu vx vy"))
    np.testing.assert_allclose(ls.analyze(read("run"))["velocity"][:-1], v[:-1])


@pytest.mark.parametrize("turning", [0.0, 1.0])
def test_crossings_that_cannot_be_counted_give_no_wrong_motion(read, turning):
    x, v = swimmers(frames=60, speed=11, turning=turning)
    Path("run").write_text(dump(x, v, "x y vx vy"))
    tracks = read("run", "no displacement")
    assert ls.analyze(tracks)["speed"].values == pytest.approx(11)
    assert ls.curves(tracks)["mean_squared_displacement"].isnull().all()
    if turning:
        Path("run").write_text(dump(x, v, "x y"))
        found = ls.analyze(read("run", "no velocity"))
        assert found["speed"].isnull().all()
        np.testing.assert_allclose(found["nnd"], nearest(x, SIDES))


@given(shift=st.floats(-20, 20), scale=st.sampled_from([1, 0.25]), is_wrapped=st.booleans())
def test_a_declared_box_does_not_depend_on_its_corner_or_unit(shift, scale, is_wrapped):
    x, v = swimmers(frames=60)
    table = as_table((x % SIDES if is_wrapped else x) + shift)
    found = ls.analyze(ls.read_tracks(table, box=SIDES * scale, scale=scale), observe="nnd")
    np.testing.assert_allclose(found["nnd"], scale * nearest(x, SIDES))
    np.testing.assert_allclose(found["velocity"][:-1], scale * v[:-1], atol=1e-9)


def test_a_table_from_a_box_needs_its_box(read, refused, command):
    x, v = swimmers(frames=60)
    as_table(x % SIDES).to_csv("t.csv", index=False)
    assert "about 11.9" in refused("analyze t.csv")
    assert "edges that are about 6.9" in refused("analyze t.csv --box 12")
    found = command("analyze t.csv --box 12x7 --json --observe speed").json()
    assert found["observables"]["speed"]["mean"] == pytest.approx(0.4)
    assert "box" not in ls.read_tracks("t.csv", box="none").attrs
    x, v = swimmers(speed=9)
    images, inside = np.divmod(x, SIDES)
    for more in ({"ix": images[..., 0], "iy": images[..., 1]}, {"xu": x[..., 0], "yu": x[..., 1]}):
        found = ls.analyze(read(as_table(inside, **more), box="12x7"), observe="speed")
        np.testing.assert_allclose(found["velocity"][:-1], v[:-1])


def test_runs_that_are_appended_are_trials(read):
    slow, fast = swimmers(speed=0.1)[0], swimmers(speed=0.2)[0]  # from the same start
    Path("both").write_text(dump(slow) + dump(fast[:9], steps=5 + 10 * np.arange(9)))
    Path("slow").write_text(dump(slow)), Path("fast").write_text(dump(fast))
    for source in ("both", ["slow", "fast"]):
        with pytest.raises(ls.InputError, match=r"more than one trial \(1, 2\)"):
            read(source)
        for trial in (1, 2):
            speed = ls.analyze(read(source, pick={"trial": trial}))["speed"]
            assert speed[:-1].values == pytest.approx(0.1 * trial)


def test_a_run_in_parts_is_one_run(read):
    x, steps = swimmers()[0], 10 * np.arange(30)
    Path("whole").write_text(dump(x))
    lost = np.concatenate([x[:11], x[11:15] + 1])  # it went another way, and was then killed
    parts = {"a": dump(lost), "b": dump(x[10:], steps=steps[10:]), "c": dump(x[:11])}
    parts |= {"resumed": parts["a"] + parts["b"], "continued": parts["c"] + parts["b"]}
    parts |= {"left": dump(x[:, :3]), "right": dump(x[:, 3:], ids=np.arange(4, 9))}
    for name, text in parts.items():
        Path(name).write_text(text)
    for source in ("resumed", "continued", ["b", "a"], ["b", "c"], ["left", "right"]):
        np.testing.assert_array_equal(read(source)["position"], read("whole")["position"])


def test_plain_xyz_of_any_species_and_cut_short(read, same, walk):
    rows = [[f"A {x} {y} 0.0" for x, y in frame] for frame in walk]
    text = "".join(
        f"4\nAtoms. Timestep: {5 * k}\n" + "\n".join(e) + "\n" for k, e in enumerate(rows)
    )
    Path("t.xyz").write_text(text)
    assert same(tracks := read("t.xyz"))
    assert "A frame is 5 time steps." in tracks.attrs["understood"]
    Path("t.xyz").write_text(text[:-12].replace("Atoms. Timestep", "it's \"frame"), "utf-8-sig")
    assert same(read("t.xyz"), walk[:-1])
    Path("t.xyz").write_text(text.replace("4\nAtoms. Timestep: 10", "5\n", 1))
    with pytest.raises(ls.InputError, match="line 13"):
        read("t.xyz")


def test_extended_xyz_as_ovito_writes_it(read):
    x, v = swimmers()
    header = 'Lattice="12 0 0 0 7 0 0 0 1" Properties=id:I:1:species:S:1:pos:R:3:velo:R:3 Time={}'
    lines = []
    for k in range(len(x)):
        lines += ["8", header.format(k / 2)]
        for i in np.random.default_rng(k).permutation(8):
            numbers = *x[k, i] % SIDES, 0, *2 * v[k, i], 0
            lines.append(f"{i + 1} Type_{i % 2} " + " ".join(map(str, numbers)))
    Path("t.extxyz").write_text("\n".join(lines))
    found = ls.analyze(read("t.extxyz", pick="type=Type_1"))
    np.testing.assert_allclose(found["velocity"], 2 * v[:, 1::2])
    assert (found.attrs["fps"], found["speed"].attrs["units"]) == (2, "length/s")
    Path("t.extxyz").write_text("\n".join(lines).replace('"12 0 0 0', '"12 0 0 3'))
    with pytest.raises(ls.InputError, match="triclinic"):
        read("t.extxyz")


@pytest.mark.parametrize("model", ["vicsek box=6", "niwa dim=3", "niwa dim=1"])
def test_a_run_saved_as_gsd_opens_in_freud_and_here(command, model):
    words = f"simulate {model} --n 20 --steps 40 --record-every 10 --replicas 2 --seed 1"
    assert command(f"{words} --observe nnd,speed --trajectories --out run.nc").status == 0
    assert command(f"{words} --out run.gsd").status == 0
    run = ls.load("run.nc")
    with gsd.hoomd.open("run.gsd") as file:
        assert len(file) == 10
        last = file[-1]
    points = last.particles.position
    query = freud.locality.AABBQuery.from_system(last).query(
        points, {"num_neighbors": 1, "exclude_ii": True}
    )
    if "box" in model:  # open water needs no images, and its box is only a frame
        assert query.toNeighborList().distances.mean() == pytest.approx(
            run["nnd"][1, -1].item(), 1e-5
        )
    assert (np.abs(points) <= np.maximum(last.configuration.box[:3] / 2, 0)).all()
    w, _, y, z = last.particles.orientation.T
    heading = np.column_stack([1 - 2 * (y * y + z * z), 2 * w * z, -2 * w * y])
    speeds = np.linalg.norm(last.particles.velocity, axis=1, keepdims=True)
    np.testing.assert_allclose(heading * speeds, last.particles.velocity, atol=1e-5)
    found = ls.analyze(ls.read_tracks("run.gsd", pick="trial=2"), observe="nnd,speed")
    for name in ("nnd", "speed", "time"):
        np.testing.assert_allclose(found[name], np.atleast_2d(run[name])[-1], rtol=1e-4)


def test_gsd_is_refused_before_the_run_if_it_cannot_be_written(refused, monkeypatch):
    assert "only a run of fish" in refused("simulate sde equations=dx=dW --time 1e9 --out a.gsd")
    Path("t.xyz").write_text("1\n\nA 1 2 3\n")
    for name in ("gsd.hoomd", "ase.io.extxyz"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "[simulators]" in refused("simulate vicsek --n 5 --steps 1e9 --out a.gsd")
    assert "[simulators]" in refused("analyze t.xyz")
