"""Stationary averages: how long to sample, the bias of the time step, and too short a series."""

from collections.abc import Iterable

import xarray as xr

from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import ALLOWED_BIAS, Estimate
from langevin_school.runs.summary import average_in, averages
from langevin_school.stats.series import LONG_ENOUGH
from langevin_school.verdicts.claim import EXACT


def time_wanted(
    effort: float, correlation_time: float, relative_variance: float, replicas: int
) -> float:
    """The total sampling time that gives a standard error of an eighth of the tightest tolerance.

    `relative_variance` is the variance of one record over the square of its scale. However small
    that is, each replica should span enough correlation times.
    """
    independent_records = relative_variance / (EXACT.size / 8) ** 2
    return effort * correlation_time * max(independent_records, LONG_ENOUGH * replicas)


def allowing_for_step(average: Estimate) -> Estimate:
    """Widen an estimate's interval to allow for the bias of the default time step.

    That bias is taken to be 0.4% of the value, of either sign, and is added in quadrature to each
    side of the interval. Without it, a precise enough run would refute an exact theory.

    Args:
        average: The estimate of a stationary average, from runs at the default step.

    Returns:
        An estimate with the same value and standard error, and a wider interval.

    Examples:
        >>> from langevin_school import claims
        >>> print(claims.allowing_for_step(claims.Estimate(1.0, 0.0015, 0.997, 1.003)))
        1 [0.995, 1.005]
    """
    return average.widened(ALLOWED_BIAS * average.value)


def doubt_about(runs: Iterable[xr.Dataset]) -> str | None:
    """Give a warning if the time averages of some runs should not be trusted.

    They should not if `summarize` gives one of them no interval, as when it still drifts.

    Args:
        runs: Results of `simulate`, or of a budget's `run` or `stationary`.

    Returns:
        The first doubt that is found, as text for the `warning` of an `Evidence`; or None.

    Examples:
        >>> import numpy as np
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> steady = np.random.default_rng(1).normal(0.5, 0.01, (8, 500))
        >>> rising = steady + np.linspace(0, 0.3, 500)
        >>> claims.doubt_about([ls.as_run({"order": rising}, dt=0.1)])
        'order: it is still drifting: run for longer, or leave out a longer burn-in'
    """
    for run in runs:
        for name, found in averages(run).items():
            if found.flaw:
                return f"{name}: {found.flaw}"
    return None


def stationary_average(run: xr.Dataset, name: str) -> tuple[Estimate, str | None]:
    """The time average in a budget's run, and the reason, if any, why it can give no verdict."""
    found = average_in(run, name)
    if found is None:
        raise NotApplicableError(f"{name} is NaN in every record after the burn-in")
    return found.estimate, found.flaw and f"no verdict can rest on {name}: {found.flaw}"
