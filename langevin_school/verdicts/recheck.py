"""Checks that a verdict depends neither on the time step nor on the initial state."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from langevin_school.core.errors import NotApplicableError
from langevin_school.runs.variation import MOST_HALVINGS, Variation
from langevin_school.stats.equivalence import agree
from langevin_school.verdicts.claim import Claim, Evidence, Recheck, absolute_tolerance, verdict_on

Found = Mapping[str, Evidence]  # by a claim's key
Measure = Callable[[Variation], Found]

_NEGLIGIBLE = 0.25  # of the tolerance: two measurements this close agree, however precise they are
_BRIEF = 0.25  # of the sampling, which is enough to support a verdict that has a wide margin

SLOW_TO_FORGET = (
    "the run is too short to forget its start, as happens when fish turn round only rarely or "
    "the school lingers in one state"
)


class _Repeat(NamedTuple):
    """A repeat of an experiment with a shorter time step or the opposite start."""

    found: Found | str  # or why it could not be made
    variation: Variation

    @classmethod
    def made(cls, measure: Measure, variation: Variation) -> "_Repeat":
        try:
            return cls(measure(variation), variation)
        except NotApplicableError as reason:
            return cls(str(reason), variation)

    def disagrees(self, claim: Claim, first: Evidence) -> bool:
        if isinstance(self.found, str) or first.unsound or self.found[claim.key].unsound:
            return False
        negligible = _NEGLIGIBLE * absolute_tolerance(claim, first)
        return not agree(first.measured, self.found[claim.key].measured, negligible)

    def doubt(self, claim: Claim, first: Evidence) -> str | None:
        """The reason, if any, why this repeat does not support the first measurement's verdict."""
        how, meaning = "at half the step", "the step is too long"
        if self.variation.other_start:
            how, meaning = "from the opposite start", SLOW_TO_FORGET
        if isinstance(self.found, str):
            return f"it could not be checked {how}: {self.found}"
        second = self.found[claim.key]
        verdict, again = verdict_on(claim, first), verdict_on(claim, second)
        # A step's bias may go on growing beyond two results that agree with the claim.
        is_harmless = self.variation.other_start and verdict == again == "confirmed"
        if self.disagrees(claim, first) and not is_harmless:
            values = f"{second.measured.value:.4g}, not {first.measured.value:.4g}"
            return f"runs {how} give {values}: {meaning}"
        why = second.unsound or "sample for longer"
        if verdict == "refuted" and again != "refuted":
            return f"runs {how} do not refute it: {why}"
        gap = abs(second.measured.value - second.predicted)
        is_inside = gap <= absolute_tolerance(claim, second)
        if verdict == "confirmed" and (second.unsound or not is_inside):
            return f"runs {how} do not bear it out: {why}"
        return None


def _repeated(
    measure: Measure, variation: Variation, claims: Sequence[Claim], found: Found
) -> _Repeat:
    """Repeat an experiment briefly if that supports every verdict, and otherwise in full."""
    if all(verdict_on(claim, found[claim.key]) != "inconclusive" for claim in claims):
        brief = _Repeat.made(measure, replace(variation, sampling=_BRIEF))
        if not any(brief.doubt(claim, found[claim.key]) for claim in claims):
            return brief
    return _Repeat.made(measure, variation)


def _decided(claims: Sequence[Claim], found: Found, check: Recheck) -> list[Claim]:
    """The confirmed or refuted claims that are subject to this recheck."""
    subject = (claim for claim in claims if check in claim.rechecks)
    return [claim for claim in subject if verdict_on(claim, found[claim.key]) != "inconclusive"]


def _converge_in_step(
    claims: Sequence[Claim], measure: Measure
) -> tuple[Variation, Found, dict[str, str | None]]:
    """Halve the time step until the results agree, or no further halving is possible.

    Returns the accepted variation, the evidence under it, and the remaining doubts by claim id.
    """
    variation = Variation()
    found = measure(variation)
    to_check = _decided(claims, found, "step")
    while to_check:
        repeat = _repeated(measure, variation.halved, to_check, found)
        matters = any(repeat.disagrees(claim, found[claim.key]) for claim in to_check)
        if isinstance(repeat.found, str) or not matters or variation.halvings == MOST_HALVINGS:
            doubts = {claim.id: repeat.doubt(claim, found[claim.key]) for claim in to_check}
            return variation, found, doubts
        variation, found = repeat.variation, repeat.found
        # A claim that has become inconclusive is still checked: its number may still be biased.
        to_check += [claim for claim in _decided(claims, found, "step") if claim not in to_check]
    return variation, found, {}


def rechecked(claims: Sequence[Claim], measure: Measure) -> dict[str, Evidence]:
    """The evidence on each of the claims that share an experiment, by id.

    If any would be decided, the experiment is made again at half the step. While that changes the
    result, the shorter step takes the place of the longer, for all of the claims. Then it is made
    from the opposite start. A verdict that either repeat does not support is marked unsound.
    """
    variation, found, doubts = _converge_in_step(claims, measure)
    if decided := [each for each in _decided(claims, found, "start") if not doubts.get(each.id)]:
        repeat = _repeated(measure, replace(variation, other_start=True), decided, found)
        doubts |= {claim.id: repeat.doubt(claim, found[claim.key]) for claim in decided}
    shortened = f"the step biased the result, and was divided by {2**variation.halvings}"
    remarks = [shortened] if variation.halvings else []

    def marked(evidence: Evidence, doubt: str | None) -> Evidence:
        warning = "; ".join(filter(None, [*remarks, evidence.warning]))
        return replace(evidence, unsound=evidence.unsound or doubt, warning=warning or None)

    return {claim.id: marked(found[claim.key], doubts.get(claim.id)) for claim in claims}
