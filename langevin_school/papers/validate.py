"""The list of all standing claims, and `validate`, which judges them."""

from dataclasses import replace
from typing import Any

from langevin_school.claims import Claim, Scorecard, judge_claims
from langevin_school.papers import (
    aoki,
    couzin,
    equations,
    moore,
    particles,
    schools,
    viscido,
    zheng,
)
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
from langevin_school.papers.summary import charts_of, table_of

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
    particles,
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
    """Test the standing claims, which are those that come with this package, by simulation.

    They are the claims of the papers whose models are built in, and of exact theories. Each has an
    expected verdict, which is "refuted" for a statement that is known to be false; only a few that
    are too close to call have none. To run them all takes minutes.

    Args:
        *patterns: Keep only the claims whose id contains one of these, or matches it as a glob
            such as "niwa/*/closure". With none, all are kept.
        full: Whether to sample four times as much, and to add the slow claims. Without it, those
            run only for a pattern that matches no other claim.
        seed: The seed of all the runs. A claim's numbers depend on it and on `full`, but not on
            which other claims are selected. By default one is drawn, and kept in the scorecard.
        workers: The number of threads. By default there is one for each core.
        scheduler: The address of a Dask scheduler, or a Dask client, to run the experiments on. By
            default they run on this machine.
        progress: Whether to show a progress bar.

    Returns:
        A `Scorecard`, whose `ok` says whether every expected verdict was given. Its `answers` sum
        up what these claims found about the transition, the onset of order and the spectra.

    Examples:
        >>> import langevin_school as ls
        >>> card = ls.validate("vicsek/all-to-all", seed=1)
        >>> [(outcome.id, outcome.verdict) for outcome in card]
        [('vicsek/all-to-all', 'confirmed')]
    """
    card = judge_claims(
        CLAIMS,
        *patterns,
        title="The standing claims, in full" if full else "The standing claims",
        full=full,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    return as_standing(card)


def as_standing(card: Scorecard) -> Scorecard:
    """Add to a scorecard of standing claims its headings, answers, summary table and charts."""
    said = answers(card, dict(card.untested))
    table = table_of({each.id for each in card} | set(dict(card.untested)))
    card = replace(card, headings=HEADINGS, questions=QUESTIONS, answers=said)
    return replace(card, table=table, charts=charts_of(card))
