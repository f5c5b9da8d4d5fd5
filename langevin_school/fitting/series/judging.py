"""Comparing a fitted SDE with its series, by stationary distribution and autocorrelation."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Map, Trace
from langevin_school.core.errors import InputError
from langevin_school.fitting import agreement
from langevin_school.fitting.result import Findings
from langevin_school.fitting.series.source import ObservedSeries
from langevin_school.integrators.registry import scheme_for
from langevin_school.models.sde import SDE
from langevin_school.observables.labels import axis_label, with_unit
from langevin_school.runs.budget import Budget
from langevin_school.stats.blocks import Band, Blocks, Sums
from langevin_school.stats.series import first_decay

_REPLICAS = 16
_STEPS = 2e7  # of one replica, at most
_RECORDS = 200_000  # of one replica, and of the data that it is compared with, at most
_TRIALS = 200  # that are simulated, at most
_LEVELS = np.linspace(0.05, 0.95, 19)
_SHARE_OFF = 0.05  # the tolerance on the share of the values that lie below any level
_RUNAWAY = 100.0  # times the range of the data


@dataclass(frozen=True)
class _Grid:
    """The lags, and the quantiles of a quantity or a vector's length, at which it is compared."""

    columns: Sequence[int]
    levels: Array
    lags: np.ndarray
    middle: Array  # near its mean, so that no digits are lost

    @classmethod
    def of(cls, segments: Sequence[Array], columns: Sequence[int]) -> Self:
        whole = np.vstack(segments)[:, columns]
        middle, longest = np.nanmean(whole, axis=0), min(map(len, segments)) // 2
        # Out to about three times the time in which the correlation falls to 1/e.
        last = min(1.5 * first_decay(np.nan_to_num(whole - middle).T), longest)
        lags = np.unique(np.linspace(1, max(last, min(4, longest)), 16).round().astype(int))
        return cls(columns, np.nanquantile(_size(whole), _LEVELS), lags, middle)

    def sums_of(self, segment: Array) -> Sums:
        size, y = _size(segment[:, self.columns]), segment[:, self.columns] - self.middle
        products = [(y[lag:] * y[: len(y) - lag]).sum(axis=1) for lag in (0, *self.lags)]
        return {
            "below": np.sort(size).searchsorted(self.levels, "right"),
            "total": np.nansum(y, axis=0),
            "products": np.array([np.nansum(each) for each in products]),
            "counts": np.array([np.isfinite(each).sum() for each in products]),
        }


def _size(values: Array) -> Array:
    return values[:, 0] if values.shape[1] == 1 else np.linalg.norm(values, axis=1)


def _share_below(sums: Sums) -> Array:
    return np.asarray(sums["below"] / sums["counts"][0])


def _autocorrelation(sums: Sums) -> Array:
    mean = sums["total"] / sums["counts"][0]
    covariances = sums["products"] / sums["counts"] - np.sum(mean**2)
    return np.asarray(covariances[1:] / covariances[0])


def _simulated(
    model: SDE, series: ObservedSeries, first: Array, records: int, budget: Budget
) -> Array:
    """Simulate series on (replica, record, variable), whose first record is the value `first`."""
    ends = np.array([(low.place, high.place) for low, high in model.ranges])
    start = dict(zip(model.variables, np.clip(first, *ends.T).tolist(), strict=True))
    state, duration = model.given_start(1, start), records * series.dt
    every = math.ceil(series.dt / scheme_for(model, 1).step_over(duration, model.methods[0], state))
    if records * every > budget.effort * _STEPS:
        raise InputError("it needs too many time steps; a greater --effort allows more")
    options = {"replicas": _REPLICAS, "record_every": every, "observe": model.variables}
    run = budget.run(model, 1, steps=every * records, dt=series.dt / every, start=start, **options)
    made = np.stack([run[name].values[:, :records] for name in model.variables], axis=2)
    if not np.abs(made - first).max() < _RUNAWAY * np.nanmax(np.abs(series.values - first)):
        raise InputError("it runs away, far beyond the range of the data")
    return made


def _simulated_at(model: SDE, series: ObservedSeries, rows: np.ndarray, budget: Budget) -> Array:
    """The model's values at these rows of the series, on (replica, row, variable).

    Each trial sets out from its own first value, since it may be short and begin far from rest.
    A long stretch that is not judged is shortened.
    """
    made, trials = np.full((_REPLICAS, *series.values[rows].shape), np.nan), series.trials
    for trial in np.unique(trials[rows]):
        first = np.argmax(series.has_data & (trials == trial))
        is_own = (trials[rows] == trial) & series.has_data[rows]
        if is_own.any():
            places = np.diff(rows[is_own], prepend=first).clip(max=len(rows) // 4 + 1).cumsum()
            own = _simulated(
                model, series, series.values[first], places[-1] + 1, budget.named(int(trial))
            )
            made[:, is_own] = own[:, places]
    return made


def _judged_rows(series: ObservedSeries, frames: Sequence[range]) -> list[np.ndarray]:
    """The beginning of each range of frames, as far as the limits on records and trials allow."""
    found, trials = [], series.trials
    for each in frames:
        rows = np.array(each[: _RECORDS // len(frames)], int)
        rows = (
            rows[trials[rows] < trials[each.start] + _TRIALS // len(frames)] if len(rows) else rows
        )
        found += [rows] if series.has_data[rows].sum() > 8 else []
    return found


def _less_expected(segments: Sequence[Sums], by_replica: Sequence[Sequence[Sums]]) -> list[Sums]:
    """The sums of the segments, less the differences between them that the model expects.

    Segments hold different parts of their trials, and that is no error of sampling.
    """
    expected = {
        key: np.mean([[segment[key] for segment in replica] for replica in by_replica], axis=0)
        for key in segments[0]
    }
    return [
        {key: segment[key] - each[k] + each.mean(axis=0) for key, each in expected.items()}
        for k, segment in enumerate(segments)
    ]


def _chart(title: str, xlabel: str, ylabel: str, x: Array, bands: Sequence[Band]) -> Chart:
    traces = [
        Trace("ribbon", label, x, each.value, *each.ends())
        for label, each in zip(agreement.LABELS, bands, strict=True)
    ]
    return Chart(title, xlabel, ylabel, traces)


def _bands(
    data: Blocks, simulated: Blocks, statistic: Callable[[Sums], Array]
) -> tuple[Band, Band]:
    """The statistic of the data, and that of the simulated series.

    A short series of a slow process looks steadier than it is, so the data are given at least the
    scatter that the model's series of their length have.
    """
    of_model = simulated.band(statistic)
    return data.band(statistic).at_least(of_model.stderr * math.sqrt(_REPLICAS)), of_model


def judged(
    model: SDE,
    series: ObservedSeries,
    frames: Sequence[range],
    quantities: Mapping[str, Sequence[int]],
    jitter_sq: float,
    budget: Budget,
) -> Findings:
    """Simulate the model and compare it with the series. Raise an `InputError` if it cannot run.

    `quantities` name the columns that are judged together. The simulated series get the real ones'
    starts and gaps, and measurement errors of the variance `jitter_sq`.
    """
    judged_rows = _judged_rows(series, frames)
    segments = [series.values[each] for each in judged_rows]
    if len(segments) < 4:
        raise InputError("too few of the records that are held back have a value to judge it by")
    made = _simulated_at(model, series, np.concatenate(judged_rows), budget)
    if model.coefficients.equations.has_time:
        return Findings(
            notes=["The equation depends on time, so it has no stationary distribution to judge."]
        )
    made += math.sqrt(jitter_sq) * np.random.default_rng(budget.seed).standard_normal(made.shape)
    begins = np.cumsum([len(each) for each in segments])[:-1]
    rows, charts = {}, list[Chart | Map]()
    for name, columns in quantities.items():
        grid = _Grid.of(segments, columns)
        by_replica = [list(map(grid.sums_of, np.split(each, begins))) for each in made]
        simulated = Blocks.of([Blocks.of(each).total for each in by_replica])
        own = [grid.sums_of(each) for each in segments]
        has_trials = series.trials[-1] >= len(segments)
        data = Blocks.of(
            _less_expected(own, by_replica) if has_trials else own, in_time=not has_trials
        )
        size = name if len(columns) == 1 else f"|{name}|"

        shares = _bands(data, simulated, _share_below)
        if row := agreement.of_curves(*shares, _SHARE_OFF):
            rows[f"stationary law of {size}"] = row  # the key is a part of the JSON report
        words = name if len(columns) == 1 else f"length of the vector {size}"
        labels = with_unit(words, series.unit), "cumulative share of the records"
        charts.append(
            _chart(f"The stationary distribution of {size}", *labels, grid.levels, shares)
        )

        correlations = _bands(data, simulated, _autocorrelation)
        if row := agreement.of_curves(*correlations, agreement.SIMILAR):
            rows[f"autocorrelation of {name}"] = row
        labels = axis_label("lag", series.time_unit), "autocorrelation C(τ)"
        lags = grid.lags * series.dt
        charts.append(_chart(f"The autocorrelation of {name}", *labels, lags, correlations))
    notes = [f"Simulated with seed {budget.seed}: {model.describe()}"]
    on = agreement.fingerprint(series.values, frames)
    return Findings({"curves": rows}, agreement.problems_in(rows), charts, notes, on)
