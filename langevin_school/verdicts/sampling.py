"""What a stationary average must allow for: the bias of the step, and a series that is short."""

import math
from collections.abc import Iterable

import xarray as xr

from langevin_school.core.estimate import Estimate
from langevin_school.integrators.scheme import ALLOWED_BIAS
from langevin_school.runs.summary import averages


def allowing_for(bias: float, average: Estimate) -> Estimate:
    """The estimate, with an interval that also holds a relative bias of this size.

    That bias has no known sign and nothing to do with the sampling, so the two add in quadrature.
    """
    value = average.value
    below, above = (math.hypot(end - value, bias * value) for end in (average.low, average.high))
    return Estimate(value, average.stderr, value - below, value + above)


def allowing_for_step(average: Estimate) -> Estimate:
    """A stationary average whose interval also holds the bias that the default step may have."""
    return allowing_for(ALLOWED_BIAS, average)


def doubt_about(runs: Iterable[xr.Dataset]) -> str | None:
    """A warning if a series of these runs still drifts, or if all replicas together are short.

    Replicas here are many and burnt in, so one replica's length alone is no cause for doubt.
    """
    for run in runs:
        for name, found in averages(run).items():
            if found.drifting or found.span * run.sizes["replica"] < 50:
                return f"{name} is {found.doubt}"
    return None
