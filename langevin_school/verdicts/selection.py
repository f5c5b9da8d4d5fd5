"""Choosing among a list of claims, and judging those that were chosen."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any, get_args

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.runs.budget import Budget
from langevin_school.runs.plan import chosen_seed
from langevin_school.stats.equivalence import Verdict
from langevin_school.verdicts.claim import Claim, Form, Scope, Tolerance
from langevin_school.verdicts.judging import judge_all
from langevin_school.verdicts.scorecard import Scorecard

FULL_EFFORT = 4.0


def _check(claim: Claim) -> None:
    """Refuse now what would otherwise fail only after the runs."""
    if not isinstance(claim, Claim) or not isinstance(claim.id, str):
        raise InputError(f"expected a Claim with text as its id, not {checks.shown(claim)}")
    if not callable(claim.experiment):
        raise InputError(f"the experiment of {claim.id!r} must be a function of a Budget")
    if not isinstance(claim.tolerance, Tolerance):
        raise InputError(f"the tolerance of {claim.id!r} must be a Tolerance(size, reason)")
    checks.number(f"the tolerance of {claim.id!r}", claim.tolerance.size, minimum=0, strict=True)
    checks.choice("scope", claim.scope, get_args(Scope))
    checks.choice("form", claim.form, get_args(Form))
    if claim.expected is not None:
        checks.choice("expected verdict", claim.expected, get_args(Verdict))
    for name in claim.rechecks:  # a misspelt one would be skipped in silence
        checks.choice("recheck", name, ("step", "start"))


def _checked(claims: Iterable[Claim]) -> list[Claim]:
    listed = list(claims) if isinstance(claims, Iterable) else []
    if not listed:
        raise InputError("give a list of one or more claims")
    for claim in listed:
        _check(claim)
    ((id, count),) = Counter(claim.id for claim in listed).most_common(1)
    if count > 1:
        raise InputError(f"{count} claims have the id {id!r}")
    return listed


def _matches(claim: Claim, pattern: str) -> bool:
    if any(mark in pattern for mark in "*?["):
        return fnmatchcase(claim.id, pattern) or fnmatchcase(claim.id, f"*/{pattern}")
    return pattern in claim.id


def selected(claims: Sequence[Claim], patterns: Sequence[str], full: bool) -> list[Claim]:
    """The claims that match any pattern. A slow one needs `full`, unless a pattern has no other."""
    chosen: set[str] = set()
    for pattern in patterns or ("",):
        if not isinstance(pattern, str):
            raise InputError(f"a pattern must be text, not {checks.shown(pattern)}")
        found = [claim for claim in claims if _matches(claim, pattern)]
        if not found:
            names = {claim.id.rsplit("/", cut)[0] for claim in claims for cut in (0, 1, 2)}
            names |= {topic for claim in claims for topic in claim.id.split("/")[1:2]}
            checks.choice("claim", pattern, sorted(names), listed=False)
        quick = [claim for claim in found if full or not claim.full_only]
        chosen |= {claim.id for claim in quick or found}
    return [claim for claim in claims if claim.id in chosen]


def judge_claims(
    claims: Iterable[Claim],
    *patterns: str,
    title: str = "Claims",
    headings: Mapping[str, tuple[str, str]] | None = None,
    full: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Scorecard:
    """Run the experiments behind these claims, and give each claim its verdict.

    Args:
        claims: Each with an id of its own.
        patterns: Keep the claims whose id contains one of these, or matches it as a glob.
        title: Of the scorecard.
        headings: To group the claims: for the part of an id before its first slash, a title and a
            few sentences to put under it.
        full: Sample four times as much, and add the claims that are `full_only`.
        seed: A claim's numbers depend on it and on `full`, not on which other claims are run. If
            None, one is drawn and recorded.
        workers: Threads to use; all cores by default.
        scheduler: The address of a Dask scheduler, or a Dask client.
        progress: Show a progress bar.

    Returns:
        The scorecard.
    """
    claims = _checked(claims)
    chosen = selected(claims, patterns, full)
    budget = Budget(chosen_seed(seed), FULL_EFFORT if full else 1.0, workers)
    card = judge_all(title, chosen, budget, progress, scheduler, among=claims)
    return replace(card, headings=dict(headings or {}))
