"""The highest peak of a spectrum.

The power is averaged in windows of every width, and each mean gets confidence bounds. A window is
on a peak if it is significantly above some window on its left and some on its right.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import gammainccinv, gammaincinv, ndtri

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import LEVEL, Estimate
from langevin_school.stats.means import covering
from langevin_school.stats.spectra.periodogram import Periodogram

# The chance that the truth is under the lower bound of some window of one width; and over an upper
# bound. The second can be lax, since it must happen on both sides to make a false peak.
_UNDER, _OVER = 0.0005, 0.02
_PROMINENCE = np.exp(0.25)  # a lower rise is no peak, however significant it is
_TOP = 0.2  # the peak is located by its part above this share of its height
_RESOLVED = 24  # ordinates across that part, and independent values in it


class _Windows(NamedTuple):
    """Runs of `width` ordinates, each of which overlaps half of the next."""

    width: int
    start: np.ndarray
    mean: Array
    low: Array
    high: Array


def _windows(power: Array, weight: Array) -> list[_Windows]:
    """The windows of each width from 2 up. An ordinate counts as `weight` independent values."""
    found, half = [], 1
    while len(power) > 2:
        mean, start = (power[:-1] + power[1:]) / 2, half * np.arange(len(power) - 1)
        least = np.minimum(weight[:-1], weight[1:])
        shapes, which = np.unique(np.maximum(2 * half * least, 1), return_inverse=True)
        low = mean * (shapes / gammainccinv(shapes, _UNDER / len(mean)))[which]
        high = mean * (shapes / gammaincinv(shapes, _OVER / len(mean)))[which]
        found.append(_Windows(2 * half, start, mean, low, high))
        power, weight, half = mean[::2], least[::2], 2 * half
    return found


def _top(power: Array, weight: Array) -> slice | None:
    """The ordinates of the upper part of the highest peak, if there is a peak."""
    widths = _windows(power, weight)
    before, after = np.full((2, len(power) + 1), np.inf)  # the least upper bound on either side
    for each in widths:
        ends = each.start + each.width
        before[ends] = np.minimum(before[ends], each.high)
        after[each.start] = np.minimum(after[each.start], each.high)
    before, after = np.minimum.accumulate(before), np.minimum.accumulate(after[::-1])[::-1]
    height, top = 0.0, None
    for each in widths:
        valley = np.maximum(before[each.start], after[each.start + each.width])
        lows = np.where((each.low > valley) & (each.mean > _PROMINENCE * valley), each.low, 0)
        if lows[best := int(lows.argmax())] > height:
            level = max(_TOP * each.mean[best], np.sqrt(each.mean[best] * valley[best]))
            under = np.flatnonzero(each.mean < level)
            first = under[under < best].max(initial=-1) + 1
            last = under[under > best].min(initial=len(lows)) - 1
            height, top = lows[best], slice(each.start[first], each.start[last] + each.width)
    return top


class FittedPeak(NamedTuple):
    """The frequency of a fitted curve's maximum, and that curve at each ordinate."""

    frequency: Estimate
    curve: Array


def _fit_peak(frequency: Array, power: Array, weight: Array, degree: int) -> FittedPeak | None:
    """The maximum of S, where 1/S is a polynomial in f^2 that is fitted by Whittle's likelihood.

    A damped oscillator has the degree 2, and the degree 3 allows for a skewed peak.
    """
    middle, half = np.mean(frequency[[0, -1]] ** 2), np.ptp(frequency**2) / 2
    terms = np.vander((frequency**2 - middle) / half, degree + 1, increasing=True)
    unit, fit = power.mean(), np.eye(degree + 1)[0]
    for _ in range(100):  # Newton's method, on a likelihood that is concave
        inverse = terms @ fit
        covariance = np.linalg.inv((terms.T * weight / inverse**2) @ terms)
        step = covariance @ (terms.T @ (weight * (1 / inverse - power / unit)))
        change = np.abs(terms @ step / inverse).max()
        fit = fit + step / max(1, 2 * change)  # which keeps 1/S positive
        if change < 1e-9:
            break
    slope, curvature = Polynomial(fit).deriv(), Polynomial(fit).deriv(2)
    for place in slope.roots().astype(complex).tolist():
        if not place.imag and abs(u := place.real) < 1 and curvature(u) > 0:
            value = np.sqrt(middle + half * u)
            grad = np.append(0, np.arange(1, degree + 1) * u ** np.arange(degree)) / curvature(u)
            stderr = np.sqrt(grad @ covariance @ grad) * half / (2 * value)
            return FittedPeak(Estimate.student(value, stderr, np.inf), unit / (terms @ fit))
    return None


def highest_peak(data: Periodogram) -> Estimate | None:
    """The frequency of the highest peak of an unbinned periodogram, or None if it shows none.

    The interval of a peak that is too narrow or too noisy to have a shape is its whole width.
    """
    power, weight = data.power.mean(axis=0), data.weight
    if (top := _top(power, weight)) is None:
        return None
    frequency, power, weight = data.frequency[top], power[top], weight[top]
    low, high = frequency[[0, -1]].tolist()
    if min(len(power), weight.sum()) >= _RESOLVED:
        even, skewed = (_fit_peak(frequency, power, weight, degree) for degree in (2, 3))
        if even and skewed:
            return covering(skewed.frequency, even.frequency).within(low, high)
    stderr = (high - low) / (2 * float(ndtri((1 + LEVEL) / 2)))
    return Estimate(float(frequency @ power / power.sum()), stderr, low, high)


def resonance(data: Periodogram, rival: Array) -> tuple[Estimate | None, float]:
    """The peak of the damped oscillator that fits best, and the evidence for it over `rival`.

    This finds a peak that has too few ordinates below it for `highest_peak`, and so looks like a
    knee. The rival is the power of another curve at each ordinate.
    """
    power, weight = data.power.mean(axis=0), data.weight
    found = _fit_peak(data.frequency, power, weight, 2) if len(power) > 6 else None
    if not found or found.curve.max() < _PROMINENCE * found.curve[[0, -1]].max():
        return None, 0.0
    cost, rivals_cost = (weight @ (np.log(each) + power / each) for each in (found.curve, rival))
    return found.frequency.within(0), float(2 * (rivals_cost - cost))
