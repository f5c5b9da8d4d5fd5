"""A user's own school is estimated from positions, or the fit says why it cannot be."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_fish import CENTRE, DIAMETER, FORMULAS, FPS, TRUTH, filmed, swim

import langevin_school as ls
from langevin_school.fitting.recording import Recording
from langevin_school.fitting.result import Fit
from langevin_school.fitting.school import chunk, frame_batch, planning
from langevin_school.fitting.tank import placed_space

# Each first guess is wrong, one way or the other.
GUESSES = {name: value * (0.7, 1.5)[k % 2] for k, (name, value) in enumerate(TRUTH.items())}
GUESS = ls.School(**FORMULAS, **GUESSES, tank=DIAMETER, dim=2)
LINEAR = ls.School(**FORMULAS, **TRUTH, tank=DIAMETER, dim=2), "a,b,pull,push,J,w,noise"
paths = cache(swim)


def tracks_of(x, fps=FPS):
    return ls.read_tracks(x, fps=fps)


def values_of(fit):
    return {name: each.value for name, each in fit.items()}


def covered(fits, factor=1.0):
    return np.mean([e.low <= factor * TRUTH[k] <= e.high for f in fits for k, e in f.items()])


def linear_fit(x, fps=FPS, **options):
    return ls.fit(tracks_of(x, fps), model=LINEAR[0], free=LINEAR[1], **options)


@pytest.mark.long
def test_twelve_fish_in_a_tank(command):
    np.save("fish.npy", filmed(paths(30_000, 0), 0))
    ls.save(GUESS, "guess.toml")
    found = command("fit fish.npy --fps 25 --model guess.toml --seed 1 --json --out fit").json()
    assert {k: e["value"] for k, e in found["parameters"].items()} == pytest.approx(TRUTH, rel=0.1)
    assert found["ok"]
    assert "phase" not in found
    for name in ("speed", "polarization", "milling", "nnd", "expanse"):
        assert found["statistics"][name]["verdict"] == "confirmed"
    assert len(found["curves"]) == 5
    assert ls.load_model("fit/model.toml").parameters["l"] == found["parameters"]["l"]["value"]
    assert command("simulate fit/model.toml --n 12 --time 1").status == 0
    assert command("sweep fit/model.toml J=1,2 --n 12 --time 1 --dt 0.01 --out a.nc").status == 0

    # With the alignment fixed at a wrong value, the same formulas are refuted and ranked behind.
    tracks = tracks_of(np.load("fish.npy"))
    wrong = ls.fit(tracks, model=LINEAR[0].replace(J=0.2), free="a,b,noise", seed=1)
    assert wrong.details["statistics"]["polarization"]["verdict"] == "refuted"
    assert wrong.problems
    ranking = ls.rank({"wrong": wrong, "right": linear_fit(np.load("fish.npy"), seed=1)})
    assert [(k, row["is_behind"]) for k, row in ranking.items()] == [
        ("right", False),
        ("wrong", True),
    ]


@pytest.mark.long
@pytest.mark.usefixtures("unjudged")
def test_the_intervals_cover():
    recordings = (filmed(swim(4000, seed), seed) for seed in range(10))
    fits = [ls.fit(tracks_of(x), model=GUESS, hold_back=0, workers=1) for x in recordings]
    assert covered(fits) >= 0.85
    assert covered(fits, factor=1.5) < 0.15


@pytest.mark.long
@pytest.mark.usefixtures("unjudged")
def test_missing_fish_do_not_bias_the_forces(monkeypatch):
    x = filmed(paths(30_000, 0), 0, missing=0.25, gap=50)
    found = linear_fit(x)
    assert values_of(found) == pytest.approx({k: TRUTH[k] for k in found}, rel=0.1)
    assert found["noise"].value == pytest.approx(TRUTH["noise"], rel=0.015)
    assert re.search(r"2\d% are missing", str(found))
    assert "Crowded" not in str(found)

    def no_donors(is_seen, n, random):
        return frame_batch.Imputation(is_seen * 1.0, is_seen)

    monkeypatch.setattr(chunk, "impute", no_donors)
    assert linear_fit(x)["J"].low > 1.05 * TRUTH["J"]


@pytest.mark.usefixtures("unjudged")
@pytest.mark.long
def test_fish_that_hide_behind_others_are_noticed():
    x = filmed(paths(3000, 1), 1, missing=0)
    between = np.linalg.norm(x[:, :, None] - x[:, None], axis=3) + 9 * np.tri(12)
    x[between.min(axis=2) < 0.1] = np.nan
    assert "Crowded fish go missing most" in str(linear_fit(x))


@pytest.mark.usefixtures("unjudged")
@pytest.mark.long
def test_coarse_frames_and_weak_instruments_give_no_numbers():
    x = paths(3000, 1)
    assert np.isfinite(linear_fit(x[::2], fps=FPS / 2)["J"].value)
    coarse = linear_fit(x[::12], fps=FPS / 12, hold_back=0)
    swamped = linear_fit(filmed(x[:600], 1, jitter=1.0, missing=0), every=1)
    for found in (coarse, swamped):
        assert np.isnan(list(values_of(found).values())).all()
        assert found.model is None
        assert "no numbers are reported" in str(found)
        assert "nan" not in str(found)
    assert "too far apart" in coarse.problems[0]
    assert "weak" in swamped.problems[0]


def test_a_model_that_cannot_hold_the_speed_is_not_returned():
    """These fish speed up for ever, so the fitted thrust is positive."""
    random, dt = np.random.default_rng(1), 0.04
    growth = np.exp(0.05 * dt * np.arange(1500))[:, None, None]
    v = growth * (1 + np.cumsum(0.02 * random.standard_normal((1500, 8, 2)) / growth, axis=0))
    model = ls.School(thrust="g", g=-1, noise=1, dim=2)
    found = ls.fit(tracks_of(np.cumsum(v, axis=0) * dt), model=model)
    assert found["g"].value == pytest.approx(0.05, rel=0.1)
    assert found.model is None
    assert "does not confine" in found.problems[-1]


def test_a_report_neither_destroys_the_users_model_nor_leaves_a_stale_one(tmp_path):
    def files_after(model):
        ls.write_report(Fit("a\nfit", {}, model=model), tmp_path)
        return sorted(each.name for each in tmp_path.glob("*.toml"))

    (tmp_path / "model.toml").write_text("the user's own")
    assert files_after(None) == ["model.toml"]
    assert files_after(GUESS) == files_after(LINEAR[0]) == ["model.old.toml", "model.toml"]
    assert (tmp_path / "model.old.toml").read_text() == "the user's own"
    assert ls.load_model(tmp_path / "model.toml") == LINEAR[0]
    assert files_after(None) == ["model.old.toml", "model.old2.toml"]


@pytest.mark.long
def test_a_model_that_runs_away_is_not_returned():
    x = filmed(paths(3000, 1), 1)
    model = ls.School(thrust="-g", g=0.01, align=-1, noise=0.1, tank=DIAMETER, dim=2)
    found = ls.fit(tracks_of(x), model=model, free="noise", seed=1)
    assert found.model is None
    assert "run away" in found.problems[-1]


OTHERS = {
    "fixed speed": ({"speed": 1.5, "align": 1.0, "noise": 0.4}, "speed,align,noise"),
    "noise by speed": (
        {"thrust": "-g", "noise": "g*(T + c*s^2)", "g": 1, "T": 0.2, "c": 0.2},
        "g,T,c",
    ),
    "colour": (
        {"thrust": "1 - s^2", "align": 1.0, "noise": 0.3, "noise_time": 0.15},
        "align,noise,noise_time",
    ),
    "reach in a box": (
        {"thrust": -1, "align": 2.0, "reach": 1.5, "average": "neighbours", "noise": 0.2, "box": 5},
        "align,reach,noise",
    ),
    "nearest, ahead": (
        {"thrust": "1 - s^2", "pair": "p + q*ahead", "neighbours": 3, "average": "neighbours"}
        | {"p": 1, "q": 1, "noise": 0.05, "noise_along": 0.2},
        "p,q,noise,noise_along",
    ),
}


@pytest.mark.long
@pytest.mark.usefixtures("unjudged")
@pytest.mark.parametrize("name", OTHERS)
def test_other_kinds_of_term(name):
    parameters, free = OTHERS[name]
    truth = ls.School(**parameters, dim=2)
    options = {"steps": 64_000, "dt": 0.005, "record_every": 8, "trajectories": True, "seed": 1}
    run = ls.simulate(truth, 16, observe="speed", **options)
    guess = truth.replace(**{each: 1.3 * parameters[each] for each in free.split(",")})
    found = ls.fit(run, model=guess, free=free, hold_back=0)
    assert values_of(found) == pytest.approx({each: parameters[each] for each in found}, rel=0.12)
    assert not found.problems


@cache
def in_other_units(length, time, shift):
    x = length * (filmed(paths(3000, 1)[:800], 1) + shift)
    model = ls.School(thrust="a - b*s^2", align=1, noise=1, a=1, b=1, tank=DIAMETER * length, dim=2)
    units = {"a": 1 / time, "b": time / length**2, "align": 1 / time, "noise": length**2 / time**3}
    found = ls.fit(tracks_of(x, FPS / time), model=model, workers=1)
    return [each / units[name] for name, e in found.items() for each in (e.value, e.stderr)]


@pytest.mark.usefixtures("unjudged")
@settings(max_examples=5, suppress_health_check=["function_scoped_fixture"])
@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(0, 100))
@pytest.mark.long
def test_no_estimate_depends_on_units_or_on_the_origin(log_length, log_time, shift):
    scaled = in_other_units(10**log_length, 10**log_time, shift)
    assert scaled == pytest.approx(in_other_units(1, 1, 0), rel=0.01)


@pytest.mark.usefixtures("unjudged")
@pytest.mark.long
def test_workers_change_nothing_and_a_sample_agrees_with_the_whole(monkeypatch):
    x = filmed(paths(3000, 1), 1)
    whole = linear_fit(x, workers=1)
    assert values_of(linear_fit(x, workers=2)) == values_of(whole)
    assert "from a sample" not in str(whole)
    monkeypatch.setattr(planning, "_PAIRS", 3000)  # so that only some fish get their neighbours
    part = linear_fit(x, effort=0.005)
    assert "from a sample" in str(part)
    assert part["J"].stderr > whole["J"].stderr
    assert all(abs(e.value - whole[k].value) < 4 * e.stderr for k, e in part.items())


@pytest.mark.parametrize("turn", [0, 20])
def test_a_tank_is_found(turn):
    random, angle = np.random.default_rng(1), np.radians(turn)
    rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    flat = (random.random((4000, 10, 2)) - 0.5) * [6, 4]
    x = flat @ rotation + CENTRE
    x[7, 3] = 500  # a false detection
    tank, placement, *_ = placed_space(Recording(x, 1.0), "auto")
    assert tank.sides == pytest.approx([6, 4], rel=0.01)
    assert placement.of(x)[10:] == pytest.approx(flat[10:], abs=0.03)
    x[np.linalg.norm(flat, axis=2) > 2] = np.nan
    tank, placement, *_ = placed_space(Recording(x, 1.0), "auto")
    assert (tank.tank, *placement.centre) == pytest.approx((4, *CENTRE), rel=0.005)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--model m.toml --free a,nosie", "did you mean 'noise'"),
        ("--model m.toml --free dim", "no number that can be estimated"),
        ("--model m.toml --tank 2", "outside a tank of 2"),
        ("--model m.toml --tank oval", "unknown tank"),
        ("--model m.toml --n 5", "12 fish are seen"),
        ("--model m.toml --hold-back 1", "at most 0.75"),
        ("--model m.toml --reach 2", "for smooth curves"),
        ("--model twice.toml", "J, K cannot be estimated"),
        ("--model solid.toml", "dim=3"),
        ("--model rule.toml", "only a School or an SDE"),
        ("--model absent.toml", "absent.toml"),
        ("--model vicsek", "niwa, smooth"),
        ("--free kappa", "give a model of your own"),
        ("--tank round", "open water"),
        ("--what drift --model m.toml", "does not apply"),
    ],
)
def test_bad_input(refused, words, cause):
    np.save("fish.npy", paths(3000, 1)[:600])
    ls.save(GUESS, "m.toml")
    ls.save(ls.School(thrust=-1, align="J + K", J=1, K=1, noise=1, dim=2), "twice.toml")
    ls.save(ls.School(thrust=-1, noise=1), "solid.toml")
    Path("rule.toml").write_text('[model]\nname = "vicsek"')
    assert cause in refused(f"fit fish.npy {words}")


@pytest.mark.parametrize(
    "model",
    [
        GUESS,
        ls.Niwa(omega=2),
        ls.Vicsek(box=7),
        ls.SDE("dx = -k*x*dt + dW", bounds="x >= 0", k=1e-30),
    ],
    ids=lambda model: model.name,
)
def test_a_saved_model_comes_back(model, tmp_path):
    ls.save(model, tmp_path / "m.toml")
    assert ls.load_model(tmp_path / "m.toml") == model
    with pytest.raises(ls.InputError, match="TOML"):
        ls.save(model, tmp_path / "m.nc")
