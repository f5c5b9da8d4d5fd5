"""Fitting the logistic curve by which order sets in, as Niwa (1994) does in his Fig. 2."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, approx_fprime, least_squares

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.equations import symbols
from langevin_school.equations.code import evaluate
from langevin_school.fitting.analysis import analyze
from langevin_school.fitting.motion import TrackSource, as_tracks, is_run
from langevin_school.fitting.result import Fit
from langevin_school.observables.labels import axis_label, label_in
from langevin_school.stats.means import in_groups, jackknife_all
from langevin_school.stats.series import correlation
from langevin_school.symbolic.steps.onset import onset_time, scaling_solution
from langevin_school.tracks import account
from langevin_school.tracks.detections import real_array


class _Squares(NamedTuple):
    """The school's squared speed V^2 on (replica, time), with its times and labels."""

    times: Array
    rows: Array
    label: str = axis_label("group_speed_sq")
    time_unit: str = ""
    understood: tuple[str, ...] = ()


def _squares(source: TrackSource, time: ArrayLike | None) -> _Squares:
    if time is not None:
        times, rows = real_array(time), np.atleast_2d(real_array(source))
        if times.ndim != 1 or rows.shape[1:] != times.shape:
            raise InputError(
                "the series must be on (time) or (replica, time), as long as the times"
            )
        return _Squares(times, rows)
    if is_run(source) and "group_speed_sq" in source:
        rows, label = np.atleast_2d(source["group_speed_sq"]), label_in(source, "group_speed_sq")
        return _Squares(source["time"].values, rows, label, source["time"].attrs.get("units", ""))
    tracks = as_tracks(source)
    if "position" in tracks:
        found = analyze(tracks, observe="group_speed_sq")
        squares, label = found["group_speed_sq"].values, label_in(found, "group_speed_sq")
    else:
        squares, label = analyze(tracks)["polarization"].values ** 2, "squared polarization p²"
    times, unit = tracks["time"].values, tracks["time"].attrs["units"]
    return _Squares(times - times[0], squares[None], label, unit, account.in_full(tracks))


def _logistic(parameters: Array, time: Array) -> Array:
    plateau, onset, rate = parameters
    derived = scaling_solution()
    values = {symbols.growth: rate, symbols.t: time, onset_time: onset}
    with np.errstate(over="ignore"):  # a curve that the solver tries may be far too steep
        tau = np.minimum(evaluate(derived["tau_from_onset"], values), 1e100)
    return np.asarray(evaluate(derived["eq38"], {symbols.Z_st: plateau, symbols.tau: tau}))


def _fitted(time: Array, square: Array, guess: Array) -> OptimizeResult:
    """Fit the logistic curve to data of order 1, as the solver's steps and stops are absolute."""
    scale = np.maximum(np.abs(guess), 0.01)
    return least_squares(lambda p: _logistic(p, time) - square, guess, x_scale=scale)


def _of_one_series(best: OptimizeResult, reported: Callable[[Array], Array]) -> list[Estimate]:
    """The `reported` numbers, with least-squares errors that allow for correlated residuals."""
    correlation_time = correlation(best.fun[None])[0]  # in points
    dof = max(len(best.fun) / correlation_time - len(best.x), 1)
    covariance = np.linalg.pinv(best.jac.T @ best.jac) * 2 * best.cost / dof
    slopes = approx_fprime(best.x, reported, 1e-6 * (np.abs(best.x) + 1))  # on (number, parameter)
    errors = np.sqrt(np.diag(slopes @ covariance @ slopes.T))
    return [Estimate.student(v, e, dof) for v, e in zip(reported(best.x), errors, strict=True)]


def fit_onset(series: TrackSource, time: ArrayLike | None = None) -> Fit:
    """Fit the curve by which a school's squared speed rises out of disorder.

    With V for the school's mean velocity, the curve is the logistic one (Niwa 1994, eq. 38),

        V^2 = plateau tau / (1 + tau),    tau = exp(2 growth_rate (t - onset_time))

    It is fitted by least squares to the mean over the replicas. With four replicas or more, the
    errors come from their scatter. With fewer they allow for the series' correlation time, but
    describe those schools alone, since another would set out from other chance fluctuations.

    Args:
        series: V^2 as an array on (time) or (replica, time); a run that has `group_speed_sq`; or
            tracks that begin in disorder, whose time is counted from their first frame. Of a
            polarization series, the squared polarization is fitted.
        time: The times of an array's values. Leave it out for a run or for tracks.

    Returns:
        A mapping of estimates, as `fit` returns. The `plateau` is the final V^2, the `onset_time`
        is when the curve reaches half of it, the `growth_rate` is that of V at the start, and
        `initial` is the curve at time 0. Its `problems` say if the series does not show the whole
        rise, or if the curve describes it badly. It has no `model`.

    Examples:
        >>> import numpy as np
        >>> import langevin_school as ls
        >>> time = np.linspace(0, 20, 100)
        >>> noise = np.random.default_rng(1).normal(0, 0.01, 100)
        >>> found = ls.fit_onset(4 / (1 + np.exp(10 - time)) + noise, time)
        >>> {name: round(each.value, 1) for name, each in found.items()}
        {'plateau': 4.0, 'onset_time': 10.0, 'growth_rate': 0.5, 'initial': 0.0}
    """
    data = _squares(series, time)
    known = np.isfinite(data.rows).all(axis=0) & np.isfinite(data.times)
    times, rows = data.times[known], data.rows[:, known]
    if len(np.unique(times)) < 8 or not rows.any():
        raise InputError("the onset curve needs at least 8 points, not all zero")
    # The fit is made in the series' own units, so that the user's cannot change it.
    start, span, height = times.min(), np.ptp(times), np.abs(rows).max()
    clock, rows = (times - start) / span, rows / height
    mean = rows.mean(axis=0)
    # The first guesses are the mean of the last fifth, and the time spent below half of that.
    plateau = mean[-max(2, len(mean) // 5) :].mean()
    halfway = np.clip(np.mean(mean < plateau / 2), 0.02, 0.9)
    tries = [_fitted(clock, mean, np.array([plateau, halfway, rate])) for rate in (2, 10, 50)]
    best = min(tries, key=lambda each: each.cost)

    def reported(parameters: Array) -> Array:
        """The parameters in the user's units, followed by the curve's value at time 0."""
        converted = parameters * [height, span, 1 / span] + [0, start, 0]
        return np.append(converted, _logistic(converted, np.zeros(1)))

    if len(rows) >= 4:
        found = jackknife_all(
            lambda each: reported(_fitted(clock, each, best.x).x), in_groups(rows)
        )
    else:
        found = _of_one_series(best, reported)

    problems = []
    at_start, at_end = _logistic(best.x, np.array([0, 1])) / best.x[0]  # as shares of the plateau
    if not (best.x[0] > 0 and at_start < 0.5 and at_end > 0.8):
        problems.append("the series does not show the whole rise, from disorder to a plateau")
    if 2 * best.cost > 0.5 * np.square(mean - mean.mean()).sum():
        problems.append("the curve explains under half of the series' variance")

    fine = np.linspace(times.min(), times.max(), 200)
    shown = slice(None, None, math.ceil(len(times) / 400))
    traces = [
        Trace("points", "data", times[shown], height * mean[shown]),
        line("fitted logistic curve", fine, height * _logistic(best.x, (fine - start) / span)),
    ]
    parameters = dict(zip(("plateau", "onset_time", "growth_rate", "initial"), found, strict=True))
    parameters |= {name: parameters[name].within(0) for name in ("plateau", "initial")}  # squares
    chart = Chart("The onset of order", axis_label("time", data.time_unit), data.label, traces)
    title = "The logistic onset curve (Niwa 1994, eq. 38)"
    return Fit(title, parameters, tuple(problems), charts=(chart,), understood=data.understood)
