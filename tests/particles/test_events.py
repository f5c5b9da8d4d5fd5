"""Events, delays and drawn values, against exact answers."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import erfcx

import langevin_school as ls

pytestmark = pytest.mark.long


def mean_of(model, n, name, **options):
    found = ls.summarize(
        ls.simulate(model, n, observe=name, **{"seed": 1, "replicas": 8} | options)
    )
    return found[name]["mean"], found[name]["stderr"]


def agrees(found, exact, bias=0.005):
    return abs(found[0] - exact) < 4 * found[1] + bias * abs(exact)


def last(model, n, name, **options):
    run = ls.simulate(model, n, trajectories=True, **{"seed": 1} | options)
    return run[f"{name}_trajectory"].values[0, -1]


LAWS = {
    "normal(1, 2)": stats.norm(1, 2),
    "uniform(-1, 3)": stats.uniform(-1, 4),
    "lognormal(0.5, 0.7)": stats.lognorm(0.7, scale=np.exp(0.5)),
    "cauchy(1, 0.5)": stats.cauchy(1, 0.5),
    "exponential(3)": stats.expon(scale=3),
    "gamma(2.5, 2)": stats.gamma(2.5, scale=2),
    "gamma(0.4, 2)": stats.gamma(0.4, scale=2),
    "choice(0, 1, 2) + uniform(0, 1)": stats.uniform(0, 3),
}


def test_each_law_is_scipys_at_the_start_and_in_an_event():
    starts = [f"q{k} ~ {law}" for k, law in enumerate(LAWS)]
    model = ls.Particles([*starts, "every 1: " + ", ".join(starts).replace("~", "=")])
    run = ls.simulate(model, 20_000, steps=1, dt=1, trajectories=True, seed=1, observe="q0")
    for k, law in enumerate(LAWS.values()):
        before, after = run[f"q{k}_trajectory"].values[0]
        assert min(stats.kstest(each, law.cdf).pvalue for each in (before, after)) > 1e-4
        assert stats.kstest(1.1 * after, law.cdf).pvalue < 1e-3
        assert abs(stats.spearmanr(before, after).statistic) < 0.03


def test_a_named_draw_is_one_number_and_right_sides_see_the_state_before():
    text = (
        "turn := uniform(0, 6); at rate 9: c = cos(turn), s = sin(turn); p ~ 1; every 1: p=q, q=p"
    )
    run = ls.simulate(ls.Particles(text), 50, time=3, trajectories=True, seed=1).isel(time=-1)
    assert np.hypot(run["c_trajectory"], run["s_trajectory"]).values == pytest.approx(1)
    assert (run["p"], run["q"]) == (0, 1)


def test_any_number_of_events_may_fall_in_one_step():
    counts = last(ls.Particles("at rate 7: k = k + 1"), 50_000, "k", steps=1, dt=1)
    assert (counts.mean(), counts.var()) == pytest.approx((7, 7), rel=0.03)


def test_coupled_events_have_weak_order_two():
    """Pairs of spins, of which one follows the other, against their master equation."""
    rule = "at rate 2*exp(-J*s*sum(s_j)): s = -s; dx = 0*dt; both := s*sum(s_j); J ~ 1.5*cos(pi*x)"
    states, pairs = np.array(list(itertools.product([1, -1], repeat=2))), 10**6
    generator = np.zeros((4, 4))
    for (k, spins), (i, coupling) in itertools.product(enumerate(states), enumerate([1.5, -1.5])):
        generator[k, k ^ (2 >> i)] = 2 * np.exp(-coupling * spins.prod())
    exact = expm(0.4 * (generator - np.diag(generator.sum(axis=1))))[0] @ states[:, 0]
    start = {"x": (4.0 * np.arange(pairs)[:, None] + [0, 1]).ravel(), "s": 1}

    def error(steps):
        options = {"steps": steps, "dt": 0.4 / steps, "start": start, "observe": "s"}
        spins = last(ls.Particles(rule, reach=1.5), 2 * pairs, "s", record_every=steps, **options)
        return spins[::2].mean() - exact

    coarse, fine = error(1), error(4)
    assert abs(coarse) > 0.05
    assert abs(fine) < abs(coarse) / 8


@pytest.mark.parametrize(
    "space", [{}, {"reach": 2.5}, {"neighbours": 2}, {"neighbours": "voronoi"}]
)
def test_a_neighbour_is_picked_evenly(space):
    model = ls.Particles("dx = 0*dt; q ~ x; every 1: way = rx, seen = q_j", **space)
    start, choices = {"x": [0, 1, 2.1, 3.3, 9]}, [1, 2.1, 3.3, 9] if not space else [1, 2.1]
    run = ls.simulate(
        model, 5, steps=600, dt=1, record_every=1, start=start, trajectories=True, seed=1
    )
    ways, seen = (run[f"{name}_trajectory"].values[0, 1:] for name in ("way", "seen"))
    choices = [1] if space.get("neighbours") == "voronoi" else choices
    values, counts = np.unique(ways[:, 0], return_counts=True)
    assert values == pytest.approx(choices)
    assert counts / 600 == pytest.approx(1 / len(choices), abs=0.08)
    assert seen[:, 1] == pytest.approx(1 + ways[:, 1])
    assert ways[:, 4].any() == ("reach" not in space)  # with no neighbour, nothing happens


def firing_rate(drive, noise):
    """Siegert's formula, for a threshold of 1 and a reset to 0."""
    return 1 / (np.sqrt(np.pi) * quad(lambda u: erfcx(-u), -drive / noise, (1 - drive) / noise)[0])


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}])
def test_a_noisy_threshold_is_crossed_at_the_right_rate(options):
    model = ls.Particles("dq = (0.8 - q)*dt + 0.5*dW; da = -a*dt; when q > 1: q = 0, a = a + 1")
    assert agrees(mean_of(model, 200, "a", time=200, **options), firing_rate(0.8, 0.5))


def test_looking_only_at_the_ends_of_steps_would_miss_crossings():
    rule = "every 0.05: q = where(q > 1, 0, q), a = a + step(q - 1)"
    model = ls.Particles(f"dq = (0.8 - q)*dt + 0.5*dW; da = -a*dt; {rule}")
    assert not agrees(mean_of(model, 200, "a", time=50), firing_rate(0.8, 0.5))


@pytest.mark.parametrize("event", ["every 1: q = 0", "when q > 1: q = 0", "when q >= 1: q = q - 1"])
def test_the_average_of_a_sawtooth_sees_all_its_phases(event):
    found = ls.summarize(ls.simulate(ls.SDE(f"dq = dt; {event}"), time=200))
    assert (found["q"]["mean"], found["q_sq"]["mean"]) == pytest.approx((1 / 2, 1 / 3), rel=0.005)


def test_events_keep_their_times_whatever_the_step():
    text = "dq = dt; when q > 0.7: q = 0, k = k + 1; every 0.3: m = m + 1; when t > 5: then = t"
    run = ls.simulate(ls.SDE(text), steps=10, dt=0.9).isel(replica=0, time=-1)
    assert [float(run[k]) for k in ("q", "k", "m", "then")] == pytest.approx([0.6, 12, 30, 5])


def test_a_condition_that_stays_true_has_one_event_and_one_event_may_set_off_another():
    text = "dq = dt; when q > 1: k = k + 1; at rate 9: j = j + 1; when j >= 3: j = 0"
    run = ls.simulate(ls.SDE(text), steps=100, dt=0.3, seed=1)
    assert (run["k"].max(), run["j"].max()) == (1, 2)


def test_a_clock_that_is_set_to_the_past_is_set_again():
    model = ls.Particles("dclock = -dt; when clock <= 0: clock = normal(0.2, 1)")
    assert last(model, 500, "clock", time=20).min() > 0


def test_resetting_at_random_times():
    model = ls.SDE("dq = -q*dt + dW; at rate 2: q = 0")
    assert agrees(mean_of(model, None, "q_sq", time=3e4), 1 / 4)
    assert not agrees(mean_of(model, None, "q_sq", time=3e4), 1 / 4.2)


def test_sdeint_has_the_same_events():
    text = "dq = (1 - q)*dt + dW; at rate 1: q = q_j; when q > 1: q = 0"
    options = {"time": 12, "dt": 0.01, "replicas": 4}
    theirs = mean_of(ls.Particles(text), 100, "q", method="sdeint", **options)
    assert agrees(theirs, mean_of(ls.Particles(text), 100, "q", time=200)[0], bias=0.02)
    assert not agrees(theirs, mean_of(ls.Particles(text + ".4"), 100, "q", time=200)[0], bias=0.02)


@pytest.mark.parametrize("tau", [0.0, 0.01, 0.8, 1.3])
def test_the_variance_under_a_delay(tau):
    model = ls.load_model("delay").replace(tau=tau)
    assert agrees(mean_of(model, 500, "q_sq", time=200), (1 + np.sin(tau)) / (2 * np.cos(tau)))


def test_a_rough_past_keeps_its_variance_between_steps():
    model = ls.Particles("dq = -q*dt + dW; dp = (past(q, 1.1)^2 - p)*dt; then := past(q, 1.1)^2")
    same_step = mean_of(model, 500, "q_sq", time=200, dt=0.2)[0]
    for name in ("p", "then"):  # interpolating would lose 9%
        assert agrees(mean_of(model, 500, name, time=200, dt=0.2), same_step)


def test_a_smooth_delay_has_order_two():
    def error(steps):  # by the method of steps, q(2.1) for q = 1 until the time 0
        run = ls.simulate(ls.SDE("dq = -past(q, 0.7)*dt"), steps=steps, dt=2.1 / steps, start="q=1")
        return float(run["q"][0, -1]) - (1 - 2.1 + 1.4**2 / 2 - 0.7**3 / 6)

    assert error(30) / error(60) == pytest.approx(4, rel=0.01)
    assert abs(error(61)) < 4 * abs(error(60))


def test_an_angle_counts_its_turns_and_its_jumps():
    model = ls.SDE("da = (2 - sin(a))*dt", angles="a")
    run = ls.simulate(model, time=2000)
    assert ls.summarize(run)["a_rate"]["mean"] == pytest.approx(3**0.5, rel=0.005)
    assert abs(run["a"]).max() <= np.pi
    jumping = ls.Particles("at rate 2: a = atan2(sin(a + 0.5), cos(a + 0.5))", angles="a")
    assert agrees(mean_of(jumping, 100, "a_rate", time=100), 1)


def test_a_rate_may_grow_without_bound_after_the_run():
    assert last(
        ls.Particles("q ~ 1; at rate q: q = q + 1"), 40_000, "q", time=1
    ).mean() == pytest.approx(np.e, rel=0.02)


def test_a_delayed_pulse_is_not_lost_between_two_steps():
    model = ls.SDE("dq = past(1000*step(t - 1)*step(1.001 - t), 0.5)*dt")
    run = ls.simulate(model, time=3, start="q=0")["q"][0]
    assert (run.sel(time=slice(0, 1.49)).max(), float(run[-1])) == (0, pytest.approx(1))
