"""The standing claims."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.papers import aoki, couzin, moore, viscido, zheng
from langevin_school.papers.answers import answers
from langevin_school.papers.niwa import grouping, laws, onset, spectra, stationary, transition
from langevin_school.runs.budget import Budget
from langevin_school.runs.plan import chosen_seed
from langevin_school.verdicts.claim import Claim
from langevin_school.verdicts.judging import judge_all
from langevin_school.verdicts.scorecard import Scorecard

FULL_EFFORT = 4.0

_FILES = (
    transition,
    stationary,
    onset,
    spectra,
    grouping,
    laws,
    aoki,
    zheng,
    moore,
    couzin,
    viscido,
)
CLAIMS: list[Claim] = [claim for file in _FILES for claim in file.CLAIMS]


def _matches(claim: Claim, pattern: str) -> bool:
    if any(mark in pattern for mark in "*?["):
        return fnmatchcase(claim.id, pattern) or fnmatchcase(claim.id, f"*/{pattern}")
    return pattern in claim.id


def selected(patterns: Sequence[str], full: bool) -> list[Claim]:
    """The claims that match any pattern. A slow one needs `full`, unless a pattern has no other."""
    chosen: set[str] = set()
    for pattern in patterns or ("",):
        if not isinstance(pattern, str):
            raise InputError(f"a pattern must be text, not {checks.shown(pattern)}")
        found = [claim for claim in CLAIMS if _matches(claim, pattern)]
        if not found:
            names = {claim.id.rsplit("/", cut)[0] for claim in CLAIMS for cut in (0, 1, 2)}
            names |= {claim.id.split("/")[1] for claim in CLAIMS}
            checks.choice("claim", pattern, sorted(names), listed=False)
        quick = [claim for claim in found if full or not claim.full_only]
        chosen |= {claim.id for claim in quick or found}
    return [claim for claim in CLAIMS if claim.id in chosen]


def validate(
    *patterns: str,
    full: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Scorecard:
    """Test the standing claims against simulation.

    Args:
        patterns: Keep the claims whose id contains one of these, or matches it as a glob.
        full: Sample four times as much, and add the slow claims.
        seed: A claim's numbers depend on it and on `full`, not on which other claims are run.
        scheduler: The address of a Dask scheduler, or a Dask client.
    """
    claims = selected(patterns, full)
    budget = Budget(chosen_seed(seed), FULL_EFFORT if full else 1.0, workers)
    title = "The standing claims" + ", in full" * bool(full)
    card = judge_all(title, claims, budget, progress, scheduler, among=CLAIMS)
    return as_standing(card)


def as_standing(card: Scorecard) -> Scorecard:
    """A scorecard of standing claims, with the answers that they give."""
    return replace(card, is_standing=True, answers=answers(card, dict(card.untested)))
