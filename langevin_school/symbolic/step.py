"""A step of a derivation: results to compute with, and the working that leads to them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import sympy as sp

from langevin_school.symbolic import symbols
from langevin_school.symbolic.display import formats
from langevin_school.symbolic.display.equations import Shown, Working
from langevin_school.symbolic.display.formats import Page
from langevin_school.symbolic.display.pages import laid_out
from langevin_school.symbolic.display.printer import Printer

MAYBE_OURS = (
    "Our copy of the paper is a transcription, which drops dots and garbles subscripts, so a slip "
    "noted here may be the copy's and not the author's."
)


@dataclass(frozen=True, eq=False, repr=False)
class Step(Mapping[str, sp.Expr]):
    """Maps the name of each result to its SymPy expression.

    A result is None where it has no closed form. The working is written out only when it is asked
    for, so that the theories, which need only the results, do not wait for it.
    """

    title: str
    source: str
    _assumptions: tuple[str, ...]
    _results: Mapping[str, sp.Expr | None]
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
        """For a model that has these parameters of its own, and these formulas for our letters."""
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
        return tuple(map(formats.plain, self._assumptions))

    @property
    def notes(self) -> tuple[str, ...]:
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
        """Plain text, for a terminal."""
        return formats.as_text(self.page)

    def markdown(self) -> str:
        """Markdown with LaTeX formulas, as a notebook shows it."""
        return formats.as_markdown(self.page)

    def latex(self) -> str:
        """A LaTeX section. It needs the amsmath package."""
        return formats.as_latex(self.page)

    def to_dict(self) -> dict[str, object]:
        """For JSON: each result as SymPy prints it, and as LaTeX."""
        about = {key: getattr(self, key) for key in ("title", "source", "assumptions", "notes")}
        tex = Printer(self.variables)
        results = {name: {"text": str(e), "latex": tex(e)} for name, e in self.items()}
        return about | {"results": results}

    def __repr__(self) -> str:
        return self.text()

    def _repr_markdown_(self) -> str:
        return self.markdown()
