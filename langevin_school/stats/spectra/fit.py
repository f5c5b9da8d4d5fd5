"""The exponent, knee or peak of a series' spectrum, and whether it is a power law at all."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Document
from langevin_school.core.errors import InputError, warn
from langevin_school.core.estimate import Estimate
from langevin_school.stats.spectra.peak import highest_peak, resonance
from langevin_school.stats.spectra.periodogram import (
    LOWEST_BIN,
    Periodogram,
    down_to_one_cycle,
    periodogram,
    unit_ramp,
)
from langevin_school.stats.spectra.power_law import (
    LIKELY,
    NOT_A_POWER_LAW,
    POWER_LAW,
    SURE,
    UNDECIDED,
    PowerLawTest,
    evidence,
    judge_spectrum,
)
from langevin_school.stats.spectra.whittle import (
    REPLICAS_FOR_SCATTER,
    FittedSpectrum,
    both_ways,
    by_both,
)

_FEWEST_ORDINATES = 12
_BINS = 50  # bins in a decade
_RAISED = 4  # the factor on the band's lower end, where the data say nothing of a knee there


def format_peak(peak: Estimate) -> str:
    """Format a peak's frequency, with enough digits to show a sharp line's narrow interval."""
    digits = max(5, 2 + int(np.log10(peak.value / (peak.high - peak.low))))
    return f"{peak.value:.{digits}g} [{peak.low:.{digits}g}, {peak.high:.{digits}g}]"


@dataclass(frozen=True)
class SpectrumFit:
    """The spectrum of a series, and the verdict of `fit_spectrum` on it.

    Printing it gives the verdict in a sentence. Frequencies are in cycles per unit of time.

    Attributes:
        verdict: "power law", "not a power law", or "undecided" if the data cannot tell.
        reason: Why that verdict was given, in a few words.
        exponent: The estimate of alpha in the best power law, A / f^alpha. Unless the verdict is
            "power law", it is only a mean slope over the band.
        band: The lowest and the highest frequency that were fitted.
        is_power_law: Whether the verdict is "power law".
        likelihood_ratio: Twice the logarithm of the ratio of two likelihoods, that of the curve
            with one knee over that of the power law.
        knee: The estimate of the frequency at which the curve A / (1 + (f / knee)^tail_exponent)
            bends. It is None unless that curve is surely better than the power law, and not surely
            worse than a curve with two knees, and the spectrum has no sign of a peak.
        tail_exponent: The estimate of that curve's exponent. It is None whenever `knee` is.
        peak: The estimate of the frequency of the highest peak, or None if the spectrum shows
            none. A spectrum with a peak is "not a power law", and has no `knee`.
        drifting: Whether the series has a trend that its fluctuations do not explain. This is
            tested only with the default band.
        frequency: The centre of each bin of the spectrum.
        power: The one-sided spectrum in each bin, averaged over the replicas. Its unit is that of
            the series squared, times time.
        fitted: The value in each bin of the curve with one or two knees that describes the
            spectrum, or else of the power law.

    Examples:
        >>> import numpy as np
        >>> import langevin_school as ls
        >>> from scipy.signal import lfilter
        >>> kicks = np.random.default_rng(1).standard_normal((16, 4096))
        >>> found = ls.fit_spectrum(lfilter([1], [1, -0.94], kicks))  # it relaxes in 16 samples
        >>> found.verdict, round(found.knee.value, 2), round(found.tail_exponent.value)
        ('not a power law', 0.01, 2)
    """

    verdict: str
    reason: str
    exponent: Estimate
    band: tuple[float, float]
    is_power_law: bool
    likelihood_ratio: float
    knee: Estimate | None
    tail_exponent: Estimate | None
    peak: Estimate | None
    drifting: bool
    frequency: Array = field(repr=False)
    power: Array = field(repr=False)
    fitted: Array = field(repr=False)

    def to_dict(self) -> Document:
        """Give the fit in a form that can be written as JSON.

        Returns:
            Every attribute but the three arrays. An estimate becomes a mapping with the keys
            `value`, `stderr`, `low` and `high`.
        """
        kept = {k: v for k, v in vars(self).items() if not isinstance(v, np.ndarray)}
        return {k: vars(v) if isinstance(v, Estimate) else v for k, v in kept.items()}

    def __str__(self) -> str:
        band = f"from {self.band[0]:.3g} to {self.band[1]:.3g} cycles per unit time"
        text = f"{self.verdict} {band}"
        if self.verdict == POWER_LAW:
            text += f", exponent {self.exponent}"
        if self.peak:
            text += f": peak at {format_peak(self.peak)}"
        elif self.knee:
            text += f": knee at {self.knee}, tail exponent {self.tail_exponent}"
        else:
            text += f": {self.reason}"
        if self.verdict == UNDECIDED:
            text += f"; if it is a power law, its exponent is {self.exponent}"
        return text + ("; the series drifts" if self.drifting else "")


def _checked(series: ArrayLike) -> Array:
    try:
        values = np.atleast_2d(np.asarray(series).astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        raise InputError("the series must be an array of real numbers") from None
    if values.ndim != 2 or values.shape[1] < 128 or not len(values):
        raise InputError("a spectrum needs at least 128 samples, on (time) or (replica, time)")
    if not np.isfinite(values).all():
        raise InputError("the series holds NaN or infinity: cut it at the gaps")
    if np.abs(np.diff(values, 2)).max() <= 1e-13 * np.abs(values).max():
        raise InputError("the series is a straight line, so it has no spectrum")
    return values


def _in_band(whole: Periodogram, dt: float, band: tuple[float, float] | None) -> Periodogram:
    lowest = whole.frequency[LOWEST_BIN - 1]
    low, high = lowest, 1 / (8 * dt)
    if band is not None:
        low, high = (checks.number("band", edge, minimum=0) for edge in band)
    inside = whole.within(max(low, lowest), high)
    if len(inside.frequency) < _FEWEST_ORDINATES:
        raise InputError(
            f"the band holds {len(inside.frequency)} usable frequencies and needs "
            f"{_FEWEST_ORDINATES}: widen it, within {lowest:.3g} to {1 / (2 * dt):.3g}"
        )
    return inside


def _has_trend(series: Array, dt: float, fit: SpectrumFit) -> bool:
    """Whether the linear trend is far more than the spectrum, continued downwards, would give."""
    length, (at, above) = series.shape[1], fit.frequency[:2]
    alpha = np.log(fit.fitted[0] / fit.fitted[1]) / np.log(above / at)
    # No curve is fitted to a peak, so there the power of the lowest bins is used as well.
    level = max(fit.fitted[0], fit.power[:8].mean()) if fit.peak else fit.fitted[0]
    lowest = level * (at * length * dt) ** max(alpha, 0) / (2 * dt)
    # For a random walk the trend's variance is four times the lowest ordinate's.
    return bool(np.mean((series @ unit_ramp(length)) ** 2) > 100 * lowest)


def _knee_of(fits: tuple[FittedSpectrum, FittedSpectrum]) -> Estimate:
    log = by_both(fits, 2)
    value, low, high = np.exp(np.clip([log.value, log.low, log.high], -700, 700)).tolist()
    return Estimate(value, value * log.stderr, low, high)


def _fitted(
    inside: Periodogram, from_below: Periodogram, dt: float, peak: Estimate | None = None
) -> tuple[SpectrumFit, PowerLawTest]:
    """The fit to the ordinates `inside` a band, and the test behind its verdict."""
    data, edges = inside.binned(_BINS), (float(inside.frequency[0]), float(inside.frequency[-1]))
    line, bent = both_ways(data, dt, knee=False), both_ways(data, dt, knee=True)
    peaked = PowerLawTest(NOT_A_POWER_LAW, "the spectrum has a peak", line[0].log_power)
    found = peaked if peak else judge_spectrum(data, from_below, dt, edges, line, bent)
    if found.one_knee:
        near = inside.within(0, 2 * _knee_of(bent).value)
        rival = np.interp(np.log(near.frequency), np.log(data.frequency), found.log_power)
        maximum, gain = resonance(near, np.exp(rival))
        if gain > SURE:
            peak, found = maximum, peaked
        elif maximum and gain > LIKELY:
            found = peaked._replace(reason=f"there is a knee or a peak near {maximum.value:.2g}")
    fit = SpectrumFit(
        verdict=found.verdict,
        reason=found.reason,
        exponent=by_both(line, 1),
        band=edges,
        is_power_law=found.verdict == POWER_LAW,
        likelihood_ratio=max(0.0, evidence(bent, line)),
        knee=_knee_of(bent) if found.one_knee else None,
        tail_exponent=by_both(bent, 1) if found.one_knee else None,
        peak=peak,
        drifting=False,
        frequency=data.frequency,
        power=data.power.mean(axis=0),
        fitted=np.exp(found.log_power),
    )
    return fit, found


def fit_spectrum(
    series: ArrayLike, dt: float = 1.0, band: tuple[float, float] | None = None
) -> SpectrumFit:
    """Fit the power spectrum of a time series, and say whether it is a power law.

    Three curves are fitted to the spectrum S at the frequency f, by Whittle's likelihood:

        a power law    S = A / f^alpha
        one knee       S = A / (1 + (f / knee)^alpha)
        two knees      S = A / (1 + (f / slow)^2) + B / (1 + (f / fast)^2)

    A straight line on logarithmic axes shows little, because two knees can imitate one. So the
    verdict is "power law" only if the band spans two decades and the power law beats its bent
    rivals. A spectrum that rises and falls again is described by its `peak`, and by none of these
    curves. Each series' linear trend is removed first, with a `SchoolWarning` if it stands out.

    Args:
        series: At least 128 evenly spaced samples, with no gaps. Several independent replicas may
            be given on (replica, time).
        dt: The time between two samples. With the default, frequencies are in cycles per sample.
        band: The lowest and the highest frequency to fit, in cycles per unit of time. By default it
            runs from five cycles in the series, below which nothing is ever fitted, to 1/(8 dt),
            above which sampling flattens the spectrum; or to 1/(2 dt), if a peak lies up there. A
            power law that is sure only from 20 cycles up is given with that band.

    Returns:
        A `SpectrumFit`, with the `verdict` and its `reason`, the estimates `exponent`, `knee`,
        `tail_exponent` and `peak`, and the arrays `frequency`, `power` and `fitted`.

    Examples:
        A random walk has the spectrum 1/f^2.

        >>> import numpy as np
        >>> import langevin_school as ls
        >>> walk = np.random.default_rng(1).standard_normal(2**14).cumsum()
        >>> found = ls.fit_spectrum(walk, dt=0.1)
        >>> found.verdict, round(found.exponent.value)
        ('power law', 2)
    """
    values, dt = _checked(series), checks.number("dt", dt, minimum=0, strict=True)
    whole, everything = periodogram(values, dt), (0, 1 / dt)
    inside = _in_band(whole, dt, band)
    searched = periodogram(values, dt, allow_for_bursts=True)
    peak = highest_peak(_in_band(searched, dt, everything if band is None else band))
    if peak and band is None and 2 * peak.high > inside.frequency[-1]:
        inside = _in_band(whole, dt, everything)
    low, high = inside.frequency[[0, -1]]
    from_below = down_to_one_cycle(whole, values, dt).within(low / LOWEST_BIN, high).binned(_BINS)
    fit, found = _fitted(inside, from_below, dt, peak)
    if band is not None:
        return fit
    if found.lacks_slow_cycles:
        narrower = _fitted(inside.within(_RAISED * low, high), from_below, dt)[0]
        fit = narrower if narrower.is_power_law else fit
    if not _has_trend(values, dt, fit):
        return fit
    warn("the series drifts: its linear trend was removed, but it may not be stationary")
    return replace(fit, drifting=True)


def refit_given_noise(fit: SpectrumFit, series: Array, noise: Array, dt: float) -> SpectrumFit:
    """Refit the knee and the tail more precisely, if the noise that drove the series allows.

    `series` and `noise` are on (replica, time), and the noise is white with a variance of 1. At
    each frequency the series has too much or too little power largely because the noise had. The
    noise's excess has a mean of zero, so it serves as a control variate (`stats/control.py`).
    """
    if fit.knee is None or len(series) < REPLICAS_FOR_SCATTER:
        return fit
    data, white = (periodogram(x, dt).within(*fit.band).binned(_BINS) for x in (series, noise))
    power = data.power - fit.fitted * (white.power / (2 * dt) - 1)
    if not (power.mean(axis=0) > 0).all():
        return fit
    plain, unaliased = both_ways(replace(data, power=power), dt, knee=True)
    bent = unaliased, plain  # a driven series is continuous in time, so the unaliased fit leads
    knee = _knee_of(bent)
    if not knee.stderr < fit.knee.stderr:
        return fit
    return replace(fit, knee=knee, tail_exponent=by_both(bent, 1))
