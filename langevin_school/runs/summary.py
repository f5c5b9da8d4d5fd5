"""Time averages of a run, with error bars."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, warn
from langevin_school.models import provenance
from langevin_school.observables.registry import is_one_number, range_of
from langevin_school.stats.periodogram import unbroken_pieces
from langevin_school.stats.series import Average, average, ends_early, is_settled
from langevin_school.stats.spectrum import SpectrumFit, fit_spectrum

if TYPE_CHECKING:
    import xarray as xr

_FEW_DOF = 5  # with fewer, Student's interval is over 1.3 times as wide as the normal one


Summary = dict[str, dict[str, float | None]]  # by observable and statistic


class Series(NamedTuple):
    """One observable after the burn-in."""

    values: Array  # on (replica, time)
    range: tuple[float, float]  # of the values that are possible
    is_one_number: bool  # which every record of a replica repeats


def settled(run: xr.Dataset, name: str) -> Array:
    """An observable after the burn-in, on (replica, time)."""
    variable = run[name] if "replica" in run[name].dims else run[name].expand_dims("replica")
    after = is_settled(run["time"].values, run.attrs["burn_in"])
    return np.asarray(variable.transpose("replica", "time").values[:, after])


def _settled_observables(run: xr.Dataset) -> dict[str, Array]:
    kind = "analysis" if getattr(run, "attrs", {}).get("kind") == "analysis" else "run"
    provenance.require(run, kind, "burn_in", "observe")
    found = {name: settled(run, name) for name in run.attrs["observe"].split(",") if name in run}
    if any(series.size == 0 for series in found.values()):
        raise InputError("this run has no records after its burn-in")
    return found


def averages(run: xr.Dataset) -> dict[str, Average]:
    """The average of each observable that the run holds and that is ever defined."""
    found = _settled_observables(run)
    return {name: average(each) for name, each in found.items() if not np.isnan(each).all()}


def _why_wide(doubtful: dict[str, Average]) -> str:
    """A sentence on the intervals that are wide because their errors are barely known, if any."""
    wide = {name: each.dof for name, each in doubtful.items() if each.dof < _FEW_DOF}
    if not wide:
        return ""
    ends = dict.fromkeys(f"{dof:.2g}" for dof in (min(wide.values()), max(wide.values())))
    which = "all of these" if len(wide) == len(doubtful) > 1 else ", ".join(wide)
    return (
        f". For {which} the error is itself barely known (degrees of freedom: "
        f"{' to '.join(ends)}), which widens the interval"
    )


def summarize(run: xr.Dataset) -> dict[str, dict[str, float | None]]:
    """Each observable's `mean`, `stderr`, `median`, and 95% interval from `low` to `high`.

    They are over the replicas' time averages after the burn-in, or over a recording's frames.
    A lone replica's error comes from its autocorrelation, and is None if it has only one record.
    An interval is cut where it would leave the observable's range. All are None for an observable
    that is never defined. Warns of a series that is too short or still drifts.
    """
    found = _settled_observables(run)
    n = run.attrs.get("n") if run.attrs["kind"] == "run" else run.sizes.get("fish")
    summary = summary_of(
        {k: Series(each, range_of(run[k], n), is_one_number(run[k])) for k, each in found.items()}
    )
    for name in found if run.attrs["kind"] == "analysis" else ():
        if summary[name]["mean"] is not None:
            summary[name]["median"] = float(np.nanmedian(run[name]))
    return summary


def summary_of(observables: Mapping[str, Series]) -> Summary:
    """As `summarize`, from plain arrays."""
    summary: Summary = {}
    doubts: dict[str, list[str]] = {}
    doubtful: dict[str, Average] = {}
    for name, series in observables.items():
        if np.isnan(series.values).all():
            summary[name] = dict.fromkeys(("mean", "median", "stderr", "low", "high"))
            continue
        # The order of a sum, and so its last digit, would depend on how the array is laid out.
        found = average(np.ascontiguousarray(series.values))
        records = 1 if series.is_one_number else None
        each = found.estimate.within(*series.range)
        known = np.isfinite(series.values[:, :records]).sum() > 1
        errors = {"stderr": each.stderr, "low": each.low, "high": each.high}
        summary[name] = {"mean": each.value, "median": found.median}
        summary[name] |= errors if known else dict.fromkeys(errors)
        if found.doubt:
            doubts.setdefault(found.doubt, []).append(name)
        if found.doubt and known:
            doubtful[name] = found
    if doubts:
        listed = "; ".join(f"{', '.join(names)}: {doubt}" for doubt, names in doubts.items())
        warn(f"these averages need a longer series to be trusted. {listed}{_why_wide(doubtful)}")
    return summary


def spectrum_of(run: xr.Dataset, name: str) -> SpectrumFit:
    """The fit to an observable's spectrum after the burn-in. No gap is bridged."""
    series, gaps = settled(run, name), np.diff(run["time"].values)
    if ends_early(gaps):
        series = series[:, :-1]
    return fit_spectrum(unbroken_pieces(series), float(gaps[0]) if len(gaps) else 1.0)
