"""Fitting an `SDE`, step by step: estimate, check the residuals, simulate and judge."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.fitting.agreement import is_real_departure
from langevin_school.fitting.motion import TrackSource
from langevin_school.fitting.recording import Split
from langevin_school.fitting.result import Findings, Fit, withheld
from langevin_school.fitting.series.equations import SeriesRegression
from langevin_school.fitting.series.judging import judged
from langevin_school.fitting.series.source import variables_of
from langevin_school.fitting.solving import EstimatingEquations, NoAnswerError, free_names
from langevin_school.fitting.tables import ResidualCheck, estimate_row
from langevin_school.models.sde import SDE
from langevin_school.runs.budget import Budget
from langevin_school.stats.blocks import Sums

_LEAST_CORRELATION = 0.05  # the least autocorrelation of the residuals that matters
_UNDONE = "a step is partly undone by the next, as if by jitter, which inflates the fitted noise"
_ALIKE = "steps are alike for several records, though the noise is white; was the series filtered?"


def _covariances(sums: Sums) -> Array:
    return np.asarray(sums["lagged"] / np.maximum(sums["lagged_samples"], 1))


def _jitter_sq(regression: SeriesRegression, equations: EstimatingEquations) -> float:
    """The variance of a value's measurement error, or 0 if the estimates do not allow for one."""
    # An error of the variance j adds -j / dt^2 to the covariance at the lag 1. If it lasts for some
    # records, the covariances still add up to that, once each is multiplied by its lag.
    lags = np.arange(1, regression.lead + 1)
    undone = -_covariances(equations.blocks.total)[lags] @ lags
    return max(float(undone), 0.0) * regression.series.dt**2 / regression.series.values.shape[1]


def _allowing_for_jitter(regression: SeriesRegression) -> Findings:
    longer_lead = replace(regression, lead=regression.lead + 1)
    try:
        equations, has_converged = longer_lead.solved()
        longer_lead.check(equations, has_converged)
    except (InputError, NoAnswerError):
        return Findings()
    rows = {name: estimate_row(each) for name, each in equations.estimates().items()}
    note = "The table allowing_for_jitter counts only the noise that outlasts the next step."
    return Findings({"allowing_for_jitter": rows}, notes=[note])


def residual_checks(regression: SeriesRegression, equations: EstimatingEquations) -> Findings:
    """Check that the residuals are uncorrelated, beyond the lags that the estimates allow for."""
    band = equations.blocks.band(lambda sums: _covariances(sums) / _covariances(sums)[0])
    worst = max(band.estimates()[regression.lead + 1 :], key=lambda each: abs(each.value))
    is_ok = not is_real_departure(abs(worst.value), worst.stderr, _LEAST_CORRELATION)
    row = ResidualCheck(value=worst.value, stderr=worst.stderr, expected=0.0, ok=is_ok)
    found = Findings({"residuals": {"memory": row}})
    if is_ok:
        return found
    problems = [_UNDONE if worst.value < 0 else _ALIKE]
    return found + Findings(problems=problems) + _allowing_for_jitter(regression)


def built_and_judged(
    build: Callable[[], SDE],
    regression: SeriesRegression,
    equations: EstimatingEquations,
    split: Split,
    quantities: Mapping[str, Sequence[int]],
    budget: Budget,
) -> tuple[SDE | None, Findings]:
    """Build the fitted model and judge it by simulation. The model is None if it cannot be run."""
    series, jitter_sq = regression.series, _jitter_sq(regression, equations)
    try:
        model = build()
        found = judged(model, series, split.judged, quantities, jitter_sq, budget)
    except InputError as reason:
        return None, Findings.of_no_model(reason)
    return model, found + Findings(notes=[split.remark])


def fit_equation(
    source: TrackSource,
    given: Parameters,
    free: str | Sequence[str] | None,
    name: str,
    *,
    every: int | None,
    hold_back: float | None,
    budget: Budget,
) -> Fit:
    """Fit the `SDE` that has the `given` parameters. Free ones that it lacks start at 1."""
    known = [each for each in SDE.accepted(given) if each not in SDE.declared()]
    free = free_names(free, known, known)
    guesses: Parameters = dict.fromkeys(free, 1.0) | given
    guess = SDE(**guesses)
    if guess.beyond_diffusion:
        raise InputError(f"equations with {guess.beyond_diffusion} cannot be fitted")
    series = variables_of(source, guess.variables)
    if every is not None:
        series = series.thinned(checks.whole("every", every, minimum=1))
    split = Split.of(series.has_data, 0.25 if hold_back is None else hold_back)
    title = f"{name} fitted to {series.source}"
    regression = SeriesRegression.of(series, guess, free, split.fitted)
    try:
        equations, has_converged = regression.solved()
        regression.check(equations, has_converged)
    except NoAnswerError as reason:
        return Findings(problems=[str(reason)]).as_fit(
            title, withheld(free), None, series.understood
        )
    parameters = equations.estimates()
    build = partial(guess.replace, **{key: each.value for key, each in parameters.items()})
    quantities = {variable: [k] for k, variable in enumerate(guess.variables)}
    model, verdicts = built_and_judged(build, regression, equations, split, quantities, budget)
    return (residual_checks(regression, equations) + verdicts).as_fit(
        title, parameters, model, series.understood
    )
