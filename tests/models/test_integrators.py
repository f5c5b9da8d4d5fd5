import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_schools import acceleration
from scipy.integrate import solve_ivp
from scipy.stats import special_ortho_group

import langevin_school as ls
from langevin_school.core.state import State, empty_frames
from langevin_school.integrators.registry import scheme_for
from langevin_school.kernels.noise import Stream

VARIANTS = {
    "plain": ls.Niwa(kappa=1),
    "one dimension": ls.Niwa(kappa=1, dim=1, omega=0.7),
    "own law": ls.Niwa(thrust="1/s - 1", dim=2),
    "sphere": ls.Niwa(grouping="sphere", school_radius=1.2),
    "pair, spread speeds": ls.Niwa(grouping="pair", core=0.3, speed_spread=0.3),
    "local, weighted": ls.Niwa(alignment_radius=1.5, alignment_power=2, dim=2),
    "reduced": ls.Langevin(kappa=1),
    "reduced, by quadrature": ls.Langevin(thrust="1 - s"),
}


def path(model, n, **options):
    run = ls.simulate(model, n, trajectories=True, seed=3, **options)
    return np.stack([run["position"].values, run["velocity"].values])


@pytest.mark.parametrize("model", VARIANTS.values(), ids=VARIANTS)
def test_euler_equals_sdeint(model):
    ours, theirs = (path(model, 11, steps=60, dt=0.02, method=m) for m in ("euler", "sdeint"))
    assert np.abs(ours - theirs).max() < 1e-10
    assert np.abs(ours[:, :, -1] - ours[:, :, 0]).max() > 0.01


@pytest.mark.long
def test_cell_list_equals_all_pairs():
    random = np.random.default_rng(1)
    start = (random.uniform(0, 14, (150, 2)), random.standard_normal((150, 2)))
    options = {"steps": 5, "dt": 0.02, "start": start}
    ours, theirs = (
        path(VARIANTS["local, weighted"], 150, method=m, **options) for m in ("euler", "sdeint")
    )
    assert np.abs(ours - theirs).max() < 1e-10


@pytest.mark.parametrize("name", ["one dimension", "sphere", "pair, spread speeds"])
def test_the_default_method_converges_at_second_order_to_the_noiseless_flow(name):
    model, n = VARIANTS[name].replace(noise=0), 9
    start = np.random.default_rng(2).standard_normal((2, n, model.dim))

    def flow(time, y):
        x, v = y.reshape(2, model.dim, n)
        return np.append(v, acceleration(model, x, v, time))

    exact = solve_ivp(flow, (0, 1), start.transpose(0, 2, 1).ravel(), rtol=1e-11, atol=1e-12).y
    exact = exact[:, -1].reshape(2, model.dim, n).transpose(0, 2, 1)
    errors = [
        np.abs(path(model, n, steps=k, dt=1 / k, start=tuple(start))[:, 0, -1] - exact).max()
        for k in (50, 100)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.25)


def weak_order(method, seed, **variant):
    """From <x^2 + v^2> at time 2, with three steps driven by the same Brownian paths."""
    model, n = ls.Niwa(kappa=1, dim=1, omega=1, noise=0.2, **variant), 2**19
    fine, means = np.random.default_rng(seed).standard_normal((32, n), np.float32), []
    for merged in (4, 2, 1):
        noise = fine.reshape(-1, merged, n).sum(axis=1) / np.sqrt(merged)
        state = State(position=np.linspace(-1, 1, n)[None], velocity=np.full((1, n), 0.3))
        stepper = scheme_for(model, n).stepper([state], 2 / len(noise), method, Stream(0))
        stepper.noise, stepper.words[3] = noise.astype(np.float32).ravel(), noise.size
        frames = empty_frames(model.state_variables, n, 1)
        stepper.advance(len(noise), frames)
        means.append(np.mean(frames.x**2 + frames.v**2))
    return np.log2((means[0] - means[1]) / (means[1] - means[2]))


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("method", "order"), [("splitting", 2), ("euler", 1)])
def test_weak_order(method, order, seed):
    assert weak_order(method, seed) == pytest.approx(order, abs=0.3)


def test_weak_order_of_the_general_kernel():
    assert weak_order("splitting", 1, speed_spread=0.1) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("thrust", ["1 - s^2", "1 - s", "0.5 + s^2 - s^4"])
def test_the_one_pass_kernel_follows_the_general_one(thrust):
    model = ls.Niwa(thrust=thrust, omega=0.7)
    fast, general = (
        path(model.replace(speed_spread=k), 13, steps=100, dt=0.005) for k in (0, 1e-12)
    )
    assert 0 < np.abs(fast - general).max() < 0.01


def test_the_default_is_stable_for_the_oscillator_and_euler_is_not():
    model = ls.Niwa(kappa=0, coupling=0, noise=0, omega=1, dim=1)

    def gain(method):
        x, v = path(model, 4, steps=400, dt=0.1, method=method)
        energy = (x**2 + v**2).sum(axis=(0, 2, 3))
        return energy.max() / energy[0]

    assert gain("splitting") < 1.01
    assert gain("euler") > 40


@pytest.mark.parametrize(("method", "dt", "bias"), [("splitting", None, 0), ("euler", 0.05, -0.09)])
def test_bias_of_the_step(method, dt, bias):
    options = {"time": 6000, "burn_in": 100, "replicas": 16, "observe": "group_speed_sq"}
    run = ls.simulate(ls.Niwa(kappa=1, noise=0.2), 64, method=method, dt=dt, seed=1, **options)
    found = ls.summarize(run)["group_speed_sq"]
    assert found["mean"] == pytest.approx(0.273967 * (1 + bias), abs=0.0014 + 4 * found["stderr"])
    assert found["stderr"] < 0.002


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1))
def test_rotation_translation_and_relabelling(seed):
    random, model = np.random.default_rng(seed), VARIANTS["sphere"].replace(noise=0)
    x, v = random.standard_normal((2, 7, 3))
    turn, order = special_ortho_group.rvs(3, random_state=random), random.permutation(7)
    before = path(model, 7, steps=30, dt=0.02, start=(x, v))
    after = path(model, 7, steps=30, dt=0.02, start=(x[order] @ turn + 5, v[order] @ turn))
    after[0] -= 5
    assert np.allclose(before[..., order, :] @ turn, after, atol=1e-9)


def test_fish_cruise_at_their_own_speeds():
    model = VARIANTS["pair, spread speeds"].replace(kappa=1, noise=0, coupling=0)
    far = (1e9 * np.eye(4, 3), np.ones((4, 3)))
    model = model.replace(attraction=1e-9, repulsion=1e-9)
    speeds = np.linalg.norm(path(model, 4, time=20, start=far)[1, 0, -1], axis=1)
    assert speeds == pytest.approx([0.775, 0.925, 1.075, 1.225], rel=1e-4)


@pytest.mark.parametrize(
    "thrust", ["1 - s^2", "1/s - 1", "-2 + 6*s^2 - 3*s^4", "-1", "1 - abs(s - 1)"]
)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_quick_rule_for_one_fish_agrees_with_the_adaptive_one(thrust, dim):
    for noise, m in itertools.product([1e-8, 1e-3, 0.02, 0.3, 50], [0.0, 1.0]):
        fish = ls.Niwa(thrust=thrust, dim=dim, noise=noise).velocity_distribution
        quick, careful = fish.quickly_at(m), fish.at(m)
        for power in (2, 4):
            expected = careful.mean(careful.speed**power)
            assert quick.mean(quick.speed**power) == pytest.approx(expected, rel=1e-7)
        assert quick.log_norm == pytest.approx(careful.log_norm, rel=1e-7, abs=1e-7)
