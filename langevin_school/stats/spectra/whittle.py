"""A line and a knee, fitted to a periodogram by Whittle's likelihood.

The line is A f^-alpha. The knee model, A / (1 + (f / knee)^alpha), tends to it as the knee nears 0.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import Estimate
from langevin_school.stats.means import covering, mean_of
from langevin_school.stats.spectra.periodogram import Periodogram

REPLICAS_FOR_SCATTER = 8


class FittedSpectrum(NamedTuple):
    """A line or a knee model, as fitted to a periodogram."""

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


def profiled_cost(shape: Array, slopes: Array, power: Array, share: Array) -> tuple[float, Array]:
    """Minus Whittle's log likelihood at the best A, per unit of weight, and its gradient.

    `shape` is ln(S / A) and `slopes` are its derivatives. Each bin has this `share` of the weight.
    """
    ratio = power * np.exp(-shape)
    level = share @ ratio
    return float(np.log(level) + share @ shape), slopes @ (share * (1 - ratio / level))


def _whittle(
    data: Periodogram, log_f: Array, knee: bool, among: Array | None = None
) -> FittedSpectrum:
    from scipy.optimize import minimize  # slow to import, and most commands never fit

    power, weight = data.power.mean(axis=0), data.weight
    share = weight / weight.sum()

    def cost(parameters: Array) -> tuple[float, Array]:
        return profiled_cost(*_shape(parameters, log_f), power, share)

    guess = -np.polyfit(log_f, np.log(power), 1, w=np.sqrt(share))[0]
    starts, bounds = [[np.clip(guess, -10, 10)]], [(-12.0, 12.0)]
    if knee:  # the likelihood may have several maxima, so the knee starts from several places
        places = np.linspace(log_f[0], log_f[-1], 4) if among is None else among
        starts = [[np.clip(guess, 1, 7), place] for place in places]
        bounds = [(0.5, 8.0), (log_f[0] - 3, log_f[-1] + 1) if among is None else tuple(among)]
    options = {"ftol": 1e-15, "gtol": 1e-10}
    tries = [minimize(cost, x, jac=True, bounds=bounds, options=options) for x in starts]
    best = min(tries, key=lambda found: found.fun)
    shape, slopes = _shape(best.x, log_f)
    log_level = np.log(share @ (power * np.exp(-shape)))
    slopes = np.vstack([np.ones_like(log_f), slopes])
    covariance = np.linalg.pinv((slopes * weight) @ slopes.T)
    errors, dof = np.sqrt(np.diag(covariance)), np.inf
    if len(data.power) >= REPLICAS_FOR_SCATTER:  # their scatter does not assume Gaussian series
        residuals = data.power / np.exp(log_level + shape) - 1
        # How far each replica by itself would move each parameter, on (parameter, replica).
        influences = covariance @ (slopes * weight) @ residuals.T
        errors, dof = np.array([mean_of(each).stderr for each in influences]), len(data.power) - 1
    return FittedSpectrum(
        np.append(log_level, best.x), log_level + shape, best.fun * weight.sum(), errors, dof
    )


def log_axes(data: Periodogram, dt: float) -> tuple[Array, Array]:
    """The logarithms of f, and of sin(pi f dt) / (pi dt).

    The second undoes aliasing for a sampled continuous-time process, with a tail of
    exponent 2. A series does not say whether it is one, so every model is fitted on both.
    """
    unaliased = np.sin(np.pi * data.frequency * dt) / (np.pi * dt)
    return np.log(data.frequency), np.log(unaliased)


def both_ways(
    data: Periodogram, dt: float, knee: bool, between: tuple[float, float] | None = None
) -> tuple[FittedSpectrum, FittedSpectrum]:
    """Fit a line, or the knee model, on each of the two `log_axes`.

    The knee may be held `between` two frequencies, far below that of the sampling.
    """
    plain, unaliased = log_axes(data, dt)
    among = None if between is None else np.log(between)
    return _whittle(data, plain, knee, among), _whittle(data, unaliased, knee, among)


def by_both(fits: tuple[FittedSpectrum, FittedSpectrum], index: int) -> Estimate:
    """One parameter of the first fit, with an interval that covers both."""
    return covering(*(fit.estimate(index) for fit in fits))
