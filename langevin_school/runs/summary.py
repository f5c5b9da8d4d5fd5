"""Time averages of a run, with error bars."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, warn
from langevin_school.core.estimate import ALLOWED_BIAS
from langevin_school.models import provenance
from langevin_school.observables.registry import is_one_number, range_of
from langevin_school.runs.plan import WELL, Plan, interval_mean
from langevin_school.stats.averages import Average, Known, average
from langevin_school.stats.series import ends_early, is_settled
from langevin_school.stats.spectra.fit import SpectrumFit, fit_spectrum
from langevin_school.stats.spectra.periodogram import unbroken_pieces

if TYPE_CHECKING:
    import xarray as xr


class Statistics(TypedDict):
    """What `summarize` says of one observable. A number that cannot be known is None."""

    mean: float | None
    median: float | None
    stderr: float | None
    low: float | None
    high: float | None


Summary = dict[str, Statistics]  # by observable


def settled(run: xr.Dataset, name: str) -> Array:
    """Take the records of one observable that follow the burn-in.

    Args:
        run: A run, from `simulate`, `as_run` or a `Budget`.
        name: The observable.

    Returns:
        An array on (replica, time).

    Examples:
        >>> import langevin_school as ls
        >>> run = ls.as_run({"order": [0.0, 0.5, 0.8, 0.9]}, dt=1, burn_in=2)
        >>> ls.claims.settled(run, "order")
        array([[0.8, 0.9]])
    """
    variable = run[name] if "replica" in run[name].dims else run[name].expand_dims("replica")
    after = is_settled(run["time"].values, run.attrs["burn_in"])
    return np.asarray(variable.transpose("replica", "time").values[:, after])


def _over_intervals(means: Array, records: Array, times: Array) -> Array:
    """The means from each settled record to the next, weighted by their intervals' lengths."""
    if len(times) < 2:
        return records
    # An interval in which the observable is sometimes undefined is left to its record.
    means, gaps = np.where(np.isnan(means), records, means)[:, 1:], np.diff(times)
    if not ends_early(gaps):
        return means
    centre = means[:, :-1].mean(axis=1, keepdims=True)
    return np.asarray(centre + (means - centre) * gaps / gaps.mean())


def _in_equal_times(means: Array, times: Array) -> Array:
    """Resample means over uneven intervals onto as many equal ones. NaN intervals are dropped."""
    gaps, means = np.diff(times)[~np.isnan(means)], means[~np.isnan(means)]
    if not len(means):
        return np.full(1, np.nan)
    elapsed, total = (np.append(0, each.cumsum()) for each in (gaps, gaps * (means - means[0])))
    edges = np.linspace(0, elapsed[-1], len(means) + 1)
    return np.asarray(means[0] + np.diff(np.interp(edges, elapsed, total)) / edges[1])


def samples(run: xr.Dataset, name: str) -> Array:
    """The series on (replica, time) whose mean is an observable's average after the burn-in."""
    records = settled(run, name)
    times = run["time"].values[-records.shape[1] :]
    if "uneven" in run.attrs:
        return _in_equal_times(settled(run, interval_mean(name))[0, 1:], times)[None]
    if "paused" in run.coords:
        return records[:, ~run["paused"].values[-records.shape[1] :]]
    if interval_mean(name) not in run:
        return records
    return _over_intervals(settled(run, interval_mean(name)), records, times)


def samples_in(plan: Plan, output: Mapping[str, Array], name: str, records: Array) -> Array:
    """The series to average, as in `samples`, from a plan's output and the series' `records`."""
    first = plan.first_settled
    if name not in plan.averaged:
        return records[:, first:]
    means = output[interval_mean(name)][:, first:]
    return _over_intervals(means, records[:, first:], plan.recorded_steps[first:].astype(float))


def well_sampling(plan: Plan, output: Mapping[str, Array], name: str) -> Array:
    """The `Wells.sampling` of each replica, which is zero if the model has no wells."""
    if not plan.model.wells:
        return np.zeros((3, len(output[name])))
    own = "" if name in plan.functions else name
    return plan.model.wells.sampling(output[WELL][:, plan.first_settled :], own)


def missed_state(plan: Plan, output: Mapping[str, Array], name: str) -> str | None:
    """Why the runs give no stationary average, if they have missed a well that matters to it."""
    series = samples_in(plan, output, name, output[name])
    if not plan.model.wells or np.isnan(series).all():
        return None
    error = average(series).scatter.stderr
    return plan.model.wells.missed(well_sampling(plan, output, name), error)


def averages_in(plan: Plan, output: Mapping[str, Array]) -> dict[str, Average | None]:
    """The average of each observable that a plan has recorded; None for one never defined."""
    found: dict[str, Average | None] = dict.fromkeys(plan.observe)
    for name, each in plan.measures.items():
        series = samples_in(plan, output, name, output[name])
        if not np.isnan(series).all():
            known = Known(plan.kind_of(name), each.range_among(plan.n), step_bias(plan.method))
            found[name] = average(series, known).flawed(missed_state(plan, output, name))
    return found


def step_bias(method: str | None) -> float:
    """The share of an average by which the steps of a method may have moved it."""
    return 0.0 if method in (None, "discrete") else ALLOWED_BIAS


def _observed(run: xr.Dataset) -> list[str]:
    kind = "analysis" if getattr(run, "attrs", {}).get("kind") == "analysis" else "run"
    provenance.require(run, kind, "burn_in", "observe")
    return [name for name in run.attrs["observe"].split(",") if name in run]


def average_in(run: xr.Dataset, name: str) -> Average | None:
    """The average of one series of a run or an analysis; None if it is never defined."""
    series, about = samples(run, name), run.attrs
    if series.size == 0:
        raise InputError("this run has no records after its burn-in")
    if np.isnan(series).all():
        return None
    n = about.get("n") if about["kind"] == "run" else run.sizes.get("fish")
    usual = "one number" if is_one_number(run[name]) else "stationary"
    kind = run[name].attrs.get("series", usual)
    known = Known(kind, range_of(run[name], n), step_bias(about.get("method")))
    found = average(series, known, is_ours="model" in about)
    return found.flawed(run[name].attrs.get("flaw"))


def averages(run: xr.Dataset) -> dict[str, Average]:
    """The average of each observable that the run holds and that is ever defined."""
    return {name: found for name in _observed(run) if (found := average_in(run, name))}


def summarize(run: xr.Dataset) -> dict[str, Statistics]:
    """Average each observable of a run over time, with an error bar.

    Each replica is averaged over the records after its burn-in, and the error comes from the
    scatter of those averages. With one replica, or a recording, it comes from the autocorrelation
    of the series. A record that is NaN is left out. For a model in continuous time, the interval
    also allows for the bias of the default step.

    There is no interval where one could not be trusted: if a series still drifts, is short beside
    its correlation time, never changes, is ruled by a few extreme records, or has missed a well of
    its equation. A warning then gives the cause.

    Args:
        run: What `simulate`, `as_run` or `analyze` returned.

    Returns:
        For each observable by name, a dict with its `mean`, the standard error `stderr` of that
        mean, a 95% interval from `low` to `high`, and a `median`. The median is that of the
        replicas' averages, or of a recording's frames. The interval is cut where it would leave
        the values that are possible. Where there is no interval, `low` and `high` are None,
        and `stderr` tells only how the data scatter. All five are None for an observable that is
        never defined.

    Examples:
        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Niwa(kappa=1), 64, time=1000, replicas=4, seed=1)
        >>> speed = ls.summarize(run)["group_speed"]
        >>> list(speed)
        ['mean', 'median', 'stderr', 'low', 'high']
        >>> round(speed["mean"], 1)
        0.8
    """
    summary = summary_of({name: average_in(run, name) for name in _observed(run)})
    if run.attrs["kind"] == "analysis":  # which has no replicas to take a median of
        for name, each in summary.items():
            if each["mean"] is not None:
                each["median"] = float(np.nanmedian(samples(run, name)))
    return summary


def _listed(reasons: Mapping[str, str]) -> str:
    """The reasons as one line of text, with the observables that share a reason put together."""
    names = {why: [k for k, its in reasons.items() if its == why] for why in reasons.values()}
    return "; ".join(f"{', '.join(each)}: {why}" for why, each in names.items())


def summary_of(found: Mapping[str, Average | None]) -> Summary:
    """The result of `summarize` from the averages, with a warning of any that is doubtful."""
    summary: Summary = {}
    for name, each in found.items():
        summary[name] = Statistics(mean=None, median=None, stderr=None, low=None, high=None)
        if each:
            estimate = each.estimate
            summary[name].update({"mean": estimate.value, "median": each.median})
            summary[name]["stderr"] = estimate.stderr if math.isfinite(estimate.stderr) else None
            if not each.flaw:
                summary[name].update({"low": estimate.low, "high": estimate.high})
    if doubts := {k: each.doubts[0] for k, each in found.items() if each and each.doubts}:
        warn(f"these averages need a longer series to be trusted. {_listed(doubts)}")
    if flaws := {k: each.flaw for k, each in found.items() if each and each.flaw}:
        warn(f"these averages need a longer series, and have no interval. {_listed(flaws)}")
    return summary


def spectrum_of(run: xr.Dataset, name: str) -> SpectrumFit:
    """The fit to an observable's spectrum after the burn-in. No gap is bridged."""
    series, gaps = settled(run, name), np.diff(run["time"].values)
    if run.attrs.get("kind") == "analysis":
        from langevin_school.tracks.dataset import interval_of  # which loads xarray

        return fit_spectrum(unbroken_pieces(series), interval_of(run))
    if ends_early(gaps):
        series = series[:, :-1]
    return fit_spectrum(unbroken_pieces(series), float(gaps[0]) if len(gaps) else 1.0)
