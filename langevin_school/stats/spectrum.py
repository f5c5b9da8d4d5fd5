"""The exponent of a spectrum, and whether the spectrum is a power law at all.

Two models are fitted by Whittle's likelihood: A f^-alpha, and the knee model
A / (1 + (f / knee)^alpha), which holds the first as the knee goes to zero.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, expit

from langevin_school import checks
from langevin_school.arrays import Array
from langevin_school.errors import InputError, warn
from langevin_school.stats.estimate import Estimate, mean_of
from langevin_school.stats.periodogram import LOWEST_BIN, Periodogram, periodogram, unit_ramp

_KNEE_EVIDENCE = 13.8  # twice the log likelihood ratio; chance exceeds it about once in 1,000
_KNEE_HINT = 6.0  # and this about once in 50
_WIDE_ENOUGH = 50  # over a narrower band, a knee passes for a line
_MISFIT_LEVEL = 0.001
_MISFIT = 0.25  # a departure from the line, in ln power, that is too small to matter
_FEWEST_ORDINATES = 12
_REPLICAS_FOR_SCATTER = 8


class _Fit(NamedTuple):
    parameters: Array  # ln A, alpha, and for the knee model ln knee
    log_power: Array
    cost: float  # minus the log likelihood
    errors: Array
    dof: float

    def estimate(self, index: int) -> Estimate:
        return Estimate.student(self.parameters[index], self.errors[index], self.dof)


def _shape(parameters: Array, log_f: Array) -> tuple[Array, Array]:
    """ln(S / A), and its derivatives with respect to the parameters after A."""
    if len(parameters) == 1:
        return -parameters[0] * log_f, -log_f[None]
    alpha, past = parameters[0], log_f - parameters[1]
    bent = expit(alpha * past)
    return -np.logaddexp(0, alpha * past), np.array([-past * bent, alpha * bent])


def _whittle(data: Periodogram, log_f: Array, knee: bool) -> _Fit:
    from scipy.optimize import minimize  # slow to import, and most commands never fit

    power, weight = data.power.mean(axis=0), data.weight
    share = weight / weight.sum()

    def cost(parameters: Array) -> tuple[float, Array]:  # with the best A put in
        shape, slopes = _shape(parameters, log_f)
        ratio = power * np.exp(-shape)
        level = share @ ratio
        return np.log(level) + share @ shape, slopes @ (share * (1 - ratio / level))

    guess = -np.polyfit(log_f, np.log(power), 1, w=np.sqrt(share))[0]
    starts, bounds = [[np.clip(guess, -10, 10)]], [(-12.0, 12.0)]
    if knee:
        places = np.linspace(log_f[0], log_f[-1], 4)
        starts = [[np.clip(guess, 1, 7), place] for place in places]
        bounds = [(0.5, 8.0), (log_f[0] - 3, log_f[-1] + 1)]
    options = {"ftol": 1e-15, "gtol": 1e-10}
    tries = [minimize(cost, x, jac=True, bounds=bounds, options=options) for x in starts]
    best = min(tries, key=lambda found: found.fun)
    shape, slopes = _shape(best.x, log_f)
    log_level = np.log(share @ (power * np.exp(-shape)))
    slopes = np.vstack([np.ones_like(log_f), slopes])
    covariance = np.linalg.pinv((slopes * weight) @ slopes.T)
    errors, dof = np.sqrt(np.diag(covariance)), np.inf
    if len(data.power) >= _REPLICAS_FOR_SCATTER:  # their scatter needs no Gaussian series
        pulls = covariance @ (slopes * weight) @ (data.power / np.exp(log_level + shape) - 1).T
        errors, dof = np.array([mean_of(pull).stderr for pull in pulls]), len(data.power) - 1
    return _Fit(
        np.append(log_level, best.x), log_level + shape, best.fun * weight.sum(), errors, dof
    )


def _both_ways(data: Periodogram, dt: float, knee: bool) -> tuple[_Fit, _Fit]:
    """Fits in f, and in sin(pi f dt) / (pi dt).

    The second undoes aliasing for a process that goes on between its samples, with a tail of
    exponent 2. A series does not say whether it is one, so intervals cover both.
    """
    unaliased = np.sin(np.pi * data.frequency * dt) / (np.pi * dt)
    return _whittle(data, np.log(data.frequency), knee), _whittle(data, np.log(unaliased), knee)


def _covering(fits: tuple[_Fit, _Fit], index: int) -> Estimate:
    first, second = (fit.estimate(index) for fit in fits)
    low, high = min(first.low, second.low), max(first.high, second.high)
    return Estimate(first.value, first.stderr, low, high)


def _misfits(data: Periodogram, fit: _Fit) -> bool:
    """Whether the data leave the fitted curve both surely and by an amount that matters."""
    ratios = Periodogram(data.frequency, data.power / np.exp(fit.log_power), data.count).binned(4)
    ratio, weight = ratios.power.mean(axis=0), ratios.weight
    deviance = 2 * weight * (ratio - 1 - np.log(ratio))
    sure = chdtrc(max(len(ratio) - len(fit.parameters), 1), deviance.sum()) < _MISFIT_LEVEL
    return bool(sure and np.any((np.abs(np.log(ratio)) > _MISFIT) & (deviance > 6)))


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
        exponent: Of the best power law over the band. It means little unless `is_power_law`.
        band: The lowest and highest frequency fitted, in cycles per unit time.
        is_power_law: False if a knee model is surely better, or the line surely misfits.
        likelihood_ratio: Twice the log likelihood of the knee model over the power law.
        knee, tail_exponent: Of the knee model; None unless it is the better one.
        drifting: Whether the series has a trend that its fluctuations do not explain.
        frequency, power, fitted: The binned one-sided spectrum, and the better model's curve.
    """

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

    @property
    def verdict(self) -> str:
        """ "power law", "not a power law", or "undecided" if a knee could not have been told."""
        if not self.is_power_law:
            return "not a power law"
        wide = self.band[1] >= _WIDE_ENOUGH * self.band[0]
        return "power law" if wide and self.likelihood_ratio < _KNEE_HINT else "undecided"

    def to_dict(self) -> dict[str, Any]:
        """For JSON, without the curves."""
        kept = {k: v for k, v in vars(self).items() if not isinstance(v, np.ndarray)}
        plain = {k: vars(v) if isinstance(v, Estimate) else v for k, v in kept.items()}
        return {"verdict": self.verdict, **plain}

    def __str__(self) -> str:
        band = f"from {self.band[0]:.3g} to {self.band[1]:.3g} cycles per unit time"
        text = f"{self.verdict} {band}"
        if self.is_power_law:
            text += f", exponent {self.exponent}"
        if self.knee:
            text += f": knee at {self.knee}, tail exponent {self.tail_exponent}"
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


def fit_spectrum(
    series: Any, dt: float = 1.0, band: tuple[float, float] | None = None
) -> SpectrumFit:
    """Fit the spectrum of an evenly sampled series, or of independent replicas on (replica, time).

    The default `band` runs from five cycles in the series to a quarter of the Nyquist frequency,
    above which sampling flattens a tail. Each series' linear trend is removed first.
    """
    values, dt = _checked(series), checks.number("dt", dt, minimum=0, strict=True)
    inside = _in_band(periodogram(values, dt), dt, band)
    data = inside.binned(50)
    line, bent = _both_ways(data, dt, knee=False), _both_ways(data, dt, knee=True)
    evidence = max(0.0, 2 * (min(fit.cost for fit in line) - min(fit.cost for fit in bent)))
    differs = np.abs(line[0].log_power - bent[0].log_power).max() > _MISFIT
    has_knee = bool(evidence > _KNEE_EVIDENCE and differs)
    best = bent[0] if has_knee else line[0]
    knee = None
    if has_knee:
        log = _covering(bent, 2)
        value, low, high = np.exp(np.clip([log.value, log.low, log.high], -700, 700)).tolist()
        knee = Estimate(value, value * log.stderr, low, high)
    low_slope = -np.diff(best.log_power[:2])[0] / np.diff(np.log(data.frequency[:2]))[0]
    drifting = band is None and _trend_stands_out(
        values, dt, low_slope, best.log_power[0], data.frequency[0]
    )
    if drifting:
        warn("the series drifts: its linear trend was removed, but it may not be stationary")
    return SpectrumFit(
        exponent=_covering(line, 1),
        band=(float(inside.frequency[0]), float(inside.frequency[-1])),
        is_power_law=not has_knee and not all(_misfits(data, fit) for fit in line),
        likelihood_ratio=float(evidence),
        knee=knee,
        tail_exponent=_covering(bent, 1) if has_knee else None,
        drifting=drifting,
        frequency=data.frequency,
        power=data.power.mean(axis=0),
        fitted=np.exp(best.log_power),
    )
