"""The test of whether a spectrum is a power law.

That a line fits shows little: over two decades, so does a sum of two Lorentzians. So the line must
also beat the best such sum. Evidence is always twice the logarithm of a likelihood ratio.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from langevin_school.core.arrays import Array
from langevin_school.stats.spectra.periodogram import Periodogram
from langevin_school.stats.spectra.two_knees import TwoKnees, two_knees
from langevin_school.stats.spectra.whittle import FittedSpectrum, both_ways, log_axes

POWER_LAW, NOT_A_POWER_LAW, UNDECIDED = "power law", "not a power law", "undecided"

SURE = 13.8  # two needless parameters gain this much evidence by chance once in 1,000
LIKELY = 6.0  # and this much once in 20
# Evidence that is expected to be E scatters by 2 sqrt(E). This E is two such sigmas over LIKELY.
_DETECTABLE = (2 + np.sqrt(4 + LIKELY)) ** 2
_OVER_A_LOW_KNEE = 2.0  # given a low knee, the line leads by this less than once in 20
_HINT_OF_A_KNEE = -3.84  # a true line trails by this once in 20, for one needless parameter
_STEEPEST = 5.5  # the taper itself leaks power with the exponent 6
_DECADES = 2  # a Lorentzian takes a decade to turn, so two knees can fill any narrower band
_MISFIT_LEVEL = 0.001
_NEGLIGIBLE = 0.25  # a smaller departure, in ln power, rules out no curve

# One fit on each of the `log_axes`.
_Fits = tuple[FittedSpectrum, FittedSpectrum] | tuple[TwoKnees, TwoKnees]


class PowerLawTest(NamedTuple):
    """A verdict, why it was given, and the curve to show with it."""

    verdict: str
    reason: str
    log_power: Array
    one_knee: bool = False  # whether that curve is the knee model
    lacks_slow_cycles: bool = False  # whether the data neither show nor rule out a low knee


def evidence(for_these: _Fits, against: _Fits) -> float:
    """Twice the log likelihood ratio of two models, each on the frequency axis that suits it."""
    return float(2 * (min(fit.cost for fit in against) - min(fit.cost for fit in for_these)))


def _beats(winner: _Fits, loser: _Fits) -> bool:
    """Whether one model is significantly better, and differs by more than a negligible amount."""
    differs = np.abs(winner[0].log_power - loser[0].log_power).max() > _NEGLIGIBLE
    return bool(evidence(winner, loser) > SURE and differs)


def _misfits(data: Periodogram, fit: FittedSpectrum) -> bool:
    """Whether the data depart from the curve significantly, and by a non-negligible amount."""
    ratios = Periodogram(data.frequency, data.power / np.exp(fit.log_power), data.count).binned(4)
    ratio, weight = ratios.power.mean(axis=0), ratios.weight
    deviance = 2 * weight * (ratio - 1 - np.log(ratio))
    sure = chdtrc(max(len(ratio) - len(fit.parameters), 1), deviance.sum()) < _MISFIT_LEVEL
    return bool(sure and np.any((np.abs(np.log(ratio)) > _NEGLIGIBLE) & (deviance > 6)))


def _two_knees(
    data: Periodogram, dt: float, bending: tuple[int, int] | None = None
) -> tuple[TwoKnees, TwoKnees]:
    plain, unaliased = log_axes(data, dt)
    return two_knees(data, plain, bending), two_knees(data, unaliased, bending)


def _where_a_bend_would_show(data: Periodogram) -> tuple[int, int]:
    """The first and last bin with enough data on both sides. Two decades always hold some.

    A Lorentzian holds the exponents 0 and 2 as limits, so no data can prefer those lines to a sum
    that leaves them only outside the band, or over its last few ordinates. About the faintest way
    to be a factor of two off a line at some frequency is a step of three, half done there.
    """
    squares = (data.frequency / data.frequency[:, None]) ** 2  # on (step, frequency)
    shows = np.ones(len(squares), bool)
    for step in (1 + 2 / (1 + squares), 1 + 2 / (1 + 1 / squares)):
        expected = 2 * (np.log(step) + 1 / step - 1) @ data.weight
        shows &= expected >= _DETECTABLE
    first, last = np.flatnonzero(shows)[[0, -1]].tolist()
    return first, last


def _lead_over_a_low_knee(data: Periodogram, dt: float, lowest: float) -> float:
    """The evidence for a line over a knee in the decade above the frequency `lowest`.

    Such a knee shows mostly below that frequency, so the data should reach further down.
    """
    knee = both_ways(data, dt, knee=True, between=(lowest, 10 * lowest))
    return evidence(both_ways(data, dt, knee=False), knee)


def judge_spectrum(
    data: Periodogram,
    from_below: Periodogram,
    dt: float,
    band: tuple[float, float],
    line: tuple[FittedSpectrum, FittedSpectrum],
    knee: tuple[FittedSpectrum, FittedSpectrum],
) -> PowerLawTest:
    """The verdict on a binned periodogram, given the best line and the best knee model.

    `from_below` is the same periodogram, continued below the band.
    """
    pair, straight = _two_knees(data, dt), line[0].log_power
    if _beats(knee, line) and not _beats(pair, knee):
        return PowerLawTest(
            NOT_A_POWER_LAW, "a knee fits better than a line", knee[0].log_power, True
        )
    if _beats(knee, line) or _beats(pair, line):
        return PowerLawTest(NOT_A_POWER_LAW, "two knees fit better than a line", pair[0].log_power)
    if all(_misfits(data, fit) for fit in line):
        return PowerLawTest(NOT_A_POWER_LAW, "the best line does not fit", straight)

    decades = np.log10(band[1] / band[0]) + 1e-9  # so that rounding cannot decide
    if decades < _DECADES:
        shown = np.floor(100 * decades) / 100
        reason = f"the band spans {shown:g} decades; telling a line from two knees takes {_DECADES}"
        return PowerLawTest(UNDECIDED, reason, straight)
    if max(evidence(knee, line), evidence(pair, line)) >= LIKELY:
        return PowerLawTest(UNDECIDED, "a bent curve fits a little better than a line", straight)
    if line[0].parameters[1] > _STEEPEST:
        return PowerLawTest(
            UNDECIDED, "so steep a fall may be leakage from outside the band", straight
        )
    if (lead := _lead_over_a_low_knee(from_below, dt, band[0])) < _OVER_A_LOW_KNEE:
        reason = "there may be a knee in the lowest decade of the band"
        return PowerLawTest(UNDECIDED, reason, straight, lacks_slow_cycles=lead > _HINT_OF_A_KNEE)
    inner = _where_a_bend_would_show(data)
    if evidence(line, _two_knees(data, dt, bending=inner)) < LIKELY:
        return PowerLawTest(UNDECIDED, "two knees fit about as well as a line", straight)
    low, high = data.frequency[list(inner)]
    reason = f"a line beats any two knees that bend twofold between {low:.3g} and {high:.3g}"
    return PowerLawTest(POWER_LAW, reason, straight)
