"""Time averages of a run, with error bars."""

import numpy as np
import xarray as xr

from langevin_school import results
from langevin_school.arrays import Array
from langevin_school.errors import InputError, warn
from langevin_school.stats.series import Average, average


def settled(run: xr.Dataset, name: str) -> Array:
    """An observable after the burn-in, on (replica, time)."""
    variable = run[name] if "replica" in run[name].dims else run[name].expand_dims("replica")
    after = run["time"].values >= run.attrs["burn_in"] * (1 - 1e-12)
    return np.asarray(variable.transpose("replica", "time").values[:, after])


def averages(run: xr.Dataset) -> dict[str, Average]:
    """The average of each observable that the run holds."""
    results.require(run, "run", "burn_in", "observe")
    found = {name: settled(run, name) for name in run.attrs["observe"].split(",") if name in run}
    if any(series.size == 0 for series in found.values()):
        raise InputError("this run has no records after its burn-in")
    return {name: average(series) for name, series in found.items()}


def summarize(run: xr.Dataset) -> dict[str, dict[str, float | None]]:
    """Each observable's `mean`, `stderr`, `median`, and 95% interval from `low` to `high`.

    They are over the replicas' time averages after the burn-in. A lone replica's error comes from
    its autocorrelation, and is None if it has only one record. Warns of a series that is too short
    or still drifts.
    """
    summary: dict[str, dict[str, float | None]] = {}
    doubts: dict[str, list[str]] = {}
    for name, found in averages(run).items():
        each, known = found.estimate, settled(run, name).size > 1
        errors = {"stderr": each.stderr, "low": each.low, "high": each.high}
        summary[name] = {"mean": each.value, "median": found.median}
        summary[name] |= errors if known else dict.fromkeys(errors)
        if found.doubt:
            doubts.setdefault(found.doubt, []).append(name)
    if doubts:
        listed = "; ".join(f"{', '.join(names)}: {doubt}" for doubt, names in doubts.items())
        warn(f"run for longer before trusting these averages. {listed}")
    return summary
