"""Tapered periodograms."""

from dataclasses import dataclass

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError

TAPER_INFLATION = 35 / 18  # Hann's taper makes this many neighbouring ordinates worth one
LOWEST_BIN = 5  # below it the taper and the removal of the trend distort a steep spectrum
_FEWEST_FOR_KURTOSIS = 16  # ordinates in an octave


@dataclass(frozen=True)
class Periodogram:
    """One-sided `power` on (replica, frequency); each value is the mean of `count` ordinates."""

    frequency: Array
    power: Array
    count: Array

    def within(self, low: float, high: float) -> "Periodogram":
        inside = (self.frequency >= low * (1 - 1e-9)) & (self.frequency <= high * (1 + 1e-9))
        return Periodogram(self.frequency[inside], self.power[:, inside], self.count[inside])

    def binned(self, per_decade: int) -> "Periodogram":
        """The periodogram averaged in bins of equal logarithmic width."""
        # Some ordinates lie exactly on an edge, where rounding would let the unit of time decide.
        label = np.floor(per_decade * np.log10(self.frequency / self.frequency[0]) + 1e-9)
        starts = np.flatnonzero(np.diff(label, prepend=-1))
        count = np.add.reduceat(self.count, starts)
        centre = np.add.reduceat(np.log(self.frequency) * self.count, starts) / count
        power = np.add.reduceat(self.power * self.count, starts, axis=1) / count
        return Periodogram(np.exp(centre), power, count)

    @property
    def weight(self) -> Array:
        """The effective number of independent ordinates in each mean over replicas."""
        return self.count * len(self.power) / TAPER_INFLATION


def unit_ramp(length: int) -> Array:
    """A straight line with mean 0 and norm 1."""
    ramp = np.arange(length) - (length - 1) / 2
    return ramp / np.linalg.norm(ramp)


def _detrended(series: Array) -> Array:
    ramp, centred = unit_ramp(series.shape[1]), series - series.mean(axis=1, keepdims=True)
    return np.asarray(centred - np.outer(centred @ ramp, ramp))


def _burstiness(transform: np.ndarray) -> Array:
    """For each ordinate, the factor by which bursts and unequal replicas add to the scatter.

    It is the kurtosis of the signal in that octave, over that of a tapered Gaussian series.
    """
    factors, start = np.ones(transform.shape[1]), _FEWEST_FOR_KURTOSIS
    while len((octave := transform[:, start : 2 * start]).T) >= _FEWEST_FOR_KURTOSIS:
        envelope = np.abs(np.fft.ifft(octave)) ** 2
        if level := envelope.mean():
            factors[start:] = max(1, np.mean((envelope / level) ** 2) / (2 * TAPER_INFLATION))
        start *= 2
    return factors


def periodogram(series: Array, dt: float, allow_for_bursts: bool = False) -> Periodogram:
    """The periodogram of series on (replica, time), less their linear trends.

    The taper's leakage falls as the sixth power of frequency, so exponents up to 5 or so can be
    measured. Without one, nothing steeper than 2 could. With `allow_for_bursts`, an ordinate counts
    for less where the power comes from a small part of the data.
    """
    length = series.shape[1]
    taper = np.sin(np.pi * np.arange(length) / length) ** 2
    transform = np.fft.rfft(_detrended(series) * taper)[:, 1:]  # without the frequency zero
    power = 2 * dt * np.abs(transform) ** 2 / (taper @ taper)
    frequency = np.arange(1, power.shape[1] + 1) / (length * dt)
    count = 1 / _burstiness(transform) if allow_for_bursts else np.ones(power.shape[1])
    return Periodogram(frequency, power, count)


def down_to_one_cycle(tapered: Periodogram, series: Array, dt: float) -> Periodogram:
    """The periodogram with its ordinates below `LOWEST_BIN` taken from a cosine transform.

    That needs no taper, and is right where the spectrum levels off. Where it goes on rising
    steeply these ordinates are too high, so they serve only to tell those two cases apart.
    """
    length, cycles = series.shape[1], np.arange(1, LOWEST_BIN, 0.5)
    phase, detrended = 2 * np.pi * (np.arange(length) + 0.5) / length, _detrended(series)
    power = 4 * dt / length * np.array([detrended @ np.cos(k * phase) for k in cycles]).T ** 2
    count = np.full(len(cycles), TAPER_INFLATION / 2)  # a real coefficient is half an ordinate
    kept = slice(LOWEST_BIN - 1, None)
    return Periodogram(
        np.append(cycles / (length * dt), tapered.frequency[kept]),
        np.hstack([power, tapered.power[:, kept]]),
        np.append(count, tapered.count[kept]),
    )


def unbroken_pieces(series: Array) -> Array:
    """Series with NaN gaps, cut into gap-free pieces of the longest length that wastes little."""
    if not np.isnan(series).any():
        return series
    # The replicas are laid end to end, with a gap after each, so that no piece spans two.
    flat = np.column_stack([series, np.full(len(series), np.nan)]).ravel()
    changes = np.flatnonzero(np.diff(np.isfinite(flat), prepend=False))
    begins, ends = changes[0::2], changes[1::2]
    stretches = ends - begins
    longest = int(stretches.max(initial=128))
    lengths = np.unique(np.geomspace(128, longest, 40).astype(int))
    kept = np.array([(stretches // length).sum() * length for length in lengths])  # samples
    length = lengths[kept >= 0.6 * kept.max()][-1]
    pieces = [
        flat[start : start + length]
        for begin, end in zip(begins, ends, strict=True)
        for start in range(begin, end - length + 1, length)
    ]
    if not pieces:
        raise InputError("a spectrum needs 128 samples in a row, and the gaps leave fewer")
    return np.array(pieces)
