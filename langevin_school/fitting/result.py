"""What a fit returns."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from langevin_school.core.chart import Chart, Map
from langevin_school.core.estimate import Estimate
from langevin_school.core.text_table import table
from langevin_school.models.base import Model

Tables = dict[str, dict[str, dict[str, Any]]]  # by name, row and column


@dataclass(frozen=True)
class Findings:
    """A part of what a fit reports. Parts are added together."""

    details: Tables = field(default_factory=dict)
    problems: Sequence[str] = ()
    charts: Sequence[Chart | Map] = ()
    notes: Sequence[str] = ()
    judged_on: str = ""

    @classmethod
    def of_no_model(cls, reason: Exception) -> "Findings":
        return cls(problems=[f"it cannot be simulated, so no model is returned: {reason}"])

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            self.details | other.details,
            (*self.problems, *other.problems),
            (*self.charts, *other.charts),
            (*self.notes, *other.notes),
            self.judged_on or other.judged_on,
        )

    def as_fit(
        self,
        title: str,
        parameters: dict[str, Estimate],
        model: Model | None,
        understood: Sequence[str],
    ) -> "Fit":
        problems, charts, notes = tuple(self.problems), tuple(self.charts), tuple(self.notes)
        return Fit(
            title,
            parameters,
            problems,
            self.details,
            charts,
            model,
            notes,
            tuple(understood),
            self.judged_on,
        )


def withheld(names: Iterable[str]) -> dict[str, Estimate]:
    """For parameters that the data cannot give."""
    return dict.fromkeys(names, Estimate(math.nan, math.nan, math.nan, math.nan))


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Mapping[str, Estimate]):
    """Maps each parameter to its `value`, `stderr` and 95% interval from `low` to `high`.

    They are NaN if the data cannot give them, and `problems` then says why.

    Attributes:
        problems: Each way in which the model fails the data. Errors assume that there is none.
        details: More tables by name, each a mapping from a row's name to its columns.
        model: The fitted model, ready to simulate; None if there is none.
        understood: How the recording was read, if the data came from one.
    """

    title: str
    parameters: dict[str, Estimate]
    problems: tuple[str, ...] = ()
    details: Tables = field(default_factory=dict)
    charts: tuple[Chart | Map, ...] = ()
    model: Model | None = None
    notes: tuple[str, ...] = ()
    understood: tuple[str, ...] = ()
    judged_on: str = ""  # a fingerprint of the frames, by which `rank` knows that fits compare

    def __getitem__(self, name: str) -> Estimate:
        return self.parameters[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parameters)

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def _has_numbers(self) -> bool:
        return not self.problems or any(math.isfinite(each.value) for each in self.values())

    @property
    def verdict(self) -> str:
        if not self._has_numbers:
            return "These data cannot give the parameters, so no numbers are reported."
        if self.problems:
            return "The model fits badly, so its parameters only summarise the data."
        return "No check finds fault with the fit."

    @property
    def tables(self) -> Tables:
        return {"parameters": {name: vars(each) for name, each in self.items()}, **self.details}

    def to_dict(self) -> dict[str, Any]:
        """The JSON report."""
        about = {"title": self.title, "ok": not self.problems, "problems": list(self.problems)}
        return {
            **about,
            "notes": list(self.notes),
            "understood": list(self.understood),
            **self.tables,
        }

    def __repr__(self) -> str:
        tables = self.tables if self._has_numbers else {}
        parts = [table(rows_of(name, rows)) for name, rows in tables.items() if rows]
        listed = [self.verdict, *(f"- {each}" for each in self.problems), *self.notes]
        return "\n\n".join(["\n".join([self.title, *self.understood]), *parts, "\n".join(listed)])


def rows_of(name: str, rows: Mapping[str, Mapping[str, Any]]) -> list[list[Any]]:
    """A header, and a row for each entry."""
    return [
        [name, *next(iter(rows.values()))],
        *([key, *row.values()] for key, row in rows.items()),
    ]
