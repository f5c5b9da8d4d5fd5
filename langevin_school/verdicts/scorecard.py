"""The verdicts on a list of claims."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from langevin_school.core.version import __version__
from langevin_school.verdicts import outline, terminal
from langevin_school.verdicts.claim import Outcome, Scope

REPORT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Scorecard:
    """The verdicts. Iterate over it for the outcomes, or index it by a claim's id.

    `untested` holds (id, reason) for each claim on which no measurement could be made. `stated`
    gives the scope and the statement of those among them that were ever stated. `headings` gives
    a title and a few sentences for the first part of an id. `answers` holds, by topic, sentences
    that sum up the verdicts, and `questions` what each topic asks.
    """

    title: str
    seed: int | None  # None if nothing was simulated
    effort: float
    claims: tuple[Outcome, ...]
    untested: tuple[tuple[str, str], ...] = ()
    owed: tuple[str, ...] = ()  # those of the untested that have an expected verdict
    figures: tuple[tuple[str, Any, str], ...] = field(default=(), compare=False)  # of a study
    stated: Mapping[str, tuple[Scope, str]] = field(default_factory=dict, compare=False)
    headings: Mapping[str, tuple[str, str]] = field(default_factory=dict, compare=False)
    questions: Mapping[str, str] = field(default_factory=dict, compare=False)
    answers: dict[str, list[str]] = field(default_factory=dict, compare=False)

    @property
    def ok(self) -> bool:
        """Whether every claim that has an expected verdict got it."""
        return not self.owed and all(outcome.as_expected for outcome in self)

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
            "untested": [
                {"id": row.id, "reason": row.note, "scope": row.scope or None}
                for row in outline.rows_of(self)
                if row.outcome is None
            ],
        }

    @property
    def tally(self) -> str:
        """One line that sums up the verdicts, with each scope counted apart."""
        return "; ".join([*outline.tallies(outline.rows_of(self)), outline.expectation(self)])

    def __repr__(self) -> str:
        return terminal.scorecard_text(self, terminal.terminal_width())
