"""The check that `simulate` offers: do its averages change when the step is halved?"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from langevin_school.core.errors import InputError, warn
from langevin_school.core.estimate import Estimate
from langevin_school.runs.plan import Plan
from langevin_school.runs.summary import averages
from langevin_school.runs.variation import MOST_HALVINGS, Variation
from langevin_school.stats.equivalence import agree, resolution

if TYPE_CHECKING:
    import xarray as xr

_NEGLIGIBLE = 0.005  # of an average: the bias that the default step is allowed


def _pairs(run: xr.Dataset, finer: xr.Dataset) -> dict[str, tuple[Estimate, Estimate]]:
    """The two averages of each observable that is defined in both runs."""
    first, second = averages(run), averages(finer)
    return {name: (first[name].scatter, second[name].scatter) for name in first if name in second}


def _changed(run: xr.Dataset, finer: xr.Dataset) -> list[str]:
    """The observables whose averages differ between two runs by more than chance."""
    pairs = _pairs(run, finer).items()
    return [name for name, (a, b) in pairs if not agree(a, b, _NEGLIGIBLE * abs(a.value))]


def _with_check(run: xr.Dataset, finer: xr.Dataset) -> xr.Dataset:
    """Give each observable its mean at half the step, and the least detectable change."""
    for name, (own, halved) in _pairs(run, finer).items():
        least = max(resolution(own, halved), _NEGLIGIBLE * abs(own.value))
        run[name].attrs |= {"half_step_mean": halved.value, "half_step_resolution": least}
    return run


def at_converged_step(plan: Plan, make: Callable[[Plan], xr.Dataset]) -> xr.Dataset:
    """Make the run, and halve its time step until a further halving changes no average."""
    if plan.model.is_discrete:
        raise InputError(
            f"the step is part of the {plan.model.name} model, so there is no step to check"
        )
    run = make(plan)
    for halvings in range(MOST_HALVINGS + 1):
        finer = make(Variation(halvings + 1).of(plan))
        changed = ", ".join(_changed(run, finer))
        if not changed or halvings == MOST_HALVINGS:
            break
        run = finer
    step = f"dt={run.attrs['dt']:.3g}"
    if changed:
        warn(f"even at {step}, halving the step changes {changed}: give a much shorter dt")
    elif halvings:
        warn(f"dt={plan.dt:.3g} biased the averages, so the run was made again with {step}")
    return _with_check(run, finer)
