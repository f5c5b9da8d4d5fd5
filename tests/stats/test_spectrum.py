import numpy as np
import pytest
from scipy.signal import lfilter

import langevin_school as ls


def coloured(exponent, seed, length=4096):
    """A stretch of a longer series, so that its ends do not meet."""
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(8 * length))
    white[1:] *= np.fft.rfftfreq(8 * length)[1:] ** (-exponent / 2)
    return np.fft.irfft(white)[:length]


@pytest.mark.parametrize("exponent", [0, 1, 2, 4])
def test_power_laws(exponent):
    fits = [ls.fit_spectrum(coloured(exponent, seed)) for seed in range(40)]

    def coverage(value):
        return np.mean([fit.exponent.low <= value <= fit.exponent.high for fit in fits])

    assert coverage(exponent) >= 0.8
    assert coverage(exponent + 0.3) < 0.3
    assert np.mean([fit.is_power_law for fit in fits]) >= 0.9
    assert np.mean([fit.exponent.value for fit in fits]) == pytest.approx(exponent, abs=0.05)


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
