"""The tables that a fit reports, and their rows. Their keys are those of its JSON report."""

from collections.abc import Mapping
from typing import TypedDict, final

from langevin_school.core.estimate import Estimate

Table = Mapping[str, Mapping[str, object]]  # by row and column


class EstimateRow(TypedDict):
    """A value, its standard error, and the 95% interval from `low` to `high`."""

    value: float
    stderr: float
    low: float
    high: float


def estimate_row(estimate: Estimate) -> EstimateRow:
    return EstimateRow(
        value=estimate.value, stderr=estimate.stderr, low=estimate.low, high=estimate.high
    )


class ResidualCheck(TypedDict):
    """A statistic of what the model leaves unexplained, beside the value that it should have."""

    value: float
    stderr: float
    expected: float
    ok: bool


class Judged(TypedDict):
    """Whether the simulated model is within the `tolerance` of the data.

    The `verdict` is "confirmed", "inconclusive" or "refuted". It is `ok` unless it is refuted.
    """

    tolerance: float
    verdict: str
    ok: bool


@final
class NumberVerdict(Judged):
    """One statistic of the data, beside that of the simulated model."""

    data: float
    data_stderr: float
    model: float
    model_stderr: float


@final
class CurveVerdict(Judged):
    """The largest gap between a curve of the data and that of the simulated model."""

    largest_gap: float
    stderr: float
    low: float
    high: float


class Phase(TypedDict):
    """A school's place on one theory's phase diagram; None in both if the model does not fit."""

    noise_over_critical: float | None
    phase: str | None


class Details(TypedDict, total=False):
    """The tables that a fit may have besides its parameters, each by the names of its rows."""

    residuals: dict[str, ResidualCheck]
    statistics: dict[str, NumberVerdict]
    curves: dict[str, CurveVerdict]
    phase: dict[str, Phase]  # of Niwa's model, by theory
    by_length: dict[str, dict[str, float]]  # of `fit_drift`
    allowing_for_jitter: dict[str, EstimateRow]  # of a series whose residuals are correlated
    # Smooth curves, each at some speeds or distances.
    thrust: dict[str, EstimateRow]
    pair: dict[str, EstimateRow]
    align: dict[str, EstimateRow]
    wall: dict[str, EstimateRow]
    noise: dict[str, EstimateRow]
    noise_along: dict[str, EstimateRow]


class FitReport(Details):
    """A whole fit. It is `ok` if it has no `problems`."""

    title: str
    ok: bool
    problems: list[str]
    notes: list[str]
    understood: list[str]
    parameters: dict[str, EstimateRow]
