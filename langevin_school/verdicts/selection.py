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
from langevin_school.verdicts.claim import Claim, Recheck, Tolerance
from langevin_school.verdicts.judging import judge_all
from langevin_school.verdicts.outcome import Form, Scope
from langevin_school.verdicts.scorecard import Scorecard

FULL_EFFORT = 4.0


def _check(claim: Claim) -> None:
    """Refuse a malformed claim, which would otherwise fail only after the runs."""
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
        checks.choice("recheck", name, get_args(Recheck))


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
    """The claims that match any pattern. Slow ones need `full`, unless no quick one matches."""
    chosen: set[str] = set()
    for pattern in patterns or ("",):
        if not isinstance(pattern, str):
            raise InputError(f"a pattern must be text, not {checks.shown(pattern)}")
        found = [claim for claim in claims if _matches(claim, pattern)]
        if not found:  # so refuse it, and suggest the nearest id or part of one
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
    """Run the experiments behind a list of claims, and give each claim its verdict.

    A claim is confirmed if the whole 95% interval of the measurement lies within its tolerance,
    refuted if it lies wholly outside, and otherwise inconclusive. Before a claim is decided,
    its experiment is repeated as its `rechecks` ask.

    Args:
        claims: The claims, each with an id of its own.
        *patterns: Keep only the claims whose id contains one of these, or matches it as a glob
            such as "speed/*". With none, all are kept.
        title: The title of the scorecard.
        headings: For the part of an id before its first slash, a title and a few sentences under
            which to group such claims. By default they are not grouped.
        full: Whether to sample four times as much, and to add the claims that are `full_only`.
            Without it, those run only for a pattern that matches no other claim.
        seed: The seed of all the runs. A claim's numbers depend on it and on `full`, but not on
            which other claims are selected. By default one is drawn, and kept in the scorecard.
        workers: The number of threads. By default there is one for each core.
        scheduler: The address of a Dask scheduler, or a Dask client, to run the experiments on. By
            default they run on this machine.
        progress: Whether to show a progress bar.

    Returns:
        A `Scorecard`, with an `Outcome` for each claim that could be measured.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> def throws(budget):
        ...     faces = np.random.default_rng(budget.seed).integers(1, 7, int(1e5 * budget.effort))
        ...     measured, chart = claims.mean_of(faces), claims.Chart("A die", "", "", [])
        ...     return {"mean": claims.Evidence(3.5, measured, chart)}
        >>> words = ("die/fair", "The mean throw is 3.5.", "symmetry")
        >>> fair = claims.Claim(*words, throws, "mean", claims.EXACT, scope="study")
        >>> print(claims.judge_claims([fair], seed=1).tally)
        the study's claims: 1 confirmed; none against expectation (seed 1)
    """
    claims = _checked(claims)
    chosen = selected(claims, patterns, full)
    budget = Budget(chosen_seed(seed), FULL_EFFORT if full else 1.0, workers)
    card = judge_all(title, chosen, budget, progress, scheduler, among=claims)
    return replace(card, headings=dict(headings or {}))
