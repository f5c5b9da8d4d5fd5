"""The verdicts on a list of claims."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from langevin_school.claims import outline, terminal
from langevin_school.claims.answers import answers
from langevin_school.claims.claim import Outcome
from langevin_school.version import __version__

REPORT_VERSION = 1
STANDING_TITLE = "The standing claims"


@dataclass(frozen=True, repr=False)
class Scorecard:
    """The verdicts. Iterate over it for the outcomes, or index it by a claim's id.

    `untested` holds (id, reason) for each claim on which no measurement could be made.
    """

    title: str
    seed: int
    effort: float
    claims: tuple[Outcome, ...]
    untested: tuple[tuple[str, str], ...] = ()
    owed: tuple[str, ...] = ()  # those of the untested that have an expected verdict
    figures: tuple[tuple[str, Any, str], ...] = field(default=(), compare=False)  # of a study

    @property
    def ok(self) -> bool:
        """Whether every claim that has an expected verdict got it."""
        return not self.owed and all(outcome.as_expected for outcome in self)

    @property
    def is_standing(self) -> bool:
        """Whether `validate` made this. The ids cannot tell: `compare` uses some of the same."""
        is_study = any(outcome.scope == "study" for outcome in self)
        return self.title.startswith(STANDING_TITLE) and not is_study

    @property
    def answers(self) -> dict[str, list[str]]:
        """What the standing claims say of the "transition", the "onset" and the "spectra".

        A topic is left out if none of its claims was selected.
        """
        return answers(self, dict(self.untested)) if self.is_standing else {}

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self.claims)

    def __len__(self) -> int:
        return len(self.claims)

    def __getitem__(self, id: str) -> Outcome:
        return {outcome.id: outcome for outcome in self}[id]

    def to_dict(self) -> dict[str, Any]:
        """The JSON report."""
        return {
            "format_version": REPORT_VERSION,
            "release": __version__,
            "title": self.title,
            "seed": self.seed,
            "effort": self.effort,
            "ok": self.ok,
            "answers": self.answers,
            "claims": [outcome.to_dict() for outcome in self],
            "untested": [{"id": id, "reason": reason} for id, reason in self.untested],
        }

    @property
    def tally(self) -> str:
        """One line that sums up the verdicts, with each scope counted apart."""
        return "; ".join([*outline.tallies(outline.rows_of(self)), outline.expectation(self)])

    def __repr__(self) -> str:
        return terminal.scorecard_text(self, terminal.terminal_width())
