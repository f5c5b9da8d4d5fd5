"""What a fit returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from langevin_school.core.chart import Chart
from langevin_school.core.estimate import Estimate
from langevin_school.core.text_table import table
from langevin_school.models.base import Model


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Mapping[str, Estimate]):
    """Maps each parameter to its `value`, `stderr` and 95% interval from `low` to `high`.

    Attributes:
        problems: Each way in which the model fails the data. Errors assume that there is none.
        details: More tables by name, each a mapping from a row's name to its columns.
        model: The fitted model, ready to simulate; None if there is none.
        understood: How the recording was read, if the data came from one.
    """

    title: str
    parameters: dict[str, Estimate]
    problems: tuple[str, ...] = ()
    details: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()
    model: Model | None = None
    notes: tuple[str, ...] = ()
    understood: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Estimate:
        return self.parameters[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parameters)

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def verdict(self) -> str:
        if self.problems:
            return "The model fits badly, so its parameters only summarise the data."
        return "No check finds fault with the fit."

    @property
    def tables(self) -> dict[str, dict[str, dict[str, Any]]]:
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
        parts = [table(rows_of(name, rows)) for name, rows in self.tables.items() if rows]
        listed = [self.verdict, *(f"- {each}" for each in self.problems), *self.notes]
        return "\n\n".join(["\n".join([self.title, *self.understood]), *parts, "\n".join(listed)])


def rows_of(name: str, rows: Mapping[str, Mapping[str, Any]]) -> list[list[Any]]:
    """A header, and a row for each entry."""
    return [
        [name, *next(iter(rows.values()))],
        *([key, *row.values()] for key, row in rows.items()),
    ]
