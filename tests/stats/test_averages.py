"""The intervals that are given cover the truth, and they are given where they can be."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import ndtr

import langevin_school as ls
from langevin_school.stats.averages import average, average_of
from langevin_school.stats.replica_statistics import statistics_of

LENGTH = 3000


def relaxing(random, replicas, rate):
    """A stationary series of variance 1. A complex rate makes it oscillate."""
    kept = np.exp(-rate)
    kicks = random.standard_normal((replicas, LENGTH, 2)) @ [1, 1j]
    kicks[:, 1:] *= np.sqrt(1 - abs(kept) ** 2)
    return lfilter([1], [1, -kept], kicks).real


# Each has the mean 0. Beside it is the least share of the series that must get an interval.
SERIES = {
    "plain": (lambda g, r: relaxing(g, r, 0.2), 0.95),
    "slow under fast": (lambda g, r: relaxing(g, r, 1) + 0.3 * relaxing(g, r, 0.01), 0.8),
    "slow under an oscillation": (
        lambda g, r: relaxing(g, r, 0.01 + 0.5j) + 0.15 * relaxing(g, r, 0.01),
        0.7,
    ),
    "lognormal": (lambda g, r: np.exp(1.2 * relaxing(g, r, 0.1)) - np.exp(0.72), 0.7),
}


def intervals(draw, replicas, count):
    random = np.random.default_rng(1)
    found = (average(draw(random, replicas)) for _ in range(count))
    return [each.estimate for each in found if not each.flaw]


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize(
    ("replicas", "count"), [(1, 400), pytest.param(4, 400, marks=pytest.mark.long)]
)
def test_the_intervals_that_are_given_cover(name, replicas, count):
    draw, least = SERIES[name]
    found = intervals(draw, replicas, count)
    assert len(found) > least * count
    assert np.mean([each.low <= 0 <= each.high for each in found]) > 0.9
    # They are not simply wide: most of them shut out a mean that is wrong by six typical errors.
    wrong = 6 * np.std([each.value for each in found])
    assert np.mean([each.low <= -wrong for each in found]) < 0.35


@pytest.mark.parametrize("replicas", [1, 8])
def test_an_infinite_variance_gets_no_interval(replicas):
    found = intervals(lambda g, r: ndtr(relaxing(g, r, 0.3)) ** (-1 / 1.1), replicas, 40)
    assert len(found) <= 1


def test_a_series_that_never_changes_gets_no_verdict():
    run = ls.as_run({"events": np.zeros(800)}, dt=1)
    assert {ls.judge(run, "events", each, 1e-4).verdict for each in (0, 0.001)} == {"inconclusive"}
    with pytest.warns(ls.SchoolWarning, match="never changes"):
        found = ls.summarize(ls.as_run({"events": np.full((3, 700), 1.47795)}, dt=1))["events"]
    assert (found["mean"], found["low"]) == (pytest.approx(1.47795), None)


@pytest.mark.parametrize(("noise", "given"), [(1.3, [True, False]), (0.4, [True, True])])
def test_an_equation_tells_of_a_tail_that_a_short_run_has_not_met(noise, given):
    """Beyond x the probability falls as x^-a, with a = 1 + 2/noise^2."""
    model = ls.SDE("dx = -x*dt + g*sqrt(1 + x^2)*dW", g=noise)
    assert [not model.has_infinite_variance(name) for name in ("x", "x_sq")] == given
    runs = (ls.simulate(model, time=60, replicas=4, seed=seed) for seed in range(10))
    assert any(ls.summarize(run)["x_sq"]["low"] for run in runs) == given[1]


def test_a_constant_that_the_model_keeps_is_exact():
    run = ls.simulate(ls.SDE("dx = (2 - x)*dt"), time=100, start={"x": 2})
    assert ls.judge(run, "x", 2).verdict == "confirmed"


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 300))
def test_replicas_that_are_reduced_apart_give_the_same_average(seed, replicas, length):
    series = np.random.default_rng(seed).standard_normal((replicas, length))
    apart = np.hstack([statistics_of(row[None]) for row in series])
    assert repr(average_of(apart)) == repr(average(series))


@pytest.mark.long
def test_a_sweep_checks_every_observable():
    """The fish spread for a time of 10,000 before this trap holds them."""
    school = ls.School(thrust=-1, noise=1, dim=1, field_x="-k*x", k=1)
    options = {"time": 500, "replicas": 8, "observe": "speed_sq,size_sq", "seed": 1}
    with pytest.warns(ls.SchoolWarning, match="1 of 2 points an average is unsettled"):
        found = ls.sweep(school, {"k": [1e-4, 1]}, 20, **options)
    assert [each[:8] for each in found["unsettled"].values] == ["size_sq:", ""]
    assert found["size_sq_low"][1] < 0.95 < found["size_sq_high"][1]
    assert found["size_sq_low"].isnull()[0]
    assert found["speed_sq_low"].notnull().all()
