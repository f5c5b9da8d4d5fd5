"""The motion that a distribution settles into where no state is steady, by following it in time."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.mean_field.fluctuations import stability_of
from langevin_school.theory.mean_field.observables import measures
from langevin_school.theory.mean_field.state import State
from langevin_school.theory.solver.discretised import Discretised
from langevin_school.theory.solver.domain import mended
from langevin_school.theory.solver.stepping import Stepper

_MOST_STEPS = 5000
_MOST_PEAKS = 4  # in one period
_REPEATS = 1e-4  # how closely two periods must agree
_UNSETTLED = "no state is steady, and the distribution does not settle into a cycle either"


class Cycle(NamedTuple):
    """A periodic state: each observable over one period, and the `masses` at its end."""

    on_grid: Discretised
    masses: Array
    period: float
    series: dict[str, Array]
    values: dict[str, float]  # the means over the period


class _Outgrown(Exception):
    """The distribution has outgrown its grid. The arguments are better axes, and the masses."""


def _peaks(times: Array, series: Array) -> Array:
    curve = CubicSpline(times, series)
    extremes = curve.derivative().roots(extrapolate=False)
    is_high = curve(extremes) > series.min() + 0.6 * np.ptp(series)
    return np.asarray(extremes[(curve(extremes, 2) < 0) & is_high])


def _repeated(times: Array, rows: Array, scales: Array) -> tuple[float, float] | None:
    """The beginning and the end of the last period, if it repeats the one before."""
    late = slice(len(times) // 3, None)
    times, rows = times[late], rows[late] / scales
    peaks, curve = _peaks(times, rows[:, np.ptp(rows, axis=0).argmax()]), CubicSpline(times, rows)
    for k in range(1, min(_MOST_PEAKS, (len(peaks) - 1) // 2) + 1):
        first, second, third = peaks[[-2 * k - 1, -k - 1, -1]]
        before, last = (curve(np.linspace(a, b, 64)) for a, b in ((first, second), (second, third)))
        gaps = (
            np.abs(last - before).max() / np.ptp(last, axis=0).max(),
            (third - second) / (second - first) - 1,
        )
        if (
            gaps[0] < 20 * _REPEATS
            and abs(gaps[1]) < 5 * _REPEATS
            and np.abs(last - before).mean(axis=0).max() < 5 * _REPEATS
        ):
            return second, third
    return None


def _followed(
    on_grid: Discretised,
    start: Array,
    names: list[str],
    pace: float,
    resolution: float,
    adapts: bool,
) -> Cycle | Array:
    """The cycle, or the masses if they come to rest."""
    stepper = Stepper(
        on_grid.among, 2e-4 / resolution**2, lambda time: 0.4 / pace, on_grid.feedback
    )
    times, rows, scales, recent = [], [], None, []
    for steps, (time, masses) in enumerate(stepper.steps(start, (64 * k / pace for k in count(1)))):
        now = measures(on_grid.sites, on_grid.sites.field_of(masses))
        scales = np.array([now[k].scale(masses) for k in names]) if scales is None else scales
        times.append(time)
        rows.append([now[k].value(masses) for k in names])
        recent.append(masses)
        if steps % 50 == 49:
            if adapts and (axes := mended(on_grid, np.array(recent[4::5]))):
                raise _Outgrown(axes, recent[0])
            table, recent = np.array(rows), []
            if steps > 100 and (np.ptp(table[-len(table) // 4 :], axis=0) < 1e-4 * scales).all():
                return masses
            if ends := _repeated(np.array(times), table, scales):
                series = CubicSpline(times, table)(np.linspace(*ends, 201)).T
                means = {k: float(row[1:].mean()) for k, row in zip(names, series, strict=True)}
                means = {
                    k: v * (abs(v) > 3e-4 * s)
                    for (k, v), s in zip(means.items(), scales, strict=True)
                }
                return Cycle(
                    on_grid, masses, ends[1] - ends[0], dict(zip(names, series, strict=True)), means
                )
        if steps > _MOST_STEPS:
            break
    raise NotApplicableError(_UNSETTLED)


def attractor(source: State, settle: Callable[[State], None]) -> Cycle | None:
    """The cycle that a small departure from a state leads to. A steady end is given to `settle`."""
    linear, on_grid, random = stability_of(source), source.on_grid, np.random.default_rng(0)
    changed = set().union(*source.symmetries.values())
    names = [name for name in source.measures if name not in changed]
    pace = max(abs(linear.rates[0]), linear.pace) if len(linear.rates) else linear.pace
    lean = np.tanh(linear.basis[:, :8] @ random.normal(size=linear.basis[:, :8].shape[1]))
    masses = source.masses * (1 + 0.5 * source.generator.centred(lean[:, None])[:, 0])
    for _ in range(20):
        try:
            found = _followed(on_grid, masses, names, pace, 1.0, adapts=True)
        except _Outgrown as outgrown:
            old, on_grid = on_grid, on_grid.on(outgrown.args[0])
            masses = on_grid.resampled(old, outgrown.args[1])
            continue
        if isinstance(found, Cycle):
            return found
        settle(source.on(on_grid).having(found))
        return None
    raise NotApplicableError(_UNSETTLED)


def refined_cycle(cycle: Cycle, factor: float) -> Cycle:
    """The same cycle on a grid that is finer and wider by a factor."""
    if factor == 1:
        return cycle
    on_grid = cycle.on_grid.refined(factor)
    masses, pace = on_grid.resampled(cycle.on_grid, cycle.masses), 2 * np.pi / cycle.period
    found = _followed(on_grid, masses, list(cycle.series), pace, factor**2, adapts=False)
    if not isinstance(found, Cycle):
        raise NotApplicableError(_UNSETTLED)
    return found
