"""The times, the gaps and the autocorrelation of series."""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import Estimate

LONG_ENOUGH = 50  # correlation times


def is_settled(times: NDArray[np.floating], burn_in: float) -> NDArray[np.bool_]:
    """Which times are after the burn-in, to rounding. With no burn-in, even negative ones are."""
    return times >= (burn_in * (1 - 1e-12) or -np.inf)


def ends_early(gaps: Array) -> bool:
    """Whether the last of a run's records came sooner than the others, given the gaps between."""
    return len(gaps) > 1 and bool(gaps[-1] < 0.999 * gaps[0])


def _autocorrelations(groups: Array) -> tuple[Array, Array]:
    """The autocorrelation of each group of series on (group, replica, time), about its mean.

    The second result says whether each group is constant, and so has none.
    """
    length, used = groups.shape[2], groups[:, :64]  # more replicas would cost much and add little
    centred = used - used.mean(axis=(1, 2), keepdims=True)
    padded = next_fast_len(2 * length, real=True)  # so that no lag wraps round the series' end
    transform = np.fft.rfft(centred, padded)
    covariance = np.fft.irfft((np.abs(transform) ** 2).mean(axis=1), padded)[:, :length]
    rounding = 1e-14 * np.abs(groups).max(axis=(1, 2))
    is_flat = ~(covariance[:, 0] > rounding**2 * length)  # written so that NaN counts as flat
    return covariance / np.where(is_flat, np.inf, covariance[:, 0])[:, None], is_flat


def first_decay(series: Array) -> float:
    """The correlation time summed only until the correlation first reaches zero.

    In a short series the negative lobe that follows is chance, and can cancel most of the sum.
    """
    (rho,), (is_flat,) = _autocorrelations(series[None])
    return 1.0 if is_flat else float(2 * rho[np.minimum.accumulate(rho) > 0].sum() - 1)


def correlations(groups: Array) -> tuple[Array, NDArray[np.intp]]:
    """The correlation time and window of `correlation`, for series on (group, replica, time)."""
    length = groups.shape[2]
    rho, is_flat = _autocorrelations(groups)
    sums = 2 * np.cumsum(rho, axis=1) - 1  # the correlation time, if the sum stopped at each lag
    has_reached_zero = np.minimum.accumulate(rho, axis=1) <= 0
    enough = (np.arange(length) >= 5 * sums) & has_reached_zero
    enough[:, -1] = True
    windows = np.where(is_flat, 0, enough.argmax(axis=1))
    # Beyond a quarter of the series the sum falls back towards zero, whatever the true time is.
    times = np.where(windows > length // 4, sums.max(axis=1), sums[np.arange(len(sums)), windows])
    return np.maximum(times, 1.0), windows


def correlation(series: Array) -> tuple[float, int]:
    """The correlation time 1 + 2 sum(rho), in samples, and how many lags that sum took.

    `series` is on (replica, time). All replicas are centred on one mean, so that replicas which
    disagree show as a long correlation time. The sum stops once it has covered five such times
    (Sokal's rule) and the correlation has reached zero, which guards against a weak slow mode.
    """
    (time,), (window,) = correlations(series[None])
    return float(time), int(window)


def defined_mean(values: Array) -> Array:
    """The mean along the last axis of what is not NaN; NaN if all of it is."""
    total = values.sum(axis=-1)
    if values.size and not np.isnan(total).any():
        return np.asarray(total / values.shape[-1])
    count = np.count_nonzero(~np.isnan(values), axis=-1)
    return np.asarray(np.nansum(values, axis=-1) / np.where(count, count, np.nan))


def over_replicas(rows: Array) -> list[Estimate]:
    """Each row's mean and Student interval, ignoring NaN. The interval needs two values."""
    count, mean = np.count_nonzero(~np.isnan(rows), axis=1), defined_mean(rows)
    dof = np.where(count > 1, count - 1, np.nan)
    error = np.sqrt(defined_mean((rows - mean[:, None]) ** 2) / dof)
    return [Estimate.student(*each) for each in zip(mean, error, dof, strict=True)]
