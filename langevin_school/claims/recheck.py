"""What stands between a measurement and the word "refuted": its step and start must not matter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from langevin_school.claims.claim import Claim, Evidence, room_for, verdict_on
from langevin_school.errors import NotApplicableError
from langevin_school.runs.variation import MOST_HALVINGS, Variation
from langevin_school.stats.equivalence import agree

Measure = Callable[[Variation], Mapping[str, Evidence]]

_NEGLIGIBLE = 0.25  # of the tolerance: two measurements this close agree, however precise they are

SLOW_TO_FORGET = (
    "the run is too short to forget its start, as happens when fish turn round only rarely or "
    "the school lingers in one state"
)


def _agree(claim: Claim, first: Evidence, second: Evidence) -> bool:
    return agree(first.measured, second.measured, _NEGLIGIBLE * room_for(claim, first))


def _refuted(claims: Sequence[Claim], found: Mapping[str, Evidence], check: str) -> list[Claim]:
    """The claims whose refutation has yet to pass this check."""
    subject = (claim for claim in claims if check in claim.rechecks)
    return [claim for claim in subject if verdict_on(claim, found[claim.key]) == "refuted"]


def _doubt(claim: Claim, first: Evidence, second: Evidence, how: str, meaning: str) -> str | None:
    """Why a second measurement, made `how`, does not bear out the refutation by the first."""
    if not _agree(claim, first, second):
        values = f"{second.measured.value:.4g}, not {first.measured.value:.4g}"
        return f"runs {how} give {values}: {meaning}"
    if second.unsound:
        return f"in runs {how}, {second.unsound}"
    if verdict_on(claim, second) != "refuted":
        return f"runs {how} do not refute it, so more sampling is needed"
    return None


def _attempt(measure: Measure, variation: Variation) -> Mapping[str, Evidence] | str:
    try:
        return measure(variation)
    except NotApplicableError as reason:
        return str(reason)


def _doubts(
    claims: Sequence[Claim],
    found: Mapping[str, Evidence],
    again: Mapping[str, Evidence] | str,
    how: str,
    meaning: str,
) -> dict[str, str | None]:
    """By claim. `again` is the second set of measurements, or why there is none."""
    if isinstance(again, str):
        return {claim.id: f"it could not be checked {how}: {again}" for claim in claims}
    return {
        each.id: _doubt(each, found[each.key], again[each.key], how, meaning) for each in claims
    }


def rechecked(claims: Sequence[Claim], measure: Measure) -> dict[str, Evidence]:
    """The evidence on each of the claims that share an experiment, by id.

    If any would be refuted, the experiment is made again at half the step. While that changes the
    result, the shorter step takes the place of the longer, for all of the claims. Then it is made
    from the opposite start. A refutation that either repeat does not bear out is marked unsound.
    """
    variation = Variation()
    found = measure(variation)
    doubts: dict[str, str | None] = {}
    while refuted := _refuted(claims, found, "step"):
        finer = _attempt(measure, variation.halved)
        if (
            isinstance(finer, str)
            or variation.halvings == MOST_HALVINGS
            or all(_agree(claim, found[claim.key], finer[claim.key]) for claim in refuted)
        ):
            doubts = _doubts(refuted, found, finer, "at half the step", "the step is too long")
            break
        found, variation = finer, variation.halved
    if refuted := [each for each in _refuted(claims, found, "start") if not doubts.get(each.id)]:
        other = _attempt(measure, replace(variation, other_start=True))
        doubts |= _doubts(refuted, found, other, "from the opposite start", SLOW_TO_FORGET)
    shortened = f"the step biased the result, and was divided by {2**variation.halvings}"
    remarks = [shortened] if variation.halvings else []

    def marked(evidence: Evidence, doubt: str | None) -> Evidence:
        warning = "; ".join(filter(None, [*remarks, evidence.warning]))
        return replace(evidence, unsound=evidence.unsound or doubt, warning=warning or None)

    return {claim.id: marked(found[claim.key], doubts.get(claim.id)) for claim in claims}
