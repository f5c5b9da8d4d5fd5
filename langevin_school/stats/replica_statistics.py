"""Summary statistics of each replica's series, from which its average and all checks follow.

A sweep keeps only these, so that replicas which ran apart can still be judged together.
"""

from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.stats.series import correlations, defined_mean

_MODES, _BLOCKS = 32, 128  # the cosines are fitted to sums over this many blocks of time
_TAIL = 0.02  # the share of the records that make up a tail
_CHUNK = 2**18  # records that are transformed at once


class ReplicaStatistics(NamedTuple):
    """Summary statistics, with one number for each series in each field.

    All but `present` are NaN for a series with no value. A *power* is the variance that the series'
    mean would have if its spectrum were flat, at the level that it has for the named cosine modes.
    The k-th of those has k half periods in the series.
    """

    present: Array  # the number of records that are not NaN
    length: Array  # the number of all records
    mean: Array
    variance: Array  # of the records
    third_moment: Array  # of the records, about their mean
    tail: Array  # Hill's estimate of 1/a, if deviations beyond d have a probability like d^-a
    correlation_time: Array  # in records
    window: Array  # the lags over which that was summed
    change: Array  # the mean of the first fifth, less that of the last half
    lowest_power: Array  # of the cosines 1 to 4
    low_power: Array  # of the cosines 5 to 8
    high_power: Array  # of the cosines 9 to 32


def _powers(deviations: Array) -> list[Array]:
    length = deviations.shape[1]
    edges = np.linspace(0, length, min(length, _BLOCKS) + 1).astype(int)
    sums = np.add.reduceat(deviations, edges[:-1], axis=1)
    # A series too short to have a cosine repeats its fastest.
    modes = np.minimum(np.arange(1, _MODES + 1), max(length - 1, 1))
    cosines = np.cos(np.pi * np.outer(modes, edges[:-1] + edges[1:]) / (2 * length))
    # Unlike a matrix product, this gives a series the same digits in any batch.
    power = 2 * (np.einsum("sb,mb->sm", sums, cosines) / length) ** 2
    bands = np.split(power, [4, 8], axis=1)
    return [band.mean(axis=1) for band in bands]


def _hill_estimate(deviations: Array) -> Array:
    count = max(1, int(_TAIL * deviations.shape[1]))
    if count >= deviations.shape[1]:
        return np.zeros(len(deviations))
    # Sizes are taken from the median, since a heavy tail drags the mean away from most records.
    middle = deviations.shape[1] // 2
    sizes = np.abs(deviations - np.partition(deviations, middle, axis=1)[:, [middle]])
    largest = np.partition(sizes, -count - 1, axis=1)[:, -count - 1 :]
    least = 1e-3 * largest.max(axis=1, keepdims=True) + 1e-300
    logs = np.log(np.where(largest > 0, largest, least))
    return np.asarray(np.maximum(logs[:, 1:] - logs[:, :1], 0).mean(axis=1))


def _of_rows(series: Array) -> Array:
    """The statistics of each row of a two-dimensional array, on (field, series)."""
    length, is_present = series.shape[1], ~np.isnan(series)
    present, mean = is_present.sum(axis=1), defined_mean(series)
    deviations = series - mean[:, None]
    if not is_present.all():
        # To first order this has the same mean and the same error as the series with its gaps.
        deviations = np.nan_to_num(deviations) * (length / np.maximum(present, 1))[:, None]
    squares = deviations**2
    # What is left of a constant is rounding error, whose correlations mean nothing.
    is_constant = np.ptp(deviations, axis=1) <= 1e-12 * np.abs(mean)
    times, windows = correlations(np.where(is_constant[:, None], 0, deviations)[:, None])
    early, late = deviations[:, : max(1, length // 5)], deviations[:, length // 2 :]
    found = ReplicaStatistics(
        present,
        np.full(len(series), length),
        mean,
        np.where(np.ptp(deviations, axis=1) > 0, squares.mean(axis=1), 0.0),
        (squares * deviations).mean(axis=1),
        _hill_estimate(deviations),
        times,
        windows.astype(float),
        early.mean(axis=1) - late.mean(axis=1),
        *_powers(deviations),
    )
    fields = np.array(found, float)
    fields[1:, present == 0] = np.nan
    return fields


def statistics_of(series: Array) -> Array:
    """The fields of `ReplicaStatistics` on (field, ...), for series on (..., time)."""
    # The order of a sum, and so its last digit, would depend on how the array is laid out.
    rows = np.ascontiguousarray(series, float).reshape(-1, series.shape[-1])
    step = max(1, _CHUNK // rows.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        chunks = [_of_rows(rows[k : k + step]) for k in range(0, len(rows), step)]
    return np.hstack(chunks).reshape(-1, *series.shape[:-1])
