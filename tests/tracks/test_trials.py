"""Several trials in one file are never joined, in tracks or in series."""

import json
import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import langevin_school as ls
from langevin_school.tracks.series import read_series


@pytest.fixture
def trials(long):
    """Three trials, which differ by a shift along x."""

    def table(name=None, new_ids=False, runs_on=False):
        parts = [
            long.assign(x=long["x"] + k, id=long["id"] + 4 * k * new_ids)
            .assign(frame=long["frame"] + 40 * k * runs_on)
            .assign(**{name: k + 1} if name else {})
            for k in range(3)
        ]
        return pd.concat(parts, ignore_index=True)

    return table


@pytest.mark.parametrize("order", ["as made", "id", "frame"])
@pytest.mark.parametrize(
    ("name", "new_ids", "runs_on"),
    [
        ("Versuch", True, False),
        ("Versuch", False, False),
        ("Versuch", True, True),
        ("TrialTag", False, True),
        ("Versuch", False, True),
    ],
)
def test_a_column_of_any_name_parts_the_trials(
    read, same, walk, trials, name, new_ids, runs_on, order
):
    table = trials(name, new_ids, runs_on)
    table = table if order == "as made" else table.sort_values(order)
    with pytest.raises(ls.InputError, match=rf"'{name}' splits its rows.*\(1, 2, 3\)"):
        read(table)
    assert same(read(table, pick={name: 3}), walk + np.array([2, 0]))


@pytest.mark.parametrize("layout", ["same ids", "new ids", "no ids", "by fish", "wide"])
def test_a_clock_that_starts_again_parts_the_trials(read, same, walk, trials, wide, layout):
    table, options = trials(new_ids=layout == "new ids"), {}
    if layout == "by fish":
        table = (
            table.assign(part=table.index // 160)
            .sort_values(["part", "id", "frame"])
            .drop(columns="part")
        )
    if layout == "wide":
        table = pd.concat(
            [wide(values=walk + np.array([k, 0])).assign(t=range(40)) for k in range(3)]
        )
    if layout == "no ids":
        options = {"columns": "id=none"}
    with pytest.raises(ls.InputError, match=r"clock starts again.*trial \(1, 2, 3\)"):
        read(table, **options)
    assert same(ls.read_tracks(table, pick="trial=2", **options), walk + np.array([1, 0]))


def test_a_trait_is_named_and_leaves_the_school_whole(read, same, long):
    table = long.assign(sex=long["id"] % 2, owner=long["id"], is_light=long["frame"] > 20)
    table = table.sort_values(["sex", "frame"])
    assert same(read(table, "'sex' splits the animals"))
    assert same(read(table, pick="sex=all"))
    assert same(read(long.assign(marked=long["id"] == 0), "'marked' splits"))
    assert same(read(long.assign(v0=long["id"] % 2 + 0.5), "'v0' splits"))


@pytest.mark.parametrize("slip", [620, 62_000_000, -5000])
def test_a_mistyped_frame_begins_no_trial(read, long, slip):
    long.loc[70, "frame"] = slip
    assert ls.analyze(read(long, "leaps .* on line 71"))["nnd"].count() == 40


def test_rows_in_any_order_are_one_trial(read, same, long):
    for rows in (
        pd.concat([long[80:], long[:80]]),
        long[::-1],
        long.sample(frac=1, random_state=0),
    ):
        assert same(read(rows))


def test_a_row_that_is_repeated_is_named_with_its_file(read, walk):
    for fish in range(3):
        rows = [*range(20), *range(20 - (fish == 1), 40)]
        table = pd.DataFrame(walk[rows, fish], columns=["x", "y"]).assign(t=rows)
        table.to_csv(f"logger{fish}.csv", index=False)
    with pytest.raises(ls.InputError, match=r"logger1.csv': line 22 repeats"):
        read(".")


@pytest.mark.parametrize("container", ["h5", "npy", "pickle", "csv", "tidy"])
def test_idtrackerai_names_its_fish_and_arenas_alike_in_every_container(
    read, same, walk, long, wide, container
):
    about = {"frames_per_second": 25, "body_length": 60.0, "length_unit": 20.0}
    about |= {"identities_labels": ["1", "2", "Ann", "4"]}
    groups = {"Region_0": [1, 4], "Region_1": [2, 3], "males": [1, 2]}
    whole = about | {"identities_groups": groups}
    path = Path(
        {"csv": "trajectories.csv", "tidy": "trajectories_tidy.csv"}.get(
            container, f"t.{container}"
        )
    )
    if container == "h5":
        with h5py.File(path, "w") as file:
            file["trajectories"] = walk
            file.attrs.update(about)
            file.update({f"identities_groups/{name}": each for name, each in groups.items()})
    elif container == "npy":
        np.save(path, whole | {"trajectories": walk})
    elif container == "pickle":
        path.write_bytes(pickle.dumps(whole | {"trajectories": walk}))
    else:
        tidy = long.rename(columns={"id": "individual"})
        (wide() if container == "csv" else tidy).to_csv(path, index=False)
        Path(f"attributes{'_tidy' * (container == 'tidy')}.json").write_text(json.dumps(whole))
    with pytest.raises(ls.InputError, match="more than one arena"):
        read(path)
    assert same(read(path, pick="arena=Region_0"), walk[:, [0, 3]])
    assert same(read(path, fish="2,Ann"), walk[:, 1:3])
    assert same(read(path, pick="arena=all,group=males"), walk[:, :2])
    tracks = read(path, pick="arena=all")
    scale = tracks.attrs["understood"].partition("--scale ")[2].split()[0]
    assert read(path, pick="arena=all", scale=scale).attrs["body_length"] == pytest.approx(3)


def relaxations(seed, trials=40, records=80, dt=0.05, force=0.0):
    """Runs of dx = -x dt + 0.3 dW, by its exact step, that begin near 2."""
    random, x = np.random.default_rng(seed), np.empty((trials, records))
    x[:, 0] = 2 + 0.05 * random.standard_normal(trials)
    for k in range(1, records):
        noise = 0.3 * np.sqrt((1 - np.exp(-2 * dt)) / 2) * random.standard_normal(trials)
        x[:, k] = x[:, k - 1] * np.exp(-dt) + noise + force * dt
    trial, record = np.divmod(np.arange(x.size), records)
    return pd.DataFrame({"trial": trial + 1, "time": dt * record, "x": x.ravel()}), x


@pytest.mark.parametrize("name", ["trial", "Session ID", "Versuch", None])
@pytest.mark.parametrize("runs_on", [False, True])
def test_the_trials_of_a_series_are_replicas(tmp_path, name, runs_on):
    table, x = relaxations(0, trials=5)
    table["time"] += 4.0 * (table["trial"] - 1) * (runs_on and name is not None)
    table = table.rename(columns={"trial": name}) if name else table.drop(columns="trial")
    table.to_csv(tmp_path / "a.csv", index=False)
    found = read_series(tmp_path / "a.csv", ["x"])
    np.testing.assert_allclose(found.values["x"], x)
    assert found.dt == pytest.approx(0.05)


def test_a_label_that_follows_the_series_parts_nothing(tmp_path):
    x = np.sin(np.arange(300) / 60)
    table = pd.DataFrame({"t": range(300), "x": x, "well": 1 * (x > 0), "file": range(300)})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert read_series(tmp_path / "a.csv", ["x"]).values["x"].shape == (1, 300)


def test_runs_at_several_values_of_a_parameter_are_no_replicas(tmp_path):
    table = relaxations(0, trials=3)[0].rename(columns={"trial": "n"})
    table.assign(n=2 ** (table["n"] + 3)).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ls.InputError, match="'n' splits it into runs"):
        read_series(tmp_path / "a.csv", ["x"])


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_short_trials_far_from_rest_fit_their_own_model_and_no_other(command, seed):
    Path("ou.toml").write_text(
        '[model]\nname = "sde"\nequations = "dx = -k*x*dt + g*dW"\nk = 2\ng = 1'
    )
    relaxations(seed)[0].to_csv("true.csv", index=False)
    found = command(f"fit true.csv --model ou.toml --free k,g --json --seed {seed}").json()
    assert found["problems"] == []
    assert [found["parameters"][k]["value"] for k in "kg"] == pytest.approx([1, 0.3], rel=0.08)
    relaxations(seed, trials=400, force=1.5)[0].to_csv("other.csv", index=False)
    assert command(f"fit other.csv --model ou.toml --free k,g --json --seed {seed}").json()[
        "problems"
    ]
