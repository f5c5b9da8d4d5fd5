"""The verdicts on a list of claims."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from langevin_school.claims.claim import Outcome
from langevin_school.tables import table
from langevin_school.version import __version__

REPORT_VERSION = 1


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
            "claims": [outcome.to_dict() for outcome in self],
            "untested": [{"id": id, "reason": reason} for id, reason in self.untested],
        }

    @property
    def tally(self) -> str:
        """One line that sums up the verdicts."""
        kinds = ("confirmed", "refuted", "inconclusive")
        counts = [f"{sum(each.verdict == kind for each in self)} {kind}" for kind in kinds]
        counts += [f"{len(self.untested)} untested"] * bool(self.untested)
        surprises = sum(not outcome.as_expected for outcome in self) + len(self.owed)
        ending = f"{surprises} not as expected" if surprises else "none against expectation"
        return f"{', '.join(counts)}; {ending} (seed {self.seed})"

    def __repr__(self) -> str:
        rows = [("claim", "predicted", "measured", "95% interval", "tolerance", "verdict")]
        for each in self:
            surprise = "" if each.as_expected else f" (EXPECTED {each.expected})"
            interval = "{:.4g} to {:.4g}".format(*each.interval)
            numbers = (f"{each.predicted:.4g}", f"{each.measured:.4g}", interval)
            rows.append((each.id, *numbers, f"{each.tolerance:.2g}", each.verdict + surprise))
        notes = [f"{each.id}: {each.note}" for each in self if each.note]
        notes += [f"{id}: untested: {reason}" for id, reason in self.untested]
        parts = (self.title, table(rows), "\n".join(notes), self.tally)
        return "\n\n".join(filter(None, parts))
