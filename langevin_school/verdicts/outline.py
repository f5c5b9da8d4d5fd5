"""The content of a scorecard as rows, sections and tables, which every output format lays out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import get_args

import xarray as xr

from langevin_school.core.chart import Chart
from langevin_school.stats.equivalence import Verdict
from langevin_school.verdicts.glossary import EXPECTED, FORMS, INTERVAL, SCOPES, VERDICTS
from langevin_school.verdicts.outcome import Outcome, Scope, numbers_of

_PROBE_MARK = "*"


@dataclass(frozen=True, repr=False)
class Outcomes:
    """The data of a `Scorecard`, whose docstring describes the public fields."""

    title: str
    seed: int | None  # None if nothing was simulated
    effort: float
    claims: tuple[Outcome, ...]
    untested: tuple[tuple[str, str], ...] = ()
    owed: tuple[str, ...] = ()  # the ids of the untested claims that have an expected verdict
    # A study's figures: the title, the points that are shown, and the observable.
    figures: tuple[tuple[str, xr.Dataset, str], ...] = field(default=(), compare=False)
    # The scope and the statement of each untested claim, if it got as far as being stated.
    stated: Mapping[str, tuple[Scope, str]] = field(default_factory=dict, compare=False)
    headings: Mapping[str, tuple[str, str]] = field(default_factory=dict, compare=False)
    questions: Mapping[str, str] = field(default_factory=dict, compare=False)
    answers: dict[str, list[str]] = field(default_factory=dict, compare=False)
    table: Mapping[str, Mapping[str, Mapping[str, str]]] = field(
        default_factory=dict, compare=False
    )
    charts: Mapping[str, Chart] = field(default_factory=dict, compare=False)
    sweep: xr.Dataset | None = field(default=None, compare=False)  # of a study's time averages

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


@dataclass(frozen=True)
class Row:
    """One claim as it is shown. An untested one has no read-out, and the reason as its note."""

    id: str
    verdict: str
    note: str
    surprise: str  # the verdict that was expected, if the claim did not get it
    scope: str = ""
    statement: str = ""
    readout: str = ""
    outcome: Outcome | None = None

    @property
    def label(self) -> str:
        """The scope, in words."""
        return SCOPES[self.scope].label if self.scope else ""


@dataclass(frozen=True)
class Section:
    """The claims under one heading. Those with no heading make a section with an empty title."""

    title: str
    about: str
    rows: list[Row]


@dataclass(frozen=True)
class Table:
    """Rows of text in groups, each under its title if it has one. A row's first cell names it."""

    columns: list[str]
    groups: dict[str, list[list[str]]]
    note: str = ""


def _tested(each: Outcome) -> Row:
    surprise = "" if each.as_expected else f"expected {each.expected}"
    return Row(
        each.id, each.verdict, each.note, surprise, each.scope, each.statement, each.readout, each
    )


def rows_of(card: Outcomes) -> list[Row]:
    rows = list(map(_tested, card))
    for id, reason in card.untested:
        surprise = "expected a verdict" if id in card.owed else ""
        scope, statement = card.stated.get(id, ("", ""))
        rows.append(Row(id, "untested", reason, surprise, scope, statement))
    return rows


def sections_of(card: Outcomes) -> list[Section]:
    sections: dict[str, Section] = {}
    for row in rows_of(card):
        title, about = card.headings.get(row.id.partition("/")[0], ("", ""))
        sections.setdefault(title, Section(title, about, [])).rows.append(row)
    return list(sections.values())


def answers_of(card: Outcomes) -> dict[str, list[str]]:
    """The sentences that answer each question."""
    return {card.questions.get(topic, topic): said for topic, said in card.answers.items()}


def _answer_rows(what: str, by_theory: Mapping[str, Row]) -> Iterator[list[str]]:
    """The table's rows for one measurement, one for each theory. Only the first shows its value."""
    numbers = {k: numbers_of(row.outcome) for k, row in by_theory.items() if row.outcome}
    # Of two roundings of one measurement, the longer is consistent with both verdicts.
    measured = max((each.measured for each in numbers.values()), key=len, default="")
    for theory, row in by_theory.items():
        value = ""
        if row.outcome:
            is_gap = row.outcome.form == "gap"
            value = f"under {numbers[theory].upper}" if is_gap else numbers[theory].predicted
        verdict = row.verdict + _PROBE_MARK * (row.scope == "probe")
        yield [what, measured, f"{theory} {value}".strip(), verdict]
        what = measured = ""


def answer_table(card: Outcomes) -> Table:
    """A table, by question, of each measurement and each theory's prediction with its verdict."""
    by_id, groups = {row.id: row for row in rows_of(card)}, dict[str, list[list[str]]]()
    for topic, entries in card.table.items():
        for what, ids in entries.items():
            by_theory = {theory: by_id[id] for theory, id in ids.items() if id in by_id}
            for cells in _answer_rows(what, by_theory):
                groups.setdefault(card.questions.get(topic, topic), []).append(cells)
    has_probe = any(cells[-1].endswith(_PROBE_MARK) for each in groups.values() for cells in each)
    note = f"{_PROBE_MARK} A probe beyond the paper, whose failure is no error of the paper's."
    columns = ["", "measured (95% interval)", "predicted", "verdict"]
    return Table(columns, groups, note if has_probe else "")


def _counts(rows: Sequence[Row], scope: str, if_refuted: str = "") -> str:
    found = [row.verdict for row in rows if row.scope == scope]
    return ", ".join(
        f"{found.count(verdict)} {verdict}" + if_refuted * (verdict == "refuted")
        for verdict in VERDICTS
        if verdict in found
    )


def tally_table(card: Outcomes) -> Table:
    """A table that counts the verdicts under each heading, with a column for each scope."""
    scopes = [name for name in SCOPES if any(row.scope == name for row in rows_of(card))]
    rows = [
        [section.title, *(_counts(section.rows, scope) for scope in scopes)]
        for section in sections_of(card)
    ]
    return Table(["", *(SCOPES[name].plural for name in scopes)], {"": rows})


def tallies(rows: Sequence[Row]) -> list[str]:
    """Count the verdicts by scope. There is no total, lest a probe count against a paper."""
    lines = [
        f"{scope.plural}: {counts}"
        for name, scope in SCOPES.items()
        if (counts := _counts(rows, name, scope.if_refuted))
    ]
    if untested := sum(not row.scope for row in rows):
        lines.append(f"{untested} untested")
    return lines


def expectation(card: Outcomes) -> str:
    """Say how many verdicts differ from those that the claims expect."""
    surprises = sum(bool(row.surprise) for row in rows_of(card))
    ending = f"{surprises} not as expected" if surprises else "none against expectation"
    return ending if card.seed is None else f"{ending} (seed {card.seed})"


def scope_legend(scopes: Iterable[str]) -> list[tuple[str, str]]:
    present = set(scopes)
    return [(scope.label, scope.meaning) for name, scope in SCOPES.items() if name in present]


def legend(rows: Sequence[Row]) -> list[tuple[str, str]]:
    """The (term, meaning) pairs that explain the verdicts, scopes and forms in these rows."""
    forms = {row.outcome.form for row in rows if row.outcome}
    judged = [(name, VERDICTS[name]) for name in get_args(Verdict)]
    entries = [INTERVAL, *judged, EXPECTED] if forms else []
    if any(row.outcome is None for row in rows):
        entries.append(("untested", VERDICTS["untested"]))
    entries += scope_legend(row.scope for row in rows)
    return entries + [entry for form, entry in FORMS.items() if form in forms]
