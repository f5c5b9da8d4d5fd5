"""The verdict on one claim, and its numbers as a sentence in the claim's own terms."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from langevin_school.core.chart import Chart
from langevin_school.core.documents import Document
from langevin_school.stats.equivalence import Verdict
from langevin_school.verdicts import rounding

Scope = Literal["paper", "probe", "theory", "study"]
"""Whose claim it is: the paper's own, inside the range that the paper states; a probe beyond that
range or those words, whose failure is no error of the paper's; a theory that this package
solves; or the user's study."""

Form = Literal["value", "gap", "trend", "one_run", "over", "under", "between"]
"""What the numbers stand for, and so how they are read out: a predicted value; the largest gap
from a curve; the chance that two runs differ in the stated direction; a number printed from one
run; or a bound, which is the lower end of the tolerance, its upper end, or both."""

UNNAMED = "measured"  # the `quantity` of a claim that names none


@dataclass(frozen=True)
class Outcome:
    """The verdict on one claim, with the numbers that it rests on.

    `judge` returns one, and a `Scorecard` holds one for each claim. `plot` and `write_report` take
    it.

    Attributes:
        id: The claim's name.
        statement: What is claimed, in a sentence.
        source: Where the claim comes from.
        predicted: The predicted number. It is 0 for a claim about the largest gap from a curve.
        measured: The measured number.
        interval: The lower and the upper end of the 95% interval of `measured`.
        tolerance: How far the truth may be from `predicted`, as a distance in the same unit.
        tolerance_reason: Why it may be that far.
        verdict: "confirmed" if the whole interval lies within the tolerance of the prediction, and
            "refuted" if it lies wholly outside. It is "inconclusive" if the interval crosses the
            edge, or if the measurement cannot be trusted.
        expected: The verdict that the claim should get, or None if any will do.
        note: Why the claim fails or is undecided, and any warning. It may be empty.
        chart: The data of the claim's figure.
        scope: Whose claim it is: "paper", "probe", "theory" or "study", as in `Claim`.
        form: What kind of number is judged, as in `Claim`.
        quantity: What is measured, in a few words.

    Examples:
        >>> import numpy as np
        >>> import langevin_school as ls
        >>> order = np.random.default_rng(1).normal(0.8, 0.05, (8, 1000))
        >>> outcome = ls.judge(ls.as_run({"order": order}, dt=0.1), "order", predicted=0.9)
        >>> outcome.verdict, round(outcome.measured, 2), round(outcome.tolerance, 3)
        ('refuted', 0.8, 0.018)
        >>> print(outcome.readout)
        order 0... (0... to 0...), predicted 0.9, allowed 0.882 to 0.918
    """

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
        """Whether the verdict is the expected one, or none was expected."""
        return self.expected in (None, self.verdict)

    @property
    def readout(self) -> str:
        """The measurement and what the claim allows, in words and rounded to the error."""
        return read_out(self)

    def to_dict(self) -> Document:
        """Give the outcome as it stands in the JSON report.

        Returns:
            A mapping with `readout`, and every attribute but `chart`, `form` and `quantity`.
        """
        for_display = ("chart", "form", "quantity")
        entry = {name: value for name, value in vars(self).items() if name not in for_display}
        return entry | {"interval": list(self.interval), "readout": self.readout}


@dataclass(frozen=True)
class Numbers:
    """An outcome's numbers as text. `measured` comes with its interval."""

    measured: str
    predicted: str
    tolerance: str
    lower: str
    upper: str


def allowed(outcome: Outcome) -> tuple[float, float]:
    """The range allowed to the measurement or, for the form "one_run", to the printed value."""
    centre = outcome.measured if outcome.form == "one_run" else outcome.predicted
    return centre - outcome.tolerance, centre + outcome.tolerance


def form_of(outcome: Outcome) -> Form:
    """The claim's form, or "between" if the interval passes a limit that the form omits."""
    (low, high), (lower, upper) = outcome.interval, allowed(outcome)
    passed = {"over": high > upper, "under": low < lower, "gap": low < lower}
    return "between" if passed.get(outcome.form) else outcome.form


def numbers_of(outcome: Outcome) -> Numbers:
    """Write an outcome's numbers as text, rounded to the error of the measurement.

    More digits are kept where the verdict hangs on them, so the rounded numbers never suggest
    another verdict. Those of a trend are written as percentages.

    Args:
        outcome: A judged claim.

    Returns:
        An object with five pieces of text. `measured` comes with its 95% interval in brackets.
        `predicted` and `tolerance` are the outcome's, and `lower` and `upper` are the ends of the
        range that the claim allows.

    Examples:
        >>> import numpy as np
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> order = np.random.default_rng(1).normal(0.8, 0.05, (8, 1000))
        >>> outcome = ls.judge(ls.as_run({"order": order}, dt=0.1), "order", 0.8, tolerance="5%")
        >>> numbers = claims.numbers_of(outcome)
        >>> numbers.predicted, numbers.lower, numbers.upper
        ('0.8', '0.76', '0.84')
    """
    lower, upper = allowed(outcome)
    place = rounding.error_place(outcome.measured, *outcome.interval)
    edge_place = rounding.tolerance_place(outcome.tolerance, otherwise=place)
    if outcome.form == "one_run":
        judged = [outcome.predicted]
        predicted_place, edge_place = rounding.keeping_order(
            judged, edge_place, (lower, upper), edge_place
        )
    else:
        place, edge_place = rounding.keeping_order(
            outcome.interval, place, (lower, upper), edge_place
        )
        predicted_place = min(place, edge_place)

    def text(number: Decimal) -> str:
        if outcome.form == "trend" and number.is_finite():
            return rounding.written(number.scaleb(2)) + "%"
        return rounding.written(number)

    value, low, high = (
        rounding.at_place(each, place) for each in (outcome.measured, *outcome.interval)
    )
    if low.is_nan() or high.is_nan():
        interval = " (no interval)"
    else:
        interval = "" if low == high == value else f" ({text(low)} to {text(high)})"
    return Numbers(
        measured=text(value) + interval,
        predicted=text(rounding.stated(outcome.predicted, predicted_place)),
        tolerance=text(rounding.stated(outcome.tolerance, edge_place)),
        lower=text(rounding.stated(lower, edge_place)),
        upper=text(rounding.stated(upper, edge_place)),
    )


def read_out(outcome: Outcome) -> str:
    """A sentence with the measurement, its 95% interval in brackets, and the allowed range."""
    numbers, form, quantity = numbers_of(outcome), form_of(outcome), outcome.quantity
    if form == "trend":
        share, space, interval = numbers.measured.partition(" ")
        return f"holds in {share} of pairs of runs{space}{interval}, must be over {numbers.lower}"
    if form == "one_run":
        above = outcome.predicted > outcome.measured
        edge = f"up to {numbers.upper}" if above else f"down to {numbers.lower}"
        return (
            ("" if quantity == UNNAMED else f"{quantity}: ")
            + f"the paper prints {numbers.predicted}; our runs have the median "
            + f"{numbers.measured}, and their central 95%, with rounding, reach {edge}"
        )
    demand = {
        "value": f"predicted {numbers.predicted}, allowed {numbers.lower} to {numbers.upper}",
        "gap": f"allowed {numbers.upper}",
        "over": f"must be over {numbers.lower}",
        "under": f"must be under {numbers.upper}",
        "between": f"must be between {numbers.lower} and {numbers.upper}",
    }[form]
    colon = ":" if quantity[-1:].isdigit() else ""  # or two numbers would run together
    return f"{quantity}{colon} {numbers.measured}, {demand}"
