"""A claim, the evidence on it, and its verdict."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, NamedTuple, TypeVar

from langevin_school.core import checks
from langevin_school.core.chart import Chart
from langevin_school.core.estimate import Estimate
from langevin_school.runs.budget import Budget
from langevin_school.stats.equivalence import Verdict, judge, sampling_to_decide
from langevin_school.verdicts.outcome import Form, Outcome, Scope

Recheck = Literal["step", "start"]
"""A repeat that must support a verdict: at half the time step, or from the opposite start."""


@dataclass(frozen=True)
class Tolerance:
    """How far a measurement may be from the prediction, and why that far.

    Args:
        size: The largest difference that still counts as agreement. It must be greater than 0.
        reason: Why that size was chosen. Reports show it beside the verdict.
        relative: Whether `size` is a share of the prediction, so that 0.05 means 5%. If False, it
            is a distance in the unit of the measurement, as a prediction of 0 needs.

    Examples:
        >>> from langevin_school import claims
        >>> claims.Tolerance(0.05, "we would notice an error of 5%").absolute()
        Tolerance(size=0.05, reason='we would notice an error of 5%', relative=False)
    """

    size: float
    reason: str
    relative: bool = True

    @classmethod
    def read(cls, given: float | str, reason: str) -> "Tolerance":
        """Read a tolerance as `judge` and a study take it.

        Args:
            given: A distance, as a number; or a share of the prediction, as text such as "2%".
            reason: Why that size was chosen.

        Returns:
            The tolerance, which is relative if it was given as a percentage.
        """
        if isinstance(given, str) and given.strip().endswith("%"):
            percent = checks.number("tolerance", given.strip()[:-1], minimum=0, strict=True)
            return cls(percent / 100, reason)
        return cls(checks.number("tolerance", given, minimum=0, strict=True), reason, False)

    def absolute(self) -> "Tolerance":
        """Take the same size as a distance, for a measurement that is already a share.

        Returns:
            A tolerance with the same size and reason, which is not relative.
        """
        return Tolerance(self.size, self.reason, relative=False)


EXACT = Tolerance(0.02, "the theory is exact; 2% leaves room for the step's bias of up to 0.5%")
"""The tolerance of an exact theory: 2% of the prediction, which leaves room for the time step."""

APPROXIMATE = Tolerance(0.05, "an approximation is taken to hold if it is within 5%")
"""The tolerance of an approximate theory: 5% of the prediction."""

TIMESCALE = Tolerance(
    0.10, "the theory gives a time scale to leading order, and is taken to hold within 10%"
)
"""The tolerance of a time scale that a theory gives to leading order: 10% of the prediction."""


@dataclass(frozen=True)
class Evidence:
    """A prediction beside a measurement, as an experiment returns them for one claim.

    Args:
        predicted: The number that the claim predicts.
        measured: The measurement. Its 95% interval decides the verdict.
        chart: The figure that shows the two.
        warning: A remark to show beside the verdict, which it does not change.
        unsound: A reason why no verdict may rest on this measurement. If there is one, the verdict
            is inconclusive whatever the numbers.
        scale: The number of which a relative tolerance is a share. By default it is the prediction.
        slowness: A reason why the interval is wide. It is shown only if that leaves the verdict
            inconclusive.

    Examples:
        >>> from langevin_school import claims
        >>> measured = claims.Estimate(0.26, 0.005, 0.25, 0.27)
        >>> traces = [claims.points("simulation", [64], [measured])]
        >>> chart = claims.Chart("A small school", "number of fish N", "order", traces)
        >>> evidence = claims.Evidence(0.25, measured, chart, warning="the runs are short")
        >>> print(evidence.predicted, evidence.measured)
        0.25 0.26 [0.25, 0.27]
    """

    predicted: float
    measured: Estimate
    chart: Chart = field(repr=False)
    warning: str | None = None
    unsound: str | None = None
    scale: float | None = None
    slowness: str | None = None


Experiment = Callable[[Budget], Mapping[str, Evidence]]
_Function = TypeVar("_Function", bound=Callable[..., Mapping[str, Evidence]])


def seeded_as(label: str) -> Callable[[_Function], _Function]:
    """Fix the label that seeds an experiment, so that renaming its function changes no number.

    Args:
        label: Any text. An experiment that has none is seeded by the name of its function.

    Returns:
        A decorator for the experiment's function.

    Examples:
        >>> from langevin_school import claims
        >>> @claims.seeded_as("variance")
        ... def variance_of_velocities(budget): ...
        >>> variance_of_velocities.seed_label
        'variance'
    """

    def labelled(function: _Function) -> _Function:
        vars(function)["seed_label"] = label
        return function

    return labelled


def seed_label(experiment: Experiment) -> str:
    """The text that seeds an experiment's runs, which is the same in every process."""
    function = getattr(experiment, "func", experiment)
    name = getattr(function, "__name__", type(function).__name__)
    return str(getattr(function, "seed_label", name))


@dataclass(frozen=True)
class Claim:
    """A statement to be tested, with all that must be fixed before anything is measured.

    Its evidence is `experiment(budget)[key]`, and `judge_claims` gives its verdict. Claims that
    have the very same experiment object share its runs.

    Args:
        id: A name that no other claim in the list has, such as "variance/exact". The part before
            the first slash can group claims under a heading.
        statement: What is claimed, in a sentence.
        source: Where the claim comes from, such as a paper and its equation.
        experiment: A function that takes a `Budget`, and returns a mapping of `Evidence`. Its name
            goes into the seed of its runs, unless `seeded_as` has given it a label.
        key: The key of this claim's evidence in that mapping.
        tolerance: How far the measurement may be from the prediction.
        expected: The verdict that the claim should get, or None if any will do. A scorecard is `ok`
            only if every expected verdict is given.
        because: Why the claim may fail. It is shown only beside the verdict "refuted".
        full_only: Whether the claim is slow. If so it is run only with `full=True`, or when no
            quick claim is selected with it.
        scope: Whose claim it is. "paper" is a paper's own, within the range that it states. "probe"
            goes beyond a paper's range or words. "theory" is a theory that the paper does not give.
            "study" is your own.
        form: How the numbers are put into words, which does not change the verdict. "value" is a
            predicted value, and "gap" the largest distance from a curve. "over", "under" and
            "between" are bounds at the ends of the tolerance. `Paper` makes "trend" and "one_run".
        quantity: What is measured, in a few words.
        rechecks: The repeats that must bear out a verdict. "step" halves the time step, and
            "start" begins from the opposite state. Leave one out if it is part of the question.
        error: The share by which the prediction itself may be off, as one from a coarse grid is.
            The interval is widened by that much.

    Examples:
        With no thrust, the velocities of n fish have the variance dim noise (1 - 1/n) / coupling.

        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> def variance(budget):
        ...     model, name = ls.Niwa(kappa=0, noise=0.1), "velocity_variance"
        ...     run = budget.stationary(model, 8, memory=1, time=8000 * budget.effort, observe=name)
        ...     measured = claims.mean_of(claims.replica_means(run, name)[:, 0])
        ...     chart = claims.Chart("", "N", "variance", [claims.points("runs", [8], [measured])])
        ...     return {"exact": claims.Evidence(3 * 0.1 * (1 - 1 / 8), measured, chart)}
        >>> claim = claims.Claim(
        ...     "variance/exact",
        ...     "Eight fish with no thrust have the variance that equipartition gives.",
        ...     source="equipartition",
        ...     experiment=variance,
        ...     key="exact",
        ...     tolerance=claims.APPROXIMATE,
        ...     scope="study",
        ... )
        >>> claims.judge_claims([claim], seed=1)["variance/exact"].verdict
        'confirmed'
    """

    id: str
    statement: str
    source: str
    experiment: Experiment | None  # None for a study or for `judge`, which have their own runs
    key: str
    tolerance: Tolerance
    expected: Verdict | None = "confirmed"
    because: str = ""
    full_only: bool = False
    _: KW_ONLY
    scope: Scope
    form: Form = "value"
    quantity: str = "measured"
    rechecks: tuple[Recheck, ...] = ("step", "start")
    error: float = 0.0


def absolute_tolerance(claim: Claim, evidence: Evidence) -> float:
    """The claim's tolerance, in the unit of the measurement."""
    share_of = abs(evidence.scale or evidence.predicted) if claim.tolerance.relative else 1.0
    return float(claim.tolerance.size * share_of)


def _measured(claim: Claim, evidence: Evidence) -> Estimate:
    """The measurement, with an interval that also allows for any error of the prediction."""
    error = claim.error * evidence.predicted
    return evidence.measured.widened(error) if error else evidence.measured


def verdict_on(claim: Claim, evidence: Evidence) -> Verdict:
    if evidence.unsound:
        return "inconclusive"
    return judge(
        evidence.predicted, _measured(claim, evidence), absolute_tolerance(claim, evidence)
    )


def outcome_of(claim: Claim, evidence: Evidence) -> Outcome:
    predicted, measured = float(evidence.predicted), _measured(claim, evidence)
    tolerance, verdict = absolute_tolerance(claim, evidence), verdict_on(claim, evidence)
    notes = [claim.because if verdict == "refuted" else "", evidence.unsound, evidence.warning]
    if verdict == "inconclusive" and not evidence.unsound:
        notes.append(evidence.slowness)
        more = sampling_to_decide(predicted, measured, tolerance)
        if more < 1e4:
            notes.append(f"about {math.ceil(more)} times the sampling would decide it")
        else:
            notes.append("the difference lies on the edge of the tolerance")
    return Outcome(
        id=claim.id,
        statement=claim.statement,
        source=claim.source,
        predicted=predicted,
        measured=measured.value,
        interval=(measured.low, measured.high),
        tolerance=tolerance,
        tolerance_reason=claim.tolerance.reason,
        verdict=verdict,
        expected=claim.expected,
        note="; ".join(filter(None, notes)),
        chart=evidence.chart,
        scope=claim.scope,
        form=claim.form,
        quantity=claim.quantity,
    )


class Comparison(NamedTuple):
    """The claims that `compare` tests, and an (id, reason) for each that it must skip."""

    claims: list[Claim]
    skipped: list[tuple[str, str]]
