import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

from langevin_school.core.estimate import Estimate
from langevin_school.stats.equivalence import judge, sampling_to_decide
from langevin_school.stats.means import jackknife, largest_gap, mean_of
from langevin_school.stats.series import correlation
from langevin_school.transitions.mean_field import mismatch_weights


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (0.95, 1.05, "confirmed"),
        (1.02, 1.04, "confirmed"),
        (0.5, 1.5, "inconclusive"),
        (1.05, 1.3, "inconclusive"),
        (1.11, 1.3, "refuted"),
        (0.2, 0.89, "refuted"),
        (np.nan, np.nan, "inconclusive"),
    ],
)
def test_the_equivalence_test(low, high, verdict):
    assert judge(1.0, Estimate((low + high) / 2, 0.0, low, high), 0.1) == verdict


def test_an_interval_twice_too_wide_needs_four_times_the_data():
    assert sampling_to_decide(1.0, Estimate(1.0, 0.1, 0.8, 1.2), 0.1) == pytest.approx(4)


@given(st.integers(0, 10**6), st.integers(2, 30))
def test_the_mean_has_students_interval_by_either_route(seed, count):
    samples = np.random.default_rng(seed).standard_normal(count)
    expected = stats.ttest_1samp(samples, 0).confidence_interval()
    for found in (mean_of(samples), jackknife(lambda mean: mean, samples)):
        assert (found.low, found.high) == pytest.approx(expected)


def test_the_largest_gap():
    found = largest_gap([Estimate(1.0, 0, 0.5, 1.5), Estimate(2.3, 0, 2.2, 2.4)], [1.0, 2.0])
    assert (found.low, found.value, found.high) == pytest.approx((0.2, 0.3, 0.5))


def test_the_correlation_time_of_an_autoregressive_series():
    series = lfilter([1], [1, -0.9], np.random.default_rng(1).standard_normal((8, 50_000)))
    assert correlation(series)[0] == pytest.approx(19, rel=0.12)


def test_the_crossing_is_blind_to_the_leading_finite_size_shift():
    sizes = np.array([8, 32, 512])
    assert mismatch_weights(sizes) @ (1.37 + 3 / np.sqrt(sizes)) == pytest.approx(0, abs=1e-12)
    assert abs(mismatch_weights(sizes) @ np.sqrt(sizes)) > 1
