"""Peaks, and knees at the low end of the band, in `fit_spectrum`."""

import numpy as np
import pytest
from scipy.signal import lfilter

import langevin_school as ls
from langevin_school.stats.spectra.peak import highest_peak
from langevin_school.stats.spectra.periodogram import periodogram


def relaxing(time, length, random):
    memory, kicks = np.exp(-1 / time), random.standard_normal(length)
    kicks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], kicks)


def oscillator(frequency, quality, length, random):
    """An autoregressive series of the second order, and the exact frequency of its peak."""
    radius = np.exp(-np.pi * frequency / quality)
    a, b = 2 * radius * np.cos(2 * np.pi * frequency), -(radius**2)
    series = lfilter([1], [1, -a, -b], random.standard_normal(length + 10_000))[-length:]
    return series, np.arccos(a * (b - 1) / (4 * b)) / (2 * np.pi)


def peak_of(series, allow_for_bursts=True):
    data = periodogram(np.atleast_2d(series), 1, allow_for_bursts)
    return highest_peak(data.within(5 / series.shape[-1], 1))


@pytest.mark.parametrize(("frequency", "quality"), [(0.02, 100), (0.05, 10), (0.3, 3)])
def test_the_interval_of_a_peak_covers_the_true_frequency(frequency, quality):
    random = np.random.default_rng(1)
    made = [oscillator(frequency, quality, 2**14, random) for _ in range(30)]
    peaks, true = [peak_of(series) for series, _ in made], made[0][1]
    assert np.mean([peak.low < true < peak.high for peak in peaks]) >= 0.85
    assert np.mean([peak.low < true * (1 + 1 / quality + 0.03) < peak.high for peak in peaks]) < 0.3


def test_a_resonance_of_few_cycles_does_not_pass_for_a_knee():
    random = np.random.default_rng(1)
    fits = [ls.fit_spectrum(oscillator(0.005, 20, 4096, random)[0]) for _ in range(10)]
    assert sum(bool(fit.knee) for fit in fits) <= 2
    assert sum(bool(fit.peak) for fit in fits) >= 5


@pytest.mark.parametrize("frequency", [0.00731, 0.4123])
def test_a_periodic_drive_is_reported_by_its_peak(frequency):
    quiet = relaxing(20, 2**14, np.random.default_rng(1))
    driven = quiet + np.cos(2 * np.pi * frequency * np.arange(len(quiet)))
    fit = ls.fit_spectrum(driven, dt=0.5)
    assert (fit.verdict, fit.knee, fit.tail_exponent) == ("not a power law", None, None)
    assert fit.band[0] < fit.peak.low < 2 * frequency < fit.peak.high < fit.band[1]
    assert fit.peak.high - fit.peak.low < 16 / len(quiet)
    assert "peak at" in str(fit)
    assert fit.to_dict()["peak"]["value"] == fit.peak.value
    assert not fit.drifting
    undriven = ls.fit_spectrum(quiet, dt=0.5)
    assert undriven.knee
    assert undriven.peak is None


def test_a_band_leaves_out_the_peaks_beyond_it():
    series = relaxing(20, 2**14, np.random.default_rng(1)) + np.cos(2.5 * np.arange(2**14))
    fit = ls.fit_spectrum(series, band=(0, 0.1))
    assert fit.peak is None
    assert fit.knee.value == pytest.approx(1 / (40 * np.pi), rel=0.3)


def test_bursts_make_no_peak():
    random = np.random.default_rng(1)
    bursty = [
        random.standard_normal(4096) * np.exp(2 * relaxing(100, 4096, random)) for _ in range(40)
    ]
    assert sum(bool(peak_of(each)) for each in bursty) <= 2
    assert sum(bool(peak_of(each, allow_for_bursts=False)) for each in bursty) >= 15


@pytest.mark.long
def test_a_limit_cycle_is_drawn_with_its_peak():
    model = ls.SDE(
        "dx = (x - 2*y - x*(x^2 + y^2))*dt + 0.4*dW1; dy = (y + 2*x - y*(x^2 + y^2))*dt + 0.4*dW2"
    )
    run = ls.simulate(model, time=10_000, dt=0.01, record_every=50, observe="x", seed=1)
    ax = ls.plot(run, "spectrum", observable="x")
    (label,) = (each for each in ax.get_legend_handles_labels()[1] if "power law" in each)
    assert "peak at f = 0.3" in label.replace("\n", " ")
    assert ax.lines[-1].get_xdata()[0] == pytest.approx(2 / (2 * np.pi), rel=0.02)


@pytest.mark.long
def test_a_knee_in_the_lowest_decade_is_no_power_law_and_a_random_walk_is():
    random, length = np.random.default_rng(1), 2**14
    knees = [relaxing(length / (2 * np.pi * k), length, random) for k in np.geomspace(6, 40, 10)]
    assert sum(ls.fit_spectrum(each).is_power_law for each in knees) <= 1
    walks = random.standard_normal((8, length)).cumsum(axis=1)
    assert sum(ls.fit_spectrum(each).is_power_law for each in walks) >= 6
