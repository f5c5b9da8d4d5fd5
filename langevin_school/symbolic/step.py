"""A step of a derivation: results to compute with, and the working that leads to them.

The theories need only the results, so the working is written out only when it is asked for.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypedDict

import sympy as sp

from langevin_school.equations import symbols
from langevin_school.symbolic.display import formats
from langevin_school.symbolic.display.equations import Shown, Working
from langevin_school.symbolic.display.formats import Page
from langevin_school.symbolic.display.pages import laid_out
from langevin_school.symbolic.display.printer import Printer

MAYBE_OURS = (
    "Our copy of the paper is a transcription, which drops dots and garbles subscripts, so a slip "
    "noted here may be the copy's and not the author's."
)


class PrintedResult(TypedDict):
    """One result, as SymPy prints it and as LaTeX."""

    text: str
    latex: str


class StepReport(TypedDict):
    """A step as JSON."""

    title: str
    source: str
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]
    results: dict[str, PrintedResult]


@dataclass(frozen=True, eq=False, repr=False)
class Step(Mapping[str, sp.Expr]):
    """One step of a derivation, which maps the name of each result to its SymPy expression.

    `list(step)` gives the names. A result that has no closed form for the model's formulas is
    left out. Printing a step shows its whole argument, and a notebook typesets it.

    Attributes:
        title: What the step works out.
        source: Where it comes from, with the paper's equation numbers if there are any.
        assumptions: What the step takes for granted, as sentences.
        notes: Remarks on the results, such as where they differ from the printed ones.

    Examples:
        >>> import langevin_school as ls
        >>> step = ls.derive(ls.Niwa())["force_law"]
        >>> step.title, list(step)
        ('The force law', ['thrust', 'potential', 'cruising_speed'])
        >>> step["cruising_speed"]
        1/sqrt(beta)
    """

    title: str
    source: str
    _assumptions: tuple[str, ...]
    _results: Mapping[str, sp.Expr | None]  # None where there is no closed form
    # It is written out only on demand, so that the theories, which need only results, do not wait.
    _working: Callable[[], Iterable[Working]]
    _notes: tuple[str, ...] = ()
    variables: frozenset[sp.Symbol] = field(default=symbols.VARIABLES, kw_only=True)
    _dim: int | None = field(default=None, kw_only=True)
    _replacements: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict, kw_only=True)
    _own: frozenset[sp.Symbol] = field(default=frozenset(), kw_only=True)

    def for_model(
        self,
        dim: int,
        own: Iterable[sp.Symbol],
        replacements: Mapping[sp.Expr, sp.Expr] | None = None,
    ) -> Self:
        """Adapt the step to a model: its dimension, `own` parameters and formulas for symbols."""
        return replace(self, _dim=dim, _own=frozenset(own), _replacements=replacements or {})

    def __getitem__(self, name: str) -> sp.Expr:
        result = self._results[name]
        if result is None:
            raise KeyError(f"{name} has no closed form for this thrust")
        return sp.sympify(result).xreplace(self._replacements)

    def __iter__(self) -> Iterator[str]:
        return (name for name, result in self._results.items() if result is not None)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the step takes for granted, as sentences in plain text."""
        return tuple(map(formats.plain, self._assumptions))

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks on the results, as sentences in plain text."""
        return tuple(map(formats.plain, self._notes))

    @cached_property
    def working(self) -> list[Working]:
        """The paragraphs and the equations, in order."""
        return [
            replace(each, forms=tuple(form.xreplace(self._replacements) for form in each.forms))
            if isinstance(each, Shown)
            else each
            for each in self._working()
        ]

    @cached_property
    def page(self) -> Page:
        model = (self.variables, self._own, self._dim)
        blocks, notes = laid_out(self.working, self._assumptions, *model)
        return Page(self.title, self.source, self._assumptions, blocks, [*notes, *self._notes])

    def text(self) -> str:
        """Write the step as plain text, for a terminal.

        Returns:
            The text, with its formulas in Unicode.
        """
        return formats.as_text(self.page)

    def markdown(self) -> str:
        """Write the step as Markdown, as a notebook shows it.

        Returns:
            A section under a heading of the second level, with LaTeX between dollar signs.
        """
        return formats.as_markdown(self.page)

    def latex(self) -> str:
        """Write the step as a section of a LaTeX document.

        Returns:
            The section, with no preamble. It needs the amsmath package.
        """
        return formats.as_latex(self.page)

    def to_dict(self) -> StepReport:
        """Give the step in the form that `derive --json` prints.

        Returns:
            Its `title`, `source`, `assumptions` and `notes`, and its `results` by name. Each
            result has its `text`, as SymPy prints it, and its `latex`.
        """
        tex = Printer(self.variables)
        return {
            "title": self.title,
            "source": self.source,
            "assumptions": self.assumptions,
            "notes": self.notes,
            "results": {name: {"text": str(e), "latex": tex(e)} for name, e in self.items()},
        }

    def __repr__(self) -> str:
        return self.text()

    def _repr_markdown_(self) -> str:
        return self.markdown()
