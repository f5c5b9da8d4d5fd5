"""Whether a verdict may rest on the time average of series that we know nothing else about."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtr, fdtrc

from langevin_school.core.arrays import Array
from langevin_school.stats.series import LONG_ENOUGH, average, defined_mean, first_decay

MOST_MISSING = 0.1  # of the records: gaps need not fall at random, and more could move a mean far
_LEVEL = 0.001  # chance that sound replicas fail a test
_SHARED = 1.5  # times the variance that the mean of independent replicas would have
_DEPENDENT = "its replicas are not independent: give each a seed of its own"


def _among_replicas(series: Array) -> str | None:
    """Compare the scatter of the replicas' means with the error that each has by itself."""
    deviations = np.nan_to_num(series - defined_mean(series)[:, None])
    is_constant = not np.abs(deviations).max() > 1e-12 * np.nanmax(np.abs(series))
    alone = [average(row[None]) for row in series[:64]]
    if np.median([each.span for each in alone]) < LONG_ENOUGH:
        return None  # too short to know that error
    means = np.array([each.estimate.value for each in alone])
    if is_constant:
        differ = np.ptp(means) > 1e-9 * np.abs(means).max()
        return "its replicas disagree: each stays at a value of its own" if differ else None
    ratio = means.var(ddof=1) / np.mean([each.estimate.stderr**2 for each in alone])
    dof = len(alone) - 1, sum(each.dof for each in alone)
    if fdtrc(*dof, ratio) < _LEVEL:
        return (
            f"its replicas disagree, by {ratio**0.5:.2g} times their own errors: they remember "
            "their starts, or are not runs of one model"
        )
    varying = deviations[deviations.any(axis=1)]
    has_copies = len(np.unique(varying, axis=0)) < len(varying)
    # A common drive also moves replicas together, but leaves the scatter of their means as it is.
    together = len(series) * deviations.mean(axis=0).var() > _SHARED * deviations.var()
    if has_copies or (together and fdtr(*dof, ratio) < _LEVEL):
        return _DEPENDENT
    return None


def flaws_of(series: Array) -> list[str]:
    """Each reason to doubt the average of series on (replica, time). One value must be defined."""
    flaws, missing = [], float(np.isnan(series).mean())
    if missing > MOST_MISSING:
        flaws.append(f"{missing:.0%} of its records are missing, and gaps need not fall at random")
    series = series[~np.isnan(series).all(axis=1)]
    found = average(series)
    among = _among_replicas(series) if len(series) > 1 else None
    # Shared noise looks like a drift of all replicas, but their mean by itself then shows none.
    is_shared = among == _DEPENDENT and not average(defined_mean(series.T)[None]).drifting
    if found.drifting and not is_shared:
        return [*flaws, "it is still drifting: leave out a longer burn-in"]
    if among:  # replicas that disagree also look like one long memory, so this comes first
        return [*flaws, among]
    filled = np.where(np.isnan(series), defined_mean(series)[:, None], series)
    doubt = replace(found, span=min(found.span, series.shape[1] / first_decay(filled))).doubt
    return [*flaws, f"it is {doubt}"] if doubt else flaws
