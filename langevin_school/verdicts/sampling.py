"""The doubts about a stationary average: the bias of the time step, and too short a series."""

from collections.abc import Iterable

import xarray as xr

from langevin_school.core.estimate import ALLOWED_BIAS, Estimate
from langevin_school.runs.summary import averages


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
