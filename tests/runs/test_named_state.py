"""State beside the position and the velocity, from its start through to a saved result."""

import numpy as np
import pytest
import xarray as xr

import langevin_school as ls


class Spinning(ls.AgentModel):
    """Each fish's spin decays by a half, its target stays put, and all share a clock."""

    decay = 0.5
    spin = ls.variable(8.0)
    target = ls.variable(vector=True)
    clock = ls.variable(shared=True)

    def step(self, x, v, neighbours, random, spin, target, clock):
        spin *= self.decay
        return x + v, v, spin, target, clock + self.dt


class Placed(Spinning):
    def initial_state(self, n, random):
        x, v = super().initial_state(n, random)
        return x, v, np.arange(n), np.tile([3.0, 4.0], (n, 1)), 10


class Inertial(ls.AgentModel):
    """Headings that turn at a rate with a memory: an autoregressive process of variance 1."""

    kept = 0.8
    rate = ls.variable()

    def step(self, x, v, neighbours, random, rate):
        return x + v, v, self.kept * rate + np.sqrt(1 - 0.8**2) * random.standard_normal(len(x))


def test_a_rules_variables_are_stepped_and_observed():
    run = ls.simulate(Placed(), 4, steps=3, observe="spin,spin_sq,target_y,target_sq,clock")
    assert run["spin"].values[0] == pytest.approx(1.5 * 0.5 ** np.arange(4))
    assert run["spin_sq"].values[0] == pytest.approx(3.5 * 0.25 ** np.arange(4))
    assert (run["target_y"] == 4).all()
    assert (run["target_sq"] == 25).all()
    assert run["clock"].values[0].tolist() == [10, 11, 12, 13]


def test_they_start_as_declared_and_their_means_are_observed_by_default():
    run = ls.simulate(Spinning(), 4, steps=1, start="polarized")
    assert {"spin", "target_x", "target_y", "clock"} < set(run)
    assert run["spin"].values[0].tolist() == [8, 4]


@pytest.mark.parametrize(("kept", "is_right"), [(0.8, True), (0.7, False)])
def test_a_variable_with_noise_has_its_exact_variance(kept, is_right):
    run = ls.simulate(Inertial(kept=kept), 400, steps=2000, observe="rate_sq", seed=1)
    found = ls.summarize(run)["rate_sq"]
    assert (abs(found["mean"] - 1) < 4 * found["stderr"] < 0.05) == is_right


def test_trajectories_hold_every_variable(tmp_path):
    run = ls.simulate(Placed(), 4, steps=2, replicas=2, trajectories=True, out=tmp_path / "a.nc")
    assert run["spin_trajectory"].dims == ("replica", "time", "fish")
    assert run["target_trajectory"].dims == ("replica", "time", "fish", "axis")
    assert run["clock_trajectory"].dims == ("replica", "time")
    assert run["spin_trajectory"].values[1, -1].tolist() == [0, 0.25, 0.5, 0.75]
    xr.testing.assert_equal(ls.load(tmp_path / "a.nc"), run)


def test_a_start_may_name_any_variables_and_is_kept_for_repeating():
    start = {"position": np.eye(2), "velocity": np.ones((2, 2)), "spin": [2, 6], "clock": 5}
    run = ls.simulate(Placed(), 2, steps=1, start=start, trajectories=True)
    assert run["spin_trajectory"].values[0].tolist() == [[2, 6], [1, 3]]
    assert run["clock"].values[0].tolist() == [5, 6]
    assert (run["target_x"] == 3).all()  # which is left to `initial_state`
    assert run["start_spin"].values.tolist() == [2, 6]
    xr.testing.assert_equal(ls.repeat(run, model=Placed()), run)


def test_an_observable_gets_the_variables_that_it_names():
    def widest(x, v, target, spin, clock, unused=3):
        return np.ptp(spin) + target[0, 1] + clock + unused

    run = ls.simulate(Placed(), 4, steps=1, observe={"widest": widest})
    assert run["widest"].values[0].tolist() == [3 + 4 + 10 + 3, 1.5 + 4 + 11 + 3]


def test_a_sweep_with_hysteresis_carries_the_variables_on():
    options = {"n": 2, "steps": 10, "burn_in": 0, "replicas": 2, "observe": "clock", "seed": 1}
    chained = ls.sweep(Spinning(), {"decay": [0.1, 0.2]}, hysteresis="decay", **options)
    assert np.diff(np.unique(chained["clock"].values.ravel())) == pytest.approx([10, 10, 10])


def rule(**members):
    def step(self, x, v, neighbours, random, **more):
        return x, v, *more.values()

    return type("Rule", (ls.AgentModel,), {"step": step, "__module__": __name__} | members)


@pytest.mark.parametrize(
    ("members", "reason"),
    [
        ({"speed": ls.variable()}, "variable speed, since speed means something else"),
        ({"time": ls.variable()}, "variable time"),
        ({"random": ls.variable()}, "variable random"),
        ({"a": ls.variable(vector=True), "a_x": ls.variable()}, "since a_x means"),
        ({"a": ls.variable(), "a_sq": 2.0}, "since a_sq means"),
        ({"box": ls.variable()}, "must be one plain value"),
        ({"a": ls.variable(), "step": lambda self, x, v, near, random: (x, v)}, r"random, a\)"),
    ],
)
def test_a_declaration_that_cannot_work_is_refused(members, reason):
    with pytest.raises(ls.InputError, match=reason):
        rule(**members)()


@pytest.mark.parametrize(
    ("returned", "reason"),
    [
        (lambda x, v, a: (x, v), r"must return \(x, v, a\), not 2 values"),
        (lambda x, v, a: (x, v, v), r"values of a of shape \(3, 2\), where \(fish\) is \(3,\)"),
        (
            lambda x, v, a: (x, v, np.array([0, np.nan, 0])),
            "values of a that hold NaN, first for fish 1",
        ),
    ],
)
def test_a_wrong_variable_stops_the_run_with_its_cause(returned, reason):
    def step(self, x, v, neighbours, random, a):
        return returned(x, v, a)

    with pytest.raises(ls.InputError, match=f"at step 1, .*{reason}"):
        ls.simulate(rule(a=ls.variable(), step=step)(), 3, steps=2)


@pytest.mark.parametrize(
    ("more", "reason"),
    [({"spun": [1, 2]}, "spin"), ({"spin": [1, 2, 3]}, r"shape \(3,\); this run needs \(2,\)")],
)
def test_a_wrong_start_is_refused(more, reason):
    with pytest.raises(ls.InputError, match=reason):
        ls.simulate(
            Placed(), 2, steps=1, start={"position": np.eye(2), "velocity": np.eye(2)} | more
        )


def test_a_changed_declaration_changes_the_digest_of_the_code():
    one, other = (ls.simulate(rule(a=ls.variable(k))(), 2, steps=1) for k in (0, 1))
    assert one.attrs["code"] != other.attrs["code"]


def test_the_predator_is_a_variable_like_any_other():
    start = {"position": np.eye(2), "velocity": np.eye(2), "predator": [100, 200]}
    start["predator_heading"] = [1, 0]
    run = ls.simulate(ls.Zones(predator="straight"), 2, steps=2, start=start, trajectories=True)
    assert run["predator_trajectory"].values[0].tolist() == [[100, 200], [101.5, 200], [103, 200]]
    assert (run["predator_x"] == run["predator_trajectory"].sel(axis="x")).all()


@pytest.mark.long
def test_so_is_the_colour_of_a_noise_whose_variance_is_one_along_each_axis():
    model = ls.School(thrust=-2, noise=0.5, noise_time=0.7, dim=2)
    run = ls.simulate(model, 256, time=200, observe="colour_sq", trajectories=True, seed=1)
    found = ls.summarize(run)["colour_sq"]
    assert abs(found["mean"] - 2) < 4 * found["stderr"] < 0.05
    colour, lag = run["colour_trajectory"].values[0], float(run["time"][3])
    assert (colour[3:] * colour[:-3]).mean() == pytest.approx(np.exp(-lag / 0.7), abs=0.02)


def test_so_is_each_fishs_own_cruising_speed():
    run = ls.simulate(ls.Niwa(speed_spread=0.3), 4, steps=2, trajectories=True)
    assert run["speed_factor_trajectory"].values[0, -1] == pytest.approx(
        [0.775, 0.925, 1.075, 1.225]
    )


def test_an_equations_variables_are_its_whole_state(tmp_path):
    model = ls.SDE("dx = v*dt; dv = -x*dt + dW")
    run = ls.simulate(model, steps=5, start="x=1; v=2", trajectories=True, out=tmp_path / "a.nc")
    assert not {"position", "velocity", "start_velocity"} & set(run)
    assert (run["start_x"], run["start_v"]) == (1, 2)
    assert (run["v_trajectory"] == run["v"]).all()
    xr.testing.assert_equal(ls.repeat(ls.load(tmp_path / "a.nc")), run)


def test_a_released_run_of_an_equation_is_repeated_from_its_start(root):
    run = ls.load(root / "tests" / "samples" / "v1" / "equation_run.nc")
    assert run["start_velocity"].values.tolist() == [[1, 2]]
    xr.testing.assert_allclose(ls.repeat(run)[["x_sq", "v_sq"]], run[["x_sq", "v_sq"]])
