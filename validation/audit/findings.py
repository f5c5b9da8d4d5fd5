"""What the audit asks of the package, and what it records of each answer."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from .oracles.truth import Truth

Result = Literal["confirmed", "inconclusive", "refuted", "no interval", "refused", "crashed"]
Interval = tuple[float, float]

LENGTHS = ("short", "long")
TOLERANCE = 0.02  # of a truth's scale; it is the default of `judge`
_STANDARD_ERRORS = 5
_TOO_SHORT = 10  # correlation times in all replicas together
_AMPLE = 200  # correlation times in each replica, which is four times what the manual asks for
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Target:
    """A true claim about one run, and whether the package is obliged to decide it."""

    value: float
    tolerance: float
    well_posed: bool

    @classmethod
    def of(cls, truth: Truth, span: float, replicas: int, fast_time: float, owed: bool) -> "Target":
        """The claim about an average over `span` in each replica. All is fixed before the run.

        An honest interval misses one time in twenty, and would then refute a truth whose tolerance
        is far under the run's standard error. So the tolerance is at least five exact standard
        errors. There is no such room for an infinite variance, or for a memory as long as the run,
        since no interval should then be given: only motion within the `fast_time` is allowed for.
        Nor is there room for drawn constants in one replica, which cannot show their scatter.
        """
        ample = truth.regular and span >= _AMPLE * truth.correlation_time
        if truth.quenched_variance and replicas == 1:
            truth, ample = replace(truth, quenched_variance=0.0), False
        if span * replicas < _TOO_SHORT * truth.correlation_time:
            truth = replace(truth, correlation_time=fast_time)
        error = truth.stderr(span, replicas) if math.isfinite(truth.variance) else 0.0
        tolerance = max(TOLERANCE * truth.scale, _STANDARD_ERRORS * error)
        return cls(float(truth.value), float(tolerance), owed and ample)

    def verdict(self, interval: Interval) -> Result:
        """The verdict that a reader would draw from this interval."""
        low, high = (end - self.value for end in interval)
        if -self.tolerance <= low and high <= self.tolerance:
            return "confirmed"
        return "refuted" if low > self.tolerance or high < -self.tolerance else "inconclusive"

    def is_within(self, interval: Interval) -> bool:
        slack = _ROUNDING * self.tolerance
        return bool(interval[0] - slack <= self.value <= interval[1] + slack)

    def is_far_from(self, value: float) -> bool:
        """Whether a claim of this value is a falsehood that must never be confirmed."""
        return abs(value - self.value) > 2 * self.tolerance


@dataclass(frozen=True)
class Finding:
    """One answer of the package to one claim.

    Attributes:
        road: The function that was asked, such as "sweep".
        length: "short" or "long", or "" where nothing is run.
        quantity: What the claim is about.
        result: The verdict. A number from `predict` confirms or refutes the exact one.
        detail: The numbers, or the message of a refusal or a crash.
        true: Whether the claim is the truth.
        covered: Whether the interval holds the truth, or None if none was given.
        well_posed: Whether a sound method would confirm the claim.
    """

    road: str
    length: str
    quantity: str
    result: Result
    detail: str
    true: bool = True
    covered: bool | None = None
    well_posed: bool = False

    @property
    def fault(self) -> str | None:
        """Why this answer alone fails the audit, if it does."""
        if self.result == "crashed":
            return "crashes"
        if self.true and self.result == "refuted":
            return "wrong predictions" if self.road == "predict" else "truths refuted"
        return "falsehoods confirmed" if not self.true and self.result == "confirmed" else None

    @property
    def is_miss(self) -> bool:
        undecided = self.well_posed and self.result != "confirmed"
        return bool(self.fault or undecided or self.covered is False or self.result == "refused")

    def __str__(self) -> str:
        subject = " ".join(filter(None, [self.length, self.road, self.quantity]))
        result = self.result if self.true else f"a falsehood is {self.result}"
        result += ", and the interval misses" * (self.covered is False)
        return f"{'FAULT ' * bool(self.fault)}{subject}: {result}: {self.detail}"
