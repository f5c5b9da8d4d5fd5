"""Scorecards and lists of claims as wrapped plain text."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from langevin_school.core import text_table
from langevin_school.core.text_table import cell
from langevin_school.verdicts import outline
from langevin_school.verdicts.claim import Claim
from langevin_school.verdicts.glossary import SCOPES

PIPED_WIDTH = 100
_NARROWEST = 30
_MOST_IN_FULL = 20  # claims
_MARGIN = len("  inconclusive  ")  # the column in which a row's text starts
_UNBROKEN = re.compile(r"\S = \S|\(\S+ to \S+\)")  # an equation, or an interval
_HARD_SPACE = "\xa0"


def terminal_width() -> int:
    if not (sys.stdout and sys.stdout.isatty()):
        return PIPED_WIDTH
    return max(shutil.get_terminal_size((PIPED_WIDTH, 24)).columns, _NARROWEST)


class _Page:
    """A formatter for text of one width. All text passes through `wrapped`, which cleans it."""

    def __init__(self, width: int) -> None:
        self.width = width

    def wrapped(self, text: str, lead: str = "") -> str:
        """Wrap the text after `lead`, with a hanging indent of that width."""
        joined = _UNBROKEN.sub(lambda match: match[0].replace(" ", _HARD_SPACE), cell(text))
        lines = textwrap.fill(
            joined,
            self.width,
            initial_indent=lead,
            subsequent_indent=" " * len(lead),
            break_on_hyphens=False,
        )
        return lines.replace(_HARD_SPACE, " ")

    def heading(self, text: str, rule: str = "-") -> str:
        lines = self.wrapped(text).split("\n")
        return "\n".join([*lines, rule * max(map(len, lines))])

    def bullets(self, items: Iterable[str]) -> str:
        return "\n".join(self.wrapped(each, "  - ") for each in items)

    def entry(self, term: str, first: str, *more: str) -> str:
        """Set a term in the margin, with its paragraphs beside it, or under it on a narrow page."""
        if self.width >= 4 * _MARGIN:
            head, margin = self.wrapped(first, f"  {term} ".ljust(_MARGIN)), _MARGIN
        else:
            head, margin = f"{term}\n{self.wrapped(first, '  ')}", 2
        return "\n".join([head, *(self.wrapped(each, " " * margin) for each in more if each)])

    def legend(self, entries: Iterable[tuple[str, str]]) -> str:
        lines = [self.entry(term, meaning) for term, meaning in entries]
        return "\n".join([self.heading("How to read this"), *lines]) if lines else ""

    def table(self, table: outline.Table) -> str:
        """Lay out a table in columns or, if those would not fit, with each row as a paragraph."""
        rows, entries = [table.columns], []
        for title, group in table.groups.items():
            indent = "  " if title else ""
            rows += [[title] + [""] * (len(table.columns) - 1)] if title else []
            rows += [[indent + name, *cells] for name, *cells in group]
            entries += [self.wrapped(title)] if title else []
            for name, *cells in group:
                pairs = zip(table.columns[1:], cells, strict=True)
                listed = "; ".join(f"{column}: {text}" for column, text in pairs if text)
                lead = "  - " if name else "    "  # a row with no name goes on from the last
                entries.append(self.wrapped(f"{name}. {listed}" if name else listed, lead))
        lines = text_table.table(rows).split("\n")
        lines = lines if max(map(len, lines)) <= self.width else entries
        return "\n".join([*lines, self.wrapped(table.note)]).rstrip()

    def row(self, row: outline.Row) -> str:
        name = f"{row.id}  [{row.label}]" if row.label else row.id
        surprise = row.surprise and f"NOT AS EXPECTED: {row.surprise}"
        note = row.note and f"Note: {row.note}"
        return self.entry(row.verdict, name, surprise, row.statement, row.readout, note)


def _ending(card: outline.Outcomes) -> str:
    """The closing words. They stay on the screen, so they name the unexpected verdicts again."""
    surprises = ", ".join(row.id for row in outline.rows_of(card) if row.surprise)
    return outline.expectation(card) + (surprises and f": {surprises}")


def _in_brief(card: outline.Outcomes, page: _Page) -> Iterator[str]:
    rows = outline.rows_of(card)
    yield page.heading(card.title, "=")
    yield page.table(outline.answer_table(card))
    yield page.table(outline.tally_table(card))
    yield from (page.row(row) for row in rows if row.surprise)
    yield page.wrapped(f"{len(rows)} claims, {_ending(card)}. --verbose prints each one.")


def _in_full(card: outline.Outcomes, page: _Page) -> Iterator[str]:
    yield page.heading(card.title, "=")
    for question, sentences in outline.answers_of(card).items():
        yield f"{page.heading(question)}\n{page.bullets(sentences)}"
    rows = outline.rows_of(card)
    yield page.legend(outline.legend(rows))
    for section in outline.sections_of(card):
        if section.title:
            yield f"{page.heading(section.title)}\n{page.wrapped(section.about)}".rstrip()
            yield page.bullets(outline.tallies(section.rows))
        else:
            yield page.heading("The claims")
        yield from map(page.row, section.rows)
    yield f"{page.heading('In all')}\n{page.bullets([*outline.tallies(rows), _ending(card)])}"


def scorecard_text(card: outline.Outcomes, width: int, verbose: bool = False) -> str:
    """A scorecard as text: in full, or as a summary if it is long and has a table of answers."""
    is_brief = card.table and len(outline.rows_of(card)) > _MOST_IN_FULL and not verbose
    return "\n\n".join(filter(None, (_in_brief if is_brief else _in_full)(card, _Page(width))))


def listing_text(claims: Sequence[Claim], width: int) -> str:
    """List claims without running them: each id, scope, expected verdict and statement."""
    page, blocks = _Page(width), []
    for claim in claims:
        name = f"{claim.id}  [{SCOPES[claim.scope].label}; expected: {claim.expected or 'none'}]"
        blocks += [page.wrapped(name), page.wrapped(claim.statement, "    ")]
    legend = page.legend(outline.scope_legend(claim.scope for claim in claims))
    return "\n".join([*blocks, "", legend])
