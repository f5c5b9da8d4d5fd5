import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import langevin_school as ls
from langevin_school.stats.spectra.periodogram import Periodogram
from langevin_school.stats.spectra.two_knees import two_knees


def coloured(exponent, seed, length=4096):
    """A stretch of a longer series, so that its ends do not meet."""
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(8 * length))
    white[1:] *= np.fft.rfftfreq(8 * length)[1:] ** (-exponent / 2)
    return np.fft.irfft(white)[:length]


def summed(times, seed, length=4096, equal="innovations"):
    """A sum of stationary AR(1) series with these correlation times."""
    memories = np.exp(-1 / np.array(times))
    kicks = np.random.default_rng(seed).standard_normal((len(times), length))
    kicks[:, 0] /= np.sqrt(1 - memories**2)
    if equal == "variances":
        kicks *= np.sqrt(1 - memories**2)[:, None]
    return sum(lfilter([1], [1, -a], each) for a, each in zip(memories, kicks, strict=True))


@pytest.mark.parametrize("exponent", [0, 1, 2, 4])
@pytest.mark.long
def test_power_laws(exponent):
    fits = [ls.fit_spectrum(coloured(exponent, seed)) for seed in range(40)]

    def coverage(value):
        return np.mean([fit.exponent.low <= value <= fit.exponent.high for fit in fits])

    assert coverage(exponent) >= 0.8
    assert coverage(exponent + 0.3) < 0.3
    assert np.mean([fit.verdict != "not a power law" for fit in fits]) >= 0.9
    assert np.mean([fit.exponent.value for fit in fits]) == pytest.approx(exponent, abs=0.05)


@pytest.mark.parametrize("equal", ["innovations", "variances"])
def test_two_knees_do_not_pass_for_a_power_law(equal):
    fits = [ls.fit_spectrum(summed([3, 40], seed, equal=equal)) for seed in range(8)]
    assert not any(fit.verdict == "power law" for fit in fits)
    # The twin: one knee is no rival to most of them, so it is the second that stops them.
    assert sum(fit.likelihood_ratio < 13.8 for fit in fits) >= 4


@pytest.mark.parametrize("exponent", [0, 1, 1.5, 2, 3, 4])
def test_long_power_laws_pass(exponent):
    fits = [ls.fit_spectrum(coloured(exponent, seed, 2**17)) for seed in range(4)]
    assert sum(fit.is_power_law and fit.verdict == "power law" for fit in fits) >= 3


def test_two_distant_knees_are_not_reported_as_one():
    fit = ls.fit_spectrum(summed([3, 300], 1, 2**16, "variances"))
    assert (fit.verdict, fit.knee, fit.tail_exponent) == ("not a power law", None, None)
    assert "two knees" in str(fit)
    assert np.log(fit.fitted / fit.power)[-50:] == pytest.approx(0, abs=0.5)
    assert ls.fit_spectrum(summed([300], 1, 2**16)).knee


def test_a_narrow_band_decides_nothing_and_says_so():
    series = coloured(3, 1, 2**14)
    narrow = ls.fit_spectrum(series, band=(0.002, 0.1))
    assert (narrow.verdict, narrow.is_power_law) == ("undecided", False)
    assert "1.69 decades" in narrow.to_dict()["reason"]
    assert narrow.reason in str(narrow)
    assert "decades" not in ls.fit_spectrum(series).reason


def test_the_search_finds_an_exact_sum_unless_it_is_made_to_bend_elsewhere():
    f = np.geomspace(1, 1e4, 200)
    power = 1 / (1 + (f / 2) ** 2) + 0.02 / (1 + (f / 20) ** 2)
    data = Periodogram(f, power[None], np.full(len(f), 1000.0))
    best = two_knees(data, np.log(f))
    assert best.log_power == pytest.approx(np.log(power), abs=1e-3)
    assert two_knees(data, np.log(f), bending=(0, 199)).cost == pytest.approx(best.cost, abs=0.1)
    assert two_knees(data, np.log(f), bending=(120, 199)).cost > best.cost + 100


@settings(max_examples=12)
@given(
    st.sampled_from([[20], [3, 40], [2, 200], [1e4]]),
    st.integers(0, 1000),
    st.floats(-6, 6),
    st.floats(-6, 6),
)
def test_no_answer_depends_on_units(times, seed, log_dt, log_amplitude):
    series, dt = summed(times, seed), 10**log_dt
    plain, scaled = ls.fit_spectrum(series), ls.fit_spectrum(10**log_amplitude * series, dt)
    assert (scaled.verdict, scaled.drifting) == (plain.verdict, plain.drifting)
    assert vars(scaled.exponent) == pytest.approx(vars(plain.exponent), abs=1e-4)
    assert scaled.likelihood_ratio == pytest.approx(plain.likelihood_ratio, abs=1e-3)
    assert scaled.power == pytest.approx(plain.power * dt * 100**log_amplitude, rel=1e-6, abs=0)
    assert bool(scaled.knee) == bool(plain.knee)
    if plain.knee:
        assert scaled.knee.value * dt == pytest.approx(plain.knee.value, rel=1e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_autoregressive_series_has_a_knee(seed):
    series = lfilter([1], [1, -0.95], np.random.default_rng(seed).standard_normal(2**16))
    fit = ls.fit_spectrum(series, dt=0.5)
    assert "not a power law" in str(fit)
    assert fit.knee.value == pytest.approx(-np.log(0.95) / np.pi, rel=0.15)
    assert fit.tail_exponent.value == pytest.approx(2, abs=0.15)
    assert not fit.drifting


def test_a_drift_is_reported_and_does_not_pass_for_a_steep_spectrum():
    with pytest.warns(ls.SchoolWarning, match="drifts"):
        fit = ls.fit_spectrum(coloured(0, 1) + np.linspace(0, 20, 4096))
    assert fit.drifting
    assert fit.exponent.value == pytest.approx(0, abs=0.25)


@pytest.mark.parametrize("series", [np.ones(500), np.arange(50.0), [np.nan] * 500, "text"])
def test_series_without_a_spectrum_are_refused(series):
    with pytest.raises(ls.InputError):
        ls.fit_spectrum(series)
