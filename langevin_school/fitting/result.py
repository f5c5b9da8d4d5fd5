"""What a fit returns."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

from langevin_school.core.chart import Chart, Map
from langevin_school.core.estimate import Estimate
from langevin_school.core.text_table import table
from langevin_school.fitting.tables import Details, EstimateRow, FitReport, Table, estimate_row
from langevin_school.models.base import Model


@dataclass(frozen=True)
class Findings:
    """A part of what a fit reports. Parts are added together."""

    details: Details = field(default_factory=Details)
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
        return Fit(
            title=title,
            parameters=parameters,
            problems=tuple(self.problems),
            details=self.details,
            charts=tuple(self.charts),
            model=model,
            notes=tuple(self.notes),
            understood=tuple(understood),
            judged_on=self.judged_on,
        )


def withheld(names: Iterable[str]) -> dict[str, Estimate]:
    """Estimates that are all NaN, for parameters that the data cannot give."""
    return dict.fromkeys(names, Estimate(math.nan, math.nan, math.nan, math.nan))


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Mapping[str, Estimate]):
    """A fitted model, as a mapping from the name of each parameter to its estimate.

    `fit`, `fit_onset` and `fit_drift` return one. An estimate has a `value`, a `stderr`, and a 95%
    interval from `low` to `high`. They are NaN if the data cannot give them, and `problems` then
    says why. Printing a fit shows all of its tables, and `write_report` adds its figures.

    Attributes:
        problems: Each way in which the model fails the data. Read these first, since the errors of
            the estimates assume that there is none.
        notes: How the fit was made, and what was assumed or left out.
        understood: How the recording was read, if the data came from one.
        details: More tables by name, each a mapping from a row's name to its columns. `residuals`
            checks what the model leaves unexplained. `statistics` and `curves` have verdicts on the
            simulated model. A fit has only those that apply to it.
        model: The fitted model, ready to simulate; None if there is none.

    Examples:
        >>> import numpy as np
        >>> import langevin_school as ls
        >>> time = np.linspace(0, 20, 100)
        >>> found = ls.fit_onset(4 / (1 + np.exp(10 - time)), time)
        >>> round(found["plateau"].value, 2), found.problems
        (4.0, ())
        >>> list(found.to_dict()["parameters"]["plateau"])
        ['value', 'stderr', 'low', 'high']
    """

    title: str
    parameters: dict[str, Estimate]
    problems: tuple[str, ...] = ()
    details: Details = field(default_factory=Details)
    charts: tuple[Chart | Map, ...] = ()
    model: Model | None = None
    notes: tuple[str, ...] = ()
    understood: tuple[str, ...] = ()
    judged_on: str = ""  # a fingerprint of the frames, so that `rank` can check that they match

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
    def _parameter_rows(self) -> dict[str, EstimateRow]:
        return {name: estimate_row(each) for name, each in self.items()}

    @property
    def tables(self) -> dict[str, Table]:
        """All the tables by name: that of the parameters, and then the details."""
        return {"parameters": self._parameter_rows, **cast(Mapping[str, Table], self.details)}

    def to_dict(self) -> FitReport:
        """Give the fit in the form that `fit --json` prints.

        Returns:
            Its `title`, `problems`, `notes` and `understood`; `ok`, which says that there are no
            problems; the `parameters` by name, each with its `value`, `stderr`, `low` and `high`;
            and each table of the `details`, under its own name.
        """
        return {
            "title": self.title,
            "ok": not self.problems,
            "problems": list(self.problems),
            "notes": list(self.notes),
            "understood": list(self.understood),
            "parameters": self._parameter_rows,
            **self.details,
        }

    def __repr__(self) -> str:
        tables = self.tables if self._has_numbers else {}
        parts = [table(rows_of(name, rows)) for name, rows in tables.items() if rows]
        listed = [self.verdict, *(f"- {each}" for each in self.problems), *self.notes]
        return "\n\n".join(["\n".join([self.title, *self.understood]), *parts, "\n".join(listed)])


def rows_of(name: str, rows: Table) -> list[list[object]]:
    """A table as lists of cells: a header, and then a row for each entry."""
    return [
        [name, *next(iter(rows.values()))],
        *([key, *row.values()] for key, row in rows.items()),
    ]
