"""A sum of two Lorentzians, fitted to a periodogram by Whittle's likelihood.

Any such sum can be written with three corners, slow <= crossover <= fast:

    S = A (1 + (f / crossover)^2) / ((1 + (f / slow)^2) (1 + (f / fast)^2)).

`slow` and `fast` are the knees. They may lie outside the band, so the family also holds one
Lorentzian, with or without white noise, and a random walk with white noise.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from langevin_school.core.arrays import Array
from langevin_school.stats.spectra.periodogram import Periodogram
from langevin_school.stats.spectra.whittle import profiled_cost

_SIGNS = np.array([-1.0, 1.0, -1.0])  # of the three corners' terms in ln S
_BEYOND = 5.0  # in ln f; a corner this far outside the band changes S by under 1 in 20,000
_PLACES = 32  # grid points for each corner, in the search for starting points
_HALF_POWER = np.log(2)


class TwoKnees(NamedTuple):
    """A fitted sum of two Lorentzians."""

    log_power: Array
    cost: float  # minus the log likelihood, on the scale of `whittle.FittedSpectrum.cost`


def _terms(corners: Array, log_f: Array) -> Array:
    """ln(1 + (f / corner)^2) on (corner, frequency), from the logarithms of both."""
    return np.logaddexp(0, 2 * (log_f - corners[:, None]))


def _term_slopes(corners: Array, log_f: Array) -> Array:
    """The derivatives of ln S with respect to the three corners, on (corner, frequency)."""
    return -2 * _SIGNS[:, None] * expit(2 * (log_f - corners[:, None]))


def _allowed_fall(ends: Array) -> tuple[float, float]:
    """How far ln S may fall between two values of ln f, if S is to bend between them.

    At its knee a Lorentzian is a factor of two from each of its limits, which are flat and f^-2.
    A sum is said to bend if it leaves both limits by as much.
    """
    return _HALF_POWER, 2 * (ends[1] - ends[0]) - _HALF_POWER


def _starts(power: Array, share: Array, log_f: Array, ends: Array | None) -> list[Array]:
    """The best corners on a grid, with the crossover in each quarter of the grid in turn.

    The likelihood has several maxima, and a search that missed the best would favour the line.
    """
    places = np.linspace(log_f[0] - 2, log_f[-1] + 2, _PLACES)
    terms = _terms(places, log_f)
    factors = np.exp(terms)

    def signed_sum(each: Array) -> Array:  # on (slow, crossover, fast), as all that follows
        return each[None, :, None] - each[:, None, None] - each[None, None, :]

    level = (share * power * factors[:, None] / factors[None, :]) @ factors.T
    cost = np.log(level) + signed_sum(terms @ share)
    slow, crossover, fast = np.indices(cost.shape)
    allowed = np.asarray((slow <= crossover) & (crossover <= fast))
    if ends is not None:
        least, most = _allowed_fall(ends)
        fall = signed_sum(_terms(places, ends) @ [1, -1])
        allowed &= (least <= fall) & (fall <= most)
    starts = []
    for quarter in range(4):
        among = allowed & (4 * crossover // _PLACES == quarter)
        if among.any():
            starts.append(places[np.argwhere(among)[cost[among].argmin()]])
    return starts


def _constraints(ends: Array | None) -> list[Any]:
    from scipy.optimize import LinearConstraint, NonlinearConstraint

    in_order = LinearConstraint([[-1, 1, 0], [0, -1, 1]], lb=0)
    if ends is None:
        return [in_order]
    bending = NonlinearConstraint(
        lambda corners: _SIGNS @ _terms(corners, ends) @ [1, -1],
        *_allowed_fall(ends),
        jac=lambda corners: _term_slopes(corners, ends) @ [1, -1],
    )
    return [in_order, bending]


def two_knees(data: Periodogram, log_f: Array, bending: tuple[int, int] | None = None) -> TwoKnees:
    """Fit a sum of two Lorentzians to a periodogram.

    With `bending`, the sum must bend between those two bins, a factor of five or more apart.
    """
    from scipy.optimize import minimize  # slow to import, and most commands never fit

    total = data.weight.sum()
    share, power = data.weight / total, data.power.mean(axis=0)
    # In the data's own units, so that the search is the same whatever the user's are.
    log_unit = share @ np.log(power)
    power, log_f = power / np.exp(log_unit), log_f - log_f.mean()
    ends = None if bending is None else log_f[list(bending)]

    def cost(corners: Array) -> tuple[float, Array]:
        shape = _SIGNS @ _terms(corners, log_f)
        return profiled_cost(shape, _term_slopes(corners, log_f), power, share)

    settings = {
        "jac": True,
        "method": "SLSQP",
        "bounds": [(log_f[0] - _BEYOND, log_f[-1] + _BEYOND)] * 3,
        "constraints": _constraints(ends),
        "options": {"ftol": 1e-12, "maxiter": 200},
    }
    starts = _starts(power, share, log_f, ends)
    tries = [minimize(cost, start, **settings) for start in starts]
    # A search that failed may have ended outside the constraints; its start did not.
    candidates = starts + [found.x for found in tries if found.success]
    best = min(candidates, key=lambda corners: cost(corners)[0])
    shape = _SIGNS @ _terms(best, log_f)
    log_level = log_unit + np.log(share @ (power * np.exp(-shape)))
    return TwoKnees(log_level + shape, float((cost(best)[0] + log_unit) * total))
