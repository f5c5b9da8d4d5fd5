"""Fitting the onset curve of eq. 38 to a series, as in Niwa's Fig. 2."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.analysis import analyze
from langevin_school.fitting.motion import as_tracks, is_run
from langevin_school.fitting.result import Fit
from langevin_school.stats.means import in_groups, jackknife_all
from langevin_school.stats.series import correlation
from langevin_school.symbolic import symbols
from langevin_school.symbolic.code import evaluate
from langevin_school.symbolic.steps.onset import onset_time, scaling_solution
from langevin_school.tracks import account
from langevin_school.tracks.detections import real_array


def _squares(source: Any, time: Any) -> tuple[Array, Array, tuple[str, ...]]:
    """The times, V^2 on (replica, time), and how a recording was read."""
    if time is not None:
        times, rows = real_array(time), np.atleast_2d(real_array(source))
        if times.ndim != 1 or rows.shape[1:] != times.shape:
            raise InputError(
                "the series must be on (time) or (replica, time), as long as the times"
            )
        return times, rows, ()
    if is_run(source) and "group_speed_sq" in source:
        return source["time"].values, np.atleast_2d(source["group_speed_sq"].values), ()
    tracks = as_tracks(source)
    name, power = ("group_speed_sq", 1) if "position" in tracks else ("polarization", 2)
    times = tracks["time"].values
    squares = analyze(tracks, observe=name)[name].values[None] ** power
    return times - times[0], squares, account.in_full(tracks)


def _eq38(parameters: Array, time: Array) -> Array:
    plateau, onset, rate = parameters
    derived = scaling_solution()
    values = {symbols.growth: rate, symbols.t: time, onset_time: onset}
    with np.errstate(over="ignore"):  # a trial of the solver's may be far too steep
        tau = np.minimum(evaluate(derived["tau_from_onset"], values), 1e100)
    return np.asarray(evaluate(derived["eq38"], {symbols.Z_st: plateau, symbols.tau: tau}))


def _fitted(time: Array, square: Array, guess: Array) -> Any:
    """The time and the square must be of order 1: the solver's steps and stops are absolute."""
    scale = np.maximum(np.abs(guess), 0.01)
    return least_squares(lambda p: _eq38(p, time) - square, guess, x_scale=scale)


def fit_onset(series: Any, time: Any = None) -> Fit:
    """Fit eq. 38, V^2 = plateau tau / (1 + tau) with tau = exp(2 growth_rate (t - onset_time)).

    `series` is V^2 at `time`, or a run, or tracks that begin in disorder. `initial` is the curve at
    time 0. With several replicas the errors come from their scatter. With one series they allow for
    its memory, but describe that school alone: another would start from another seed.
    """
    times, rows, understood = _squares(series, time)
    known = np.isfinite(rows).all(axis=0) & np.isfinite(times)
    times, rows = times[known], rows[:, known]
    if len(np.unique(times)) < 8 or not rows.any():
        raise InputError("the onset curve needs at least 8 points, not all zero")
    # The fit is made in the series' own units, so that the user's cannot change it.
    start, span, height = times.min(), np.ptp(times), np.abs(rows).max()
    clock, rows = (times - start) / span, rows / height
    mean = rows.mean(axis=0)
    plateau = mean[-max(2, len(mean) // 5) :].mean()
    halfway = np.clip(np.mean(mean < plateau / 2), 0.02, 0.9)
    tries = [_fitted(clock, mean, np.array([plateau, halfway, rate])) for rate in (2, 10, 50)]
    best = min(tries, key=lambda each: each.cost)

    def reported(parameters: Array) -> Array:
        """In the user's units, and with the curve at time 0."""
        converted = parameters * [height, span, 1 / span] + [0, start, 0]
        return np.append(converted, _eq38(converted, np.zeros(1)))

    if len(rows) >= 4:
        found = jackknife_all(
            lambda each: reported(_fitted(clock, each, best.x).x), in_groups(rows)
        )
    else:
        memory = correlation(best.fun[None])[0]
        dof = max(len(times) / memory - 3, 1)
        covariance = np.linalg.pinv(best.jac.T @ best.jac) * 2 * best.cost / dof
        steps = np.diag(1e-6 * (np.abs(best.x) + 1))
        slopes = np.array([(reported(best.x + h) - reported(best.x)) / h.sum() for h in steps])
        errors = np.sqrt(np.einsum("ik,ij,jk->k", slopes, covariance, slopes))
        found = [Estimate.student(v, e, dof) for v, e in zip(reported(best.x), errors, strict=True)]
    ends, problems = _eq38(best.x, np.array([0, 1])) / best.x[0], []
    if not (best.x[0] > 0 and ends[0] < 0.5 and ends[1] > 0.8):
        problems.append("the series does not show the whole rise, from disorder to a plateau")
    if 2 * best.cost > 0.5 * np.square(mean - mean.mean()).sum():
        problems.append("the curve explains under half of the series' variance")
    fine, shown = (
        np.linspace(times.min(), times.max(), 200),
        slice(None, None, -(-len(times) // 400)),
    )
    traces = [
        Trace("points", "data", times[shown], height * mean[shown]),
        line("eq. 38", fine, height * _eq38(best.x, (fine - start) / span)),
    ]
    parameters = dict(zip(("plateau", "onset_time", "growth_rate", "initial"), found, strict=True))
    parameters |= {name: parameters[name].within(0) for name in ("plateau", "initial")}  # squares
    chart = Chart("The onset of order", "time", "V²", traces)
    title = "Eq. 38 of Niwa (1994)"
    return Fit(title, parameters, tuple(problems), charts=(chart,), understood=understood)
