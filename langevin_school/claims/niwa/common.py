"""What the experiments on Niwa's model share."""

import math
from collections.abc import Iterable
from contextlib import suppress

import xarray as xr

from langevin_school.errors import NotApplicableError
from langevin_school.models.niwa import Niwa
from langevin_school.models.time_step import ALLOWED_BIAS
from langevin_school.runs.summary import averages
from langevin_school.stats.estimate import Estimate
from langevin_school.theory.quantities import Theories

WEAK = Niwa(kappa=0.05)  # inside the range of eq. 30
VERY_WEAK = Niwa(kappa=0.02, noise=0.05)  # for the whole law of V, which magnifies an error N times
STRONG = Niwa(kappa=1)  # kappa = J, outside it

NAMES = {
    "closure": "closure",
    "fokker_planck": "Fokker-Planck (eq. 32)",
    "mean_field": "exact mean field",
    "finite_n": "exact at this N",
    "hartree": "Hartree",
}

NOT_WEAK = "Niwa states that kappa/J is small (eq. 30), so this refutes nothing of his"
MEAN_FIELD = "exact mean field (Barbaro et al. 2016; Li 2019)"
FINITE_N = "exact moments of the stationary distribution"


def predictions(theories: Theories, quantity: str) -> dict[str, float]:
    """The quantity by each theory that gives it."""
    found = {}
    for theory in NAMES:
        with suppress(NotApplicableError):
            found[theory] = theories.value(quantity, theory)
    return found


def allowing_for_step(average: Estimate) -> Estimate:
    """A stationary average whose interval also holds the bias that the default step may have.

    That bias has no known sign and nothing to do with the sampling, so the two add in quadrature.
    """
    reach = math.hypot(average.high - average.value, ALLOWED_BIAS * average.value)
    return Estimate(average.value, average.stderr, average.value - reach, average.value + reach)


def doubt_about(runs: Iterable[xr.Dataset]) -> str | None:
    """A warning if a series of these runs still drifts, or if all replicas together are short.

    Replicas here are many and burnt in, so one replica's length alone is no cause for doubt.
    """
    for run in runs:
        for name, found in averages(run).items():
            if found.drifting or found.span * run.sizes["replica"] < 50:
                return f"{name} is {found.doubt}"
    return None
