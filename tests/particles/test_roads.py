"""`Particles` through every road that a model can take, and what `School` shares with them."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import langevin_school as ls

pytestmark = pytest.mark.long

EVERYTHING = ls.Particles(
    """
    crowd := sum(1)
    dx = v*cos(a)*dt; dy = v*sin(a)*dt
    da = (w + mean(sin(past(a_j, 0.2) - a)))*dt + dW
    dclock = -dt
    w ~ normal(0, 1)
    at rate crowd/4: a = a_j
    when clock < 0: clock = exponential(1)
    """,
    angles="a",
    species={"A": 0.5, "B": 0.5},
    v={"A": 1, "B": 0.3},
    reach=1,
    density=2,
)
LINEAR = ls.Particles("dq = (K*mean(q_j) - k*q)*dt + dW", species={"A": 0.5, "B": 0.5}, k=1, K=0)


def test_numbers_depend_on_neither_workers_nor_records_nor_observables():
    def last(**options):
        run = ls.simulate(EVERYTHING, 100, steps=60, dt=0.02, replicas=3, seed=1, **options)
        return run["a_order"].values[:, -1].tolist()

    assert last(workers=1, record_every=60, observe="a_order") == last(workers=2, record_every=1)
    assert len(set(last())) == 3


def test_a_saved_run_is_repeated_drawn_and_read_as_tracks(tmp_path):
    run = ls.simulate(EVERYTHING, 72, steps=40, dt=0.02, trajectories=True, out=tmp_path / "a.nc")
    saved = ls.load(tmp_path / "a.nc")
    xr.testing.assert_equal(ls.repeat(saved), run)
    assert ls.read_tracks(tmp_path / "a.nc").attrs["box"] == pytest.approx(6)
    assert ls.plot(saved, observable="a_order.A").get_ylabel() == "polar order of a, species A"
    assert len(ls.plot(saved, "snapshot").collections[0].get_offsets()) == 72
    speeds = np.linalg.norm(saved["velocity"].values[0, -1], axis=1)
    assert speeds == pytest.approx([1] * 36 + [0.3] * 36)


def test_a_sweep_over_one_species_parameter():
    found = ls.sweep(LINEAR, {"k": {"A": [0.5, 2]}}, 400, time=100, replicas=4, seed=1)
    assert found["q_sq.A"].mean("replica").values == pytest.approx([1, 0.25], rel=0.03)
    assert found["q_sq.B"].mean("replica").values == pytest.approx([0.5, 0.5], rel=0.03)
    ax = ls.plot(found)
    assert (ax.get_xlabel(), "species.A" in ax.get_title("left")) == ("k.A", True)


def test_a_sweep_over_the_size_keeps_the_density(command):
    words = "sweep quorum-sensing slope=0 n=100,400 --time 20 --observe crowd --replicas 2 --seed 1"
    assert command(f"{words} --out a.nc").status == 0
    assert ls.load("a.nc")["crowd"].mean("replica").values == pytest.approx([1, 1], abs=0.04)


def test_drawn_constants_give_an_interval_only_over_replicas():
    model = ls.Particles("dq = (w - q)*dt + dW/10; w ~ normal(1, 1)")
    alone, several = (
        ls.summarize(ls.simulate(model, 25, time=400, replicas=k, seed=1))["q"] for k in (1, 40)
    )
    assert alone["low"] is None
    assert several["stderr"] == pytest.approx(0.2 / 40**0.5, rel=0.4)
    assert several["low"] < several["mean"] < several["high"]
    with pytest.raises(ls.InputError, match="sigma sets constants"):
        ls.sweep(ls.load_model("kuramoto"), {"sigma": [1, 2]}, 9, time=1, hysteresis="sigma")


def test_a_sum_among_all_has_no_transition_across_sizes():
    with pytest.raises(ls.InputError, match="use mean"):
        ls.boundary(ls.Particles("dq = (K*sum(q_j) - q^3)*dt + dW", K=1), "K", (0, 1))


def test_a_study_changes_a_model_of_the_gallery(tmp_path):
    (tmp_path / "s.toml").write_text("""
        seed = 1
        [model]
        name = "delay"
        species = { A = 0.5, B = 0.5 }
        [run]
        n = 400
        time = 300
        replicas = 8
        [sweep]
        tau.A = [0, 0.8]
        [[claims]]
        id = "right"
        observable = "q_sq.A"
        prediction = "(1 + sin(k*tau.A))/(2*k*cos(k*tau.A))"
        tolerance = 0.04
        reason = "an exact result"
    """)
    assert {each.verdict for each in ls.run_study(tmp_path / "s.toml")} == {"confirmed"}


@pytest.mark.parametrize(
    ("text", "tank", "exact"),
    [
        ("dx = dW1; dy = dW2", 2, 1 / 4),
        ("dx = dW1; dy = dW2; dz = dW3", "2x1x3", 1 / 3),
        ("dx = vx*dt; dy = vy*dt; dvx = -vx*dt + dW1; dvy = -vy*dt + dW2; dq = dW3", 2, 1 / 4),
        ("dx = s*dt; s ~ choice(-1, 1); at rate 1: s = -s", 2, 5 / 9),  # a third is at the walls
    ],
)
def test_a_tank_stops_a_swimmer_and_reflects_a_velocity(text, tank, exact):
    run = ls.simulate(ls.Particles(text, tank=tank), 400, time=100, replicas=4, seed=1)
    assert ls.summarize(run)["x_sq"]["mean"] == pytest.approx(exact, rel=0.012)


@pytest.mark.parametrize(
    "force",
    [
        "-vx*(1 + step(x - 50))",  # a friction that depends on the place
        "-vx + sum(rx*vx_j)",
        "-vx + sum(rx)^2",
        "-vx + sum(rx) + mean(vx_j - vx)",
        "-vx + sum(r)",
    ],
)
def test_what_is_not_a_school_is_not_taken_for_one(force):
    assert not ls.Particles(f"dx = vx*dt; dvx = ({force})*dt + dW").system(9).has_inertia
    assert ls.Particles("dx = vx*dt; dvx = (sum(rx) - vx)*dt + dW").system(9).has_inertia


def test_a_school_at_a_density_is_that_in_its_box():
    given = {"speed": 1, "align": 1, "noise": 0.3, "reach": 1, "dim": 2}
    runs = [
        ls.simulate(ls.School(**given, **space), 72, steps=20, dt=0.05, trajectories=True, seed=1)
        for space in ({"density": 2}, {"box": 6}, {"box": "6x6"})
    ]
    for run in runs[1:]:
        xr.testing.assert_allclose(run, runs[0])


@pytest.mark.parametrize(
    "given",
    [
        {"box": "12x4", "reach": 1, "pair": "r - 1", "align": 1, "speed": 1},
        {"box": "12x4", "neighbours": "voronoi", "pair": "r - 1", "average": "neighbours"},
        {"thrust": "-t*s", "pair": "t*r", "align": "cos(t)", "tank": 9, "wall": "t*exp(-r)"},
    ],
)
def test_a_schools_new_spaces_and_times_agree_with_sdeint(given):
    school = ls.School(**given, noise="0.1 + t", dim=2)
    options = {"steps": 40, "dt": 0.01, "trajectories": True, "seed": 1}
    ours, theirs = (ls.simulate(school, 80, method=k, **options) for k in ("euler", "sdeint"))
    for name in ("position", "velocity"):
        assert ours[name].values == pytest.approx(theirs[name].values, abs=1e-6)


@pytest.mark.parametrize(
    ("given", "name", "exact"),
    [
        ({"thrust": "-t"}, "speed", np.exp(-2)),
        ({"noise": "t"}, "speed_sq", 1 + 2 * 2 * 2),
        ({"noise": "t/2", "speed": 1}, "group_velocity_x", np.exp(-1)),
    ],
)
def test_the_time_acts_in_each_term_of_a_school(given, name, exact):
    school = ls.School(**given, dim=2)
    run = ls.simulate(school, 50_000, time=2, start="polarized", observe=name, seed=1)
    assert run[name].values[0, -1] == pytest.approx(exact, rel=0.03)
    with pytest.raises(ls.InputError, match="time"):
        ls.predict(school, n=9)


def test_a_school_with_a_hard_core_starts_in_open_water():
    school = ls.School(thrust="1 - s^2", pair="1 - 1/r^2", noise=0.1)
    assert ls.simulate(school, 20, steps=1, dt=1e-3)["nnd"].values[0, 0] > 0.9


def test_a_gas_that_is_carried_along_its_density_shows_no_loop():
    gas = ls.Particles("dx = dW1/100; dy = dW2/100; crowd := sum(1)", reach=1, density=1)
    found = ls.sweep(gas, {"density": [0.5, 4]}, 400, time=5, hysteresis="density", seed=1)
    assert found["crowd"].values[..., 0] == pytest.approx(
        np.pi * np.array([[0.5, 4]] * 2), rel=0.15
    )


def test_a_share_cannot_be_carried_past_constants_that_depend_on_the_species():
    model = ls.Particles("dq = (w - q)*dt; w ~ v", species={"A": 0.5, "B": 0.5}, v={"A": 0, "B": 1})
    with pytest.raises(ls.InputError, match="sets constants"):
        ls.sweep(model, {"species.A": [0.2, 0.8]}, 10, time=1, hysteresis="species.A")


def test_one_share_or_a_box_is_changed_by_itself(command):
    assert command("sweep two-species species.A=0.2,0.8 --n 50 --time 1 --out a.nc").status == 0
    assert "species.B=0.7" in command("simulate two-species species.A=0.3 --n 9 --steps 1").out
    assert ls.load_model("continuous-vicsek").replace(box=4).density is None


def test_a_function_may_take_only_the_variables_that_it_names():
    observe = {"own": lambda species, q: (species + 0 * q).mean()}
    assert ls.simulate(LINEAR, 10, steps=1, observe=observe)["own"].values.tolist() == [[0.5, 0.5]]


def test_particles_with_no_position_are_a_table_of_series_and_no_picture(command, refused):
    for name in ("a.csv", "a.nc"):
        assert command(f"simulate kuramoto --n 9 --steps 5 --out {name}").status == 0
    assert Path("a.csv").read_text().startswith("replica,time,theta_order")
    assert "no fish to draw" in refused("plot a.nc --kind snapshot --out a.png")
    assert "none of their own" in refused("recover kuramoto --n 9 --disturbance split --distance 3")


@pytest.mark.parametrize(
    ("lines", "space"),
    [
        ("dx = -x*dt + dW1; dy = -y*dt + dW2", {}),
        ("x ~ normal(0, 0.7); y ~ normal(0, 0.7); dx = dW1/99; dy = dW2/99", {}),
        ("x ~ normal(20, 0.7); y ~ normal(0, 0.7); dx = dW1/99; dy = dW2/99", {"tank": 60}),
    ],
)
def test_the_step_allows_for_a_crowd_that_a_few_particles_would_not_make(lines, space):
    model = ls.Particles(f"{lines}; dq = sum(q_j - q)*dt/10 + dW3; k := sum(1)", reach=0.3, **space)
    run = ls.simulate(model, 4000, time=2, observe="k", seed=1)
    rate = run["k"].values[0, -1] / 10
    assert rate > 5
    assert 0.01 < rate * run.attrs["dt"] < 0.2
