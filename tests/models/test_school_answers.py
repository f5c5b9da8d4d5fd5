"""Schools with known answers, at the default step. Each twin is a plausible mistake."""

import numpy as np
import pytest
from scipy.integrate import quad

import langevin_school as ls
from langevin_school import claims

pytestmark = pytest.mark.long


def verdicts(model, n, name, right, wrong, **options):
    run = ls.simulate(model, n, observe=name, replicas=8, seed=1, **options)
    return [ls.judge(run, name, predicted=each, tolerance="2%").verdict for each in (right, wrong)]


@pytest.mark.parametrize(
    ("dim", "noise", "right", "at_half_the_noise"),
    [(2, 0.25, 0.83146, 0.930), (3, 0.2, 0.72588, 0.887)],
)
def test_headings_follow_von_mises_and_fisher(dim, noise, right, at_half_the_noise):
    model = ls.School(speed=1, align="J", J=1, noise=noise, dim=dim)
    found = verdicts(
        model, 512, "polarization", right, at_half_the_noise, time=300, start="polarized"
    )
    assert found == ["confirmed", "refuted"]


@pytest.mark.parametrize("dim", [2, 3])
def test_a_lone_fish_of_fixed_speed_spreads_as_a_persistent_walk(dim):
    speed, noise, n = 1.5, 0.9, 20_000
    model = ls.School(speed=speed, noise=noise, dim=dim)
    run = ls.simulate(model, n, time=8, record_every=5, trajectories=True, seed=1)
    x, t = run["position"].values[0], run["time"].values[1:]
    found = np.square(x[1:] - x[0]).sum(axis=2).mean(axis=1)

    def spread(g):
        return 2 * speed**2 * (g * t - 1 + np.exp(-g * t)) / g**2

    assert found == pytest.approx(spread((dim - 1) * noise / speed**2), rel=0.025)
    assert found != pytest.approx(spread(dim * noise / speed**2), rel=0.1)


def test_two_fish_in_a_box_follow_boltzmann():
    model = ls.School(
        thrust=-1,
        pair="2*r*exp(-r^2/2)",
        average="none",
        noise=0.5,
        box=6,
        dim=2,
    )
    found = verdicts(model, 2, "nnd", 1.18425, 1.1, time=3e5)
    assert found == ["confirmed", "refuted"]


def test_fish_in_a_tank_follow_boltzmann():
    def size_sq(temperature):
        def weight(radius):
            return radius * np.exp(-2 / 3 * np.exp(-3 * (2 - radius)) / temperature)

        return quad(lambda r: r**2 * weight(r), 0, 2)[0] / quad(weight, 0, 2)[0] * 511 / 512

    model = ls.School(thrust=-1, noise=0.5, tank=4, wall="2*exp(-3*r)", dim=2)
    found = verdicts(model, 512, "size_sq", size_sq(0.5), size_sq(1), time=150)
    assert found == ["confirmed", "refuted"]


def test_noise_that_grows_with_the_speed_is_itos():
    a, b, g, d = 0.3, 0.1, 1, 2
    model = ls.School(thrust=-g, noise="a + b*s^2", a=a, b=b, dim=d)
    stratonovich = d * a / (g - (d + 1) * b)
    found = verdicts(model, 512, "speed_sq", d * a / (g - d * b), stratonovich, time=150)
    assert found == ["confirmed", "refuted"]


@pytest.mark.parametrize("tau", [0.7, 0.05])
def test_coloured_noise_keeps_its_strength_at_zero_frequency(tau):
    g, d, noise = 2, 2, 0.5
    model = ls.School(thrust=-g, noise=noise, noise_time=tau, dim=d)
    found = verdicts(
        model, 512, "speed_sq", d * noise / (g * (1 + g * tau)), d * noise / g, time=240
    )
    assert found == ["confirmed", "refuted"]


def test_a_cubic_pair_force_makes_a_ring():
    model = ls.School(thrust=-1, pair="r^3 - r", dim=2)
    x = ls.simulate(model, 50, time=500, trajectories=True, seed=1)["position"].values[0, -1]
    assert np.linalg.norm(x - x.mean(axis=0), axis=1) == pytest.approx(3**-0.5, rel=1e-3)


def test_the_morse_force_makes_a_double_mill():
    pair = "exp(-r/2)/4 - 2*exp(-2*r)"
    model = ls.School(
        thrust="a - b*s^2", pair=pair, a=1.6, b=0.5, average="none", noise=0.01, dim=2
    )
    run = ls.simulate(model, 100, time=200, burn_in=100, replicas=24, trajectories=True, seed=1)
    found = {name: each["mean"] for name, each in ls.summarize(run).items()}
    assert (found["speed"], found["expanse"]) == pytest.approx((1.74, 1.7), rel=0.04)
    x, v = (run[name].values[:, -1] for name in ("position", "velocity"))
    x = x - x.mean(axis=1, keepdims=True)
    turning = x[..., 0] * v[..., 1] - x[..., 1] * v[..., 0]
    sideways = turning / np.linalg.norm(x, axis=2) / np.linalg.norm(v, axis=2)
    assert np.abs(sideways).mean() > 0.8  # every fish circles,
    assert found["milling"] < 0.4  # but some do so each way


def test_a_force_that_jumps_at_its_reach_does_not_heat_the_school():
    model = ls.School(thrust=-1, pair=-5, reach=1, average="none", noise=0.5, box=10, dim=2)

    def temperature(dt):
        run = ls.simulate(model, 100, time=400, dt=dt, replicas=8, observe="speed_sq", seed=1)
        return ls.summarize(run)["speed_sq"]["mean"] / 2

    assert temperature(None) == pytest.approx(0.5, rel=0.012)
    assert temperature(0.04) > 0.5 * 1.03


def test_a_thrust_that_jumps_agrees_with_its_exact_theory():
    model = ls.Niwa(thrust="where(s < 1, 1, -1)", noise=0.1, dim=2)
    exact = claims.theories_for(model, 16).value("velocity_variance", "finite_n")
    found = verdicts(model, 16, "velocity_variance", exact, 1.06 * exact, time=2000)
    assert found == ["confirmed", "refuted"]
