"""The verdicts on a list of claims."""

from langevin_school.core.documents import Document
from langevin_school.core.version import __version__
from langevin_school.verdicts import outline, terminal

REPORT_VERSION = 1


class Scorecard(outline.Outcomes):
    """The verdicts on a list of claims.

    `compare`, `validate`, `run_study` and `judge_claims` each return one. Iterate over it for the
    outcomes, or index it by a claim's id for one `Outcome`. Printing it gives the verdicts in
    words, and `write_report` makes a page with the figures.

    Attributes:
        title: What was tested.
        seed: The seed of the runs, with which they can be repeated. It is None for data that
            record no seed.
        effort: The factor by which the usual sampling was multiplied.
        claims: The outcome of each claim that could be measured.
        untested: A pair (id, reason) for each claim that could not be measured.
        answers: For each topic, sentences that sum up the verdicts. Only `validate` fills this, but
            you can set your own with `dataclasses.replace`.
        questions: For each topic in `answers`, the question that it answers.
        headings: For the part of an id before its first slash, a title and a few sentences under
            which such claims are grouped.
        table: For each topic, the rows of a short table. A row maps the name of a theory to the id
            of its claim, and is named for what was measured. A long scorecard that has a table
            prints only that, the tallies, and what went against expectation.
        charts: For each topic, the figure with which the report opens.

    Examples:
        >>> import langevin_school as ls
        >>> card = ls.validate("vicsek/all-to-all", seed=1)
        >>> len(card), card.ok, card["vicsek/all-to-all"].verdict
        (1, True, 'confirmed')
        >>> print(card.tally)
        our theory: 1 confirmed; none against expectation (seed 1)
    """

    def to_dict(self) -> Document:
        """Give the scorecard as it stands in the JSON report.

        Returns:
            A mapping with the keys `format_version`, `release`, `title`, `seed`, `effort`, `ok`,
            `answers`, `claims` and `untested`. The last two are lists, with a mapping for each
            claim.
        """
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
