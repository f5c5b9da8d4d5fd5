"""The exponent of a series' spectrum, and whether the spectrum is a power law at all."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, warn
from langevin_school.core.estimate import Estimate
from langevin_school.stats.periodogram import LOWEST_BIN, Periodogram, periodogram, unit_ramp
from langevin_school.stats.power_law import (
    NOT_A_POWER_LAW,
    POWER_LAW,
    UNDECIDED,
    evidence,
    judge_spectrum,
)
from langevin_school.stats.whittle import REPLICAS_FOR_SCATTER, Curve, both_ways, covering

_FEWEST_ORDINATES = 12
_BINS = 50  # in a decade


def _trend_stands_out(series: Array, dt: float, alpha: float, log_power: float, at: float) -> bool:
    """Whether the linear trend is far more than the spectrum, continued downwards, would give."""
    length = series.shape[1]
    lowest = np.exp(log_power) * (at * length * dt) ** max(alpha, 0) / (2 * dt)
    # For a random walk the trend's variance is four times the lowest ordinate's.
    return bool(np.mean((series @ unit_ramp(length)) ** 2) > 100 * lowest)


@dataclass(frozen=True)
class SpectrumFit:
    """What `fit_spectrum` found.

    Attributes:
        verdict: "power law", "not a power law", or "undecided" if the data cannot tell.
        reason: Why, in a few words.
        exponent: Of the best line over the band. Short of a power law, it is only a mean slope.
        band: The lowest and highest frequency fitted, in cycles per unit time.
        is_power_law: False only if a power law is ruled out. For "undecided" it is True, so quote
            the `verdict`.
        likelihood_ratio: Twice the log likelihood of the knee model over the power law.
        knee, tail_exponent: Of the knee model, A / (1 + (f / knee)^tail_exponent). None unless it
            is surely better than the line, and not surely worse than two knees.
        drifting: Whether the series has a trend that its fluctuations do not explain.
        frequency, power: The binned one-sided spectrum.
        fitted: The curve that beat the line, or else the line.
    """

    verdict: str
    reason: str
    exponent: Estimate
    band: tuple[float, float]
    is_power_law: bool
    likelihood_ratio: float
    knee: Estimate | None
    tail_exponent: Estimate | None
    drifting: bool
    frequency: Array = field(repr=False)
    power: Array = field(repr=False)
    fitted: Array = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """For JSON, without the curves."""
        kept = {k: v for k, v in vars(self).items() if not isinstance(v, np.ndarray)}
        return {k: vars(v) if isinstance(v, Estimate) else v for k, v in kept.items()}

    def __str__(self) -> str:
        band = f"from {self.band[0]:.3g} to {self.band[1]:.3g} cycles per unit time"
        text = f"{self.verdict} {band}"
        if self.verdict == POWER_LAW:
            text += f", exponent {self.exponent}"
        if self.knee:
            text += f": knee at {self.knee}, tail exponent {self.tail_exponent}"
        else:
            text += f": {self.reason}"
        if self.verdict == UNDECIDED:
            text += f"; if it is a power law, its exponent is {self.exponent}"
        return text + ("; the series drifts" if self.drifting else "")


def _checked(series: Any) -> Array:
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


def _knee_of(fits: tuple[Curve, Curve]) -> Estimate:
    log = covering(fits, 2)
    value, low, high = np.exp(np.clip([log.value, log.low, log.high], -700, 700)).tolist()
    return Estimate(value, value * log.stderr, low, high)


def fit_spectrum(
    series: Any, dt: float = 1.0, band: tuple[float, float] | None = None
) -> SpectrumFit:
    """Fit the spectrum of an evenly sampled series, or of independent replicas on (replica, time).

    The default `band` runs from five cycles in the series to a quarter of the Nyquist frequency,
    above which sampling flattens a tail. Each series' linear trend is removed first.
    """
    values, dt = _checked(series), checks.number("dt", dt, minimum=0, strict=True)
    inside = _in_band(periodogram(values, dt), dt, band)
    data = inside.binned(_BINS)
    edges = (float(inside.frequency[0]), float(inside.frequency[-1]))
    line, bent = both_ways(data, dt, knee=False), both_ways(data, dt, knee=True)
    found = judge_spectrum(data, dt, edges, line, bent)
    low_slope = -np.diff(found.log_power[:2])[0] / np.diff(np.log(data.frequency[:2]))[0]
    drifting = band is None and _trend_stands_out(
        values, dt, low_slope, found.log_power[0], data.frequency[0]
    )
    if drifting:
        warn("the series drifts: its linear trend was removed, but it may not be stationary")
    return SpectrumFit(
        verdict=found.verdict,
        reason=found.reason,
        exponent=covering(line, 1),
        band=edges,
        is_power_law=found.verdict != NOT_A_POWER_LAW,
        likelihood_ratio=max(0.0, evidence(bent, line)),
        knee=_knee_of(bent) if found.one_knee else None,
        tail_exponent=covering(bent, 1) if found.one_knee else None,
        drifting=drifting,
        frequency=data.frequency,
        power=data.power.mean(axis=0),
        fitted=np.exp(found.log_power),
    )


def refit_given_noise(fit: SpectrumFit, series: Array, noise: Array, dt: float) -> SpectrumFit:
    """The fit with a more precise knee and tail, if the noise that drove the series allows that.

    Both are on (replica, time), and the noise is white with a variance of 1. At each frequency the
    series has too much or too little power largely because the noise had. The noise's excess has a
    mean of zero, so it can be taken out as a control variate (`control.py`).
    """
    if fit.knee is None or len(series) < REPLICAS_FOR_SCATTER:
        return fit
    data, white = (periodogram(x, dt).within(*fit.band).binned(_BINS) for x in (series, noise))
    power = data.power - fit.fitted * (white.power / (2 * dt) - 1)
    if not (power.mean(axis=0) > 0).all():
        return fit
    plain, unaliased = both_ways(replace(data, power=power), dt, knee=True)
    bent = unaliased, plain  # a driven series goes on between its samples, so that axis comes first
    knee = _knee_of(bent)
    if not knee.stderr < fit.knee.stderr:
        return fit
    return replace(fit, knee=knee, tail_exponent=covering(bent, 1))
