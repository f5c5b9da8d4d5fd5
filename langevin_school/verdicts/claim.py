"""A claim, the evidence on it, and its verdict."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, NamedTuple

from langevin_school.core import checks
from langevin_school.core.chart import Chart
from langevin_school.core.estimate import Estimate
from langevin_school.runs.budget import Budget
from langevin_school.stats.equivalence import Verdict, judge, sampling_to_decide
from langevin_school.verdicts.readout import read_out

Scope = Literal["paper", "probe", "theory", "study"]
"""Whose claim it is: the paper's own, inside the range that the paper states; a probe beyond that
range or those words, whose failure is no error of the paper's; a theory that this package
solves; or the user's study."""

Form = Literal["value", "gap", "trend", "one_run", "over", "under", "between"]
"""What the numbers stand for, and so how they are read out: a predicted value; the largest gap
from a curve; the chance that two runs differ in the stated direction; a number printed from one
run; or a bound, which is the lower end of the tolerance, its upper end, or both."""


@dataclass(frozen=True)
class Tolerance:
    """How far a measurement may be from the prediction, and why that far.

    If `relative`, `size` is a share of the prediction.
    """

    size: float
    reason: str
    relative: bool = True

    @classmethod
    def read(cls, given: Any, reason: str) -> "Tolerance":
        """The user's: a number, or a share such as "2%"."""
        relative = isinstance(given, str) and given.strip().endswith("%")
        size = given.strip()[:-1] if relative else given
        size = checks.number("tolerance", size, minimum=0, strict=True)
        return cls(size / 100 if relative else size, reason, relative)

    def absolute(self) -> "Tolerance":
        """The same, for a gap that is already expressed as a share."""
        return Tolerance(self.size, self.reason, relative=False)


EXACT = Tolerance(0.02, "the theory is exact; 2% leaves room for the step's bias of up to 0.5%")
APPROXIMATE = Tolerance(0.05, "an approximation is taken to hold if it is within 5%")
TIMESCALE = Tolerance(
    0.10, "the theory gives a time scale to leading order, and is taken to hold within 10%"
)


@dataclass(frozen=True)
class Evidence:
    """A prediction beside a measurement. `unsound` is why no verdict may rest on it."""

    predicted: float
    measured: Estimate
    chart: Chart = field(repr=False)
    warning: str | None = None
    unsound: str | None = None
    scale: float | None = None  # what a relative tolerance is a share of, if not the prediction
    slowness: str | None = None  # why the interval is wide, to be told if that leaves it undecided


Experiment = Callable[[Budget], Mapping[str, Evidence]]


@dataclass(frozen=True)
class Claim:
    """All of this is fixed before anything is measured.

    The claim's evidence is `experiment(lab)[key]`; claims that share an experiment share its runs.
    `because` says why a claim that is expected to fail does so. `quantity` names what is measured,
    in a few words. `rechecks` lists what must not matter before the claim is called refuted; a step
    or a start that is part of the model or of the question is left out.
    """

    id: str
    statement: str
    source: str
    experiment: Experiment | None  # None in a study, whose one sweep is the evidence
    key: str
    tolerance: Tolerance
    expected: Verdict | None = "confirmed"
    because: str = ""
    full_only: bool = False
    _: KW_ONLY
    scope: Scope
    form: Form = "value"
    quantity: str = "measured"
    rechecks: tuple[Literal["step", "start"], ...] = ("step", "start")


@dataclass(frozen=True)
class Outcome:
    """A judged claim. `interval` is the 95% interval of `measured`; `tolerance` is in its unit."""

    id: str
    statement: str
    source: str
    predicted: float
    measured: float
    interval: tuple[float, float]
    tolerance: float
    tolerance_reason: str
    verdict: Verdict
    expected: Verdict | None
    note: str
    chart: Chart = field(repr=False, compare=False)
    scope: Scope = "paper"
    form: Form = "value"
    quantity: str = "measured"

    @property
    def as_expected(self) -> bool:
        return self.expected in (None, self.verdict)

    @property
    def readout(self) -> str:
        """The numbers in the claim's own terms, rounded to their error."""
        return read_out(self)

    def to_dict(self) -> dict[str, Any]:
        """The entry of the JSON report."""
        for_display = ("chart", "form", "quantity")
        entry = {name: value for name, value in vars(self).items() if name not in for_display}
        return entry | {"interval": list(self.interval), "readout": self.readout}


def room_for(claim: Claim, evidence: Evidence) -> float:
    """The claim's tolerance, in the unit of the measurement."""
    share_of = abs(evidence.scale or evidence.predicted) if claim.tolerance.relative else 1.0
    return float(claim.tolerance.size * share_of)


def verdict_on(claim: Claim, evidence: Evidence) -> Verdict:
    if evidence.unsound:
        return "inconclusive"
    return judge(evidence.predicted, evidence.measured, room_for(claim, evidence))


def outcome_of(claim: Claim, evidence: Evidence) -> Outcome:
    predicted, measured = float(evidence.predicted), evidence.measured
    tolerance, verdict = room_for(claim, evidence), verdict_on(claim, evidence)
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
    """What `compare` tests, and (id, reason) for what it cannot."""

    claims: list[Claim]
    skipped: list[tuple[str, str]]
