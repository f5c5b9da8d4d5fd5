"""The standing claims."""

from dataclasses import replace
from typing import Any

from langevin_school.claims import Claim, Scorecard, judge_claims
from langevin_school.papers import aoki, couzin, equations, moore, schools, viscido, zheng
from langevin_school.papers.answers import QUESTIONS, answers
from langevin_school.papers.headings import HEADINGS
from langevin_school.papers.niwa import (
    full_model,
    grouping,
    laws,
    onset,
    spectra,
    stationary,
    transition,
)

_FILES = (
    transition,
    stationary,
    onset,
    spectra,
    grouping,
    full_model,
    laws,
    aoki,
    zheng,
    moore,
    couzin,
    viscido,
    schools,
    equations,
)
CLAIMS: list[Claim] = [claim for file in _FILES for claim in file.CLAIMS]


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
        workers: Threads to use; all cores by default.
        scheduler: The address of a Dask scheduler, or a Dask client.
        progress: Show a progress bar.

    Returns:
        The scorecard.
    """
    card = judge_claims(
        CLAIMS,
        *patterns,
        title="The standing claims" + ", in full" * bool(full),
        full=full,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    return as_standing(card)


def as_standing(card: Scorecard) -> Scorecard:
    """A scorecard of standing claims, under their headings and with the answers that they give."""
    said = answers(card, dict(card.untested))
    return replace(card, headings=HEADINGS, questions=QUESTIONS, answers=said)
